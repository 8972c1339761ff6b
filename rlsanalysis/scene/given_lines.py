"""The option `lines`, which adds the dislocations of one result to the atoms of another."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.defects.lines.tables import Tables
from rlsanalysis.errors import InputError
from rlsanalysis.methods.dislocations import DislocationResult
from rlsanalysis.scene.dislocations import line_tables_in
from rlsanalysis.scene.subjects import Subject

# Cells that differ by less than this fraction are one, which a Universe has rounded to single precision.
_SAME_CELL = 1e-5


def with_lines(subject: Subject, lines: Any) -> Subject:
    """A frame with the dislocations that the option `lines` gives it."""
    if lines is None:
        return subject
    if isinstance(lines, DislocationResult):
        tables: Tables | None = lines._tables()
    elif isinstance(lines, TrajectoryAnalysis) and lines._method.finds_lines:
        tables = _lines_in_run(lines, subject.number)
    else:
        raise InputError(
            f"lines takes the result of dislocations, or a Dislocations that has run, not {type(lines).__name__}."
        )
    assert tables is not None
    cell = subject.frame.cell
    if np.abs(tables["line_box"][:3] - cell).max() > _SAME_CELL * np.abs(cell).max():
        raise InputError("The lines were found in another cell than that of the atoms. Give those of the same frame.")
    return replace(subject, lines=tables)


def _lines_in_run(analysis: TrajectoryAnalysis, number: int | None) -> Tables | None:
    analysis._finished_series()
    numbers = analysis.frames.tolist()
    if number is None:
        raise InputError("These atoms are one configuration, so give lines=dislocations(atoms), and not an analysis.")
    if number not in numbers:
        raise InputError(f"No lines were sought in frame {number}. Run both analyses on the same frames.")
    return line_tables_in(analysis._tables[numbers.index(number)])
