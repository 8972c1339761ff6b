"""The k nearest neighbours, in order.

Each search starts with a radius a little beyond the last atom's k-th neighbour, and looks further only if that
finds too few. The shell is then ordered by counting, for each member, how many are nearer. That takes quadratic time
but no branches, and for a few dozen members it is faster than sorting.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.blocks import NO_BLOCK, list_marked, load_block, mark_within, narrowed, new_masks
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell, swap
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, empty_rows, first_lanes, load, repeat, store, total, where
from rlsanalysis.runtime.threads import over_range

# The next atom's k-th neighbour is seldom further than this factor (squared) beyond the last atom's.
_GUESS_MARGIN = np.float32(1.12**2)
# The same for any atom of the next block, beyond the furthest of the last block.
_BLOCK_MARGIN = np.float32(1.05**2)
# A shell with more members than this many per wanted neighbour, and this many more, is cut down before it is ranked.
_MOST_RANKED_PER_NEIGHBOR = 4
_ALWAYS_RANKED = 2 * WIDTH
# As an integer, the bits of any float32 distance are at most this.
_LARGEST_BITS = 2**31 - 1
# A grid that reaches a dozen neighbours or more has about five atoms in each bin.
_BINS_PER_BLOCK = 3


class Nearest(NamedTuple):
    """Rows of k entries in order of distance. Ties are in slot order, which no thread count changes."""

    slots: np.ndarray
    """Flat. Where there are fewer than k, the rest are the centre's own slot."""
    r2: np.ndarray
    """Flat, in grid units. Infinite where there are fewer than k."""
    k: int


def new_nearest(n_rows: int, k: int) -> Nearest:
    """Room for some rows, and for a vector load from the last of them."""
    return Nearest(empty_rows(n_rows * k + WIDTH, np.int32), empty_rows(n_rows * k + WIDTH, np.float32), k)


def find_nearest(grid: Grid, k: int, n_threads: int) -> Nearest:
    """Up to k neighbours within the grid's reach, with a row for each slot."""
    nearest = new_nearest(len(grid.home), k)

    def work(begin: int, end: int) -> None:
        shell = new_shell(grid)
        candidates = new_shell(grid, _BINS_PER_BLOCK)
        _find(grid, begin, end, nearest, candidates, new_masks(candidates), shell, np.empty_like(shell.slots))

    over_range(work, len(grid.home), n_threads)
    return nearest


@kernel
def _find(
    grid: Grid,
    begin: int,
    end: int,
    nearest: Nearest,
    candidates: Shell,
    masks: np.ndarray,
    shell: Shell,
    ranks: np.ndarray,
) -> None:
    """Fill the rows of the atoms in a range of slots. This is `fill_row` for atoms that can share their candidates."""
    guess2 = REACH_SQUARED
    furthest2 = REACH_SQUARED  # the largest k-th distance in the last block
    block = NO_BLOCK
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if slot >= block.end:
            block = load_block(grid, slot, int64(_BINS_PER_BLOCK), candidates)
            block = narrowed(block, slot, min(_BLOCK_MARGIN * furthest2, REACH_SQUARED), candidates, masks)
            furthest2 = np.float32(0)
        guess2 = min(guess2, block.radius2)
        while True:
            mark_within(block, candidates, slot, guess2, masks)
            count = list_marked(block, candidates, masks, shell, True)
            if count >= nearest.k or guess2 == REACH_SQUARED:
                break
            if guess2 == block.radius2:
                block = load_block(grid, slot, int64(_BINS_PER_BLOCK), candidates)
            guess2 = block.radius2
        sort_into_row(shell, count, slot, nearest, slot, ranks)
        guess2 = _next_guess(nearest, slot, REACH_SQUARED)
        furthest2 = max(furthest2, distance_squared_to(nearest, slot, nearest.k, REACH_SQUARED))


@step
def fill_row(
    grid: Grid,
    slot: int,
    guess2: np.float32,
    limit2: np.float32,
    nearest: Nearest,
    row: int,
    shell: Shell,
    ranks: np.ndarray,
) -> np.float32:
    """Find a slot's nearest within a squared limit, and return a guess for the next. The guess only saves time."""
    while True:
        count = fill_shell(grid, slot, guess2, shell)
        if count >= nearest.k or guess2 == limit2:
            break
        guess2 = limit2
    sort_into_row(shell, count, slot, nearest, row, ranks)
    return _next_guess(nearest, row, limit2)


@step
def _next_guess(nearest: Nearest, row: int, limit2: np.float32) -> np.float32:
    """A squared radius a little beyond the last neighbour in a row."""
    return min(limit2, _GUESS_MARGIN * nearest.r2[(row + 1) * nearest.k - 1])


@step
def sort_into_row(shell: Shell, count: int, slot: int, nearest: Nearest, row: int, ranks: np.ndarray) -> None:
    """Write the nearest members of the shell around a slot to a row, in order of distance.

    Only the shell's slots and squared distances matter. Its offsets serve as scratch space.
    """
    k = nearest.k
    if count > _MOST_RANKED_PER_NEIGHBOR * k + _ALWAYS_RANKED:
        count = move_nearest_first(shell, count, k)
    rank(shell.r2, count, ranks)
    if _has_ties(ranks, count):
        _break_ties(ranks, count, shell.x.view(np.int32))
    # Those beyond the k-th all go to the last place, which is then put right. That spares a branch for each.
    first = np.uint64(row * k)
    last = np.uint64(k - 1)
    kth_member: Any = np.uint64(0)
    for member in range(np.uint64(count)):
        place = np.uint64(np.uint32(ranks[member]))
        kth_member = member if place == last else kth_member
        nearest.slots[first + min(place, last)] = shell.slots[member]
        nearest.r2[first + min(place, last)] = shell.r2[member]
    nearest.slots[first + last] = shell.slots[kth_member]
    nearest.r2[first + last] = shell.r2[kth_member]
    for vacant in range(np.uint64(count), np.uint64(k)):
        nearest.slots[first + vacant] = slot
        nearest.r2[first + vacant] = np.inf


@step
def _has_ties(ranks: np.ndarray, count: int) -> bool:
    """Whether some members have the same rank, which lowers the sum of the ranks."""
    sums = repeat(0)
    for first in range(0, count, WIDTH):
        sums = sums + where(first_lanes(count - first), load(ranks, first), 0)
    return bool(2 * total(sums) != count * (count - 1))


@step
def _break_ties(ranks: np.ndarray, count: int, n_seen: np.ndarray) -> None:
    """Give members of equal rank consecutive ranks, in their order. `n_seen` is scratch space."""
    for first in range(0, count, WIDTH):
        store(n_seen, first, repeat(0))
    for member in range(np.uint64(count)):
        shared_rank = np.uint32(ranks[member])
        ranks[member] += n_seen[shared_rank]
        n_seen[shared_rank] += 1


@routine
def move_nearest_first(shell: Shell, count: int, k: int) -> int:
    """Move the k nearest of a long shell to its front, in their order, since ranking it all takes quadratic time."""
    # Bisect for the k-th distance among the bits of the distances, which are ordered as the distances are.
    bits = shell.r2.view(np.int32)
    low = int64(-1)
    high = int64(_LARGEST_BITS)
    n_below = int64(0)
    while high - low > 1:
        middle = (low + high) // 2
        n_within = 0
        for member in range(count):
            if bits[member] <= middle:
                n_within += 1
        if n_within >= k:
            high = middle
        else:
            low = middle
            n_below = n_within
    # Keep all that are nearer than that, and as many at just that distance as make up k.
    n_kept = int64(0)
    n_ties = k - n_below
    for member in range(count):
        if bits[member] > high:
            continue
        if bits[member] == high:
            if n_ties == 0:
                continue
            n_ties -= 1
        swap(shell, n_kept, member)
        n_kept += 1
    return n_kept


@step
def rank(values: np.ndarray, count: int, ranks: np.ndarray) -> None:
    """Write to `ranks`, for each of the first `count` values, how many of them are smaller."""
    # Two vectors at a time, since that covers the usual shell in one pass.
    for first in range(0, count, 2 * WIDTH):
        second = min(first + WIDTH, count)
        first_values = load(values, first)
        second_values = load(values, second)
        first_ranks = repeat(0)
        second_ranks = repeat(0)
        for other in range(np.uint64(count)):
            first_ranks = where(first_values > values[other], first_ranks + 1, first_ranks)
            second_ranks = where(second_values > values[other], second_ranks + 1, second_ranks)
        store(ranks, first, first_ranks)
        store(ranks, second, second_ranks)


@step
def distance_squared_to(nearest: Nearest, slot: int, n: int, limit2: np.float32) -> np.float32:
    """The squared distance to a home slot's n-th neighbour, counted from 1, or to the limit if that is nearer."""
    return min(nearest.r2[slot * nearest.k + n - 1], limit2)


@step
def home_of_neighbor(grid: Grid, nearest: Nearest, slot: int, n: int, limit2: np.float32) -> int:
    """The home slot of the n-th neighbour, counted from 1, or the slot itself if there is none within the limit."""
    entry = slot * nearest.k + n - 1
    if nearest.r2[entry] > limit2:
        return slot
    return int64(grid.home[np.uint32(nearest.slots[entry])])
