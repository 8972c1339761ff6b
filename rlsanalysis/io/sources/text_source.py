"""What the text trajectory formats have in common: a header, then one row per atom, frame after frame."""

import io
import math
import re
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.streamed import StreamedSource
from rlsanalysis.io.text.lines import Lines, blocks_of_rows
from rlsanalysis.io.text.streams import BLOCK, is_compressed, open_text
from rlsanalysis.io.text.truncation import TAIL, last_row_is_cut, warn_of_cut_row

# A last frame that claims this many times the atoms of any other was not cut short: its header is wrong.
_IMPLAUSIBLE_GROWTH = 10
_SHORTEST_ROW = len("0 0 0")
# How far the rows of an incomplete frame are searched for the start of another.
_LONGEST_SEARCH = 64 * BLOCK
# A line that holds only a number of atoms.
COUNT_LINE = re.compile(rb"^[ \t]*\d+[ \t\r]*\n", re.MULTILINE)


class Header(NamedTuple):
    """A frame up to its rows."""

    n_atoms: int
    box: Snapshot
    """Everything but the atoms."""
    layout: Any = None
    """What the format needs to know to read the rows."""
    n_closing_rows: int = 0
    """The lines that always follow the atoms, such as the box of a GRO file."""


class _Offsets(NamedTuple):
    """Where a frame lies in its file, in bytes."""

    header: int
    rows: int
    end: int


class TextSource(StreamedSource):
    """Indexes a file in one quick pass, and parses a frame when it is asked for."""

    _FRAME_START: re.Pattern[bytes]
    """Finds the start of a frame among rows. That tells a wrong number of atoms from a file that was cut short."""
    _NO_WHOLE_FRAME = "the file ends inside this frame's header. Copy or write it again."

    def __init__(self, path: Path) -> None:
        self._offsets: list[_Offsets] = []
        super().__init__(path)

    @abstractmethod
    def _header(self, lines: Lines) -> Header:
        """Read a frame up to its rows. Raises EOFError if the lines run out."""

    @abstractmethod
    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        """The frame that a header and the text after it describe."""

    def _skip_trailer(self, lines: Lines, header: Header) -> None:
        """Pass any optional lines between a frame's rows and the next frame. `_atoms` gets them after the rows."""

    def _is_cut(self, tail: bytes) -> bool:
        """Whether the end of a frame, which has no line end, looks cut short."""
        return last_row_is_cut(tail)

    def _open_stream(self) -> IO[bytes]:
        return open_text(self.paths[0])

    def _bytes(self, start: int, end: int) -> bytes:
        stream = self._opened()
        stream.seek(start)
        return stream.read(end - start)

    def header(self, index: int) -> Header:
        """A frame up to its rows, which are not read."""
        offsets = self._offsets[index]
        return self._header(Lines(io.BytesIO(self._bytes(offsets.header, offsets.rows))))

    def _read(self, index: int) -> Snapshot:
        return self._atoms(self.header(index), self._rows(index))

    def _in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        header = self.header(index)
        n_before = 0
        for rows, n_rows in blocks_of_rows(self._opened(), self._offsets[index].rows, header.n_atoms, size):
            try:
                yield self._atoms(header._replace(n_atoms=n_rows), rows)
            except InputError as error:
                raise InputError(f"after its first {n_before} rows, {error}") if n_before else error from None
            n_before += n_rows

    def _rows(self, index: int) -> bytes:
        """The text of a frame after its header."""
        offsets = self._offsets[index]
        return self._bytes(offsets.rows, offsets.end)

    def _index_frames(self) -> None:
        stream = self._opened()
        lines = Lines(stream)
        most_rows = math.inf if is_compressed(stream) else self.paths[0].stat().st_size // _SHORTEST_ROW
        while not lines.at_end():
            self._index_frame(lines, most_rows)

    def _index_frame(self, lines: Lines, most_rows: float) -> None:
        """Read the next frame's header, and skip its rows. `most_rows` is as many as the file has room for."""
        start = lines.tell()
        try:
            header = self._header(lines)
        except InputError:
            if self._offsets and lines.lacks_line_end:  # the header is not wrong, but unfinished
                raise EOFError from None
            raise
        rows = lines.tell()
        n_rows = header.n_atoms + header.n_closing_rows
        is_plausible = header.n_atoms <= _IMPLAUSIBLE_GROWTH * max(self.atom_counts[-2:], default=0)
        if n_rows > most_rows and not is_plausible:
            raise InputError(f"the header claims {header.n_atoms} atoms, more than the file can hold. Fix the count.")
        n_found = lines.skip_rows(n_rows)
        end = lines.tell()
        if n_found < n_rows:
            if is_plausible and not self._FRAME_START.search(self._bytes(rows, min(end, rows + _LONGEST_SEARCH))):
                raise EOFError
            raise InputError(
                f"the header claims {header.n_atoms} atoms, but only {n_found} lines follow. "
                "The count is wrong, or the file was cut short."
            )
        if n_rows and lines.lacks_line_end:
            if self._is_cut(self._bytes(max(rows, end - TAIL), end)):
                self._reject_cut_row()
            self._opened().seek(end)  # `lines` reads from the same stream
        self._skip_trailer(lines, header)
        self._offsets.append(_Offsets(start, rows, lines.tell()))
        self.atom_counts.append(header.n_atoms)

    def _reject_cut_row(self) -> None:
        """Drop the frame that is being indexed or, if it is the only one, warn."""
        if self._offsets:
            raise EOFError
        warn_of_cut_row(self.name)
