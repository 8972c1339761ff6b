"""Where a crystal lies around one atom, and the 3 x 3 algebra for it.

A *placement* takes a point p of a pattern to ``p @ axes + origin``, in grid units and relative to the atom. Its axes
hold the rotation, the mirror image, the scale and the strain together.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.vectors import Matrix, cross, inner, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step

#: A stored placement has the three rows of its axes, and then its origin.
N_ROWS = 4


class Placement(NamedTuple):
    axes: Matrix
    origin: Vector


@step
def _row(stored: np.ndarray, index: int, row: int) -> Vector:
    return np.float64(stored[index, row, 0]), np.float64(stored[index, row, 1]), np.float64(stored[index, row, 2])


@step
def read_axes(stored: np.ndarray, index: int) -> Matrix:
    """The axes of one stored placement, or one matrix from an array of the shape (n, 3, 3)."""
    return _row(stored, index, 0), _row(stored, index, 1), _row(stored, index, 2)


@step
def read_placement(stored: np.ndarray, index: int) -> Placement:
    """One placement from an array of the shape (n, N_ROWS, 3)."""
    return Placement(read_axes(stored, index), _row(stored, index, 3))


@step
def write_placement(stored: np.ndarray, index: int, placement: Placement) -> None:
    for axis in range(3):
        for row in range(3):
            stored[index, row, axis] = placement.axes[row][axis]
        stored[index, 3, axis] = placement.origin[axis]


@step
def position_of(point: Vector, placement: Placement) -> Vector:
    return plus(times(point, placement.axes), placement.origin)


@step
def determinant(matrix: Matrix) -> float:
    return inner(matrix[0], cross(matrix[1], matrix[2]))


@step
def scale_of(axes: Matrix) -> float:
    """The root mean square length of the axes."""
    return math.sqrt((inner(axes[0], axes[0]) + inner(axes[1], axes[1]) + inner(axes[2], axes[2])) / 3)


@step
def strain_squared(axes: Matrix) -> float:
    """The sum of the squares of the strain tensor's components, after the scale has been taken out."""
    a, b, c = axes
    scale2 = scale_of(axes) ** 2
    normal = (inner(a, a) - scale2) ** 2 + (inner(b, b) - scale2) ** 2 + (inner(c, c) - scale2) ** 2
    shear = inner(a, b) ** 2 + inner(a, c) ** 2 + inner(b, c) ** 2
    return (normal + 2 * shear) / (2 * scale2) ** 2


@step
def solve(symmetric: Matrix, right: Matrix) -> Matrix:
    """The matrix X with symmetric @ X = right."""
    a, b, c = symmetric
    factor = 1 / determinant(symmetric)
    return (
        times(scaled(factor, cross(b, c)), right),
        times(scaled(factor, cross(c, a)), right),
        times(scaled(factor, cross(a, b)), right),
    )


@step
def relative_to(axes: Matrix, reference: Matrix) -> Matrix:
    """The scalar products of some axes with others: the matrix of the rotation between them, times their scales."""
    a, b, c = reference
    return (
        (inner(axes[0], a), inner(axes[0], b), inner(axes[0], c)),
        (inner(axes[1], a), inner(axes[1], b), inner(axes[1], c)),
        (inner(axes[2], a), inner(axes[2], b), inner(axes[2], c)),
    )


@step
def with_normal(axes: Matrix, like: Vector) -> Matrix:
    """The axes with a third that is perpendicular to the first two, as long as they are, and on the side of `like`."""
    normal = cross(axes[0], axes[1])
    factor = math.copysign(inner(normal, normal) ** -0.25, inner(normal, like))
    return axes[0], axes[1], scaled(factor, normal)
