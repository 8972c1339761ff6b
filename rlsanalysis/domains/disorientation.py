"""The rotation between the lattices of two grains."""

import numpy as np

from rlsanalysis.domains.rotations import Symmetries, smallest_equivalents

#: In degrees: the usual limit of a low-angle boundary, below which its dislocations are still separate.
LOW_ANGLE = 15.0


def disorientations(
    orientations: np.ndarray, structures: np.ndarray, pairs: np.ndarray, symmetries: Symmetries
) -> np.ndarray:
    """(n_pairs, 4): the smallest rotation from the first grain's lattice to the second's, in the first one's axes.

    `pairs` holds rows of the other arrays. Grains of different structures get NaN.
    """
    ones = orientations[pairs[:, 0]]
    others = orientations[pairs[:, 1]]
    # This is the product of the inverse of one quaternion and the other.
    axial = ones[:, 3:] * others[:, :3] - others[:, 3:] * ones[:, :3] - np.cross(ones[:, :3], others[:, :3])
    differences = np.column_stack([axial, np.einsum("ij,ij->i", ones, others)])
    smallest = smallest_equivalents(differences, structures[pairs[:, 0]], symmetries)
    smallest[structures[pairs[:, 0]] != structures[pairs[:, 1]]] = np.nan
    return smallest


def degrees_of(rotations: np.ndarray) -> np.ndarray:
    """The angle of each of some quaternions."""
    return 2 * np.degrees(np.arctan2(np.linalg.norm(rotations[:, :3], axis=1), np.abs(rotations[:, 3])))
