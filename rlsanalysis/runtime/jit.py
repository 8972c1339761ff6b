"""The decorators that compile this package's hot loops.

Compiled code allocates nothing: callers pass in every array, scratch space included. That lets Numba drop
reference counting, whose atomic operations would make threads that share an array wait for each other.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from rlsanalysis.runtime.cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (rlsanalysis[\w.]*) import (\w*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

#: Widens an index inside compiled code, where `int` would leave an unsigned or a literal type as it is.
int64: Callable[[Any], int] = numba.int64


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba only checks the file that defines a kernel for changes, and names the cache file after the kernel.
    Putting a digest of everything the kernel imports into its name makes a stale entry unreachable.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # as it is with NUMBA_DISABLE_JIT
        enable_cache(compiled)
    return compiled


def step(function: Function) -> Function:
    """Compile a function that only kernels call, and inline it into them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large or too rarely used to inline."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


@functools.cache
def _source(module: str) -> bytes:
    path = _PACKAGE_PARENT / (module.replace(".", "/") + ".py")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and of every module of this package that it imports, directly or not."""
    modules = [module]
    for name in modules:
        for parent, child in _IMPORT.findall(_source(name)):
            for imported in (parent.decode(), f"{parent.decode()}.{child.decode()}"):
                if imported not in modules:
                    modules.append(imported)
    sources = b"".join(_source(name) for name in modules)
    return hashlib.sha256(sources + bytes([bool(numba.config.BOUNDSCHECK)])).hexdigest()[:10]


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("rlsanalysis."):
            self.said = True
            print("rlsanalysis: compiling for first use; later runs start from the cache.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
