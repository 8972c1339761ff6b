"""Find a frame's length scale, with no knowledge of its unit, its phase or how much of its box is empty."""

import math

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel, step

# The third neighbour is in the first shell of every solid, and a few dimers or duplicates do not move it.
_RANK = 3
_N_PROBES = 48
_MOST_ATTEMPTS = 60
# Positions from which the extent of the sample is estimated.
_N_SAMPLED = 509
#: A reach this much above the need costs less than sorting the atoms again.
SLACK = 1.6
_CLOSE_PACKED = 2 ** (1 / 6)  # neighbour distance over the cube root of the volume per atom


def grid_spanning(frame: Frame, n_spacings: float, n_threads: int, quantile: float = 0.25) -> tuple[Grid, float] | None:
    """A grid that reaches at least `n_spacings` neighbour distances, and roughly what that distance is.

    The distance is a low quantile over the atoms, and so that of the denser part of the frame. None means that
    there are too few distinct atoms.
    """
    if frame.n_atoms <= _RANK and frame.lattice.n_periodic == 0:
        return None
    reach = 1.05 * n_spacings * _first_guess(frame)
    slack = SLACK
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
        if spacing == math.inf:
            reach *= 3
        else:
            resolution = 4 * reach / REACH  # of the grid's fixed-point coordinates
            reach = 1.1 * n_spacings * max(spacing, resolution)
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
    sample = np.sort(frame.positions[:: frame.n_atoms // _N_SAMPLED + 1], axis=0)
    interquartile_range = sample[3 * len(sample) // 4] - sample[len(sample) // 4]
    sides = sorted((2 * interquartile_range).tolist(), reverse=True)
    # A sheet or a line of atoms has no volume, so take as many sides as give the largest spacing.
    length_per_atom = max((math.prod(sides[:k]) / frame.n_atoms) ** (1 / k) for k in (1, 2, 3))
    lattice = frame.lattice
    if lattice.n_periodic == 3:
        if_filled = (lattice.volume / frame.n_atoms) ** (1 / 3)
        if not 0 < length_per_atom < if_filled / SLACK:
            length_per_atom = if_filled
    spacing = _CLOSE_PACKED * length_per_atom
    if lattice.n_periodic == 0:
        return spacing if spacing else float(np.ptp(frame.positions))
    to_own_image = abs(lattice.vectors[0, 0])
    return min(spacing, 2 * to_own_image) if spacing else to_own_image


@kernel
def _probe(grid: Grid, shell: Shell, third_nearest: np.ndarray) -> None:
    """Squared distances for atoms spread evenly over the slots; infinite where the reach is too short."""
    n_probes = len(third_nearest)
    n_done = 0
    n_passed = 0
    for slot in range(len(grid.home)):
        if grid.home[slot] != slot:
            continue
        n_passed += 1
        if n_done * grid.n_atoms >= n_passed * n_probes:
            continue
        third = _third_smallest(shell.r2, fill_shell(grid, slot, REACH_SQUARED, shell))
        # With fewer atoms than probes, one atom stands for several.
        while n_done * grid.n_atoms < n_passed * n_probes:
            third_nearest[n_done] = third
            n_done += 1


@step
def _third_smallest(values: np.ndarray, count: int) -> float:
    """Among the first `count` values, or infinity if there are fewer than three."""
    first = np.inf
    second = np.inf
    third = np.inf
    for k in range(count):
        value = np.float64(values[k])
        third = min(third, max(second, value))
        second = min(second, max(first, value))
        first = min(first, value)
    return third
