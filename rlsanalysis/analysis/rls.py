"""The RLS method for trajectories."""

from typing import Any

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.options import Cutoff
from rlsanalysis.methods.rls import DEFAULT_STRUCTURES, Rls, StructuresOption


class RLS(TrajectoryAnalysis):
    """Find the crystal structure that each atom sits in, in each frame. See `classify` for the method.

    Parameters
    ----------
    atoms : Universe or AtomGroup
        The atoms that exist for the analysis. With an updating group, per-atom results cover the whole Universe.
    cutoff : float, "auto", "per-frame" or "adaptive"
        "auto" is found on the first analysed frame, as in the paper, and "per-frame" on every frame.
    denoise, structures, pbc, dimensions, n_threads
        As for `classify`.
    select : str, AtomGroup, indices or mask, optional
        The atoms to label and count. A string or an updating group is evaluated in every frame.
    keep_labels : bool
        False keeps only the time series, so that memory does not grow with atoms times frames.
    keep_positions : bool
        Keep the denoised positions beside the labels, as ``results.denoised_positions``.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    results.labels : (n_frames, n_atoms) int8 ndarray
        Each atom's `Structure`; OTHER outside the selection.
    results.counts, results.fractions, results.coverage : dict of (n_frames,) ndarray
        As in `Classification`.
    results.cutoff, results.mean_coordination, results.n_atoms : (n_frames,) ndarray
    results.selected : (n_frames, n_atoms) bool ndarray
        Only with a selection or an updating group.
    results.dimensions : (n_frames,) ndarray
        Only for a two-dimensional system.
    dimensions : int
        2 or 3, after the run. It is that of the first analysed frame.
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
        verbose: bool = False,
    ) -> None:
        method = Rls.checked(cutoff, structures, denoise, keep_positions)
        super().__init__(atoms, method, select, pbc, dimensions, keep_labels, n_threads, verbose)

    def _conclude(self) -> None:
        super()._conclude()
        self.results.setdefault("labels", None)
