"""A convex polyhedron that planes cut down, for use inside kernels.

Every vertex has exactly three edges, so that one where more meet is several vertices in one place. Edge k of a
vertex leads to links[k] along the face planes[k], which it comes back into by edge k + 1. A cut follows these
links alone, and so leaves them sound whatever rounding does to the geometry.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, step

N_WALLS = 6
"""Planes 0 to 5 are the walls of the cube that a cell starts as."""
# A plane must pass this far inside a vertex to cut it off, as a fraction of the cube. Less is rounding.
_TOUCHING = 1e-12
_N_USED, _N_FREE, _N_ALIVE = range(3)


class Polyhedron(NamedTuple):
    """One thread's scratch space. Unused vertices are at NaN, which no plane cuts."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    height: np.ndarray
    links: np.ndarray
    planes: np.ndarray
    marks: np.ndarray
    outside: np.ndarray
    free: np.ndarray
    counts: np.ndarray


def new_polyhedron(n_planes: int) -> Polyhedron:
    """Room for the 2 F - 4 vertices of F faces, and for as many again during a cut."""
    size = 5 * (n_planes + N_WALLS)
    x, y, z, height = np.empty((4, size))
    links, planes, marks = np.empty((3, size, 3), np.uint32)
    outside, free = np.empty((2, size), np.uint32)
    return Polyhedron(x, y, z, height, links, planes, marks, outside, free, np.empty(3, np.int64))


def _cube_tables() -> tuple[np.ndarray, np.ndarray]:
    """Bit a of a vertex's number is its side along axis a, and wall 2 a + side is the face there."""
    links, planes = np.empty((2, 8, 3), np.uint32)
    for vertex in range(8):
        axes = (0, 1, 2) if vertex.bit_count() % 2 else (0, 2, 1)  # so that faces run anticlockwise from outside
        links[vertex] = [vertex ^ 1 << axis for axis in axes]
        planes[vertex] = [2 * axis + (vertex >> axis & 1) for axis in (axes[2], axes[0], axes[1])]
    return links, planes


_CUBE_LINKS, _CUBE_PLANES = _cube_tables()


@step
def start_as_cube(cell: Polyhedron) -> None:
    """From -1 to 1 along each axis."""
    for vertex in range(8):
        cell.x[vertex], cell.y[vertex], cell.z[vertex] = 2 * (vertex & 1) - 1, (vertex & 2) - 1, (vertex & 4) // 2 - 1
        for k in range(3):
            cell.links[vertex, k], cell.planes[vertex, k] = _CUBE_LINKS[vertex, k], _CUBE_PLANES[vertex, k]
    cell.counts[_N_USED], cell.counts[_N_FREE], cell.counts[_N_ALIVE] = 8, 0, 8


@step
def n_places(cell: Polyhedron) -> int:
    """Vertices are numbered below this."""
    return cell.counts[_N_USED]


@step
def is_empty(cell: Polyhedron) -> bool:
    return cell.counts[_N_ALIVE] == 0


@step
def edge_along(cell: Polyhedron, vertex: int, plane: int) -> int:
    """Which of a vertex's edges leaves it along one of its faces."""
    return np.uint32((cell.planes[vertex, 1] == plane) + 2 * (cell.planes[vertex, 2] == plane))  # type: ignore[return-value]


@step
def radius_squared(cell: Polyhedron) -> float:
    """Of the vertex furthest from the origin."""
    furthest = 0.0
    for vertex in range(n_places(cell)):
        square = cell.x[vertex] ** 2 + cell.y[vertex] ** 2 + cell.z[vertex] ** 2
        furthest = square if square > furthest else furthest
    return furthest


@step
def cut(cell: Polyhedron, normal: Vector, distance: float, plane: int, least_depth: float) -> bool:
    """Keep the side where point . normal <= distance, for a unit normal. Returns False, and changes nothing, if no
    vertex is `least_depth` outside: such a plane only touches an edge or a vertex, give or take the input's rounding.
    """
    n_outside, n_deep = np.uint64(0), 0
    for vertex in range(n_places(cell)):
        height = cell.x[vertex] * normal[0] + cell.y[vertex] * normal[1] + cell.z[vertex] * normal[2] - distance
        cell.height[vertex], cell.outside[n_outside] = height, vertex
        n_outside += np.uint64(height > _TOUCHING)
    for index in range(n_outside):
        n_deep += cell.height[cell.outside[index]] > least_depth
    if n_deep == 0:
        return False
    for index in range(n_outside):
        for k in range(3):
            if not cell.height[cell.links[cell.outside[index], k]] > _TOUCHING:
                _split_edge(cell, cell.outside[index], k, plane)
    for index in range(n_outside):
        for k in range(3):
            if not cell.height[cell.links[cell.outside[index], k]] > _TOUCHING:
                _close_face(cell, cell.outside[index], k)
    for index in range(n_outside):
        cell.x[cell.outside[index]] = np.nan
        cell.free[cell.counts[_N_FREE] + int64(index)] = cell.outside[index]
    cell.counts[_N_FREE] += int64(n_outside)
    cell.counts[_N_ALIVE] -= int64(n_outside)
    return True


@step
def _before(k: int) -> int:
    return np.uint32(k - 1 if k else 2)  # type: ignore[return-value]


@step
def _split_edge(cell: Polyhedron, gone: int, k: int, plane: int) -> None:
    """Put a vertex where the edge from an outside vertex to an inside one crosses the plane."""
    if cell.counts[_N_FREE]:
        cell.counts[_N_FREE] -= 1
        new = cell.free[np.uint64(cell.counts[_N_FREE])]
    else:
        new = np.uint32(cell.counts[_N_USED])
        cell.counts[_N_USED] += 1
    cell.counts[_N_ALIVE] += 1
    kept, other_face = cell.links[gone, k], cell.planes[gone, _before(k)]
    share = max(0.0, cell.height[kept] / (cell.height[kept] - cell.height[gone]))
    cell.x[new] = cell.x[kept] + share * (cell.x[gone] - cell.x[kept])
    cell.y[new] = cell.y[kept] + share * (cell.y[gone] - cell.y[kept])
    cell.z[new] = cell.z[kept] + share * (cell.z[gone] - cell.z[kept])
    cell.planes[new, 0], cell.planes[new, 1], cell.planes[new, 2] = cell.planes[gone, k], plane, other_face
    cell.links[new, 0], cell.links[kept, edge_along(cell, kept, other_face)], cell.marks[gone, k] = kept, new, new


@step
def _close_face(cell: Polyhedron, gone: int, k: int) -> None:
    """Follow the face that enters the outside at this edge to where it leaves, and join the two new vertices."""
    entry, edge = cell.marks[gone, k], _before(k)
    face = cell.planes[gone, edge]
    while cell.height[cell.links[gone, edge]] > _TOUCHING:
        gone = cell.links[gone, edge]
        edge = edge_along(cell, gone, face)
    cell.links[entry, 2], cell.links[cell.marks[gone, edge], 1] = cell.marks[gone, edge], entry
