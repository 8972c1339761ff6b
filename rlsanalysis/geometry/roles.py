"""Tell, by geometry alone, which atoms are guests: interstitial atoms in a crystal, and the atoms of molecules."""

import math
from functools import partial

import numpy as np

from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.geometry.nearest import Nearest, distance_squared_to, home_of_neighbor
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes, load, minimum, square_root, total, where
from rlsanalysis.runtime.threads import over_range

#: An atom's role. All but hosts are guests.
HOST = 0
INTERSTITIAL = 1
MOLECULAR = 2
# Until the vote, a small atom that seems to be part of a compound.
_IN_COMPOUND = 3

# An atom's cage is what lies within this many times the distance to its third neighbour.
_CAGE_RADIUS = 1.2
# The holes of a metal have four to six atoms around them.
_SMALLEST_CAGE = 4
_LARGEST_CAGE = 6
# Beyond a hole's cage comes a gap, in which there may be two other guests. So the ninth neighbour is over 1.5 times
# as far as the third, before any noise.
_BEYOND_CAGE = 9
_GAP_AFTER_CAGE = 1.42
# An atom's room is the mean distance to its six nearest, in which its own displacement cancels. An interstitial
# atom has 0.75 to 0.85 of the room of its cage's atoms.
_INTERSTITIAL_RATIO = 0.87
# A cage surrounds its guest: the mean of the unit vectors to it is shorter than this. A lattice atom that noise has
# thrown against its neighbours has all its short bonds on one side.
_MOST_LOPSIDED = 0.45
# In the vote on compounds, an atom meets itself once through each atom of its cage, and counts this much each time.
_OWN_WEIGHT = 0.3

# A covalent bond in a molecule is shorter than this fraction of the distance to the eighth neighbour. The ratio is
# 0.35 in water, up to 0.5 in a hydrocarbon, and 0.6 in diamond.
_COVALENT_RATIO = 0.5
_CLEARLY_COVALENT_RATIO = 0.43
# A molecule's bonds differ by less than this factor. An atom that is further from it only touches it.
_LONGEST_BOND = 1.45
# Noise can bring two atoms of a crystal as close. So nearly all of an atom's six nearest must have such a bond too,
# or some of them a clearly covalent one.
_N_NEARBY = 6
_LEAST_BONDED = 5
_LEAST_CLEARLY_BONDED = 3
# Diamond's bonds are so short that strong noise passes those tests too, but only at scattered atoms. An atom of a real
# molecule has at least this many others among its 16 nearest.
_LEAST_MOLECULAR_NEIGHBORS = 4


def find_roles(grid: Grid, nearest: Nearest, limit2: np.float32, n_threads: int) -> np.ndarray:
    """The role of the atom at each home slot. Nothing further than the squared length `limit2` is looked at."""
    n_slots = len(grid.home)
    first_look = np.zeros(n_slots, np.uint8)
    over_range(partial(_assign_roles, grid, nearest, limit2, first_look), n_slots, n_threads, LIGHT_CHUNK)
    if not (first_look == _IN_COMPOUND).any():
        return first_look
    roles = first_look.copy()
    over_range(partial(_vote, grid, nearest, limit2, first_look, roles), n_slots, n_threads)
    return roles


def without_stray_molecules(
    grid: Grid, nearest: Nearest, limit2: np.float32, roles: np.ndarray, n_threads: int
) -> np.ndarray:
    """The roles, with those molecular atoms as hosts that have hardly any others around them."""
    confirmed = roles.copy()
    over_range(partial(_dismiss_strays, grid, nearest, limit2, roles, confirmed), len(roles), n_threads, LIGHT_CHUNK)
    return confirmed


@kernel
def _dismiss_strays(
    grid: Grid, nearest: Nearest, limit2: np.float32, roles: np.ndarray, confirmed: np.ndarray, begin: int, end: int
) -> None:
    """A missing neighbour counts as the atom itself, so a molecule in a vapour remains one."""
    for slot in range(max(begin, 0), end):
        if roles[slot] != MOLECULAR:
            continue
        n_molecular = 0
        for n in range(1, WIDTH + 1):
            if roles[home_of_neighbor(grid, nearest, slot, n, limit2)] == MOLECULAR:
                n_molecular += 1
        if n_molecular < _LEAST_MOLECULAR_NEIGHBORS:
            confirmed[slot] = HOST


@step
def _count_within(nearest: Nearest, slot: int, radius2: np.float32) -> int:
    return count_bits(load(nearest.r2, slot * WIDTH) < radius2)


@step
def _room(nearest: Nearest, slot: int, limit2: np.float32) -> np.float32:
    """The mean distance to an atom's six nearest."""
    distances = square_root(minimum(load(nearest.r2, slot * WIDTH), limit2))
    return total(where(first_lanes(_LARGEST_CAGE), distances, 0.0)) / np.float32(_LARGEST_CAGE)


@step
def _cage_radius_squared(nearest: Nearest, slot: int, limit2: np.float32) -> np.float32:
    return min(np.float32(_CAGE_RADIUS**2) * distance_squared_to(nearest, slot, 3, limit2), limit2)


@routine
def _is_surrounded(grid: Grid, nearest: Nearest, slot: int, n_bonds: int) -> bool:
    """Whether an atom's shortest bonds point to all sides."""
    sum_x = 0.0
    sum_y = 0.0
    sum_z = 0.0
    for entry in range(slot * WIDTH, slot * WIDTH + n_bonds):
        x, y, z = offset(grid, slot, int64(nearest.slots[entry]))
        length = math.sqrt(nearest.r2[entry])
        sum_x += x / length
        sum_y += y / length
        sum_z += z / length
    return math.sqrt(sum_x**2 + sum_y**2 + sum_z**2) < _MOST_LOPSIDED * n_bonds


@step
def _role_by_size(grid: Grid, nearest: Nearest, slot: int, limit2: np.float32) -> int:
    """Whether an atom sits in a hole between larger ones and, if so, whether it seems to be part of a compound.

    In a compound such as perovskite or quartz, every atom of the cage has the same number of short bonds, and
    more than one. Guests are spread unevenly.
    """
    beyond_cage2 = distance_squared_to(nearest, slot, _BEYOND_CAGE, limit2)
    if beyond_cage2 < _GAP_AFTER_CAGE**2 * distance_squared_to(nearest, slot, 3, limit2):
        return HOST
    cage2 = _cage_radius_squared(nearest, slot, limit2)
    n_cage = max(_count_within(nearest, slot, cage2), _SMALLEST_CAGE)
    if n_cage > _LARGEST_CAGE:
        return HOST
    fewest = WIDTH
    most = 0
    their_room = np.float32(0)
    for n in range(1, n_cage + 1):
        member = home_of_neighbor(grid, nearest, slot, n, limit2)
        n_short_bonds = _count_within(nearest, member, cage2)
        fewest = min(fewest, n_short_bonds)
        most = max(most, n_short_bonds)
        their_room += _room(nearest, member, limit2) / np.float32(n_cage)
    if _room(nearest, slot, limit2) > _INTERSTITIAL_RATIO * their_room:
        return HOST
    if not _is_surrounded(grid, nearest, slot, n_cage):
        return HOST
    if fewest == most and 1 < most <= n_cage:
        return _IN_COMPOUND
    return INTERSTITIAL


@step
def _has_short_bond(nearest: Nearest, slot: int, ratio: float, limit2: np.float32) -> bool:
    """Whether an atom's nearest neighbour is within a fraction of the distance to its eighth."""
    first = distance_squared_to(nearest, slot, 1, limit2)
    return bool(first < ratio**2 * distance_squared_to(nearest, slot, 8, limit2))


@step
def _is_molecular(grid: Grid, nearest: Nearest, slot: int, limit2: np.float32) -> bool:
    if not _has_short_bond(nearest, slot, _COVALENT_RATIO, limit2):
        return False
    partner = home_of_neighbor(grid, nearest, slot, 1, limit2)
    own_bond = distance_squared_to(nearest, slot, 1, limit2)
    if own_bond > _LONGEST_BOND**2 * distance_squared_to(nearest, partner, 1, limit2):
        return False
    n_bonded = 0
    n_clearly_bonded = 0
    for n in range(1, _N_NEARBY + 1):
        other = home_of_neighbor(grid, nearest, slot, n, limit2)
        if _has_short_bond(nearest, other, _COVALENT_RATIO, limit2):
            n_bonded += 1
        if _has_short_bond(nearest, other, _CLEARLY_COVALENT_RATIO, limit2):
            n_clearly_bonded += 1
    return n_bonded >= _LEAST_BONDED or n_clearly_bonded >= _LEAST_CLEARLY_BONDED


@kernel
def _assign_roles(grid: Grid, nearest: Nearest, limit2: np.float32, roles: np.ndarray, begin: int, end: int) -> None:
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if _is_molecular(grid, nearest, slot, limit2):
            roles[slot] = MOLECULAR
        else:
            roles[slot] = _role_by_size(grid, nearest, slot, limit2)


@kernel
def _vote(
    grid: Grid, nearest: Nearest, limit2: np.float32, first_look: np.ndarray, roles: np.ndarray, begin: int, end: int
) -> None:
    """Let each small atom follow the majority of those that share its cage's atoms, which undoes chance and heat."""
    for slot in range(max(begin, 0), end):
        if first_look[slot] != INTERSTITIAL and first_look[slot] != _IN_COMPOUND:
            continue
        cage2 = _cage_radius_squared(nearest, slot, limit2)
        n_in_compound = 0.0
        n_interstitial = 0.0
        for n in range(1, _count_within(nearest, slot, cage2) + 1):
            member = home_of_neighbor(grid, nearest, slot, n, limit2)
            for k in range(1, _count_within(nearest, member, cage2) + 1):
                other = home_of_neighbor(grid, nearest, member, k, limit2)
                weight = _OWN_WEIGHT if other == slot else 1.0
                if first_look[other] == _IN_COMPOUND:
                    n_in_compound += weight
                elif first_look[other] == INTERSTITIAL:
                    n_interstitial += weight
        roles[slot] = HOST if n_in_compound > n_interstitial else INTERSTITIAL
