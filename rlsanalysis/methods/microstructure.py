"""Grains and planar faults for one frame."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rlsanalysis.domains import rotations
from rlsanalysis.domains.crystal import mean_bond_lengths
from rlsanalysis.domains.ellipsoids import fit_ellipsoids
from rlsanalysis.domains.faults import PlanarFault, fault_kinds, fault_sets, is_planar
from rlsanalysis.domains.grains import find_grains
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import to_atom_order
from rlsanalysis.methods.method import Record, label_summary, mean_of
from rlsanalysis.methods.options import checked_integer, checked_number
from rlsanalysis.methods.rls import OnLabels, Rls
from rlsanalysis.runtime.sets import ranked_by_size
from rlsanalysis.structures import NAMES

_FAULT_NAMES = [kind.name.lower() for kind in PlanarFault]
_PLANAR = (PlanarFault.INTRINSIC, PlanarFault.EXTRINSIC, PlanarFault.TWIN)
# Three numbers in no simple ratio.
_OBLIQUE = np.array([1.0, 0.5772, 0.2361])
# Components of a unit vector that are closer than this differ by rounding alone.
_SAME_COMPONENT = 1e-5


def on_lattices(cutoff: Any, denoise: Any) -> Rls:
    """The labels that have an orientation."""
    return Rls.checked(cutoff, ("fcc", "hcp", "bcc"), denoise)


def _oblique_direction(frame: Frame) -> np.ndarray:
    """A unit vector that is fixed in the cell, or in space if there is none, and lies in no usual mirror plane."""
    lengths = np.linalg.norm(frame.cell, axis=1)
    given = np.isfinite(lengths) & (lengths > 0)
    direction = _OBLIQUE[given] @ (frame.cell[given] / lengths[given, None])
    if not direction.any():
        direction = _OBLIQUE
    return direction / np.linalg.norm(direction)


def _with_fixed_sign(directions: np.ndarray) -> np.ndarray:
    """Unit vectors along the last axis, each with its largest component positive, or the first of several."""
    sizes = np.abs(directions)
    is_largest = sizes >= sizes.max(axis=-1, keepdims=True) - _SAME_COMPONENT
    leading = np.take_along_axis(directions, is_largest.argmax(axis=-1, keepdims=True), axis=-1)
    return directions * np.sign(leading)


def _mean_c_axis(quaternions: np.ndarray) -> np.ndarray:
    """The line that fits the c axes of hcp atoms best, whichever way each of them points."""
    x, y, z, w = quaternions.astype(float).T
    axes = np.array([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])
    _, eigenvectors = np.linalg.eigh(axes @ axes.T)
    return _with_fixed_sign(eigenvectors[:, -1])


@dataclass(frozen=True, eq=False, repr=False)
class GrainResult:
    """Grains, in order of falling size. Row k of each table belongs to the grain with id k + 1.

    Attributes
    ----------
    ids : (n_atoms,) ndarray
        Each atom's grain, or 0.
    sizes : (n_grains,) ndarray
        In atoms: the crystalline ones and their neighbours.
    structures : (n_grains,) ndarray
    orientations : (n_grains, 4) ndarray
        The mean of the atoms', as quaternions (x, y, z, w) for ``scipy.spatial.transform.Rotation.from_quat``.
    centers : (n_grains, 3) ndarray
    shapes : (n_grains, 3) ndarray
        The semi-axes, longest first, of the ellipsoid that has the grain's second moments.
    axes : (n_grains, 3, 3) ndarray
        The directions of those semi-axes, as rows.
    spanning : (n_grains,) bool ndarray
        The grain meets its own periodic image, so its shape describes one period. Along the cell vectors that it
        spans, its centre is the middle of the cell.
    """

    ids: np.ndarray
    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray
    centers: np.ndarray
    shapes: np.ndarray
    axes: np.ndarray
    spanning: np.ndarray

    @functools.cached_property
    def misorientations(self) -> np.ndarray:
        """(n_grains, n_grains): the smallest angle between two lattices, in degrees; NaN for different structures."""
        return rotations.misorientations(self.orientations, self.structures)

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"<{len(self)} grains that hold {self.sizes.sum()} of {len(self.ids)} atoms>"

    def to_dataframe(self) -> Any:
        """One row a grain, indexed by id."""
        from pandas import DataFrame, RangeIndex

        columns = {"size": self.sizes, "structure": [NAMES[label] for label in self.structures]}
        for prefix, suffixes, values in (
            ("q", "xyzw", self.orientations),
            ("", "xyz", self.centers),
            ("semi_axis_", "123", self.shapes),
        ):
            columns |= {prefix + suffix: values[:, k] for k, suffix in enumerate(suffixes)}
        return DataFrame({**columns, "spanning": self.spanning}, index=RangeIndex(1, len(self) + 1, name="grain"))


@dataclass(frozen=True)
class GrainSearch(OnLabels):
    name: ClassVar[str] = "grains"
    max_misorientation: float
    min_size: int

    @classmethod
    def checked(cls, labelling: Rls, max_misorientation: Any, min_size: Any) -> "GrainSearch":
        degrees = checked_number("max_misorientation", max_misorientation, 0.01, 30)
        return cls(labelling, degrees, checked_integer("min_size", min_size, 1, 2**31))

    def compute(self, labelled: LabelledFrame) -> GrainResult:
        crystal = labelled.crystal
        grains = find_grains(
            crystal,
            labelled.slot_orientations,
            labelled.selected_slots(),
            self.max_misorientation,
            self.min_size,
            _oblique_direction(labelled.frame),
            labelled.n_threads,
        )
        ellipsoids = fit_ellipsoids(labelled.analysed_frame, crystal, grains.ids, len(grains.sizes))
        return GrainResult(
            ids=to_atom_order(crystal.grid, grains.ids),
            sizes=grains.sizes,
            structures=grains.structures,
            orientations=grains.orientations,
            centers=ellipsoids.centers,
            shapes=ellipsoids.semi_axes,
            axes=_with_fixed_sign(ellipsoids.axes),
            spanning=ellipsoids.spanning,
        )

    def describe(self, labelled: LabelledFrame) -> Record:
        grains = self.compute(labelled)
        summary = {
            "n_grains": len(grains),
            "largest": int(grains.sizes.max(initial=0)),
            "mean_size": mean_of(grains.sizes, None),
            "in_grains": mean_of(grains.ids > 0, labelled.selected),
        }
        per_atom = {"labels": labelled.labels, "grain_ids": grains.ids, "orientations": labelled.orientations}
        tables = {f"grain_{name}": values for name, values in vars(grains).items() if name != "ids"}
        return Record(summary, per_atom, tables)


class FaultPlane(NamedTuple):
    """One stacking fault or twin plane."""

    kind: PlanarFault
    atoms: np.ndarray
    normal: np.ndarray


@dataclass(frozen=True)
class FaultSearch(OnLabels):
    name: ClassVar[str] = "planar_faults"
    min_size: int = 10

    def compute(self, labelled: LabelledFrame) -> tuple[np.ndarray, list[FaultPlane]]:
        """Each atom's `PlanarFault`, and the planes."""
        crystal = labelled.crystal
        quaternions = labelled.slot_orientations
        kinds = fault_kinds(crystal, quaternions, labelled.n_threads)
        planar = is_planar(kinds)
        smallest = 1 if len(labelled.labels) < 10 * self.min_size else self.min_size  # a small cell's planes are small
        tie_breakers = (kinds[planar], mean_bond_lengths(crystal, np.flatnonzero(planar)))
        ids, sizes = ranked_by_size(fault_sets(crystal, quaternions, kinds), planar, tie_breakers, smallest)
        slots = np.flatnonzero(ids)
        slots = slots[np.argsort(ids[slots], kind="stable")]
        planes = []
        for members in np.split(slots, np.cumsum(sizes))[:-1]:
            atoms = np.sort(crystal.grid.atom[members]).astype(int)
            planes.append(FaultPlane(PlanarFault(kinds[members[0]]), atoms, _mean_c_axis(quaternions[members])))
        return to_atom_order(crystal.grid, kinds), planes

    def describe(self, labelled: LabelledFrame) -> Record:
        kinds, planes = self.compute(labelled)
        n_planes = {kind.name.lower(): sum(plane.kind == kind for plane in planes) for kind in _PLANAR}
        summary = {**label_summary(kinds, labelled.selected, _FAULT_NAMES), "n_planes": n_planes}
        return Record(summary, {"labels": kinds, "structures": labelled.labels})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"planar_fault": per_atom["labels"], "labels": per_atom["structures"]}
