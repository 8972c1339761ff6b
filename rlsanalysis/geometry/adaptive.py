"""A cutoff for each atom: the middle of the widest gap among the distances to its nearest neighbours.

That is the local form of the minimum of the pair correlation function. One atom's distances are noisy when it
is hot, so the k-th neighbour distance is averaged over the atom and its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.lending import find_lenders
from rlsanalysis.geometry.roles import HOST, INTERSTITIAL
from rlsanalysis.geometry.surroundings import BATCH, SMALLEST_SHELL, Sixteen, is_outermost, new_pool, pool_distances
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, first_lanes, lane_of, largest, load, lowest_bit, preceding, where
from rlsanalysis.runtime.threads import over_range

# An atom's own weight in choosing the gap is enough to decide at a cold surface or vacancy, and its weight in
# placing the cutoff lets that follow the atom's thermal motion.
_OWN_WEIGHT_IN_CHOICE = np.float32(0.3)
_OWN_WEIGHT_IN_PLACE = np.float32(0.5)
# At a surface, a gap of this ratio in an atom's own distances is no accident of heat. Averaging would blur it, because
# the neighbours have different coordination numbers. Diamond's gap is wide enough to survive that.
_CLEAR_GAP = 1.25
_DIAMOND_SHELL = 4
# An atom lends its cutoff to neighbours with a much less clear gap if its own is wider than this fraction.
_LEAST_CLARITY_TO_LEND = 0.18
# A first shell reaches this many times as far as the third neighbour. In bcc it has a gap of its own, before 1.15.
_SHELL_WIDTH = 1.22
# An interstitial atom's cutoff, over the distance to its third neighbour. A pair uses the mean of its cutoffs, so
# this bonds it to the atoms of its cage and to none of those behind them.
_INTERSTITIAL_CUTOFF = np.float32(0.75)
# A molecular atom's cutoff, over its shortest bond. It takes in the covalent bonds of hydrogen and of carbon.
_MOLECULAR_CUTOFF = np.float32(1.45)


class _Gaps(NamedTuple):
    """By home slot: the gap after the atom's first shell."""

    cutoff: np.ndarray
    splits_shell: np.ndarray
    """Whether the first atom beyond the gap seems to belong to the shell."""
    clarity: np.ndarray
    """The gap's relative width."""


def adaptive_cutoffs(grid: Grid, nearest: Sixteen, n_threads: int) -> np.ndarray:
    """Each slot's cutoff in grid units, from what `local_surroundings` returns."""
    n_slots = len(grid.home)
    gaps = _Gaps(np.zeros(n_slots, np.float32), np.zeros(n_slots, bool), np.zeros(n_slots, np.float32))
    over_range(lambda begin, end: _place_cutoffs(grid, nearest, gaps, begin, end, new_pool()), n_slots, n_threads)
    borrowers, lenders = find_lenders(grid, nearest, gaps.clarity, _LEAST_CLARITY_TO_LEND, 1, n_threads)
    # A cutoff shorter than the lender's follows the atom's thermal motion, and is kept unless it splits a shell.
    offered = gaps.cutoff[lenders]
    shorter = np.minimum(offered, gaps.cutoff[borrowers])
    gaps.cutoff[borrowers] = np.where(gaps.splits_shell[borrowers], offered, shorter)
    return gaps.cutoff.take(grid.home)


@step
def _widest_gap(distances: Any) -> tuple[int, np.float32]:
    """How many of 16 sorted distances lie before their widest gap, and the ratio of the distances across it."""
    ratios = distances / preceding(distances)
    ratios = where((ratios > 0) & ~first_lanes(SMALLEST_SHELL), ratios, 0.0)  # atoms that coincide give NaN
    widest = largest(ratios)
    n_shell = lowest_bit(ratios == widest) if widest > 0 else WIDTH - 1
    return n_shell, widest


@step
def _middle_of_gap(distances: Any, n_shell: int) -> np.float32:
    return np.float32(0.5) * lane_of(distances + preceding(distances), n_shell)


@step
def _cutoff_of_guest(nearest: Sixteen, slot: int) -> np.float32:
    row = slot * WIDTH
    if nearest.roles[slot] == INTERSTITIAL:
        return _INTERSTITIAL_CUTOFF * nearest.r[row + SMALLEST_SHELL - 1]
    return _MOLECULAR_CUTOFF * nearest.r[row]


@kernel
def _place_cutoffs(grid: Grid, nearest: Sixteen, gaps: _Gaps, begin: int, end: int, pool: np.ndarray) -> None:
    """Find each atom's gap, and put its cutoff in the middle."""
    for first in range(begin, end, BATCH):
        stop = min(first + BATCH, end)
        pool_distances(grid, nearest, first, stop, pool)
        _place_in_batch(grid, nearest, gaps, first, stop, pool)


@step
def _place_in_batch(grid: Grid, nearest: Sixteen, gaps: _Gaps, begin: int, end: int, pool: np.ndarray) -> None:
    """The same for one batch, whose distances have been pooled."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if nearest.roles[slot] != HOST:
            gaps.cutoff[slot] = _cutoff_of_guest(nearest, slot)
            gaps.clarity[slot] = np.nan  # a guest neither borrows nor lends
            continue
        own = load(nearest.r, slot * WIDTH)
        pooled = load(pool, (slot - begin) * WIDTH)
        n_inside, gap = _widest_gap(pooled + (own - pooled) * _OWN_WEIGHT_IN_CHOICE)
        distances = pooled + (own - pooled) * _OWN_WEIGHT_IN_PLACE
        if gap < _CLEAR_GAP and n_inside > _DIAMOND_SHELL:
            n_inside_own, own_gap = _widest_gap(own)
            if own_gap > _CLEAR_GAP and is_outermost(grid, nearest, slot):
                n_inside = n_inside_own
                gap = own_gap
                distances = own
        gaps.cutoff[slot] = _middle_of_gap(distances, n_inside)
        row = slot * WIDTH
        gaps.splits_shell[slot] = nearest.r[row + n_inside] < _SHELL_WIDTH * nearest.r[row + SMALLEST_SHELL - 1]
        gaps.clarity[slot] = gap - 1
