"""The loop over the frames of a trajectory, which all analysis classes inherit through `base.TrajectoryAnalysis`."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from MDAnalysis.analysis.backends import BackendSerial
from MDAnalysis.analysis.base import AnalysisBase
from MDAnalysis.analysis.results import Results, ResultsGroup
from MDAnalysis.core.groups import UpdatingAtomGroup

from rlsanalysis.analysis.advice.adviser import Advising, python_adviser
from rlsanalysis.analysis.distributed import DistributedBackend
from rlsanalysis.analysis.finished_run import FinishedRun
from rlsanalysis.analysis.recorder import InMemory, Recorder
from rlsanalysis.defects.lines.tables import lines_of_run
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.adapters.mdanalysis_internals import WrapsEachPart, frames_of_run
from rlsanalysis.io.arguments.configuration import trajectory_of
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.arguments.selection import mask_in_group, warn_of_empty_selection
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.objects.recognition import is_mdanalysis
from rlsanalysis.io.snapshots.clocks import clock_of_run, clock_of_timestep
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.universes.analysed_frames import AnalysedFrames, FrameNotAnalysedError, fingerprint
from rlsanalysis.io.universes.boundaries import Boundaries
from rlsanalysis.io.writers.series import stacked
from rlsanalysis.method import Method
from rlsanalysis.options.kinds import checked_flag
from rlsanalysis.record import Record
from rlsanalysis.runtime.first_use import running_method
from rlsanalysis.runtime.messages import collected, hints_once, replay
from rlsanalysis.runtime.threads import available_cores, thread_count
from rlsanalysis.tiling.budget import budget_for_tiles, checked_memory, given_budget

# Parts for each thread of a cluster: enough that a slow or lost worker holds up little.
_PARTS_PER_WORKER = 4


class FrameLoop(FinishedRun, WrapsEachPart, AnalysisBase):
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
        budget = budget_for_tiles(self._method, n_atoms, allowed)
        client = None
        if budget is not None and isinstance(backend, DistributedBackend):  # it gets tiles rather than frames
            client = backend.client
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
        self._recorder = Recorder(self._n_threads, budget, client, self._threads_asked or 1)
        first_use = running_method(self._method, self._n_threads, called=type(self).__name__)
        with warnings.catch_warnings(), hints_once(), first_use:
            warnings.filterwarnings("ignore", "Reader has no dt information|Set `n_parts`")
            options = {"unsupported_backend": unsupported_backend, "progressbar_kwargs": progressbar_kwargs}
            try:
                self._settle(int(numbers[0]))
                return super().run(start, stop, step, frames, verbose, n_workers, n_parts, backend, **options)
            finally:
                self._recorder = replace(self._recorder, client=None)  # which cannot be pickled with the analysis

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
            if self._method.needs_first_frame():
                alone = replace(self._recorder, n_threads=self._threads_asked or available_cores())
                self._settled = alone.settled(self._method, InMemory(self._read(first), self._group))
        except InputError as error:
            raise _in_frame(first, error) from None
        if not self._updating:
            self._settled = with_radii(self._settled, self._group)

    def _record(self, selected: np.ndarray | None) -> Record:
        """The results of the current frame."""
        snapshot = in_dimensions_of_run(self._snapshot(self._ts), self.dimensions)
        advising = Advising(self._group, self._ts.frame, self._adviser)
        atoms = InMemory(snapshot, self._group, selected)
        return self._recorder.record(self._settled, atoms, self._frame_index, advising)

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
        if selected is None and self._updating:
            per_atom["selected"] = np.ones(summary["n_atoms"], bool)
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


class _Part:
    """What `AnalysisBase.run` takes from each worker."""

    def __init__(self, frames: np.ndarray, times: np.ndarray, results: Results) -> None:
        self.frames = frames
        self.times = times
        self.results = results


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The per-atom results of the workers' parts, one after the other."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _in_frame(number: int, error: InputError) -> InputError:
    """The error with the number of its frame, which the error of a file has already."""
    return error if isinstance(error, FileError) else InputError(f"Frame {number}: {error}")
