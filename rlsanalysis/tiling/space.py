"""Coordinates in which a tile is a box, whatever the shape of the cell, and kernels that choose atoms by them.

A *place* has one coordinate for each axis of the reduced lattice. Along a periodic one it is the height above a face
of the cell, wrapped into the cell, and along any other it is Cartesian. No coordinate of two places differs by more
than the atoms' distance. So a box that is widened by some length holds everything within that length of it.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import read_only
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.lattice import Lattice, Vector
from rlsanalysis.runtime.jit import int64, kernel, step

#: Every halo is this much wider than it need be, which is far more than any rounding of a distance.
MARGIN = 1.001
# Odd multipliers that spread the three indices of a cell over the buckets of a hash table.
_MIXERS = (73_856_093, 19_349_663, 83_492_791)
# With this many buckets for each point, most atoms that are near no point find theirs empty.
_BUCKETS_PER_POINT = 16
_MOST_BUCKETS = 2**22
_LARGEST_INDEX = 2.0**40


class Space(NamedTuple):
    """How positions become places."""

    matrix: np.ndarray
    """place = position @ matrix, before it is wrapped."""
    periods: np.ndarray
    """The height of the cell along each axis, or 0 if that is not periodic."""


class Box(NamedTuple):
    """The places from `low` up to, but without, `high`. Both may be infinite."""

    low: np.ndarray
    high: np.ndarray


def everywhere() -> Box:
    return Box(np.full(3, -np.inf), np.full(3, np.inf))


def space_of(lattice: Lattice) -> Space:
    n = lattice.n_periodic
    matrix = lattice.axes.T.copy()
    periods = np.zeros(3)
    to_fractions = lattice.axes[:n].T @ np.linalg.inv(lattice.vectors[:n, :n])
    periods[:n] = 1 / np.linalg.norm(to_fractions, axis=0)
    matrix[:, :n] = to_fractions * periods[:n]
    return Space(matrix, periods)


def places_of(space: Space, positions: np.ndarray) -> np.ndarray:
    places = np.empty((len(positions), 3))
    _write_places(space, np.array(positions, np.float64), places)
    return places


def depths_of(space: Space, box: Box, places: np.ndarray) -> np.ndarray:
    """How far each place is outside a box, along the axis where that is furthest. It is negative for those inside."""
    depths = np.empty(len(places))
    _write_depths(space, box, places, depths)
    return depths


def gaps_between(space: Space, box: Box, corners: np.ndarray) -> np.ndarray:
    """For each pair of a low and a high corner, the least depth outside a box of any place between them."""
    gaps = np.empty(len(corners))
    _write_gaps(space, box, read_only(corners), gaps)
    return gaps


@step
def place_of(space: Space, positions: np.ndarray, atom: int) -> Vector:
    """The place of one atom. Every tile computes the same bits, so each atom is in exactly one."""
    position = (np.float64(positions[atom, 0]), np.float64(positions[atom, 1]), np.float64(positions[atom, 2]))
    u, v, w = times(position, as_rows(space.matrix))
    return _wrapped(u, space.periods[0]), _wrapped(v, space.periods[1]), _wrapped(w, space.periods[2])


@step
def _wrapped(coordinate: float, period: float) -> float:
    if period == 0 or 0 <= coordinate < period:
        return coordinate
    return min(max(coordinate - period * np.floor(coordinate / period), 0.0), period)


@step
def _gap_along(space: Space, box: Box, axis: int, low: float, high: float) -> float:
    """The distance from a box to an interval along one axis, the shorter way round. It is negative if they overlap."""
    period = space.periods[axis]
    if low >= box.high[axis]:
        gap = low - box.high[axis]
        return gap if period == 0 else max(0.0, min(gap, max(box.low[axis], 0.0) + period - high))
    if high < box.low[axis]:
        gap = box.low[axis] - high
        return gap if period == 0 else max(0.0, min(gap, low + period - min(box.high[axis], period)))
    return -1.0


@step
def gap_to(space: Space, box: Box, low: Vector, high: Vector) -> float:
    """One of the `gaps_between`. With equal corners, it is the depth of one place."""
    along_u = _gap_along(space, box, 0, low[0], high[0])
    along_v = _gap_along(space, box, 1, low[1], high[1])
    return max(along_u, along_v, _gap_along(space, box, 2, low[2], high[2]))


@step
def corner_of(corners: np.ndarray, pair: int, side: int) -> Vector:
    """The low corner of a pair for side 0, and the high one for side 1."""
    return corners[pair, side, 0], corners[pair, side, 1], corners[pair, side, 2]


@kernel
def _write_gaps(space: Space, box: Box, corners: np.ndarray, gaps: np.ndarray) -> None:
    for pair in range(len(corners)):
        gaps[pair] = gap_to(space, box, corner_of(corners, pair, 0), corner_of(corners, pair, 1))


@kernel
def _write_places(space: Space, positions: np.ndarray, places: np.ndarray) -> None:
    for atom in range(len(positions)):
        places[atom, 0], places[atom, 1], places[atom, 2] = place_of(space, positions, atom)


@kernel
def _write_depths(space: Space, box: Box, places: np.ndarray, depths: np.ndarray) -> None:
    for atom in range(len(places)):
        place = (places[atom, 0], places[atom, 1], places[atom, 2])
        depths[atom] = gap_to(space, box, place, place)


class Vicinity(NamedTuple):
    """Everything within a radius of some places, along each axis. Build it with `vicinity_of`.

    Space is divided into cells that are at least two radii wide. Each place is listed in the buckets of the cells that
    its vicinity touches, so an atom need look only in the bucket of its own cell.
    """

    space: Space
    places: np.ndarray
    radius: float
    cells_per_length: np.ndarray
    n_cells: np.ndarray
    """Along each periodic axis, and 0 along the others."""
    first: np.ndarray
    members: np.ndarray
    """The places in bucket k are members[first[k] : first[k + 1]]."""

    def holds(self, positions: np.ndarray) -> np.ndarray:
        """A mask of the positions that are in the vicinity. They must be read-only."""
        found = np.empty(len(positions), bool)
        _find_near(self, positions, found)
        return found


def vicinity_of(space: Space, places: np.ndarray, radius: float) -> Vicinity:
    """The vicinity of some places, for a radius above 0."""
    is_periodic = space.periods > 0
    n_cells = np.where(is_periodic, np.clip(space.periods // (2 * radius), 1, _LARGEST_INDEX), 0)
    cells_per_length = np.divide(n_cells, space.periods, out=np.full(3, 0.5 / radius), where=is_periodic)
    n_buckets = min(_MOST_BUCKETS, 2 ** math.ceil(math.log2(_BUCKETS_PER_POINT * len(places))))
    vicinity = Vicinity(
        space=space,
        places=places,
        radius=radius,
        cells_per_length=cells_per_length,
        n_cells=n_cells.astype(np.int64),
        first=np.zeros(n_buckets + 1, np.int32),
        members=np.empty(0, np.int32),
    )
    buckets = np.empty((len(places), 8), np.int32)
    _list_buckets(vicinity, buckets)
    np.cumsum(np.bincount(buckets.ravel(), minlength=n_buckets), out=vicinity.first[1:])
    return vicinity._replace(members=(np.argsort(buckets, axis=None) // 8).astype(np.int32))


@step
def _cell_along(vicinity: Vicinity, axis: int, coordinate: float) -> int:
    cell = int64(min(max(np.floor(coordinate * vicinity.cells_per_length[axis]), -_LARGEST_INDEX), _LARGEST_INDEX))
    n_cells = vicinity.n_cells[axis]
    return cell if n_cells == 0 or 0 <= cell < n_cells else cell % n_cells


@step
def _bucket_of(vicinity: Vicinity, u: float, v: float, w: float) -> int:
    mixed = _cell_along(vicinity, 0, u) * _MIXERS[0]
    mixed ^= _cell_along(vicinity, 1, v) * _MIXERS[1]
    mixed ^= _cell_along(vicinity, 2, w) * _MIXERS[2]
    return mixed & (len(vicinity.first) - 2)


@kernel
def _list_buckets(vicinity: Vicinity, buckets: np.ndarray) -> None:
    """Write the bucket of each of the eight corners of each place's vicinity."""
    places = vicinity.places
    sides = (-vicinity.radius, vicinity.radius)
    for point in range(len(places)):
        corner = 0
        for u in sides:
            for v in sides:
                for w in sides:
                    buckets[point, corner] = _bucket_of(
                        vicinity, places[point, 0] + u, places[point, 1] + v, places[point, 2] + w
                    )
                    corner += 1


@step
def _is_close(vicinity: Vicinity, point: int, axis: int, coordinate: float) -> bool:
    apart = abs(coordinate - vicinity.places[point, axis])
    period = vicinity.space.periods[axis]
    return apart <= vicinity.radius or (period > 0 and period - apart <= vicinity.radius)


@kernel
def _find_near(vicinity: Vicinity, positions: np.ndarray, found: np.ndarray) -> None:
    for atom in range(len(positions)):
        u, v, w = place_of(vicinity.space, positions, atom)
        bucket = _bucket_of(vicinity, u, v, w)
        found[atom] = False
        for entry in range(vicinity.first[bucket], vicinity.first[bucket + 1]):
            point = int64(vicinity.members[entry])
            if (
                _is_close(vicinity, point, 0, u)
                and _is_close(vicinity, point, 1, v)
                and _is_close(vicinity, point, 2, w)
            ):
                found[atom] = True
                break
