"""The interface of every reader."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FileError, Unfamiliar, UnfamiliarFile, describe, warn_about
from rlsanalysis.io.snapshots.snapshot import Snapshot


class Source(ABC):
    """Frames that are read on demand, in any order, and in another process after pickling."""

    name: str
    """For messages."""
    paths: tuple[Path, ...] = ()
    atom_counts: list[int]
    """One for each frame."""
    states_periodicity = False
    """Whether the format has boundary flags, rather than just a cell."""
    reads_columns = False
    """Whether the reader can give the other per-atom columns, or the format has none."""
    keeps_columns = False
    """Whether it has been asked to, through `keep_columns`."""
    streams = False
    """Whether `in_parts` keeps to the size that it is given."""
    can_be_pickled = True
    damage: InputError | None = None
    """Why the last frame, and anything after it, cannot be read."""
    open_substitute: "Callable[[], Source | None] | None" = None
    """Opens the file with ASE or MDAnalysis, in case its frames turn out to be `Unfamiliar`."""
    _substitute: "Source | None" = None

    def __len__(self) -> int:
        return len(self.atom_counts)

    def n_whole_frames(self) -> int:
        """The number of frames, without a last one that is damaged."""
        return len(self) - 1 if self.damage else len(self)

    def _take_files_of(self, parts: "Sequence[Source]") -> None:
        """Stand for the files of several sources, none of which may be damaged."""
        for part in parts:
            if part.damage:
                raise part.damage
        self.name = f"{parts[0].name} ... {parts[-1].name}"
        self.paths = tuple(path for part in parts for path in part.paths)

    def inner_sources(self) -> "Sequence[Source]":
        """The sources that this one is made of, if any."""
        return ()

    def keep_columns(self, wanted: bool = True) -> None:
        """From now on, read the other per-atom columns too, or no longer."""
        self.keeps_columns = wanted
        for source in self.inner_sources():
            source.keep_columns(wanted)
        if wanted and not self.reads_columns and not self.inner_sources():
            warn_about(self.name, "only positions, ids and names are read from this format, so no column is kept.")

    def read(self, index: int) -> Snapshot:
        """One frame. Whatever goes wrong is reported with the file and the frame."""
        if self.damage and index == len(self) - 1:
            raise self.damage
        if self._substitute is None:
            try:
                return self._read(index)
            except Unfamiliar as error:
                self._substitute = self._matching_substitute(index)
                if self._substitute is None:
                    raise self.failure(index, error) from error
            except Exception as error:  # other libraries' readers raise every kind
                raise self.failure(index, error) from error
        if self._substitute.keeps_columns != self.keeps_columns:
            self._substitute.keep_columns(self.keeps_columns)
        return self._substitute.read(index).sorted_by_id()

    def in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        """One frame, in parts of up to `size` atoms if the source `streams`. Each part is sorted by id by itself."""
        if not self.streams or (self.damage and index == len(self) - 1):
            yield self.read(index)
            return
        try:
            yield from self._in_parts(index, size)
        except Exception as error:
            raise self.failure(index, error) from error

    def _in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        """Like `_read`, for a source that `streams`."""
        yield self._read(index)

    def _matching_substitute(self, unfamiliar: int) -> "Source | None":
        """Another library's source for the same frames. A file that starts in a known dialect is damaged instead."""
        if self.open_substitute is None:
            return None
        if unfamiliar != 0:
            with contextlib.suppress(Unfamiliar):
                self._read(0)
                return None
        substitute = self.open_substitute()
        if substitute is None or substitute.atom_counts != self.atom_counts:
            return None
        return substitute

    def failure(self, index: int, cause: Exception | str) -> InputError:
        """An error that names this source and a frame, unless it already names one."""
        if isinstance(cause, FileError):
            return cause
        kind = UnfamiliarFile if isinstance(cause, Unfamiliar) else FileError
        return kind(f"{self.name}, frame {index}: {describe(cause)}")

    def warn_cut_short(self) -> None:
        """Say that the frame after those counted so far is incomplete."""
        warn_about(self.name, f"frame {len(self)} was cut short and is dropped. The frames before it are whole.")

    def topology(self) -> Any:
        """An MDAnalysis topology, if the format has more to say about its atoms than a `Snapshot` holds."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release open files. Reading opens them again."""

    @abstractmethod
    def _read(self, index: int) -> Snapshot:
        """One frame. An error need not name the file or the frame, since `read` adds them."""


class FileSource(Source):
    """The frames of one file. Subclasses fill `atom_counts` while they are made."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self.paths = (path.absolute(),)
        self.atom_counts = []
