"""The loop over the frames of a trajectory, which all analysis classes inherit through `base.TrajectoryAnalysis`."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from MDAnalysis.analysis.backends import BackendSerial
from MDAnalysis.analysis.base import AnalysisBase
from MDAnalysis.analysis.results import Results, ResultsGroup
from MDAnalysis.core.groups import UpdatingAtomGroup

from rlsanalysis.analysis.advice.adviser import Advising, python_adviser
from rlsanalysis.analysis.distributed import DistributedBackend
from rlsanalysis.analysis.in_universe import AddsToUniverse
from rlsanalysis.defects.lines.tables import lines_of_run
from rlsanalysis.display import counted, options_table, series_table
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.adapters.mdanalysis_internals import WrapsEachPart, frames_of_run
from rlsanalysis.io.arguments.configuration import trajectory_of
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.arguments.selection import mask_in_group, warn_of_empty_selection
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.objects.recognition import is_mdanalysis
from rlsanalysis.io.snapshots.clocks import clock_of_run, clock_of_timestep
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.universes.analysed_frames import AnalysedFrames, FrameNotAnalysedError, fingerprint
from rlsanalysis.io.universes.boundaries import Boundaries
from rlsanalysis.io.universes.contents import Contents, files_of, returning_to_frame
from rlsanalysis.io.writers.outputs import Entry, Outputs
from rlsanalysis.io.writers.series import stacked, table
from rlsanalysis.method import Method
from rlsanalysis.options.kinds import checked_flag
from rlsanalysis.record import Record, frame_summary
from rlsanalysis.runtime.first_use import running_method
from rlsanalysis.runtime.messages import at_frame_of_run, collected, hints_once, replay
from rlsanalysis.runtime.threads import available_cores, thread_count
from rlsanalysis.tiling.budget import budget_for_tiles, checked_memory, given_budget

if TYPE_CHECKING:
    from pandas import DataFrame

    from rlsanalysis.tiling.run import TiledFrame

# Parts for each thread of a cluster: enough that a slow or lost worker holds up little.
_PARTS_PER_WORKER = 4


class FrameLoop(AddsToUniverse, WrapsEachPart, AnalysisBase):
    """Applies a method to each frame, on any backend, and gathers the records into `results`."""

    _analysis_algorithm_is_parallelizable = True

    @classmethod
    def get_supported_backends(cls) -> tuple[str, ...]:
        return "serial", "multiprocessing", "dask"

    def __init__(
        self,
        atoms: Any,
        method: Method,
        select: Any,
        pbc: PbcOption,
        dimensions: int | None,
        n_threads: int | None,
        verbose: bool,
        *,
        keep_per_atom: bool,
        memory: Any = None,
    ) -> None:
        if not is_mdanalysis(atoms):
            raise TypeError(
                f"{type(self).__name__} takes an MDAnalysis Universe or AtomGroup, not {type(atoms).__name__}. "
                "rlsanalysis.load(...) makes one from files, ASE Atoms, an OVITO pipeline or pymatgen structures, and "
                "rlsanalysis.load(positions, cell=...) from arrays."
            )
        super().__init__(trajectory_of(atoms), verbose=verbose)
        self._verbose_by_default = verbose
        self._updating = isinstance(atoms, UpdatingAtomGroup)
        self._group = atoms if self._updating else atoms.atoms
        self._method = method
        self._select = select
        self._keep = checked_flag("keep_labels or keep_values", keep_per_atom)
        self._dimensions_asked = checked_dimensions(dimensions)
        if not self._updating and len(self._group) == 0:
            raise InputError("There are no atoms to analyse. Check the file or the selection.")
        if select is not None:
            with contextlib.suppress(FrameNotAnalysedError):  # the current frame need not be one of the run's
                mask_in_group(self._group, select)  # a mistake shows now rather than in a worker
        everything = self._group.universe.atoms
        self._whole = not self._updating and np.array_equal(self._group.ix, everything.ix)
        self._pbc = None if pbc is None else periodicity(pbc)
        self._boundaries = Boundaries(self._trajectory, self._pbc)
        self._threads_asked = None if n_threads is None else thread_count(n_threads)
        self._memory = checked_memory(memory)

    def run(
        self,
        start: int | None = None,
        stop: int | None = None,
        step: int | None = None,
        frames: Sequence[int] | None = None,
        verbose: bool | None = None,
        n_workers: int | None = None,
        n_parts: int | None = None,
        backend: Any = None,
        *,
        unsupported_backend: bool = False,
        progressbar_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Analyse the frames, as any MDAnalysis analysis does.

        Parameters
        ----------
        start : int, optional
            The first frame.
        stop : int, optional
            The frame before which to stop.
        step : int, optional
            The interval between analysed frames.
        frames : sequence of int or of bool, optional
            The frames to analyse, in place of `start`, `stop` and `step`.
        verbose : bool, optional
            Replaces the class's option of this name.
        n_workers : int, optional
            The number of worker processes. Unless `n_threads` was given, they share the cores between them.
        n_parts : int, optional
            The number of parts into which the frames are split.
        backend : str, dask.distributed.Client or DistributedBackend, optional
            Where the frames are analysed: "serial", "multiprocessing", "dask", or on a cluster.
        unsupported_backend : bool, default False
            Allow a backend of your own.
        progressbar_kwargs : dict, optional
            Options for MDAnalysis's progress bar.

        Returns
        -------
        Self
            The analysis, with its `results`.
        """
        if hasattr(backend, "scheduler_info"):
            backend = DistributedBackend(backend)
        if isinstance(backend, str) and backend not in self.get_supported_backends():
            choices = ", ".join(map(repr, self.get_supported_backends()))
            raise InputError(f"backend={backend!r} is not known. Give {choices}, or a dask.distributed Client.")
        frames = list(frames) if isinstance(frames, range | tuple) else frames
        allowed = None if self._memory is None else given_budget(self._memory, is_strict=False)
        n_atoms = len(self._group.universe.atoms if self._updating else self._group)
        self._budget = budget_for_tiles(self._method, n_atoms, allowed)
        self._client = None
        if self._budget is not None and isinstance(backend, DistributedBackend):  # it gets tiles rather than frames
            self._client = backend.client
            backend = n_workers = n_parts = None
        self._is_serial = backend in (None, "serial") or isinstance(backend, BackendSerial)
        workers = 1 if self._is_serial else getattr(backend, "n_workers", n_workers) or 1
        self._n_threads = self._threads_asked or max(1, available_cores() // max(1, workers))
        self._adviser = python_adviser()  # as an attribute, it goes to the workers
        self.results = Results()
        numbers = frames_of_run(self, start, stop, step, frames)
        if len(numbers) == 0:
            raise InputError(f"No frame was chosen among the {len(self._trajectory)} there are. Check start and stop.")
        if isinstance(backend, DistributedBackend):
            self._n_threads = self._threads_asked or 1
            unsupported_backend = True
            n_parts = n_parts or max(workers, min(len(numbers), _PARTS_PER_WORKER * workers))
            backend.show_progress = bool(self._verbose_by_default if verbose is None else verbose)
            verbose = False
        first_use = running_method(self._method, self._n_threads, called=type(self).__name__)
        with warnings.catch_warnings(), hints_once(), first_use:
            warnings.filterwarnings("ignore", "Reader has no dt information|Set `n_parts`")
            options = {"unsupported_backend": unsupported_backend, "progressbar_kwargs": progressbar_kwargs}
            try:
                self._settle(int(numbers[0]))
                return super().run(start, stop, step, frames, verbose, n_workers, n_parts, backend, **options)
            finally:
                self._client = None  # which cannot be pickled with the analysis

    def _settle(self, first: int) -> None:
        """Fix the dimensions, the automatic cutoff and the radii before the frames are split among workers."""
        self._settled = self._method
        for group in (self._group, self._select):
            if isinstance(group, UpdatingAtomGroup):
                # A worker evaluates it as it unpickles it, at the current frame. An error there would hang the pool.
                self._trajectory[first]
                group.update_selection()
        try:
            self.dimensions = self._dimensions_asked or self._dimensions_of_frame(first)
            if self._method.needs_first_frame() and self._budget is not None:
                with self._in_tiles(self._read(first), None, self._method) as tiled:
                    self._settled = tiled.settled(self._method)
            elif self._method.needs_first_frame():
                frame = with_species(self._read(first).frame(), self._group, self._method)
                self._settled = self._method.settled(frame, self._threads_asked or available_cores())
        except InputError as error:
            raise _in_frame(first, error) from None
        if not self._updating:
            self._settled = with_radii(self._settled, self._group)

    def _in_tiles(
        self, snapshot: Snapshot, selected: np.ndarray | None, method: Method
    ) -> "contextlib.AbstractContextManager[TiledFrame]":
        """The current frame on disk, for as long as the context lasts."""
        from rlsanalysis.analysis.in_tiles import on_frame_of_run
        from rlsanalysis.tiling.workers import Workers

        assert self._budget is not None
        workers = Workers(self._budget, self._n_threads, self._client, self._threads_asked or 1)
        return on_frame_of_run(self._group, snapshot, selected, method, workers)

    def _record(self, selected: np.ndarray | None) -> Record:
        """The results of the current frame, with its complete summary."""
        snapshot = in_dimensions_of_run(self._snapshot(self._ts), self.dimensions)
        method = with_radii(self._settled, self._group) if self._updating else self._settled
        if self._budget is not None and len(snapshot.positions):
            from rlsanalysis.analysis.in_tiles import complete_record

            with self._in_tiles(snapshot, selected, method) as tiled:
                return complete_record(tiled, method)
        frame = with_species(snapshot.frame(), self._group, method)
        with at_frame_of_run(self._frame_index), Advising(self._group, self._ts.frame, self._adviser):
            record = method.record(frame, selected, self._n_threads)
        return record._replace(summary=frame_summary(frame, record.summary))

    def _dimensions_of_frame(self, number: int) -> int:
        """The number of dimensions that the input states or implies."""
        current = self._trajectory.ts
        if current.frame == number:  # it need not be read again
            return self._snapshot(current).n_dimensions()
        return self._read(number).n_dimensions()

    def _read(self, number: int) -> Snapshot:
        """Move the trajectory to a frame. The positions are valid until it moves again."""
        return self._snapshot(self._trajectory[number])

    def _snapshot(self, ts: Any) -> Snapshot:
        """The analysed atoms at the current timestep."""
        positions = ts.positions if self._whole else self._group.positions
        return with_dimensions(self._boundaries.geometry(ts, positions), self._dimensions_asked, self._method)

    def _prepare(self) -> None:
        self.results.summaries = []
        self.results.tables = []
        self.results.clocks = []
        self.results.fingerprints = []
        self.results.per_atom = {}
        self.results.messages = []
        self.results.frames_with_empty_selection = []
        follower = self._settled.follower()
        self.results.followers = [] if follower is None else [follower]

    def _single_frame(self) -> None:
        selected = None if self._select is None else mask_in_group(self._group, self._select)
        if selected is not None and not selected.any():
            self.results.frames_with_empty_selection.append(self._ts.frame)
        try:
            summary, per_atom, tables = self._record(selected)
        except InputError as error:
            raise _in_frame(self._ts.frame, error) from None
        for follower in self.results.followers:
            follower.see(Record(summary, per_atom, tables), self._group.ix if self._updating else None)
        self.results.summaries.append(summary)
        self.results.tables.append(tables)
        self.results.clocks.append(clock_of_timestep(self._ts))
        if not self._keep:
            return
        self.results.fingerprints.append(fingerprint(self._ts))
        if selected is not None or self._updating:
            per_atom["selected"] = np.ones(summary["n_atoms"], bool) if selected is None else selected
        arrays = self.results.per_atom
        for name, values in per_atom.items():
            if name not in arrays:
                n_atoms = len(self._group.universe.atoms) if self._updating else summary["n_atoms"]
                arrays[name] = np.zeros((self.n_frames, n_atoms, *values.shape[1:]), values.dtype)
            arrays[name][self._frame_index, self._group.ix if self._updating else slice(None)] = values

    def _around_part(self, compute: Callable[[], Any]) -> Any:
        """Return only this part's results. The serial backend reuses `self`, and a worker need not send it back."""
        self.results = Results()
        if self._is_serial:
            compute()
        else:
            with collected() as messages:
                compute()
            self.results.messages = messages
        return _Part(self.frames, self.times, self.results)

    def _get_aggregator(self) -> ResultsGroup:
        lists = ("summaries", "tables", "clocks", "fingerprints", "messages", "frames_with_empty_selection")
        joins = dict.fromkeys((*lists, "followers"), ResultsGroup.flatten_sequence)
        return ResultsGroup({**joins, "per_atom": _joined})

    def _revise_frames(self) -> None:
        """Join the followers of the parts, and let them fill in what depends on earlier frames."""
        follower, *later_parts = self.results.followers
        self.results.followers = []
        for part in later_parts:
            follower.extend(part)
        for row, (summary, tables) in enumerate(zip(self.results.summaries, self.results.tables, strict=True)):
            per_atom = {name: values[row] for name, values in self.results.per_atom.items()}
            follower.revise(Record(summary, per_atom, tables))

    def _conclude(self) -> None:
        self.n_frames = len(self.frames)
        if self.results.followers:
            self._revise_frames()
        summaries = self.results.summaries
        per_atom = self.results.per_atom
        messages = self.results.messages
        n_empty = len(self.results.frames_with_empty_selection)
        self._series = stacked(summaries)
        self._clock = clock_of_run(self.results.clocks)
        self._per_atom_names = list(per_atom)
        numbers = self.frames.tolist()
        self._analysed_frames = AnalysedFrames(
            self._trajectory, numbers, self.results.fingerprints, type(self).__name__
        )
        self._tables = self.results.tables
        tables = {name: [frame[name] for frame in self._tables] for name in self._tables[0]}
        self.results = Results({**self._series, **per_atom, **tables, **lines_of_run(tables)})
        self._adviser.hear(messages)
        replay(messages)
        if n_empty:
            warn_of_empty_selection(self._select, f" in {n_empty} of {self.n_frames} frames")

    def _finished_series(self) -> dict[str, Any]:
        """The time series, or an error if there has been no run."""
        if "n_atoms" not in self.results:
            raise RuntimeError(f"There are no results yet. Call {type(self).__name__}(...).run() first.")
        return self._series

    def to_dataframe(self) -> "DataFrame":
        """Give the time series as a table.

        Returns
        -------
        pandas.DataFrame
            One row per frame, indexed by the frame's number.
        """
        series = self._finished_series()
        return table(self.frames, self.times, series, self._clock)

    def _repr_html_(self) -> str:
        """The time series in a notebook or, before a run, the options."""
        name = type(self).__name__
        if "n_atoms" in self.results:
            return series_table(name, self.frames, self.times, self._clock, self._series)
        caption = f"{name} of {counted(len(self._trajectory), 'frame')}, not run yet"
        select = self._select if isinstance(self._select, str | None) else "(given as atoms)"
        return options_table(caption, {**self._method.options(), "select": select}, "run() analyses the frames.")

    def save(self, path: str | os.PathLike[str], *, keep_columns: bool = False) -> None:
        """Write the results to a file.

        Parameters
        ----------
        path : str or path
            A .npz file gets all results and the options, and `load_results` reads it. A .csv file gets the time series.
            A .dump or .xyz file gets the atoms of each analysed frame with their results, as the commands write them.
            A .ca file gets the lines of `Dislocations`, for OVITO. Text files may end in .gz, .bz2, .xz or .zst.
        keep_columns : bool, default False
            In a dump or an XYZ file, also write the input's other per-atom columns, such as energies and velocities.
            They are read from the input again, so the Universe need not have them.
        """
        series = self._finished_series()
        select = self._select if isinstance(self._select, str | None) else "(given as atoms)"
        options = {**self._method.options(), "select": select, "pbc": self._pbc}
        if self._dimensions_asked is not None:
            options["dimensions"] = self._dimensions_asked
        keep_columns = checked_flag("keep_columns", keep_columns)
        outputs = Outputs([path], self._method, options, files_of(self._group.universe), keep_columns=keep_columns)
        if outputs.need_positions:
            self._write_atoms(outputs, self._entries(series), keep_columns)
            return
        with outputs:
            for entry in self._entries(series):
                outputs.write(entry)

    def _write_atoms(self, outputs: Outputs, entries: Iterator[Entry], keep_columns: bool) -> None:
        """Go through the analysed frames again, and write their atoms beside the results."""
        if not self._per_atom_names:
            raise InputError(
                f"This {type(self).__name__} has kept no per-atom results to write beside the atoms. Save a .npz or "
                ".csv file or, if keep_labels or keep_values was False, run it again without that."
            )
        universe = self._group.universe
        with returning_to_frame(self._trajectory), Contents(universe, keep_columns) as contents, outputs:
            for entry in entries:
                ts = self._trajectory[entry.number]
                snapshot = contents.snapshot(self._boundaries.geometry(ts, ts.positions))
                if not self._whole and not self._updating:
                    snapshot = snapshot.traceable_subset(self._group.ix)
                snapshot = with_dimensions(snapshot, self._dimensions_asked, self._method)
                outputs.write(entry._replace(snapshot=in_dimensions_of_run(snapshot, self.dimensions)))

    def _entries(self, series: dict[str, Any]) -> Iterator[Entry]:
        """The results, frame by frame, as the writers take them."""
        group = self._group.universe.atoms if self._updating else self._group
        ids = group.ids if hasattr(group, "ids") else None
        for row, (number, time) in enumerate(zip(self.frames.tolist(), self.times.tolist(), strict=True)):
            per_atom = {name: self.results[name][row] for name in self._per_atom_names}
            yield Entry(
                number, time, Record(_summary_in(series, row), per_atom, self._tables[row]), ids, clock=self._clock
            )


class _Part:
    """What `AnalysisBase.run` takes from each worker."""

    def __init__(self, frames: np.ndarray, times: np.ndarray, results: Results) -> None:
        self.frames = frames
        self.times = times
        self.results = results


def _summary_in(series: dict[str, Any], row: int) -> dict[str, Any]:
    """One frame's summary, taken back out of the time series."""
    summary = {}
    for name, values in series.items():
        summary[name] = _summary_in(values, row) if isinstance(values, dict) else values[row].item()
    return summary


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The per-atom results of the workers' parts, one after the other."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _in_frame(number: int, error: InputError) -> InputError:
    """The error with the number of its frame, which the error of a file has already."""
    return error if isinstance(error, FileError) else InputError(f"Frame {number}: {error}")
