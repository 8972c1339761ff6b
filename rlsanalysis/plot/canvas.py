"""What the figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from rlsanalysis.errors import InputError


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


def chosen_abscissa(own: np.ndarray, label: str, x: ArrayLike | None) -> tuple[np.ndarray, str]:
    """What to draw a time series against, and the label of that axis: the user's `x` or else its own times."""
    if x is None:
        return own, label
    if np.shape(x) != own.shape:
        raise InputError(f"x has the shape {np.shape(x)}. Give one value for each of the {len(own)} frames.")
    return np.asarray(x), "x"


def label_abscissa(ax: Axes, label: str) -> None:
    """Name the x axis of a time series. If it counts frames, its ticks are whole numbers."""
    ax.set_xlabel(label)
    if label in ("Frame", "Analysed frame", "Call"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
