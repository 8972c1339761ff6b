"""What the sources that wrap another library's reader share."""

import re
import warnings
from abc import abstractmethod
from pathlib import Path
from typing import Any

from rlsanalysis.errors import InputWarning
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.sources.source import Source
from rlsanalysis.io.text.streams import PlainCopy

_TAIL_BYTES = 4096
_DECIMAL = re.compile(rb"[-+]?\d*\.(\d*)(?:[eE][-+]?\d*)?")


class ForeignSource(Source):
    """Hands the library a decompressed, decoded file, and opens it again in each process."""

    def __init__(self, path: Path, format: str, *, text: bool) -> None:
        self.name = str(path)
        self.paths = (path.absolute(),)
        self._format = format
        self._text = text
        self._copy: PlainCopy | None = None
        self._opened: Any = None
        self._was_cut_short = False
        self.atom_counts = []
        try:
            self.atom_counts = self._count_atoms()
        except Exception as error:
            raise self.failure(len(self), error) from error
        if not self.atom_counts:
            raise FileError(f"{path} holds no frame in the format {format}. Check the file, or name its format.")
        if text and not self._was_cut_short and self._ends_abruptly():
            message = f"{self.name}: the last line has no line end and looks cut short. Check that the file is whole."
            warnings.warn(message, InputWarning, stacklevel=2)

    @abstractmethod
    def _open(self, path: Path) -> Any: ...

    @abstractmethod
    def _count_atoms(self) -> list[int]: ...

    @property
    def _plain_path(self) -> Path:
        if self.paths[0].is_dir():
            return self.paths[0]
        self._copy = self._copy or PlainCopy(self.paths[0], text=self._text, format=self._format)
        return self._copy.path

    @property
    def _reader(self) -> Any:
        if self._opened is None:
            self._opened = self._open(self._plain_path)
        return self._opened

    def _ends_abruptly(self) -> bool:
        """Whether a text file seems to have been cut short, although the library has read it."""
        return _ends_inside_a_row(self._plain_path)

    def warn_cut_short(self) -> None:
        self._was_cut_short = True
        super().warn_cut_short()

    def _keep_whole_frames(self, counts: list[int]) -> list[int]:
        """Drop the last frame, with a warning, if it cannot be read and others can."""
        if len(counts) > 1:
            try:
                self._read(len(counts) - 1)
            except Exception:
                self.close()
                counts = counts[:-1]
                self.atom_counts = counts
                self.warn_cut_short()
        return counts

    def close(self) -> None:
        if hasattr(self._opened, "close"):
            self._opened.close()
        self._opened = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_copy": None, "_opened": None}


def _ends_inside_a_row(path: Path) -> bool:
    """Whether a text file's last line has no line end, and looks like the start of a row such as the two above it."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        rows = [line.split() for line in file.read().split(b"\n")[-3:]]
    if len(rows) < 3 or not all(rows):
        return False
    earlier, above, last = rows
    if len(earlier) != len(above) or not any(_DECIMAL.fullmatch(word) for word in above):
        return False
    if len(last) < len(above):
        has_number = any(_DECIMAL.fullmatch(word) for word in last)
        return has_number or above[0].startswith(last[0])
    if len(last) > len(above):
        return False
    # In a column with a fixed number of decimals, a last value with fewer has lost them.
    decimals = [_n_decimals(row[-1]) for row in rows]
    return decimals[0] == decimals[1] > decimals[2] + 1


def _n_decimals(word: bytes) -> int:
    match = _DECIMAL.fullmatch(word)
    return len(match[1]) if match else 0
