"""Measure the smooth surfaces that the faces between grains stand for.

The faces form a surface that is rough on the scale of atoms, with an area that is too large by up to a half. The sum
of their vectors, however, depends on the surface's rim alone. So the vectors are spread along the surface, which gives
each face the normal of its surroundings, and a face counts with its projection on that normal.

They spread from face to face through the atoms, and never through space. The two sides of a thin lamella, whose
normals are opposite, therefore stay apart.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsanalysis.domains.dividing_faces import Faces
from rlsanalysis.domains.territories import Territories
from rlsanalysis.geometry.vectors import with_fixed_sign

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# This spreads a vector over about two neighbour distances. Less leaves roughness, and more rounds off facets.
_SMOOTHING_ROUNDS = 30
# A boundary whose pieces have a vector area of less than this fraction of their area is closed or folded.
_LEAST_OPENNESS = 0.3


class Surfaces(NamedTuple):
    """The boundaries, in order of their pairs of grains, and the faces that they consist of."""

    pairs: np.ndarray
    """(n_boundaries, 2): the ids of the grains, with the lower one first."""
    areas: np.ndarray
    normals: np.ndarray
    flatness: np.ndarray
    """The mean cosine, without its sign, between the local normals and the mean one."""
    face_rows: np.ndarray
    """The boundary of each face."""
    face_atoms: np.ndarray
    face_areas: np.ndarray
    """Each face's part of the smooth area. It is negative for an overhang."""
    face_normals: np.ndarray
    """The normal of the smooth surface at each face."""


def measure_surfaces(faces: Faces, territories: Territories, widest_gap: float) -> Surfaces:
    """The parts of the surfaces where the two sides' depths add up to no more than `widest_gap`, on a local average."""
    from scipy.sparse.csgraph import connected_components

    grains = territories.owners[faces.atoms].astype(np.int64)
    pair_keys = grains[:, 0] * (grains.max(initial=0) + 1) + grains[:, 1]
    sides = _sides(faces.atoms, grains, len(territories.owners))
    is_at_junction = _at_junctions(faces.atoms, sides)
    raw_areas = np.linalg.norm(faces.vectors, axis=1)
    gaps = territories.depths[faces.atoms].sum(axis=1)
    spread = _smoothed(np.column_stack([faces.vectors / raw_areas[:, None], gaps]), raw_areas, sides)
    normals = _unit_or_zero(spread[:, :3])
    mean_gaps = spread[:, 3]
    areas = np.einsum("ij,ij->i", faces.vectors, normals)

    is_kept = mean_gaps <= widest_gap
    _, rows = np.unique(pair_keys, return_inverse=True)
    # Grains that meet only along a junction, as those across the axis of a fivefold twin do, have no boundary.
    is_inner = is_kept & ~is_at_junction
    has_inner_face = np.bincount(rows, is_inner) > 0
    has_area = np.bincount(rows, areas * is_kept) > 0
    is_kept &= (has_inner_face & has_area)[rows]
    _, first_faces, rows = np.unique(pair_keys[is_kept], return_index=True, return_inverse=True)
    sides = sides[is_kept]
    _, pieces = connected_components(sides @ sides.T, directed=False)
    areas = areas[is_kept]
    normals = normals[is_kept]
    mean_normals = _mean_normals(rows, pieces, faces.vectors[is_kept], areas, normals)
    total_areas = _sums(rows, areas[:, None])[:, 0]
    cosines = np.abs(np.einsum("ij,ij->i", normals, mean_normals[rows]))
    mean_cosines = np.bincount(rows, areas * cosines, len(total_areas)) / total_areas
    return Surfaces(
        pairs=grains[is_kept][first_faces].astype(np.int32),
        areas=total_areas,
        normals=mean_normals,
        flatness=mean_cosines.clip(0, 1),
        face_rows=rows,
        face_atoms=faces.atoms[is_kept],
        face_areas=areas,
        face_normals=normals,
    )


def _sides(atoms: np.ndarray, grains: np.ndarray, n_atoms: int) -> "csr_array":
    """A matrix that ties each face to its two *sides*. A side is all that one atom has of one boundary."""
    from scipy.sparse import csr_array

    keys, sides = np.unique((grains[:, ::-1] * n_atoms + atoms).ravel(), return_inverse=True)
    return csr_array((np.ones(len(sides)), sides, np.arange(0, len(sides) + 1, 2)), shape=(len(atoms), len(keys)))


def _at_junctions(atoms: np.ndarray, sides: "csr_array") -> np.ndarray:
    """Whether either atom of each face also touches a third grain."""
    atom_of_side = np.empty(sides.shape[1], np.int64)
    atom_of_side[sides.indices] = atoms.ravel()
    return (np.bincount(atom_of_side)[atoms] > 1).any(axis=1)


def _smoothed(values: np.ndarray, areas: np.ndarray, sides: "csr_array") -> np.ndarray:
    """In each round, a side takes the mean of its faces, by area, and a face takes the mean of its two sides."""
    weights = sides.T.multiply(areas).tocsr()
    to_sides = weights.multiply(1 / weights.sum(axis=1)[:, None]).tocsr()
    between_sides = to_sides @ sides / 2
    of_sides = to_sides @ values
    for _ in range(_SMOOTHING_ROUNDS - 1):
        of_sides = between_sides @ of_sides
    return sides @ of_sides / 2


def _mean_normals(
    rows: np.ndarray, pieces: np.ndarray, vectors: np.ndarray, areas: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """The line that fits the vector areas of each boundary's connected pieces, whichever way those point.

    A vector area gives the mean plane however a piece is faceted. A closed piece has none, and for such a boundary the
    line is fitted to the local normals.
    """
    piece_vectors = _sums(pieces, vectors)
    piece_rows = rows[np.unique(pieces, return_index=True)[1]]
    sizes = np.linalg.norm(piece_vectors, axis=1, keepdims=True)
    directions = _unit_or_zero(piece_vectors)
    of_pieces = _sums(piece_rows, (piece_vectors[:, :, None] * directions[:, None]).reshape(-1, 9))
    of_faces = _sums(rows, (areas[:, None, None] * normals[:, :, None] * normals[:, None]).reshape(-1, 9))
    is_open = _sums(piece_rows, sizes) >= _LEAST_OPENNESS * _sums(rows, areas[:, None])
    _, axes = np.linalg.eigh(np.where(is_open, of_pieces, of_faces).reshape(-1, 3, 3))
    return with_fixed_sign(axes[:, :, -1])


def _unit_or_zero(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)


def _sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the rows of each group. The groups are numbered from 0, without gaps."""
    return np.column_stack([np.bincount(groups, column) for column in values.T]).astype(float)
