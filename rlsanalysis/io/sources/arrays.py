"""The source for plain arrays of positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.objects.arrays import snapshot_of_array
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source


class ArraySource(Source):
    """Frames of positions. They are indexed when they are needed, so a memory-mapped array stays on its disk."""

    name = "the arrays given"
    states_periodicity = True
    reads_columns = True

    def __init__(self, frames: Sequence[Any], cell: Any, pbc: PbcOption) -> None:
        if len(frames) == 0:
            raise InputError("There is nothing to read: the array of positions has no frames.")
        self._frames = frames
        self._pbc = pbc
        self._cells = _cell_of_each_frame(cell, len(frames), is_planar=np.shape(frames[0])[-1] == 2)
        shape = getattr(frames, "shape", None)
        self.atom_counts = [len(frame) for frame in frames] if shape is None else [shape[1]] * shape[0]
        self._read(0)  # a missing cell is asked for now, rather than at the first frame

    def _read(self, index: int) -> Snapshot:
        return snapshot_of_array(self._frames[index], self._cells[index], self._pbc)


def _cell_of_each_frame(cell: Any, n_frames: int, is_planar: bool) -> Sequence[Any]:
    """The rows of `cell` if it has one for each frame, and otherwise the one cell over and over."""
    if cell is None:
        return [None] * n_frames
    if isinstance(cell, list | tuple):
        cell = [getattr(item, "matrix", item) for item in cell]  # pymatgen's Lattice has a matrix
    try:
        values = np.array(getattr(cell, "matrix", cell), dtype=float)  # a copy, which can be pickled
    except (TypeError, ValueError):  # reading the first frame says what is wrong with it
        return [cell] * n_frames
    n_axes = 2 if is_planar else 3
    if values.ndim < 2:
        if values.size == n_frames and values.size not in (1, n_axes, 3, 6, 9):
            raise InputError("For one side of a cubic cell in each frame, give a column: cell=sides[:, None].")
        return [values.tolist()] * n_frames
    if values.shape == (n_frames, n_frames) and n_frames in (n_axes, 3):
        if (values > 0).all():
            raise InputError(
                f"With {n_frames} frames, this cell could be {n_frames} vectors or each frame's lengths. Give the "
                f"vectors of each frame: cell=[vectors] * {n_frames}, or cell=[np.diag(row) for row in lengths]."
            )
        return [values.tolist()] * n_frames
    is_bounds_or_ovito = values.shape == (3, 4) or (values.shape == (3, 2) and not is_planar)
    if len(values) == n_frames and not is_bounds_or_ovito:
        return list(values)
    if values.ndim == 2 and values.shape in ((3, 3), (3, 2), (3, 4), (n_axes, n_axes)):
        return [values.tolist()] * n_frames
    raise InputError(
        f"cell has the shape {values.shape}, but there are {n_frames} frames. Give one cell, or one for each frame."
    )
