"""The followers of a combination's members, as one."""

import contextlib
from collections.abc import Iterator
from typing import Self

import numpy as np

from rlsanalysis.analysis.combining.naming import Name, part_of
from rlsanalysis.record import Follower, Record


class MemberFollowers:
    """Shows each member's follower its own part of a merged record. A follower may change or drop results."""

    def __init__(self, followers: dict[str, Follower]) -> None:
        self._followers = followers

    def see(self, record: Record, atom_ids: np.ndarray | None) -> None:
        for member, follower in self._followers.items():
            with _own_part(record, member) as own:
                follower.see(own, atom_ids)

    def extend(self, later: Self) -> None:
        for member, follower in self._followers.items():
            follower.extend(later._followers[member])

    def revise(self, record: Record) -> None:
        for member, follower in self._followers.items():
            with _own_part(record, member) as own:
                follower.revise(own)


@contextlib.contextmanager
def _own_part(record: Record, member: str) -> Iterator[Record]:
    """A member's results under its own names. Changes to them are passed on to the merged record."""
    own = Record._make(part_of(results, member) for results in record)
    yield own
    for results, own_results in zip(record, own, strict=True):
        for name in list(results):
            if not isinstance(name, Name) or member not in name.own_names:
                continue
            if name.own_names[member] in own_results:
                results[name] = own_results[name.own_names[member]]
            else:
                del results[name]
