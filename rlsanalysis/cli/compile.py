"""The command `compile`, which fills the cache of kernels ahead of time."""

import os
import time
from collections.abc import Iterable

import click

from rlsanalysis.display import counted
from rlsanalysis.errors import InputError
from rlsanalysis.runtime.threads import available_cores, thread_count

# Each process takes a few hundred MB, and with more of them the time goes into starting them.
_MOST_CORES_BY_DEFAULT = 16
_THREADS_HELP = f"The number of cores to compile on. By default all, up to {_MOST_CORES_BY_DEFAULT}."
_CHECK_HELP = "Compile nothing, and fail unless the cache is complete for this processor and this user."
_CURE = "Set NUMBA_CACHE_DIR to a writable folder with some room."


@click.command()
@click.option("--threads", "--n-threads", "n_threads", type=int, help=_THREADS_HELP)
@click.option("--check", is_flag=True, help=_CHECK_HELP)
def compile_all(n_threads: int | None, check: bool) -> None:
    import numba

    from rlsanalysis.runtime import catalogue, compilation
    from rlsanalysis.runtime.numba_internals import processor

    n_cores = min(available_cores(), _MOST_CORES_BY_DEFAULT) if n_threads is None else thread_count(n_threads)
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    entries = [entry for entry in catalogue.read().entries if entry.fits_the_code()]
    if not entries:
        raise InputError(
            f"No kernel can be compiled ahead of time: {catalogue.FILE} is damaged, or this version of Numba has "
            "another kind of cache. Install rlsanalysis again, or run each method once."
        )
    _, processor_name, _ = processor(entries[0].dispatcher())
    missing = catalogue.missing(entries)
    if missing and check:
        raise InputError(
            f"{len(missing)} of {len(entries)} kernels are not in the cache for the processor {processor_name}. "
            "Run `rlsanalysis compile` on this kind of processor, with the same NUMBA_CACHE_DIR."
        )
    if missing:
        if compilation.cache_folder() is None:
            raise InputError(f"There is no folder that the compiled code can be written to. {_CURE}")
        print(f"Compiling {len(missing)} kernels on {counted(n_cores, 'core')}.", flush=True)
        start = time.monotonic()
        refused = compilation.compile_entries(missing, n_cores)
        print(f"That took {time.monotonic() - start:.0f} s.")
        for entry in refused:
            entries.remove(entry)
            print(f"{entry.kernel} does not compile as it is listed, and is left to its first use.")
    files = [file for entry in entries if (file := entry.file())]
    if len(files) < len(entries):
        raise InputError(f"{len(entries) - len(files)} of {len(entries)} kernels could not be saved. {_CURE}")
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    print(f"All {len(entries)} kernels are compiled for the processor {processor_name}.")
    print(f"The cache ({megabytes:.0f} MB) is in {_place(os.path.abspath(file.parent) for file in files)}.")


def _place(folders: Iterable[str]) -> str:
    """Where some folders are, in a few words."""
    folders = set(folders)
    beside_source = {folder for folder in folders if os.path.basename(folder) == "__pycache__"}
    places = [f"the __pycache__ folders of {os.path.commonpath([*beside_source])}"] if beside_source else []
    if folders - beside_source:
        places.append(os.path.commonpath([*folders - beside_source]))
    return " and in ".join(places)
