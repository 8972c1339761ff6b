"""Build the radical cells of the atoms in one grid, and describe them in buffers of bounded size."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.exact import Exact, exact_vector
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import move_nearest_first, rank
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.voronoi.polygon import first_corner, flatten, side_from
from rlsanalysis.voronoi.polyhedron import (
    N_WALLS,
    Polyhedron,
    cut,
    edge_along,
    is_empty,
    n_places,
    radius_squared,
    start_as_cube,
)

PENDING, CLOSED, OPEN, EMPTY, COINCIDENT = range(5)
# Only the nearest candidates are put in order. The rest hardly ever cut, so their order does not matter.
_N_ORDERED = 48
# Less than the grid's reach by the rounding of its coordinates.
_SURE_REACH = 1 - 4 / REACH
# A small atom's cell can lie far from it, out in a void. It is empty only if it misses a cube of this many reaches.
_VAST_CUBE = 1e4
# A polygon's side is the face of a prism, with four edges. A side that is too short to count has none.
_ORDER_OF_A_SIDE = 4


class Problem(NamedTuple):
    """What the cells depend on, by the grid's atoms. Lengths are in the user's unit."""

    exact: Exact
    weights: np.ndarray
    """Squared radii, less the largest."""
    boundary: np.ndarray
    """Planes (normal, offset) around the atoms. A cell that reaches beyond one is open."""
    shortest_edge: float
    """A shorter edge does not count towards the order of a face."""
    zero_length: float
    """What the rounding of the input can account for."""
    coincidence: float
    is_planar: bool
    """The system is two-dimensional, and its cells are polygons."""
    status: np.ndarray
    needed: np.ndarray
    """Set for the atoms that bound a cell that stays pending."""


class Cells(NamedTuple):
    """Closed cells, in three levels: cell c has faces first_face[c]:first_face[c + 1], and so on.

    The faces of a polygon are its sides. Its volume is then an area, the area of a face is a length, and side k
    starts at vertex k. It has no `corners`.
    """

    atoms: np.ndarray
    volumes: np.ndarray
    first_face: np.ndarray
    first_vertex: np.ndarray

    others: np.ndarray
    vectors: np.ndarray
    areas: np.ndarray
    orders: np.ndarray
    first_corner: np.ndarray

    corners: np.ndarray
    """Each face's vertices, anticlockwise from outside and numbered within their cell."""
    vertices: np.ndarray
    """Relative to the cell's atom."""


def new_cells(n_cells: int, n_faces: int) -> Cells:
    def ints(size: int, kind: type = np.int64) -> np.ndarray:
        return np.zeros(size, kind)

    by_cell = ints(n_cells), np.empty(n_cells), ints(n_cells + 1), ints(n_cells + 1)
    by_face = ints(n_faces, np.int32), np.empty((n_faces, 3)), np.empty(n_faces), ints(n_faces, np.int32)
    return Cells(*by_cell, *by_face, ints(n_faces + 1), ints(6 * n_faces, np.int32), np.empty((2 * n_faces, 3)))


def filled_part(cells: Cells, n_cells: int) -> Cells:
    n_faces = cells.first_face[n_cells]
    sizes = [n_cells] * 2 + [n_cells + 1] * 2 + [n_faces] * 4
    sizes += [n_faces + 1, cells.first_corner[n_faces], cells.first_vertex[n_cells]]
    return Cells(*(array[:size] for array, size in zip(cells, sizes, strict=True)))


class Scratch(NamedTuple):
    shell: Shell
    cell: Polyhedron
    ranks: np.ndarray
    order: np.ndarray
    vectors: np.ndarray


@kernel
def build_cells(grid: Grid, problem: Problem, begin: int, end: int, scratch: Scratch, cells: Cells) -> tuple[int, int]:
    """Settle the pending atoms from slot `begin` on, as far as the reach allows.

    Returns the slot to go on from, and the number of closed cells that were described.
    """
    reach, n_cells = REACH * grid.unit, int64(0)
    for slot in range(max(begin, 0), end):
        atom = grid.atom[slot]
        if grid.home[slot] != slot or problem.status[atom] != PENDING:
            continue
        count = fill_shell(grid, slot, REACH_SQUARED, scratch.shell)
        if n_cells == len(cells.atoms) or cells.first_face[n_cells] + 2 * (count + N_WALLS) > len(cells.areas):
            return slot, n_cells
        _put_in_order(scratch, count)
        for cube in (1.0, _VAST_CUBE):
            status, holds_atom = _cut_cell(grid, problem, slot, count, cube, scratch)
            if status != EMPTY:
                break
        # No atom beyond the reach has its plane nearer than this.
        safe = 0.5 * (_SURE_REACH + problem.weights[atom] / (_SURE_REACH * reach**2))
        centre = problem.exact.positions[atom]
        if status == PENDING and cube > 1:
            status = OPEN if _leaves(scratch.cell, problem.boundary, centre, cube * reach, 2.0, True) else PENDING
        elif status == PENDING and safe > 0:
            if len(problem.boundary) and _leaves(scratch.cell, problem.boundary, centre, reach, safe, holds_atom):
                status = OPEN
            elif radius_squared(scratch.cell) <= safe**2:
                status = CLOSED
                if problem.is_planar:
                    _describe_polygon(grid, problem, slot, scratch, cells, n_cells)
                else:
                    _describe(grid, problem, slot, scratch, cells, n_cells)
                n_cells += 1
        if status == PENDING:
            _mark_neighbors(grid, scratch, problem.needed)
        problem.status[atom] = status
    return end, n_cells


@step
def _put_in_order(scratch: Scratch, count: int) -> None:
    n_ordered = count if count <= 2 * _N_ORDERED else move_nearest_first(scratch.shell, count, int64(_N_ORDERED))
    rank(scratch.shell.r2, n_ordered, scratch.ranks)
    for place in range(count):
        scratch.order[place] = -1 if place < n_ordered else place
    for member in range(n_ordered):
        place = int64(scratch.ranks[member])
        while scratch.order[place] >= 0:  # a tie
            place += 1
        scratch.order[place] = member


@step
def _cut_cell(grid: Grid, problem: Problem, slot: int, count: int, cube: float, scratch: Scratch) -> tuple[int, bool]:
    """In units of `cube` reaches. Returns EMPTY, COINCIDENT or PENDING, and whether the atom is inside its cell."""
    shell, cell, scale = scratch.shell, scratch.cell, 1 / (cube * REACH * grid.unit)
    own_weight, radius, holds_atom = problem.weights[grid.atom[slot]], 2.0, True
    stale, shrink = False, 1 / cube
    start_as_cube(cell)
    if problem.is_planar:
        flatten(cell)
    for place in range(count):
        member = np.uint32(scratch.order[place])
        other = np.uint32(shell.slots[member])
        excess = (own_weight - problem.weights[grid.atom[other]]) * scale**2
        rough = (math.sqrt(shell.r2[member]) * (1 / REACH) - (1 - _SURE_REACH)) * shrink
        if rough > 0 and rough * (rough - 2 * radius) + excess > 0 and excess <= rough**2:
            continue
        x, y, z = exact_vector(grid, problem.exact, slot, int64(other))
        length = math.sqrt(x * x + y * y + z * z)
        if length <= problem.coincidence:
            return COINCIDENT, False
        inverse, length = 1 / length, length * scale
        distance = 0.5 * (length + excess / length)
        holds_atom &= distance >= 0
        if cut(
            cell,
            (x * inverse, y * inverse, z * inverse),
            distance,
            N_WALLS + int64(member),
            0.5 * problem.zero_length * scale,
        ):
            scratch.vectors[member, 0], scratch.vectors[member, 1], scratch.vectors[member, 2] = x, y, z
            stale = True
            if is_empty(cell):
                return EMPTY, False
        elif stale:
            radius, stale = math.sqrt(radius_squared(cell)), False
    return PENDING, holds_atom


@step
def _nearest_vertex(cell: Polyhedron) -> tuple[float, float, float]:
    best, least = 0, np.inf
    for vertex in range(n_places(cell)):
        square = cell.x[vertex] ** 2 + cell.y[vertex] ** 2 + cell.z[vertex] ** 2
        if square < least:
            best, least = vertex, square
    return cell.x[best], cell.y[best], cell.z[best]


@routine
def _leaves(
    cell: Polyhedron, boundary: np.ndarray, centre: np.ndarray, reach: float, safe: float, holds_atom: bool
) -> bool:
    """Whether a point of the cell that no unseen atom can claim lies outside the boundary."""
    ax, ay, az = (0.0, 0.0, 0.0) if holds_atom else _nearest_vertex(cell)  # from where to approach far vertices
    room = safe - math.sqrt(ax * ax + ay * ay + az * az)
    for vertex in range(n_places(cell) if room > 0 else 0):
        x, y, z = cell.x[vertex], cell.y[vertex], cell.z[vertex]
        if x * x + y * y + z * z > safe**2:
            share = room / math.sqrt((x - ax) ** 2 + (y - ay) ** 2 + (z - az) ** 2)
            x, y, z = ax + share * (x - ax), ay + share * (y - ay), az + share * (z - az)
        x, y, z = centre[0] + reach * x, centre[1] + reach * y, centre[2] + reach * z
        for plane in range(len(boundary) if x == x else 0):
            if boundary[plane, 0] * x + boundary[plane, 1] * y + boundary[plane, 2] * z + boundary[plane, 3] > 0:
                return True
    return False


@step
def _mark_neighbors(grid: Grid, scratch: Scratch, needed: np.ndarray) -> None:
    cell = scratch.cell
    for vertex in range(n_places(cell)):
        for k in range(3):
            if cell.x[vertex] == cell.x[vertex] and cell.planes[vertex, k] >= N_WALLS:
                needed[grid.atom[scratch.shell.slots[cell.planes[vertex, k] - N_WALLS]]] = True


@step
def _describe(grid: Grid, problem: Problem, slot: int, scratch: Scratch, cells: Cells, row: int) -> None:
    """Walk round each face, and add up the pyramids over them."""
    cell, reach = scratch.cell, REACH * grid.unit
    number, visited = cell.outside, cell.marks
    n_vertices, first_vertex = 0, cells.first_vertex[row]
    for vertex in range(n_places(cell)):
        if cell.x[vertex] == cell.x[vertex]:
            at, number[vertex] = np.uint64(first_vertex + n_vertices), n_vertices
            cells.vertices[at, 0], cells.vertices[at, 1] = reach * cell.x[vertex], reach * cell.y[vertex]
            cells.vertices[at, 2] = reach * cell.z[vertex]
            n_vertices += 1
        visited[vertex, 0] = visited[vertex, 1] = visited[vertex, 2] = cell.x[vertex] != cell.x[vertex]
    face, volume, shortest2 = np.uint64(cells.first_face[row]), 0.0, (problem.shortest_edge / reach) ** 2
    corner = np.uint64(cells.first_corner[face])
    for start in range(n_places(cell)):
        for k in range(3):
            if visited[start, k]:
                continue
            plane, here, edge = cell.planes[start, k], np.uint32(start), np.uint32(k)
            ax = ay = az = ux = uy = uz = 0.0  # twice the area, as a vector, and the last corner from the first
            order = 0
            while not visited[here, edge]:
                visited[here, edge], cells.corners[corner] = True, number[here]
                corner += np.uint64(1)
                here = cell.links[here, edge]
                edge = np.uint32(edge_along(cell, here, plane))
                x, y, z = cell.x[here] - cell.x[start], cell.y[here] - cell.y[start], cell.z[here] - cell.z[start]
                order += (x - ux) ** 2 + (y - uy) ** 2 + (z - uz) ** 2 > shortest2
                ax, ay, az = ax + uy * z - uz * y, ay + uz * x - ux * z, az + ux * y - uy * x
                ux, uy, uz = x, y, z
            volume += ax * cell.x[start] + ay * cell.y[start] + az * cell.z[start]
            member = np.uint32(plane - N_WALLS)
            cells.others[face] = grid.atom[np.uint32(scratch.shell.slots[member])]
            for axis in range(3):
                cells.vectors[face, axis] = scratch.vectors[member, axis]
            cells.areas[face], cells.orders[face] = 0.5 * reach**2 * math.sqrt(ax * ax + ay * ay + az * az), order
            face += np.uint64(1)
            cells.first_corner[face] = corner
    cells.atoms[row], cells.volumes[row] = grid.atom[slot], volume * reach**3 / 6
    cells.first_face[row + 1], cells.first_vertex[row + 1] = face, first_vertex + n_vertices


@routine
def _describe_polygon(grid: Grid, problem: Problem, slot: int, scratch: Scratch, cells: Cells, row: int) -> None:
    """Walk round the polygon, and add up the triangles between its atom and its sides."""
    cell = scratch.cell
    reach = REACH * grid.unit
    side = cells.first_face[row]
    area = 0.0
    start = first_corner(cell)
    corner = start
    while True:
        next_corner, plane = side_from(cell, corner)
        x = reach * cell.x[corner]
        y = reach * cell.y[corner]
        dx = reach * cell.x[next_corner] - x
        dy = reach * cell.y[next_corner] - y
        length = math.sqrt(dx * dx + dy * dy)
        area += 0.5 * (x * dy - y * dx)
        member = plane - N_WALLS
        cells.others[side] = grid.atom[scratch.shell.slots[member]]
        for axis in range(3):
            cells.vectors[side, axis] = scratch.vectors[member, axis]
        cells.areas[side] = length
        cells.orders[side] = _ORDER_OF_A_SIDE if length > problem.shortest_edge else 0
        cells.vertices[side, 0] = x
        cells.vertices[side, 1] = y
        cells.vertices[side, 2] = 0.0
        side += 1
        corner = next_corner
        if corner == start:
            break
    cells.atoms[row] = grid.atom[slot]
    cells.volumes[row] = area
    cells.first_face[row + 1] = side
    cells.first_vertex[row + 1] = side
