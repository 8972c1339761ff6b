"""The hexatic order parameter ψ_k of a two-dimensional system."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.methods.neighbors import NEIGHBOR_COUNT, NEIGHBOR_COUNT_HELP, OnWeightedNeighbors
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import MOST_NEAREST, Cutoff, integer
from rlsanalysis.options.shared import Memory
from rlsanalysis.order.hexatic import hexatic_order
from rlsanalysis.record import Record, mean_of


def _checked_count_or_k(name: str, value: Any) -> Any:
    return value if isinstance(value, str) and value == "k" else NEIGHBOR_COUNT.check(name, value)


def _parse_count_or_k(text: str) -> Any:
    assert NEIGHBOR_COUNT.parse is not None
    return "k" if text.lower() == "k" else NEIGHBOR_COUNT.parse(text)


@dataclass(frozen=True, kw_only=True)
class HexaticOrder(OnWeightedNeighbors[np.ndarray]):
    """The hexatic order parameter."""

    name: ClassVar = "hexatic"
    references: ClassVar = (
        'D. R. Nelson and B. I. Halperin, "Dislocation-mediated melting in two dimensions", Physical Review B 19, 2457 '
        "(1979).",
    )
    suited_dimensions: ClassVar = (2,)

    k: int = option(
        6, integer(1, MOST_NEAREST), "The symmetry: 6 for a triangular lattice, 4 for a square one, 3 for a honeycomb."
    )
    nnn: Any = option(
        "k",
        Kind('int, "k" or None', _checked_count_or_k, parse=_parse_count_or_k, metavar="N", spelling="6, k or none"),
        f"{NEIGHBOR_COUNT_HELP} 'k' takes as many as the symmetry says.",
    )

    def check_together(self) -> dict[str, Any]:
        implied = {"nnn": self.k} if self.nnn == "k" else {}
        return implied | super().check_together()

    def settled(self, first: Frame, n_threads: int) -> Self:
        _refuse_three_dimensions(first)
        return super().settled(first, n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
        _refuse_three_dimensions(frame)
        return hexatic_order(frame, self.neighbor_rule(frame, n_threads), selected, n_threads, k=self.k)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        psi = self.compute(frame, selected, n_threads)
        mean_psi = complex(mean_of(psi.real, selected), mean_of(psi.imag, selected))
        summary = {"mean_magnitude": mean_of(np.abs(psi), selected), "global_magnitude": abs(mean_psi)}
        return Record(summary, {"psi": psi})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return psi_columns(per_atom["psi"])


def psi_columns(psi: np.ndarray) -> dict[str, np.ndarray]:
    """The complex order parameter as the columns of a text file."""
    return {"psi_real": psi.real, "psi_imag": psi.imag, "psi_magnitude": np.abs(psi)}


def _refuse_three_dimensions(frame: Frame) -> None:
    if frame.dimensions != 2:
        raise InputError(
            "The hexatic order parameter needs a two-dimensional system, and this one is three-dimensional. If it is "
            "one layer in the xy plane, give dimensions=2 (--dimensions 2). Otherwise also keep only one layer, as "
            "with --only 'prop z < 2' or a group of its atoms, or use steinhardt."
        )


@documented(HexaticOrder)
def hexatic(
    atoms: Any,
    *,
    k: int = 6,
    nnn: int | str | None = "k",
    cutoff: Cutoff | None = None,
    weighted: bool = False,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> np.ndarray:
    r"""Compute the k-fold bond-orientational order parameter of each atom of a two-dimensional system.

    .. math:: \psi_k = \frac{1}{n} \sum_{j=1}^{n} e^{i k \theta_j}

    The sum is over the atom's n neighbours, and θ_j is the angle between the x axis and the bond. As in LAMMPS's
    compute hexorder/atom, a bond points from the neighbour to the atom. For odd k, freud has the opposite sign.

    The atoms must be one layer in the xy plane. If they are flat and not periodic along z, they need no
    ``dimensions=2``. Three-dimensional input is refused.

    Returns
    -------
    (n_atoms,) complex ndarray
        The magnitude is 1 for perfect k-fold order, and the phase is k times the angle of the local lattice. The
        value is 0 outside the selection, and for an atom with no neighbours or with fewer than `nnn`.

    See Also
    --------
    Hexatic : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import fcc111
    >>> psi = hexatic(fcc111("Cu", (4, 4, 1)))
    >>> print(abs(psi.mean()).round(6))
    1.0
    """
    method = HexaticOrder(k=k, nnn=nnn, cutoff=cutoff, weighted=weighted)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented(HexaticOrder)
class Hexatic(TrajectoryAnalysis):
    """Compute the k-fold bond-orientational order parameter ψ_k in each frame of a two-dimensional system.

    Attributes
    ----------
    results.psi : (n_frames, n_atoms) complex ndarray
        Each atom's ψ_k.
    results.mean_magnitude : (n_frames,) ndarray
        The mean of ``abs(psi)`` over the selected atoms, which measures local order.
    results.global_magnitude : (n_frames,) ndarray
        The magnitude of the mean of `psi`, which is near 1 only if one orientation spans the system.

    See Also
    --------
    hexatic : The same for one configuration.

    Examples
    --------
    >>> from ase.build import fcc100
    >>> from rlsanalysis import load
    >>> square = Hexatic(load(fcc100("Cu", (4, 4, 1))), k=4).run()
    >>> square.results.global_magnitude.round(4).tolist()
    [1.0]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        k: int = 6,
        nnn: int | str | None = "k",
        cutoff: Cutoff | None = None,
        weighted: bool = False,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = HexaticOrder(k=k, nnn=nnn, cutoff=cutoff, weighted=weighted)
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values, memory=memory
        )
