"""Ten Wolde's solid-like bonds, and the clusters of the atoms that have enough of them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.methods.neighbors import OnNeighbors
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import MOST_NEAREST, Cutoff, checked_integer, integer, number
from rlsanalysis.order.harmonics import HIGHEST_DEGREE
from rlsanalysis.order.solid import SolidClusterResult, find_solid_clusters
from rlsanalysis.record import Record, mean_of

# No more equal discs can touch one.
_MOST_IN_A_PLANE = 6


@dataclass(frozen=True, kw_only=True)
class SolidBonds(OnNeighbors[SolidClusterResult]):
    """Solid-like atoms and their clusters."""

    name: ClassVar = "solid_clusters"
    references: ClassVar = (
        'P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, "Numerical calculation of the rate of crystal nucleation '
        'in a Lennard-Jones system at moderate undercooling", The Journal of Chemical Physics 104, 9932 (1996).',
    )

    degree: int = option(6, integer(0, HIGHEST_DEGREE), "The degree l of the spherical harmonics.")
    threshold: float = option(
        0.7, number(-1, 1), "A bond is solid-like if the scalar product of its atoms' normalised q_lm exceeds this."
    )
    min_bonds: int = option(7, integer(1, MOST_NEAREST), "An atom is solid-like if it has this many such bonds.")

    def check_together(self) -> dict[str, Any]:
        if self.nnn is not None:
            checked_integer("min_bonds", self.min_bonds, 1, self.nnn)
        return super().check_together()

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> SolidClusterResult:
        if frame.dimensions == 2:
            self._refuse_settings_for_3d()
        return find_solid_clusters(
            frame,
            self.neighbor_rule(frame, n_threads),
            selected,
            n_threads,
            degree=self.degree,
            threshold=self.threshold,
            min_bonds=self.min_bonds,
        )

    def _refuse_settings_for_3d(self) -> None:
        """The second shell of a triangular lattice is turned by 30 degrees, and cancels the ψ_6 of the first."""
        takes_two_shells = self.nnn == 2 * _MOST_IN_A_PLANE and self.cutoff is None
        if takes_two_shells or self.min_bonds > _MOST_IN_A_PLANE:
            raise InputError(
                f"nnn={self.nnn} with min_bonds={self.min_bonds} suits three dimensions, but this system has two, "
                "where an atom has about 6 neighbours. For a triangular lattice give nnn=6 and min_bonds=5 "
                "(--nnn 6 --min-bonds 5), and for a square one degree=4, nnn=4 and min_bonds=3."
            )

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"cluster": per_atom["cluster_ids"], "n_bonds": per_atom["n_bonds"]}

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        summary = {
            "largest": found.largest,
            "n_clusters": len(found.sizes),
            "solid_fraction": mean_of(found.ids > 0, selected),
        }
        return Record(summary, {"n_bonds": found.n_bonds, "cluster_ids": found.ids})


@documented(SolidBonds)
def solid_clusters(
    atoms: Any,
    *,
    degree: int = 6,
    threshold: float = 0.7,
    min_bonds: int = 7,
    nnn: int | None = 12,
    cutoff: Cutoff | None = None,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> SolidClusterResult:
    """Find the solid-like atoms and their clusters, such as the nuclei in a melt.

    A bond is solid-like if its two atoms have similar surroundings, and an atom if it has enough such bonds.
    Solid-like neighbours belong to one cluster.

    In two dimensions the similarity is the cosine of the difference between the phases of the two atoms' ψ_l (see
    `hexatic`). The defaults suit three dimensions and are refused there: give, for example, nnn=6 and min_bonds=5.

    Returns
    -------
    SolidClusterResult
        Each atom's number of solid-like bonds and its cluster, and the sizes of the clusters.

    See Also
    --------
    SolidClusters : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> solid_clusters(bulk("Cu") * 4).sizes.tolist()
    [64]
    """
    method = SolidBonds(degree=degree, threshold=threshold, min_bonds=min_bonds, nnn=nnn, cutoff=cutoff)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(SolidBonds)
class SolidClusters(TrajectoryAnalysis):
    """Find the solid-like atoms and their clusters in each frame of a trajectory.

    Attributes
    ----------
    results.largest : (n_frames,) ndarray
        The number of atoms in the largest cluster.
    results.n_clusters : (n_frames,) ndarray
        The number of clusters.
    results.solid_fraction : (n_frames,) ndarray
        The fraction of the selected atoms that are solid-like.
    results.n_bonds : (n_frames, n_atoms) ndarray
        Each atom's number of solid-like bonds.
    results.cluster_ids : (n_frames, n_atoms) ndarray
        Each atom's cluster, numbered from 1 by falling size in each frame, or 0 if the atom is not solid-like.

    See Also
    --------
    solid_clusters : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> melting = load(sample("emb_melt_fcc"), frames=[0, 6])
    >>> SolidClusters(melting).run().results.solid_fraction.round(2).tolist()
    [1.0, 0.0]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        degree: int = 6,
        threshold: float = 0.7,
        min_bonds: int = 7,
        nnn: int | None = 12,
        cutoff: Cutoff | None = None,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = SolidBonds(degree=degree, threshold=threshold, min_bonds=min_bonds, nnn=nnn, cutoff=cutoff)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values)
