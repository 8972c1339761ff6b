"""Where a crystal lies around one atom.

A *placement* takes a point p of a pattern to ``p @ axes + origin``, in grid units and relative to the atom. Its axes
hold the rotation, the mirror image, the scale and the strain together.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.matrices import matrix_at, row_at, set_matrix
from rlsanalysis.geometry.vectors import Matrix, cross, inner, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step

#: A stored placement has the three rows of its axes, and then its origin.
N_ROWS = 4
_ORIGIN_ROW = 3


class Placement(NamedTuple):
    """The affine map from a pattern to the surroundings of one atom."""

    axes: Matrix
    origin: Vector


@step
def read_placement(stored: np.ndarray, index: int) -> Placement:
    """One placement from an array of the shape (n, N_ROWS, 3)."""
    return Placement(matrix_at(stored, index), row_at(stored, index, _ORIGIN_ROW))


@step
def write_placement(stored: np.ndarray, index: int, placement: Placement) -> None:
    """Store what `read_placement` reads."""
    set_matrix(stored, index, placement.axes)
    for axis in range(3):
        stored[index, _ORIGIN_ROW, axis] = placement.origin[axis]


@step
def position_of(point: Vector, placement: Placement) -> Vector:
    """Where a placement puts a point of the pattern."""
    return plus(times(point, placement.axes), placement.origin)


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
def with_normal(axes: Matrix, like: Vector) -> Matrix:
    """The axes with a third that is perpendicular to the first two, as long as they are, and on the side of `like`."""
    normal = cross(axes[0], axes[1])
    factor = math.copysign(inner(normal, normal) ** -0.25, inner(normal, like))
    return axes[0], axes[1], scaled(factor, normal)
