"""The kernels that turn spheres into pixels, with a depth buffer.

A sphere is a row (x, y, z, radius) in samples, of which each pixel has several along each side. x runs to the right,
y upwards and z towards the viewer, and the sample in row j and column i is at (i + 0.5, j + 0.5).
"""

import math

import numpy as np

from rlsanalysis.runtime.jit import kernel, step

#: The owner of a sample that no sphere covers.
BACKGROUND = -1

# The direction to the lamp, which is above the viewer and to the left, and the normal that mirrors it to the viewer.
_LAMP = (-0.38, 0.5, 0.778)
_HIGHLIGHT = (-0.2015, 0.2651, 0.9429)
# A surface in the open that faces the lamp gets the sum of these, which is a little over its own colour.
_AMBIENT = 0.56
_DIFFUSE = 0.52
_SPECULAR = 0.24
_SHININESS = 36
# The brightness that is left where no light from the sky arrives.
_DARKEST = 0.33
# Towards its rim, where the normal's z falls below the first number, a sphere darkens to the second. That separates
# it from spheres of the same colour behind it.
_RIM_START = 0.42
_RIM_BRIGHTNESS = 0.4


@kernel
def draw_spheres(spheres: np.ndarray, depths: np.ndarray, owners: np.ndarray) -> None:
    """Give each sample to the sphere whose surface is nearest there. `depths` starts at minus infinity."""
    n_rows, n_columns = depths.shape
    for sphere in range(len(spheres)):
        x = spheres[sphere, 0]
        y = spheres[sphere, 1]
        z = spheres[sphere, 2]
        radius = spheres[sphere, 3]
        first_row, end_row = _covered(y, radius, n_rows)
        first_column, end_column = _covered(x, radius, n_columns)
        for row in range(max(first_row, 0), end_row):
            half_chord2 = radius**2 - (row + 0.5 - y) ** 2
            for column in range(max(first_column, 0), end_column):
                height2 = half_chord2 - (column + 0.5 - x) ** 2
                if height2 <= 0 or z + radius <= depths[row, column]:
                    continue
                depth = z + math.sqrt(height2)
                if depth > depths[row, column]:
                    depths[row, column] = depth
                    owners[row, column] = sphere


@step
def _covered(centre: float, radius: float, n_samples: int) -> tuple[int, int]:
    """The range of the samples along one axis that lie within a radius of a centre."""
    first = min(max(centre - radius + 0.5, 0.0), n_samples)
    end = min(max(centre + radius + 0.5, 0.0), n_samples)
    return int(first), int(end)


@kernel
def shade(spheres: np.ndarray, colors: np.ndarray, skylight: np.ndarray, owners: np.ndarray, image: np.ndarray) -> None:
    """Fill an RGBA image of bytes with the mean colour of each pixel's samples.

    The first spheres are atoms, and have a row of `skylight`. The others make up lines, and are not shaded.
    """
    n_rows, n_columns, _ = image.shape
    per_side = len(owners) // n_rows
    for row in range(n_rows):
        for column in range(n_columns):
            red = 0.0
            green = 0.0
            blue = 0.0
            n_covered = 0
            for j in range(row * per_side, (row + 1) * per_side):
                for i in range(column * per_side, (column + 1) * per_side):
                    sphere = owners[j, i]
                    if sphere == BACKGROUND:
                        continue
                    brightness = 1.0
                    gloss = 0.0
                    if sphere < len(skylight):
                        brightness, gloss = _light(spheres, skylight, sphere, i + 0.5, j + 0.5)
                    red += min(colors[sphere, 0] * brightness + gloss, 1.0)
                    green += min(colors[sphere, 1] * brightness + gloss, 1.0)
                    blue += min(colors[sphere, 2] * brightness + gloss, 1.0)
                    n_covered += 1
            if n_covered:
                image[row, column, 0] = round(255 * red / n_covered)
                image[row, column, 1] = round(255 * green / n_covered)
                image[row, column, 2] = round(255 * blue / n_covered)
                image[row, column, 3] = round(255 * n_covered / per_side**2)


@step
def _light(spheres: np.ndarray, skylight: np.ndarray, sphere: int, x: float, y: float) -> tuple[float, float]:
    """The factor on a sphere's colour at a point of the picture, and the white that its gloss adds there."""
    normal_x = (x - spheres[sphere, 0]) / spheres[sphere, 3]
    normal_y = (y - spheres[sphere, 1]) / spheres[sphere, 3]
    normal_z = math.sqrt(max(1 - normal_x**2 - normal_y**2, 0.0))
    normal = (normal_x, normal_y, normal_z)
    sky = skylight[sphere, 3] + _dot(normal, (skylight[sphere, 0], skylight[sphere, 1], skylight[sphere, 2]))
    openness = _DARKEST + (1 - _DARKEST) * min(max(sky, 0.0), 1.0)
    rim = _RIM_BRIGHTNESS + (1 - _RIM_BRIGHTNESS) * min(normal_z / _RIM_START, 1.0)
    brightness = (_AMBIENT + _DIFFUSE * max(_dot(normal, _LAMP), 0.0)) * openness * rim
    gloss = _SPECULAR * max(_dot(normal, _HIGHLIGHT), 0.0) ** _SHININESS * openness
    return brightness, gloss


@step
def _dot(u: tuple[float, float, float], v: tuple[float, float, float]) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
