"""List each atom's candidates, and prove for most atoms of a crystal that all of them have a face.

This is the quick part of finding the relevant neighbours. It takes the atoms with at most 16 candidates. The proof is
Gabriel's test. Where the 16 nearest are known, the lengths of its bonds often show that an atom will pass it.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.blocks import NO_BLOCK, list_marked, load_block, mark_within, new_masks
from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, new_shell
from rlsanalysis.geometry.side_by_side import MOST_MEMBERS, BySize, Shells, by_size, load_shells, new_shells
from rlsanalysis.geometry.surroundings import Sixteen
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes, load, store, take
from rlsanalysis.voronoi.faces import doubtful_shells, is_surely_clear

#: In place of the number of candidates of an atom that has too many, or whose candidates have not been sought.
NOT_LISTED = MOST_MEMBERS + 1
# The atoms of this many bins are searched together. A grid that ends after the first shell has about one in each.
_BINS_PER_BLOCK = 4
# Lengths that differ by more than this factor compare as their squares do, whatever the rounding.
_BEYOND_ROUNDING = np.float32(1.00001)


class Cutoffs(NamedTuple):
    """How far each atom's candidates may be, in grid units."""

    own: np.ndarray
    """By slot. Empty if all are the grid's reach."""
    longest: np.float32


class Listed(NamedTuple):
    """What is left to do in one chunk."""

    next_entry: int
    """The first free entry of the list of bonds."""
    is_settled: np.ndarray
    """For each slot from the chunk's first on, whether its list is final."""


def list_candidates(
    grid: Grid, cutoffs: Cutoffs, nearest: Sixteen | None, bonds: Bonds, entry: int, begin: int, end: int
) -> Listed:
    """List the candidates of slots begin:end from an entry on, which takes up to 16 entries for each slot."""
    is_settled = np.zeros(end - begin, bool)
    if len(cutoffs.own) == 0:
        candidates = new_shell(grid, _BINS_PER_BLOCK)
        entry = _search(grid, bonds, entry, begin, end, candidates, new_masks(candidates), new_shell(grid))
    elif nearest is not None:
        entry = _take_from_nearest(grid, cutoffs, nearest, bonds, entry, begin, end, is_settled)
    else:
        bonds.size[begin:end] = NOT_LISTED
    _screen(grid, bonds, by_size(grid, bonds, begin, end, is_settled), begin, is_settled, new_shells())
    return Listed(entry, is_settled)


@step
def pair_cutoff(own: np.float32, theirs: Any) -> Any:
    """The mean of two atoms' cutoffs. The second may be lanes."""
    return np.float32(0.5) * own + np.float32(0.5) * theirs


@kernel
def _search(
    grid: Grid, bonds: Bonds, entry: int, begin: int, end: int, candidates: Shell, masks: np.ndarray, shell: Shell
) -> int:
    """List what lies within the grid's reach, and return the first free entry."""
    block = NO_BLOCK
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if slot >= block.end:
            block = load_block(grid, slot, int64(_BINS_PER_BLOCK), candidates)
        mark_within(block, candidates, slot, REACH_SQUARED, masks)
        count = list_marked(block, candidates, masks, shell, False)
        bonds.first[slot] = entry
        bonds.size[slot] = min(count, NOT_LISTED)
        if count <= MOST_MEMBERS:
            store(bonds.slots, entry, load(shell.slots, 0))  # the next atom overwrites the spare lanes
            entry += count
    return entry


@kernel
def _take_from_nearest(
    grid: Grid,
    cutoffs: Cutoffs,
    nearest: Sixteen,
    bonds: Bonds,
    entry: int,
    begin: int,
    end: int,
    is_settled: np.ndarray,
) -> int:
    """List the candidates that are the first few of an atom's 16 nearest, and return the first free entry.

    The list of bonds may be the array of those rows, since no entry is written beyond the row that has just been read.
    """
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        row = slot * WIDTH
        others = load(nearest.slots, row)
        distances = load(nearest.r, row)
        limits = pair_cutoff(cutoffs.own[slot], take(cutoffs.own, others))
        surely_within = distances * _BEYOND_ROUNDING < limits
        perhaps_within = distances <= limits * _BEYOND_ROUNDING
        count = count_bits(surely_within)
        # A row that passes over nothing holds every atom that is nearer than its last distance.
        complete_to = min(nearest.r[row + WIDTH - 1], np.float32(REACH))
        furthest_possible = pair_cutoff(cutoffs.own[slot], cutoffs.longest) * _BEYOND_ROUNDING
        is_complete = furthest_possible < complete_to and not nearest.is_refilled[slot]
        if is_complete and perhaps_within == first_lanes(count):
            bonds.first[slot] = entry
            bonds.size[slot] = count
            store(bonds.slots, entry, others)  # the next atom overwrites the spare lanes
            entry += count
            longest = nearest.r[row + max(count - 1, 0)]
            is_settled[np.uint64(slot - begin)] = is_surely_clear(nearest.r[row], longest, nearest.closest)
        else:
            bonds.size[slot] = NOT_LISTED
    return entry


@kernel
def _screen(grid: Grid, bonds: Bonds, atoms: BySize, begin: int, is_settled: np.ndarray, shells: Shells) -> None:
    """Mark the atoms whose bonds all pass Gabriel's test."""
    for size in range(MOST_MEMBERS + 1):
        for first in range(0, atoms.counts[size], WIDTH):
            n_atoms = load_shells(grid, bonds, atoms, size, first, shells)
            doubtful = doubtful_shells(shells, size)
            for lane in range(n_atoms):
                is_settled[np.uint64(shells.centres[lane] - begin)] = not doubtful & (1 << lane)
