"""What the figures share."""

from typing import Any

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None, layout: str = "constrained") -> Axes:
    """The given axes, or those of a new figure. Only then is pyplot imported, which chooses a backend."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    _, new_axes = pyplot.subplots(layout=layout)
    return new_axes


def pooled(data: Any) -> Any:
    """The data of all frames together, from an analysis or its results. One frame's data stays as it is."""
    results = getattr(data, "results", data)
    return getattr(results, "pooled", results)


def title_of(name: str) -> str:
    """A structure's name as figures show it."""
    return name.replace("_", " ")
