"""The input and the scratch space of the kernel that builds cells."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.voronoi.boundary import Boundary
from rlsanalysis.voronoi.clipping import N_WALLS, ClippedCell, new_clipped_cell


class Problem(NamedTuple):
    """What the cells of one grid depend on. Arrays have an entry per atom of the grid, lengths the user's unit."""

    exact: Exact
    weights: np.ndarray
    """The squared radii less the largest of them, so that none is positive. All are 0 for Voronoi cells."""
    boundary: Boundary
    """A cell that reaches beyond it is open."""
    shortest_edge: float
    """An edge up to this long does not count towards the order of a face."""
    zero_length: float
    """The longest edge that the rounding of the input can account for."""
    coincidence: float
    """Atoms up to this far apart are in the same place."""
    is_planar: bool
    """The system is two-dimensional, and its cells are polygons."""
    status: np.ndarray
    """The kernel builds the cells of the PENDING atoms, and writes their new status here."""
    needed: np.ndarray
    """The kernel sets this for the atoms that bound a cell that stays pending."""


class Scratch(NamedTuple):
    """One thread's scratch space. A *candidate* is an index into the shell: an atom that may cut the cell."""

    shell: Shell
    cell: ClippedCell
    ranks: np.ndarray
    """For each candidate, how many are nearer."""
    order: np.ndarray
    """The candidates, in the order in which they are tried."""
    vectors: np.ndarray
    """For each candidate that has cut the cell, the exact vector to it."""
    vertex_numbers: np.ndarray
    """For each place of the finished cell, the number of its vertex when the unused places are left out."""
    visited: np.ndarray
    """visited[vertex, k] tells whether face k of a vertex has been walked round."""


def new_scratch(grid: Grid) -> Scratch:
    """Scratch space that is large enough for any cell of a grid."""
    shell = new_shell(grid)
    n_candidates = len(shell.slots)
    cell = new_clipped_cell(n_candidates)
    return Scratch(
        shell=shell,
        cell=cell,
        ranks=np.empty(n_candidates, np.int32),
        order=np.empty(n_candidates, np.int32),
        vectors=np.empty((n_candidates, 3)),
        vertex_numbers=np.empty(len(cell.x), np.uint32),
        visited=np.empty((len(cell.x), 3), bool),
    )


@step
def plane_of(candidate: np.uint32) -> int:
    """The number of the plane between the cell's atom and a candidate. These come after the walls of the cube."""
    return N_WALLS + int64(candidate)


@step
def candidate_of(plane: int) -> np.uint32:
    """The candidate that makes a plane, which must not be a wall of the cube."""
    return np.uint32(plane - N_WALLS)


@step
def atom_across(grid: Grid, scratch: Scratch, plane: int) -> int:
    """The atom on the other side of a plane, which must not be a wall of the cube."""
    slot = np.uint32(scratch.shell.slots[candidate_of(plane)])
    return grid.atom[slot]
