"""Lines as arrays of points."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel, step

# The points of a line are less than a spacing apart. This many passes of a (1, 2, 1) filter average over about one.
_N_PASSES = 5
# A short line gets fewer, or little would be left of a small loop.
_POINTS_PER_PASS = 4
#: The direction at the end of a line is taken over this many points.
POINTS_PER_TANGENT = 5


class Ends(NamedTuple):
    """The two ends of each of some lines. Index 0 is for the starts, and 1 for the ends."""

    tips: np.ndarray
    """(2, n_lines, 3): the first and the last points."""
    chords: np.ndarray
    """The vectors from there to a point a little way along the line."""

    @property
    def directions(self) -> np.ndarray:
        """The unit vectors of the chords, or zero for a line of one point."""
        lengths = np.linalg.norm(self.chords, axis=2, keepdims=True)
        return self.chords / np.where(lengths > 0, lengths, 1)


def ends_of(lines: list[np.ndarray]) -> Ends:
    """The ends of some lines, each of which is an array of points."""
    points = np.concatenate([np.empty((0, 3)), *lines])
    sizes = np.array([len(line) for line in lines], int)
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    n_steps = np.minimum(sizes, POINTS_PER_TANGENT) - 1
    tips = points[np.array([first, last])]
    return Ends(tips, points[np.array([first + n_steps, last - n_steps])] - tips)


def length_of(points: np.ndarray) -> float:
    """The length of the polygon through some points."""
    steps = points[1:] - points[:-1]
    return float(np.sqrt((steps * steps).sum(axis=1)).sum())


def smoothed(points: np.ndarray, is_closed: bool) -> np.ndarray:
    """A line without its atom-sized zigzags. An open line keeps its ends, and a closed one repeats its first point.

    Averaging alone would shrink a loop. Adding back the average of what it took away restores the curves that are
    wider than the average.
    """
    n_passes = min(_N_PASSES, len(points) // _POINTS_PER_PASS)
    averaged = np.array(points, order="C")
    _average(averaged, n_passes, is_closed)
    remainder = np.ascontiguousarray(points - averaged)
    _average(remainder, n_passes, is_closed)
    return averaged + remainder


@kernel
def _average(points: np.ndarray, n_passes: int, is_closed: bool) -> None:
    """Filter each coordinate of a line several times, in place."""
    for axis in range(3):
        for _ in range(n_passes):
            _filter_once(points[:, axis], is_closed)


@step
def _filter_once(values: np.ndarray, is_closed: bool) -> None:
    """One pass of the (1, 2, 1) filter. A closed line continues into its periodic image."""
    period = values[-1] - values[0]
    new_first = (values[-2] - period + 2 * values[0] + values[1]) / 4
    before = values[0]
    for index in range(1, len(values) - 1):
        own = values[index]
        values[index] = (before + 2 * own + values[index + 1]) / 4
        before = own
    if is_closed:
        values[0] = new_first
        values[-1] = new_first + period
