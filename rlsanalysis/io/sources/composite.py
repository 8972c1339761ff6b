"""Sources that are made of others: chosen frames, and files in a row."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.errors import warn_about
from rlsanalysis.io.objects.overrides import has_other_names_than_elements, with_types
from rlsanalysis.io.snapshots.columns import CELL_REPLACED, IMAGE_FLAGS, SCALED_COORDINATES, set_aside
from rlsanalysis.io.snapshots.snapshot import PERIODIC, Snapshot, periodic_where_given
from rlsanalysis.io.sources.source import Source

# Files keep times in single precision, or with few digits.
_SAME_TIME = 1e-4


class Chosen(Source):
    """Some of a source's frames, with another periodicity, cell or number of dimensions, or other types or times."""

    def __init__(
        self,
        source: Source,
        pbc: Periodicity | None,
        cell: np.ndarray | None,
        numbers: Sequence[int],
        dimensions: int | None,
        *,
        origin: np.ndarray | None = None,
        types: Any = None,
        dt: float | None = None,
    ) -> None:
        self._source = source
        self._pbc = pbc
        self._cell = cell
        self._dimensions = dimensions
        self._origin = origin
        self._types = types
        self._dt = dt
        self.numbers = numbers
        """Each frame's number in the files."""
        self.name = source.name
        self.paths = source.paths
        self.can_be_pickled = source.can_be_pickled
        self.streams = source.streams and (types is None or isinstance(types, Mapping))
        self._latest: tuple[int, Snapshot] | None = None
        self.atom_counts = [source.atom_counts[number] for number in numbers]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def inner_sources(self) -> Sequence[Source]:
        return [self._source]

    def keep_columns(self, wanted: bool = True) -> None:
        self._latest = None
        super().keep_columns(wanted)

    def check_whole(self) -> None:
        """Raise now what reading a damaged frame would raise later."""
        if self._source.damage and len(self._source) - 1 in self.numbers:
            raise self._source.damage

    def failure(self, index: int, cause: Exception | str) -> InputError:
        return super().failure(self.numbers[index], cause)

    def _read(self, index: int) -> Snapshot:
        if self._latest is None or self._latest[0] != index:  # the first frame is asked for more than once
            self._latest = None  # two large frames need not be held at once
            self._latest = index, self._source.read(self.numbers[index])
        return self._overridden(self._latest[1], index)

    def _in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        self._latest = None
        for part in self._source.in_parts(self.numbers[index], size):
            yield self._overridden(part, index)

    def _overridden(self, snapshot: Snapshot, index: int) -> Snapshot:
        """A frame, or a part of it, with what the user has given in place of its own."""
        snapshot = with_types(snapshot, self._types)
        if has_other_names_than_elements(self._types):  # a Universe or Atoms can hold those only as types
            snapshot = replace(snapshot, types=snapshot.species)
        if self._dt is not None:
            snapshot = self._timed(snapshot, self.numbers[index], self._dt)
        if self._dimensions is not None:
            snapshot = replace(snapshot, dimensions=self._dimensions)
        if self._cell is not None:
            keeps_flags = self._source.states_periodicity and any(snapshot.pbc)
            pbc = periodic_where_given(self._cell, snapshot.pbc if keeps_flags else PERIODIC)
            columns = snapshot.columns
            if columns and not np.array_equal(self._cell, snapshot.cell):
                columns = set_aside(columns, IMAGE_FLAGS + SCALED_COORDINATES, CELL_REPLACED)
            snapshot = replace(snapshot, cell=self._cell, pbc=pbc, columns=columns)
        if self._origin is not None:
            snapshot = replace(snapshot, origin=self._origin)
        if self._pbc is not None and any(self._pbc) and not snapshot.cell.any():
            raise InputError("there is no cell to be periodic in. Give one with the cell option.")
        return snapshot if self._pbc is None else replace(snapshot, pbc=self._pbc)

    def _timed(self, snapshot: Snapshot, number: int, dt: float) -> Snapshot:
        """The snapshot at `dt` times its timestep or, if it has none, times its number."""
        if snapshot.timestep is None:
            return replace(snapshot, time=number * dt)
        time = snapshot.timestep * dt
        if snapshot.time is not None and not math.isclose(time, snapshot.time, rel_tol=_SAME_TIME):
            message = (
                "its own times are replaced by dt times the timestep, since dt is the length of one timestep and not "
                "the interval between frames. Leave dt out to keep them."
            )
            warn_about(self.name, message)
        return replace(snapshot, time=time)

    def topology(self) -> Any:
        return self._source.topology()

    def close(self) -> None:
        self._source.close()


class Joined(Source):
    """Several files in a row, of which one is open at a time."""

    def __init__(self, parts: list[Source]) -> None:
        self._take_files_of(parts)
        self._parts = parts
        self._current = 0
        self._ends = list(itertools.accumulate(map(len, parts)))
        self.atom_counts = [count for part in parts for count in part.atom_counts]
        self.states_periodicity = all(part.states_periodicity for part in parts)
        self.streams = all(part.streams for part in parts)

    def inner_sources(self) -> Sequence[Source]:
        return self._parts

    def _read(self, index: int) -> Snapshot:
        part, number = self._turn_to(index)
        return part.read(number)

    def _in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        part, number = self._turn_to(index)
        return part.in_parts(number, size)

    def _turn_to(self, index: int) -> tuple[Source, int]:
        """The file that has a frame, and the frame's number in it. Any other is closed."""
        part = bisect.bisect_right(self._ends, index)
        if part != self._current:
            self.close()
            self._current = part
        start = self._ends[part] - len(self._parts[part])
        return self._parts[part], index - start

    def topology(self) -> Any:
        return self._parts[0].topology()

    def close(self) -> None:
        self._parts[self._current].close()
