"""Microstructure for trajectories. Each class takes the options of its function, and those of `RLS`."""

from typing import Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.domains.legends import with_legend
from rlsanalysis.domains.slicing import check_profile_axis
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.correlation import Correlating, PairData
from rlsanalysis.methods.distributions import DirectionData, Directions, ProfileData, Profiling, Section, Sectioning
from rlsanalysis.methods.microstructure import FaultSearch, GrainSearch, on_lattices
from rlsanalysis.methods.options import Cutoff, checked_integer
from rlsanalysis.methods.rls import DEFAULT_STRUCTURES, Rls, StructuresOption


class Grains(TrajectoryAnalysis):
    """`grains` in each frame. Grains are numbered anew in each, by size.

    Attributes
    ----------
    results.n_grains, results.largest, results.mean_size, results.in_grains : (n_frames,) ndarray
    results.grain_ids, results.labels, results.orientations : (n_frames, n_atoms, ...) ndarray
    results.grain_sizes, results.grain_orientations, results.grain_shapes and so on : list of ndarray
        For each frame, the tables of `GrainResult`.
    """

    def __init__(
        self,
        atoms: Any,
        *,
        max_misorientation: float = 4.0,
        min_size: int = 20,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_labels: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = GrainSearch.checked(on_lattices(cutoff, denoise), max_misorientation, min_size)
        super().__init__(atoms, method, select, pbc, dimensions, keep_labels, n_threads, verbose)


class PlanarFaults(TrajectoryAnalysis):
    """`planar_faults` and `fault_planes` in each frame.

    Attributes
    ----------
    results.labels, results.structures : (n_frames, n_atoms) ndarray
        Each atom's `PlanarFault` and `Structure`.
    results.counts, results.fractions : dict of (n_frames,) ndarray
        Of atoms, by `PlanarFault`'s names in lower case.
    results.n_planes : dict of (n_frames,) ndarray
        The number of "intrinsic" and "extrinsic" stacking faults and of "twin" planes.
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
        method = FaultSearch(on_lattices(cutoff, denoise), checked_integer("min_size", min_size, 1, 2**31))
        super().__init__(atoms, method, select, pbc, dimensions, keep_labels, n_threads, verbose)


class Profile(TrajectoryAnalysis):
    """`profile` in each frame, as the list ``results.per_frame``, and over all of them as ``results.pooled``."""

    def __init__(
        self,
        atoms: Any,
        *,
        axis: Any = "z",
        n_bins: int = 50,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Profiling.checked(Rls.checked(cutoff, structures, denoise), axis, n_bins)
        self._axis = method.axis
        super().__init__(atoms, method, select, pbc, dimensions, False, n_threads, verbose)

    def _settle(self, first: int) -> None:
        super()._settle(first)
        check_profile_axis(self._axis, self.dimensions)

    def _conclude(self) -> None:
        super()._conclude()
        position, *counts = (self.results[name] for name in ("position", "n_in_slice", "n_covered", "n_centres"))
        self.results.per_frame = [
            with_legend(ProfileData(self._axis, *frame), self._method.legend)
            for frame in zip(position, *counts, strict=True)
        ]
        pooled = ProfileData(self._axis, np.mean(position, axis=0), *(np.sum(each, axis=0) for each in counts))
        self.results.pooled = with_legend(pooled, self._method.legend)


class CrossSection(TrajectoryAnalysis):
    """`cross_section` in each frame, as the list ``results.per_frame``."""

    def __init__(
        self,
        atoms: Any,
        *,
        axis: Any = "z",
        center: float | None = None,
        thickness: float | None = None,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Sectioning.checked(Rls.checked(cutoff, structures, denoise), axis, center, thickness)
        self._axis = method.axis
        super().__init__(atoms, method, select, pbc, dimensions, False, n_threads, verbose)

    def _conclude(self) -> None:
        super()._conclude()
        names = (*Section._fields[1:3], *(f"section_{name}" for name in Section._fields[3:]))
        self.results.per_frame = [
            with_legend(Section(self._axis, *frame), self._method.legend)
            for frame in zip(*map(self.results.get, names), strict=True)
        ]


class BondDirections(TrajectoryAnalysis):
    """`bond_directions` in each frame, as the list ``results.per_frame``, and summed as ``results.pooled``."""

    def __init__(
        self,
        atoms: Any,
        *,
        n_bins: tuple[int, int] = (45, 91),
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Directions.checked(Rls.checked(cutoff, structures, denoise), n_bins)
        super().__init__(atoms, method, select, pbc, dimensions, False, n_threads, verbose)

    def _conclude(self) -> None:
        super()._conclude()
        self.results.per_frame = [
            with_legend(DirectionData(counts), self._method.legend) for counts in self.results.n_bonds
        ]
        self.results.pooled = with_legend(DirectionData(np.sum(self.results.n_bonds, axis=0)), self._method.legend)


class PairCorrelation(TrajectoryAnalysis):
    """`pair_correlation` in each frame, as the list ``results.per_frame``, and its mean as ``results.pooled``."""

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
        super().__init__(atoms, Correlating.checked(r_max, n_bins), select, pbc, dimensions, False, n_threads, verbose)

    def _conclude(self) -> None:
        super()._conclude()
        columns = [self.results[name] for name in PairData._fields]
        self.results.per_frame = [PairData(*frame) for frame in zip(*columns, strict=True)]
        r, g, coordination = np.mean(columns[:3], axis=1)
        self.results.pooled = PairData(r, g, coordination, self.results.cutoff[0])
