"""Merge the results of several methods under names that do not clash. docs/combining.md states the rules."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.record import flattened

HOW_TO_NAME = 'as in Combined(first=..., second=...) or, on the command line, -m "first=..." -m "second=..."'


class Name(str):
    """The name of a merged result, which remembers what each member that has the result calls it.

    The names are found where a frame is analysed, perhaps in a worker. As keys they pass through the frame loop and the
    writers like any text, and `part_of` can still take the results apart afterwards.
    """

    own_names: dict[str, str]

    def owned(self, own_names: dict[str, str]) -> Self:
        """Note the members' names for the result."""
        self.own_names = own_names
        return self


class Offer(NamedTuple):
    """One result of one member."""

    member: str
    name: str
    value: Any
    origin: Hashable = None
    """Results of different members with the same origin are one result. None is unlike any other."""


def origin_of_array(values: np.ndarray) -> Hashable:
    """Equal for arrays that are the same memory. Arrays that merely have equal values may differ in the next frame."""
    return values.__array_interface__["data"][0], values.shape, values.strides, values.dtype


def merged(offers: Iterable[Offer], named: Collection[str], favoured: Offer | None = None) -> dict[Name, Offer]:
    """Each distinct result by its name, with the first offer of it, if possible from a member that is not named.

    It has its member's name in front if the user has `named` that member, or if another result has the same name
    and it is not the `favoured` one.
    """
    groups = [sorted(group, key=lambda offer: offer.member in named) for group in _grouped(offers)]
    unnamed = [group[0] for group in groups if group[0].member not in named]
    n_claims = Counter(name for offer in unnamed for name in _claims(offer.name, offer))
    results: dict[Name, Offer] = {}
    owners: dict[str, str] = {}
    for group in groups:
        first = group[0]
        clashes = first is not favoured and any(n_claims[name] > 1 for name in _claims(first.name, first))
        name = f"{first.member}_{first.name}" if clashes or first.member in named else first.name
        for claim in _claims(name, first):
            if owners.setdefault(claim, first.member) != first.member or name in results:
                raise InputError(
                    f"Results of {owners[claim]} and of {first.member} would both be called {claim!r}. "
                    f"Give the methods other names, {HOW_TO_NAME}."
                )
        results[Name(name).owned({offer.member: offer.name for offer in group})] = first
    return results


def _grouped(offers: Iterable[Offer]) -> list[list[Offer]]:
    """For each distinct result, the offers of it, of which there is at most one per member."""
    groups = []
    by_origin: dict[Hashable, list[Offer]] = {}
    for offer in offers:
        group = by_origin.get(offer.origin)
        if group is not None and all(other.member != offer.member for other in group):
            group.append(offer)
            continue
        groups.append([offer])
        if offer.origin is not None:
            by_origin.setdefault(offer.origin, groups[-1])
    return groups


def _claims(name: str, offer: Offer) -> set[str]:
    """The names that a result takes up: its own and, for a group of numbers, those of its columns in a table."""
    return {name, *flattened({name: offer.value})}


def part_of(results: Mapping[str, Any], member: str) -> dict[str, Any]:
    """One member's results under its own names, with those that a run adds for all members, such as n_atoms."""
    part = {}
    for name, value in results.items():
        if not isinstance(name, Name):
            part[name] = value
        elif member in name.own_names:
            part[name.own_names[member]] = value
    return part
