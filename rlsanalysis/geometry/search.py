"""The one neighbour search: everything within a radius of one slot, for use inside kernels.

The bins around a slot form nine rows along x, and each row is one run of slots. The search tests 16 slots of a run at
a time, and appends those that are close enough to a list. `measure` then fills in their offsets.
`blocks` is a quicker way through the same runs, for kernels that visit every atom.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import X_BINS, Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.whole import n_atoms_in_all
from rlsanalysis.runtime.appending import append_indices
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import WIDTH, dot, empty_rows, first_lanes, load, store, take, to_floats, where

REACH_SQUARED = np.float32(REACH) ** 2
#: A sphere of about 7 neighbour distances. Beyond it, lists and pairwise work grow out of all proportion.
MOST_CANDIDATES = 2000
#: A search visits three rows in each of three planes.
N_ROWS = 9
# The way to each of those rows. The slot's own is the last.
_STEPS_ALONG_Y = np.array([-1, 0, 1, -1, 0, 1, -1, 1, 0])
_STEPS_ALONG_Z = np.array([-1, -1, -1, 1, 1, 1, 0, 0, 0])
_BINS_PER_ROW = 2 * X_BINS + 1
# A reach of this many times a cluster's diagonal is sure to span it.
_BEYOND_DIAGONAL = 1.01


class Shell(NamedTuple):
    """One thread's scratch space: the slots found around an atom, and their offsets from it in grid units."""

    slots: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    r2: np.ndarray


def new_shell(grid: Grid, n_centre_bins: int = 1) -> Shell:
    """Scratch space that holds the contents of every bin that the searches from some adjacent bins visit."""
    n_bins = N_ROWS * (_BINS_PER_ROW - 1 + n_centre_bins)
    size = min(n_bins * grid.fullest, len(grid.key)) + 2 * WIDTH
    size += -size % WIDTH
    floats = empty_rows(5 * size, np.float32).reshape(5, size)
    return Shell(floats[4].view(np.int32), floats[0], floats[1], floats[2], floats[3])


def too_crowded(cutoff: float, detail: str) -> InputError:
    """The error for a cutoff that takes in more than MOST_CANDIDATES atoms."""
    return InputError(
        f"A cutoff of {cutoff:g} is too large: {detail} within it, and more than {MOST_CANDIDATES} would exhaust "
        "memory and time. Give a cutoff near the first neighbour shell, in the unit of the positions."
    )


def search_radius(frame: Frame, cutoff: float) -> float:
    """The reach that finds everything within a cutoff. Refuses, before any work, one that is far too large."""
    if frame.lattice.n_periodic == 3:
        expected = 4 / 3 * math.pi * cutoff**3 * n_atoms_in_all(frame) / frame.lattice.volume
        if expected > MOST_CANDIDATES:
            raise too_crowded(cutoff, f"each atom has about {expected:.3g} others")
    if frame.lattice.n_periodic == 0 and frame.part is None and frame.n_atoms <= MOST_CANDIDATES + 1:
        # The grid resolves a fixed fraction of its reach, so do not reach further than the cluster does.
        diagonal = math.hypot(*np.ptp(frame.positions, axis=0))
        if diagonal > 0:
            return min(cutoff, _BEYOND_DIAGONAL * diagonal)
    return cutoff


@routine
def _bisect(keys: np.ndarray, key: int, low: int, high: int) -> int:
    """The first place in keys[low:high], which ascend, that holds at least `key`."""
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@step
def slots_of_bins(grid: Grid, key: int, last: int) -> tuple[int, int]:
    """The first and the end of the slots whose keys are from `key` up to, but without, `last`."""
    if grid.shift == 0:
        return int64(grid.start[np.uint64(key)]), int64(grid.start[np.uint64(last)])
    low = int64(grid.start[key >> grid.shift])
    high = int64(grid.start[(last >> grid.shift) + 1])
    first = _bisect(grid.key, key, low, high)
    return first, _bisect(grid.key, last, first, high)


@step
def run_around(grid: Grid, low_key: int, high_key: int, row: int) -> tuple[int, int]:
    """The first and the end of the slots in one of the nine rows around the bins from one key to another."""
    to_row = _STEPS_ALONG_Y[row] * grid.row_stride + _STEPS_ALONG_Z[row] * grid.plane_stride
    return slots_of_bins(grid, low_key + to_row - X_BINS, high_key + to_row + X_BINS + 1)


@step
def offsets_along(grid: Grid, slot: int, first: int) -> tuple[Any, Any, Any]:
    """The vectors from a slot to the 16 slots from `first` on."""
    return (
        to_floats(load(grid.x, first) - grid.x[np.uint64(slot)]),
        to_floats(load(grid.y, first) - grid.y[np.uint64(slot)]),
        to_floats(load(grid.z, first) - grid.z[np.uint64(slot)]),
    )


@step
def find_within(grid: Grid, slot: int, radius2: np.float32, found: np.ndarray) -> int:
    """Write the other slots within a squared radius, at most the grid's reach, to `found`. Return how many."""
    key = grid.key[slot]
    n_found = int64(0)
    for row in range(N_ROWS):
        first, end = run_around(grid, key, key, row)
        while first < end:
            offsets = offsets_along(grid, slot, first)
            within = (dot(offsets, offsets) <= radius2) & first_lanes(end - first)
            if first <= slot < first + WIDTH:
                within &= ~(1 << (slot - first))
            n_found = append_indices(found, n_found, first, within)
            first += WIDTH
    return n_found


@step
def offsets_to(grid: Grid, slot: int, slots: np.ndarray, first: int, count: int) -> tuple[Any, Any, Any]:
    """The vectors from a slot to up to 16 of slots[first : first + count], and zero in the spare lanes."""
    others = where(first_lanes(count), load(slots, first), slot)
    return (
        to_floats(take(grid.x, others) - grid.x[slot]),
        to_floats(take(grid.y, others) - grid.y[slot]),
        to_floats(take(grid.z, others) - grid.z[slot]),
    )


@step
def measure(grid: Grid, slot: int, slots: np.ndarray, first: int, count: int, shell: Shell) -> None:
    """Fill the shell's offsets and squared distances for slots[first : first + count]."""
    for block in range(0, count, WIDTH):
        offsets = offsets_to(grid, slot, slots, first + block, count - block)
        store(shell.x, block, offsets[0])
        store(shell.y, block, offsets[1])
        store(shell.z, block, offsets[2])
        store(shell.r2, block, dot(offsets, offsets))


@step
def fill_shell(grid: Grid, slot: int, radius2: np.float32, shell: Shell) -> int:
    """Find and measure everything within a squared radius. Return how many there are."""
    count = find_within(grid, slot, radius2, shell.slots)
    measure(grid, slot, shell.slots, int64(0), count, shell)
    return count


@step
def swap(shell: Shell, i: int, j: int) -> None:
    """Exchange two members of a shell."""
    shell.slots[i], shell.slots[j] = shell.slots[j], shell.slots[i]
    shell.x[i], shell.x[j] = shell.x[j], shell.x[i]
    shell.y[i], shell.y[j] = shell.y[j], shell.y[i]
    shell.z[i], shell.z[j] = shell.z[j], shell.z[i]
    shell.r2[i], shell.r2[j] = shell.r2[j], shell.r2[i]
