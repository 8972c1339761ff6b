"""The network's dual: for each node, the simplex of the atoms whose cells meet there.

A simplex has one *member* for each point that a cell has in its node. Duality turns the network inside out: two
simplices share a face if their nodes are the ends of an edge, an edge if they are on one face, and a vertex (an atom)
if they are on one cell.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.sets import flatten, join
from rlsanalysis.voronoi.network import NO_CELL, Network, vertex_at
from rlsanalysis.voronoi.shapes import find_points, new_outline

#: What two simplices must share to be in one cluster.
SHARED_FACE = 0
SHARED_EDGE = 1
SHARED_VERTEX = 2

# For a node whose simplex is left out.
_NO_SIMPLEX = -1


class Dual(NamedTuple):
    """The simplices, in the order of their lowest atoms. Simplex s has the members first[s]:first[s + 1]."""

    first: np.ndarray
    atoms: np.ndarray
    """For each member, its atom."""
    vertices: np.ndarray
    """For each member, the vertex that the atom's cell has in the node."""
    innermost: np.ndarray
    """For each simplex, the vertex of its node that is nearest to the atom of its cell."""
    innermost_atoms: np.ndarray
    """For each simplex, that atom."""


class _Listing(NamedTuple):
    """The arrays of a `Dual` while they are filled, with the members in the order in which they are met."""

    simplex_of_node: np.ndarray
    simplices: np.ndarray
    """For each member, its simplex."""
    atoms: np.ndarray
    vertices: np.ndarray
    innermost: np.ndarray
    innermost_atoms: np.ndarray


def find_dual(network: Network, links: np.ndarray, selected: np.ndarray | None) -> Dual:
    """From flat links, the simplices that have a selected atom and in which every cell is closed."""
    n_cells = len(network.atoms)
    is_selected = np.ones(n_cells, bool) if selected is None else selected[network.atoms]
    is_point = np.zeros(len(links), bool)
    is_wanted = np.zeros(len(links), bool)
    _mark_points(network, links, new_outline(network, 0, n_cells).point_of, is_point)
    _mark_wanted_nodes(network, links, is_selected, is_wanted)

    n_members = np.count_nonzero(is_point & is_wanted[links])
    listing = _Listing(
        simplex_of_node=np.full(len(links), _NO_SIMPLEX, np.int32),
        simplices=np.empty(n_members, np.int32),
        atoms=np.empty(n_members, np.int32),
        vertices=np.empty(n_members, np.int32),
        innermost=np.empty(n_members, np.int32),  # there are no more simplices than members
        innermost_atoms=np.empty(n_members, np.int32),
    )
    # The cells are stored as the threads delivered them, so they are visited in the order of their atoms.
    n_simplices = _list_members(network, links, np.argsort(network.atoms), is_point, is_wanted, listing)

    sizes = np.bincount(listing.simplices, minlength=n_simplices)
    by_simplex = np.argsort(listing.simplices, kind="stable")
    return Dual(
        first=np.append(0, np.cumsum(sizes)),
        atoms=listing.atoms[by_simplex].astype(np.int64),
        vertices=listing.vertices[by_simplex],
        innermost=listing.innermost[:n_simplices],
        innermost_atoms=listing.innermost_atoms[:n_simplices],
    )


@kernel
def _mark_points(network: Network, links: np.ndarray, point_of: np.ndarray, is_point: np.ndarray) -> None:
    """Set `is_point` for the first vertex of each point of each cell. `point_of` is scratch space."""
    for cell in range(len(network.atoms)):
        first = network.first_vertex[cell]
        find_points(network, links, cell, point_of)
        for vertex in range(network.first_vertex[cell + 1] - first):
            is_point[first + vertex] = point_of[vertex] == vertex


@kernel
def _mark_wanted_nodes(network: Network, links: np.ndarray, is_selected: np.ndarray, is_wanted: np.ndarray) -> None:
    """Set `is_wanted` for the nodes that touch a selected cell and no open one."""
    for cell in range(len(network.atoms)):
        if is_selected[cell]:
            for vertex in range(network.first_vertex[cell], network.first_vertex[cell + 1]):
                is_wanted[links[vertex]] = True
    for cell in range(len(network.atoms)):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            if network.across[face] == NO_CELL:
                for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                    is_wanted[links[vertex_at(network, cell, corner)]] = False


@kernel
def _list_members(
    network: Network,
    links: np.ndarray,
    cells: np.ndarray,
    is_point: np.ndarray,
    is_wanted: np.ndarray,
    listing: _Listing,
) -> int:
    """Number the wanted nodes as they are met in the `cells`, list their members, and return how many nodes."""
    n_simplices = 0
    n_members = 0
    for cell in cells:
        for vertex in range(network.first_vertex[cell], network.first_vertex[cell + 1]):
            node = links[vertex]
            if not is_wanted[node]:
                continue
            is_new = listing.simplex_of_node[node] == _NO_SIMPLEX
            if is_new:
                listing.simplex_of_node[node] = n_simplices
                n_simplices += 1
            simplex = listing.simplex_of_node[node]
            if is_new or _to_atom_squared(network, vertex) < _to_atom_squared(network, listing.innermost[simplex]):
                listing.innermost[simplex] = vertex
                listing.innermost_atoms[simplex] = network.atoms[cell]
            if is_point[vertex]:
                listing.simplices[n_members] = simplex
                listing.atoms[n_members] = network.atoms[cell]
                listing.vertices[n_members] = vertex
                n_members += 1
    return n_simplices


@step
def _to_atom_squared(network: Network, vertex: int) -> float:
    """The squared distance from a vertex to the atom of its cell."""
    vertices = network.vertices
    return vertices[vertex, 0] ** 2 + vertices[vertex, 1] ** 2 + vertices[vertex, 2] ** 2


def connected_sets(
    network: Network, links: np.ndarray, nodes: np.ndarray, is_included: np.ndarray, shared: int
) -> np.ndarray:
    """Flat links between simplices, which join the included ones that have a SHARED_FACE, edge or vertex.

    `nodes` holds the node of each simplex.
    """
    simplex_of_node = np.full(len(links), _NO_SIMPLEX)
    simplex_of_node[nodes[is_included]] = np.flatnonzero(is_included)
    sets = np.arange(len(nodes), dtype=links.dtype)
    _join_simplices(network, links, simplex_of_node, shared, sets)
    flatten(sets)
    return sets


@kernel
def _join_simplices(
    network: Network, links: np.ndarray, simplex_of_node: np.ndarray, shared: int, sets: np.ndarray
) -> None:
    """Walk round every face of every cell, and join the simplex at each corner to a `partner` that was met before.

    For a shared face, the partner is at the corner just before. For a shared edge, it is the last simplex that was
    met on the same face, and for a shared vertex, the last that was met on the same cell.
    """
    for cell in range(len(network.atoms)):
        partner = int64(_NO_SIMPLEX)
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            end = network.first_corner[face + 1]
            if shared != SHARED_VERTEX:
                partner = simplex_of_node[links[vertex_at(network, cell, end - 1)]]
            for corner in range(network.first_corner[face], end):
                simplex = simplex_of_node[links[vertex_at(network, cell, corner)]]
                if simplex != _NO_SIMPLEX and partner != _NO_SIMPLEX:
                    join(sets, simplex, partner)
                if simplex != _NO_SIMPLEX or shared == SHARED_FACE:
                    partner = simplex
