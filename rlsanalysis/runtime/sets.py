"""Disjoint sets, as a forest in which each item links to a lower-numbered one of its set, or to itself."""

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, step


@step
def root(links: np.ndarray, item: int) -> int:
    """The lowest item of a set. This shortens links, so only one thread may do it at a time."""
    while links[np.uint64(item)] != item:
        links[np.uint64(item)] = links[np.uint64(links[np.uint64(item)])]  # halving the path keeps the trees low
        item = int64(links[np.uint64(item)])
    return item


@step
def join(links: np.ndarray, one: int, other: int) -> None:
    """Make one set of two. Only one thread may do this at a time."""
    first, second = root(links, one), root(links, other)
    links[np.uint64(max(first, second))] = min(first, second)


@kernel
def join_pairs(links: np.ndarray, ones: np.ndarray, others: np.ndarray) -> None:
    for pair in range(len(ones)):
        join(links, int64(ones[pair]), int64(others[pair]))


@kernel
def flatten(links: np.ndarray) -> None:
    """Link each item straight to the lowest of its set."""
    for item in range(len(links)):
        links[item] = links[np.uint64(links[item])]


def ranked_by_size(sets: np.ndarray, members: np.ndarray, smallest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """From flat links, ids from 1 in order of falling size, with 0 for other items and small sets, and the sizes."""
    sizes = np.bincount(sets[members], minlength=len(sets))
    kept = np.flatnonzero(sizes >= smallest)
    order = kept[np.argsort(-sizes[kept], kind="stable")]
    ids = np.zeros(len(sets), np.int32)
    ids[order] = np.arange(1, len(order) + 1)
    return ids[sets] * members, sizes[order]
