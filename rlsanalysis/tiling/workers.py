"""Where the tiles are computed: by the threads of this process, or as the tasks of a dask cluster."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.cluster import map_in_order, memory_per_thread, worker_threads
from rlsanalysis.tiling.budget import Budget, spelt
from rlsanalysis.tiling.machine import give_back_memory, resident

Task = TypeVar("Task")
Result = TypeVar("Result")
#: Passes on the results of so many tiles, and shows how many have come.
Progress = Callable[[Iterator[Any], int], Iterable[Any]]

# What the allocator wastes, and what is loaded on the way, as a fraction of a command's budget.
_RESERVE = 0.03
# With this many tiles for each thread of a cluster, a slow or lost worker holds up little.
_TILES_PER_THREAD = 2


class Sizes(NamedTuple):
    """How a pass over the tiles uses the memory and the cores."""

    capacity: int
    """The most atoms in one tile."""
    goal: int
    n_at_once: int
    """The number of tiles that this process computes at a time."""
    n_threads: int
    """For each of them."""
    bytes_per_atom: float


class Workers(NamedTuple):
    """The memory and the cores that the tiles of a frame have."""

    budget: Budget
    n_threads: int
    client: Any = None
    threads_per_task: int = 1
    """On a cluster."""
    progress: Progress | None = None

    def working_memory(self) -> int:
        """In bytes, in this process, now."""
        if not self.budget.is_strict:
            return self.budget.working
        give_back_memory()
        return min(self.budget.working, int((1 - _RESERVE) * self.budget.total) - resident())

    def refusal(self, n_bytes: float, purpose: str) -> InputError:
        """The error for a tile that needs more memory than there is. It names the limit that has to be raised."""
        if self.client is not None and (on_worker := memory_per_thread(self.client)) < n_bytes:
            return InputError(
                f"Each thread of a worker has {spelt(on_worker)} for its tile, and {purpose} needs about "
                f"{spelt(n_bytes)}. Give the workers more memory, or fewer threads."
            )
        if not self.budget.is_strict:
            return self.budget.refusal(n_bytes, purpose)
        # The process has grown since the budget was drawn up, and the reserve grows with the budget.
        return self.budget._replace(working=self.working_memory()).refusal(n_bytes / (1 - _RESERVE), purpose)

    def sizes(self, n_atoms: int, per_atom: float, smallest: int, ample: int) -> Sizes:
        """The sizes for tiles that take `per_atom` bytes, and gain nothing from having more than `ample` atoms."""
        memory = self.working_memory()
        if self.client is not None:
            on_worker = memory_per_thread(self.client)
            memory = min(memory, on_worker) if self.budget.is_given or on_worker == sys.maxsize else on_worker
            capacity = max(smallest, int(memory / per_atom))
            fair_share = n_atoms // (_TILES_PER_THREAD * worker_threads(self.client))
            return Sizes(capacity, min(capacity, ample, max(fair_share, smallest)), 1, self.threads_per_task, per_atom)
        capacity = max(smallest, int(memory / per_atom))
        # Tiles side by side keep every core busy while atoms are fetched, but each has less room beside its halo.
        n_at_once = max(1, min(self.n_threads, 2 * capacity // ample, n_atoms // ample))
        while self.n_threads % n_at_once:
            n_at_once -= 1
        capacity //= n_at_once
        return Sizes(capacity, min(capacity, ample), n_at_once, self.n_threads // n_at_once, per_atom)

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task], n_at_once: int) -> list[Result]:
        """Call `work` for each task, on the cluster if there is one."""
        if self.client is None:
            return in_threads(work, tasks, n_at_once, self.progress)
        from distributed import KilledWorker

        try:
            return _gathered(map_in_order(self.client, work, tasks), len(tasks), self.progress)
        except FileNotFoundError as error:
            raise InputError(
                f"A worker cannot see {error.filename}. The tiles are exchanged through the scratch folder, so choose "
                "one on a shared disk with TMPDIR (--scratch)."
            ) from None
        except KilledWorker:
            raise InputError(
                "Several workers in a row died on the same tile, most likely for lack of memory. Give a smaller "
                "budget with memory= (--memory)."
            ) from None


def in_threads(
    work: Callable[[Task], Result], tasks: Sequence[Task], n_threads: int, progress: Progress | None = None
) -> list[Result]:
    """Call `work` for each task, never in this thread, which so stays free for Ctrl-C and keeps its own context."""
    pool = ThreadPoolExecutor(n_threads, thread_name_prefix="rlsanalysis-tile")
    try:
        return _gathered(pool.map(work, tasks), len(tasks), progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _gathered(results: Iterator[Result], n_results: int, progress: Progress | None) -> list[Result]:
    return list(results if progress is None else progress(results, n_results))
