"""Find a frame's length scale, with no knowledge of its unit, its phase or how much of its box is empty."""

import math

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel

# The third neighbour is in the first shell of every solid, and a few dimers or duplicates do not move it.
_RANK = 3
_N_PROBES = 48
_MOST_ATTEMPTS = 60
# A reach this much above the need costs less than sorting the atoms again.
_SLACK = 1.6
_CLOSE_PACKED = 2 ** (1 / 6)  # neighbour distance over the cube root of the volume an atom


def grid_spanning(frame: Frame, n_spacings: float, n_threads: int, quantile: float = 0.25) -> tuple[Grid, float] | None:
    """A grid that reaches at least `n_spacings` neighbour distances, and roughly what that distance is.

    The distance is a low quantile over the atoms, and so that of the denser part of the frame. None means that
    there are too few distinct atoms.
    """
    if frame.n_atoms <= _RANK and frame.lattice.n_periodic == 0:
        return None
    reach = 1.05 * n_spacings * _first_guess(frame)
    slack = _SLACK
    has_shrunk = False
    for _ in range(_MOST_ATTEMPTS):
        if not 1e-100 < reach < 1e100:
            break
        grid = build_grid(frame, reach, n_threads)
        spacing = float(_probed_spacings(grid, _N_PROBES)[int(quantile * _N_PROBES)])
        if n_spacings * spacing <= reach <= slack * n_spacings * spacing:
            return grid, spacing
        if reach > n_spacings * spacing:
            has_shrunk = True
        elif has_shrunk:
            # Each grid probes other atoms, so between two phases the estimate can swing to and fro for ever.
            slack = math.inf
        reach = 3 * reach if spacing == math.inf else 1.1 * n_spacings * max(spacing, 4 * reach / REACH)
    return None


def wider_reach(frame: Frame, reach: float, growth: float) -> float:
    """The next reach to try. Once it spans the periodic cell, it grows slowly, because overshooting costs images."""
    widths = np.abs(frame.lattice.vectors.diagonal()[: frame.lattice.n_periodic])
    return min(growth * reach, max(1.3 * reach, 0.5 * float(widths.min(initial=math.inf))))


def _probed_spacings(grid: Grid, n_probes: int) -> np.ndarray:
    """The distance to the third neighbour for some atoms, ascending."""
    third_nearest = np.empty(n_probes)
    _probe(grid, new_shell(grid), third_nearest)
    return np.sqrt(np.sort(third_nearest)) * grid.unit


def _first_guess(frame: Frame) -> float:
    """The spacing if the atoms filled the cell, or the box that holds their bulk, whichever is less."""
    sample = np.sort(frame.positions[:: frame.n_atoms // 509 + 1], axis=0)
    sides = sorted((2 * (sample[3 * len(sample) // 4] - sample[len(sample) // 4])).tolist(), reverse=True)
    # A sheet or a line of atoms has no volume, so take as many sides as give the largest spacing.
    occupied = max((math.prod(sides[:k]) / frame.n_atoms) ** (1 / k) for k in (1, 2, 3))
    lattice = frame.lattice
    if lattice.n_periodic == 3:
        filled = (lattice.volume / frame.n_atoms) ** (1 / 3)
        occupied = occupied if 0 < occupied < filled / _SLACK else filled
    if lattice.n_periodic:
        own_image = abs(lattice.vectors[0, 0])
        return min(_CLOSE_PACKED * occupied or own_image, 2 * own_image)
    return _CLOSE_PACKED * occupied or float(np.ptp(frame.positions))


@kernel
def _probe(grid: Grid, shell: Shell, third_nearest: np.ndarray) -> None:
    """Squared distances for atoms spread evenly over the slots; infinite where the reach is too short."""
    n_done, n_passed = 0, 0
    for slot in range(len(grid.home)):
        if grid.home[slot] != slot:
            continue
        n_passed += 1
        if n_done * grid.n_atoms >= n_passed * len(third_nearest):
            continue
        first = second = third = np.inf
        for k in range(fill_shell(grid, slot, REACH_SQUARED, shell)):
            r2 = np.float64(shell.r2[k])
            first, second, third = min(first, r2), min(second, max(first, r2)), min(third, max(second, r2))
        while n_done * grid.n_atoms < n_passed * len(third_nearest):
            third_nearest[n_done] = third
            n_done += 1
