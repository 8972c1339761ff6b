"""The scene: spheres and lines in the sample's coordinates, with the key to their colours."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.structures import Color


class Lines(NamedTuple):
    """Straight lines of one colour, which atoms in front of them hide."""

    segments: np.ndarray
    """(n_segments, 2, 3): the two ends of each."""
    color: Color
    width: float
    """In points, so that a line is as thick in a picture of any sample."""
    name: str = ""
    """Lines with a name are drawn as tubes, and have an entry in the legend and a switch in the viewer."""


class Category(NamedTuple):
    """Atoms that have one entry in a legend, or one switch in the viewer."""

    name: str
    color: Color
    is_hidden: bool = False
    """Whether the switch starts off."""
    is_left_out: bool = False
    """Whether the atoms are not in the scene at all, so that they cannot be switched on."""
    is_remark: bool = False
    """Whether this is only a line of text in the legend, with no colour of its own."""


class Key(NamedTuple):
    """What the colours mean."""

    title: str
    palette: np.ndarray
    """(n_colors, 3): red, green and blue from 0 to 1. There are at most 256 colours."""
    entries: tuple[Category, ...] = ()
    """The legend, if the colours stand for categories."""
    limits: tuple[float, float] | None = None
    """The values at the ends of the colour bar, if they stand for numbers."""
    overflows: tuple[bool, bool] = (False, False)
    """Whether any value is below, and whether any is above, the limits."""

    @property
    def ramp(self) -> np.ndarray:
        """The colours of the colour bar. The palette's last one is for atoms without a value."""
        return self.palette[:-1]


class Still(NamedTuple):
    """One frame of a scene."""

    caption: str
    positions: np.ndarray
    """(n_atoms, 3): the centres of the spheres."""
    colors: np.ndarray
    """(n_atoms,) uint8: each atom's row in the palette."""
    groups: np.ndarray
    """(n_atoms,) uint8: each atom's place among the scene's groups."""
    lines: tuple[Lines, ...]


class Scene(NamedTuple):
    """Everything that a renderer needs."""

    stills: list[Still]
    key: Key
    groups: tuple[Category, ...]
    """The sets of atoms that can be switched on and off: the structures, if the atoms have been labelled."""
    radius: float
    axes: np.ndarray
    """The directions to the right, upwards and towards the viewer, as rows."""
    dimensions: int
    families: tuple[Category, ...] | None = None
    """The sets of lines that have a name, or None if no dislocations were sought."""

    def bounds(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest coordinates of all spheres and lines, along the rows of `axes`."""
        projected = [axes @ points.T for points in self._points()]
        lowest = np.min([points.min(axis=1) for points in projected], axis=0)
        highest = np.max([points.max(axis=1) for points in projected], axis=0)
        return lowest - self.radius, highest + self.radius

    def reach_from(self, centre: np.ndarray) -> float:
        """The radius of the ball around a point that holds all spheres and lines."""
        return self.radius + max(float(np.linalg.norm(points - centre, axis=1).max()) for points in self._points())

    def _points(self) -> list[np.ndarray]:
        """The centres of the spheres and the ends of the lines or, in an empty scene, the origin."""
        parts = [still.positions for still in self.stills]
        parts += [lines.segments.reshape(-1, 3) for still in self.stills for lines in still.lines]
        return [points for points in parts if len(points)] or [np.zeros((1, 3))]
