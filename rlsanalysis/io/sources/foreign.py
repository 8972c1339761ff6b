"""The base class of the readers that need a plain file: those of other libraries, and ours that read all at once."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

from rlsanalysis.io.errors import FileError, warn_about
from rlsanalysis.io.sources.source import FileSource
from rlsanalysis.io.text.streams import PlainCopy
from rlsanalysis.io.text.truncation import ends_inside_a_row


class ForeignSource(FileSource):
    """Hands the library a decompressed, decoded file, and opens it again in each process."""

    def __init__(self, path: Path, format: str, *, text: bool) -> None:
        super().__init__(path)
        self._format = format
        self._text = text
        self._copy: PlainCopy | None = None
        self._opened: Any = None
        self._was_cut_short = False
        try:
            self.atom_counts = self._count_atoms()
        except Exception as error:
            raise self.failure(len(self), error) from error
        if not self.atom_counts:
            raise FileError(f"{path} holds no frame in the format {format}. Check the file, or name its format.")
        if text and not self._was_cut_short and self._ends_abruptly():
            warn_about(self.name, "the last line has no line end and looks cut short. Check that the file is whole.")

    @abstractmethod
    def _open(self, path: Path) -> Any:
        """Whatever `_read` takes the frames from, such as a library's reader. It is kept as `_reader`."""

    @abstractmethod
    def _count_atoms(self) -> list[int]:
        """The number of atoms in each frame. Counts added to `atom_counts` on the way let an error name its frame."""

    @property
    def _plain_path(self) -> Path:
        """The file itself if a library can read that, and otherwise a decompressed, decoded copy."""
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
        return ends_inside_a_row(self._plain_path)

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
