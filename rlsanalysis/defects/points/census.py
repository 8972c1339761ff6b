"""Put the atoms that are not crystalline on a grown lattice, and read off its point defects.

A site is *disturbed* unless it holds just one atom, close to its middle. Disturbed sites that touch form a *patch*.
A patch is unresolved if the lattice is flawed there, or if more of its atoms are displaced than its defects explain.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from rlsanalysis.defects.points.growth import Loose, Setting, Sites
from rlsanalysis.defects.points.proximity import NOWHERE, Closest, closest_within, groups_within, spanning_groups
from rlsanalysis.domains.grouping import members_by_group
from rlsanalysis.geometry.wrapping import in_reduced_cell

# Lengths are in spacings. No hole of a metal, or of diamond, is further from a site than this.
_REACH = 0.9
_DISPLACED = 0.3
# Sites touch if they are within this many times the longest link.
_TOUCHING = 1.15
# Nothing is counted this close to an unresolved patch. An empty site under a surface is a part of its roughness, and
# one beside the core of a dislocation is a part of the core.
_MARGIN = 2.1

# In the matching of atoms to sites, each atom costs its squared displacement. An interstitial costs this much, so a
# vacancy and an interstitial that a few short moves would cancel are thermal motion.
_COST_OF_INTERSTITIAL = 1.0
_COST_OF_ANTISITE = 0.4
# The time for the matching grows as the cube of the number of atoms.
_MOST_MATCHED = 2000

# A patch may have this many displaced atoms, and this many more for each atom that it has too many or too few.
_DISPLACED_BY_HEAT = 12
_DISPLACED_PER_INTERSTITIAL = 8
_DISPLACED_PER_VACANCY = 2
# Those of vacancies come from a collapse into a small loop or tetrahedron. A larger one would pass for a melt, which
# has too few atoms as well. The wall of a hot void has a few more.
_MOST_DISPLACED_BY_COLLAPSE = 50
_DISPLACED_IN_WALL_PER_VACANCY = 0.2
# More vacancies than this in a patch that spans the cell are a crack, a pore, or the vacuum around a slab or a wire.
_MOST_VACANCIES_ACROSS = 12
# More antisites than this, each within this distance of the next, are another phase or a disordered zone.
_MOST_ANTISITES = 50
_ANTISITE_LINK = 1.5
# The patch of a site that is not disturbed.
_NO_PATCH = -1


class Census(NamedTuple):
    """Indices are those of the loose atoms and of the sites."""

    empty_sites: np.ndarray
    extra_atoms: np.ndarray
    shared_sites: np.ndarray
    """The site that is nearest to each extra atom."""
    wrong_atoms: np.ndarray
    is_unresolved: np.ndarray
    """A mask of the loose atoms."""


class _Patches(NamedTuple):
    """The patches of a lattice."""

    of_site: np.ndarray
    """The patch of each site, or _NO_PATCH. One more entry at the end has that for NOWHERE."""
    is_unresolved: np.ndarray
    is_crowded: np.ndarray
    """Whether any site of each patch is the nearest one of two atoms."""
    is_in_margin: np.ndarray
    """A mask of the sites that are too near an unresolved patch for anything to be counted."""


def take_census(setting: Setting, sites: Sites, is_flawed: np.ndarray, loose: Loose) -> Census:
    """Find the defects. The grown sites come first, with `is_flawed` for each. The rest have atoms of their own."""
    n_sites = len(sites.positions)
    closest = closest_within(setting.box, sites.positions, loose.positions, _REACH * setting.spacing, setting.n_threads)
    is_taken = np.arange(n_sites) >= len(is_flawed)
    is_flawed = np.pad(is_flawed, (0, n_sites - len(is_flawed))) | _is_in_other_phase(setting, sites, loose, closest)
    patches = _find_patches(setting, sites, closest, is_taken, is_flawed)

    # Each atom keeps its nearest site, except in the patches where two atoms have the same one.
    site_of = closest.rows.copy()
    atoms_by_patch = members_by_group(patches.of_site[closest.rows], len(patches.is_crowded))
    sites_by_patch = members_by_group(patches.of_site, len(patches.is_crowded))
    for patch in np.flatnonzero(patches.is_crowded & ~patches.is_unresolved).tolist():
        atoms = atoms_by_patch.of(patch)
        own_sites = sites_by_patch.of(patch)
        free = own_sites[~is_taken[own_sites]]
        site_of[atoms] = _matched(setting, sites, free, loose.positions[atoms], loose.groups[atoms])
    is_on_site = site_of != NOWHERE
    is_taken[site_of[is_on_site]] = True

    # As indices, _NO_PATCH and NOWHERE pick the entries that are appended here.
    is_unresolved_site = np.append(patches.is_unresolved, False)[patches.of_site[:-1]]
    is_counted = ~np.append(is_unresolved_site, True)[closest.rows]
    is_beside = setting.is_near(sites.positions[is_unresolved_site], sites.positions, _touching_distance(setting))
    is_unresolved = np.append(is_beside, True)[closest.rows]

    extra_atoms = np.flatnonzero(is_counted & ~is_on_site)
    on_site = np.flatnonzero(is_counted & is_on_site)
    right_groups = setting.links.groups[sites.places[site_of[on_site]]]
    wrong_atoms = on_site[loose.groups[on_site] != right_groups]
    is_dropped = patches.is_in_margin[site_of[wrong_atoms]]
    is_unresolved[wrong_atoms[is_dropped]] = True
    return Census(
        empty_sites=np.flatnonzero(~is_taken & ~is_unresolved_site),
        extra_atoms=extra_atoms,
        shared_sites=closest.rows[extra_atoms],
        wrong_atoms=wrong_atoms[~is_dropped],
        is_unresolved=is_unresolved,
    )


def _touching_distance(setting: Setting) -> float:
    return _TOUCHING * setting.links.radius * setting.bond_length


def _find_patches(
    setting: Setting, sites: Sites, closest: Closest, is_taken: np.ndarray, is_flawed: np.ndarray
) -> _Patches:
    """Group the disturbed sites into patches, and judge those. `closest` has the nearest site of each loose atom."""
    n_sites = len(sites.positions)
    has_site = closest.rows != NOWHERE
    is_displaced = has_site & ~closest.is_within(_DISPLACED * setting.spacing)
    n_displaced = np.bincount(closest.rows[is_displaced], minlength=n_sites)
    surplus = np.bincount(closest.rows[has_site], minlength=n_sites) + is_taken - 1
    disturbed = np.flatnonzero(is_flawed | (surplus != 0) | (n_displaced > 0))
    positions = sites.positions[disturbed]
    touching = _touching_distance(setting)
    patches = groups_within(setting.box, positions, touching, setting.n_threads)

    def any_in_patch(is_true: np.ndarray) -> np.ndarray:
        return np.bincount(patches, is_true[disturbed]) > 0

    is_unresolved = any_in_patch(is_flawed) | _is_disordered(patches, surplus[disturbed], n_displaced[disturbed])
    has_many_vacancies = np.bincount(patches, surplus[disturbed]) < -_MOST_VACANCIES_ACROSS
    is_unresolved |= has_many_vacancies & spanning_groups(setting.box, positions, patches, touching)
    is_in_margin = setting.is_near(positions[is_unresolved[patches]], sites.positions, _MARGIN * setting.spacing)
    is_unresolved |= any_in_patch(is_in_margin)
    of_site = np.full(n_sites + 1, _NO_PATCH)
    of_site[disturbed] = patches
    return _Patches(of_site, is_unresolved, any_in_patch(surplus > 0), is_in_margin)


def _is_in_other_phase(setting: Setting, sites: Sites, loose: Loose, closest: Closest) -> np.ndarray:
    """A mask of the sites whose atom is of the wrong species, together with many around it."""
    has_site = closest.rows != NOWHERE
    held = closest.rows[has_site]
    wrong = held[setting.links.groups[sites.places[held]] != loose.groups[has_site]]
    groups = groups_within(setting.box, sites.positions[wrong], _ANTISITE_LINK * setting.spacing, setting.n_threads)
    is_in_other_phase = np.zeros(len(sites.positions), bool)
    is_in_other_phase[wrong] = np.bincount(groups)[groups] > _MOST_ANTISITES
    return is_in_other_phase


def _is_disordered(patches: np.ndarray, surplus: np.ndarray, n_displaced: np.ndarray) -> np.ndarray:
    """A mask of the patches that are molten or amorphous, or too large to be matched."""
    net = np.bincount(patches, surplus)
    by_collapse = np.minimum(-_DISPLACED_PER_VACANCY * net, _MOST_DISPLACED_BY_COLLAPSE)
    by_vacancies = by_collapse - _DISPLACED_IN_WALL_PER_VACANCY * net
    explained = _DISPLACED_BY_HEAT + np.maximum(_DISPLACED_PER_INTERSTITIAL * net, by_vacancies)
    is_too_large = (np.bincount(patches, surplus + 1) > _MOST_MATCHED) & (np.bincount(patches, surplus > 0) > 0)
    return (np.bincount(patches, n_displaced) > explained) | is_too_large


def _matched(setting: Setting, sites: Sites, free: np.ndarray, positions: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The site of each of a patch's atoms, or NOWHERE, for which the total cost is least."""
    vectors = in_reduced_cell(setting.box, positions[:, None] - sites.positions[free])
    costs = np.einsum("ijk,ijk->ij", vectors, vectors) / setting.spacing**2
    costs += _COST_OF_ANTISITE * (groups[:, None] != setting.links.groups[sites.places[free]])
    atoms, columns = linear_sum_assignment(np.minimum(costs, _COST_OF_INTERSTITIAL))
    is_on_site = costs[atoms, columns] < _COST_OF_INTERSTITIAL
    site_of = np.full(len(positions), NOWHERE)
    site_of[atoms[is_on_site]] = free[columns[is_on_site]]
    return site_of
