"""A cutoff for each atom: the middle of the widest gap among the distances to its nearest neighbours.

That is the local form of the minimum of the pair correlation function. One atom's distances are noisy when it
is hot, so they are blended with those of its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.nearest import Nearest, find_nearest
from rlsanalysis.geometry.search import REACH_SQUARED
from rlsanalysis.geometry.spacing import grid_spanning_all_phases
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, load, minimum, repeat, square_root, store
from rlsanalysis.runtime.threads import over_range

# An atom looks this many times as far as its third neighbour, which is into the gap after any first shell.
_HORIZON = 1.6
_SMALLEST_SHELL = 3
# Neighbours within this many times the third distance are surely in the first shell, and are averaged over.
_CLOSE = np.float32(1.25)
# An atom's own share in choosing the gap is enough to decide at a cold surface or vacancy, and its share in
# placing the cutoff lets that follow the atom's thermal motion.
_OWN_SHARE_IN_CHOICE = np.float32(0.3)
_OWN_SHARE_IN_PLACE = np.float32(0.5)


class Sixteen(NamedTuple):
    """Each home slot's 16 nearest, laid out as in `Nearest`."""

    slots: np.ndarray
    r: np.ndarray
    """Distances, none of them beyond the atom's horizon."""


def local_surroundings(frame: Frame, n_threads: int) -> tuple[Grid, Sixteen]:
    """A grid that reaches to each atom's horizon, and its nearest neighbours."""
    grid = grid_spanning_all_phases(frame, _HORIZON, n_threads)
    if grid is None:
        raise InputError(
            f"These {frame.n_atoms} atoms are too few, or too many of them coincide, to have a neighbour distance. "
            "Give the cutoff as a length, without denoising."
        )
    nearest = find_nearest(grid, WIDTH, n_threads)
    over_range(lambda begin, end: _stop_at_horizon(grid, nearest, begin, end), len(grid.home), n_threads)
    return grid, Sixteen(nearest.slots, nearest.r2)


def adaptive_cutoffs(grid: Grid, nearest: Sixteen, n_threads: int) -> np.ndarray:
    """Each slot's cutoff in grid units, from what `local_surroundings` returns."""
    cutoffs = np.zeros(len(grid.home), np.float32)

    def work(begin: int, end: int) -> None:
        _place_cutoffs(grid, nearest, begin, end, cutoffs, np.empty(WIDTH + 1, np.float32))

    over_range(work, len(cutoffs), n_threads)
    return cutoffs[grid.home]


@kernel
def _stop_at_horizon(grid: Grid, nearest: Nearest, begin: int, end: int) -> None:
    """Turn the squares into capped distances, so that nothing depends on how far the grid happens to reach."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] == slot:
            row = slot * WIDTH
            horizon2 = min(nearest.r2[row + _SMALLEST_SHELL - 1] * np.float32(_HORIZON**2), REACH_SQUARED)
            store(nearest.r2, row, square_root(minimum(load(nearest.r2, row), horizon2)))


@step
def close_neighbors(nearest: Sixteen, slot: int) -> range:
    """The entries of the neighbours that are surely in an atom's first shell."""
    row = slot * WIDTH
    n_close = max(1, count_bits(load(nearest.r, row) < nearest.r[row + _SMALLEST_SHELL - 1] * _CLOSE))
    return range(np.uint64(row), np.uint64(row + n_close))


@step
def distances_of(grid: Grid, nearest: Sixteen, entry: int) -> Any:
    """The 16 distances of the neighbour at an entry."""
    return load(nearest.r, WIDTH * grid.home[np.uint32(nearest.slots[entry])])


@step
def pooled_distances(grid: Grid, nearest: Sixteen, slot: int) -> tuple[Any, Any]:
    """An atom's 16 sorted distances, and the mean of those of its close neighbours, rank by rank."""
    pooled, entries = repeat(0.0), close_neighbors(nearest, slot)
    for entry in entries:
        pooled = pooled + distances_of(grid, nearest, entry)
    return load(nearest.r, slot * WIDTH), pooled * (1 / len(entries))


@step
def _before_widest_gap(distances: Any, scratch: np.ndarray) -> int:
    """How many of 16 sorted distances lie before their widest gap, by ratio."""
    store(scratch, 1, distances)
    store(scratch, 0, distances / load(scratch, 0))
    widest, n_shell = np.float32(0), WIDTH - 1
    for n in range(_SMALLEST_SHELL, WIDTH):
        if scratch[n] > widest:
            widest, n_shell = scratch[n], n
    return n_shell


@kernel
def _place_cutoffs(
    grid: Grid, nearest: Sixteen, begin: int, end: int, cutoffs: np.ndarray, scratch: np.ndarray
) -> None:
    for slot in range(max(begin, 0), end):
        if grid.home[slot] == slot:
            own, pooled = pooled_distances(grid, nearest, slot)
            n_shell = _before_widest_gap(pooled + (own - pooled) * _OWN_SHARE_IN_CHOICE, scratch)
            store(scratch, 0, pooled + (own - pooled) * _OWN_SHARE_IN_PLACE)
            cutoffs[slot] = 0.5 * (scratch[n_shell - 1] + scratch[n_shell])
