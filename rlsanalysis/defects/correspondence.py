"""Which neighbour of a crystalline atom is which ideal one, and the linear map from its ideal to its real bonds.

A rough map comes from the matcher or, in a standard structure, from laying two ideal bonds on two real ones. Each
ideal neighbour then takes the nearest atom as its *partner*, and the map is fitted to those pairs by least squares.

Each atom has its own crystal axes, so those of two neighbours may differ by a symmetry of the crystal.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.host import NO_SITE, Host
from rlsanalysis.defects.shells import IdealCrystal, Shells
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.geometry.matrices import (
    ZERO,
    ZERO_MATRIX,
    axes_of_two_bonds,
    bond_to,
    cosine_between,
    plus_outer_product,
    product,
    rotation_between,
    row_at,
    set_matrix,
    solve,
)
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.geometry.vectors import Matrix, inner, minus, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.matching.placement import read_placement, strain_squared
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.threads import over_range

#: In the place of a partner, if no atom is near the ideal position.
NOBODY = -1
#: The grid must reach this many times the radius of the ideal shell, which allows for strain and heat.
REACH_OVER_RADIUS = 1.3

# In shortest bonds, how far a partner may be from its ideal position. Below a half, no atom is the partner of two.
_TOLERANCE = 0.38
# A map from two bonds alone is rough, so the first pairing allows more.
_FIRST_TOLERANCE = 0.55
# Two real bonds can stand for two ideal ones if the cosines of their angles, and the ratios of their lengths, are this
# close.
_COSINE_TOLERANCE = 0.25
_RATIO_TOLERANCE = 0.12
# Two bonds fix a rotation if the cosine of their angle is within these limits, which take in diamond's 109°.
_LOWEST_COSINE = -0.42
_HIGHEST_COSINE = 0.68
# In shortest bonds. Anything nearer than this is a small atom between the sites.
_SHORTEST_START = 0.8
_LONGEST_START = 1.25
_MOST_STARTS = 6
# The root mean square distance of the partners, in shortest bonds. It is 0.27 if bcc is paired with its twin.
_MOST_MISFIT = 0.2
# Below this, no other pairing can be better. An hcp shell with the wrong c axis can get down to about 0.19.
_SURE_MISFIT = 0.09
# The root of `strain_squared`. A shear of 0.5 or more can map a shell onto itself, with the wrong pairs.
_MOST_STRAIN = 0.25
_SMALLEST_CHUNK = 512


class Correspondence(NamedTuple):
    """The fits of some atoms. Every array has one row for each of them."""

    is_fitted: np.ndarray
    """False if the atom's neighbours, despite its label, could not be paired with the ideal ones."""
    partners: np.ndarray
    """(n, shell size) int32: for each ideal neighbour, the slot of the atom or image that is there, or NOBODY."""
    axes: np.ndarray
    """(n, 3, 3) float32, in the user's axes and unit: ``ideal vector @ axes`` is close to the real bond."""


class _Fit(NamedTuple):
    """In grid units, a point of the ideal shell goes to ``point @ axes + centre``."""

    misfit2: float
    """The mean square distance of the partners from there."""
    axes: Matrix
    centre: Vector


class _Problem(NamedTuple):
    """What the kernel needs to know of a host. Its arrays have a row for each atom."""

    shells: Shells
    kinds: np.ndarray
    placements: np.ndarray
    """Empty for a standard structure."""
    starts: np.ndarray
    """(n, 3): a kind of site, and two of its ideal neighbours."""
    bond_length: float
    """In grid units."""
    radius2: np.float32
    """Partners are sought within this squared distance."""
    to_user: np.ndarray
    """vector in grid units @ to_user is in the user's axes and unit."""
    to_grid: np.ndarray


def correspond(host: Host, grid: Grid, slots: np.ndarray, n_threads: int) -> Correspondence:
    """Fit the atoms in some home slots of a grid of ``host.frame``. Atoms that are on no site get no fit."""
    shells = host.ideal.shells
    bond_length = host.bond_length / grid.unit
    radius = REACH_OVER_RADIUS * host.ideal.shell_radius * bond_length
    to_user = host.frame.lattice.axes * grid.unit
    problem = _Problem(
        shells=shells,
        kinds=host.kinds,
        placements=np.empty((0, 4, 3), np.float32) if host.placements is None else host.placements,
        starts=_ideal_starts(host.ideal) if host.placements is None else np.empty((0, 3), np.int64),
        bond_length=bond_length,
        radius2=min(np.float32(radius**2), REACH_SQUARED),
        to_user=to_user,
        to_grid=np.linalg.inv(to_user),
    )
    shell_size = shells.vectors.shape[1]
    found = Correspondence(
        is_fitted=np.zeros(len(slots), bool),
        partners=np.full((len(slots), shell_size), NOBODY, np.int32),
        axes=np.zeros((len(slots), 3, 3), np.float32),
    )
    slots = slots.astype(np.int64, copy=False)

    def work(begin: int, end: int) -> None:
        _fit_atoms(grid, problem, slots, begin, end, new_shell(grid), np.empty(shell_size, np.int64), found)

    over_range(work, len(slots), n_threads, _SMALLEST_CHUNK)
    return found


@functools.cache
def _ideal_starts(ideal: IdealCrystal) -> np.ndarray:
    """The pairs of a standard structure's bonds that fix a rotation, with one of each set of equivalent pairs."""
    starts = {}
    for kind, vectors in enumerate(ideal.shells.vectors):
        for one, other in itertools.permutations(range(ideal.n_bonds or 0), 2):
            cosine = vectors[one] @ vectors[other] / np.linalg.norm(vectors[[one, other]], axis=1).prod()
            if not _LOWEST_COSINE < cosine < _HIGHEST_COSINE:
                continue
            # Two pairs are equivalent if the shell looks the same from both.
            pair_and_normal = np.array([vectors[one], vectors[other], np.cross(vectors[one], vectors[other])])
            view = frozenset(map(tuple, (vectors @ pair_and_normal.T).round(3).tolist()))
            starts[kind, view] = (kind, one, other)
    return np.array(list(starts.values()))


@kernel
def _fit_atoms(
    grid: Grid,
    problem: _Problem,
    slots: np.ndarray,
    begin: int,
    end: int,
    shell: Shell,
    members: np.ndarray,
    found: Correspondence,
) -> None:
    """Fill rows begin:end. `members` is scratch space for the member of the shell at each ideal position."""
    for row in range(max(begin, 0), end):
        slot = slots[row]
        atom = grid.atom[slot]
        kind = int64(problem.kinds[atom])
        if kind == NO_SITE:
            continue
        n_near = fill_shell(grid, slot, problem.radius2, shell)
        if len(problem.placements):
            is_fitted, axes = _fit_from_placement(problem, int64(atom), kind, shell, n_near, members)
        else:
            is_fitted, axes = _fit_from_two_bonds(problem, kind, shell, n_near, members)
        if not is_fitted:
            continue
        found.is_fitted[row] = True
        for point in range(problem.shells.sizes[kind]):
            if members[point] != NOBODY:
                found.partners[row, point] = shell.slots[members[point]]
        set_matrix(found.axes, row, product(axes, as_rows(problem.to_user)))


@step
def _fit_from_placement(
    problem: _Problem, atom: int, kind: int, shell: Shell, n_near: int, members: np.ndarray
) -> tuple[bool, Matrix]:
    """The matcher's own fit, with its pairs. It has judged the atom already, and some of its points may be empty."""
    placed = read_placement(problem.placements, atom)
    to_grid = as_rows(problem.to_grid)
    axes = product(placed.axes, to_grid)
    origin = times(placed.origin, to_grid)
    _pair(problem, kind, axes, origin, _TOLERANCE, False, shell, n_near, members)
    return True, axes


@step
def _fit_from_two_bonds(
    problem: _Problem, kind: int, shell: Shell, n_near: int, members: np.ndarray
) -> tuple[bool, Matrix]:
    """Lay the ideal pairs of bonds on a few real ones, and keep the best fit in which every point has a partner."""
    best = _Fit((_MOST_MISFIT * problem.bond_length) ** 2, ZERO_MATRIX, ZERO)
    is_fitted = False
    n_tried = 0
    for one in range(n_near):
        for other in range(one):
            if n_tried == _MOST_STARTS or not _can_start(problem, shell, one, other):
                continue
            n_tried += 1
            first = bond_to(shell, one)
            second = bond_to(shell, other)
            for start in range(len(problem.starts)):
                if problem.starts[start, 0] != kind:
                    continue
                fit = _fit_from_start(problem, start, first, second, shell, n_near, members)
                if fit.misfit2 < (_SURE_MISFIT * problem.bond_length) ** 2:
                    return True, fit.axes
                if fit.misfit2 < best.misfit2:
                    best = fit
                    is_fitted = True
    if is_fitted:  # `members` are those of the last fit that was tried
        is_fitted = _pair(problem, kind, best.axes, best.centre, _TOLERANCE, True, shell, n_near, members)
    return is_fitted, best.axes


@routine
def _fit_from_start(
    problem: _Problem, start: int, first: Vector, second: Vector, shell: Shell, n_near: int, members: np.ndarray
) -> _Fit:
    """The fit that follows from laying one ideal pair on two real bonds. Its misfit is infinite if it fails."""
    failure = _Fit(np.inf, ZERO_MATRIX, ZERO)
    kind = problem.starts[start, 0]
    ideal_first = ideal_vector(problem.shells, kind, problem.starts[start, 1])
    ideal_second = ideal_vector(problem.shells, kind, problem.starts[start, 2])
    first_scale = math.sqrt(inner(first, first) / inner(ideal_first, ideal_first))
    second_scale = math.sqrt(inner(second, second) / inner(ideal_second, ideal_second))
    if abs(cosine_between(first, second) - cosine_between(ideal_first, ideal_second)) > _COSINE_TOLERANCE:
        return failure
    if abs(first_scale - second_scale) > _RATIO_TOLERANCE * (first_scale + second_scale):
        return failure
    ideal_axes = axes_of_two_bonds(ideal_first, ideal_second, 1.0)
    axes = rotation_between(ideal_axes, axes_of_two_bonds(first, second, 1.0), problem.bond_length)
    if not _pair(problem, kind, axes, ZERO, _FIRST_TOLERANCE, True, shell, n_near, members):
        return failure
    fit = _least_squares(problem.shells, kind, shell, members)
    if fit.misfit2 >= (_SURE_MISFIT * problem.bond_length) ** 2:
        if not _pair(problem, kind, fit.axes, fit.centre, _TOLERANCE, True, shell, n_near, members):
            return failure
        fit = _least_squares(problem.shells, kind, shell, members)
    return fit if strain_squared(fit.axes) < _MOST_STRAIN**2 else failure


@routine
def _pair(
    problem: _Problem,
    kind: int,
    axes: Matrix,
    origin: Vector,
    tolerance: float,
    needs_all: bool,
    shell: Shell,
    n_near: int,
    members: np.ndarray,
) -> bool:
    """Give each ideal neighbour the nearest atom within a tolerance. With `needs_all`, fail at the first with none."""
    for point in range(problem.shells.sizes[kind]):
        x, y, z = plus(times(ideal_vector(problem.shells, kind, point), axes), origin)
        least2 = (tolerance * problem.bond_length) ** 2
        nearest = int64(NOBODY)
        for member in range(n_near):
            distance2 = (shell.x[member] - x) ** 2 + (shell.y[member] - y) ** 2 + (shell.z[member] - z) ** 2
            if distance2 < least2:
                least2 = distance2
                nearest = member
        if needs_all and nearest == NOBODY:
            return False
        members[point] = nearest
    return True


@routine
def _least_squares(shells: Shells, kind: int, shell: Shell, members: np.ndarray) -> _Fit:
    """The map and the shift that take a complete ideal shell closest to its partners.

    The ideal vectors of a standard structure sum to zero, so the two do not affect each other.
    """
    moments = ZERO_MATRIX
    correlation = ZERO_MATRIX
    total = ZERO
    for point in range(shells.sizes[kind]):
        ideal = ideal_vector(shells, kind, point)
        real = bond_to(shell, members[point])
        moments = plus_outer_product(moments, ideal, ideal)
        correlation = plus_outer_product(correlation, ideal, real)
        total = plus(total, real)
    axes = solve(moments, correlation)
    centre = scaled(1 / shells.sizes[kind], total)
    squares = 0.0
    for point in range(shells.sizes[kind]):
        error = minus(bond_to(shell, members[point]), plus(times(ideal_vector(shells, kind, point), axes), centre))
        squares += inner(error, error)
    return _Fit(squares / shells.sizes[kind], axes, centre)


@step
def ideal_vector(shells: Shells, kind: int, point: int) -> Vector:
    """The vector from a site to one of its ideal neighbours."""
    return row_at(shells.vectors, kind, point)


@step
def _can_start(problem: _Problem, shell: Shell, one: int, other: int) -> bool:
    """Whether two members of the shell are nearest neighbours, at an angle that fixes a rotation."""
    for member in (one, other):
        if not _SHORTEST_START**2 < shell.r2[member] / problem.bond_length**2 < _LONGEST_START**2:
            return False
    return _LOWEST_COSINE < cosine_between(bond_to(shell, one), bond_to(shell, other)) < _HIGHEST_COSINE
