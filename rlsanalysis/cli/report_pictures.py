"""The part of the HTML report that shows one frame in 3D: as a still picture and, if it can, in the viewer."""

from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from rlsanalysis.cli.figures import embedded
from rlsanalysis.defects.lines.tables import Tables
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.plot.spheres import draw_scene
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.subjects import Subject, structure_column
from rlsanalysis.viewer import MissingViewerError, TooManyAtomsError, import_k3d, view_of

# The most common crystal counts as the bulk, which is hidden to show the defects, if it has this fraction of the atoms.
_BULK_FRACTION = 0.3
# With more atoms, each is smaller than a pixel, and the picture would take more memory than the analysis.
_MOST_DRAWN = 5_000_000


def pictures_of(labelled: LabelledFrame, lines: Tables | None = None) -> dict[str, Any]:
    """The picture and the viewer, under the names that the page's template has for them. The viewer gets `lines`."""
    subject = Subject(
        labelled.frame, labelled.selected, {"structure": structure_column(labelled.labels, labelled.legend)}
    )
    bulk = _bulk_of(labelled)
    n_atoms = labelled.frame.n_atoms
    styles = {"All atoms": Style()} if n_atoms <= _MOST_DRAWN else {}
    if bulk is not None and n_atoms - labelled.counts[bulk] <= _MOST_DRAWN:
        # The surface of a particle would hide its defects.
        is_particle = labelled.frame.dimensions == 3 and not any(labelled.frame.pbc)
        title = f"Without {bulk}, and cut open" if is_particle else f"Without {bulk}"
        styles[title] = Style(hide=bulk, cut="corner" if is_particle else None)

    def draw(figure: Figure) -> None:
        for place, (title, style) in enumerate(styles.items(), 1):
            ax = draw_scene(build_scene([subject], style), figure.add_subplot(1, len(styles), place))
            ax.set_title(title)

    still = embedded((6 * len(styles), 4.6), draw) if styles else None
    pictures = {"still": still, "viewer": None, "no_viewer": None}
    try:
        import_k3d()
        pictures["viewer"] = view_of([replace(subject, lines=lines)], Style(hide=bulk), 1, n_atoms)._repr_html_()
    except MissingViewerError as error:
        pictures["no_viewer"] = str(error)
    except TooManyAtomsError as error:
        pictures["no_viewer"] = (
            f"This frame is too large for the viewer, but the command view can show a part of it. {error}"
        )
    return pictures


def _bulk_of(labelled: LabelledFrame) -> str | None:
    """The structure to hide, if there is one and it leaves something to see."""
    n_selected = sum(labelled.counts.values())
    count, name = max((count, name) for name, count in labelled.counts.items() if name != "other")
    return name if _BULK_FRACTION * n_selected <= count < n_selected else None
