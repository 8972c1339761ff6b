"""Find the point defects of a frame without a reference.

The first try starts from all crystalline atoms. But those around a small loop or a stacking-fault tetrahedron lead
the lattice astray, and it does not reach the middle of a large void. So each small region that is left unresolved is
tried again from further out, where the crystal is less distorted.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.fits import fit_all
from rlsanalysis.defects.host import Host, sublattice_groups
from rlsanalysis.defects.points.census import take_census
from rlsanalysis.defects.points.growth import Loose, Setting, Sites, grow, joined, links_of, settle
from rlsanalysis.defects.points.proximity import closest_anywhere, groups_within, spanning_groups
from rlsanalysis.defects.points.result import Defects, nearest_atoms
from rlsanalysis.defects.shells import OWN_SITE
from rlsanalysis.frame import Frame

# The group of a species that has no sublattice.
_FOREIGN = -1
# The region of an atom that is not tried again.
_NO_REGION = -1
# The neighbour distance of a close packing, over the cube root of its volume per atom.
_CLOSE_PACKED = 2 ** (1 / 6)
# The layers of sites that are grown beyond the last atoms on the first try, and beyond the seeds on later ones.
_FIRST_DEPTH = 3
_LATER_DEPTH = 12
# In spacings: how far beyond an unresolved region each later try starts, and the gap between two regions.
_RETREATS = (1.6, 3.2, 4.8)
_GAP = 1.6
# A region with more unresolved atoms is not tried again, nor one that takes in more atoms as it is widened.
_MOST_UNRESOLVED = 1000
_MOST_RETRIED = 8000
# Nor is one that spans the cell, or has this fraction of all atoms as the surface of a small particle does. But in a
# small cell so may the surroundings of a point defect, which have up to this many atoms.
_LEAST_SURFACE_FRACTION = 0.25
_ALWAYS_RETRIED = 150


class _Crystal(NamedTuple):
    """The host's atoms, with a row for each. Those that are not crystalline have neither a site nor partners."""

    is_crystalline: np.ndarray
    sites: Sites
    partners: np.ndarray
    """The atom at the end of each link, or NOBODY."""
    atoms: Loose
    is_guest: np.ndarray
    """A mask of the atoms whose species has no sublattice."""
    symmetry: np.ndarray


class _Found(NamedTuple):
    """The outcome of one try."""

    vacancies: np.ndarray
    vacancy_places: np.ndarray
    interstitial_atoms: np.ndarray
    interstitial_sites: np.ndarray
    antisite_atoms: np.ndarray
    unresolved: np.ndarray


def find_point_defects(frame: Frame, is_guest: np.ndarray, host: Host, n_threads: int) -> Defects:
    """The defects of a frame, of which the host has all atoms that are not guests."""
    groups, group_of_sublattice, names = _groups(host)
    setting = Setting(
        host.frame, links_of(host, group_of_sublattice), host.bond_length, _CLOSE_PACKED * host.spacing, n_threads
    )
    crystal = _crystal_of(host, setting, groups)
    found = _try(setting, crystal, ~crystal.is_crystalline & ~crystal.is_guest, None)
    for retreat in _RETREATS:
        found = _try_again(setting, crystal, found, retreat)

    # A guest is an interstitial unless the host around it is unresolved.
    in_frame = np.flatnonzero(~is_guest)
    guests = np.concatenate([np.flatnonzero(is_guest), in_frame[crystal.is_guest]])
    unresolved = np.zeros(frame.n_atoms, bool)
    unresolved[in_frame] = found.unresolved
    if len(guests):
        natives = in_frame[~crystal.is_guest]
        beside = closest_anywhere(frame, frame.positions[natives], frame.positions[guests], setting.spacing, n_threads)
        unresolved[guests] = unresolved[natives[beside.rows]]
        guests = guests[~unresolved[guests]]
    return Defects(
        vacancies=found.vacancies,
        vacancy_species=None if names is None else names[setting.links.groups[found.vacancy_places]],
        interstitial_atoms=np.concatenate([in_frame[found.interstitial_atoms], guests]),
        interstitial_sites=np.concatenate([found.interstitial_sites, frame.positions[guests]]),
        antisite_atoms=in_frame[found.antisite_atoms],
        unresolved=unresolved,
        spacing=host.bond_length,
    )


def _groups(host: Host) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The group of each atom and of each sublattice, and the groups' names if they differ in their species."""
    groups = np.zeros(host.frame.n_atoms, np.int16)
    if host.species is None or host.frame.species is None:
        return groups, np.zeros(len(host.ideal.motif.sublattices), np.int16), None
    occupants = list(host.species.values())
    group_of_sublattice = np.array(sublattice_groups(host.species), np.int16)
    groups[:] = _FOREIGN
    for group, species in zip(group_of_sublattice, occupants, strict=True):
        groups[np.isin(host.frame.species, species)] = group
    return groups, group_of_sublattice, np.array(["+".join(species) for species in occupants])


def _crystal_of(host: Host, setting: Setting, groups: np.ndarray) -> _Crystal:
    """Fit every atom of the host. Those of a stacking fault or a twin plane are not on its lattice."""
    frame = host.frame
    fits = fit_all(host, setting.n_threads)
    partners = fits.partners[:, : setting.links.exists.shape[1]]
    if host.placements is None:
        is_crystalline = fits.is_fitted & (host.kinds == OWN_SITE)
        sites = Sites(frame.positions, np.zeros(frame.n_atoms, np.int16), fits.axes)
    else:
        is_crystalline = fits.is_fitted
        sites = Sites(frame.positions + host.placements[:, 3], host.kinds, fits.axes)
    return _Crystal(
        is_crystalline, sites, partners, Loose(frame.positions, groups), groups == _FOREIGN, host.ideal.symmetry
    )


def _try(setting: Setting, crystal: _Crystal, is_loose: np.ndarray, regions: np.ndarray | None) -> _Found:
    """Grow the lattice among some atoms, and put them on it.

    A later try gives the number of each atom's region. Its lattice is not drawn towards the atoms.
    """
    is_fixed = crystal.is_crystalline & ~is_loose
    is_first = regions is None
    # The last entry is for NOBODY. A site without an atom may lie between crystalline ones, if it is far from them.
    leads_on = np.append(is_loose | crystal.is_guest, is_first)[crystal.partners]
    leads_on &= setting.links.exists[crystal.sites.places]
    seed_atoms = np.flatnonzero(is_fixed & leads_on.any(axis=1))
    seeds = crystal.sites.subset(seed_atoms)
    loose_atoms = np.flatnonzero(is_loose)
    loose = Loose(crystal.atoms.positions[loose_atoms], crystal.atoms.groups[loose_atoms])
    reach = _GAP * setting.links.radius * setting.bond_length
    around = np.concatenate([loose.positions, seeds.positions])
    fixed = crystal.sites.subset(is_fixed & setting.is_near(around, crystal.atoms.positions, reach))

    if regions is None:
        grown = grow(setting, fixed.positions, seeds, leads_on[seed_atoms], loose, _FIRST_DEPTH)
    else:
        region_of_seed = np.append(regions, _NO_REGION)[crystal.partners[seed_atoms]].max(axis=1)
        seeds = seeds._replace(axes=_mean_axes(seeds.axes, region_of_seed, crystal.symmetry))
        grown = grow(setting, fixed.positions, seeds, leads_on[seed_atoms], None, _LATER_DEPTH)
    grown, is_flawed = settle(setting, grown, fixed)
    sites = joined([grown, fixed])
    census = take_census(setting, sites, is_flawed, loose)
    unresolved = np.zeros(len(is_loose), bool)
    unresolved[loose_atoms] = census.is_unresolved
    return _Found(
        vacancies=sites.positions[census.empty_sites],
        vacancy_places=sites.places[census.empty_sites],
        interstitial_atoms=loose_atoms[census.extra_atoms],
        interstitial_sites=sites.positions[census.shared_sites],
        antisite_atoms=loose_atoms[census.wrong_atoms],
        unresolved=unresolved,
    )


def _try_again(setting: Setting, crystal: _Crystal, found: _Found, retreat: float) -> _Found:
    """Replace what was found in the small unresolved regions, wherever a try from further out resolves all of one."""
    positions = crystal.atoms.positions
    gap = _GAP * setting.spacing
    unresolved = np.flatnonzero(found.unresolved)
    groups = groups_within(setting.box, positions[unresolved], gap, setting.n_threads)
    sizes = np.bincount(groups)
    is_extended = spanning_groups(setting.box, positions[unresolved], groups, gap)
    is_extended |= sizes > min(_MOST_UNRESOLVED, _LEAST_SURFACE_FRACTION * len(positions))
    is_small = ((sizes <= _ALWAYS_RETRIED) | ~is_extended)[groups]
    if not is_small.any():
        return found
    is_given_up = setting.is_near(positions[unresolved[is_small]], positions, retreat * setting.spacing)
    candidates = np.flatnonzero((is_given_up | ~crystal.is_crystalline) & ~crystal.is_guest)
    regions = np.full(len(positions), _NO_REGION)
    regions[candidates] = groups_within(setting.box, positions[candidates], gap, setting.n_threads)
    is_retried = np.isin(regions, regions[unresolved[is_small]]) & ~np.isin(regions, regions[unresolved[~is_small]])
    region_sizes = np.bincount(regions[candidates])
    is_retried[candidates] &= region_sizes[regions[candidates]] <= _MOST_RETRIED
    if not is_retried.any():
        return found
    again = _try(setting, crystal, is_retried, np.where(is_retried, regions, _NO_REGION))
    is_replaced = is_retried & ~np.isin(regions, regions[again.unresolved])
    if not is_replaced.any():
        return found
    kept = _among(setting, found, ~is_replaced)
    added = _among(setting, again, is_replaced)
    both = _Found(*(np.concatenate(arrays) for arrays in zip(kept, added, strict=True)))
    return both._replace(unresolved=found.unresolved & ~is_replaced)


def _among(setting: Setting, found: _Found, chosen: np.ndarray) -> _Found:
    """The defects among the atoms of a mask."""
    vacant = chosen[nearest_atoms(setting.box, found.vacancies, setting.bond_length, setting.n_threads)]
    extra = chosen[found.interstitial_atoms]
    return found._replace(
        vacancies=found.vacancies[vacant],
        vacancy_places=found.vacancy_places[vacant],
        interstitial_atoms=found.interstitial_atoms[extra],
        interstitial_sites=found.interstitial_sites[extra],
        antisite_atoms=found.antisite_atoms[chosen[found.antisite_atoms]],
    )


def _mean_axes(axes: np.ndarray, regions: np.ndarray, symmetry: np.ndarray) -> np.ndarray:
    """For each seed, the mean axes of its region's seeds, in which the defect's own field cancels.

    The seeds' axes differ by symmetries of the crystal, which are undone for the mean and then applied again.
    """
    _, first, region_of, counts = np.unique(regions, return_index=True, return_inverse=True, return_counts=True)
    turns = axes @ axes[first].transpose(0, 2, 1)[region_of]
    likeness = turns.reshape(-1, 9) @ symmetry.reshape(-1, 9).T
    operations = symmetry[likeness.argmax(axis=1)]
    totals = np.zeros((len(counts), 3, 3))
    np.add.at(totals, region_of, operations.transpose(0, 2, 1) @ axes)
    means = totals / counts[:, None, None]
    return (operations @ means[region_of]).astype(np.float32)
