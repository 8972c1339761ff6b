"""Common neighbour analysis."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.run_tables import LabelAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.graph.cna import BondSignatures, bond_signatures, cna_labels
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.method import AUTOMATIC_CUTOFF_HELP, Method, length_for
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff, length
from rlsanalysis.options.shared import Memory
from rlsanalysis.record import Record, label_summary, percentages
from rlsanalysis.runtime.threads import thread_count


@dataclass(frozen=True, kw_only=True)
class Cna(Method[np.ndarray]):
    """Common neighbour analysis."""

    name: ClassVar = "cna"
    references: ClassVar = (
        'D. Faken and H. Jónsson, "Systematic analysis of local atomic structure combined with 3D computer graphics", '
        "Computational Materials Science 2, 279 (1994).",
        'A. Stukowski, "Structure identification methods for atomistic simulations of crystalline materials", '
        "Modelling and Simulation in Materials Science and Engineering 20, 045021 (2012).",
    )
    suited_dimensions: ClassVar = (3,)

    cutoff: Cutoff = option(
        "adaptive",
        length("adaptive", "auto", "per-frame"),
        "'adaptive' gives each atom its own cutoff, as in OVITO. One length for all gives the conventional analysis of "
        f"LAMMPS's compute cna/atom. {AUTOMATIC_CUTOFF_HELP}",
    )

    def fixed_cutoff(self, frame: Frame, n_threads: int) -> float | None:
        """The one length for all atoms, or None for the adaptive analysis."""
        return None if self.cutoff == "adaptive" else length_for(self.cutoff, frame, n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
        return cna_labels(frame, self.fixed_cutoff(frame, n_threads), selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        cutoff = self.fixed_cutoff(frame, n_threads)
        labels = cna_labels(frame, cutoff, selected, n_threads)
        summary = {} if cutoff is None else {"cutoff": cutoff}
        return Record(summary | label_summary(labels, selected), {"labels": labels})

    @property
    def structure_names(self) -> list[str]:
        """The names of the structures that are looked for."""
        return ["fcc", "hcp", "bcc", "ico"]

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        return percentages(summary, self.structure_names)


@documented(Cna)
def cna(
    atoms: Any,
    *,
    cutoff: Cutoff = "adaptive",
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> np.ndarray:
    """Label each atom by common neighbour analysis.

    Returns
    -------
    (n_atoms,) int8 ndarray
        Each atom's `Structure`: FCC, HCP, BCC, ICO or OTHER.

    See Also
    --------
    CNA : The same for a trajectory.
    cna_signatures : The indices of each bond, from which the labels follow.

    Examples
    --------
    >>> from ase.build import bulk
    >>> cna(bulk("Mg")).tolist()
    [2, 2]
    """
    method = Cna(cutoff=cutoff)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented(Cna)
def cna_signatures(
    atoms: Any,
    *,
    cutoff: Cutoff = "adaptive",
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> BondSignatures:
    """Compute the three indices of common neighbour analysis for each bond of each selected atom.

    In the adaptive analysis, an atom's bonds are those to its 12 nearest neighbours, or to 14 if that makes it bcc.

    Returns
    -------
    BondSignatures
        A named tuple of the `pairs` of atoms and their `indices`.

    Examples
    --------
    >>> from ase.build import bulk
    >>> indices = cna_signatures(bulk("Mg")).indices
    >>> sorted(set(map(tuple, indices.tolist())))
    [(4, 2, 1), (4, 2, 2)]
    """
    method = Cna(cutoff=cutoff)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions, cell=cell, types=types)
    return bond_signatures(frame, method.fixed_cutoff(frame, threads), selected, threads)


@documented(Cna)
class CNA(LabelAnalysis):
    """Label each atom by common neighbour analysis, in each frame of a trajectory.

    Attributes
    ----------
    results.labels : (n_frames, n_atoms) int8 ndarray
        Each atom's `Structure`.
    results.counts : dict of (n_frames,) ndarray
        The number of selected atoms with each label, under the names of the structures in lower case.
    results.fractions : dict of (n_frames,) ndarray
        The counts over the number of selected atoms.
    results.cutoff : (n_frames,) ndarray
        The length that was used. The adaptive analysis has none.

    See Also
    --------
    cna : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> fractions = CNA(load(sample("emb_melt_fcc"))).run(frames=[0, 6]).results.fractions
    >>> fractions["fcc"].round(2).tolist()
    [1.0, 0.0]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        cutoff: Cutoff = "adaptive",
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = Cna(cutoff=cutoff)
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_labels, memory=memory
        )
