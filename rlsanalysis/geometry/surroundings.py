"""Each atom's 16 nearest neighbours of its own scale, from which denoising and adaptive cutoffs start."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.guests import leave_out_guests
from rlsanalysis.geometry.nearest import Nearest
from rlsanalysis.geometry.phases import Search, Span, search_all_phases
from rlsanalysis.geometry.search import offsets_to
from rlsanalysis.geometry.spacing import LazyGrid
from rlsanalysis.geometry.whole import n_atoms_in_all
from rlsanalysis.runtime.jit import kernel, routine, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    count_bits,
    dot,
    empty_rows,
    load,
    maximum,
    minimum,
    prefetch,
    repeat,
    square_root,
    store,
    total,
    where,
)
from rlsanalysis.runtime.threads import over_range

#: Every solid has at least this many atoms in its first shell.
SMALLEST_SHELL = 3
#: The slots that go through several stages together, while their neighbours' distances are in the cache. Each stage
#: ends in sums and divisions. In a loop of its own, the next atom need not wait for those.
BATCH = 64
# An atom looks this many times as far as its third neighbour, which is into the gap after any first shell.
_HORIZON = 1.6
# Neighbours within this many times the third distance are surely in the first shell, and are averaged over.
_CLOSE = np.float32(1.25)
# The unit vectors to the 16 nearest add up to a length of at most 2 inside a crystal, and to over 3 at a surface.
_ONE_SIDED = 2.4
# Pooling would wait for memory. So it asks for the distances of this many neighbours, of an atom so many slots ahead.
_N_PREFETCHED = 12
_SLOTS_AHEAD = 8


class Sixteen(NamedTuple):
    """Each home slot's 16 nearest, laid out as in `Nearest`."""

    slots: np.ndarray
    r: np.ndarray
    """Distances, none of them beyond the atom's horizon."""
    roles: np.ndarray
    """By home slot: whether the atom is a host or a guest, as `roles` tells them apart."""
    is_refilled: np.ndarray
    """By home slot: whether the row passes over some atoms, such as guests."""
    closest: np.float32
    """No two atoms are nearer to each other than this."""


def local_surroundings(
    frame: Frame, n_threads: int, *, noisy: bool = False, span: Span | None = None
) -> tuple[Grid, Sixteen]:
    """A grid that reaches to each atom's horizon, and its nearest neighbours.

    `noisy` is for positions that are about to be denoised, in which it takes more evidence to be a molecule.
    A `span` that is known already spares the search for one.
    """
    if span is None:
        search, span = searched(frame, n_threads)
    else:
        search = Search(LazyGrid(frame, span.reach, n_threads))
    return surroundings_from(search, span, noisy=noisy)


def span_of(frame: Frame, n_threads: int) -> Span:
    """How far `local_surroundings` looks in a frame."""
    return searched(frame, n_threads)[1]


def searched(frame: Frame, n_threads: int) -> tuple[Search, Span]:
    """A search that serves every phase of a frame, or an error if there is no neighbour distance."""
    found = search_all_phases(frame, n_threads)
    if found is None:
        raise InputError(
            f"These {n_atoms_in_all(frame)} atoms are too few, or too many of them coincide, to have a neighbour "
            "distance. Give the cutoff as a length, without denoising."
        )
    return found


def surroundings_from(search: Search, span: Span, *, noisy: bool) -> tuple[Grid, Sixteen]:
    """Finish what `local_surroundings` returns. The search's rows are overwritten."""
    grid = search.grid
    nearest = search.nearest
    limit2 = np.float32((span.limit / grid.unit) ** 2)
    is_refilled = np.zeros(len(grid.home), bool)
    roles = leave_out_guests(grid, nearest, limit2, noisy, is_refilled, search.n_threads)
    shortest = over_range(partial(_stop_at_horizon, grid, nearest, limit2), len(grid.home), search.n_threads)
    closest = np.float32(0 if is_refilled.any() else min(shortest))
    return grid, Sixteen(nearest.slots, nearest.r2, roles, is_refilled, closest)


@kernel
def _stop_at_horizon(grid: Grid, nearest: Nearest, limit2: np.float32, begin: int, end: int) -> np.float32:
    """Turn the squares into capped distances, so that nothing depends on how far the grid happens to reach.

    Returns the shortest of them.
    """
    shortest2 = limit2
    for slot in range(max(begin, 0), end):
        if grid.home[slot] == slot:
            row = slot * WIDTH
            squares = load(nearest.r2, row)
            horizon2 = min(nearest.r2[row + SMALLEST_SHELL - 1] * np.float32(_HORIZON**2), limit2)
            shortest2 = min(shortest2, nearest.r2[row])
            is_too_far = squares > limit2
            if is_too_far:
                store(nearest.slots, row, where(is_too_far, slot, load(nearest.slots, row)))
            store(nearest.r2, row, square_root(minimum(squares, horizon2)))
    return np.sqrt(shortest2)


@step
def close_neighbors(nearest: Sixteen, slot: int) -> range:
    """The entries of the neighbours that are surely in an atom's first shell."""
    row = slot * WIDTH
    n_close = max(1, count_bits(load(nearest.r, row) < nearest.r[row + SMALLEST_SHELL - 1] * _CLOSE))
    return range(np.uint64(row), np.uint64(row + n_close))


@routine
def is_outermost(grid: Grid, nearest: Sixteen, slot: int) -> bool:
    """Whether an atom's neighbours lie to one side of it, as at a surface."""
    bonds = offsets_to(grid, slot, nearest.slots, slot * WIDTH, WIDTH)
    lengths = maximum(square_root(dot(bonds, bonds)), 1.0)
    x = total(bonds[0] / lengths)
    y = total(bonds[1] / lengths)
    z = total(bonds[2] / lengths)
    return bool(x * x + y * y + z * z > _ONE_SIDED**2)


@step
def distances_of(grid: Grid, nearest: Sixteen, entry: int) -> Any:
    """The 16 distances of the neighbour at an entry."""
    return load(nearest.r, WIDTH * grid.home[np.uint32(nearest.slots[entry])])


@step
def _prefetch_distances(nearest: Sixteen, slot: int) -> None:
    """Ask early for the distances of a slot's neighbours. The row of an image holds any numbers, which does no harm."""
    for lane in range(_N_PREFETCHED):
        prefetch(nearest.r, WIDTH * nearest.slots[np.uint64(slot * WIDTH + lane)])


def new_pool() -> np.ndarray:
    """Scratch space for `pool_distances`."""
    return empty_rows(BATCH * WIDTH, np.float32)


@routine
def pool_distances(grid: Grid, nearest: Sixteen, begin: int, end: int, pool: np.ndarray) -> None:
    """Write a row for each atom in a batch of slots: for each k, the mean k-th distance of its close neighbours."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        _prefetch_distances(nearest, min(slot + _SLOTS_AHEAD, len(grid.home) - 1))
        sums = repeat(0.0)
        entries = close_neighbors(nearest, slot)
        for entry in entries:
            sums = sums + distances_of(grid, nearest, entry)
        store(pool, (slot - begin) * WIDTH, sums * (1 / len(entries)))
