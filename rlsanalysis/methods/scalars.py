"""The methods that give one number or one label per atom: CNP, centrosymmetry and CNA."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.graph.cna import BondSignatures, bond_signatures, cna_labels
from rlsanalysis.methods.method import Method, Record, label_summary, mean_of
from rlsanalysis.methods.options import MOST_NEAREST, Cutoff, checked_cutoff, checked_integer, length_for
from rlsanalysis.order.centrosymmetry import centrosymmetry_of
from rlsanalysis.order.cnp import common_neighborhood

_IDEAL_C_OVER_A = math.sqrt(8 / 3)


def recommended_cutoff(structure: str, a: float, *, c_over_a: float | None = None) -> float:
    """The cutoff that the LAMMPS manual recommends for CNP and CNA, from the lattice constant `a`.

    >>> round(recommended_cutoff("fcc", 3.615), 2)
    3.09
    """
    name = getattr(structure, "name", str(structure)).lower()
    if name not in ("fcc", "bcc", "hcp") or (c_over_a is not None and name != "hcp"):
        raise InputError(
            f"structure={structure!r} is not valid: give 'fcc', 'bcc', or 'hcp', which alone takes c_over_a."
        )
    stretch = 1.0 if c_over_a is None else float(checked_cutoff(c_over_a, (), "c_over_a")) / _IDEAL_C_OVER_A
    # The cutoff is halfway between a and the shell next to it, whose radius this is in units of a.
    other_shell = {"fcc": math.sqrt(0.5), "bcc": math.sqrt(2), "hcp": math.sqrt((4 + 2 * stretch**2) / 3)}[name]
    return float(checked_cutoff(a, (), "a")) * (1 + other_shell) / 2


@dataclass(frozen=True)
class Cnp(Method):
    name: ClassVar[str] = "cnp"
    cutoff: Cutoff

    @classmethod
    def checked(cls, cutoff: Any) -> "Cnp":
        return cls(checked_cutoff(cutoff, ("auto", "per-frame")))

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        cutoff = length_for(self.cutoff, frame, n_threads)
        values = common_neighborhood(frame, cutoff, selected, n_threads)
        return Record({"cutoff": cutoff, "mean": mean_of(values, selected)}, {"cnp": values})


@dataclass(frozen=True)
class Csp(Method):
    name: ClassVar[str] = "centrosymmetry"
    nnn: int

    @classmethod
    def checked(cls, nnn: Any) -> "Csp":
        count = {"fcc": 12, "bcc": 8}.get(nnn, nnn) if isinstance(nnn, str) else nnn
        if checked_integer("nnn", count, 2, MOST_NEAREST) % 2:
            raise InputError(f"nnn={nnn} is odd, but neighbours are paired. Give an even number, such as 12 or 8.")
        return cls(int(count))

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        values = centrosymmetry_of(frame, self.nnn, selected, n_threads)
        return Record({"mean": mean_of(values, selected)}, {"centrosymmetry": values})


@dataclass(frozen=True)
class Cna(Method):
    name: ClassVar[str] = "cna"
    cutoff: Cutoff

    @classmethod
    def checked(cls, cutoff: Any) -> "Cna":
        return cls(checked_cutoff(cutoff, ("adaptive", "auto", "per-frame")))

    def _length(self, frame: Frame, n_threads: int) -> float | None:
        return None if self.cutoff == "adaptive" else length_for(self.cutoff, frame, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        cutoff = self._length(frame, n_threads)
        labels = cna_labels(frame, cutoff, selected, n_threads)
        summary = label_summary(labels, selected)
        if cutoff is not None:
            summary = {"cutoff": cutoff, **summary}
        return Record(summary, {"labels": labels})

    def signatures(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> BondSignatures:
        return bond_signatures(frame, self._length(frame, n_threads), selected, n_threads)
