"""Where each structure is and how its bonds point: profiles, cross-sections and angular distributions."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rlsanalysis.domains.directions import count_directions
from rlsanalysis.domains.labelled import LabelledFrame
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


class Section(NamedTuple):
    """The atoms in one slice."""

    axis: Axis
    center: float
    thickness: float
    atoms: np.ndarray
    """Their indices."""
    coordinates: np.ndarray
    """(n, 2): within the plane, wrapped into the cell. Across x they are y and z; across y, x and z."""
    labels: np.ndarray
    orientations: np.ndarray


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
        view = view_along(labelled.frame, self.axis)
        center = (view.low + view.high) / 2 if self.center is None else self.center
        thickness = self.thickness or 0.8 * labelled.cutoff  # about one neighbour distance
        above = view.height - (center - thickness / 2)
        above = above % (view.high - view.low) if view.periodic else above
        atoms = np.flatnonzero(
            (above >= 0) & (above < thickness) & (True if labelled.selected is None else labelled.selected)
        )
        atoms = atoms[np.argsort(above[atoms], kind="stable")]  # so that a figure draws the nearest last
        return Section(
            self.axis,
            center,
            thickness,
            atoms,
            view.across[atoms],
            labelled.labels[atoms],
            labelled.orientations[atoms],
        )

    def describe(self, labelled: LabelledFrame) -> Record:
        _, center, thickness, *arrays = self.compute(labelled)
        names = (f"section_{name}" for name in Section._fields[3:])
        return Record({"center": center, "thickness": thickness}, {}, dict(zip(names, arrays, strict=True)))


class DirectionData(NamedTuple):
    """Bond directions, by θ from the y axis and by φ from the z axis within the xz plane."""

    n_bonds: np.ndarray
    """(8, n_theta, n_phi), by the label of the bond's atom."""

    @property
    def theta(self) -> np.ndarray:
        """The bins' edges, from 0 to π."""
        return np.linspace(0, np.pi, self.n_bonds.shape[1] + 1)

    @property
    def phi(self) -> np.ndarray:
        """The bins' edges, from -π to π."""
        return np.linspace(-np.pi, np.pi, self.n_bonds.shape[2] + 1)

    @property
    def counts(self) -> dict[str, np.ndarray]:
        """An (n_theta, n_phi) array for "all" atoms, and one for each structure's."""
        return {"all": self.n_bonds.sum(axis=0), **dict(zip(NAMES, self.n_bonds, strict=True))}

    @property
    def normalized(self) -> dict[str, np.ndarray]:
        """`counts` over what isotropic bonds would give, so 1 in a liquid. A structure that is absent has 0."""
        isotropic = -np.diff(np.cos(self.theta))[:, None] / (2 * self.n_bonds.shape[2])
        return {name: counts / (max(1, counts.sum()) * isotropic) for name, counts in self.counts.items()}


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
        return DirectionData(
            count_directions(labelled.crystal, labelled.selected_slots(), self.n_bins, labelled.n_threads)
        )

    def describe(self, labelled: LabelledFrame) -> Record:
        return Record({}, {}, {"n_bonds": self.compute(labelled).n_bonds})
