"""Gather batches of cells, from any thread, into arrays for the whole frame."""

import threading

import numpy as np

from rlsanalysis.voronoi.cells import Cells

# Even randomly placed atoms have only 15.5 faces on average, so the arrays seldom have to grow.
_FACES = 16
_VERTICES = 2 * _FACES - 4
# Each array of offsets, and an array that it points into.
_INDEXED = {"first_face": "others", "first_vertex": "vertices", "first_corner": "corners"}


class CellStore:
    """Keeps the fields of `Cells` that a network needs, with lengths as float32 in units of `unit`."""

    def __init__(self, n_atoms: int, unit: float) -> None:
        self._scale, self._lock = 1 / unit, threading.Lock()
        self._arrays: dict[str, np.ndarray] = {
            "atoms": np.empty(n_atoms, np.int64),
            "others": np.empty(_FACES * n_atoms, np.int32),
            "vectors": np.empty((_FACES * n_atoms, 3), np.float32),
            "corners": np.empty(3 * _VERTICES * n_atoms, np.int32),
            "vertices": np.empty((_VERTICES * n_atoms, 3), np.float32),
        }
        self._sizes = dict.fromkeys(self._arrays, 0) | dict.fromkeys(_INDEXED, 1)
        for name, size in zip(_INDEXED, (n_atoms, n_atoms, _FACES * n_atoms), strict=True):
            self._arrays[name] = np.zeros(size + 1, np.int64)

    def add(self, cells: Cells) -> None:
        with self._lock:
            for name, indexed in _INDEXED.items():
                ends = getattr(cells, name)[1:]
                np.add(ends, self._sizes[indexed], out=self._claim(name, len(ends)))
            for name in ("atoms", "others", "corners"):
                self._claim(name, len(getattr(cells, name)))[:] = getattr(cells, name)
            for name in ("vectors", "vertices"):
                np.multiply(getattr(cells, name), self._scale, out=self._claim(name, len(getattr(cells, name))))

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array[: self._sizes[name]] for name, array in self._arrays.items()}

    def _claim(self, name: str, count: int) -> np.ndarray:
        """The next rows of an array."""
        array, start = self._arrays[name], self._sizes[name]
        if start + count > len(array):
            self._arrays[name] = np.empty((2 * (start + count), *array.shape[1:]), array.dtype)
            self._arrays[name][:start] = array[:start]
        self._sizes[name] += count
        return self._arrays[name][start : start + count]
