"""The atoms of a frame on disk, from which those in any box are quick to fetch.

A store is a list of *chunks*, each of which is one file and is written without any knowledge of the others. A chunk's
atoms are sorted by place into *leaves* of a few hundred, and each leaf has a bounding box. A fetch reads only the
leaves that its box touches, and puts the atoms back into the order that they have in the frame.
"""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import read_only
from rlsanalysis.runtime.jit import int64, kernel
from rlsanalysis.tiling.nearest import may_be_nearest
from rlsanalysis.tiling.scratch import Packet, write_packet
from rlsanalysis.tiling.space import (
    Box,
    Space,
    Vicinity,
    corner_of,
    depths_of,
    everywhere,
    gap_to,
    gaps_between,
    place_of,
    places_of,
)

_ATOMS_PER_LEAF = 512
# A chunk's leaves divide the range that holds all but this fraction of its atoms at each end, so that an atom that has
# flown far away does not put all the others into one leaf.
_STRAY_FRACTION = 0.01
_N_FOR_RANGE = 1024
# With more places than this near a chunk, it is quicker to test all of its atoms than to choose leaves for each place.
_MOST_PLACES_BY_LEAF = 500
# A key has an atom's rank in its chunk above this many bits, and its row in the file below them.
_ROW_BITS = 32
_ROW_MASK = 2**_ROW_BITS - 1
# The arrays of a chunk that are not per-atom columns.
_OWN_ARRAYS = ("positions", "rank", "index", "first", "corners")


class Chunk(NamedTuple):
    """One file of a store."""

    packet: Packet
    n_atoms: int
    start: int
    """Unless the file has a column "index", its atoms are those of the frame from this one on."""
    corners: np.ndarray
    """The low and the high corner of a box around its places."""


class Written(NamedTuple):
    """A new chunk, and a random sample of its places from which tiles are planned."""

    chunk: Chunk
    sample: np.ndarray


class Fetched(NamedTuple):
    """The atoms in and around a box, in the order of the frame."""

    indices: np.ndarray
    positions: np.ndarray
    depths: np.ndarray
    """How far each is outside the box, or a negative number."""
    columns: dict[str, np.ndarray]


class Store(NamedTuple):
    """Some or all of the atoms of a frame."""

    space: Space
    chunks: list[Chunk]

    @property
    def n_atoms(self) -> int:
        return sum(chunk.n_atoms for chunk in self.chunks)

    def around(self, box: Box, halo: float) -> "Store":
        """The chunks that may have atoms in or near a box."""
        gaps = gaps_between(self.space, box, np.array([chunk.corners for chunk in self.chunks]))
        return self._replace(chunks=list(itertools.compress(self.chunks, gaps <= halo)))

    def remove(self) -> None:
        for chunk in self.chunks:
            chunk.packet.remove()


class _Leaves(NamedTuple):
    """The grid by which a chunk is sorted."""

    low: np.ndarray
    per_length: np.ndarray
    shape: np.ndarray


def write_chunk(
    folder: Path, space: Space, positions: np.ndarray, columns: Mapping[str, np.ndarray], start: int, n_sampled: int
) -> Written:
    """Sort some atoms by place and write them. They are in the order of the frame, and there is at least one."""
    n_atoms = len(positions)
    positions = read_only(np.ascontiguousarray(positions))
    generator = np.random.default_rng(0)
    leaves = _leaves_for(places_of(space, positions[generator.integers(n_atoms, size=_N_FOR_RANGE)]), n_atoms)
    first = np.zeros(leaves.shape.prod() + 2, np.int64)
    corners = np.empty((leaves.shape.prod(), 2, 3))
    corners[:] = [[np.inf], [-np.inf]]
    rank = np.empty(n_atoms, np.uint32)
    by_place = np.empty_like(positions)
    _sort_into_leaves(space, leaves, positions, np.empty(n_atoms, np.uint32), first, corners, rank, by_place)
    arrays = {"positions": by_place, "rank": rank, "first": first[:-1], "corners": corners}
    packet = write_packet(folder, arrays | {name: values[rank] for name, values in columns.items()})
    chunk = Chunk(packet, n_atoms, start, np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)]))
    drawn = generator.integers(n_atoms, size=n_sampled) if n_sampled < n_atoms else slice(None)
    return Written(chunk, places_of(space, positions[drawn]))


def _leaves_for(places: np.ndarray, n_atoms: int) -> _Leaves:
    """A grid of nearly cubic cells for a chunk, from a sample of its places."""
    low, high = np.quantile(places, [_STRAY_FRACTION, 1 - _STRAY_FRACTION], axis=0)
    sides = high - low
    shape = np.ones(3, np.int64)
    while shape.prod() * _ATOMS_PER_LEAF < n_atoms:
        shape[np.argmax(sides / shape)] *= 2
    return _Leaves(low, np.divide(shape, sides, out=np.zeros(3), where=sides > 0), shape)


def fetch(store: Store, box: Box, halo: float, capacity: int) -> Fetched | int:
    """The atoms that are no deeper than `halo` outside a box or, if they exceed the capacity, their number."""
    chosen: list[tuple[Chunk, np.ndarray]] = []
    n_atoms = 0
    for chunk in store.chunks:
        arrays = chunk.packet.mapped()
        keys = np.empty(chunk.n_atoms, np.int64)
        leaves = (arrays["first"], arrays["corners"])
        n_chosen = _choose(store.space, box, halo, *leaves, arrays["positions"], arrays["rank"], keys)
        n_atoms += n_chosen
        if n_chosen and n_atoms <= capacity:
            chosen.append((chunk, np.sort(keys[:n_chosen])))
    if n_atoms > capacity:
        return n_atoms
    entries = chosen[0][0].packet.entries if chosen else {}
    columns = {name: np.empty(n_atoms, entry.dtype) for name, entry in entries.items() if name not in _OWN_ARRAYS}
    found = Fetched(np.empty(n_atoms, np.int64), np.empty((n_atoms, 3)), np.empty(n_atoms, np.float32), columns)
    end = 0
    for chunk, keys in chosen:
        part = slice(end, end + len(keys))
        end = part.stop
        arrays = chunk.packet.mapped()
        outputs = (found.indices[part], found.positions[part], found.depths[part])
        _copy_chosen(store.space, box, arrays["positions"], keys, chunk.start, *outputs)
        for name, values in (columns | {"index": found.indices}).items():
            if name in arrays:
                values[part] = arrays[name][keys & _ROW_MASK]
    return _in_order(found) if "index" in entries else found


def fetch_all(store: Store) -> Fetched:
    """The atoms of a store that is known to fit in memory."""
    fetched = fetch(store, everywhere(), 0.0, store.n_atoms)
    assert isinstance(fetched, Fetched)
    return fetched


def _in_order(found: Fetched) -> Fetched:
    """Chunks that were written by tiles each have atoms from all over the frame's order."""
    order = np.argsort(found.indices, kind="stable")
    columns = {name: values[order] for name, values in found.columns.items()}
    return Fetched(found.indices[order], found.positions[order], found.depths[order], columns)


def narrowed(
    chunks: Sequence[Chunk], vicinity: Vicinity, folder: Path, n_sampled: int, n_nearest: int | None
) -> list[Written]:
    """New chunks with only those atoms of some others that are in a vicinity, and may be among the `n_nearest`."""
    space = vicinity.space
    written = []
    for chunk in chunks:
        arrays = chunk.packet.mapped()
        rows = _rows_in(vicinity, chunk, arrays)
        if n_nearest and len(rows):
            places = places_of(space, arrays["positions"][rows])
            rows = rows[may_be_nearest(space, places, vicinity.places, vicinity.radius, n_nearest)]
        if len(rows) == 0:
            continue
        rows = rows[np.argsort(arrays["rank"][rows])]
        columns = {name: values[rows] for name, values in arrays.items() if name not in _OWN_ARRAYS}
        columns["index"] = arrays["index"][rows] if "index" in arrays else arrays["rank"][rows] + np.int64(chunk.start)
        written.append(write_chunk(folder, space, arrays["positions"][rows], columns, 0, n_sampled))
    return written


def thinned_together(store: Store, vicinity: Vicinity, folder: Path, n_sampled: int, n_nearest: int) -> list[Written]:
    """Like `narrowed`, but the nearest are chosen among all atoms of a store that fits in memory."""
    fetched = fetch_all(store)
    places = places_of(store.space, fetched.positions)
    is_kept = may_be_nearest(store.space, places, vicinity.places, vicinity.radius, n_nearest)
    if not is_kept.any():
        return []
    columns = {name: values[is_kept] for name, values in (fetched.columns | {"index": fetched.indices}).items()}
    return [write_chunk(folder, store.space, fetched.positions[is_kept], columns, 0, n_sampled)]


def in_groups(store: Store, capacity: int) -> list[Store]:
    """Runs of successive chunks that together hold no more than so many atoms, or are a single chunk."""
    groups: list[list[Chunk]] = []
    n_atoms = 0
    for chunk in store.chunks:
        if not groups or n_atoms + chunk.n_atoms > capacity:
            groups.append([])
            n_atoms = 0
        groups[-1].append(chunk)
        n_atoms += chunk.n_atoms
    return [store._replace(chunks=chunks) for chunks in groups]


def _rows_in(vicinity: Vicinity, chunk: Chunk, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """The rows of a chunk that are in a vicinity. If few of its places are near, only the leaves at those are read."""
    space = vicinity.space
    places = vicinity.places[depths_of(space, Box(*chunk.corners), vicinity.places) <= vicinity.radius]
    if len(places) > _MOST_PLACES_BY_LEAF:
        return np.flatnonzero(vicinity.holds(arrays["positions"]))
    is_near = np.zeros(len(arrays["corners"]), bool)
    for place in places:
        is_near |= gaps_between(space, Box(place, place), arrays["corners"]) <= vicinity.radius
    rows = np.flatnonzero(np.repeat(is_near, np.diff(arrays["first"])))
    return rows[vicinity.holds(read_only(arrays["positions"][rows]))]


@kernel
def _sort_into_leaves(
    space: Space,
    leaves: _Leaves,
    positions: np.ndarray,
    leaf_of: np.ndarray,
    first: np.ndarray,
    corners: np.ndarray,
    rank: np.ndarray,
    by_place: np.ndarray,
) -> None:
    """A counting sort, as in `geometry.grid`, which also finds the corners of each leaf. `leaf_of` is scratch space."""
    for atom in range(len(positions)):
        place = place_of(space, positions, atom)
        leaf = 0
        for axis in range(3):
            cell = min(max((place[axis] - leaves.low[axis]) * leaves.per_length[axis], 0.0), leaves.shape[axis] - 1.0)
            leaf = leaf * leaves.shape[axis] + int64(cell)
        entry = np.uint32(leaf)
        leaf_of[atom] = entry
        first[leaf + 2] += 1
        for axis in range(3):
            corners[entry, 0, axis] = min(corners[entry, 0, axis], place[axis])
            corners[entry, 1, axis] = max(corners[entry, 1, axis], place[axis])
    for leaf in range(1, len(first)):
        first[leaf] += first[leaf - 1]
    for atom in range(len(positions)):
        cursor = np.uint32(leaf_of[atom] + 1)
        row = np.uint64(first[cursor])
        first[cursor] += 1
        rank[row] = atom
        for axis in range(3):
            by_place[row, axis] = positions[atom, axis]


@kernel
def _choose(
    space: Space,
    box: Box,
    halo: float,
    first: np.ndarray,
    corners: np.ndarray,
    positions: np.ndarray,
    rank: np.ndarray,
    keys: np.ndarray,
) -> int:
    """Write the key of each atom of a chunk that is in or near a box, and return their number."""
    n_chosen = 0
    for leaf in range(len(corners)):
        if first[leaf] == first[leaf + 1]:
            continue
        low = corner_of(corners, leaf, 0)
        high = corner_of(corners, leaf, 1)
        if gap_to(space, box, low, high) > halo:
            continue
        is_inside = gap_to(space, box, low, low) < 0 and gap_to(space, box, high, high) < 0
        for row in range(max(first[leaf], 0), first[leaf + 1]):
            if not is_inside:
                place = place_of(space, positions, row)
                if gap_to(space, box, place, place) > halo:
                    continue
            keys[n_chosen] = int64(rank[row]) << _ROW_BITS | row
            n_chosen += 1
    return n_chosen


@kernel
def _copy_chosen(
    space: Space,
    box: Box,
    stored: np.ndarray,
    keys: np.ndarray,
    start: int,
    index: np.ndarray,
    positions: np.ndarray,
    depths: np.ndarray,
) -> None:
    """Write the index, the position and the depth of the atom of each key.

    The rows are scattered, and a short loop lets the processor wait for many of them at once.
    """
    for atom in range(len(keys)):
        row = np.uint64(keys[atom] & _ROW_MASK)
        index[atom] = start + (keys[atom] >> _ROW_BITS)
        for axis in range(3):
            positions[atom, axis] = stored[row, axis]
    for atom in range(len(keys)):
        place = place_of(space, positions, atom)
        depths[atom] = gap_to(space, box, place, place)
