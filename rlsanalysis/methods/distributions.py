"""Where each structure is and how its bonds point: profiles, cross-sections and angular distributions."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rlsanalysis.domains.directions import DirectionData, count_directions
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.sections import Section, cut_section
from rlsanalysis.domains.slicing import Axis, checked_axis, view_along
from rlsanalysis.errors import InputError
from rlsanalysis.graph.tally import COVERAGE_BITS
from rlsanalysis.methods.method import Record
from rlsanalysis.methods.options import checked_integer, checked_number
from rlsanalysis.methods.rls import OnLabels, Rls
from rlsanalysis.structures import NAMES, Structure

_PROFILE_BITS = {**COVERAGE_BITS, "1CRY": COVERAGE_BITS["crystal"], "2CRY": 1 << Structure.FCC | 1 << Structure.HCP}


class ProfileData(NamedTuple):
    """Each structure's share of the atoms in slices along an axis. An empty slice has NaN."""

    axis: Axis
    position: np.ndarray
    """The middle of each slice."""
    n_atoms: np.ndarray
    n_covered: np.ndarray
    n_centres: np.ndarray
    """The counts behind `coverage` and `fractions`, with a row for each of their keys."""

    @property
    def coverage(self) -> dict[str, np.ndarray]:
        """By structure; "1CRY" (or "crystal") for all but ico together, and "2CRY" for fcc and hcp together."""
        return dict(zip(_PROFILE_BITS, self._shares(self.n_covered), strict=True))

    @property
    def fractions(self) -> dict[str, np.ndarray]:
        return dict(zip(NAMES, self._shares(self.n_centres), strict=True))

    def _shares(self, counts: np.ndarray) -> np.ndarray:
        return np.divide(counts, self.n_atoms, out=np.full(counts.shape, np.nan), where=self.n_atoms > 0)


@dataclass(frozen=True)
class Profiling(OnLabels):
    name: ClassVar[str] = "profile"
    axis: Axis
    n_bins: int

    @classmethod
    def checked(cls, labelling: Rls, axis: Any, n_bins: Any) -> Self:
        return cls(labelling, checked_axis(axis), checked_integer("n_bins", n_bins, 1, 10**6))

    def compute(self, labelled: LabelledFrame) -> ProfileData:
        view, chosen = (
            view_along(labelled.frame, self.axis),
            slice(None) if labelled.selected is None else labelled.selected,
        )
        width = (view.high - view.low) / self.n_bins
        bins = ((view.height[chosen] - view.low) / (width or 1) + 1e-9).astype(int).clip(0, self.n_bins - 1)
        covered_by, labels = labelled.covered_by[chosen], labelled.labels[chosen]
        return ProfileData(
            self.axis,
            view.low + width * (np.arange(self.n_bins) + 0.5),
            np.bincount(bins, minlength=self.n_bins),
            np.array(
                [np.bincount(bins[covered_by & bits > 0], minlength=self.n_bins) for bits in _PROFILE_BITS.values()]
            ),
            np.array([np.bincount(bins[labels == label], minlength=self.n_bins) for label in Structure]),
        )

    def describe(self, labelled: LabelledFrame) -> Record:
        _, position, n_atoms, n_covered, n_centres = self.compute(labelled)
        return Record(
            {}, {}, {"position": position, "n_in_slice": n_atoms, "n_covered": n_covered, "n_centres": n_centres}
        )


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
