"""Continue a crystal's lattice, layer by layer, from its crystalline atoms into the regions between them.

Every site predicts where its neighbours are. Predictions that agree become one new site, which predicts in its turn.
Around a point defect the sites that come from all sides join up into a perfect lattice. At a dislocation, a fault or
a boundary they cannot, and at a surface or in a melt they end in the open. The sites there are *flawed*.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.host import Host
from rlsanalysis.defects.points.proximity import NOWHERE, closest_within, groups_within
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.wrapping import in_reduced_cell

# A site is linked to those within the distance at which every kind of site has this many.
_LEAST_LINKS = 12
_SAME_SHELL = 1.02

# Lengths are in shortest bonds. Predictions this close to each other are of the same site.
_SAME_SITE = 0.35
# There is no room for a new site this close to another. A stacking fault shifts sites by 0.58.
_LEAST_ROOM = 0.7
# A link goes to the nearest site within the first distance of its ideal end. After smoothing, it must be within the
# second. Three such errors do not add up to a bond, so no dislocation can pass through a triangle of links.
_LINK_REACH = 0.48
_LINK_TOLERANCE = 0.3
_N_SMOOTHINGS = 6
# An atom this close to a new site bears it out, and draws it this fraction of the way towards itself.
_BEARS_OUT = 0.25
_PULL = 0.5


class Links(NamedTuple):
    """For each place in the primitive cell, its nearest neighbours, in the order of the ideal shell."""

    vectors: np.ndarray
    """(n_places, most links, 3), in shortest bonds."""
    places: np.ndarray
    exists: np.ndarray
    """False in the spare columns of a place that has fewer links than others."""
    groups: np.ndarray
    """For each place, the group of species that belongs there."""
    radius: float


class Sites(NamedTuple):
    """One row for each site."""

    positions: np.ndarray
    places: np.ndarray
    axes: np.ndarray
    """The vector along a link is its ideal one @ axes."""

    def subset(self, rows: np.ndarray) -> "Sites":
        return Sites(self.positions[rows], self.places[rows], self.axes[rows])


class Loose(NamedTuple):
    """The atoms that are yet to be put on sites."""

    positions: np.ndarray
    groups: np.ndarray


class Setting(NamedTuple):
    """What stays the same for a whole frame."""

    box: Frame
    links: Links
    bond_length: float
    spacing: float
    """The neighbour distance of a close packing of the same density, which is a scale for thermal motion."""
    n_threads: int

    def is_near(self, points: np.ndarray, queries: np.ndarray, reach: float) -> np.ndarray:
        """A mask of the queries that have any of the points within `reach`."""
        return closest_within(self.box, points, queries, reach, self.n_threads).rows != NOWHERE


def links_of(host: Host, group_of_sublattice: np.ndarray) -> Links:
    """The links of a host's ideal crystal."""
    motif = host.ideal.motif
    distances = [np.linalg.norm(surroundings.vectors[1:], axis=1) for surroundings in motif.surroundings]
    radius = float(max(own[_LEAST_LINKS - 1] for own in distances))
    counts = np.array([np.count_nonzero(own < _SAME_SHELL * radius) for own in distances])
    vectors = np.zeros((len(counts), counts.max(), 3))
    places = np.zeros(vectors.shape[:2], np.int16)
    for place, count in enumerate(counts):
        vectors[place, :count] = motif.surroundings[place].vectors[1 : count + 1]
        places[place, :count] = motif.surroundings[place].atoms[1 : count + 1]
    exists = np.arange(counts.max()) < counts[:, None]
    return Links(vectors, places, exists, group_of_sublattice[motif.sublattice_of], radius)


def joined(parts: list[Sites]) -> Sites:
    """The sites of several parts, one after another."""
    return Sites(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def grow(
    setting: Setting, known: np.ndarray, seeds: Sites, is_open: np.ndarray, loose: Loose | None, deepest: int
) -> Sites:
    """The new sites that grow from the links of the seeds that `is_open` marks. `known` are the positions of others.

    Growth ends `deepest` layers beyond the last sites that atoms bear out. Without `loose` atoms, none are borne out.
    """
    layers = [seeds.subset(np.zeros(0, int))]
    front = seeds
    depths = np.zeros(len(seeds.positions), int)
    is_borne_out = np.ones(len(seeds.positions), bool)
    while len(front.positions):
        parents, columns = np.nonzero(is_open)
        ends = _link_ends(setting.links, front)[parents, columns]
        is_new = ~setting.is_near(known, ends, _LEAST_ROOM * setting.bond_length)
        parents = parents[is_new]
        predicted = Sites(
            ends[is_new], setting.links.places[front.places[parents], columns[is_new]], front.axes[parents]
        )
        layer, site_of = _merged(setting, predicted)

        n_new = len(layer.positions)
        least_depths = np.full(n_new, deepest)
        np.minimum.at(least_depths, site_of, depths[parents])
        n_parents = np.bincount(site_of, minlength=n_new)
        has_backing = np.bincount(site_of, is_borne_out[parents], n_new) > n_parents / 2
        is_borne_out = np.zeros(n_new, bool) if loose is None else _draw_to_atoms(setting, layer, loose)
        # An atom of a liquid may be near a site by chance, but seldom together with those of the sites before it.
        depths = np.where(is_borne_out & has_backing, np.maximum(least_depths - 1, 0), least_depths + 1)

        layers.append(layer)
        known = np.concatenate([known, layer.positions])
        goes_on = depths < deepest
        front = layer.subset(goes_on)
        depths = depths[goes_on]
        is_borne_out = is_borne_out[goes_on]
        is_open = setting.links.exists[front.places]
    return joined(layers)


def settle(setting: Setting, grown: Sites, fixed: Sites) -> tuple[Sites, np.ndarray]:
    """The grown sites, each where its neighbours expect it, and a mask of the flawed ones."""
    is_flawed = _smooth_and_check(setting, grown, fixed)
    # Predictions of one site that were too far apart to be merged have now come together.
    merged, site_of = _merged(setting, grown)
    return merged, np.bincount(site_of, is_flawed) > 0


def _smooth_and_check(setting: Setting, grown: Sites, fixed: Sites) -> np.ndarray:
    """Move the grown sites in place, and return a mask of the flawed ones."""
    links = setting.links
    n_grown = len(grown.positions)
    exists = links.exists[grown.places]
    everywhere = np.concatenate([grown.positions, fixed.positions])
    ends = _link_ends(links, grown).reshape(-1, 3)
    closest = closest_within(setting.box, everywhere, ends, _LINK_REACH * setting.bond_length, setting.n_threads)
    del ends
    targets = closest.rows.reshape(exists.shape)
    is_linked = exists & (targets != NOWHERE)
    errors = closest.vectors.reshape(*exists.shape, 3).astype(np.float32)
    del closest

    # A site's move is the mean over its links of their errors and of the moves at their other ends. Its own last
    # move counts as one more, which damps the oscillation between two sublattices.
    weights = is_linked.astype(np.float32)
    total_errors = np.einsum("ij,ijk->ik", weights, errors)
    moves = np.zeros((len(everywhere), 3), np.float32)
    for _ in range(_N_SMOOTHINGS):
        totals = total_errors + np.einsum("ij,ijk->ik", weights, moves[targets]) + moves[:n_grown]
        moves[:n_grown] = totals / (weights.sum(axis=1, keepdims=True) + 1)
    grown.positions[:] += moves[:n_grown]
    errors += moves[targets] - moves[:n_grown, None]

    groups = links.groups[np.concatenate([grown.places, fixed.places])]
    is_sound = is_linked & (np.einsum("ijk,ijk->ij", errors, errors) < (_LINK_TOLERANCE * setting.bond_length) ** 2)
    is_sound &= groups[targets] == links.groups[links.places[grown.places]]  # not so at an antiphase boundary
    return (exists & ~is_sound).any(axis=1)


def _link_ends(links: Links, sites: Sites) -> np.ndarray:
    """(n_sites, most links, 3): where each site expects its neighbours."""
    return links.vectors[sites.places] @ sites.axes + sites.positions[:, None]


def _merged(setting: Setting, predicted: Sites) -> tuple[Sites, np.ndarray]:
    """One site at the mean of each group of predictions, and the site of each prediction.

    A site takes its place and its axes from a prediction that is near to it, and that comes from a site with little
    strain.
    """
    site_of = groups_within(setting.box, predicted.positions, _SAME_SITE * setting.bond_length, setting.n_threads)
    _, first, counts = np.unique(site_of, return_index=True, return_counts=True)
    offsets = in_reduced_cell(setting.box, predicted.positions - predicted.positions[first][site_of])
    means = np.stack([np.bincount(site_of, column) / counts for column in offsets.T], axis=1)
    offsets -= means[site_of]
    # Two predictions are equally far from their mean, so the distance alone would leave the choice to their order.
    dilations = np.einsum("ijk,ijk->i", predicted.axes, predicted.axes) / (3 * setting.bond_length**2) - 1
    doubts = np.einsum("ij,ij->i", offsets, offsets) / setting.bond_length**2 + dilations**2
    by_site_and_doubt = np.lexsort((doubts, site_of))
    best = by_site_and_doubt[np.cumsum(counts) - counts]
    return predicted.subset(best)._replace(positions=predicted.positions[first] + means), site_of


def _draw_to_atoms(setting: Setting, layer: Sites, loose: Loose) -> np.ndarray:
    """Move new sites towards the atoms that bear them out, and return a mask of those that have one."""
    reach = _BEARS_OUT * setting.spacing
    closest = closest_within(setting.box, loose.positions, layer.positions, reach, setting.n_threads)
    layer.positions[:] += _PULL * closest.vectors
    return closest.rows != NOWHERE
