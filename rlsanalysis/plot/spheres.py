"""The 3D picture of atoms."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.errors import InputError
from rlsanalysis.plot.canvas import axes_or_new
from rlsanalysis.plot.rendering import SceneImage
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.model import Category, Key, Scene
from rlsanalysis.scene.of_results import subject_of
from rlsanalysis.scene.of_runs import Run

# The space around the picture, as a fraction of its longer side.
_MARGIN = 0.01
# The space to its left for the tripod, in points, and at most as a fraction of the axes' width.
_TRIPOD_WIDTH = 46
_WIDEST_TRIPOD = 0.3
_POINTS_PER_INCH = 72
# The length of the tripod's arrows, and the distance from their tips to the middle of their names, in points.
_ARROW_LENGTH = 20
_NAME_DISTANCE = 5
# An axis that looks shorter than this fraction of its length points at the viewer, and has no arrow.
_SHORTEST_ARROW = 0.15
_INK = "0.15"
# In points.
_LINE_IN_LEGEND = 3.5
# Matplotlib's word for the arrows on a colour bar, by whether values lie below and above its limits.
_EXTENSIONS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def atoms(
    found: Any,
    *,
    color: Any = None,
    hide: Any = None,
    lines: Any = None,
    frame: int | None = None,
    direction: Any = None,
    up: Any = None,
    cut: Any = None,
    cut_at: float = 0.5,
    radius: float | None = None,
    cmap: Any = None,
    limits: tuple[float, float] | None = None,
    outline: bool | None = None,
    legend: bool = True,
    tripod: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw atoms as shaded spheres in three dimensions, with the cell's outline and a legend.

    The atoms are wrapped into the cell, and seen in parallel projection. They are rendered when the figure is shown or
    saved, at its resolution, and no display is needed.

    Parameters
    ----------
    found : result, analysis or atoms
        What `rlsanalysis.classify`, `rlsanalysis.grains`, `rlsanalysis.grain_boundaries`, `rlsanalysis.dislocations`,
        `rlsanalysis.point_defects` or `rlsanalysis.strain` returns, a trajectory analysis that has been run, or atoms
        such as ASE's or MDAnalysis's. Dislocations are drawn as lines, with only the unresolved atoms and, if `color`
        is given, those of the cores.
    color : str or (n_atoms,) array_like, optional
        "structure", "grain", "element", "type", the name of another per-atom result or of a column of the input, or
        a value for each atom. By default it is the main result, or the element of bare atoms. Names and up to twelve
        different integers get a legend, and other numbers a colour bar. Atoms without a value are grey.
    hide : str, sequence of str or (n_atoms,) bool array_like, optional
        The structures to leave out, or entries of the legend such as elements, grains and families of dislocations,
        or a mask of atoms.
    lines : DislocationResult or Dislocations, optional
        Dislocations to draw among the atoms, from the same configuration or the same frames.
    frame : int, optional
        The frame of an analysis, by its number in the trajectory. By default it is -1, the last that was analysed.
    direction : str or (3,) array_like, optional
        The side from which the sample is seen: "x", "-x", "y" and so on, or a vector towards the viewer. By default
        the view is oblique, or from "z" for a two-dimensional system.
    up : str or (3,) array_like, optional
        The direction that points up in the picture. By default it is "z", or "y" in a view along z.
    cut : str or (3,) array_like, optional
        Cut the sample open. "x", "-x" and so on, or a vector, take away the atoms on that side of a plane. "corner"
        takes away the octant that faces the viewer.
    cut_at : float
        Where the cut is, as a fraction of the way through the atoms towards the side that is taken away.
    radius : float, optional
        The radius of the spheres, in the unit of the positions. By default neighbours touch, unless there are lines to
        be seen among them.
    cmap : str or matplotlib.colors.Colormap, optional
        The colour map for numbers, by default "viridis".
    limits : (float, float), optional
        The values at the ends of the colour bar. By default they are the extremes among the atoms that are shown.
    outline : bool, optional
        Whether to draw the cell. By default it is drawn if any direction is periodic.
    legend : bool
        Whether to put the legend or the colour bar beside the picture.
    tripod : bool
        Whether to show the directions of x, y and z beside the picture.
    ax : matplotlib.axes.Axes, optional
        Ordinary, two-dimensional axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their coordinates are lengths across the line of sight.

    See Also
    --------
    rlsanalysis.view : The same picture, to turn and zoom in a browser.

    Examples
    --------
    Without its fcc atoms, a decahedron shows five twin planes inside its surface.

    >>> from ase.cluster import Decahedron
    >>> from rlsanalysis import classify, plot
    >>> ax = plot.atoms(classify(Decahedron("Cu", 7, 1, 0)), hide=["fcc"], cut="z")
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['other', 'hcp']
    """
    style = Style(
        color=color,
        hide=hide,
        lines=lines,
        direction=direction,
        up=up,
        cut=cut,
        cut_at=cut_at,
        radius=radius,
        cmap=cmap,
        limits=limits,
        outline=outline,
    )
    if ax is not None and ax.name != "rectilinear":
        raise InputError(f"ax has the projection {ax.name!r}. Give ordinary axes, and choose the view with direction.")
    if isinstance(found, TrajectoryAnalysis):
        with Run(found) as run:
            scene = build_scene(run.subjects([run.row_of(-1 if frame is None else frame)]), style)
    elif frame is None:
        scene = build_scene([subject_of(found)], style)
    else:
        raise InputError(f"frame is for a trajectory analysis, and this {type(found).__name__} is drawn as it is.")
    # Only this layout keeps the legend of axes with a fixed aspect within the figure.
    return draw_scene(scene, axes_or_new(ax, layout="compressed"), legend=legend, tripod=tripod)


def draw_scene(scene: Scene, ax: Axes, *, legend: bool = True, tripod: bool = True) -> Axes:
    """Fill the axes with the first frame of a scene."""
    image = SceneImage(scene)
    ax.add_artist(image)
    shown = image.extent.padded(_MARGIN * max(image.extent.size))
    left = shown.x0 - (_room_for_tripod(ax, shown) if tripod else 0)
    ax.set(xlim=(left, shown.x1), ylim=shown.intervaly, aspect="equal")
    ax.set_axis_off()
    if tripod:
        _add_tripod(ax, scene.axes)
    has_atoms = len(scene.stills[0].positions) > 0
    if not has_atoms and not scene.families:
        text = "No atoms are left to show." if scene.families is None else "There are no dislocations to show."
        ax.text(0.5, 0.5, text, ha="center", va="center", backgroundcolor="white", transform=ax.transAxes)
    has_color_bar = has_atoms and scene.key.limits is not None
    if legend and has_color_bar:
        _add_color_bar(ax, scene.key)
    if legend and (scene.key.entries or scene.families):
        _add_legend(ax, scene.key, scene.families or (), is_below=has_color_bar)
    return ax


def _room_for_tripod(ax: Axes, shown: Bbox) -> float:
    """The tripod's width in the sample's unit, once the picture has been fitted into the rest of the axes."""
    width = ax.bbox.width * _POINTS_PER_INCH / ax.figure.dpi
    height = ax.bbox.height * _POINTS_PER_INCH / ax.figure.dpi
    room = min(_TRIPOD_WIDTH, _WIDEST_TRIPOD * width)
    return room * max(shown.width / (width - room), shown.height / height)


def _add_legend(ax: Axes, key: Key, families: tuple[Category, ...], is_below: bool) -> None:
    """Names are the user's text, so a dollar sign in one does not start a formula."""
    handles = [
        Line2D([], [], ls="", marker="" if entry.is_remark else "o", ms=10, mfc=entry.color, mec=_INK, mew=0.5)
        for entry in key.entries
    ]
    handles += [Line2D([], [], color=family.color, lw=_LINE_IN_LEGEND) for family in families]
    names = [entry.name for entry in (*key.entries, *families)]
    beside: dict[str, Any] = {"title": key.title, "loc": "center left", "bbox_to_anchor": (1, 0.5)}
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
    legend = ax.legend(
        handles, names, frameon=False, handletextpad=0.6 if families else 0.2, **(below if is_below else beside)
    )
    for text in (*legend.texts, legend.get_title()):
        text.set_parse_math(False)


def _add_color_bar(ax: Axes, key: Key) -> None:
    assert key.limits is not None
    mappable = ScalarMappable(Normalize(*key.limits), ListedColormap(key.ramp))
    bar = ax.figure.colorbar(mappable, ax=ax, shrink=0.6, pad=0.03, extend=_EXTENSIONS[key.overflows])
    bar.set_label(key.title, parse_math=False)


def _add_tripod(ax: Axes, axes: np.ndarray) -> None:
    """Arrows along x, y and z, in the lower left corner."""
    projections = axes[:2].T
    arrows = {name: tip for name, tip in zip("xyz", projections, strict=True) if np.hypot(*tip) > _SHORTEST_ARROW}
    places = {name: tip * (_ARROW_LENGTH + _NAME_DISTANCE / np.hypot(*tip)) for name, tip in arrows.items()}
    points = np.array([(0, 0), *places.values()])
    origin = _NAME_DISTANCE - points.min(axis=0)
    area = DrawingArea(*(np.ptp(points, axis=0) + 2 * _NAME_DISTANCE))
    for name, tip in arrows.items():
        end = origin + _ARROW_LENGTH * tip
        area.add_artist(
            FancyArrowPatch(origin, end, arrowstyle="-|>", mutation_scale=7, shrinkA=0, shrinkB=0, color=_INK, lw=0.8)
        )
        x, y = origin + places[name]
        area.add_artist(Text(x, y, name, ha="center", va="center", style="italic", size="small", color=_INK))
    ax.add_artist(AnchoredOffsetbox("lower left", child=area, pad=0, borderpad=0, frameon=False))
