"""Choose, among many atoms, those that can be the nearest neighbours of a few places.

An atom of a vapour has its neighbours far away, and a sphere that reaches them may take in a whole crystal. Of that
crystal, only the few atoms that face it are needed. They can be chosen from each chunk of a store by itself, because an
atom that is not among the nearest of its own chunk is not among the nearest of all.
"""

import itertools

import numpy as np

from rlsanalysis.tiling.space import MARGIN, Box, Space, depths_of

# With more than this many centres for each atom, looking for the nearest takes longer than keeping all atoms.
_MOST_CENTRES_PER_ATOM = 4
# Centres are looked up this many at a time, which bounds the memory for their images and their lists of atoms.
_CENTRES_PER_QUERY = 2048


def may_be_nearest(space: Space, atoms: np.ndarray, centres: np.ndarray, radius: float, n_nearest: int) -> np.ndarray:
    """A mask of the places `atoms` that has at least the `n_nearest` within a radius of each centre, and their ties.

    A centre that is itself one of the atoms is kept as well.
    """
    from scipy.spatial import KDTree

    bounds = Box(atoms.min(axis=0), atoms.max(axis=0))
    centres = centres[depths_of(space, bounds, centres) <= radius]
    if len(centres) > _MOST_CENTRES_PER_ATOM * len(atoms):
        return np.ones(len(atoms), bool)
    to_positions = np.linalg.inv(space.matrix)
    tree = KDTree(atoms @ to_positions, balanced_tree=False)
    is_kept = np.zeros(len(atoms), bool)
    for start in range(0, len(centres), _CENTRES_PER_QUERY):
        some = centres[start : start + _CENTRES_PER_QUERY]
        # Each image of a centre gives a radius that holds enough atoms. The first is found from the centre itself.
        radii = np.full(len(some), radius)
        images = some
        centre_of = np.arange(len(some))
        for _ in range(2):
            to_last, _ = tree.query(images @ to_positions, [n_nearest + 1], distance_upper_bound=radius)
            np.minimum.at(radii, centre_of, MARGIN * to_last[:, 0])
            images, centre_of = _images_near(space, some, radii, bounds)
        spheres = tree.query_ball_point(images @ to_positions, radii[centre_of], return_sorted=False)
        is_kept[list(itertools.chain.from_iterable(spheres))] = True
    return is_kept


def _images_near(space: Space, places: np.ndarray, radii: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The periodic images of some places that are within their radii of a box, and the number of the place of each."""
    images = places
    numbers = np.arange(len(places))
    for axis in np.flatnonzero(space.periods):
        period = space.periods[axis]
        first = np.ceil((box.low[axis] - radii[numbers] - images[:, axis]) / period).astype(int)
        last = np.floor((box.high[axis] + radii[numbers] - images[:, axis]) / period).astype(int)
        counts = last - first + 1
        ranks = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        images = np.repeat(images, counts, axis=0)
        images[:, axis] += period * (np.repeat(first, counts) + ranks)
        numbers = np.repeat(numbers, counts)
    return images, numbers
