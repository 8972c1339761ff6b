"""The shape of a cell after contraction, as Laskowski, Rybicki and Chybicki's F, V and E vectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.runtime.lanes import WIDTH, first_lanes, load, lowest_bit
from rlsanalysis.structures import Structure
from rlsanalysis.voronoi.network import Network, apart_squared

#: Entries of each vector. The last also counts everything larger, so no pattern may use it.
LENGTH = 14
Pattern = tuple[Sequence[int], Sequence[int], Sequence[int]]

#: F = (f3, f4, ...), V = (v3, v4, ...) and E = (e4, e5, ...).
PATTERNS: dict[Structure, Pattern] = {
    Structure.FCC: ((0, 12), (8, 6), (0, 24)),
    Structure.HCP: ((0, 12), (8, 6), (3, 18, 3)),
    Structure.BCC: ((0, 6, 0, 8), (24,), (36,)),
    Structure.ICO: ((0, 0, 12), (20,), (30,)),
}


class Outline(NamedTuple):
    """One thread's scratch space. A *point* is a vertex that stands for all of its cell's in the same node."""

    point: np.ndarray
    degree: np.ndarray
    loops: np.ndarray
    ends: np.ndarray
    shape: np.ndarray
    """(3, LENGTH)"""


def new_outline(network: Network, begin: int, end: int) -> Outline:
    n_vertices = int(np.diff(network.first_vertex[begin : end + 1]).max(initial=0))
    point, degree, ends = np.empty((3, n_vertices + 4), np.uint32)
    return Outline(point, degree, np.empty(3 * n_vertices + 1, np.uint32), ends, np.empty((3, LENGTH), np.int32))


@step
def find_points(network: Network, nodes: np.ndarray, cell: int, point: np.ndarray) -> int:
    """For each of a cell's vertices, the first that it is contracted with. Returns how many stand for themselves."""
    base, n_points = network.first_vertex[cell], 0
    for vertex in range(network.first_vertex[cell + 1] - base):
        point[vertex] = vertex
        for block in range(0, vertex, WIDTH):
            same = (load(nodes, base + block) == nodes[np.uint64(base + vertex)]) & first_lanes(vertex - block)
            while (
                same
                and apart_squared(network, base + block + lowest_bit(same), base + vertex) >= network.half_period**2
            ):
                same &= same - 1
            if same:
                point[vertex] = point[block + lowest_bit(same)]
                break
        n_points += point[vertex] == vertex
    return n_points


@step
def trace(network: Network, cell: int, outline: Outline) -> int:
    """From the outline's points, fill in the rest of it. Returns the number of faces."""
    n_vertices = network.first_vertex[cell + 1] - network.first_vertex[cell]
    loops, ends, degree = outline.loops, outline.ends, outline.degree
    n_faces, size = int64(0), np.uint64(0)
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        start, last = size, outline.point[np.uint32(network.corners[network.first_corner[face + 1] - 1])]
        for corner in range(np.uint64(network.first_corner[face]), np.uint64(network.first_corner[face + 1])):
            loops[size] = point = outline.point[np.uint32(network.corners[corner])]
            size, last = size + np.uint64(point != last), point
        size, n_faces = _close_loop(ends, n_faces, start, size)
    while True:  # a point on two faces only is a bend in an edge, and taking it out can use up a face
        for vertex in range(n_vertices):
            degree[vertex] = 0
        for entry in range(size):
            degree[loops[entry]] += 1
        n_before, size_before, begin = n_faces, size, np.uint64(0)
        n_faces, size = int64(0), np.uint64(0)
        for face in range(n_before):
            start, end = size, np.uint64(ends[face])
            for entry in range(begin, end):
                loops[size] = point = loops[entry]
                size += np.uint64(degree[point] > 2)
            size, n_faces = _close_loop(ends, n_faces, start, size)
            begin = end
        if size == size_before:
            break
    _count(outline, n_vertices, n_faces)
    return n_faces


@step
def _close_loop(ends: np.ndarray, n_faces: int, start: np.uint64, size: np.uint64) -> tuple[np.uint64, int]:
    """Keep the face that was just listed if it has three points."""
    if size - start < 3:
        return start, n_faces
    ends[n_faces] = size
    return size, n_faces + 1


@step
def _count(outline: Outline, n_vertices: int, n_faces: int) -> None:
    shape, degree, begin = outline.shape, outline.degree, int64(0)
    shape.fill(0)
    for face in range(n_faces):
        end = int64(outline.ends[face])
        shape[0, min(end - begin - 3, LENGTH - 1)] += 1
        last = outline.loops[end - 1]
        for entry in range(np.uint64(begin), np.uint64(end)):
            point = outline.loops[entry]
            shape[2, np.uint64(min(int64(degree[point] + degree[last]) - 6, LENGTH - 1))] += point < last
            last = point
        begin = end
    for vertex in range(n_vertices):
        shape[1, np.uint64(min(max(int64(degree[vertex]) - 3, 0), LENGTH - 1))] += degree[vertex] > 0
