"""Ten Wolde's solid-like bonds, and the clusters of the atoms that have enough of them."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.methods.method import Record, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, checked_integer, checked_number
from rlsanalysis.methods.steinhardt import OnNeighbors, inverse_norm
from rlsanalysis.order import harmonics
from rlsanalysis.order.pooling import correlations
from rlsanalysis.runtime.sets import flatten, join_pairs, ranked_by_size


class SolidClusterResult(NamedTuple):
    """Solid-like atoms and their clusters."""

    n_bonds: np.ndarray
    """Each atom's number of solid-like bonds."""
    ids: np.ndarray
    """Each atom's cluster, from 1 in order of falling size; 0 for atoms that are not solid-like."""
    sizes: np.ndarray
    """sizes[k] belongs to the cluster with id k + 1."""

    @property
    def largest(self) -> int:
        """The size of the largest cluster, or 0."""
        return int(self.sizes.max(initial=0))


@dataclass(frozen=True)
class SolidBonds(OnNeighbors):
    name: ClassVar[str] = "solid_clusters"
    degree: int
    threshold: float
    min_bonds: int

    @classmethod
    def checked(cls, degree: Any, threshold: Any, min_bonds: Any, nnn: Any, cutoff: Any) -> "SolidBonds":
        rule = cls._checked_rule(nnn, cutoff)
        return cls(
            *rule,
            checked_integer("degree", degree, 0, harmonics.HIGHEST_DEGREE),
            checked_number("threshold", threshold, -1, 1),
            checked_integer("min_bonds", min_bonds, 1, rule[0] or MOST_NEAREST),
        )

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> SolidClusterResult:
        q, links = self._all_harmonics(frame, harmonics.prepared((self.degree,)), n_threads)
        q *= inverse_norm(q)[:, None]
        n_bonds = np.zeros(frame.n_atoms, np.int32)
        total_correlation = np.zeros(frame.n_atoms)
        for part in links:
            products = correlations(q, part)
            # An atom with no bonds is left out, because reduceat cannot sum an empty range.
            bonded = np.diff(part.first) > 0
            starts = part.first[:-1][bonded].astype(np.intp)
            n_bonds[part.atoms[bonded]] = np.add.reduceat(products > self.threshold, starts, dtype=np.int32)
            total_correlation[part.atoms[bonded]] = np.add.reduceat(products, starts)
        if selected is not None:
            n_bonds *= selected
        solid = n_bonds >= self.min_bonds
        sets = np.arange(frame.n_atoms, dtype=np.int32)
        for part in links:
            owners = np.repeat(part.atoms, np.diff(part.first))
            both = solid[owners] & solid[part.others]
            join_pairs(sets, owners[both], part.others[both].astype(np.int64))
        flatten(sets)
        ids, sizes = ranked_by_size(sets, solid, [-total_correlation[solid]])  # the better ordered of two comes first
        return SolidClusterResult(n_bonds, ids, sizes)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        summary = {
            "largest": found.largest,
            "n_clusters": len(found.sizes),
            "solid_fraction": mean_of(found.ids > 0, selected),
        }
        return Record(summary, {"n_bonds": found.n_bonds, "cluster_ids": found.ids})
