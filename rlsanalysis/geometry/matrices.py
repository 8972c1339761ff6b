"""The algebra of 3 x 3 matrices as tuples of rows, and the steps that read such tuples from arrays, for kernels."""

import math

import numpy as np

from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.search import Shell
from rlsanalysis.geometry.vectors import Matrix, cross, inner, minus, normalised, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step

ZERO = (0.0, 0.0, 0.0)
ZERO_MATRIX = (ZERO, ZERO, ZERO)


@step
def vector_at(vectors: np.ndarray, index: int) -> Vector:
    """One row of an array of the shape (n, 3)."""
    return np.float64(vectors[index, 0]), np.float64(vectors[index, 1]), np.float64(vectors[index, 2])


@step
def row_at(matrices: np.ndarray, index: int, row: int) -> Vector:
    """One row of one matrix in an array of the shape (n, n_rows, 3)."""
    x = np.float64(matrices[index, row, 0])
    y = np.float64(matrices[index, row, 1])
    z = np.float64(matrices[index, row, 2])
    return x, y, z


@step
def matrix_at(matrices: np.ndarray, index: int) -> Matrix:
    """The first three rows of one matrix in such an array."""
    return row_at(matrices, index, 0), row_at(matrices, index, 1), row_at(matrices, index, 2)


@step
def set_matrix(matrices: np.ndarray, index: int, matrix: Matrix) -> None:
    """Store what `matrix_at` reads."""
    for row in range(3):
        for column in range(3):
            matrices[index, row, column] = matrix[row][column]


@step
def bond_to(shell: Shell, member: int | np.uint32) -> Vector:
    """The vector from the centre of a shell to one of its members, in the grid's axes and units."""
    return np.float64(shell.x[member]), np.float64(shell.y[member]), np.float64(shell.z[member])


@step
def transposed(matrix: Matrix) -> Matrix:
    """The matrix with its columns as rows."""
    a, b, c = matrix
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@step
def matrix_sum(one: Matrix, other: Matrix) -> Matrix:
    """one + other."""
    return plus(one[0], other[0]), plus(one[1], other[1]), plus(one[2], other[2])


@step
def scaled_matrix(factor: float, matrix: Matrix) -> Matrix:
    """factor * matrix."""
    return scaled(factor, matrix[0]), scaled(factor, matrix[1]), scaled(factor, matrix[2])


@step
def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right."""
    return times(left[0], right), times(left[1], right), times(left[2], right)


@step
def plus_outer_product(matrix: Matrix, u: Vector, v: Vector) -> Matrix:
    """A matrix plus the outer product of two vectors."""
    return matrix_sum(matrix, (scaled(u[0], v), scaled(u[1], v), scaled(u[2], v)))


@step
def determinant(matrix: Matrix) -> float:
    """The signed volume that the rows span."""
    return inner(matrix[0], cross(matrix[1], matrix[2]))


@step
def cofactors(matrix: Matrix) -> Matrix:
    """The transpose of the inverse, times the determinant."""
    a, b, c = matrix
    return cross(b, c), cross(c, a), cross(a, b)


@step
def inverse(matrix: Matrix) -> Matrix:
    """The inverse, which is infinite or NaN if the matrix is singular."""
    return transposed(scaled_matrix(1 / determinant(matrix), cofactors(matrix)))


@step
def solve(symmetric: Matrix, right: Matrix) -> Matrix:
    """The matrix X with symmetric @ X = right."""
    return product(scaled_matrix(1 / determinant(symmetric), cofactors(symmetric)), right)


@step
def cosine_between(u: Vector, v: Vector) -> float:
    """The cosine of the angle between two vectors of any length."""
    return inner(u, v) / math.sqrt(inner(u, u) * inner(v, v))


@step
def axes_of_two_bonds(one: Vector, other: Vector, hand: float) -> Matrix:
    """Orthonormal rows that treat two bonds alike. `hand` is 1 for right-handed ones, and -1 for left-handed."""
    u = normalised(one)
    v = normalised(other)
    between = normalised(plus(u, v))
    across = normalised(minus(u, v))
    return between, across, scaled(hand, cross(between, across))


@step
def rotation_between(start: Matrix, goal: Matrix, scale: float) -> Matrix:
    """The matrix M that takes one set of orthonormal rows to a multiple of another: start @ M = scale * goal."""
    return scaled_matrix(scale, product(transposed(start), goal))
