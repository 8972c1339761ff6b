"""The tessellation as one network, in which the cells that meet at a vertex share it.

Each cell keeps its own *copies* of its vertices, with coordinates relative to its atom. An array of *links*, which
are disjoint sets as in `rlsanalysis.runtime.sets`, joins the copies of one vertex into a *node*. Contracting an edge
joins the nodes at its ends, for every cell at once, and changes nothing but the links. The links are *flat* when each
leads straight to the lowest copy of its node, which then serves as the node's number.

Several vertices of one cell can be in the same node. They count as one *point* of that cell, with one exception. In
a small periodic cell, an atom's cell touches its own images, and so holds one node at several places, a period apart.
Those are different points.

A node is dual to a simplex: that of the atoms whose cells meet there.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import step
from rlsanalysis.voronoi.cells import FEWEST_EDGES

#: In `Network.across`, for a face behind which the cell is not closed.
NO_CELL = -1


class Network(NamedTuple):
    """The closed cells of a frame, laid out as in `Cells`. Lengths are float32, in units of the atoms' spacing."""

    atoms: np.ndarray
    first_face: np.ndarray
    first_vertex: np.ndarray
    others: np.ndarray
    across: np.ndarray
    """For each face, the cell on its other side, or NO_CELL."""
    first_corner: np.ndarray
    corners: np.ndarray
    vertices: np.ndarray
    half_period: float
    """Vertices of one cell and one node that are further apart than this are periodic images of each other."""


class FrameNetwork(NamedTuple):
    """A network with its links, and what it takes to give results for the user's atoms and in the user's unit."""

    network: Network
    links: np.ndarray
    """Flat, with an entry for each vertex, and WIDTH spare ones for vector loads."""
    positions: np.ndarray
    spacing: float
    """The network's unit of length."""
    selected: np.ndarray | None


def cell_outline(network: Network, links: np.ndarray, atom: int) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The points of an atom's closed cell, its faces as indices into them, and the atom across each face."""
    cell = int(np.flatnonzero(network.atoms == atom)[0])
    own = slice(network.first_vertex[cell], network.first_vertex[cell + 1])
    vertices = network.vertices[own].astype(float)
    nodes = links[own]
    distances = np.linalg.norm(vertices[:, None] - vertices, axis=2)
    is_same_point = (nodes[:, None] == nodes) & (distances < network.half_period)
    first_of_point, point_of_vertex = np.unique(is_same_point.argmax(axis=1), return_inverse=True)

    faces = []
    loops = []
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        corners = network.corners[network.first_corner[face] : network.first_corner[face + 1]]
        points = point_of_vertex[corners]
        loop = points[points != np.roll(points, 1)]
        if len(loop) >= FEWEST_EDGES:
            faces.append(face)
            loops.append(loop)
    return vertices[first_of_point], loops, network.others[faces]


@step
def vertex_at(network: Network, cell: int, corner: int) -> int:
    """The vertex at a corner of one of a cell's faces."""
    return network.first_vertex[cell] + network.corners[np.uint64(corner)]


@step
def edge_at(network: Network, cell: int, face: int, corner: int) -> tuple[int, int]:
    """The vertex at a corner of a face, and the one at the next corner."""
    is_last = corner + 1 >= network.first_corner[face + 1]
    following = network.first_corner[face] if is_last else corner + 1
    return vertex_at(network, cell, corner), vertex_at(network, cell, following)


@step
def apart_squared(network: Network, one: int, other: int) -> np.float32:
    """The squared distance between two vertices of one cell."""
    vertices = network.vertices
    i = np.uint64(one)
    j = np.uint64(other)
    return (
        (vertices[i, 0] - vertices[j, 0]) ** 2
        + (vertices[i, 1] - vertices[j, 1]) ** 2
        + (vertices[i, 2] - vertices[j, 2]) ** 2
    )
