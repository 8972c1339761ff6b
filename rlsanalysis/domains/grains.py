"""Grains: connected atoms of one structure and one orientation.

Sets of atoms are joined while their *mean* orientations agree, the closest first. Unlike a test on neighbouring
atoms alone, that neither leaks through a low-angle boundary nor minds thermal noise.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_vector, entries, neighbor
from rlsanalysis.domains.rotations import nearest_equivalent, overlap, row, unit
from rlsanalysis.runtime.jit import int64, kernel
from rlsanalysis.runtime.sets import flatten, ranked_by_size, root

# Shares of the largest misorientation at which sets are joined, round by round.
_ROUNDS = (0.25, 0.5, 0.75, 1.0, 1.0)
# Enough to cross the three layers of an extrinsic fault from one side.
_FAULT_LAYERS = 3
_NONE = -1


class Found(NamedTuple):
    """`ids` is by slot; the rest is by grain, in order of falling size."""

    ids: np.ndarray
    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray
    seeds: np.ndarray
    """One atom of each."""
    moments: np.ndarray
    """(n_grains, 4, 4): the sums of the products of (1, x, y, z), measured from the seed in grid units."""
    spanning: np.ndarray


def find_grains(
    crystal: Crystal,
    quaternions: np.ndarray,
    in_faults: np.ndarray,
    allowed: np.ndarray,
    max_degrees: float,
    min_size: int,
) -> Found:
    """`allowed` marks the home slots that may belong to a grain."""
    n_slots = len(crystal.labels)
    cores = quaternions.any(axis=1) & ~in_faults
    links, sums = np.arange(n_slots, dtype=np.int32), quaternions.astype(float)
    owners = np.where(cores, links, np.int32(_NONE))
    for share in _ROUNDS:
        _merge(crystal, owners, math.cos(math.radians(share * max_degrees) / 2), links, sums)
    flatten(links)
    large = np.bincount(links[cores], minlength=n_slots) >= min(min_size, int(allowed.sum()))
    owners = np.where(cores & large[links], links, np.int32(_NONE))
    # A grain takes in the atoms next to it, as coverage does, and then any fault that runs through it.
    for takers in (allowed, *[in_faults] * (_FAULT_LAYERS - 1)):
        _adopt(crystal, takers, owners.copy(), owners)
    _merge(crystal, owners, math.cos(math.radians(max_degrees) / 2), links, sums)
    flatten(links)

    ids, sizes = ranked_by_size(links[owners], owners != _NONE)
    roots = np.empty(len(sizes) + 1, np.int64)
    roots[ids] = links[owners]
    roots = roots[1:]
    moments, spanning, orientations = np.zeros((len(sizes), 4, 4)), np.zeros(len(sizes), bool), sums[roots]
    structures = crystal.labels[roots]
    _reduce(orientations, structures)
    _unwrap(crystal, ids, roots, np.full((n_slots, 3), np.nan), np.empty(n_slots, np.int64), moments, spanning)
    return Found(ids, sizes, structures, orientations, crystal.grid.atom[roots], moments, spanning)


@kernel
def _merge(crystal: Crystal, owners: np.ndarray, least_overlap: float, links: np.ndarray, sums: np.ndarray) -> None:
    """`sums` holds, at each set's root, the sum of its atoms' quaternions."""
    for slot in range(len(owners)):
        if owners[slot] == _NONE:
            continue
        one = root(links, int64(owners[slot]))
        for entry in entries(crystal, slot):
            owner = int64(owners[neighbor(crystal, entry)])
            if owner == _NONE or owner > owners[slot] or links[owner] == one:
                continue
            other = root(links, owner)
            if other == one or crystal.labels[other] != crystal.labels[one]:
                continue
            kept, joining = min(one, other), max(one, other)
            target, size = unit(row(sums, kept)), math.sqrt(overlap(row(sums, joining), row(sums, joining)))
            q = nearest_equivalent(unit(row(sums, joining)), target, int64(crystal.labels[one]))
            if overlap(q, target) >= least_overlap:
                for k in range(4):
                    sums[kept, k] += size * q[k]
                links[joining] = one = kept


@kernel
def _adopt(crystal: Crystal, takers: np.ndarray, before: np.ndarray, owners: np.ndarray) -> None:
    """Give each free atom to the grain that owns most of its neighbours."""
    for slot in range(len(owners)):
        if takers[slot] and before[slot] == _NONE:
            most = 0
            for entry in entries(crystal, slot):
                owner, votes = before[neighbor(crystal, entry)], 0
                if owner != _NONE and owner != owners[slot]:
                    for other in entries(crystal, slot):
                        votes += before[neighbor(crystal, other)] == owner
                if votes > most:
                    most, owners[slot] = votes, owner


@kernel
def _reduce(quaternions: np.ndarray, labels: np.ndarray) -> None:
    for grain in range(len(labels)):
        q = nearest_equivalent(unit(row(quaternions, grain)), (0.0, 0.0, 0.0, 1.0), int64(labels[grain]))
        for k in range(4):
            quaternions[grain, k] = q[k]


@kernel
def _unwrap(
    crystal: Crystal,
    ids: np.ndarray,
    seeds: np.ndarray,
    places: np.ndarray,
    queue: np.ndarray,
    moments: np.ndarray,
    spanning: np.ndarray,
) -> None:
    """Walk outwards along the bonds. A grain that reaches an atom in two places meets its own periodic image."""
    for grain in range(len(seeds)):
        queue[0], n_queued, n_done = seeds[grain], 1, 0
        places[seeds[grain], 0] = places[seeds[grain], 1] = places[seeds[grain], 2] = 0.0
        while n_done < n_queued:
            slot, n_done = queue[n_done], n_done + 1
            here = 1.0, places[slot, 0], places[slot, 1], places[slot, 2]
            for j in range(4):
                for k in range(4):
                    moments[grain, j, k] += here[j] * here[k]
            for entry in entries(crystal, slot):
                other = neighbor(crystal, entry)
                if ids[other] != grain + 1:
                    continue
                x, y, z = bond_vector(crystal, slot, entry)
                x, y, z = x + here[1], y + here[2], z + here[3]
                if math.isnan(places[other, 0]):
                    places[other, 0], places[other, 1], places[other, 2], queue[n_queued] = x, y, z, other
                    n_queued += 1
                elif (
                    abs(places[other, 0] - x) + abs(places[other, 1] - y) + abs(places[other, 2] - z) > 1000
                ):  # grid units
                    spanning[grain] = True
