"""The pair correlation function as data."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.cutoff import first_minimum
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.geometry.pairs import count_pairs
from rlsanalysis.geometry.spacing import grid_spanning
from rlsanalysis.methods.method import Method, Record
from rlsanalysis.methods.options import checked_cutoff, checked_integer

_DEFAULT_RANGE = 3.0  # neighbour distances
# Pairs are only counted, not stored, so this is a bound on time: about 25 neighbour distances.
_MOST_PAIRS_AN_ATOM = 100_000


class PairData(NamedTuple):
    """The pair correlation function."""

    r: np.ndarray
    """The middle of each bin."""
    g: np.ndarray
    coordination: np.ndarray
    """The mean number of neighbours up to each bin's outer edge."""
    cutoff: float
    """The minimum after the first shell, from which the automatic cutoff starts, or 0 if there is none."""


def _density(frame: Frame) -> float | None:
    """Atoms per volume or, in two dimensions, per area. None if some direction is not periodic."""
    if frame.lattice.n_periodic < frame.dimensions:
        return None
    size = frame.lattice.area if frame.dimensions == 2 else frame.lattice.volume
    return frame.n_atoms / size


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
        found = grid_spanning(first, 1.0, n_threads)
        if found is None:
            raise InputError("There are too few atoms to choose a range from. Give r_max.")
        return replace(self, r_max=_DEFAULT_RANGE * found[1])

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> PairData:
        if self.r_max is None:
            return self.settled(frame, n_threads).compute(frame, selected, n_threads)
        density = _density(frame)
        edges = np.linspace(0, self.r_max, self.n_bins + 1)
        enclosed = math.pi * edges**2 if frame.dimensions == 2 else 4 / 3 * math.pi * edges**3
        if density and density * enclosed[-1] > _MOST_PAIRS_AN_ATOM:
            raise InputError(
                f"r_max={self.r_max:g} takes in {density * enclosed[-1]:.3g} neighbours per atom. Give a smaller range."
            )
        centres = np.ones(frame.n_atoms, bool) if selected is None else selected
        pairs = count_pairs(build_grid(frame, self.r_max, n_threads), centres, self.n_bins, n_threads)
        per_centre = pairs.counts / max(1, pairs.n_centres)
        expected = (density or per_centre.sum() / enclosed[-1] or 1.0) * np.diff(enclosed)
        try:
            cutoff, _ = first_minimum(frame, n_threads)
        except InputError:  # a gas still has a pair correlation function
            cutoff = 0.0
        return PairData((edges[1:] + edges[:-1]) / 2, per_centre / expected, per_centre.cumsum(), cutoff)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        r, g, coordination, cutoff = self.compute(frame, selected, n_threads)
        return Record({"cutoff": cutoff}, {}, {"r": r, "g": g, "coordination": coordination})
