"""The interactive picture: a page in which K3D draws a scene, and `data/viewer.js` adds the controls.

The page holds K3D's JavaScript, which is taken from the installed package, so it needs no network and no kernel.
"""

import base64
import html
import json
import math
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.display import counted
from rlsanalysis.errors import InputError
from rlsanalysis.io.writers.destinations import write_page
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.model import Category, Lines, Scene, Still
from rlsanalysis.scene.of_results import subject_of
from rlsanalysis.scene.of_runs import Run
from rlsanalysis.scene.subjects import Subject

#: The most atoms in one frame, which a laptop's graphics still turn smoothly.
MOST_VISIBLE = 1_000_000
#: The most atoms in all frames together. At 19 bytes each, they make a page of about 100 MB.
MOST_STORED = 5_000_000
#: Hidden structures go into the page too, to be switched on, if all frames together have at most this many atoms.
MOST_WITH_HIDDEN = 250_000
#: The height of the viewer within another page, in pixels.
HEIGHT = 560

# A page of more bytes than this gets a hint, since mail and notebook servers begin to refuse it.
_LARGE_PAGE = 25_000_000
# Our script calls the JavaScript of this version, which is the one that setup.cfg asks for.
_K3D_MAJOR_VERSION = 3
# K3D has no parallel projection, and this narrow angle of view, in degrees, comes close to one.
_FIELD_OF_VIEW = 12
_LIGHTING = 1.45
_ROUGHNESS = 0.45
_WHITE = 0xFFFFFF
# The radius of a tube for each point of its width in a figure, as a fraction of the radius of the whole scene.
_TUBE_RADIUS_PER_POINT = 0.0022
_TUBE_SIDES = 6
# K3D builds each segment's tube anew for every frame. With more segments than this, they are flat ribbons.
_MOST_TUBES = 10_000


class MissingViewerError(InputError, ImportError):
    """K3D is not installed, or not in a version that the viewer can use."""


class TooManyAtomsError(InputError):
    """A frame, or all frames together, are more than a browser can take."""


class View:
    """An interactive picture, as `view` returns it. A notebook shows it, and `save` writes it to a file.

    Attributes
    ----------
    html : str
        The whole page.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import classify, view
    >>> view(classify(bulk("Cu") * 4)).html[:15]
    '<!doctype html>'
    """

    def __init__(self, scene: Scene) -> None:
        self.html = _page_of(scene)
        self._n_frames = len(scene.stills)
        if len(self.html) > _LARGE_PAGE:
            LOGGER.warning(
                f"The viewer takes {len(self.html) / 1e6:.0f} MB, in a file or in a notebook. Hiding the bulk or "
                "showing fewer frames makes it smaller.",
                extra={"topic": "large viewer"},
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, which opens in a browser without a network.

        Parameters
        ----------
        path : str or path
            The name of the HTML file.
        """
        write_page(Path(path).expanduser(), self.html, ())

    def __repr__(self) -> str:
        frames = counted(self._n_frames, "frame")
        return f"<View of {frames}, {len(self.html) / 1e6:.1f} MB: show it in a notebook, or save it as HTML>"

    def _repr_html_(self) -> str:
        """The page in a frame of its own, where it cannot meet the notebook's scripts or another viewer's."""
        style = f"width: 100%; height: {HEIGHT}px; border: 1px solid #ddd; box-sizing: border-box"
        return f'<iframe title="The atoms in 3D" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def view(
    found: Any,
    *,
    color: Any = None,
    hide: Any = None,
    lines: Any = None,
    frames: int | slice | Iterable[int] | None = None,
    direction: Any = None,
    up: Any = None,
    cut: Any = None,
    cut_at: float = 0.5,
    radius: float | None = None,
    cmap: Any = None,
    limits: tuple[float, float] | None = None,
    outline: bool | None = None,
) -> View:
    """Show atoms in 3D, to turn and zoom, with a switch for each structure and a slider for the frames.

    This needs the extra ``view``. A frame may have 1,000,000 atoms that are not hidden, and all frames together
    5,000,000.

    Parameters
    ----------
    found : result, analysis or atoms
        What `rlsanalysis.classify`, `rlsanalysis.grains`, `rlsanalysis.grain_boundaries`, `rlsanalysis.dislocations`,
        `rlsanalysis.point_defects` or `rlsanalysis.strain` returns, a trajectory analysis that has been run, or atoms
        such as ASE's or MDAnalysis's. Dislocations are drawn as lines, with only the unresolved atoms and, if `color`
        is given, those of the cores.
    color : str or array_like, optional
        As in `rlsanalysis.plot.atoms`. An array may have a row for each analysed frame.
    hide : str, sequence of str or bool array_like, optional
        As in `rlsanalysis.plot.atoms`. A mask may have a row for each analysed frame. Hidden structures can be switched
        on again if all frames together have at most 250,000 atoms, and are otherwise left out of the page.
    lines : DislocationResult or Dislocations, optional
        Dislocations to draw among the atoms, from the same configuration or the same frames.
    frames : int, slice or sequence of int, optional
        The frames of an analysis, by their numbers in the trajectory or as a slice of the analysed ones. By default
        all are shown.
    direction : str or (3,) array_like, optional
        The side from which the sample is seen at first.
    up : str or (3,) array_like, optional
        The direction that points up at first.
    cut : str or (3,) array_like, optional
        The side to take away, or "corner".
    cut_at : float
        Where the cut is, as a fraction of the way through the atoms.
    radius : float, optional
        The radius of the spheres. By default neighbours touch, unless there are lines to be seen among them.
    cmap : str or matplotlib.colors.Colormap, optional
        The colour map for numbers, by default "viridis".
    limits : (float, float), optional
        The values at the ends of the colour bar, which are the same in all frames.
    outline : bool, optional
        Whether to draw the cell. By default it is drawn if any direction is periodic.

    Returns
    -------
    View
        The picture, which a notebook shows and whose method ``save`` writes a self-contained HTML file.

    See Also
    --------
    rlsanalysis.plot.atoms : The same picture as a figure, with more about each option.

    Examples
    --------
    >>> from rlsanalysis import RLS, load, sample, view
    >>> rls = RLS(load(sample("emb_shear")), denoise=True).run()
    >>> str(view(rls, hide=["fcc"])).partition(",")[0]
    '<View of 3 frames'
    """
    import_k3d()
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
    if isinstance(found, TrajectoryAnalysis):
        with Run(found) as run:
            rows = run.rows_of(frames)
            return view_of(run.subjects(rows), style, len(rows), len(rows) * run.n_atoms)
    if frames is not None:
        raise InputError(f"frames is for a trajectory analysis, and this {type(found).__name__} is shown as it is.")
    subject = subject_of(found)
    n_atoms = subject.frame.n_atoms if subject.regions is None else int(subject.regions.is_drawn.sum())
    return view_of([subject], style, 1, n_atoms)


def view_of(subjects: Iterable[Subject], style: Style, n_frames: int, n_atoms: int) -> View:
    """The viewer of some frames, which have `n_atoms` in all. It stops reading them as soon as they are too many."""
    counts: list[int] = []

    def admit(n_visible: int) -> None:
        counts.append(n_visible)
        _check_size(counts, n_frames)

    return View(build_scene(subjects, style, keep_hidden=n_atoms <= MOST_WITH_HIDDEN, admit=admit))


def _check_size(counts: list[int], n_frames: int) -> None:
    """Refuse a page whose first frames have these numbers of atoms, if they are too many."""
    hide_the_bulk = 'Hide the bulk, as with hide=["fcc"] or --hide fcc'
    if counts[-1] > MOST_VISIBLE:
        raise TooManyAtomsError(
            f"{counts[-1]:,} atoms are visible in one frame, and the viewer takes at most {MOST_VISIBLE:,}. "
            f"{hide_the_bulk}, or cut the sample. plot.atoms draws any number."
        )
    if sum(counts) > MOST_STORED:
        step = math.ceil(n_frames / max(1, len(counts) - 1))
        raise TooManyAtomsError(
            f"The first {len(counts)} of {n_frames} frames have {sum(counts):,} visible atoms, and a page takes at "
            f"most {MOST_STORED:,}. {hide_the_bulk}, or show fewer frames, as with frames=slice(None, None, {step}) "
            f"or --frames ::{step}."
        )


def import_k3d() -> ModuleType:
    """K3D, or an error that says how to get it."""
    cure = f'Run pip install "k3d=={_K3D_MAJOR_VERSION}.*" to get it.'
    try:
        import k3d
    except ImportError as error:
        raise MissingViewerError(f"The interactive viewer needs K3D. {cure}") from error
    if not k3d.__version__.startswith(f"{_K3D_MAJOR_VERSION}."):
        raise MissingViewerError(
            f"The interactive viewer needs K3D {_K3D_MAJOR_VERSION}, not {k3d.__version__}. {cure}"
        )
    return k3d


def _page_of(scene: Scene) -> str:
    """K3D's page for a plot of one set of spheres, which our script fills."""
    k3d = import_k3d()
    centre = np.mean(scene.bounds(np.eye(3)), axis=0)
    # K3D's clipping planes and zoom suit a scene of about unit size, and the sample may be in any unit.
    unit = scene.reach_from(centre)
    plot = k3d.plot(
        grid_visible=False,
        menu_visibility=False,
        camera_auto_fit=False,
        grid_auto_fit=False,
        camera_fov=_FIELD_OF_VIEW,
        lighting=_LIGHTING,
        background_color=_WHITE,
    )
    distance = 1 / math.sin(math.radians(_FIELD_OF_VIEW / 2))
    plot.camera = [*(distance * scene.axes[2]).tolist(), 0, 0, 0, *scene.axes[1].tolist()]
    origin = np.zeros((2, 3), np.float32)
    diameter = 2 * scene.radius / unit
    plot += k3d.points(origin, colors=[_WHITE] * 2, point_size=diameter, shader="3d", roughness=_ROUGHNESS)
    kinds = list({lines.name: lines for still in scene.stills for lines in still.lines}.values())
    n_segments = max(sum(len(lines.segments) for lines in still.lines) for still in scene.stills)
    for kind in kinds:
        vertices = np.eye(2, 3, dtype=np.float32)
        ends = np.array([[0, 1]], np.uint32)
        plot += k3d.lines(
            vertices, ends, indices_type="segment", color=_packed(kind.color), **_look_of(kind, n_segments)
        )
    data = {
        "frames": [_frame_data(still, kinds, centre, unit) for still in scene.stills],
        "groups": [_category_data(group) for group in scene.groups],
        "title": scene.key.title,
        "palette": [_packed(color) for color in scene.key.palette],
        "entries": [_category_data(entry) for entry in scene.key.entries],
        "limits": None if scene.key.limits is None else _limits_as_text(*scene.key.limits),
        "camera": plot.camera,
        "spheresId": plot.objects[0].id,
        "lineIds": [lines.id for lines in plot.objects[1:]],
        "lineNames": [kind.name for kind in kinds],
        "families": [_category_data(family) for family in scene.families or ()],
        "styleSheet": _data_file("viewer.css"),
    }
    # Without "<", no name can end the script or start a comment in it.
    text = json.dumps(data).replace("<", "\\u003c")
    script = f"{_data_file('viewer.js')}\nstartViewer(K3DInstance, {text});"
    try:
        return plot.get_snapshot(additional_js_code=script)
    finally:
        for widget in (*plot.objects, plot):  # ipywidgets keeps every widget until it is closed
            widget.close()


def _look_of(lines: Lines, n_segments: int) -> dict[str, Any]:
    """K3D's options for some lines, in a scene whose fullest frame has a number of segments."""
    if not lines.name:
        return {"shader": "simple"}
    radius = _TUBE_RADIUS_PER_POINT * lines.width
    if n_segments > _MOST_TUBES:
        return {"shader": "thick", "width": radius}
    return {"shader": "mesh", "width": radius, "radial_segments": _TUBE_SIDES}


def _data_file(name: str) -> str:
    return (resources.files("rlsanalysis") / "data" / name).read_text("utf-8")


def _packed(color: Iterable[float]) -> int:
    """A colour as the number 0xRRGGBB."""
    return int.from_bytes(bytes(round(255 * part) for part in color))


def _encoded(array: np.ndarray, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


def _limits_as_text(low: float, high: float) -> list[str]:
    """The ends of the colour bar, with enough digits to give their difference to three."""
    n_digits = 3 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    return [f"{limit:.{n_digits}g}" for limit in (low, high)]


def _category_data(category: Category) -> dict[str, Any]:
    color = None if category.is_remark else _packed(category.color)
    return {"name": category.name, "color": color, "isHidden": category.is_hidden, "isLeftOut": category.is_left_out}


def _frame_data(still: Still, kinds: list[Lines], centre: np.ndarray, unit: float) -> dict[str, Any]:
    """A frame's arrays in base 64. Its lines are sorted by their names, in the order of `kinds`."""
    ends = [[lines.segments for lines in still.lines if lines.name == kind.name] for kind in kinds]
    return {
        "caption": still.caption,
        "positions": _encoded((still.positions - centre) / unit, "<f4"),
        "colors": _encoded(still.colors, "u1"),
        "groups": _encoded(still.groups, "u1"),
        "lines": [_encoded((np.concatenate([np.zeros((0, 2, 3)), *parts]) - centre) / unit, "<f4") for parts in ends],
    }
