"""Walk through the lines of a text file, and skip the rows of atoms at the speed of the disk."""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.numbers import NEWLINE, SPACE
from rlsanalysis.io.text.streams import BLOCK
from rlsanalysis.runtime.jit import kernel

# White space, with the zeros that a crash can leave in a file and the mark with which DOS ends one.
BLANK = b" \t\r\n\x00\x1a"
# In decoded text, also a byte-order mark where files were joined, and a no-break space.
_BLANK_CHARACTERS = BLANK.decode() + "\ufeff\xa0"
_LONGEST_LINE = 16 * 2**20
# How many bytes are looked at for a first answer about the end of the file, and for the next line.
_GLANCE = 64
_NEXT_LINE = 1024
# A damaged header may claim more rows than compiled code can count.
_MOST_ROWS = 2**62
# The bytes that are read for each row of a block. With longer rows, a block has fewer.
_USUAL_ROW = 64


def last_line(text: bytes) -> str:
    """The last line that is not blank, stripped."""
    return decode(text.rstrip(BLANK).rpartition(b"\n")[2]).strip()


class Lines:
    """Reads a stream line by line, or skips many lines at once, and knows its offset."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._buffer = b""
        self._base = stream.tell()
        """The offset of the buffer in the stream."""
        self._at = 0
        """The offset in the buffer of what comes next."""
        self.lacks_line_end = False
        """Whether the stream's last line has been taken, and stopped without a line end."""

    def tell(self) -> int:
        """The offset in the stream of what comes next."""
        return self._base + self._at

    def _refill(self) -> bool:
        """Drop what has been read and add a block. Returns False at the end of the stream."""
        rest = self._buffer[self._at :]
        if len(rest) > _LONGEST_LINE:
            raise InputError("a line is longer than 16 MB, so this is not a text file. Name its format.")
        block = self._stream.read(BLOCK)
        self._base = self.tell()
        self._at = 0
        self._buffer = rest + block
        return bool(block)

    def line(self) -> str:
        """The next line, stripped. Raises EOFError if there is none."""
        while (newline := self._buffer.find(b"\n", self._at)) < 0:
            if not self._refill():
                if not self._buffer:
                    raise EOFError
                self.lacks_line_end = True
                return self._take_up_to(len(self._buffer))
        return self._take_up_to(newline + 1)

    def _take_up_to(self, end: int) -> str:
        line = self._buffer[self._at : end]
        self._at = end
        return decode(line).strip(_BLANK_CHARACTERS)

    def filled_line(self) -> str:
        """The next line that is not blank."""
        while not (line := self.line()):
            pass
        return line

    def at_end(self) -> bool:
        """Whether nothing but white space is left. Looks ahead without moving."""
        while not self._buffer[self._at : self._at + _GLANCE].strip(BLANK):
            if self._buffer[self._at :].strip(BLANK):
                break
            if not self._refill():
                return True
        return False

    def peek(self, size: int) -> bytes:
        """The next bytes, or as many as are left. Looks ahead without moving."""
        if len(self._buffer) - self._at < size:
            self._refill()
        return self._buffer[self._at : self._at + size]

    def next_holds(self, text: bytes) -> bool:
        """Whether the next line that is not blank contains some text. Looks ahead without moving."""
        return text in self.peek(_NEXT_LINE).lstrip().partition(b"\n")[0]

    def skip_matching(self, whole_lines: re.Pattern[bytes]) -> None:
        """Pass a run of lines of any length, given a pattern that matches any number of them."""
        while True:
            match = whole_lines.match(self._buffer, self._at)
            if match:
                self._at = match.end()
            stopped_at_another_line = self._buffer.find(b"\n", self._at) >= 0
            if stopped_at_another_line or not self._refill():
                return

    def skip_rows(self, n_rows: int) -> int:
        """Pass up to this many lines that are not blank, and return how many there were."""
        n_found = 0
        while True:
            data = np.frombuffer(self._buffer, np.uint8)
            self._at, n_more = _skip_rows(data, self._at, min(n_rows - n_found, _MOST_ROWS))
            n_found += n_more
            if n_found == n_rows:
                return n_found
            if not self._refill():
                break
        # What is left has no line end, but may be a last row.
        self._at = len(self._buffer)
        self.lacks_line_end = bool(self._buffer.strip(BLANK))
        return n_found + 1 if self.lacks_line_end else n_found


def blocks_of_rows(stream: IO[bytes], start: int, n_rows: int, size: int) -> Iterator[tuple[bytes, int]]:
    """The text of the rows from an offset on, in blocks of up to `size` rows, each with its number of rows."""
    text = b""
    while n_rows:
        end, n_found = _skip_rows(np.frombuffer(text, np.uint8), 0, min(n_rows, size))
        if n_found:
            yield text[:end], n_found
            n_rows -= n_found
        text = text[end:]
        if n_rows and (n_found == 0 or len(text) < _USUAL_ROW * size):
            stream.seek(start)  # in case the stream has been used in between
            more = stream.read(max(_USUAL_ROW * size - len(text), BLOCK))
            start += len(more)
            if not more and not text.strip(BLANK):
                raise InputError("the file has been cut short since it was opened. Run again when it is complete.")
            text += more or b"\n"  # the last row may lack its line end


@kernel
def _skip_rows(data: np.ndarray, start: int, n_rows: int) -> tuple[int, int]:
    """The offset after the last of up to n_rows whole, filled lines, and their number."""
    if n_rows == 0:
        return start, 0
    n_found = 0
    end = start
    is_filled = False
    for at in range(max(start, 0), len(data)):
        if data[at] != NEWLINE:
            is_filled |= data[at] > SPACE
            continue
        end = at + 1
        if is_filled:
            n_found += 1
            if n_found == n_rows:
                break
        is_filled = False
    return end, n_found
