"""The Voronoi faces between atoms of different grains. Together they form surfaces without holes.

The cells of `rlsanalysis.voronoi` will not do, because at a free surface they are open, or reach across the vacuum.
Here each face is cut out of a square on its own, and one that leads into the vacuum is trimmed to a disc.

A face lies in the bisecting plane of its bond, with the origin at the bond's middle. Lengths are in grid units.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.matrices import bond_to
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.geometry.vectors import cross, inner, normalised
from rlsanalysis.runtime.jit import int64, kernel, routine, step

# A face of less than this times its bond's squared length is an edge or a corner of a lattice, opened up by rounding.
_SMALLEST_AREA = 1e-5
_SQUARE = ((1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0))


class Faces(NamedTuple):
    """Arrays with a row for each face."""

    atoms: np.ndarray
    """(n_faces, 2): the atoms on its two sides. The first is in the grain with the lower id."""
    vectors: np.ndarray
    """(n_faces, 3): its area times its normal, which points from the first atom to the second."""


class Radii(NamedTuple):
    """Distances from an atom."""

    widest_hole: float
    """A face that reaches further than this leads into a vacuum."""
    surface: float
    """The part of such a face within this distance counts."""


def dividing_faces(frame: Frame, owners: np.ndarray, radii: Radii, n_threads: int) -> Faces:
    """The faces between atoms that have different `owners`, neither of which is 0, in order of their atoms."""
    parts = [Faces(np.empty((0, 2), np.int64), np.empty((0, 3)))]

    def consume(batch: Batch) -> None:
        shell = new_shell(batch.grid)
        polygons = np.empty((2, len(shell.slots) + len(_SQUARE), 2))
        room = Faces(np.empty((len(batch.slots), 2), np.int64), np.empty((len(batch.slots), 3)))
        n_faces = _find_faces(batch, owners, radii, shell, polygons, room)
        parts.append(Faces(room.atoms[:n_faces].copy(), room.vectors[:n_faces] @ frame.lattice.axes))

    within_cutoff(frame, 2 * radii.widest_hole, (owners > 0) & (owners < owners.max()), consume, n_threads)
    atoms, vectors = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(atoms[:, 0], kind="stable")  # the threads finish in any order
    return Faces(atoms[order], vectors[order])


@kernel
def _find_faces(
    batch: Batch, owners: np.ndarray, radii: Radii, shell: Shell, polygons: np.ndarray, found: Faces
) -> int:
    """List the faces of a batch, with their vectors in the grid's axes, and return their number."""
    grid = batch.grid
    in_grid_units = Radii(radii.widest_hole / grid.unit, radii.surface / grid.unit)
    n_faces = 0
    for row, slot in enumerate(batch.centres):
        first = batch.first[row]
        n_neighbors = batch.first[row + 1] - first
        is_measured = False
        for bond in range(n_neighbors):
            other = grid.atom[batch.slots[first + bond]]
            if owners[other] <= owners[grid.atom[slot]]:
                continue
            if not is_measured:
                measure(grid, slot, batch.slots, first, n_neighbors, shell)
                is_measured = True
            area = _area_of_face(shell, int64(n_neighbors), bond, in_grid_units, polygons)
            if area > _SMALLEST_AREA * shell.r2[bond]:
                normal = normalised(bond_to(shell, bond))
                found.atoms[n_faces, 0] = grid.atom[slot]
                found.atoms[n_faces, 1] = other
                for axis in range(3):
                    found.vectors[n_faces, axis] = area * grid.unit**2 * normal[axis]
                n_faces += 1
    return n_faces


@routine
def _area_of_face(shell: Shell, n_neighbors: int, bond: int, radii: Radii, polygons: np.ndarray) -> float:
    """The area of a bond's face, or 0. `polygons` is scratch space for the corners before and after a cut."""
    vector = bond_to(shell, bond)
    height2 = inner(vector, vector) / 4
    if height2 == 0:
        return 0.0
    # These are the radii of the discs in which the face's plane cuts the two spheres around the atom.
    outer2 = radii.widest_hole**2 - height2
    inner2 = radii.surface**2 - height2
    # Any other vector gives axes in the plane, and the square's own orientation has no effect.
    u_axis = normalised(cross(vector, (1.0, 0.0, 0.0) if vector[0] ** 2 < 2 * height2 else (0.0, 1.0, 0.0)))
    v_axis = normalised(cross(vector, u_axis))
    polygon = polygons[0]
    spare = polygons[1]
    n_corners = int64(len(_SQUARE))
    for corner, (u, v) in enumerate(_SQUARE):
        polygon[corner, 0] = u * radii.widest_hole
        polygon[corner, 1] = v * radii.widest_hole
    for other in range(n_neighbors):
        if other == bond:
            continue
        rival = bond_to(shell, other)
        limit = (inner(rival, rival) - inner(rival, vector)) / 2
        n_corners = _cut(polygon, n_corners, inner(rival, u_axis), inner(rival, v_axis), limit, spare)
        polygon, spare = spare, polygon
        if n_corners == 0:
            return 0.0
    for corner in range(n_corners):
        if polygon[corner, 0] ** 2 + polygon[corner, 1] ** 2 > outer2:
            return _area_within(polygon, n_corners, inner2)
    return _area_within(polygon, n_corners, outer2)


@step
def _cut(polygon: np.ndarray, n_corners: int, normal_u: float, normal_v: float, limit: float, rest: np.ndarray) -> int:
    """Write the part of a convex polygon with normal . (u, v) <= limit to `rest`, and return its number of corners."""
    n_left = int64(0)
    before = n_corners - 1
    excess_before = normal_u * polygon[before, 0] + normal_v * polygon[before, 1] - limit
    for corner in range(n_corners):
        excess = normal_u * polygon[corner, 0] + normal_v * polygon[corner, 1] - limit
        if (excess > 0) != (excess_before > 0):
            along = excess_before / (excess_before - excess)
            for axis in range(2):
                rest[n_left, axis] = polygon[before, axis] + along * (polygon[corner, axis] - polygon[before, axis])
            n_left += 1
        if excess <= 0:
            rest[n_left, 0] = polygon[corner, 0]
            rest[n_left, 1] = polygon[corner, 1]
            n_left += 1
        before = corner
        excess_before = excess
    return n_left


@routine
def _area_within(polygon: np.ndarray, n_corners: int, radius2: float) -> float:
    """The area of the part of an anticlockwise polygon that lies in a disc around the origin.

    Each side spans a triangle with the origin where it runs inside the disc, and a sector where it runs outside.
    """
    if radius2 <= 0:
        return 0.0
    area = 0.0
    for corner in range(n_corners):
        start = complex(polygon[corner, 0], polygon[corner, 1])
        following = (corner + 1) % n_corners
        end = complex(polygon[following, 0], polygon[following, 1])
        side = end - start
        length2 = side.real**2 + side.imag**2
        if length2 == 0:
            continue
        # As fractions of the side: its point that is nearest the origin, and half of the chord around that.
        middle = -(start.conjugate() * side).real / length2
        half_chord = math.sqrt(max(radius2 - abs(start + middle * side) ** 2, 0.0) / length2)
        entry = start + min(max(middle - half_chord, 0.0), 1.0) * side
        leaving = start + min(max(middle + half_chord, 0.0), 1.0) * side
        area += (entry.conjugate() * leaving).imag / 2
        if middle - half_chord > 0:
            area += radius2 * _angle(start, entry) / 2
        if middle + half_chord < 1:
            area += radius2 * _angle(leaving, end) / 2
    return area


@step
def _angle(start: complex, end: complex) -> float:
    """The angle at the origin from one point to another."""
    turn = start.conjugate() * end
    return math.atan2(turn.imag, turn.real)
