"""From what the user names (files, patterns, a topology, overrides) to one source of frames."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.cells import checked_cell
from rlsanalysis.io.composite import Chosen, Joined, TopologyFile, WithTopology
from rlsanalysis.io.detect import checked_format, detect_format, open_file
from rlsanalysis.io.formats.dump_plane import Dump
from rlsanalysis.io.source import FileError, Source

FramesOption = int | slice | Sequence[int] | None


def open_source(
    inputs: Sequence[Any],
    format: str | None = None,
    pbc: PbcOption = None,
    cell: Any = None,
    frames: FramesOption = None,
    dimensions: int | None = None,
) -> Chosen:
    """The frames of some files, or of some ASE Atoms, with the overrides applied."""
    flags = None if pbc is None else periodicity(pbc)
    vectors = None if cell is None else checked_cell(cell)
    items = [item for given in inputs for item in _items(given)]
    if not items:
        raise InputError("There is nothing to read. Give a file name, or ASE Atoms.")
    if all(isinstance(item, str | os.PathLike) for item in items):
        source = _open_files(
            [path for item in items for path in _expanded(item)], format, checked_dimensions(dimensions)
        )
    else:
        from rlsanalysis.io.formats.with_ase import AtomsSource

        source = AtomsSource(items)
    return Chosen(source, flags, vectors, _frame_numbers(source, frames), checked_dimensions(dimensions))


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


def _open_files(paths: list[Path], format: str | None, dimensions: int | None) -> Source:
    formats = {path: checked_format(format) if format else detect_format(path) for path in paths[1:] or paths}
    first = formats.get(paths[0]) or _format_of_first(paths[0], format and formats[paths[1]])
    topology = None
    if len(paths) > 1 and first not in formats.values() and first not in _COORDINATES_ONLY:
        topology, paths = TopologyFile(paths[0], first), paths[1:]
    formats.setdefault(paths[0], first)
    if len({re.sub(r"[0-9]+", "0", str(path)) for path in paths}) == 1:  # a shell puts dump.10 before dump.2
        paths = sorted(paths, key=_numeric_order)
    parts = []
    for path in paths:
        parts.append(open_file(path, formats[path], topology.n_atoms if topology else None))
        parts[-1].close()
        if isinstance(parts[-1], Dump):
            parts[-1].given_dimensions = dimensions
    source = parts[0] if len(parts) == 1 else Joined(parts)
    return WithTopology(source, topology) if topology else source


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
