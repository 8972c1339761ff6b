"""Let sets of atoms grow by one layer: each free atom joins the set that has most of its neighbours."""

from functools import partial

import numpy as np

from rlsanalysis.domains.contacts import NONE, Sets, distance_between
from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.domains.rotations import SAME_ORIENTATION
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.threads import over_range

# More votes than any atom has neighbours.
_UNLIMITED = 2**31
# In place of a number of votes. A set that is a candidate has at least one.
_NOT_COUNTED = 0


def adopt(
    crystal: Crystal,
    owners: np.ndarray,
    sets: Sets,
    priority: np.ndarray,
    candidates: np.ndarray,
    n_threads: int,
    most_votes: int = _UNLIMITED,
) -> np.ndarray:
    """The new `owners`, after each free slot in the mask `candidates` has joined a set next to it, if there is one.

    Each neighbour is a vote for its set, and votes beyond `most_votes` do not count. Of two sets with equal votes, the
    one with the lower number in `priority` wins.
    """
    slots = np.flatnonzero(candidates & (owners == NONE))
    new_owners = owners.copy()
    over_range(partial(_vote, crystal, owners, sets, priority, most_votes, slots, new_owners), len(slots), n_threads)
    return new_owners


@kernel
def _vote(
    crystal: Crystal,
    owners: np.ndarray,
    sets: Sets,
    priority: np.ndarray,
    most_votes: int,
    slots: np.ndarray,
    new_owners: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """Choose the owners of slots[begin:end]. Most atoms touch one set only, so votes are counted only for rivals."""
    for slot in slots[begin:end]:
        leader = int64(NONE)
        leader_votes = _NOT_COUNTED
        last_beaten = int64(NONE)
        for entry in entries(crystal, slot):
            rival = int64(owners[neighbor(crystal, entry)])
            if rival in (NONE, leader, last_beaten):
                continue
            if leader == NONE:
                leader = rival
                continue
            if leader_votes == _NOT_COUNTED:
                leader_votes = min(_count_votes(crystal, owners, sets, slot, leader), most_votes)
            votes = min(_count_votes(crystal, owners, sets, slot, rival), most_votes)
            if votes > leader_votes or (votes == leader_votes and priority[rival] < priority[leader]):
                last_beaten = leader
                leader = rival
                leader_votes = votes
            else:
                last_beaten = rival
        new_owners[slot] = leader


@routine
def _count_votes(crystal: Crystal, owners: np.ndarray, sets: Sets, slot: int, candidate: int) -> int:
    """The number of an atom's neighbours in a set, or in one just like it, such as its copy in a supercell."""
    votes = 0
    for entry in entries(crystal, slot):
        owner = int64(owners[neighbor(crystal, entry)])
        if owner == candidate or (owner != NONE and _are_alike(sets, owner, candidate)):
            votes += 1
    return votes


@step
def _are_alike(sets: Sets, one: int, other: int) -> bool:
    """Whether two sets have the same structure and the same orientation."""
    return sets.labels[one] == sets.labels[other] and distance_between(sets, one, other) <= SAME_ORIENTATION
