"""Coordinates along an axis and across it, for profiles and cross-sections in any cell."""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame

Axis = str | tuple[float, ...]
_PLANES = {"yz": "x", "zy": "x", "xz": "y", "zx": "y", "xy": "z", "yx": "z"}


class View(NamedTuple):
    """The wrapped atoms, seen along an axis."""

    height: np.ndarray
    low: float
    high: float
    periodic: bool
    """Whether `high` is the same place as `low`."""
    across: np.ndarray
    """(n_atoms, 2)"""


def checked_axis(axis: Any) -> Axis:
    """A letter, or a unit vector."""
    if isinstance(axis, str) and (name := _PLANES.get(axis.lower(), axis.lower())) in tuple("xyzabc"):
        return name
    if isinstance(axis, int | np.integer) and not isinstance(axis, bool) and 0 <= axis < 3:
        return "xyz"[axis]
    vector = np.asarray(axis)
    if vector.shape == (3,) and vector.dtype.kind in "iuf" and 0 < (length := np.linalg.norm(vector)) < np.inf:
        return tuple((vector / length).tolist())
    raise InputError(f"axis={axis!r} is not valid: give 'x', 'y' or 'z', a cell axis 'a', 'b' or 'c', or a vector.")


def is_across_the_plane(axis: Axis) -> bool:
    """Whether an axis is perpendicular to the xy plane."""
    if isinstance(axis, str):
        return axis in ("z", "c")
    return axis[0] == 0 and axis[1] == 0


def check_profile_axis(axis: Axis, dimensions: int) -> None:
    """Refuse a profile that would put all atoms into one slice."""
    if dimensions == 2 and is_across_the_plane(axis):
        raise InputError(
            f"This system is two-dimensional, so it has no profile along axis={axis!r}. Give 'x', 'y', 'a' or 'b'."
        )


def names_of(axis: Axis) -> tuple[str, str, str]:
    """For figures: the height, and the two coordinates across it."""
    if axis in ("x", "y", "z"):
        one, other = (name for name in "xyz" if name != axis)
        return str(axis), one, other
    return "height along " + (axis if isinstance(axis, str) else "({:.2g}, {:.2g}, {:.2g})".format(*axis)), "u", "v"


def view_along(frame: Frame, axis: Axis) -> View:
    """Along x, y, z or a vector, heights are coordinates. Along a, b or c they are taken between the cell's faces."""
    cell, periodic = frame.cell, np.array(frame.pbc)
    upright = not np.triu(cell, 1).any() and (cell.diagonal()[periodic] > 0).all()
    relative = frame.positions - frame.origin
    if upright and axis not in ("a", "b", "c"):
        # An upright brick tiles space as the tilted cell does, and gives every height the same cross-section.
        for k in np.flatnonzero(periodic)[::-1]:
            relative = relative - np.floor(relative[:, k] / cell[k, k] + 1e-9)[:, None] * cell[k]
        edges = np.diag(cell.diagonal() * periodic)
    else:
        edges = cell * periodic[:, None]
        relative = relative - np.floor(relative @ np.linalg.pinv(edges) + 1e-9) @ edges
    directions = _directions(cell, axis)
    height, *across = directions @ (relative + frame.origin).T
    rises = edges @ directions[0]
    rises[np.abs(rises) < 1e-9 * np.linalg.norm(edges, axis=1)] = 0
    if not rises.any() or np.abs(frame.lattice.axes[frame.lattice.n_periodic :] @ directions[0]).max(initial=0) > 1e-9:
        return View(height, float(height.min()), float(height.max()), False, np.column_stack(across))
    low = float(directions[0] @ frame.origin + rises[rises < 0].sum())
    return View(height, low, low + float(np.abs(rises).sum()), np.count_nonzero(rises) == 1, np.column_stack(across))


def _directions(cell: np.ndarray, axis: Axis) -> np.ndarray:
    """Unit rows: the axis, and two across it."""
    if isinstance(axis, str) and axis in "xyz":
        return np.eye(3)[["xyz".index(name) for name in names_of(axis)]]
    if isinstance(axis, str):
        k = "abc".index(axis)
        normal = np.cross(cell[k - 2], cell[k - 1])
        if not normal.any():
            raise InputError(f"axis={axis!r} needs the other two cell vectors, which these atoms lack. Use x, y or z.")
        normal *= (np.sign(normal @ cell[k]) or 1) / np.linalg.norm(normal)
    else:
        normal = np.array(axis)
    u = np.eye(3)[np.argmin(np.abs(normal))]
    u = (u - (u @ normal) * normal) / np.sqrt(1 - (u @ normal) ** 2)
    return np.array([normal, u, np.cross(normal, u)])
