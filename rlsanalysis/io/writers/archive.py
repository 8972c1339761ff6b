"""The results file: a .npz without pickles, written a frame at a time. docs/files.md describes the format."""

import contextlib
import io
import json
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from rlsanalysis._version import __version__
from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.writers.series import stacked, table
from rlsanalysis.methods.method import Record

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")  # mark, flags, method, CRC, two sizes, name and extra lengths


class ArchiveWriter:
    """Each frame's summary is written after its arrays, and so marks it as whole."""

    def __init__(self, file: IO[bytes], method: str, options: dict[str, Any], inputs: list[str]) -> None:
        self._file = file
        self._n_frames = 0
        self._ids: np.ndarray | None = None
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        metadata = {"method": method, "options": options, "inputs": inputs, "version": __version__}
        with contextlib.ExitStack() as on_failure:
            on_failure.enter_context(self._zip)
            self._put("format_version", FORMAT_VERSION)
            self._put("metadata", json.dumps(metadata))
            on_failure.pop_all()

    def _put(self, name: str, value: Any) -> None:
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        self._zip.writestr(f"{name}.npy", buffer.getbuffer())

    def write(self, number: int, time: float, record: Record, ids: np.ndarray | None) -> None:
        arrays = record.per_atom | record.tables
        if ids is not None and not (self._ids is not None and np.array_equal(ids, self._ids)):
            arrays["ids"] = self._ids = ids
        for name, values in arrays.items():
            self._put(f"frames/{self._n_frames}/{name}", values)
        self._put(f"frames/{self._n_frames}/summary", json.dumps({"frame": number, "time": time, **record.summary}))
        self._n_frames += 1
        self._file.flush()

    def close(self, complete: bool) -> None:
        with self._zip:
            if complete:
                self._put("complete", True)


class SavedResults(SimpleNamespace):
    """What `load_results` returns: the attributes of the analysis's `results`, which are also its keys.

    Per-atom results are (n_frames, n_atoms, ...) arrays, or lists of arrays if the number of atoms changes.

    Attributes
    ----------
    frames, times : (n_frames,) ndarray
    ids : like a per-atom result, or None
    method : str
    options : dict
        As they were given, so ``cutoff`` can be "auto". The lengths that were used are in `cutoff`.
    inputs : list of str
    version : str
        Of the package that wrote the file.
    format_version : int
    complete : bool
        False if the run was interrupted.
    """

    def __getitem__(self, key: str) -> Any:
        return self.__dict__[key]

    def __contains__(self, key: str) -> bool:
        return key in self.__dict__

    def __repr__(self) -> str:
        return f"<SavedResults of {self.method}, {len(self.frames)} frames>"

    def to_dataframe(self) -> "DataFrame":
        """The time series, one row a frame, indexed by frame number."""
        return table(self.frames, self.times, self._series)


def load_results(path: str | os.PathLike[str]) -> SavedResults:
    """Read a .npz file that the command line or an analysis's `save` wrote, even if its run was killed."""
    try:
        members = {
            name.removesuffix(".npy"): np.load(io.BytesIO(data), allow_pickle=False) for name, data in _members(path)
        }
        version = int(members["format_version"])
        if version <= FORMAT_VERSION:
            results = _assembled(members)
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a results file of rlsanalysis, or is damaged ({error!r}).") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade."
        )
    if not results.complete:
        message = f"{path} is from a run that did not finish, and holds its first {len(results.frames)} frames."
        warnings.warn(message, InputWarning, stacklevel=2)
    return results


def _members(path: str | os.PathLike[str]) -> Iterator[tuple[str, bytes]]:
    with open(path, "rb") as file:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                yield from ((name, archive.read(name)) for name in archive.namelist())
            return
        # A killed run leaves no directory at the end of the archive, but each member has a header of its own.
        file.seek(0)
        while len(header := file.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size and header.startswith(b"PK\3\4"):
            _, _, _, checksum, size, _, name_length, extra_length = _LOCAL_HEADER.unpack(header)
            name = file.read(name_length + extra_length)[:name_length]
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(file.read(size))
            if not data or zlib.crc32(data) != checksum:
                return
            yield name.decode(), data


def _assembled(members: dict[str, np.ndarray]) -> SavedResults:
    summaries: list[dict[str, Any]] = []
    while (key := f"frames/{len(summaries)}/summary") in members:
        summaries.append(json.loads(str(members[key])))
    names = {key.split("/")[2] for key in members if key.startswith("frames/0/")} - {"summary"} if summaries else set()
    per_atom: dict[str, Any] = {"ids": None}
    for name in names:
        arrays = [members[f"frames/0/{name}"]]
        for row in range(1, len(summaries)):
            key = f"frames/{row}/{name}"
            arrays.append(members.get(key, arrays[-1]) if name == "ids" else members[key])
        if all(array is arrays[0] for array in arrays) and name == "ids":
            per_atom[name] = np.broadcast_to(arrays[0], (len(arrays), len(arrays[0])))
        else:
            per_atom[name] = np.stack(arrays) if len({array.shape for array in arrays}) == 1 else arrays
    series = stacked(summaries)
    stamps = {"frames": series.pop("frame", np.empty(0, int)), "times": series.pop("time", np.empty(0))}
    metadata = json.loads(str(members["metadata"]))
    state = {"format_version": int(members["format_version"]), "complete": "complete" in members}
    return SavedResults(**series, **per_atom, **stamps, **metadata, **state, _series=series)
