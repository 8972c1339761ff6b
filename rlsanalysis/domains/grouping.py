"""List the members of each group, given the group of each item."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel


class Members(NamedTuple):
    """The members of group g are items[first[g] : first[g + 1]], in ascending order."""

    first: np.ndarray
    items: np.ndarray

    def of(self, group: int) -> np.ndarray:
        """The members of one group."""
        return self.items[self.first[group] : self.first[group + 1]]


def members_by_group(groups: np.ndarray, n_groups: int) -> Members:
    """Sort the indices of some items by their groups, which count from 0. Items of a negative group are left out."""
    first = np.zeros(n_groups + 2, np.int32)
    items = np.empty(len(groups), np.uint32)
    _sort_by_group(np.ascontiguousarray(groups, np.int32), first, items)
    return Members(first[:-1], items)


@kernel
def _sort_by_group(groups: np.ndarray, first: np.ndarray, items: np.ndarray) -> None:
    """A counting sort that needs no second array of counters.

    The size of group g is counted at first[g + 2], so that the running sum leaves the group's start at first[g + 1].
    That element then advances as the group is filled, and ends as the start of group g + 1.
    """
    for group in groups:
        if group >= 0:
            first[group + 2] += 1
    for index in range(1, len(first)):
        first[index] += first[index - 1]
    for item, group in enumerate(groups):
        if group >= 0:
            items[first[group + 1]] = item
            first[group + 1] += 1
