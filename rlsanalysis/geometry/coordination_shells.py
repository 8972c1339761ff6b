"""Find the distances that separate a crystal's first few shells of neighbours.

The distances between atoms are counted on a logarithmic axis, where one width suits every shell and every unit. A
shell ends halfway between two peaks, provided that few pairs lie there. Peaks that overlap stay together, as when
strain splits a shell. If that makes a shell too wide, it and those beyond it cannot be separated.
"""

import itertools
import math

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.pairs import PairCounts, count_pairs
from rlsanalysis.geometry.picking import sample_of_atoms
from rlsanalysis.geometry.spacing import grid_spanning

# In neighbour distances. This reaches past the peak that follows the last shell, also in diamond and in a plane.
_LEAST_RANGE = 1.6
_RANGE_PER_SHELL = 0.45
# Fine enough that the result does not depend on where the bins fall.
_N_BINS = 16_384
# The logarithmic axis has points this far apart, and runs from this fraction of the range up to the range.
_STEP = 0.001
_NEAREST = 1 / 16
# The standard deviation of the smoothing, in steps. It leaves the fourth and fifth shells of bcc, 4.4% apart, distinct.
_SMOOTHING = 7
# Peaks within this many steps, or 3%, are one shell, as are the two sets of six neighbours in hcp metals.
_SAME_SHELL = 30
# A peak with fewer neighbours per atom belongs to defects or impurities. The smallest usual shell has 2, in hcp.
_FEWEST_NEIGHBORS = 1.0
# The middle 80% of a shell's distances must lie within this many steps. The first two shells of bcc together span 144.
_WIDEST_SHELL = 110
# At a limit, the density of pairs must be below this fraction of that at the lower of the two peaks.
_HIGHEST_VALLEY = 0.2


def separable_limits(frame: Frame, selected: np.ndarray | None, n_shells: int, n_threads: int) -> list[float]:
    """The outer limits of the first `n_shells` shells around the selected atoms, or of as many as are separated."""
    found = grid_spanning(frame, _LEAST_RANGE + _RANGE_PER_SHELL * n_shells, n_threads)
    if found is None:
        return []
    grid, _ = found
    centres = selected if selected is not None and selected.any() else sample_of_atoms(frame)
    distances, enclosed = _running_coordination(count_pairs(grid, centres, _N_BINS, n_threads))
    per_step = np.gradient(enclosed)
    offsets = np.arange(-4 * _SMOOTHING, 4 * _SMOOTHING + 1)
    density = np.convolve(per_step, np.exp(-0.5 * (offsets / _SMOOTHING) ** 2), "same")

    limits: list[float] = []
    start = 0
    for peak, next_peak in itertools.pairwise(_peaks(density, per_step)):
        middle = (peak + next_peak) / 2
        end = round(middle)
        lower_peak = min(density[round(peak)], density[round(next_peak)])
        if density[end] > _HIGHEST_VALLEY * lower_peak:
            continue
        if len(limits) == n_shells or _width(enclosed[start:end]) > _WIDEST_SHELL:
            break
        limits.append(float(distances[0] * math.exp(middle * _STEP)))
        start = end
    return limits


def _running_coordination(pairs: PairCounts) -> tuple[np.ndarray, np.ndarray]:
    """The distances of the logarithmic axis, and the mean number of neighbours within each."""
    edges = pairs.width * np.arange(1, _N_BINS + 1)
    distances = edges[-1] * np.exp(np.arange(math.log(_NEAREST), 0, _STEP))
    return distances, np.interp(distances, edges, pairs.counts.cumsum() / pairs.n_centres)


def _peaks(density: np.ndarray, per_step: np.ndarray) -> list[float]:
    """The centroid of each shell, in steps."""
    windows = np.lib.stride_tricks.sliding_window_view(density, 2 * _SAME_SHELL + 1)
    peaks = []
    for first in np.flatnonzero(windows.argmax(axis=1) == _SAME_SHELL):
        steps = np.arange(first, first + windows.shape[1])
        if per_step[steps].sum() >= _FEWEST_NEIGHBORS:
            peaks.append(float(np.average(steps, weights=per_step[steps])))
    return peaks


def _width(enclosed: np.ndarray) -> int:
    """The number of steps over which a running coordination number makes the middle 80% of its rise."""
    rise = enclosed[-1] - enclosed[0]
    low, high = np.searchsorted(enclosed, enclosed[0] + rise * np.array([0.1, 0.9]))
    return int(high - low)
