"""A disk cache for compiled kernels that can cost a recompilation, but never the run.

Numba's own cache raises if one of its files is damaged or cannot be written, and it hands damaged machine code to
LLVM, which then crashes. Here every file carries a checksum, and any failure counts as a miss.

That takes Numba's private interface. If an upgrade changes it, Numba's own cache is used.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from rlsanalysis.runtime.numba_internals import INTERFACE_ERRORS, replace_cache

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def enable_cache(dispatcher: Any) -> None:
    """Keep a Numba function's compiled code on disk, if there is a folder for it."""
    try:
        attach_checked_cache(dispatcher)
    except (RuntimeError, OSError):  # neither the package nor the user's cache folder is writable
        pass
    except INTERFACE_ERRORS:
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher.enable_caching()


def attach_checked_cache(dispatcher: Any) -> None:
    """Give a Numba function the cache with checksums, or raise if this version of Numba does not allow it."""
    replace_cache(dispatcher, _CheckedFiles, _ForgivingCache)


class _ForgivingCache:
    """Numba's cache of one function, without its errors."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        """The compiled function, or None if it has to be compiled."""
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a damaged entry, which the new one is about to replace
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception as error:  # a full disk, most likely
            _say_not_saved(getattr(error, "strerror", None) or type(error).__name__)


@functools.cache
def _say_not_saved(cause: str) -> None:
    """Explain, once for each cause, why the next run will have to compile too."""
    with contextlib.suppress(OSError):
        print(
            f"rlsanalysis: the compiled code could not be cached ({cause}). "
            "Set NUMBA_CACHE_DIR to a writable folder with some room.",
            file=sys.stderr,
        )


class _CheckedFiles:
    """The files of one function: an index of its signatures (.nbi), and the code for each (.nbc).

    The checksums also cover Numba's version and the source file's stamp, so a stale file fails them too.
    """

    def __init__(self, folder: str, stem: str, source_stamp: Any, dumps: Callable[[Any], bytes]) -> None:
        self._folder = Path(folder)
        self._dumps = dumps
        self._stem = stem
        self._index_name = f"{stem}.nbi"
        self._context = repr((numba.__version__, source_stamp)).encode()

    def load(self, key: Any) -> Any:
        """The code for a signature, or None."""
        name = self._index().get(key)
        if name is None:
            return None
        saved_key, code = self._read(name)
        # Two processes that compile different signatures at once can pick the same file name.
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        index = self._index()
        name = index.setdefault(key, f"{self._stem}.{len(index) + 1}.nbc")
        self._write(name, (key, code))
        self._write(self._index_name, index)

    def flush(self) -> None:
        """Forget every signature."""
        self._write(self._index_name, {})

    def _index(self) -> dict[Any, str]:
        """The name of each signature's file. A missing or damaged index is an empty one."""
        try:
            return self._read(self._index_name)
        except Exception:
            return {}

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._context + body).digest()

    def _read(self, name: str) -> Any:
        """The value in a file. Its checksum is tested before anything is unpickled."""
        content = (self._folder / name).read_bytes()
        body = content[_CHECKSUM_SIZE:]
        if content[:_CHECKSUM_SIZE] != self._checksum(body):
            raise ValueError(f"{name} is damaged or stale.")
        return pickle.loads(body)

    def _write(self, name: str, value: Any) -> None:
        """Replace a file in one step, so that another process never sees a part of it."""
        body = self._dumps(value)
        unfinished = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            unfinished.write_bytes(self._checksum(body) + body)
            unfinished.replace(self._folder / name)
        finally:
            unfinished.unlink(missing_ok=True)
