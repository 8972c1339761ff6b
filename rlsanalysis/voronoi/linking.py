"""Build the network of a frame: tessellate it, and link the copies that the cells have of each vertex.

Two cells that share a face each have a copy of it. Every corner of one copy is matched with the nearest corner of the
other, which needs no tolerance. Threads find these matches, and then one thread joins them into nodes.
"""

from functools import partial

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.sets import flatten, join
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.cells import SMALLEST_CHUNK
from rlsanalysis.voronoi.network import NO_CELL, Network, apart_squared, edge_at, vertex_at
from rlsanalysis.voronoi.store import CellStore
from rlsanalysis.voronoi.tessellation import for_each_cell, zero_length

# The links are int32, and have WIDTH spare entries.
_MOST_VERTICES = np.iinfo(np.int32).max - WIDTH
# Vertices that are closer than this, in units of the spacing, cannot be told apart in float32.
_FLOAT32_ROUNDING = 1e-6
# An entry of the table of matches that has not been filled.
_NO_MATCH = -1


def build_network(frame: Frame, radii: np.ndarray | None, spacing: float, n_threads: int) -> tuple[Network, np.ndarray]:
    """The network in units of `spacing`, and its flat links, in which only the edges of no length are contracted."""
    store = CellStore(frame.n_atoms, spacing)
    for_each_cell(frame, radii, 0.0, store.add, n_threads)
    network = _network_of(store, frame, spacing)
    n_vertices = len(network.vertices)
    if n_vertices > _MOST_VERTICES:
        raise InputError(f"The network of {frame.n_atoms} atoms has too many vertices to number. Analyse a part.")

    # Each vertex has three faces, and so up to three matches.
    matches = np.full((n_vertices, 3), _NO_MATCH, np.int32)
    find_matches = partial(_find_matches, network, store.vectors.filled, matches)
    over_range(find_matches, len(network.atoms), n_threads, SMALLEST_CHUNK)

    links = np.arange(n_vertices + WIDTH, dtype=np.int32)
    _join_matches(matches, links)
    _contract_edges_up_to(network, max(zero_length(frame, spacing) / spacing, _FLOAT32_ROUNDING), links)
    flatten(links)
    return network, links


def _network_of(store: CellStore, frame: Frame, spacing: float) -> Network:
    """The stored cells, with the cell across each face looked up."""
    cell_of_atom = np.full(frame.n_atoms, NO_CELL, np.int32)
    cell_of_atom[store.atoms.filled] = np.arange(len(store.atoms))
    periods = np.linalg.norm(frame.lattice.vectors[: frame.lattice.n_periodic], axis=1)
    return Network(
        atoms=store.atoms.filled,
        first_face=store.first_face.filled,
        first_vertex=store.first_vertex.filled,
        others=store.others.filled,
        across=cell_of_atom[store.others.filled],
        first_corner=store.first_corner.filled,
        corners=store.corners.filled,
        vertices=store.vertices.filled,
        half_period=0.5 * float(periods.min(initial=np.inf)) / spacing,
    )


@kernel
def _find_matches(network: Network, vectors: np.ndarray, matches: np.ndarray, begin: int, end: int) -> None:
    """Match each corner of the faces of cells begin:end with its copy in the cell across the face.

    `vectors` holds, for each face, the vector from its cell's atom to the atom across it.
    """
    vertices = network.vertices
    for cell in range(max(begin, 0), end):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            other_cell = int64(network.across[face])
            if other_cell == NO_CELL or other_cell > cell:  # a pair of cells is matched from the later one
                continue
            bond_x = vectors[face, 0]
            bond_y = vectors[face, 1]
            bond_z = vectors[face, 2]
            for other_face in range(network.first_face[other_cell], network.first_face[other_cell + 1]):
                if network.across[other_face] != cell:
                    continue
                # Two cells can share several faces, through different images. The right one has the opposite bond.
                mismatch = (
                    abs(vectors[other_face, 0] + bond_x)
                    + abs(vectors[other_face, 1] + bond_y)
                    + abs(vectors[other_face, 2] + bond_z)
                )
                if mismatch > network.half_period:
                    continue
                for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                    vertex = np.uint64(vertex_at(network, cell, corner))
                    x = vertices[vertex, 0] - bond_x
                    y = vertices[vertex, 1] - bond_y
                    z = vertices[vertex, 2] - bond_z
                    _add_match(matches, vertex, _nearest_on_face(network, other_cell, other_face, x, y, z))


@step
def _nearest_on_face(network: Network, cell: int, face: int, x: float, y: float, z: float) -> np.uint64:
    """The vertex of a face that is nearest to a point, which is given relative to the atom of the face's cell."""
    vertices = network.vertices
    nearest = np.uint64(0)
    least_square = np.float32(np.inf)
    for corner in range(np.uint64(network.first_corner[face]), np.uint64(network.first_corner[face + 1])):
        vertex = np.uint64(vertex_at(network, cell, corner))
        square = (vertices[vertex, 0] - x) ** 2 + (vertices[vertex, 1] - y) ** 2 + (vertices[vertex, 2] - z) ** 2
        if square < least_square:
            nearest = vertex
            least_square = square
    return nearest


@step
def _add_match(matches: np.ndarray, vertex: np.uint64, copy: np.uint64) -> None:
    """Write a copy of a vertex to the first free entry of its row. Counting the filled ones needs no branch."""
    n_filled = (matches[vertex, 0] != _NO_MATCH) + (matches[vertex, 1] != _NO_MATCH)
    matches[vertex, n_filled] = copy


@kernel
def _join_matches(matches: np.ndarray, links: np.ndarray) -> None:
    """Put each vertex in one node with its matches."""
    for vertex in range(len(matches)):
        for entry in range(3):
            if matches[vertex, entry] != _NO_MATCH:
                join(links, vertex, int64(matches[vertex, entry]))


@kernel
def _contract_edges_up_to(network: Network, length: float, links: np.ndarray) -> None:
    """Join the two ends of every edge that is no longer than `length`."""
    for cell in range(len(network.atoms)):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                one, other = edge_at(network, cell, face, corner)
                if apart_squared(network, one, other) <= length**2:
                    join(links, one, other)
