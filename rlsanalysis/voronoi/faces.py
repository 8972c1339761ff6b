"""Whether a candidate gives an atom's Voronoi cell a face, without building the cell.

The face of a bond is what remains of its bisecting plane on the near side of every other candidate's plane. There
are two tests:

- `doubtful_bonds` applies Gabriel's test to 16 bonds at once. It proves that nearly all bonds of a crystal have a face.
  `doubtful_shells` is the same test for all the bonds of 16 atoms.
- `has_face` decides the rest. Within the bisecting plane, each other candidate allows a half-plane, and the bond has
  a face if these have a small disc in common. That is a linear program in two dimensions.

Lengths are in grid units, and a bond is an index into the shell.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.search import REACH_SQUARED, Shell
from rlsanalysis.geometry.side_by_side import Shells, member_offsets
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    dot,
    first_lanes,
    load,
    maximum,
    minimum,
    multiply_add,
    repeat,
    store,
    where,
)

#: A face must hold a disc of this radius, as a fraction of the bond's length. Smaller ones are contacts in a
#: point or a line, opened up by coordinates that were stored as float32 (up to about 1000 Å) or printed to 1e-4 Å.
SMALLEST_FACE = 4e-5
# Twice that radius times the longest possible bond and offset, and a little for float32 rounding.
_GABRIEL_MARGIN = np.float32(2.1 * SMALLEST_FACE) * REACH_SQUARED
# A bond of under 1/128 of the reach may join two atoms that coincide, which the caller must look into.
_SHORTEST_SURE_BOND_SQUARED = REACH_SQUARED / np.float32(128**2)
# Two unit normals whose cross product is below this are parallel.
_PARALLEL = 1e-12


class HalfPlanes(NamedTuple):
    """One thread's scratch space. Half-plane k holds the points with normal_u[k] u + normal_v[k] v <= offset[k].

    u and v are coordinates in the bisecting plane of a bond, from its midpoint. The normals are unit vectors.
    """

    normal_u: np.ndarray
    normal_v: np.ndarray
    offset: np.ndarray


def new_half_planes(n_candidates: int) -> HalfPlanes:
    """Scratch space for `has_face`, for shells of up to `n_candidates` members."""
    return HalfPlanes(np.empty(n_candidates), np.empty(n_candidates), np.empty(n_candidates))


@step
def doubtful_bonds(shell: Shell, count: int, block: int) -> int:
    """The mask of the 16 bonds from `block` on that fail Gabriel's test, and so may lack a face.

    A bond passes if no other candidate lies in or near the sphere that has the bond as its diameter. Its
    midpoint, with a disc of the smallest size around it, then lies in its face. A candidate at r is in the sphere of
    the bond b if r . b >= r . r.
    """
    x = load(shell.x, block)
    y = load(shell.y, block)
    z = load(shell.z, block)
    present = first_lanes(count - block)
    n_in_sphere = repeat(0)  # counts the bond's own end too
    for first in range(0, count, WIDTH):
        for other in range(np.uint64(first), np.uint64(min(first + WIDTH, count))):
            product = multiply_add(x, shell.x[other], _GABRIEL_MARGIN)
            product = multiply_add(y, shell.y[other], product)
            product = multiply_add(z, shell.z[other], product)
            n_in_sphere = where(product >= shell.r2[other], n_in_sphere + 1, n_in_sphere)
        if ((n_in_sphere > 1) & present) == present:  # all have failed already
            break
    return (n_in_sphere > 1) & present


@step
def doubtful_shells(shells: Shells, size: int) -> int:
    """The mask of the 16 atoms that have a bond which fails Gabriel's test, or which is very short."""
    shortest2 = repeat(np.inf)
    deepest = repeat(-np.inf)  # the most that r . b exceeds r . r by
    for member in range(size):
        bond = member_offsets(shells, member)
        r2 = dot(bond, bond)
        store(shells.values, member * WIDTH, r2)
        shortest2 = minimum(r2, shortest2)
        for other in range(member):
            shorter2 = minimum(r2, load(shells.values, other * WIDTH))
            deepest = maximum(dot(bond, member_offsets(shells, other)) - shorter2, deepest)
    return (deepest >= -_GABRIEL_MARGIN) | (shortest2 <= _SHORTEST_SURE_BOND_SQUARED)


@step
def is_surely_clear(shortest: np.float32, longest: np.float32, closest: np.float32) -> bool:
    """Whether bonds of such lengths must all pass Gabriel's test, if no two atoms are nearer than `closest`.

    A candidate at r is in the sphere of the bond b if b . b - r . r >= (b - r) . (b - r). In that form the test's
    margin counts twice, and as much again allows for rounding.
    """
    return bool(longest * longest - shortest * shortest < closest * closest - 4 * _GABRIEL_MARGIN)


@routine
def has_face(shell: Shell, count: int, bond: int, half_planes: HalfPlanes) -> bool:
    """Whether a bond has a face among the `count` candidates of a shell, by the exact test."""
    length = math.sqrt(shell.r2[bond])
    distance = _distance_to_face(shell, count, bond, SMALLEST_FACE * length, half_planes)
    if length < distance < np.inf:
        # At a free surface, rounding can open a line contact into a thin wedge far outside. A wedge only
        # counts if its angle is above SMALLEST_FACE, so that asking for more room hardly moves the point.
        return _distance_to_face(shell, count, bond, SMALLEST_FACE * distance, half_planes) < 2 * distance
    return distance < np.inf


@routine
def _distance_to_face(shell: Shell, count: int, bond: int, clearance: float, half_planes: HalfPlanes) -> float:
    """How far from the bond's midpoint a disc of radius `clearance` first fits in the face; infinite if nowhere.

    This is Seidel's incremental method: when a new half-plane cuts off the best point so far, the next best point
    lies on its edge. It needs no bounding box, so the open cells of surface atoms are no special case.
    """
    bond_x = np.float64(shell.x[bond])
    bond_y = np.float64(shell.y[bond])
    bond_z = np.float64(shell.z[bond])
    u_axis, v_axis = _plane_axes(bond_x, bond_y, bond_z)
    best_u = 0.0
    best_v = 0.0
    n_half_planes = int64(0)
    for other in range(count):
        if other == bond:
            continue
        x = np.float64(shell.x[other])
        y = np.float64(shell.y[other])
        z = np.float64(shell.z[other])
        # A point p is nearer to the atom than to the candidate at r if p . r <= r . r / 2.
        # Here, p = bond / 2 + u u_axis + v v_axis.
        normal_u = x * u_axis[0] + y * u_axis[1] + z * u_axis[2]
        normal_v = x * v_axis[0] + y * v_axis[1] + z * v_axis[2]
        offset = 0.5 * (x * (x - bond_x) + y * (y - bond_y) + z * (z - bond_z))
        norm = math.sqrt(normal_u * normal_u + normal_v * normal_v)
        if norm <= _PARALLEL * abs(offset):  # in line with the bond: this candidate hides all of it or none
            if offset < 0:
                return np.inf
            continue
        scale = 1 / norm
        normal_u *= scale
        normal_v *= scale
        offset = offset * scale - clearance

        if normal_u * best_u + normal_v * best_v > offset:
            along = _nearest_on_line(normal_u, normal_v, offset, half_planes, n_half_planes)
            if along == np.inf:
                return np.inf
            best_u = normal_u * offset - normal_v * along
            best_v = normal_v * offset + normal_u * along
        half_planes.normal_u[n_half_planes] = normal_u
        half_planes.normal_v[n_half_planes] = normal_v
        half_planes.offset[n_half_planes] = offset
        n_half_planes += 1
    return math.sqrt(best_u * best_u + best_v * best_v)


@step
def _nearest_on_line(normal_u: float, normal_v: float, offset: float, earlier: HalfPlanes, n_earlier: int) -> float:
    """Where on the edge of a new half-plane the earlier ones allow a point nearest the origin; infinite if nowhere.

    The points of the edge are offset * (normal_u, normal_v) + t * (-normal_v, normal_u), and this returns t. Each
    earlier half-plane allows those with slope * t <= room, which bounds t from above or from below.
    """
    lowest = -np.inf
    highest = np.inf
    for k in range(n_earlier):
        slope = earlier.normal_v[k] * normal_u - earlier.normal_u[k] * normal_v
        room = earlier.offset[k] - offset * (earlier.normal_u[k] * normal_u + earlier.normal_v[k] * normal_v)
        bound = room / slope
        highest = min(highest, bound if slope > _PARALLEL else np.inf)
        lowest = max(lowest, bound if slope < -_PARALLEL else -np.inf)
        if room < 0 and abs(slope) <= _PARALLEL:
            return np.inf
    if lowest <= highest:
        return min(max(0.0, lowest), highest)
    return np.inf


@step
def _plane_axes(x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """Two unit vectors perpendicular to a vector and to each other: rows of the reflection that takes it to z."""
    scale = math.copysign(1 / math.sqrt(x * x + y * y + z * z), z)  # makes z positive, so that 1 + z is not small
    x *= scale
    y *= scale
    z *= scale
    weight = 1 / (1 + z)
    u_axis = (1 - x * x * weight, -x * y * weight, -x)
    v_axis = (-x * y * weight, 1 - y * y * weight, -y)
    return u_axis, v_axis
