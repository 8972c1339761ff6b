"""Planar faults in fcc and hcp: stacking faults and twin planes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.basal_faults import BASAL_KINDS
from rlsanalysis.domains.faults import PLANAR_KINDS, PlanarFault
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.planes import FaultPlane, Faults, find_faults
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.labelling import OnLattices
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import MOST_ATOMS, Cutoff, integer
from rlsanalysis.record import Record, label_summary

_FAULT_NAMES = [kind.name.lower() for kind in PlanarFault]


@dataclass(frozen=True, kw_only=True)
class FaultSearch(OnLattices[Faults]):
    """Stacking faults and twin planes."""

    name: ClassVar = "planar_faults"

    min_size: int = option(10, integer(1, MOST_ATOMS), "The number of atoms that a plane needs.")

    def analyse(self, labelled: LabelledFrame) -> Faults:
        return find_faults(labelled, self.min_size)

    def describe(self, labelled: LabelledFrame) -> Record:
        faults = self.analyse(labelled)
        summary = label_summary(faults.kinds, labelled.selected, _FAULT_NAMES)
        plane_kinds = [plane.kind for plane in faults.planes]
        summary["n_planes"] = {kind.name.lower(): plane_kinds.count(kind) for kind in (*PLANAR_KINDS, *BASAL_KINDS)}
        return Record(summary, {"labels": faults.kinds, "structures": labelled.labels})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"planar_fault": per_atom["labels"], "labels": per_atom["structures"]}

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"planar_fault": per_atom["labels"]}

    def label_names(self) -> dict[str, dict[int, str]]:
        return {"planar_fault": dict(enumerate(_FAULT_NAMES))}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The faults of hcp come last, and only as planes, which keeps the table narrow."""
        of_hcp = [kind.name.lower() for kind in BASAL_KINDS]
        n_planes = summary["n_planes"]
        planes = {f"{name}_planes": count for name, count in n_planes.items() if name not in of_hcp}
        atoms = {f"{name}_atoms": count for name, count in summary["counts"].items() if name not in ("none", *of_hcp)}
        return planes | atoms | {f"{name}_planes": n_planes[name] for name in of_hcp}


@documented(FaultSearch)
def planar_faults(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """Tell whether each atom is in a stacking fault of fcc or hcp, in a twin plane of fcc, or in bulk hcp.

    Returns
    -------
    (n_atoms,) int8 ndarray
        Each atom's `PlanarFault`.

    See Also
    --------
    PlanarFaults : The same for a trajectory.
    fault_planes : The faults as planes, each with its atoms and its normal.

    Examples
    --------
    >>> from rlsanalysis import PlanarFault, load, sample
    >>> kinds = planar_faults(load(sample("al_faults_0.9")), denoise=True)
    >>> int((kinds == PlanarFault.TWIN).sum())
    336
    """
    method = FaultSearch(cutoff=cutoff, denoise=denoise)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types).kinds


@documented(FaultSearch)
def fault_planes(
    atoms: Any,
    *,
    min_size: int = 10,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> list[FaultPlane]:
    """Find the stacking faults and the twin planes of fcc, and the basal stacking faults of hcp.

    Returns
    -------
    list of FaultPlane
        The planes, largest first. Each has its `kind`, its `atoms` and its `normal`.

    See Also
    --------
    planar_faults : The kind of fault that each atom is in.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> planes = fault_planes(load(sample("al_faults_0.9")), denoise=True)
    >>> [plane.kind.name for plane in planes]
    ['INTRINSIC', 'TWIN', 'TWIN']
    """
    method = FaultSearch(min_size=min_size, cutoff=cutoff, denoise=denoise)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types).planes


@documented(FaultSearch)
class PlanarFaults(TrajectoryAnalysis):
    """Find the stacking faults and the twin planes in each frame of a trajectory.

    Attributes
    ----------
    results.labels : (n_frames, n_atoms) int8 ndarray
        Each atom's `PlanarFault`.
    results.structures : (n_frames, n_atoms) int8 ndarray
        Each atom's `Structure`.
    results.counts : dict of (n_frames,) ndarray
        The number of selected atoms of each kind, under the names of `PlanarFault` in lower case.
    results.fractions : dict of (n_frames,) ndarray
        The counts over the number of selected atoms.
    results.n_planes : dict of (n_frames,) ndarray
        The number of "intrinsic" and "extrinsic" stacking faults and of "twin" planes in fcc, and of "i1", "i2" and
        "hcp_extrinsic" faults in hcp.
    results.cutoff : (n_frames,) ndarray
        The cutoff of the labels.

    See Also
    --------
    planar_faults : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> faults = PlanarFaults(load(sample("al_faults_0.9")), denoise=True).run()
    >>> faults.results.n_planes["twin"].tolist()
    [2]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        min_size: int = 10,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = FaultSearch(min_size=min_size, cutoff=cutoff, denoise=denoise)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels)
