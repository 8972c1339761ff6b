"""The neighbour search for kernels that visit every slot in turn, which lets adjacent atoms share half of the work.

The atoms of a few adjacent bins along x form a *block*. The nine runs of slots around them are copied, once, into one
list of candidates. Each atom then tests that list in full vectors, with no look-ups and no conversions.

The results are those of `search.fill_shell`, in the same order and to the last bit: offsets within a block are whole
numbers below 2**24, so float32 holds them and their differences exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import X_BINS, Grid
from rlsanalysis.geometry.search import N_ROWS, Shell, slots_of_bins
from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.runtime.lanes import LANE_NUMBERS, WIDTH, append, count_bits, dot, load, repeat, store, to_floats

# The rows around a block, in the order of `search.find_within`. Its own is the last.
_STEPS_ALONG_Y = np.array([-1, 0, 1, -1, 0, 1, -1, 1, 0])
_STEPS_ALONG_Z = np.array([-1, -1, -1, 1, 1, 1, 0, 0, 0])


class Block(NamedTuple):
    """The slots that a list of candidates serves."""

    end: int
    """The first slot that it does not serve."""
    n_candidates: int
    slot_to_place: int
    """Added to a slot that it serves, this gives that slot's own place in the list."""


#: What a kernel starts with. It serves no slot.
NO_BLOCK = Block(0, 0, 0)


@step
def load_block(grid: Grid, slot: int, n_bins: int, candidates: Shell) -> Block:
    """List the candidates for `n_bins` bins from a slot's own on, with their offsets from that slot.

    There may be up to four bins, which cannot span the padding between two rows or two stretches of the grid.
    `candidates` comes from ``new_shell(grid, n_bins)``.
    """
    key = grid.key[slot]
    _, end = slots_of_bins(grid, key, key + n_bins)
    first_key = key - X_BINS
    end_key = grid.key[end - 1] + X_BINS + 1
    x = grid.x[slot]
    y = grid.y[slot]
    z = grid.z[slot]
    n_candidates = int64(0)
    slot_to_place = int64(0)
    for row in range(N_ROWS):
        to_row = _STEPS_ALONG_Y[row] * grid.row_stride + _STEPS_ALONG_Z[row] * grid.plane_stride
        first, stop = slots_of_bins(grid, first_key + to_row, end_key + to_row)
        slot_to_place = n_candidates - first
        n_candidates += stop - first
        while first < stop:
            place = first + slot_to_place
            store(candidates.slots, place, load(LANE_NUMBERS, 0) + first)
            store(candidates.x, place, to_floats(load(grid.x, first) - x))
            store(candidates.y, place, to_floats(load(grid.y, first) - y))
            store(candidates.z, place, to_floats(load(grid.z, first) - z))
            first += WIDTH
    store(candidates.x, n_candidates, repeat(np.inf))  # which puts the spare lanes out of reach
    return Block(end, n_candidates, slot_to_place)


@step
def _centre(block: Block, candidates: Shell, slot: int) -> tuple[np.float32, np.float32, np.float32]:
    """The offset of a slot that the block serves."""
    place = np.uint64(slot + block.slot_to_place)
    return candidates.x[place], candidates.y[place], candidates.z[place]


@step
def _offsets(candidates: Shell, first: int, centre: Any) -> tuple[Any, Any, Any]:
    """The vectors from a centre to 16 candidates."""
    return (
        load(candidates.x, first) - centre[0],
        load(candidates.y, first) - centre[1],
        load(candidates.z, first) - centre[2],
    )


@step
def distances_from_block(block: Block, candidates: Shell, slot: int, radius2: np.float32, shell: Shell) -> int:
    """Like `slots_from_block`, for the slots and the squared distances of a shell."""
    centre = _centre(block, candidates, slot)
    count = int64(0)
    for first in range(0, block.n_candidates, WIDTH):
        offsets = _offsets(candidates, first, centre)
        r2 = dot(offsets, offsets)
        others = load(candidates.slots, first)
        within = (r2 <= radius2) & (others != slot)
        append(shell.slots, count, others, within)
        append(shell.r2, count, r2, within)
        count += count_bits(within)
    return count


@step
def slots_from_block(block: Block, candidates: Shell, slot: int, radius2: np.float32, found: np.ndarray) -> int:
    """Write the others within a squared radius of a slot that the block serves to `found`. Return how many."""
    centre = _centre(block, candidates, slot)
    count = int64(0)
    for first in range(0, block.n_candidates, WIDTH):
        offsets = _offsets(candidates, first, centre)
        others = load(candidates.slots, first)
        within = (dot(offsets, offsets) <= radius2) & (others != slot)
        append(found, count, others, within)
        count += count_bits(within)
    return count
