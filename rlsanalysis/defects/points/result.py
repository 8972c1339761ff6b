"""The point defects of a frame as users get them, with their clusters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.points.proximity import NOWHERE, closest_anywhere, closest_within, groups_within
from rlsanalysis.display import counted, html_table
from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.wrapping import shifts_into_cell

#: The name of each value of `PointDefectResult.kinds`.
KIND_NAMES = ("none", "interstitial", "antisite", "beside_vacancy", "unresolved")
NONE, INTERSTITIAL, ANTISITE, BESIDE_VACANCY, UNRESOLVED = range(len(KIND_NAMES))

# In shortest bonds. As is usual in fcc and bcc, clusters of vacancies reach the second neighbours and those of
# interstitials the third.
_VACANCY_LINK = 1.5
_INTERSTITIAL_LINK = 1.82
# This takes in the first shell of any crystal, also around the largest site of a perovskite.
_BESIDE = 1.55
_FIRST_SHELL = 1.25


class Defects(NamedTuple):
    """What either analysis finds in a whole frame."""

    vacancies: np.ndarray
    """Positions, in any periodic image."""
    vacancy_species: np.ndarray | None
    interstitial_atoms: np.ndarray
    interstitial_sites: np.ndarray
    """The position of the site that each of those shares."""
    antisite_atoms: np.ndarray
    unresolved: np.ndarray
    """A mask of the atoms."""
    spacing: float
    """The crystal's shortest bond."""


def no_defects(frame: Frame) -> Defects:
    """For a frame without a crystal, all of which is unresolved."""
    no_atoms = np.zeros(0, np.int64)
    return Defects(np.zeros((0, 3)), None, no_atoms, np.zeros((0, 3)), no_atoms, np.ones(frame.n_atoms, bool), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class PointDefectResult(KeepsAtoms):
    """The point defects of one configuration, as `point_defects` returns them.

    Vacancies and interstitials are in order of their clusters, which are numbered from 1 in order of falling size.

    Attributes
    ----------
    vacancies : (n_vacancies, 3) ndarray
        The positions of the empty sites, in the cell.
    interstitials : (n_interstitials, 3) ndarray
        The positions of the extra atoms. Of the atoms of a dumbbell or a crowdion, one counts as the extra one.
    antisites : (n_antisites, 3) ndarray
        The positions of the atoms that sit on the site of another species.
    interstitial_atoms : (n_interstitials,) ndarray
        The index of each extra atom.
    antisite_atoms : (n_antisites,) ndarray
        The index of each atom on the wrong site.
    vacancy_species : (n_vacancies,) ndarray of str, or None
        The species that belongs on each empty site, if the sites have any. Several are joined, as in "Co+Ni".
    interstitial_species : (n_interstitials,) ndarray of str, or None
        The species of each extra atom, if the atoms have any.
    vacancy_clusters : (n_vacancies,) ndarray
        The cluster of each vacancy.
    interstitial_clusters : (n_interstitials,) ndarray
        The cluster of each interstitial.
    kinds : (n_atoms,) int8 ndarray
        For each atom, 0 (none), 1 (interstitial), 2 (antisite), 3 (beside_vacancy) or 4 (unresolved).
    structure : str or None
        The crystal whose defects these are. None with a reference, or if there is no crystal.
    occupancies : (n_sites,) ndarray or None
        With a reference, the number of atoms on each of its sites.
    sites : (n_atoms,) ndarray or None
        With a reference, the index there of each atom's site.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import point_defects
    >>> atoms = bulk("Cu", cubic=True) * 6
    >>> del atoms[[0, 1, 500]]
    >>> found = point_defects(atoms)
    >>> found
    <3 vacancies, 0 interstitials and 0 antisites in fcc, with 0 of 861 atoms unresolved>
    >>> found.vacancy_cluster_sizes.tolist()
    [2, 1]
    """

    vacancies: np.ndarray
    interstitials: np.ndarray
    antisites: np.ndarray
    interstitial_atoms: np.ndarray
    antisite_atoms: np.ndarray
    vacancy_species: np.ndarray | None
    interstitial_species: np.ndarray | None
    vacancy_clusters: np.ndarray
    interstitial_clusters: np.ndarray
    kinds: np.ndarray
    structure: str | None = None
    occupancies: np.ndarray | None = None
    sites: np.ndarray | None = None

    @property
    def n_vacancies(self) -> int:
        """The number of empty sites."""
        return len(self.vacancies)

    @property
    def n_interstitials(self) -> int:
        """The number of extra atoms, with those of foreign species such as hydrogen."""
        return len(self.interstitials)

    @property
    def n_antisites(self) -> int:
        """The number of atoms on the site of another species."""
        return len(self.antisites)

    @property
    def unresolved(self) -> np.ndarray:
        """A mask of the atoms among which no defects were counted, such as those of surfaces, boundaries and melts."""
        return self.kinds == UNRESOLVED

    @property
    def n_unresolved(self) -> int:
        """The number of unresolved atoms."""
        return int(np.count_nonzero(self.unresolved))

    @property
    def vacancy_cluster_sizes(self) -> np.ndarray:
        """The number of vacancies in each cluster, largest first."""
        return np.bincount(self.vacancy_clusters)[1:]

    @property
    def interstitial_cluster_sizes(self) -> np.ndarray:
        """The number of interstitials in each cluster, largest first."""
        return np.bincount(self.interstitial_clusters)[1:]

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        """The per-atom results under the names that files give them."""
        if self.occupancies is None or self.sites is None:
            return {"point_defect": self.kinds}
        return {"point_defect": self.kinds, "site_index": self.sites, "occupancy": self.occupancies[self.sites]}

    def __repr__(self) -> str:
        vacancies = "1 vacancy" if self.n_vacancies == 1 else f"{self.n_vacancies} vacancies"
        counts = f"{vacancies}, {counted(self.n_interstitials, 'interstitial')}"
        counts += f" and {counted(self.n_antisites, 'antisite')}"
        if self.occupancies is not None:
            return f"<{counts} on the {len(self.occupancies)} sites of a reference>"
        crystal = f" in {self.structure}" if self.structure else ""
        return f"<{counts}{crystal}, with {self.n_unresolved} of {len(self.kinds)} atoms unresolved>"

    def _repr_html_(self) -> str:
        columns: dict[str, list] = {"defect": [], "cluster size": [], "clusters": []}
        for name, sizes in (("vacancy", self.vacancy_cluster_sizes), ("interstitial", self.interstitial_cluster_sizes)):
            for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
                columns["defect"].append(name)
                columns["cluster size"].append(size)
                columns["clusters"].append(count)
        return html_table(repr(self)[1:-1], columns)


def result_of(
    frame: Frame,
    defects: Defects,
    selected: np.ndarray | None,
    n_threads: int,
    *,
    structure: str | None = None,
    occupancies: np.ndarray | None = None,
    sites: np.ndarray | None = None,
) -> PointDefectResult:
    """Keep the defects of the selected atoms, and group them. A vacancy goes with the atom that is nearest to it."""
    spacing = defects.spacing
    vacant = np.arange(len(defects.vacancies))
    extra = np.arange(len(defects.interstitial_atoms))
    antisite_atoms = np.sort(defects.antisite_atoms)
    if selected is not None:
        vacant = vacant[selected[nearest_atoms(frame, defects.vacancies, spacing, n_threads)]]
        extra = extra[selected[defects.interstitial_atoms]]
        antisite_atoms = antisite_atoms[selected[antisite_atoms]]
    order, vacancy_clusters = _clusters(frame, defects.vacancies[vacant], _VACANCY_LINK * spacing, n_threads)
    vacant = vacant[order]
    vacancies = defects.vacancies[vacant]
    shared_sites = defects.interstitial_sites[extra]
    order, interstitial_clusters = _clusters(frame, shared_sites, _INTERSTITIAL_LINK * spacing, n_threads)
    interstitial_atoms = defects.interstitial_atoms[extra[order]]

    kinds = np.zeros(frame.n_atoms, np.int8)
    kinds[_beside(frame, vacancies, spacing, n_threads)] = BESIDE_VACANCY
    kinds[defects.unresolved] = UNRESOLVED
    kinds[antisite_atoms] = ANTISITE
    kinds[interstitial_atoms] = INTERSTITIAL
    if selected is not None:
        kinds[~selected] = NONE
    return PointDefectResult(
        vacancies=vacancies + shifts_into_cell(frame, vacancies),
        interstitials=frame.positions[interstitial_atoms],
        antisites=frame.positions[antisite_atoms],
        interstitial_atoms=interstitial_atoms,
        antisite_atoms=antisite_atoms,
        vacancy_species=None if defects.vacancy_species is None else defects.vacancy_species[vacant],
        interstitial_species=None if frame.species is None else frame.species[interstitial_atoms],
        vacancy_clusters=vacancy_clusters,
        interstitial_clusters=interstitial_clusters,
        kinds=kinds,
        structure=structure,
        occupancies=occupancies,
        sites=sites,
    )


def nearest_atoms(frame: Frame, points: np.ndarray, spacing: float, n_threads: int) -> np.ndarray:
    """The atom that is nearest to each of some empty sites."""
    return closest_anywhere(frame, frame.positions, points, _BESIDE * spacing, n_threads).rows


def _beside(frame: Frame, vacancies: np.ndarray, spacing: float, n_threads: int) -> np.ndarray:
    """The atoms in the first shell around any vacancy, whose radius follows from the nearest of them."""
    closest = closest_within(frame, vacancies, frame.positions, _BESIDE * spacing, n_threads)
    atoms = np.flatnonzero(closest.rows != NOWHERE)
    distances = np.linalg.norm(closest.vectors[atoms], axis=1)
    shortest = np.full(len(vacancies), np.inf)
    np.minimum.at(shortest, closest.rows[atoms], distances)
    return atoms[distances < _FIRST_SHELL * np.maximum(shortest[closest.rows[atoms]], spacing)]


def _clusters(frame: Frame, points: np.ndarray, link: float, n_threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The order that lists some points by cluster, and in that order their clusters, from 1 for the largest."""
    groups = groups_within(frame, points, link, n_threads)
    by_size = np.argsort(-np.bincount(groups), kind="stable")
    clusters = np.argsort(by_size)[groups] + 1
    order = np.argsort(clusters, kind="stable")
    return order, clusters[order]
