"""The pair correlation function as data."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.geometry.pairs import count_pairs
from rlsanalysis.geometry.spacing import grid_spanning

_DEFAULT_RANGE = 3.0  # neighbour distances
# Pairs are only counted, not stored, so this is a bound on time: about 25 neighbour distances.
_MOST_PAIRS_AN_ATOM = 100_000


class PairCorrelation(NamedTuple):
    """The pair correlation function."""

    r: np.ndarray
    """The middle of each bin."""
    g: np.ndarray
    coordination: np.ndarray
    """The mean number of neighbours up to each bin's outer edge."""


def correlate(
    frame: Frame, selected: np.ndarray | None, r_max: float | None, n_bins: int, n_threads: int
) -> PairCorrelation:
    """g(r) around the selected atoms."""
    if r_max is None:
        found = grid_spanning(frame, 1.0, n_threads)
        if found is None:
            raise InputError("There are too few atoms to choose a range from. Give r_max.")
        r_max = _DEFAULT_RANGE * found[1]
    density = frame.n_atoms / frame.lattice.volume if frame.lattice.n_periodic == 3 else None
    sphere = 4 / 3 * math.pi * r_max**3
    if density and density * sphere > _MOST_PAIRS_AN_ATOM:
        raise InputError(f"r_max={r_max:g} takes in {density * sphere:.3g} neighbours an atom. Give a smaller range.")
    centres = np.ones(frame.n_atoms, bool) if selected is None else selected
    pairs = count_pairs(build_grid(frame, r_max, n_threads), centres, n_bins, n_threads)
    per_centre = pairs.counts / max(1, pairs.n_centres)
    edges = np.linspace(0, r_max, n_bins + 1)
    expected = (density or per_centre.sum() / sphere or 1.0) * 4 / 3 * math.pi * np.diff(edges**3)
    return PairCorrelation((edges[1:] + edges[:-1]) / 2, per_centre / expected, per_centre.cumsum())
