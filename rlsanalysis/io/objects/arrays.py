"""Plain arrays of positions."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.objects.overrides import with_boundaries
from rlsanalysis.io.snapshots.precision import in_original_precision
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.runtime.messages import warn_caller

# Coordinates from 0 to 1 are taken for fractional ones if they span more than this, as those of a full cell do.
_SPAN_OF_FRACTIONS = 0.49
# The shortest periodic vector at which Cartesian coordinates from 0 to 1 would leave nearly all of the cell empty.
_MUCH_LONGER_THAN_ONE = 2.0


def snapshot_of_array(positions: Any, cell: Any, pbc: PbcOption) -> Snapshot:
    """Positions with the boundaries that the user states. Two columns are a two-dimensional system."""
    points = in_original_precision(_checked_positions(positions))
    if points.shape[1] == 2:
        level = np.zeros((len(points), 3), points.dtype)
        level[:, :2] = points
        bare = Snapshot(level, dimensions=2)
    else:
        bare = Snapshot(points)
    snapshot = with_boundaries(bare, cell, pbc)
    if pbc is None and not any(snapshot.pbc):
        raise unstated_boundaries()
    if _look_fractional(snapshot):
        warn_caller(
            "All coordinates lie between 0 and 1, in a much larger cell. If they are fractional, give Cartesian "
            "ones instead: positions @ cell, with the cell vectors as rows."
        )
    if points.shape[1] == 2:
        return replace(snapshot, pbc=(snapshot.pbc[0], snapshot.pbc[1], False))
    return snapshot


def unstated_boundaries() -> InputError:
    """The question for atoms that come without a cell, when the user has given neither `cell` nor `pbc`."""
    return InputError(
        "Are these positions periodic? They come without a cell, and the answer changes the results at "
        "the boundaries. For a periodic box, add cell=[Lx, Ly, Lz], or the three cell vectors as rows. For an "
        "isolated particle, add pbc=False."
    )


def _as_numbers(positions: Any) -> np.ndarray:
    """An array of floats of any shape. Single precision is kept, so that the methods allow for its rounding."""
    if np.ma.is_masked(positions):
        raise InputError("Some positions are masked. Leave those atoms out of the array.")
    try:
        points = np.asarray(positions)
        if points.dtype.kind not in "fiuO":
            raise TypeError(points.dtype)
        return points.astype(np.float32 if points.dtype == np.float32 else np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError("Positions must be real numbers, in one row of x, y and z for each atom.") from None


def _checked_positions(positions: Any) -> np.ndarray:
    """An array of shape (n_atoms, 3) or (n_atoms, 2)."""
    points = _as_numbers(positions)
    if points.size == 0:
        raise InputError("There are no atoms to analyse: the array of positions is empty.")
    if points.ndim == 2 and points.shape[1] in (2, 3):
        return points
    if points.ndim == 3 and points.shape[2] in (2, 3):
        cure = "Give one frame, as in positions[0], or make a trajectory with rlsanalysis.load(positions, cell=...)."
    elif points.ndim == 2 and len(points) in (2, 3):
        cure = "If each row is one coordinate of all atoms, give positions.T."
    elif points.ndim == 1:
        cure = "If they are x, y and z of one atom after another, give positions.reshape(-1, 3)."
    else:
        cure = "Give the columns x, y and z alone."
    raise InputError(f"Positions must have the shape (n_atoms, 3) or (n_atoms, 2), not {points.shape}. {cure}")


def _look_fractional(snapshot: Snapshot) -> bool:
    """Whether the atoms fill the unit cube, although the periodic cell is much larger."""
    positions = snapshot.positions
    if np.abs(positions[-1]).max() > 1 or not any(snapshot.pbc):  # one atom settles nearly every case
        return False
    lengths = np.linalg.norm(snapshot.cell[list(snapshot.pbc)], axis=1)
    if lengths.min() < _MUCH_LONGER_THAN_ONE or positions.min() < 0 or positions.max() > 1:
        return False
    return bool(np.ptp(positions, axis=0).max() > _SPAN_OF_FRACTIONS)
