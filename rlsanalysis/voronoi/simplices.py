"""The simplices of a tessellation and their clusters, as users see them. `dual` has the kernels."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.sets import ranked_by_size
from rlsanalysis.voronoi.dual import SHARED_EDGE, SHARED_FACE, SHARED_VERTEX, Dual, connected_sets, find_dual
from rlsanalysis.voronoi.network import FrameNetwork, Network

# The values of `joined_by`.
_SHARED = {"face": SHARED_FACE, "edge": SHARED_EDGE, "vertex": SHARED_VERTEX}
# The size of a tetrahedron, which is the smallest simplex.
_TETRAHEDRON = 4


class SimplexClusters(NamedTuple):
    """Connected sets of simplices, as `Simplices.clusters` returns them.

    Attributes
    ----------
    ids : (n_simplices,) ndarray
        The cluster of each simplex. Clusters are numbered from 1 in order of falling size, and simplices of the
        sizes that were not asked for have 0.
    sizes : (n_clusters,) ndarray
        The number of simplices in each cluster: ``sizes[k]`` belongs to the cluster with id ``k + 1``.

    References
    ----------
    R. Laskowski, J. Rybicki and M. Chybicki, "Application of tessellation techniques in the structural analysis of
    MD-simulated materials".

    Examples
    --------
    The tetrahedra of hcp share faces in pairs.

    >>> from ase.build import bulk
    >>> from rlsanalysis import tessellate
    >>> clusters = tessellate(bulk("Mg") * 3).simplices.clusters(4)
    >>> len(clusters.sizes), int(clusters.sizes.max())
    (54, 2)
    >>> clusters.statistics["in_couples"]
    1.0
    """

    ids: np.ndarray
    sizes: np.ndarray

    @property
    def statistics(self) -> dict[str, float]:
        """A summary of the sizes of the clusters.

        Returns
        -------
        dict
            "n_clusters" is the number of clusters. "isolated", "in_couples" and "largest" are the fractions of the
            clustered simplices that are alone, in clusters of two, and in the largest cluster.
        """
        total = max(1, int(self.sizes.sum()))
        return {
            "n_clusters": len(self.sizes),
            "isolated": int(np.sum(self.sizes == 1)) / total,
            "in_couples": 2 * int(np.sum(self.sizes == 2)) / total,
            "largest": int(self.sizes.max(initial=0)) / total,
        }


class Simplices:
    r"""The sets of atoms whose cells meet in one vertex.

    These are the Delaunay tetrahedra, and larger sets where vertices have merged, such as the octahedra of fcc.
    They come from `Tessellation.simplices` and `Contracted.simplices`.

    ``len(simplices)`` is their number, and ``simplices[k]`` is an array of atom indices, in which a small periodic
    cell can repeat one. They are in the order of their lowest atom index. Simplices that touch an open cell are left
    out, and so are those with no selected atom.

    Attributes
    ----------
    sizes : (n_simplices,) ndarray
        The number of atoms of each simplex.
    centers : (n_simplices, 3) ndarray
        The position of the vertex or, of those that merged, the one nearest to an atom.
    tetrahedrality : (n_simplices,) ndarray
        :math:`\sum_{i<j} (l_i - l_j)^2 / (15 \bar{l}^2)`, where the :math:`l_i` are the lengths of the six edges and
        :math:`\bar{l}` is their mean. It is 0 for a regular tetrahedron, and NaN for more than four atoms.

    References
    ----------
    R. Laskowski, J. Rybicki and M. Chybicki, "Application of tessellation techniques in the structural analysis of
    MD-simulated materials".

    Examples
    --------
    An fcc crystal has two tetrahedra and one octahedron per atom.

    >>> from ase.build import bulk
    >>> from rlsanalysis import tessellate
    >>> simplices = tessellate(bulk("Cu") * 3).simplices
    >>> simplices.counts
    {4: 54, 6: 27}
    >>> 0 in simplices[0]
    True
    """

    def __init__(self, linked: FrameNetwork) -> None:
        network = linked.network
        dual = find_dual(network, linked.links, linked.selected)
        to_center = network.vertices[dual.innermost].astype(float)

        self.sizes = np.diff(dual.first)
        self.centers = linked.positions[dual.innermost_atoms] + linked.spacing * to_center
        self.tetrahedrality = _tetrahedrality(network, dual)

        self._network = network
        self._links = linked.links
        self._nodes = linked.links[dual.innermost]
        self._first = dual.first
        self._atoms = dual.atoms
        # These put clusters of the same size in an order that does not depend on the order of the atoms.
        self._radii = np.linalg.norm(to_center, axis=1)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, simplex: int) -> np.ndarray:
        simplex = range(len(self))[simplex]  # counts a negative index from the end, and refuses one out of range
        return self._atoms[self._first[simplex] : self._first[simplex + 1]]

    def __repr__(self) -> str:
        return f"<Simplices by size: {self.counts}>"

    @property
    def counts(self) -> dict[int, int]:
        """The number of simplices of each size.

        Returns
        -------
        dict
            From a number of atoms to the number of simplices that have it. Sizes that do not occur are left out.
        """
        return {size: count for size, count in enumerate(np.bincount(self.sizes).tolist()) if count > 0}

    def clusters(self, size: int | Iterable[int] | None = None, *, joined_by: str = "face") -> SimplexClusters:
        """Find the connected sets of the simplices of some sizes.

        Parameters
        ----------
        size : int or iterable of int, optional
            The numbers of atoms of the simplices to cluster, such as 4 for tetrahedra. The default is all sizes.
        joined_by : {"face", "edge", "vertex"}
            What two simplices must share to be connected. A vertex of a simplex is an atom.

        Returns
        -------
        SimplexClusters
            The cluster of each simplex, and the size of each cluster.

        Raises
        ------
        InputError
            If a size is not a whole number of at least 4, or `joined_by` is none of its three values.

        Examples
        --------
        The tetrahedra of fcc share edges, but no faces.

        >>> from ase.build import bulk
        >>> from rlsanalysis import tessellate
        >>> simplices = tessellate(bulk("Cu") * 3).simplices
        >>> simplices.clusters(4).statistics["isolated"]
        1.0
        >>> simplices.clusters(4, joined_by="edge").sizes.tolist()
        [54]
        """
        if not isinstance(joined_by, str) or joined_by not in _SHARED:
            raise InputError(f"joined_by={joined_by!r} is not valid: give one of {', '.join(_SHARED)}.")
        if size is None:
            wanted = np.unique(self.sizes)
        elif isinstance(size, Iterable):
            wanted = np.array(list(size))
        else:
            wanted = np.array([size])
        if wanted.dtype.kind not in "iu" or (wanted < _TETRAHEDRON).any():
            raise InputError(f"size={size!r} is not valid: a simplex has a whole number of atoms, 4 or more.")
        is_included = np.isin(self.sizes, wanted)
        sets = connected_sets(self._network, self._links, self._nodes, is_included, _SHARED[joined_by])
        ids, sizes = ranked_by_size(sets, is_included, [self._radii[is_included]])
        return SimplexClusters(ids, sizes)


def _tetrahedrality(network: Network, dual: Dual) -> np.ndarray:
    """The tetrahedrality of each simplex, or NaN if it is not a tetrahedron."""
    sizes = np.diff(dual.first)
    tetrahedra = np.flatnonzero(sizes == _TETRAHEDRON)
    members = dual.first[tetrahedra, None] + np.arange(_TETRAHEDRON)
    # These lead from the four atoms to their common vertex, so their differences are the edges between the atoms.
    to_vertex = network.vertices[dual.vertices[members]]
    one, other = np.triu_indices(_TETRAHEDRON, 1)
    lengths = np.linalg.norm(to_vertex[:, one] - to_vertex[:, other], axis=2).astype(float)

    # The sum of the squared differences over all pairs of n numbers is n**2 times their variance.
    n_edges = len(one)
    n_pairs = math.comb(n_edges, 2)
    tetrahedrality = np.full(len(sizes), np.nan)
    tetrahedrality[tetrahedra] = n_edges**2 / n_pairs * lengths.var(axis=1) / lengths.mean(axis=1) ** 2
    return tetrahedrality
