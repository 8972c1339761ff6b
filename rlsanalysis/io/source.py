"""What every reader is."""

import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshot import Snapshot


class Source(ABC):
    """Frames that are read on demand, in any order, and in another process after pickling."""

    name: str
    """For messages."""
    paths: tuple[Path, ...] = ()
    atom_counts: list[int]
    """One for each frame."""
    states_periodicity = False
    """Whether the format has boundary flags, rather than just a cell."""
    damage: InputError | None = None
    """Why the last frame, and anything after it, cannot be read."""

    def __len__(self) -> int:
        return len(self.atom_counts)

    def read(self, index: int) -> Snapshot:
        """One frame. Whatever goes wrong is reported with the file and the frame."""
        if self.damage and index == len(self) - 1:
            raise self.damage
        try:
            return self._read(index)
        except Exception as error:  # other libraries' readers raise every kind
            raise self.failure(index, error) from error

    def failure(self, index: int, cause: Exception | str) -> InputError:
        """An error that names this source and a frame, unless it already names one."""
        if isinstance(cause, FileError):
            return cause
        return FileError(f"{self.name}, frame {index}: {describe(cause)}")

    def warn_cut_short(self) -> None:
        message = f"{self.name}: frame {len(self)} was cut short and is dropped. The frames before it are whole."
        warnings.warn(message, InputWarning, stacklevel=2)

    def topology(self) -> Any:
        """An MDAnalysis topology, if the format has more to say about its atoms than a `Snapshot` holds."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release open files. Reading opens them again."""

    @abstractmethod
    def _read(self, index: int) -> Snapshot: ...


class FileError(InputError):
    """An InputError that already names its file."""


class Unfamiliar(InputError):
    """A first frame that may well be valid, in a dialect that our own reader does not know.

    Unlike damage, this is a reason to let ASE or MDAnalysis try the file.
    """


def describe(cause: Exception | str) -> str:
    """The message of an error, with its kind where another library raised it."""
    if isinstance(cause, str | InputError):
        return str(cause)
    detail = " ".join(str(cause).split())[:300]
    return f"cannot be read ({type(cause).__name__}: {detail}). Check that it is whole, or name its format."
