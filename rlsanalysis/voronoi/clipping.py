r"""A convex cell that starts as a cube and is cut down by planes, for use inside kernels.

The cell is a graph in which every vertex has exactly three edges and three faces. A vertex where more of them meet,
as in a perfect lattice, is several vertices in one place. Faces are not stored. A vertex only knows the numbers of
the three planes that it lies on. Seen from outside the cell, its edges and faces are numbered like this::

                     edge 0
                       |
            face 0     |     face 2
                     vertex
                    /      \
             edge 1  face 1  edge 2

So edge k lies between face k and the face before it. A walk round face k, anticlockwise, leaves the vertex by edge
k, and in the end comes back by the edge after it.

A cut has four steps:

1. Find the vertices that are outside the plane.
2. Put a new vertex on each edge that leads from one of them to a vertex that is kept.
3. Link the two new vertices of each face that the plane crosses. These links are the edges of the new face.
4. Release the outside vertices, whose places later cuts use again.

Only the first step decides anything from coordinates. The others follow links, so the graph stays consistent
whatever rounding does to the geometry.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.voronoi.idioms import append_if

#: Planes 0 to 5 are the walls of the starting cube, in the order -x, +x, -y, +y, -z, +z.
N_WALLS = 6
#: The wall that faces +z.
TOP_WALL = 5

# A vertex is outside a plane if it is further beyond it than this, in units of the cube. Less is rounding.
_TOUCHING = 1e-12
# A cell with F faces has 2 F - 4 vertices. This leaves room for as many again during a cut, and some to spare.
_PLACES_PER_PLANE = 5

# The entries of `ClippedCell.counts`.
_N_PLACES = 0  # the places that have held a vertex
_N_FREE = 1  # those of them that have been released
_N_VERTICES = 2  # those of them that hold a vertex now

# The edges of a vertex that a cut makes.
_TO_KEPT_VERTEX = 0
_ALONG_NEW_FACE = 1
_ALONG_OLD_FACE = 2


class ClippedCell(NamedTuple):
    """One thread's scratch space for the cell that it is cutting. The cell's atom is at the origin.

    Each vertex has a *place*, which is its index in the arrays. Some places are unused: see `is_unused`.
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    links: np.ndarray
    """links[vertex, k] is the vertex at the other end of edge k."""
    planes: np.ndarray
    """planes[vertex, k] is the number of the plane of face k."""
    free: np.ndarray
    """A stack of the places that have been released."""
    counts: np.ndarray
    """The three numbers that are named above. They are in an array because a tuple's fields cannot change."""
    height: np.ndarray
    """During a cut, how far each vertex is outside the plane."""
    outside: np.ndarray
    """During a cut, a list of the vertices that are outside the plane."""
    crossings: np.ndarray
    """During a cut, crossings[vertex, k] is the new vertex on edge k of an outside vertex."""


def new_clipped_cell(n_planes: int) -> ClippedCell:
    """Scratch space for a cell that is cut by up to `n_planes` planes."""
    size = _PLACES_PER_PLANE * (n_planes + N_WALLS)
    return ClippedCell(
        x=np.empty(size),
        y=np.empty(size),
        z=np.empty(size),
        links=np.empty((size, 3), np.uint32),
        planes=np.empty((size, 3), np.uint32),
        free=np.empty(size, np.uint32),
        counts=np.empty(3, np.int64),
        height=np.empty(size),
        outside=np.empty(size, np.uint32),
        crossings=np.empty((size, 3), np.uint32),
    )


def _cube() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coordinates, the links and the planes of the eight vertices of the starting cube."""
    vertices = [[x, y, z] for z in (-1, 1) for y in (-1, 1) for x in (-1, 1)]
    links = np.empty((len(vertices), 3), np.uint32)
    planes = np.empty((len(vertices), 3), np.uint32)
    for number, vertex in enumerate(vertices):
        # The axis of each edge. Adjacent vertices are mirror images, so they take the axes in opposite orders.
        axes = (0, 1, 2) if math.prod(vertex) > 0 else (0, 2, 1)
        for edge, axis in enumerate(axes):
            other_end = vertex.copy()
            other_end[axis] = -vertex[axis]
            links[number, edge] = vertices.index(other_end)
            # A face holds its own edge and the next one, so it is perpendicular to the edge before.
            normal = axes[edge - 1]
            planes[number, edge] = 2 * normal + 1 if vertex[normal] > 0 else 2 * normal
    return np.array(vertices, float), links, planes


_CUBE_VERTICES, _CUBE_LINKS, _CUBE_PLANES = _cube()


@step
def start_as_cube(cell: ClippedCell) -> None:
    """Make the cell the cube that runs from -1 to 1 along each axis."""
    n_vertices = len(_CUBE_VERTICES)
    for vertex in range(n_vertices):
        cell.x[vertex] = _CUBE_VERTICES[vertex, 0]
        cell.y[vertex] = _CUBE_VERTICES[vertex, 1]
        cell.z[vertex] = _CUBE_VERTICES[vertex, 2]
        for edge in range(3):
            cell.links[vertex, edge] = _CUBE_LINKS[vertex, edge]
            cell.planes[vertex, edge] = _CUBE_PLANES[vertex, edge]
    cell.counts[_N_PLACES] = n_vertices
    cell.counts[_N_FREE] = 0
    cell.counts[_N_VERTICES] = n_vertices


@step
def n_places(cell: ClippedCell) -> int:
    """All vertices have places below this number."""
    return cell.counts[_N_PLACES]


@step
def is_unused(cell: ClippedCell, vertex: int) -> bool:
    """Whether the vertex at a place has been cut off.

    Such a place has NaN as its x. Every comparison with NaN is false, so a loop that looks for the nearest or the
    furthest vertex, or for those outside a plane, passes over it without this test.
    """
    return math.isnan(cell.x[vertex])


@step
def is_empty(cell: ClippedCell) -> bool:
    """Whether the cuts have left nothing."""
    return cell.counts[_N_VERTICES] == 0


@step
def edge_along(cell: ClippedCell, vertex: int, plane: int) -> int:
    """The edge by which a walk round the face on a plane leaves a vertex of that face."""
    is_edge_1 = cell.planes[vertex, 1] == plane
    is_edge_2 = cell.planes[vertex, 2] == plane
    # The three answers are equally likely, so a sum is faster than branches.
    return np.uint32(is_edge_1 + 2 * is_edge_2)  # type: ignore[return-value]


@step
def edge_before(edge: int) -> int:
    """The previous of a vertex's three edges. Its face is the second of the two faces that meet in `edge`."""
    return np.uint32(2 if edge == 0 else edge - 1)  # type: ignore[return-value]


@step
def distance_squared(cell: ClippedCell, vertex: int) -> float:
    """The squared distance from the origin to a vertex."""
    return cell.x[vertex] ** 2 + cell.y[vertex] ** 2 + cell.z[vertex] ** 2


@step
def radius_squared(cell: ClippedCell) -> float:
    """The squared distance from the origin to the furthest vertex."""
    furthest = 0.0
    for vertex in range(n_places(cell)):
        square = distance_squared(cell, vertex)
        if square > furthest:
            furthest = square
    return furthest


@step
def cut(cell: ClippedCell, normal: Vector, distance: float, plane: int, least_depth: float) -> bool:
    """Keep the part of the cell where point . normal <= distance, and return whether anything was cut off.

    `normal` is a unit vector, and `plane` is the number that the new face gets. Nothing is cut off unless a vertex
    is more than `least_depth` outside: such a plane only touches an edge or a vertex, to within the input's rounding.
    """
    n_outside = _find_outside(cell, normal, distance)
    if not _is_deep_cut(cell, n_outside, least_depth):
        return False
    for index in range(n_outside):
        vertex = cell.outside[index]
        for edge in range(3):
            if not _is_outside(cell, cell.links[vertex, edge]):
                _split_edge(cell, vertex, edge, plane)
    for index in range(n_outside):
        vertex = cell.outside[index]
        for edge in range(3):
            if not _is_outside(cell, cell.links[vertex, edge]):
                _close_face(cell, vertex, edge)
    _release_outside(cell, int64(n_outside))
    return True


@step
def _find_outside(cell: ClippedCell, normal: Vector, distance: float) -> np.uint64:
    """Fill in the cell's `height` and `outside` for a plane, and return the number of outside vertices."""
    n_outside = np.uint64(0)
    for vertex in range(n_places(cell)):
        height = cell.x[vertex] * normal[0] + cell.y[vertex] * normal[1] + cell.z[vertex] * normal[2] - distance
        cell.height[vertex] = height
        n_outside = append_if(height > _TOUCHING, cell.outside, n_outside, vertex)
    return n_outside


@step
def _is_outside(cell: ClippedCell, vertex: int) -> bool:
    """Whether the current cut takes off a vertex that was there before it."""
    return cell.height[vertex] > _TOUCHING


@step
def _is_deep_cut(cell: ClippedCell, n_outside: np.uint64, least_depth: float) -> bool:
    """Whether any of the outside vertices is more than `least_depth` outside."""
    for index in range(n_outside):
        if cell.height[cell.outside[index]] > least_depth:
            return True
    return False


@step
def _claim_place(cell: ClippedCell) -> np.uint32:
    """A place for a new vertex: the one that was released last, or else a fresh one."""
    if cell.counts[_N_FREE] > 0:
        cell.counts[_N_FREE] -= 1
        place = cell.free[np.uint64(cell.counts[_N_FREE])]
    else:
        place = np.uint32(cell.counts[_N_PLACES])
        cell.counts[_N_PLACES] += 1
    cell.counts[_N_VERTICES] += 1
    return place


@step
def _split_edge(cell: ClippedCell, outer: int, edge: int, plane: int) -> None:
    """Put a new vertex where an edge from an outside vertex to a kept one crosses the plane.

    This links the new vertex to the kept one. `_close_face` makes its other two links.
    """
    new = _claim_place(cell)
    kept = cell.links[outer, edge]
    inward_face = cell.planes[outer, edge]  # a walk round it goes from the outer vertex to the kept one
    outward_face = cell.planes[outer, edge_before(edge)]  # and a walk round this one goes the other way

    # A kept vertex that touches the plane can be just outside it, which would make the fraction negative.
    fraction = max(0.0, cell.height[kept] / (cell.height[kept] - cell.height[outer]))
    cell.x[new] = cell.x[kept] + fraction * (cell.x[outer] - cell.x[kept])
    cell.y[new] = cell.y[kept] + fraction * (cell.y[outer] - cell.y[kept])
    cell.z[new] = cell.z[kept] + fraction * (cell.z[outer] - cell.z[kept])

    cell.planes[new, _TO_KEPT_VERTEX] = inward_face
    cell.planes[new, _ALONG_NEW_FACE] = plane
    cell.planes[new, _ALONG_OLD_FACE] = outward_face
    cell.links[new, _TO_KEPT_VERTEX] = kept
    cell.links[kept, edge_along(cell, kept, outward_face)] = new
    cell.crossings[outer, edge] = new


@step
def _close_face(cell: ClippedCell, outer: int, split_edge: int) -> None:
    """Follow the face that goes outside at a split edge until it comes back, and link its two new vertices."""
    going_out = cell.crossings[outer, split_edge]
    edge = edge_before(split_edge)
    face = cell.planes[outer, edge]
    while _is_outside(cell, cell.links[outer, edge]):
        outer = cell.links[outer, edge]
        edge = edge_along(cell, outer, face)
    coming_back = cell.crossings[outer, edge]
    cell.links[going_out, _ALONG_OLD_FACE] = coming_back
    cell.links[coming_back, _ALONG_NEW_FACE] = going_out


@step
def _release_outside(cell: ClippedCell, n_outside: int) -> None:
    """Mark the places of the outside vertices as unused, and put them on the stack of free ones."""
    n_free = cell.counts[_N_FREE]
    for index in range(n_outside):
        vertex = cell.outside[index]
        cell.x[vertex] = np.nan
        cell.free[n_free + index] = vertex
    cell.counts[_N_FREE] += n_outside
    cell.counts[_N_VERTICES] -= n_outside
