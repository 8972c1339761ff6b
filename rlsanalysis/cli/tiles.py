"""Analyse the frames of a command's input in tiles, without ever holding one whole."""

from typing import TYPE_CHECKING, NamedTuple

from rlsanalysis.analysis.in_tiles import in_dimensions
from rlsanalysis.analysis.recorder import Recorder, record_of_tiles
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.snapshots.clocks import clock_of_snapshot
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.tiling import inputs
from rlsanalysis.tiling.budget import Budget
from rlsanalysis.tiling.scratch import scratch_parent

if TYPE_CHECKING:
    from rlsanalysis.cli.job import Job

# The first atoms of a large frame tell its boundaries and its dimensions.
_N_FIRST_ATOMS = 4096


class Tiled(NamedTuple):
    """What a frame gives."""

    entry: Entry
    method: Method
    """It has been settled, if this was the first frame."""
    n_selected: int | None


def first_atoms(job: "Job", budget: Budget) -> Snapshot:
    """The start of the first frame, or all of it in a format that cannot be read in pieces."""
    inputs.check_readable(job.source, max(job.source.atom_counts), budget)
    return with_dimensions(next(job.source.in_parts(job.indices[0], _N_FIRST_ATOMS)), None, job.method)


def tiled_entry(job: "Job", index: int, recorder: Recorder) -> Tiled:
    """Read and analyse one frame."""
    method = job.method
    given = inputs.of_file(
        job.source, index, recorder.workers(), scratch_parent(recorder.scratch), job.select, job.only
    )
    first = in_dimensions_of_run(in_dimensions(given, None, method).atoms.first, job.dimensions)
    given = in_dimensions(given, first.dimensions, method)
    with recorder.in_tiles(method, given) as frame:
        if method.needs_first_frame():
            method = frame.settled(method)
        record = record_of_tiles(method, frame)
    number = job.source.numbers[index]
    entry = Entry(number, first.clock(number), record, given.ids, clock=clock_of_snapshot(first), pieces=given.atoms)
    return Tiled(entry, method, frame.n_selected)
