"""Bond vectors in float64, from the positions themselves. The grid only tells which periodic image is meant."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step


class Exact(NamedTuple):
    """A frame in the user's coordinates, beside one of its grids."""

    positions: np.ndarray
    from_grid: np.ndarray
    translations: np.ndarray
    dual: np.ndarray


def exact_frame(frame: Frame, grid: Grid) -> Exact:
    lattice, n = frame.lattice, frame.lattice.n_periodic
    dual = np.zeros((3, 3))
    dual[:, :n] = lattice.axes[:n].T @ np.linalg.inv(lattice.vectors[:n, :n])
    return Exact(frame.positions, lattice.axes * grid.unit, lattice.vectors @ lattice.axes, dual)


@step
def exact_vector(grid: Grid, exact: Exact, origin: int, target: int) -> Vector:
    """From one slot to another."""
    start, end, positions = grid.atom[origin], grid.atom[target], exact.positions
    x, y, z = (
        positions[end, 0] - positions[start, 0],
        positions[end, 1] - positions[start, 1],
        positions[end, 2] - positions[start, 2],
    )
    i, j, k = offset(grid, origin, target)
    rough = times((float(i), float(j), float(k)), as_rows(exact.from_grid))
    a, b, c = times((rough[0] - x, rough[1] - y, rough[2] - z), as_rows(exact.dual))
    shift = times((np.rint(a), np.rint(b), np.rint(c)), as_rows(exact.translations))
    return x + shift[0], y + shift[1], z + shift[2]
