"""Locks between the processes that share a cache, which keep two of them from doing the same work.

They only save time. So where there are none, as on Windows, on some network disks or in a read-only folder, every
process goes ahead. The system frees a lock when its process ends, however that happens, and a fork does not inherit it.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

_SECONDS_BETWEEN_TRIES = 0.05


@contextlib.contextmanager
def holding(path: Path | None, seconds: float = 0, while_waiting: Callable[[], None] | None = None) -> Iterator[bool]:
    """A context that holds a lock. It gives False if another process still has it after some seconds."""
    file = _opened(path)
    if path is None or file is None:
        yield True
        return
    with file:
        deadline = time.monotonic() + seconds
        while not (is_ours := _take(file)) and time.monotonic() < deadline:
            if while_waiting:
                while_waiting()
            time.sleep(_SECONDS_BETWEEN_TRIES)
        try:
            yield is_ours
        finally:
            if is_ours:
                with contextlib.suppress(OSError):
                    path.unlink()


def _opened(path: Path | None) -> IO[bytes] | None:
    """The file of a lock, or None if there cannot be one."""
    try:
        return path.open("ab") if path else None
    except OSError:
        return None


def _take(file: IO[bytes]) -> bool:
    """Lock a file. This is false only if another process has done so."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # a file system without locks
        pass
    return True
