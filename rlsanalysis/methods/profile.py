"""Profiles: how much of each structure there is in slices along an axis."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import with_legend
from rlsanalysis.domains.profiles import ProfileData, count_in_slices
from rlsanalysis.domains.slicing import check_profile_axis, checked_axis
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.labelling import DEFAULT_STRUCTURES, OnLabels, StructuresOption
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff, integer
from rlsanalysis.record import Record

AXIS = Kind("str or vector", lambda name, value: checked_axis(value), parse=str, metavar="AXIS")


@dataclass(frozen=True, kw_only=True)
class Profiling(OnLabels[ProfileData]):
    """A profile."""

    name: ClassVar = "profile"

    axis: Any = option(
        "z",
        AXIS,
        "The direction along which the profile is taken: x, y or z, or a, b or c for slices that are parallel to the "
        "faces of the cell.",
    )
    n_bins: int = option(50, integer(1, 10**6), "The number of slices of the profile.")

    def analyse(self, labelled: LabelledFrame) -> ProfileData:
        check_profile_axis(self.axis, labelled.frame.dimensions)
        return count_in_slices(labelled, self.axis, self.n_bins)

    def describe(self, labelled: LabelledFrame) -> Record:
        profile = self.analyse(labelled)
        tables = {
            "position": profile.position,
            "n_in_slice": profile.n_atoms,
            "n_covered": profile.n_covered,
            "n_centres": profile.n_centres,
        }
        return Record({}, {}, tables)


@documented(Profiling)
def profile(
    atoms: Any,
    *,
    axis: Any = "z",
    n_bins: int = 50,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> ProfileData:
    """Compute each structure's fraction and coverage in slices along an axis.

    The slices span the cell along a periodic direction, and the atoms along any other. A two-dimensional system needs
    an axis in its plane.

    Returns
    -------
    ProfileData
        The position of each slice, with its fractions and coverages.

    See Also
    --------
    Profile : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> profile(bulk("Cu", cubic=True) * 4, n_bins=4).fractions["fcc"].tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    method = Profiling(axis=axis, n_bins=n_bins, cutoff=cutoff, denoise=denoise, structures=structures)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(Profiling)
class Profile(TrajectoryAnalysis):
    """Compute each structure's profile along an axis in each frame of a trajectory, and over all of them.

    Attributes
    ----------
    results.per_frame : list of ProfileData
        The profile of each frame.
    results.pooled : ProfileData
        The profile of all frames together, at the mean positions of the slices.

    See Also
    --------
    profile : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = Profile(load(sample("emb_melt_fcc")), n_bins=4).run(stop=2).results
    >>> len(results.per_frame), int(results.pooled.n_atoms.sum())
    (2, 4096)
    """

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
        method = Profiling(axis=axis, n_bins=n_bins, cutoff=cutoff, denoise=denoise, structures=structures)
        self._axis = method.axis
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=False)

    def _conclude(self) -> None:
        super()._conclude()
        results = self.results
        legend = self._method.legend
        counts = (results.n_in_slice, results.n_covered, results.n_centres)
        frames = zip(results.position, *counts, strict=True)
        results.per_frame = [with_legend(ProfileData(self._axis, *frame), legend) for frame in frames]
        totals = [np.sum(per_frame, axis=0) for per_frame in counts]
        results.pooled = with_legend(ProfileData(self._axis, np.mean(results.position, axis=0), *totals), legend)
