"""Grains and planar faults for one frame."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.domains.faults import PLANAR_KINDS, PlanarFault
from rlsanalysis.domains.grains import GrainResult, find_grains
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.planes import FaultPlane, Faults, find_faults
from rlsanalysis.methods.method import Record, label_summary, mean_of
from rlsanalysis.methods.options import checked_integer, checked_number
from rlsanalysis.methods.rls import OnLabels, Rls

# The documented paths of both result classes lead here.
__all__ = ["FaultPlane", "FaultSearch", "GrainResult", "GrainSearch", "on_lattices"]

_FAULT_NAMES = [kind.name.lower() for kind in PlanarFault]


def on_lattices(cutoff: Any, denoise: Any) -> Rls:
    """The labels that have an orientation."""
    return Rls.checked(cutoff, ("fcc", "hcp", "bcc"), denoise)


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
        return find_grains(labelled, self.max_misorientation, self.min_size)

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


@dataclass(frozen=True)
class FaultSearch(OnLabels):
    name: ClassVar[str] = "planar_faults"
    min_size: int = 10

    def compute(self, labelled: LabelledFrame) -> Faults:
        return find_faults(labelled, self.min_size)

    def describe(self, labelled: LabelledFrame) -> Record:
        faults = self.compute(labelled)
        summary = label_summary(faults.kinds, labelled.selected, _FAULT_NAMES)
        plane_kinds = [plane.kind for plane in faults.planes]
        summary["n_planes"] = {kind.name.lower(): plane_kinds.count(kind) for kind in PLANAR_KINDS}
        return Record(summary, {"labels": faults.kinds, "structures": labelled.labels})

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"planar_fault": per_atom["labels"], "labels": per_atom["structures"]}
