"""What the readers of text and of binary trajectories share."""

from abc import abstractmethod
from typing import IO, Any

from rlsanalysis.errors import InputError
from rlsanalysis.io.sources.source import Source


class StreamedSource(Source):
    """Reads its frames from one stream, which is opened on demand and is not pickled."""

    _stream: IO[bytes] | None = None

    @abstractmethod
    def _open_stream(self) -> IO[bytes]: ...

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
