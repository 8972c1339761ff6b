"""Find the nearest of one set of points to each of another, through periodic boundaries."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.geometry.matrices import bond_to
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, find_within, new_shell
from rlsanalysis.geometry.wrapping import in_reduced_cell, reduced_translations
from rlsanalysis.runtime.jit import int64, kernel
from rlsanalysis.runtime.sets import join, number_sets
from rlsanalysis.runtime.threads import over_range

#: The index that stands for no point at all.
NOWHERE = -1

# Queries share a grid with the points. They go in blocks of as many, or of this many, which bounds its memory.
_LEAST_BLOCK = 100_000


class Closest(NamedTuple):
    """One row for each query."""

    rows: np.ndarray
    """The row of the nearest point, or `NOWHERE`."""
    vectors: np.ndarray
    """From the query to the nearest image of that point, or zero."""

    def is_within(self, distance: float) -> np.ndarray:
        """A mask of the queries that have a point this close."""
        return (self.rows != NOWHERE) & (np.einsum("ij,ij->i", self.vectors, self.vectors) <= distance**2)


def closest_within(box: Frame, points: np.ndarray, queries: np.ndarray, reach: float, n_threads: int) -> Closest:
    """The nearest point to each query, if there is one within `reach`. Only the cell of `box` is used."""
    found = Closest(np.full(len(queries), NOWHERE, np.int32), np.zeros((len(queries), 3)))
    if len(points) == 0:
        return found
    block_size = max(len(points), _LEAST_BLOCK)
    for first in range(0, len(queries), block_size):
        block = slice(first, first + block_size)
        _fill(box, points, queries[block], reach, Closest(found.rows[block], found.vectors[block]), n_threads)
    return found


def _fill(box: Frame, points: np.ndarray, queries: np.ndarray, reach: float, found: Closest, n_threads: int) -> None:
    """Do the work of `closest_within` for one block of queries."""
    grid = build_grid(box.moved_to(np.concatenate([points, queries])), reach, n_threads)
    from_grid = box.lattice.axes * grid.unit

    def work(begin: int, end: int) -> None:
        _find_closest(grid, len(points), from_grid, new_shell(grid), found, begin, end)

    over_range(work, len(grid.home), n_threads)


def closest_anywhere(
    box: Frame, points: np.ndarray, queries: np.ndarray, usual_reach: float, n_threads: int
) -> Closest:
    """The nearest point to each query. The few that are far from all points, such as sputtered atoms, take a tree."""
    found = closest_within(box, points, queries, usual_reach, n_threads)
    far = np.flatnonzero(found.rows == NOWHERE)
    if len(far) == 0:
        return found
    points = in_reduced_cell(box, points)
    tree = KDTree(points, balanced_tree=False)
    translations = reduced_translations(box)
    wrapped = in_reduced_cell(box, queries[far])
    shortest = np.full(len(far), np.inf)
    for steps in itertools.product((0, -1, 1), repeat=len(translations)):
        images = wrapped + np.array(steps) @ translations
        distances, index = tree.query(images, distance_upper_bound=shortest.max(), workers=n_threads)
        is_nearer = distances < shortest
        shortest[is_nearer] = distances[is_nearer]
        found.rows[far[is_nearer]] = index[is_nearer]
        found.vectors[far[is_nearer]] = points[index[is_nearer]] - images[is_nearer]
    return found


def groups_within(box: Frame, points: np.ndarray, reach: float, n_threads: int) -> np.ndarray:
    """For each point, the number from 0 of its group, in which a chain of steps within `reach` joins any two."""
    links = np.arange(len(points))
    if len(points):
        grid = build_grid(box.moved_to(np.ascontiguousarray(points)), reach, n_threads)
        _join_close(grid, new_shell(grid), links)
        number_sets(links)
    return links


def spanning_groups(box: Frame, points: np.ndarray, groups: np.ndarray, reach: float) -> np.ndarray:
    """A mask of the groups that, along some periodic direction, leave no slab of the cell wider than `reach` empty."""
    if len(points) == 0:
        return np.zeros(0, bool)
    counts = np.bincount(groups)
    lasts = np.cumsum(counts) - 1
    firsts = lasts + 1 - counts
    is_spanning = np.zeros(len(counts), bool)
    for dual in np.linalg.pinv(reduced_translations(box)).T:
        fractions = points @ dual % 1
        fractions = fractions[np.lexsort((fractions, groups))]
        following = np.roll(fractions, -1)
        following[lasts] = fractions[firsts] + 1
        widest_gaps = np.maximum.reduceat(following - fractions, firsts)
        is_spanning |= widest_gaps <= reach * np.linalg.norm(dual)
    return is_spanning


@kernel
def _find_closest(
    grid: Grid, n_points: int, from_grid: np.ndarray, shell: Shell, found: Closest, begin: int, end: int
) -> None:
    """Fill the rows of the queries in a range of slots. The grid's atoms are the points and then the queries."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or grid.atom[slot] < n_points:
            continue
        best = int64(NOWHERE)
        for member in range(fill_shell(grid, slot, REACH_SQUARED, shell)):
            if grid.atom[shell.slots[member]] < n_points and (best == NOWHERE or shell.r2[member] < shell.r2[best]):
                best = member
        if best == NOWHERE:
            continue
        query = int64(grid.atom[slot]) - n_points
        found.rows[query] = grid.atom[shell.slots[best]]
        vector = times(bond_to(shell, best), as_rows(from_grid))
        for axis in range(3):
            found.vectors[query, axis] = vector[axis]


@kernel
def _join_close(grid: Grid, shell: Shell, links: np.ndarray) -> None:
    """Join the sets of all points that are within the grid's reach of each other."""
    for slot in range(len(grid.home)):
        if grid.home[slot] == slot:
            for member in range(find_within(grid, slot, REACH_SQUARED, shell.slots)):
                join(links, int64(grid.atom[slot]), int64(grid.atom[shell.slots[member]]))
