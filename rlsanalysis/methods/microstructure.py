"""Grains and planar faults for one frame."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rlsanalysis.domains import rotations
from rlsanalysis.domains.faults import PlanarFault, fault_kinds, fault_sets, in_faults
from rlsanalysis.domains.grains import find_grains
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import to_atom_order
from rlsanalysis.methods.method import Record, label_summary, mean_of
from rlsanalysis.methods.options import checked_integer, checked_number
from rlsanalysis.methods.rls import Classification, OnLabels, Rls
from rlsanalysis.runtime.sets import ranked_by_size
from rlsanalysis.structures import NAMES

_FAULT_NAMES = [kind.name.lower() for kind in PlanarFault]
_PLANAR = (PlanarFault.INTRINSIC, PlanarFault.EXTRINSIC, PlanarFault.TWIN)


def on_lattices(cutoff: Any, denoise: Any) -> Rls:
    """The labels that have an orientation."""
    return Rls.checked(cutoff, ("fcc", "hcp", "bcc"), denoise)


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
        The grain meets its own periodic image, so its centre and shape describe one period only.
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

    def compute(self, frame: Frame, found: Classification, n_threads: int) -> GrainResult:
        crystal, quaternions = found._crystal, found._quaternions
        faults = in_faults(crystal, quaternions, fault_kinds(crystal, quaternions, n_threads))
        grains = find_grains(
            crystal, quaternions, faults, found._selected_slots(), self.max_misorientation, self.min_size
        )
        moments, unit = grains.moments / grains.moments[:, :1, :1], crystal.grid.unit
        means = moments[:, 0, 1:]
        variances, axes = np.linalg.eigh(moments[:, 1:, 1:] - means[:, :, None] * means[:, None])
        centers, cell = frame.positions[grains.seeds] + unit * means, frame.cell * np.array(frame.pbc)[:, None]
        return GrainResult(
            ids=to_atom_order(crystal.grid, grains.ids),
            sizes=grains.sizes,
            structures=grains.structures,
            orientations=grains.orientations,
            centers=centers - np.floor((centers - frame.origin) @ np.linalg.pinv(cell)) @ cell,
            shapes=unit * np.sqrt(5 * variances.clip(0))[:, ::-1],
            axes=axes.transpose(0, 2, 1)[:, ::-1],
            spanning=grains.spanning,
        )

    def describe(self, frame: Frame, found: Classification, n_threads: int) -> Record:
        grains = self.compute(frame, found, n_threads)
        summary = {
            "n_grains": len(grains),
            "largest": int(grains.sizes.max(initial=0)),
            "mean_size": mean_of(grains.sizes, None),
            "in_grains": mean_of(grains.ids > 0, found.selected),
        }
        per_atom = {"labels": found.labels, "grain_ids": grains.ids, "orientations": found.orientations}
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

    def compute(self, found: Classification, n_threads: int) -> tuple[np.ndarray, list[FaultPlane]]:
        crystal, quaternions = found._crystal, found._quaternions
        kinds = fault_kinds(crystal, quaternions, n_threads)
        smallest = 1 if len(found.labels) < 10 * self.min_size else self.min_size  # a small cell's planes are small
        ids, sizes = ranked_by_size(fault_sets(crystal, quaternions, kinds), np.isin(kinds, _PLANAR), smallest)
        slots = np.flatnonzero(ids)
        planes = []
        for members in np.split(slots[np.argsort(ids[slots], kind="stable")], np.cumsum(sizes))[:-1]:
            x, y, z, w = quaternions[members].astype(float).T
            axes = np.array([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])
            normal = np.linalg.eigh(axes @ axes.T)[1][:, -1]
            atoms = np.sort(crystal.grid.atom[members]).astype(int)
            planes.append(
                FaultPlane(PlanarFault(kinds[members[0]]), atoms, normal * np.sign(normal[np.abs(normal).argmax()]))
            )
        return to_atom_order(crystal.grid, kinds), planes

    def describe(self, frame: Frame, found: Classification, n_threads: int) -> Record:
        kinds, planes = self.compute(found, n_threads)
        n_planes = {kind.name.lower(): sum(plane.kind == kind for plane in planes) for kind in _PLANAR}
        summary = {**label_summary(kinds, found.selected, _FAULT_NAMES), "n_planes": n_planes}
        return Record(summary, {"labels": kinds, "structures": found.labels})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"planar_fault": per_atom["labels"], "labels": per_atom["structures"]}
