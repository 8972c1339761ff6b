"""Vectors and matrices as tuples, which kernels keep in registers, and a convention for the sign of a direction."""

import math

import numpy as np

from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step

#: Three rows.
Matrix = tuple[Vector, Vector, Vector]

# Components of a unit vector that are closer than this differ by rounding alone.
_SAME_COMPONENT = 1e-5


@step
def inner(u: Vector, v: Vector) -> float:
    """The scalar product."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@step
def cross(u: Vector, v: Vector) -> Vector:
    """The vector product."""
    x = u[1] * v[2] - u[2] * v[1]
    y = u[2] * v[0] - u[0] * v[2]
    z = u[0] * v[1] - u[1] * v[0]
    return x, y, z


@step
def plus(u: Vector, v: Vector) -> Vector:
    return u[0] + v[0], u[1] + v[1], u[2] + v[2]


@step
def minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@step
def opposite(v: Vector) -> Vector:
    return -v[0], -v[1], -v[2]


@step
def scaled(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@step
def normalised(v: Vector) -> Vector:
    """The unit vector along v."""
    return scaled(1 / math.sqrt(inner(v, v)), v)


def with_fixed_sign(directions: np.ndarray) -> np.ndarray:
    """Reverse unit vectors, which lie along the last axis, as needed to make their largest component positive.

    Of several components that are equally large, the first counts.
    """
    sizes = np.abs(directions)
    is_largest = sizes >= sizes.max(axis=-1, keepdims=True) - _SAME_COMPONENT
    leading = np.take_along_axis(directions, is_largest.argmax(axis=-1, keepdims=True), axis=-1)
    return directions * np.sign(leading)
