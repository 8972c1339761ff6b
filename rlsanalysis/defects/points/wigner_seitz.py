"""Wigner-Seitz analysis: give each atom to the nearest site of a reference, and count the atoms on each site."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.points.proximity import Closest, closest_anywhere, closest_within
from rlsanalysis.defects.points.result import Defects, PointDefectResult, result_of
from rlsanalysis.defects.reference import Reference, mapped_to
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import home_slots
from rlsanalysis.geometry.nearest import find_nearest
from rlsanalysis.geometry.spacing import grid_spanning
from rlsanalysis.geometry.wrapping import in_reduced_cell
from rlsanalysis.runtime.messages import warn_caller

# Lengths are in neighbour distances. No point of a close-packed crystal is further from a site than this.
_USUAL_REACH = 0.75
# Nearly all atoms of a hot crystal are this close to their sites, and 16% of those of a liquid are by chance.
_ON_SITE = 0.3
# A smaller drift is left in, so that a frame without one gets the very occupancies that other programs give it.
_NEGLIGIBLE_DRIFT = 0.05
# Fractions of the atoms that are on sites. Below the first, a better drift is sought. Below the second, no drift can
# be told. Below the third, the frame is not the reference's crystal with some point defects.
_GOOD_FIT = 0.8
_BETTER_THAN_CHANCE = 0.3
_LEAST_FIT = 0.6
# The search for a drift puts each of a few atoms on each of its nearest sites, and judges that by some others.
_N_PIVOTS = 4
_N_NEAREST_SITES = 40
_N_JUDGES = 300
# Drifts that put as many atoms on sites, to within this fraction, differ by a translation of the lattice.
_SAME_FIT = 0.1
# Implantation, sputtering and voids change the number of atoms by less than this fraction.
_MOST_ADDED_OR_REMOVED = 0.2
_CURE = "Give the same crystal without its defects. Some atoms may have been added to it or removed."


class _Sites(NamedTuple):
    """The reference, as the search for a drift sees it."""

    frame: Frame
    spacing: float
    n_threads: int

    def closest(self, positions: np.ndarray) -> Closest:
        reach = _USUAL_REACH * self.spacing
        return closest_within(self.frame, self.frame.positions, positions, reach, self.n_threads)

    def is_on_site(self, closest: Closest, species: np.ndarray | None = None) -> np.ndarray:
        """A mask of the atoms that are close to a site which, if their species are given, is one of their own."""
        is_close = closest.is_within(_ON_SITE * self.spacing)
        if species is None or self.frame.species is None:
            return is_close
        return is_close & (self.frame.species[closest.rows] == species)


def wigner_seitz(frame: Frame, reference: Reference, selected: np.ndarray | None, n_threads: int) -> PointDefectResult:
    """Find the point defects of a frame, whose sites are the atoms of a reference."""
    before = reference.with_boundaries_of(frame)
    species = frame.species if reference.has_names_like(frame) else None
    is_native = _native_atoms(frame, reference, species)
    sites = _Sites(before, _shortest_spacing(before, n_threads), n_threads)
    mapped = mapped_to(before, frame, reference.partners(frame.n_atoms))
    drift = _drift(sites, mapped.positions[is_native], None if species is None else species[is_native], mapped.drift)
    positions = mapped.positions - drift
    closest = closest_anywhere(before, before.positions, positions, _USUAL_REACH * sites.spacing, n_threads)
    _check_fit(frame, reference, float(sites.is_on_site(closest)[is_native].mean()), int(is_native.sum()))

    occupancies = np.bincount(closest.rows, minlength=before.n_atoms).astype(np.int32)
    site_species = _species_of_sites(frame, before, closest) if species is None else before.species
    is_wrong = np.zeros(frame.n_atoms, bool)
    if site_species is not None and frame.species is not None:
        is_wrong = site_species[closest.rows] != frame.species
    is_extra = _extra_atoms(closest, occupancies, is_wrong)
    empty = np.flatnonzero(occupancies == 0)
    # Each site goes where the change of the cell and the drift have taken it.
    vacancies = (before.positions[empty] - positions[0]) @ mapped.deformation + frame.positions[0]
    defects = Defects(
        vacancies=vacancies,
        vacancy_species=None if site_species is None else site_species[empty],
        interstitial_atoms=np.flatnonzero(is_extra),
        interstitial_sites=frame.positions[is_extra] + closest.vectors[is_extra] @ mapped.deformation,
        antisite_atoms=np.flatnonzero(is_wrong & ~is_extra),
        unresolved=np.zeros(frame.n_atoms, bool),
        spacing=sites.spacing * abs(np.linalg.det(mapped.deformation)) ** (1 / frame.dimensions),
    )
    return result_of(frame, defects, selected, n_threads, occupancies=occupancies, sites=closest.rows)


def _native_atoms(frame: Frame, reference: Reference, species: np.ndarray | None) -> np.ndarray:
    """A mask of the atoms whose species the reference has. A reference with quite other atoms is refused."""
    n_sites = reference.frame.n_atoms
    is_native = np.ones(frame.n_atoms, bool)
    n_lost = 0
    if species is not None and reference.frame.species is not None:
        is_native = np.isin(species, reference.frame.species)
        n_lost = int(np.isin(reference.frame.species, species, invert=True).sum())
    most_changed = max(1, _MOST_ADDED_OR_REMOVED * n_sites)
    if not is_native.any() or max(n_lost, abs(int(is_native.sum()) - n_sites)) > most_changed:
        raise InputError(f"{reference.described_beside(frame)} {_CURE}")
    return is_native


def _check_fit(frame: Frame, reference: Reference, fraction_on_site: float, n_native: int) -> None:
    """Atoms that are mostly off the sites have melted or slipped, or were never those of the reference."""
    if fraction_on_site >= _LEAST_FIT:
        return
    if n_native != reference.frame.n_atoms:
        raise InputError(
            f"{reference.described_beside(frame)} Only {fraction_on_site:.0%} of them are near its sites. {_CURE}"
        )
    warn_caller(
        "Many atoms are far from every site of the reference, so the empty and shared sites are not point defects. "
        "The crystal may have melted, slipped or turned. Without a reference, such regions are left out."
    )


def _shortest_spacing(frame: Frame, n_threads: int) -> float:
    """The median distance to the nearest neighbour."""
    found = grid_spanning(frame, 1.1, n_threads, quantile=0.75)
    if found is None:
        raise InputError(f"The {frame.n_atoms} atoms of the reference are too few, or too many of them coincide.")
    grid, spacing = found
    squares = find_nearest(grid, 1, n_threads).r2[home_slots(grid)]
    return min(float(np.sqrt(np.median(squares))) * grid.unit, spacing) or spacing


def _drift(sites: _Sites, positions: np.ndarray, species: np.ndarray | None, guess: np.ndarray) -> np.ndarray:
    """The translation of the whole crystal.

    The guess is from the atoms' identities. Those may be unknown or, after an atom was deleted, shifted by one.
    """
    stride = len(positions) // _N_JUDGES + 1
    judged = positions[::stride]

    def fits_of(trials: np.ndarray) -> np.ndarray:
        closest = sites.closest((judged - trials[:, None]).reshape(-1, 3))
        tiled_species = None if species is None else np.tile(species[::stride], len(trials))
        return sites.is_on_site(closest, tiled_species).reshape(len(trials), -1).mean(axis=1)

    trials = np.array([np.zeros(3), guess])
    zero_fits, guess_fits = fits_of(trials) >= _GOOD_FIT
    if zero_fits and guess_fits and np.linalg.norm(guess) > _USUAL_REACH * sites.spacing:
        # The guess is a translation of the lattice, which only the reference's own defects can tell from none.
        rough = max(trials, key=lambda trial: sites.is_on_site(sites.closest(positions - trial)).sum())
    elif zero_fits or guess_fits:
        rough = guess if guess_fits else np.zeros(3)
    else:
        trials = np.vstack([trials, *(_drifts_onto_sites(sites, pivot) for pivot in judged[:_N_PIVOTS])])
        fits = fits_of(trials)
        if fits.max() < _BETTER_THAN_CHANCE:
            return np.zeros(3)
        best = trials[fits >= fits.max() - _SAME_FIT]
        rough = best[np.linalg.norm(best - guess, axis=1).argmin()]
    if _is_negligible(2 * (rough - _median_offset(sites, judged - rough)), sites.spacing):  # by a safe margin
        return np.zeros(3)
    drift = rough - _median_offset(sites, positions - rough)
    return np.zeros(3) if _is_negligible(drift, sites.spacing) else drift


def _is_negligible(drift: np.ndarray, spacing: float) -> bool:
    return bool(np.linalg.norm(drift) < _NEGLIGIBLE_DRIFT * spacing)


def _median_offset(sites: _Sites, positions: np.ndarray) -> np.ndarray:
    """The median vector from the atoms to their sites."""
    return np.median(sites.closest(positions).vectors, axis=0)


def _drifts_onto_sites(sites: _Sites, position: np.ndarray) -> np.ndarray:
    """The drifts that would have brought an atom from each of the sites around it."""
    drifts = in_reduced_cell(sites.frame, position - sites.frame.positions)
    return drifts[np.argsort(np.einsum("ij,ij->i", drifts, drifts))[:_N_NEAREST_SITES]]


def _species_of_sites(frame: Frame, before: Frame, closest: Closest) -> np.ndarray | None:
    """Where one side has types and the other elements, call each species as most atoms on its sites are called."""
    if frame.species is None or before.species is None:
        return None
    own_names, own = np.unique(frame.species, return_inverse=True)
    names_before, of_sites = np.unique(before.species, return_inverse=True)
    counts = np.zeros((len(names_before), len(own_names)), int)
    np.add.at(counts, (of_sites[closest.rows], own), 1)
    return own_names[counts.argmax(axis=1)][of_sites]


def _extra_atoms(closest: Closest, occupancies: np.ndarray, is_wrong: np.ndarray) -> np.ndarray:
    """A mask of all atoms on a site but one, which is the nearest of the site's own species if there is any."""
    sharing = np.flatnonzero(occupancies[closest.rows] > 1)
    distances = np.linalg.norm(closest.vectors[sharing], axis=1)
    sharing = sharing[np.lexsort((distances, is_wrong[sharing], closest.rows[sharing]))]
    is_extra = np.zeros(len(is_wrong), bool)
    is_extra[sharing[1:]] = np.diff(closest.rows[sharing]) == 0
    return is_extra
