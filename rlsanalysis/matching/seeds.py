"""Choose the atoms from which a crystal is grown, and place the pattern on each with no help from its neighbours.

A seed is an atom whose distances to its nearest neighbours suit a site of the crystal better than those of the atoms
around it do. That choice depends on geometry alone. Two of its bonds are then laid on each similar pair of the site's.
"""

from functools import partial
from typing import Any

import numpy as np

from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.matrices import ZERO, ZERO_MATRIX, axes_of_two_bonds, cosine_between, rotation_between
from rlsanalysis.geometry.nearest import Nearest
from rlsanalysis.geometry.vectors import inner, normalised
from rlsanalysis.lattice import Vector
from rlsanalysis.matching.fitting import Fit, Sample, Scratch, fit, gather, placed_points, point_at, search_radius
from rlsanalysis.matching.motif import MOST_POINTS
from rlsanalysis.matching.pattern import MOST_ANCHOR_COSINE, N_COMPARED, Pattern, Points
from rlsanalysis.matching.placement import Placement
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, minimum, repeat, square_root, total, where
from rlsanalysis.runtime.threads import over_range

# The root mean square difference between an atom's distances and a site's, relative to their mean, beyond which heat
# cannot explain it.
_MOST_MISMATCH = 0.1
# A seed is tried as each of the sites that suit it best, up to this many.
_MOST_SITES = 6
# Its first bond is to each of this many neighbours in turn, until one leads to a fit.
_N_FIRST_BONDS = 3
# The limits within which a pair of bonds is laid on a pair of the site's.
_MOST_LENGTH_RATIO = 1.25
_MOST_COSINE_DIFFERENCE = 0.3
# A rough placement is refined if its first points have atoms within this mean square fraction of their tolerance.
_MOST_ROUGHNESS = 0.5
# Its scale is rough too, so partners are sought this much further than it would need.
_ROUGH_MARGIN = 1.1


def find_mismatches(sample: Sample, nearest: Nearest, pattern: Pattern, n_threads: int) -> np.ndarray:
    """By home slot, how badly an atom's distances suit the best site. It is infinite where none comes into question."""
    values = np.full(len(sample.groups), np.inf, np.float32)
    over_range(partial(_find_mismatches, sample, nearest, pattern, values), len(values), n_threads)
    return values


def local_minima(sample: Sample, nearest: Nearest, values: np.ndarray, n_steps: int, n_threads: int) -> np.ndarray:
    """The home slots with a finite value that is the lowest within some steps along the lists of neighbours."""
    best = np.arange(len(values), dtype=np.int32)
    for _ in range(n_steps):
        before = best.copy()
        over_range(partial(_spread_best, sample, nearest, values, before, best), len(values), n_threads)
    return np.flatnonzero((best == np.arange(len(values))) & np.isfinite(values)).astype(np.int32)


@step
def _compare(pattern: Pattern, site: int, distances: Any) -> tuple[float, float]:
    """The squared mismatch between an atom's sorted distances and a site's, and the scale that makes them agree."""
    compared = first_lanes(N_COMPARED)
    ideal = where(compared, load(pattern.anchors.distances, site * WIDTH), 0.0)
    actual = where(compared, distances, 0.0)
    scale = total(actual) / total(ideal)
    differences = actual - ideal * scale
    return np.float64(total(differences * differences) * N_COMPARED / total(actual) ** 2), np.float64(scale)


@step
def _group_of_site(pattern: Pattern, site: int) -> int:
    return int64(pattern.points.group[pattern.anchors.places[site] * MOST_POINTS])


@step
def _next_best_site(pattern: Pattern, group: int, distances: Any, after: tuple[float, int]) -> tuple[float, int]:
    """The squared mismatch and the number of the site that follows another in their order, or infinity and -1."""
    best = (np.inf, int64(-1))
    for site in range(len(pattern.anchors.places)):
        if _group_of_site(pattern, site) != group:
            continue
        mismatch2, _ = _compare(pattern, site, distances)
        if mismatch2 < _MOST_MISMATCH**2 and after < (mismatch2, site) < best:
            best = (mismatch2, site)
    return best


@kernel
def _find_mismatches(
    sample: Sample, nearest: Nearest, pattern: Pattern, values: np.ndarray, begin: int, end: int
) -> None:
    """Set the squared mismatch of each atom in a range of slots with the site that suits it best."""
    for slot in range(max(begin, 0), end):
        if sample.grid.home[slot] == slot:
            distances = square_root(load(nearest.r2, slot * WIDTH))
            values[slot] = _next_best_site(pattern, int64(sample.groups[slot]), distances, (-1.0, int64(-1)))[0]


@kernel
def _spread_best(
    sample: Sample, nearest: Nearest, values: np.ndarray, before: np.ndarray, best: np.ndarray, begin: int, end: int
) -> None:
    """Let each atom take the best slot that any of its neighbours knows of. Exact ties go to the lower slot."""
    home = sample.grid.home
    for slot in range(max(begin, 0), end):
        if home[slot] != slot:
            continue
        winner = before[slot]
        for entry in range(slot * WIDTH, slot * WIDTH + N_COMPARED):
            rival = before[home[np.uint32(nearest.slots[entry])]]
            if (values[rival], rival) < (values[winner], winner):
                winner = rival
        best[slot] = winner


@routine
def search(sample: Sample, nearest: Nearest, pattern: Pattern, slot: int, scratch: Scratch) -> tuple[int, Fit]:
    """The place and the fit with the least cost that can be found for a seed. The cost is infinite if there is none."""
    distances = square_root(load(nearest.r2, slot * WIDTH))
    best = Fit(Placement(ZERO_MATRIX, ZERO), np.inf, np.inf)
    best_place = int64(0)
    for first in range(_N_FIRST_BONDS):
        second = _second_bond(sample, nearest, slot, first)
        if second < 0:
            continue
        ranked = (-1.0, int64(-1))
        for _ in range(_MOST_SITES):
            ranked = _next_best_site(pattern, int64(sample.groups[slot]), distances, ranked)
            site = ranked[1]
            if site < 0:
                break
            _, scale = _compare(pattern, site, distances)
            found = _try_site(sample, nearest, pattern, slot, site, scale, first, second, scratch)
            if found.cost < best.cost:
                best = found
                best_place = pattern.anchors.places[site]
        if best.cost < np.inf:
            break
    return best_place, best


@step
def _bond(sample: Sample, nearest: Nearest, slot: int, rank: int) -> Vector:
    """The vector to one of an atom's nearest neighbours, which are counted from 0."""
    x, y, z = offset(sample.grid, slot, int64(nearest.slots[slot * WIDTH + rank]))
    return np.float64(x), np.float64(y), np.float64(z)


@step
def _group_at(sample: Sample, nearest: Nearest, slot: int, rank: int) -> int:
    return int64(sample.groups[nearest.slots[slot * WIDTH + rank]])


@routine
def _second_bond(sample: Sample, nearest: Nearest, slot: int, first: int) -> int:
    """The rank of the next bond that makes a wide angle with the first, or -1."""
    direction = normalised(_bond(sample, nearest, slot, first))
    for rank in range(first + 1, N_COMPARED):
        if abs(inner(direction, normalised(_bond(sample, nearest, slot, rank)))) < MOST_ANCHOR_COSINE:
            return rank
    return -1


@step
def _are_alike(bond: Vector, point: Vector, scale: float) -> bool:
    """Whether a real bond and a scaled ideal one have about the same length."""
    ratio2 = inner(bond, bond) / (inner(point, point) * scale**2)
    return _MOST_LENGTH_RATIO**-2 < ratio2 < _MOST_LENGTH_RATIO**2


@routine
def _try_site(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    slot: int,
    site: int,
    scale: float,
    first: int,
    second: int,
    scratch: Scratch,
) -> Fit:
    """The best fit among the ways to lay the bonds of two ranks on a pair of a site's bonds."""
    points = pattern.points
    anchors = pattern.anchors
    place = anchors.places[site]
    first_bond = _bond(sample, nearest, slot, first)
    second_bond = _bond(sample, nearest, slot, second)
    cosine = cosine_between(first_bond, second_bond)
    actual = axes_of_two_bonds(first_bond, second_bond, 1.0)
    best = Fit(Placement(actual, ZERO), np.inf, np.inf)
    n_members = int64(0)
    for pair in range(anchors.first[site], anchors.first[site + 1]):
        one = place * MOST_POINTS + anchors.pairs[pair, 0]
        other = place * MOST_POINTS + anchors.pairs[pair, 1]
        if points.group[one] != _group_at(sample, nearest, slot, first):
            continue
        if points.group[other] != _group_at(sample, nearest, slot, second):
            continue
        p = point_at(points, one)
        q = point_at(points, other)
        if not (_are_alike(first_bond, p, scale) and _are_alike(second_bond, q, scale)):
            continue
        if abs(cosine_between(p, q) - cosine) > _MOST_COSINE_DIFFERENCE:
            continue
        ideal = axes_of_two_bonds(p, q, np.float64(anchors.pairs[pair, 2]))
        rough = Placement(rotation_between(ideal, actual, scale), ZERO)
        if _roughness(sample, nearest, points, slot, place, rough, scale) > _MOST_ROUGHNESS:
            continue
        if n_members == 0:
            n_members = gather(sample, slot, _ROUGH_MARGIN * search_radius(pattern, place, rough), scratch)
        found = fit(pattern, place, rough, n_members, scratch)
        if found.cost < best.cost:
            best = found
    return best


@step
def _roughness(
    sample: Sample, nearest: Nearest, points: Points, slot: int, place: int, rough: Placement, scale: float
) -> float:
    """The mean square distance from the first points to the nearest atoms of their groups, in tolerances, up to 1."""
    entry = place * MOST_POINTS + 1
    x, y, z = placed_points(points, entry, rough)
    groups = load(points.group, entry)
    least = repeat(np.inf)
    for rank in range(WIDTH):
        bond = _bond(sample, nearest, slot, rank)
        apart = (x - bond[0], y - bond[1], z - bond[2])
        is_alike = groups == _group_at(sample, nearest, slot, rank)
        least = where(is_alike, minimum(dot(apart, apart), least), least)
    relative = minimum(least / (load(points.tolerance2, entry) * scale**2), 1.0)
    return total(where(first_lanes(N_COMPARED), relative, 0.0)) / N_COMPARED
