"""A process that compiles kernels into the cache for its parent. `rlsanalysis.runtime.compiler_processes` starts it.

The first line of its input lists the entries. It ends when they are done or as soon as its input is closed, even in
the middle of a compilation, so it cannot outlive its parent, however that one dies.
"""

import contextlib
import json
import os
import sys
import threading


def _end_with_input(descriptor: int) -> None:
    """End the process when the parent closes its end of the pipe, though not while a file is being written."""
    os.read(descriptor, 1)
    cache = sys.modules.get("rlsanalysis.runtime.cache")
    with getattr(cache, "WRITING", contextlib.nullcontext()):
        os._exit(0)


def _main() -> None:
    request = json.loads(sys.stdin.readline())
    # On Windows, loading a library can block while a thread reads the standard input, so the pipe is moved from there.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_input, args=(pipe,), daemon=True).start()
    from rlsanalysis.runtime.catalogue import Entry

    for entry in map(Entry._make, request):
        if entry.fits_the_code() and entry.file() is None and not entry.is_being_compiled():
            entry.compile()
    os._exit(0)  # which spares the time that it takes to free the compiler's objects


if __name__ == "__main__":
    _main()
