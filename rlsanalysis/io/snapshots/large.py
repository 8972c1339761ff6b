"""A frame that is never in memory whole, and reading a few rows of an array that is not either."""

import contextlib
import functools
import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.io.snapshots.snapshot import Snapshot

# The system may bring in this many bytes around the one that is read.
_LARGEST_PAGE = 2**21


def rows_of(array: Any, start: int, stop: int) -> np.ndarray:
    """Some rows of an array in memory, of a memory map or of a dask array.

    What has been read of a map would count as the process's memory from then on, so it is given up again.
    """
    mapping = _shared_mapping(array)
    if mapping is None:
        return np.asarray(array[start:stop])
    view = array[start:stop]
    rows = np.array(view)
    with contextlib.suppress(AttributeError, OSError):  # not every system can be told
        mapping.madvise(mmap.MADV_DONTNEED, *_span_around(view, mapping))
    return rows


def _span_around(view: np.ndarray, mapping: mmap.mmap) -> tuple[int, int]:
    """The start and the length of the part of a map that reading a view of it may have brought in."""
    first = view.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data
    steps = [(length - 1) * stride for length, stride in zip(view.shape, view.strides, strict=True)]
    low = first + sum(step for step in steps if step < 0)
    high = first + sum(step for step in steps if step > 0)
    start = max(0, low // _LARGEST_PAGE - 1) * _LARGEST_PAGE
    return start, high + 2 * _LARGEST_PAGE - start


def is_mapped(array: Any) -> bool:
    """Whether an array is a view of a file."""
    return _shared_mapping(array) is not None


def _shared_mapping(array: Any) -> mmap.mmap | None:
    """The map behind an array. One that is copied on writing is left alone, since it may hold changes."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return None if array.mode == "c" else array.base
        array = array.base
    return None


def piece_of(whole: Snapshot, start: int, stop: int) -> Snapshot:
    """Some successive atoms of a snapshot whose arrays are any that `rows_of` takes."""
    columns = {name: rows_of(values, start, stop) for name, values in whole.columns.items()}
    own = {name: rows_of(values, start, stop) for name, values in whole.per_atom().items()}
    return replace(whole, columns=columns, **own)  # type: ignore[arg-type]


def joined(parts: Sequence[Snapshot]) -> Snapshot:
    """The atoms of several snapshots that have the same columns, in the box of the first."""
    own: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0].per_atom()
    }
    filled = [part for part in parts if len(part.positions)] or parts  # an empty one cannot tell text from numbers
    others = {name: np.concatenate([part.columns[name] for part in filled]) for name in parts[0].columns}
    return replace(parts[0], columns=others, **own)


class LargeSnapshot:
    """One frame, as pieces in the order of its atoms."""

    def __init__(self, read: Callable[[int, int], Snapshot], n_atoms: int, size: int, n_threads: int) -> None:
        """`read` gives the atoms from one index up to another, in any thread. A piece has up to `size` atoms."""
        self.read = read
        self.n_atoms = n_atoms
        self.ranges = ranges_of(n_atoms, size)
        self.n_threads = n_threads
        """Those that may share the work on a piece."""
        self._size = size

    def changed(self, change: Callable[[Snapshot], Snapshot]) -> "LargeSnapshot":
        """The frame with a change to each piece."""
        return LargeSnapshot(lambda *ends: change(self.read(*ends)), self.n_atoms, self._size, self.n_threads)

    @functools.cached_property
    def first(self) -> Snapshot:
        """The frame with only its first atom."""
        return self.read(0, 1)

    @functools.cached_property
    def representatives(self) -> Snapshot:
        """The first atom of each type and of each name and, if the cell may need completing, the outermost atoms.

        What is decided for a piece together with these, such as whether the names are elements, holds for the frame.
        """
        if self.first.types is None and self.first.species is None and all(self.first.pbc):
            return self.first
        return _representatives(joined([_representatives(self.read(*ends)) for ends in self.ranges]))

    def in_company(self, piece: Snapshot) -> Snapshot:
        """A piece, followed by the `representatives`."""
        return joined([piece, self.representatives])

    def pieces(self) -> Iterator[tuple[int, int, Snapshot]]:
        """The start, the stop and the atoms of each piece."""
        for start, stop in self.ranges:
            yield start, stop, self.read(start, stop)


def ranges_of(n_rows: int, size: int) -> list[tuple[int, int]]:
    """The start and the stop of each piece of up to `size` rows."""
    return [(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def _representatives(snapshot: Snapshot) -> Snapshot:
    atoms = [np.zeros(1, np.intp)]
    atoms += [first_of_each(names) for names in (snapshot.types, snapshot.species) if names is not None]
    if not all(snapshot.pbc):
        atoms += [snapshot.positions.argmin(axis=0), snapshot.positions.argmax(axis=0)]
    return snapshot.subset(np.unique(np.concatenate(atoms)))


def first_of_each(names: np.ndarray) -> np.ndarray:
    """The index at which each distinct name first occurs. Short ones are compared as integers, which is faster."""
    if names.dtype.kind == "S" and names.itemsize <= 8:
        names = names.astype("S8").view(np.uint64)
    if len(names) and (names == names[0]).all():
        return np.zeros(1, np.intp)
    return np.unique(names, return_index=True)[1]
