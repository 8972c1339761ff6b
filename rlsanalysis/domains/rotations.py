"""Rotations as quaternions, and a table of the symmetry groups of crystals.

A quaternion is (x, y, z, w), as in SciPy, and turns the crystal into the sample. One orientation has many
descriptions: q and -q are the same rotation, and q times any rotation of the crystal's symmetry group leaves the
lattice as it is. Orientations are therefore compared through their `nearest_equivalent`.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.matrices import cofactors, determinant, matrix_at, matrix_sum, scaled_matrix, transposed
from rlsanalysis.geometry.vectors import Matrix, inner
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.structures import N_LABELS, Structure

Quaternion = tuple[float, float, float, float]

# The labels whose graphs give an orientation, as plain numbers for kernels.
FCC = int(Structure.FCC)
HCP = int(Structure.HCP)
BCC = int(Structure.BCC)

#: Orientations whose `chord` is below this, which is 0.0002 degrees, differ by rounding alone.
SAME_ORIENTATION = 2e-6
# No two equivalent orientations are closer than 60 degrees, so one within 30 is the nearest.
_SURELY_NEAREST = math.cos(math.radians(30 / 2))
# Newton's iteration converges quadratically, and a shell that has a label is not far from the ideal one.
_NEWTON_STEPS = 4
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
# A quarter turn about y, which takes z to x.
_Z_TO_X = (0.0, math.sqrt(0.5), 0.0, math.sqrt(0.5))


def _cubic_group() -> np.ndarray:
    """The cube's 24 rotations: the quaternions with one, two or four equal components, each up to its sign."""
    candidates = itertools.product((1, 0, -1), repeat=4)
    # Tuples compare by their first component that differs, so this keeps one of q and -q.
    rows = np.array([candidate for candidate in candidates if candidate > (0, 0, 0, 0)], float)
    rows = rows[np.count_nonzero(rows, axis=1) != 3]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _hexagonal_group() -> np.ndarray:
    """The hexagonal prism's 12 rotations: six about z, and six half turns about axes in the xy plane."""
    angles = np.arange(6) * np.pi / 6
    about_z = [(0, 0, np.sin(angle), np.cos(angle)) for angle in angles]
    half_turns = [(np.cos(angle), np.sin(angle), 0, 0) for angle in angles]
    return np.array(about_z + half_turns)


_CUBIC = _cubic_group()
_HEXAGONAL = _hexagonal_group()
#: The groups of the structures whose graphs give an orientation, by label.
STANDARD_GROUPS = {FCC: _CUBIC, HCP: _HEXAGONAL, BCC: _CUBIC}


class Symmetries(NamedTuple):
    """The group of the structure with the label s is rotations[first[s] : first[s + 1]]."""

    first: np.ndarray
    rotations: np.ndarray


def symmetry_table(groups: Mapping[int, np.ndarray]) -> Symmetries:
    """The table of some groups of quaternions, which are given by label. Those of other labels are empty."""
    orders = [len(groups.get(label, ())) for label in range(N_LABELS)]
    return Symmetries(np.cumsum([0, *orders]), np.vstack([groups[label] for label in sorted(groups)]))


_STANDARD_SYMMETRIES = symmetry_table(STANDARD_GROUPS)


@step
def _group_of(symmetries: Symmetries, label: int) -> range:
    """The rows of the rotations that leave a structure as it is."""
    return range(symmetries.first[label], symmetries.first[label + 1])


@step
def row(quaternions: np.ndarray, index: int) -> Quaternion:
    """One row of an array of quaternions."""
    return (
        float(quaternions[index, 0]),
        float(quaternions[index, 1]),
        float(quaternions[index, 2]),
        float(quaternions[index, 3]),
    )


@step
def set_row(quaternions: np.ndarray, index: int, q: Quaternion) -> None:
    """Store a quaternion in an array of them."""
    for k in range(4):
        quaternions[index, k] = q[k]


@step
def overlap(p: Quaternion, q: Quaternion) -> float:
    """The scalar product, which is the cosine of half the angle between two rotations, up to its sign."""
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]


@step
def unit(q: Quaternion) -> Quaternion:
    """The quaternion scaled to a length of 1."""
    scale = 1 / math.sqrt(overlap(q, q))
    return q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@step
def _inverse(q: Quaternion) -> Quaternion:
    """The rotation that undoes q."""
    x, y, z, w = q
    return -x, -y, -z, w


@step
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    """The rotation q followed by p."""
    px, py, pz, pw = p
    qx, qy, qz, qw = q
    return (
        pw * qx + px * qw + py * qz - pz * qy,
        pw * qy + py * qw + pz * qx - px * qz,
        pw * qz + pz * qw + px * qy - py * qx,
        pw * qw - px * qx - py * qy - pz * qz,
    )


@routine
def nearest_equivalent(q: Quaternion, target: Quaternion, symmetries: Symmetries, label: int) -> Quaternion:
    """The description of the orientation q, among those that the crystal's symmetry allows, nearest a target."""
    if abs(overlap(q, target)) < _SURELY_NEAREST:
        wanted = _product(_inverse(q), target)
        best = 0
        best_cosine = 0.0
        for index in _group_of(symmetries, label):
            cosine = abs(overlap(row(symmetries.rotations, index), wanted))
            if cosine > best_cosine:
                best = index
                best_cosine = cosine
        q = _product(q, row(symmetries.rotations, best))
    if overlap(q, target) >= 0:
        return q
    return -q[0], -q[1], -q[2], -q[3]


@step
def smallest_equivalent(q: Quaternion, label: int) -> Quaternion:
    """The orientation q of fcc, hcp or bcc as the smallest rotation that symmetry allows."""
    return nearest_equivalent(q, _IDENTITY, _STANDARD_SYMMETRIES, label)


@step
def chord(p: Quaternion, q: Quaternion, symmetries: Symmetries, label: int) -> float:
    """The distance between two unit quaternions, at the least that symmetry allows: 2 sin(misorientation / 4)."""
    cosine = abs(overlap(p, q))
    if cosine < _SURELY_NEAREST:
        cosine = overlap(nearest_equivalent(p, q, symmetries, label), q)
    return math.sqrt(max(2 - 2 * cosine, 0.0))


def chord_of_angle(degrees: float) -> float:
    """The `chord` between two orientations that are some degrees apart."""
    return 2 * math.sin(math.radians(degrees) / 4)


@step
def c_axis(q: Quaternion) -> Vector:
    """Where the crystal's z axis points."""
    x, y, z, w = q
    return 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)


@routine
def nearest_rotation(matrix: Matrix) -> Quaternion:
    """The rotation in the polar decomposition of a matrix that is not far from a multiple of one."""
    for _ in range(_NEWTON_STEPS):
        matrix = _towards_rotation(matrix)
    return _as_quaternion(matrix)


@step
def _towards_rotation(matrix: Matrix) -> Matrix:
    """One step of Newton's iteration: the mean of a matrix, scaled to a determinant of 1, and its inverse transpose."""
    volume = determinant(matrix)
    scale = abs(volume) ** (-1 / 3)
    half_of_own = scaled_matrix(0.5 * scale, matrix)
    half_of_inverse = scaled_matrix(0.5 / (volume * scale), cofactors(matrix))
    return matrix_sum(half_of_own, half_of_inverse)


@step
def _as_quaternion(rotation: Matrix) -> Quaternion:
    """The quaternion of a rotation matrix."""
    xx, xy, xz = rotation[0]
    yx, yy, yz = rotation[1]
    zx, zy, zz = rotation[2]
    # Each of these is the quaternion times one of its components. The longest is the most accurate.
    multiples = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    longest = multiples[0]
    for multiple in multiples:
        if overlap(multiple, multiple) > overlap(longest, longest):
            longest = multiple
    return unit(longest)


def nearest_orientations(placed_axes: np.ndarray, label: int, symmetries: Symmetries) -> np.ndarray:
    """(n, 4) float32: the smallest rotations that are nearest to some axes of one crystal.

    `placed_axes` has the shape (n, 3, 3), and holds the crystal's axes in the sample as rows. They may be scaled and
    strained. Left-handed ones are inverted.
    """
    quaternions = np.empty((len(placed_axes), 4), np.float32)
    _nearest_orientations(np.ascontiguousarray(placed_axes, np.float32), label, symmetries, quaternions)
    return quaternions


@kernel
def _nearest_orientations(placed_axes: np.ndarray, label: int, symmetries: Symmetries, quaternions: np.ndarray) -> None:
    for index in range(len(placed_axes)):
        axes_as_columns = transposed(matrix_at(placed_axes, index))
        hand = math.copysign(1.0, determinant(axes_as_columns))
        rotation = nearest_rotation(scaled_matrix(hand, axes_as_columns))
        set_row(quaternions, index, nearest_equivalent(rotation, _IDENTITY, symmetries, label))


def smallest_equivalents(quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries) -> np.ndarray:
    """Each orientation as the smallest rotation that symmetry allows."""
    smallest = np.empty_like(quaternions)
    _smallest_equivalents(quaternions, labels, symmetries, smallest)
    return smallest


@kernel
def _smallest_equivalents(
    quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries, smallest: np.ndarray
) -> None:
    for index in range(len(labels)):
        label = int64(labels[index])
        set_row(smallest, index, nearest_equivalent(row(quaternions, index), _IDENTITY, symmetries, label))


def alignments(
    quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries, direction: np.ndarray
) -> np.ndarray:
    """How closely each crystal's a axes follow a direction: the mean of the cubes of the cosines, without sign."""
    values = np.zeros(len(labels))
    _alignments(quaternions, labels, symmetries, (direction[0], direction[1], direction[2]), values)
    return values


@kernel
def _alignments(
    quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries, direction: Vector, values: np.ndarray
) -> None:
    for index in range(len(labels)):
        group = _group_of(symmetries, int64(labels[index]))
        for symmetry in group:
            equivalent = _product(row(quaternions, index), row(symmetries.rotations, symmetry))
            a_axis = c_axis(_product(equivalent, _Z_TO_X))
            values[index] += abs(inner(a_axis, direction)) ** 3 / len(group)


def misorientations(quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries) -> np.ndarray:
    """The smallest angle, in degrees, between each two orientations, or NaN between different structures."""
    angles = np.full((len(labels), len(labels)), np.nan)
    _misorientations(quaternions, labels, symmetries, angles)
    return angles


@kernel
def _misorientations(quaternions: np.ndarray, labels: np.ndarray, symmetries: Symmetries, angles: np.ndarray) -> None:
    for one in range(len(labels)):
        angles[one, one] = 0.0
        for other in range(one):
            if labels[one] != labels[other]:
                continue
            target = row(quaternions, other)
            nearest = nearest_equivalent(row(quaternions, one), target, symmetries, int64(labels[one]))
            angle = 2 * math.degrees(math.acos(min(overlap(nearest, target), 1.0)))
            angles[one, other] = angle
            angles[other, one] = angle
