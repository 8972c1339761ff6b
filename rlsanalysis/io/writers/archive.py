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
from rlsanalysis.defects.lines.tables import lines_of_run
from rlsanalysis.display import series_table
from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshots.large import is_mapped, ranges_of, rows_of
from rlsanalysis.io.text.streams import ZIP_MAGIC
from rlsanalysis.io.writers.series import stacked, table
from rlsanalysis.record import Record

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
# Of the header before each member of a zip archive: the checksum, the compressed size, and the lengths of the name
# and of the extra field.
_MEMBER_HEADER = struct.Struct("<14xII4xHH")
# Of the extra field that a member of several gigabytes has: the compressed size.
_LARGE_SIZES = struct.Struct("<12xQ")
# A larger array is written in pieces of this many bytes, so that it is never copied whole.
_LARGEST_PIECE = 2**22


class ArchiveWriter:
    """Writes a results file. Each frame's summary is written after its arrays, and so marks it as whole."""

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
        if isinstance(value, np.ndarray) and (value.nbytes > _LARGEST_PIECE or is_mapped(value)):
            self._put_in_pieces(name, value)
            return
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        self._zip.writestr(f"{name}.npy", buffer.getbuffer())

    def _put_in_pieces(self, name: str, values: np.ndarray) -> None:
        header = {"descr": np.lib.format.dtype_to_descr(values.dtype), "fortran_order": False, "shape": values.shape}
        with self._zip.open(f"{name}.npy", "w", force_zip64=values.nbytes > zipfile.ZIP64_LIMIT // 2) as member:
            np.lib.format.write_array_header_1_0(member, header)
            for piece in _pieces(values):
                member.write(piece.tobytes())

    def write(self, number: int, time: float, record: Record, ids: np.ndarray | None, clock: str | None) -> None:
        """Add a frame. Its ids are stored only if they differ from those of the frame before."""
        if self._n_frames == 0 and clock is not None:
            self._put("clock", clock)
        arrays = record.per_atom | record.tables
        if ids is not None and (self._ids is None or not _are_equal(ids, self._ids)):
            arrays["ids"] = ids
            self._ids = ids
        for name, values in arrays.items():
            self._put(f"frames/{self._n_frames}/{name}", values)
        self._put(f"frames/{self._n_frames}/summary", json.dumps({"frame": number, "time": time, **record.summary}))
        self._n_frames += 1
        self._file.flush()

    def close(self, complete: bool) -> None:
        """Write the archive's directory, and mark the run as finished if it is."""
        with self._zip:
            if complete:
                self._put("complete", True)


def _pieces(values: np.ndarray) -> Iterator[np.ndarray]:
    n_rows = max(1, _LARGEST_PIECE * len(values) // max(1, values.nbytes))
    return (rows_of(values, *ends) for ends in ranges_of(len(values), n_rows))


def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    return (one.shape, one.dtype) == (other.shape, other.dtype) and all(
        map(np.array_equal, _pieces(one), _pieces(other))
    )


class SavedResults(SimpleNamespace):
    """The content of a results file, as `load_results` returns it.

    Besides the attributes below, it has those of the analysis's ``results``, such as ``labels`` and ``fractions``.
    Each attribute is also a key. Per-atom results are arrays of shape (n_frames, n_atoms, ...), or lists with one
    array per frame if the number of atoms changes.

    Attributes
    ----------
    frames : ndarray of int, shape (n_frames,)
        The number of each analysed frame in its trajectory.
    times : ndarray of float, shape (n_frames,)
        The time of each frame or, if the input has none, its timestep or its number.
    ids : ndarray of int, list of ndarray, or None
        The atoms' ids, shaped like a per-atom result. None if the input has no ids.
    method : str
        The name of the method.
    options : dict
        The options as they were given, so ``options["cutoff"]`` can be "auto". The lengths that were used are in the
        attribute ``cutoff``.
    names : dict
        Only if templates were looked for: the name of each label.
    inputs : list of str
        The names of the input files, without their folders.
    version : str
        The version of the package that wrote the file.
    format_version : int
        The version of the file's format.
    complete : bool
        Whether the run finished. If it did not, the results are those of the frames that it completed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from rlsanalysis import RLS, load, load_results, sample
    >>> analysis = RLS(load(sample("emb_melt_fcc"), frames=[0, 1])).run()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "results.npz"
    ...     analysis.save(path)
    ...     saved = load_results(path)
    >>> saved.inputs
    ['emb_melt_fcc.dump.gz']
    >>> saved.labels.shape == analysis.results.labels.shape
    True
    >>> saved["frames"].tolist()
    [0, 1]
    """

    def __getitem__(self, key: str) -> Any:
        return self.__dict__[key]

    def __contains__(self, key: str) -> bool:
        return key in self.__dict__

    def __repr__(self) -> str:
        return f"<SavedResults of {self.method}, {len(self.frames)} frames>"

    def _repr_html_(self) -> str:
        title = f"Saved results of {self.method}"
        if self.inputs:
            title += f" on {self.inputs[0]}"
        if not self.complete:
            title += ", from a run that did not finish"
        return series_table(title, self.frames, self.times, self._clock, self._series)

    def to_dataframe(self) -> "DataFrame":
        """The time series as a table.

        Returns
        -------
        pandas.DataFrame
            One row per frame, indexed by the frame's number, with the time and each number of the summary.
        """
        return table(self.frames, self.times, self._series, self._clock)


def load_results(path: str | os.PathLike[str]) -> SavedResults:
    """Read a results file, which the command line or an analysis's ``save`` wrote.

    Files of every earlier release can be read, and so can the finished frames of a run that was killed.

    Parameters
    ----------
    path : str or path
        The ``.npz`` file.

    Returns
    -------
    SavedResults
        The results of all frames, with the method and the options that gave them.

    Raises
    ------
    InputError
        If the file is not a results file, is damaged, or has the format of a later release.

    Warns
    -----
    InputWarning
        If the run did not finish.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from rlsanalysis import RLS, load, load_results, sample
    >>> analysis = RLS(load(sample("emb_melt_fcc"), frames=[0, 1])).run()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "results.npz"
    ...     analysis.save(path)
    ...     saved = load_results(path)
    >>> saved.complete
    True
    >>> saved.frames.tolist()
    [0, 1]
    """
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
    """The name and the content of each member of an archive."""
    with open(path, "rb") as file:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                yield from ((name, archive.read(name)) for name in archive.namelist())
        else:
            file.seek(0)
            yield from _members_without_directory(file)


def _members_without_directory(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """The whole members that a killed run has left. The directory at the end is missing, but each has a header."""
    while True:
        header = file.read(_MEMBER_HEADER.size)
        if len(header) < _MEMBER_HEADER.size or not header.startswith(ZIP_MAGIC):
            return
        checksum, size, name_length, extra_length = _MEMBER_HEADER.unpack(header)
        name = file.read(name_length)
        extra = file.read(extra_length)
        if len(extra) == _LARGE_SIZES.size:
            (size,) = _LARGE_SIZES.unpack(extra)
        data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(file.read(size))
        if not data or zlib.crc32(data) != checksum:
            return
        yield name.decode(), data


def _assembled(members: dict[str, np.ndarray]) -> SavedResults:
    """The results that the members of an archive hold."""
    summaries: list[dict[str, Any]] = []
    while (key := f"frames/{len(summaries)}/summary") in members:
        summaries.append(json.loads(str(members[key])))
    per_atom: dict[str, Any] = {"ids": None}
    if summaries:
        names = {key.split("/")[2] for key in members if key.startswith("frames/0/")} - {"summary"}
        per_atom |= {name: _over_frames(members, name, len(summaries)) for name in names}
        per_atom |= lines_of_run(per_atom)
    series = stacked(summaries)
    stamps = {"frames": series.pop("frame", np.empty(0, int)), "times": series.pop("time", np.empty(0))}
    metadata = json.loads(str(members["metadata"]))
    if "labels" in metadata["options"]:
        metadata["names"] = {label: name for name, label in metadata["options"]["labels"].items()}
    state = {"format_version": int(members["format_version"]), "complete": "complete" in members}
    clock = str(members["clock"]) if "clock" in members else None
    return SavedResults(**series, **per_atom, **stamps, **metadata, **state, _series=series, _clock=clock)


def _over_frames(members: dict[str, np.ndarray], name: str, n_frames: int) -> np.ndarray | list[np.ndarray]:
    """The arrays of one name in all frames: stacked, or in a list if their shapes differ."""
    arrays = [members[f"frames/0/{name}"]]
    for row in range(1, n_frames):
        key = f"frames/{row}/{name}"
        is_unchanged = name == "ids" and key not in members  # ids are stored only when they change
        arrays.append(arrays[-1] if is_unchanged else members[key])
    if name == "ids" and all(array is arrays[0] for array in arrays):
        return np.broadcast_to(arrays[0], (n_frames, len(arrays[0])))
    if len({array.shape for array in arrays}) == 1:
        return np.stack(arrays)
    return arrays
