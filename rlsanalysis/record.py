"""One frame's results in the form that every method shares, and the summaries that go into it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.structures import NAMES


class Record(NamedTuple):
    """One frame's results, under the names that they have in an analysis's `results`."""

    summary: dict[str, Any]
    """Numbers, and dictionaries of numbers. They become the time series."""
    per_atom: dict[str, np.ndarray]
    tables: dict[str, np.ndarray] = {}  # noqa: RUF012
    """Other arrays, whose shapes may change from frame to frame."""


class Follower(Protocol):
    """What relates each frame of a run to those before it, although the frames may be analysed in any order.

    A run is split into parts of consecutive frames, each with a follower that sees them. These are joined, and the
    result revises every frame. Both steps change the record in place. A frame may be revised as soon as it was seen.
    """

    def see(self, record: Record, atom_ids: np.ndarray | None) -> None:
        """Take what is needed of the next frame. Without `atom_ids`, an atom is known by its place in the frame."""

    def extend(self, later: Self) -> None:
        """Go on with the frames of the next part."""

    def revise(self, record: Record) -> None:
        """Fill in the results of the next frame. Its per-atom arrays may be missing, or cover more atoms."""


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


def percentages(summary: dict[str, Any], structures: Sequence[str]) -> dict[str, Any]:
    """Table columns for a method that labels atoms with some structures."""
    columns = {"atoms": sum(summary["counts"].values())}
    if "cutoff" in summary:
        columns["cutoff"] = summary["cutoff"]
    for name in (*structures, "other"):
        columns[name] = f"{summary['fractions'][name]:.2%}"
    return columns
