"""Every use of Numba's private interface, which any release of Numba may change.

======================  ===================================================  ========================================
What                    Why                                                  If it is gone
======================  ===================================================  ========================================
Undocumented options    No reference counting, and no needless wrappers      Kernels compile and run more slowly
The cache's insides     Checksums, and a miss in place of an error           Numba's own cache is used
Compilation events      The notice on first use, and Ctrl-C in every thread  No notice, and Ctrl-C may have to wait
The processor's flags   One AVX-512 instruction in the neighbour search      The portable code is used
The bounds check        NUMBA_BOUNDSCHECK covers vector loads and stores     They go unchecked
The layout of an array  Vector loads and stores                              No kernel with vectors compiles
======================  ===================================================  ========================================

Each row has a test, in tests/test_numba_internals.py or tests/test_cache.py, that names it when an upgrade breaks it.
This module does not import Numba until it is used, so the command line can load it at once.
"""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

#: What the use of an interface that has changed raises.
INTERFACE_ERRORS = (ImportError, AttributeError, TypeError, LookupError, ValueError)


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those of some undocumented options of ``numba.njit`` that this Numba accepts."""
    try:
        from numba.core.registry import cpu_target

        return {name: value for name, value in options.items() if hasattr(cpu_target.options, name)}
    except INTERFACE_ERRORS:
        return {}


def replace_cache(dispatcher: Any, make_files: Callable[..., Any], wrap: Callable[[Any], Any]) -> None:
    """Give a Numba function a cache with other files, or raise one of `INTERFACE_ERRORS`.

    `make_files` gets the folder, the stem of the file names, the source file's stamp, and a function that pickles
    compiled code. Its result needs ``load(key)``, ``save(key, code)`` and ``flush()``. `wrap` gets Numba's cache, and
    returns what the function is to use in its place.
    """
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps

    cache = FunctionCache(dispatcher.py_func)
    if not hasattr(dispatcher, "_cache") or not all(hasattr(cache._cache_file, name) for name in ("load", "save")):
        raise AttributeError("Numba's dispatcher or its cache file has another interface.")
    stamp = cache._impl.locator.get_source_stamp()
    cache._cache_file = make_files(cache.cache_path, cache._impl.filename_base, stamp, dumps)
    dispatcher._cache = wrap(cache)


def before_compiling(callback: Callable[[str], None]) -> Callable[[], None]:
    """Call back, with the name of a function's module, whenever Numba starts to compile one.

    Returns a function that ends this.
    """

    def on_start(event: Any) -> None:
        try:
            module = event.data["dispatcher"].py_func.__module__
        except INTERFACE_ERRORS:
            return
        callback(module or "")

    return _listen("numba:compile", on_start)


def before_each_pass(callback: Callable[[], None]) -> Callable[[], None]:
    """Call back at every step of every compilation, in the thread that compiles. An exception ends the compilation.

    Returns a function that ends this.
    """
    return _listen("numba:run_pass", lambda event: callback())


def _listen(kind: str, on_start: Callable[[Any], None]) -> Callable[[], None]:
    """Listen to one kind of event, if Numba is loaded. This imports nothing, so a signal handler may call it."""
    events: Any = sys.modules.get("numba.core.event")
    try:
        unregister = events.unregister

        class Listener(events.Listener):
            def on_start(self, event: Any) -> None:
                on_start(event)

            def on_end(self, event: Any) -> None:
                pass

        listener = Listener()
        events.register(kind, listener)
    except INTERFACE_ERRORS:
        return lambda: None
    return lambda: unregister(kind, listener)


def processor_features(context: Any) -> list[str]:
    """The flags of the processor that code is being generated for, such as "+avx512f", or none if they are unknown."""
    try:
        _, _, features = context.codegen().magic_tuple()
        return features.split(",")
    except INTERFACE_ERRORS:
        return []


def array_data_and_size(context: Any, builder: Any, array_type: Any, array: Any) -> tuple[Any, Any]:
    """The LLVM values of an array's pointer to its first element, and of its number of elements."""
    fields = context.make_array(array_type)(context, builder, array)
    return fields.data, fields.nitems


def check_range(context: Any, builder: Any, first: Any, count: int, size: Any) -> None:
    """If Numba checks bounds, emit code that raises IndexError unless `count` elements from `first` on exist."""
    with contextlib.suppress(*INTERFACE_ERRORS):
        from numba.core.cgutils import do_boundscheck

        if context.enable_boundscheck:
            last = builder.add(first, first.type(count - 1))
            do_boundscheck(context, builder, first, size)
            do_boundscheck(context, builder, last, size)
