"""Recognition of local structure (RLS): the crystal structure that each atom sits in."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.run_tables import LabelAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.geometry import denoise as denoising
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.methods.classification import Classification, classification_of
from rlsanalysis.methods.labelling import DEFAULT_STRUCTURES, OnLabels, StructuresOption
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import FLAG, Cutoff
from rlsanalysis.options.shared import Memory
from rlsanalysis.record import Record, mean_of, percentages
from rlsanalysis.runtime.threads import thread_count
from rlsanalysis.structures import NAMES


@dataclass(frozen=True, kw_only=True)
class Rls(OnLabels[Classification]):
    """The labels themselves."""

    name: ClassVar = "rls"
    function_name: ClassVar = "classify"

    keep_positions: bool = option(False, FLAG, "With denoising, keep the denoised positions beside the labels.")

    def check_together(self) -> dict[str, Any]:
        if self.keep_positions and not self.denoise:
            raise InputError("There are no denoised positions to keep without denoising. Add denoise=True (--denoise).")
        return super().check_together()

    def analyse(self, labelled: LabelledFrame) -> Classification:
        return classification_of(labelled)

    def compute_in_tiles(self, frame: Any) -> Classification:
        from rlsanalysis.methods.tiled import classification_in_tiles

        return classification_in_tiles(self, frame)

    def describe(self, labelled: LabelledFrame) -> Record:
        found = classification_of(labelled)
        summary = {
            "counts": found.counts,
            "fractions": found.fractions,
            "coverage": found.coverage,
            "mean_coordination": mean_of(found.coordination, found.selected),
        }
        per_atom = {"labels": found.labels}
        if self.has_templates:
            per_atom |= {"sites": found.sites, "misfit": found.misfit}
        if self.keep_positions and found.denoised_positions is not None:
            per_atom["denoised_positions"] = found.denoised_positions
        return Record(summary, per_atom)

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        names = {"labels": "structure", "sites": "site", "misfit": "misfit"}
        return {keyword: per_atom[name] for name, keyword in names.items() if name in per_atom}

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if "misfit" not in per_atom:
            return dict(per_atom)
        return per_atom | {"misfit": np.nan_to_num(per_atom["misfit"], nan=-1.0)}  # viewers refuse NaN

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        return percentages(summary, self.structure_names) | {"coverage": f"{summary['coverage']['crystal']:.2%}"}


@documented(Rls)
def classify(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> Classification:
    """Find the crystal structure that each atom sits in.

    An atom's relevant neighbours are those within the cutoff that share a Voronoi face with it. The graph of the
    bonds among them decides its label. An atom with no neighbours is OTHER.

    Returns
    -------
    Classification
        Each atom's label, with the counts, the fractions, the neighbours and the orientations.

    See Also
    --------
    RLS : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> classify(bulk("Fe") * 3).counts["bcc"]
    27

    Aluminium at its melting point needs denoising.

    >>> from rlsanalysis import load, sample
    >>> hot = load(sample("al_crystal_1.0"))
    >>> round(classify(hot).fractions["fcc"], 1)
    0.3
    >>> classify(hot, denoise=True).fractions["fcc"]
    1.0
    """
    method = Rls(cutoff=cutoff, denoise=denoise, structures=structures)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented()
def denoised_positions(
    atoms: Any,
    *,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """Take the thermal motion out of a configuration, as ``classify(atoms, denoise=True)`` does first.

    Returns
    -------
    (n_atoms, 3) ndarray
        The new positions. Each atom stays in its periodic image, and the atoms of a perfect lattice stay exactly
        where they are.

    Examples
    --------
    >>> from ase.build import bulk
    >>> perfect = bulk("Cu", cubic=True) * 4
    >>> rattled = perfect.copy()
    >>> rattled.rattle(0.15, seed=0)
    >>> before = (rattled.positions - perfect.positions).std()
    >>> after = (denoised_positions(rattled) - perfect.positions).std()
    >>> bool(after < before / 2)
    True
    """
    threads = thread_count(n_threads)
    frame, _ = configuration(atoms, None, pbc, dimensions, cell=cell, types=types)
    return denoising.denoised_positions(frame, threads)


@documented(Rls)
class RLS(LabelAnalysis):
    """Find the crystal structure that each atom sits in, in each frame of a trajectory.

    Attributes
    ----------
    results.labels : (n_frames, n_atoms) int8 ndarray or None
        Each atom's `Structure`, which is OTHER outside the selection. None with ``keep_labels=False``.
    results.counts : dict of (n_frames,) ndarray
        The number of selected atoms with each label, under the names of the structures in lower case.
    results.fractions : dict of (n_frames,) ndarray
        The counts over the number of selected atoms.
    results.coverage : dict of (n_frames,) ndarray
        The fraction of the selected atoms that have a structure's label, or are a neighbour of one that has.
    results.cutoff : (n_frames,) ndarray
        The length that was used, or the median of the atoms' adaptive cutoffs.
    results.mean_coordination : (n_frames,) ndarray
        The mean number of relevant neighbours.
    results.names : dict
        With templates, the name of each label.
    results.sites : (n_frames, n_atoms) int16 ndarray
        With templates, each atom's crystallographic site, as in `Classification.sites`.
    results.misfit : (n_frames, n_atoms) float32 ndarray
        With templates, each atom's misfit, as in `Classification.misfit`.
    results.denoised_positions : (n_frames, n_atoms, 3) ndarray
        Only with ``keep_positions=True``.

    See Also
    --------
    classify : The same for one configuration.

    Examples
    --------
    A crystal is heated until it melts.

    >>> from rlsanalysis import load, sample
    >>> rls = RLS(load(sample("emb_melt_fcc")), denoise=True).run()
    >>> rls.results.labels.shape
    (7, 2048)
    >>> rls.results.fractions["fcc"].round(1).tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        keep_positions: bool = False,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = Rls(cutoff=cutoff, denoise=denoise, structures=structures, keep_positions=keep_positions)
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels, memory=memory
        )

    def _conclude(self) -> None:
        super()._conclude()
        self.results.setdefault("labels", None)
        if any(label >= len(NAMES) for label in self._method.legend.labels):
            self.results.names = dict(self._method.legend.name_of)
