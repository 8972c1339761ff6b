"""Burgers vectors in the coordinates of the lattice and of the sample, from those in the axes of a patch."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.families import FINEST_DIVISION, OTHER, family_of
from rlsanalysis.defects.shells import IdealCrystal

# Sums of a standard structure's ideal bonds are exact. In shortest bonds, this allows for their rounding.
_ROUNDING = 0.005
# A longer Burgers vector, in units of the longest edge of the primitive cell, is not that of one dislocation.
_LONGEST = 2.6
# Two sets of crystal axes are those of one grain if the sum of their three cosines is above this, which is 15°.
_SAME_GRAIN = 2.93


class Burgers(NamedTuple):
    family: str
    in_lattice: np.ndarray
    """In the conventional cell."""
    in_sample: np.ndarray


def are_possible(vectors: np.ndarray, ideal: IdealCrystal, tolerance2: float) -> np.ndarray:
    """Whether each of some vectors in a crystal's own axes could be the Burgers vector of a dislocation."""
    errors2 = ((vectors - _nearest_possible(vectors, ideal)) ** 2).sum(axis=1)
    longest = _LONGEST * np.linalg.norm(ideal.motif.cell, axis=1).max()
    is_exact = errors2 < (tolerance2 if ideal.structure.is_template else _ROUNDING**2)
    return is_exact & (np.linalg.norm(vectors, axis=1) < longest)


def _nearest_possible(vectors: np.ndarray, ideal: IdealCrystal) -> np.ndarray:
    steps = ideal.conventional_cell / FINEST_DIVISION if ideal.partner else ideal.motif.cell
    return np.rint(vectors @ np.linalg.inv(steps)) @ steps


class Namer:
    """Gives the Burgers vectors of one frame. Lines in one grain get the same lattice coordinates."""

    def __init__(self, ideal: IdealCrystal) -> None:
        self._ideal = ideal
        self._to_cell = np.linalg.inv(ideal.conventional_cell)
        a, b, _ = ideal.conventional_cell
        normal = np.cross(a, b)
        upright = np.array([a, np.cross(normal, a), normal])
        # The orientation with a along x and b in the xy plane.
        self._standard_orientation = (upright / np.linalg.norm(upright, axis=1, keepdims=True)).T
        self._grains = np.empty((0, 3, 3))

    def burgers(self, in_patch: np.ndarray, to_patch: np.ndarray, patch_to_sample: np.ndarray) -> Burgers:
        """The Burgers vector of a line, given the ways to its patch from the axes of atoms along it.

        A line on a twin plane has atoms of both crystals beside it. The one in which it has a name is taken.
        """
        ideal = self._ideal
        local = _nearest_possible(in_patch @ np.linalg.inv(to_patch), ideal)
        _, firsts, counts = np.unique(local.round(3) + 0.0, axis=0, return_index=True, return_counts=True)
        names = [family_of(local[first] @ self._to_cell, ideal) for first in firsts]
        votes: Counter[str] = Counter()
        for name, count in zip(names, counts, strict=True):
            votes[name] += int(count)
        family = max(sorted(votes), key=lambda name: (name != OTHER, votes[name]))

        chosen = [first for first, name in zip(firsts, names, strict=True) if name == family]
        local_to_sample = to_patch[chosen] @ patch_to_sample
        which, turn = self._axes_of_grain(local_to_sample)
        in_lattice = local[chosen[which]] @ np.linalg.inv(turn) @ self._to_cell
        in_lattice = np.rint(in_lattice * 2 * FINEST_DIVISION) / (2 * FINEST_DIVISION) + 0.0  # which turns -0 into 0
        return Burgers(family, in_lattice, local[chosen[which]] @ local_to_sample[which])

    def _axes_of_grain(self, candidates: np.ndarray) -> tuple[int, np.ndarray]:
        """One of some maps from crystal axes to the sample, and the symmetry that turns its grain's axes into those.

        A grain's axes are the nearest to the standard orientation. Several may be as near, so the first choice is kept.
        """
        symmetry = self._ideal.symmetry
        equivalents = (symmetry @ candidates[:, None]).reshape(-1, 3, 3)
        determinants = np.linalg.det(equivalents)
        equivalents /= np.cbrt(np.abs(determinants))[:, None, None]
        equivalents[determinants < 0] = 0  # the axes must be right-handed
        cosines = np.einsum("ijk,ljk->il", equivalents, self._grains)
        is_known = cosines.max(axis=0) > _SAME_GRAIN
        if is_known.any():
            best = int(cosines[:, is_known.argmax()].argmax())
        else:
            best = int(np.einsum("ijk,jk->i", equivalents, self._standard_orientation).argmax())
            self._grains = np.concatenate([self._grains, equivalents[None, best]])
        which, operation = divmod(best, len(symmetry))
        return which, symmetry[operation]
