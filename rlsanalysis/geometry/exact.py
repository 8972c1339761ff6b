"""Bond vectors in float64, from the positions themselves. The grid only tells which periodic image is meant."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, rounded, times
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step


class Exact(NamedTuple):
    """A frame in the user's coordinates, beside one of its grids."""

    positions: np.ndarray
    from_grid: np.ndarray
    """vector = offset in grid units @ from_grid."""
    translations: np.ndarray
    """The reduced cell vectors as rows, and zero along the directions that are not periodic."""
    dual: np.ndarray
    """The number of each translation in a vector is vector @ dual."""


def exact_frame(frame: Frame, grid: Grid) -> Exact:
    """What `exact_vector` needs to know of a frame."""
    lattice = frame.lattice
    n = lattice.n_periodic
    dual = np.zeros((3, 3))
    dual[:, :n] = lattice.axes[:n].T @ np.linalg.inv(lattice.vectors[:n, :n])
    return Exact(frame.positions, lattice.axes * grid.unit, lattice.vectors @ lattice.axes, dual)


@step
def exact_vector(grid: Grid, exact: Exact, origin: int, target: int) -> Vector:
    """The vector from one slot to another: that between their atoms, plus the translation that the grid implies."""
    start = grid.atom[origin]
    end = grid.atom[target]
    x = exact.positions[end, 0] - exact.positions[start, 0]
    y = exact.positions[end, 1] - exact.positions[start, 1]
    z = exact.positions[end, 2] - exact.positions[start, 2]
    i, j, k = offset(grid, origin, target)
    rough = times((float(i), float(j), float(k)), as_rows(exact.from_grid))
    n_cells = rounded(times((rough[0] - x, rough[1] - y, rough[2] - z), as_rows(exact.dual)))
    shift = times(n_cells, as_rows(exact.translations))
    return x + shift[0], y + shift[1], z + shift[2]
