"""Ten Wolde's solid-like bonds, and the clusters of the atoms that have enough of them.

A bond is solid-like if its two atoms have similar surroundings, as measured by the scalar product of their normalised
q_lm. An atom with enough such bonds is solid-like, and solid-like atoms that are neighbours belong to one cluster.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.order import harmonics
from rlsanalysis.order.neighbors import NeighborRule
from rlsanalysis.order.pooling import Links, all_harmonics, correlations
from rlsanalysis.runtime.sets import flatten, join_pairs, ranked_by_size


class SolidClusterResult(NamedTuple):
    """Solid-like atoms and their clusters, as `solid_clusters` returns them.

    Attributes
    ----------
    n_bonds : (n_atoms,) int32 ndarray
        Each atom's number of solid-like bonds, or 0 outside the selection.
    ids : (n_atoms,) int32 ndarray
        Each atom's cluster, counted from 1 in order of falling size, or 0 if the atom is not solid-like.
    sizes : (n_clusters,) ndarray
        The number of atoms in each cluster. ``sizes[k]`` belongs to the cluster with id k + 1.

    References
    ----------
    P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, "Numerical calculation of the rate of crystal nucleation in a
    Lennard-Jones system at moderate undercooling", The Journal of Chemical Physics 104, 9932 (1996).

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import solid_clusters
    >>> found = solid_clusters(bulk("Cu") * 3)
    >>> found.n_bonds[:3].tolist()
    [12, 12, 12]
    >>> found.largest
    27
    """

    n_bonds: np.ndarray
    ids: np.ndarray
    sizes: np.ndarray

    @property
    def largest(self) -> int:
        """The number of atoms in the largest cluster, or 0 if there is none."""
        return int(self.sizes.max(initial=0))


def find_solid_clusters(
    frame: Frame,
    rule: NeighborRule,
    selected: np.ndarray | None,
    n_threads: int,
    *,
    degree: int,
    threshold: float,
    min_bonds: int,
) -> SolidClusterResult:
    """The solid-like atoms among the selected ones, and their clusters. The options are those of `solid_clusters`."""
    q, all_links = all_harmonics(frame, rule, harmonics.prepared((degree,)), n_threads)
    if frame.dimensions == 2:
        # In a plane, bonds are compared by the phase of ψ_l alone, which is the order m = l. The order m = 0 is the
        # same for every bond there, and would make a liquid look solid.
        q[:, :degree] = 0
    q *= harmonics.inverse_norm(q)[:, None]

    n_bonds, total_correlation = _count_solid_bonds(q, all_links, threshold)
    if selected is not None:
        n_bonds[~selected] = 0
    solid = n_bonds >= min_bonds
    # Of two clusters of one size, the better ordered comes first.
    ids, sizes = ranked_by_size(_connected_sets(solid, all_links), solid, [-total_correlation[solid]])
    return SolidClusterResult(n_bonds, ids, sizes)


def _count_solid_bonds(unit_q: np.ndarray, all_links: list[Links], threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """For each atom, the number of its solid-like bonds, and the sum of the scalar products of all its bonds."""
    n_bonds = np.zeros(len(unit_q), np.int32)
    total_correlation = np.zeros(len(unit_q))
    for links in all_links:
        products = correlations(unit_q, links)
        # An atom with no bonds is left out, because reduceat cannot sum an empty range.
        bonded = np.diff(links.first) > 0
        atoms = links.atoms[bonded]
        starts = links.first[:-1][bonded].astype(np.intp)
        n_bonds[atoms] = np.add.reduceat(products > threshold, starts, dtype=np.int32)
        total_correlation[atoms] = np.add.reduceat(products, starts)
    return n_bonds, total_correlation


def _connected_sets(solid: np.ndarray, all_links: list[Links]) -> np.ndarray:
    """For each atom, the lowest index among the solid-like atoms that it is connected to, or its own."""
    sets = np.arange(len(solid), dtype=np.int32)
    for links in all_links:
        owners = np.repeat(links.atoms, np.diff(links.first))
        both_solid = solid[owners] & solid[links.others]
        join_pairs(sets, owners[both_solid], links.others[both_solid].astype(np.int64))
    flatten(sets)
    return sets
