"""Find a column's values in each frame of a run, whatever the column is given as."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.grouping import as_array
from rlsanalysis.analysis.per_atom import PerAtomResults, ResultColumn
from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.lookup import checked_column
from rlsanalysis.io.universes.input_columns import NamedColumns
from rlsanalysis.io.universes.keywords import Column


def column_of_run(
    results: PerAtomResults, universe: Any, reader: Any, column: Any, keyword: str | None
) -> Iterator[np.ndarray]:
    """The values of a name, an array or another analysis, for the selected atoms of each analysed frame."""

    def of_keyword(added: Column) -> Iterator[np.ndarray]:
        if isinstance(added, ResultColumn):
            return added.results.in_frames_of(results, added.keyword)
        return (added.current(reader) for _ in results.frames.numbers)

    frames: Iterator[np.ndarray]
    if isinstance(column, TrajectoryAnalysis):
        frames = (values[results.indices] for values in _of_analysis(results, column, keyword))
    elif keyword is not None:
        raise InputError(f"keyword={keyword!r} picks one result of an analysis, but the column is not an analysis.")
    elif isinstance(column, str):
        named = NamedColumns(universe, reader, results.frames.numbers).find(column, of_keyword)
        frames = (values[results.indices] for values in named)
    else:
        frames = iter(_of_array(results, as_array(column)))
    for row, values in enumerate(frames):
        selected = values[results.selected_in(row)]
        yield checked_column(column, selected) if isinstance(column, str) else selected


def _of_array(results: PerAtomResults, values: np.ndarray) -> np.ndarray:
    """The array with a row for each frame."""
    n_frames = len(results.frames.numbers)
    n_atoms = len(results.indices)
    if values.shape not in ((n_atoms,), (n_frames, n_atoms)):
        raise InputError(
            f"The column has the shape {values.shape}. Give one value for each analysed atom, with the shape "
            f"({n_atoms},) or ({n_frames}, {n_atoms}), or the name of a column, or another analysis."
        )
    return np.broadcast_to(values, (n_frames, n_atoms))


def _of_analysis(results: PerAtomResults, analysis: Any, keyword: str | None) -> Iterator[np.ndarray]:
    """One result of another analysis, on all atoms of the Universe."""
    other = analysis._per_atom_results()
    keywords = [name for name, values in other.in_row(0).items() if values.ndim == 1]
    if keyword is None and len(keywords) == 1:
        (keyword,) = keywords
    if keyword not in keywords:
        raise InputError(
            f"{type(analysis).__name__} has the results {', '.join(keywords)}. Pick one of them, as in "
            f"keyword={keywords[0]!r}."
        )
    return other.in_frames_of(results, keyword)
