"""Merge neighbouring sets of atoms, in order of the misorientation between their mean orientations.

All sets act together, in rounds, so the result does not depend on how they are numbered. In each round a set finds
the neighbour that is closest in orientation, and joins it unless that neighbour is the less compact of the two. A
small set between two grains therefore joins one of them, and cannot draw both together.

Compactness, the number of bonds within a set per atom, stands in for size because it is the same in a supercell.
A *distance* here is the `chord` between two orientations, and never a length in space.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.contacts import (
    NONE,
    Contacts,
    Sets,
    combine,
    compactness,
    contact_entries,
    distance_between,
    find_contacts,
    renumbered,
)
from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.rotations import SAME_ORIENTATION, chord_of_angle
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.sets import join, number_sets
from rlsanalysis.runtime.threads import over_range


class _Round(NamedTuple):
    """The sets as they are at the start of a round."""

    sets: Sets
    contacts: Contacts
    compactness: np.ndarray
    limit: float
    """The largest distance at which two sets merge."""


class _Choices(NamedTuple):
    """What each set would do in this round."""

    distance: np.ndarray
    """The distance to the closest neighbour."""
    target: np.ndarray
    """The neighbour to join, or NONE to wait."""
    tied: np.ndarray
    """Whether other neighbours are just as close."""


def merge(
    crystal: Crystal, owners: np.ndarray, sets: Sets, max_degrees: float, n_threads: int
) -> tuple[np.ndarray, Sets]:
    """Merge until no neighbours are within `max_degrees`, and return the new `owners` and `sets`.

    `owners` holds the set of each home slot, or NONE. The sets' atoms and bonds are counted from it.
    """
    limit = chord_of_angle(max_degrees)
    sets, contacts = find_contacts(crystal, owners, sets)
    history = []
    while True:
        groups = np.arange(len(sets.labels), dtype=np.int32)
        if not _join_next(_Round(sets, contacts, compactness(sets), limit), groups, n_threads):
            break
        n_groups = number_sets(groups)
        sets, contacts = combine(sets, contacts, groups, n_groups)
        history.append(groups)

    # Going backwards through the rounds keeps the arrays short until the last step.
    final_numbers = np.arange(len(sets.labels), dtype=np.int32)
    for groups in reversed(history):
        final_numbers = final_numbers[groups]
    return renumbered(owners, final_numbers), sets


def _join_next(now: _Round, links: np.ndarray, n_threads: int) -> bool:
    """Join the sets that merge in this round, in the disjoint sets `links`. Returns whether there were any."""
    choices = _choices(now, n_threads, deadlocked=False)
    least_distance = choices.distance.min(initial=np.inf)
    if least_distance > now.limit:
        return False
    # Identical sets merge in a round of their own. In a supercell they are the copies of a set that touches its own
    # image, and the rounds that follow are then those of the single cell.
    if least_distance <= SAME_ORIENTATION:
        _join_identical(now, choices, links)
        return True
    if _join_chosen(now, choices, links):
        return True
    # Only exact ties are left, as in a perfect crystal that is evenly bent.
    if _join_undecided(now, choices, links):
        return True
    choices = _choices(now, n_threads, deadlocked=True)
    _let_outermost_go_first(now, choices)
    return _join_chosen(now, choices, links)


def _choices(now: _Round, n_threads: int, deadlocked: bool) -> _Choices:
    """Find each set's closest neighbour, and whether it would join it.

    A set that is equally close to two different orientations waits for a round in which it is not. If that stops
    every set, they are `deadlocked`: each then overlooks less compact neighbours, and joins all of its closest
    ones if those are within the limit of each other.
    """
    n_sets = len(now.compactness)
    choices = _Choices(distance=np.empty(n_sets), target=np.empty(n_sets, np.int32), tied=np.empty(n_sets, np.bool_))
    over_range(partial(_choose, now, deadlocked, choices), n_sets, n_threads)
    return choices


def _let_outermost_go_first(now: _Round, choices: _Choices) -> None:
    """Make all sets wait but those with the fewest outer bonds per atom, or a bent crystal would merge all at once."""
    contacts = now.contacts
    running_total = np.append(0, np.cumsum(contacts.n_bonds[: contacts.first[-1]]))
    outer_bonds = np.diff(running_total[contacts.first]) / now.sets.n_atoms
    fewest = outer_bonds.min(where=choices.target != NONE, initial=np.inf)
    choices.target[outer_bonds > fewest] = NONE


@kernel
def _choose(now: _Round, deadlocked: bool, choices: _Choices, begin: int, end: int) -> None:
    """Fill in the choices of a range of sets."""
    allowed_spread = now.limit if deadlocked else SAME_ORIENTATION
    for one in range(max(begin, 0), end):
        target, least, second_least = _closest_neighbor(now, one, deadlocked)
        choices.distance[one] = least
        choices.tied[one] = second_least <= least + SAME_ORIENTATION
        choices.target[one] = NONE
        if least > now.limit or least <= SAME_ORIENTATION:
            continue
        if choices.tied[one]:
            target = _settle_tie(now, one, least, allowed_spread)
        if target != NONE and now.compactness[target] >= now.compactness[one]:
            choices.target[one] = target


@step
def _closest_neighbor(now: _Round, one: int, skip_less_compact: bool) -> tuple[int, float, float]:
    """A set's closest neighbour or NONE, the distance to it, and the distance to the second closest."""
    closest = int64(NONE)
    least = np.inf
    second_least = np.inf
    for entry in contact_entries(now.contacts, one):
        other = int64(now.contacts.others[entry])
        if skip_less_compact and now.compactness[other] < now.compactness[one]:
            continue
        distance = distance_between(now.sets, one, other)
        if distance < least:
            closest = other
        second_least = min(second_least, max(least, distance))
        least = min(least, distance)
    return closest, least, second_least


@step
def _is_at(sets: Sets, one: int, other: int, distance: float) -> bool:
    """Whether two sets are this far apart, to within rounding."""
    return abs(distance_between(sets, one, other) - distance) <= SAME_ORIENTATION


@routine
def _settle_tie(now: _Round, one: int, distance: float, allowed_spread: float) -> int:
    """The most compact of a set's neighbours at a distance, or NONE if two of them are too far from each other."""
    sets = now.sets
    contacts = now.contacts
    target = int64(NONE)
    for entry in contact_entries(contacts, one):
        other = int64(contacts.others[entry])
        if not _is_at(sets, one, other, distance):
            continue
        for second_entry in contact_entries(contacts, one):
            rival = int64(contacts.others[second_entry])
            if _is_at(sets, one, rival, distance) and distance_between(sets, other, rival) > allowed_spread:
                return NONE
        if target == NONE or now.compactness[other] > now.compactness[target]:
            target = other
    return target


@kernel
def _join_identical(now: _Round, choices: _Choices, links: np.ndarray) -> None:
    """Join the neighbours that have the same orientation."""
    for one in range(len(links)):
        if choices.distance[one] > SAME_ORIENTATION:
            continue
        for entry in contact_entries(now.contacts, one):
            other = int64(now.contacts.others[entry])
            if links[other] != links[one] and distance_between(now.sets, one, other) <= SAME_ORIENTATION:
                join(links, one, other)


@step
def _end_of_chain(now: _Round, choices: _Choices, one: int) -> int:
    """Follow the sets' choices to one that waits, or to a pair that choose each other."""
    while choices.target[one] != NONE:
        target = int64(choices.target[one])
        equally_compact = now.compactness[target] == now.compactness[one]
        if equally_compact and choices.distance[target] >= choices.distance[one] - SAME_ORIENTATION:
            break
        one = target
    return one


@kernel
def _join_chosen(now: _Round, choices: _Choices, links: np.ndarray) -> bool:
    """Join each set to its choice, unless that is itself joining something too far away. Returns whether any did."""
    any_joined = False
    for one in range(len(links)):
        target = int64(choices.target[one])
        if target == NONE:
            continue
        if distance_between(now.sets, one, _end_of_chain(now, choices, target)) > now.limit:
            continue
        any_joined = True
        join(links, one, target)
        if not choices.tied[one]:
            continue
        for entry in contact_entries(now.contacts, one):
            other = int64(now.contacts.others[entry])
            if _is_at(now.sets, one, other, choices.distance[one]):
                join(links, one, other)
    return any_joined


@kernel
def _join_undecided(now: _Round, choices: _Choices, links: np.ndarray) -> bool:
    """Join each set that has one closest orientation to those neighbours, if they are torn between it and others.

    A row of evenly spaced orientations is thus paired off from its ends. Returns whether any sets were joined.
    """
    sets = now.sets
    any_joined = False
    for one in range(len(links)):
        distance = choices.distance[one]
        if distance > now.limit or _settle_tie(now, one, distance, SAME_ORIENTATION) == NONE:
            continue
        for entry in contact_entries(now.contacts, one):
            other = int64(now.contacts.others[entry])
            is_mutual = _is_at(sets, one, other, distance) and _is_at(sets, one, other, choices.distance[other])
            if is_mutual and _settle_tie(now, other, distance, now.limit) != NONE:
                join(links, one, other)
                any_joined = True
    return any_joined
