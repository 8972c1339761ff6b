"""Inverse-pole-figure colours: which crystal direction lies along a direction of the sample."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial.transform import Rotation

from rlsanalysis.domains.sections import Section
from rlsanalysis.domains.slicing import checked_axis
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new
from rlsanalysis.plot.maps import draw_atoms
from rlsanalysis.structures import COLORS, Structure

# The corners of the standard triangle, which are red, green and blue.
_CORNERS: dict[str, dict[str, tuple[float, ...]]] = {
    "cubic": {"[001]": (0, 0, 1), "[101]": (1, 0, 1), "[111]": (1, 1, 1)},
    "hexagonal": {"[0001]": (0, 0, 1), r"$[2\bar{1}\bar{1}0]$": (1, 0, 0), r"$[10\bar{1}0]$": (3**0.5, 1, 0)},
}


def _corners(symmetry: str) -> np.ndarray:
    corners = np.array(list(_CORNERS[symmetry].values()), float)
    return corners / np.linalg.norm(corners, axis=1, keepdims=True)


def _colors(directions: np.ndarray, symmetry: str) -> np.ndarray:
    """For directions in the crystal's axes."""
    if symmetry == "cubic":
        folded = np.sort(np.abs(directions))[:, [1, 0, 2]]
    else:
        x, y, z = directions.T
        angle = np.abs((np.arctan2(y, x) + np.pi / 6) % (np.pi / 3) - np.pi / 6)
        folded = np.column_stack([np.hypot(x, y) * np.cos(angle), np.hypot(x, y) * np.sin(angle), np.abs(z)])
    weights = (folded @ np.linalg.inv(_corners(symmetry))).clip(0)
    return np.sqrt(weights / weights.max(axis=1, keepdims=True))


def inverse_pole_figure(section: Section, *, direction: Any = "z", ax: Axes | None = None) -> Axes:
    """A `rlsanalysis.cross_section` coloured by the crystal direction along "x", "y", "z" or a vector.

    Atoms with no orientation are grey. `inverse_pole_key` draws the colours' key.
    """
    along = checked_axis(direction)
    if along in ("a", "b", "c"):
        raise InputError(f"direction={direction!r} is not valid: give 'x', 'y', 'z' or a vector.")
    vector = np.eye(3)["xyz".index(along)] if isinstance(along, str) else np.array(along)
    colors = np.tile(COLORS["other"], (len(section.atoms), 1))
    for symmetry, labels in (("cubic", (Structure.FCC, Structure.BCC)), ("hexagonal", (Structure.HCP,))):
        if (chosen := np.isin(section.labels, labels)).any():
            colors[chosen] = _colors(Rotation.from_quat(section.orientations[chosen]).inv().apply(vector), symmetry)
    ax = axes_or_new(ax)
    draw_atoms(ax, section, colors)
    ax.set_title(f"Crystal direction along {direction}; {ax.get_title()}")
    return ax


def inverse_pole_key(*, symmetry: str = "cubic", ax: Axes | None = None) -> Axes:
    """The standard triangle, "cubic" or "hexagonal", in stereographic projection."""
    if symmetry not in _CORNERS:
        raise InputError(f"symmetry={symmetry!r} is not valid: give 'cubic' or 'hexagonal'.")
    ax, corners = axes_or_new(ax), _corners(symmetry)
    out, around = np.meshgrid(*[np.linspace(0, 1, 40)] * 2)
    directions = np.stack([1 - out, out * (1 - around), out * around], axis=-1) @ corners
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    x, y = (directions[..., k] / (1 + directions[..., 2]) for k in range(2))
    ax.pcolormesh(
        x, y, _colors(directions.reshape(-1, 3), symmetry).reshape(*x.shape, 3), shading="gouraud", rasterized=True
    )
    for name, corner, rise in zip(_CORNERS[symmetry], corners, (-13, -13, 4), strict=True):
        ax.annotate(
            name,
            tuple(corner[:2] / (1 + corner[2])),
            (0, rise),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax
