"""The periodic translations of a cell, in the form that needs the fewest images.

Many cells describe the same lattice, and a strongly tilted one has faces so close together that a search would need
many layers of images. The Lenstra-Lenstra-Lovász (LLL) algorithm finds short, nearly perpendicular vectors instead.
This module works with plain floats, because NumPy's overhead on 3 x 3 arrays would rival the analysis of a small frame.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError

Vector = tuple[float, float, float]

# A vector this close (as a sine) to the span of the others differs from it by float32 rounding alone.
_SINGULAR = 1e-7
# Lovász's constant. Below 1 the reduction always ends; near 1 the vectors come out nearly shortest.
_LOVASZ = 0.99
_CARTESIAN_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Lattice(NamedTuple):
    """Short, nearly perpendicular translations, and Cartesian axes that follow them.

    The first `n_periodic` axes span the periodic directions, whichever of a, b and c those were.
    """

    n_periodic: int
    axes: np.ndarray
    """Orthonormal and right-handed rows: aligned = axes @ position."""
    vectors: np.ndarray
    """The translations in aligned coordinates: lower-triangular rows, zero from `n_periodic` on."""

    @property
    def volume(self) -> float:
        """The volume of a cell that is periodic in three directions, otherwise 0."""
        return abs(float(self.vectors[0, 0] * self.vectors[1, 1] * self.vectors[2, 2]))

    @property
    def area(self) -> float:
        """The area of a cell that is periodic in exactly two directions, otherwise 0."""
        if self.n_periodic != 2:
            return 0.0
        return abs(float(self.vectors[0, 0] * self.vectors[1, 1]))


def reduced_lattice(cell: np.ndarray, pbc: tuple[bool, bool, bool]) -> Lattice:
    """Reduce the periodic vectors of any cell: tilted, rotated or left-handed."""
    periodic_vectors = tuple(tuple(row) for row, periodic in zip(cell.tolist(), pbc, strict=True) if periodic)
    return _lattice_of(periodic_vectors)


@functools.lru_cache(maxsize=8)
def _lattice_of(given: tuple[Vector, ...]) -> Lattice:
    """The lattice that up to three vectors span. It is cached, since most trajectories keep their cell."""
    if not all(math.isfinite(x) for vector in given for x in vector):
        raise InputError(f"The periodic cell vectors {[list(v) for v in given]} are not finite. Give a valid cell.")
    vectors, axes = _reduced(given)
    axes = _completed(axes)
    aligned = np.zeros((3, 3))
    for row, vector in enumerate(vectors):
        for column in range(row + 1):
            aligned[row, column] = _dot(vector, axes[column])
    return Lattice(len(vectors), np.array(axes), aligned)


def _reduced(given: tuple[Vector, ...]) -> tuple[list[Vector], list[Vector]]:
    """The LLL algorithm. Returns the reduced vectors, and the orthonormal axes that Gram-Schmidt makes of them."""
    vectors = list(given)
    axes: list[Vector] = []
    while len(axes) < len(vectors):
        # Shorten the next vector by whole multiples of those before it.
        k = len(axes)
        for j in reversed(range(k)):
            multiple = round(_dot(vectors[k], axes[j]) / _dot(vectors[j], axes[j]))
            vectors[k] = _minus(vectors[k], multiple, vectors[j])
        normal = _perpendicular_part(vectors[k], axes)
        height = math.hypot(*normal)
        shortest_given = min(math.hypot(*vector) for vector in given)
        if height <= _SINGULAR * max(math.hypot(*vectors[k]), shortest_given):
            raise InputError(
                f"The periodic cell vectors {[list(v) for v in given]} are singular: one is zero, or lies in the "
                "line or plane of the others. Correct the cell, or turn off periodicity along that vector with pbc."
            )
        # If it would be clearly shorter than the last one in that one's place, exchange them and go back a step.
        if k > 0 and height**2 + _dot(vectors[k], axes[-1]) ** 2 < _LOVASZ * _dot(vectors[k - 1], axes[-1]) ** 2:
            vectors[k - 1], vectors[k] = vectors[k], vectors[k - 1]
            axes.pop()
        else:
            axes.append(_unit(normal))
    return vectors, axes


def _completed(axes: list[Vector]) -> list[Vector]:
    """Three right-handed axes, of which the first two are the given ones as far as there are any."""
    axes = axes[:2]
    while len(axes) < 2:
        parts = [_perpendicular_part(axis, axes) for axis in _CARTESIAN_AXES]
        axes.append(_unit(max(parts, key=lambda part: _dot(part, part))))
    return [*axes, _cross(axes[0], axes[1])]


def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _minus(u: Vector, factor: float, v: Vector) -> Vector:
    """u - factor * v."""
    return u[0] - factor * v[0], u[1] - factor * v[1], u[2] - factor * v[2]


def _unit(v: Vector) -> Vector:
    length = math.hypot(*v)
    return v[0] / length, v[1] / length, v[2] / length


def _perpendicular_part(v: Vector, axes: list[Vector]) -> Vector:
    """What is left of a vector without its components along some orthonormal axes."""
    for axis in axes:
        v = _minus(v, _dot(v, axis), axis)
    return v
