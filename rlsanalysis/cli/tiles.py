"""Analyse one frame of a command's input in tiles."""

from pathlib import Path
from typing import Any, NamedTuple

from rlsanalysis.analysis.in_tiles import complete_record, in_dimensions
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run
from rlsanalysis.io.snapshots.clocks import clock_of_snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.tiling import inputs
from rlsanalysis.tiling.run import tiled
from rlsanalysis.tiling.workers import Workers


class Tiled(NamedTuple):
    """What a frame gives."""

    entry: Entry
    method: Method
    """It has been settled, if this was the first frame."""
    n_selected: int | None


def tiled_entry(job: Any, index: int, workers: Workers, parent: Path) -> Tiled:
    """Read and analyse one frame of a `Job`, which never holds it whole. Temporary files go to the folder `parent`."""
    source: Chosen = job.source
    method = job.method
    given = in_dimensions(inputs.of_file(source, index, workers, parent, job.select, job.only), None, method)
    first = in_dimensions_of_run(given.atoms.first, job.dimensions)
    given = in_dimensions(given, first.dimensions, method)
    with tiled(given, method, workers, parent) as frame:
        if method.needs_first_frame():
            method = frame.settled(method)
        record = complete_record(frame, method)
    if given.selected is not None:
        record = record._replace(per_atom={**record.per_atom, "selected": given.selected})
    number = source.numbers[index]
    entry = Entry(number, first.clock(number), record, given.ids, clock=clock_of_snapshot(first), pieces=given.atoms)
    return Tiled(entry, method, frame.n_selected)
