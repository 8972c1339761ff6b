"""The pair correlation function: the number of pairs at each distance, over that of an ideal gas."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.cutoff import first_minimum
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.geometry.pairs import count_pairs
from rlsanalysis.geometry.spacing import grid_spanning

# In neighbour distances. That shows the first few shells.
_DEFAULT_RANGE = 3.0
# Pairs are only counted, not stored, so this is a bound on time: about 25 neighbour distances.
_MOST_PAIRS_PER_ATOM = 100_000


class PairData(NamedTuple):
    """The pair correlation function, as `pair_correlation` returns it.

    Attributes
    ----------
    r : (n_bins,) ndarray
        The distance at the middle of each bin.
    g : (n_bins,) ndarray
        The number of pairs in each bin, over that of an ideal gas of the same density. If some direction is not
        periodic, the density is the mean one within the range of `r`.
    coordination : (n_bins,) ndarray
        The mean number of neighbours up to each bin's outer edge.
    cutoff : float
        The minimum after the first shell, from which the automatic cutoff starts, or 0 if there is none.

    Examples
    --------
    The first shell of copper has 12 atoms at 2.55 Å.

    >>> from ase.build import bulk
    >>> from rlsanalysis import pair_correlation
    >>> pairs = pair_correlation(bulk("Cu", a=3.61), r_max=3.0, n_bins=30)
    >>> print(pairs.r[pairs.g.argmax()].round(2))
    2.55
    >>> print(pairs.coordination[-1])
    12.0
    """

    r: np.ndarray
    g: np.ndarray
    coordination: np.ndarray
    cutoff: float


def default_range(frame: Frame, n_threads: int) -> float:
    """The distance up to which pairs are counted if the user gives none."""
    found = grid_spanning(frame, 1.0, n_threads)
    if found is None:
        raise InputError("There are too few atoms to choose a range from. Give r_max.")
    _, neighbor_distance = found
    return _DEFAULT_RANGE * neighbor_distance


def correlate_pairs(frame: Frame, selected: np.ndarray | None, r_max: float, n_bins: int, n_threads: int) -> PairData:
    """The correlation between the selected atoms and all atoms, up to the distance `r_max`."""
    density = _density(frame)
    edges = np.linspace(0, r_max, n_bins + 1)
    enclosed = _enclosed_volumes(edges, frame.dimensions)
    if density and density * enclosed[-1] > _MOST_PAIRS_PER_ATOM:
        raise InputError(
            f"r_max={r_max:g} takes in {density * enclosed[-1]:.3g} neighbours per atom. Give a smaller range."
        )

    centres = np.ones(frame.n_atoms, bool) if selected is None else selected
    pairs = count_pairs(build_grid(frame, r_max, n_threads), centres, n_bins, n_threads)
    per_centre = pairs.counts / max(1, pairs.n_centres)
    if not density:
        density = per_centre.sum() / enclosed[-1]
    if not density:  # there are no pairs, so g is 0 at any density
        density = 1.0
    return PairData(
        r=(edges[1:] + edges[:-1]) / 2,
        g=per_centre / (density * np.diff(enclosed)),
        coordination=per_centre.cumsum(),
        cutoff=_first_minimum_or_zero(frame, n_threads),
    )


def _density(frame: Frame) -> float | None:
    """Atoms per volume or, in two dimensions, per area. None if some direction is not periodic."""
    if frame.lattice.n_periodic < frame.dimensions:
        return None
    size = frame.lattice.area if frame.dimensions == 2 else frame.lattice.volume
    return frame.n_atoms / size


def _enclosed_volumes(radii: np.ndarray, dimensions: int) -> np.ndarray:
    """The volumes of spheres or, in two dimensions, the areas of circles."""
    if dimensions == 2:
        return math.pi * radii**2
    return 4 / 3 * math.pi * radii**3


def _first_minimum_or_zero(frame: Frame, n_threads: int) -> float:
    """The minimum after the first shell. A gas has none, but still has a pair correlation function."""
    try:
        cutoff, _ = first_minimum(frame, n_threads)
    except InputError:
        return 0.0
    return cutoff
