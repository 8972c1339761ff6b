"""Sets of atoms with a mean orientation, and the graph of which sets touch: the bookkeeping of the search for grains.

An array called `owners` holds the number of the set of each home slot, or NONE. The graph is built once from the
bonds. After each round of merging it is contracted, so later rounds cost little.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.grouping import Members, members_by_group
from rlsanalysis.domains.rotations import Symmetries, chord, nearest_equivalent, overlap, row, set_row, unit
from rlsanalysis.runtime.jit import int64, kernel, step

#: In place of the number of a set.
NONE = -1


class Sets(NamedTuple):
    """Sets of atoms, each of one structure. Each array has a row for each set."""

    labels: np.ndarray
    """The `Structure`."""
    means: np.ndarray
    """(n_sets, 4): the mean orientation, as a unit quaternion."""
    weights: np.ndarray
    """The length of the sum of the quaternions behind that mean."""
    n_oriented: np.ndarray
    """The number of those quaternions. Adopted atoms have none."""
    n_atoms: np.ndarray
    n_inner_bonds: np.ndarray
    """The bonds within the set, counted from both ends."""
    symmetries: Symmetries
    """The groups of the structures, by label."""


class Contacts(NamedTuple):
    """Set s touches the sets others[first[s] : first[s + 1]], which have its structure, through n_bonds bonds each."""

    first: np.ndarray
    others: np.ndarray
    n_bonds: np.ndarray


def with_rows(sets: Sets, change: Callable[[np.ndarray], np.ndarray]) -> Sets:
    """Apply a function to each of the arrays that have a row for each set."""
    *arrays, symmetries = sets
    return Sets._make([*map(change, arrays), symmetries])


def renumbered(owners: np.ndarray, new_numbers: np.ndarray) -> np.ndarray:
    """Replace each set's number by its new one, and leave NONE as it is."""
    # As an index, NONE picks the last element.
    return np.append(new_numbers, NONE).astype(np.int32)[owners]


def compactness(sets: Sets) -> np.ndarray:
    """The mean number of neighbours that an atom has in its own set: 0 for a lone atom, and 12 for endless fcc."""
    return sets.n_inner_bonds / sets.n_atoms


@step
def distance_between(sets: Sets, one: int, other: int) -> float:
    """The `chord` between the mean orientations of two sets of one structure."""
    return chord(row(sets.means, one), row(sets.means, other), sets.symmetries, int64(sets.labels[one]))


@step
def contact_entries(contacts: Contacts, one: int) -> range:
    """The places of a set's neighbours in `contacts`."""
    return range(np.uint64(contacts.first[one]), np.uint64(contacts.first[one + 1]))


def find_contacts(crystal: Crystal, owners: np.ndarray, sets: Sets) -> tuple[Sets, Contacts]:
    """The sets with their atoms and inner bonds counted, and the bonds between them."""
    n_sets = len(sets.labels)
    members = members_by_group(owners, n_sets)
    sets = sets._replace(n_atoms=np.diff(members.first), n_inner_bonds=np.zeros(n_sets, np.int64))
    n_bonds = int(crystal.bonds.size.sum(where=owners != NONE))
    contacts = _empty_contacts(n_sets, n_bonds)
    owners_with_images = owners[crystal.grid.home]
    latest_entry = np.full(n_sets, NONE)
    _list_bonds(crystal, owners_with_images, members, latest_entry, sets, contacts)
    return sets, contacts


def combine(sets: Sets, contacts: Contacts, groups: np.ndarray, n_groups: int) -> tuple[Sets, Contacts]:
    """Make one set of each group of sets. `groups` holds the group of each set."""
    members = members_by_group(groups, n_groups)
    new_sets = with_rows(sets, lambda values: np.zeros((n_groups, *values.shape[1:]), values.dtype))
    _add_up(sets, members, new_sets)
    new_contacts = _empty_contacts(n_groups, contacts.first[-1])
    latest_entry = np.full(n_groups, NONE)
    _list_contacts(contacts, groups, members, latest_entry, new_sets, new_contacts)
    return new_sets, new_contacts


def _empty_contacts(n_sets: int, n_entries: int) -> Contacts:
    """Room for up to `n_entries` contacts."""
    return Contacts(
        first=np.zeros(n_sets + 1, np.int64),
        others=np.empty(n_entries, np.uint32),
        n_bonds=np.empty(n_entries, np.int64),
    )


@step
def _begin_list(contacts: Contacts, one: int) -> None:
    """Start an empty list of contacts for a set, after that of the set before it."""
    contacts.first[one + 1] = contacts.first[one]


@step
def _add_contact(contacts: Contacts, latest_entry: np.ndarray, one: int, other: int, n_bonds: int) -> None:
    """Add bonds to the list of set `one`, which is the last that was begun.

    `latest_entry` holds the last entry that names each set, which tells whether `other` is in this list already.
    """
    entry = latest_entry[np.uint64(other)]
    if entry >= contacts.first[one]:
        contacts.n_bonds[np.uint64(entry)] += n_bonds
        return
    entry = contacts.first[one + 1]
    contacts.first[one + 1] = entry + 1
    contacts.others[np.uint64(entry)] = other
    contacts.n_bonds[np.uint64(entry)] = n_bonds
    latest_entry[np.uint64(other)] = entry


@kernel
def _list_bonds(
    crystal: Crystal, owners: np.ndarray, members: Members, latest_entry: np.ndarray, sets: Sets, contacts: Contacts
) -> None:
    """Count each bond as an inner bond of its set, or as a contact. Here `owners` also holds the set of each image."""
    bonds = crystal.bonds
    for one in range(len(sets.labels)):
        _begin_list(contacts, one)
        n_inner_bonds = 0
        for slot in members.items[members.first[one] : members.first[one + 1]]:
            first = bonds.first[slot]
            for entry in range(np.uint64(first), np.uint64(first + bonds.size[slot])):
                other = int64(owners[np.uint32(bonds.slots[entry])])
                if other == one:
                    n_inner_bonds += 1
                elif other != NONE and sets.labels[np.uint64(other)] == sets.labels[one]:
                    _add_contact(contacts, latest_entry, one, other, 1)
        sets.n_inner_bonds[one] = n_inner_bonds


@kernel
def _add_up(sets: Sets, members: Members, new_sets: Sets) -> None:
    """Sum each group's atoms and bonds, and average its orientations in the description nearest its heaviest set."""
    for group in range(len(new_sets.labels)):
        parts = members.items[members.first[group] : members.first[group + 1]]
        heaviest = parts[0]
        for part in parts:
            if sets.weights[part] > sets.weights[heaviest]:
                heaviest = part
        label = int64(sets.labels[heaviest])
        for part in parts:
            mean = nearest_equivalent(row(sets.means, part), row(sets.means, heaviest), sets.symmetries, label)
            for k in range(4):
                new_sets.means[group, k] += sets.weights[part] * mean[k]
            new_sets.n_oriented[group] += sets.n_oriented[part]
            new_sets.n_atoms[group] += sets.n_atoms[part]
            new_sets.n_inner_bonds[group] += sets.n_inner_bonds[part]
        total = row(new_sets.means, group)
        new_sets.labels[group] = label
        new_sets.weights[group] = math.sqrt(overlap(total, total))
        set_row(new_sets.means, group, unit(total))


@kernel
def _list_contacts(
    contacts: Contacts,
    groups: np.ndarray,
    members: Members,
    latest_entry: np.ndarray,
    new_sets: Sets,
    new_contacts: Contacts,
) -> None:
    """Turn the contacts between sets into contacts between their groups, or into inner bonds."""
    for group in range(len(new_sets.labels)):
        _begin_list(new_contacts, group)
        for part in members.items[members.first[group] : members.first[group + 1]]:
            for entry in contact_entries(contacts, int64(part)):
                other = int64(groups[contacts.others[entry]])
                if other == group:
                    new_sets.n_inner_bonds[group] += contacts.n_bonds[entry]
                else:
                    _add_contact(new_contacts, latest_entry, group, other, contacts.n_bonds[entry])
