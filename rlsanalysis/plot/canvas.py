"""What the figures share."""

from typing import Any

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def pooled(data: Any) -> Any:
    """One frame's data as it is; of an analysis that has run, or of its results, that of all frames together."""
    results = getattr(data, "results", data)
    return getattr(results, "pooled", results)


def title_of(name: str) -> str:
    return name.replace("_", " ")
