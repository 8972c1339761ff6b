"""Find how far a search must reach to serve every condensed phase in a frame, and no vapour.

A crystal may be a small part of a frame, and much denser or sparser than the rest. It is told from a vapour by
its regular bonds, not by its size or its density. The answer is a property of the positions alone: the grids that
are tried on the way depend on the order of the atoms, but leave no trace in it.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, to_atom_order
from rlsanalysis.geometry.images import LIGHT_CHUNK, REACH
from rlsanalysis.geometry.lazy import on_first_use
from rlsanalysis.geometry.nearest import Nearest, find_nearest
from rlsanalysis.geometry.spacing import SLACK, LazyGrid, reach_spanning, wider_reach
from rlsanalysis.geometry.whole import Choice, combined, count, median, n_atoms_in_all, on_subset, own
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.threads import over_range

# In neighbour distances: past the second shell of diamond and the third of bcc, both at 1.63.
_RANGE = 1.85
# The first grid suits the densest few percent of the atoms. A grid that is too fine is far cheaper than the reverse.
_FIRST_RANGE = 1.79
_FIRST_QUANTILE = 0.05
# A reach is this many times the length that it must cover, because each grid rounds a distance differently.
_TO_SPARE = 1.01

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


class Span(NamedTuple):
    """How far the search for the 16 nearest goes in a frame."""

    reach: float
    """That of the grid."""
    limit: float
    """The length within which the neighbours are needed. It is at most the reach."""

    def tightened(self) -> "Span":
        """With the shortest reach that will do, for a later search."""
        return Span(min(self.reach, _TO_SPARE * self.limit), self.limit)


class Search:
    """A grid, and the 16 nearest neighbours within its reach. They are found when they are first used."""

    def __init__(self, spanning: LazyGrid) -> None:
        self._spanning = spanning
        self.frame = spanning.frame
        self.reach = spanning.reach
        self.n_threads = spanning.n_threads

    @property
    def grid(self) -> Grid:
        return self._spanning.grid

    @on_first_use
    def nearest(self) -> Nearest:
        return find_nearest(self.grid, WIDTH, self.n_threads)

    def in_grid_units(self, n: int) -> np.ndarray:
        """Each atom's distance to its n-th neighbour, counted from 1; infinite if that is out of reach."""
        squares = self.nearest.r2[n - 1 : WIDTH * len(self.grid.home) : WIDTH]
        return np.sqrt(to_atom_order(self.grid, squares))

    def distances(self, n: int) -> np.ndarray:
        """The same in the unit of the positions."""
        return self.in_grid_units(n) * np.float64(self.grid.unit)


def search_all_phases(frame: Frame, n_threads: int) -> tuple[Search, Span] | None:
    """A search that serves every phase, and how far it goes.

    None means that there are too few distinct atoms to have a neighbour distance.
    """
    found = reach_spanning(frame, _FIRST_RANGE, n_threads, _FIRST_QUANTILE)
    if found is None:
        return None
    search = Search(found[0])
    del found  # so that the first grid is freed if another follows
    census = _take_census(search)
    if census.n_isolated > _N_WITNESSES:
        sparse_spacing = _spacing_among_isolated_atoms(search, None, _MOST_GRIDS)
        if sparse_spacing and _is_affordable(search, sparse_spacing):
            search = _search_within(frame, _RANGE * sparse_spacing, n_threads)
            census = _take_census(search)
    while True:
        needed = _RANGE * _spacing_to_serve(search, census)
        if needed <= search.reach:
            break
        reach = needed if math.isfinite(needed) else _GROWTH * search.reach
        search = _search_within(frame, reach, n_threads)
        census = _take_census(search)
    if search.reach > SLACK * needed:
        search = _search_within(frame, needed, n_threads)
    return search, Span(search.reach, needed)


def _search_within(frame: Frame, length: float, n_threads: int) -> Search:
    """A search that is sure to find everything within a length."""
    return Search(LazyGrid(frame, _TO_SPARE * length, n_threads))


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
    frame = search.frame
    if census.spacing and 2 * census.most_sparser < n_atoms_in_all(frame):  # which spares finding the median
        return census.spacing
    typical = median(frame, lambda: (search.in_grid_units(3), None), halo=search.reach) * (search.reach / REACH)
    if census.spacing and typical > _SPARSEST_IRREGULAR * census.spacing:
        return census.spacing
    return max(typical, census.spacing)


def _take_census(search: Search, is_eligible: Callable[[], np.ndarray] | None = None) -> _Census:
    """`is_eligible` marks the atoms that may count as condensed; by default, all."""
    frame = search.frame

    def census_of_chunks() -> list[tuple[float, int, int]]:
        grid = search.grid
        everyone = np.ones(grid.n_atoms, bool)
        eligible = everyone if is_eligible is None else is_eligible()
        counted = np.empty(0, bool) if frame.part is None else own(frame, everyone)
        work = functools.partial(_census, grid, search.nearest, counted, eligible)
        return over_range(work, len(grid.home), search.n_threads, LIGHT_CHUNK)

    def added_up(tiles: list[list[tuple[float, int, int]]]) -> _Census:
        squares, n_isolated, n_sparser = zip(*itertools.chain(*tiles), strict=True)
        return _Census(math.sqrt(max(squares)) * (search.reach / REACH), sum(n_isolated), sum(n_sparser))

    return combined(frame, census_of_chunks, added_up, halo=2 * search.reach)


def _spacing_among_isolated_atoms(search: Search, nearest_of_all: np.ndarray | None, n_grids: int) -> float:
    """The neighbour distance of the sparsest condensed phase that a search was too short for, or 0.

    If the search is among some of a frame's atoms, `nearest_of_all` has their distances to the nearest of all atoms.
    """

    def isolated_atoms() -> Choice:
        nearest = search.distances(1) if nearest_of_all is None else np.minimum(nearest_of_all, search.distances(1))
        # In a regular lattice, the eighth neighbour is less than 2.2 times as far as the first.
        isolated = np.isinf(search.distances(_N_WITNESSES)) & (nearest > search.reach / 2.2)
        return isolated, nearest[isolated]

    reach = wider_reach(search.frame, search.reach, _GROWTH)
    work = functools.partial(_search_isolated_atoms, reach=reach, n_grids=n_grids, n_threads=search.n_threads)
    return on_subset(search.frame, isolated_atoms, work, halo=search.reach) or 0.0


def _search_isolated_atoms(
    isolated: Frame, nearest_of_all: np.ndarray, reach: float, n_grids: int, n_threads: int
) -> float:
    """The same for a frame of only the isolated atoms, on up to `n_grids` ever wider grids."""
    if n_atoms_in_all(isolated) <= _N_WITNESSES:
        return 0.0
    search = _search_within(isolated, reach, n_threads)
    # The corners of a crystal may form a regular pattern too, but their nearest neighbours are not in it.
    spacing = _take_census(search, lambda: search.distances(1) <= 1.001 * nearest_of_all).spacing
    if n_grids == 1:
        return spacing
    return max(spacing, _spacing_among_isolated_atoms(search, nearest_of_all, n_grids - 1))


def _is_affordable(search: Search, sparse_spacing: float) -> bool:
    """Whether every atom can look as far as a sparse phase needs. If not, the user is told."""
    frame = search.frame
    n_atoms = n_atoms_in_all(frame)
    n_dense = count(frame, lambda: np.isfinite(search.distances(3)), halo=search.reach)

    def pairs() -> float:
        third = search.distances(3)[own(frame, np.ones(frame.n_atoms, bool))]
        with np.errstate(divide="ignore"):
            n_within = 4 / 3 * math.pi * (_RANGE * sparse_spacing / third) ** 3
        return float(np.minimum(n_within, n_dense).sum())

    n_pairs = combined(frame, pairs, sum, halo=search.reach)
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
def _census(
    grid: Grid, nearest: Nearest, counted: np.ndarray, eligible: np.ndarray, begin: int, end: int
) -> tuple[float, int, int]:
    """The fields of `_Census` for a chunk of slots, with the spacing squared and in grid units.

    A condensed atom's spacing is the least among it and its eight nearest, so that no outlier can raise it.
    Only the atoms in the mask `counted` are looked at, or all if it is empty.
    """
    largest = 0.0
    n_isolated = 0
    n_sparser = 0
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or (len(counted) > 0 and not counted[grid.atom[slot]]):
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
