"""Measure a closed cell and write it to a batch, for use inside kernels.

The cell is in units of the grid's reach, and the batch is in the user's unit. A closed cell touches no wall of the
cube that it started as, apart from the top and bottom of a polygon, so each of its faces has an atom behind it.
"""

import math

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.voronoi.cells import Cells
from rlsanalysis.voronoi.clipping import edge_along, is_unused, n_places
from rlsanalysis.voronoi.polygon import any_corner, side_from
from rlsanalysis.voronoi.problem import Problem, Scratch, atom_across, candidate_of

# A polygon's side is the face of a prism, with four edges. A side that is too short to count has none.
_ORDER_OF_A_SIDE = 4


@step
def record_polyhedron(grid: Grid, problem: Problem, slot: int, scratch: Scratch, cells: Cells, row: int) -> None:
    """Write `scratch.cell` to the batch as cell number `row`. Its volume is that of the pyramids over its faces."""
    cell = scratch.cell
    reach = REACH * grid.unit
    shortest_squared = (problem.shortest_edge / reach) ** 2
    cells.first_vertex[row + 1] = _record_vertices(scratch, reach, cells.vertices, cells.first_vertex[row])

    face = np.uint64(cells.first_face[row])
    next_corner = np.uint64(cells.first_corner[face])
    six_volumes = 0.0
    for vertex in range(n_places(cell)):
        for edge in range(3):
            if scratch.visited[vertex, edge]:
                continue
            twice_area, order, next_corner = _walk_round_face(
                scratch, vertex, edge, shortest_squared, cells.corners, next_corner
            )
            x, y, z = twice_area
            six_volumes += x * cell.x[vertex] + y * cell.y[vertex] + z * cell.z[vertex]
            _record_neighbor(grid, scratch, int64(cell.planes[vertex, edge]), cells, face)
            cells.areas[face] = 0.5 * reach**2 * math.sqrt(x * x + y * y + z * z)
            cells.orders[face] = order
            face += np.uint64(1)
            cells.first_corner[face] = next_corner

    cells.atoms[row] = grid.atom[slot]
    cells.volumes[row] = six_volumes * reach**3 / 6
    cells.first_face[row + 1] = face


@step
def _record_vertices(scratch: Scratch, reach: float, vertices: np.ndarray, first: int) -> int:
    """Write the cell's vertices from row `first` on, and return the row after the last.

    This also prepares `scratch.vertex_numbers` and `scratch.visited` for the walks round the faces. Unused places
    count as visited, so that no walk starts from one.
    """
    cell = scratch.cell
    n_vertices = 0
    for vertex in range(n_places(cell)):
        unused = is_unused(cell, vertex)
        for edge in range(3):
            scratch.visited[vertex, edge] = unused
        if unused:
            continue
        row = np.uint64(first + n_vertices)
        vertices[row, 0] = reach * cell.x[vertex]
        vertices[row, 1] = reach * cell.y[vertex]
        vertices[row, 2] = reach * cell.z[vertex]
        scratch.vertex_numbers[vertex] = n_vertices
        n_vertices += 1
    return first + n_vertices


@step
def _walk_round_face(
    scratch: Scratch, start: int, first_edge: int, shortest_squared: float, corners: np.ndarray, next_corner: np.uint64
) -> tuple[Vector, int, np.uint64]:
    """Walk round the face that leaves the vertex `start` by `first_edge`, and append its vertices to `corners`.

    Returns twice the face's area as a vector along its outward normal, the number of its edges that are long enough
    to count, and the new end of `corners`. The area is that of a fan of triangles around the first vertex.
    """
    cell = scratch.cell
    plane = cell.planes[start, first_edge]
    vertex = np.uint32(start)
    edge = np.uint32(first_edge)
    area_x, area_y, area_z = (0.0, 0.0, 0.0)
    last_x, last_y, last_z = (0.0, 0.0, 0.0)  # the vertex before, relative to the first
    order = 0
    while not scratch.visited[vertex, edge]:
        scratch.visited[vertex, edge] = True
        corners[next_corner] = scratch.vertex_numbers[vertex]
        next_corner += np.uint64(1)

        vertex = cell.links[vertex, edge]
        edge = np.uint32(edge_along(cell, vertex, plane))
        x = cell.x[vertex] - cell.x[start]
        y = cell.y[vertex] - cell.y[start]
        z = cell.z[vertex] - cell.z[start]
        if (x - last_x) ** 2 + (y - last_y) ** 2 + (z - last_z) ** 2 > shortest_squared:
            order += 1
        area_x = area_x + last_y * z - last_z * y
        area_y = area_y + last_z * x - last_x * z
        area_z = area_z + last_x * y - last_y * x
        last_x, last_y, last_z = (x, y, z)
    return (area_x, area_y, area_z), order, next_corner


@step
def _record_neighbor(grid: Grid, scratch: Scratch, plane: int, cells: Cells, face: np.uint64) -> None:
    """Write the atom across the face on a plane, and the vector to it."""
    cells.others[face] = atom_across(grid, scratch, plane)
    candidate = candidate_of(plane)
    for axis in range(3):
        cells.vectors[face, axis] = scratch.vectors[candidate, axis]


@routine
def record_polygon(grid: Grid, problem: Problem, slot: int, scratch: Scratch, cells: Cells, row: int) -> None:
    """Write a flat `scratch.cell` to the batch as cell number `row`.

    Its area is that of the triangles between its atom and its sides.
    """
    cell = scratch.cell
    reach = REACH * grid.unit
    side = cells.first_face[row]
    area = 0.0
    start = any_corner(cell)
    corner = start
    while True:
        next_corner, plane = side_from(cell, corner)
        x = reach * cell.x[corner]
        y = reach * cell.y[corner]
        dx = reach * cell.x[next_corner] - x
        dy = reach * cell.y[next_corner] - y
        length = math.sqrt(dx * dx + dy * dy)
        area += 0.5 * (x * dy - y * dx)
        _record_neighbor(grid, scratch, plane, cells, np.uint64(side))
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
