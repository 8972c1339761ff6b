"""The pair correlation function."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.geometry.correlation import PairData, correlate_pairs, default_range
from rlsanalysis.method import Method
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import integer, length, or_none
from rlsanalysis.record import Record


@dataclass(frozen=True, kw_only=True)
class Correlating(Method[PairData]):
    """The pair correlation function."""

    name: ClassVar = "pair_correlation"

    r_max: float | None = option(
        None,
        or_none(length()),
        "The largest distance, which may exceed the cell. By default it is three neighbour distances.",
    )
    n_bins: int = option(200, integer(1, 10**6), "The number of equal intervals of distance.")

    def needs_first_frame(self) -> bool:
        return self.r_max is None

    def settled(self, first: Frame, n_threads: int) -> Self:
        return self.with_values(r_max=default_range(first, n_threads))

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> PairData:
        r_max = default_range(frame, n_threads) if self.r_max is None else self.r_max
        return correlate_pairs(frame, selected, r_max, self.n_bins, n_threads)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        pairs = self.compute(frame, selected, n_threads)
        return Record({"cutoff": pairs.cutoff}, {}, {"r": pairs.r, "g": pairs.g, "coordination": pairs.coordination})


@documented(Correlating)
def pair_correlation(
    atoms: Any,
    *,
    r_max: float | None = None,
    n_bins: int = 200,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> PairData:
    """Compute the pair correlation function g(r), which is also called the radial distribution function.

    g is relative to the cell's density or, where some direction is not periodic, to the mean density within `r_max`.
    In two dimensions, densities are per area. `select` picks the centres.

    Returns
    -------
    PairData
        A named tuple of `r`, `g`, the running `coordination` number, and the first minimum as `cutoff`.

    See Also
    --------
    PairCorrelation : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> pairs = pair_correlation(bulk("Cu") * 4)
    >>> float(pairs.coordination[pairs.r < pairs.cutoff][-1])
    12.0
    """
    method = Correlating(r_max=r_max, n_bins=n_bins)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(Correlating)
class PairCorrelation(TrajectoryAnalysis):
    """Compute the pair correlation function in each frame of a trajectory, and its mean.

    Attributes
    ----------
    results.per_frame : list of PairData
        The function in each frame.
    results.pooled : PairData
        Its mean over the frames, with the cutoff of the first.

    See Also
    --------
    pair_correlation : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = PairCorrelation(load(sample("emb_melt_fcc")), n_bins=100).run().results
    >>> len(results.per_frame), results.pooled.g.shape
    (7, (100,))
    """

    def __init__(
        self,
        atoms: Any,
        *,
        r_max: float | None = None,
        n_bins: int = 200,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Correlating(r_max=r_max, n_bins=n_bins)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=False)

    def _conclude(self) -> None:
        super()._conclude()
        results = self.results
        frames = zip(results.r, results.g, results.coordination, results.cutoff, strict=True)
        results.per_frame = [PairData(*frame) for frame in frames]
        r, g, coordination = np.mean([results.r, results.g, results.coordination], axis=1)
        results.pooled = PairData(r, g, coordination, results.cutoff[0])
