"""What the readers of text and of binary trajectories share."""

import contextlib
from abc import abstractmethod
from pathlib import Path
from typing import IO, Any

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.sources.source import FileSource
from rlsanalysis.io.text.streams import ended_early


class StreamedSource(FileSource):
    """Reads its frames from one stream, which is opened on demand and is not pickled."""

    _stream: IO[bytes] | None = None
    _NO_WHOLE_FRAME = "the file ends inside this frame. Copy or write it again."

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with contextlib.closing(self):
            self._index()

    @abstractmethod
    def _open_stream(self) -> IO[bytes]:
        """The file's content, at its start."""

    @abstractmethod
    def _index_frames(self) -> None:
        """Note the place and the number of atoms of each frame. Raises EOFError if the file ends inside one."""

    def _index(self) -> None:
        """Find the frames. Trouble in the first is an error, but the frames before later trouble can be used."""
        try:
            self._index_frames()
            if self.atom_counts and ended_early(self._opened()):
                raise EOFError
        except EOFError:
            if not self.atom_counts:
                raise self.failure(0, self._NO_WHOLE_FRAME) from None
            self.warn_cut_short()
        except InputError as error:
            if not self.atom_counts:
                raise self.failure(0, error) from None
            self._end_with_damage(error)
        if not self.atom_counts:
            raise FileError(f"{self.name} is empty. Check that the simulation wrote to it.")

    def _opened(self) -> IO[bytes]:
        self._stream = self._stream or self._open_stream()
        return self._stream

    def _end_with_damage(self, error: InputError) -> None:
        """Add a last frame that raises the error when it is read, so that the frames before it can be used."""
        self.damage = self.failure(len(self), f"{error} To use the frames before it, select frames :{len(self)}.")
        self.atom_counts.append(self.atom_counts[-1])

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    def __del__(self) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_stream": None}
