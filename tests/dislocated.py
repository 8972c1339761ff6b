"""Crystals with dislocations, made by displacing atoms with the fields of isotropic elasticity.

Directions and Burgers vectors are given as [uvw], in multiples of the three vectors of the unit cell. The displacement
grows by the Burgers vector along a right-handed circuit around the line, so OVITO reports the opposite sign. The cores
are not relaxed. A Burgers vector that is not a lattice vector leaves a stacking fault on the cut.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import ase
import numpy as np
from ase.neighborlist import neighbor_list

POISSON_RATIO = 0.3
# Added to coordinates before they are compared, so that rounding never decides the fate of atoms on a boundary.
NUDGE = 1e-6
# An inserted atom is left out if it is closer to another than this fraction of the crystal's shortest bond.
CLOSEST_APPROACH = 0.7


class Line(NamedTuple):
    """A dislocation in sample coordinates. It runs along its points, and a loop's last point repeats its first."""

    burgers_vector: np.ndarray
    points: np.ndarray

    @property
    def length(self):
        return np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum()


class Dislocated(NamedTuple):
    atoms: ase.Atoms
    lines: list[Line]


def straight(
    unit, burgers, direction, *, radius=20.0, periods=4, in_plane=None, height=None, split=None, noise=0.0, seed=0
):
    """One dislocation on the axis of a cylinder, which is periodic along z and has a free surface.

    `direction` must be a lattice vector, and the cylinder is `periods` of them long. The glide plane is normal to y. A
    screw dislocation needs `in_plane`, another direction in that plane, if its choice matters. The plane passes
    through the widest gap between the layers of atoms, or at `height` above the origin of the unit cell. `split` is
    the Burgers vector of a partial and a width: that partial is put on the right, and the remainder on the left.
    `noise` is the standard deviation of a Gaussian displacement along each axis, in Å.
    """
    burgers_vector = np.dot(burgers, unit.cell)
    period = np.dot(direction, unit.cell)
    z = _normalised(period)
    candidates = [burgers_vector, *unit.cell] if in_plane is None else [np.dot(in_plane, unit.cell)]
    y = _normalised(next(np.cross(z, each) for each in candidates if np.linalg.norm(np.cross(z, each)) > NUDGE))
    rotation = np.array([np.cross(y, z), y, z]).T
    burgers_vector = burgers_vector @ rotation
    length = periods * np.linalg.norm(period)

    rotated = ase.Atoms(unit.numbers, unit.positions @ rotation, cell=unit.cell @ rotation)
    box = np.diag([2 * radius + 10, 2 * radius + 10, length])
    axis = np.array([box[0, 0] / 2, box[1, 1] / 2, 0])
    rotated.positions += axis
    atoms = filled(rotated, box)
    atoms.positions -= axis
    near_axis = atoms.positions[np.hypot(*atoms.positions[:, :2].T) < radius]
    atoms.positions[:, 0] -= _widest_gap(near_axis[:, 0])
    atoms.positions[:, 1] -= _widest_gap(near_axis[:, 1]) if height is None else height
    atoms = atoms[np.hypot(*atoms.positions[:, :2].T) < radius]

    parts = [(burgers_vector, np.zeros(3))]
    if split is not None:
        partial, width = split
        right = np.dot(partial, rotated.cell)
        offset = np.array([width / 2, 0, 0])
        parts = [(burgers_vector - right, -offset), (right, offset)]
    sites = atoms.positions.copy()
    for vector, centre in parts:
        atoms.positions += straight_field(sites - centre, vector)
    atoms.positions += axis
    atoms.pbc = False, False, True
    lines = [Line(vector, np.array([axis, axis + box[2]]) + centre) for vector, centre in parts]
    return Dislocated(_shaken(atoms, noise, seed), lines)


def dipole(unit, burgers, supercell, *, separation=(0.5, 0.5), noise=0.0, seed=0):
    """Two opposite dislocations along the third vector of a periodic cell.

    The rows of `supercell` are lattice vectors [uvw]. `separation` goes from one line to the other, in fractions of the
    first two. The default makes a quadrupolar array, in which the forces on each line cancel. Atoms are removed or
    inserted between the lines if these are on different glide planes. The sample has the axes of the unit cell.
    """
    burgers_vector = np.dot(burgers, unit.cell)
    atoms = filled(unit, np.dot(supercell, unit.cell))
    along = atoms.cell[2].copy()
    tangent = _normalised(along)
    across = np.dot(separation, atoms.cell[:2])
    across -= (across @ tangent) * tangent
    normal = _normalised(np.cross(tangent, across))
    middle = _between_layers(atoms, normal, burgers_vector)
    first = middle - across / 2
    second = middle + across / 2

    def field(points):
        to_first = points - first
        to_second = points - second
        sine = np.cross(to_second, to_first) @ tangent
        cosine = (to_first * to_second).sum(axis=1) - (to_first @ tangent) ** 2
        from_angle = np.outer(np.arctan2(sine, cosine) / (2 * np.pi), burgers_vector)
        from_first = _edge_terms(to_first, burgers_vector, tangent)
        return from_angle + from_first - _edge_terms(to_second, burgers_vector, tangent)

    def is_on_cut(points):
        return np.abs((points - middle) @ across + NUDGE) < across @ across / 2

    cut = _Cut(middle, normal, np.linalg.norm(np.cross(across, along)), is_on_cut)
    images = np.array([(i, j, 0) for i, j in itertools.product(range(-3, 4), repeat=2)])
    atoms, deformation = _displaced(atoms, field, cut, burgers_vector, images)
    lines = [
        Line(sign * burgers_vector, np.array([start, start + along]) @ deformation)
        for sign, start in ((1, first), (-1, second))
    ]
    return Dislocated(_shaken(atoms, noise, seed), lines)


def loop(unit, burgers, plane, supercell, *, radius=12.0, n_sides=6, corner=None, noise=0.0, seed=0):
    """A regular polygon of dislocation, on the plane (hkl), in the middle of a periodic cell.

    The line runs anticlockwise about the plane's normal n. It is a vacancy loop if b·n > 0, an interstitial loop if
    b·n < 0, which needs b to be a lattice vector, and a glide loop otherwise. `supercell` is three repeats, or three
    lattice vectors [uvw]. The corners are at `radius` from the centre, one of them in the direction `corner`. The
    sample has the axes of the unit cell.
    """
    burgers_vector = np.dot(burgers, unit.cell)
    atoms = filled(unit, (np.diag(supercell) if np.ndim(supercell) == 1 else np.array(supercell)) @ unit.cell)
    normal = _normalised(np.dot(plane, unit.cell.reciprocal()))
    if corner is None:
        x = _normalised(max(np.cross(normal, unit.cell), key=np.linalg.norm))
    else:
        x = _normalised(np.cross(np.cross(normal, np.dot(corner, unit.cell)), normal))
    middle = _between_layers(atoms, normal, burgers_vector)
    angles = np.linspace(0, 2 * np.pi, n_sides + 1)
    corners = middle + radius * (np.outer(np.cos(angles), x) + np.outer(np.sin(angles), np.cross(normal, x)))

    def is_on_cut(points):
        inward = np.cross(normal, np.diff(corners, axis=0))
        return (points @ inward.T > (corners[:-1] * inward).sum(axis=1) + NUDGE).all(axis=1)

    cut = _Cut(middle, normal, n_sides * radius**2 * np.sin(2 * np.pi / n_sides) / 2, is_on_cut)
    images = np.array(list(itertools.product(range(-1, 2), repeat=3)))
    atoms, deformation = _displaced(
        atoms, lambda points: loop_field(points, corners, burgers_vector), cut, burgers_vector, images
    )
    return Dislocated(_shaken(atoms, noise, seed), [Line(burgers_vector, corners @ deformation)])


def filled(unit, cell):
    """The atoms of the infinite crystal that lie in a periodic cell."""
    box_corners = np.array(list(itertools.product((0, 1), repeat=3))) @ cell
    reach = unit.cell.scaled_positions((box_corners[:, None] - unit.positions).reshape(-1, 3))
    ranges = [np.arange(np.floor(column.min()), np.ceil(column.max()) + 1) for column in reach.T]
    translations = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 3) @ unit.cell
    positions = (translations[:, None] + unit.positions).reshape(-1, 3)
    fractional = positions @ np.linalg.inv(cell) + NUDGE
    inside = ((fractional >= 0) & (fractional < 1)).all(axis=1)
    return ase.Atoms(np.tile(unit.numbers, len(translations))[inside], positions[inside], cell=cell, pbc=True)


def straight_field(points, burgers_vector):
    """Volterra's displacement field of a line on the z axis, whose cut extends along -x."""
    angle = np.arctan2(points[:, 1], points[:, 0])
    return np.outer(angle / (2 * np.pi), burgers_vector) + _edge_terms(points, burgers_vector)


def loop_field(points, corners, burgers_vector):
    """Burgers' displacement field of a convex polygon, whose last corner repeats its first, summed side by side."""
    to_centre = _normalised(corners[:-1].mean(axis=0) - points)
    displacements = np.zeros_like(points)
    for start, end in itertools.pairwise(corners):
        tangent = _normalised(end - start)
        to_start = _normalised(start - points)
        to_end = _normalised(end - points)
        perpendicular = np.cross(to_start, to_end)
        one_plus_cosine = 1 + (to_start * to_end).sum(axis=1)
        denominator = one_plus_cosine + (to_centre * (to_start + to_end)).sum(axis=1)
        solid_angle = 2 * np.arctan2((to_centre * perpendicular).sum(axis=1), denominator)
        displacements += np.outer(solid_angle / (4 * np.pi), burgers_vector)

        distances = np.linalg.norm(start - points, axis=1) + np.linalg.norm(end - points, axis=1)
        side = np.linalg.norm(end - start)
        logarithm = np.log((distances + side) / (distances - side + NUDGE))
        along_arm = (1 - 2 * POISSON_RATIO) * np.outer(logarithm, np.cross(tangent, burgers_vector))
        radial = (to_start + to_end) * (perpendicular @ burgers_vector / (one_plus_cosine + NUDGE))[:, None]
        displacements += (along_arm + radial) / (8 * np.pi * (1 - POISSON_RATIO))
    return displacements


class _Cut(NamedTuple):
    """The flat surface across which the displacement jumps, by -b in the direction of the normal."""

    point: np.ndarray
    normal: np.ndarray
    area: float
    contains: Callable
    """A function that tells which points of the plane belong to the cut."""


def _displaced(atoms, field, cut, burgers_vector, images):
    """The atoms under the field of a defect and of its periodic images, and the deformation of the cell."""
    cell = atoms.cell.array.copy()
    opening = -burgers_vector @ cut.normal
    heights = (atoms.positions - cut.point) @ cut.normal
    swept = np.abs(heights) < abs(opening) / 2
    swept[swept] = cut.contains(atoms.positions[swept] + np.outer(heights[swept] / opening, burgers_vector))

    # The sum over images is periodic apart from a uniform gradient, which is measured across the cell and removed.
    def summed(points):
        return sum(field(points - shift) for shift in images @ cell)

    # The probes are off the cell's diagonals, along which a cut may run.
    probes = cut.point + np.where(np.eye(3), -0.5, [0.13, 0.29, 0.21]) @ cell
    gradient = np.linalg.solve(cell, summed(probes + cell) - summed(probes))
    # The cell follows the plastic strain, so that the mean elastic strain is zero.
    deformation = np.eye(3) - np.outer(cut.normal, burgers_vector) * cut.area / atoms.get_volume()
    moved = atoms.copy()
    moved.positions = atoms.positions @ deformation + summed(atoms.positions) - (atoms.positions - cut.point) @ gradient
    moved.cell = cell @ deformation
    if opening < 0:
        return moved[~swept], deformation

    # The gap is filled by continuing the crystal on each side of it across the cut.
    inserted = moved[swept]
    inserted.positions += np.outer(np.sign(heights[swept]), burgers_vector)
    if len(inserted):
        shortest_bond = _shortest_bond(atoms)
        i, j = neighbor_list("ij", moved + inserted, CLOSEST_APPROACH * shortest_bond)
        del inserted[np.unique(j[(j > i) & (j >= len(moved))]) - len(moved)]
    return moved + inserted, deformation


def _edge_terms(offsets, burgers_vector, tangent=(0, 0, 1)):
    """The single-valued part of the Volterra field of a straight line, which is zero for a screw dislocation."""
    radial = offsets - np.outer(offsets @ tangent, tangent)
    distance = np.linalg.norm(radial, axis=1, keepdims=True) + NUDGE
    radial /= distance
    arm = np.cross(tangent, burgers_vector)
    terms = radial * (radial @ arm)[:, None] - (1 - 2 * POISSON_RATIO) * np.log(distance) * arm
    return terms / (4 * np.pi * (1 - POISSON_RATIO))


def _between_layers(atoms, normal, burgers_vector):
    """A point near the middle of the cell, such that no atom lies on the cut or on the faces of the swept slab."""
    middle = atoms.cell.sum(axis=0) / 2
    heights = (atoms.positions - middle) @ normal
    half_opening = burgers_vector @ normal / 2
    # Lines along rows of atoms would pass through some, where the field diverges, without a small sideways shift.
    sideways = np.cross(normal, [0.13, 0.29, 0.47])
    if abs(half_opening) < NUDGE:
        return middle + sideways + _widest_gap(heights) * normal
    faces = np.concatenate([heights - half_opening, heights + half_opening])
    return middle + sideways + (_widest_gap(faces) + 0.01) * normal


def _widest_gap(coordinates):
    """The middle of the widest gap between the coordinates, and of equal ones the nearest to zero."""
    levels = np.unique(coordinates[np.abs(coordinates) < 10].round(4))
    gaps = np.diff(levels)
    middles = (levels[:-1] + gaps / 2)[gaps > gaps.max() - 0.01]
    return middles[np.argmin(np.abs(middles))]


def _shortest_bond(atoms):
    nearest_first = np.argsort(np.linalg.norm(atoms.positions - atoms.cell.sum(axis=0) / 2, axis=1))
    distances = atoms[nearest_first[:100]].get_all_distances()
    return distances[distances > 0].min()


def _normalised(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _shaken(atoms, noise, seed):
    atoms.positions += np.random.default_rng(seed).normal(scale=noise, size=(len(atoms), 3))
    atoms.wrap()
    return atoms
