"""The centre and the shape of each grain, across periodic boundaries.

A walk along a grain's bonds, outwards from one of its atoms, gives each atom a place relative to that seed which no
boundary interrupts. The first and second moments of those places give the centre and an ellipsoid.

If the walk reaches one atom in two places, the grain meets its own periodic image, and has no ends in the direction of
that translation. It is taken to fill the cell evenly along such directions, since any cut would be arbitrary.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.runtime.jit import int64, kernel, step

# The three coordinates of an atom, in grid units.
_Place = tuple[int | np.integer, ...]

# In grid units. Two paths to one atom differ by a few for each boundary that they cross, and two paths to different
# images by millions.
_SAME_PLACE = 1000
# The sums of the products of the translations that join a grain to its images are whole numbers of cell vectors.
_NO_TRANSLATION = 0.5
# Relative to the largest eigenvalue of those sums, one below this is zero but for rounding.
_RANK_TOLERANCE = 1e-10
# The square of a semi-axis of a solid ellipsoid, over the variance along it.
_ELLIPSOID_FACTOR = 5
# The square of the length of a filled interval, over its variance.
_INTERVAL_FACTOR = 12
# In place of the seed of a grain that has not been walked yet.
_NO_SEED = -1


class Ellipsoids(NamedTuple):
    """For each grain, the ellipsoid that has its second moments."""

    centers: np.ndarray
    semi_axes: np.ndarray
    """Longest first."""
    axes: np.ndarray
    """(n_grains, 3, 3): the directions of the semi-axes, as rows."""
    spanning: np.ndarray
    """Whether the grain meets its own periodic image."""


class _Sums(NamedTuple):
    """What the walk finds for each grain, in the grid's axes and units."""

    seeds: np.ndarray
    """The slot from which the grain's places are measured."""
    moments: np.ndarray
    """(n_grains, 4, 4): the sums of the products of (1, x, y, z) over the atoms."""
    translations: np.ndarray
    """(n_grains, 3, 3): the sums of the products of the translations that lead from the grain into itself."""


class _Walk(NamedTuple):
    """Scratch space for the walk, with a row for each slot."""

    reached: np.ndarray
    places: np.ndarray
    """The vector from the seed of the atom's grain, in grid units."""
    queue: np.ndarray
    """The slots of the current grain, in the order in which they were reached."""


def fit_ellipsoids(frame: Frame, crystal: Crystal, ids: np.ndarray, n_grains: int) -> Ellipsoids:
    """The ellipsoid of each grain. `ids` holds the grain of each slot, counted from 1, or 0."""
    sums = _walk_grains(crystal, ids, n_grains)
    to_user = crystal.grid.unit * crystal.axes
    n_atoms = sums.moments[:, :1, :1]
    moments = sums.moments / n_atoms
    means = moments[:, 0, 1:]
    mean_products = moments[:, 1:, 1:]
    covariances = to_user.T @ (mean_products - means[:, :, None] * means[:, None]) @ to_user
    centers = frame.positions[crystal.grid.atom[sums.seeds]] + means @ to_user

    periodic_cell = np.where(np.array(frame.pbc)[:, None], frame.cell, 0.0)
    to_fractions = np.linalg.pinv(periodic_cell)
    fractions = (centers - frame.origin) @ to_fractions
    wrapped = fractions % 1
    spanning = np.trace(sums.translations, axis1=1, axis2=2) > 0
    if spanning.any():
        translations = to_user.T @ sums.translations[spanning] @ to_user
        in_cell_vectors = to_fractions.T @ translations @ to_fractions
        is_spanned = np.diagonal(in_cell_vectors, axis1=1, axis2=2) > _NO_TRANSLATION
        wrapped[spanning] = np.where(is_spanned, 0.5, wrapped[spanning])
        spanned_vectors = is_spanned[:, :, None] * periodic_cell
        covariances[spanning] = _one_period(covariances[spanning], translations, spanned_vectors)
    centers += (wrapped - fractions) @ periodic_cell

    # The eigenvalues come in ascending order, and the eigenvectors as columns.
    variances, axes = np.linalg.eigh(covariances)
    semi_axes = np.sqrt(_ELLIPSOID_FACTOR * variances.clip(0))
    return Ellipsoids(centers, semi_axes[:, ::-1], axes.transpose(0, 2, 1)[:, ::-1], spanning)


def _one_period(covariances: np.ndarray, translations: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The covariances of the atoms across the directions of the translations, and those of the cells along them."""
    along = translations @ np.linalg.pinv(translations, _RANK_TOLERANCE, hermitian=True)
    across = np.eye(3) - along
    filled_cells = cells.transpose(0, 2, 1) @ cells / _INTERVAL_FACTOR
    return across @ covariances @ across + along @ filled_cells @ along


def _walk_grains(crystal: Crystal, ids: np.ndarray, n_grains: int) -> _Sums:
    """Walk through every grain, and sum the moments of its atoms' places."""
    n_slots = len(ids)
    walk = _Walk(reached=np.zeros(n_slots, np.bool_), places=np.empty((n_slots, 3), np.int64), queue=np.empty_like(ids))
    sums = _Sums(
        seeds=np.full(n_grains, _NO_SEED), moments=np.zeros((n_grains, 4, 4)), translations=np.zeros((n_grains, 3, 3))
    )
    _walk_from_seeds(crystal, ids, walk, sums)
    return sums


@kernel
def _walk_from_seeds(crystal: Crystal, ids: np.ndarray, walk: _Walk, sums: _Sums) -> None:
    """Take the first slot of each grain as its seed."""
    for slot in range(len(ids)):
        grain = ids[slot] - 1
        if grain >= 0 and sums.seeds[grain] == _NO_SEED:
            sums.seeds[grain] = slot
            _walk_grain(crystal, ids, slot, walk, sums.moments[grain], sums.translations[grain])


@step
def _walk_grain(
    crystal: Crystal, ids: np.ndarray, seed: int, walk: _Walk, moments: np.ndarray, translations: np.ndarray
) -> None:
    """Visit the atoms of the seed's grain, breadth first."""
    walk.reached[seed] = True
    walk.places[seed].fill(0)
    walk.queue[0] = seed
    n_queued = 1
    n_done = 0
    while n_done < n_queued:
        slot = int64(np.uint32(walk.queue[n_done]))
        n_done += 1
        x, y, z = _place_of(walk, slot)
        _add_outer_product(moments, (1.0, float(x), float(y), float(z)))
        for entry in entries(crystal, slot):
            other = np.uint32(neighbor(crystal, entry))
            if ids[other] != ids[seed]:
                continue
            image = int64(np.uint32(crystal.bonds.slots[np.uint64(entry)]))
            dx, dy, dz = offset(crystal.grid, slot, image)
            place = (x + dx, y + dy, z + dz)
            if walk.reached[other]:
                _note_translation(place, _place_of(walk, other), translations)
                continue
            walk.reached[other] = True
            for k in range(3):
                walk.places[other, k] = place[k]
            walk.queue[n_queued] = other
            n_queued += 1


@step
def _place_of(walk: _Walk, slot: int | np.uint32) -> _Place:
    return walk.places[slot, 0], walk.places[slot, 1], walk.places[slot, 2]


@step
def _note_translation(place: _Place, earlier_place: _Place, translations: np.ndarray) -> None:
    """Add to the translations if two paths to one atom ended at different images of it."""
    x = place[0] - earlier_place[0]
    y = place[1] - earlier_place[1]
    z = place[2] - earlier_place[2]
    if abs(x) + abs(y) + abs(z) > _SAME_PLACE:
        _add_outer_product(translations, (float(x), float(y), float(z)))


@step
def _add_outer_product(sums: np.ndarray, vector: tuple[float, ...]) -> None:
    """Add the outer product of a vector with itself."""
    for j in range(len(vector)):
        for k in range(len(vector)):
            sums[j, k] += vector[j] * vector[k]
