"""Walk through the lines of a text file, and skip the rows of atoms at the speed of the disk."""

import re
from typing import IO

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.streams import BLOCK
from rlsanalysis.runtime.jit import kernel

_NEWLINE, _SPACE = b"\n "
_LONGEST_LINE = 1 << 24


class Lines:
    """Reads a stream line by line, or skips many lines at once, and knows its offset."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._buffer, self._at, self._base = stream, b"", 0, stream.tell()
        self.lacks_line_end = False
        """Whether the stream's last line has been taken, and stopped without a line end."""

    def tell(self) -> int:
        return self._base + self._at

    def _refill(self) -> bool:
        rest = self._buffer[self._at :]
        if len(rest) > _LONGEST_LINE:
            raise InputError("a line is longer than 16 MB, so this is not a text file. Name its format.")
        block = self._stream.read(BLOCK)
        self._base, self._at, self._buffer = self.tell(), 0, rest + block
        return bool(block)

    def line(self) -> str:
        """The next line, stripped. Raises EOFError if there is none."""
        while (end := self._buffer.find(b"\n", self._at) + 1) == 0:
            if not self._refill():
                end = len(self._buffer)
                if end == 0:
                    raise EOFError
                self.lacks_line_end = True
                break
        line, self._at = self._buffer[self._at : end], end
        return decode(line).strip(" \t\r\n\x00\x1a\ufeff\xa0")

    def filled_line(self) -> str:
        """The next line that is not blank."""
        while not (line := self.line()):
            pass
        return line

    def at_end(self) -> bool:
        """Whether nothing but white space is left. Looks ahead without moving."""
        while not self._buffer[self._at : self._at + 64].strip(b" \t\r\n\x00\x1a"):
            if self._buffer[self._at :].strip(b" \t\r\n\x00\x1a"):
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
        return text in self.peek(1024).lstrip().partition(b"\n")[0]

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
            self._at, n_more = _skip_rows(np.frombuffer(self._buffer, np.uint8), self._at, min(n_rows - n_found, 2**62))
            n_found += n_more
            if n_found == n_rows:
                return n_found
            if not self._refill():
                self._at, self.lacks_line_end = len(self._buffer), bool(self._buffer.strip(b" \t\r\x00\x1a"))
                return n_found + self.lacks_line_end


@kernel
def _skip_rows(data: np.ndarray, start: int, n_rows: int) -> tuple[int, int]:
    """The offset after the last of up to n_rows whole, filled lines, and their number."""
    n_found, end, filled = 0, start, False
    for at in range(max(start, 0), len(data) if n_rows else 0):
        if data[at] == _NEWLINE:
            n_found, end, filled = n_found + filled, at + 1, False
            if n_found == n_rows:
                break
        else:
            filled |= data[at] > _SPACE
    return end, n_found
