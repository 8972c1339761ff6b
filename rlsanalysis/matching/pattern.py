"""A motif as tables for the kernels, for one way of grouping its sublattices.

A *group* is a set of sublattices that the sample's species do not tell apart. A *place* is an atom of the primitive
cell. Each place has `MOST_POINTS` entries in the tables of points, of which the first is the place itself. Lengths are
in units of the motif's shortest bond.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.matching.lookalike_sites import lookalike_sites
from rlsanalysis.matching.motif import MOST_POINTS, Motif
from rlsanalysis.runtime.lanes import WIDTH

#: The group of the entries after a place's last point, which no atom has.
NO_GROUP = -1
#: The order of the largest point group.
N_SYMMETRIES = 48
#: A seed is first judged by its distances to this many neighbours.
N_COMPARED = 12
#: Two bonds fix a rotation well if the cosine of their angle is smaller than this, without its sign.
MOST_ANCHOR_COSINE = 0.8

# An atom belongs to a point if it is less than half-way to the next point of its group, and at most this fraction of
# the way to the point's nearest neighbour. So oxygen may swing far in silica, where other oxygens are distant.
_MOST_TOLERANCE = 0.8
# Two sites are nearest neighbours if their distance is within this factor of the shortest bond of either.
_FIRST_SHELL = 1.2
# Every atom within this fraction of a site's shortest bond must have a point.
_CORE = 0.9
# Heat hardly ever moves an atom by this many of its bond lengths.
_MARGIN = 0.45
# An atom this many bond lengths from an empty point shows that the point is in the wrong place, and is no vacancy.
_CROWDING = 0.72
# A seed's first bond is to one of its nearest three, which may be this much further in the motif than the third.
_FIRST_ANCHOR_RANGE = 1.15
# Its second is to any of the compared neighbours, or to another that is within this factor of the last one's distance.
_SAME_SHELL = 1.02


class Points(NamedTuple):
    """Flat tables, with `MOST_POINTS` entries for each place."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    group: np.ndarray
    place: np.ndarray
    """The place that an atom on this point has."""
    tolerance2: np.ndarray
    crowding2: np.ndarray


class Places(NamedTuple):
    """Tables with one entry for each place."""

    n_points: np.ndarray
    first_shell: np.ndarray
    """A mask of the points that must all have an atom: the place itself and its nearest neighbours."""
    core_radius: np.ndarray
    """No atom this close may be without a point."""
    inner_radius: np.ndarray
    """Hardly any atom this close may be."""
    outer_radius: np.ndarray
    """No atom beyond this can have a point."""
    site: np.ndarray
    """A number that is the same for places which heat would not let us tell apart."""
    is_ambiguous: np.ndarray
    """Whether the place's surroundings fit the perfect crystal in more than one way."""


class Anchors(NamedTuple):
    """What a seed is compared with: each site's distances, and the pairs of its bonds that symmetry tells apart."""

    places: np.ndarray
    """One place of each site."""
    distances: np.ndarray
    """Flat, with `WIDTH` entries for each site."""
    first: np.ndarray
    """The pairs of site s are pairs[first[s] : first[s + 1]]."""
    pairs: np.ndarray
    """Two points of the place, and the hand, which is 1 or -1."""


class Pattern(NamedTuple):
    """All that the kernels know of a crystal."""

    points: Points
    places: Places
    anchors: Anchors
    is_sheet: bool
    point_group: np.ndarray
    """Flat: each of the nine elements of the matrices, for `N_SYMMETRIES` of them. A smaller group is repeated."""


def pattern_of(motif: Motif, groups: tuple[int, ...]) -> Pattern:
    """The tables for a motif whose sublattices belong to the given groups."""
    group_of = np.array(groups, np.int32)[motif.sublattice_of]
    n_places = len(group_of)
    bond = np.array([np.linalg.norm(vectors[1]) for vectors, _ in motif.surroundings])
    to_own_group = np.array([motif.nearest_among(place, group_of == group_of[place]) for place in range(n_places)])
    tolerance = np.minimum(to_own_group / 2, _MOST_TOLERANCE * bond)

    sites, point_group = motif.blurred_symmetry(groups)
    coordinates = np.zeros((3, n_places, MOST_POINTS), np.float32)
    leads_to = np.zeros((n_places, MOST_POINTS), np.int32)
    point_groups = np.full((n_places, MOST_POINTS), NO_GROUP, np.int32)
    places = Places(
        n_points=np.zeros(n_places, np.int64),
        first_shell=np.zeros(n_places, np.int64),
        core_radius=np.zeros(n_places),
        inner_radius=np.zeros(n_places),
        outer_radius=np.zeros(n_places),
        site=sites.astype(np.int64),
        is_ambiguous=lookalike_sites(motif, group_of, sites, point_group),
    )
    for place, (vectors, atoms) in enumerate(motif.surroundings):
        n_points = len(atoms)
        coordinates[:, place, :n_points] = vectors.T
        leads_to[place, :n_points] = atoms
        point_groups[place, :n_points] = group_of[atoms]
        distances = np.linalg.norm(vectors, axis=1)
        is_nearest = distances <= _FIRST_SHELL * np.maximum(bond[place], bond[atoms])
        places.n_points[place] = n_points
        places.first_shell[place] = sum(1 << int(point) for point in np.flatnonzero(is_nearest))
        places.inner_radius[place] = distances[-1] - _MARGIN * bond[atoms].max()
        places.core_radius[place] = min(_CORE * bond[place], places.inner_radius[place])
        places.outer_radius[place] = (distances + tolerance[atoms]).max()

    x, y, z = coordinates.reshape(3, -1)
    points = Points(
        x=x,
        y=y,
        z=z,
        group=point_groups.ravel(),
        place=leads_to.ravel(),
        tolerance2=(tolerance[leads_to] ** 2).astype(np.float32).ravel(),
        crowding2=((_CROWDING * bond[leads_to]) ** 2).astype(np.float32).ravel(),
    )
    point_group = np.resize(point_group, (N_SYMMETRIES, 9)).T.astype(np.float32).ravel()
    return Pattern(points, places, _anchors_of(motif), motif.is_sheet, point_group)


def _anchors_of(motif: Motif) -> Anchors:
    """The tables with which seeds are compared."""
    distances = np.ones((len(motif.representatives), WIDTH), np.float32)
    pairs = []
    for site, place in enumerate(motif.representatives):
        vectors = motif.surroundings[place].vectors
        distances[site, :N_COMPARED] = np.linalg.norm(vectors[1 : N_COMPARED + 1], axis=1)
        pairs.append(_distinct_pairs(vectors, motif.site_symmetry(place)))
    first = np.cumsum([0, *map(len, pairs)])
    return Anchors(motif.representatives.astype(np.int64), distances.ravel(), first, np.concatenate(pairs))


def _distinct_pairs(vectors: np.ndarray, symmetry: np.ndarray) -> np.ndarray:
    """Pairs of points and a hand, one from each set that the site's symmetry maps onto each other."""
    distances = np.linalg.norm(vectors, axis=1)
    n_first = np.count_nonzero(distances <= _FIRST_ANCHOR_RANGE * distances[3])
    n_second = max(n_first, np.count_nonzero(distances <= _SAME_SHELL * distances[N_COMPARED]))
    first, second, hand = (grid.ravel() for grid in np.mgrid[1:n_first, 1:n_second, 0:2])
    cosines = (vectors[first] * vectors[second]).sum(axis=1) / (distances[first] * distances[second])
    is_kept = np.abs(cosines) < (1 + MOST_ANCHOR_COSINE) / 2
    own_rank = np.ravel_multi_index((first, second, hand), (MOST_POINTS, MOST_POINTS, 2))
    for matrix in symmetry:
        image = np.linalg.norm((vectors @ matrix)[:, None] - vectors, axis=2).argmin(axis=1)
        image_hand = hand if np.linalg.det(matrix) > 0 else 1 - hand
        is_kept &= own_rank <= np.ravel_multi_index(
            (image[first], image[second], image_hand), (MOST_POINTS, MOST_POINTS, 2)
        )
    return np.column_stack([first, second, 1 - 2 * hand])[is_kept].astype(np.int64)
