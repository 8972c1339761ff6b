"""Find how far a search must reach to serve every condensed phase in a frame, and no vapour.

A crystal may be a small part of a frame, and much denser or sparser than the rest. It is told from a vapour by
its regular bonds, not by its size or its density. The answer is a property of the positions alone: the grids that
are tried on the way depend on the order of the atoms, but leave no trace in it.
"""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid, to_atom_order
from rlsanalysis.geometry.images import LIGHT_CHUNK, REACH
from rlsanalysis.geometry.nearest import Nearest, find_nearest
from rlsanalysis.geometry.spacing import SLACK, grid_spanning, wider_reach
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.threads import over_range

# In neighbour distances: past the second shell of diamond and the third of bcc, both at 1.63.
_RANGE = 1.85
# The first grid suits the densest few percent of the atoms. A grid that is too fine is far cheaper than the reverse.
_FIRST_RANGE = 1.79
_FIRST_QUANTILE = 0.05

# An atom is regular if its fourth neighbour is within this factor of its first, as nearly all atoms of a solid or
# a liquid are. It is condensed if its eight nearest are regular too, which hardly ever happens in a gas.
_REGULAR = 1.25
_N_WITNESSES = 8
# A frame's typical atom is served, whether regular or not, unless it is this much sparser than every condensed one.
_SPARSEST_IRREGULAR = 1.5

# Atoms that are out of reach are searched on their own, on grids that grow up to about two thousandfold.
_GROWTH = 3.0
_MOST_GRIDS = 7
# A sparse phase makes every atom of a dense one look as far. This many pairs take about ten seconds.
_MOST_PAIRS = 3e9
_PAIRS_ALWAYS_ALLOWED_PER_ATOM = 2000


class Search(NamedTuple):
    """A grid, and the 16 nearest neighbours within its reach."""

    grid: Grid
    nearest: Nearest

    @property
    def reach(self) -> float:
        return REACH * self.grid.unit

    def distances(self, n: int) -> np.ndarray:
        """Each atom's distance to its n-th neighbour, counted from 1; infinite if that is out of reach."""
        squares = self.nearest.r2[n - 1 : WIDTH * len(self.grid.home) : WIDTH]
        return np.sqrt(to_atom_order(self.grid, squares)) * np.float64(self.grid.unit)


def search_all_phases(frame: Frame, n_threads: int) -> tuple[Search, float] | None:
    """A search that serves every phase, and the length within which it is needed.

    None means that there are too few distinct atoms to have a neighbour distance.
    """
    found = grid_spanning(frame, _FIRST_RANGE, n_threads, _FIRST_QUANTILE)
    if found is None:
        return None
    search = Search(found[0], find_nearest(found[0], WIDTH, n_threads))
    census = _take_census(search, n_threads)
    if census.n_isolated > _N_WITNESSES:
        sparse_spacing = _spacing_among_isolated_atoms(frame, search, n_threads)
        if sparse_spacing and _is_affordable(search, sparse_spacing):
            search = _search_within(frame, _RANGE * sparse_spacing, n_threads)
            census = _take_census(search, n_threads)
    while True:
        needed = _RANGE * _spacing_to_serve(search, census)
        if needed <= search.reach:
            break
        reach = needed if math.isfinite(needed) else _GROWTH * search.reach
        search = _search_within(frame, reach, n_threads)
        census = _take_census(search, n_threads)
    if search.reach > SLACK * needed:
        search = _search_within(frame, needed, n_threads)
    return search, needed


def _search_within(frame: Frame, length: float, n_threads: int) -> Search:
    """The reach has a little to spare, because the same distance is rounded differently on each grid."""
    grid = build_grid(frame, 1.01 * length, n_threads)
    return Search(grid, find_nearest(grid, WIDTH, n_threads))


class _Census(NamedTuple):
    """What one search shows."""

    spacing: float
    """The neighbour distance of the sparsest condensed phase, or 0 if there is none."""
    n_isolated: int
    """Atoms with too few neighbours within reach to be judged."""
    most_sparser: int
    """No more atoms than this have their third neighbour further away than `spacing`."""


def _spacing_to_serve(search: Search, census: _Census) -> float:
    """That of the sparsest condensed phase, or of the typical atom in a molecular or disordered sample."""
    if census.spacing and 2 * census.most_sparser < search.grid.n_atoms:  # which spares finding the median
        return census.spacing
    typical = float(np.median(search.distances(3)))
    if census.spacing and typical > _SPARSEST_IRREGULAR * census.spacing:
        return census.spacing
    return max(typical, census.spacing)


def _take_census(search: Search, n_threads: int, eligible: np.ndarray | None = None) -> _Census:
    """`eligible` marks the atoms that may count as condensed; by default, all."""
    grid = search.grid
    eligible = np.ones(grid.n_atoms, bool) if eligible is None else eligible
    chunks = over_range(partial(_census, grid, search.nearest, eligible), len(grid.home), n_threads, LIGHT_CHUNK)
    squares, n_isolated, n_sparser = zip(*chunks, strict=True)
    return _Census(math.sqrt(max(squares)) * grid.unit, sum(n_isolated), sum(n_sparser))


def _spacing_among_isolated_atoms(frame: Frame, search: Search, n_threads: int) -> float:
    """The neighbour distance of the sparsest condensed phase that a search was too short for, or 0."""
    spacing = 0.0
    positions = frame.positions
    true_nearest = search.distances(1)
    for _ in range(_MOST_GRIDS):
        # In a regular lattice, the eighth neighbour is less than 2.2 times as far as the first.
        isolated = np.isinf(search.distances(_N_WITNESSES)) & (true_nearest > search.reach / 2.2)
        if np.count_nonzero(isolated) <= _N_WITNESSES:
            break
        positions = positions[isolated]
        true_nearest = true_nearest[isolated]
        search = _search_within(frame.moved_to(positions), wider_reach(frame, search.reach, _GROWTH), n_threads)
        # The corners of a crystal may form a regular pattern too, but their nearest neighbours are not in it.
        among_themselves = search.distances(1) <= 1.001 * true_nearest
        spacing = max(spacing, _take_census(search, n_threads, among_themselves).spacing)
        true_nearest = np.minimum(true_nearest, search.distances(1))
    return spacing


def _is_affordable(search: Search, sparse_spacing: float) -> bool:
    """Whether every atom can look as far as a sparse phase needs. If not, the user is told."""
    third = search.distances(3)
    n_atoms = len(third)
    with np.errstate(divide="ignore"):
        n_within = 4 / 3 * math.pi * (_RANGE * sparse_spacing / third) ** 3
    n_pairs = np.minimum(n_within, np.count_nonzero(np.isfinite(third))).sum()
    if n_pairs <= _MOST_PAIRS + _PAIRS_ALWAYS_ALLOWED_PER_ATOM * n_atoms:
        return True
    warnings.warn(
        f"Some atoms are regularly spaced, about {sparse_spacing:.3g} apart, and too much sparser than the rest to be "
        "analysed with them. They are taken for a vapour. If they are a crystal, analyse them alone (--only).",
        InputWarning,
        stacklevel=2,
    )
    return False


@step
def _regular_spacing_squared(nearest: Nearest, slot: int) -> float:
    """The squared distance to a regular atom's third neighbour, and 0 for any other atom."""
    row = slot * WIDTH
    if nearest.r2[row + 3] < _REGULAR**2 * nearest.r2[row]:
        return float(nearest.r2[row + 2])
    return 0.0


@kernel
def _census(grid: Grid, nearest: Nearest, eligible: np.ndarray, begin: int, end: int) -> tuple[float, int, int]:
    """The fields of `_Census` for a chunk of slots, with the spacing squared and in grid units.

    A condensed atom's spacing is the least among it and its eight nearest, so that no outlier can raise it.
    """
    largest = 0.0
    n_isolated = 0
    n_sparser = 0
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        row = slot * WIDTH
        if nearest.r2[row + 2] > largest:
            n_sparser += 1
        if nearest.r2[row + _N_WITNESSES - 1] == np.inf:
            n_isolated += 1
            continue
        least = _regular_spacing_squared(nearest, slot)
        for entry in range(row, row + _N_WITNESSES):
            if least <= largest:
                break
            least = min(least, _regular_spacing_squared(nearest, int64(grid.home[nearest.slots[entry]])))
        if least > largest and eligible[grid.atom[slot]]:
            largest = least
    return largest, n_isolated, n_sparser
