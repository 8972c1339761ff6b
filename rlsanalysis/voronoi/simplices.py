"""The network's dual: for each node, the simplex of the atoms whose cells meet there."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.sets import flatten, join, ranked_by_size
from rlsanalysis.voronoi.network import Network
from rlsanalysis.voronoi.shapes import find_points, new_outline

_SHARED = ("face", "edge", "vertex")


class SimplexClusters(NamedTuple):
    """Clusters of simplices."""

    ids: np.ndarray
    """Each simplex's cluster, from 1 in order of falling size; 0 for simplices of other sizes."""
    sizes: np.ndarray
    """sizes[k] belongs to the cluster with id k + 1."""

    @property
    def statistics(self) -> dict[str, float]:
        """The number of clusters, and the shares of simplices that are isolated, in couples and in the largest."""
        total = max(1, int(self.sizes.sum()))
        return {
            "n_clusters": len(self.sizes),
            "isolated": int(np.sum(self.sizes == 1)) / total,
            "in_couples": 2 * int(np.sum(self.sizes == 2)) / total,
            "largest": int(self.sizes.max(initial=0)) / total,
        }


class _Listing(NamedTuple):
    """The simplices' points, of which each is one atom's part in one simplex."""

    simplex_of_node: np.ndarray
    points: np.ndarray
    atoms: np.ndarray
    simplices: np.ndarray
    """By point: its vertex, its atom and its simplex."""
    innermost: np.ndarray
    innermost_atoms: np.ndarray
    """By simplex: the vertex that is nearest to the atom of its cell, and that atom."""


class Simplices:
    """The sets of atoms whose cells meet in one vertex: tetrahedra, and larger ones where vertices have merged.

    ``simplices[k]`` is an array of atom indices, in which a small periodic cell can repeat one. Simplices that
    touch an open cell are left out, and so are those with no selected atom. The simplices are in the order of
    their lowest atom index.

    Attributes
    ----------
    sizes : (n_simplices,) ndarray
        The number of atoms.
    centers : (n_simplices, 3) ndarray
        The position of the vertex or, of those that merged, the one nearest to an atom.
    tetrahedrality : (n_simplices,) ndarray
        The sum over pairs of edges of (l_i - l_j)**2, over 15 times the square of the mean edge. It is 0 for a
        regular tetrahedron, and NaN for simplices of more than four atoms.
    """

    def __init__(
        self, network: Network, links: np.ndarray, positions: np.ndarray, spacing: float, selected: np.ndarray | None
    ) -> None:
        is_point = np.zeros(len(links), bool)
        wanted = np.zeros(len(links), bool)
        chosen = np.ones(len(network.atoms), bool) if selected is None else selected[network.atoms]
        _survey(network, links, chosen, new_outline(network, 0, len(network.atoms)).point, is_point, wanted)

        # The cells are stored as the threads delivered them, so they are visited in the order of their atoms.
        n_points = np.count_nonzero(is_point & wanted[links])
        listed = _Listing(np.full(len(links), -1, np.int32), *np.empty((5, n_points), np.int32))
        n_simplices = _list_points(network, links, np.argsort(network.atoms), is_point, wanted, listed)
        order = np.argsort(listed.simplices, kind="stable")
        points = listed.points[order]
        innermost = listed.innermost[:n_simplices]
        to_center = network.vertices[innermost].astype(float)

        self.sizes = np.bincount(listed.simplices, minlength=n_simplices)
        self.centers = positions[listed.innermost_atoms[:n_simplices]] + spacing * to_center
        self._network = network
        self._links = links
        self._nodes = links[innermost]
        self._atoms = listed.atoms[order].astype(np.int64)
        self._starts = np.append(0, np.cumsum(self.sizes))
        self._radii = np.linalg.norm(to_center, axis=1)

        tetrahedra = np.flatnonzero(self.sizes == 4)
        corners = network.vertices[points[self._starts[tetrahedra, None] + np.arange(4)]]
        one, other = np.triu_indices(4, 1)
        edges = np.linalg.norm(corners[:, one] - corners[:, other], axis=2).astype(float)
        self.tetrahedrality = np.full(n_simplices, np.nan)
        self.tetrahedrality[tetrahedra] = 36 / 15 * edges.var(axis=1) / edges.mean(axis=1) ** 2

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, simplex: int) -> np.ndarray:
        simplex = range(len(self))[simplex]
        return self._atoms[self._starts[simplex] : self._starts[simplex + 1]]

    def __repr__(self) -> str:
        return f"<Simplices by size: {self.counts}>"

    @property
    def counts(self) -> dict[int, int]:
        """The number of simplices of each size that occurs."""
        return {size: count for size, count in enumerate(np.bincount(self.sizes).tolist()) if count}

    def clusters(self, size: int | Iterable[int] | None = None, *, joined_by: str = "face") -> SimplexClusters:
        """Connected sets of the simplices of some sizes (all by default) that share a "face", "edge" or "vertex"."""
        if joined_by not in _SHARED:
            raise InputError(f"joined_by={joined_by!r} is not valid: give one of {', '.join(_SHARED)}.")
        wanted = (
            np.unique(self.sizes) if size is None else np.array(list(size) if isinstance(size, Iterable) else [size])
        )
        if wanted.dtype.kind not in "iu" or (wanted < 4).any():
            raise InputError(f"size={size!r} is not valid: a simplex has a whole number of atoms, 4 or more.")
        members = np.isin(self.sizes, wanted)
        simplex_of = np.full(len(self._links), -1)
        simplex_of[self._nodes[members]] = np.flatnonzero(members)
        sets = np.arange(len(self), dtype=self._links.dtype)
        _join_simplices(self._network, self._links, simplex_of, _SHARED.index(joined_by), sets)
        flatten(sets)
        return SimplexClusters(*ranked_by_size(sets, members, [self._radii[members]]))


@step
def _square(vertices: np.ndarray, vertex: int) -> float:
    """The squared distance from a vertex to the atom of its cell."""
    return vertices[vertex, 0] ** 2 + vertices[vertex, 1] ** 2 + vertices[vertex, 2] ** 2


@kernel
def _list_points(
    network: Network, links: np.ndarray, cells: np.ndarray, is_point: np.ndarray, wanted: np.ndarray, listed: _Listing
) -> int:
    """Number the wanted nodes as they are met in the `cells`, list their points, and return how many there are."""
    n_simplices = 0
    n_points = 0
    for cell in cells:
        for vertex in range(network.first_vertex[cell], network.first_vertex[cell + 1]):
            node = links[vertex]
            if not wanted[node]:
                continue
            is_new = listed.simplex_of_node[node] < 0
            if is_new:
                listed.simplex_of_node[node] = n_simplices
                n_simplices += 1
            simplex = listed.simplex_of_node[node]
            if is_new or _square(network.vertices, vertex) < _square(network.vertices, listed.innermost[simplex]):
                listed.innermost[simplex] = vertex
                listed.innermost_atoms[simplex] = network.atoms[cell]
            if is_point[vertex]:
                listed.points[n_points] = vertex
                listed.atoms[n_points] = network.atoms[cell]
                listed.simplices[n_points] = simplex
                n_points += 1
    return n_simplices


@kernel
def _survey(
    network: Network, links: np.ndarray, chosen: np.ndarray, point: np.ndarray, is_point: np.ndarray, wanted: np.ndarray
) -> None:
    """Mark each cell's points, and the nodes that touch a chosen cell and no open one."""
    for cell in range(len(network.atoms)):
        base = network.first_vertex[cell]
        find_points(network, links, cell, point)
        for vertex in range(network.first_vertex[cell + 1] - base):
            is_point[base + vertex] = point[vertex] == vertex
            if chosen[cell]:
                wanted[links[base + vertex]] = True
    for cell in range(len(network.atoms)):
        base = network.first_vertex[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            if network.across[face] < 0:
                for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                    wanted[links[base + network.corners[corner]]] = False


@kernel
def _join_simplices(network: Network, links: np.ndarray, simplex_of: np.ndarray, shared: int, sets: np.ndarray) -> None:
    """Simplices share a face if they end one edge, an edge if they lie on one face, and a vertex if on one cell."""
    for cell in range(len(network.atoms)):
        base, last = network.first_vertex[cell], int64(-1)
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            end = network.first_corner[face + 1]
            if shared < 2:
                last = simplex_of[links[base + network.corners[end - 1]]]
            for corner in range(network.first_corner[face], end):
                simplex = simplex_of[links[base + network.corners[corner]]]
                if simplex >= 0 and last >= 0:
                    join(sets, simplex, last)
                if simplex >= 0 or shared == 0:
                    last = simplex
