"""Stream results to files, so that neither an input nor an older result can be lost."""

import bz2
import contextlib
import functools
import gzip
import itertools
import lzma
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshot import Snapshot
from rlsanalysis.io.writers.archive import ArchiveWriter
from rlsanalysis.io.writers.atoms import DumpFormatter, format_xyz
from rlsanalysis.methods.method import Method, Record, flattened

_KINDS = {".dump": "dump", ".lammpstrj": "dump", ".xyz": "xyz", ".extxyz": "xyz", ".csv": "csv", ".npz": "npz"}
# Each block is compressed on its own. Joined blocks are a valid file, however many were written.
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": functools.partial(gzip.compress, compresslevel=2),
    ".bz2": bz2.compress,
    ".xz": functools.partial(lzma.compress, preset=1),
}
PathLike = str | os.PathLike[str]


class Entry(NamedTuple):
    """One frame to write."""

    number: int
    time: float
    record: Record
    ids: np.ndarray | None
    snapshot: Snapshot | None = None


def _kind_and_suffix(path: Path) -> tuple[str | None, str]:
    compression = path.suffix if path.suffix.lower() in _COMPRESSORS else ""
    suffix = Path(path.name.removesuffix(compression)).suffix
    kind = _KINDS.get(suffix.lower())
    return None if kind == "npz" and compression else kind, suffix + compression


def check_destination(path: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse a path that is an input, through any link, or that cannot become a file."""
    if path.exists() and not path.is_file():
        raise InputError(f"The output {path} is a folder or a device. Give a file name.")
    if path.exists() and any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"The output {path} is an input, and would overwrite it. Give another name.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"The folder of the output {path} does not exist. Create it first.")


class _Output:
    """One file. If there is an older one, this is written beside it and replaces it only when complete."""

    def __init__(self, path: Path, method: Method, options: dict[str, Any], inputs: list[str]) -> None:
        (self.kind, suffix), self._method = _kind_and_suffix(path), method
        self._target = self._path = path.resolve()
        for attempt in itertools.count(1):
            try:
                self._file = self._path.open("xb")
                break
            except FileExistsError:
                mark = ".partial" + (str(attempt) if attempt > 1 else "")
                self._path = self._target.with_name(path.name.removesuffix(suffix) + mark + suffix)
        self._compress = _COMPRESSORS.get(path.suffix.lower(), bytes)
        self._archive = ArchiveWriter(self._file, method.name, options, inputs) if self.kind == "npz" else None
        self._format_atoms = DumpFormatter() if self.kind == "dump" else format_xyz
        self._n_frames = self._whole_bytes = 0

    def write(self, entry: Entry) -> None:
        if self._archive:
            self._archive.write(entry.number, entry.time, entry.record, entry.ids)
        else:
            self._file.writelines(map(self._compress, self._text(entry)))
            self._file.flush()
        self._n_frames, self._whole_bytes = self._n_frames + 1, self._file.tell()

    def _text(self, entry: Entry) -> Iterator[bytes]:
        if self.kind == "csv":
            row = {"frame": entry.number, "time": entry.time, **flattened(entry.record.summary)}
            yield ((",".join(row) + "\n") * (self._n_frames == 0) + ",".join(map(repr, row.values())) + "\n").encode()
        else:
            assert entry.snapshot
            results, snapshot = dict(entry.record.per_atom), entry.snapshot
            selection = {"selected": results.pop("selected")} if "selected" in results else {}
            if "denoised_positions" in results:
                snapshot = replace(snapshot, positions=results.pop("denoised_positions"))
            yield from self._format_atoms(entry.number, snapshot, {**self._method.columns(results), **selection})

    def close(self, complete: bool) -> None:
        try:
            with self._file:
                if self._archive:
                    self._archive.close(complete)
        except OSError:  # a full disk, most likely; keep what is whole
            if complete:
                raise
        if complete:
            os.replace(self._path, self._target)
        elif self._n_frames == 0:
            self._path.unlink()
        else:
            if not self._archive:
                os.truncate(self._path, self._whole_bytes)
            older = "" if self._path == self._target else f" The older {self._target.name} is untouched."
            warnings.warn(
                f"The {self._n_frames} finished frames are in {self._path}.{older}", InputWarning, stacklevel=2
            )


class Outputs:
    """Several outputs, chosen by their suffixes, as a context manager."""

    def __init__(
        self,
        paths: Sequence[PathLike],
        method: Method,
        options: dict[str, Any],
        inputs: Sequence[PathLike],
        *,
        with_positions: bool = True,
    ) -> None:
        self._paths = [Path(path).expanduser() for path in paths]
        self._arguments = method, options, list(dict.fromkeys(os.path.basename(name) for name in inputs))
        allowed = [suffix for suffix, kind in _KINDS.items() if with_positions or kind in ("csv", "npz")]
        for index, path in enumerate(self._paths):
            check_destination(path, inputs)
            if _kind_and_suffix(path)[0] not in map(_KINDS.get, allowed):
                raise InputError(f"The output {path} has no known suffix. End it in {', '.join(allowed)}.")
            if path.resolve() in map(Path.resolve, self._paths[:index]):
                raise InputError(f"The output {path} is named twice. Name it once.")
        self.need_positions = any(_kind_and_suffix(path)[0] in ("dump", "xyz") for path in self._paths)
        self._outputs: list[_Output] = []

    def __enter__(self) -> Self:
        try:
            for path in self._paths:
                self._outputs.append(_Output(path, *self._arguments))
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def write(self, entry: Entry) -> None:
        with _signals_held() if self._outputs else contextlib.nullcontext():
            for output in self._outputs:
                output.write(entry)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with _signals_held(), contextlib.ExitStack() as stack:
            for output in self._outputs:
                stack.callback(output.close, error_type is None)


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and termination, so that a frame is written whole, and to every output."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda caught, _: received.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for caught in received[:1]:
        signal.raise_signal(caught)
