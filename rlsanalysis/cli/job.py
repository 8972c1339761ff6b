"""Apply a method to the frames of a source, here or on a cluster."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlsanalysis.analysis.advice.adviser import Adviser, Advising
from rlsanalysis.analysis.advice.wording import Restricted
from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.arguments.selection import SnapshotSelector
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.snapshots.clocks import clock_of_snapshot
from rlsanalysis.io.snapshots.snapshot import OPEN, Snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.record import Record, frame_summary
from rlsanalysis.runtime.cluster import connected, map_in_order, worker_threads
from rlsanalysis.runtime.messages import Message, at_frame_of_run, collected, replay

# A task of about this many atoms outweighs the cost of sending it and of opening the file again.
_ATOMS_PER_TASK = 2_000_000


@dataclass
class Job:
    """Everything that a worker needs."""

    source: Chosen
    method: Method
    select: str | None
    only: str | None
    n_threads: int
    with_positions: bool
    dimensions: int = 3
    pbc: Periodicity = OPEN
    """Of the first frame. `settle` finds this and the dimensions."""

    def __post_init__(self) -> None:
        self.indices = [index for index, count in enumerate(self.source.atom_counts) if count]
        if not self.indices:
            raise InputError(f"{self.source.name}: there are no atoms to analyse.")
        if n_empty := len(self.source) - len(self.indices):
            warnings.warn(
                f"{self.source.name}: {n_empty} frames have no atoms and are skipped.", InputWarning, stacklevel=1
            )
        self.adviser = Adviser(for_command=True)
        self._selector = SnapshotSelector(self.source.topology() if self.select or self.only else None)

    def atoms(self, index: int) -> tuple[Snapshot, np.ndarray | None]:
        """A frame without the atoms that are to be ignored, and the selection among the rest."""
        snapshot, selected = self._read(index)
        return in_dimensions_of_run(snapshot, self.dimensions), selected

    def _read(self, index: int) -> tuple[Snapshot, np.ndarray | None]:
        """Like `atoms`, but with the frame's own number of dimensions."""
        snapshot = self.source.read(index)
        selected = None if self.select is None else self._selector.mask(snapshot, self.select)
        if self.only is not None:
            kept = self._selector.mask(snapshot, self.only)
            if snapshot.ids is None:  # so that the outputs still tell which atoms these are
                snapshot = replace(snapshot, ids=np.arange(1, len(kept) + 1))
            snapshot = snapshot.subset(kept)
            selected = None if selected is None else selected[kept]
        if selected is not None and not selected.any():
            warnings.warn(f"The selection {self.select!r} matches no atoms in some frames.", InputWarning, stacklevel=1)
        return with_dimensions(snapshot, None, self.method), selected

    @contextlib.contextmanager
    def _in_frame(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.source.failure(index, error) from None

    def settle(self) -> None:
        """Find the run's dimensions and periodicity, and take what the method needs from the first frame."""
        with self._in_frame(self.indices[0]):
            first, _ = self._read(self.indices[0])
            self.dimensions = first.n_dimensions()
            self.pbc = first.pbc
            if self.method.needs_first_frame():
                self.method = self.method.settled(with_species(first.frame(), first, self.method), self.n_threads)

    def entry(self, index: int) -> Entry:
        """Read and analyse one frame."""
        number = self.source.numbers[index]
        with self._in_frame(index), at_frame_of_run(index - self.indices[0]):
            snapshot, selected = self.atoms(index)
            frame = with_species(snapshot.frame(), snapshot, self.method)
            with Advising(Restricted(snapshot, self.only), number, self.adviser):
                summary, per_atom, tables = with_radii(self.method, snapshot).record(frame, selected, self.n_threads)
        if selected is not None:
            per_atom = {**per_atom, "selected": selected}
        record = Record(frame_summary(frame, summary), per_atom, tables)
        atoms = snapshot if self.with_positions else None
        return Entry(number, snapshot.clock(number), record, snapshot.ids, atoms, clock=clock_of_snapshot(snapshot))

    def __call__(self, indices: Sequence[int]) -> tuple[list[Entry], list[Message], InputError | None]:
        """One task for a worker. Frames before a bad one are still returned."""
        entries: list[Entry] = []
        with collected() as messages:
            try:
                entries.extend(map(self.entry, indices))
            except InputError as error:
                return entries, messages, error
        return entries, messages, None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_selector": SnapshotSelector(self._selector.topology)}

    def entries(self, scheduler: str | None) -> Iterator[Entry]:
        """Each frame's results, in order."""
        follower = self.method.follower()
        for entry in self._separate_entries(scheduler):
            if follower is not None:
                follower.see(entry.record, entry.ids)
                follower.revise(entry.record)
            yield entry

    def _separate_entries(self, scheduler: str | None) -> Iterator[Entry]:
        """What each frame gives on its own, in order."""
        if scheduler is None:
            yield from map(self.entry, self.indices)
            return
        with connected(scheduler) as client:
            fair_share = len(self.indices) // (4 * worker_threads(client))
            size = max(1, min(fair_share, _ATOMS_PER_TASK // max(self.source.atom_counts)))
            tasks = (self.indices[start : start + size] for start in range(0, len(self.indices), size))
            for entries, messages, error in map_in_order(client, self, tasks):
                replay(messages)
                yield from entries
                if error:
                    raise error
