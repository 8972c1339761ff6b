"""Recognise flat atoms, and check that what is declared to be two-dimensional is a single layer."""

import itertools
import math

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.runtime.messages import warn_caller

# Heights that differ by less than this fraction of the width of the system differ by float64 rounding alone.
_EQUAL_HEIGHTS = 1e-10
# A cell vector with a smaller slope than this lies in the plane, up to the float32 rounding of a cell's angles.
_LEVEL_VECTOR = 1e-6
# An atom lies above another if the line between them is steeper than this. Silicene's bonds have a slope of 0.2,
# and those between two (100) or (111) layers of fcc have 1.0 and 1.4.
_STEEPEST_BOND = 0.9
# With a larger fraction of atoms above or below others, there is more than one layer.
_MOST_STACKED = 0.2
# How many atoms are examined for stacking, and how many give the width of the system.
_N_PROBES = 4096
_N_FOR_WIDTH = 64
# Below this number of atoms, too many lie at the edge of the cell to leave out their periodic images.
_SMALL_CELL = 1000


def is_flat(positions: np.ndarray) -> bool:
    """Whether there are atoms, and all have the same z."""
    if np.ndim(positions) != 2 or positions.shape[1] != 3 or len(positions) == 0:
        return False
    first = positions[0].tolist()
    last = positions[-1].tolist()
    if abs(last[2] - first[2]) > _LEVEL_VECTOR * math.dist(first, last):  # a quick answer for most systems
        return False
    sample = positions[:: len(positions) // _N_FOR_WIDTH + 1].astype(float)
    if not np.isfinite(sample).all():
        return False
    width = np.median(np.abs(sample[:, :2] - sample[0, :2]).max(axis=1))
    return bool(np.ptp(positions[:, 2]) <= _EQUAL_HEIGHTS * width)


def check_cell_is_level(cell: np.ndarray, pbc: Periodicity) -> None:
    """Refuse a periodic vector a or b that leaves the xy plane."""
    for axis, name in enumerate("ab"):
        x, y, z = cell[axis].tolist()
        if pbc[axis] and abs(z) > _LEVEL_VECTOR * max(abs(x), abs(y)):
            raise InputError(
                f"A two-dimensional system must lie in the xy plane, but the periodic cell vector {name} is "
                f"{[x, y, z]}. Rotate the atoms and the cell, or give dimensions=3 (--dimensions 3)."
            )


def single_layer(positions: np.ndarray, cell: np.ndarray, pbc: Periodicity) -> np.ndarray:
    """The positions of a buckled layer, joined up across a periodic boundary in z. More than one layer is refused."""
    positions = np.asarray(positions, dtype=np.float64)
    if pbc[2] and np.isfinite(cell[2]).all() and cell[2, 2] != 0:
        positions = _joined_along(positions, cell[2])
    translations = cell[:2][list(pbc[:2])]
    fraction = _stacked_fraction(positions, translations)
    if fraction > _MOST_STACKED:
        raise InputError(
            f"These atoms are not one layer in the xy plane: they span {np.ptp(positions[:, 2]):.4g} along z, and "
            f"{fraction:.0%} of them lie above or below another. Keep one layer, as with --only 'prop z < 2' or a "
            "group of its atoms, or give dimensions=3 (--dimensions 3)."
        )
    if fraction > 0:
        message = (
            "Some atoms lie above or below the layer, and become its neighbours when they are projected on the xy "
            "plane. Remove them, as with --only 'prop z < 2' or a group of the layer's atoms."
        )
        warn_caller(message)
    return positions


def _joined_along(positions: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Take the image of each atom along c that is nearest to the middle of the layer."""
    heights = positions[:, 2] / c[2]
    # The circular mean is the same whichever image of each atom is given.
    middle = np.angle(np.exp(2j * np.pi * heights).sum()) / (2 * np.pi)
    return positions - np.rint(heights - middle)[:, None] * c


def _stacked_fraction(positions: np.ndarray, translations: np.ndarray) -> float:
    """The fraction of atoms whose nearest neighbour, as seen along z, lies above or below rather than beside them."""
    from scipy.spatial import KDTree

    points = positions
    if len(translations):
        points = points - np.floor(points[:, :2] @ np.linalg.pinv(translations[:, :2])) @ translations
    # The same number of atoms always gives the same probes, which no period in the atoms' order can bias.
    probes = np.random.default_rng(0).choice(len(points), min(len(points), _N_PROBES), replace=False)
    if len(points) < _SMALL_CELL:
        shifts = itertools.product((0, -1, 1), repeat=len(translations))
        points = np.concatenate([points + np.array(shift) @ translations for shift in shifts])
    tree = KDTree(points[:, :2], balanced_tree=False, compact_nodes=False)
    distances, pairs = tree.query(points[probes, :2], k=2)
    # The probe is one of each pair, unless several other atoms lie exactly above it.
    nearest = np.where(pairs[:, 0] == probes, pairs[:, 1], pairs[:, 0])
    runs = distances[:, 1]
    rises = np.abs(points[nearest, 2] - points[probes, 2])
    is_steep = rises > _STEEPEST_BOND * runs
    # Two atoms of a gas may pass each other closely, with a steep line between them but hardly any height.
    is_high = rises > 0.5 * np.median(runs)
    return float(np.mean(is_steep & is_high))
