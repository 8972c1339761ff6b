"""Grow a crystal from its seeds.

An atom that has a fit knows the place of each of its partners, and where the lattice lies. It *offers* that to them,
and in the next round each tries its cheapest offer. All atoms of a round act together, so the outcome depends on
neither their order nor the threads. An atom that has a fit tries an offer only from a clearly better one. That lets
the right variant of a distorted crystal, such as ω, drive out a wrong one that fits too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.nearest import Nearest
from rlsanalysis.matching.fitting import (
    NOBODY,
    Fit,
    Sample,
    Scratch,
    fit,
    gather,
    handed_on,
    new_scratch,
    search_radius,
)
from rlsanalysis.matching.motif import MOST_POINTS
from rlsanalysis.matching.pattern import Pattern
from rlsanalysis.matching.placement import N_ROWS, read_placement, write_placement
from rlsanalysis.matching.seeds import local_minima, search
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.threads import over_range

# The first seeds are the best within this many steps, which is one atom in a few hundred. Later ones are the best of
# the atoms around them that are still without a fit.
_STEPS_BETWEEN_SEEDS = (3, 1, 1)
_ATTEMPTS_WITHOUT_A_FIT = 2
# An atom that has a fit tries an offer that costs less than the first fraction of its own, and takes the outcome if
# that costs less than the second.
_WORTH_TRYING = 0.7
_WORTH_TAKING = 0.9
# Costs below this, which is a misfit of 1% of a bond, differ only by rounding.
_NEGLIGIBLE_COST = 1e-4
# A round is worked off in parts of this many atoms, which bounds the memory for their partners.
_ATOMS_PER_PART = 32_768
_FEWEST_FITS_PER_THREAD = 64


class Fits(NamedTuple):
    """Each home slot's best fit so far."""

    place: np.ndarray
    placement: np.ndarray
    cost: np.ndarray
    """Infinite where there is none."""
    misfit: np.ndarray


class _Offers(NamedTuple):
    """The cheapest offer to each home slot in this round."""

    cost: np.ndarray
    giver: np.ndarray
    point: np.ndarray
    """The giver's point that the taker sits on."""
    image: np.ndarray
    """The taker's slot as the giver sees it."""
    takers: np.ndarray
    """The slots that have an offer, at the start of the array."""


class _Round(NamedTuple):
    """The atoms that are fitted in one round. Seeds have no places and no placements."""

    slots: np.ndarray
    place: np.ndarray
    placement: np.ndarray


def grow(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    mismatches: np.ndarray,
    has_any: Callable[[np.ndarray], bool],
    n_threads: int,
) -> Fits:
    """Fit the pattern to every atom that growth can reach, from seeds that are chosen by their mismatches.

    `has_any` tells whether a mask of slots has any atom of the whole frame.
    """
    n_slots = len(sample.groups)
    fits = Fits(
        place=np.zeros(n_slots, np.int32),
        placement=np.zeros((n_slots, N_ROWS, 3), np.float32),
        cost=np.full(n_slots, np.inf, np.float32),
        misfit=np.full(n_slots, np.nan, np.float32),
    )
    offers = _no_offers(n_slots)
    untried = mismatches.copy()
    for n_attempts, n_steps in enumerate(_STEPS_BETWEEN_SEEDS):
        if n_attempts >= _ATTEMPTS_WITHOUT_A_FIT and not has_any(np.isfinite(fits.cost)):
            break
        if not np.isfinite(untried).any():
            continue
        seeds = local_minima(sample, nearest, untried, n_steps, n_threads)
        now = _Round(seeds, np.empty(0, np.int32), np.empty((0, N_ROWS, 3), np.float32))
        while len(now.slots):
            now = _play(sample, nearest, pattern, now, fits, offers, n_threads)
        untried[seeds] = np.inf
        untried[np.isfinite(fits.cost)] = np.inf
    return fits


def regrow(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    fits: Fits,
    dropped: np.ndarray,
    givers: np.ndarray,
    n_threads: int,
) -> None:
    """Drop the fits of some slots, and grow into their place from others.

    A seed that took the wrong site leaves a patch of fits that are nearly as good as the right ones, which therefore
    do not drive it out.
    """
    fits.cost[dropped] = np.inf
    now = _round_of_givers(fits, givers)
    offers = _no_offers(len(fits.cost))
    while len(now.slots):
        now = _play(sample, nearest, pattern, now, fits, offers, n_threads)


def settle(sample: Sample, nearest: Nearest, pattern: Pattern, fits: Fits, givers: np.ndarray, n_threads: int) -> None:
    """Give the partners of some slots the outcome of their cheapest offer, whatever fit they had before.

    Beside a fault, an atom can fit in one way and fail in another, so growth leaves it with what happened to come
    first. That depends on seeds that may be 50 Å away. The best fits around it do not, so they decide.
    """
    now = _round_of_givers(fits, givers)
    offers = _no_offers(len(fits.cost))
    offered = _play(sample, nearest, pattern, now, fits, offers, n_threads)
    fits.cost[offered.slots] = np.inf
    _play(sample, nearest, pattern, offered, fits, offers, n_threads)


def _round_of_givers(fits: Fits, givers: np.ndarray) -> _Round:
    """A round in which some slots take their own fits again, and so make offers. Their costs are reset for that."""
    fits.cost[givers] = np.inf
    return _Round(givers.astype(np.int32), fits.place[givers], fits.placement[givers])


def _no_offers(n_slots: int) -> _Offers:
    return _Offers(np.full(n_slots, np.inf, np.float32), *np.empty((4, n_slots), np.int32))


def _play(
    sample: Sample, nearest: Nearest, pattern: Pattern, now: _Round, fits: Fits, offers: _Offers, n_threads: int
) -> _Round:
    """Fit the atoms of one round, and return the next."""
    n_takers = 0
    for start in range(0, len(now.slots), _ATOMS_PER_PART):
        part = _Round(*(array[start : start + _ATOMS_PER_PART] for array in now))
        partners = np.full((len(part.slots), MOST_POINTS), NOBODY, np.int32)

        def work(begin: int, end: int, part: _Round = part, partners: np.ndarray = partners) -> None:
            _fit_atoms(sample, nearest, pattern, part, begin, end, new_scratch(sample.grid), fits, partners)

        over_range(work, len(part.slots), n_threads, _FEWEST_FITS_PER_THREAD)
        n_takers = _make_offers(sample, part.slots, partners, fits, offers, n_takers)

    takers = np.sort(offers.takers[:n_takers])
    is_worth_trying = offers.cost[takers] < _WORTH_TRYING * fits.cost[takers] - _NEGLIGIBLE_COST
    offers.cost[takers] = np.inf
    takers = takers[is_worth_trying]
    following = _Round(takers, np.empty(len(takers), np.int32), np.empty((len(takers), N_ROWS, 3), np.float32))
    _hand_on(sample, pattern, fits, offers, following)
    return following


@kernel
def _fit_atoms(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    now: _Round,
    begin: int,
    end: int,
    scratch: Scratch,
    fits: Fits,
    partners: np.ndarray,
) -> None:
    """Fit some of a round's atoms. For each that takes its fit, write down the slots of its partners."""
    for row in range(max(begin, 0), end):
        slot = int64(now.slots[row])
        if len(now.place):
            place = int64(now.place[row])
            start = read_placement(now.placement, row)
        else:
            place, found = search(sample, nearest, pattern, slot, scratch)
            if found.cost == np.inf:
                continue
            start = found.placement
        n_members = gather(sample, slot, search_radius(pattern, place, start), scratch)
        found = fit(pattern, place, start, n_members, scratch)
        if not found.cost < _WORTH_TAKING * fits.cost[slot]:
            continue
        _keep(fits, slot, place, found)
        for point in range(1, pattern.places.n_points[place]):
            if scratch.partners[point] != NOBODY:
                partners[row, point] = scratch.shell.slots[scratch.partners[point]]


@step
def _keep(fits: Fits, slot: int, place: int, found: Fit) -> None:
    fits.place[slot] = place
    fits.cost[slot] = found.cost
    fits.misfit[slot] = found.misfit
    write_placement(fits.placement, slot, found.placement)


@kernel
def _make_offers(
    sample: Sample, givers: np.ndarray, partners: np.ndarray, fits: Fits, offers: _Offers, n_takers: int
) -> int:
    """Let each giver replace the dearer offers that its partners have. Returns the new number of takers."""
    for row, giver in enumerate(givers):
        cost = fits.cost[giver]
        for point in range(1, MOST_POINTS):
            image = partners[row, point]
            if image == NOBODY:
                continue
            taker = sample.grid.home[np.uint32(image)]
            # A taker's own cost can only fall during a round, so an offer that is too dear now stays so.
            if cost >= offers.cost[taker] or cost >= _WORTH_TRYING * fits.cost[taker]:
                continue
            if offers.cost[taker] == np.inf:
                offers.takers[n_takers] = taker
                n_takers += 1
            offers.cost[taker] = cost
            offers.giver[taker] = giver
            offers.point[taker] = point
            offers.image[taker] = image
    return n_takers


@kernel
def _hand_on(sample: Sample, pattern: Pattern, fits: Fits, offers: _Offers, following: _Round) -> None:
    """Fill in the place and the placement that each taker has been offered."""
    for row, taker in enumerate(following.slots):
        giver = int64(offers.giver[taker])
        entry = int64(fits.place[giver]) * MOST_POINTS + offers.point[taker]
        x, y, z = offset(sample.grid, giver, int64(offers.image[taker]))
        bond = (np.float64(x), np.float64(y), np.float64(z))
        following.place[row] = pattern.points.place[entry]
        write_placement(
            following.placement, row, handed_on(pattern, entry, read_placement(fits.placement, giver), bond)
        )
