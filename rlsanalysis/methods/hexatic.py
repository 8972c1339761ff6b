"""The hexatic order parameter ψ_k of a two-dimensional system."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.method import Record, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, checked_flag, checked_integer
from rlsanalysis.methods.steinhardt import OnNeighbors
from rlsanalysis.order.hexatic import hexatic_order


@dataclass(frozen=True)
class HexaticOrder(OnNeighbors):
    """The method's checked options."""

    name: ClassVar[str] = "hexatic"
    k: int
    weighted: bool

    @classmethod
    def checked(cls, k: Any, nnn: Any, cutoff: Any, weighted: Any) -> "HexaticOrder":
        """Check the options. An `nnn` of "k" stands for the value of `k`."""
        symmetry = checked_integer("k", k, 1, MOST_NEAREST)
        is_default = isinstance(nnn, str) and nnn == "k"
        if checked_flag("weighted", weighted):
            if cutoff is not None or not (is_default or nnn is None):
                raise InputError("weighted=True takes the Voronoi neighbours, so leave out nnn and cutoff.")
            return cls(nnn=None, cutoff=None, k=symmetry, weighted=True)
        count, limit = cls._checked_rule(symmetry if is_default else nnn, cutoff)
        return cls(nnn=count, cutoff=limit, k=symmetry, weighted=False)

    def settled(self, first: Frame, n_threads: int) -> "HexaticOrder":
        _refuse_three_dimensions(first)
        return super().settled(first, n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
        """Each atom's ψ_k."""
        _refuse_three_dimensions(frame)
        return hexatic_order(frame, self.neighbor_rule(frame, n_threads), selected, n_threads, k=self.k)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        psi = self.compute(frame, selected, n_threads)
        mean_psi = complex(mean_of(psi.real, selected), mean_of(psi.imag, selected))
        summary = {"mean_magnitude": mean_of(np.abs(psi), selected), "global_magnitude": abs(mean_psi)}
        return Record(summary, {"psi": psi})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        psi = per_atom["psi"]
        return {"psi_real": psi.real, "psi_imag": psi.imag, "psi_magnitude": np.abs(psi)}


def _refuse_three_dimensions(frame: Frame) -> None:
    if frame.dimensions != 2:
        raise InputError(
            "The hexatic order parameter needs a two-dimensional system, and this one is three-dimensional. If it is "
            "one layer in the xy plane, give dimensions=2 (--dimensions 2). Otherwise also keep only one layer, as "
            "with --only 'prop z < 2' or a group of its atoms, or use steinhardt."
        )
