"""The fractions over time, taken out of any of the objects that hold them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.structures import COLORS, FIRST_FREE_LABEL, Color, color_of_free_label

_COUNT_PREFIX = "count_"


class FractionSeries(NamedTuple):
    """What `plot.fractions` draws."""

    fractions: Mapping[str, np.ndarray]
    coverage: np.ndarray | None
    """That of all crystal structures together."""
    x: np.ndarray
    x_label: str


def fraction_series(source: Any) -> FractionSeries:
    """The series of an analysis, its results, saved results, an observer or a table."""
    if hasattr(source, "columns"):
        return _of_table(source)
    results = getattr(source, "results", source)
    is_observer = not hasattr(results, "__getitem__")
    if is_observer:
        results = {"fractions": getattr(source, "fractions", None)}
    fractions = results["fractions"] if "fractions" in results else None
    if not fractions or np.ndim(next(iter(fractions.values()))) != 1:
        raise InputError(
            f"This {type(source).__name__} has no fractions over time. Give an analysis that labels atoms and has run, "
            "such as RLS(universe).run(), or its table, or its saved results."
        )
    coverage = results["coverage"]["crystal"] if "coverage" in results else None
    if hasattr(source, "times"):
        x_label = _label(getattr(source, "_clock", None), source.times, getattr(source, "frames", None))
        return FractionSeries(fractions, coverage, np.asarray(source.times), x_label)
    n_frames = len(next(iter(fractions.values())))
    return FractionSeries(fractions, coverage, np.arange(n_frames), "Call" if is_observer else "Analysed frame")


def structure_colors(source: Any, names: list[str]) -> dict[str, Color | None]:
    """The colours that some structures had in the analysis that a source of fractions comes from."""
    if hasattr(source, "_method"):
        return {name: source._method.legend.colors.get(name) for name in names}
    # A table knows its structures only by name, but lists the user's templates in the order of their labels.
    name_of = None if hasattr(source, "columns") else getattr(source, "names", None)
    if name_of is None:
        name_of = dict(enumerate((name for name in names if name not in COLORS), FIRST_FREE_LABEL))
    colors = {name: COLORS.get(name) for name in names}
    for label, name in name_of.items():
        if label >= FIRST_FREE_LABEL:
            colors[name] = color_of_free_label(label)
    return colors


def _of_table(table: Any) -> FractionSeries:
    """The series of a DataFrame, which may have lost rows or columns since it was made."""
    names = [name for name in table.columns if name in COLORS or f"{_COUNT_PREFIX}{name}" in table.columns]
    if not names:
        raise InputError(
            f"The table has no column of fractions, such as 'fcc', among {list(table.columns)}. Give the table of an "
            "analysis that labels atoms. Of fractions by type, give one type: table['Cu']."
        )
    fractions = {name: table[name].to_numpy() for name in names}
    coverage = table["coverage_crystal"].to_numpy() if "coverage_crystal" in table.columns else None
    return FractionSeries(fractions, coverage, *abscissa_of(table))


def abscissa_of(table: Any) -> tuple[np.ndarray, str]:
    """What to draw a DataFrame's rows against, and the label of that axis."""
    frames = table["frame"] if "frame" in table.columns else table.index
    if "time" in table.columns:
        return table["time"].to_numpy(), _label(table.attrs.get("clock"), table["time"], frames)
    name = str(frames.name or "row")
    return frames.to_numpy(), name[0].upper() + name[1:]


def _label(clock: str | None, times: Any, frames: Any) -> str:
    """What to call the times. A CSV file does not say what they are, so the label claims only what they show."""
    if clock is not None:
        return clock.capitalize()
    if np.array_equal(times, frames):
        return "Frame"
    are_whole = np.array_equal(times, np.round(times))
    return "Time or timestep" if are_whole else "Time"
