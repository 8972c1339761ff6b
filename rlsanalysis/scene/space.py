"""The geometry of a picture: the direction of view, the cell, the cut and the size of the spheres."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame

# This shows the faces of a box that look along +x, +y and +z, and is no simple direction of a cubic crystal.
_OBLIQUE = (1.0, 0.56, 0.47)
# An atom that rounding has put just outside a face of the cell stays there, so that its plane is not torn in two.
_ROUNDING = 1e-6
# Below this sine of their angle, two directions count as parallel.
_PARALLEL = 1e-6
# Every crystal and sheet has three neighbours in its first shell, and heat shortens the third less than the first.
_NEIGHBOR_RANK = 3
# The spacing is measured in a ball of this many atoms, so that it takes no longer in a large frame.
_MOST_MEASURED = 20_000


def unit_vector(name: str, given: Any, choices: str = "'x', '-x', 'y', '-y', 'z', '-z'") -> np.ndarray:
    """The direction that an option gives, as the name of an axis or as a vector."""
    if isinstance(given, str) and given.removeprefix("-") in ("x", "y", "z"):
        sign = -1 if given.startswith("-") else 1
        return sign * np.eye(3)["xyz".index(given[-1])]
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        vector = np.zeros(0)
    if vector.shape != (3,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(f"{name}={given!r} is not valid: give {choices} or a vector such as (1, 1, 0).")
    return vector / np.linalg.norm(vector)


def camera_axes(direction: Any, up: Any, dimensions: int) -> np.ndarray:
    """The directions to the right, upwards and towards a viewer who looks from `direction`, as rows."""
    if direction is None:
        direction = "z" if dimensions == 2 else _OBLIQUE
    towards = unit_vector("direction", direction)
    if up is None:
        is_along_z = np.hypot(towards[0], towards[1]) < _PARALLEL
        up = "y" if is_along_z else "z"
    right = np.cross(unit_vector("up", up), towards)
    if np.linalg.norm(right) < _PARALLEL:
        raise InputError(f"up={up!r} is parallel to direction={direction!r}. Give a direction across the picture.")
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def _edges(frame: Frame) -> np.ndarray:
    """Which of a, b and c make up the cell. Those that are not periodic may be zero, or lie in a plane with others."""
    given = frame.cell.any(axis=1) & (np.arange(3) < frame.dimensions)
    if given.any() and np.linalg.matrix_rank(frame.cell[given]) == given.sum():
        return given
    return np.array(frame.pbc)


def wrapped_positions(frame: Frame) -> np.ndarray:
    """The positions, moved into the cell along its periodic vectors."""
    return frame.positions - _translations_of(frame, frame.positions) if any(frame.pbc) else frame.positions


def _periodic_fractions(frame: Frame, points: np.ndarray) -> np.ndarray:
    """The coordinates of some points along the periodic vectors of the cell."""
    edges = _edges(frame)
    return (points - frame.origin) @ np.linalg.pinv(frame.cell[edges])[:, np.array(frame.pbc)[edges]]


def _translations_of(frame: Frame, points: np.ndarray) -> np.ndarray:
    """From the cell to the image of it that each point is in."""
    return np.floor(_periodic_fractions(frame, points) + _ROUNDING) @ frame.cell[list(frame.pbc)]


def wrapped_segments(frame: Frame, segments: np.ndarray) -> np.ndarray:
    """Segments, split where they cross a periodic face, with each piece moved into the cell."""
    if not any(frame.pbc):
        return segments
    for axis in range(sum(frame.pbc)):
        while True:
            ends = _periodic_fractions(frame, segments)[:, :, axis]
            faces = np.floor(ends.min(axis=1) + _ROUNDING) + 1
            crosses = ends.max(axis=1) > faces + _ROUNDING
            if not crosses.any():
                break
            start, stop = ends[crosses].T
            segments = np.concatenate(
                [segments[~crosses], *_split(segments[crosses], (faces[crosses] - start) / (stop - start))]
            )
    return segments - _translations_of(frame, segments.mean(axis=1))[:, np.newaxis]


def _split(segments: np.ndarray, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of each segment before and after a fraction of its length."""
    starts = segments[:, 0]
    stops = segments[:, 1]
    middles = starts + fractions[:, np.newaxis] * (stops - starts)
    return np.stack([starts, middles], axis=1), np.stack([middles, stops], axis=1)


def cell_segments(frame: Frame) -> np.ndarray:
    """The ends of the cell's edges: twelve for a box, four for a sheet, and none if there is no cell."""
    vectors = frame.cell[_edges(frame)]
    segments = []
    for steps in itertools.product((0, 1), repeat=len(vectors)):
        corner = frame.origin + np.array(steps) @ vectors
        segments += [(corner, corner + vector) for step, vector in zip(steps, vectors, strict=True) if step == 0]
    return np.array(segments).reshape(-1, 2, 3)


def cut_normals(cut: Any, axes: np.ndarray, dimensions: int) -> np.ndarray:
    """The normals of the cutting planes, as rows. What lies beyond all of the planes is taken away."""
    if cut is None:
        return np.zeros((0, 3))
    if isinstance(cut, str) and cut == "corner":
        return np.diag(np.where(axes[2] < 0, -1.0, 1.0))[:dimensions]
    return unit_vector("cut", cut, "'corner', 'x', '-x', 'y', '-y', 'z', '-z'")[np.newaxis]


def cut_away(points: np.ndarray, atoms: np.ndarray, normals: np.ndarray, fraction: float) -> np.ndarray:
    """A mask of the points beyond planes that lie a fraction of the way through the atoms' positions."""
    beyond = np.full(len(points), len(normals) > 0)
    for normal in normals:
        heights = atoms @ normal
        beyond &= points @ normal > heights.min() + (fraction + _ROUNDING) * np.ptp(heights)
    return beyond


def touching_radius(frame: Frame, positions: np.ndarray) -> float:
    """Half the typical distance between neighbours, or 1 for a lone atom."""
    if len(positions) > _MOST_MEASURED:
        distances = np.linalg.norm(positions - positions[len(positions) // 2], axis=1)
        positions = positions[np.argpartition(distances, _MOST_MEASURED)[:_MOST_MEASURED]]
    # In a cell of a few atoms, the nearest neighbours may be an atom's own images.
    lengths = list(np.linalg.norm(frame.lattice.vectors[: frame.lattice.n_periodic], axis=1))
    positions = np.unique(positions, axis=0)
    if len(positions) > 1:
        rank = min(_NEIGHBOR_RANK, len(positions) - 1)
        distances, _ = KDTree(positions).query(positions, k=[rank + 1])
        lengths.append(np.median(distances))
    return float(min(lengths, default=2.0)) / 2
