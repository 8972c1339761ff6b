"""Every use of Numba's private interface, which any release of Numba may change.

======================  ===================================================  ========================================
What                    Why                                                  If it is gone
======================  ===================================================  ========================================
Undocumented options    No reference counting, and no needless wrappers      Kernels compile and run more slowly
The cache's insides     Checksums, quick loading, and help on first use      Numba's own cache is used
The code library        No work on code that never runs, or hardly matters   Kernels compile more slowly
Compilation events      Ctrl-C in every thread                               Ctrl-C may have to wait
The processor's flags   One AVX-512 instruction in the neighbour search      The portable code is used
The bounds check        NUMBA_BOUNDSCHECK covers vector loads and stores     They go unchecked
The layout of an array  Vector loads and stores                              No kernel with vectors compiles
======================  ===================================================  ========================================

Each row has a test, in tests/test_numba_internals.py or tests/test_cache.py, that names it when an upgrade breaks it.
This module does not import Numba until it is used, so the command line can load it at once.
"""

import contextlib
import gc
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


def lean_compiler() -> dict[str, Any]:
    """The option of ``numba.njit`` that leaves needless work out of a compilation, or none if that is not possible.

    The loops themselves go through the same optimisations as without it.
    """
    try:
        from numba.core.compiler import Compiler

        kernel_library, step_library = _lean_libraries()
    except INTERFACE_ERRORS:
        return {}

    class LeanCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            with contextlib.suppress(*INTERFACE_ERRORS):
                kind = step_library if self.state.flags.no_cpython_wrapper else kernel_library
                library = kind(self.state.targetctx.codegen(), function.__qualname__)
                library.enable_object_caching()
                self.state.library = library
            # The compiler makes millions of objects, which the garbage collector would search again and again.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if was_collecting:
                    gc.enable()

    return {"pipeline_class": LeanCompiler}


def _lean_libraries() -> tuple[type, type]:
    """The classes that hold the code of a function that Python calls, and of one that only compiled code calls."""
    from llvmlite import binding
    from numba.core.codegen import JITCodeLibrary

    for name in ("add_ir_module", "_finalize_final_module", "_finalize_dynamic_globals", "codegen"):
        getattr(JITCodeLibrary, name)

    class KernelLibrary(JITCodeLibrary):
        """Does not optimise the wrapper that unpacks Python's arguments, which is often longer than the kernel."""

        def add_ir_module(self, module: Any) -> None:
            if module.name != "wrapper":
                super().add_ir_module(module)
                return
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            self._final_module.link_in(binding.parse_assembly(str(module)))

    class NoMachineCode:
        """Stands in for the code generator, which would make machine code to store the address of an environment."""

        def __init__(self, codegen: Any) -> None:
            self._codegen = codegen

        def __getattr__(self, name: str) -> Any:
            return getattr(self._codegen, name)

        def set_env(self, *_: Any) -> None:
            pass

    class StepLibrary(JITCodeLibrary):
        """Makes no machine code, since each kernel links in a copy of the function before it makes its own."""

        @property
        def codegen(self) -> Any:
            return NoMachineCode(self._codegen)

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

    return KernelLibrary, StepLibrary


def replace_cache(
    dispatcher: Any, cache: Any, context_for: Callable[[tuple[Any, ...]], contextlib.AbstractContextManager[None]]
) -> None:
    """Give a Numba function another cache, or raise one of `INTERFACE_ERRORS`.

    The cache needs ``load_overload(types, context)``, ``save_overload(types, result)``, ``flush()`` and ``cache_path``.
    The function is then loaded or compiled inside ``context_for(types)``, which one thread enters at a time.
    """
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.sigutils import normalize_signature

    needed = [(dispatcher._cache, "load_overload"), (CompileResult, "_reduce"), (CompileResult, "_rebuild")]
    if not all(hasattr(owner, name) for owner, name in needed):
        raise AttributeError("Numba's dispatcher or its compiled functions have another interface.")
    load_or_compile = dispatcher.compile

    def compile_in_context(signature: Any) -> Any:
        types, _ = normalize_signature(signature)
        with global_compiler_lock, context_for(tuple(types)):
            return load_or_compile(signature)

    dispatcher._cache = cache
    dispatcher.compile = compile_in_context


def cache_of(dispatcher: Any) -> Any:
    """A Numba function's cache, or None."""
    return getattr(dispatcher, "_cache", None)


def preferred_cache_folder(function: Any) -> str:
    """Where Numba would cache a Python function if it could write there: in NUMBA_CACHE_DIR, or beside the source."""
    from numba.core import caching, config

    name = "UserProvidedCacheLocator" if config.CACHE_DIR else "InTreeCacheLocator"
    locator = getattr(caching, name, None) or getattr(caching, f"_{name}")  # as Numba 0.61 calls it
    return locator(function, function.__code__.co_filename).get_cache_path()


def writable_cache_folder(function: Any) -> str | None:
    """Where Numba does cache a Python function, or None if it can write nowhere."""
    try:
        from numba.core.caching import FunctionCache

        return FunctionCache(function).cache_path
    except (RuntimeError, OSError, *INTERFACE_ERRORS):
        return None


def processor(dispatcher: Any) -> tuple[str, ...]:
    """The system, the name of the processor and the features that a function is compiled for."""
    return dispatcher.targetctx.codegen().magic_tuple()


def packed(result: Any) -> bytes:
    """A compiled function, for `unpacked`."""
    from numba.core.serialize import dumps

    if result.library.has_dynamic_globals:
        raise ValueError("The code holds addresses that are valid in this process only.")
    *parts, environments = result._reduce()
    # Those of Numba's own functions serve only code that handles Python objects, and each would import its module.
    return dumps((*parts, environments[:0]))


def unpacked(content: bytes, context: Any) -> Any:
    """Load a compiled function, without the registries of the compiler, which take longer than all the rest."""
    import pickle

    from numba.core.compiler import CompileResult

    if b"NRT_" in content:  # it calls Numba's reference counting, which is set up with the registries
        context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(content))


def before_each_pass(callback: Callable[[], None]) -> Callable[[], None]:
    """Call back at every step of every compilation, in the thread that compiles. An exception ends the compilation.

    Returns a function that ends this. It imports nothing, so a signal handler may call it.
    """
    events: Any = sys.modules.get("numba.core.event")
    try:
        unregister = events.unregister

        class Listener(events.Listener):
            def on_start(self, event: Any) -> None:
                callback()

            def on_end(self, event: Any) -> None:
                pass

        listener = Listener()
        events.register("numba:run_pass", listener)
    except INTERFACE_ERRORS:
        return lambda: None
    return lambda: unregister("numba:run_pass", listener)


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
