"""Grain boundaries: the surfaces in which grains touch."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.defects.host import lattices_by_amount
from rlsanalysis.domains.boundaries import BoundaryResult, boundary_columns, find_boundaries
from rlsanalysis.domains.grains import find_grains
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.rotations import STANDARD_GROUPS
from rlsanalysis.domains.special_boundaries import NAMES
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.io.writers.series import rows_of_frames
from rlsanalysis.methods.crystal import OnCrystal, StructureOption
from rlsanalysis.methods.grains import GrainOptions, GrainSearch
from rlsanalysis.options.docstrings import documented
from rlsanalysis.record import Record
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.structures import Definition

if TYPE_CHECKING:
    from pandas import DataFrame

# Beyond this fraction of labelled atoms, a frame without grains is no liquid.
_MOSTLY_CRYSTALLINE = 0.2


def _key_of(name: str) -> str:
    """What stands for a boundary's name in the time series, and heads a column: "sigma3", "twin_112" and so on."""
    if name.endswith(" twin"):
        return "twin_" + name.removesuffix(" twin").strip("{}")
    return name.replace("Σ", "sigma").replace("-", "_") or "general"


_KEYS = {name: _key_of(name) for name in (*NAMES, "")}


@dataclass(frozen=True, kw_only=True)
class BoundarySearch(GrainOptions, OnCrystal[BoundaryResult]):
    """Grain boundaries."""

    name: ClassVar = "grain_boundaries"
    sought: ClassVar = "grain boundaries"
    references: ClassVar = (
        'D. G. Brandon, "The structure of high-angle grain boundaries", Acta Metallurgica 14, 1479 (1966).',
    )

    @property
    def needs_species(self) -> bool:
        return self.structure == "auto" or not _is_oriented_by_graph(self.structure)

    def settled(self, first: Frame, n_threads: int) -> Self:
        """Grains of fcc, hcp and bcc are found together, so "auto" need not choose among those."""
        settled = super().settled(first, n_threads)
        return settled if settled.needs_species else settled.with_values(structure="auto")

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> BoundaryResult:
        labelled = self._labelled_for_grains(frame, selected, n_threads)
        grains = find_grains(labelled, self.max_misorientation, self.min_size)
        is_wanted = (
            np.ones(len(grains), bool) if self.structure == "auto" else grains.structures == self.structure.label
        )
        if not is_wanted.any():
            self._warn_of_no_grains(labelled)
        return find_boundaries(labelled, grains, is_wanted)

    def _warn_of_no_grains(self, labelled: LabelledFrame) -> None:
        """Say whether the grains are too small, the crystal is another, or there is none."""
        counts = labelled.counts
        n_selected = sum(counts.values())
        n_sought = n_selected - counts["other"] if self.structure == "auto" else counts[self.structure.name]
        if n_sought > _MOSTLY_CRYSTALLINE * n_selected:
            warn_caller(
                f"No grain has {self.min_size} crystalline atoms, so no grain boundaries were sought. Give a lower "
                "min_size (--min-size)."
            )
            return
        if labelled.recognised is not None:
            labelled = self._labelled(labelled.frame, labelled.selected, labelled.n_threads)
        others = [row.name for row in lattices_by_amount(labelled) if self.structure not in ("auto", row)]
        self._warn_of_what_is_left_out(None, others, n_selected)

    def _labelled_for_grains(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> LabelledFrame:
        """The frame with labels that come with orientations: those of fcc, hcp and bcc, or those of one template."""
        structure = self.structure
        if structure == "auto" or _is_oriented_by_graph(structure):
            labelled = self._labelled(frame, selected, n_threads)
            if structure == "auto":
                structure = self._most_common_crystal(labelled)
            if structure is None or _is_oriented_by_graph(structure):
                return labelled
            del labelled  # the matcher needs the memory
        search = GrainSearch(cutoff="adaptive").with_values(structures=(_as_template(structure),))
        return search.label(frame, selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        summary = {
            "n_grains": len(found.grains),
            "n_boundaries": len(found),
            "total_area": float(found.areas.sum()),
            "area": {key: float(found.areas[found.names == name].sum()) for name, key in _KEYS.items()},
        }
        tables = {f"boundary_{name}": values for name, values in found._tables().items()}
        tables |= {f"grain_{name}": getattr(found.grains, name) for name in ("sizes", "structures", "orientations")}
        return Record(summary, {"grain_ids": found.grains.ids, "boundary_ids": found.ids}, tables)

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"grain": per_atom["grain_ids"], "grain_boundary": per_atom["boundary_ids"]}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The areas of the coincidence boundaries, and those of the twins of bcc and hcp, are added up."""
        areas = summary["area"]
        return {
            "grains": summary["n_grains"],
            "boundaries": summary["n_boundaries"],
            "total_area": summary["total_area"],
            "low_angle": areas["low_angle"],
            "sigma3": areas["sigma3"],
            "sigma5_to_11": sum(area for key, area in areas.items() if key.startswith("sigma") and key != "sigma3"),
            "bcc_hcp_twins": sum(area for key, area in areas.items() if key.startswith("twin")),
            "general": areas["general"],
        }


def _is_oriented_by_graph(structure: Definition) -> bool:
    return structure.label in STANDARD_GROUPS


@functools.lru_cache(maxsize=16)
def _as_template(structure: Definition) -> Definition:
    """A template for any crystal. The graphs of sc and of the diamonds give no orientation, but their cells do."""
    from rlsanalysis.matching.blueprint import Blueprint, simple_lattice

    if structure.is_template:
        return structure
    blueprint = Blueprint(structure.name, [])
    blueprint.forms = [simple_lattice(structure.name)]
    return replace(structure, criterion=None, blueprint=blueprint)


@documented(BoundarySearch)
def grain_boundaries(
    atoms: Any,
    *,
    structure: StructureOption = "auto",
    max_misorientation: float = 4.0,
    min_size: int = 20,
    denoise: bool = True,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> BoundaryResult:
    """Find each pair of grains that touch, with its misorientation, area, mean normal and name.

    Grains with a melt or a vacuum between them do not touch. With ``structure="auto"``, grains of fcc, hcp and bcc
    are found together, and the boundaries between two of those phases are listed too.

    Returns
    -------
    BoundaryResult
        A row for each pair of grains, and the grains themselves.

    Warns
    -----
    InputWarning
        If the frame has no grain, or none of the crystal that was named.

    See Also
    --------
    GrainBoundaries : The same for a trajectory.
    grains : The grains alone.

    Examples
    --------
    Two coherent twin planes separate a hot crystal from its twin.

    >>> from rlsanalysis import load, sample
    >>> found = grain_boundaries(load(sample("al_faults_0.9")))
    >>> found.names.tolist(), found.misorientations.round().tolist(), found.twin_fractions.round(2).tolist()
    (['Σ3'], [60.0], [1.0])
    """
    method = BoundarySearch(
        structure=structure, max_misorientation=max_misorientation, min_size=min_size, denoise=denoise
    )
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(BoundarySearch)
class GrainBoundaries(TrajectoryAnalysis):
    """Find the grain boundaries in each frame of a trajectory. The grains are numbered anew in each frame, by size.

    Attributes
    ----------
    results.n_grains : (n_frames,) ndarray
        The number of grains.
    results.n_boundaries : (n_frames,) ndarray
        The number of pairs of grains that touch.
    results.total_area : (n_frames,) ndarray
        The area of all boundaries.
    results.area : dict of (n_frames,) ndarray
        The area of the boundaries of each name, under "low_angle", "sigma3" to "sigma11", "twin_112", "twin_10-12",
        "twin_10-11", "twin_11-22" and "twin_11-21", and that of the rest under "general".
    results.grain_ids : (n_frames, n_atoms) ndarray
        Each atom's grain, or 0 if it is in none.
    results.boundary_ids : (n_frames, n_atoms) ndarray
        The `BoundaryResult.ids` of each frame.
    results.boundary_names : list of ndarray
        The `BoundaryResult.names` of each frame. Its other tables are there in the same way, as
        ``results.boundary_pairs``, ``results.boundary_areas`` and so on.
    results.grain_sizes : list of ndarray
        The `GrainResult.sizes` of each frame. Likewise ``results.grain_structures`` and ``results.grain_orientations``.

    See Also
    --------
    grain_boundaries : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> boundaries = GrainBoundaries(load(sample("al_faults_0.9"))).run()
    >>> boundaries.results.n_boundaries.tolist()
    [1]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        structure: StructureOption = "auto",
        max_misorientation: float = 4.0,
        min_size: int = 20,
        denoise: bool = True,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = BoundarySearch(
            structure=structure, max_misorientation=max_misorientation, min_size=min_size, denoise=denoise
        )
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels)

    def boundary_table(self) -> "DataFrame":
        """Put the boundaries of all frames into one table.

        Returns
        -------
        pandas.DataFrame
            One row for each boundary in each frame. The columns are ``frame``, ``time`` and those of
            `BoundaryResult.to_dataframe`.

        Examples
        --------
        >>> from rlsanalysis import load, sample
        >>> table = GrainBoundaries(load(sample("al_faults_0.9"))).run().boundary_table()
        >>> table[["frame", "grain_1", "grain_2", "name"]].to_numpy().tolist()
        [[0, 1, 2, 'Σ3']]
        """
        self._finished_series()
        names = [name for name in self._tables[0] if name.startswith("boundary_")]
        tables = {name.removeprefix("boundary_"): np.concatenate(self.results[name]) for name in names}
        return rows_of_frames(self.frames, self.times, self.results.n_boundaries, boundary_columns(tables))
