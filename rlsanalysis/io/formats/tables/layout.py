"""Split a table into cells, as RFC 4180 does, and find its header and its coordinates."""

import csv
import math
import re
import unicodedata
from typing import NamedTuple

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import quoted
from rlsanalysis.io.text.numbers import number_or_none

_DELIMITERS = (";", "\t", "|", ",", None)  # a comma comes late, because it can be a decimal mark
# How far down a header may start, and over how many lines the line breaks in its quoted cells may spread it.
_MOST_TITLE_LINES = 200
_MOST_HEADER_LINES = 8
_PLACE = r"(?:pos|position|coord|coordinate|cent(?:er|re|roid))"
UNIT = r"(?:[munµμ]?m|microns?|px|pix|pixels?|a|å|ang|angstroms?)"
# A coordinate's name, such as "Position X (µm)". The groups are its letter, and a unit with or without brackets.
_AXIS = re.compile(rf"(?:{_PLACE}[ _.-]?)?([xyz])(?:[ _.-]?{_PLACE})?(?:\s*[([](.*)[])]|[ _/]+({UNIT}))?")
_OTHER_COLUMNS = {
    "frame": ("frame", "timestep", "step", "time", "t"),
    "id": ("id", "particle", "particle_id", "track_id", "trackid"),
    "type": ("type", "species", "element"),
}
# In a table without z, the names of columns that may be a height, and of those that surely are not.
_THIRD_COORDINATE = re.compile(
    r"(?<![a-z])z|z(?![a-z])|depth|height|slice|plane|layer|level|stack|elevation|altitude|focus|axial|^h$|^x_?3$"
)
_KNOWN_PROPERTY = re.compile(
    r"\b(?:r|radius|d|diameter|size|area|mass|intensity|signal|label|name|index|n|m|q|charge|theta|phi|angle)\b"
)
# What spreadsheets and data frames write for a value that is missing.
MISSING = re.compile(r"#(?:n/a|nv|[\w/]+[!?])|err:\d+|-?nan|n/?a|null|none|[-+]?inf", re.IGNORECASE)


class Layout(NamedTuple):
    """Where a table starts and what its columns hold."""

    first_line: int
    """The index of the line after the header."""
    delimiter: str | None
    """None for white space."""
    columns: dict[str, int]
    """A table in two dimensions has no "z"."""
    n_columns: int
    names: tuple[str, ...] = ()
    """In lower case. There are none without a header."""
    doubt: str | None = None
    """A warning to give if the table is read."""
    titles: tuple[str, ...] = ()
    """The names in their own letter case."""

    def coordinate_columns(self) -> list[int]:
        """The columns of x, y and, if there is one, z."""
        return [self.columns[axis] for axis in "xyz" if axis in self.columns]


def find_layout(lines: list[str]) -> Layout | None:
    """From a header that names x, y and z, or only x and y, or else from rows of exactly three numbers."""
    planar = None
    for number in range(min(len(lines), _MOST_TITLE_LINES)):
        for layout in _headers_at(lines, number):
            if "z" in layout.columns:
                return layout
            if planar is None and _has_points_below(lines, layout):
                planar = layout
    if planar:
        return _checked_planar(planar)
    return _layout_without_header(lines)


def read_record(lines: list[str], start: int, delimiter: str | None) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and its number of lines: a quoted cell may hold line breaks."""
    line = lines[start]
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter))), 1
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"(?:[^"]|"")*+"(?!\S)|\S+', line)], 1
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
        n_lines = 1
        if cells[-1].endswith("\n"):  # a quote is still open
            rest = (lines[number] + "\n" for number in range(start, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
            cells = next(reader)
            n_lines = reader.line_num
    except csv.Error:
        raise InputError(f"line {start + 1}, {quoted(line)}, opens a quote that is not closed. Fix the line.") from None
    return [cell.strip() for cell in cells], n_lines


def without_empty_end(cells: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def number_in(cell: str) -> float:
    """The value of a cell, or NaN if it is not a number."""
    value = number_or_none(in_ascii(cell).strip())
    return math.nan if value is None else value


def in_ascii(cell: str) -> str:
    """A cell without the typographic minus sign or the digits of other scripts that a spreadsheet may write."""
    if cell.isascii():
        return cell
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in cell.replace("−", "-"))


def _cells(lines: list[str], start: int, delimiter: str | None) -> list[str]:
    """The cells of a line that may be no row of a table at all."""
    try:
        return without_empty_end(read_record(lines[start : start + _MOST_HEADER_LINES], 0, delimiter)[0])
    except InputError:
        return []


def _titles(lines: list[str], start: int, delimiter: str | None) -> tuple[list[str], int]:
    """The cells of a line that may be a header, and its number of lines."""
    line = lines[start].lstrip("#% ")
    if delimiter is None:
        line = re.sub(r"(?<=\S)\s+(?=[([])", "", line)  # a unit belongs to the name before it
    try:
        cells, n_lines = read_record([line, *lines[start + 1 : start + _MOST_HEADER_LINES]], 0, delimiter)
    except InputError:
        return [], 1
    return [" ".join(cell.split()) for cell in without_empty_end(cells)], n_lines


def _headers_at(lines: list[str], start: int) -> list[Layout]:
    """The ways in which a line can be read as a header that names at least x and y."""
    layouts = []
    for delimiter in _DELIMITERS:
        titles, n_lines = _titles(lines, start, delimiter)
        names = [title.lower() for title in titles]
        columns = _named_columns(names)
        if columns:
            layouts.append(Layout(start + n_lines, delimiter, columns, len(names), tuple(names), titles=tuple(titles)))
            if "z" in columns:
                _refuse_ambiguous_axes(names)
                break
    return layouts


def _named_columns(names: list[str]) -> dict[str, int] | None:
    """The column of each coordinate and of the frame, id and type, or None if x or y is not named."""
    columns = {match[1]: column for column, name in enumerate(names) if (match := _AXIS.fullmatch(name))}
    if "x" not in columns or "y" not in columns:
        return None
    bare_names = [re.split(r"[([]", name)[0].rstrip() for name in names]
    for role, choices in _OTHER_COLUMNS.items():
        found = [bare_names.index(choice) for choice in choices if choice in bare_names]
        if found:
            columns[role] = found[0]
    return columns


def _refuse_ambiguous_axes(names: list[str]) -> None:
    """Refuse a header that names a coordinate twice, or gives the coordinates different units."""
    matches = [match for name in names if (match := _AXIS.fullmatch(name))]
    axes = {match[1] for match in matches}
    units = {match[2] or match[3] for match in matches} - {None}
    if len(matches) > len(axes) or len(units) > 1:
        found = ", ".join(repr(match[0]) for match in matches)
        raise InputError(f"the coordinates {found} are ambiguous. Keep one x, y and z, all in the same unit.")


def _has_points_below(lines: list[str], layout: Layout) -> bool:
    """Whether numbers follow under x and y, as they do not where a sentence happens to have those letters."""
    for number in range(layout.first_line, min(len(lines), layout.first_line + 2 * _MOST_HEADER_LINES)):
        cells = _cells(lines, number, layout.delimiter)
        if layout.delimiter is None and len(cells) != layout.n_columns:
            continue
        values = [number_in(cells[layout.columns[axis]]) for axis in "xy" if layout.columns[axis] < len(cells)]
        if len(values) == 2 and all(map(math.isfinite, values)):
            return True
    return False


def _checked_planar(layout: Layout) -> Layout:
    """A header with x and y but no z is that of points in a plane, unless another column may be their height."""
    _refuse_ambiguous_axes(list(layout.names))
    has_bounding_boxes = "width" in layout.names
    others = [(column, name) for column, name in enumerate(layout.names) if column not in layout.columns.values()]
    for column, name in others:
        is_unnamed = not name and column > 0  # pandas and R leave their index unnamed
        if is_unnamed or (_THIRD_COORDINATE.search(name) and not (name == "height" and has_bounding_boxes)):
            raise InputError(
                f"the header names no z, but the column {name!r} may be a third coordinate. "
                "Name it z or, if the points lie in a plane, remove it."
            )
    for column, name in others:
        is_word = bool(re.search(r"[a-z]{2}", name))
        stands_for_z = column == layout.columns["y"] + 1 and (layout.n_columns == 3 or not is_word)
        if stands_for_z and not _KNOWN_PROPERTY.search(name):
            doubt = f"the points are taken to lie in a plane. If the column {name!r} is their height, name it z."
            return layout._replace(doubt=doubt)
    return layout


def _layout_without_header(lines: list[str]) -> Layout | None:
    """The first row of numbers decides. It may have a missing value, which is then reported."""
    for number in range(min(len(lines), _MOST_TITLE_LINES)):
        for delimiter in _DELIMITERS:
            cells = _cells(lines, number, delimiter)
            is_number = [math.isfinite(number_in(cell)) for cell in cells]
            is_missing = [not cell or bool(MISSING.fullmatch(cell)) for cell in cells]
            are_values = all(number or missing for number, missing in zip(is_number, is_missing, strict=True))
            is_row = all(is_number) or (are_values and len(cells) == 3)
            if len(cells) < 2 or not is_row:
                continue
            if len(cells) != 3:
                return None
            _refuse_other_names(lines[:number], delimiter)
            return Layout(number, delimiter, {"x": 0, "y": 1, "z": 2}, 3)
    return None


def _refuse_other_names(above: list[str], delimiter: str | None) -> None:
    """Three columns are not x, y and z if their header says otherwise."""
    for number, line in enumerate(above):
        titles, _ = _titles(above, number, delimiter)
        names = [title.lower() for title in titles]
        axes = {match[1] for name in names if (match := _AXIS.fullmatch(name))}
        starts_with_role = any(name in choices for name in names[:1] for choices in _OTHER_COLUMNS.values())
        is_wrong = len(names) == 3 and (axes or starts_with_role)
        if is_wrong or (len(names) == 2 and axes == {"x", "y"}):
            missing = " or ".join(sorted(set("xyz") - axes))
            raise InputError(
                f"the header {quoted(line.strip())} names no {missing}. Export the coordinates under the names x, y "
                "and z or, for points in a plane, x and y."
            )
