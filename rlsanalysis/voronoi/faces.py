"""Whether a candidate gives an atom's Voronoi cell a face, without building the cell.

The face of bond j is what remains of its bisecting plane on the near side of every other candidate's plane.
"""

import math

import numpy as np

from rlsanalysis.geometry.search import REACH_SQUARED, Shell
from rlsanalysis.runtime.jit import routine, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, repeat, where

#: A face must hold a disc of this radius, as a fraction of the bond's length. Smaller ones are contacts in a
#: point or a line, opened up by coordinates that were stored as float32 (up to about 1000 Å) or printed to 1e-4 Å.
SMALLEST_FACE = 4e-5
# Twice that radius times the longest possible bond and offset, and a little for float32 rounding.
_GABRIEL_MARGIN = np.float32(2.1 * SMALLEST_FACE) * REACH_SQUARED
# Two unit normals whose cross product is below this are parallel.
_PARALLEL = 1e-12


@step
def doubtful_bonds(shell: Shell, count: int, block: int) -> int:
    """The mask of the 16 bonds from `block` on that fail Gabriel's test, and so may lack a face.

    A bond passes if no other candidate lies in or near the sphere that has the bond as its diameter. Its
    midpoint, with a disc of the smallest size around it, then lies in its face.
    """
    bonds = load(shell.x, block), load(shell.y, block), load(shell.z, block)
    present = first_lanes(count - block)
    in_sphere = repeat(0)  # counts the bond's own end too
    for first in range(0, count, WIDTH):
        for k in range(np.uint64(first), np.uint64(min(first + WIDTH, count))):
            inside = dot(bonds, (shell.x[k], shell.y[k], shell.z[k])) + _GABRIEL_MARGIN >= shell.r2[k]
            in_sphere = where(inside, in_sphere + 1, in_sphere)
        if (in_sphere > 1) & present == present:
            break
    return (in_sphere > 1) & present


@routine
def has_face(shell: Shell, count: int, bond: int, lines: np.ndarray) -> bool:
    """The exact test. `lines` is scratch space of shape (count, 3)."""
    length = math.sqrt(shell.r2[bond])
    clearance = SMALLEST_FACE * length
    distance = _nearest_point_of_face(shell, count, bond, clearance, lines)
    if length < distance < np.inf:
        # At a free surface, rounding can open a line contact into a thin wedge far outside. A wedge only
        # counts if its angle is above SMALLEST_FACE, so that asking for more room hardly moves the point.
        return _nearest_point_of_face(shell, count, bond, SMALLEST_FACE * distance, lines) < 2 * distance
    return distance < np.inf


@routine
def _nearest_point_of_face(shell: Shell, count: int, bond: int, clearance: float, lines: np.ndarray) -> float:
    """How far from the bond's midpoint a disc of radius `clearance` first fits in the face; infinite if nowhere.

    This is Seidel's incremental method: when a new edge cuts off the best point so far, the next best point
    lies on that edge. It needs no bounding box, so the open cells of surface atoms are no special case.
    """
    x, y, z = np.float64(shell.x[bond]), np.float64(shell.y[bond]), np.float64(shell.z[bond])
    (ux, uy, uz), (vx, vy, vz) = _plane_axes(x, y, z)
    u = v = 0.0
    n_lines = 0
    for k in range(count):
        if k == bond:
            continue
        kx, ky, kz = np.float64(shell.x[k]), np.float64(shell.y[k]), np.float64(shell.z[k])
        a, b = kx * ux + ky * uy + kz * uz, kx * vx + ky * vy + kz * vz
        c = 0.5 * (kx * (kx - x) + ky * (ky - y) + kz * (kz - z))
        norm = math.sqrt(a * a + b * b)
        if norm <= _PARALLEL * abs(c):  # in line with the bond: this candidate hides all of it or none
            if c < 0:
                return np.inf
            continue
        scale = 1 / norm
        a, b, c = a * scale, b * scale, c * scale - clearance
        if a * u + b * v > c:
            along = _nearest_on_line(a, b, c, lines, n_lines)
            if along == np.inf:
                return np.inf
            u, v = a * c - b * along, b * c + a * along
        lines[n_lines, 0], lines[n_lines, 1], lines[n_lines, 2] = a, b, c
        n_lines += 1
    return math.sqrt(u * u + v * v)


@step
def _nearest_on_line(a: float, b: float, c: float, lines: np.ndarray, n_lines: int) -> float:
    """Where along a u + b v = c the earlier lines allow a point nearest the origin; infinite if nowhere."""
    low, high = -np.inf, np.inf
    for k in range(n_lines):
        slope = lines[k, 1] * a - lines[k, 0] * b
        room = lines[k, 2] - c * (lines[k, 0] * a + lines[k, 1] * b)
        bound = room / slope
        high = min(high, bound if slope > _PARALLEL else np.inf)
        low = max(low, bound if slope < -_PARALLEL else -np.inf)
        if room < 0 and abs(slope) <= _PARALLEL:
            return np.inf
    return min(max(0.0, low), high) if low <= high else np.inf


@step
def _plane_axes(x: float, y: float, z: float) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """Two unit vectors perpendicular to a vector and to each other: rows of the reflection that takes it to z."""
    scale = math.copysign(1 / math.sqrt(x * x + y * y + z * z), z)
    x, y, z = x * scale, y * scale, z * scale
    weight = 1 / (1 + z)
    return (1 - x * x * weight, -x * y * weight, -x), (-x * y * weight, 1 - y * y * weight, -y)
