"""Fit a pattern to the surroundings of one atom, and judge whether the atom belongs to that crystal.

From a rough placement, each point takes the nearest atom of its group as its partner, and the placement is fitted to
those pairs by least squares. That is repeated until the pairs stay the same.

The verdict rests on the pairs rather than on the distances. The atom's first shell must be complete. Further out, a
point may be empty, as it is at a surface or a vacancy. But an atom where the crystal has none is a *conflict*, which
heat causes now and then, and another crystal throughout.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.matrices import ZERO, ZERO_MATRIX, bond_to, matrix_sum, plus_outer_product, solve
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.geometry.vectors import Matrix, inner, minus, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.matching.motif import MOST_POINTS
from rlsanalysis.matching.pattern import Pattern, Points
from rlsanalysis.matching.placement import Placement, position_of, scale_of, strain_squared, with_normal
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    count_bits,
    dot,
    first_lanes,
    load,
    minimum,
    repeat,
    store,
    take,
    total,
    where,
)

#: The partner of an empty point.
NOBODY = -1

_MOST_FITS = 4
# An atom beneath a surface or an edge still has partners for this fraction of its points.
_FEWEST_PARTNERS = 0.5
# There may be one conflict for each so many points.
_POINTS_PER_CONFLICT = 20
# The root of `strain_squared`. It is 0.05 for a stretch of 6%, and 0.28 for the Bain strain from fcc to bcc.
_MOST_STRAIN = 0.16
# The root mean square distance to the partners, in tolerances. It is 0.77 for atoms at random, and 0.25 to 0.35
# for a metal at its melting point.
_MOST_SCATTER = 0.48
# In the cost, displacements by strain count less than others, since a template's lattice parameters may be off.
_STRAIN_WEIGHT = 0.3
# What a fit would cost if all its points were empty.
_COST_OF_EMPTINESS = 0.1
# A sheet's points cannot fix its third axis, so that is held with this much more weight than they have together.
_NORMAL_WEIGHT = 100.0
# The placement that a fit starts from may be too small by this factor.
_SEARCH_MARGIN = 1.04


class Sample(NamedTuple):
    """The atoms that may belong to the crystal."""

    grid: Grid
    groups: np.ndarray
    """The group of each slot."""


class Scratch(NamedTuple):
    """One thread's scratch space. After a fit, it holds the atom's surroundings and each point's partner."""

    shell: Shell
    groups: np.ndarray
    """The group of each member of the shell."""
    has_point: np.ndarray
    partners: np.ndarray
    """For each point, a member of the shell or NOBODY."""


class Fit(NamedTuple):
    """The outcome for one atom. Its lengths are in units of the motif's shortest bond."""

    placement: Placement
    cost: float
    """The mean square distance to the partners, with terms for strain and empty points. Infinite if the fit failed."""
    misfit: float
    """The root mean square distance to the partners."""


class _Pairs(NamedTuple):
    """What pairing the points with atoms found."""

    paired: int
    """A mask of the points that have a partner."""
    changed: bool
    squares: float
    """The sum of the squared distances to the partners, in grid units."""
    scatter: float
    """The same sum, with each distance in units of its tolerance."""


def new_scratch(grid: Grid) -> Scratch:
    shell = new_shell(grid)
    size = len(shell.slots)
    return Scratch(shell, np.empty(size, np.int32), np.empty(size, bool), np.zeros(MOST_POINTS, np.int32))


@step
def point_at(points: Points, entry: int) -> Vector:
    """One point of a pattern, in the motif's axes and lengths."""
    return np.float64(points.x[entry]), np.float64(points.y[entry]), np.float64(points.z[entry])


@step
def placed_points(points: Points, entry: int, placement: Placement) -> tuple[Any, Any, Any]:
    """The positions of 16 points, from an entry on."""
    block = (load(points.x, entry), load(points.y, entry), load(points.z, entry))
    a, b, c = placement.axes
    return (
        block[0] * a[0] + block[1] * b[0] + block[2] * c[0] + placement.origin[0],
        block[0] * a[1] + block[1] * b[1] + block[2] * c[1] + placement.origin[1],
        block[0] * a[2] + block[1] * b[2] + block[2] * c[2] + placement.origin[2],
    )


@routine
def gather(sample: Sample, slot: int, radius: float, scratch: Scratch) -> int:
    """Put the atoms within a radius of a slot into the shell, and last of all its own. Returns their number."""
    shell = scratch.shell
    count = fill_shell(sample.grid, slot, min(np.float32(radius**2), REACH_SQUARED), shell)
    shell.slots[count] = slot
    shell.x[count] = 0
    shell.y[count] = 0
    shell.z[count] = 0
    for member in range(np.uint64(count + 1)):
        scratch.groups[member] = sample.groups[np.uint32(shell.slots[member])]
    return count + 1


@step
def search_radius(pattern: Pattern, place: int, placement: Placement) -> float:
    """How far from an atom the partners of its points can be."""
    off_site = math.sqrt(inner(placement.origin, placement.origin))
    return _SEARCH_MARGIN * pattern.places.outer_radius[place] * scale_of(placement.axes) + off_site


@routine
def fit(pattern: Pattern, place: int, placement: Placement, n_members: int, scratch: Scratch) -> Fit:
    """Refine a placement around the atom whose surroundings have been gathered."""
    n_points = pattern.places.n_points[place]
    failure = Fit(placement, np.inf, np.inf)
    pairs = _pair(pattern, place, placement, n_members, scratch)
    for _ in range(_MOST_FITS):
        if count_bits(pairs.paired) < _FEWEST_PARTNERS * n_points:
            return failure
        placement = _least_squares(pattern, place, placement, scratch)
        if not strain_squared(placement.axes) < (2 * _MOST_STRAIN) ** 2:  # NaN included
            return failure
        pairs = _pair(pattern, place, placement, n_members, scratch)
        if not pairs.changed:
            break

    n_paired = count_bits(pairs.paired)
    first_shell = pattern.places.first_shell[place]
    strain2 = strain_squared(placement.axes)
    is_complete = scratch.partners[0] == n_members - 1 and (pairs.paired & first_shell) == first_shell
    is_close = strain2 < _MOST_STRAIN**2 and pairs.scatter < _MOST_SCATTER**2 * n_paired
    if not (is_complete and is_close and n_paired >= _FEWEST_PARTNERS * n_points):
        return failure
    if _count_conflicts(pattern, place, placement, n_members, scratch) > max(1, n_points // _POINTS_PER_CONFLICT):
        return failure
    mean_square = pairs.squares / (n_paired * scale_of(placement.axes) ** 2)
    cost = mean_square + _STRAIN_WEIGHT * strain2 + _COST_OF_EMPTINESS * (1 - n_paired / n_points)
    return Fit(placement, cost, math.sqrt(mean_square))


@routine
def _pair(pattern: Pattern, place: int, placement: Placement, n_members: int, scratch: Scratch) -> _Pairs:
    """Give each point the nearest atom of its group as its partner, if that is within the point's tolerance."""
    points = pattern.points
    shell = scratch.shell
    scale2 = scale_of(placement.axes) ** 2
    paired = int64(0)
    changed = False
    squares = 0.0
    scatter = 0.0
    for block in range(0, pattern.places.n_points[place], WIDTH):
        entry = place * MOST_POINTS + block
        x, y, z = placed_points(points, entry, placement)
        groups = load(points.group, entry)
        tolerance2 = load(points.tolerance2, entry) * scale2
        least = tolerance2
        partners = repeat(NOBODY)
        for member in range(np.uint64(n_members)):
            apart = (x - shell.x[member], y - shell.y[member], z - shell.z[member])
            distance2 = where(groups == scratch.groups[member], dot(apart, apart), np.inf)
            partners = where(distance2 < least, np.int32(member), partners)
            least = minimum(distance2, least)
        found = partners > NOBODY
        changed |= (partners == load(scratch.partners, block)) != first_lanes(WIDTH)
        store(scratch.partners, block, partners)
        paired |= found << block
        squares += total(where(found, least, 0.0))
        scatter += total(where(found, least / tolerance2, 0.0))
    return _Pairs(paired, changed, squares, scatter)


@step
def _totals(factors: Any, vectors: tuple[Any, Any, Any]) -> Vector:
    """The sum of 16 vectors, each times a factor."""
    x, y, z = vectors
    return np.float64(total(factors * x)), np.float64(total(factors * y)), np.float64(total(factors * z))


@step
def _moments(left: tuple[Any, Any, Any], right: tuple[Any, Any, Any]) -> Matrix:
    """The sum of the outer products of 16 pairs of vectors."""
    return _totals(left[0], right), _totals(left[1], right), _totals(left[2], right)


@routine
def _least_squares(pattern: Pattern, place: int, before: Placement, scratch: Scratch) -> Placement:
    """The placement that brings the points nearest their partners. Points with a wide tolerance weigh less."""
    points = pattern.points
    shell = scratch.shell
    weights = 0.0
    point_sum = ZERO
    atom_sum = ZERO
    point_moments = ZERO_MATRIX
    mixed_moments = ZERO_MATRIX
    for block in range(0, pattern.places.n_points[place], WIDTH):
        entry = place * MOST_POINTS + block
        partners = load(scratch.partners, block)
        is_paired = partners > NOBODY
        members = where(is_paired, partners, 0)
        weight = where(is_paired, 1.0 / load(points.tolerance2, entry), 0.0)
        point = (load(points.x, entry), load(points.y, entry), load(points.z, entry))
        atom = (take(shell.x, members), take(shell.y, members), take(shell.z, members))
        weighted = (weight * point[0], weight * point[1], weight * point[2])
        weights += total(weight)
        point_sum = plus(point_sum, _totals(weight, point))
        atom_sum = plus(atom_sum, _totals(weight, atom))
        point_moments = matrix_sum(point_moments, _moments(weighted, point))
        mixed_moments = matrix_sum(mixed_moments, _moments(weighted, atom))

    # The moments about the centres give the axes, and the centres the origin.
    centre = scaled(1 / weights, point_sum)
    point_moments = plus_outer_product(point_moments, centre, scaled(-1.0, point_sum))
    mixed_moments = plus_outer_product(mixed_moments, centre, scaled(-1.0, atom_sum))
    if pattern.is_sheet:
        held = (0.0, 0.0, _NORMAL_WEIGHT * weights)
        point_moments = plus_outer_product(point_moments, held, (0.0, 0.0, 1.0))
        mixed_moments = plus_outer_product(mixed_moments, held, before.axes[2])
    axes = solve(point_moments, mixed_moments)
    if pattern.is_sheet:
        axes = with_normal(axes, before.axes[2])
    return Placement(axes, minus(scaled(1 / weights, atom_sum), times(centre, axes)))


@routine
def _count_conflicts(pattern: Pattern, place: int, placement: Placement, n_members: int, scratch: Scratch) -> int:
    """The atoms without a point that are well inside the pattern, or crowd an empty point.

    One that is within the first shell counts as any number.
    """
    points = pattern.points
    places = pattern.places
    shell = scratch.shell
    scale2 = scale_of(placement.axes) ** 2
    n_points = places.n_points[place]
    n_empty = 0
    for member in range(n_members):
        scratch.has_point[member] = False
    for k in range(n_points):
        if scratch.partners[k] == NOBODY:
            n_empty += 1
        else:
            scratch.has_point[scratch.partners[k]] = True

    n_conflicts = 0
    for member in range(n_members):
        if scratch.has_point[member]:
            continue
        atom = bond_to(shell, member)
        apart = minus(atom, placement.origin)
        distance2 = inner(apart, apart) / scale2
        if distance2 < places.core_radius[place] ** 2:
            return MOST_POINTS
        if distance2 < places.inner_radius[place] ** 2:
            n_conflicts += 1
        elif n_empty and _crowds_an_empty_point(points, place, n_points, placement, atom, scratch):
            n_conflicts += 1
    return n_conflicts


@step
def _crowds_an_empty_point(
    points: Points, place: int, n_points: int, placement: Placement, atom: Vector, scratch: Scratch
) -> bool:
    """Whether an atom is too near a point without a partner for that point to be a vacancy."""
    scale2 = scale_of(placement.axes) ** 2
    for block in range(0, n_points, WIDTH):
        entry = place * MOST_POINTS + block
        x, y, z = placed_points(points, entry, placement)
        apart = (x - atom[0], y - atom[1], z - atom[2])
        is_empty = (load(scratch.partners, block) == NOBODY) & first_lanes(n_points - block)
        if is_empty & (dot(apart, apart) < load(points.crowding2, entry) * scale2):
            return True
    return False


@step
def handed_on(pattern: Pattern, entry: int, placement: Placement, bond: Vector) -> Placement:
    """The same placement as the partner of a point sees it, which is at the other end of a bond."""
    return Placement(placement.axes, minus(position_of(point_at(pattern.points, entry), placement), bond))
