"""What a tessellation delivers: a status for each atom, and the closed cells in batches of bounded size."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import step
from rlsanalysis.voronoi.clipping import N_WALLS

#: The cell is not finished, because an atom beyond the reach of the search may still cut it.
PENDING = 0
#: The cell is finished, and is in a batch.
CLOSED = 1
#: The cell reaches beyond the boundary around the atoms.
OPEN = 2
#: Larger atoms leave this one no room. That happens only in a radical tessellation.
EMPTY = 3
#: Another atom is in the same place, so no plane separates the two.
COINCIDENT = 4

#: A face with fewer edges than this, not counting those that are too short, is no face.
FEWEST_EDGES = 3
#: Even randomly placed atoms have only 15.5 faces on average, so room for this many per atom is nearly always enough.
USUAL_FACES = 16
#: A cell is much more work than a neighbour search, so this many of them are worth waking a thread for.
SMALLEST_CHUNK = 256

# By Euler's formula, F faces that meet in threes have 2 F - 4 vertices, and each vertex is a corner of three faces.
_VERTICES_PER_FACE = 2
_CORNERS_PER_FACE = 3 * _VERTICES_PER_FACE
# A plane makes at most one face of a convex cell. The second is a margin, in case rounding splits a face.
_FACES_PER_PLANE = 2


class Cells(NamedTuple):
    """A batch of closed cells, in flat arrays.

    Cell c has the faces first_face[c]:first_face[c + 1] and the vertices first_vertex[c]:first_vertex[c + 1].
    Face f has the corners first_corner[f]:first_corner[f + 1].

    The faces of a polygon are its sides. Its volume is then an area, the area of a face is a length, and side k
    starts at vertex k. It has no `corners`.
    """

    atoms: np.ndarray
    """For each cell, its atom."""
    volumes: np.ndarray
    first_face: np.ndarray
    first_vertex: np.ndarray

    others: np.ndarray
    """For each face, the atom on its other side."""
    vectors: np.ndarray
    """(n_faces, 3): from the cell's atom to that image of the other atom."""
    areas: np.ndarray
    orders: np.ndarray
    """For each face, the number of its edges that are long enough to count."""
    first_corner: np.ndarray

    corners: np.ndarray
    """Each face's vertices, anticlockwise from outside and numbered within their cell."""
    vertices: np.ndarray
    """(n_vertices, 3): relative to the cell's atom."""


def new_cells(n_cells: int, n_faces: int, n_candidates: int) -> Cells:
    """An empty batch for `n_cells` cells with `n_faces` faces in all, and for any one cell of `n_candidates` planes."""
    n_faces += _FACES_PER_PLANE * (n_candidates + N_WALLS)
    return Cells(
        atoms=np.zeros(n_cells, np.int64),
        volumes=np.empty(n_cells),
        first_face=np.zeros(n_cells + 1, np.int64),
        first_vertex=np.zeros(n_cells + 1, np.int64),
        others=np.zeros(n_faces, np.int32),
        vectors=np.empty((n_faces, 3)),
        areas=np.empty(n_faces),
        orders=np.zeros(n_faces, np.int32),
        first_corner=np.zeros(n_faces + 1, np.int64),
        corners=np.zeros(_CORNERS_PER_FACE * n_faces, np.int32),
        vertices=np.empty((_VERTICES_PER_FACE * n_faces, 3)),
    )


@step
def has_room(cells: Cells, n_cells: int, n_candidates: int) -> bool:
    """Whether a batch that holds `n_cells` cells can take any cell that `n_candidates` planes can make."""
    if n_cells == len(cells.atoms):
        return False
    return cells.first_face[n_cells] + _FACES_PER_PLANE * (n_candidates + N_WALLS) <= len(cells.areas)


def filled_part(cells: Cells, n_cells: int) -> Cells:
    """A view of the first `n_cells` cells of a batch."""
    n_faces = cells.first_face[n_cells]
    n_vertices = cells.first_vertex[n_cells]
    n_corners = cells.first_corner[n_faces]
    return Cells(
        atoms=cells.atoms[:n_cells],
        volumes=cells.volumes[:n_cells],
        first_face=cells.first_face[: n_cells + 1],
        first_vertex=cells.first_vertex[: n_cells + 1],
        others=cells.others[:n_faces],
        vectors=cells.vectors[:n_faces],
        areas=cells.areas[:n_faces],
        orders=cells.orders[:n_faces],
        first_corner=cells.first_corner[: n_faces + 1],
        corners=cells.corners[:n_corners],
        vertices=cells.vertices[:n_vertices],
    )


def cell_of_each_face(cells: Cells) -> np.ndarray:
    """For each face of a filled batch, the number of its cell within the batch."""
    return np.repeat(np.arange(len(cells.atoms)), np.diff(cells.first_face))
