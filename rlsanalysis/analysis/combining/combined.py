"""Several analyses of one trajectory, run in one pass."""

from typing import Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.combining.combination import combine
from rlsanalysis.analysis.combining.naming import part_of
from rlsanalysis.errors import InputError

# What a run tells an analysis, besides its results.
_STATE_OF_A_RUN = ("start", "stop", "step", "frames", "times", "dimensions", "_sliced_trajectory", "_adviser")
# A member's method is applied for it, so whatever else it would do in these steps would be left out.
_STEPS_OF_A_RUN = ("_settle", "_prepare", "_single_frame")
_RUN_SEPARATELY = "Give all the same, or run them separately."


class Combined(TrajectoryAnalysis):
    """Run several analyses in one pass over a trajectory, and keep their results together.

    Each frame is read once. The automatic cutoff and denoising are done once for all analyses that need them, and the
    labels and orientations once for those that have the same `cutoff`, `denoise` and `structures`. After `run`, each
    analysis has its usual results, and `save` and `to_dataframe` give those of all.

    Parameters
    ----------
    *analyses : analysis
        Analyses such as `RLS` and `Voronoi`, with the same atoms, `select`, `pbc` and `dimensions`. Their results
        keep their names, except that different results with the same name get that of their method in front, as
        in ``rls_labels`` and ``cna_labels``.
    **named : analysis
        More analyses, all of whose results get the keyword in front. That lets one method run twice.

    Attributes
    ----------
    members : dict
        The analyses, by their keywords or else by the names of their methods, such as "rls" and "planar_faults".
    results : MDAnalysis.analysis.results.Results
        The per-atom results and the time series of all. One that several analyses share is there once.

    Raises
    ------
    InputError
        If the analyses differ in their atoms, selections or boundaries, or if two have the same name.

    Examples
    --------
    >>> from rlsanalysis import RLS, Steinhardt, Voronoi, load, sample
    >>> universe = load(sample("emb_melt_fcc"))
    >>> rls = RLS(universe, denoise=True)
    >>> averaged = Steinhardt(universe, degrees=6, average=True)
    >>> combined = Combined(rls, Steinhardt(universe, degrees=6), Voronoi(universe), averaged=averaged).run(stop=2)
    >>> rls.results.labels.shape
    (2, 2048)
    >>> combined.to_dataframe()[["fcc", "mean_q6", "averaged_mean_q6", "mean_volume"]].shape
    (2, 4)
    """

    def __init__(self, *analyses: TrajectoryAnalysis, **named: TrajectoryAnalysis) -> None:
        given = [*((None, analysis) for analysis in analyses), *named.items()]
        if not given:
            raise InputError("There is nothing to combine. Give analyses, as in Combined(RLS(u), Voronoi(u)).")
        for name, analysis in given:
            _check_is_member(name, analysis)
        method = combine((name, analysis._method) for name, analysis in given)
        self.members = {name: analysis for name, (_, analysis) in zip(method.members, given, strict=True)}
        (first_name, first), *others = self.members.items()
        for name, analysis in others:
            if difference := _difference(first, analysis):
                raise InputError(f"{first_name} and {name} have different {difference}. {_RUN_SEPARATELY}")
        members = self.members.values()
        summary_only = frozenset(name for name, analysis in self.members.items() if not analysis._keep)
        super().__init__(
            first._group,
            method.with_values(summary_only=summary_only),
            first._select,
            first._pbc,
            first._dimensions_asked,
            min((analysis._threads_asked for analysis in members if analysis._threads_asked), default=None),
            any(analysis._verbose_by_default for analysis in members),
            keep_per_atom=any(analysis._keep for analysis in members),
            memory=min((analysis._memory for analysis in members if analysis._memory), default=None),
        )

    def _settle(self, first: int) -> None:
        for analysis in self.members.values():
            analysis.results = type(self.results)()  # or those of an earlier run would be sent to the workers
        super()._settle(first)

    def _conclude(self) -> None:
        gathered = self.results
        super()._conclude()
        for name, analysis in self.members.items():
            for key in _STATE_OF_A_RUN:
                setattr(analysis, key, getattr(self, key, None))
            analysis._settled = self._settled.members[name]  # type: ignore[attr-defined]
            analysis.results = type(gathered)(gathered)
            analysis.results.update(
                summaries=[part_of(summary, name) for summary in gathered.summaries],
                tables=[part_of(tables, name) for tables in gathered.tables],
                per_atom=part_of(gathered.per_atom, name) if analysis._keep else {},
                messages=[],  # these two have been reported for all members
                frames_with_empty_selection=[],
            )
            analysis._conclude()


def _check_is_member(name: str | None, analysis: Any) -> None:
    """Refuse what cannot be run as a part of a combination."""
    if isinstance(analysis, Combined):
        raise InputError("A Combined cannot be a member of another. Give all the analyses to one.")
    if not isinstance(analysis, TrajectoryAnalysis):
        keyword = "" if name is None else f"{name}="
        raise TypeError(
            f"Combined takes analyses of this package, as in Combined(RLS(u), Voronoi(u)), not {keyword}{analysis!r}. "
            "Options go to each analysis, or to run()."
        )
    kind = type(analysis)
    if any(getattr(kind, step) is not getattr(TrajectoryAnalysis, step) for step in _STEPS_OF_A_RUN):
        raise InputError(f"{kind.__name__} has its own way of going through the frames. Run it separately.")


def _difference(one: TrajectoryAnalysis, other: TrajectoryAnalysis) -> str | None:
    """In what two analyses do not look at the same atoms in the same way, if in anything."""
    if one._group.universe is not other._group.universe:
        return "Universes"
    if not _are_same_atoms(one._group, other._group):
        return "atoms"
    if not _are_same_atoms(one._select, other._select):
        return "values of select"
    if one._pbc != other._pbc:
        return "values of pbc"
    if one._dimensions_asked != other._dimensions_asked:
        return "values of dimensions"
    return None


def _are_same_atoms(one: Any, other: Any) -> bool:
    """Whether two groups or selections are sure to hold the same atoms, in the same order, in every frame."""
    if one is other:
        return True
    if any(hasattr(atoms, "update_selection") for atoms in (one, other)):
        return False
    if hasattr(one, "universe") or hasattr(other, "universe"):
        return type(one) is type(other) and bool(one == other)
    one = np.asarray(one)
    other = np.asarray(other)
    return (one.dtype == bool) == (other.dtype == bool) and np.array_equal(one, other)
