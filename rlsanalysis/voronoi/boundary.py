"""The boundary around the atoms of a system that is not periodic in every direction.

The cells at a free surface are unbounded, and some of those just below it reach very far out. No search can finish
them, so a cell counts as open once it is known to reach beyond the boundary. That is the convex hull of the atoms,
in the directions that are not periodic, moved out by a margin.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.runtime.jit import step

# Qhull cuts a flat facet into triangles. Rounded to this many decimals, their normals are equal again.
_NORMAL_DECIMALS = 9
# The atoms are projected on this many normals at a time, which bounds the memory that it takes.
_NORMALS_PER_BLOCK = 64


class Boundary(NamedTuple):
    """A convex region. A point is outside it if point . normals[k] + offsets[k] > 0 for any k."""

    normals: np.ndarray
    """(n_planes, 3): unit vectors that point outwards."""
    offsets: np.ndarray


def no_boundary() -> Boundary:
    """The boundary that no point is outside."""
    return Boundary(np.empty((0, 3)), np.empty(0))


def boundary_around(frame: Frame, positions: np.ndarray, margin: float) -> Boundary:
    """The convex hull of some positions, in the directions that are not periodic, moved out by a margin."""
    free_axes = frame.lattice.axes[frame.lattice.n_periodic :]
    if frame.dimensions == 2:
        is_along_z = np.abs(free_axes[:, 2]) > 0.5
        free_axes = free_axes[~is_along_z]
    points = positions @ free_axes.T
    if len(free_axes) > 1:
        directions = _hull_normals(points)
        blocks = np.array_split(directions, len(directions) // _NORMALS_PER_BLOCK + 1)
        furthest = np.concatenate([(points @ block.T).max(axis=0) for block in blocks])
        normals = directions @ free_axes
    else:  # the two surfaces of a slab, or none at all
        furthest = np.concatenate([points.max(axis=0), -points.min(axis=0)])
        normals = np.vstack([free_axes, -free_axes])
    return Boundary(np.ascontiguousarray(normals), -furthest - margin)


def _hull_normals(points: np.ndarray) -> np.ndarray:
    """The distinct outward normals of the convex hull of points in two or three dimensions."""
    from scipy.spatial import ConvexHull, QhullError

    centred = points - points.mean(axis=0)
    try:
        normals = ConvexHull(centred).equations[:, :-1]
    except QhullError:  # the points lie in a plane or a line, and a box along their principal axes will do
        _, eigenvectors = np.linalg.eigh(centred.T @ centred)
        normals = np.vstack([eigenvectors.T, -eigenvectors.T])
    return np.unique(normals.round(_NORMAL_DECIMALS), axis=0)


@step
def is_outside(boundary: Boundary, x: float, y: float, z: float) -> bool:
    """Whether a point, in the user's coordinates, is outside the boundary."""
    normals = boundary.normals
    for plane in range(len(normals)):
        if normals[plane, 0] * x + normals[plane, 1] * y + normals[plane, 2] * z + boundary.offsets[plane] > 0:
            return True
    return False
