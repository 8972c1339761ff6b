"""Move points and vectors by the periodic translations of a frame."""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.exact import Exact
from rlsanalysis.geometry.images import as_rows, rounded, times
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import step

# Fractional coordinates are rounded to this many decimals, so that a point on a face of the cell stays on that face.
_DECIMALS = 6


def reduced_translations(frame: Frame) -> np.ndarray:
    """The short vectors of the reduced cell in the user's axes, with a row for each periodic direction."""
    lattice = frame.lattice
    return lattice.vectors[: lattice.n_periodic] @ lattice.axes


def in_reduced_cell(frame: Frame, vectors: np.ndarray) -> np.ndarray:
    """The images of some vectors in the reduced cell around zero. That of a short vector is its minimum image."""
    translations = reduced_translations(frame)
    return vectors - np.rint(vectors @ np.linalg.pinv(translations)) @ translations


def shifts_into_cell(frame: Frame, points: np.ndarray) -> np.ndarray:
    """The periodic translations that take some points into the cell as the user gave it."""
    vectors = frame.cell[list(frame.pbc)]
    fractions = (points - frame.origin) @ np.linalg.pinv(vectors)
    return -np.floor(fractions.round(_DECIMALS)) @ vectors


def image_near(points: np.ndarray, targets: np.ndarray, exact: Exact) -> np.ndarray:
    """The periodic images of some points that are nearest to others."""
    return points - np.rint((points - targets) @ exact.dual) @ exact.translations


@step
def nearest_translation(exact: Exact, vector: Vector) -> Vector:
    """The periodic translation that leaves a vector's minimum image when it is subtracted."""
    return times(rounded(times(vector, as_rows(exact.dual))), as_rows(exact.translations))
