"""Lines as arrays of points."""

import numpy as np

# The points of a line are less than a spacing apart. This many passes of a (1, 2, 1) filter average over about one.
_N_PASSES = 5
# A short line gets fewer, or little would be left of a small loop.
_POINTS_PER_PASS = 4


def length_of(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def smoothed(points: np.ndarray, is_closed: bool) -> np.ndarray:
    """A line without its atom-sized zigzags. An open line keeps its ends, and a closed one repeats its first point.

    Averaging alone would shrink a loop. Adding back the average of what it took away restores the curves that are
    wider than the average.
    """
    once = _averaged(points, is_closed)
    return once + _averaged(points - once, is_closed)


def _averaged(points: np.ndarray, is_closed: bool) -> np.ndarray:
    points = points.copy()
    period = points[-1] - points[0]
    for _ in range(min(_N_PASSES, len(points) // _POINTS_PER_PASS)):
        before_first = points[-2] - period
        new_first = (before_first + 2 * points[0] + points[1]) / 4
        points[1:-1] = (points[:-2] + 2 * points[1:-1] + points[2:]) / 4
        if is_closed:
            points[0] = new_first
            points[-1] = new_first + period
    return points
