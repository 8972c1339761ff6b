"""Tables of x, y and z, as particle tracking and spreadsheets write them."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.rows import whole_numbers
from rlsanalysis.io.snapshot import Snapshot, as_bytes, decode
from rlsanalysis.io.source import FileError, Source
from rlsanalysis.io.streams import open_text

_DELIMITERS = (";", "\t", "|", ",", None)  # a comma comes late, because it can be a decimal mark
_MOST_TITLE_LINES = 200
_PLACE = r"(?:pos|position|coord|coordinate|cent(?:er|re|roid))"
_UNIT = r"(?:[munµμ]?m|microns?|px|pix|pixels?|a|å|ang|angstroms?)"
_AXIS = re.compile(rf"(?:{_PLACE}[ _.-]?)?([xyz])(?:[ _.-]?{_PLACE})?(?:\s*[([](.*)[])]|[ _/]+({_UNIT}))?")
_OTHER_COLUMNS = {
    "frame": ("frame", "timestep", "step", "time", "t"),
    "id": ("id", "particle", "particle_id", "track_id", "trackid"),
    "type": ("type", "species", "element"),
}


class Layout(NamedTuple):
    """Where a table starts and what its columns hold."""

    first_line: int
    delimiter: str | None
    columns: dict[str, int]
    n_columns: int


def find_layout(lines: list[str]) -> Layout | None:
    """From a header that names x, y and z or, failing that, from rows of exactly three numbers."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            names = [name.lower() for name in _cells(line.lstrip("#% "), delimiter, header=True)]
            if columns := _named_columns(names):
                return Layout(number + 1, delimiter, columns, len(names))
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter)
            if len(cells) > 1 and all(math.isfinite(_number(cell)) for cell in cells):
                if len(cells) != 3:
                    return None
                _refuse_other_names(lines[:number], delimiter)
                return Layout(number, delimiter, {"x": 0, "y": 1, "z": 2}, 3)
    return None


def _refuse_other_names(above: list[str], delimiter: str | None) -> None:
    """Three columns are not x, y and z if their header says otherwise, as that of tracks in a plane does."""
    for line in above:
        names = [name.lower() for name in _cells(line.lstrip("#% "), delimiter, header=True)]
        axes = {match[1] for name in names if (match := _AXIS.fullmatch(name))}
        if len(names) == 3 and (axes or any(names[0] in choices for choices in _OTHER_COLUMNS.values())):
            missing = " or ".join(sorted(set("xyz") - axes))
            raise InputError(
                f"the header {line.strip()[:80]!r} names no {missing}. Structures need three dimensions: "
                "export x, y and z under those names."
            )


def _cells(line: str, delimiter: str | None, header: bool = False) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in (re.sub(r"\s+(?=[([])", "", line) if header else line).split()]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _named_columns(names: list[str]) -> dict[str, int] | None:
    matches = [(match, column) for column, name in enumerate(names) if (match := _AXIS.fullmatch(name))]
    if {match[1] for match, _ in matches} != set("xyz"):
        return None
    if len(matches) > 3 or len({match[2] or match[3] for match, _ in matches} - {None}) > 1:
        found = ", ".join(repr(names[column]) for _, column in matches)
        raise InputError(f"the coordinates {found} are ambiguous. Keep one x, y and z, all in the same unit.")
    columns = {match[1]: column for match, column in matches}
    bare = [re.sub(r"\s*[([].*", "", name) for name in names]
    for role, choices in _OTHER_COLUMNS.items():
        columns.update(itertools.islice(((role, bare.index(choice)) for choice in choices if choice in bare), 1))
    return columns


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-").replace("_", " "))
    except ValueError:
        return math.nan


class TableSource(Source):
    """Points with no cell. A column named frame (or timestep, step, time, t) splits them into frames."""

    def __init__(self, path: Path) -> None:
        self.name, self.paths = str(path), (path.absolute(),)
        with open_text(path) as stream:
            lines = [line.rstrip("\x1a") for line in decode(stream.read()).splitlines()]
        try:
            self._points, frames = _parse(lines)
        except InputError as error:
            raise FileError(f"{path}: {error}") from None
        self._order = np.argsort(frames, kind="stable")
        _, self._starts, counts = np.unique(frames[self._order], return_index=True, return_counts=True)
        self.atom_counts = counts.tolist()

    def _read(self, index: int) -> Snapshot:
        start = self._starts[index]
        return self._points.subset(self._order[start : start + self.atom_counts[index]]).sorted_by_id()


def _rows(lines: list[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """The line numbers and cells of the data, without comments, repeated headers, or units under the header."""
    started = False
    for number, line in enumerate(lines[layout.first_line :], layout.first_line + 1):
        cells = _cells(line, layout.delimiter)
        if not cells or cells[0].startswith(("#", "%")) or (layout.first_line and line == lines[layout.first_line - 1]):
            continue
        started = started or any(math.isfinite(_number(cell)) for cell in cells)
        if not started:
            continue
        shifted = layout.delimiter is None and len(cells) != layout.n_columns
        if shifted or not max(layout.columns.values()) < len(cells) <= layout.n_columns:
            raise InputError(
                f"line {number}, {line[:80]!r}, has {len(cells)} columns instead of {layout.n_columns}. "
                "Mend it; with decimal commas, part the columns with semicolons."
            )
        yield number, cells


def _parse(lines: list[str]) -> tuple[Snapshot, np.ndarray]:
    layout = find_layout(lines)
    if layout is None:
        raise InputError("the coordinates' columns cannot be told. Add a header line that names x, y and z.")
    rows = list(_rows(lines, layout))
    if not rows:
        raise InputError("the table has no rows. Check the export.")
    text = {role: [cells[column] for _, cells in rows] for role, column in layout.columns.items()}
    numbers = {role: np.array([_number(cell) for cell in cells]) for role, cells in text.items() if role != "type"}
    for role in numbers.keys() - {"id"}:
        for row in np.flatnonzero(~np.isfinite(numbers[role]))[:1]:
            raise InputError(
                f"line {rows[row][0]} has {text[role][row]!r} for {role}. Give a number, or remove the line."
            )
    coordinates = "".join(cell for axis in "xyz" for cell in text[axis])
    if "." in coordinates and "," in coordinates:
        raise InputError("the coordinates have both points and commas. Save them without thousands separators.")
    try:
        ids = whole_numbers(numbers["id"], "id") if "id" in numbers else None
    except InputError:  # names rather than numbers
        ids = None
    types = as_bytes(text["type"]) if "type" in text else None
    points = Snapshot(np.column_stack([numbers[axis] for axis in "xyz"]), ids=ids, types=types)
    return points, numbers.get("frame", np.zeros(len(rows)))
