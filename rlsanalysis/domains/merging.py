"""Merge neighbouring sets of atoms, in order of the misorientation between their mean orientations.

All sets act together, in rounds, so the result does not depend on how they are numbered. In each round a set finds
the neighbour that is closest in orientation, and joins it unless that neighbour is the less compact of the two. A
small set between two grains therefore joins one of them, and cannot draw both together.

Compactness, the number of bonds within a set per atom, stands in for size because it is the same in a supercell.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.rotations import SAME_ORIENTATION, chord, nearest_equivalent, overlap, row, unit
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.sets import join, number_sets
from rlsanalysis.runtime.threads import over_range

#: In place of the number of a set.
NONE = -1


class Sets(NamedTuple):
    """Sets of atoms, each of one structure."""

    labels: np.ndarray
    means: np.ndarray
    """(n_sets, 4): the mean orientation, as a unit quaternion."""
    weights: np.ndarray
    """The length of the sum of the quaternions behind that mean."""
    n_oriented: np.ndarray
    """The number of those quaternions. Adopted atoms have none."""
    n_atoms: np.ndarray
    n_inner_bonds: np.ndarray
    """The bonds within the set, counted from both ends."""


class _Contacts(NamedTuple):
    """Set s touches the sets others[first[s] : first[s + 1]], which have its structure, through n_bonds bonds each."""

    first: np.ndarray
    others: np.ndarray
    n_bonds: np.ndarray


class _Choices(NamedTuple):
    """What each set would do in this round."""

    distance: np.ndarray
    """The `chord` to the closest neighbour."""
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
    limit = 2 * math.sin(math.radians(max_degrees) / 4)
    sets, contacts = _find_contacts(crystal, owners, sets)
    history = []
    while (links := _next_round(sets, contacts, limit, n_threads)) is not None:
        n_groups = number_sets(links)
        sets, contacts = _combine(sets, contacts, links, n_groups)
        history.append(links)
    final = np.arange(len(sets.labels), dtype=np.int32)
    for groups in reversed(history):
        final = final[groups]
    return renumbered(owners, final), sets


def renumbered(owners: np.ndarray, new_numbers: np.ndarray) -> np.ndarray:
    """Replace each set's number by its new one, and leave NONE as it is."""
    return np.append(new_numbers, NONE).astype(np.int32)[owners]


def compactness(sets: Sets) -> np.ndarray:
    """The mean number of neighbours that an atom has in its own set: 0 for a lone atom, and 12 for endless fcc."""
    return sets.n_inner_bonds / sets.n_atoms


def _next_round(sets: Sets, contacts: _Contacts, limit: float, n_threads: int) -> np.ndarray | None:
    """Links that join the sets that merge next, or None if there are none."""
    n_sets = len(sets.labels)
    rank = compactness(sets)
    links = np.arange(n_sets, dtype=np.int32)
    choices = _Choices(np.empty(n_sets), np.empty(n_sets, np.int32), np.empty(n_sets, np.bool_))
    over_range(partial(_choose, sets, contacts, rank, limit, False, choices), n_sets, n_threads)
    least = choices.distance.min(initial=np.inf)
    if least > limit:
        return None
    # Identical sets merge in a round of their own. In a supercell they are the copies of a set that touches its own
    # image, and the rounds that follow are then those of the single cell.
    if least <= SAME_ORIENTATION:
        _join_identical(sets, contacts, choices, links)
        return links
    if _join_chosen(sets, contacts, rank, limit, choices, links):
        return links
    # Only exact ties are left, as in a perfect crystal that is evenly bent.
    if _join_undecided(sets, contacts, rank, limit, choices, links):
        return links
    over_range(partial(_choose, sets, contacts, rank, limit, True, choices), n_sets, n_threads)
    _let_outermost_go_first(sets, contacts, choices)
    if _join_chosen(sets, contacts, rank, limit, choices, links):
        return links
    return None


def _let_outermost_go_first(sets: Sets, contacts: _Contacts, choices: _Choices) -> None:
    """Make all sets wait but those with the fewest outer bonds per atom, or a bent crystal would merge all at once."""
    running_total = np.append(0, np.cumsum(contacts.n_bonds[: contacts.first[-1]]))
    outer_bonds = np.diff(running_total[contacts.first]) / sets.n_atoms
    fewest = outer_bonds.min(where=choices.target != NONE, initial=np.inf)
    choices.target[outer_bonds > fewest] = NONE


@step
def _distance(sets: Sets, one: int, other: int) -> float:
    """The `chord` between the mean orientations of two sets."""
    return chord(row(sets.means, one), row(sets.means, other), int64(sets.labels[one]))


@step
def _entries(contacts: _Contacts, one: int) -> range:
    """The places of a set's neighbours in `contacts`."""
    return range(np.uint64(contacts.first[one]), np.uint64(contacts.first[one + 1]))


@kernel
def _choose(
    sets: Sets,
    contacts: _Contacts,
    rank: np.ndarray,
    limit: float,
    deadlocked: bool,
    choices: _Choices,
    begin: int,
    end: int,
) -> None:
    """Find each set's closest neighbour.

    A set that is equally close to two different orientations waits for a round in which it is not. If that stops
    every set, they are `deadlocked`: each then overlooks less compact neighbours, and joins all of its closest
    ones if those are within the limit of each other.
    """
    for one in range(max(begin, 0), end):
        target = int64(NONE)
        least = np.inf
        second_least = np.inf
        for entry in _entries(contacts, one):
            other = int64(contacts.others[entry])
            if deadlocked and rank[other] < rank[one]:
                continue
            distance = _distance(sets, one, other)
            target = other if distance < least else target
            second_least = min(second_least, max(least, distance))
            least = min(least, distance)
        choices.distance[one] = least
        choices.tied[one] = second_least <= least + SAME_ORIENTATION
        choices.target[one] = NONE
        if least > limit or least <= SAME_ORIENTATION:
            continue
        if choices.tied[one]:
            target = _settle_tie(sets, contacts, rank, one, least, limit if deadlocked else SAME_ORIENTATION)
        if target != NONE and rank[target] >= rank[one]:
            choices.target[one] = target


@step
def _is_tied(sets: Sets, one: int, other: int, distance: float) -> bool:
    """Whether two sets are this far apart, to within rounding."""
    return abs(_distance(sets, one, other) - distance) <= SAME_ORIENTATION


@routine
def _settle_tie(sets: Sets, contacts: _Contacts, rank: np.ndarray, one: int, distance: float, spread: float) -> int:
    """The most compact of the neighbours at a distance, or NONE if two of them are more than `spread` apart."""
    target = int64(NONE)
    for entry in _entries(contacts, one):
        other = int64(contacts.others[entry])
        if not _is_tied(sets, one, other, distance):
            continue
        for second_entry in _entries(contacts, one):
            rival = int64(contacts.others[second_entry])
            if _is_tied(sets, one, rival, distance) and _distance(sets, other, rival) > spread:
                return NONE
        if target == NONE or rank[other] > rank[target]:
            target = other
    return target


@kernel
def _join_identical(sets: Sets, contacts: _Contacts, choices: _Choices, links: np.ndarray) -> None:
    """Join the neighbours that have the same orientation."""
    for one in range(len(links)):
        if choices.distance[one] > SAME_ORIENTATION:
            continue
        for entry in _entries(contacts, one):
            other = int64(contacts.others[entry])
            if links[other] != links[one] and _distance(sets, one, other) <= SAME_ORIENTATION:
                join(links, one, other)


@step
def _end_of_chain(rank: np.ndarray, choices: _Choices, one: int) -> int:
    """Follow the sets' choices to one that waits, or to a pair that choose each other."""
    while choices.target[one] != NONE:
        target = int64(choices.target[one])
        if rank[target] == rank[one] and choices.distance[target] >= choices.distance[one] - SAME_ORIENTATION:
            break
        one = target
    return one


@kernel
def _join_chosen(
    sets: Sets, contacts: _Contacts, rank: np.ndarray, limit: float, choices: _Choices, links: np.ndarray
) -> bool:
    """Join each set to its choice, unless that is itself joining something too far away. Returns whether any did."""
    any_joined = False
    for one in range(len(links)):
        target = int64(choices.target[one])
        if target == NONE or _distance(sets, one, _end_of_chain(rank, choices, target)) > limit:
            continue
        any_joined = True
        join(links, one, target)
        if choices.tied[one]:
            for entry in _entries(contacts, one):
                other = int64(contacts.others[entry])
                if _is_tied(sets, one, other, choices.distance[one]):
                    join(links, one, other)
    return any_joined


@kernel
def _join_undecided(
    sets: Sets, contacts: _Contacts, rank: np.ndarray, limit: float, choices: _Choices, links: np.ndarray
) -> bool:
    """Join each set that has one closest orientation to those neighbours, if they are torn between it and others.

    A row of evenly spaced orientations is thus paired off from its ends. Returns whether any sets were joined.
    """
    any_joined = False
    for one in range(len(links)):
        distance = choices.distance[one]
        if distance > limit or _settle_tie(sets, contacts, rank, one, distance, SAME_ORIENTATION) == NONE:
            continue
        for entry in _entries(contacts, one):
            other = int64(contacts.others[entry])
            is_mutual = _is_tied(sets, one, other, distance) and _is_tied(sets, one, other, choices.distance[other])
            if is_mutual and _settle_tie(sets, contacts, rank, other, distance, limit) != NONE:
                join(links, one, other)
                any_joined = True
    return any_joined


def _members(groups: np.ndarray, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    """The items of group g are members[first[g] : first[g + 1]]. Returns `first` and `members`."""
    first = np.zeros(n_groups + 2, np.int32)
    members = np.empty(len(groups), np.uint32)
    _sort_by_group(groups, first, members)
    return first[:-1], members


@kernel
def _sort_by_group(groups: np.ndarray, first: np.ndarray, members: np.ndarray) -> None:
    """A counting sort, which leaves out the items of group NONE."""
    for group in groups:
        if group != NONE:
            first[group + 2] += 1
    for index in range(1, len(first)):
        first[index] += first[index - 1]
    for item, group in enumerate(groups):
        if group != NONE:
            members[first[group + 1]] = item
            first[group + 1] += 1


def _empty_contacts(n_sets: int, n_entries: int) -> _Contacts:
    return _Contacts(np.zeros(n_sets + 1, np.int64), np.empty(n_entries, np.uint32), np.empty(n_entries, np.int64))


@step
def _add_contact(contacts: _Contacts, latest: np.ndarray, one: int, other: int, n_bonds: int) -> None:
    """Add to the list of set `one`, which is the last so far. `latest` holds the last entry that names each set."""
    entry = latest[np.uint64(other)]
    if entry >= contacts.first[one]:
        contacts.n_bonds[np.uint64(entry)] += n_bonds
        return
    entry = contacts.first[one + 1]
    contacts.first[one + 1] = entry + 1
    contacts.others[np.uint64(entry)] = other
    contacts.n_bonds[np.uint64(entry)] = n_bonds
    latest[np.uint64(other)] = entry


def _find_contacts(crystal: Crystal, owners: np.ndarray, sets: Sets) -> tuple[Sets, _Contacts]:
    """The sets with their atoms and inner bonds counted, and the bonds between them."""
    n_sets = len(sets.labels)
    first, members = _members(owners, n_sets)
    sets = sets._replace(n_atoms=np.diff(first), n_inner_bonds=np.zeros(n_sets, np.int64))
    contacts = _empty_contacts(n_sets, int(crystal.bonds.size.sum(where=owners != NONE)))
    _list_bonds(crystal, owners[crystal.grid.home], first, members, np.full(n_sets, NONE), sets, contacts)
    return sets, contacts


@kernel
def _list_bonds(
    crystal: Crystal,
    owners: np.ndarray,
    first: np.ndarray,
    members: np.ndarray,
    latest: np.ndarray,
    sets: Sets,
    contacts: _Contacts,
) -> None:
    """Here `owners` also holds the set of each image."""
    bonds = crystal.bonds
    for one in range(len(sets.labels)):
        contacts.first[one + 1] = contacts.first[one]
        n_inner_bonds = 0
        for slot in members[first[one] : first[one + 1]]:
            for entry in range(np.uint64(bonds.first[slot]), np.uint64(bonds.first[slot] + bonds.size[slot])):
                other = int64(owners[np.uint32(bonds.slots[entry])])
                if other == one:
                    n_inner_bonds += 1
                elif other != NONE and sets.labels[np.uint64(other)] == sets.labels[one]:
                    _add_contact(contacts, latest, one, other, 1)
        sets.n_inner_bonds[one] = n_inner_bonds


def _combine(sets: Sets, contacts: _Contacts, groups: np.ndarray, n_groups: int) -> tuple[Sets, _Contacts]:
    """Make one set of each group."""
    first, members = _members(groups, n_groups)
    new_sets = Sets(*(np.zeros((n_groups, *values.shape[1:]), values.dtype) for values in sets))
    new_contacts = _empty_contacts(n_groups, contacts.first[-1])
    _add_up(sets, first, members, new_sets)
    _list_contacts(contacts, groups, first, members, np.full(n_groups, NONE), new_sets, new_contacts)
    return new_sets, new_contacts


@kernel
def _add_up(sets: Sets, first: np.ndarray, members: np.ndarray, new_sets: Sets) -> None:
    """Sum each group's atoms and bonds, and average its orientations in the description nearest its heaviest set."""
    for group in range(len(new_sets.labels)):
        own = members[first[group] : first[group + 1]]
        heaviest = own[0]
        for one in own:
            if sets.weights[one] > sets.weights[heaviest]:
                heaviest = one
        label = int64(sets.labels[heaviest])
        for one in own:
            mean = nearest_equivalent(row(sets.means, one), row(sets.means, heaviest), label)
            for k in range(4):
                new_sets.means[group, k] += sets.weights[one] * mean[k]
            new_sets.n_oriented[group] += sets.n_oriented[one]
            new_sets.n_atoms[group] += sets.n_atoms[one]
            new_sets.n_inner_bonds[group] += sets.n_inner_bonds[one]
        total = row(new_sets.means, group)
        new_sets.labels[group] = label
        new_sets.weights[group] = math.sqrt(overlap(total, total))
        for k, component in enumerate(unit(total)):
            new_sets.means[group, k] = component


@kernel
def _list_contacts(
    contacts: _Contacts,
    groups: np.ndarray,
    first: np.ndarray,
    members: np.ndarray,
    latest: np.ndarray,
    new_sets: Sets,
    new_contacts: _Contacts,
) -> None:
    """Turn the contacts between sets into contacts between their groups, or into inner bonds."""
    for group in range(len(new_sets.labels)):
        new_contacts.first[group + 1] = new_contacts.first[group]
        for one in members[first[group] : first[group + 1]]:
            for entry in _entries(contacts, int64(one)):
                other = int64(groups[contacts.others[entry]])
                if other == group:
                    new_sets.n_inner_bonds[group] += contacts.n_bonds[entry]
                else:
                    _add_contact(new_contacts, latest, group, other, contacts.n_bonds[entry])
