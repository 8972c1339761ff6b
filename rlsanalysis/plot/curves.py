"""Time series, profiles and the pair correlation function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.domains.slicing import names_of
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new, chosen_abscissa, label_abscissa, pooled, title_of
from rlsanalysis.plot.series import fraction_series, structure_colors
from rlsanalysis.structures import Color

# With more points than this, their markers would run together.
_MOST_MARKERS = 60
# The atoms' own colour for "other" is too pale for a line on white.
_OTHER_LINE = (0.6, 0.6, 0.6)
_FRACTION_LABEL = "Fraction of atoms"


def fractions(analysis: Any, *, x: ArrayLike | None = None, coverage: bool = True, ax: Axes | None = None) -> Axes:
    """Draw each structure's fraction against time, and that of the other atoms.

    Structures that never occur are left out. The axis says whether the input has times, timesteps or only frames.

    Parameters
    ----------
    analysis : RLS, CNA, Voronoi, Observer, SavedResults or pandas.DataFrame
        An analysis that has run, an observer of a calculator, or what `rlsanalysis.load_results` returns. A table may
        come from ``to_dataframe`` or from a saved CSV file.
    x : (n_frames,) array_like, optional
        Values to draw against in place of the times, such as temperatures or strains.
    coverage : bool, default True
        Draw the crystal coverage too, if there is one.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from rlsanalysis import RLS, load, plot, sample
    >>> analysis = RLS(load(sample("emb_melt_fcc"))).run(stop=2)
    >>> ax = plot.fractions(analysis)
    >>> ax.lines[0].get_label()
    'fcc'
    """
    series = fraction_series(analysis)
    abscissa, x_label = chosen_abscissa(series.x, series.x_label, x)
    ax = axes_or_new(ax)

    # The user's patterns of a `Voronoi` are not drawn.
    names = [name for name in series.fractions if not name.startswith("pattern_")]
    _draw_fractions(ax, abscissa, series.fractions, structure_colors(analysis, names))
    if coverage and series.coverage is not None:
        style = "--" if len(abscissa) > 1 else "_"  # a line through one point would be invisible
        ax.plot(abscissa, series.coverage, style, color="0.3", label="crystal coverage")
    label_abscissa(ax, x_label)
    ax.set_ylabel(_FRACTION_LABEL)
    if ax.lines:
        ax.legend(frameon=False)
    return ax


def profile(data: Any, *, quantity: str = "coverage", ax: Axes | None = None) -> Axes:
    """Draw each structure's fraction or coverage along an axis.

    The fractions show a thin feature at its true width. The coverage takes in the neighbours too, and so draws a twin
    plane three layers wide.

    Parameters
    ----------
    data : ProfileData or Profile
        What `rlsanalysis.profile` returns, or a `Profile` that has run, whose frames are pooled.
    quantity : {"coverage", "fractions"}, default "coverage"
        What to draw. The coverage comes with the RLS paper's 1CRY and 2CRY.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from ase.build import bulk
    >>> import rlsanalysis
    >>> from rlsanalysis import plot
    >>> data = rlsanalysis.profile(bulk("Cu", cubic=True) * 3, axis="z", n_bins=3)
    >>> plot.profile(data, quantity="fractions").get_ylabel()
    'Fraction of atoms'
    >>> [line.get_label() for line in plot.profile(data).lines]
    ['fcc', '1CRY: any crystal', '2CRY: fcc or hcp']
    """
    if quantity not in ("fractions", "coverage"):
        raise InputError(f"quantity={quantity!r} is not valid: give 'fractions' or 'coverage'.")
    ax = axes_or_new(ax)
    data = pooled(data)
    colors = legend_of(data).colors
    if quantity == "fractions":
        _draw_fractions(ax, data.position, data.fractions, colors)
    else:
        coverage = data.coverage
        _draw_fractions(ax, data.position, coverage, colors)
        ax.plot(data.position, coverage["1CRY"], "--", color="0.1", label="1CRY: any crystal")
        ax.plot(data.position, coverage["2CRY"], ":", color="0.4", label="2CRY: fcc or hcp")
    height_name, _, _ = names_of(data.axis)
    ax.set(xlabel=height_name, ylabel=_FRACTION_LABEL if quantity == "fractions" else "Coverage")
    if ax.lines:
        ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")
    return ax


def pair_correlation(
    data: Any, *, cutoff: float | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the pair correlation function g(r), and mark a cutoff.

    Parameters
    ----------
    data : PairData or PairCorrelation
        What `rlsanalysis.pair_correlation` returns, or a `PairCorrelation` that has run, whose frames are averaged.
    cutoff : float, optional
        The distance to mark, or 0 for none. By default it is the minimum after the first shell.
    label : str, optional
        The curve's name in the legend, for drawing several on the same axes.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from ase.build import bulk
    >>> import rlsanalysis
    >>> from rlsanalysis import plot
    >>> data = rlsanalysis.pair_correlation(bulk("Cu"), r_max=6.0)
    >>> ax = plot.pair_correlation(data, cutoff=3.1, label="copper")
    >>> [line.get_label() for line in ax.lines]
    ['copper', 'cutoff 3.1']
    """
    ax = axes_or_new(ax)
    data = pooled(data)
    if cutoff is None:
        cutoff = data.cutoff
    ax.plot(data.r, data.g, label=label)
    if cutoff:
        ax.axvline(cutoff, color="0.3", linestyle="--", linewidth=1, label=f"cutoff {cutoff:.3g}")
    ax.set(xlabel="r", ylabel="g(r)", xlim=(0, data.r[-1]))
    if cutoff or label:
        ax.legend(frameon=False)
    return ax


def _draw_fractions(
    ax: Axes, x: np.ndarray, values: Mapping[str, np.ndarray], colors: Mapping[str, Color | None]
) -> None:
    """Draw a line for each structure in `colors` that occurs. Matplotlib chooses the colours that are None."""
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    structures = {name: color for name, color in colors.items() if name != "other"}
    for name, color in (structures | {"other": _OTHER_LINE}).items():
        if name not in values or not np.nan_to_num(values[name]).any():
            continue
        ax.plot(
            x,
            values[name],
            color=color,
            marker=marker,
            markersize=4,
            markeredgecolor="0.3",
            markeredgewidth=0.5,
            linewidth=2,
            zorder=1.9 if name == "other" else 2,  # behind the structures
            label=title_of(name),
        )
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
