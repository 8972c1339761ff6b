"""The subjects of a run: the frames of a trajectory analysis, or those that a command has analysed."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.domains.faults import PlanarFault
from rlsanalysis.errors import InputError
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.arguments.scalars import scalars_in, scalars_of_group
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.methods.dislocations import DislocationSearch
from rlsanalysis.scene.coloring import NO_VALUE, Column
from rlsanalysis.scene.defect_subjects import with_vacancies
from rlsanalysis.scene.dislocations import line_tables_in, regions_of
from rlsanalysis.scene.model import Category
from rlsanalysis.scene.subjects import Subject, structure_column
from rlsanalysis.structures import COLORS

# The columns that number sets of atoms, and what one set is called.
_ID_TITLES = {"grain_ids": "grain", "cluster_ids": "cluster", "boundary_ids": "grain_boundary"}
# Files have zeros for the open Voronoi cells, and `results` has NaN under these other names.
_WITH_NAN = {"volume": "volumes", "area": "areas"}
_FAULT_COLORS = {
    PlanarFault.NONE: COLORS["other"],
    PlanarFault.UNRESOLVED: (0.55, 0.5, 0.45),
    PlanarFault.INTRINSIC: COLORS["hcp"],
    PlanarFault.TWIN: (0.3, 0.6, 1.0),
    PlanarFault.HCP: (0.75, 0.45, 0.9),
    PlanarFault.EXTRINSIC: (1.0, 0.75, 0.2),
    PlanarFault.I1: (0.1, 0.75, 0.75),
    PlanarFault.I2: COLORS["fcc"],
    PlanarFault.HCP_EXTRINSIC: (0.9, 0.9, 0.3),
}
_FAULTS = {int(kind): Category(kind.name.lower(), color) for kind, color in _FAULT_COLORS.items()}


def _results_of(method: Method, per_atom: dict[str, np.ndarray]) -> dict[str, Column]:
    """One frame's results, under their names in an analysis's `results` and in the files that it writes."""
    per_atom = {name: values for name, values in per_atom.items() if name != "selected"}
    arrays = method.columns(per_atom)
    arrays |= {name: values for name, values in per_atom.items() if name not in arrays}
    arrays |= {name: values for name, values in per_atom.items() if values.dtype.kind == "f"}  # with their NaN
    results = {}
    for name, values in arrays.items():
        if name == "labels":
            results["structure"] = structure_column(values, method.legend)
        elif name == "planar_fault":
            results[name] = Column("", values, _FAULTS)
        elif name in _ID_TITLES:
            results[name] = Column(_ID_TITLES[name], values, are_ids=True)
            results[_ID_TITLES[name]] = results[name]
        elif values.ndim == 1 and values.dtype.kind != "c":
            results[name] = Column(name, values)
    for in_files, in_results in _WITH_NAN.items():
        if in_files in results and in_results in results:
            results[in_files] = results[in_results]._replace(title=in_files)
    return results | _further_labels(method, per_atom)


def _further_labels(method: Method, per_atom: dict[str, np.ndarray]) -> dict[str, Column]:
    """The labels that, in a combination of methods, have their method's name in front."""
    label_names = method.label_names()
    colors = method.legend.colors | {fault.name: fault.color for fault in _FAULTS.values()}
    results = {}
    for keyword, values in method.keywords(per_atom).items():
        if keyword in label_names and keyword not in ("structure", "planar_fault"):
            names = label_names[keyword]
            categories = {label: Category(name, colors.get(name, NO_VALUE)) for label, name in names.items()}
            results[keyword] = Column(keyword, values, categories)
    return results


def subject_of_entry(entry: Entry, method: Method) -> Subject:
    """A frame that a command has read and analysed."""
    snapshot = entry.snapshot
    assert snapshot is not None
    per_atom = entry.record.per_atom
    return Subject(
        snapshot.frame(),
        per_atom.get("selected"),
        _results_of(method, per_atom),
        scalars_in(snapshot),
        caption=f"frame {entry.number}",
        lines=line_tables_in(entry.record.tables),
    )


class Run:
    """The analysed frames of a trajectory analysis. Their positions are read again from the trajectory.

    Use it in a ``with`` statement, which puts the trajectory back at the user's frame.
    """

    def __init__(self, analysis: TrajectoryAnalysis) -> None:
        analysis._finished_series()
        if not analysis._per_atom_names and not analysis._method.finds_lines:
            raise InputError(
                f"This {type(analysis).__name__} has kept no per-atom results to draw. Run it with keep_labels=True "
                "or keep_values=True, or pass the atoms themselves."
            )
        self._analysis = analysis
        self._atoms = analysis._group.universe.atoms if analysis._updating else analysis._group
        self.numbers: list[int] = analysis.frames.tolist()
        self.n_atoms = len(self._atoms)

    def __enter__(self) -> Self:
        self._users_frame = self._analysis._trajectory.ts.frame
        return self

    def __exit__(self, *_: object) -> None:
        self._move_to(self._users_frame)

    def _move_to(self, number: int) -> Any:
        """The timestep of a frame, which is read only if the trajectory is elsewhere."""
        trajectory = self._analysis._trajectory
        return trajectory.ts if trajectory.ts.frame == number else trajectory[number]

    def row_of(self, number: Any) -> int:
        """The row in the results of a frame's number. A negative one counts from the last analysed frame."""
        if isinstance(number, Integral) and -len(self.numbers) <= int(number) < 0:
            return int(number) + len(self.numbers)
        if isinstance(number, Integral) and number in self.numbers:
            return self.numbers.index(int(number))
        raise InputError(
            f"Frame {number!r} is not among the {len(self.numbers)} analysed frames, which go from {self.numbers[0]} "
            f"to {self.numbers[-1]}. Give one of the analysis's `frames`, or -1 for the last."
        )

    def rows_of(self, frames: Any) -> list[int]:
        """The rows for one or more numbers of frames, for a slice of the analysed frames, or for None, which is all."""
        if frames is None or isinstance(frames, slice):
            rows = list(range(len(self.numbers))[frames or slice(None)])
        else:
            rows = [self.row_of(number) for number in (frames if isinstance(frames, Iterable) else [frames])]
        if not rows:
            raise InputError(f"frames={frames!r} chooses none of the {len(self.numbers)} analysed frames.")
        return rows

    def subjects(self, rows: list[int]) -> Iterator[Subject]:
        """Some of the frames, each of which is valid until the next one is read."""
        return map(self._subject, rows)

    def _subject(self, row: int) -> Subject:
        analysis = self._analysis
        number = self.numbers[row]
        timestep = self._move_to(number)
        snapshot = analysis._boundaries.geometry(timestep, self._atoms.positions)
        frame = with_dimensions(snapshot, analysis.dimensions, None).frame()
        per_atom = {name: analysis.results[name][row] for name in analysis._per_atom_names}
        method = analysis._method
        subject = Subject(
            frame,
            per_atom.get("selected"),
            _results_of(method, per_atom) if per_atom else {},
            scalars_of_group(self._atoms),
            caption=f"frame {number}",
            row=(row, len(self.numbers)),
            number=number,
            lines=line_tables_in(analysis._tables[row]),
            regions=regions_of(per_atom, frame.n_atoms) if isinstance(method, DislocationSearch) else None,
        )
        return with_vacancies(subject, analysis._tables[row].get("vacancies"))
