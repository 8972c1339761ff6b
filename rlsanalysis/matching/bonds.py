"""The ideal vector of each bond: the correspondence between a sample and its crystal's lattice."""

import numpy as np

from rlsanalysis.matching.contest import Found
from rlsanalysis.matching.motif import MOST_POINTS

_BONDS_PER_BATCH = 50_000


def ideal_vectors(found: Found, rows: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    """For bonds that start at the atoms in some rows of a match, the same bonds in the perfect crystal.

    They are in the motif's axes and lengths, so ``ideal @ placement[:3]`` is close to the bond itself. Two atoms of
    one grain may have axes that differ by a symmetry of the crystal. A bond to an atom that is on no site gives NaN.
    """
    motif = found.form.motif
    points = np.full((len(motif.surroundings), MOST_POINTS, 3), np.inf)
    for place, (vectors, _) in enumerate(motif.surroundings):
        points[place, : len(vectors)] = vectors
    ideal = np.empty((len(rows), 3))
    for start in range(0, len(rows), _BONDS_PER_BATCH):
        batch = slice(start, start + _BONDS_PER_BATCH)
        placement = found.match.placement[rows[batch]].astype(float)
        in_motif = np.einsum("ij,ijk->ik", bonds[batch] - placement[:, 3], np.linalg.inv(placement[:, :3]))
        candidates = points[found.match.place[rows[batch]]]
        distances = np.linalg.norm(candidates - in_motif[:, None], axis=2)
        nearest = candidates[np.arange(len(candidates)), distances.argmin(axis=1)]
        # The nearest point is the wrong one if another would be as near.
        is_on_site = distances.min(axis=1) < np.linalg.norm(nearest, axis=1) / 2
        ideal[batch] = np.where(is_on_site[:, None], nearest, np.nan)
    return ideal
