"""Recognition of local structure (Stankovic, Kröger and Hess, 2002) for one frame."""

import functools
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.adaptive import adaptive_cutoffs
from rlsanalysis.geometry.bonds import Neighbors, export
from rlsanalysis.geometry.denoise import denoised_positions
from rlsanalysis.geometry.grid import Grid, build_grid, home_slots
from rlsanalysis.geometry.search import search_radius
from rlsanalysis.geometry.surroundings import local_surroundings
from rlsanalysis.graph.recognition import find_labels
from rlsanalysis.graph.tally import tally
from rlsanalysis.methods.method import Method, Record, mean_of
from rlsanalysis.methods.options import Cutoff, checked_cutoff, checked_flag, length_for
from rlsanalysis.structures import Definition, Legend, Structure, checked_structures, legend_for

DEFAULT_STRUCTURES = ("fcc", "hcp", "bcc", "ico")
StructuresOption = str | Iterable[str | Structure]


@dataclass(frozen=True)
class Rls(Method):
    """The method's checked options."""

    name: ClassVar[str] = "rls"
    cutoff: Cutoff
    structures: tuple[Definition, ...]
    denoise: bool = False
    keep_positions: bool = False

    @classmethod
    def checked(
        cls, cutoff: Any, structures: StructuresOption, denoise: Any = False, keep_positions: Any = False
    ) -> "Rls":
        if checked_flag("keep_positions", keep_positions) > checked_flag("denoise", denoise):
            raise InputError("There are no denoised positions to keep without denoising. Add denoise=True (--denoise).")
        cutoff = checked_cutoff(cutoff, ("auto", "per-frame", "adaptive"))
        cutoff = "adaptive" if denoise and cutoff == "auto" else cutoff
        return cls(cutoff, checked_structures(structures), bool(denoise), bool(keep_positions))

    def options(self) -> dict[str, Any]:
        return {**super().options(), "structures": [structure.name for structure in self.structures]}

    @property
    def legend(self) -> Legend:
        return legend_for(self.structures)

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        return self.describe(recognise(frame, selected, self, n_threads))

    def describe(self, found: "Classification") -> Record:
        summary = {
            "cutoff": found.cutoff,
            "counts": found.counts,
            "fractions": found.fractions,
            "coverage": found.coverage,
            "mean_coordination": mean_of(found.coordination, found.selected),
        }
        per_atom = {"labels": found.labels}
        if self.keep_positions and found.denoised_positions is not None:
            per_atom["denoised_positions"] = found.denoised_positions
        return Record(summary, per_atom)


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
        The length that was used, or the median of the atoms' adaptive cutoffs.
    denoised_positions : (n_atoms, 3) ndarray or None
        With ``denoise=True``, the positions that everything else here describes.
    selected : (n_atoms,) bool ndarray or None
        The selection, if there was one.
    dimensions : int
        2 for a two-dimensional system, otherwise 3.
    """

    labels: np.ndarray
    counts: dict[str, int]
    coverage: dict[str, float]
    coordination: np.ndarray
    cutoff: float
    denoised_positions: np.ndarray | None
    selected: np.ndarray | None
    dimensions: int
    _labelled: LabelledFrame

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
        crystal = self._labelled.crystal
        return export(crystal.grid, crystal.bonds, crystal.axes)

    @functools.cached_property
    def orientations(self) -> np.ndarray:
        """(n_atoms, 4) float32: the lattice orientation of fcc, hcp and bcc atoms, and zeros for the others.

        Each is a quaternion (x, y, z, w), as SciPy has them, that turns the crystal's axes into the sample's: the
        smallest such rotation that symmetry allows. The axes are the cube's or, in hcp, a along x and c along z.
        """
        return self._labelled.orientations

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        return f"<Classification of {len(self.labels)} atoms at cutoff {self.cutoff:.4g}: {counts}>"


def _grid_and_cutoffs(frame: Frame, cutoff: Cutoff, n_threads: int) -> tuple[Grid, np.ndarray | None, float]:
    """The grid, each slot's cutoff if they differ, and the one length that is reported."""
    if cutoff != "adaptive":
        length = length_for(cutoff, frame, n_threads)
        return build_grid(frame, search_radius(frame, length), n_threads), None, length
    grid, nearest = local_surroundings(frame, n_threads)
    cutoffs = adaptive_cutoffs(grid, nearest, n_threads)
    return grid, cutoffs, float(np.median(cutoffs[home_slots(grid)])) * grid.unit


def label_frame(frame: Frame, selected: np.ndarray | None, options: Rls, n_threads: int) -> LabelledFrame:
    """Label the selected atoms of a frame."""
    analysed = frame.moved_to(denoised_positions(frame, n_threads)) if options.denoise else frame
    grid, cutoffs, cutoff = _grid_and_cutoffs(analysed, options.cutoff, n_threads)
    relevant, labels = find_labels(grid, cutoffs, options.structures, n_threads)
    legend = options.legend
    tallied = tally(grid, relevant.bonds, labels, selected, legend, n_threads)
    return LabelledFrame(
        frame=frame,
        denoised_positions=analysed.positions if options.denoise else None,
        selected=selected,
        cutoff=cutoff,
        legend=legend,
        labels=tallied.labels,
        coordination=tallied.coordination,
        covered=tallied.covered,
        counts=tallied.counts,
        coverage=tallied.coverage,
        crystal=Crystal(grid, relevant.bonds, labels, analysed.lattice.axes),
        relevant=relevant,
        n_threads=n_threads,
    )


def classification_of(labelled: LabelledFrame) -> Classification:
    """The part of a labelled frame that users see."""
    return Classification(
        labels=labelled.labels,
        counts=labelled.counts,
        coverage=labelled.coverage,
        coordination=labelled.coordination,
        cutoff=labelled.cutoff,
        denoised_positions=labelled.denoised_positions,
        selected=labelled.selected,
        dimensions=labelled.frame.dimensions,
        _labelled=labelled,
    )


def recognise(frame: Frame, selected: np.ndarray | None, options: Rls, n_threads: int) -> Classification:
    """Label the selected atoms of a frame, for a user."""
    return classification_of(label_frame(frame, selected, options, n_threads))


@dataclass(frozen=True)
class OnLabels(Method):
    """A method that starts from the RLS labels."""

    labelling: Rls

    @abstractmethod
    def describe(self, labelled: LabelledFrame) -> Record:
        """The results for a frame that has been labelled."""

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        labelled = label_frame(frame, selected, self.labelling, n_threads)
        record = self.describe(labelled)
        return record._replace(summary={"cutoff": labelled.cutoff, **record.summary})

    def options(self) -> dict[str, Any]:
        return self.labelling.options() | {name: value for name, value in vars(self).items() if name != "labelling"}

    @property
    def legend(self) -> Legend:
        return self.labelling.legend

    def needs_first_frame(self) -> bool:
        return self.labelling.needs_first_frame()

    def settled(self, first: Frame, n_threads: int) -> Self:
        return replace(self, labelling=self.labelling.settled(first, n_threads))
