"""The part of the HTML report that describes the dislocations of one frame."""

from typing import Any

from matplotlib.figure import Figure

from rlsanalysis.cli.figures import embedded
from rlsanalysis.defects.lines.tables import Tables, tables_of
from rlsanalysis.defects.shells import STANDARD_LATTICES
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.methods.dislocations import DislocationResult, DislocationSearch
from rlsanalysis.plot.spheres import draw_scene
from rlsanalysis.record import mean_of
from rlsanalysis.runtime.messages import collected
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.dislocations import regions_of
from rlsanalysis.scene.subjects import Subject
from rlsanalysis.structures import Definition

_CHARACTERS = ("edge", "mixed", "screw")


def dislocation_detail(labelled: LabelledFrame, structures: tuple[Definition, ...]) -> tuple[Any, Tables | None]:
    """What the page's template shows, and the lines for the viewer. Either is None if there is nothing to show."""
    crystals = [row for row in structures if row.is_template or row in STANDARD_LATTICES]
    host = max(crystals, key=lambda row: labelled.counts[row.name], default=None)
    if host is None or labelled.counts[host.name] == 0 or labelled.frame.dimensions == 2:
        return None, None
    try:
        # Without denoising the labels of a hot frame can mislead, so the search chooses among the standard lattices.
        search = DislocationSearch(structure=host if host.is_template else "auto").with_values(tries_library=False)
    except InputError:  # the template is a sheet
        return None, None
    with collected():  # the warnings advise options that this command does not have
        found = search.compute(labelled.frame, labelled.selected, labelled.n_threads)
    if found.structure is None:
        return None, None

    detail = {
        "structure": found.structure,
        "n_lines": len(found),
        "n_junctions": len(found.junctions),
        "unresolved": f"{mean_of(found.unresolved, labelled.selected):.2%}",
    }
    if not found.lines:
        return detail, None
    tables = tables_of(found, labelled.frame, found._host_cell)
    regions = regions_of(vars(found), labelled.frame.n_atoms)
    scene = build_scene([Subject(labelled.frame, labelled.selected, lines=tables, regions=regions)], Style())

    def draw(figure: Figure) -> None:
        draw_scene(scene, figure.subplots())

    rows = [_family_row(found, family) for family, length in found.lengths.items() if length]
    detail |= {"picture": embedded((7.5, 5.2), draw), "families": [*rows, _family_row(found, None)]}
    return detail, tables


def _family_row(found: DislocationResult, family: str | None) -> dict[str, Any]:
    """The row of one family or, for None, of all."""
    lines = [line for line in found.lines if family in (None, line.family)]
    length = sum(line.length for line in lines)
    row = {
        "family": family or "all",
        "lines": len(lines),
        "length": f"{length:.5g}",
        "length per volume": f"{length / found.volume:.3e}",
    }
    for character in _CHARACTERS:
        row[character] = f"{sum(line.length for line in lines if line.character == character) / length:.0%}"
    return row
