"""Cross-sections and angular distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D

from rlsanalysis.domains.legends import legend_of
from rlsanalysis.domains.sections import Section
from rlsanalysis.domains.slicing import names_of
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new, pooled, title_of

_MOST_OUTLINED = 20_000


def _diameter(section: Section) -> float:
    """A little under the spacing that the slice's atoms would have in one layer."""
    extent = np.ptp(section.coordinates, axis=0) if len(section.atoms) else np.zeros(2)
    return float(np.sqrt(extent.prod() / max(1, len(section.atoms)))) or section.thickness


def draw_atoms(ax: Axes, section: Section, colors: np.ndarray, diameter: float | None = None) -> EllipseCollection:
    size, outline = diameter or _diameter(section), 0.3 * (len(section.atoms) <= _MOST_OUTLINED)
    discs = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=section.coordinates,
        offset_transform=ax.transData,
        facecolors=colors,
        edgecolors="0.35",
        linewidths=outline,
    )
    ax.add_collection(discs)
    height, u, v = names_of(section.axis)
    ax.set(xlabel=u, ylabel=v, aspect="equal", title=f"{height} = {section.center:.4g} ± {section.thickness / 2:.2g}")
    _fit(ax, section.coordinates, size)
    return discs


def _fit(ax: Axes, points: np.ndarray, margin: float) -> None:
    if len(points):
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _colors_of_atoms(section: Section) -> np.ndarray:
    return np.array(legend_of(section).palette)[section.labels]


def _add_legend(ax: Axes, sections: Sequence[Section]) -> None:
    """Name the structures that occur in some sections."""
    entries = {}
    for section in sections:
        legend = legend_of(section)
        for label in np.unique(section.labels).tolist():
            entries[label, legend.name_of[label]] = legend.palette[label]
    handles = [
        Line2D([], [], linestyle="", marker="o", color=color, markeredgecolor="0.35", label=title_of(name))
        for (_, name), color in sorted(entries.items())
    ]
    if handles:
        ax.legend(
            handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0
        )


def cross_section(section: Section, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The atoms of a `rlsanalysis.cross_section`, coloured by structure."""
    ax = axes_or_new(ax)
    draw_atoms(ax, section, _colors_of_atoms(section))
    if legend:
        _add_legend(ax, [section])
    return ax


def animate_cross_section(sections: Any, *, interval: float = 300, ax: Axes | None = None) -> FuncAnimation:
    """An animation of a `CrossSection` that has run, or of a list of sections, with `interval` ms a frame.

    Keep it with ``.save("slice.gif")``, or show it in a notebook with ``.to_jshtml()``.
    """
    frames: Sequence[Section] = sections.results.per_frame if hasattr(sections, "results") else sections
    if len(frames) == 0:
        raise InputError("There are no sections to animate.")
    canvas, size = axes_or_new(ax), _diameter(max(frames, key=lambda section: len(section.atoms)))
    numbers, everywhere = (
        getattr(sections, "frames", range(len(frames))),
        np.vstack([each.coordinates for each in frames]),
    )
    _add_legend(canvas, frames)
    shown: list[EllipseCollection] = []

    def show(index: int) -> list[EllipseCollection]:
        if shown:
            shown.pop().remove()
        shown.append(draw_atoms(canvas, frames[index], _colors_of_atoms(frames[index]), size))
        canvas.set_title(f"frame {numbers[index]}, {canvas.get_title()}")
        _fit(canvas, everywhere, size)
        return shown

    return FuncAnimation(canvas.figure, show, len(frames), interval=interval)  # type: ignore[arg-type]


def bond_directions(data: Any, *, structure: str = "all", normalized: bool = True, ax: Axes | None = None) -> Axes:
    """The angular distribution from `rlsanalysis.bond_directions` or a `BondDirections`, for "all" or one structure."""
    data = pooled(data)
    maps = data.normalized if normalized else data.counts
    if structure not in maps:
        raise InputError(f"structure={structure!r} is not valid: give one of {', '.join(maps)}.")
    ax, values = axes_or_new(ax), maps[structure]
    middle = "0.55" if structure in ("all", "other") else legend_of(data).colors[structure]
    shades = LinearSegmentedColormap.from_list(structure, ["white", middle, "black"])
    # The bins at the poles are tiny, so one bond there must not set the scale.
    top = max(values[1:-1].max(initial=0) or values.max(), 4 * values.mean()) or 1
    mesh = ax.pcolormesh(data.phi, data.theta, values, cmap=shades, norm=PowerNorm(0.6, 0, top), rasterized=True)
    ax.set_xticks(np.arange(-2, 3) * np.pi / 2, ["−π", "−π/2", "0", "π/2", "π"])
    ax.set_yticks(np.arange(3) * np.pi / 2, ["0", "π/2", "π"])
    ax.set(xlabel="φ, from z in the xz plane", ylabel="θ, from y", aspect="equal", title=title_of(structure))
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label="over isotropic" if normalized else "bonds")
    return ax
