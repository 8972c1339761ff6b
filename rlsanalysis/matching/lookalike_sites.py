"""Find whether an atom's surroundings can be laid on a crystal in more ways than the crystal's symmetry explains.

That is so in a long polytype, or in a layered crystal, whose stacking only shows beyond an atom's surroundings.
"""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from rlsanalysis.matching.motif import MOST_POINTS, Motif

# In bonds. Points that are closer than this are the same.
_SAME_POINT = 0.1
# Two bonds whose cosine is below this, without its sign, fix a rotation.
_MOST_COSINE = 0.9


def lookalike_sites(motif: Motif, group_of: np.ndarray, sites: np.ndarray, point_group: np.ndarray) -> np.ndarray:
    """A mask of the places whose surroundings are those of another site, or have a symmetry that the crystal lacks."""
    found: set[int] = set()
    places = np.unique(sites, return_index=True)[1]
    signatures = np.array([_signature(motif, group_of, place) for place in places])
    for place, own in zip(places, signatures, strict=True):
        for other in places[np.abs(signatures - own).max(axis=1) < _SAME_POINT]:
            if {sites[place], sites[other]} <= found:
                continue
            for matrix in _congruences(motif, group_of, place, other):
                is_symmetry = np.abs(point_group - matrix).max(axis=(1, 2)).min() < 2 * _SAME_POINT
                if place != other or not is_symmetry:
                    found |= {sites[place], sites[other]}
    return np.isin(sites, list(found))


def _signature(motif: Motif, group_of: np.ndarray, place: int) -> np.ndarray:
    """The sorted distances to the atoms of each group, which congruent surroundings have in common."""
    vectors, atoms = motif.surroundings[place]
    distances = np.linalg.norm(vectors, axis=1)
    signature = np.full((group_of.max() + 1, MOST_POINTS), distances[-1])
    for group, row in enumerate(signature):
        own = distances[group_of[atoms] == group]
        row[: len(own)] = own
    return signature.ravel()


def _congruences(motif: Motif, group_of: np.ndarray, place: int, other: int) -> list[np.ndarray]:
    """The rotations and reflections that lay the surroundings of one place within those of another."""
    mine, my_atoms = motif.surroundings[place]
    theirs, their_atoms = motif.surroundings[other]
    are_alike = group_of[my_atoms][:, None] == group_of[their_atoms]
    lengths = np.linalg.norm(mine, axis=1)
    may_pair = are_alike & (np.abs(lengths[:, None] - np.linalg.norm(theirs, axis=1)) < _SAME_POINT)
    cosines = mine[1:] @ mine[1] / (lengths[1:] * lengths[1])
    # The first bond, and the first that is at an angle to it, are laid on each similar pair p and q of the other place.
    second = 1 + int(np.argmax(np.abs(cosines) < _MOST_COSINE))
    apart = np.linalg.norm(mine[1] - mine[second])
    pair_and_normal = np.array([mine[1], mine[second], np.cross(mine[1], mine[second])])
    found = []
    for p in theirs[may_pair[1]]:
        candidates = theirs[may_pair[second]]
        for q in candidates[np.abs(np.linalg.norm(candidates - p, axis=1) - apart) < _SAME_POINT]:
            for hand in (1, -1):
                matrix, _ = orthogonal_procrustes(pair_and_normal, np.array([p, q, hand * np.cross(p, q)]))
                is_near = np.linalg.norm((mine @ matrix)[:, None] - theirs, axis=2) < _SAME_POINT
                if (is_near & are_alike).any(axis=1).all():
                    found.append(matrix)
    return found
