"""Coordinates along an axis and across it, for profiles and cross-sections in any cell.

The atoms are first wrapped into one period of the lattice. Their *height* is then their coordinate along the axis.
Along x, y, z or a vector, that is the plain coordinate. Along a, b or c it is taken on the normal of the cell's face,
so that slices are parallel to that face.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame

#: One of the letters x, y, z, a, b and c, or a unit vector.
Axis = str | tuple[float, ...]

_CARTESIAN = ("x", "y", "z")
_CELL_AXES = ("a", "b", "c")
_NORMAL_OF_PLANE = {"yz": "x", "zy": "x", "xz": "y", "zx": "y", "xy": "z", "yx": "z"}
# A fraction of a period, or a cosine, below this is zero but for rounding. Adding it before rounding down keeps the
# atoms of a lattice plane that lies on a boundary together.
_ROUNDING = 1e-9


class View(NamedTuple):
    """The wrapped atoms, seen along an axis."""

    height: np.ndarray
    """Each atom's coordinate along the axis."""
    low: float
    high: float
    """The range of heights: that of the cell if the axis lies in its periodic directions, or else that of the atoms."""
    periodic: bool
    """Whether `high` is the same place as `low`."""
    across: np.ndarray
    """(n_atoms, 2): each atom's coordinates across the axis."""


def checked_axis(axis: Any) -> Axis:
    """A letter or a unit vector, from a letter, a plane such as "xz", an index from 0 to 2, or any vector."""
    if isinstance(axis, str):
        name = _NORMAL_OF_PLANE.get(axis.lower(), axis.lower())
        if name in _CARTESIAN + _CELL_AXES:
            return name
    if isinstance(axis, int | np.integer) and not isinstance(axis, bool) and 0 <= axis < 3:
        return _CARTESIAN[axis]
    vector = np.asarray(axis)
    if vector.shape == (3,) and vector.dtype.kind in "iuf":
        length = np.linalg.norm(vector)
        if 0 < length < np.inf:
            return tuple((vector / length).tolist())
    raise InputError(f"axis={axis!r} is not valid: give 'x', 'y' or 'z', a cell axis 'a', 'b' or 'c', or a vector.")


def is_across_the_plane(axis: Axis) -> bool:
    """Whether an axis is perpendicular to the xy plane, in which a two-dimensional system lies."""
    if isinstance(axis, str):
        return axis in ("z", "c")
    x, y, _ = axis
    return x == 0 and y == 0


def check_profile_axis(axis: Axis, dimensions: int) -> None:
    """Refuse a profile that would put all atoms into one slice."""
    if dimensions == 2 and is_across_the_plane(axis):
        raise InputError(
            f"This system is two-dimensional, so it has no profile along axis={axis!r}. Give 'x', 'y', 'a' or 'b'."
        )


def names_of(axis: Axis) -> tuple[str, str, str]:
    """What figures call the height, and the two coordinates across it."""
    if not isinstance(axis, str):
        x, y, z = axis
        return f"height along ({x:.2g}, {y:.2g}, {z:.2g})", "u", "v"
    if axis in _CELL_AXES:
        return f"height along {axis}", "u", "v"
    first, second = (name for name in _CARTESIAN if name != axis)
    return axis, first, second


def view_along(frame: Frame, axis: Axis) -> View:
    """Wrap the atoms, and take their coordinates along an axis and across it."""
    if axis not in _CELL_AXES and _is_lower_triangular(frame):
        relative, edges = _wrapped_into_box(frame)
    else:
        relative, edges = _wrapped_into_cell(frame)
    directions = _directions(frame.cell, axis)
    normal = directions[0]
    height, u, v = directions @ (relative + frame.origin).T
    across = np.column_stack([u, v])

    # How far each edge of the period rises along the axis.
    rises = edges @ normal
    rises[np.abs(rises) < _ROUNDING * np.linalg.norm(edges, axis=1)] = 0
    open_directions = frame.lattice.axes[frame.lattice.n_periodic :]
    is_open = np.abs(open_directions @ normal).max(initial=0) > _ROUNDING
    if is_open or not rises.any():
        return View(height, low=float(height.min()), high=float(height.max()), periodic=False, across=across)
    low = float(normal @ frame.origin + rises[rises < 0].sum())
    high = low + float(np.abs(rises).sum())
    return View(height, low, high, periodic=np.count_nonzero(rises) == 1, across=across)


def _is_lower_triangular(frame: Frame) -> bool:
    """Whether a lies along x and b in the xy plane, as in LAMMPS, with each periodic vector pointing forwards."""
    periodic = np.array(frame.pbc)
    return not np.triu(frame.cell, 1).any() and bool((frame.cell.diagonal()[periodic] > 0).all())


def _wrapped_into_box(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The positions from the origin, wrapped into the orthogonal box of a lower triangular cell, and the box's edges.

    That box tiles space as the tilted cell does, and gives every height the same cross-section.
    """
    cell = frame.cell
    periodic = np.array(frame.pbc)
    relative = frame.positions - frame.origin
    # A shift by c also changes y and x, and one by b changes x, so z comes first.
    for k in reversed(np.flatnonzero(periodic)):
        n_periods = np.floor(relative[:, k] / cell[k, k] + _ROUNDING)
        relative = relative - n_periods[:, None] * cell[k]
    return relative, np.diag(cell.diagonal() * periodic)


def _wrapped_into_cell(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The positions from the origin, wrapped into the cell, and its edges, which are zero where it is not periodic."""
    edges = frame.cell * np.array(frame.pbc)[:, None]
    relative = frame.positions - frame.origin
    n_periods = np.floor(relative @ np.linalg.pinv(edges) + _ROUNDING)
    return relative - n_periods @ edges, edges


def _directions(cell: np.ndarray, axis: Axis) -> np.ndarray:
    """Three unit rows: the axis, and two directions across it."""
    if axis in _CARTESIAN:
        return np.eye(3)[[_CARTESIAN.index(name) for name in names_of(axis)]]
    normal = _face_normal(cell, axis) if isinstance(axis, str) else np.array(axis)
    # The Cartesian axis that is furthest from the normal, made perpendicular to it.
    furthest = np.eye(3)[np.argmin(np.abs(normal))]
    cosine = furthest @ normal
    u = (furthest - cosine * normal) / np.sqrt(1 - cosine**2)
    return np.array([normal, u, np.cross(normal, u)])


def _face_normal(cell: np.ndarray, axis: str) -> np.ndarray:
    """The unit normal of the face that the other two cell vectors span, on the side of the named one."""
    k = _CELL_AXES.index(axis)
    normal = np.cross(cell[(k + 1) % 3], cell[(k + 2) % 3])
    if not normal.any():
        raise InputError(f"axis={axis!r} needs the other two cell vectors, which these atoms lack. Use x, y or z.")
    sign = -1 if normal @ cell[k] < 0 else 1
    return normal * (sign / np.linalg.norm(normal))
