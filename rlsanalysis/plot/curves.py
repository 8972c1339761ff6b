"""Time series, profiles and the pair correlation function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.domains.slicing import names_of
from rlsanalysis.plot.canvas import axes_or_new, pooled, title_of
from rlsanalysis.structures import COLORS, Color

_MOST_MARKERS = 60


def _draw_shares(ax: Axes, x: Any, shares: dict[str, np.ndarray], colors: Mapping[str, Color | None]) -> None:
    """A line for each structure in `colors` that occurs. Matplotlib chooses the colours that are None."""
    for name, color in colors.items():
        if name != "other" and name in shares and np.nan_to_num(shares[name]).any():
            marker = "o" if len(x) <= _MOST_MARKERS else ""
            ax.plot(
                x,
                shares[name],
                color=color,
                marker=marker,
                markersize=4,
                markeredgecolor="0.3",
                markeredgewidth=0.5,
                linewidth=2,
                label=title_of(name),
            )
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def fractions(analysis: Any, *, x: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """Each structure's fraction against time, with the crystal coverage if there is one.

    `analysis` is an `RLS`, `CNA` or `Voronoi` that has run, an observer, or what `load_results` returns.
    `x` replaces the times.
    """
    ax, results = axes_or_new(ax), getattr(analysis, "results", analysis)
    results = results if hasattr(results, "__getitem__") else {"fractions": analysis.fractions}
    n_frames = len(results["fractions"]["other"])
    times = np.asarray(getattr(analysis, "times", range(n_frames)) if x is None else x)
    # A time series knows its structures only by name. The user's patterns of a `Voronoi` are not drawn.
    colors = {name: COLORS.get(name) for name in results["fractions"] if not name.startswith("pattern_")}
    _draw_shares(ax, times, results["fractions"], colors)
    if "coverage" in results:
        ax.plot(
            times,
            results["coverage"]["crystal"],
            "--" if len(times) > 1 else "_",
            color="0.3",
            label="crystal coverage",
        )
    ax.set(xlabel="Time" if x is None else "x", ylabel="Share of atoms")
    if ax.lines:
        ax.legend(frameon=False)
    return ax


def profile(data: Any, *, ax: Axes | None = None) -> Axes:
    """Each structure's coverage along an axis, with 1CRY and 2CRY, from `rlsanalysis.profile` or a `Profile`."""
    ax, data = axes_or_new(ax), pooled(data)
    _draw_shares(ax, data.position, data.coverage, legend_of(data).colors)
    ax.plot(data.position, data.coverage["1CRY"], "--", color="0.1", label="1CRY: any crystal")
    ax.plot(data.position, data.coverage["2CRY"], ":", color="0.4", label="2CRY: fcc or hcp")
    ax.set(xlabel=names_of(data.axis)[0], ylabel="Coverage")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")
    return ax


def pair_correlation(
    data: Any, *, cutoff: float | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """g(r) from `rlsanalysis.pair_correlation` or a `PairCorrelation`, with the automatic or the given cutoff marked.

    A cutoff of 0 marks none.
    """
    ax, data = axes_or_new(ax), pooled(data)
    ax.plot(data.r, data.g, label=label)
    if marked := data.cutoff if cutoff is None else cutoff:
        ax.axvline(marked, color="0.3", linestyle="--", linewidth=1, label=f"cutoff {marked:.3g}")
    ax.set(xlabel="r", ylabel="g(r)", xlim=(0, data.r[-1]))
    if marked or label:
        ax.legend(frameon=False)
    return ax
