"""The command `report`: one HTML page, with the time series and one frame in detail."""

import math
import os
from importlib import resources
from pathlib import Path
from typing import Any

import click
import jinja2
from matplotlib.figure import Figure

from rlsanalysis import plot
from rlsanalysis._version import __version__
from rlsanalysis.cli.arguments import flags_for, input_flags, take
from rlsanalysis.cli.dislocation_report import dislocation_detail
from rlsanalysis.cli.figures import embedded
from rlsanalysis.cli.hints import hints_printed
from rlsanalysis.cli.job import Job
from rlsanalysis.cli.planar_report import PlanarDetail
from rlsanalysis.cli.report_pictures import pictures_of
from rlsanalysis.cli.spatial_report import MOST_ROWS, spatial_detail
from rlsanalysis.cli.stream import progress_bar
from rlsanalysis.cli.whole_frames import job_on_whole_frames
from rlsanalysis.errors import InputError
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.snapshots.clocks import clock_of_run
from rlsanalysis.io.writers.destinations import check_page, write_page
from rlsanalysis.io.writers.series import stacked
from rlsanalysis.methods.correlation import Correlating
from rlsanalysis.methods.labelling import OnLabels
from rlsanalysis.methods.profile import Profiling
from rlsanalysis.methods.rls import Rls

_PROFILE_BINS = 40
# The pair correlation function is drawn out to this many cutoffs.
_PAIR_RANGE = 2.4
_PAIR_BINS = 150


@click.command(
    params=[
        *flags_for(Profiling.declared(), [*OnLabels.declared(), "axis"]),
        click.Option(["--detail"], type=int, metavar="FRAME", help="The frame to show in detail, by default the last."),
        click.Option(["--coverage"], is_flag=True, help="Draw the coverage too, which counts the atoms' neighbours."),
        click.Option(["-o", "--output"], default="report.html", show_default=True, help="The page to write."),
        *input_flags(),
    ]
)
def report(axis: str, detail: int | None, output: str, **given: Any) -> None:
    method = Rls(**take(given, OnLabels.declared()))
    _write_report(method, axis, detail, output, given)
    click.echo(f"Saved the report to {output}")


@hints_printed()
def _write_report(method: Rls, axis: str, detail: int | None, output: str, given: dict[str, Any]) -> None:
    """Analyse every frame, describe one of them in detail, and save the page."""
    profiling = Profiling(axis=axis, n_bins=_PROFILE_BINS)
    target = Path(output).expanduser()
    job = job_on_whole_frames(method, given)
    source = job.source
    check_page(target, source.paths)
    numbers = [source.numbers[index] for index in job.indices]
    if detail is not None and detail not in numbers:
        raise InputError(f"--detail {detail} is not among the analysed frames, {numbers[0]} to {numbers[-1]}.")
    job.settle()
    series = _time_series(job, method, numbers, given["progress"], given["coverage"])

    shown = numbers[-1] if detail is None else detail
    files = " ".join(given.pop("files"))
    options = {"files": files, **method.options(), **given, "axis": axis, "version": __version__}
    del options["progress"]
    del options["keep_positions"]
    template = (resources.files("rlsanalysis") / "data" / "report.html").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=os.path.basename(source.name),
        options={name: value for name, value in options.items() if value is not None},
        shown=shown,
        **series,
        **_detail(job, job.indices[numbers.index(shown)], profiling, given["coverage"]),
    )
    write_page(target, page, source.paths)


def _time_series(job: Job, method: Rls, numbers: list[int], progress: bool | None, coverage: bool) -> dict[str, Any]:
    """Analyse the frames, and return the table and the figure of their fractions."""
    times = []
    clocks = []
    summaries = []
    with progress_bar(len(numbers), progress) as bar:
        for entry in job.entries(None):
            times.append(entry.time)
            clocks.append(entry.clock or "time")
            summaries.append(entry.record.summary)
            bar.update()

    clock = clock_of_run(clocks)
    every = math.ceil(len(numbers) / MOST_ROWS)
    rows = []
    for number, time, summary in list(zip(numbers, times, summaries, strict=True))[::every]:
        # Without times or timesteps, the clock is the frame's number, and the two columns are one.
        row = {"frame": number, clock: f"{time:.12g}", **method.table_row(summary)}
        row["cutoff"] = f"{summary['cutoff']:.4g}"
        row["crystal coverage"] = row.pop("coverage")
        rows.append(row)

    def draw_fractions(figure: Figure) -> None:
        ax = plot.fractions(stacked(summaries), x=times, coverage=coverage, ax=figure.subplots())
        ax.set_xlabel(clock.capitalize())

    fractions = embedded((7, 3.5), draw_fractions) if len(rows) > 1 else None
    return {"series": rows, "every": every, "fractions": fractions, "coverage": coverage}


def _detail(job: Job, index: int, profiling: Profiling, coverage: bool) -> dict[str, Any]:
    """The figures and tables of one frame."""
    snapshot, selected = job.atoms(index)
    assert isinstance(job.method, Rls)
    frame = with_species(snapshot.frame(), snapshot, job.method)
    labelled = job.method.label(frame, selected, job.n_threads)
    correlating = Correlating(r_max=_PAIR_RANGE * labelled.cutoff, n_bins=_PAIR_BINS)
    pairs = correlating.compute(frame, selected, job.n_threads)
    histogram = job.method.analyse(labelled).coordination_histogram.tolist()
    dislocations, lines = dislocation_detail(labelled, job.method.structures)
    common = {
        **pictures_of(labelled, lines),
        "dislocations": dislocations,
        "dimensions": frame.dimensions,
        "periodic": ", ".join(axis for axis, flag in zip("abc", frame.pbc, strict=True) if flag),
        "coordination": [{str(n): count for n, count in enumerate(histogram) if count}],
    }
    if frame.dimensions == 3:
        return common | spatial_detail(labelled, pairs, profiling.analyse(labelled), coverage)

    def draw_pairs(figure: Figure) -> None:
        plot.pair_correlation(pairs, cutoff=labelled.cutoff, ax=figure.subplots())

    planar = PlanarDetail(frame, selected, job.n_threads)
    return common | {
        "order": planar.order_table(),
        "maps": embedded((11, 4.4), planar.draw_maps),
        "sides": planar.sides_table(),
        "curves": embedded((5, 3.6), draw_pairs),
    }
