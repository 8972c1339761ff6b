"""Vacancies, interstitials and antisites."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.defects.points.guests import guest_atoms, without
from rlsanalysis.defects.points.ordering import ordered_form
from rlsanalysis.defects.points.result import KIND_NAMES, PointDefectResult, no_defects, result_of
from rlsanalysis.defects.points.single_frame import find_point_defects
from rlsanalysis.defects.points.wigner_seitz import wigner_seitz
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.methods.crystal import StructureOption
from rlsanalysis.methods.reference import OnReference
from rlsanalysis.options.docstrings import documented
from rlsanalysis.record import Record
from rlsanalysis.structures import Definition

# Unless the user has named a lattice, a species with more than this fraction of the atoms may be a sublattice of a
# compound, as the titanium of a perovskite is with a fifth.
_MOST_GUESTS = 0.15
_MOST_GUESTS_IN_METAL = 0.5
_TABLES = ("vacancies", "interstitials", "antisites", "vacancy_clusters", "interstitial_clusters")


@dataclass(frozen=True, kw_only=True)
class PointDefectSearch(OnReference[PointDefectResult]):
    """Point defects, from the lattice around them or from the Wigner-Seitz cells of a reference."""

    name: ClassVar = "point_defects"
    sought: ClassVar = "point defects"

    def settled(self, first: Frame, n_threads: int) -> Self:
        return super().settled(without(first, self._guests(first, n_threads)), n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> PointDefectResult:
        if self.reference is not None:
            return wigner_seitz(frame, self.loaded_reference, selected, n_threads)
        is_guest = self._guests(frame, n_threads)
        # The lattice around a selected defect may run through atoms that are not selected.
        host = self.find_host(without(frame, is_guest), None, n_threads)
        if host is None:
            return result_of(frame, no_defects(frame), selected, n_threads)
        defects = find_point_defects(frame, is_guest, host, n_threads)
        return result_of(frame, defects, selected, n_threads, structure=host.ideal.name)

    def _guests(self, frame: Frame, n_threads: int) -> np.ndarray:
        """A mask of the atoms that are left out of the search for the host. A template does that by itself."""
        if self.structure != "auto" and self.structure.is_template:
            return np.zeros(frame.n_atoms, bool)
        is_metal = self.structure != "auto" and self.structure.name in ("fcc", "hcp", "bcc")
        return guest_atoms(frame, _MOST_GUESTS_IN_METAL if is_metal else _MOST_GUESTS, n_threads)

    def _most_common_crystal(self, labelled: LabelledFrame) -> Definition | None:
        """Antisites need the compound, such as B2, where other defects would do with its lattice."""
        crystal = super()._most_common_crystal(labelled)
        if crystal is None or crystal.is_template:
            return crystal
        return ordered_form(labelled.frame, crystal, labelled.n_threads) or crystal

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        summary = {
            "n_vacancies": found.n_vacancies,
            "n_interstitials": found.n_interstitials,
            "n_antisites": found.n_antisites,
            "n_unresolved": found.n_unresolved,
            "n_vacancy_clusters": len(found.vacancy_cluster_sizes),
            "n_interstitial_clusters": len(found.interstitial_cluster_sizes),
            "largest_vacancy_cluster": int(found.vacancy_cluster_sizes.max(initial=0)),
            "largest_interstitial_cluster": int(found.interstitial_cluster_sizes.max(initial=0)),
        }
        return Record(summary, found._columns, {name: getattr(found, name) for name in _TABLES})

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # MDAnalysis has an occupancy of its own, from PDB files.
        columns = self.columns(per_atom)
        return {"site_occupancy" if name == "occupancy" else name: values for name, values in columns.items()}

    def label_names(self) -> dict[str, dict[int, str]]:
        return {"point_defect": dict(enumerate(KIND_NAMES))}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        counts = {name: summary[f"n_{name}"] for name in ("atoms", "vacancies", "interstitials", "antisites")}
        largest = {name: summary[name] for name in ("largest_vacancy_cluster", "largest_interstitial_cluster")}
        return counts | largest | {"unresolved_atoms": summary["n_unresolved"]}


@documented(PointDefectSearch)
def point_defects(
    atoms: Any,
    *,
    structure: StructureOption = "auto",
    reference: Any = None,
    denoise: bool = True,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> PointDefectResult:
    """Find vacancies, interstitials and antisites, with their positions and clusters.

    Without a reference, the lattice around each disturbed region is continued through it, and the region's atoms are
    put on those sites. Where that fails, as at a surface, a dislocation, a boundary or a melt, the atoms are
    unresolved and nothing is counted. With a reference, each atom goes to the nearest of its sites, which is the
    Wigner-Seitz analysis. A change of the cell and a drift are taken out first, and atoms may have come or gone.

    Returns
    -------
    PointDefectResult
        The counts `n_vacancies`, `n_interstitials` and `n_antisites`, the positions, the clusters, the `unresolved`
        atoms and, with a reference, the `occupancies` of its sites.

    Raises
    ------
    InputError
        If the reference is of another material or another size.

    Warns
    -----
    InputWarning
        If there is no crystal or not the one that was named, so that the result is empty, or if many atoms are far
        from all sites of the reference.

    See Also
    --------
    PointDefects : The same for a trajectory.

    Examples
    --------
    Move one atom of a hot crystal far away, into a hole between the sites.

    >>> from ase.build import bulk
    >>> perfect = bulk("Cu", a=3.6, cubic=True) * 6
    >>> atoms = perfect.copy()
    >>> atoms.positions[0] = 9.0, 10.8, 10.8
    >>> atoms.rattle(0.12)
    >>> found = point_defects(atoms)
    >>> found.n_vacancies, found.n_interstitials
    (1, 1)
    >>> int(point_defects(atoms, reference=perfect).occupancies[0])
    0
    """
    method = PointDefectSearch(structure=structure, reference=reference, denoise=denoise)
    method = method.for_atoms(atoms, pbc, cell=cell, types=types)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(PointDefectSearch)
class PointDefects(TrajectoryAnalysis):
    """Find the vacancies, interstitials and antisites in each frame of a trajectory.

    Attributes
    ----------
    results.n_vacancies : (n_frames,) ndarray
        The number of empty sites.
    results.n_interstitials : (n_frames,) ndarray
        The number of extra atoms.
    results.n_antisites : (n_frames,) ndarray
        The number of atoms on the site of another species.
    results.n_unresolved : (n_frames,) ndarray
        The number of atoms among which no defects were counted.
    results.n_vacancy_clusters : (n_frames,) ndarray
        The number of clusters of vacancies, single ones included.
    results.n_interstitial_clusters : (n_frames,) ndarray
        The same for interstitials.
    results.largest_vacancy_cluster : (n_frames,) ndarray
        The number of vacancies in the largest cluster.
    results.largest_interstitial_cluster : (n_frames,) ndarray
        The same for interstitials.
    results.vacancies : list of (n_vacancies, 3) ndarray
        The positions of the empty sites in each frame.
    results.interstitials : list of (n_interstitials, 3) ndarray
        Those of the extra atoms.
    results.antisites : list of (n_antisites, 3) ndarray
        Those of the atoms on the wrong site.
    results.vacancy_clusters : list of (n_vacancies,) ndarray
        The cluster of each vacancy, from 1 for the largest.
    results.interstitial_clusters : list of (n_interstitials,) ndarray
        The cluster of each interstitial.
    results.point_defect : (n_frames, n_atoms) int8 ndarray
        For each atom, 0 (none), 1 (interstitial), 2 (antisite), 3 (beside_vacancy) or 4 (unresolved).
    results.site_index : (n_frames, n_atoms) ndarray
        With a reference, the index there of each atom's site.
    results.occupancy : (n_frames, n_atoms) ndarray
        With a reference, the number of atoms on each atom's site.

    See Also
    --------
    point_defects : The same for one configuration, with the method.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import load
    >>> perfect = bulk("Fe", a=2.87, cubic=True) * 6
    >>> damaged = perfect.copy()
    >>> damaged.positions[0] = 8.6, 9.5, 9.5
    >>> PointDefects(load([perfect, damaged]), reference=0).run().results.n_vacancies.tolist()
    [0, 1]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        structure: StructureOption = "auto",
        reference: Any = None,
        denoise: bool = True,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = PointDefectSearch(structure=structure, reference=reference, denoise=denoise)
        method = method.for_trajectory(atoms, pbc)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels)
