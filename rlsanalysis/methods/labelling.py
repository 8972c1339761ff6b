"""The base of the methods that start from the RLS labels, with the options that decide those labels."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.advice.adviser import advise
from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.adaptive import adaptive_cutoffs
from rlsanalysis.geometry.denoise import denoised
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.picking import sample_of_atoms
from rlsanalysis.geometry.search import search_radius
from rlsanalysis.geometry.surroundings import local_surroundings
from rlsanalysis.graph.recognition import find_labels
from rlsanalysis.graph.tally import tally
from rlsanalysis.method import AUTOMATIC_CUTOFF_HELP, Method, Result, length_for
from rlsanalysis.methods.templates import say_species, warn_of_static_distortion
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.kinds import FLAG, Cutoff, length, words_in
from rlsanalysis.record import Record
from rlsanalysis.sharing import once
from rlsanalysis.structures import Definition, Legend, OwnStructure, Structure, checked_structures, legend_for

DEFAULT_STRUCTURES = ("fcc", "hcp", "bcc", "ico")
StructuresOption = str | OwnStructure | Iterable[str | Structure | OwnStructure]

RLS_PAPER = (
    'I. Stankovic, M. Kröger and S. Hess, "Recognition and analysis of local structure in polycrystalline '
    'configurations", Computer Physics Communications 145, 371 (2002).'
)

STRUCTURES = Kind(
    "str, Template, or sequence of those",
    lambda name, value: checked_structures(value),
    parse=lambda text: words_in(text.lower()),
    metavar="NAMES",
    spelling="fcc,hcp",
)


@dataclass(frozen=True, kw_only=True)
class OnLabels(Method[Result]):
    """A method that labels the atoms first. A subclass gives `analyse` and `describe`, which take the labels."""

    references: ClassVar = (RLS_PAPER,)
    suited_dimensions: ClassVar = (3,)

    cutoff: Cutoff = option(
        "auto",
        length("auto", "per-frame", "adaptive"),
        f"The distance within which neighbours are sought. {AUTOMATIC_CUTOFF_HELP} 'adaptive' gives each atom its own.",
    )
    denoise: bool = option(
        False,
        FLAG,
        "Take the thermal motion out of a copy of the positions first, as hot crystals need. A cutoff of 'auto' then "
        "means 'adaptive'.",
    )
    structures: Any = option(
        DEFAULT_STRUCTURES,
        STRUCTURES,
        "The structures to look for. 'all' stands for the default ones, sc, cubic_diamond and hex_diamond. Compounds "
        "and other crystals are templates, such as c15 or perovskite. 'rlsanalysis structures' lists them.",
    )

    def check_together(self) -> dict[str, Any]:
        if any(structure.blueprint for structure in self.structures):
            from rlsanalysis.matching.blueprint import refuse_duplicates

            refuse_duplicates(self.structures)
        # A compound has no one length that suits all of its bonds.
        if self.cutoff == "auto" and (self.denoise or self.has_templates):
            return {"cutoff": "adaptive"}
        return {}

    @property
    def has_templates(self) -> bool:
        return any(structure.is_template for structure in self.structures)

    @property
    def needs_species(self) -> bool:
        return self.has_templates

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(path for row in self.structures if row.blueprint for path in row.blueprint.paths)

    @abstractmethod
    def analyse(self, labelled: LabelledFrame) -> Result:
        """What the public function returns, for a frame that has been labelled."""

    @abstractmethod
    def describe(self, labelled: LabelledFrame) -> Record:
        """What the trajectory class and the command keep of a frame that has been labelled."""

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Result:
        return self.analyse(self._label_and_advise(frame, selected, n_threads))

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        options = tuple(getattr(self, field.name) for field in fields(OnLabels))
        labelled = once(self._label_and_advise, frame, selected, n_threads, key=("labels", options))
        record = self.describe(labelled)
        return record._replace(summary={"cutoff": labelled.cutoff, **record.summary})

    def _label_and_advise(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> LabelledFrame:
        labelled = self.label(frame, selected, n_threads)
        self.remark_on(labelled)
        if not self.has_templates:  # the advice is about the standard structures
            advise(self, labelled)
        return labelled

    def remark_on(self, labelled: LabelledFrame) -> None:
        """Say which species the templates were given, and warn of a phase that denoising has hidden."""
        if labelled.recognised is not None:
            say_species(labelled.recognised.found)
        if self.denoise:
            warn_of_static_distortion(labelled)

    def label(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> LabelledFrame:
        """Label the selected atoms of a frame."""
        recognised = None
        if self.has_templates:  # first, because the matcher needs the most memory
            from rlsanalysis.matching.contest import recognise

            recognised = recognise(frame, self.structures, selected, n_threads)
        analysed, span = once(denoised, frame, n_threads) if self.denoise else (frame, None)
        if self.cutoff == "adaptive":
            grid, nearest = local_surroundings(analysed, n_threads, span=span)
            cutoffs = adaptive_cutoffs(grid, nearest, n_threads)
            cutoff = median_cutoff(sampled_cutoffs(frame, grid, cutoffs))
        else:
            cutoff = length_for(self.cutoff, analysed, n_threads)
            grid = build_grid(analysed, search_radius(analysed, cutoff), n_threads)
            cutoffs = None
            nearest = None
        relevant, labels = find_labels(grid, cutoffs, self.structures, n_threads, nearest)
        del nearest  # frees the distances
        if recognised is not None:
            by_template = recognised.labels[grid.atom]
            labels = np.where(by_template == Structure.OTHER, labels, by_template)
        legend = self.legend
        tallied = tally(grid, relevant.bonds, labels, selected, legend, n_threads)
        return LabelledFrame(
            frame=frame,
            denoised_positions=analysed.positions if self.denoise else None,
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
            recognised=recognised,
        )

    @property
    def legend(self) -> Legend:
        return legend_for(self.structures)

    @property
    def structure_names(self) -> list[str]:
        """The names of the structures that are looked for."""
        return [structure.name for structure in self.structures]

    def options(self) -> dict[str, Any]:
        # The results files of all these methods have the same four keys, whether or not each is an option of theirs.
        labelling = {"cutoff": self.cutoff, "structures": None, "denoise": self.denoise, "keep_positions": False}
        options = labelling | super().options() | {"structures": self.structure_names}
        if self.has_templates:
            options["labels"] = dict(zip(self.legend.names, self.legend.labels, strict=True))
        return options


@dataclass(frozen=True, kw_only=True)
class OnLattices(OnLabels[Result]):
    """A method that needs lattice orientations, so that the structures are not the user's to choose."""

    structures: tuple[Definition, ...] = checked_structures(("fcc", "hcp", "bcc"))


def sampled_cutoffs(frame: Frame, grid: Grid, cutoffs: np.ndarray) -> np.ndarray:
    """The adaptive cutoffs of a sample of the atoms, as lengths. That of a small frame has all of its atoms."""
    slots = np.flatnonzero(sample_of_atoms(frame).take(grid.atom))
    return cutoffs[slots[grid.home[slots] == slots]] * np.float64(grid.unit)


def median_cutoff(cutoffs: np.ndarray) -> float:
    """The one length that is reported for adaptive cutoffs. A tile may hold no atom of the sample."""
    return float(np.median(cutoffs)) if len(cutoffs) else 0.0
