"""Run an analysis command: read, analyse, print and write, one frame at a time."""

import functools
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from rlsanalysis.cli.arguments import flags_for, input_flags, output_flags, take, with_reference_read
from rlsanalysis.cli.hints import hints_printed
from rlsanalysis.cli.job import Job, Tiles
from rlsanalysis.cli.table import Table
from rlsanalysis.cli.terminal import printable
from rlsanalysis.io.opening.inputs import FramesOption, open_source
from rlsanalysis.io.writers.outputs import Entry, Outputs
from rlsanalysis.method import Method
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.runtime.threads import thread_count
from rlsanalysis.tiling.budget import checked_memory


def command_for(name: str, method_class: type[Method]) -> click.Command:
    """A command that has a flag for each of a method's options, and streams frames through it."""

    def run(**given: Any) -> None:
        options = take(given, method_class.declared())
        stream(method_class(**with_reference_read(options, given)), **given)

    flags = [*flags_for(method_class.declared()), *input_flags(), *output_flags()]
    return click.Command(name, params=flags, callback=run)


@hints_printed()
def stream(
    method: Method,
    files: Sequence[str],
    *,
    text: Callable[[Entry], str] | None = None,
    watch: Callable[[Job, int, Entry], None] | None = None,
    advises: bool = True,
    select: str | None = None,
    only: str | None = None,
    frames: FramesOption = None,
    format: str | None = None,
    pbc: tuple[bool, ...] | None = None,
    cell: list[float] | None = None,
    dimensions: int | None = None,
    outputs: Sequence[str] = (),
    keep_columns: bool = False,
    as_json: bool = False,
    n_threads: int | None = None,
    scheduler: str | None = None,
    memory: str | None = None,
    scratch: str | None = None,
    progress: bool | None = None,
) -> None:
    """Analyse the frames of some files, print a table and write the outputs.

    `text` replaces the table, and `watch` sees each frame once it is written. Without `advises`, no better options
    are suggested. The other options are the command's.
    """
    threads = thread_count(n_threads)
    n_bytes = checked_memory(memory)
    source = open_source(files, format, pbc, cell, frames, dimensions)
    options = {**method.options(), "select": select, "only": only, "pbc": pbc, "cell": cell}
    if dimensions is not None:
        options["dimensions"] = dimensions
    writers = Outputs(outputs, method, options, source.paths, keep_columns=keep_columns)
    source.keep_columns(keep_columns)
    tiles = Tiles(n_bytes, scratch, n_threads, functools.partial(_counting_tiles, progress))
    job = Job(source, method, select, only, threads, writers.need_positions, tiles)
    job.adviser.is_silent = not advises
    job.settle(scheduler)
    table = Table(_caption(job), method)
    describe = _as_json if as_json else text or table.lines
    bar = progress_bar(len(job.indices), progress)
    with writers, bar:
        if text and not as_json and job.dimensions == 2:
            print(_caption(job))
        for index, entry in zip(job.indices, job.entries(scheduler), strict=True):
            writers.write(entry)
            line = describe(entry)
            if sys.stdout.isatty() and not bar.disable:
                bar.clear()
            print(line, flush=True)
            bar.update()
            if index == job.indices[0]:
                _hint_at_planar_methods(job)
            if watch:
                watch(job, index, entry)


def _hint_at_planar_methods(job: Job) -> None:
    """Explain why a search for three-dimensional structures finds none in a plane."""
    if job.dimensions == 2 and 2 not in job.method.suited_dimensions and not job.method.needs_species:
        LOGGER.warning(
            "This system is two-dimensional, and the structures that this command looks for are not. The commands "
            "hexatic and voronoi describe order in a plane, and --structures "
            "hexagonal_2d,square_2d,graphene labels it.",
            extra={"topic": "two dimensions"},
        )


def progress_bar(total: int, wanted: bool | None, unit: str = "frame") -> tqdm:
    """Unless told otherwise, it appears on a terminal and after a second."""
    return tqdm(
        total=total, unit=unit, leave=False, delay=0 if wanted else 1, disable=None if wanted is None else not wanted
    )


def _counting_tiles(wanted: bool | None, results: Iterator[Any], n_tiles: int) -> Iterator[Any]:
    """The results of one pass over the tiles of a frame, which has a bar of its own."""
    with progress_bar(n_tiles, wanted, "tile") as bar:
        for result in results:
            yield result
            bar.update()


def _as_json(entry: Entry) -> str:
    """JSON has no NaN, so that becomes null."""
    tables = {name: _as_lists(values) for name, values in entry.record.tables.items()}
    summary = json.loads(json.dumps(entry.record.summary), parse_constant=lambda _: None)
    return json.dumps({"frame": entry.number, "time": entry.time, **summary, **tables})


def _as_lists(values: np.ndarray) -> Any:
    """An array of numbers or of text as nested lists, with None in place of NaN."""
    return (np.ma.masked_invalid(values) if values.dtype.kind == "f" else values).tolist()


def _caption(job: Job) -> str:
    """The line above the table: the file, its number of frames, and its geometry."""
    name = printable(job.source.name, "?")
    n_frames = len(job.indices)
    parts = ["1 frame" if n_frames == 1 else f"{n_frames} frames"]
    if job.dimensions == 2:
        parts.append("two-dimensional (2D)")
    axes = ["abc"[axis] for axis in range(job.dimensions) if job.pbc[axis]]
    parts.append(f"periodic along {', '.join(axes)}" if axes else "not periodic")
    return f"{name}: {', '.join(parts)}"
