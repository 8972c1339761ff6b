"""The k nearest neighbours, in order."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, load, repeat, store, where
from rlsanalysis.runtime.threads import over_range

# The next atom's k-th neighbour is seldom further than this factor (squared) beyond the last atom's.
_GUESS_MARGIN = np.float32(1.12**2)


class Nearest(NamedTuple):
    """For each home slot, k entries in order of distance. Ties are in slot order, which no thread count changes."""

    slots: np.ndarray
    """Flat. Where the reach holds fewer than k, the rest are the slot itself."""
    r2: np.ndarray
    """Flat, in grid units. Infinite where the reach holds fewer than k."""
    k: int


def find_nearest(grid: Grid, k: int, n_threads: int) -> Nearest:
    """Up to k neighbours within the grid's reach."""
    size = len(grid.home) * k + WIDTH
    nearest = Nearest(np.empty(size, np.int32), np.empty(size, np.float32), k)

    def work(begin: int, end: int) -> None:
        shell = new_shell(grid)
        _find(grid, begin, end, nearest, shell, np.empty_like(shell.slots))

    over_range(work, len(grid.home), n_threads)
    return nearest


@kernel
def _find(grid: Grid, begin: int, end: int, nearest: Nearest, shell: Shell, ranks: np.ndarray) -> None:
    k, radius2 = nearest.k, REACH_SQUARED
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        while True:
            count = fill_shell(grid, slot, radius2, shell)
            if count >= k or radius2 == REACH_SQUARED:
                break
            radius2 = REACH_SQUARED
        _rank(shell.r2, count, ranks)
        row = slot * k
        for entry in range(np.uint64(row), np.uint64(row + k)):
            nearest.slots[entry], nearest.r2[entry] = slot, np.inf
        for member in range(count):
            place = row + ranks[member]
            while place < row + k and nearest.slots[np.uint64(place)] != slot:  # a tie
                place += 1
            if place < row + k:
                nearest.slots[np.uint64(place)], nearest.r2[np.uint64(place)] = shell.slots[member], shell.r2[member]
        radius2 = min(REACH_SQUARED, _GUESS_MARGIN * nearest.r2[row + k - 1])


@step
def _rank(values: np.ndarray, count: int, ranks: np.ndarray) -> None:
    """How many values are smaller than each."""
    for block in range(0, count, WIDTH):
        lanes, smaller = load(values, block), repeat(0)
        for other in range(np.uint64(count)):
            smaller = where(lanes > values[other], smaller + 1, smaller)
        store(ranks, block, smaller)
