"""The HTML report."""

import base64
import io
import os
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from rlsanalysis import plot
from rlsanalysis._version import __version__
from rlsanalysis.cli.hints import hints_printed
from rlsanalysis.cli.job import Job
from rlsanalysis.cli.planar_report import PlanarDetail
from rlsanalysis.cli.stream import progress_bar
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.io.writers.destinations import check_page, write_page
from rlsanalysis.io.writers.series import stacked
from rlsanalysis.methods.correlation import Correlating, PairData
from rlsanalysis.methods.distributions import Directions, Profiling, Sectioning
from rlsanalysis.methods.microstructure import FaultSearch, GrainSearch
from rlsanalysis.methods.rls import Rls, classification_of, label_frame
from rlsanalysis.runtime.threads import thread_count
from rlsanalysis.structures import NAMES

_MOST_ROWS = 200
Row = dict[str, Any]


@hints_printed()
def write_report(method: Rls, axis: str, detail: int | None, output: str, *, files: list[str], **given: Any) -> None:
    """Analyse every frame, describe one of them in detail, and save the page."""
    profiling = Profiling.checked(method, axis, 40)
    target = Path(output).expanduser()
    source = open_source(files, *(given[name] for name in ("format", "pbc", "cell", "frames", "dimensions")))
    check_page(target, source.paths)
    job = Job(source, method, given["select"], given["only"], thread_count(given["n_threads"]), False)
    numbers = [source.numbers[index] for index in job.indices]
    if detail is not None and detail not in numbers:
        raise InputError(f"--detail {detail} is not among the analysed frames, {numbers[0]} to {numbers[-1]}.")
    job.settle()
    times = []
    summaries = []
    with progress_bar(len(numbers), given["progress"]) as bar:
        for entry in job.entries(None):
            times.append(entry.time)
            summaries.append(entry.record.summary)
            bar.update()
    names = [*(structure.name for structure in method.structures), "other"]
    every = -(-len(numbers) // _MOST_ROWS)
    rows = [
        {"frame": number, "time": f"{time:g}", "atoms": sum(each["counts"].values()), "cutoff": f"{each['cutoff']:.4g}"}
        | {name: f"{each['fractions'][name]:.2%}" for name in names}
        | {"crystal coverage": f"{each['coverage']['crystal']:.2%}"}
        for number, time, each in list(zip(numbers, times, summaries, strict=True))[::every]
    ]
    options = {"files": " ".join(files), **method.options(), **given, "axis": axis, "version": __version__}
    shown = numbers[-1] if detail is None else detail
    template = (resources.files("rlsanalysis") / "data" / "report.html").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=os.path.basename(source.name),
        options={
            name: value
            for name, value in options.items()
            if value is not None and name not in ("progress", "keep_positions")
        },
        series=rows,
        every=every,
        fractions=len(rows) > 1
        and _image((7, 3.5), lambda f: plot.fractions(stacked(summaries), x=times, ax=f.subplots()).set_xlabel("Time")),
        shown=shown,
        **_detail(job, job.indices[numbers.index(shown)], profiling),
    )
    write_page(target, page, source.paths)


def _image(size: tuple[float, float], draw: Callable[[Figure], object]) -> str:
    figure, buffer = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return base64.b64encode(buffer.getvalue()).decode()


def _detail(job: Job, index: int, profiling: Profiling) -> dict[str, Any]:
    """The figures and tables of one frame."""
    snapshot, selected = job.atoms(index)
    assert isinstance(job.method, Rls)
    frame = snapshot.frame()
    labelled = label_frame(frame, selected, job.method, job.n_threads)
    found = classification_of(labelled)
    pairs = Correlating.checked(2.4 * found.cutoff, 150).compute(frame, selected, job.n_threads)
    histogram = found.coordination_histogram.tolist()
    common = {
        "dimensions": frame.dimensions,
        "periodic": ", ".join(axis for axis, flag in zip("abc", frame.pbc, strict=True) if flag),
        "coordination": [{str(n): count for n, count in enumerate(histogram) if count}],
    }
    if frame.dimensions == 3:
        return common | _spatial_detail(labelled, pairs, job.method, profiling)
    planar = PlanarDetail(frame, selected, job.n_threads)
    return common | {
        "order": planar.order_table(),
        "maps": _image((11, 4.4), planar.draw_maps),
        "sides": planar.sides_table(),
        "curves": _image((5, 3.6), lambda f: plot.pair_correlation(pairs, cutoff=found.cutoff, ax=f.subplots())),
    }


def _spatial_detail(labelled: LabelledFrame, pairs: PairData, method: Rls, profiling: Profiling) -> dict[str, Any]:
    """The figures and tables that only a three-dimensional frame has."""
    sections = [Sectioning.checked(method, axis, None, None).compute(labelled) for axis in "xyz"]
    directions = Directions.checked(method, (45, 91)).compute(labelled)
    present = ["all", *(name for name, count in labelled.counts.items() if count and name != "other")]
    grains = GrainSearch.checked(method, 4.0, 20).compute(labelled)

    def curves(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot.pair_correlation(pairs, cutoff=labelled.cutoff, ax=left)
        plot.profile(profiling.compute(labelled), ax=right)

    def slices(figure: Figure) -> None:
        for section, ax in zip(sections, figure.subplots(1, 3), strict=True):
            plot.cross_section(section, ax=ax)

    def angles(figure: Figure) -> None:
        for k, name in enumerate(present):
            plot.bond_directions(directions, structure=name, ax=figure.add_subplot(-(-len(present) // 2), 2, k + 1))

    def orientations(figure: Figure) -> None:
        axes = figure.subplot_mosaic([["map", "cubic"], ["map", "hexagonal"]], width_ratios=(3.5, 1))
        plot.inverse_pole_figure(sections[2], ax=axes.pop("map"))
        for symmetry, ax in axes.items():
            plot.inverse_pole_key(symmetry=symmetry, ax=ax)

    return {
        "curves": _image((10, 3.6), curves),
        "slices": _image((12, 3.8), slices),
        "angles": _image((10, 2.7 * -(-len(present) // 2)), angles),
        "orientations": labelled.orientations.any() and _image((7, 5), orientations),
        "n_grains": len(grains),
        "grains": [
            {"grain": k + 1, "structure": NAMES[grains.structures[k]], "atoms": grains.sizes[k]}
            | {"orientation (x, y, z, w)": _numbers(grains.orientations[k], ".3f")}
            | {"semi-axes": "spans the cell" if grains.spanning[k] else _numbers(grains.shapes[k], ".3g")}
            for k in range(min(len(grains), _MOST_ROWS))
        ],
        "planes": [
            {"kind": plane.kind.name.lower(), "atoms": len(plane.atoms), "normal": _numbers(plane.normal, ".2f")}
            for plane in FaultSearch(method).compute(labelled).planes[:_MOST_ROWS]
        ],
    }


def _numbers(values: np.ndarray, style: str) -> str:
    return ", ".join(format(value, "z" + style) for value in values)
