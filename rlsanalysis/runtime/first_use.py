"""Tells a compilation which method it is for.

A method runs inside `running`. That costs nothing until a kernel is missing from the cache, which starts a
`rlsanalysis.runtime.compilation.Compilation`. This module does not import Numba.
"""

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rlsanalysis.runtime.locks import holding
from rlsanalysis.runtime.numba_internals import cache_of

if TYPE_CHECKING:
    from rlsanalysis.runtime.compilation import Compilation

# How long to wait for another process's kernel. Each takes seconds, so that process must have been stopped.
_SECONDS_OF_PATIENCE = 60


@dataclass
class _Run:
    """One use of a method, as `running` describes it."""

    title: str
    plan: str
    n_threads: int | None
    process: int
    compilation: "Compilation | None" = None


# The runs of all threads, the outermost first. A kernel may be called in any thread, so this is no context variable.
_runs: dict[object, _Run] = {}


def plan_name(method: str, denoised: bool) -> str:
    """The name of a method's plan in the catalogue. Of all the options, denoising changes the kernels most."""
    return f"{method} with denoising" if denoised else method


@contextlib.contextmanager
def running(plan: str, n_threads: int | None, title: str) -> Iterator[None]:
    """A context for one use of a method. No process that compiles for it outlives the context.

    `n_threads` limits the cores, with None for all. The `title` is what the notice calls the method.
    """
    key = object()
    run = _Run(title, plan, n_threads, os.getpid())
    succeeded = False
    try:
        _runs[key] = run
        yield
        succeeded = True
    finally:
        _runs.pop(key, None)
        if run.compilation is not None and run.process == os.getpid():
            run.compilation.close(succeeded)


def running_method(
    method: Any, n_threads: int | None, called: str | None = None
) -> contextlib.AbstractContextManager[None]:
    """`running`, for a `Method`. The notice names what the user has `called`, by default the method's function."""
    is_denoised = bool(getattr(method, "denoise", False))
    title = plan_name(called or method.function_name, is_denoised)
    return running(plan_name(method.name, is_denoised), n_threads, title)


@contextlib.contextmanager
def compiling(dispatcher: Any, types: tuple[Any, ...]) -> Iterator[None]:
    """The context in which a kernel that is not in the cache is compiled, by one thread at a time.

    It announces the pause, and waits if another process is compiling the same kernel.
    """
    from rlsanalysis.runtime.catalogue import Entry
    from rlsanalysis.runtime.compilation import Compilation

    entry = Entry.of(dispatcher, types)
    lock = cache_of(dispatcher).lock_of(types)
    run = _outermost_run()
    if run is None:
        _announce_without_method()
        with holding(lock, _SECONDS_OF_PATIENCE):
            yield
        return
    if run.compilation is None:
        run.compilation = Compilation(run.title, run.plan, run.n_threads)
    with run.compilation.working_on(entry), holding(lock, _SECONDS_OF_PATIENCE, run.compilation.show_progress):
        yield


def _outermost_run() -> _Run | None:
    """The first of this process's runs. A forked worker has copies of its parent's, which are not its own."""
    return next((run for run in list(_runs.values()) if run.process == os.getpid()), None)


@functools.cache
def _announce_without_method() -> None:
    """Explain the pause of a reader, a picture or a worker, once."""
    from rlsanalysis.runtime.compile_notice import say

    say("rlsanalysis: compiling some inner loops for this machine. They are kept for later runs.\n")
