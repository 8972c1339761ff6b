"""Time series."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from rlsanalysis.structures import COLORS


def draw_fractions(axes: Axes, x: ArrayLike, results: Mapping[str, Any]) -> Axes:
    """The fraction of each structure that occurs, and the crystal coverage."""
    for name, fractions in results["fractions"].items():
        if name != "other" and fractions.any():
            axes.plot(x, fractions, "o-", color=COLORS[name], markeredgecolor="0.3", label=name.replace("_", " "))
    axes.plot(x, results["coverage"]["crystal"], "--", color="0.3", label="crystal coverage")
    axes.set(ylabel="Share of atoms", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return axes
