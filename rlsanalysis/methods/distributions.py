"""Where each structure is and how its bonds point: profiles, cross-sections and angular distributions."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.domains.directions import DirectionData, count_directions
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.profiles import ProfileData, count_in_slices
from rlsanalysis.domains.sections import Section, cut_section
from rlsanalysis.domains.slicing import Axis, checked_axis
from rlsanalysis.errors import InputError
from rlsanalysis.methods.method import Record
from rlsanalysis.methods.options import checked_integer, checked_number
from rlsanalysis.methods.rls import OnLabels, Rls


@dataclass(frozen=True)
class Profiling(OnLabels):
    name: ClassVar[str] = "profile"
    axis: Axis
    n_bins: int

    @classmethod
    def checked(cls, labelling: Rls, axis: Any, n_bins: Any) -> Self:
        return cls(labelling, checked_axis(axis), checked_integer("n_bins", n_bins, 1, 10**6))

    def compute(self, labelled: LabelledFrame) -> ProfileData:
        return count_in_slices(labelled, self.axis, self.n_bins)

    def describe(self, labelled: LabelledFrame) -> Record:
        profile = self.compute(labelled)
        tables = {
            "position": profile.position,
            "n_in_slice": profile.n_atoms,
            "n_covered": profile.n_covered,
            "n_centres": profile.n_centres,
        }
        return Record({}, {}, tables)


@dataclass(frozen=True)
class Sectioning(OnLabels):
    name: ClassVar[str] = "cross_section"
    axis: Axis
    center: float | None
    thickness: float | None

    @classmethod
    def checked(cls, labelling: Rls, axis: Any, center: Any, thickness: Any) -> "Sectioning":
        return cls(
            labelling,
            checked_axis(axis),
            None if center is None else checked_number("center", center, -1e100, 1e100),
            None if thickness is None else checked_number("thickness", thickness, 1e-100, 1e100),
        )

    def compute(self, labelled: LabelledFrame) -> Section:
        return cut_section(labelled, self.axis, self.center, self.thickness)

    def describe(self, labelled: LabelledFrame) -> Record:
        section = self.compute(labelled)
        tables = {
            "section_atoms": section.atoms,
            "section_coordinates": section.coordinates,
            "section_labels": section.labels,
            "section_orientations": section.orientations,
        }
        return Record({"center": section.center, "thickness": section.thickness}, {}, tables)


@dataclass(frozen=True)
class Directions(OnLabels):
    name: ClassVar[str] = "bond_directions"
    n_bins: tuple[int, int]

    @classmethod
    def checked(cls, labelling: Rls, n_bins: Any) -> "Directions":
        if np.shape(n_bins) != (2,):
            raise InputError(f"n_bins={n_bins!r} is not valid: give the numbers for θ and for φ, as in (45, 91).")
        return cls(
            labelling, (checked_integer("n_bins", n_bins[0], 1, 720), checked_integer("n_bins", n_bins[1], 1, 1440))
        )

    def compute(self, labelled: LabelledFrame) -> DirectionData:
        return count_directions(labelled, self.n_bins)

    def describe(self, labelled: LabelledFrame) -> Record:
        return Record({}, {}, {"n_bonds": self.compute(labelled).n_bonds})
