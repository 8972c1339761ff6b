"""The command `view`: the labelled atoms of some files, as an interactive page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from rlsanalysis.analysis.combining.combination import combine
from rlsanalysis.cli.arguments import flags_for, input_flags, take
from rlsanalysis.cli.hints import hints_printed
from rlsanalysis.cli.stream import progress_bar
from rlsanalysis.cli.whole_frames import job_on_whole_frames
from rlsanalysis.io.writers.destinations import check_page, write_page
from rlsanalysis.method import Method
from rlsanalysis.methods.dislocations import DislocationSearch
from rlsanalysis.methods.grains import GrainSearch
from rlsanalysis.methods.labelling import OnLabels
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.kinds import words_in
from rlsanalysis.scene.building import Style
from rlsanalysis.scene.of_runs import subject_of_entry
from rlsanalysis.scene.subjects import Subject
from rlsanalysis.structures import FIRST_FREE_LABEL
from rlsanalysis.viewer import import_k3d, view_of

_COLOR_HELP = "What to colour the atoms by: structure, grain, type, element, or the name of a column of the file."
_CUT_HELP = "Take away half of the sample on one side, such as x or -z, or the corner that faces the viewer."
_SIDES = ["x", "-x", "y", "-y", "z", "-z"]


@click.command(
    params=[
        *flags_for(OnLabels.declared()),
        click.Option(["--color"], metavar="NAME", default="structure", show_default=True, help=_COLOR_HELP),
        click.Option(
            ["--hide"], metavar="NAMES", multiple=True, help="The structures to hide. For example: fcc,other."
        ),
        click.Option(["--dislocations"], is_flag=True, help="Also find the dislocations, and draw their lines."),
        click.Option(["--cut"], type=click.Choice([*_SIDES, "corner"]), help=_CUT_HELP),
        click.Option(["--radius"], type=float, help="The radius of the spheres. By default neighbours touch."),
        click.Option(["-o", "--output"], default="view.html", show_default=True, help="The page to write."),
        *input_flags(),
    ]
)
def view(
    color: str,
    hide: Sequence[str],
    dislocations: bool,
    cut: str | None,
    radius: float | None,
    output: str,
    **given: Any,
) -> None:
    import_k3d()
    labelling = _method_for(color, take(given, OnLabels.declared()))
    method = _with_dislocations(labelling) if dislocations else labelling
    hidden = [name for names in hide for name in words_in(names)]
    # These are the methods' own results, even in a file that has an earlier run's under the same names.
    style = Style(color=None if color in ("structure", "grain") else color, hide=hidden, cut=cut, radius=radius)
    target = Path(output).expanduser()
    _write_view(method, style, target, given)
    click.echo(f"Saved the viewer to {output} ({target.stat().st_size / 1e6:.1f} MB)")


def _method_for(color: str, options: dict[str, Any]) -> OnLabels:
    """The search for grains if they are to be shown, and otherwise only the labels."""
    labelling = Rls(**options)
    if color != "grain":
        return labelling
    # The default structures of this command include ico, which forms no grains.
    crystals = [structure for structure in labelling.structures if structure.is_crystal]
    return GrainSearch(
        cutoff=options["cutoff"], denoise=options["denoise"], structures=crystals or labelling.structures
    )


def _with_dislocations(labelling: OnLabels) -> Method:
    """The labels and the dislocations, which are those of the user's template if there is just one."""
    own = [row for row in labelling.structures if row.label >= FIRST_FREE_LABEL]
    return combine([(None, labelling), (None, DislocationSearch(structure=own[0] if len(own) == 1 else "auto"))])


@hints_printed()
def _write_view(method: Method, style: Style, target: Path, given: dict[str, Any]) -> None:
    job = job_on_whole_frames(method, given, with_positions=True)
    source = job.source
    check_page(target, source.paths)
    source.keep_columns(style.color not in (None, "type", "element"))
    job.settle()

    def subjects() -> Iterator[Subject]:
        with progress_bar(len(job.indices), given["progress"]) as bar:
            for entry in job.entries(None):
                yield subject_of_entry(entry, method)
                bar.update()

    viewer = view_of(subjects(), style, len(job.indices), sum(source.atom_counts))
    write_page(target, viewer.html, source.paths)
