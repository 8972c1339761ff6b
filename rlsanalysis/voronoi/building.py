"""Build the cells of the atoms in one grid, as far as its reach allows.

A cell starts as a cube that extends one reach from its atom along each axis. Each atom within the reach, the nearest
first, then cuts it with their radical plane. For a candidate at a distance d, that plane is perpendicular to the
bond and lies at

    (d + excess / d) / 2

from the cell's atom, where the *excess* is the squared radius of the cell's atom less that of the candidate. With
equal radii this is the bisecting plane of the Voronoi tessellation.

The same formula tells how near the plane of an atom beyond the reach can come. Within that *safe radius* the cell is
certain, which decides its status:

- It is OPEN if a part of it within the safe radius is outside the boundary around the atoms.
- It is CLOSED if all of it is within the safe radius.
- Otherwise it stays PENDING, and is built again on a wider grid.

Three units of length occur. The shell is in grid units, the exact vectors and the `Problem` are in the user's unit,
and the cell is in units of the half-width of its starting cube.
"""

import math

import numpy as np

from rlsanalysis.geometry.exact import exact_vector
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import move_nearest_first, rank
from rlsanalysis.geometry.search import REACH_SQUARED, fill_shell
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.voronoi.boundary import Boundary, is_outside
from rlsanalysis.voronoi.cells import CLOSED, COINCIDENT, EMPTY, OPEN, PENDING, Cells, has_room
from rlsanalysis.voronoi.clipping import (
    N_WALLS,
    ClippedCell,
    cut,
    distance_squared,
    is_empty,
    is_unused,
    n_places,
    radius_squared,
    start_as_cube,
)
from rlsanalysis.voronoi.measuring import record_polygon, record_polyhedron
from rlsanalysis.voronoi.polygon import make_flat
from rlsanalysis.voronoi.problem import Problem, Scratch, atom_across, plane_of

# Of a long shell, only this many of the nearest are sorted. The rest hardly ever cut, so their order does not matter.
_N_SORTED = 48
# The largest error of a distance in the grid, as a fraction of the reach. It comes from rounding to grid units.
_GRID_ROUNDING = 4 / REACH
# Every atom within this fraction of the reach is in the shell.
_SURE_REACH = 1 - _GRID_ROUNDING
# The half-width of the usual starting cube, in reaches.
_USUAL_CUBE = 1.0
# A small atom's cell can lie far from it, out in a void. It is empty only if it misses a cube of this half-width too.
_VAST_CUBE = 1e4
# A sphere of this radius holds the whole starting cube, whose vertices are at the square root of 3.
_AROUND_CUBE = 2.0
# An entry of `Scratch.order` that has no candidate yet.
_VACANT = -1


@kernel
def build_cells(grid: Grid, problem: Problem, begin: int, end: int, scratch: Scratch, cells: Cells) -> tuple[int, int]:
    """Build the cells of the pending atoms in slots begin:end, until the batch `cells` is full.

    Returns the slot to go on from, and the number of closed cells that were written to the batch.
    """
    n_cells = int64(0)
    for slot in range(max(begin, 0), end):
        atom = grid.atom[slot]
        if grid.home[slot] != slot or problem.status[atom] != PENDING:
            continue
        n_candidates = fill_shell(grid, slot, REACH_SQUARED, scratch.shell)
        if not has_room(cells, n_cells, n_candidates):
            return slot, n_cells
        sort_candidates(scratch, n_candidates)
        status = _build_cell(grid, problem, slot, n_candidates, scratch)
        if status == CLOSED:
            if problem.is_planar:
                record_polygon(grid, problem, slot, scratch, cells, n_cells)
            else:
                record_polyhedron(grid, problem, slot, scratch, cells, n_cells)
            n_cells += 1
        elif status == PENDING:
            _mark_neighbors(grid, scratch, problem.needed)
        problem.status[atom] = status
    return end, n_cells


@step
def sort_candidates(scratch: Scratch, n_candidates: int) -> None:
    """Fill `scratch.order`, nearest first. The cell then shrinks early, and most later planes can be skipped."""
    n_sorted = n_candidates
    if n_candidates > 2 * _N_SORTED:
        n_sorted = move_nearest_first(scratch.shell, n_candidates, int64(_N_SORTED))
    rank(scratch.shell.r2, n_sorted, scratch.ranks)
    for turn in range(n_candidates):
        scratch.order[turn] = _VACANT if turn < n_sorted else turn
    for candidate in range(n_sorted):
        turn = int64(scratch.ranks[candidate])
        while scratch.order[turn] != _VACANT:  # candidates at the same distance have the same rank
            turn += 1
        scratch.order[turn] = candidate


@step
def _build_cell(grid: Grid, problem: Problem, slot: int, n_candidates: int, scratch: Scratch) -> int:
    """Cut `scratch.cell` down to the cell of the atom in a slot, and return its status."""
    for cube in (_USUAL_CUBE, _VAST_CUBE):
        status, holds_atom = _cut_by_candidates(grid, problem, slot, n_candidates, cube, scratch)
        if status != EMPTY:
            break
    if status != PENDING:
        return status

    atom = grid.atom[slot]
    position = problem.exact.positions[atom]
    reach = REACH * grid.unit
    if cube == _VAST_CUBE:
        # No part of this cell is within the reach, so it cannot be closed yet. With a safe radius that takes in the
        # whole cube, every vertex is tested where it is, and the anchor does not matter.
        is_open = _crosses_boundary(scratch.cell, problem.boundary, position, cube * reach, _AROUND_CUBE, True)
        return OPEN if is_open else PENDING

    # The nearest plane that the search can have missed is that of an atom of the largest radius, at the reach.
    safe_radius = 0.5 * (_SURE_REACH + problem.weights[atom] / (_SURE_REACH * reach**2))
    if safe_radius > 0:
        has_boundary = len(problem.boundary.offsets) > 0
        if has_boundary and _crosses_boundary(scratch.cell, problem.boundary, position, reach, safe_radius, holds_atom):
            return OPEN
        if radius_squared(scratch.cell) <= safe_radius**2:
            return CLOSED
    return PENDING


@step
def _cut_by_candidates(
    grid: Grid, problem: Problem, slot: int, n_candidates: int, cube: float, scratch: Scratch
) -> tuple[int, bool]:
    """Start from a cube with a half-width of `cube` reaches, and cut it by the plane of each candidate.

    Returns EMPTY, COINCIDENT or PENDING, and whether the atom is inside its cell, which a small atom need not be.
    """
    shell = scratch.shell
    cell = scratch.cell
    per_reach = 1 / cube  # converts reaches to the cell's unit
    per_length = 1 / (cube * REACH * grid.unit)  # converts the user's unit to the cell's
    least_depth = 0.5 * problem.zero_length * per_length
    own_weight = problem.weights[grid.atom[slot]]

    start_as_cube(cell)
    if problem.is_planar:
        make_flat(cell)
    holds_atom = True
    radius = _AROUND_CUBE  # no vertex is further from the atom than this
    has_shrunk = False  # since the radius was measured

    for turn in range(n_candidates):
        candidate = np.uint32(scratch.order[turn])
        other_slot = np.uint32(shell.slots[candidate])
        excess = (own_weight - problem.weights[grid.atom[other_slot]]) * per_length**2
        least_length = (math.sqrt(shell.r2[candidate]) * (1 / REACH) - _GRID_ROUNDING) * per_reach
        if _plane_is_beyond(radius, least_length, excess):
            continue

        x, y, z = exact_vector(grid, problem.exact, slot, int64(other_slot))
        exact_length = math.sqrt(x * x + y * y + z * z)
        if exact_length <= problem.coincidence:
            return COINCIDENT, False
        inverse_length = 1 / exact_length
        normal = (x * inverse_length, y * inverse_length, z * inverse_length)
        length = exact_length * per_length
        distance = 0.5 * (length + excess / length)
        holds_atom = holds_atom and distance >= 0

        if cut(cell, normal, distance, plane_of(candidate), least_depth):
            if is_empty(cell):
                return EMPTY, False
            scratch.vectors[candidate, 0] = x
            scratch.vectors[candidate, 1] = y
            scratch.vectors[candidate, 2] = z
            has_shrunk = True
        elif has_shrunk:
            # Measuring takes a pass over all vertices, so it waits until a plane has been tried in vain.
            radius = math.sqrt(radius_squared(cell))
            has_shrunk = False
    return PENDING, holds_atom


@step
def _plane_is_beyond(radius: float, least_length: float, excess: float) -> bool:
    """Whether the plane of a candidate that is at least `least_length` away is sure to miss a sphere round the atom.

    The second condition is (d + excess / d) / 2 > radius, multiplied by 2 d. The third says that the plane moves
    further out as d grows, so that the least d is the worst case.
    """
    d = least_length
    return d > 0 and d * (d - 2 * radius) + excess > 0 and excess <= d**2


@routine
def _crosses_boundary(
    cell: ClippedCell, boundary: Boundary, position: np.ndarray, unit: float, safe_radius: float, holds_atom: bool
) -> bool:
    """Whether a point of the cell that is within the safe radius is outside the boundary.

    `position` is that of the atom, and `unit` is the length of the cell's unit. The points that are tested are the
    vertices. One that is beyond the safe radius is replaced by a point on the way to it from an *anchor*, which is a
    point of the cell near the atom. The cell is convex, so that point is in it too.
    """
    anchor_x, anchor_y, anchor_z = (0.0, 0.0, 0.0) if holds_atom else _nearest_vertex(cell)
    # Everything within this distance of the anchor is within the safe radius.
    safe_step = safe_radius - math.sqrt(anchor_x * anchor_x + anchor_y * anchor_y + anchor_z * anchor_z)
    if safe_step <= 0:
        return False
    for vertex in range(n_places(cell)):
        if is_unused(cell, vertex):
            continue
        x = cell.x[vertex]
        y = cell.y[vertex]
        z = cell.z[vertex]
        if x * x + y * y + z * z > safe_radius**2:
            fraction = safe_step / math.sqrt((x - anchor_x) ** 2 + (y - anchor_y) ** 2 + (z - anchor_z) ** 2)
            x = anchor_x + fraction * (x - anchor_x)
            y = anchor_y + fraction * (y - anchor_y)
            z = anchor_z + fraction * (z - anchor_z)
        if is_outside(boundary, position[0] + unit * x, position[1] + unit * y, position[2] + unit * z):
            return True
    return False


@step
def _nearest_vertex(cell: ClippedCell) -> Vector:
    """The coordinates of the vertex that is nearest to the atom."""
    nearest = 0
    least_square = np.inf
    for vertex in range(n_places(cell)):
        square = distance_squared(cell, vertex)
        if square < least_square:
            nearest = vertex
            least_square = square
    return cell.x[nearest], cell.y[nearest], cell.z[nearest]


@step
def _mark_neighbors(grid: Grid, scratch: Scratch, needed: np.ndarray) -> None:
    """Set `needed` for each atom that makes a face of the cell."""
    cell = scratch.cell
    for vertex in range(n_places(cell)):
        if is_unused(cell, vertex):
            continue
        for face in range(3):
            plane = cell.planes[vertex, face]
            if plane >= N_WALLS:
                needed[atom_across(grid, scratch, plane)] = True
