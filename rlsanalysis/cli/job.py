"""Apply a method to the frames of a source, here or on a cluster."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rlsanalysis.analysis.advice.adviser import Adviser, Advising
from rlsanalysis.analysis.advice.wording import Restricted
from rlsanalysis.analysis.recorder import InMemory, Recorder
from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.arguments.selection import SnapshotSelector
from rlsanalysis.io.snapshots.clocks import clock_of_snapshot
from rlsanalysis.io.snapshots.snapshot import OPEN, Snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.runtime.cluster import connected, map_in_order, worker_threads
from rlsanalysis.runtime.messages import Message, collected, replay
from rlsanalysis.tiling.budget import Budget, ample_budget, budget_for_tiles, given_budget, refuse_unless_it_fits
from rlsanalysis.tiling.costs import cost_of

if TYPE_CHECKING:
    from rlsanalysis.tiling.workers import Progress

# A task of about this many atoms outweighs the cost of sending it and of opening the file again.
_ATOMS_PER_TASK = 2_000_000
# Bytes per atom that a frame's ids, names and text take beside the method's own, and more with its other columns.
_COST_OF_FRAME = 50
_COST_OF_COLUMNS = 150
# A cluster gets the tiles of frames that would fit whole if they are this many times the smallest tile, and few.
_TILES_WORTH_SPREADING = 4


class Tiles(NamedTuple):
    """The options of a command that can analyse a frame in tiles."""

    memory: int | None
    scratch: str | None
    n_threads: int | None
    """As the user gave it."""
    progress: "Progress"


@dataclass
class Job:
    """Everything that a worker needs."""

    source: Chosen
    method: Method
    select: str | None
    only: str | None
    n_threads: int
    with_positions: bool
    tiles: Tiles | None = None
    """None for a command that needs whole frames."""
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
        self._budget: Budget | None = None
        """It is set if the frames are analysed in tiles."""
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
            snapshot = snapshot.traceable_subset(kept)
            selected = None if selected is None else selected[kept]
        if selected is not None and not selected.any():
            self._warn_of_empty_selection()
        return with_dimensions(snapshot, None, self.method), selected

    def _warn_of_empty_selection(self) -> None:
        warnings.warn(f"The selection {self.select!r} matches no atoms in some frames.", InputWarning, stacklevel=1)

    @contextlib.contextmanager
    def _in_frame(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.source.failure(index, error) from None

    def settle(self, scheduler: str | None = None) -> None:
        """Find the run's dimensions and periodicity, and take what the method needs from the first frame.

        If the frames are tiled, that last step waits until the first is analysed, which spares reading it twice.
        """
        self._budget = self._budget_for_tiles(scheduler)
        with self._in_frame(self.indices[0]):
            if self._budget is not None:
                from rlsanalysis.cli.tiles import first_atoms

                first = first_atoms(self, self._budget)
            else:
                first, _ = self._read(self.indices[0])
                if self.method.needs_first_frame():
                    self.method = Recorder(self.n_threads).settled(self.method, InMemory(first, first))
            self.dimensions = first.n_dimensions()
            self.pbc = first.pbc
        if scheduler and self.tiles and not self._budget:
            self.n_threads = self.tiles.n_threads or 1  # each of a worker's threads takes a task

    def _budget_for_tiles(self, scheduler: str | None) -> Budget | None:
        """None if the largest frame is analysed whole."""
        n_atoms = max(self.source.atom_counts)
        n_held = _COST_OF_FRAME + (_COST_OF_COLUMNS if self.source.keeps_columns else 0)
        if self.tiles is None:
            refuse_unless_it_fits(self.method, n_atoms, n_held)
            return None
        if self.select or self.only:
            import MDAnalysis  # noqa: F401  (it evaluates the selections, and takes a part of the budget)
        if scheduler:
            with contextlib.suppress(ImportError):  # the same goes for this, whose absence is explained later
                import distributed  # noqa: F401
        allowed = None if self.tiles.memory is None else given_budget(self.tiles.memory, is_strict=True)
        budget = budget_for_tiles(self.method, n_atoms, allowed, n_held)
        smallest = cost_of(self.method).smallest_tile
        is_large = smallest is not None and n_atoms >= _TILES_WORTH_SPREADING * smallest
        if budget is None and scheduler and is_large and len(self.indices) == 1 and self._can_be_pieced():
            return allowed or ample_budget()
        return budget

    def _can_be_pieced(self) -> bool:
        from rlsanalysis.tiling.inputs import words_for_whole_frame

        return not any(words_for_whole_frame(text) for text in (self.select, self.only) if text)

    def _tiled_entries(self, budget: Budget, scheduler: str | None) -> Iterator[Entry]:
        from rlsanalysis.cli.tiles import tiled_entry

        tiles = self.tiles
        assert tiles is not None
        with connected(scheduler) if scheduler else contextlib.nullcontext() as client:
            recorder = Recorder(self.n_threads, budget, client, tiles.n_threads or 1, tiles.scratch, tiles.progress)
            for index in self.indices:
                with self._in_frame(index):
                    entry, self.method, n_selected = tiled_entry(self, index, recorder)
                if n_selected == 0:
                    self._warn_of_empty_selection()
                yield entry
                del entry

    def entry(self, index: int) -> Entry:
        """Read and analyse one frame."""
        number = self.source.numbers[index]
        with self._in_frame(index):
            snapshot, selected = self.atoms(index)
            method = self.method.mapped(lambda single: single.for_ids(snapshot.ids))
            advising = Advising(Restricted(snapshot, self.only), number, self.adviser)
            given = InMemory(snapshot, snapshot, selected)
            record = Recorder(self.n_threads).record(method, given, index - self.indices[0], advising)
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
        if self._budget is not None:
            yield from self._tiled_entries(self._budget, scheduler)
            return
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
