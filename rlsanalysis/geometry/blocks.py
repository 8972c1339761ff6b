"""The neighbour search for kernels that visit every slot in turn, which lets adjacent atoms share half of the work.

The atoms of a few adjacent bins along x form a *block*. The nine runs of slots around them are copied, once, into one
list of candidates. Each atom then tests that list in full vectors, with no look-ups and no conversions.

The results are those of `search.fill_shell`, in the same order and to the last bit: offsets within a block are whole
numbers below 2**24, so float32 holds them and their differences exactly.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import N_ROWS, Shell, offsets_along, run_around, slots_of_bins
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import LANE_NUMBERS, WIDTH, append_indices, dot, load, repeat, store


class Block(NamedTuple):
    """The slots that a list of candidates serves."""

    end: int
    """The first slot that it does not serve."""
    n_candidates: int
    slot_to_place: int
    """Added to a slot that it serves, this gives that slot's own place in the list."""


#: What a kernel starts with. It serves no slot.
NO_BLOCK = Block(0, 0, 0)


@routine
def load_block(grid: Grid, slot: int, n_bins: int, candidates: Shell) -> Block:
    """List the candidates for `n_bins` bins from a slot's own on, with their offsets from that slot.

    There may be up to four bins, which cannot span the padding between two rows or two stretches of the grid.
    `candidates` comes from ``new_shell(grid, n_bins)``.
    """
    key = grid.key[slot]
    _, end = slots_of_bins(grid, key, key + n_bins)
    last_key = grid.key[end - 1]
    n_candidates = int64(0)
    slot_to_place = int64(0)
    for row in range(N_ROWS):
        first, stop = run_around(grid, key, last_key, row)
        slot_to_place = n_candidates - first  # which ends as that of the block's own row
        n_candidates += stop - first
        while first < stop:
            place = first + slot_to_place
            x, y, z = offsets_along(grid, slot, first)
            store(candidates.slots, place, load(LANE_NUMBERS, 0) + first)
            store(candidates.x, place, x)
            store(candidates.y, place, y)
            store(candidates.z, place, z)
            first += WIDTH
    store(candidates.x, n_candidates, repeat(np.inf))  # which puts the spare lanes out of reach
    return Block(end, n_candidates, slot_to_place)


@step
def places_within(block: Block, candidates: Shell, slot: int, radius2: np.float32, places: np.ndarray) -> int:
    """Find the other candidates within a squared radius of a slot that the block serves, and return how many.

    Their places in the list are written to `places`, and all squared distances to ``candidates.r2``.
    """
    own = np.uint64(slot + block.slot_to_place)
    x = candidates.x[own]
    y = candidates.y[own]
    z = candidates.z[own]
    candidates.x[own] = np.inf  # so that the atom does not find itself
    count = int64(0)
    for first in range(0, block.n_candidates, WIDTH):
        offsets = (load(candidates.x, first) - x, load(candidates.y, first) - y, load(candidates.z, first) - z)
        r2 = dot(offsets, offsets)
        store(candidates.r2, first, r2)
        count = append_indices(places, count, first, r2 <= radius2)
    candidates.x[own] = x
    return count
