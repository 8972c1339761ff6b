"""A disk cache for compiled kernels that can cost a recompilation, but never the run.

Numba's own cache raises if one of its files is damaged or cannot be written, and it hands damaged machine code to
LLVM, which then crashes. It also ignores a folder that it cannot write to, such as one in a container's image.
Here every file carries a checksum, any failure counts as a miss, and a folder need only be readable. Each signature
and processor has a file of its own and there is no index, so any number of processes can write at once.

That takes Numba's private interface. If an upgrade changes it, Numba's own cache is used.
"""

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from rlsanalysis.runtime import numba_internals

#: Held while a file is being written, so that a process can end without leaving a part of one.
WRITING = threading.Lock()

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_KEY_LENGTH = 16

#: Gets a Numba function and the types of its arguments, and gives the context in which it is compiled for them.
Compiling = Callable[[Any, tuple[Any, ...]], contextlib.AbstractContextManager[None]]


def enable_cache(dispatcher: Any, compiling: Compiling) -> None:
    """Keep a Numba function's compiled code on disk, if there is a folder for it.

    `compiling` is entered only for code that is not there. If it waits until the code is, nothing is compiled.
    """

    def context_for(types: tuple[Any, ...]) -> contextlib.AbstractContextManager[None]:
        is_ready = types in dispatcher.signatures or cache.file_of(types)
        return contextlib.nullcontext() if is_ready else compiling(dispatcher, types)

    try:
        cache = KernelCache(dispatcher)
        numba_internals.replace_cache(dispatcher, cache, context_for)
    except numba_internals.INTERFACE_ERRORS:
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher.enable_caching()


class KernelCache:
    """The files of one function. Its qualified name must change whenever its code does."""

    def __init__(self, dispatcher: Any) -> None:
        """Raises one of `INTERFACE_ERRORS` if Numba cannot name the folder or the processor."""
        self._dispatcher = dispatcher
        self._preferred_folder = numba_internals.preferred_cache_folder(dispatcher.py_func)
        self._processor = numba_internals.processor(dispatcher)

    @functools.cached_property
    def cache_path(self) -> str | None:
        """The folder for new files, or None if there is no writable one."""
        return numba_internals.writable_cache_folder(self._dispatcher.py_func)

    def file_of(self, types: tuple[Any, ...]) -> Path | None:
        """The intact file with the code for some types of arguments, if there is one."""
        return next((path for path, _ in self._intact_files(types)), None)

    def lock_of(self, types: tuple[Any, ...]) -> Path | None:
        """The lock that a process holds while it compiles for some types, or None if it cannot share the result."""
        return Path(self.cache_path, self._file_name(types) + ".lock") if self.cache_path else None

    def load_overload(self, types: tuple[Any, ...], context: Any) -> Any:
        """The compiled function, or None if it has to be compiled."""
        with contextlib.suppress(Exception):  # whatever is wrong with the file, a new one is about to replace it
            for _, content in self._intact_files(types):
                result = numba_internals.unpacked(content, context)
                # A file is named after the names of the types, which two classes may share.
                if result.signature.args == tuple(types):
                    return result
        return None

    def save_overload(self, types: tuple[Any, ...], result: Any) -> None:
        """Keep a function that has just been compiled."""
        try:
            if self.cache_path is None:
                _say_not_saved("no folder is writable")
            else:
                _write(Path(self.cache_path, self._file_name(types)), numba_internals.packed(result))
        except Exception as error:  # a full disk, most likely
            _say_not_saved(getattr(error, "strerror", None) or type(error).__name__)

    def flush(self) -> None:
        """Numba calls this before it compiles a function again. No file can be stale, so all are kept."""

    def _file_name(self, types: tuple[Any, ...]) -> str:
        function = self._dispatcher.py_func
        versions = (sys.implementation.cache_tag, numba.__version__, int(numba.config.OPT))
        key = repr((function.__module__, [*map(str, types)], self._processor, versions))
        module = function.__module__.rpartition(".")[2]
        return f"{module}.{function.__qualname__}.{hashlib.sha256(key.encode()).hexdigest()[:_KEY_LENGTH]}.nbc"

    def _folders(self) -> Iterator[str]:
        """Where to look. The first needs no test of whether it is writable, which is slow on a shared disk."""
        yield self._preferred_folder
        if self.cache_path not in (None, self._preferred_folder):
            yield str(self.cache_path)

    def _intact_files(self, types: tuple[Any, ...]) -> Iterator[tuple[Path, bytes]]:
        """Each file for these types that passes its checksum, with its content."""
        name = self._file_name(types)
        for folder in self._folders():
            path = Path(folder, name)
            if content := intact_content(path):
                yield path, content


def intact_content(path: Path) -> bytes | None:
    """What a file of the cache holds, or None if it cannot be read or fails its checksum."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_SIZE:]
    return content if stored[:_CHECKSUM_SIZE] == _checksum(path, content) else None


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that another process never sees a part of it."""
    unfinished = path.with_name(f"{os.urandom(_KEY_LENGTH).hex()}.tmp")
    with WRITING:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(_checksum(path, content) + content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


@functools.cache
def _say_not_saved(cause: str) -> None:
    """Explain, once for each cause, why the next run will have to compile too."""
    with contextlib.suppress(OSError):
        print(
            f"rlsanalysis: the compiled code could not be cached ({cause}). "
            "Set NUMBA_CACHE_DIR to a writable folder with some room.",
            file=sys.stderr,
        )
