"""The temporary files of a tiled frame."""

import contextlib
import errno
import math
import mmap
import os
import platform
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.writers.outputs import signals_held
from rlsanalysis.tiling.budget import spelt

_CURE = "Free some space, or choose another folder with TMPDIR (--scratch)."
# Arrays in a file start at multiples of this, which suits every type.
_ALIGNMENT = 64
_PREFIX = "rlsanalysis-"
_FOLDER_ON_DISK = Path("/var/tmp")


def scratch_parent(chosen: str | os.PathLike[str] | None) -> Path:
    """Where temporary files go. A default folder that is itself held in memory is passed over."""
    if chosen is not None:
        if not Path(chosen).is_dir():
            raise InputError(f"The scratch folder {chosen} does not exist. Create it first.")
        return Path(chosen).absolute()
    usual = Path(os.environ.get("TMPDIR") or tempfile.gettempdir()).absolute()
    if not usual.is_dir():
        return Path(tempfile.gettempdir())
    if "TMPDIR" not in os.environ and _is_in_memory(usual) and os.access(_FOLDER_ON_DISK, os.W_OK):
        return _FOLDER_ON_DISK
    return usual


def _is_in_memory(folder: Path) -> bool:
    try:
        mounts = map(str.split, Path("/proc/mounts").read_text().splitlines())
    except OSError:
        return False
    kind_of = {point: kind for _, point, kind, *_ in mounts}
    return next((kind_of[str(path)] for path in (folder, *folder.parents) if str(path) in kind_of), "") == "tmpfs"


def check_room(parent: Path, n_bytes: int) -> None:
    """Refuse, before any work, a scratch folder that has too little space once what killed runs left there is gone."""
    _remove_abandoned(parent)
    free = shutil.disk_usage(parent).free
    if free < n_bytes:
        raise InputError(
            f"The tiles need about {spelt(n_bytes)} of scratch space, and {parent} has {spelt(free)} free. {_CURE}"
        )


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder, which is removed however the work ends or, if the process is killed, by the next run."""
    folder = parent / f"{_PREFIX}{uuid.uuid4().hex}"
    with contextlib.ExitStack() as stack, naming_the_folder(parent):
        stack.enter_context(_removed_on_termination(folder))
        try:
            folder.mkdir(mode=0o700)
            stack.enter_context(_locked(folder))
            yield folder
        finally:
            with signals_held():
                _remove(folder)


@contextlib.contextmanager
def _removed_on_termination(folder: Path) -> Iterator[None]:
    """SIGTERM ends a program without any cleaning up, unless it has a handler. It still ends it, but after this."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    owner = os.getpid()

    def remove_and_end(number: int, _: object) -> None:
        if os.getpid() == owner:  # and not a process that was forked meanwhile
            _remove(folder)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    signal.signal(signal.SIGTERM, remove_and_end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _lock_in(folder: Path) -> Path:
    """A shared disk may not pass locks on between machines, so each machine judges only its own."""
    return folder / f"in-use-on-{platform.node()}"


def _can_lock(file: IO[bytes]) -> bool:
    """Try to take a lock, which the system gives up when the file is closed or the process dies."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):
        return False
    return True


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Mark a folder as in use. The file gets its name only once it is locked."""
    path = folder / "not-locked"
    with path.open("xb") as file:
        if _can_lock(file):
            path.rename(_lock_in(folder))
        yield


def _remove_abandoned(parent: Path) -> None:
    """Remove the folders of this machine's runs that were killed."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError), _lock_in(folder).open("r+b") as file:
            if not folder.is_symlink() and _can_lock(file):
                shutil.rmtree(folder)


def _remove(folder: Path) -> None:
    """Remove a folder. It is renamed first, so that a worker of a cluster that is still busy cannot add to it."""
    with contextlib.suppress(OSError):
        folder = folder.rename(folder.with_suffix(".old"))
    shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def naming_the_folder(parent: Path) -> Iterator[None]:
    """Explain a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(f"The scratch folder {parent} is full ({os.strerror(error.errno)}). {_CURE}") from None


class _Entry(NamedTuple):
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]


class Packet(NamedTuple):
    """Some named arrays in one file. It is small enough to send to a worker, and holds no file open."""

    path: str
    entries: dict[str, _Entry]

    def mapped(self) -> dict[str, np.ndarray]:
        """The arrays, read-only. They take memory only as far as they are read, and until they are dropped."""
        with open(self.path, "rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return {
            name: np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
            for name, (offset, dtype, shape) in self.entries.items()
        }

    def remove(self) -> None:
        os.unlink(self.path)


def write_packet(folder: Path, arrays: Mapping[str, np.ndarray]) -> Packet:
    """Write a file under a new name, so that a task that is run twice spoils nothing."""
    path = folder / uuid.uuid4().hex
    entries = {}
    with path.open("xb") as file:
        for name, values in arrays.items():
            entries[name] = _Entry(file.tell(), values.dtype, values.shape)
            file.write(_bytes_of(values))
            file.write(bytes(_ALIGNMENT - file.tell() % _ALIGNMENT))
    return Packet(str(path), entries)


def _bytes_of(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


class Column:
    """An array that is written in pieces, to a file that has no name and so vanishes with its last user."""

    def __init__(self, parent: Path, like: np.ndarray) -> None:
        self.dtype = like.dtype
        self.n_rows = 0
        self._row_shape = like.shape[1:]
        self._row_size = self.dtype.itemsize * math.prod(self._row_shape)
        self._file = tempfile.TemporaryFile(dir=parent)
        self._lock = threading.Lock()

    def put(self, start: int, values: np.ndarray) -> None:
        """Write some rows. Any thread may."""
        content = _bytes_of(values.astype(self.dtype, copy=False))
        with self._lock:
            self._file.seek(start * self._row_size)
            self._file.write(content)
            self.n_rows = max(self.n_rows, start + len(values))

    def finished(self) -> np.ndarray:
        """The whole array, mapped into memory. Changes to it stay in the temporary file."""
        with self._file:
            self._file.flush()
            shape = (self.n_rows, *self._row_shape)
            return np.memmap(self._file, self.dtype, "r+", shape=shape) if self.n_rows else np.empty(shape, self.dtype)

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):  # a full disk has been reported already
            self._file.close()
