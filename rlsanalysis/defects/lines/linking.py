"""Link the bad tetrahedra to each other.

An edge is *bare* if it has an ideal vector but belongs to no good tetrahedron. Circuits along such edges would pass
through the middle of a core, where an atom can fit two sites, and would split the core into partials that are not
there. So bare edges count as bad, and every circuit runs on the surface of the good crystal.
"""

import functools
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.tetrahedra import EDGES, FACETS, Tetrahedra, is_bad_edge
from rlsanalysis.domains.grouping import members_by_group
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.threads import over_range

# About five tetrahedra meet in an edge. This only makes sure that a walk round it ends.
_MOST_AROUND_EDGE = 64


class Incidence(NamedTuple):
    """The tetrahedra of which a row is a corner are tetrahedra[first[row] : first[row + 1]]."""

    first: np.ndarray
    tetrahedra: np.ndarray


def link(tetrahedra: Tetrahedra, n_rows: int, n_threads: int) -> Incidence:
    """Fill in the bad tetrahedron behind each facet, count the bare edges as bad, and index all by corner."""
    first, corners = members_by_group(tetrahedra.corners.ravel(), n_rows)
    corners //= 4  # which turns each into the index of its tetrahedron
    incidence = Incidence(first, corners.view(np.int32))
    over_range(functools.partial(_find_across, tetrahedra, incidence), len(tetrahedra.corners), n_threads)
    over_range(functools.partial(_mark_bare_edges, tetrahedra), len(tetrahedra.corners), n_threads)
    return incidence


@step
def touching(incidence: Incidence, row: int) -> range:
    """The entries of `incidence.tetrahedra` that have a row as a corner."""
    return range(incidence.first[row], incidence.first[row + 1])


@kernel
def _find_across(tetrahedra: Tetrahedra, incidence: Incidence, begin: int, end: int) -> None:
    """For each facet of a range of tetrahedra, find the other bad one that has its three corners."""
    corners = tetrahedra.corners
    for index in range(max(begin, 0), end):
        for facet in range(4):
            b = corners[index, FACETS[facet, 1]]
            c = corners[index, FACETS[facet, 2]]
            for entry in touching(incidence, corners[index, FACETS[facet, 0]]):
                other = incidence.tetrahedra[entry]
                if _has_corner(corners, other, b) & _has_corner(corners, other, c) & (other != index):
                    tetrahedra.across[index, facet] = other
                    break


@kernel
def _mark_bare_edges(tetrahedra: Tetrahedra, begin: int, end: int) -> None:
    """Mark the edges that have bad tetrahedra all the way round."""
    for index in range(max(begin, 0), end):
        for edge in range(len(EDGES)):
            if is_bad_edge(tetrahedra, index, EDGES[edge, 0], EDGES[edge, 1]):
                continue
            previous = index
            current = int64(tetrahedra.across[index, _facets_at(edge)[0]])
            for _ in range(_MOST_AROUND_EDGE):
                if current < 0 or current == index:
                    break
                previous, current = current, _next_around(tetrahedra, index, edge, previous, current)
            if current == index:
                tetrahedra.bad_edges[index] |= 1 << edge


@step
def append_around_if_bad(tetrahedra: Tetrahedra, index: int, edge: int, listed: np.ndarray, n_listed: int) -> int:
    """If an edge of a tetrahedron is bad, append the others around it to a list. Return the list's new length."""
    if not is_bad_edge(tetrahedra, index, EDGES[edge, 0], EDGES[edge, 1]):
        return n_listed
    # A ring is walked round through the first facet, and a fan also through the second.
    for facet in _facets_at(edge):
        previous = index
        current = int64(tetrahedra.across[index, facet])
        while current >= 0 and current != index and n_listed < len(listed):
            listed[n_listed] = current
            n_listed += 1
            previous, current = current, _next_around(tetrahedra, index, edge, previous, current)
        if current == index:
            break
    return n_listed


@step
def _facets_at(edge: int) -> tuple[int, int]:
    """The two facets that meet in an edge, which are opposite the corners of the opposite edge."""
    opposite = len(EDGES) - 1 - edge
    return EDGES[opposite, 0], EDGES[opposite, 1]


@step
def _next_around(tetrahedra: Tetrahedra, index: int, edge: int, previous: int, current: int) -> int:
    """What comes after two tetrahedra on a walk round an edge of a third."""
    corners = tetrahedra.corners
    a = corners[index, EDGES[edge, 0]]
    b = corners[index, EDGES[edge, 1]]
    # Of the two facets that hold the edge, one leads back. Adding up the tests finds the other without a branch.
    leaving = 0
    for facet in range(4):
        row = corners[current, facet]
        leaving += facet * ((row != a) & (row != b) & (tetrahedra.across[current, facet] != previous))
    return int64(tetrahedra.across[current, leaving])


@step
def _has_corner(corners: np.ndarray, index: int, row: int) -> bool:
    """Whether a row is a corner of a tetrahedron. The four tests take less time than a branch between them would."""
    own = np.uint32(index)
    return (corners[own, 0] == row) | (corners[own, 1] == row) | (corners[own, 2] == row) | (corners[own, 3] == row)
