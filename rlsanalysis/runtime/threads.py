"""The one threading helper: run a kernel that releases the GIL over chunks of a range."""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from numbers import Integral
from typing import TypeVar

from rlsanalysis.errors import InputError

Result = TypeVar("Result")
Chunk = tuple[int, int]

# Waking a thread costs about as much as analysing a thousand atoms.
_SMALLEST_CHUNK = 2048
# Enough chunks to even out dense and empty regions, each short enough for Ctrl-C to be noticed soon.
_LARGEST_CHUNK = 32_768
# More than any machine has cores. A larger request is cut down to this.
_MOST_THREADS = 1024


def available_cores() -> int:
    """The cores that this process may use, capped by OMP_NUM_THREADS as schedulers and dask set it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdecimal() and int(limit) > 0:
        return min(cores, int(limit))
    return cores


def thread_count(n_threads: int | None) -> int:
    """Check the `n_threads` option; None means every available core."""
    if n_threads is None:
        return available_cores()
    if not isinstance(n_threads, Integral) or n_threads < 1:
        raise InputError(f"n_threads={n_threads!r} is not valid: give a positive integer, or None for all cores.")
    return min(int(n_threads), _MOST_THREADS)


def _split(n_items: int, n_threads: int, smallest: int) -> list[Chunk]:
    """Cut range(n_items) into nearly equal chunks, a whole number of them for each thread that is worth waking."""
    n_busy = max(1, min(n_threads, n_items // smallest))
    largest = max(smallest, _LARGEST_CHUNK)
    n_chunks = n_busy * max(1, math.ceil(n_items / (n_busy * largest)))
    return [(n_items * k // n_chunks, n_items * (k + 1) // n_chunks) for k in range(n_chunks)]


def _run_chunks(work: Callable[[int, int], Result], chunks: list[Chunk], n_threads: int) -> list[Result]:
    """Share the chunks between this thread and n_threads - 1 others."""
    n_helpers = min(n_threads, len(chunks)) - 1
    if n_helpers < 1:
        return [work(*chunk) for chunk in chunks]
    results: dict[int, Result] = {}
    queue = iter(list(enumerate(chunks)))

    def drain() -> None:
        """Take chunks until there are none left."""
        try:
            for index, chunk in queue:
                results[index] = work(*chunk)
        finally:
            for _ in queue:  # after an error or Ctrl-C, leave nothing for the other threads
                pass

    helpers = [_pool().submit(drain) for _ in range(n_helpers)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(chunks))]


def over_range(
    work: Callable[[int, int], Result], n_items: int, n_threads: int, smallest: int = _SMALLEST_CHUNK
) -> list[Result]:
    """Call work(begin, end) for chunks of range(n_items), of at least `smallest` items. Results keep their order."""
    if n_items < 2 * smallest:
        return [work(0, n_items)]
    return _run_chunks(work, _split(n_items, n_threads, smallest), n_threads)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """The process's threads, which are started as they are needed."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="rlsanalysis")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork
