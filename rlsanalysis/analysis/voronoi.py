"""The tessellation for trajectories."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.contraction import checked_contraction
from rlsanalysis.methods.options import checked_flag
from rlsanalysis.methods.tessellation import Tessellate


class Voronoi(TrajectoryAnalysis):
    """`tessellate` in each frame and, with ``contract=True``, `Tessellation.contract` with `x`, `y` and `patterns`.

    The other options are those of `tessellate` and of `RLS`, with `keep_values` for the per-atom results.

    Attributes
    ----------
    results.volumes, results.n_faces, results.is_open, results.is_empty : (n_frames, n_atoms) ndarray
    results.indices : (n_frames, n_atoms, 10) ndarray
        Faces with 3, 4, ... edges. The last column counts those with 12 or more.
    results.mean_volume, results.mean_faces, results.n_open, results.n_empty : (n_frames,) ndarray
        The means are over closed cells.
    results.areas, results.n_sides, results.mean_area, results.mean_sides
        Only in two dimensions, where the volumes are areas and the faces are sides: the same under plain names.
    results.labels, results.counts, results.fractions
        After contraction, as `RLS` has them.
    results.simplices : dict of (n_frames,) ndarray
        After contraction, the number with "4", "5" and "6" atoms, and of "larger" ones.
    """

    def __init__(
        self,
        atoms: Any,
        *,
        radii: Any = None,
        edge_threshold: float = 0.0,
        area_threshold: float = 0.0,
        relative_area_threshold: float = 0.0,
        contract: bool = False,
        x: float = 0.3,
        y: float = 0.5,
        patterns: Mapping[Any, Any] | None = None,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Tessellate.checked(edge_threshold, area_threshold, relative_area_threshold)
        contraction = checked_contraction(x, y, patterns)
        method = replace(method, radii=radii, contraction=contraction if checked_flag("contract", contract) else None)
        super().__init__(atoms, method, select, pbc, dimensions, keep_values, n_threads, verbose)
