"""The centre and the shape of each grain, across periodic boundaries."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.runtime.jit import int64, kernel

# In grid units. Two paths to one atom differ by a few for each boundary that they cross, and two paths to different
# images by millions.
_SAME_PLACE = 1000
# The sums of the products of the translations that join a grain to its images are whole numbers of cell vectors.
_NO_TRANSLATION = 0.5


class Ellipsoids(NamedTuple):
    """By grain, the ellipsoid that has its second moments."""

    centers: np.ndarray
    semi_axes: np.ndarray
    """Longest first."""
    axes: np.ndarray
    """(n_grains, 3, 3): the directions of the semi-axes, as rows."""
    spanning: np.ndarray
    """Whether the grain meets its own periodic image."""


class _Sums(NamedTuple):
    """By grain, in the grid's axes and units."""

    seeds: np.ndarray
    """The slot from which the grain's positions are measured."""
    moments: np.ndarray
    """(n_grains, 4, 4): the sums of the products of (1, x, y, z) over the atoms."""
    translations: np.ndarray
    """(n_grains, 3, 3): the sums of the products of the translations that lead from the grain into itself."""


def fit_ellipsoids(frame: Frame, crystal: Crystal, ids: np.ndarray, n_grains: int) -> Ellipsoids:
    """`ids` is by slot, and counts from 1.

    A grain that meets its own image has no ends in some directions. It is taken to fill the cell evenly along
    those, since any place at which to cut it would be arbitrary.
    """
    sums = _Sums(np.full(n_grains, -1), np.zeros((n_grains, 4, 4)), np.zeros((n_grains, 3, 3)))
    n_slots = len(ids)
    _unwrap(crystal, ids, np.zeros(n_slots, np.bool_), np.empty((n_slots, 3), np.int64), np.empty_like(ids), sums)
    to_user = crystal.grid.unit * crystal.axes
    moments = sums.moments / sums.moments[:, :1, :1]
    means = moments[:, 0, 1:]
    covariances = to_user.T @ (moments[:, 1:, 1:] - means[:, :, None] * means[:, None]) @ to_user
    centers = frame.positions[crystal.grid.atom[sums.seeds]] + means @ to_user

    cell = np.where(np.array(frame.pbc)[:, None], frame.cell, 0.0)
    to_fractions = np.linalg.pinv(cell)
    fractions = (centers - frame.origin) @ to_fractions
    wrapped = fractions % 1
    spanning = np.trace(sums.translations, axis1=1, axis2=2) > 0
    if spanning.any():
        translations = to_user.T @ sums.translations[spanning] @ to_user
        spanned = np.diagonal(to_fractions.T @ translations @ to_fractions, axis1=1, axis2=2) > _NO_TRANSLATION
        wrapped[spanning] = np.where(spanned, 0.5, wrapped[spanning])
        covariances[spanning] = _one_period(covariances[spanning], translations, spanned[:, :, None] * cell)
    centers += (wrapped - fractions) @ cell

    variances, axes = np.linalg.eigh(covariances)
    semi_axes = np.sqrt(5 * variances.clip(0))
    return Ellipsoids(centers, semi_axes[:, ::-1], axes.transpose(0, 2, 1)[:, ::-1], spanning)


def _one_period(covariances: np.ndarray, translations: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The covariances of the atoms across the directions of the translations, and those of the cells along them."""
    along = translations @ np.linalg.pinv(translations, 1e-10, hermitian=True)
    across = np.eye(3) - along
    filled_cells = cells.transpose(0, 2, 1) @ cells / 12
    return across @ covariances @ across + along @ filled_cells @ along


@kernel
def _unwrap(
    crystal: Crystal, ids: np.ndarray, reached: np.ndarray, places: np.ndarray, queue: np.ndarray, sums: _Sums
) -> None:
    """Walk outwards along each grain's bonds. A grain that reaches an atom in two places meets its own image."""
    for seed in range(len(ids)):
        grain = ids[seed] - 1
        if grain < 0 or sums.seeds[grain] >= 0:
            continue
        sums.seeds[grain] = seed
        reached[seed] = True
        places[seed].fill(0)
        queue[0] = seed
        n_queued = 1
        n_done = 0
        while n_done < n_queued:
            slot = int64(np.uint32(queue[n_done]))
            n_done += 1
            here = (1.0, float(places[slot, 0]), float(places[slot, 1]), float(places[slot, 2]))
            for j in range(4):
                for k in range(4):
                    sums.moments[grain, j, k] += here[j] * here[k]
            for entry in entries(crystal, slot):
                other = np.uint32(neighbor(crystal, entry))
                if ids[other] != ids[seed]:
                    continue
                bond = offset(crystal.grid, slot, int64(np.uint32(crystal.bonds.slots[np.uint64(entry)])))
                place = (places[slot, 0] + bond[0], places[slot, 1] + bond[1], places[slot, 2] + bond[2])
                if not reached[other]:
                    reached[other] = True
                    for k in range(3):
                        places[other, k] = place[k]
                    queue[n_queued] = other
                    n_queued += 1
                    continue
                gap = (place[0] - places[other, 0], place[1] - places[other, 1], place[2] - places[other, 2])
                if abs(gap[0]) + abs(gap[1]) + abs(gap[2]) > _SAME_PLACE:
                    for j in range(3):
                        for k in range(3):
                            sums.translations[grain, j, k] += float(gap[j]) * float(gap[k])
