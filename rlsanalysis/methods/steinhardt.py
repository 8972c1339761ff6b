"""Steinhardt's bond-orientational order parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.methods.neighbors import OnWeightedNeighbors
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import FLAG, Cutoff, checked_integer, integer, integers_in, or_none
from rlsanalysis.options.shared import Memory
from rlsanalysis.order.harmonics import HIGHEST_DEGREE
from rlsanalysis.order.steinhardt import SteinhardtResult, component_columns, invariant_columns, steinhardt_parameters
from rlsanalysis.record import Record, mean_of

_DEFAULT_DEGREES = (4, 6, 8, 10, 12)


def _checked_degrees(name: str, value: Any) -> tuple[int, ...]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    given = list(value) if is_several else [value]
    if not given:
        raise InputError(f"{name} is empty. Give at least one, as in {name}=(4, 6).")
    return tuple(checked_integer(f"{name}: l", degree, 0, HIGHEST_DEGREE) for degree in given)


@dataclass(frozen=True, kw_only=True)
class BondOrder(OnWeightedNeighbors[SteinhardtResult]):
    """Steinhardt's parameters."""

    name: ClassVar = "steinhardt"
    references: ClassVar = (
        'P. Steinhardt, D. Nelson and M. Ronchetti, "Bond-orientational order in liquids and glasses", Physical Review '
        "B 28, 784 (1983).",
        'For averaging: W. Lechner and C. Dellago, "Accurate determination of crystal structures based on averaged '
        'local bond order parameters", The Journal of Chemical Physics 129, 114707 (2008).',
        'For weighting: W. Mickel, S. C. Kapfer, G. E. Schröder-Turk and K. Mecke, "Shortcomings of the bond '
        'orientational order parameters for the analysis of disordered particulate matter", The Journal of Chemical '
        "Physics 138, 044501 (2013).",
    )

    degrees: Any = option(
        _DEFAULT_DEGREES,
        Kind("int or sequence of int", _checked_degrees, parse=integers_in, metavar="N,N,...", spelling="4,6"),
        f"The degrees l of the spherical harmonics, from 0 to {HIGHEST_DEGREE}.",
    )
    wl: bool = option(False, FLAG, "Also compute the third-order invariants W_l.")
    wl_hat: bool = option(False, FLAG, "Also compute the normalised third-order invariants.")
    components: int | None = option(
        None,
        or_none(integer(0, HIGHEST_DEGREE))._replace(metavar="L", spelling="6"),
        "Also give the normalised q_lm of this degree, which must be among the degrees.",
    )
    average: bool = option(False, FLAG, "Average q_lm over each atom and its neighbours first.")

    def check_together(self) -> dict[str, Any]:
        if self.components is not None and self.components not in self.degrees:
            raise InputError(f"components={self.components} is not among the degrees {self.degrees}. Add it to them.")
        return super().check_together()

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> SteinhardtResult:
        return steinhardt_parameters(
            frame,
            self.neighbor_rule(frame, n_threads),
            selected,
            n_threads,
            degrees=self.degrees,
            wl=self.wl,
            wl_hat=self.wl_hat,
            components=self.components,
            average=self.average,
        )

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        means = {name: mean_of(values, selected) for name, values in invariant_columns(found)}
        arrays = {name: values for name, values in vars(found).items() if isinstance(values, np.ndarray)}
        return Record({"mean": means}, arrays)

    def compute_in_tiles(self, frame: Any) -> SteinhardtResult:
        return SteinhardtResult(self.degrees, **frame.record(self).per_atom, dimensions=frame.model.dimensions)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        arrays: dict[str, Any] = per_atom
        found = SteinhardtResult(self.degrees, **arrays)
        return dict(invariant_columns(found) + component_columns(found))


@documented(BondOrder)
def steinhardt(
    atoms: Any,
    *,
    degrees: int | Iterable[int] = _DEFAULT_DEGREES,
    nnn: int | None = 12,
    cutoff: Cutoff | None = None,
    wl: bool = False,
    wl_hat: bool = False,
    components: int | None = None,
    average: bool = False,
    weighted: bool = False,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
    memory: Memory = None,
) -> SteinhardtResult:
    r"""Compute Steinhardt's bond-orientational order parameters, as LAMMPS's compute orientorder/atom does.

    With :math:`q_{lm}` the mean of the spherical harmonic :math:`Y_{lm}` over an atom's bonds,

    .. math:: Q_l = \sqrt{\frac{4 \pi}{2 l + 1} \sum_m |q_{lm}|^2}

    Returns
    -------
    SteinhardtResult
        Each atom's Q_l, and whatever else was asked for. All values are 0 outside the selection, and for an atom with
        no neighbours or with fewer than `nnn`. Ŵ_l and the components are 0 where Q_l is below 1e-5.

    See Also
    --------
    Steinhardt : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> steinhardt(bulk("Cu"), degrees=(4, 6)).q.round(5).tolist()
    [[0.19094, 0.57452]]
    """
    method = BondOrder(
        degrees=degrees,
        nnn=nnn,
        cutoff=cutoff,
        wl=wl,
        wl_hat=wl_hat,
        components=components,
        average=average,
        weighted=weighted,
    )
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types, memory=memory)


@documented(BondOrder)
class Steinhardt(TrajectoryAnalysis):
    """Compute Steinhardt's bond-orientational order parameters in each frame of a trajectory.

    Attributes
    ----------
    results.q : (n_frames, n_atoms, n_degrees) ndarray
        Each atom's Q_l.
    results.w : (n_frames, n_atoms, n_degrees) ndarray
        Each atom's W_l, with ``wl=True``.
    results.w_hat : (n_frames, n_atoms, n_degrees) ndarray
        Each atom's Ŵ_l, with ``wl_hat=True``.
    results.components : (n_frames, n_atoms, 2 l + 1) complex ndarray
        Each atom's normalised q_lm, with ``components=l``.
    results.mean : dict of (n_frames,) ndarray
        The mean of each invariant over the selected atoms, under names such as "q6".

    See Also
    --------
    steinhardt : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> melting = load(sample("emb_melt_fcc"), frames=[0, 6])
    >>> Steinhardt(melting, degrees=6).run().results.mean["q6"].round(1).tolist()
    [0.6, 0.4]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        degrees: int | Iterable[int] = _DEFAULT_DEGREES,
        nnn: int | None = 12,
        cutoff: Cutoff | None = None,
        wl: bool = False,
        wl_hat: bool = False,
        components: int | None = None,
        average: bool = False,
        weighted: bool = False,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        memory: Memory = None,
        verbose: bool = False,
    ) -> None:
        method = BondOrder(
            degrees=degrees,
            nnn=nnn,
            cutoff=cutoff,
            wl=wl,
            wl_hat=wl_hat,
            components=components,
            average=average,
            weighted=weighted,
        )
        super().__init__(
            atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values, memory=memory
        )
