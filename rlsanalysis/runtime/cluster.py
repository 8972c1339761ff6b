"""Run tasks on a dask.distributed cluster."""

import collections
import contextlib
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rlsanalysis.errors import InputError

# How long to wait for a scheduler to answer.
_CONNECT_SECONDS = 10
# How long to wait on a cluster with no worker, which may be starting or replacing one.
_PATIENCE_SECONDS = 60.0
_SECONDS_BETWEEN_LOOKS_FOR_WORKERS = 0.1
# How long to wait for a result before checking that there still are workers.
_SECONDS_PER_WAIT = 2
# Enough that no worker is idle while a slow task holds up the results behind it.
_TASKS_IN_FLIGHT_PER_THREAD = 3
# A worker pauses at 80% of its memory limit, and needs some for itself.
_USABLE_FRACTION = 0.6


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs dask.distributed: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address!r} ({error}). Check the address.") from None
    with client:
        yield client


def worker_threads(client: Any) -> int:
    """How many tasks the cluster runs at once."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (n_threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise InputError(f"The dask cluster has had no worker for {_PATIENCE_SECONDS:.0f} s. Start some.")
        time.sleep(_SECONDS_BETWEEN_LOOKS_FOR_WORKERS)
    return n_threads


def memory_per_thread(client: Any) -> int:
    """The bytes that a task may take on any worker before dask pauses that. It is huge if no worker has a limit."""
    limits = client.run_on_scheduler(_limits_per_thread)
    return min((int(_USABLE_FRACTION * limit) for limit in limits if limit), default=sys.maxsize)


def _limits_per_thread(dask_scheduler: Any) -> list[float]:
    return [(worker.memory_limit or 0) / worker.nthreads for worker in dask_scheduler.workers.values()]


def map_in_order(client: Any, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """Yield function(task) for each task, with a bounded number in flight so that memory stays bounded too."""
    import cloudpickle

    # Sent as a task rather than scattered, so that the scheduler can make it again when a worker is lost.
    payload = client.submit(bytes, cloudpickle.dumps(function), key=f"rlsanalysis-job-{uuid.uuid4().hex}")
    pending: collections.deque[Any] = collections.deque()
    window = _TASKS_IN_FLIGHT_PER_THREAD * worker_threads(client)
    try:
        for task in tasks:
            pending.append(client.submit(_apply, payload, task, pure=False))
            if len(pending) >= window:
                yield _result(client, pending.popleft())
        while pending:
            yield _result(client, pending.popleft())
    finally:
        for future in (*pending, payload):
            future.release()


def _apply(payload: bytes, task: Any) -> Any:
    """Each task unpickles its own copy, because a worker's threads must not share an open trajectory."""
    return pickle.loads(payload)(task)


def _result(client: Any, future: Any) -> Any:
    """Wait for a task, for as long as the cluster has workers."""
    while True:
        try:
            return future.result(timeout=_SECONDS_PER_WAIT)
        except TimeoutError:
            if future.status == "error":  # the task itself raised it
                raise
            worker_threads(client)
