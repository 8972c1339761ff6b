"""The pair correlation function as data."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.correlation import PairData, correlate_pairs, default_range
from rlsanalysis.methods.method import Method, Record
from rlsanalysis.methods.options import checked_cutoff, checked_integer


@dataclass(frozen=True)
class Correlating(Method):
    name: ClassVar[str] = "pair_correlation"
    r_max: float | None
    n_bins: int

    @classmethod
    def checked(cls, r_max: Any, n_bins: Any) -> "Correlating":
        reach = None if r_max is None else float(checked_cutoff(r_max, (), name="r_max"))
        return cls(reach, checked_integer("n_bins", n_bins, 1, 10**6))

    def needs_first_frame(self) -> bool:
        return self.r_max is None

    def settled(self, first: Frame, n_threads: int) -> "Correlating":
        return replace(self, r_max=default_range(first, n_threads))

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> PairData:
        r_max = default_range(frame, n_threads) if self.r_max is None else self.r_max
        return correlate_pairs(frame, selected, r_max, self.n_bins, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        pairs = self.compute(frame, selected, n_threads)
        return Record({"cutoff": pairs.cutoff}, {}, {"r": pairs.r, "g": pairs.g, "coordination": pairs.coordination})
