"""List each atom's candidates, and prove for most atoms of a crystal that all of them have a face.

This is the quick part of finding the relevant neighbours. It takes the atoms with at most 16 candidates.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.blocks import NO_BLOCK, load_block, slots_from_block
from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, new_shell
from rlsanalysis.geometry.side_by_side import MOST_MEMBERS, BySize, Shells, by_size, load_shells, new_shells
from rlsanalysis.geometry.surroundings import UNKNOWN, Known
from rlsanalysis.runtime.jit import int64, kernel
from rlsanalysis.runtime.lanes import WIDTH, append, count_bits, load, store
from rlsanalysis.voronoi.faces import doubtful_shells

#: In place of the number of candidates of an atom that has too many, or whose candidates have not been sought.
NOT_LISTED = MOST_MEMBERS + 1
# The atoms of this many bins are searched together. A grid that ends after the first shell has about one in each.
_BINS_PER_BLOCK = 4


class Listed(NamedTuple):
    """What is left to do in one chunk."""

    next_entry: int
    """The first free entry of the list of bonds."""
    is_settled: np.ndarray
    """For each slot from the chunk's first on, whether its list is final."""


def list_candidates(grid: Grid, known: Known | None, bonds: Bonds, entry: int, begin: int, end: int) -> Listed:
    """List the candidates of slots begin:end from an entry on, which takes up to 16 entries for each slot.

    They are the neighbours that are `known` or, without those, everything within the grid's reach.
    """
    if known is None:
        next_entry = _search(grid, bonds, entry, begin, end, new_shell(grid, _BINS_PER_BLOCK), new_shell(grid).slots)
    else:
        next_entry = _copy_known(grid, known, bonds, entry, begin, end)
    is_settled = np.zeros(end - begin, bool)
    _screen(grid, bonds, by_size(grid, bonds, begin, end), begin, is_settled, new_shells())
    return Listed(next_entry, is_settled)


@kernel
def _search(grid: Grid, bonds: Bonds, entry: int, begin: int, end: int, candidates: Shell, found: np.ndarray) -> int:
    """List what lies within the grid's reach, and return the first free entry."""
    block = NO_BLOCK
    for slot in range(np.uint64(begin), np.uint64(end)):
        if grid.home[slot] != slot:
            continue
        if int64(slot) >= block.end:
            block = load_block(grid, int64(slot), int64(_BINS_PER_BLOCK), candidates)
        count = slots_from_block(block, candidates, int64(slot), REACH_SQUARED, found)
        bonds.first[slot] = entry
        bonds.size[slot] = min(count, NOT_LISTED)
        if count <= MOST_MEMBERS:
            store(bonds.slots, entry, load(found, 0))  # the next atom overwrites the spare lanes
            entry += count
    return entry


@kernel
def _copy_known(grid: Grid, known: Known, bonds: Bonds, entry: int, begin: int, end: int) -> int:
    """List the neighbours that are known, and return the first free entry."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        within = int64(known.within[slot])
        bonds.first[slot] = entry
        if within == UNKNOWN:
            bonds.size[slot] = NOT_LISTED
        else:
            bonds.size[slot] = count_bits(within)
            append(bonds.slots, entry, load(known.slots, slot * WIDTH), within)
            entry += count_bits(within)
    return entry


@kernel
def _screen(grid: Grid, bonds: Bonds, atoms: BySize, begin: int, is_settled: np.ndarray, shells: Shells) -> None:
    """Mark the atoms whose bonds all pass Gabriel's test."""
    for size in range(MOST_MEMBERS + 1):
        for first in range(atoms.first[size], atoms.first[size + 1], WIDTH):
            n_atoms = load_shells(grid, bonds, atoms, size, first, shells)
            doubtful = doubtful_shells(shells, size)
            for lane in range(n_atoms):
                is_settled[np.uint64(shells.centres[lane] - begin)] = not doubtful & (1 << lane)
