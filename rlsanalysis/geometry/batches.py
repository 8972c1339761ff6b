"""Hand each atom's neighbours, within a cutoff or the nnn nearest, to a method in batches of bounded size.

A method that looks at each shell once needs no neighbour list of the whole frame. It passes a consumer, which the
threads call with one batch after another while that is still in the processor's cache.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.exact import Exact, exact_frame, exact_vector
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import Nearest, fill_row, new_nearest
from rlsanalysis.geometry.search import (
    MOST_CANDIDATES,
    REACH_SQUARED,
    Shell,
    find_within,
    new_shell,
    search_radius,
    too_crowded,
)
from rlsanalysis.geometry.spacing import grid_spanning, wider_reach
from rlsanalysis.geometry.whole import extent, n_atoms_in_all
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.threads import over_range

# Small enough to stay in the cache between the search and the method.
_BONDS_PER_BATCH = 32_768
# These two only size the batches, which end when either their bonds or their centres run out.
_MOST_USUAL_BONDS = 16
_FEWEST_USUAL_BONDS = 4
# In a dense phase, this many neighbours lie within this many neighbour distances. More take a larger sphere.
_FIRST_SHELL_SIZE = 13
_FIRST_SHELL_REACH = 1.45
# The factor between the first two reaches. It doubles each time up to a limit, so that a vapour takes few rounds.
_FIRST_GROWTH = 1.5
_MOST_GROWTH = 16
# A reach that is this fraction of the cutoff differs from it by rounding alone.
_NEARLY_ALL = 0.999999
# Stands in a pair of coincident atoms until one is found.
_NO_ATOM = -1


class Batch(NamedTuple):
    """The neighbours of centres[k] are slots[first[k] : first[k + 1]]; with nnn, in order of distance."""

    grid: Grid
    centres: np.ndarray
    first: np.ndarray
    slots: np.ndarray


class Bundle(NamedTuple):
    """A batch by atom, with exact vectors: atoms[k] has the entries first[k]:first[k + 1]."""

    atoms: np.ndarray
    first: np.ndarray
    others: np.ndarray
    vectors: np.ndarray
    weights: np.ndarray
    """How much each entry counts. All are 1 for a batch."""


Consumer = Callable[[Batch], object]


def within_cutoff(frame: Frame, cutoff: float, selected: np.ndarray | None, consume: Consumer, n_threads: int) -> None:
    """Call `consume`, from any thread, until every selected atom has been a centre."""
    grid = build_grid(frame, search_radius(frame, cutoff), n_threads)
    wanted = np.ones(frame.n_atoms, bool) if selected is None else selected

    def work(begin: int, end: int) -> tuple[int, int]:
        size = min(_BONDS_PER_BATCH, _MOST_USUAL_BONDS * (end - begin))
        # One more search always fits, even when the batch is nearly full.
        slots = np.empty(size + len(new_shell(grid).slots), np.int32)
        batch = _new_batch(grid, size // _FEWEST_USUAL_BONDS + 1, slots)
        twins = np.full(2, _NO_ATOM)
        while begin < end:
            begin, n_rows = _collect_within(wanted, begin, end, size, batch, twins)
            counts = np.diff(batch.first[: n_rows + 1])
            if n_rows and counts.max() > MOST_CANDIDATES:
                raise too_crowded(cutoff, f"atom {grid.atom[batch.centres[counts.argmax()]]} has {counts.max()} others")
            consume(_trimmed(batch, n_rows))
        return twins[0], twins[1]

    _warn_of_twins(over_range(work, len(grid.home), n_threads))


def nearest_n(
    frame: Frame, nnn: int, cutoff: float | None, selected: np.ndarray | None, consume: Consumer, n_threads: int
) -> None:
    """Like `within_cutoff`. Atoms that have fewer than nnn within the cutoff, or in all, are passed over.

    The first grid suits the dense part of the frame. Only surfaces and vapours need the wider ones that follow.
    A tile searches up to its horizon, and marks the atoms that need more as unfinished.
    """
    if frame.lattice.n_periodic == 0 and n_atoms_in_all(frame) <= nnn:
        return
    pending = np.ones(frame.n_atoms, bool) if selected is None else selected.copy()
    limit = cutoff or math.inf
    horizon = limit
    if frame.part is not None:
        pending &= frame.part.is_wanted
        horizon = min(limit, frame.part.horizon)
    grid = _first_grid(frame, nnn, limit, n_threads)

    def work(grid: Grid, begin: int, end: int) -> tuple[int, int]:
        most_rows = min(_BONDS_PER_BATCH // nnn, end - begin) + 1
        rows = new_nearest(most_rows, nnn)
        batch = _new_batch(grid, most_rows, rows.slots)
        shell = new_shell(grid)
        ranks = np.empty_like(shell.slots)
        limit2 = np.float32(min(horizon / grid.unit, REACH) ** 2)
        twins = np.full(2, _NO_ATOM)
        while begin < end:
            begin, n_rows = _collect_nearest(pending, begin, end, limit2, batch, rows, shell, ranks, twins)
            consume(_trimmed(batch, n_rows))
        return twins[0], twins[1]

    _warn_of_twins(over_range(partial(work, grid), len(grid.home), n_threads))
    growth = _FIRST_GROWTH
    while pending.any():
        reach = REACH * grid.unit
        if reach >= _NEARLY_ALL * horizon:
            break
        grid = build_grid(frame, min(limit, wider_reach(frame, reach, growth)), n_threads)
        over_range(partial(work, grid), len(grid.home), n_threads)
        growth = min(2 * growth, _MOST_GROWTH)
    if horizon < limit:
        frame.part.unfinished[pending] = True


def _first_grid(frame: Frame, nnn: int, limit: float, n_threads: int) -> Grid:
    """A grid that reaches the nnn nearest neighbours in the dense part of a frame."""
    n_distances = _FIRST_SHELL_REACH * max(1, nnn / _FIRST_SHELL_SIZE) ** (1 / 3)
    found = grid_spanning(frame, n_distances, n_threads)
    if found:
        return found[0]
    return build_grid(frame, min(limit, extent(frame) or 1.0), n_threads)


def bundled(frame: Frame, batch: Batch) -> Bundle:
    """Look up the batch's atoms, and take its vectors from the positions themselves, in float64."""
    grid = batch.grid
    n_bonds = batch.first[-1]
    others = np.empty(n_bonds, np.int32)
    vectors = np.empty((n_bonds, 3))
    _exact_vectors(batch, exact_frame(frame, grid), others, vectors)
    return Bundle(grid.atom[batch.centres].astype(np.int64), batch.first.copy(), others, vectors, np.ones(n_bonds))


def _new_batch(grid: Grid, n_rows: int, slots: np.ndarray) -> Batch:
    return Batch(grid, np.empty(n_rows, np.int64), np.zeros(n_rows + 1, np.int64), slots)


def _trimmed(batch: Batch, n_rows: int) -> Batch:
    """The part of a batch that has been filled."""
    return Batch(batch.grid, batch.centres[:n_rows], batch.first[: n_rows + 1], batch.slots)


def _warn_of_twins(chunks: list[tuple[int, int]]) -> None:
    """Name the first pair of coincident atoms that any chunk found."""
    pairs = [pair for pair in chunks if _NO_ATOM not in pair]
    if pairs:
        one, other = sorted(pairs[0])
        message = f"Atoms {one} and {other} coincide, which spoils the values around them. Remove the duplicates."
        warnings.warn(message, InputWarning, stacklevel=2)


@step
def _note_twin(grid: Grid, slot: int, other: int, twins: np.ndarray) -> None:
    """Write the atoms of two slots to `twins` if they are at the same place."""
    if grid.x[other] == grid.x[slot] and grid.y[other] == grid.y[slot] and grid.z[other] == grid.z[slot]:
        twins[0] = grid.atom[slot]
        twins[1] = grid.atom[other]


@kernel
def _collect_within(
    wanted: np.ndarray, begin: int, end: int, size: int, batch: Batch, twins: np.ndarray
) -> tuple[int, int]:
    """Fill the batch from slot `begin` on. Returns the slot to go on from, and the number of centres."""
    grid = batch.grid
    n_rows = 0
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or not wanted[grid.atom[slot]]:
            continue
        entry = batch.first[n_rows]
        if n_rows == len(batch.centres) or entry > size:
            return slot, n_rows
        batch.centres[n_rows] = slot
        batch.first[n_rows + 1] = entry + find_within(grid, slot, REACH_SQUARED, batch.slots[entry:])
        n_rows += 1
        # Atoms that coincide are in the same bin.
        other = slot + 1
        while other < len(grid.key) and grid.key[other] == grid.key[slot]:
            _note_twin(grid, slot, other, twins)
            other += 1
    return end, n_rows


@kernel
def _collect_nearest(
    pending: np.ndarray,
    begin: int,
    end: int,
    limit2: np.float32,
    batch: Batch,
    rows: Nearest,
    shell: Shell,
    ranks: np.ndarray,
    twins: np.ndarray,
) -> tuple[int, int]:
    """Like `_collect_within`. Atoms that get all their neighbours are no longer pending."""
    grid = batch.grid
    n_rows = int64(0)
    guess2 = limit2
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or not pending[grid.atom[slot]]:
            continue
        if n_rows == len(batch.centres):
            return slot, n_rows
        guess2 = fill_row(grid, slot, guess2, limit2, rows, n_rows, shell, ranks)
        row_begin = n_rows * rows.k
        row_end = row_begin + rows.k
        if rows.r2[row_end - 1] < np.inf:
            _note_twin(grid, slot, int64(rows.slots[row_begin]), twins)
            batch.centres[n_rows] = slot
            batch.first[n_rows + 1] = row_end
            pending[grid.atom[slot]] = False
            n_rows += 1
    return end, n_rows


@kernel
def _exact_vectors(batch: Batch, exact: Exact, others: np.ndarray, vectors: np.ndarray) -> None:
    """Write the other atom and the vector to it for each of a batch's bonds."""
    for row in range(len(batch.centres)):
        for entry in range(batch.first[row], batch.first[row + 1]):
            neighbor = int64(batch.slots[entry])
            others[entry] = batch.grid.atom[neighbor]
            x, y, z = exact_vector(batch.grid, exact, batch.centres[row], neighbor)
            vectors[entry, 0] = x
            vectors[entry, 1] = y
            vectors[entry, 2] = z
