"""A Matplotlib artist that renders a scene anew for each resolution at which the figure is shown or saved."""

import functools
import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox

from rlsanalysis.plot.raster import BACKGROUND, draw_spheres, shade
from rlsanalysis.scene.model import Lines, Scene
from rlsanalysis.scene.space import camera_axes

# A pixel has 3 x 3 samples in a picture of up to the first number of pixels, and 2 x 2 up to the second. Finer pixels
# have less need of smoothing, and the buffers stay below about 300 MB.
_MOST_PIXELS = (500_000, 10_000_000)
# A sphere with this radius in samples covers one wherever it is, so no atom vanishes from a small picture.
_SMALLEST_RADIUS = 0.75
# A line is a string of beads, with this distance in radii between them.
_BEAD_SPACING = 0.2
# The skylight of the beads of a tube, which stand in the open.
_OPEN_SKY = (0.0, 0.0, 0.0, 1.0)

# Ambient occlusion looks at the atoms from this many directions, or from fewer if that would draw too many spheres.
_MOST_SKY_DIRECTIONS = 40
_FEWEST_SKY_DIRECTIONS = 10
_MOST_SKY_SPHERES = 4_000_000
# The sky reaches this far behind the plane of the picture, as the z of a unit vector.
_SKY_HORIZON = -0.2
# Each view has enough samples to count about this many on an atom in the open, within limits for its side.
_SKY_SAMPLES_PER_ATOM = 16
_SKY_SIDES = (256, 1500)
# An atom in a flat surface sees half of the sky. This factor lets it have nearly its full colour.
_SKY_GAIN = 1.7


def visible_owners(spheres: np.ndarray, n_rows: int, n_columns: int) -> np.ndarray:
    """The sphere that is seen at each sample."""
    depths = np.full((n_rows, n_columns), -np.inf, np.float32)
    owners = np.full((n_rows, n_columns), BACKGROUND, np.int32)
    draw_spheres(spheres, depths, owners)
    return owners


def _sky_directions(count: int) -> np.ndarray:
    """Unit vectors spread evenly over the sky, along a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    z = 1 - (1 - _SKY_HORIZON) * steps / count
    angles = np.pi * (3 - 5**0.5) * steps
    across = np.sqrt(1 - z**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), z])


def skylight_on(centres: np.ndarray, radius: float) -> np.ndarray:
    """Ambient occlusion: a row (v, c) for each atom, whose surface gets the light c + v·n where its normal is n.

    Each direction of the sky lights an atom by the fraction of its disc that can be seen from there. Lambert's cosine
    law is taken to first order in spherical harmonics, where it is 1/4 + cos/2.
    """
    n_atoms = len(centres)
    light = np.zeros((4, n_atoms))
    if n_atoms == 0:
        return light.T
    centres = centres - (centres.min(axis=0) + centres.max(axis=0)) / 2
    reach = np.linalg.norm(centres, axis=1).max() + radius
    side = int(np.clip(2 * reach / radius * math.sqrt(_SKY_SAMPLES_PER_ATOM / np.pi), *_SKY_SIDES))
    scale = side / (2 * reach)
    sampled_radius = max(radius * scale, _SMALLEST_RADIUS)
    spheres = np.full((n_atoms, 4), sampled_radius)
    n_directions = int(np.clip(_MOST_SKY_SPHERES // n_atoms, _FEWEST_SKY_DIRECTIONS, _MOST_SKY_DIRECTIONS))
    directions = _sky_directions(n_directions)
    for direction in directions:
        spheres[:, :3] = centres @ (scale * camera_axes(direction, None, 3).T) + side / 2
        owners = visible_owners(spheres, side, side)
        counts = np.bincount(owners[owners != BACKGROUND], minlength=n_atoms)
        lit = np.flatnonzero(counts)
        light[:, lit] += np.outer([*direction / 2, 1 / 4], counts[lit] / (np.pi * sampled_radius**2))
    in_the_open = (1 / 4 + directions[:, 2] / 2).sum()
    return np.ascontiguousarray(light.T) * (_SKY_GAIN / in_the_open)


def _beads(segments: np.ndarray, radius: float, size: np.ndarray) -> np.ndarray:
    """Spheres along the parts of some segments that cross a picture of some width and height."""
    starts = segments[:, 0]
    steps = segments[:, 1] - starts
    # A segment that is parallel to an edge of the picture crosses it very far away.
    across = np.where(steps[:, :2] == 0, np.finfo(np.float32).tiny, steps[:, :2])
    crossings = np.array([-radius - starts[:, :2], size + radius - starts[:, :2]]) / across
    firsts = crossings.min(axis=0).max(axis=1).clip(0, None)
    spans = crossings.max(axis=0).min(axis=1).clip(None, 1) - firsts
    lengths = spans.clip(0, None) * np.hypot(*steps[:, :2].T)
    counts = np.where(spans < 0, 0, 2 + (lengths / (_BEAD_SPACING * radius)).astype(int))
    owners = np.repeat(np.arange(len(segments)), counts)
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    fractions = firsts[owners] + spans[owners] * places / (counts[owners] - 1)
    return np.column_stack([starts[owners] + fractions[:, np.newaxis] * steps[owners], np.full(len(owners), radius)])


class SceneImage(Artist):
    """The first frame of a scene, in parallel projection. Data coordinates are lengths across the line of sight."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        still = scene.stills[0]
        self._radius = scene.radius
        # With the nearest atoms first, most samples of the others are rejected at a glance.
        order = np.argsort(-(still.positions @ scene.axes[2]), kind="stable")
        self._centres = still.positions[order] @ scene.axes.T
        self._colors = scene.key.palette[still.colors[order]]
        self._lines: list[Lines] = [lines._replace(segments=lines.segments @ scene.axes.T) for lines in still.lines]
        self._lines.sort(key=lambda lines: not lines.name)  # all that is shaded comes first
        lowest, highest = scene.bounds(scene.axes)
        #: The rectangle that holds everything.
        self.extent = Bbox([lowest[:2], highest[:2]])
        self._middle_depth = (lowest[2] + highest[2]) / 2
        # A figure is drawn twice when it is saved, the first time only to lay it out.
        self._last: tuple[tuple[float, ...], np.ndarray] | None = None

    @functools.cached_property
    def _skylight(self) -> np.ndarray:
        return np.ascontiguousarray(skylight_on(self._centres, self._radius))

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        return self.extent.transformed(self.get_transform())

    def draw(self, renderer: RendererBase) -> None:
        """Render the part that is within the axes, with one pixel for each of the output's."""
        assert self.axes is not None
        window = Bbox.intersection(self.get_window_extent(), self.axes.bbox)
        if not self.get_visible() or window is None:
            return
        magnification = renderer.get_image_magnification()
        n_columns = round(window.width * magnification)
        n_rows = round(window.height * magnification)
        if n_columns == 0 or n_rows == 0:
            return
        shown = window.transformed(self.get_transform().inverted())
        pixels_per_point = np.asarray(renderer.points_to_pixels(1.0)).item() * magnification
        wanted = (n_rows, n_columns, pixels_per_point, *(round(edge / self._radius, 3) for edge in shown.extents))
        if self._last is None or self._last[0] != wanted:
            self._last = (wanted, self._rendered(shown, n_rows, n_columns, pixels_per_point))
        context = renderer.new_gc()
        context.set_clip_rectangle(self.axes.bbox)
        renderer.draw_image(context, window.x0, window.y0, self._last[1])
        context.restore()
        self.stale = False

    def _rendered(self, shown: Bbox, n_rows: int, n_columns: int, pixels_per_point: float) -> np.ndarray:
        """The RGBA image of a rectangle, with its bottom row first."""
        per_side = 1 + sum(n_rows * n_columns <= most for most in _MOST_PIXELS)
        size = per_side * np.array([n_columns, n_rows])
        corner = np.array([shown.x0, shown.y0, self._middle_depth])
        scale = np.array([size[0] / shown.width, size[1] / shown.height, size[0] / abs(shown.width)])
        radii = np.full(len(self._centres), max(self._radius * scale[2], _SMALLEST_RADIUS))
        spheres = [np.column_stack([(self._centres - corner) * scale, radii])]
        colors = [self._colors]
        skylight = [self._skylight]
        for lines in self._lines:
            radius = max(lines.width * pixels_per_point * per_side / 2, _SMALLEST_RADIUS)
            beads = _beads((lines.segments - corner) * scale, radius, size)
            spheres.append(beads)
            colors.append(np.tile(lines.color, (len(beads), 1)))
            if lines.name:
                skylight.append(np.tile(_OPEN_SKY, (len(beads), 1)))
        all_spheres = np.ascontiguousarray(np.concatenate(spheres))
        owners = visible_owners(all_spheres, size[1], size[0])
        image = np.zeros((n_rows, n_columns, 4), np.uint8)
        shade(all_spheres, np.concatenate(colors), np.concatenate(skylight), owners, image)
        return image
