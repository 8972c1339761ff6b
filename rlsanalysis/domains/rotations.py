"""Crystal symmetry. A quaternion is (x, y, z, w), as in SciPy, and turns the crystal into the sample."""

import itertools
import math

import numpy as np

from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.structures import Structure

Quaternion = tuple[float, float, float, float]
Matrix = tuple[Vector, Vector, Vector]
FCC, HCP, BCC = int(Structure.FCC), int(Structure.HCP), int(Structure.BCC)


def _cubic_group() -> np.ndarray:
    """The 24 rotations: quaternions with one, two or four equal components, each up to its sign."""
    rows = np.array([row for row in itertools.product((1, 0, -1), repeat=4) if row > (0, 0, 0, 0)], float)
    rows = rows[np.count_nonzero(rows, axis=1) != 3]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


_SIXTHS = np.arange(6) * np.pi / 6
_CUBIC = _cubic_group()
_HEXAGONAL = np.array(
    [*((0, 0, np.sin(a), np.cos(a)) for a in _SIXTHS), *((np.cos(a), np.sin(a), 0, 0) for a in _SIXTHS)]
)
# No two equivalent orientations are closer than 60 degrees, so one within 30 is the nearest.
_SURELY_NEAREST = math.cos(math.radians(30 / 2))
#: Orientations whose `chord` is below this, which is 0.0002 degrees, differ by rounding alone.
SAME_ORIENTATION = 2e-6
# Turns z into x.
_Z_TO_X = (0.0, math.sqrt(0.5), 0.0, math.sqrt(0.5))


@step
def row(quaternions: np.ndarray, index: int) -> Quaternion:
    return (
        float(quaternions[index, 0]),
        float(quaternions[index, 1]),
        float(quaternions[index, 2]),
        float(quaternions[index, 3]),
    )


@step
def overlap(p: Quaternion, q: Quaternion) -> float:
    """The cosine of half the angle between two orientations, up to its sign."""
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]


@step
def unit(q: Quaternion) -> Quaternion:
    scale = 1 / math.sqrt(overlap(q, q))
    return q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@step
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] + p[1] * q[3] + p[2] * q[0] - p[0] * q[2],
        p[3] * q[2] + p[2] * q[3] + p[0] * q[1] - p[1] * q[0],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@routine
def nearest_equivalent(q: Quaternion, target: Quaternion, label: int) -> Quaternion:
    """The description of the orientation q, among those that the crystal's symmetry allows, nearest a target."""
    if abs(overlap(q, target)) < _SURELY_NEAREST:
        group, wanted = _HEXAGONAL if label == HCP else _CUBIC, _product((-q[0], -q[1], -q[2], q[3]), target)
        best, most = 0, 0.0
        for index in range(len(group)):
            if abs(overlap(row(group, index), wanted)) > most:
                best, most = index, abs(overlap(row(group, index), wanted))
        q = _product(q, row(group, best))
    return q if overlap(q, target) >= 0 else (-q[0], -q[1], -q[2], -q[3])


@step
def chord(p: Quaternion, q: Quaternion, label: int) -> float:
    """The distance between two unit quaternions, at the least that symmetry allows: 2 sin(misorientation / 4)."""
    cosine = abs(overlap(p, q))
    if cosine < _SURELY_NEAREST:
        cosine = overlap(nearest_equivalent(p, q, label), q)
    return math.sqrt(max(2 - 2 * cosine, 0.0))


@step
def c_axis(q: Quaternion) -> Vector:
    """Where the crystal's z axis points."""
    x, y, z, w = q
    return 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)


@step
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@step
def inner(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@step
def mix(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@routine
def nearest_rotation(m: Matrix) -> Quaternion:
    """The rotation in the polar decomposition of a matrix that is not far from a multiple of one."""
    a, b, c = m
    for _ in range(4):  # Newton's iteration: the mean of a matrix and its inverse transpose, scaled alike
        determinant = inner(a, cross(b, c))
        scale = abs(determinant) ** (-1 / 3)
        own, inverse = 0.5 * scale, 0.5 / (determinant * scale)
        a, b, c = (
            mix(own, a, inverse, cross(b, c)),
            mix(own, b, inverse, cross(c, a)),
            mix(own, c, inverse, cross(a, b)),
        )
    # Each of these is the quaternion times one of its components; the longest is the most accurate.
    choices = (
        (1 + a[0] - b[1] - c[2], a[1] + b[0], a[2] + c[0], c[1] - b[2]),
        (a[1] + b[0], 1 - a[0] + b[1] - c[2], b[2] + c[1], a[2] - c[0]),
        (a[2] + c[0], b[2] + c[1], 1 - a[0] - b[1] + c[2], b[0] - a[1]),
        (c[1] - b[2], a[2] - c[0], b[0] - a[1], 1 + a[0] + b[1] + c[2]),
    )
    best = choices[0]
    for choice in choices:
        best = choice if overlap(choice, choice) > overlap(best, best) else best
    return unit(best)


def smallest_equivalents(quaternions: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each orientation as the smallest rotation that symmetry allows."""
    smallest = np.empty_like(quaternions)
    _smallest_equivalents(quaternions, labels, smallest)
    return smallest


@kernel
def _smallest_equivalents(quaternions: np.ndarray, labels: np.ndarray, smallest: np.ndarray) -> None:
    for index in range(len(labels)):
        q = nearest_equivalent(row(quaternions, index), (0.0, 0.0, 0.0, 1.0), int64(labels[index]))
        for k in range(4):
            smallest[index, k] = q[k]


def alignments(quaternions: np.ndarray, labels: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """How closely each crystal's a axes follow a direction: the mean of the cubes of the cosines, without sign."""
    values = np.zeros(len(labels))
    _alignments(quaternions, labels, (direction[0], direction[1], direction[2]), values)
    return values


@kernel
def _alignments(quaternions: np.ndarray, labels: np.ndarray, direction: Vector, values: np.ndarray) -> None:
    for index in range(len(labels)):
        group = _HEXAGONAL if labels[index] == HCP else _CUBIC
        for symmetry in range(len(group)):
            equivalent = _product(row(quaternions, index), row(group, symmetry))
            a_axis = c_axis(_product(equivalent, _Z_TO_X))
            values[index] += abs(inner(a_axis, direction)) ** 3 / len(group)


def misorientations(quaternions: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The smallest angle, in degrees, between each two orientations; NaN between different structures."""
    angles = np.full((len(labels), len(labels)), np.nan)
    _misorientations(quaternions, labels, angles)
    return angles


@kernel
def _misorientations(quaternions: np.ndarray, labels: np.ndarray, angles: np.ndarray) -> None:
    for one in range(len(labels)):
        angles[one, one] = 0.0
        for other in range(one):
            if labels[one] == labels[other]:
                target = row(quaternions, other)
                cosine = overlap(nearest_equivalent(row(quaternions, one), target, labels[one]), target)
                angles[one, other] = angles[other, one] = 2 * math.degrees(math.acos(min(cosine, 1.0)))
