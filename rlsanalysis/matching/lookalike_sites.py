"""Find whether an atom's surroundings can be laid on a crystal in more ways than the crystal's symmetry explains.

That is so in a long polytype, or in a layered crystal, whose stacking only shows beyond an atom's surroundings.
"""

import numpy as np
from scipy.spatial.distance import cdist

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


def _congruences(motif: Motif, group_of: np.ndarray, place: int, other: int) -> np.ndarray:
    """The rotations and reflections that lay the surroundings of one place within those of another."""
    mine, my_atoms = motif.surroundings[place]
    theirs, their_atoms = motif.surroundings[other]
    are_alike = group_of[my_atoms][:, None] == group_of[their_atoms]
    lengths = np.linalg.norm(mine, axis=1)
    may_pair = are_alike & (np.abs(lengths[:, None] - np.linalg.norm(theirs, axis=1)) < _SAME_POINT)
    cosines = mine[1:] @ mine[1] / (lengths[1:] * lengths[1])
    # The first bond, and the first that is at an angle to it, are laid on each similar pair of the other place.
    second = 1 + int(np.argmax(np.abs(cosines) < _MOST_COSINE))
    apart = np.linalg.norm(mine[1] - mine[second])
    is_similar = may_pair[1][:, None] & may_pair[second] & (np.abs(cdist(theirs, theirs) - apart) < _SAME_POINT)
    matrices = _best_fits(mine[[1, second]], theirs[np.argwhere(is_similar)])
    distances = cdist((mine @ matrices).reshape(-1, 3), theirs).reshape(len(matrices), *are_alike.shape)
    has_partner = ((distances < _SAME_POINT) & are_alike).any(axis=2)
    return matrices[has_partner.all(axis=1)]


def _best_fits(pair: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """The rotations that take a pair of bonds closest to each of some other pairs, and then the reflections that do."""
    of_bonds = pair.T @ goals
    of_normals = np.cross(*pair)[:, None] * np.cross(goals[:, 0], goals[:, 1])[:, None]
    # The nearest orthogonal matrix to a sum of outer products comes from its singular value decomposition.
    left, _, right = np.linalg.svd(np.concatenate([of_bonds + of_normals, of_bonds - of_normals]))
    return left @ right
