"""Cross-sections: the atoms in one slice, with their labels and orientations."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import with_legend
from rlsanalysis.domains.sections import Section, cut_section
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.labelling import DEFAULT_STRUCTURES, OnLabels, StructuresOption
from rlsanalysis.methods.profile import AXIS
from rlsanalysis.options.declaration import option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import HUGE, TINY, Cutoff, number, or_none
from rlsanalysis.record import Record


@dataclass(frozen=True, kw_only=True)
class Sectioning(OnLabels[Section]):
    """A cross-section."""

    name: ClassVar = "cross_section"

    axis: Any = option(
        "z",
        AXIS,
        "The normal of the slice: x, y or z, or a, b or c for a slice that is parallel to a face of the cell. A plane, "
        "such as 'xz', stands for its normal.",
    )
    center: float | None = option(
        None, or_none(number(-HUGE, HUGE)), "The height of the slice along the axis. By default it lies in the middle."
    )
    thickness: float | None = option(
        None, or_none(number(TINY, HUGE)), "The thickness of the slice. By default it is about one neighbour distance."
    )

    def analyse(self, labelled: LabelledFrame) -> Section:
        return cut_section(labelled, self.axis, self.center, self.thickness)

    def describe(self, labelled: LabelledFrame) -> Record:
        section = self.analyse(labelled)
        tables = {
            "section_atoms": section.atoms,
            "section_coordinates": section.coordinates,
            "section_labels": section.labels,
            "section_orientations": section.orientations,
        }
        return Record({"center": section.center, "thickness": section.thickness}, {}, tables)


@documented(Sectioning)
def cross_section(
    atoms: Any,
    *,
    axis: Any = "z",
    center: float | None = None,
    thickness: float | None = None,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> Section:
    """Take the atoms in a slice across an axis, with their labels and orientations.

    Returns
    -------
    Section
        The atoms in the slice, which may be none. `rlsanalysis.plot.cross_section` draws them.

    See Also
    --------
    CrossSection : The same for a trajectory.

    Examples
    --------
    >>> from ase.build import bulk
    >>> section = cross_section(bulk("Fe", cubic=True) * 3, center=0.0, thickness=1.0)
    >>> len(section.atoms), set(section.labels.tolist())
    (9, {3})
    """
    method = Sectioning(
        axis=axis, center=center, thickness=thickness, cutoff=cutoff, denoise=denoise, structures=structures
    )
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(Sectioning)
class CrossSection(TrajectoryAnalysis):
    """Take the atoms in a slice across an axis, in each frame of a trajectory.

    Attributes
    ----------
    results.per_frame : list of Section
        The slice of each frame. `rlsanalysis.plot.animate_cross_section` makes a film of them.

    See Also
    --------
    cross_section : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> sections = CrossSection(load(sample("emb_melt_fcc")), axis="x").run().results.per_frame
    >>> len(sections), set(sections[0].labels.tolist())
    (7, {1})
    """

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
        method = Sectioning(
            axis=axis, center=center, thickness=thickness, cutoff=cutoff, denoise=denoise, structures=structures
        )
        self._axis = method.axis
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=False)

    def _conclude(self) -> None:
        super()._conclude()
        results = self.results
        frames = zip(
            results.center,
            results.thickness,
            results.section_atoms,
            results.section_coordinates,
            results.section_labels,
            results.section_orientations,
            strict=True,
        )
        results.per_frame = [with_legend(Section(self._axis, *frame), self._method.legend) for frame in frames]
