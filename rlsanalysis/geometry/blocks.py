"""The neighbour search for kernels that visit every slot in turn, which lets adjacent atoms share half of the work.

The atoms of a few adjacent bins along x form a *block*. The nine runs of slots around them are copied, once, into one
list of candidates. Each atom then tests that list in full vectors, with no look-ups and no conversions.

The results are those of `search.fill_shell`, in the same order and to the last bit: offsets within a block are whole
numbers below 2**24, so float32 holds them and their differences exactly.

One loop tests the candidates and keeps a mask for each vector, and another appends those that passed. In a single
loop, the address of each store would depend on a test, and the processor may hold back later loads until it is known.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import N_ROWS, REACH_SQUARED, Shell, offsets_along, run_around, slots_of_bins
from rlsanalysis.runtime.appending import append_values
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import (
    LANE_NUMBERS,
    WIDTH,
    count_bits,
    dot,
    first_lanes,
    load,
    maximum,
    minimum,
    repeat,
    store,
)


class Block(NamedTuple):
    """The slots that a list of candidates serves."""

    end: int
    """The first slot that it does not serve."""
    n_vectors: int
    """The length of the list. The spare lanes of its last vector are out of reach."""
    slot_to_place: int
    """Added to a slot that it serves, this gives that slot's own place in the list."""
    radius2: np.float32
    """The list holds everything within this of any of those slots."""


#: What a kernel starts with. It serves no slot.
NO_BLOCK = Block(0, 0, 0, REACH_SQUARED)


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
    return Block(end, _close_list(candidates, n_candidates), slot_to_place, REACH_SQUARED)


@step
def _close_list(candidates: Shell, n_candidates: int) -> int:
    """Put the spare lanes after the candidates out of reach, and return the number of vectors."""
    store(candidates.x, n_candidates, repeat(np.inf))
    return (n_candidates + WIDTH - 1) // WIDTH


@routine
def narrowed(block: Block, slot: int, radius2: np.float32, candidates: Shell, masks: np.ndarray) -> Block:
    """Keep only the candidates within a squared radius of the box around a block's slots, from one on.

    That halves the list, and pays if the block has a dozen atoms.
    """
    first_own = slot + block.slot_to_place
    own = range(np.uint64(first_own), np.uint64(block.end + block.slot_to_place))
    x_span = _span(candidates.x, own)
    y_span = _span(candidates.y, own)
    z_span = _span(candidates.z, own)
    for vector in range(np.uint64(block.n_vectors)):
        x, y, z = _offsets(candidates, vector)
        to_box = (_beyond(x, x_span), _beyond(y, y_span), _beyond(z, z_span))
        masks[vector] = dot(to_box, to_box) <= radius2
    n_kept = int64(0)
    n_before_own = int64(0)
    for vector in range(np.uint64(block.n_vectors)):
        first = WIDTH * int64(vector)
        x, y, z = _offsets(candidates, vector)
        slots = load(candidates.slots, first)
        mask = masks[vector]
        n_before_own += count_bits(mask & first_lanes(max(first_own - first, 0)))
        append_values(candidates.x, n_kept, x, mask)
        append_values(candidates.y, n_kept, y, mask)
        append_values(candidates.z, n_kept, z, mask)
        n_kept = append_values(candidates.slots, n_kept, slots, mask)
    return Block(block.end, _close_list(candidates, n_kept), n_before_own - slot, radius2)


@step
def _offsets(candidates: Shell, vector: int) -> tuple[Any, Any, Any]:
    """The x, y and z of one vector of candidates."""
    first = WIDTH * int64(vector)
    return load(candidates.x, first), load(candidates.y, first), load(candidates.z, first)


@step
def _span(values: np.ndarray, places: range) -> tuple[np.float32, np.float32]:
    """The lowest and the highest of some values."""
    low = np.float32(np.inf)
    high = np.float32(-np.inf)
    for place in places:
        low = values[place] if values[place] < low else low
        high = values[place] if values[place] > high else high
    return low, high


@step
def _beyond(offsets: Any, span: tuple[np.float32, np.float32]) -> Any:
    """How far each of some offsets lies outside a span."""
    low, high = span
    return offsets - minimum(maximum(offsets, low), high)


def new_masks(candidates: Shell) -> np.ndarray:
    """Scratch space for a mask of each vector of candidates."""
    return np.empty(len(candidates.slots) // WIDTH, np.int64)


@step
def mark_within(block: Block, candidates: Shell, slot: int, radius2: np.float32, masks: np.ndarray) -> None:
    """Mark the other candidates within a squared radius of a slot that the block serves, and fill in their `r2`."""
    own = slot + block.slot_to_place
    own_x = candidates.x[np.uint64(own)]
    own_y = candidates.y[np.uint64(own)]
    own_z = candidates.z[np.uint64(own)]
    for vector in range(np.uint64(block.n_vectors)):
        x, y, z = _offsets(candidates, vector)
        bonds = (x - own_x, y - own_y, z - own_z)
        r2 = dot(bonds, bonds)
        store(candidates.r2, WIDTH * int64(vector), r2)
        masks[vector] = r2 <= radius2
    masks[np.uint64(own // WIDTH)] &= ~(1 << own % WIDTH)


@step
def list_marked(block: Block, candidates: Shell, masks: np.ndarray, shell: Shell, with_distances: bool) -> int:
    """Copy the slots of the marked candidates to a shell, and perhaps their `r2`. Return how many there are."""
    count = int64(0)
    for vector in range(np.uint64(block.n_vectors)):
        first = WIDTH * int64(vector)
        mask = masks[vector]
        slots = load(candidates.slots, first)
        if with_distances:
            append_values(shell.r2, count, load(candidates.r2, first), mask)
        count = append_values(shell.slots, count, slots, mask)
    return count
