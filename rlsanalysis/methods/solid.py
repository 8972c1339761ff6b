"""Ten Wolde's solid-like bonds, and the clusters of the atoms that have enough of them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.method import Record, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, checked_integer, checked_number
from rlsanalysis.methods.steinhardt import OnNeighbors
from rlsanalysis.order import harmonics
from rlsanalysis.order.solid import SolidClusterResult, find_solid_clusters

# No more equal discs can touch one.
_MOST_IN_A_PLANE = 6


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

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        summary = {
            "largest": found.largest,
            "n_clusters": len(found.sizes),
            "solid_fraction": mean_of(found.ids > 0, selected),
        }
        return Record(summary, {"n_bonds": found.n_bonds, "cluster_ids": found.ids})
