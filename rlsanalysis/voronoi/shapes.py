"""The shape of a cell after contraction, as Laskowski, Rybicki and Chybicki's F, V and E vectors.

- F = (f3, f4, ...) counts the faces by their number of edges.
- V = (v3, v4, ...) counts the vertices by their *degree*, which is the number of faces that meet there.
- E = (e4, e5, ...) counts the edges by the number of other edges that they touch.

Contraction changes only the network's links, so the contracted cell is worked out from them. `find_points` tells
which of its vertices have become one point. `trace` then writes each face as a loop of points, takes out what is no
longer a face or a vertex, and counts what is left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.runtime.lanes import WIDTH, first_lanes, load, lowest_bit
from rlsanalysis.structures import Structure
from rlsanalysis.voronoi.cells import FEWEST_EDGES
from rlsanalysis.voronoi.idioms import append_if, without_lowest_bit
from rlsanalysis.voronoi.network import Network, apart_squared

#: A shape is an array with a row for each of the three vectors.
F_ROW = 0
V_ROW = 1
E_ROW = 2
N_VECTORS = 3
#: The entries of each vector. The last also counts everything larger, so no pattern may use it.
VECTOR_LENGTH = 14
#: The degree that the first entry of V counts. A point on fewer faces is no vertex.
LOWEST_DEGREE = 3

#: F, V and E, without their trailing zeros.
Pattern = tuple[Sequence[int], Sequence[int], Sequence[int]]

#: The shapes that are always recognised.
PATTERNS: dict[Structure, Pattern] = {
    Structure.FCC: ((0, 12), (8, 6), (0, 24)),
    Structure.HCP: ((0, 12), (8, 6), (3, 18, 3)),
    Structure.BCC: ((0, 6, 0, 8), (24,), (36,)),
    Structure.ICO: ((0, 0, 12), (20,), (30,)),
}

_LAST_ENTRY = VECTOR_LENGTH - 1


class Outline(NamedTuple):
    """One thread's scratch space for a contracted cell. Vertices are numbered within the cell."""

    point_of: np.ndarray
    """For each vertex, its point, which goes by the number of the first of its vertices."""
    degrees: np.ndarray
    """For each point, how often it occurs in the loops. It is 0 for the other vertices."""
    loops: np.ndarray
    """The points of each face, one face after another."""
    loop_ends: np.ndarray
    """For each face, where its points end in `loops`."""
    shape: np.ndarray
    """(N_VECTORS, VECTOR_LENGTH)"""


def new_outline(network: Network, begin: int, end: int) -> Outline:
    """Scratch space that is large enough for each of the cells begin:end."""
    n_vertices = int(np.diff(network.first_vertex[begin : end + 1]).max(initial=0))
    n_faces = n_vertices + 4  # well above the n_vertices / 2 + 2 of Euler's formula
    n_corners = 3 * n_vertices
    return Outline(
        point_of=np.empty(n_vertices, np.uint32),
        degrees=np.empty(n_vertices, np.uint32),
        loops=np.empty(n_corners + 1, np.uint32),  # with a spare entry for `append_if`
        loop_ends=np.empty(n_faces, np.uint32),
        shape=np.empty((N_VECTORS, VECTOR_LENGTH), np.int32),
    )


@step
def find_points(network: Network, links: np.ndarray, cell: int, point_of: np.ndarray) -> int:
    """From flat links, fill in the point of each of a cell's vertices. Returns the number of points."""
    first = network.first_vertex[cell]
    n_points = 0
    for vertex in range(network.first_vertex[cell + 1] - first):
        node = links[np.uint64(first + vertex)]
        point_of[vertex] = vertex
        # Look for an earlier vertex in the same node, 16 at a time, and pass over those that are periodic images.
        for block in range(0, vertex, WIDTH):
            same_node = (load(links, first + block) == node) & first_lanes(vertex - block)
            while same_node and _are_images(network, first + block + lowest_bit(same_node), first + vertex):
                same_node = without_lowest_bit(same_node)
            if same_node:
                point_of[vertex] = point_of[block + lowest_bit(same_node)]
                break
        if point_of[vertex] == vertex:
            n_points += 1
    return n_points


@step
def _are_images(network: Network, one: int, other: int) -> bool:
    """Whether two vertices of one cell and one node are a period apart, and so are different points."""
    return apart_squared(network, one, other) >= network.half_period**2  # type: ignore[return-value]


@step
def trace(network: Network, cell: int, outline: Outline) -> int:
    """From the `point_of` of an outline, fill in the rest of it. Returns the number of faces."""
    n_vertices = network.first_vertex[cell + 1] - network.first_vertex[cell]
    n_faces, n_entries = _list_loops(network, cell, outline)
    # Taking out a bend can use up a face, which can turn other points into bends.
    while True:
        _count_degrees(outline, n_vertices, n_entries)
        n_entries_before = n_entries
        n_faces, n_entries = _remove_bends(outline, n_faces)
        if n_entries == n_entries_before:
            break
    _count_shape(outline, n_vertices, n_faces)
    return n_faces


@step
def _list_loops(network: Network, cell: int, outline: Outline) -> tuple[int, np.uint64]:
    """Write each face as a loop of points, without repeats. Returns the numbers of loops and of their entries."""
    n_faces = int64(0)
    n_entries = np.uint64(0)
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        start = n_entries
        last_corner = network.first_corner[face + 1] - 1
        previous = outline.point_of[np.uint32(network.corners[last_corner])]
        for corner in range(np.uint64(network.first_corner[face]), np.uint64(network.first_corner[face + 1])):
            point = outline.point_of[np.uint32(network.corners[corner])]
            n_entries = append_if(point != previous, outline.loops, n_entries, point)
            previous = point
        n_faces, n_entries = _finish_loop(outline, n_faces, start, n_entries)
    return n_faces, n_entries


@step
def _count_degrees(outline: Outline, n_vertices: int, n_entries: np.uint64) -> None:
    """Fill in the degrees from the loops."""
    for vertex in range(n_vertices):
        outline.degrees[vertex] = 0
    for entry in range(n_entries):
        outline.degrees[outline.loops[entry]] += 1


@step
def _remove_bends(outline: Outline, n_faces_before: int) -> tuple[int, np.uint64]:
    """Rewrite the loops in place without the points that are on two faces only, which are mere bends in an edge.

    Returns the new numbers of loops and of their entries.
    """
    n_faces = int64(0)
    n_entries = np.uint64(0)
    old_start = np.uint64(0)
    for face in range(n_faces_before):
        start = n_entries
        old_end = np.uint64(outline.loop_ends[face])
        for entry in range(old_start, old_end):
            point = outline.loops[entry]
            n_entries = append_if(outline.degrees[point] >= LOWEST_DEGREE, outline.loops, n_entries, point)
        n_faces, n_entries = _finish_loop(outline, n_faces, start, n_entries)
        old_start = old_end
    return n_faces, n_entries


@step
def _finish_loop(outline: Outline, n_faces: int, start: np.uint64, end: np.uint64) -> tuple[int, np.uint64]:
    """Keep loops[start:end] if it is still a face. Returns the new numbers of loops and of their entries."""
    if end - start < FEWEST_EDGES:
        return n_faces, start
    outline.loop_ends[n_faces] = end
    return n_faces + 1, end


@step
def _count_shape(outline: Outline, n_vertices: int, n_faces: int) -> None:
    """Fill in F, V and E from the loops and the degrees.

    Whether an edge or a vertex counts cannot be predicted, so adding the condition is faster than an `if`.
    """
    shape = outline.shape
    degrees = outline.degrees
    shape.fill(0)
    start = int64(0)
    for face in range(n_faces):
        end = int64(outline.loop_ends[face])
        shape[F_ROW, min(end - start - FEWEST_EDGES, _LAST_ENTRY)] += 1
        previous = outline.loops[end - 1]
        for entry in range(np.uint64(start), np.uint64(end)):
            point = outline.loops[entry]
            # E starts with the edges between two vertices of the lowest degree, which touch four others.
            column = min(int64(degrees[point] + degrees[previous]) - 2 * LOWEST_DEGREE, _LAST_ENTRY)
            leads_down = point < previous  # in just one of the edge's two faces
            shape[E_ROW, np.uint64(column)] += leads_down
            previous = point
        start = end
    for vertex in range(n_vertices):
        column = min(max(int64(degrees[vertex]) - LOWEST_DEGREE, 0), _LAST_ENTRY)
        is_left = degrees[vertex] > 0
        shape[V_ROW, np.uint64(column)] += is_left
