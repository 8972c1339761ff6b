"""Inverse-pole-figure colours: which crystal direction lies along a direction of the sample.

The crystal's symmetry folds every direction into one standard triangle on the sphere. The triangle's corners are red,
green and blue, and a direction is coloured by its weights as a sum of those corners.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial.transform import Rotation

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.domains.sections import Section
from rlsanalysis.domains.slicing import checked_axis
from rlsanalysis.domains.symmetry import standard_settings
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new
from rlsanalysis.plot.sections import draw_atoms
from rlsanalysis.structures import COLORS

# The red, the green and the blue corner of each standard triangle, by name.
_CORNERS: dict[str, dict[str, tuple[float, ...]]] = {
    "cubic": {"[001]": (0, 0, 1), "[101]": (1, 0, 1), "[111]": (1, 1, 1)},
    "hexagonal": {"[0001]": (0, 0, 1), r"$[2\bar{1}\bar{1}0]$": (1, 0, 0), r"$[10\bar{1}0]$": (3**0.5, 1, 0)},
}
# How far above each corner of the key its name is written, in points. The first two go below the triangle.
_NAME_OFFSETS = (-13, -13, 4)
# The number of points along each side of the key. The colours between them are interpolated.
_KEY_RESOLUTION = 40


def inverse_pole_figure(section: Section, *, direction: Any = "z", ax: Axes | None = None) -> Axes:
    """Draw the atoms of a slice, coloured by the crystal direction that lies along a direction of the sample.

    Each grain has one colour, and atoms with no orientation are grey. `inverse_pole_key` draws the key to the colours.
    Templates that are neither cubic nor hexagonal have no key. They are grey too, and the title names them.

    Parameters
    ----------
    section : Section
        What `rlsanalysis.cross_section` returns.
    direction : {"x", "y", "z"} or (3,) array_like
        The direction of the sample.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    A cubic crystal with [001] along z is red.

    >>> from ase.build import bulk
    >>> from rlsanalysis import cross_section, plot
    >>> section = cross_section(bulk("Cu", cubic=True) * 3)
    >>> discs = plot.inverse_pole_figure(section, direction="z").collections[0]
    >>> discs.get_facecolor()[0, :3].round(2).tolist()
    [1.0, 0.0, 0.0]
    """
    vector = _checked_direction(direction)
    colors = np.tile(COLORS["other"], (len(section.atoms), 1))
    legend = legend_of(section)
    settings = standard_settings(legend)
    without_key = []
    for label in np.unique(section.labels[section.orientations.any(axis=1)]).tolist():
        if label not in settings:
            without_key.append(legend.name_of.get(label, f"label {label}"))
            continue
        chosen = section.labels == label
        in_crystal = Rotation.from_quat(section.orientations[chosen]).inv().apply(vector)
        colors[chosen] = _colors(in_crystal @ settings[label].axes.T, settings[label].system)
    ax = axes_or_new(ax)
    draw_atoms(ax, section, colors)
    note = f"\nGrey, since neither cubic nor hexagonal: {', '.join(without_key)}" if without_key else ""
    ax.set_title(f"Crystal direction along {direction}; {ax.get_title()}{note}")
    return ax


def inverse_pole_key(*, symmetry: str = "cubic", ax: Axes | None = None) -> Axes:
    """Draw the key to the colours of `inverse_pole_figure`: the standard triangle, in stereographic projection.

    Parameters
    ----------
    symmetry : {"cubic", "hexagonal"}
        "cubic" for fcc, bcc and cubic templates, and "hexagonal" for hcp and hexagonal ones.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from rlsanalysis import plot
    >>> [text.get_text() for text in plot.inverse_pole_key().texts]
    ['[001]', '[101]', '[111]']
    """
    if symmetry not in _CORNERS:
        raise InputError(f"symmetry={symmetry!r} is not valid: give 'cubic' or 'hexagonal'.")
    corners = _unit_corners(symmetry)
    # The mesh goes outwards from the red corner, and around it from the green side to the blue one.
    steps = np.linspace(0, 1, _KEY_RESOLUTION)
    outwards, around = np.meshgrid(steps, steps)
    directions = np.stack([1 - outwards, outwards * (1 - around), outwards * around], axis=-1) @ corners
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    colors = _colors(directions.reshape(-1, 3), symmetry).reshape(directions.shape)

    ax = axes_or_new(ax)
    ax.pcolormesh(*_stereographic(directions), colors, shading="gouraud", rasterized=True)
    for name, corner, offset in zip(_CORNERS[symmetry], corners, _NAME_OFFSETS, strict=True):
        ax.annotate(
            name, _stereographic(corner), (0, offset), textcoords="offset points", ha="center", fontsize="small"
        )
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _checked_direction(direction: Any) -> np.ndarray:
    """The unit vector of a direction of the sample. A section has no cell, so the cell's axes cannot be named."""
    axis = checked_axis(direction)
    if axis in ("a", "b", "c"):
        raise InputError(f"direction={direction!r} is not valid: give 'x', 'y', 'z' or a vector.")
    if isinstance(axis, str):
        return np.eye(3)["xyz".index(axis)]
    return np.array(axis)


def _unit_corners(symmetry: str) -> np.ndarray:
    """The corners of a standard triangle, as unit rows."""
    corners = np.array(list(_CORNERS[symmetry].values()), float)
    return corners / np.linalg.norm(corners, axis=1, keepdims=True)


def _colors(directions: np.ndarray, symmetry: str) -> np.ndarray:
    """The red, green and blue of directions that are given in the crystal's axes, each at full brightness."""
    folded = _fold_cubic(directions) if symmetry == "cubic" else _fold_hexagonal(directions)
    weights = (folded @ np.linalg.inv(_unit_corners(symmetry))).clip(0)
    return np.sqrt(weights / weights.max(axis=1, keepdims=True))


def _fold_cubic(directions: np.ndarray) -> np.ndarray:
    """The equivalent directions with 0 <= y <= x <= z."""
    smallest, middle, largest = np.sort(np.abs(directions)).T
    return np.column_stack([middle, smallest, largest])


def _fold_hexagonal(directions: np.ndarray) -> np.ndarray:
    """The equivalent directions with z >= 0, and from 0 to 30 degrees from x around z."""
    x, y, z = directions.T
    radius = np.hypot(x, y)
    from_nearest_a_axis = np.abs((np.arctan2(y, x) + np.pi / 6) % (np.pi / 3) - np.pi / 6)
    return np.column_stack([radius * np.cos(from_nearest_a_axis), radius * np.sin(from_nearest_a_axis), np.abs(z)])


def _stereographic(directions: np.ndarray) -> tuple[Any, Any]:
    """The x and the y of unit vectors, which lie along the last axis, as projected from the south pole."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return x / (1 + z), y / (1 + z)
