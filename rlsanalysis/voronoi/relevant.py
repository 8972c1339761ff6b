"""Relevant neighbours: the atoms within the cutoff that share a Voronoi face, as seen from both sides.

There are two passes:

1. Each atom takes the atoms within the cutoff as its candidates, and drops those that give its cell no face. Both
   ends of a dropped bond are marked as *disputed*. `candidates` settles most atoms of a crystal, and the rest are
   taken one by one.
2. The two ends of a bond have different candidates, and so can disagree. Each disputed atom therefore drops the bonds
   that the other end does not list. In a crystal there are hardly any.

All threads write to one list of bonds. The chunk of slots begin:end owns its entries room * begin to room * end. A
chunk that needs more only counts them, and the first pass is then repeated with enough room.
"""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.geometry.bonds import Bonds, lists
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.nearest import move_nearest_first
from rlsanalysis.geometry.search import (
    MOST_CANDIDATES,
    REACH_SQUARED,
    Shell,
    find_within,
    measure,
    new_shell,
    swap,
    too_crowded,
)
from rlsanalysis.geometry.surroundings import Sixteen
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, first_lanes, load, lowest_bit, store
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.candidates import NOT_LISTED, Cutoffs, Listed, list_candidates, pair_cutoff
from rlsanalysis.voronoi.faces import HalfPlanes, doubtful_bonds, has_face, new_half_planes
from rlsanalysis.voronoi.idioms import without_lowest_bit

# Atoms closer than 1/256 of the cutoff (about 0.01 Å) are one atom listed twice, or an overlap.
_COINCIDENT_FRACTION_SQUARED = np.float32(1 / 256**2)
# A Voronoi cell has 15.5 faces on average even for random points. The list grows if that is not enough.
# This is also what `list_candidates` may need, and what the rows of the 16 nearest offer.
_USUAL_BONDS_PER_SLOT = WIDTH
# In place of a slot: for a candidate that was dropped, or where there is nothing to report.
_NO_SLOT = -1


class Relevant(NamedTuple):
    """The relevant neighbours of a grid's atoms."""

    bonds: Bonds
    disputed: np.ndarray
    """True at the home slots of atoms that may lack a bond to something within the cutoff. Rare in crystals."""
    cutoffs: np.ndarray
    """Each slot's own, in grid units, of which a pair uses the mean. Empty if all are the grid's reach."""


class _Report(NamedTuple):
    """What the first pass ran into in one chunk."""

    n_slots: int
    n_entries: int
    """The number of bonds, including those for which there was no room."""
    crowded_slot: int
    """An atom with too many candidates, at which the chunk was given up. Their number is in `Bonds.size`."""
    n_coincident: int
    """The number of atoms that coincide with another."""
    coincident_slot: int
    """The last of them."""
    coincident_with: int
    """The slot that it coincides with."""


def relevant_neighbors(
    grid: Grid, cutoffs: np.ndarray | None, n_threads: int, nearest: Sixteen | None = None
) -> Relevant:
    """Find the relevant neighbours within the grid's reach, or within cutoffs that are no longer than it.

    The 16 `nearest` that the cutoffs came from spare most atoms a search. Their slots are overwritten by the bonds.
    """
    n_slots = len(grid.home)
    if cutoffs is None:
        cutoffs = np.empty(0, np.float32)
    limits = Cutoffs(cutoffs, cutoffs.max(initial=0))
    room = _USUAL_BONDS_PER_SLOT
    while True:
        slots = np.empty(room * n_slots + WIDTH, np.int32) if nearest is None else nearest.slots
        bonds = Bonds(first=np.empty(n_slots, np.int64), size=np.empty(n_slots, np.int32), slots=slots)
        found = Relevant(bonds, disputed=np.zeros(n_slots, bool), cutoffs=cutoffs)
        reports = over_range(partial(_search_chunk, grid, limits, nearest, found, room), n_slots, n_threads)
        _refuse_crowded_atoms(grid, bonds, reports)
        room_needed = max(math.ceil(report.n_entries / report.n_slots) for report in reports)
        if room_needed <= room:
            break
        room = room_needed
        nearest = None  # which have been overwritten
    _warn_of_coincident_atoms(grid, reports)
    if found.disputed.any():
        _drop_one_sided_bonds(grid, found)
    return found


def _search_chunk(
    grid: Grid, cutoffs: Cutoffs, nearest: Sixteen | None, found: Relevant, room: int, begin: int, end: int
) -> _Report:
    """Carry out the first pass for slots begin:end, with scratch space of its own."""
    listed = list_candidates(grid, cutoffs, nearest, found.bonds, room * begin, begin, end)
    shell = new_shell(grid)
    half_planes = new_half_planes(min(len(shell.slots), MOST_CANDIDATES))
    return _find_faces(grid, cutoffs, listed, found, room, begin, end, shell, half_planes)


def _refuse_crowded_atoms(grid: Grid, bonds: Bonds, reports: list[_Report]) -> None:
    for report in reports:
        slot = report.crowded_slot
        if slot != _NO_SLOT:
            cutoff = float(np.sqrt(REACH_SQUARED)) * grid.unit
            raise too_crowded(cutoff, f"atom {grid.atom[slot]} has {bonds.size[slot]} others")


def _warn_of_coincident_atoms(grid: Grid, reports: list[_Report]) -> None:
    n_coincident = sum(report.n_coincident for report in reports)
    if n_coincident > 0:
        first = next(report for report in reports if report.n_coincident > 0)
        one, other = sorted((grid.atom[first.coincident_slot], grid.atom[first.coincident_with]))
        warnings.warn(
            f"Atoms {one} and {other} coincide: they are closer than 1/256 of the cutoff. All {n_coincident} such "
            "atoms are left without neighbours and labelled 'other'. Remove the duplicates, and check the cell "
            "and the cutoff.",
            InputWarning,
            stacklevel=2,
        )


@kernel
def _find_faces(
    grid: Grid,
    cutoffs: Cutoffs,
    listed: Listed,
    found: Relevant,
    room: int,
    begin: int,
    end: int,
    shell: Shell,
    half_planes: HalfPlanes,
) -> _Report:
    """List the candidates that give each unsettled atom of slots begin:end a face, in this chunk's part of the list."""
    bonds = found.bonds
    next_entry = listed.next_entry
    end_of_room = room * end
    crowded_slot = _NO_SLOT
    n_coincident = 0
    coincident_slot = _NO_SLOT
    coincident_with = _NO_SLOT
    for slot in range(max(begin, 0), end):
        if listed.is_settled[slot - begin] or grid.home[slot] != slot:
            continue
        is_listed = bonds.size[slot] != NOT_LISTED
        if is_listed:
            count = int64(bonds.size[slot])
            store(shell.slots, 0, load(bonds.slots, bonds.first[slot]))
        else:
            count = find_within(grid, slot, _search_radius_squared(cutoffs, slot), shell.slots)
        measure(grid, slot, shell.slots, int64(0), count, shell)
        coincident_squared = _COINCIDENT_FRACTION_SQUARED * REACH_SQUARED
        if len(cutoffs.own) > 0:
            coincident_squared = _COINCIDENT_FRACTION_SQUARED * cutoffs.own[slot] * cutoffs.own[slot]
            if not is_listed:
                count = _keep_within_cutoffs(cutoffs.own, slot, shell, count)
        if count > MOST_CANDIDATES:
            bonds.size[slot] = count
            crowded_slot = slot
            break
        if count > 2 * WIDTH:
            move_nearest_first(shell, count, int64(WIDTH))  # they hide most of the others, which ends each test early

        twin = _any_slot_within(shell, count, coincident_squared)
        if twin == _NO_SLOT:
            n_kept = _drop_bonds_without_face(grid, slot, shell, count, half_planes, found.disputed)
        else:
            for bond in range(count):
                _drop_bond(grid, slot, shell, bond, found.disputed)
            n_kept = 0
            n_coincident += 1
            coincident_slot = slot
            coincident_with = twin

        if not is_listed:
            bonds.first[slot] = next_entry
            next_entry += n_kept
        bonds.size[slot] = n_kept
        _copy_kept_bonds(shell, count, bonds.slots, bonds.first[slot], end_of_room)
    return _Report(
        n_slots=end - begin,
        n_entries=next_entry - room * begin,
        crowded_slot=crowded_slot,
        n_coincident=n_coincident,
        coincident_slot=coincident_slot,
        coincident_with=coincident_with,
    )


@step
def _search_radius_squared(cutoffs: Cutoffs, slot: int) -> np.float32:
    """How far from an atom a candidate can be."""
    if len(cutoffs.own) == 0:
        return REACH_SQUARED
    radius = pair_cutoff(cutoffs.own[slot], cutoffs.longest)
    return min(radius * radius, REACH_SQUARED)


@routine
def _keep_within_cutoffs(cutoffs: np.ndarray, slot: int, shell: Shell, count: int) -> int:
    """Move the candidates that are within the mean of the two atoms' cutoffs to the front, and return how many."""
    n_kept = int64(0)
    for candidate in range(count):
        cutoff = pair_cutoff(cutoffs[slot], cutoffs[shell.slots[candidate]])
        if shell.r2[candidate] <= cutoff * cutoff:
            swap(shell, n_kept, candidate)
            n_kept += 1
    return n_kept


@step
def _any_slot_within(shell: Shell, count: int, radius_squared: np.float32) -> int:
    """The slot of a candidate within a squared radius, or _NO_SLOT."""
    slot = _NO_SLOT
    for block in range(0, count, WIDTH):
        within = (load(shell.r2, block) <= radius_squared) & first_lanes(count - block)
        if within:
            slot = shell.slots[block + lowest_bit(within)]
    return slot


@step
def _drop_bonds_without_face(
    grid: Grid, slot: int, shell: Shell, count: int, half_planes: HalfPlanes, disputed: np.ndarray
) -> int:
    """Drop the candidates that give the cell no face, and return how many are left."""
    n_kept = count
    for block in range(0, count, WIDTH):
        doubtful = doubtful_bonds(shell, count, block)
        while doubtful:
            bond = block + lowest_bit(doubtful)
            doubtful = without_lowest_bit(doubtful)
            if not has_face(shell, count, bond, half_planes):
                _drop_bond(grid, slot, shell, bond, disputed)
                n_kept -= 1
    return n_kept


@step
def _drop_bond(grid: Grid, slot: int, shell: Shell, bond: int, disputed: np.ndarray) -> None:
    """Mark both ends of a bond as disputed, and strike out its slot. Its position stays, and can still hide others."""
    disputed[slot] = True
    disputed[grid.home[shell.slots[bond]]] = True
    shell.slots[bond] = _NO_SLOT


@step
def _copy_kept_bonds(shell: Shell, count: int, slots: np.ndarray, entry: int, end_of_room: int) -> None:
    """Write the candidates that were not dropped to slots[entry:], as far as there is room."""
    for bond in range(count):
        if shell.slots[bond] != _NO_SLOT and entry < end_of_room:
            slots[entry] = shell.slots[bond]
            entry += 1


@kernel
def _drop_one_sided_bonds(grid: Grid, found: Relevant) -> None:
    """Carry out the second pass: shorten the lists of the disputed atoms, in place, to the bonds that are mutual."""
    bonds = found.bonds
    for slot in range(len(grid.home)):
        if not found.disputed[slot]:
            continue
        first = bonds.first[slot]
        n_kept = 0
        for entry in range(first, first + bonds.size[slot]):
            other = int64(bonds.slots[entry])
            other_home = grid.home[other]
            # An atom's bond to its own image mirrors itself, and its list is being rewritten.
            is_own_image = other_home == slot
            if is_own_image or not found.disputed[other_home] or lists(grid, bonds, other, slot):
                bonds.slots[first + n_kept] = other
                n_kept += 1
        bonds.size[slot] = n_kept
