"""The common neighbourhood parameter."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.method import AUTOMATIC_CUTOFF_HELP, Method, length_for
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff, checked_length, length
from rlsanalysis.options.shared import Memory
from rlsanalysis.order.cnp import common_neighborhood
from rlsanalysis.record import Record, mean_of


@dataclass(frozen=True, kw_only=True)
class Cnp(Method[np.ndarray]):
    """The common neighbourhood parameter."""

    name: ClassVar = "cnp"
    references: ClassVar = (
        'H. Tsuzuki, P. S. Branicio and J. P. Rino, "Structural characterization of deformed crystals by analysis of '
        'common atomic neighborhood", Computer Physics Communications 177, 518 (2007).',
    )

    cutoff: Cutoff = option(
        "auto", length("auto", "per-frame"), f"The distance within which atoms are neighbours. {AUTOMATIC_CUTOFF_HELP}"
    )

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
        return common_neighborhood(frame, length_for(self.cutoff, frame, n_threads), selected, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        cutoff = length_for(self.cutoff, frame, n_threads)
        values = common_neighborhood(frame, cutoff, selected, n_threads)
        return Record({"cutoff": cutoff, "mean": mean_of(values, selected)}, {"cnp": values})


@documented(Cnp)
def cnp(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> np.ndarray:
    r"""Compute the common neighbourhood parameter of each atom, as LAMMPS's compute cnp/atom does.

    .. math:: Q_i = \frac{1}{n_i} \sum_j \Big| \sum_k (\mathbf{R}_{ik} + \mathbf{R}_{jk}) \Big|^2

    The sums run over the n_i neighbours j within the cutoff, and over the neighbours k that i and j have in common.

    Returns
    -------
    (n_atoms,) ndarray
        The parameter, which is a length squared. It is 0 in perfect fcc and bcc, for an atom with no neighbours, and
        outside the selection.

    See Also
    --------
    CNP : The same for a trajectory.
    recommended_cutoff : The cutoff that the LAMMPS manual recommends.

    Examples
    --------
    >>> from ase.build import bulk
    >>> cnp(bulk("Cu", "hcp", a=2.556)).round(2).tolist()
    [4.36, 4.36]
    """
    method = Cnp(cutoff=cutoff)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented(Cnp)
class CNP(TrajectoryAnalysis):
    """Compute the common neighbourhood parameter of each atom, in each frame of a trajectory.

    Attributes
    ----------
    results.cnp : (n_frames, n_atoms) ndarray
        The parameter, which is a length squared.
    results.mean : (n_frames,) ndarray
        Its mean over the selected atoms.
    results.cutoff : (n_frames,) ndarray
        The length that was used.

    See Also
    --------
    cnp : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = CNP(load(sample("emb_melt_fcc"))).run().results
    >>> results.cnp.shape
    (7, 2048)
    >>> bool(results.mean[-1] > 10 * results.mean[0])
    True
    """

    def __init__(
        self,
        atoms: Any,
        *,
        cutoff: Cutoff = "auto",
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = Cnp(cutoff=cutoff)
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values, memory=memory
        )


def recommended_cutoff(structure: str, a: float, *, c_over_a: float | None = None) -> float:
    """Give the cutoff that the LAMMPS manual recommends for CNP and CNA.

    It lies midway between the last shell that belongs to an atom's neighbours and the next one.

    Parameters
    ----------
    structure : {"fcc", "bcc", "hcp"} or Structure
        The crystal structure.
    a : float
        The lattice constant.
    c_over_a : float, optional
        The axial ratio of hcp. By default it is the ideal one.

    Returns
    -------
    float
        The cutoff, in the unit of `a`.

    Examples
    --------
    >>> round(recommended_cutoff("fcc", 3.615), 2)
    3.09
    """
    name = getattr(structure, "name", str(structure)).lower()
    if name not in ("fcc", "bcc", "hcp") or (c_over_a is not None and name != "hcp"):
        raise InputError(
            f"structure={structure!r} is not valid: give 'fcc', 'bcc', or 'hcp', which alone takes c_over_a."
        )
    stretch = 1.0
    if c_over_a is not None:
        stretch = float(checked_length("c_over_a", c_over_a)) / math.sqrt(8 / 3)
    # One of the two shells is at a distance of a, and this is the other one, over a.
    other_shell = {"fcc": math.sqrt(0.5), "bcc": math.sqrt(2), "hcp": math.sqrt((4 + 2 * stretch**2) / 3)}[name]
    return float(checked_length("a", a)) * (1 + other_shell) / 2
