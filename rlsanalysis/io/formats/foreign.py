"""What the sources that wrap another library's reader share."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

from rlsanalysis.io.source import FileError, Source
from rlsanalysis.io.streams import PlainCopy


class ForeignSource(Source):
    """Hands the library a decompressed, decoded file, and opens it again in each process."""

    def __init__(self, path: Path, format: str, *, text: bool) -> None:
        self.name, self.paths = str(path), (path.absolute(),)
        self._format, self._text = format, text
        self._copy: PlainCopy | None = None
        self._opened: Any = None
        self.atom_counts = []
        try:
            self.atom_counts = self._count_atoms()
        except Exception as error:
            raise self.failure(len(self), error) from error
        if not self.atom_counts:
            raise FileError(f"{path} holds no frame in the format {format}. Check the file, or name its format.")

    @abstractmethod
    def _open(self, path: Path) -> Any: ...

    @abstractmethod
    def _count_atoms(self) -> list[int]: ...

    @property
    def _plain_path(self) -> Path:
        self._copy = self._copy or PlainCopy(self.paths[0], text=self._text)
        return self._copy.path

    @property
    def _reader(self) -> Any:
        if self._opened is None:
            self._opened = self._open(self._plain_path)
        return self._opened

    def _keep_whole_frames(self, counts: list[int]) -> list[int]:
        """Drop the last frame, with a warning, if it cannot be read and others can."""
        if len(counts) > 1:
            try:
                self._read(len(counts) - 1)
            except Exception:
                self.close()
                self.atom_counts = counts = counts[:-1]
                self.warn_cut_short()
        return counts

    def close(self) -> None:
        if hasattr(self._opened, "close"):
            self._opened.close()
        self._opened = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_copy": None, "_opened": None}
