"""Find a frame's length scale, with no knowledge of its unit, its phase or how much of its box is empty."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.lazy import on_first_use
from rlsanalysis.geometry.picking import hashes, lowest, sample_of_atoms
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.geometry.whole import combined, extent, n_atoms_in_all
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


class LazyGrid:
    """A reach, and a frame's grid for it. The grid is built when it is first used, which a tile may never do."""

    def __init__(self, frame: Frame, reach: float, n_threads: int) -> None:
        self.frame = frame
        self.reach = reach
        self.n_threads = n_threads

    @on_first_use
    def grid(self) -> Grid:
        return build_grid(self.frame, self.reach, self.n_threads)

    @on_first_use
    def sample(self) -> np.ndarray:
        """The frame's `sample_of_atoms`."""
        return sample_of_atoms(self.frame)


class _Drawn(NamedTuple):
    """The atoms with the lowest hashes, in ascending order of those."""

    hashes: np.ndarray
    positions: np.ndarray
    atoms: np.ndarray
    """Their indices in the frame, or in the tile."""


def grid_spanning(frame: Frame, n_spacings: float, n_threads: int, quantile: float = 0.25) -> tuple[Grid, float] | None:
    """A grid that reaches at least `n_spacings` neighbour distances, and roughly what that distance is.

    The distance is a low quantile over the atoms, and so that of the denser part of the frame. None means that
    there are too few distinct atoms.
    """
    found = reach_spanning(frame, n_spacings, n_threads, quantile)
    return None if found is None else (found[0].grid, found[1])


def reach_spanning(
    frame: Frame, n_spacings: float, n_threads: int, quantile: float = 0.25
) -> tuple[LazyGrid, float] | None:
    """Like `grid_spanning`, for a caller that may need only the reach."""
    if n_atoms_in_all(frame) <= _RANK and frame.lattice.n_periodic == 0:
        return None
    drawn = functools.cache(functools.partial(_draw, frame))

    def probes() -> tuple[np.ndarray, np.ndarray]:
        return drawn().hashes[:_N_PROBES], _probed_spacings(tried.grid, drawn().atoms[:_N_PROBES])

    def quantile_of_probes(tiles: list[tuple[np.ndarray, np.ndarray]]) -> float:
        spacings = np.sort(_of_lowest_hashes(tiles, _N_PROBES))
        return float(spacings[int(quantile * len(spacings))])

    sample = combined(frame, lambda: drawn()[:2], lambda tiles: _of_lowest_hashes(tiles, _N_SAMPLED), sampled=True)
    if len(sample) == 0:  # the atoms of a large frame are in only a few places
        return None
    reach = 1.05 * n_spacings * _first_guess(frame, sample)
    slack = SLACK
    has_shrunk = False
    for _ in range(_MOST_ATTEMPTS):
        if not 1e-100 < reach < 1e100:
            break
        tried = LazyGrid(frame, reach, n_threads)
        spacing = combined(frame, probes, quantile_of_probes, halo=reach, sampled=True)
        if n_spacings * spacing <= reach <= slack * n_spacings * spacing:
            return tried, spacing
        if reach > n_spacings * spacing:
            has_shrunk = True
        elif has_shrunk:
            # An estimate at the limit of a grid's resolution could swing to and fro for ever.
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


def _draw(frame: Frame) -> _Drawn:
    """The atoms from which a frame's extent is estimated. The first of them are its probes."""
    atoms = np.flatnonzero(sample_of_atoms(frame))
    keys = hashes(frame.positions[atoms])
    first = lowest(keys, _N_SAMPLED)
    return _Drawn(keys[first], frame.positions[atoms[first]], atoms[first])


def _of_lowest_hashes(tiles: list[tuple[np.ndarray, np.ndarray]], n_wanted: int) -> np.ndarray:
    """The values that go with the lowest hashes, given each tile's own lowest hashes and their values."""
    if len(tiles) == 1:
        return tiles[0][1]
    keys, values = map(np.concatenate, zip(*tiles, strict=True))
    return values[lowest(keys, n_wanted)]


def _probed_spacings(grid: Grid, atoms: np.ndarray) -> np.ndarray:
    """The distance from each of some atoms to its third neighbour."""
    probe_of_atom = np.zeros(grid.n_atoms, np.uint8)
    probe_of_atom[atoms] = np.arange(1, len(atoms) + 1)
    third_nearest = np.empty(len(atoms))
    _probe(grid, probe_of_atom, new_shell(grid), third_nearest)
    return np.sqrt(third_nearest) * grid.unit


def _first_guess(frame: Frame, sample: np.ndarray) -> float:
    """The spacing if the atoms filled the cell, or the box that holds the bulk of a sample, whichever is less."""
    n_atoms = n_atoms_in_all(frame)
    sample = np.sort(sample, axis=0)
    interquartile_range = sample[3 * len(sample) // 4] - sample[len(sample) // 4]
    sides = sorted((2 * interquartile_range).tolist(), reverse=True)
    # A sheet or a line of atoms has no volume, so take as many sides as give the largest spacing.
    length_per_atom = max((math.prod(sides[:k]) / n_atoms) ** (1 / k) for k in (1, 2, 3))
    lattice = frame.lattice
    if lattice.n_periodic == 3:
        if_filled = (lattice.volume / n_atoms) ** (1 / 3)
        if not 0 < length_per_atom < if_filled / SLACK:
            length_per_atom = if_filled
    spacing = _CLOSE_PACKED * length_per_atom
    if lattice.n_periodic == 0:
        return spacing if spacing else extent(frame)
    to_own_image = abs(lattice.vectors[0, 0])
    return min(spacing, 2 * to_own_image) if spacing else to_own_image


@kernel
def _probe(grid: Grid, probe_of_atom: np.ndarray, shell: Shell, third_nearest: np.ndarray) -> None:
    """Squared distances for the probes, which are numbered from 1; infinite where the reach is too short."""
    for slot in range(len(grid.home)):
        probe = probe_of_atom[grid.atom[slot]]
        if probe and grid.home[slot] == slot:
            third_nearest[probe - 1] = _third_smallest(shell.r2, fill_shell(grid, slot, REACH_SQUARED, shell))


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
