"""Tell, by geometry alone, which atoms are guests: interstitial atoms in a crystal, and the atoms of molecules."""

import math
from functools import partial

import numpy as np

from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.geometry.nearest import Nearest, distance_squared_to, home_of_neighbor
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, load
from rlsanalysis.runtime.threads import over_range

#: An atom's role. All but hosts are guests.
HOST = 0
INTERSTITIAL = 1
MOLECULAR = 2
# Until the vote, a small atom that seems to be part of a compound.
_IN_COMPOUND = 3

# An interstitial atom's third neighbour is nearer than this fraction of the same distance for three of its four
# nearest. The ratio is 0.65 to 0.83 for hydrogen and carbon in metals, and above 0.87 in hot crystals and liquids.
_INTERSTITIAL_RATIO = 0.86
_N_COMPARED = 4
# An atom's cage is what lies within this many times the distance to its third neighbour. A hole has up to six.
_CAGE_RADIUS = 1.2
_LARGEST_CAGE = 6
# Where interstitial atoms are many, hosts have three short bonds too. They still have at most this fraction of the
# number that a guest has, and twelve neighbours within this many short bonds, which a diamond's surface has not.
_FEWER_SHORT_BONDS = 0.7
_CLOSE_PACKED_CAGE = 1.82
# A cage surrounds its guest: the mean of the unit vectors to it is shorter than this. A lattice atom that noise has
# thrown against its neighbours has all its short bonds on one side.
_MOST_LOPSIDED = 0.45
# In the vote on compounds, an atom meets itself once through each atom of its cage, and counts this much each time.
_OWN_WEIGHT = 0.3

# A covalent bond in a molecule is shorter than this fraction of the distance to the eighth neighbour. The ratio is
# 0.3 in water and 0.6 in diamond. Noise can bring two atoms of a crystal as close, but hardly three in one place.
_COVALENT_RATIO = 0.5
# A molecule's bonds differ by less than this factor. An atom that is further from it only touches it.
_LONGEST_BOND = 1.45
_N_NEARBY = 6
_LEAST_BONDED_NEARBY = 2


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


@step
def _count_within(nearest: Nearest, slot: int, radius2: np.float32) -> int:
    return count_bits(load(nearest.r2, slot * WIDTH) < radius2)


@step
def _is_smaller_than_its_neighbors(grid: Grid, nearest: Nearest, slot: int, limit2: np.float32) -> bool:
    own = distance_squared_to(nearest, slot, 3, limit2)
    n_larger = 0
    for n in range(1, _N_COMPARED + 1):
        theirs = distance_squared_to(nearest, home_of_neighbor(grid, nearest, slot, n, limit2), 3, limit2)
        n_larger += own < _INTERSTITIAL_RATIO**2 * theirs
    return n_larger >= _N_COMPARED - 1


@step
def _cage_radius_squared(nearest: Nearest, slot: int, limit2: np.float32) -> np.float32:
    return min(np.float32(_CAGE_RADIUS**2) * distance_squared_to(nearest, slot, 3, limit2), limit2)


@routine
def _is_surrounded(grid: Grid, nearest: Nearest, slot: int, n_bonds: int) -> bool:
    """Whether an atom's shortest bonds point to all sides."""
    sum_x = sum_y = sum_z = 0.0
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
    cage2 = _cage_radius_squared(nearest, slot, limit2)
    n_cage = max(_count_within(nearest, slot, cage2), _N_COMPARED)
    if n_cage > _LARGEST_CAGE:
        return HOST
    close_packed2 = min(_CLOSE_PACKED_CAGE**2 * distance_squared_to(nearest, slot, 3, limit2), limit2)
    fewest = WIDTH
    most = 0
    n_short_bonds = 0
    n_close_packed = 0
    for n in range(1, n_cage + 1):
        member = home_of_neighbor(grid, nearest, slot, n, limit2)
        count = _count_within(nearest, member, cage2)
        fewest = min(fewest, count)
        most = max(most, count)
        n_short_bonds += count
        n_close_packed += distance_squared_to(nearest, member, 12, limit2) < close_packed2
    has_more_bonds = n_short_bonds / n_cage <= _FEWER_SHORT_BONDS * n_cage and n_close_packed >= n_cage - 1
    if not (has_more_bonds or _is_smaller_than_its_neighbors(grid, nearest, slot, limit2)):
        return HOST
    if not _is_surrounded(grid, nearest, slot, n_cage):
        return HOST
    if fewest == most and 1 < most <= n_cage:
        return _IN_COMPOUND
    return INTERSTITIAL


@step
def _has_covalent_bond(nearest: Nearest, slot: int, limit2: np.float32) -> bool:
    first = distance_squared_to(nearest, slot, 1, limit2)
    return bool(first < _COVALENT_RATIO**2 * distance_squared_to(nearest, slot, 8, limit2))


@step
def _is_molecular(grid: Grid, nearest: Nearest, slot: int, limit2: np.float32) -> bool:
    if not _has_covalent_bond(nearest, slot, limit2):
        return False
    partner = home_of_neighbor(grid, nearest, slot, 1, limit2)
    own_bond = distance_squared_to(nearest, slot, 1, limit2)
    if own_bond > _LONGEST_BOND**2 * distance_squared_to(nearest, partner, 1, limit2):
        return False
    n_bonded = 0
    for n in range(1, _N_NEARBY + 1):
        n_bonded += _has_covalent_bond(nearest, home_of_neighbor(grid, nearest, slot, n, limit2), limit2)
    return n_bonded >= _LEAST_BONDED_NEARBY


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
                n_in_compound += weight * (first_look[other] == _IN_COMPOUND)
                n_interstitial += weight * (first_look[other] == INTERSTITIAL)
        roles[slot] = HOST if n_in_compound > n_interstitial else INTERSTITIAL
