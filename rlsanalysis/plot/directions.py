"""The angular distribution of bonds, as a map of θ against φ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new, pooled, title_of

# The middle of the colour scale for atoms that have no structure's colour.
_GREY = "0.55"
# The scale reaches at least this many times the mean, so that the noise of a liquid does not look like a pattern.
_LEAST_CONTRAST = 4
# An exponent below 1 brings out the weak peaks.
_GAMMA = 0.6


def bond_directions(data: Any, *, structure: str = "all", normalized: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the angular distribution of bonds, with a colour bar.

    A single crystal gives a few sharp spots, and a liquid an even shade.

    Parameters
    ----------
    data : DirectionData or BondDirections
        What `rlsanalysis.bond_directions` returns, or a `BondDirections` that has run, whose frames are summed.
    structure : str
        The structure whose atoms' bonds are shown, such as "fcc", or "all".
    normalized : bool
        Whether to divide the counts by those that isotropic bonds would give.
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
    >>> data = rlsanalysis.bond_directions(bulk("Cu"))
    >>> plot.bond_directions(data, structure="fcc").get_title()
    'fcc'
    """
    data = pooled(data)
    maps = data.normalized if normalized else data.counts
    if structure not in maps:
        raise InputError(f"structure={structure!r} is not valid: give one of {', '.join(maps)}.")
    values = maps[structure]
    middle = _GREY if structure in ("all", "other") else legend_of(data).colors[structure]
    shades = LinearSegmentedColormap.from_list(structure, ["white", middle, "black"])
    norm = PowerNorm(_GAMMA, vmin=0, vmax=_top_of_scale(values))

    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(data.phi, data.theta, values, cmap=shades, norm=norm, rasterized=True)
    ax.set_xticks(np.arange(-2, 3) * np.pi / 2, ["−π", "−π/2", "0", "π/2", "π"])
    ax.set_yticks(np.arange(3) * np.pi / 2, ["0", "π/2", "π"])
    ax.set(xlabel="φ, from z in the xz plane", ylabel="θ, from y", aspect="equal", title=title_of(structure))
    beside = ax.inset_axes((1.03, 0, 0.035, 1))
    ax.figure.colorbar(mesh, cax=beside, label="relative to isotropic" if normalized else "bonds")
    return ax


def _top_of_scale(values: np.ndarray) -> float:
    """The value that is drawn black."""
    if not values.any():
        return 1
    # The bins at the poles are tiny, so one bond there sets the scale only if there are no others.
    highest = values[1:-1].max(initial=0)
    if highest == 0:
        highest = values.max()
    return max(highest, _LEAST_CONTRAST * values.mean())
