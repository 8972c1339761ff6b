"""Cut the cores into slices.

Fronts spread through the bad tetrahedra, and in each step take all that share a bad edge or a facet with those they
have. A tetrahedron's *level* is the step that takes it, and a slice is a connected set of tetrahedra of one level. In
the core of a dislocation that is a disc across the line, less than one atom thick.

The fronts start together, at the surfaces and at seeds that lie a few steps apart along the thinnest cores. A front
that came out of a grain boundary instead would pass over a short dislocation beside it in one step.

The tetrahedra around a bad edge are therefore in at most two slices. So no bad edge lies on the rim of the cut between
two slices, and that rim is a Burgers circuit.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.linking import Incidence, append_around_if_bad, touching
from rlsanalysis.defects.lines.tetrahedra import EDGES, OPEN, Tetrahedra
from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.matrices import ZERO, vector_at
from rlsanalysis.geometry.vectors import inner, minus, plus
from rlsanalysis.geometry.wrapping import nearest_translation
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step

#: The level of the tetrahedra at a surface or a void, around which no circuit closes.
AT_SURFACE = 0
#: The level at which the other fronts start.
AT_SEED = 1

_STEPS_BETWEEN_SEEDS = 5
_NOT_REACHED = -1


class Cores(NamedTuple):
    """The bad tetrahedra, with their places in the sample."""

    tetrahedra: Tetrahedra
    incidence: Incidence
    atom_of_row: np.ndarray
    exact: Exact
    joins_at_corners: bool
    """Whether tetrahedra that share only a corner are connected, which keeps a core from being split into partials."""


class Slices(NamedTuple):
    """The tetrahedra of slice k are members[first[k] : first[k + 1]]."""

    members: np.ndarray
    first: np.ndarray
    periods: np.ndarray
    """For each slice, the shortest translation by which it meets its own periodic image, or infinity."""
    levels: np.ndarray
    slice_of: np.ndarray
    offsets: np.ndarray
    """For each tetrahedron, the vector to its centroid from that of its slice's first member, within the slice."""


def find_levels(cores: Cores) -> np.ndarray:
    """The level of each tetrahedron."""
    tetrahedra = cores.tetrahedra
    n_tetrahedra = len(tetrahedra.corners)
    # This order depends on neither the orientation of the sample nor the order of its atoms, so neither do the slices.
    candidates = np.argsort(np.where(tetrahedra.is_pierced, tetrahedra.radii - 1, tetrahedra.radii)).astype(np.int32)
    levels = np.full(n_tetrahedra, _NOT_REACHED, np.int32)
    queue = np.empty(n_tetrahedra, np.int32)
    neighbors = _new_neighbors(cores)
    seeds = candidates[: np.count_nonzero(tetrahedra.is_pierced)].copy()
    n_seeds = _thin_out(cores, seeds, _STEPS_BETWEEN_SEEDS, queue, neighbors, np.zeros(n_tetrahedra, np.int8))
    _spread_fronts(cores, seeds[:n_seeds], candidates, queue, neighbors, levels)
    return levels


def _new_neighbors(cores: Cores) -> np.ndarray:
    """Room for a list of a tetrahedron's neighbours. Each is listed at most once for each of the six edges."""
    return np.empty(4 + 6 * int(np.diff(cores.incidence.first).max(initial=0)), np.int32)


def find_slices(cores: Cores, levels: np.ndarray) -> Slices:
    """The connected sets of tetrahedra of one level."""
    n_tetrahedra = len(levels)
    slices = Slices(
        members=np.empty(n_tetrahedra, np.int32),
        first=np.empty(n_tetrahedra + 1, np.int32),
        periods=np.empty(n_tetrahedra, np.float32),
        levels=levels,
        slice_of=np.full(n_tetrahedra, _NOT_REACHED, np.int32),
        offsets=np.empty((n_tetrahedra, 3), np.float32),
    )
    n_slices = _flood(cores, _new_neighbors(cores), slices)
    return slices._replace(first=slices.first[: n_slices + 1].copy(), periods=slices.periods[:n_slices].copy())


@kernel
def _thin_out(
    cores: Cores, seeds: np.ndarray, n_steps: int, queue: np.ndarray, neighbors: np.ndarray, nearness: np.ndarray
) -> int:
    """Keep, at the front of `seeds`, each that is some steps from the earlier ones that are kept. Return how many.

    The other arrays are scratch space. `nearness` starts as zeros, and counts the steps that a seed still reaches.
    """
    n_kept = 0
    for seed in seeds:
        if nearness[seed] > 0:
            continue
        seeds[n_kept] = seed
        n_kept += 1
        nearness[seed] = n_steps
        queue[0] = seed
        n_queued = 1
        n_done = 0
        while n_done < n_queued and nearness[queue[n_done]] > 1:
            index = int64(queue[n_done])
            n_done += 1
            for other in neighbors[: _list_neighbors(cores, index, neighbors)]:
                if nearness[other] < nearness[index] - 1:
                    nearness[other] = nearness[index] - 1
                    queue[n_queued] = other
                    n_queued += 1
    return n_kept


@kernel
def _spread_fronts(
    cores: Cores,
    seeds: np.ndarray,
    spare_seeds: np.ndarray,
    queue: np.ndarray,
    neighbors: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Fill in the levels. A core that has neither a surface nor a seed starts from the first spare seed in it."""
    tetrahedra = cores.tetrahedra
    n_queued = int64(0)
    for index in range(len(levels)):
        for facet in range(4):
            if tetrahedra.across[index, facet] != OPEN:
                continue
            # The tetrahedra around a bad edge of an open facet form a fan, and no ring.
            neighbors[0] = index
            n_in_fans = int64(1)
            for edge in range(len(EDGES)):
                if facet != EDGES[edge, 0] and facet != EDGES[edge, 1]:
                    n_in_fans = append_around_if_bad(tetrahedra, index, edge, neighbors, n_in_fans)
            n_queued = _reach(neighbors[:n_in_fans], int64(AT_SURFACE), levels, queue, n_queued)
    n_queued = _reach(seeds, int64(AT_SEED), levels, queue, n_queued)

    n_done = 0
    for spare in range(len(spare_seeds)):
        if n_done == n_queued:
            n_queued = _reach(spare_seeds[spare : spare + 1], int64(AT_SEED), levels, queue, n_queued)
        while n_done < n_queued:
            index = int64(queue[n_done])
            n_done += 1
            n_neighbors = _list_neighbors(cores, index, neighbors)
            n_queued = _reach(neighbors[:n_neighbors], levels[index] + 1, levels, queue, n_queued)


@step
def _reach(indices: np.ndarray, level: int, levels: np.ndarray, queue: np.ndarray, n_queued: int) -> int:
    """Give a level to those of some tetrahedra that have none, and queue them. Return the queue's new length."""
    for index in indices:
        if levels[index] == _NOT_REACHED:
            levels[index] = level
            queue[n_queued] = index
            n_queued += 1
    return n_queued


@kernel
def _flood(cores: Cores, neighbors: np.ndarray, slices: Slices) -> int:
    """Fill in the slices, and return their number. `neighbors` is scratch space."""
    n_slices = 0
    n_members = 0
    for seed in range(len(slices.levels)):
        if slices.slice_of[seed] != _NOT_REACHED:
            continue
        slices.first[n_slices] = n_members
        slices.periods[n_slices] = np.inf
        n_done = n_members
        _add_member(slices, n_members, seed, n_slices, ZERO)
        n_members += 1
        while n_done < n_members:
            index = int64(slices.members[n_done])
            n_done += 1
            for other in neighbors[: _list_neighbors(cores, index, neighbors)]:
                if slices.levels[other] != slices.levels[index]:
                    continue
                offset = plus(vector_at(slices.offsets, index), step_between(cores, index, int64(other)))
                if slices.slice_of[other] == _NOT_REACHED:
                    _add_member(slices, n_members, int64(other), n_slices, offset)
                    n_members += 1
                    continue
                period = nearest_translation(cores.exact, minus(offset, vector_at(slices.offsets, other)))
                if inner(period, period) > 0:
                    slices.periods[n_slices] = min(slices.periods[n_slices], inner(period, period) ** 0.5)
        n_slices += 1
    slices.first[n_slices] = n_members
    return n_slices


@routine
def _list_neighbors(cores: Cores, index: int, neighbors: np.ndarray) -> int:
    """List the tetrahedra that are connected to one, some of them more than once, and return the list's length."""
    tetrahedra = cores.tetrahedra
    n_listed = int64(0)
    if cores.joins_at_corners:
        for row in tetrahedra.corners[index]:
            for entry in touching(cores.incidence, row):
                neighbors[n_listed] = cores.incidence.tetrahedra[entry]
                n_listed += 1
        return n_listed
    for other in tetrahedra.across[index]:
        if other >= 0:
            neighbors[n_listed] = other
            n_listed += 1
    for edge in range(len(EDGES)):
        n_listed = append_around_if_bad(tetrahedra, index, edge, neighbors, n_listed)
    return n_listed


@step
def _add_member(slices: Slices, place: int, index: int, number: int, offset: Vector) -> None:
    """Put a tetrahedron into the slice with some number, at a place in the list of members."""
    slices.members[place] = index
    slices.slice_of[index] = number
    for axis in range(3):
        slices.offsets[index, axis] = offset[axis]


@step
def centroid(cores: Cores, index: int) -> Vector:
    """The centroid of a tetrahedron, beside the position of the atom at its first corner."""
    atom = cores.atom_of_row[cores.tetrahedra.corners[index, 0]]
    return plus(vector_at(cores.exact.positions, atom), vector_at(cores.tetrahedra.middles, index))


@step
def step_between(cores: Cores, index: int, other: int) -> Vector:
    """The vector between the centroids of two tetrahedra that touch."""
    difference = minus(centroid(cores, other), centroid(cores, index))
    return minus(difference, nearest_translation(cores.exact, difference))
