"""Sources that are made of others: chosen frames, files in a row, and frames with a topology."""

import bisect
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.detect import open_file
from rlsanalysis.io.snapshot import Snapshot, periodic_where_given
from rlsanalysis.io.source import Source


class Chosen(Source):
    """Some of a source's frames, with another periodicity, cell or number of dimensions."""

    def __init__(
        self, source: Source, pbc: Any, cell: np.ndarray | None, numbers: Sequence[int], dimensions: int | None
    ) -> None:
        self._source, self._pbc, self._cell = source, pbc, cell
        self._dimensions = dimensions
        self.numbers = numbers
        """Each frame's number in the files."""
        self.name, self.paths = source.name, source.paths
        self._latest: tuple[int, Snapshot] | None = None
        self.atom_counts = [source.atom_counts[number] for number in numbers]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def check_whole(self) -> None:
        """Raise now what reading a damaged frame would raise later."""
        if self._source.damage and len(self._source) - 1 in self.numbers:
            raise self._source.damage

    def failure(self, index: int, cause: Exception | str) -> InputError:
        return super().failure(self.numbers[index], cause)

    def _read(self, index: int) -> Snapshot:
        if self._latest is None or self._latest[0] != index:  # the first frame is asked for more than once
            self._latest = None
            self._latest = index, self._source.read(self.numbers[index])
        snapshot = self._latest[1]
        if self._dimensions is not None:
            snapshot = replace(snapshot, dimensions=self._dimensions)
        if self._cell is not None:
            keep = self._source.states_periodicity and any(snapshot.pbc)
            pbc = periodic_where_given(self._cell * np.array(snapshot.pbc if keep else [True] * 3)[:, None])
            snapshot = replace(snapshot, cell=self._cell, pbc=pbc)
        if self._pbc is not None and any(self._pbc) and not snapshot.cell.any():
            raise InputError("there is no cell to be periodic in. Give one with the cell option.")
        return snapshot if self._pbc is None else replace(snapshot, pbc=self._pbc)

    def topology(self) -> Any:
        return self._source.topology()

    def close(self) -> None:
        self._source.close()


class Joined(Source):
    """Several files in a row, of which one is open at a time."""

    def __init__(self, parts: list[Source]) -> None:
        for part in parts:
            if part.damage:
                raise part.damage
        self._parts, self._current = parts, 0
        self._ends = list(itertools.accumulate(map(len, parts)))
        self.name = f"{parts[0].name} ... {parts[-1].name}"
        self.paths = tuple(path for part in parts for path in part.paths)
        self.atom_counts = [count for part in parts for count in part.atom_counts]
        self.states_periodicity = all(part.states_periodicity for part in parts)

    def _read(self, index: int) -> Snapshot:
        part = bisect.bisect_right(self._ends, index)
        if part != self._current:
            self.close()
            self._current = part
        return self._parts[part].read(index - self._ends[part] + len(self._parts[part]))

    def topology(self) -> Any:
        return self._parts[0].topology()

    def close(self) -> None:
        self._parts[self._current].close()


class TopologyFile:
    """A file that names the atoms of a trajectory."""

    def __init__(self, path: Path, format: str) -> None:
        self.path, self.source, self.snapshot = path.absolute(), None, None
        if format.startswith("mda:"):
            from rlsanalysis.io.formats.with_mdanalysis import identities, read_topology

            self.full = read_topology(path, format.removeprefix("mda:"))
            self.n_atoms, self.identities = self.full.n_atoms, identities(self.full)
        else:
            self.source = open_file(path, format)
            self.snapshot, self.full = self.source.read(0), self.source.topology()
            self.n_atoms = len(self.snapshot.positions)
            self.identities = {name: getattr(self.snapshot, name) for name in ("ids", "types", "species")}
            self.source.close()


class WithTopology(Source):
    """Frames that take from a topology file what they lack: names, boundary flags, or the whole cell."""

    def __init__(self, frames: Source, topology: TopologyFile) -> None:
        self._frames, self._topology = frames, topology
        self.name, self.paths, self.damage = frames.name, (topology.path, *frames.paths), frames.damage
        self.atom_counts, self.states_periodicity = frames.atom_counts, frames.states_periodicity
        if topology.source and len(topology.source) > 1:
            message = f"{topology.path.name} is taken as the topology of {self.name}, so its own frames are not used."
            warnings.warn(message, InputWarning, stacklevel=2)
        for index, count in enumerate(self.atom_counts):
            if count != topology.n_atoms:
                raise self.failure(
                    index,
                    f"has {count} atoms, but the topology {topology.path.name} has {topology.n_atoms}. "
                    "Give the matching topology, or the trajectory alone.",
                )

    def _read(self, index: int) -> Snapshot:
        snapshot, topology = self._frames.read(index), self._topology
        missing = {name: value for name, value in topology.identities.items() if getattr(snapshot, name) is None}
        if topology.snapshot and topology.source:
            box = topology.snapshot
            if not snapshot.cell.any() and any(box.pbc):
                message = f"{self.name} has no cell, so that of {topology.path.name} is used for every frame."
                warnings.warn(message, InputWarning, stacklevel=2)
                missing.update(cell=box.cell, pbc=box.pbc, origin=box.origin)
            elif topology.source.states_periodicity and box.cell.any() and not self.states_periodicity:
                missing.update(pbc=box.pbc)
            if snapshot.dimensions is None and box.dimensions == 2 and not snapshot.positions[:, 2].any():
                missing.update(dimensions=2)
        return replace(snapshot, **missing)

    def topology(self) -> Any:
        return self._topology.full

    def close(self) -> None:
        self._frames.close()
