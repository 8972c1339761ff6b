"""Compile a method on its first use, or all methods ahead of time, with the help of the other cores."""

import contextlib
import multiprocessing
import os
from collections.abc import Iterator
from pathlib import Path

from rlsanalysis.runtime import catalogue
from rlsanalysis.runtime.catalogue import Entry
from rlsanalysis.runtime.compile_notice import Progress, say, silenced
from rlsanalysis.runtime.compiler_processes import CompilerProcesses
from rlsanalysis.runtime.locks import holding
from rlsanalysis.runtime.numba_internals import writable_cache_folder
from rlsanalysis.runtime.threads import available_cores

# Starting a process takes as long as compiling a kernel or two.
_KERNELS_PER_PROCESS = 3
# Each takes a few hundred MB, and with more of them the longest kernel sets the time.
_MOST_PROCESSES_ON_FIRST_USE = 5
# The number of processes in the job, as Open MPI, MPICH and its relatives, and Slurm's srun state it.
_JOB_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


class Compilation:
    """The first use of a method. Other processes compile the kernels that it will need before it gets to them."""

    def __init__(self, title: str, plan: str, n_threads: int | None) -> None:
        self._title = title
        self._plan = plan
        self._n_cores = min(n_threads or available_cores(), available_cores())
        self._processes = CompilerProcesses()
        self._right_to_start = contextlib.ExitStack()
        self._expected: set[Entry] = set()
        self._pending: list[Entry] = []  # those of the expected ones that are not ready, and not in hand
        self._progress = Progress()
        say(
            f"rlsanalysis: compiling {title} for this machine. Each method needs that only once, "
            "and `rlsanalysis compile` does them all.\n"
        )

    @contextlib.contextmanager
    def working_on(self, entry: Entry) -> Iterator[None]:
        """The context in which a kernel that the method has got to is compiled, or waited for."""
        if entry not in self._expected:
            upcoming = catalogue.missing([other for other in self._following(entry) if other not in self._expected])
            self._expected.update([entry, *upcoming])
            self._pending += upcoming
            self._start_processes()
        self._pending = [other for other in self._pending if other != entry]
        try:
            self.show_progress()
            yield
        finally:
            self._progress.hide()

    def show_progress(self) -> None:
        """Show how many kernels are ready. The one in hand is not."""
        self._pending = [entry for entry in self._pending if entry.file() is None]
        self._progress.show(len(self._expected) - len(self._pending) - 1, len(self._expected))

    def close(self, succeeded: bool) -> None:
        """End the other processes, and the notice."""
        with self._right_to_start:
            self._processes.close()
        if succeeded and cache_folder() is not None:
            say(f"rlsanalysis: {self._title} is compiled, and later runs start at once.\n")

    def _following(self, entry: Entry) -> list[Entry]:
        """What comes after an entry in the method's plan or, if it is not there, in every plan that has it."""
        plans = catalogue.read().plans
        own = plans.get(self._plan, [])
        with_entry = [own] if entry in own else [plan for plan in plans.values() if entry in plan]
        rests = [plan[plan.index(entry) + 1 :] for plan in with_entry]
        if not rests:
            return []
        return [other for other in rests[0] if all(other in rest for rest in rests)]

    def _start_processes(self) -> None:
        """Put the other cores to work, unless there is too little to do or they are likely to be busy."""
        wanted = min(self._n_cores - 1, len(self._pending) // _KERNELS_PER_PROCESS, _MOST_PROCESSES_ON_FIRST_USE)
        n_new = wanted - self._processes.n_working
        folder = cache_folder()
        if n_new < 1 or folder is None or _is_one_of_many():
            return
        # Of many runs that start at once, only the first adds processes.
        if self._right_to_start.enter_context(holding(Path(folder, "processes.lock"))):
            self._processes.start(self._pending, n_new)


def cache_folder() -> str | None:
    """One folder of the cache, which has one for each of the package's, or None if it cannot be written."""
    return writable_cache_folder(cache_folder)


def _is_one_of_many() -> bool:
    """Whether this process is a worker or an MPI rank, whose siblings are using the other cores."""
    in_job = any(os.environ.get(name, "1") != "1" for name in _JOB_SIZES)
    return in_job or multiprocessing.parent_process() is not None


def compile_entries(entries: list[Entry], n_cores: int) -> list[Entry]:
    """Put some entries into the cache, and show the progress. Returns those whose types their kernel refuses."""
    processes = CompilerProcesses()
    progress = Progress()
    pending = entries
    refused = []
    try:
        processes.start(entries, min(n_cores - 1, len(entries) // _KERNELS_PER_PROCESS))
        while pending:
            progress.show(len(entries) - len(pending), len(entries))
            entry = next((entry for entry in pending if not entry.is_being_compiled()), pending[0])
            with silenced():
                if not entry.compile():
                    refused.append(entry)
            pending = [other for other in pending if other != entry and other.file() is None]
    finally:
        processes.close()
        progress.hide()
    return refused
