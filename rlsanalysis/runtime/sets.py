"""Disjoint sets, as a forest in which each item links to a lower-numbered one of its set, or to itself."""

from collections.abc import Sequence

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, step


@step
def root(links: np.ndarray, item: int) -> int:
    """The lowest item of a set. This shortens links, so only one thread may do it at a time."""
    while links[np.uint64(item)] != item:
        parent = links[np.uint64(item)]
        grandparent = links[np.uint64(parent)]
        links[np.uint64(item)] = grandparent  # halving the path keeps the trees low
        item = int64(grandparent)
    return item


@step
def join(links: np.ndarray, one: int, other: int) -> None:
    """Make one set of two. Only one thread may do this at a time."""
    first = root(links, one)
    second = root(links, other)
    links[np.uint64(max(first, second))] = min(first, second)


@kernel
def join_pairs(links: np.ndarray, ones: np.ndarray, others: np.ndarray) -> None:
    """Join the set of each of `ones` with that of the item at the same place in `others`."""
    for pair in range(len(ones)):
        join(links, int64(ones[pair]), int64(others[pair]))


@kernel
def flatten(links: np.ndarray) -> None:
    """Link each item straight to the lowest of its set."""
    for item in range(len(links)):
        links[item] = links[np.uint64(links[item])]


@kernel
def number_sets(links: np.ndarray) -> int:
    """Replace each item's link by the number of its set, counted from 0, and return the number of sets."""
    n_sets = 0
    for item in range(len(links)):
        if links[item] == item:
            links[item] = n_sets
            n_sets += 1
        else:
            links[item] = links[np.uint64(links[item])]
    return n_sets


def ranks(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Integers in the order of the values, which are equal for values that are within `tolerance` of each other."""
    order = np.argsort(values)
    result = np.zeros(len(values), np.int64)
    result[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return result


def ranked_by_size(
    sets: np.ndarray, members: np.ndarray, tie_breakers: Sequence[np.ndarray], smallest: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """From flat links, ids from 1 in order of falling size, with 0 for other items and small sets, and the sizes.

    Each of the `tie_breakers` has a value for each member. Sets of one size go in order of their mean of the first,
    then of the second, and so on.
    """
    member_sets = sets[members]
    sizes = np.bincount(member_sets, minlength=len(sets))
    kept = np.flatnonzero(sizes >= smallest)
    sums = [np.bincount(member_sets, values)[kept] for values in reversed(tie_breakers)]
    order = kept[np.lexsort((*sums, -sizes[kept]))]
    ids = np.zeros(len(sets), np.int32)
    ids[order] = np.arange(1, len(order) + 1)
    return np.where(members, ids[sets], 0), sizes[order]
