"""The tessellation as one network, in which the cells that meet at a vertex share it.

Each cell keeps its own copies of its vertices. A forest of links joins the copies of one vertex into a *node*,
and contracting an edge joins two nodes, for every cell at once. A node is dual to a simplex of atoms.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.sets import flatten, join
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.store import CellStore
from rlsanalysis.voronoi.tessellation import for_each_cell, zero_length


class Network(NamedTuple):
    """The closed cells, laid out as in `Cells`."""

    atoms: np.ndarray
    first_face: np.ndarray
    first_vertex: np.ndarray
    others: np.ndarray
    across: np.ndarray
    """For each face, the cell on its other side, or -1 if that is not closed."""
    first_corner: np.ndarray
    corners: np.ndarray
    vertices: np.ndarray
    half_period: float
    """Vertices of one cell and one node that are further apart than this are periodic images of each other."""


def build_network(frame: Frame, radii: np.ndarray | None, spacing: float, n_threads: int) -> tuple[Network, np.ndarray]:
    """The network with lengths in units of `spacing`, and its links with only the edges of no length contracted."""
    store = CellStore(frame.n_atoms, spacing)
    for_each_cell(frame, radii, 0.0, store.add, n_threads)
    whole = store.arrays()
    cell_of = np.full(frame.n_atoms, -1, np.int32)
    cell_of[whole["atoms"]] = np.arange(len(whole["atoms"]))
    periods = np.linalg.norm(frame.lattice.vectors[: frame.lattice.n_periodic], axis=1)
    half_period = 0.5 * float(periods.min(initial=np.inf)) / spacing
    network = Network(
        whole["atoms"],
        whole["first_face"],
        whole["first_vertex"],
        whole["others"],
        cell_of[whole["others"]],
        whole["first_corner"],
        whole["corners"],
        whole["vertices"],
        half_period,
    )
    if len(network.vertices) >= 2**31 - WIDTH:
        raise InputError(f"The network of {frame.n_atoms} atoms has too many vertices to number. Analyse a part.")
    # Each vertex has three faces, and a copy across each.
    copies = np.full((len(network.vertices), 3), -1, np.int32)
    over_range(lambda a, b: _find_copies(network, whole["vectors"], a, b, copies), len(network.atoms), n_threads, 256)
    links = np.arange(len(copies) + WIDTH, dtype=np.int32)
    _join_copies(copies, links)
    # In float32, vertices closer than its rounding cannot be told apart either.
    _join_coincident(network, max(zero_length(frame, spacing) / spacing, 1e-6), links)
    flatten(links)
    return network, links


def cell_outline(network: Network, links: np.ndarray, atom: int) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """An atom's distinct vertices, its faces as indices into them, and the atom across each face."""
    cell = int(np.flatnonzero(network.atoms == atom)[0])
    own = slice(*network.first_vertex[cell : cell + 2])
    vertices = network.vertices[own].astype(float)
    same = (links[own, None] == links[own]) & (
        np.linalg.norm(vertices[:, None] - vertices, axis=2) < network.half_period
    )
    distinct, point = np.unique(same.argmax(axis=1), return_inverse=True)
    faces = {}
    for face in range(*network.first_face[cell : cell + 2]):
        loop = point[network.corners[slice(*network.first_corner[face : face + 2])]]
        if len(loop := loop[loop != np.roll(loop, 1)]) >= 3:
            faces[face] = loop
    return vertices[distinct], list(faces.values()), network.others[list(faces)]


@step
def edge_at(network: Network, cell: int, face: int, corner: int) -> tuple[int, int]:
    """The vertex at a corner of a face, and the one at the next corner."""
    following = corner + 1 if corner + 1 < network.first_corner[face + 1] else network.first_corner[face]
    base = network.first_vertex[cell]
    return base + network.corners[np.uint64(corner)], base + network.corners[np.uint64(following)]


@step
def apart_squared(network: Network, one: int, other: int) -> np.float32:
    """For two vertices of one cell."""
    vertices, i, j = network.vertices, np.uint64(one), np.uint64(other)
    return (
        (vertices[i, 0] - vertices[j, 0]) ** 2
        + (vertices[i, 1] - vertices[j, 1]) ** 2
        + (vertices[i, 2] - vertices[j, 2]) ** 2
    )


@kernel
def _find_copies(network: Network, vectors: np.ndarray, begin: int, end: int, copies: np.ndarray) -> None:
    """Match each corner of a face with the nearest corner of the same face as the cell beyond it has it."""
    vertices = network.vertices
    for cell in range(max(begin, 0), end):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            other = int64(network.across[face])
            if not 0 <= other <= cell:  # the pair is matched from its later cell
                continue
            x, y, z = vectors[face, 0], vectors[face, 1], vectors[face, 2]
            for back in range(network.first_face[other], network.first_face[other + 1]):
                if network.across[back] != cell:
                    continue
                if (
                    abs(vectors[back, 0] + x) + abs(vectors[back, 1] + y) + abs(vectors[back, 2] + z)
                    > network.half_period
                ):
                    continue
                for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                    own = np.uint64(network.first_vertex[cell] + network.corners[corner])
                    u, v, w = vertices[own, 0] - x, vertices[own, 1] - y, vertices[own, 2] - z
                    best, nearest = np.uint64(0), np.float32(np.inf)
                    for theirs in range(
                        np.uint64(network.first_corner[back]), np.uint64(network.first_corner[back + 1])
                    ):
                        copy = np.uint64(network.first_vertex[other] + network.corners[theirs])
                        square = (
                            (vertices[copy, 0] - u) ** 2 + (vertices[copy, 1] - v) ** 2 + (vertices[copy, 2] - w) ** 2
                        )
                        best, nearest = (copy, square) if square < nearest else (best, nearest)
                    copies[own, (copies[own, 0] >= 0) + (copies[own, 1] >= 0)] = best


@kernel
def _join_copies(copies: np.ndarray, links: np.ndarray) -> None:
    for vertex in range(len(copies)):
        for k in range(3):
            if copies[vertex, k] >= 0:
                join(links, vertex, int64(copies[vertex, k]))


@kernel
def _join_coincident(network: Network, length: float, links: np.ndarray) -> None:
    for cell in range(len(network.atoms)):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                one, other = edge_at(network, cell, face, corner)
                if apart_squared(network, one, other) <= length**2:
                    join(links, one, other)
