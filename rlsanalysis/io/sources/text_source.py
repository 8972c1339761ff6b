"""What the text trajectory formats have in common: a header, then one row per atom, frame after frame."""

import io
import re
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.errors import FileError, Unfamiliar
from rlsanalysis.io.snapshots.snapshot import Snapshot, decode
from rlsanalysis.io.sources.streamed import StreamedSource
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.streams import BLOCK, ended_early, is_compressed, open_text

# A last frame that claims this many times the atoms of any other was not cut short: its header is wrong.
_IMPLAUSIBLE_GROWTH = 10
_SHORTEST_ROW = len("0 0 0")
TAIL = 8192
"""How many of a file's last bytes are examined for a cut."""
_ROWS_TO_COMPARE = 40
_PADDED = re.compile(r"[.,]\d+0(?:[eE][-+]\d+)?$")


class Header(NamedTuple):
    """A frame up to its rows."""

    n_atoms: int
    box: Snapshot
    """Everything but the atoms."""
    layout: Any = None
    """What the format needs to know to read the rows."""
    n_closing_rows: int = 0


class TextSource(StreamedSource):
    """Indexes a file in one quick pass, and parses a frame when it is asked for."""

    _FRAME_START: re.Pattern[bytes]

    def __init__(self, path: Path) -> None:
        self.name, self.paths = str(path), (path.absolute(),)
        self.atom_counts = []
        self._offsets: list[tuple[int, int, int]] = []
        try:
            self._index()
        finally:
            self.close()

    @abstractmethod
    def _header(self, lines: Lines) -> Header:
        """Raises EOFError if the lines run out."""

    @abstractmethod
    def _atoms(self, header: Header, rows: bytes) -> Snapshot: ...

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
        start, rows, _ = self._offsets[index]
        return self._header(Lines(io.BytesIO(self._bytes(start, rows))))

    def _read(self, index: int) -> Snapshot:
        return self._atoms(self.header(index), self._rows(index))

    def _rows(self, index: int) -> bytes:
        """The text of a frame after its header."""
        return self._bytes(*self._offsets[index][1:])

    def _index(self) -> None:
        stream = self._opened()
        lines = Lines(stream)
        room = np.inf if is_compressed(stream) else self.paths[0].stat().st_size // _SHORTEST_ROW
        try:
            while not lines.at_end():
                self._index_frame(lines, room)
            if ended_early(stream) and self._offsets:
                raise EOFError
        except EOFError:
            if not self._offsets:
                raise self.failure(0, "the file ends inside this frame's header. Copy or write it again.") from None
            self.warn_cut_short()
        except InputError as error:
            if not self._offsets and isinstance(error, Unfamiliar):
                raise Unfamiliar(f"{self.name}, frame 0: {error}") from None
            if not self._offsets:
                raise self.failure(0, error) from None
            self._end_with_damage(error)
        if not self._offsets:
            raise FileError(f"{self.name} is empty. Check that the simulation wrote to it.")

    def _index_frame(self, lines: Lines, room: float) -> None:
        start = lines.tell()
        try:
            header = self._header(lines)
        except InputError:
            if self._offsets and lines.lacks_line_end:
                raise EOFError from None
            raise
        rows = lines.tell()
        n_rows = header.n_atoms + header.n_closing_rows
        plausible = header.n_atoms <= _IMPLAUSIBLE_GROWTH * max(self.atom_counts[-2:], default=0)
        if n_rows > room and not plausible:
            raise InputError(f"the header claims {header.n_atoms} atoms, more than the file can hold. Fix the count.")
        n_found = lines.skip_rows(n_rows)
        end = lines.tell()
        if n_found < n_rows:
            if plausible and not self._FRAME_START.search(self._bytes(rows, min(end, rows + 64 * BLOCK))):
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
        self._offsets.append((start, rows, lines.tell()))
        self.atom_counts.append(header.n_atoms)

    def _reject_cut_row(self) -> None:
        """Drop the frame that is being indexed or, if it is the only one, warn."""
        if self._offsets:
            raise EOFError
        warn_of_cut_row(self.name)


def warn_of_cut_row(name: str) -> None:
    message = f"{name}: the last line has no line end and looks cut short. Check its numbers."
    warnings.warn(message, InputWarning, stacklevel=2)


def last_row_is_cut(tail: bytes) -> bool:
    """Whether a last line with no line end has fewer columns, or fewer digits, than those above it.

    `tail` is all the rows, or their last `TAIL` bytes.
    """
    lines = decode(tail).split("\n")
    if len(tail) >= TAIL:
        del lines[0]  # it may have lost its start
    rows = [line.split() for line in lines[-_ROWS_TO_COMPARE:] if line.strip()]
    if not rows:
        return False
    *earlier, last = rows
    if not earlier:
        return len(last) > 2 and has_lost_decimals(last[-1], last[-3:-1])
    if len(last) < min(map(len, earlier)) or last[-1][-1] in "+-":
        return True
    if len(last) != len(earlier[-1]):
        return False
    column = [row[-1] for row in earlier]
    if has_lost_decimals(last[-1], column, [word for row in earlier for word in row]):
        return True
    return len(earlier) > 1 and len(last[-1].lstrip("-")) < min(len(word.lstrip("-")) for word in column) - 1


def has_lost_decimals(number: str, column: list[str], others: Sequence[str] = ()) -> bool:
    """Whether a number has fewer decimals than a column that was printed with a fixed number of them.

    Formats such as %g drop trailing zeros, so equal lengths can be chance. A trailing zero in the column, or in
    other numbers of the same rows, rules that out.
    """
    lengths = {len(_decimals(word)) for word in column}
    if len(lengths) != 1:
        return False
    keeps_zeros = any(_PADDED.search(word) for word in (*column, *others))
    return keeps_zeros and len(_decimals(number)) < lengths.pop()


def _decimals(number: str) -> str:
    return number.replace(",", ".").partition(".")[2]
