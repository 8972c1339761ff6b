"""The order parameters for trajectories.

Each class takes the options of its function, and those of `RLS`: `select`, `pbc`, `dimensions`, `n_threads` and
`verbose`, a cutoff of "auto" or "per-frame", and `keep_values=False` to keep only the time series.
"""

from collections.abc import Iterable
from typing import Any

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.hexatic import HexaticOrder
from rlsanalysis.methods.options import Cutoff
from rlsanalysis.methods.scalars import Cna, Cnp, Csp
from rlsanalysis.methods.solid import SolidBonds
from rlsanalysis.methods.steinhardt import DEFAULT_DEGREES, BondOrder


class CNP(TrajectoryAnalysis):
    """`cnp` in each frame: ``results.cnp`` is (n_frames, n_atoms), beside ``results.mean`` and ``results.cutoff``."""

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
        verbose: bool = False,
    ) -> None:
        super().__init__(atoms, Cnp.checked(cutoff), select, pbc, dimensions, keep_values, n_threads, verbose)


class Centrosymmetry(TrajectoryAnalysis):
    """`centrosymmetry` in each frame: ``results.centrosymmetry`` is (n_frames, n_atoms), beside ``results.mean``."""

    def __init__(
        self,
        atoms: Any,
        *,
        nnn: int | str = 12,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(atoms, Csp.checked(nnn), select, pbc, dimensions, keep_values, n_threads, verbose)


class CNA(TrajectoryAnalysis):
    """`cna` in each frame: ``results.labels``, ``results.counts`` and ``results.fractions``, as `RLS` has them."""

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
        verbose: bool = False,
    ) -> None:
        super().__init__(atoms, Cna.checked(cutoff), select, pbc, dimensions, keep_labels, n_threads, verbose)


class Steinhardt(TrajectoryAnalysis):
    """`steinhardt` in each frame.

    ``results.q`` is (n_frames, n_atoms, n_degrees), as are ``w`` and ``w_hat`` if they are asked for, beside
    ``components``. ``results.mean["q6"]`` and the like are means over the selected atoms.
    """

    def __init__(
        self,
        atoms: Any,
        *,
        degrees: int | Iterable[int] = DEFAULT_DEGREES,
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
        verbose: bool = False,
    ) -> None:
        method = BondOrder.checked(
            degrees, nnn, cutoff, components, wl=wl, wl_hat=wl_hat, average=average, weighted=weighted
        )
        super().__init__(atoms, method, select, pbc, dimensions, keep_values, n_threads, verbose)


class Hexatic(TrajectoryAnalysis):
    """The k-fold bond-orientational order parameter ψ_k in each frame of a two-dimensional system.

    Parameters
    ----------
    atoms : Universe or AtomGroup
        One layer in the xy plane.
    k, nnn, cutoff, weighted
        As for `hexatic`. A cutoff of "auto" is found on the first frame, and "per-frame" on every frame.
    select, pbc, dimensions, n_threads, verbose
        As for `RLS`.
    keep_values : bool
        False keeps only the time series.

    Attributes
    ----------
    results.psi : (n_frames, n_atoms) complex ndarray
    results.mean_magnitude : (n_frames,) ndarray
        The mean of ``abs(psi)`` over the selected atoms, which measures local order.
    results.global_magnitude : (n_frames,) ndarray
        The magnitude of the mean of `psi`, which is near 1 only if one orientation spans the system.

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
        verbose: bool = False,
    ) -> None:
        method = HexaticOrder.checked(k, nnn, cutoff, weighted)
        super().__init__(atoms, method, select, pbc, dimensions, keep_values, n_threads, verbose)


class SolidClusters(TrajectoryAnalysis):
    """`solid_clusters` in each frame.

    ``results.largest``, ``n_clusters`` and ``solid_fraction`` are time series, and ``results.n_bonds`` and
    ``cluster_ids`` are (n_frames, n_atoms).
    """

    def __init__(
        self,
        atoms: Any,
        *,
        degree: int = 6,
        threshold: float = 0.7,
        min_bonds: int = 7,
        nnn: int | None = 12,
        cutoff: Cutoff | None = None,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = SolidBonds.checked(degree, threshold, min_bonds, nnn, cutoff)
        super().__init__(atoms, method, select, pbc, dimensions, keep_values, n_threads, verbose)
