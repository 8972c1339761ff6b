"""Conversions between cell vectors and the lengths and angles that MDAnalysis uses."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity, read_only

# Components of unit vectors, or their squares, that are below this come from rounding.
_ROUNDING = 1e-12
# A cell is flat if its volume is below this fraction of the product of its lengths.
_FLAT_CELL = 1e-9
# A made-up vector follows its own Cartesian axis if the squared length of that axis's free part is above this.
_MOSTLY_FREE = 0.3


def cell_from_dimensions(dimensions: Any) -> np.ndarray:
    """Vectors in the standard orientation, a along x and b in the xy plane. A zero length gives a zero vector."""
    if dimensions is None:
        dimensions = (0.0,) * 6
    return _cell(*np.asarray(dimensions, float).tolist())


@functools.lru_cache(maxsize=8)
def _cell(a: float, b: float, c: float, alpha: float, beta: float, gamma: float) -> np.ndarray:
    """The vectors for some lengths and angles, read-only because frames with the same box share them."""
    if not math.isfinite(a + b + c + alpha + beta + gamma):
        raise InputError(f"The box {[a, b, c, alpha, beta, gamma]} is not finite. Give a valid cell.")
    cos_alpha = _cosine(alpha, b, c)
    cos_beta = _cosine(beta, a, c)
    cos_gamma = _cosine(gamma, a, b)
    sin_gamma = math.sqrt(1 - cos_gamma**2)
    # The unit vector along c is (cos_beta, y, z).
    y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma if sin_gamma else 0.0
    z_squared = 1 - cos_beta**2 - y**2
    z = math.sqrt(z_squared) if z_squared > _ROUNDING else 0.0
    return read_only(np.array([[a, 0, 0], [b * cos_gamma, b * sin_gamma, 0], [c * cos_beta, c * y, c * z]]))


def _cosine(angle: float, one_length: float, other_length: float) -> float:
    """The cosine of the angle between two vectors. It is exactly 0 for 90 degrees, and if a vector is missing."""
    if one_length * other_length == 0:
        return 0.0
    return math.sin(math.radians(90 - angle))


def checked_cell(given: Any) -> np.ndarray:
    """Vectors from one length, three lengths, lengths and angles, or nine components."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) not in (1, 3, 6, 9) or not np.isfinite(values).all() or (len(values) < 9 and values.min() < 0):
        raise InputError(
            f"cell={given!r} is not valid: give one length, three lengths, three lengths and three angles in "
            "degrees, or the nine components of three vectors."
        )
    if len(values) == 9:
        return values.reshape(3, 3)
    return cell_from_dimensions(values) if len(values) == 6 else np.eye(3) * values


def completed_cell(cell: np.ndarray, pbc: Periodicity, positions: np.ndarray) -> np.ndarray:
    """Replace vectors that are neither periodic nor usable with perpendicular ones, well longer than the atoms."""
    if all(pbc) or abs(np.linalg.det(cell)) > _FLAT_CELL * np.linalg.norm(cell, axis=1).prod():
        return cell
    complete = cell * np.array(pbc)[:, None]
    for axis in np.flatnonzero(np.logical_not(pbc)):
        free = np.eye(3) - np.linalg.pinv(complete) @ complete  # projects out the vectors that there are so far
        nearest_axis = axis if free[axis, axis] > _MOSTLY_FREE else np.argmax(free.diagonal())
        direction = free[nearest_axis]
        direction = np.where(np.abs(direction) < _ROUNDING, 0, direction) / np.linalg.norm(direction)
        length = 2 * np.ptp(positions @ direction) or np.abs(complete).max() or 1.0
        complete[axis] = direction * length
    return complete


class Box(NamedTuple):
    """A cell as MDAnalysis can hold it."""

    dimensions: np.ndarray | None
    rotation: np.ndarray | None
    """standard positions = positions @ rotation; None if they are standard already."""


def standard_box(cell: np.ndarray, pbc: Periodicity, positions: np.ndarray) -> Box:
    """Lengths and angles for any cell. A left-handed one has c reversed, which leaves its lattice as it is."""
    if not any(pbc):
        return Box(None, None)
    cell = completed_cell(cell, pbc, positions)
    rotation = None
    if cell[0, 1] or cell[0, 2] or cell[1, 2] or cell[0, 0] < 0 or cell[1, 1] < 0:
        rotation, triangle = np.linalg.qr(cell.T)
        rotation *= np.where(triangle.diagonal() < 0, -1, 1)  # a points along +x, and b towards +y
        rotation[:, 2] *= np.sign(np.linalg.det(rotation))  # a rotation, never a reflection
        cell = cell @ rotation
    a, b, c = cell.tolist()
    if c[2] < 0:
        c = [-x for x in c]
    lengths = [math.hypot(*vector) for vector in (a, b, c)]
    return Box(np.array([*lengths, _angle(b, c), _angle(a, c), _angle(a, b)], np.float32), rotation)


def _angle(u: list[float], v: list[float]) -> float:
    """The angle between two vectors in degrees, or 90 if one is zero."""
    scale = math.hypot(*u) * math.hypot(*v)
    cosine = (u[0] * v[0] + u[1] * v[1] + u[2] * v[2]) / scale if scale else 0.0
    return math.degrees(math.acos(max(-1.0, min(1.0, cosine))))


def fractions_of_cell(positions: np.ndarray, cell: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Positions in fractions of the cell vectors, of which some may be zero."""
    return (positions - origin) @ np.linalg.pinv(cell)
