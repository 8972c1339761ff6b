"""What a method offers to the trajectory classes, the command line and the writers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.methods.automatic import automatic_cutoff
from rlsanalysis.structures import NAMES, STANDARD_LEGEND, Legend


class Record(NamedTuple):
    """One frame's results, under the names that they have in an analysis's `results`."""

    summary: dict[str, Any]
    """Numbers, and dictionaries of numbers."""
    per_atom: dict[str, np.ndarray]
    tables: dict[str, np.ndarray] = {}  # noqa: RUF012
    """Other arrays, whose shapes may change from frame to frame."""


@dataclass(frozen=True)
class Method(ABC):
    """A method with its checked options as fields."""

    name: ClassVar[str]

    @abstractmethod
    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record: ...

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The per-atom results as named, one-dimensional columns for a text file."""
        columns = {name: values for name, values in per_atom.items() if name != "orientations"}
        if "orientations" in per_atom:  # under the names of OVITO's property
            columns |= {f"Orientation.{part}": per_atom["orientations"][:, k] for k, part in enumerate("XYZW")}
        return columns

    def options(self) -> dict[str, Any]:
        """The options as JSON can hold them."""
        return asdict(self)

    @property
    def legend(self) -> Legend:
        """The structures that the method's labels stand for."""
        return STANDARD_LEGEND

    def needs_first_frame(self) -> bool:
        return getattr(self, "cutoff", None) == "auto"

    def settled(self, first: Frame, n_threads: int) -> Self:
        """The method with what it takes from a trajectory's first frame filled in."""
        changes: dict[str, Any] = {"cutoff": automatic_cutoff(first, n_threads)}
        return replace(self, **changes)


def frame_summary(frame: Frame, summary: dict[str, Any]) -> dict[str, Any]:
    """A method's summary with what every method reports. Only a two-dimensional frame states its dimensions."""
    complete = {"n_atoms": frame.n_atoms, **summary}
    if frame.dimensions == 2:
        complete["dimensions"] = 2
    return complete


def mean_of(values: np.ndarray, selected: np.ndarray | None) -> float:
    """The mean over the selected atoms, or 0 if there are none."""
    chosen = values if selected is None else values[selected]
    return float(chosen.sum()) / max(1, len(chosen))


def label_summary(labels: np.ndarray, selected: np.ndarray | None, names: Sequence[str] = NAMES) -> dict[str, Any]:
    """Counts and fractions of the selected atoms."""
    counts = np.bincount(labels if selected is None else labels[selected], minlength=len(names))
    fractions = counts / max(1, counts.sum())
    return {
        "counts": dict(zip(names, counts.tolist(), strict=True)),
        "fractions": dict(zip(names, fractions.tolist(), strict=True)),
    }


def flattened(summary: dict[str, Any]) -> dict[str, Any]:
    """Table columns. Fractions go by the bare names of their structures, and other groups get a prefix."""
    prefixes = {"fractions": "", "counts": "count_"}
    columns = {}
    for key, value in summary.items():
        if isinstance(value, dict):
            columns.update({prefixes.get(key, f"{key}_") + name: number for name, number in value.items()})
        else:
            columns[key] = value
    return columns
