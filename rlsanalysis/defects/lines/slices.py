"""Cut the cores into slices.

A front spreads from atom to atom along the edges of the bad tetrahedra, one edge in each step. It starts at the
surfaces, and in a core that touches none, at its widest place. A tetrahedron's *level* is the step that reaches its
first corner, and a slice is a set of tetrahedra of one level that are connected by bad edges or bad facets. In the
core of a dislocation that is a disc across the line, about one atom thick.

The tetrahedra around a bad edge are therefore in at most two slices. So no bad edge lies on the rim of the cut between
two slices, and that rim is a Burgers circuit.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.tetrahedra import FACETS, OPEN, Incidence, Tetrahedra, has_corner, is_bad_edge, touching
from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.images import as_rows, rounded, times
from rlsanalysis.geometry.vectors import inner, minus, plus
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step

#: The level of the tetrahedra at a surface or a void, around which no circuit closes.
AT_SURFACE = 0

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
    n_rows = len(cores.atom_of_row)
    # This measure of width depends on neither the orientation nor the order of the atoms, and so neither do the slices.
    widths = sum(np.bincount(rows, tetrahedra.radii, n_rows) for rows in tetrahedra.corners.T)
    seeds = np.flatnonzero(widths)
    seeds = seeds[np.argsort(-widths[seeds], kind="stable")]
    levels = np.full(len(tetrahedra.corners), _NOT_REACHED, np.int32)
    _spread_fronts(cores, seeds, np.empty(n_rows, np.int32), np.full(n_rows, _NOT_REACHED, np.int32), levels)
    return levels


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
    most_neighbors = 4 + 4 * int(np.diff(cores.incidence.first).max())
    n_slices = _flood(cores, np.empty(most_neighbors, np.int32), slices)
    return slices._replace(first=slices.first[: n_slices + 1].copy(), periods=slices.periods[:n_slices].copy())


@kernel
def _spread_fronts(cores: Cores, seeds: np.ndarray, queue: np.ndarray, steps: np.ndarray, levels: np.ndarray) -> None:
    """Fill in the levels. `queue` and `steps` are scratch space for the rows, and the step that reaches each."""
    tetrahedra = cores.tetrahedra
    n_queued = 0
    for index in range(len(levels)):
        for facet in range(4):
            if tetrahedra.across[index, facet] != OPEN:
                continue
            for corner in FACETS[facet]:
                row = tetrahedra.corners[index, corner]
                if steps[row] == _NOT_REACHED:
                    steps[row] = AT_SURFACE
                    queue[n_queued] = row
                    n_queued += 1

    n_done = 0
    for seed in seeds:
        if n_done == n_queued and steps[seed] == _NOT_REACHED:
            steps[seed] = AT_SURFACE + 1
            queue[n_queued] = seed
            n_queued += 1
        while n_done < n_queued:
            row = queue[n_done]
            n_done += 1
            for entry in touching(cores.incidence, row):
                index = cores.incidence.tetrahedra[entry]
                if levels[index] != _NOT_REACHED:
                    continue
                levels[index] = steps[row]
                for other in tetrahedra.corners[index]:
                    if steps[other] == _NOT_REACHED:
                        steps[other] = steps[row] + 1
                        queue[n_queued] = other
                        n_queued += 1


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
        _add_member(slices, n_members, seed, n_slices, (0.0, 0.0, 0.0))
        n_members += 1
        while n_done < n_members:
            index = int64(slices.members[n_done])
            n_done += 1
            for other in neighbors[: _list_neighbors(cores, slices.levels, index, neighbors)]:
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


@step
def _list_neighbors(cores: Cores, levels: np.ndarray, index: int, neighbors: np.ndarray) -> int:
    """List those of its level that share a bad facet or a bad edge with a tetrahedron, and return their number."""
    tetrahedra = cores.tetrahedra
    corners = tetrahedra.corners
    n_listed = int64(0)
    for other in tetrahedra.across[index]:
        if other >= 0 and levels[other] == levels[index]:
            neighbors[n_listed] = other
            n_listed += 1
    for corner in range(4):
        if not cores.joins_at_corners and not _has_bad_edge_to_earlier(tetrahedra, index, corner):
            continue
        for entry in touching(cores.incidence, corners[index, corner]):
            other = cores.incidence.tetrahedra[entry]
            if levels[other] != levels[index] or other == index:
                continue
            is_connected = cores.joins_at_corners
            for far in range(corner):
                is_connected |= is_bad_edge(tetrahedra, index, corner, far) & has_corner(
                    corners, other, corners[index, far]
                )
            if is_connected:
                neighbors[n_listed] = other
                n_listed += 1
    return n_listed


@step
def _has_bad_edge_to_earlier(tetrahedra: Tetrahedra, index: int, corner: int) -> bool:
    has_one = False
    for far in range(corner):
        has_one |= is_bad_edge(tetrahedra, index, corner, far)
    return has_one


@step
def _add_member(slices: Slices, place: int, index: int, number: int, offset: Vector) -> None:
    slices.members[place] = index
    slices.slice_of[index] = number
    _set_vector(slices.offsets, index, offset)


@step
def vector_at(vectors: np.ndarray, index: int) -> Vector:
    """One row of an array of vectors."""
    return np.float64(vectors[index, 0]), np.float64(vectors[index, 1]), np.float64(vectors[index, 2])


@step
def _set_vector(vectors: np.ndarray, index: int, vector: Vector) -> None:
    for axis in range(3):
        vectors[index, axis] = vector[axis]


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


@step
def nearest_translation(exact: Exact, vector: Vector) -> Vector:
    """The periodic translation from which a vector differs by little."""
    return times(rounded(times(vector, as_rows(exact.dual))), as_rows(exact.translations))
