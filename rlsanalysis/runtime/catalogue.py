"""The list of all kernels with the types of their arguments, from which they can be compiled before they are called.

`tests/record_kernels.py` records it in ``data/kernels.json``. An entry that is missing or stale costs time, but cannot
change a result: Numba runs code only for exactly the types that it was compiled for.

"entries" has a kernel's name and a signature in each line. A type is a name, as in ``"int64"`` or, for a record,
``"x:float32,n:int64"``; the name, the dimensions and the layout of an array, as in ``"float32 2C"``; a list, for a
tuple; or ``{class: list}``, for a named tuple.

"plans" has the numbers of the entries that a typical run of each method uses, in the order of their first calls.
"""

import functools
import inspect
import json
import pkgutil
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numba import from_dtype, types

from rlsanalysis.runtime.cache import KernelCache
from rlsanalysis.runtime.locks import holding
from rlsanalysis.runtime.numba_internals import cache_of

FILE = Path(__file__).parents[1] / "data" / "kernels.json"

_PREFIX = "rlsanalysis."


class Entry(NamedTuple):
    """A kernel and one of its signatures."""

    kernel: str
    """The module within the package and the name, as in "geometry.grid:_find_keys"."""
    signature: str
    """The types of the arguments, as JSON."""

    @classmethod
    def of(cls, dispatcher: Any, argument_types: tuple[Any, ...]) -> Self:
        """The entry for a Numba function and the types of its arguments."""
        return cls(_name_of(dispatcher.py_func), json.dumps([_described(kind) for kind in argument_types]))

    def dispatcher(self) -> Any:
        """The kernel itself. This imports its module."""
        return pkgutil.resolve_name(_PREFIX + self.kernel)

    def argument_types(self) -> tuple[Any, ...]:
        """Numba's types of the arguments."""
        return tuple(_numba_type(description) for description in json.loads(self.signature))

    def fits_the_code(self) -> bool:
        """Whether the kernel and its named tuples still exist, with as many parameters and fields.

        The methods below need that.
        """
        try:
            parameters = inspect.signature(self.dispatcher().py_func).parameters
            return len(self.argument_types()) == len(parameters) and isinstance(self._cache(), KernelCache)
        except Exception:  # whatever is wrong with the entry, it must not stop a run
            return False

    def file(self) -> Path | None:
        """The file in the cache, if there is one."""
        return self._cache().file_of(self.argument_types())

    def is_being_compiled(self) -> bool:
        """Whether another process is at work on the kernel."""
        with holding(self._cache().lock_of(self.argument_types())) as is_free:
            return not is_free

    def compile(self) -> bool:
        """Compile the kernel unless it is in the cache. Returns False if it no longer takes these types."""
        try:
            if self.file() is None:
                self.dispatcher().compile(self.argument_types())
        except Exception:  # a fault in the kernel itself is reported when it is called
            return False
        return True

    def _cache(self) -> KernelCache:
        return cache_of(self.dispatcher())


class Catalogue(NamedTuple):
    """The content of the file."""

    entries: list[Entry]
    """Those of a module, which share their steps, are next to each other."""
    plans: dict[str, list[Entry]]


@functools.cache
def read() -> Catalogue:
    """The catalogue, which is empty if its file is missing or damaged."""
    try:
        stored = json.loads(FILE.read_text())
        entries = [Entry(kernel, json.dumps(signature)) for kernel, signature in stored["entries"]]
        plans = {name: [entries[number] for number in numbers] for name, numbers in stored["plans"].items()}
    except (OSError, ValueError, LookupError, TypeError):
        return Catalogue([], {})
    return Catalogue(entries, plans)


def missing(entries: list[Entry]) -> list[Entry]:
    """Those of some entries that fit the code and are not in the cache."""
    return [entry for entry in entries if entry.fits_the_code() and entry.file() is None]


def _name_of(defined: Any) -> str:
    """What the catalogue calls a function or a class."""
    return f"{defined.__module__.removeprefix(_PREFIX)}:{defined.__name__}"


def _described(kind: Any) -> Any:
    """One of Numba's types, in a form that JSON can hold."""
    if isinstance(kind, types.Array):
        return f"{_described(kind.dtype)} {kind.ndim}{kind.layout}" + ("" if kind.mutable else " readonly")
    if isinstance(kind, types.Record):
        return ",".join(f"{name}:{member}" for name, member in kind.members)
    if isinstance(kind, types.BaseNamedTuple):
        return {_name_of(kind.instance_class): [_described(member) for member in kind]}
    if isinstance(kind, types.BaseTuple):
        return [_described(member) for member in kind]
    return str(kind)


def _numba_type(description: Any) -> Any:
    """The inverse of `_described`."""
    if isinstance(description, list):
        return types.BaseTuple.from_types([_numba_type(member) for member in description])
    if isinstance(description, dict):
        ((name, members),) = description.items()
        named_tuple = pkgutil.resolve_name(_PREFIX + name)
        if len(members) != len(named_tuple._fields):
            raise TypeError(f"{name} has other fields than when it was listed.")
        return types.BaseTuple.from_types([_numba_type(member) for member in members], named_tuple)
    name, *array = description.split()
    fields = [tuple(field.split(":")) for field in name.split(",")]
    scalar = from_dtype(np.dtype(fields if ":" in name else name))
    if not array:
        return scalar
    return types.Array(scalar, int(array[0][:-1]), array[0][-1], readonly="readonly" in array)
