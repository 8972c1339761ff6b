"""Apply the method of a run to one frame, whole or in tiles. The classes and the commands both do it through this."""

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rlsanalysis.analysis.advice.adviser import Advising
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.method import Method
from rlsanalysis.record import Record, frame_summary
from rlsanalysis.runtime.messages import at_frame_of_run
from rlsanalysis.tiling.budget import Budget

if TYPE_CHECKING:
    from rlsanalysis.tiling.inputs import Input
    from rlsanalysis.tiling.run import TiledFrame
    from rlsanalysis.tiling.workers import Progress, Workers


class InMemory(NamedTuple):
    """A frame that has been read whole."""

    snapshot: Snapshot
    named: Any
    """What knows the atoms' names: an MDAnalysis group, or the snapshot itself."""
    selected: np.ndarray | None = None


@dataclass(frozen=True)
class Recorder:
    """The means with which a run analyses its frames."""

    n_threads: int
    budget: Budget | None = None
    """If there is one, the frames are analysed in tiles. The other fields are only for those."""
    client: Any = None
    threads_per_task: int = 1
    scratch: str | None = None
    progress: "Progress | None" = None

    def settled(self, method: Method, first: InMemory) -> Method:
        """The method with what it takes from the run's first frame."""
        if self.budget is None:
            return method.settled(with_species(first.snapshot.frame(), first.named, method), self.n_threads)
        with self.in_tiles(method, self._in_pieces(first)) as tiled:
            return tiled.settled(method)

    def record(self, method: Method, atoms: InMemory, n_frames_before: int, advising: Advising) -> Record:
        """A frame's results, with the selection and with what every method reports."""
        method = with_radii(method, atoms.named)
        if self.budget is not None and len(atoms.snapshot.positions):
            with self.in_tiles(method, self._in_pieces(atoms)) as tiled:
                return record_of_tiles(method, tiled)
        frame = with_species(atoms.snapshot.frame(), atoms.named, method)
        with at_frame_of_run(n_frames_before), advising:
            record = method.record(frame, atoms.selected, self.n_threads)
        return _completed(record, frame_summary(frame, record.summary), atoms.selected)

    def workers(self) -> "Workers":
        from rlsanalysis.tiling.workers import Workers

        assert self.budget is not None
        return Workers(self.budget, self.n_threads, self.client, self.threads_per_task, self.progress)

    def in_tiles(self, method: Method, given: "Input") -> "contextlib.AbstractContextManager[TiledFrame]":
        """A frame on disk, for as long as the context lasts."""
        from rlsanalysis.tiling.run import tiled
        from rlsanalysis.tiling.scratch import scratch_parent

        return tiled(given, method, self.workers(), scratch_parent(self.scratch))

    def _in_pieces(self, atoms: InMemory) -> "Input":
        from rlsanalysis.tiling.inputs import of_snapshot

        return of_snapshot(atoms.snapshot, self.workers())._replace(selected=atoms.selected, named=atoms.named)


def record_of_tiles(method: Method, tiled: "TiledFrame") -> Record:
    """What `Recorder.record` gives, for a frame that is on disk already."""
    record = tiled.record(method)
    summary = frame_summary(tiled.model, record.summary) | {"n_atoms": tiled.given.atoms.n_atoms}
    return _completed(record, summary, tiled.given.selected)


def _completed(record: Record, summary: dict[str, Any], selected: np.ndarray | None) -> Record:
    selection = {} if selected is None else {"selected": selected}
    return Record(summary, record.per_atom | selection, record.tables)
