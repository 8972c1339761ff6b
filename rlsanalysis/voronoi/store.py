"""Gather batches of cells, from any thread, into arrays for the whole frame."""

import threading

import numpy as np

from rlsanalysis.voronoi.cells import USUAL_FACES, Cells

# By Euler's formula, for a cell whose faces meet in threes.
_USUAL_VERTICES = 2 * USUAL_FACES - 4
_USUAL_CORNERS = 3 * _USUAL_VERTICES


class GrowingArray:
    """An array to which rows are appended. It starts with the given shape as its capacity, and grows if it must."""

    def __init__(self, shape: int | tuple[int, int], dtype: type) -> None:
        self._array: np.ndarray = np.empty(shape, dtype)
        self._n_rows = 0

    def __len__(self) -> int:
        return self._n_rows

    @property
    def filled(self) -> np.ndarray:
        """A view of the rows that have been appended."""
        return self._array[: self._n_rows]

    def new_rows(self, count: int) -> np.ndarray:
        """Append `count` rows, and return a view of them for the caller to fill."""
        start = self._n_rows
        end = start + count
        if end > len(self._array):
            larger = np.empty((2 * end, *self._array.shape[1:]), self._array.dtype)
            larger[:start] = self.filled
            self._array = larger
        self._n_rows = end
        return self._array[start:end]

    def extend(self, rows: np.ndarray) -> None:
        """Append a copy of some rows."""
        self.new_rows(len(rows))[:] = rows


class CellStore:
    """The fields of `Cells` that a network needs, with lengths as float32 in units of `unit`.

    The cells are in the order in which their batches arrive, which depends on the threads.
    """

    def __init__(self, n_atoms: int, unit: float) -> None:
        self._scale = 1 / unit
        self._lock = threading.Lock()
        n_faces = USUAL_FACES * n_atoms
        self.atoms = GrowingArray(n_atoms, np.int64)
        self.first_face = _new_offsets(n_atoms)
        self.first_vertex = _new_offsets(n_atoms)
        self.others = GrowingArray(n_faces, np.int32)
        self.vectors = GrowingArray((n_faces, 3), np.float32)
        self.first_corner = _new_offsets(n_faces)
        self.corners = GrowingArray(_USUAL_CORNERS * n_atoms, np.int32)
        self.vertices = GrowingArray((_USUAL_VERTICES * n_atoms, 3), np.float32)

    def add(self, cells: Cells) -> None:
        """Append a copy of a batch."""
        with self._lock:
            # The offsets come first, while the arrays that they point into still have their old lengths.
            _extend_offsets(self.first_face, cells.first_face, len(self.others))
            _extend_offsets(self.first_vertex, cells.first_vertex, len(self.vertices))
            _extend_offsets(self.first_corner, cells.first_corner, len(self.corners))
            self.atoms.extend(cells.atoms)
            self.others.extend(cells.others)
            self.corners.extend(cells.corners)
            np.multiply(cells.vectors, self._scale, out=self.vectors.new_rows(len(cells.vectors)))
            np.multiply(cells.vertices, self._scale, out=self.vertices.new_rows(len(cells.vertices)))


def _new_offsets(n_items: int) -> GrowingArray:
    """An array of offsets that holds only its leading 0, with room for the ends of `n_items` items."""
    offsets = GrowingArray(n_items + 1, np.int64)
    offsets.new_rows(1)[0] = 0
    return offsets


def _extend_offsets(offsets: GrowingArray, of_batch: np.ndarray, n_before: int) -> None:
    """Append the offsets of a batch whose entries come after `n_before` others."""
    ends = of_batch[1:]
    np.add(ends, n_before, out=offsets.new_rows(len(ends)))
