"""Solid-like bonds and clusters that also suit a two-dimensional system."""

from dataclasses import dataclass

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.solid import SolidBonds
from rlsanalysis.order import harmonics
from rlsanalysis.order.pooling import Links

# No more equal discs can touch one.
_MOST_IN_A_PLANE = 6


@dataclass(frozen=True)
class SolidBondsInAnyDimension(SolidBonds):
    """In a plane, bonds are compared by the phase of ψ_l, which is the component m = l of q_lm.

    The component m = 0 is the same for every bond in a plane, and would make a liquid look solid.
    """

    def _all_harmonics(
        self, frame: Frame, degrees: harmonics.Degrees, n_threads: int
    ) -> tuple[np.ndarray, list[Links]]:
        if frame.dimensions == 2:
            self._refuse_settings_for_3d()
        q, links = super()._all_harmonics(frame, degrees, n_threads)
        if frame.dimensions == 2:
            q[:, : self.degree] = 0
        return q, links

    def _refuse_settings_for_3d(self) -> None:
        """The second shell of a triangular lattice is turned by 30 degrees, and cancels the ψ_6 of the first."""
        takes_two_shells = self.nnn == 2 * _MOST_IN_A_PLANE and self.cutoff is None
        if takes_two_shells or self.min_bonds > _MOST_IN_A_PLANE:
            raise InputError(
                f"nnn={self.nnn} with min_bonds={self.min_bonds} suits three dimensions, but this system has two, "
                "where an atom has about 6 neighbours. For a triangular lattice give nnn=6 and min_bonds=5 "
                "(--nnn 6 --min-bonds 5), and for a square one degree=4, nnn=4 and min_bonds=3."
            )
