"""The length of the dislocations against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from rlsanalysis.defects.lines.colors import family_colors
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new, chosen_abscissa, label_abscissa
from rlsanalysis.plot.series import abscissa_of

_PREFIX = "lengths_"
# OVITO's yellow, green and cyan are too bright for a thin curve on white.
_DARKENING = 0.8


def dislocation_lengths(
    analysis: Any, *, density: bool = False, x: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the total length of the dislocations against time, and that of each family that occurs.

    Parameters
    ----------
    analysis : Dislocations, SavedResults or pandas.DataFrame
        An analysis that has run, or what `rlsanalysis.load_results` returns. A table may come from ``to_dataframe`` or
        from a saved CSV file.
    density : bool, default False
        Draw the lengths over the volume.
    x : (n_frames,) array_like, optional
        Values to draw against in place of the times, such as strains.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from rlsanalysis import Dislocations, load, plot, sample
    >>> ax = plot.dislocation_lengths(Dislocations(load(sample("fe_loop_0.9"))).run())
    >>> [line.get_label() for line in ax.lines]
    ['total', '1/2<111>']
    """
    table = analysis.to_dataframe() if hasattr(analysis, "to_dataframe") else analysis
    if not {"length", "density", f"{_PREFIX}other"} <= set(getattr(table, "columns", ())):
        raise InputError(
            f"This {type(analysis).__name__} has no lengths of dislocations over time. Give "
            "Dislocations(universe).run(), or its table, or its saved results."
        )
    abscissa, x_label = chosen_abscissa(*abscissa_of(table), x)
    ax = axes_or_new(ax)

    total = table["density" if density else "length"].to_numpy()
    scale = np.divide(total, table["length"].to_numpy(), out=np.zeros(len(total)), where=total > 0)
    ax.plot(abscissa, total, ".-", color="0.15", lw=2.5, ms=9, label="total")
    families = [name.removeprefix(_PREFIX) for name in table.columns if name.startswith(_PREFIX)]
    for family, color in family_colors(families).items():
        lengths = table[_PREFIX + family].to_numpy()
        if lengths.any():
            ax.plot(abscissa, scale * lengths, ".-", color=_DARKENING * np.array(color), label=family)
    label_abscissa(ax, x_label)
    ax.set_ylabel("Dislocation length per volume" if density else "Dislocation length")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax
