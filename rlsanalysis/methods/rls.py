"""Recognition of local structure (Stankovic, Kröger and Hess, 2002) for one frame."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import Neighbors, export
from rlsanalysis.geometry.cutoff import automatic_cutoff
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.graph.criteria import CRITERIA, criteria_table
from rlsanalysis.graph.labels import label_slots
from rlsanalysis.graph.tally import COVERAGE_NAMES, tally
from rlsanalysis.methods.method import Method, Record
from rlsanalysis.methods.options import Cutoff, checked_cutoff, search_radius
from rlsanalysis.structures import NAMES, Structure
from rlsanalysis.voronoi.relevant import relevant_neighbors

DEFAULT_STRUCTURES = ("fcc", "hcp", "bcc", "ico")
StructuresOption = str | Iterable[str | Structure]


@dataclass(frozen=True)
class Rls(Method):
    """The method's checked options."""

    name: ClassVar[str] = "rls"
    cutoff: Cutoff
    structures: tuple[Structure, ...]

    @classmethod
    def checked(cls, cutoff: Any, structures: StructuresOption) -> "Rls":
        return cls(checked_cutoff(cutoff, ("auto", "per-frame")), _checked_structures(structures))

    def options(self) -> dict[str, Any]:
        return {**super().options(), "structures": [NAMES[structure] for structure in self.structures]}

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = recognise(frame, selected, self, n_threads)
        coordination = found.coordination if selected is None else found.coordination[selected]
        summary = {
            "cutoff": found.cutoff,
            "counts": found.counts,
            "fractions": found.fractions,
            "coverage": found.coverage,
            "mean_coordination": int(coordination.sum()) / max(1, len(coordination)),
        }
        return Record(summary, {"labels": found.labels})


def _checked_structures(given: Any) -> tuple[Structure, ...]:
    known: dict[Any, Structure] = {key: known for known in CRITERIA for key in (known, NAMES[known])}
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    keys = [item.lower() if isinstance(item, str) else item for item in items]
    if keys == ["all"]:
        return tuple(CRITERIA)
    if not keys or not all(isinstance(key, str | int) and key in known for key in keys):
        names = ", ".join(NAMES[structure] for structure in CRITERIA)
        raise InputError(f"structures={given!r} is not valid: give 'all', or some of {names}.")
    return tuple(sorted({known[key] for key in keys}))


@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """What the RLS method found in one configuration.

    Attributes
    ----------
    labels : (n_atoms,) int8 ndarray
        Each atom's `Structure`. Atoms outside the selection are OTHER.
    counts : dict
        Selected atoms with each label, under `Structure`'s names in lower case.
    coverage : dict
        The share of selected atoms that have a structure's label or are a neighbour of one that has.
        ``"crystal"`` is the union over every structure but ico.
    coordination : (n_atoms,) int32 ndarray
        Each atom's number of relevant neighbours.
    cutoff : float
        The length that was used.
    selected : (n_atoms,) bool ndarray or None
        The selection, if there was one.
    """

    labels: np.ndarray
    counts: dict[str, int]
    coverage: dict[str, float]
    coordination: np.ndarray
    cutoff: float
    selected: np.ndarray | None
    _covered_by: np.ndarray
    _network: Any

    @property
    def fractions(self) -> dict[str, float]:
        """`counts` over the number of selected atoms, or zeros if there are none."""
        n_selected = max(1, sum(self.counts.values()))
        return {name: count / n_selected for name, count in self.counts.items()}

    @property
    def coordination_histogram(self) -> np.ndarray:
        """Element k is the number of selected atoms with k relevant neighbours."""
        return np.bincount(self.coordination if self.selected is None else self.coordination[self.selected])

    @functools.cached_property
    def neighbors(self) -> Neighbors:
        """Each atom's relevant neighbours: ``neighbors[i]`` holds their indices."""
        return export(*self._network)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        return f"<Classification of {len(self.labels)} atoms at cutoff {self.cutoff:.4g}: {counts}>"


_table = functools.cache(criteria_table)


def recognise(frame: Frame, selected: np.ndarray | None, options: Rls, n_threads: int) -> Classification:
    """Label the selected atoms of a frame."""
    cutoff = options.cutoff if isinstance(options.cutoff, float) else automatic_cutoff(frame, n_threads)
    grid = build_grid(frame, search_radius(frame, cutoff), n_threads)
    relevant = relevant_neighbors(grid, n_threads)
    labels = label_slots(grid, relevant, _table(options.structures), n_threads)
    per_atom, counts, covered = tally(grid, relevant.bonds, labels, selected, n_threads)
    coverage = covered / max(1, counts.sum())
    return Classification(
        labels=per_atom.labels,
        counts=dict(zip(NAMES, counts.tolist(), strict=True)),
        coverage=dict(zip(COVERAGE_NAMES, coverage.tolist(), strict=True)),
        coordination=per_atom.coordination,
        cutoff=cutoff,
        selected=selected,
        _covered_by=per_atom.covered_by,
        _network=(grid, relevant.bonds, frame.lattice.axes),
    )
