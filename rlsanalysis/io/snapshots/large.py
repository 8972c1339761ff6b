"""A frame that is never in memory whole, and reading a few rows of an array that is not either."""

import contextlib
import functools
import itertools
import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.io.snapshots.snapshot import Snapshot


def rows_of(array: Any, start: int, stop: int) -> np.ndarray:
    """Some rows of an array in memory, of a memory map or of a dask array.

    What has been read of a map would count as the process's memory from then on, so it is given up again.
    """
    mapping = _shared_mapping(array)
    if mapping is None:
        return np.asarray(array[start:stop])
    rows = np.array(array[start:stop])
    with contextlib.suppress(AttributeError, OSError):  # not every system can be told
        mapping.madvise(mmap.MADV_DONTNEED)
    return rows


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

    def __init__(self, read: Callable[[int, int], Snapshot], edges: Sequence[int]) -> None:
        """`read` gives the atoms from one index up to another. The pieces lie between successive `edges`."""
        self.read = read
        self.ranges = list(itertools.pairwise(edges))
        self.n_atoms = edges[-1]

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


def edges_for(n_atoms: int, size: int) -> list[int]:
    """The edges of pieces of one size."""
    return [*range(0, n_atoms, size), n_atoms]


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
    if (names == names[0]).all():
        return np.zeros(1, np.intp)
    return np.unique(names, return_index=True)[1]
