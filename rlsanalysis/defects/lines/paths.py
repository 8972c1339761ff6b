"""The ideal vector between two nearby atoms: the sum along the shortest paths of ideal bonds that join them.

A crystalline atom has an ideal bond to each of its partners, and any other atom has one to each crystalline atom whose
partner it is. So paths reach one atom deep into a core. If the shortest paths disagree, as those on either side of a
core do, the two atoms have no ideal vector, whichever path is found first.

A bond is named by its *entry*, which is row × shell size + point for the crystalline atom that it belongs to.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY
from rlsanalysis.defects.host import NO_SITE
from rlsanalysis.defects.lines.axes import Patches, ideal_bond, is_zero
from rlsanalysis.defects.lines.band import Band
from rlsanalysis.defects.shells import OWN_SITE
from rlsanalysis.geometry.matrices import ZERO, vector_at
from rlsanalysis.geometry.vectors import minus, opposite, plus
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, routine, step

#: In the place of a witness, if two paths in one patch disagree. A dislocation passes between them.
DISPUTED = -2
# The same, if the paths are in different patches.
_BETWEEN_PATCHES = -3

# Neighbouring tetrahedra ask for the same edges, so the latest answers are kept in a hash table of this size, which
# must be a power of two. The factor is that of Knuth's multiplicative hash.
_N_REMEMBERED = 8192
_HASH_FACTOR = 2_654_435_761
# The rows of the scratch lists: the bonds of a path's first atom, of its last, and of one on the way.
_START = 0
_GOAL = 1
_ON_THE_WAY = 2


class Paths(NamedTuple):
    """The ideal bonds of a band."""

    band: Band
    patches: Patches
    first: np.ndarray
    entries: np.ndarray
    """Those of the bonds that lead to a row that is not crystalline are entries[first[row] : first[row + 1]]."""


class Edge(NamedTuple):
    """The ideal vector between two atoms."""

    witness: int
    """A crystalline row on the path, in the axes of whose patch the vector is. It is negative if there is none."""
    vector: Vector


class PathScratch(NamedTuple):
    """One thread's scratch space."""

    ends: np.ndarray
    entries: np.ndarray
    """Three lists of bonds: the rows that they lead to, and their entries."""
    remembered_pairs: np.ndarray
    remembered_witnesses: np.ndarray
    remembered_vectors: np.ndarray


def paths_in(band: Band, patches: Patches) -> Paths:
    """Index the bonds that lead to the rows that are not crystalline."""
    is_off_site = np.append(band.kinds == NO_SITE, False)
    entries = np.flatnonzero(is_off_site[band.partners])
    ends = band.partners.ravel()[entries]
    first = np.append(0, np.cumsum(np.bincount(ends, minlength=len(band.slots))))
    return Paths(band, patches, first, entries[np.argsort(ends, kind="stable")])


def new_path_scratch(paths: Paths) -> PathScratch:
    """Scratch space that is large enough for any path in a band."""
    most_bonds = max(paths.band.partners.shape[1], int(np.diff(paths.first).max(initial=0)))
    return PathScratch(
        ends=np.empty((3, most_bonds), np.int32),
        entries=np.empty((3, most_bonds), np.int64),
        remembered_pairs=np.full(_N_REMEMBERED, -1, np.int64),
        remembered_witnesses=np.empty(_N_REMEMBERED, np.int64),
        remembered_vectors=np.empty((_N_REMEMBERED, 3)),
    )


@step
def ideal_edge(paths: Paths, scratch: PathScratch, start: int, goal: int) -> Edge:
    """The ideal vector from one row to another."""
    low = min(start, goal)
    high = max(start, goal)
    pair = low * len(paths.first) + high
    place = (low * _HASH_FACTOR + high) & (_N_REMEMBERED - 1)
    vectors = scratch.remembered_vectors
    if scratch.remembered_pairs[place] != pair:
        found = _search(paths, scratch, low, high)
        scratch.remembered_pairs[place] = pair
        scratch.remembered_witnesses[place] = found.witness
        for axis in range(3):
            vectors[place, axis] = found.vector[axis]
    vector = vector_at(vectors, place)
    return Edge(scratch.remembered_witnesses[place], vector if start == low else opposite(vector))


@routine
def _search(paths: Paths, scratch: PathScratch, start: int, goal: int) -> Edge:
    """Try paths of one, two and three bonds, until there are some."""
    ends = scratch.ends
    entries = scratch.entries
    n_from_start = _list_bonds(paths, scratch, _START, start)
    for out in range(n_from_start):
        if ends[_START, out] == goal:
            return _along(paths, entries[_START, out], start)

    found = Edge(int64(NOBODY), ZERO)
    n_from_goal = _list_bonds(paths, scratch, _GOAL, goal)
    for out in range(n_from_start):
        for back in range(n_from_goal):
            if ends[_START, out] == ends[_GOAL, back]:
                outward = _along(paths, entries[_START, out], start)
                found = _with_path(paths, found, outward, _along(paths, entries[_GOAL, back], goal))
    if found.witness != NOBODY:
        return found

    for out in range(n_from_start):
        middle = int64(ends[_START, out])
        for onward in range(_list_bonds(paths, scratch, _ON_THE_WAY, middle)):
            for back in range(n_from_goal):
                if ends[_ON_THE_WAY, onward] != ends[_GOAL, back]:
                    continue
                first = _along(paths, entries[_START, out], start)
                second = _along(paths, entries[_ON_THE_WAY, onward], middle)
                if _share_axes(paths, first, second):
                    outward = Edge(first.witness, plus(first.vector, second.vector))
                    found = _with_path(paths, found, outward, _along(paths, entries[_GOAL, back], goal))
    return found


@step
def _list_bonds(paths: Paths, scratch: PathScratch, which: int, row: int) -> int:
    """Fill one of the scratch lists with the bonds of a row, and return their number."""
    shell_size = paths.band.partners.shape[1]
    n_bonds = 0
    if paths.band.kinds[row] == NO_SITE:
        for index in range(paths.first[row], paths.first[row + 1]):
            scratch.ends[which, n_bonds] = paths.entries[index] // shell_size
            scratch.entries[which, n_bonds] = paths.entries[index]
            n_bonds += 1
        return n_bonds
    for point in range(shell_size):
        if paths.band.partners[row, point] != NOBODY:
            scratch.ends[which, n_bonds] = paths.band.partners[row, point]
            scratch.entries[which, n_bonds] = row * shell_size + point
            n_bonds += 1
    return n_bonds


@step
def _along(paths: Paths, entry: int, start: int) -> Edge:
    """One bond, from the one of its two rows that is given."""
    owner, point = divmod(entry, paths.band.partners.shape[1])
    vector = ideal_bond(paths.band, paths.patches, owner, point)
    return Edge(owner, vector if owner == start else opposite(vector))


@step
def _share_axes(paths: Paths, one: Edge, other: Edge) -> bool:
    return paths.patches.patch[one.witness] == paths.patches.patch[other.witness]


@step
def _with_path(paths: Paths, found: Edge, outward: Edge, from_goal: Edge) -> Edge:
    """What has been found, after one more path. That is given in two parts, from its ends to where they meet."""
    if found.witness in (DISPUTED, _BETWEEN_PATCHES) or not _share_axes(paths, outward, from_goal):
        return found
    path = Edge(outward.witness, minus(outward.vector, from_goal.vector))
    if found.witness == NOBODY:
        return path
    if not _share_axes(paths, found, path):
        return Edge(int64(_BETWEEN_PATCHES), ZERO)
    if not is_zero(minus(found.vector, path.vector), paths.patches):
        return Edge(int64(DISPUTED), ZERO)
    return path if paths.band.kinds[path.witness] == OWN_SITE else found
