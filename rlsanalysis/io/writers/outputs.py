"""Stream results to files, so that neither an input nor an older result can be lost."""

import contextlib
import functools
import itertools
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshots.large import LargeSnapshot
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.writers.archive import ArchiveWriter
from rlsanalysis.io.writers.atoms import DumpFormatter, Portion, format_xyz
from rlsanalysis.io.writers.compression import COMPRESSORS, Compressor
from rlsanalysis.io.writers.destinations import PathLike, check_destination, inherit_permissions, naming_the_file
from rlsanalysis.io.writers.exact import prepare_exact_spelling
from rlsanalysis.io.writers.lines import format_ca
from rlsanalysis.io.writers.numbers import prepare_formatting
from rlsanalysis.io.writers.portions import in_portions
from rlsanalysis.record import Record, flattened
from rlsanalysis.structures import Legend

_KINDS = {
    ".dump": "dump",
    ".lammpstrj": "dump",
    ".xyz": "xyz",
    ".extxyz": "xyz",
    ".csv": "csv",
    ".npz": "npz",
    ".ca": "ca",
}
#: The kinds of output that hold the atoms themselves.
ATOM_KINDS = ("dump", "xyz")
_ONE_FRAME_IN_OVITO = (
    "OVITO 3.17 shows the first frame of a .ca file in the place of every later one. To get a file for each frame, "
    "which it opens as a series, put a * in the name, as in 'lines.*.ca'."
)


class Producer(Protocol):
    """The part of a `Method` that the writers use."""

    @property
    def name(self) -> str: ...

    @property
    def legend(self) -> Legend: ...

    @property
    def files_read(self) -> tuple[Path, ...]: ...

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]: ...


class Entry(NamedTuple):
    """One frame to write."""

    number: int
    time: float
    record: Record
    ids: np.ndarray | None
    snapshot: Snapshot | None = None
    """Only the outputs that hold positions need it."""
    clock: str | None = None
    """Whether `time` is a "time", a "timestep" or the number of a "frame"."""
    pieces: LargeSnapshot | None = None
    """In place of the snapshot, for a frame that was analysed in tiles."""


def _kind_and_suffix(path: Path) -> tuple[str | None, str]:
    """The kind of output that a name asks for, if any, and its suffix with that of the compression."""
    compression = path.suffix if path.suffix.lower() in COMPRESSORS else ""
    suffix = Path(path.name.removesuffix(compression)).suffix
    kind = _KINDS.get(suffix.lower())
    if kind == "npz" and compression:
        kind = None
    return kind, suffix + compression


def _is_pattern(path: Path) -> bool:
    """Whether a name asks for a file for each frame. In that of a .ca file, a star stands for the frame's number."""
    return "*" in path.name and _kind_and_suffix(path)[0] == "ca"


class _Output:
    """One file. If there is an older one, this is written beside it and replaces it only when complete."""

    def __init__(self, path: Path, method: Producer, options: dict[str, Any], inputs: list[str]) -> None:
        self.kind, suffix = _kind_and_suffix(path)
        self._method = method
        self._archive_header = (method.name, options, inputs)
        self._archive: ArchiveWriter | None = None
        self._compressor = COMPRESSORS.get(path.suffix.lower(), Compressor)()
        self._format_atoms = DumpFormatter() if self.kind == "dump" else format_xyz
        self._n_frames = 0
        self._whole_bytes = 0
        """The length of the file after its last whole frame."""
        self._ending = b""
        """What closes the compression there."""
        self._target = path.resolve()
        self._path = self._target
        for attempt in itertools.count(1):
            try:
                self._file = self._path.open("xb")
                break
            except FileExistsError:
                mark = ".partial" + (str(attempt) if attempt > 1 else "")
                self._path = self._target.with_name(path.name.removesuffix(suffix) + mark + suffix)
        if self._path != self._target:
            inherit_permissions(self._path, self._target)

    def start(self) -> None:
        """Write what comes before the first frame."""
        if self.kind == "npz":
            with naming_the_file(self._path):
                self._archive = ArchiveWriter(self._file, *self._archive_header)

    def write(self, entry: Entry) -> None:
        """Add a frame, and note how the file would have to end after it."""
        with naming_the_file(self._path):
            if self._archive:
                self._archive.write(entry.number, entry.time, entry.record, entry.ids, entry.clock)
            else:
                self._file.writelines(self._compressor.frame(self._text(entry)))
                self._file.flush()
        with signals_held() if entry.pieces is not None else contextlib.nullcontext():
            self._n_frames += 1
            self._whole_bytes = self._file.tell()
            self._ending = self._compressor.ending()

    def _text(self, entry: Entry) -> Iterator[bytes]:
        """The blocks of text for one frame."""
        if self.kind == "csv":
            row = {"frame": entry.number, "time": entry.time, **flattened(entry.record.summary)}
            if self._n_frames == 0:
                yield (",".join(row) + "\n").encode()
            yield (",".join(map(repr, row.values())) + "\n").encode()
            return
        if self.kind == "ca":
            if self._n_frames == 1:
                warnings.warn(_ONE_FRAME_IN_OVITO, InputWarning, stacklevel=2)
            yield from format_ca(entry.record.tables, int(entry.time) if entry.clock == "timestep" else None)
            return
        if entry.pieces is not None:
            yield from in_portions(entry.pieces, entry.record.per_atom, functools.partial(self._atoms, entry.number))
            return
        assert entry.snapshot
        yield from self._atoms(entry.number, entry.snapshot, entry.record.per_atom, None)

    def _atoms(
        self, number: int, snapshot: Snapshot, per_atom: dict[str, np.ndarray], portion: Portion | None
    ) -> Iterator[bytes]:
        """The blocks of text for some atoms with their results."""
        results = dict(per_atom)
        selection = {"selected": results.pop("selected")} if "selected" in results else {}
        if "denoised_positions" in results:
            snapshot = replace(snapshot, positions=results.pop("denoised_positions"))
        columns = {**self._method.columns(results), **selection}
        yield from self._format_atoms(number, snapshot, columns, self._method.legend, portion)

    def close(self, complete: bool) -> None:
        """Put a complete file in its place. Of an incomplete one, keep the frames that are whole."""
        try:
            with naming_the_file(self._path), self._file:
                if self._archive:
                    self._archive.close(complete)
                elif complete:
                    self._file.write(self._ending)
        except OSError:  # a full disk, most likely
            self._keep_whole_frames(is_closed_properly=False)
            if complete:
                raise
            return
        if complete:
            os.replace(self._path, self._target)
        else:
            self._keep_whole_frames(is_closed_properly=self._archive is not None)

    def _keep_whole_frames(self, *, is_closed_properly: bool) -> None:
        """Cut an incomplete file back to its whole frames and say where they are, or remove it if it has none."""
        if self._n_frames == 0:
            self._path.unlink()
            return
        if not is_closed_properly:
            with contextlib.suppress(OSError), self._path.open("r+b") as file:
                file.truncate(self._whole_bytes)
                file.seek(self._whole_bytes)
                file.write(self._ending)
        older = "" if self._path == self._target else f" The older {self._target.name} is untouched."
        finished = "The 1 finished frame is" if self._n_frames == 1 else f"The {self._n_frames} finished frames are"
        warnings.warn(f"{finished} in {self._path}.{older}", InputWarning, stacklevel=3)


class Outputs:
    """Several outputs, chosen by their suffixes, as a context manager."""

    def __init__(
        self,
        paths: Sequence[PathLike],
        method: Producer,
        options: dict[str, Any],
        inputs: Sequence[PathLike],
        *,
        kinds: Sequence[str] = (*ATOM_KINDS, "csv", "npz"),
        keep_columns: bool = False,
    ) -> None:
        self._paths = [Path(path).expanduser() for path in paths]
        self._method = method
        self._options = options
        self._input_names = list(dict.fromkeys(os.path.basename(name) for name in inputs))
        if getattr(method, "finds_lines", False):
            kinds = (*kinds, "ca")
        allowed = [suffix for suffix, kind in _KINDS.items() if kind in kinds]
        for index, path in enumerate(self._paths):
            kind, _ = _kind_and_suffix(path)
            check_destination(path, [*inputs, *method.files_read], kind)
            if kind == "ca" and kind not in kinds:
                raise InputError(
                    f"The output {path} is for dislocation lines. Write it from the results of dislocations, or end "
                    f"the name in {', '.join(allowed)}."
                )
            if kind not in map(_KINDS.get, allowed):
                raise InputError(f"The output {path} has no known suffix. End it in {', '.join(allowed)}.")
            if path.resolve() in map(Path.resolve, self._paths[:index]):
                raise InputError(f"The output {path} is named twice. Name it once.")
        self._inputs = inputs
        self._patterns = list(filter(_is_pattern, self._paths))
        self._paths = list(itertools.filterfalse(_is_pattern, self._paths))
        self.need_positions = any(_kind_and_suffix(path)[0] in ATOM_KINDS for path in self._paths)
        if keep_columns and not self.need_positions:
            raise InputError(
                "The input's columns can be kept only in an output that holds the atoms. Name one that ends in .dump "
                "or .xyz, or leave out keep_columns (--keep-columns)."
            )
        self._outputs: list[_Output] = []

    def __enter__(self) -> Self:
        try:
            with signals_held():
                for path in self._paths:
                    self._outputs.append(_Output(path, self._method, self._options, self._input_names))
                    self._outputs[-1].start()
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def write(self, entry: Entry) -> None:
        """Add a frame to every output."""
        for pattern in self._patterns:
            path = pattern.with_name(pattern.name.replace("*", str(entry.number)))
            with Outputs([path], self._method, self._options, self._inputs) as of_one_frame:
                of_one_frame.write(entry)
        if not self._outputs:
            return
        if self.need_positions:
            prepare_formatting()  # before signals are held, since a first use compiles
        if entry.snapshot and entry.snapshot.columns:
            prepare_exact_spelling()
        # Writing the atoms of a tiled frame takes too long for Ctrl-C to wait. They are cut off again if it comes.
        slow = [output for output in self._outputs if entry.pieces is not None and output.kind in ATOM_KINDS]
        for output in slow:
            output.write(entry)
        with signals_held():
            for output in self._outputs:
                if output not in slow:
                    output.write(entry)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with signals_held(), contextlib.ExitStack() as stack:
            for output in self._outputs:
                stack.callback(output.close, complete=error_type is None)


@contextlib.contextmanager
def signals_held() -> Iterator[None]:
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
    if received:
        signal.raise_signal(received[0])
