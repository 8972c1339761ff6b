"""From what the user names (files, patterns, a topology, overrides) to one source of frames."""

import bisect
import glob
import itertools
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import PbcOption, periodicity
from rlsanalysis.io.cells import checked_cell
from rlsanalysis.io.detect import checked_format, detect_format, open_file
from rlsanalysis.io.snapshot import FileError, Snapshot, Source, periodic_where_given

FramesOption = int | slice | Sequence[int] | None


def open_source(
    inputs: Sequence[Any],
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
) -> "Chosen":
    """The frames of some files, or of some ASE Atoms, with the overrides applied."""
    flags = None if pbc is None else periodicity(pbc)
    vectors = None if cell is None else checked_cell(cell)
    items = [item for given in inputs for item in _items(given)]
    if not items:
        raise InputError("There is nothing to read. Give a file name, or ASE Atoms.")
    if all(isinstance(item, str | os.PathLike) for item in items):
        source = _open_files([path for item in items for path in _expanded(item)], format)
    else:
        from rlsanalysis.io.formats.with_ase import AtomsSource

        source = AtomsSource(items)
    return Chosen(source, flags, vectors, _frame_numbers(source, frames))


def _items(given: Any) -> Iterable[Any]:
    if isinstance(given, str | os.PathLike) or hasattr(given, "get_chemical_symbols"):
        return [given]
    if hasattr(given, "backend") and hasattr(given, "filename"):  # an open ASE trajectory is read again, lazily
        return [given.filename]
    if not isinstance(given, Iterable) or hasattr(given, "read"):
        raise InputError(f"A {type(given).__name__} cannot be loaded. Give a file name, or ASE Atoms.")
    return given


def _expanded(name: str | os.PathLike[str]) -> list[Path]:
    path = Path(name).expanduser()
    matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))), key=_numeric_order)
    if not matches:
        raise FileNotFoundError(f"{name}: no such file. Check the name or the pattern.")
    for match in matches:
        if not match.is_file():
            raise FileError(f"{match} is a folder or a pipe. Name a file, or a pattern such as 'dump.*'.")
    return matches


def _numeric_order(path: Path) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def _open_files(paths: list[Path], format: str | None) -> Source:
    formats = {path: checked_format(format) if format else detect_format(path) for path in paths[1:] or paths}
    first = formats.get(paths[0]) or _format_of_first(paths[0], format and formats[paths[1]])
    topology = None
    if len(paths) > 1 and first not in formats.values() and first not in _COORDINATES_ONLY:
        topology, paths = _Topology(paths[0], first), paths[1:]
    formats.setdefault(paths[0], first)
    if len({re.sub(r"[0-9]+", "0", str(path)) for path in paths}) == 1:  # a shell puts dump.10 before dump.2
        paths = sorted(paths, key=_numeric_order)
    parts = []
    for path in paths:
        parts.append(open_file(path, formats[path], topology.n_atoms if topology else None))
        parts[-1].close()
    source = parts[0] if len(parts) == 1 else _Joined(parts)
    return _WithTopology(source, topology) if topology else source


_COORDINATES_ONLY = ("mda:XTC", "mda:TRR", "mda:DCD", "mda:NCDF")


def _format_of_first(path: Path, named: str | None) -> str:
    """The first of several files may be a topology, which a named format is not meant for."""
    try:
        return detect_format(path)
    except FileError:
        if named:
            return named
        raise


def _frame_numbers(source: Source, frames: FramesOption) -> Sequence[int]:
    every = range(len(source))
    try:
        if frames is None or isinstance(frames, slice):
            numbers: Sequence[int] = every[frames or slice(None)]
        else:
            numbers = [every[number] for number in np.atleast_1d(frames).tolist()]
    except (IndexError, TypeError, ValueError):
        numbers = []
    if not numbers:
        raise InputError(f"frames={frames} is not a choice among the {len(source)} frames of {source.name}, from 0.")
    return numbers


class Chosen(Source):
    """Some of a source's frames, with another periodicity or cell."""

    def __init__(self, source: Source, pbc: Any, cell: np.ndarray | None, numbers: Sequence[int]) -> None:
        self._source, self._pbc, self._cell = source, pbc, cell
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


class _Joined(Source):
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


class _Topology:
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


class _WithTopology(Source):
    """Frames that take from a topology file what they lack: names, boundary flags, or the whole cell."""

    def __init__(self, frames: Source, topology: _Topology) -> None:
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
        return replace(snapshot, **missing)

    def topology(self) -> Any:
        return self._topology.full

    def close(self) -> None:
        self._frames.close()
