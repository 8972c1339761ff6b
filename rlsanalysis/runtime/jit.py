"""The decorators that compile this package's hot loops, and the idioms that those loops share.

A `kernel` is called from Python and cached on disk. A `step` is inlined into the kernels that use it, and a `routine`
is called by them. Every kernel is listed, with the types of its arguments, in `rlsanalysis.runtime.catalogue`.

Idioms
------
Scratch space comes from the caller.
    Compiled code allocates nothing, so every array that it works in, such as a `Shell`, is a parameter. That lets
    Numba drop reference counting, whose atomic operations would make threads that share an array wait for each other.
    A kernel cannot return an array either. It fills one, and returns how much of it was used.

``begin`` and ``end``
    A kernel works on one chunk of a range, and `over_range` hands the chunks to the threads. Each writes only to its
    own part of an array, so a result does not depend on how the work was split.

``for slot in range(max(begin, 0), end)``
    `begin` is never negative, but the compiler does not know that. Numba lets a negative index count from the end, as
    Python does, and tests for it at every access. The `max` proves that the index cannot be negative, so the tests go.

``array[np.uint32(index)]``, ``range(np.uint64(count))``
    An unsigned index needs no such test either. This is for indices that were read from an array, or computed. Mixing
    uint64 with a signed integer gives a float, so constants that are added to one are unsigned too.

``int64(value)``
    Numba compiles a function anew for each combination of argument types, and takes int32, uint32 and each literal
    such as 0 for a type of its own. Widening them gives a function one signature, and a variable one type.

``if grid.home[slot] != slot: continue``
    Kernels loop over the slots of a `Grid`, which hold the atoms and their periodic images. This skips the images.
    Per-atom values are stored at an atom's home slot, so a neighbour's are at ``grid.home[neighbor]``.

An empty array stands for None.
    An optional array, such as a selection, is tested with ``len(array)``. None would need a second compilation.

Tuples stand for small vectors and matrices.
    They need no allocation, and stay in registers.

A name that ends in 2, such as ``r2`` or ``limit2``, is a squared length.
    Comparing squares saves the root.

``load``, ``store``, ``where`` and masks
    These work on 16 numbers at once. See `rlsanalysis.runtime.lanes`.

Numba mistypes ``:=`` in compiled code, so kernels do without it.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from rlsanalysis.runtime import first_use
from rlsanalysis.runtime.cache import enable_cache
from rlsanalysis.runtime.numba_internals import known_options, lean_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE_PARENT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_IMPORT = re.compile(r"\nfrom (rlsanalysis[\w.]*) import (\w*)")
_DIGEST_LENGTH = 10
# These decide when a kernel is compiled and where it is kept, but have no part in its code.
_NOT_IN_DIGEST = ("rlsanalysis.runtime.cache", "rlsanalysis.runtime.first_use")

# Threads need the GIL released, and NumPy's error model spares each division a test for zero.
_DOCUMENTED_OPTIONS = {"nogil": True, "error_model": "numpy"}
# These turn off reference counting, and the wrappers for callers that a function will never have.
_SHARED_OPTIONS = _DOCUMENTED_OPTIONS | known_options({"_nrt": False, "no_cfunc_wrapper": True})
_KERNEL_OPTIONS = _SHARED_OPTIONS | lean_compiler()
_ROUTINE_OPTIONS = _KERNEL_OPTIONS | known_options({"no_cpython_wrapper": True})
_STEP_OPTIONS = _ROUTINE_OPTIONS | known_options({"forceinline": True})

#: Widens an index inside compiled code, where `int` would leave an unsigned or a literal type as it is.
int64: Callable[[Any], int] = numba.int64


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    A cache file is named after its kernel. Putting a digest of everything the kernel imports into its name makes a
    stale entry unreachable.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    if compiled is not function:  # as it is with NUMBA_DISABLE_JIT
        enable_cache(compiled, first_use.compiling)
    return compiled


def step(function: Function) -> Function:
    """Compile a function that only kernels call, and inline it into them."""
    return numba.njit(**_STEP_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large or too rarely used to inline."""
    return numba.njit(**_ROUTINE_OPTIONS)(function)


@functools.cache
def _hash_and_imports(module: str) -> tuple[bytes, list[str]]:
    """A hash of one of this package's modules, and the names that it imports. Both are empty if it is no module."""
    try:
        with open(os.path.join(_PACKAGE_PARENT, *module.split(".")) + ".py", "rb") as file:
            source = file.read()
    except OSError:
        return b"", []
    imports = []
    for parent, child in _IMPORT.findall("\n" + source.decode()):
        imports += [parent, f"{parent}.{child}"]
    return hashlib.sha256(source).digest(), [name for name in imports if name not in _NOT_IN_DIGEST]


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and of every module of this package that it imports, directly or not."""
    digest = hashlib.sha256(bytes([bool(numba.config.BOUNDSCHECK)]))
    modules = [module]
    seen = {module}
    for name in modules:  # which grows on the way
        source_hash, imports = _hash_and_imports(name)
        digest.update(source_hash)
        for imported in imports:
            if imported not in seen:
                seen.add(imported)
                modules.append(imported)
    return digest.hexdigest()[:_DIGEST_LENGTH]
