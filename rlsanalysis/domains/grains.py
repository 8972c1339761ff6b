"""Grains: connected atoms of one structure and one orientation.

Crystalline atoms are merged into sets while the sets' *mean* orientations agree. Unlike a test on neighbouring atoms
alone, that neither leaks through a low-angle boundary nor minds thermal noise. The sets that are large enough then
adopt the atoms around them, and the faults that run through them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.domains.faults import PlanarFault, fault_kinds, in_faults
from rlsanalysis.domains.merging import NONE, Sets, compactness, merge, renumbered
from rlsanalysis.domains.rotations import SAME_ORIENTATION, alignments, chord, row, smallest_equivalents
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.sets import ranks
from rlsanalysis.runtime.threads import over_range

# Enough to cross the three layers of an extrinsic fault from one side.
_FAULT_LAYERS = 3
# An atom of a twin plane has three neighbours on each side. Two count as much as three, so that an atom that heat
# has left out of a grain does not decide the side.
_TWIN_VOTES = 2
_ALL_VOTES = 2**31


class Found(NamedTuple):
    """`ids` is by slot; the rest is by grain, in order of falling size."""

    ids: np.ndarray
    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray


def find_grains(
    crystal: Crystal,
    quaternions: np.ndarray,
    allowed: np.ndarray,
    max_degrees: float,
    min_size: int,
    direction: np.ndarray,
    n_threads: int,
) -> Found:
    """Divide a labelled frame into grains.

    `allowed` marks the home slots that may belong to a grain. `direction` is a unit vector that turns with the
    sample, and decides between grains that are otherwise exactly alike.
    """
    kinds = fault_kinds(crystal, quaternions, n_threads)
    faults = in_faults(crystal, quaternions, kinds)
    twins = kinds == PlanarFault.TWIN

    owners, sets = _single_atoms(crystal, quaternions, faults)
    owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)
    owners, sets = _keep(owners, sets, sets.n_atoms >= min(min_size, np.count_nonzero(allowed)))

    # A grain takes in the atoms next to it, as coverage does, and then any stacking fault that runs through it.
    # That can bring it into contact with its other parts.
    priority = _priority(sets, direction)
    for takers in (allowed, *[faults] * (_FAULT_LAYERS - 1)):
        owners = _adopt(crystal, owners, sets, priority, takers & ~twins, _ALL_VOTES, n_threads)
    owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)

    # Twin planes come last, when the grains on both sides are whole.
    if twins.any():
        priority = _priority(sets, direction)
        for _ in range(_FAULT_LAYERS):
            owners = _adopt(crystal, owners, sets, priority, twins & allowed, _TWIN_VOTES, n_threads)
        owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)

    order = np.lexsort((_priority(sets, direction), -sets.n_atoms))
    ids = renumbered(owners, np.argsort(order)) + 1
    structures = sets.labels[order]
    orientations = smallest_equivalents(sets.means[order], structures)
    return Found(ids, sets.n_atoms[order].astype(np.int64), structures, orientations)


def _single_atoms(crystal: Crystal, quaternions: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, Sets]:
    """A set for each atom that has an orientation and is not in a fault, and the set of each slot."""
    # The scalar part is never 0 in the smallest equivalent rotation.
    slots = np.flatnonzero((quaternions[:, 3] != 0) & ~faults)
    n_sets = len(slots)
    owners = np.full(len(faults), NONE, np.int32)
    owners[slots] = np.arange(n_sets, dtype=np.int32)
    means = quaternions.take(slots, axis=0).astype(float)
    means /= np.sqrt(np.einsum("ij,ij->i", means, means))[:, None]
    ones = np.ones(n_sets, np.int32)
    return owners, Sets(crystal.labels[slots], means, np.ones(n_sets), ones, ones, np.zeros(n_sets, np.int64))


def _keep(owners: np.ndarray, sets: Sets, kept: np.ndarray) -> tuple[np.ndarray, Sets]:
    """Dissolve the sets that are not `kept`."""
    new_numbers = np.where(kept, np.cumsum(kept) - 1, NONE)
    return renumbered(owners, new_numbers), Sets(*(values[kept] for values in sets))


def _priority(sets: Sets, direction: np.ndarray) -> np.ndarray:
    """Each set's place in the order that settles ties.

    The less compact set comes first, so that a twin lamella owns both of its planes. Next comes the one whose atoms'
    orientations scatter less. Between perfect crystals of one shape, the orientation relative to `direction` decides.
    """
    scatter = np.sqrt(np.maximum(1 - sets.weights / sets.n_oriented, 0))
    keys = (
        alignments(sets.means, sets.labels, direction),
        sets.labels,
        ranks(scatter, SAME_ORIENTATION),
        compactness(sets),
    )
    return np.argsort(np.lexsort(keys))


def _adopt(
    crystal: Crystal,
    owners: np.ndarray,
    sets: Sets,
    priority: np.ndarray,
    takers: np.ndarray,
    most_votes: int,
    n_threads: int,
) -> np.ndarray:
    """The owners after each free atom among the `takers` has joined the set that has most of its neighbours."""
    slots = np.flatnonzero(takers & (owners == NONE))
    adopted = owners.copy()
    over_range(partial(_vote, crystal, owners, sets, priority, most_votes, slots, adopted), len(slots), n_threads)
    return adopted


@kernel
def _vote(
    crystal: Crystal,
    owners: np.ndarray,
    sets: Sets,
    priority: np.ndarray,
    most_votes: int,
    slots: np.ndarray,
    adopted: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """Votes beyond `most_votes` do not count, and `priority` settles ties."""
    for slot in slots[begin:end]:
        best = int64(NONE)
        best_votes = 0  # counted when a rival appears
        beaten = int64(NONE)
        for entry in entries(crystal, slot):
            owner = int64(owners[neighbor(crystal, entry)])
            if owner in (NONE, best, beaten):
                continue
            if best == NONE:
                best = owner
                continue
            if best_votes == 0:
                best_votes = min(_count_votes(crystal, owners, sets, slot, best), most_votes)
            votes = min(_count_votes(crystal, owners, sets, slot, owner), most_votes)
            if votes > best_votes or (votes == best_votes and priority[owner] < priority[best]):
                beaten = best
                best = owner
                best_votes = votes
            else:
                beaten = owner
        adopted[slot] = best


@routine
def _count_votes(crystal: Crystal, owners: np.ndarray, sets: Sets, slot: int, candidate: int) -> int:
    """The atom's neighbours in a set, or in one just like it, such as its copy in a supercell."""
    votes = 0
    for entry in entries(crystal, slot):
        owner = int64(owners[neighbor(crystal, entry)])
        if owner == candidate or (owner != NONE and _are_alike(sets, owner, candidate)):
            votes += 1
    return votes


@step
def _are_alike(sets: Sets, one: int, other: int) -> bool:
    """Whether two sets have the same structure and the same orientation."""
    label = int64(sets.labels[one])
    return (
        label == sets.labels[other] and chord(row(sets.means, one), row(sets.means, other), label) <= SAME_ORIENTATION
    )
