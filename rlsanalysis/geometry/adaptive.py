"""A cutoff for each atom: the middle of the widest gap among the distances to its nearest neighbours.

That is the local form of the minimum of the pair correlation function. One atom's distances are noisy when it
is hot, so the k-th neighbour distance is averaged over the atom and its neighbours.
"""

from typing import Any

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.lending import find_lenders
from rlsanalysis.geometry.roles import HOST, INTERSTITIAL
from rlsanalysis.geometry.surroundings import SMALLEST_SHELL, Sixteen, pooled_distances
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, load, store
from rlsanalysis.runtime.threads import over_range

# An atom's own weight in choosing the gap is enough to decide at a cold surface or vacancy, and its weight in
# placing the cutoff lets that follow the atom's thermal motion.
_OWN_WEIGHT_IN_CHOICE = np.float32(0.3)
_OWN_WEIGHT_IN_PLACE = np.float32(0.5)
# A gap of this ratio in an atom's own distances is no accident of heat. It needs no averaging, which would blur
# it where neighbours have different coordination numbers, as on the edges of a wire.
_CLEAR_GAP = 1.25
# An atom lends its cutoff to neighbours with a much less clear gap if its own is wider than this fraction.
_LEAST_CLARITY_TO_LEND = 0.18
# An interstitial atom's cutoff, over the distance to its third neighbour. A pair uses the mean of its cutoffs, so
# this bonds it to the atoms of its cage and to none of those behind them.
_INTERSTITIAL_CUTOFF = np.float32(0.75)
# A molecular atom's cutoff, over its shortest bond. It takes in the covalent bonds of hydrogen and of carbon.
_MOLECULAR_CUTOFF = np.float32(1.45)


def adaptive_cutoffs(grid: Grid, nearest: Sixteen, n_threads: int) -> np.ndarray:
    """Each slot's cutoff in grid units, from what `local_surroundings` returns."""
    cutoffs = np.zeros(len(grid.home), np.float32)
    clarity = np.zeros(len(grid.home), np.float32)

    def work(begin: int, end: int) -> None:
        _place_cutoffs(grid, nearest, begin, end, cutoffs, clarity, np.empty(WIDTH + 1, np.float32))

    over_range(work, len(cutoffs), n_threads)
    lenders = find_lenders(grid, nearest, clarity, _LEAST_CLARITY_TO_LEND, 1, n_threads)
    return cutoffs[lenders]


@step
def _widest_gap(distances: Any, scratch: np.ndarray) -> tuple[int, np.float32]:
    """How many of 16 sorted distances lie before their widest gap, and the ratio of the distances across it."""
    store(scratch, 1, distances)
    store(scratch, 0, distances / load(scratch, 0))  # each distance over the one before it
    widest = np.float32(0)
    n_shell = WIDTH - 1
    for n in range(SMALLEST_SHELL, WIDTH):
        if scratch[n] > widest:
            widest = scratch[n]
            n_shell = n
    return n_shell, widest


@step
def _middle_of_gap(distances: Any, n_shell: int, scratch: np.ndarray) -> np.float32:
    store(scratch, 0, distances)
    return np.float32(0.5) * (scratch[n_shell - 1] + scratch[n_shell])


@step
def _cutoff_of_guest(nearest: Sixteen, slot: int) -> np.float32:
    row = slot * WIDTH
    if nearest.roles[slot] == INTERSTITIAL:
        return _INTERSTITIAL_CUTOFF * nearest.r[row + SMALLEST_SHELL - 1]
    return _MOLECULAR_CUTOFF * nearest.r[row]


@kernel
def _place_cutoffs(
    grid: Grid, nearest: Sixteen, begin: int, end: int, cutoffs: np.ndarray, clarity: np.ndarray, scratch: np.ndarray
) -> None:
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if nearest.roles[slot] != HOST:
            cutoffs[slot] = _cutoff_of_guest(nearest, slot)
            clarity[slot] = np.nan  # neither borrows nor lends
            continue
        own, pooled = pooled_distances(grid, nearest, slot)
        n_own, own_gap = _widest_gap(own, scratch)
        if own_gap > _CLEAR_GAP:
            cutoffs[slot] = _middle_of_gap(own, n_own, scratch)
            clarity[slot] = own_gap - 1
        else:
            n_shell, gap = _widest_gap(pooled + (own - pooled) * _OWN_WEIGHT_IN_CHOICE, scratch)
            cutoffs[slot] = _middle_of_gap(pooled + (own - pooled) * _OWN_WEIGHT_IN_PLACE, n_shell, scratch)
            clarity[slot] = gap - 1
