"""From the names that a user gives to files: patterns, LAMMPS's "%" and ASE's "@index"."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rlsanalysis.io.errors import FileError
from rlsanalysis.io.opening.detect import is_bundle

Index = int | slice | Sequence[int] | str | None
# The most digits of a processor's number that LAMMPS's "%" is taken to stand for.
_MOST_DIGITS = 7
_INTEGER = r"\s*[-+]?[0-9]+\s*"


class Files(NamedTuple):
    """What one name stands for."""

    paths: list[Path]
    frames: Index = None
    """What follows an "@". A string is a query for an ASE database."""
    are_pieces: bool = False
    """Whether the name has LAMMPS's "%" for the number of a processor."""


def files_named(name: str | os.PathLike[str]) -> Files:
    """The files in numeric order. A name that exists is never taken for a pattern, whatever signs it contains."""
    path = Path(name).expanduser()
    files = _matches(path)
    if not files.paths and "@" in path.name:
        stem, _, index = str(path).rpartition("@")
        files = _matches(Path(stem))._replace(frames=_parsed_index(index))
    if not files.paths:
        raise FileNotFoundError(f"{name}: no such file. Check the name or the pattern.")
    for match in files.paths:
        if not match.is_file() and not is_bundle(match):
            raise FileError(f"{match} is a folder or a pipe. Name a file, or a pattern such as 'dump.*'.")
    return files


def numeric_order(path: Path) -> list[int | str]:
    """A key that sorts dump.2 before dump.10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _matches(path: Path) -> Files:
    """The file of this name or, if there is none, the files that it matches as a pattern."""
    if path.exists():
        return Files([path])
    names = glob.glob(str(path))
    are_pieces = not names and "%" in str(path)
    if are_pieces:
        for n_digits in range(1, _MOST_DIGITS + 1):
            names += glob.glob(str(path).replace("%", "[0-9]" * n_digits))
    return Files(sorted(map(Path, set(names)), key=numeric_order), are_pieces=are_pieces)


def _parsed_index(text: str) -> Index:
    """An integer or a slice as Python writes them. Any other text is returned as it is."""
    if re.fullmatch(_INTEGER, text):
        return int(text)
    if re.fullmatch(rf"(?:{_INTEGER})?(?::(?:{_INTEGER})?){{1,2}}", text):
        return slice(*(int(part) if part else None for part in text.split(":")))
    return text
