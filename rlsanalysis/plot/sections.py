"""Cross-sections, in which each atom is a disc: still, or as an animation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.lines import Line2D

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.domains.sections import Section
from rlsanalysis.domains.slicing import names_of
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new, title_of

# With more atoms than this, the discs are so small that their outlines would hide their colours.
_MOST_OUTLINED = 20_000
_OUTLINE_WIDTH = 0.3
_OUTLINE_COLOR = "0.35"


def cross_section(section: Section, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the atoms of a slice, coloured by structure.

    Parameters
    ----------
    section : Section
        What `rlsanalysis.cross_section` returns.
    legend : bool
        Whether to list the structures that occur, beside the axes.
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
    >>> section = rlsanalysis.cross_section(bulk("Cu", cubic=True) * 3, center=0.0, thickness=1.0)
    >>> plot.cross_section(section).get_title()
    'z = 0 ± 0.5'
    """
    ax = axes_or_new(ax)
    draw_atoms(ax, section, _colors_of_atoms(section))
    if legend:
        _add_legend(ax, [section])
    return ax


def animate_cross_section(sections: Any, *, interval: float = 300, ax: Axes | None = None) -> FuncAnimation:
    """Animate a slice through a trajectory, with the atoms coloured by structure.

    Parameters
    ----------
    sections : CrossSection or sequence of Section
        A `CrossSection` that has run, or one section for each frame.
    interval : float
        The time for which each frame is shown, in milliseconds.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Keep it with ``.save("slice.gif")``, or show it in a notebook with ``.to_jshtml()``.

    Examples
    --------
    >>> from rlsanalysis import CrossSection, load, plot, sample
    >>> sections = CrossSection(load(sample("emb_melt_fcc"))).run(stop=2)
    >>> page = plot.animate_cross_section(sections).to_jshtml()
    >>> page.count("data:image/png")
    2
    """
    per_frame: Sequence[Section] = sections.results.per_frame if hasattr(sections, "results") else sections
    if len(per_frame) == 0:
        raise InputError("There are no sections to animate.")
    frame_numbers = getattr(sections, "frames", range(len(per_frame)))
    axes = axes_or_new(ax)

    # The size of the discs, the limits of the axes and the legend are the same in every frame.
    fullest = max(per_frame, key=lambda section: len(section.atoms))
    diameter = _diameter(fullest)
    all_coordinates = np.vstack([section.coordinates for section in per_frame])
    _add_legend(axes, per_frame)
    shown: list[EllipseCollection] = []

    def show(index: int) -> list[EllipseCollection]:
        if shown:
            shown.pop().remove()
        section = per_frame[index]
        shown.append(draw_atoms(axes, section, _colors_of_atoms(section), diameter))
        axes.set_title(f"frame {frame_numbers[index]}, {axes.get_title()}")
        _fit_limits(axes, all_coordinates, diameter)
        return shown

    return FuncAnimation(axes.figure, show, len(per_frame), interval=interval)  # type: ignore[arg-type]


def draw_atoms(ax: Axes, section: Section, colors: np.ndarray, diameter: float | None = None) -> EllipseCollection:
    """Draw a disc for each atom of a section, label the axes, and return the discs."""
    if diameter is None:
        diameter = _diameter(section)
    discs = EllipseCollection(
        widths=diameter,
        heights=diameter,
        angles=0,
        units="xy",
        offsets=section.coordinates,
        offset_transform=ax.transData,
        facecolors=colors,
        edgecolors=_OUTLINE_COLOR,
        linewidths=_OUTLINE_WIDTH if len(section.atoms) <= _MOST_OUTLINED else 0.0,
    )
    ax.add_collection(discs)
    height_name, x_name, y_name = names_of(section.axis)
    title = f"{height_name} = {section.center:.4g} ± {section.thickness / 2:.2g}"
    ax.set(xlabel=x_name, ylabel=y_name, aspect="equal", title=title)
    _fit_limits(ax, section.coordinates, diameter)
    return discs


def _colors_of_atoms(section: Section) -> np.ndarray:
    """The colour of each atom's structure."""
    return np.array(legend_of(section).palette)[section.labels]


def _diameter(section: Section) -> float:
    """A little under the spacing that the slice's atoms would have in one layer, or its thickness if they have none."""
    if len(section.atoms) == 0:
        return section.thickness
    area = np.ptp(section.coordinates, axis=0).prod()
    if area == 0:
        return section.thickness
    return float(np.sqrt(area / len(section.atoms)))


def _fit_limits(ax: Axes, points: np.ndarray, margin: float) -> None:
    """Make the axes show all the points, with a margin around them."""
    if len(points) == 0:
        return
    left, bottom = points.min(axis=0) - margin
    right, top = points.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top))


def _add_legend(ax: Axes, sections: Sequence[Section]) -> None:
    """List the structures that occur in some sections, to the right of the axes."""
    colors = {}
    for section in sections:
        legend = legend_of(section)
        for label in np.unique(section.labels).tolist():
            colors[label, legend.name_of[label]] = legend.palette[label]
    handles = [
        Line2D([], [], linestyle="", marker="o", color=color, markeredgecolor=_OUTLINE_COLOR, label=title_of(name))
        for (_, name), color in sorted(colors.items())
    ]
    if handles:
        ax.legend(
            handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0
        )
