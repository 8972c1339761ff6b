"""Burgers vectors in the coordinates of the lattice and of the sample, from those in the axes of a patch."""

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
# Weights with no symmetry. Of the equivalent ways to write one set of axes, exactly one has the largest weighted sum.
_ARBITRARY_WEIGHTS = np.sqrt([[89, 2, 3], [5, 61, 7], [11, 13, 37]])


class Witnesses(NamedTuple):
    """Crystalline atoms beside the lines."""

    lines: np.ndarray
    """The line of each."""
    to_patch: np.ndarray
    """The map from its own crystal axes to those of its patch."""
    is_own: np.ndarray
    """Whether it has the crystal's own stacking, and not its partner's."""


class Burgers(NamedTuple):
    """The Burgers vectors of some lines."""

    families: list[str]
    in_lattice: np.ndarray
    """In the conventional cell."""
    in_sample: np.ndarray


def are_possible(in_patch: np.ndarray, to_patch: np.ndarray, ideal: IdealCrystal, tolerance2: float) -> np.ndarray:
    """Whether each of some vectors, seen from a crystalline atom beside it, could be that of a dislocation."""
    vectors = _in_own_axes(in_patch, to_patch)
    errors2 = ((vectors - _nearest_possible(vectors, ideal)) ** 2).sum(axis=1)
    longest = _LONGEST * np.linalg.norm(ideal.motif.cell, axis=1).max()
    is_exact = errors2 < (tolerance2 if ideal.structure.is_template else _ROUNDING**2)
    return is_exact & (np.linalg.norm(vectors, axis=1) < longest)


def burgers_vectors(
    in_patch: np.ndarray, patches: np.ndarray, patch_to_sample: np.ndarray, witnesses: Witnesses, ideal: IdealCrystal
) -> Burgers:
    """The Burgers vectors of lines, given each one's vector and patch, and that patch's map to the sample.

    A line on a twin plane has atoms of both crystals beside it. The crystal in which it has a name is taken.
    """
    to_cell = np.linalg.inv(ideal.conventional_cell)
    seen = _nearest_possible(_in_own_axes(in_patch[witnesses.lines], witnesses.to_patch), ideal)
    distinct, which = np.unique(_exact_fractions(seen @ to_cell), axis=0, return_inverse=True)
    names, family = np.unique([family_of(vector, ideal) for vector in distinct], return_inverse=True)
    family = family[which.ravel()]
    chosen = _best_witnesses(witnesses, family, names != OTHER)

    to_patch = witnesses.to_patch[chosen].astype(float)
    exact_in_patch = np.einsum("ij,ijk->ik", seen[chosen], to_patch)
    in_grain = _in_own_axes(exact_in_patch, _axes_of_grains(to_patch, patches, patch_to_sample, ideal))
    return Burgers(
        families=names[family[chosen]].tolist(),
        in_lattice=_exact_fractions(in_grain @ to_cell),
        in_sample=np.einsum("ij,ijk->ik", exact_in_patch, patch_to_sample),
    )


def _best_witnesses(witnesses: Witnesses, family: np.ndarray, has_name: np.ndarray) -> np.ndarray:
    """One witness for each line, given the number of the family that each sees, and which families have names.

    The crystal's own stacking counts most, then a family with a name, and then how many of the line's witnesses agree.
    """
    line_and_family = witnesses.lines * len(has_name) + family
    _, vote, n_votes = np.unique(line_and_family, return_inverse=True, return_counts=True)
    best_last = np.lexsort((family, n_votes[vote], has_name[family], witnesses.is_own, witnesses.lines))
    last_of_each_line = np.cumsum(np.bincount(witnesses.lines)) - 1
    return best_last[last_of_each_line]


def _in_own_axes(in_patch: np.ndarray, to_patch: np.ndarray) -> np.ndarray:
    """Take each vector from the axes of its patch back to those of a crystalline atom."""
    return np.linalg.solve(to_patch.transpose(0, 2, 1), in_patch[:, :, None])[:, :, 0]


def _nearest_possible(vectors: np.ndarray, ideal: IdealCrystal) -> np.ndarray:
    """The nearest lattice vectors or, in a crystal that can have stacking faults, the nearest fractions of them."""
    steps = ideal.conventional_cell / FINEST_DIVISION if ideal.partner else ideal.motif.cell
    return np.rint(vectors @ np.linalg.inv(steps)) @ steps


def _exact_fractions(coordinates: np.ndarray) -> np.ndarray:
    """Coordinates in the conventional cell without their rounding errors. Adding zero turns -0 into 0."""
    return np.rint(coordinates * FINEST_DIVISION) / FINEST_DIVISION + 0.0


def _axes_of_grains(
    to_patch: np.ndarray, patches: np.ndarray, patch_to_sample: np.ndarray, ideal: IdealCrystal
) -> np.ndarray:
    """For each line, the equivalent of its witness's axes that all lines in its grain share.

    They are the nearest to the standard orientation, in which a is along x and b is in the xy plane. Several may be
    about as near, so the choice for the first patch of a grain is kept for its other patches.
    """
    equivalents = ideal.symmetry @ to_patch[:, None]
    weighted_sums = np.einsum("ijkl,kl->ij", equivalents, _ARBITRARY_WEIGHTS)
    to_patch = equivalents[np.arange(len(patches)), weighted_sums.argmax(axis=1)]
    # A patch holds several crystals if it spans twins. Lines in the same one now have the same largest sum.
    identities = np.column_stack([patches, weighted_sums.max(axis=1).round(1)])
    _, firsts, crystal_of = np.unique(identities, axis=0, return_index=True, return_inverse=True)

    a, b, _ = ideal.conventional_cell
    standard = np.array([a, np.cross(np.cross(a, b), a), np.cross(a, b)]).T
    standard /= np.linalg.norm(standard, axis=0)
    grains = np.empty((0, 3, 3))
    chosen = np.empty((len(firsts), 3, 3))
    for crystal in np.argsort(firsts):
        candidates = ideal.symmetry @ to_patch[firsts[crystal]]
        orientations = candidates @ patch_to_sample[firsts[crystal]]
        determinants = np.linalg.det(orientations)
        # This takes out the scale. Left-handed axes become zero, and so are never chosen.
        orientations *= (np.maximum(determinants, 0) / np.abs(determinants) ** (4 / 3))[:, None, None]
        cosines = np.einsum("ijk,ljk->il", orientations, grains)
        is_known = cosines.max(axis=0) > _SAME_GRAIN
        if is_known.any():
            best = cosines[:, is_known.argmax()].argmax()
        else:
            best = np.einsum("ijk,jk->i", orientations, standard).argmax()
            grains = np.concatenate([grains, orientations[None, best]])
        chosen[crystal] = candidates[best]
    return chosen[crystal_of.ravel()]
