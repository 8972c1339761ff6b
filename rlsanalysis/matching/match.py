"""Match one pattern to a frame."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import find_nearest
from rlsanalysis.geometry.spacing import reach_spanning
from rlsanalysis.geometry.whole import assumed, is_rehearsal, subset
from rlsanalysis.matching.fitting import Sample
from rlsanalysis.matching.growth import Fits, grow, regrow, settle
from rlsanalysis.matching.pattern import Pattern
from rlsanalysis.matching.placement import N_ROWS
from rlsanalysis.matching.seeds import find_mismatches
from rlsanalysis.matching.support import weigh
from rlsanalysis.runtime.lanes import WIDTH

#: The group of an atom whose species has no sublattice in the crystal. Such atoms are not seen at all.
FOREIGN = -1

# The first search reaches this much further than a crystal with the frame's median spacing needs.
_FIRST_MARGIN = 1.25
# Each fit needs this much more than its outer radius, for strain and for the atom's own displacement.
_NEEDED_MARGIN = 1.1
_MOST_SEARCHES = 3
# An atom at a flat interface with the melt has a support of about 0.5.
_LEAST_SUPPORT = 0.35
# The agreement is 1 in the right crystal, however hot, and 0.6 to 0.85 where a similar one fits atom by atom.
_LEAST_AGREEMENT = 0.9
_FULL_AGREEMENT = 0.99


class Match(NamedTuple):
    """The atoms that fit a pattern. Every array has one row for each of them."""

    atoms: np.ndarray
    """Their indices in the frame."""
    place: np.ndarray
    placement: np.ndarray
    """(n, 4, 3): the motif's axes in the sample, as three rows, and the vector from the atom to its ideal position."""
    misfit: np.ndarray
    """The root mean square distance of the atom's neighbours from their ideal positions, in shortest bonds."""
    support: np.ndarray
    """The fraction of the atoms around it that fit too."""
    cost: np.ndarray
    """The mean cost of those that do, as a squared length."""


def no_match() -> Match:
    """A match without any atom."""
    return Match(
        atoms=np.empty(0, np.int64),
        place=np.empty(0, np.int32),
        placement=np.empty((0, N_ROWS, 3), np.float32),
        misfit=np.empty(0, np.float32),
        support=np.empty(0, np.float32),
        cost=np.empty(0, np.float32),
    )


def match(frame: Frame, groups: np.ndarray, pattern: Pattern, n_threads: int) -> Match:
    """Find the atoms that fit a pattern, given each atom's group."""
    chosen = subset(frame, groups != FOREIGN)
    if chosen is None:
        return no_match()
    frame, hosts = chosen
    third_neighbor = np.median(pattern.anchors.distances.reshape(-1, WIDTH)[:, 2])
    n_spacings = _FIRST_MARGIN * pattern.places.outer_radius.max() / third_neighbor
    found = reach_spanning(frame, n_spacings, n_threads, quantile=0.5)
    if found is None or is_rehearsal(frame):
        return no_match()

    def has_any(is_fitted: np.ndarray) -> bool:
        return assumed(frame, "has a fit", len(_own(frame, grid, np.flatnonzero(is_fitted))) > 0, any, True)

    # The grid suits the typical atom. If a sparser part of the frame turns out to fit, that needs a longer reach.
    grid = found[0].grid
    del found
    for n_searches in range(1, _MOST_SEARCHES + 1):
        sample = Sample(grid, groups[hosts].astype(np.int32)[grid.atom])
        nearest = find_nearest(grid, WIDTH, n_threads)
        mismatches = find_mismatches(sample, nearest, pattern, n_threads)
        fits = grow(sample, nearest, pattern, mismatches, has_any, n_threads)
        slots, scale2 = _fitted(fits)
        radii = np.sqrt(scale2) * pattern.places.outer_radius[fits.place[slots]]
        largest = radii[_own(frame, grid, slots)].max(initial=0)
        needed = assumed(frame, "longer reach", largest, _longer_reach, None)
        if needed is None or n_searches == _MOST_SEARCHES:
            break
        grid = build_grid(frame, _NEEDED_MARGIN * needed * grid.unit, n_threads)

    support, agreement, cost = weigh(sample, nearest, pattern, fits, mismatches, slots, scale2, n_threads)
    is_doubtful = agreement < _LEAST_AGREEMENT
    of_own = is_doubtful[_own(frame, grid, slots)]
    if assumed(frame, "few doubtful", (np.count_nonzero(of_own), len(of_own)), _are_few, False):
        beside_doubtful = ~is_doubtful & (agreement < _FULL_AGREEMENT)
        regrow(sample, nearest, pattern, fits, slots[is_doubtful], slots[beside_doubtful], n_threads)
        slots, scale2 = _fitted(fits)
        support, agreement, cost = weigh(sample, nearest, pattern, fits, mismatches, slots, scale2, n_threads)
    unsettled = slots[support < 1]  # an atom within four bonds has failed to fit, as at a fault or an interface
    if len(unsettled):
        settle(sample, nearest, pattern, fits, unsettled, n_threads)
        slots, scale2 = _fitted(fits)
        support, agreement, cost = weigh(sample, nearest, pattern, fits, mismatches, slots, scale2, n_threads)
    del nearest  # the largest array, which would otherwise be held beside the copies below
    kept = (support >= _LEAST_SUPPORT) & (agreement >= _LEAST_AGREEMENT)
    slots = slots[kept]
    to_sample = (frame.lattice.axes * grid.unit).astype(np.float32)
    return Match(
        atoms=hosts[grid.atom[slots]],
        place=fits.place[slots],
        placement=(fits.placement[slots].reshape(-1, 3) @ to_sample).reshape(-1, N_ROWS, 3),
        misfit=fits.misfit[slots],
        support=support[kept],
        cost=cost[kept] * np.float64(grid.unit) ** 2,
    )


def has_atoms(frame: Frame, found: Match) -> bool:
    """Whether a match has any atom, in any tile of the frame."""
    is_own = np.ones(len(found.atoms), bool) if frame.part is None else frame.part.is_own[found.atoms]
    return assumed(frame, "has atoms", bool(is_own.any()), any, True)


def _own(frame: Frame, grid: Grid, slots: np.ndarray) -> np.ndarray:
    """The places in a list of slots of those that are not in a tile's halo."""
    if frame.part is None:
        return np.arange(len(slots), dtype=np.int32)
    return np.flatnonzero(frame.part.is_own[grid.atom[slots]])


def _longer_reach(largest_radii: list[float]) -> float | None:
    """The reach that the fits need, in grid units, or None if the grid has that."""
    needed = _NEEDED_MARGIN * max(largest_radii)
    return None if needed <= REACH else float(needed)


def _are_few(tiles: list[tuple[int, int]]) -> bool:
    """Whether some of the fits are doubtful, but not most. Each tile gives its number of those, and of all fits."""
    n_doubtful, n_fits = map(sum, zip(*tiles, strict=True))
    return bool(0 < n_doubtful < n_fits / 2)


def _fitted(fits: Fits) -> tuple[np.ndarray, np.ndarray]:
    """The slots that have a fit, and their squared scales."""
    slots = np.flatnonzero(np.isfinite(fits.cost))
    axes = fits.placement[:, :3]
    return slots, np.einsum("ijk,ijk->i", axes, axes)[slots] / 3
