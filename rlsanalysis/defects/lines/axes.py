"""Give all connected crystalline atoms the same crystal axes, so that their ideal vectors can be added.

The axes of two neighbours differ by one of a few *turns*: a symmetry of the crystal or, where one of them is in a
stacking fault or a twin plane, a product of the symmetries of the two stackings. The turns are multiplied along a tree
of bonds. All the atoms that the tree reaches form a *patch*, which may span twins and low-angle boundaries.
"""

import functools
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY, ideal_vector
from rlsanalysis.defects.host import NO_SITE
from rlsanalysis.defects.lines.band import Band
from rlsanalysis.defects.shells import IdealCrystal, distinct_matrices
from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.matrices import inverse, matrix_at, product, set_matrix
from rlsanalysis.geometry.vectors import Matrix, inner, minus, plus
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.threads import over_range

#: The patch of an atom that is not crystalline.
NO_PATCH = -1

# The sums of the squared differences between a turn and the measured one, for rotations of 6° and of 18°.
_CLOSE_MISMATCH = 0.02
_MOST_MISMATCH = 0.2
_NO_TURN = -1


class Patches(NamedTuple):
    """For each row of a band, its patch and the way there from its own axes."""

    patch: np.ndarray
    to_patch: np.ndarray
    """(n, 3, 3) float32: an ideal vector of the row @ to_patch is in the axes of its patch."""
    tolerance2: float
    """Ideal vectors whose squared difference is below this are the same."""


class _Turns(NamedTuple):
    """The turns from stacking i to stacking j are matrices[first[2 i + j] : first[2 i + j + 1]]."""

    matrices: np.ndarray
    first: np.ndarray
    has_partner: bool


def common_axes(band: Band, ideal: IdealCrystal, n_threads: int) -> Patches:
    """Find the patches, and take from the band the bonds on which their two atoms disagree."""
    n_rows = len(band.slots)
    # A partial dislocation can be as short as a third of a bond. A template has only perfect ones, but less exactly.
    tolerance = 0.05 if ideal.partner else 0.4 * np.linalg.norm(ideal.motif.cell, axis=1).min()
    patches = Patches(np.full(n_rows, NO_PATCH, np.int32), np.zeros((n_rows, 3, 3), np.float32), float(tolerance**2))
    _grow_patches(band, _turns_of(ideal), np.empty(n_rows, np.int32), patches)
    is_disputed = np.zeros(band.partners.shape, bool)
    over_range(functools.partial(_find_disputed, band, patches, is_disputed), n_rows, n_threads)
    _dissolve_specks(band, patches, is_disputed)
    band.partners[is_disputed] = NOBODY
    return patches


def _dissolve_specks(band: Band, patches: Patches, is_disputed: np.ndarray) -> None:
    """Count the patches that have no interior among the atoms of the cores, and settle the disputes with them.

    Such atoms have a crystalline neighbourhood by chance. Their axes are not those of the crystal, and would spoil
    every circuit that passed them.
    """
    is_crystalline = np.append(band.kinds != NO_SITE, True)
    is_interior = is_crystalline[:-1] & (is_crystalline[band.partners] & ~is_disputed).all(axis=1)
    has_interior = np.zeros(len(is_crystalline), bool)
    has_interior[patches.patch[is_interior]] = True
    is_speck = is_crystalline[:-1] & ~has_interior[patches.patch]
    band.kinds[is_speck] = NO_SITE
    band.is_core[is_speck] = True
    band.partners[is_speck] = NOBODY
    patches.patch[is_speck] = NO_PATCH
    is_disputed[np.append(is_speck, False)[band.partners]] = False


@functools.lru_cache(maxsize=16)
def _turns_of(ideal: IdealCrystal) -> _Turns:
    own = ideal.symmetry
    partner = ideal.partner_symmetry
    if partner is None:
        return _Turns(np.ascontiguousarray(own), np.array([0, len(own)]), False)
    own_to_partner = distinct_matrices((own[:, None] @ partner).reshape(-1, 3, 3))
    groups = [own, own_to_partner, own_to_partner.transpose(0, 2, 1), partner]
    return _Turns(np.ascontiguousarray(np.concatenate(groups)), np.cumsum([0, *map(len, groups)]), True)


@kernel
def _grow_patches(band: Band, turns: _Turns, reached: np.ndarray, patches: Patches) -> None:
    """Grow each patch from its first row. `reached` is scratch space for the rows, in the order of their reaching.

    A bond between well-aligned atoms of one stacking goes before any other. So where the axes cannot agree all the way
    round, as around a fivefold twin, they disagree along a boundary and not in the middle of a grain.
    """
    n_reached = 0
    for seed in range(len(band.slots)):
        if band.kinds[seed] == NO_SITE or patches.patch[seed] != NO_PATCH:
            continue
        patches.patch[seed] = seed
        for axis in range(3):
            patches.to_patch[seed, axis, axis] = 1
        reached[n_reached] = seed
        next_for_close = n_reached
        next_for_any = n_reached
        n_reached += 1
        while next_for_any < n_reached:
            only_close = next_for_close < n_reached
            row = int64(reached[next_for_close if only_close else next_for_any])
            n_before = n_reached
            for point in range(band.partners.shape[1]):
                other = int64(band.partners[row, point])
                if other == NOBODY or band.kinds[other] == NO_SITE or patches.patch[other] != NO_PATCH:
                    continue
                if _adopt(band, turns, patches, row, point, only_close):
                    reached[n_reached] = other
                    n_reached += 1
                    if not only_close:
                        break
            if only_close:
                next_for_close += 1
            elif n_reached == n_before:
                next_for_any += 1


@step
def _adopt(band: Band, turns: _Turns, patches: Patches, row: int, point: int, only_close: bool) -> bool:
    """Add one of a row's partners to its patch, if a turn makes their axes and their bond agree."""
    other = int64(band.partners[row, point])
    if only_close and turns.has_partner and band.kinds[other] != band.kinds[row]:
        return False
    group = 2 * band.kinds[other] + band.kinds[row] if turns.has_partner else 0
    measured = product(matrix_at(band.axes, other), inverse(matrix_at(band.axes, row)))
    index = _matching_turn(turns, int64(group), measured, _CLOSE_MISMATCH if only_close else _MOST_MISMATCH)
    way_back = _point_of(band, other, row)
    if index == _NO_TURN or way_back == NOBODY:
        return False
    turn = matrix_at(turns.matrices, index)
    there = ideal_vector(band.shells, band.kinds[row], point)
    back = times(ideal_vector(band.shells, band.kinds[other], way_back), turn)
    if not is_zero(plus(there, back), patches):
        return False
    patches.patch[other] = patches.patch[row]
    set_matrix(patches.to_patch, other, product(turn, matrix_at(patches.to_patch, row)))
    return True


@routine
def _matching_turn(turns: _Turns, group: int, measured: Matrix, most_mismatch: float) -> int:
    """The turn of a group that is near a measured one. The turns are too far apart for two to be."""
    for index in range(turns.first[group], turns.first[group + 1]):
        turn = matrix_at(turns.matrices, index)
        mismatch = 0.0
        for axis in range(3):
            difference = minus(turn[axis], measured[axis])
            mismatch += inner(difference, difference)
        if mismatch < most_mismatch:
            return index
    return _NO_TURN


@kernel
def _find_disputed(band: Band, patches: Patches, is_disputed: np.ndarray, begin: int, end: int) -> None:
    """Flag the bonds between crystalline atoms whose ideal vectors, seen from the two ends, are not opposite."""
    for row in range(max(begin, 0), end):
        for point in range(band.partners.shape[1]):
            other = int64(band.partners[row, point])
            if other == NOBODY or band.kinds[other] == NO_SITE:
                continue
            way_back = _point_of(band, other, row)
            if way_back == NOBODY or patches.patch[other] != patches.patch[row]:
                is_disputed[row, point] = True
                continue
            round_trip = plus(ideal_bond(band, patches, row, point), ideal_bond(band, patches, other, way_back))
            is_disputed[row, point] = not is_zero(round_trip, patches)


@step
def ideal_bond(band: Band, patches: Patches, row: int, point: int) -> Vector:
    """The vector from a crystalline atom to one of its ideal neighbours, in the axes of its patch."""
    return times(ideal_vector(band.shells, band.kinds[row], point), matrix_at(patches.to_patch, row))


@step
def patch_to_sample(band: Band, patches: Patches, row: int) -> Matrix:
    """The map from ideal vectors in the axes of a patch to real ones, near one of its atoms."""
    return product(inverse(matrix_at(patches.to_patch, row)), matrix_at(band.axes, row))


@step
def is_zero(ideal: Vector, patches: Patches) -> bool:
    """Whether a sum of ideal vectors vanishes."""
    return inner(ideal, ideal) < patches.tolerance2


@step
def _point_of(band: Band, row: int, partner: int) -> int:
    """Which of a row's ideal neighbours another row is, or NOBODY."""
    for point in range(band.partners.shape[1]):
        if band.partners[row, point] == partner:
            return point
    return NOBODY
