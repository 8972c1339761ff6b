"""The automatic cutoff: the minimum of the pair correlation function after the relevant shell.

Pair distances are counted in fine bins, moved to a logarithmic axis, whose points are called steps here, and smoothed.
The first high peak of that function g is the first shell. The cutoff is the deepest minimum shortly after it, provided
that g falls by more than counting noise could explain. Where no pair lies near it, it is the middle of that gap.
"""

import math

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.pairs import PairCounts, count_pairs
from rlsanalysis.geometry.spacing import LazyGrid, reach_spanning
from rlsanalysis.geometry.whole import combined, n_atoms_in_all

# In neighbour distances: past the shell at 1.63 that closes the gap in bcc and in diamond.
_RANGE = 1.95
# Fine enough that the result does not depend on where the bins fall.
_N_BINS = 8192

# The function is smoothed over log r, where one width suits every scale. 3% evens out the noise of a few
# hundred atoms, and leaves the gaps between a cold crystal's shells distinct.
_SMOOTHING = 0.03
_STEP = _SMOOTHING / 6
# The Gaussian is cut off at eight standard deviations.
_GAUSSIAN_STEPS = 48
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_GAUSSIAN_STEPS, _GAUSSIAN_STEPS + 1) * _STEP / _SMOOTHING) ** 2)
# The axis runs from an eighth of the reach up to the reach.
_N_STEPS = round(math.log(8) / _STEP)

# The middle of each bin, in steps.
_POSITION = _N_STEPS + np.log((np.arange(_N_BINS) + 0.5) / _N_BINS) / _STEP
# One over the volume of a shell of constant width in log r, at each bin.
_INVERSE_VOLUME = np.exp(-3 * _STEP * (_POSITION - _N_STEPS))

# Lower peaks than this fraction of the highest belong to impurities or to noise, not to the first shell.
_MAIN_PEAK = 0.35
# The relevant shell ends before this many times the first peak's distance. That is past the minima of bcc and of
# liquids (1.40) and short of the one after fcc's second shell (1.57).
_LAST_END = 1.5
# An alloy's first shell has several peaks, up to this ratio apart. The highest stands for it.
_SPLIT_PEAK = 1.25
# The fraction of the peak's height by which g must fall. In liquid metals it falls by 0.6 to 0.8.
_LEAST_CONTRAST = 0.3
# The fall must also be this many standard deviations of counting noise, unless it is a clear gap.
_SIGNIFICANCE = 3.5
# In a clear gap, g falls by this fraction, after a shell of at least this many neighbours.
_CLEAR_GAP = 0.85
_FEWEST_NEIGHBORS = 3


def first_minimum(frame: Frame, n_threads: int) -> tuple[float, LazyGrid]:
    """The cutoff for a frame and a grid that reaches beyond it, or an error if there is no shell of neighbours."""
    found = reach_spanning(frame, _RANGE, n_threads)
    if found is not None:
        spanning, _ = found

        def pairs() -> PairCounts:
            return count_pairs(spanning.grid, spanning.sample, _N_BINS, n_threads)

        cutoff = _end_of_shell(combined(frame, pairs, _added_up, halo=spanning.reach, sampled=True))
        if cutoff:
            return cutoff, spanning
    raise InputError(
        f"No cutoff can be found for these {n_atoms_in_all(frame)} atoms: their pair correlation function has no "
        "minimum after a first shell, as in a gas. Give one as a length, such as cutoff=3.5 (--cutoff 3.5)."
    )


def _added_up(tiles: list[PairCounts]) -> PairCounts:
    """The pairs of all tiles together."""
    counts, widths, n_centres = zip(*tiles, strict=True)
    return PairCounts(np.sum(counts, axis=0), widths[0], sum(n_centres))


def _end_of_shell(pairs: PairCounts) -> float | None:
    """The distance at which the relevant shell ends, or None if there is no such shell."""
    bins = np.flatnonzero(pairs.counts)
    bins = bins[_POSITION[bins] >= 0]
    if len(bins) == 0:
        return None
    g = _smoothed(bins, pairs.counts[bins] * _INVERSE_VOLUME[bins])
    peak = _first_peak(g)
    if peak is None:
        return None
    for minimum in _minima_after(g, peak):
        coordination = pairs.counts[bins[_POSITION[bins] < minimum]].sum() / pairs.n_centres
        if _is_significant(g, peak, minimum, coordination):
            return float(_refined(g, minimum, bins) * pairs.width)
    return None


def _first_peak(g: np.ndarray) -> int | None:
    """The step of the first shell's highest peak."""
    inner = g[1:-1]
    peaks = 1 + np.flatnonzero((inner > g[:-2]) & (inner >= g[2:]) & (inner >= _MAIN_PEAK * g.max()))
    if len(peaks) == 0:
        return None
    first_shell = peaks[peaks <= peaks[0] + math.log(_SPLIT_PEAK) / _STEP]
    return int(first_shell[np.argmax(g[first_shell])])


def _minima_after(g: np.ndarray, peak: int) -> list[int]:
    """The steps at which the shell may end: the deepest minimum near its peak, and failing that the next one."""
    inner = g[1:-1]
    minima = 1 + np.flatnonzero((inner < g[:-2]) & (inner <= g[2:]))
    last_end = peak + math.log(_LAST_END) / _STEP
    near = minima[(minima > peak) & (minima <= last_end)]
    far = minima[minima > last_end]
    choices = []
    if len(near):
        # The deepest rather than the first, which in cold bcc is the dip between the shells at d and 1.155 d.
        choices.append(int(near[np.argmin(g[near])]))
    if len(far):
        choices.append(int(far[0]))
    return choices


def _is_significant(g: np.ndarray, peak: int, minimum: int, coordination: float) -> bool:
    """Whether g really falls from a peak to a minimum, within which an atom has `coordination` neighbours."""
    contrast = 1 - g[minimum] / g[peak]
    if contrast >= _CLEAR_GAP and coordination >= _FEWEST_NEIGHBORS:
        return True
    # Were g flat, this many independent pairs would lie under the smoothing kernel at the two places.
    n_pairs = 0.5 * g[peak] * np.exp(3 * _STEP * (np.array([peak, minimum]) - _N_STEPS))
    noise = math.sqrt((1 / n_pairs).sum())
    return contrast >= max(_LEAST_CONTRAST, _SIGNIFICANCE * noise)


def _refined(g: np.ndarray, minimum: int, bins: np.ndarray) -> float:
    """The distance of a minimum, in bin widths, more exactly than its step. `bins` are those that hold pairs."""
    before, at, after = g[minimum - 1 : minimum + 2]
    position = minimum + 0.5 * (before - after) / (before - 2 * at + after)  # the vertex of a parabola
    distance = _N_BINS * math.exp((position - _N_STEPS) * _STEP)
    beyond = np.searchsorted(bins, distance)
    if 0 < beyond < len(bins) and bins[beyond] - bins[beyond - 1] > _SMOOTHING * distance:
        return (bins[beyond - 1] + 1 + bins[beyond]) / 2  # the middle of an empty gap
    return distance


def _smoothed(bins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weights on the logarithmic axis, each shared between its two nearest steps, under a Gaussian."""
    below = _POSITION[bins].astype(np.intp)
    upper = (_POSITION[bins] - below) * weights
    spread = np.bincount(below, weights - upper, _N_STEPS + 1) + np.bincount(below + 1, upper, _N_STEPS + 1)
    return np.convolve(spread, _GAUSSIAN, "same")
