"""Relevant neighbours: the atoms within the cutoff that share a Voronoi face, as seen from both sides."""

import warnings
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.geometry.bonds import Bonds, lists
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.nearest import move_nearest_first
from rlsanalysis.geometry.search import MOST_CANDIDATES, REACH_SQUARED, Shell, fill_shell, new_shell, swap, too_crowded
from rlsanalysis.runtime.jit import int64, kernel, routine
from rlsanalysis.runtime.lanes import WIDTH, first_lanes, load, lowest_bit, store
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.faces import doubtful_bonds, has_face

# Atoms closer than 1/256 of the cutoff (about 0.01 Å) are one atom listed twice, or an overlap.
_COINCIDENT_FRACTION_SQUARED = np.float32(1 / 256**2)
# A Voronoi cell has 15.5 faces on average even for random points. The list grows if that is not enough.
_USUAL_BONDS_A_SLOT = 16
_DROPPED = -1


class Relevant(NamedTuple):
    """Relevant neighbours."""

    bonds: Bonds
    disputed: np.ndarray
    """True at the home slots of atoms that may lack a bond to something within the cutoff. Rare in crystals."""
    cutoffs: np.ndarray
    """Each slot's own, in grid units, of which a pair uses the mean. Empty if all are the grid's reach."""


class _Report(NamedTuple):
    """What one chunk ran into."""

    n_entries: int
    crowded_slot: int
    n_coincident: int
    coincident_slot: int
    coincident_with: int


def relevant_neighbors(grid: Grid, cutoffs: np.ndarray | None, n_threads: int) -> Relevant:
    """Find the relevant neighbours within the grid's reach, or within cutoffs that are no longer than it."""
    cutoffs = np.empty(0, np.float32) if cutoffs is None else cutoffs
    n_slots = len(grid.home)
    room = _USUAL_BONDS_A_SLOT
    while True:
        slots = np.empty(room * n_slots + WIDTH, np.int32)
        found = Relevant(
            Bonds(np.empty(n_slots, np.int64), np.empty(n_slots, np.int32), slots), np.zeros(n_slots, bool), cutoffs
        )
        reports = _search(grid, found, room, n_threads)
        for report, _ in reports:
            if report.crowded_slot >= 0:
                atom, count = grid.atom[report.crowded_slot], found.bonds.size[report.crowded_slot]
                raise too_crowded(float(np.sqrt(REACH_SQUARED)) * grid.unit, f"atom {atom} has {count} others")
        needed = max(-(-report.n_entries // size) for report, size in reports)
        if needed <= room:
            break
        room = needed
    _warn_of_coincident_atoms(grid, [report for report, _ in reports])
    _drop_one_sided_bonds(grid, found)
    return found


def _search(grid: Grid, found: Relevant, room: int, n_threads: int) -> list[tuple[_Report, int]]:
    def work(begin: int, end: int) -> tuple[_Report, int]:
        shell = new_shell(grid)
        lines = np.empty((min(len(shell.slots), MOST_CANDIDATES), 3))
        return _Report(*_find_faces(grid, begin, end, room, found, shell, lines)), end - begin

    return over_range(work, len(grid.home), n_threads)


def _warn_of_coincident_atoms(grid: Grid, reports: list[_Report]) -> None:
    n_coincident = sum(report.n_coincident for report in reports)
    if n_coincident:
        first = next(report for report in reports if report.n_coincident)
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
    grid: Grid, begin: int, end: int, room: int, found: Relevant, shell: Shell, lines: np.ndarray
) -> tuple[int, int, int, int, int]:
    """List the candidates that give each atom's own cell a face, in this chunk's share of the list."""
    bonds = found.bonds
    entry, limit = room * begin, room * end
    n_coincident, coincident_slot, coincident_with = 0, -1, -1
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        count = fill_shell(grid, slot, REACH_SQUARED, shell)
        coincident2 = _COINCIDENT_FRACTION_SQUARED * REACH_SQUARED
        if len(found.cutoffs):
            coincident2 = _COINCIDENT_FRACTION_SQUARED * found.cutoffs[slot] * found.cutoffs[slot]
            count = _keep_within_cutoffs(found.cutoffs, slot, shell, count)
        if count > MOST_CANDIDATES:
            bonds.size[slot] = count
            return 0, slot, 0, -1, -1
        if count > 2 * WIDTH:
            move_nearest_first(shell, count, int64(WIDTH))  # they hide most of the others, which ends each test early
        twin, n_dropped = -1, 0
        for block in range(0, count, WIDTH):
            too_close = (load(shell.r2, block) <= coincident2) & first_lanes(count - block)
            if too_close:
                twin = shell.slots[block + lowest_bit(too_close)]
        for block in range(0, count, WIDTH):
            doubtful = doubtful_bonds(shell, count, block) if twin < 0 else first_lanes(count - block)
            while doubtful:
                bond = block + lowest_bit(doubtful)
                doubtful &= doubtful - 1
                if twin >= 0 or not has_face(shell, count, bond, lines):
                    found.disputed[slot] = found.disputed[grid.home[shell.slots[bond]]] = True
                    shell.slots[bond] = _DROPPED
                    n_dropped += 1
        if twin >= 0:
            n_coincident, coincident_slot, coincident_with = n_coincident + 1, slot, twin
        bonds.first[slot], bonds.size[slot] = entry, count - n_dropped
        if n_dropped == 0 and count <= WIDTH and entry + WIDTH <= limit:
            store(bonds.slots, entry, load(shell.slots, 0))
            entry += count
        else:
            for bond in range(count):
                if shell.slots[bond] != _DROPPED:
                    if entry < limit:
                        bonds.slots[entry] = shell.slots[bond]
                    entry += 1
    return entry - room * begin, -1, n_coincident, coincident_slot, coincident_with


@routine
def _keep_within_cutoffs(cutoffs: np.ndarray, slot: int, shell: Shell, count: int) -> int:
    n_kept = int64(0)
    for k in range(count):
        limit = np.float32(0.5) * cutoffs[slot] + np.float32(0.5) * cutoffs[shell.slots[k]]
        if shell.r2[k] <= limit * limit:
            swap(shell, n_kept, k)
            n_kept += 1
    return n_kept


@kernel
def _drop_one_sided_bonds(grid: Grid, found: Relevant) -> None:
    bonds = found.bonds
    for slot in range(len(grid.home)):
        if found.disputed[slot]:
            first = kept = bonds.first[slot]
            for entry in range(first, first + bonds.size[slot]):
                other = int64(bonds.slots[entry])
                # An atom's bond to its own image mirrors itself, and its list is being rewritten.
                home = grid.home[other]
                if home == slot or not found.disputed[home] or lists(grid, bonds, other, slot):
                    bonds.slots[kept] = other
                    kept += 1
            bonds.size[slot] = kept - first
