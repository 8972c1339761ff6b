"""LAMMPS's binary dumps, as `dump atom` and `dump custom` write them to a file whose name ends in .bin.

A frame is a header and then one chunk of doubles from each processor. Since 2020 the header starts with a magic
string and ends with the names of the columns. Older files have neither.
"""

import contextlib
import io
import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import quoted, warn_about
from rlsanalysis.io.formats.lammps.dump_fields import (
    Layout,
    box_from_bounds,
    layout_of,
    periodicity_of_sides,
    with_coordinates,
)
from rlsanalysis.io.formats.lammps.dump_plane import Dump
from rlsanalysis.io.snapshots.columns import PerAtom, collected
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, decode
from rlsanalysis.io.sources.streamed import StreamedSource
from rlsanalysis.io.text.columns import REAL
from rlsanalysis.io.text.numbers import whole_numbers
from rlsanalysis.io.text.streams import open_bytes

_MAGIC_STRINGS = (b"DUMPATOM", b"DUMPCUSTOM")
_LATEST_REVISION = 2
# The first revision whose header has the units, the time and the names of the columns.
_REVISION_WITH_NAMES = 2
# The magic string follows its length, which takes this many bytes.
_MAGIC_OFFSET = 8
_BYTES_PER_VALUE = 8
# The shapes of the box.
_ORTHOGONAL = 0
_TILTED = 1
_GENERAL = 2
# The letter for each code of a boundary.
_BOUNDARY_LETTERS = "pfsm"
# A value beyond these limits is taken as damage.
_LONGEST_TEXT = 2**20
_MOST_COLUMNS = 100_000
_LARGEST_VALUE = 1e100
_INT64_LIMIT = 2.0**63
# In a box with no side longer than this, scaled coordinates cannot be told from unscaled ones.
_SMALL_BOX = 3
_CURE = "Copy the file again, or remove the frame."


class _Header(NamedTuple):
    """A frame up to its chunks."""

    n_atoms: int
    box: Snapshot
    n_columns: int
    names: tuple[str, ...]
    """Of the columns; empty in an old file."""
    n_chunks: int


class _Numbers:
    """Reads a stream's numbers in one byte order. Raises EOFError when they run out."""

    def __init__(self, stream: IO[bytes], byte_order: str) -> None:
        self.stream = stream
        self.byte_order = byte_order

    def exactly(self, size: int) -> bytes:
        """This many bytes."""
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def several(self, codes: str) -> tuple[Any, ...]:
        """The values that some of the `struct` module's codes describe."""
        codes = self.byte_order + codes
        return struct.unpack(codes, self.exactly(struct.calcsize(codes)))

    def integer(self, what: str, least: int, most: float, code: str = "i") -> int:
        """An integer that has to lie in a range."""
        (value,) = self.several(code)
        if not least <= value <= most:
            raise InputError(f"{what} is {value}, which cannot be right. {_CURE}")
        return value

    def text(self, what: str) -> str:
        """A string that follows its length."""
        return decode(self.exactly(self.integer(f"the length of {what}", 0, _LONGEST_TEXT)))


def is_binary_dump(head: bytes) -> bool:
    """Whether a file starts with the magic string or, being older, with a header that makes sense throughout."""
    if head[_MAGIC_OFFSET:].startswith(_MAGIC_STRINGS):
        return True
    numbers = _Numbers(io.BytesIO(head), "<")
    try:
        header = _read_header(numbers)
        _chunk_size(numbers, header, header.n_atoms)
    except (EOFError, InputError):
        return False
    return bool(np.linalg.det(header.box.cell) > 0)


def _read_header(numbers: _Numbers) -> _Header:
    """Read a frame up to its chunks, and check each value."""
    revision = 0
    timestep = numbers.integer("the timestep", -max(map(len, _MAGIC_STRINGS)), math.inf, "q")
    if timestep < 0:  # not a timestep, but the length of the magic string
        revision = _read_revision(numbers, -timestep)
        timestep = numbers.integer("the timestep", 0, math.inf, "q")
    n_atoms = numbers.integer("the number of atoms", 0, math.inf, "q")
    box = replace(_read_box(numbers), timestep=timestep)
    n_columns = numbers.integer("the number of columns", 1, _MOST_COLUMNS)
    names: tuple[str, ...] = ()
    if revision >= _REVISION_WITH_NAMES:
        numbers.text("the name of the units")
        if numbers.integer("the flag for the time", 0, 1, "b"):
            box = replace(box, time=_finite(numbers.several("d"), "the time")[0])
        names = tuple(numbers.text("the names of the columns").split())
        if len(names) != n_columns:
            raise InputError(f"{n_columns} columns have the {len(names)} names {quoted(' '.join(names))}. {_CURE}")
    return _Header(n_atoms, box, n_columns, names, numbers.integer("the number of chunks", 1, math.inf))


def _read_revision(numbers: _Numbers, magic_length: int) -> int:
    """Check the magic string and the byte order, and return the revision of the format."""
    if numbers.exactly(magic_length) not in _MAGIC_STRINGS:
        raise InputError(f"it does not start as a frame of a binary dump does. {_CURE}")
    numbers.integer("the mark of the byte order", 1, 1)
    revision = numbers.integer("the revision of the format", 1, math.inf)
    if revision > _LATEST_REVISION:
        raise InputError(
            f"the binary format has revision {revision}, and only those up to {_LATEST_REVISION} are known. "
            "Convert the file with LAMMPS's tool binary2txt."
        )
    return revision


def _read_box(numbers: _Numbers) -> Snapshot:
    """An empty box, from its shape, its six boundary codes and its numbers."""
    shape = numbers.integer("the flag for a triclinic box", _ORTHOGONAL, _GENERAL)
    codes = [numbers.integer("a boundary flag", 0, len(_BOUNDARY_LETTERS) - 1) for _ in range(6)]
    pbc = periodicity_of_sides([_BOUNDARY_LETTERS[code] for code in codes])
    if shape == _GENERAL:
        vectors = np.reshape(_finite(numbers.several("12d"), "the box"), (4, 3))
        return Snapshot(NO_ATOMS, vectors[:3], pbc, vectors[3])
    bounds = _finite(numbers.several("6d"), "the box")
    tilts = _finite(numbers.several("3d"), "the box") if shape == _TILTED else (0.0, 0.0, 0.0)
    return box_from_bounds([bounds[0:2], bounds[2:4], bounds[4:6]], tilts, pbc)


def _finite(values: Any, what: str) -> Any:
    """Numbers that are small enough to calculate with."""
    if not (np.abs(values) < _LARGEST_VALUE).all():
        raise InputError(f"{what} has a value that is not a finite number. {_CURE}")
    return values


def _chunk_size(numbers: _Numbers, header: _Header, n_atoms_left: int) -> int:
    """The number of atoms in the chunk that comes next."""
    n_values = numbers.integer("the size of a chunk", 0, n_atoms_left * header.n_columns)
    if n_values % header.n_columns:
        raise InputError(f"a chunk of {n_values} numbers does not fill rows of {header.n_columns}. {_CURE}")
    return n_values // header.n_columns


class BinaryDump(StreamedSource, Dump):
    """Indexes a file by its headers, and reads a frame when it is asked for. Atoms are sorted by id."""

    streams = True

    def __init__(self, path: Path) -> None:
        self._offsets: list[int] = []
        self._assumed_names: tuple[str, ...] = ()
        super().__init__(path)
        with contextlib.closing(self):
            if not _read_header(self._numbers_at(0)).names:
                self._assume_names()

    def _open_stream(self) -> IO[bytes]:
        return open_bytes(self.paths[0])

    def _numbers_at(self, offset: int) -> _Numbers:
        self._opened().seek(offset)
        return _Numbers(self._opened(), self._byte_order)

    def _index_frames(self) -> None:
        stream: Any = self._opened()
        head = stream.read(_MAGIC_OFFSET + max(map(len, _MAGIC_STRINGS)))
        # The length of the magic string is negated, so its most significant byte has all bits set.
        is_big_endian = head.startswith(b"\xff") and head[_MAGIC_OFFSET:].startswith(_MAGIC_STRINGS)
        self._byte_order = ">" if is_big_endian else "<"
        numbers = self._numbers_at(0)
        while stream.peek(1):
            offset = stream.tell()
            header = _read_header(numbers)
            if header.names:
                layout_of(header.names)  # refuses columns without coordinates
            self._chunks(numbers, header, keep=False)
            self._offsets.append(offset)
            self.atom_counts.append(header.n_atoms)

    @staticmethod
    def _chunks(numbers: _Numbers, header: _Header, *, keep: bool) -> list[bytes]:
        """Pass a frame's chunks and check their sizes. With `keep`, return their content."""
        chunks = []
        n_left = header.n_atoms
        for _ in range(header.n_chunks):
            n_rows = _chunk_size(numbers, header, n_left)
            n_left -= n_rows
            size = _BYTES_PER_VALUE * n_rows * header.n_columns
            if keep:
                chunks.append(numbers.exactly(size))
            elif size:
                numbers.stream.seek(size - 1, io.SEEK_CUR)
                numbers.exactly(1)
        if n_left:
            n_found = header.n_atoms - n_left
            raise InputError(f"the header claims {header.n_atoms} atoms, but the chunks hold {n_found}. {_CURE}")
        return chunks

    def _table(self, index: int) -> tuple[_Header, np.ndarray]:
        """A frame's header, and its numbers with one row per atom."""
        numbers = self._numbers_at(self._offsets[index])
        header = _read_header(numbers)
        content = b"".join(self._chunks(numbers, header, keep=True))
        return header, np.frombuffer(content, self._byte_order + "f8").reshape(-1, header.n_columns)

    def _assume_names(self) -> None:
        """Name the columns of an old file, if they can only be those of `dump atom`."""
        first_filled = next((index for index in range(len(self._offsets)) if self.atom_counts[index]), 0)
        header, table = self._table(first_filled)
        self._assumed_names = _names_of_dump_atom(table, header.box)
        if not self._assumed_names:
            raise self.failure(
                0,
                f"this old binary dump does not name its {header.n_columns} columns, and they cannot be told. "
                "Convert it with LAMMPS's tool binary2txt, and add their names after ITEM: ATOMS.",
            )
        message = (
            f"this old binary dump does not name its columns, so they are taken to be "
            f"{' '.join(self._assumed_names)!r}. If they are not, convert it with LAMMPS's tool binary2txt."
        )
        warn_about(self.name, message)

    def box(self, index: int) -> Snapshot:
        return _read_header(self._numbers_at(self._offsets[index])).box

    def as_written(self, index: int) -> Snapshot:
        return self._snapshot(*self._table(index))

    def parts_as_written(self, index: int, size: int) -> Iterator[Snapshot]:
        numbers = self._numbers_at(self._offsets[index])
        header = _read_header(numbers)
        for _ in range(header.n_chunks):
            n_left = _chunk_size(numbers, header, header.n_atoms)
            while n_left:
                n_rows = min(n_left, size)
                n_left -= n_rows
                content = numbers.exactly(_BYTES_PER_VALUE * n_rows * header.n_columns)
                offset = numbers.stream.tell()
                yield self._snapshot(header, np.frombuffer(content, self._byte_order + "f8").reshape(n_rows, -1))
                numbers = self._numbers_at(offset)  # in case the stream has been used in between

    def _snapshot(self, header: _Header, table: np.ndarray) -> Snapshot:
        """The atoms in some or all of a frame's rows."""
        names = header.names or self._assumed_names
        if len(names) != header.n_columns:
            raise InputError(f"the number of columns changes to {header.n_columns}, and they have no names. {_CURE}")
        layout = layout_of(names)
        box = replace(header.box, columns=_other_columns(table, layout)) if self.keeps_columns else header.box
        return _atoms(box, table, layout)


def _other_columns(table: np.ndarray, layout: Layout) -> PerAtom:
    """The columns to keep. The file holds integers as real numbers, and the type in place of its label."""
    named = []
    for field in layout.others:
        values = table[:, field.start].astype(float)
        is_whole = field.kind != REAL and (values == np.rint(values)).all() and (np.abs(values) < _INT64_LIMIT).all()
        if field.name.lower() != "typelabel":
            named.append((field.name, values.astype(np.int64) if is_whole else values))
    return collected(named)


def _atoms(box: Snapshot, table: np.ndarray, layout: Layout) -> Snapshot:
    """Fill a box with atoms. A binary dump holds no text: its columns element and typelabel repeat the type."""
    columns = layout.columns
    if columns.id is not None:
        box = replace(box, ids=whole_numbers(table[:, columns.id], "atom id"))
    type_column = columns.species if columns.type is None else columns.type
    if type_column is not None:
        box = replace(box, types=_as_words(whole_numbers(table[:, type_column], "atom type")))
    coordinates = table[:, columns.xyz].astype(float, copy=False)
    return with_coordinates(box, _finite(coordinates, "an atom's position"), layout)


def _as_words(types: np.ndarray) -> np.ndarray:
    """Numeric types as the text that a `Snapshot` holds."""
    distinct = np.unique(types)
    words = np.array([str(number) for number in distinct.tolist()], bytes)
    return words[np.searchsorted(distinct, types)]


def _names_of_dump_atom(table: np.ndarray, box: Snapshot) -> tuple[str, ...]:
    """The names of id, type, three coordinates and perhaps three image flags, if a table looks like those."""
    has_right_width = table.shape[1] in (5, 8)  # without and with image flags
    if not has_right_width or len(table) == 0 or not np.isfinite(table).all():
        return ()
    ids_and_types, values, image_flags = np.split(table, [2, 5], axis=1)
    are_whole = all((part == np.rint(part)).all() for part in (ids_and_types, image_flags))
    if not are_whole or ids_and_types.min() < 1:
        return ()
    if len(np.unique(ids_and_types[:, 0])) < len(table):
        return ()
    could_be_scaled = np.abs(values - 0.5).max() < 1
    if could_be_scaled and box.cell.diagonal().max() < _SMALL_BOX:
        return ()
    coordinates = ("xs", "ys", "zs") if could_be_scaled else ("x", "y", "z")
    return ("id", "type", *coordinates, "ix", "iy", "iz")[: table.shape[1]]
