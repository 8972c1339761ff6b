"""Tables of x, y and z, as particle tracking and spreadsheets write them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FileError, quoted, warn_about
from rlsanalysis.io.formats.tables.layout import (
    MISSING,
    UNIT,
    Layout,
    find_layout,
    in_ascii,
    number_in,
    read_record,
    without_empty_end,
)
from rlsanalysis.io.snapshots.columns import PerAtom, collected
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, decode
from rlsanalysis.io.sources.source import FileSource
from rlsanalysis.io.text.columns import from_words
from rlsanalysis.io.text.numbers import n_decimals, numbers_in, whole_numbers
from rlsanalysis.io.text.streams import ended_early, open_text
from rlsanalysis.io.text.truncation import ROWS_TO_COMPARE, has_lost_decimals, warn_of_cut_row

_SUMMARY = re.compile(
    r"(?:mean|average|avg|median|(?:grand |sub)?total|sum|sd|std|st\.? ?dev|std\.? ?dev|standard deviation|variance"
    r"|min|max|minimum|maximum|count)s?[.:]?",
    re.IGNORECASE,
)
# How many of the last rows may be summaries of the others.
_MOST_FOOTER_ROWS = 6
# A label such as "max" that more than this fraction of the rows have is a name, and marks no summary.
_MOST_SUMMARIES = 0.25
# How closely an unlabelled row must match a mean or a sum, whatever its digits, as fractions of the system's size.
_TIGHTEST_MATCH = 1e-9
_LOOSEST_MATCH = 2e-3
# Numbers such as 1,200 and 1.200, whose mark is not the decimal mark that the coordinates have.
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[,\s][0-9]{3})+(?:\.[0-9]*)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[.\s][0-9]{3})+(?:,[0-9]*)?")


@dataclass(slots=True)
class _Row:
    """The cells of a row, and the number of its first line, counted from 1."""

    line_number: int
    cells: list[str]


class TableSource(FileSource):
    """Points with no cell. A column named frame (or timestep, step, time, t) splits them into frames.

    A table with x and y but no z is two-dimensional.
    """

    reads_columns = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._columns: PerAtom | None = None
        text = self._text()
        try:
            self._points, frames = _Table(self.name, text).points()
        except InputError as error:
            raise FileError(f"{path}: {error}") from None
        self._order = np.argsort(frames, kind="stable")
        _, self._starts, counts = np.unique(frames[self._order], return_index=True, return_counts=True)
        self.atom_counts = counts.tolist()

    def _text(self) -> str:
        with open_text(self.paths[0]) as stream:
            text = decode(stream.read()).rstrip("\x1a")
            if ended_early(stream):
                raise FileError(f"{self.name}: the compressed file was cut short. Copy or write it again.")
        return text

    def _read(self, index: int) -> Snapshot:
        points = self._points
        if self.keeps_columns:
            if self._columns is None:
                self._columns = _Table(self.name, self._text()).other_columns(has_ids=points.ids is not None)
            points = replace(points, columns=self._columns)
        start = self._starts[index]
        return points.subset(self._order[start : start + self.atom_counts[index]]).sorted_by_id()


class _Table:
    """The text of a table, on its way to becoming points."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        self._lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        layout = find_layout(self._lines)
        if layout is None:
            raise InputError("the coordinates' columns cannot be told. Add a header line that names x, y and z.")
        self._layout: Layout = layout

    def points(self) -> tuple[Snapshot, np.ndarray]:
        """All the points, and the value of the frame column for each."""
        rows = self._data_rows()
        if not rows:
            raise InputError("the table has no rows. Check the export.")
        self._refuse_labelled_summary(rows)
        self._check_widths(rows)
        text = {role: [row.cells[column] for row in rows] for role, column in self._layout.columns.items()}
        numbers = {role: _numbers(cells) for role, cells in text.items() if role != "type"}
        for role, values in numbers.items():
            if role != "id" and not np.isfinite(values).all():
                row = int(np.argmin(np.isfinite(values)))
                raise InputError(
                    f"line {rows[row].line_number} has {text[role][row]!r} for {role}. "
                    "Give a number, or remove the line."
                )
        coordinates = "".join(cell for axis in "xyz" for cell in text.get(axis, ()))
        if "." in coordinates and "," in coordinates:
            raise InputError("the coordinates have both points and commas. Save them without thousands separators.")
        positions = np.column_stack([numbers.get(axis, np.zeros(len(rows))) for axis in "xyz"])
        self._warn_of_doubts(rows, positions, numbers.get("id"))
        types = as_bytes(text["type"]) if "type" in text else None
        dimensions = None if "z" in numbers else 2
        points = Snapshot(positions, ids=_ids(numbers.get("id")), types=types, dimensions=dimensions)
        return points, numbers.get("frame", np.zeros(len(rows)))

    def other_columns(self, has_ids: bool) -> PerAtom:
        """The columns that `points` does not use. Ids that are names rather than numbers are among them."""
        layout = self._layout
        rows = self._data_rows()
        used = {column for role, column in layout.columns.items() if role != "id" or has_ids}
        has_decimal_commas = any("," in row.cells[column] for row in rows for column in layout.coordinate_columns())
        grouped = _GROUPED_BY_POINTS if has_decimal_commas else _GROUPED_BY_COMMAS
        named = []
        for column, title in enumerate(layout.titles):
            if column not in used:
                name = title or f"column{column + 1}"
                cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
                doubtful = next(filter(grouped.fullmatch, cells), None)
                if doubtful:
                    message = (
                        f"{doubtful!r} in the column {name!r} may have a thousands separator, so the column is kept "
                        "as text. Save the table without such separators."
                    )
                    warn_about(self._name, message)
                named.append((name, as_bytes(cells) if doubtful else _values(cells, name)))
        return collected(named)

    def _quoted(self, row: _Row) -> str:
        """A row's place and text, for messages."""
        return f"line {row.line_number}, {quoted(self._lines[row.line_number - 1])},"

    def _data_rows(self) -> list[_Row]:
        """The rows, without comments, repeated headers, or units under the header."""
        lines = self._lines
        layout = self._layout
        header = lines[layout.first_line - 1] if layout.names else None
        rows: list[_Row] = []
        marked: list[_Row] = []  # rows of numbers that start as comments do
        at = layout.first_line
        while at < len(lines):
            line = lines[at]
            is_marked = line.lstrip()[:1] in ("#", "%")
            if line == header or (is_marked and not self._is_marked_row(line)):
                at += 1
                continue
            cells, n_lines = read_record(lines, at, layout.delimiter)
            row = _Row(at + 1, cells)
            at += n_lines
            if not any(cells):
                continue
            if is_marked and not MISSING.fullmatch(cells[0]):
                marked.append(row)
            elif rows or any(math.isfinite(number_in(cell)) or MISSING.fullmatch(cell) for cell in cells):
                rows.append(row)
            else:
                self._refuse_mixed_units(row)
        if rows and marked:
            warn_about(
                self._name,
                f"{self._quoted(marked[0])} looks like a point, but is taken as a comment, with {len(marked) - 1} more "
                "like it. If they are points, put their first cells in quotes.",
            )
        return rows or marked

    def _is_marked_row(self, line: str) -> bool:
        """Whether a line that starts like a comment has a spreadsheet's error there, or a label such as #12."""
        cells = [cell.strip() for cell in line.split(self._layout.delimiter)]
        if MISSING.fullmatch(cells[0]):
            return True
        try:
            cells, _ = read_record([line], 0, self._layout.delimiter)
        except InputError:
            return False
        columns = self._layout.coordinate_columns()
        if not max(columns) < len(without_empty_end(cells)) <= self._layout.n_columns:
            return False
        return all(math.isfinite(number_in(cells[column])) for column in columns)

    def _refuse_mixed_units(self, row: _Row) -> None:
        """Refuse a row of units below the header in which those of the coordinates differ."""
        columns = self._layout.coordinate_columns()
        units = {row.cells[column].strip("()[] ").lower() for column in columns if column < len(row.cells)}
        if len(units) > 1 and all(re.fullmatch(UNIT, unit) for unit in units):
            raise InputError(f"{self._quoted(row)} gives the coordinates different units. Put all in the same unit.")

    def _check_widths(self, rows: list[_Row]) -> None:
        """Refuse or doubt a row with a cell too many or too few, which moves those after it into the wrong columns."""
        layout = self._layout
        n_needed = layout.n_columns if layout.delimiter is None else max(layout.columns.values()) + 1
        widths = np.array([len(row.cells) for row in rows])
        if (widths == layout.n_columns).all():
            return
        for row in rows:
            n_filled = len(without_empty_end(row.cells))
            if len(row.cells) < n_needed or n_filled > layout.n_columns:
                raise InputError(
                    f"{self._quoted(row)} has {n_filled} columns instead of {layout.n_columns}. "
                    "Fix it; with decimal commas, separate the columns with semicolons."
                )
        usual_width = max(np.bincount(widths).argmax(), layout.n_columns)
        if n_needed < layout.n_columns and (widths != usual_width).any():
            row = rows[int(np.argmax(widths != usual_width))]
            warn_about(
                self._name,
                f"{self._quoted(row)} has {len(row.cells)} cells instead of {usual_width}. "
                "Check that its coordinates are in their columns.",
            )

    def _refuse_labelled_summary(self, rows: list[_Row]) -> None:
        """Refuse rows such as "Mean", which spreadsheets and ImageJ put below the points, or below each frame's."""
        label_columns = {0, self._layout.columns.get("id", 0)} - set(self._layout.coordinate_columns())
        first_footer_row = len(rows) - _MOST_FOOTER_ROWS
        for column in range(self._layout.n_columns):
            examined = rows if column in label_columns else rows[max(first_footer_row, 0) :]
            cells = (row.cells[column] for row in examined if column < len(row.cells))
            labels = {cell for cell in cells if cell[:1].isalpha()}
            summaries = set(filter(_SUMMARY.fullmatch, labels))
            if not summaries:
                continue
            found = [row for row in rows if column < len(row.cells) and row.cells[column] in summaries]
            is_footer = found[0].line_number >= rows[-len(found)].line_number
            is_rare_label = column in label_columns and len(found) < _MOST_SUMMARIES * len(rows)
            if len(found) < len(rows) and (is_footer or is_rare_label):
                raise InputError(f"{self._quoted(found[0])} is a summary of other rows, not a point. Remove it.")

    def _warn_of_doubts(self, rows: list[_Row], positions: np.ndarray, ids: np.ndarray | None) -> None:
        """Warn about a header or a footer that may have been mistaken, and about a last number that looks cut."""
        layout = self._layout
        if layout.doubt:
            warn_about(self._name, layout.doubt)
        # Unless it is given names, pandas heads the columns with their numbers.
        if not layout.names and positions[0].tolist() == [0, 1, 2] and rows[0].cells == ["0", "1", "2"]:
            if (positions != np.rint(positions)).any():
                warn_about(
                    self._name, f"{self._quoted(rows[0])} is taken as a point. If it is pandas's header, write x, y, z."
                )
        for index in range(max(len(rows) - _MOST_FOOTER_ROWS, _MOST_FOOTER_ROWS), len(rows)):
            if _has_own_id(ids, index):
                continue
            if statistic := self._statistic(rows[index], positions[index], positions[:index]):
                warn_about(
                    self._name,
                    f"{self._quoted(rows[index])} is the {statistic} of the rows above it, but is taken as a point. "
                    "If it is a summary, remove it.",
                )
                break
        if rows[-1].line_number == len(self._lines) and self._last_coordinate_is_cut(rows):
            warn_of_cut_row(self._name)

    def _last_coordinate_is_cut(self, rows: list[_Row]) -> bool:
        """Whether the file ends in a coordinate with fewer decimals than those above it or, failing that, beside it."""
        *earlier, last = (row.cells for row in rows[-ROWS_TO_COMPARE:])
        columns = sorted(self._layout.coordinate_columns())
        if columns[-1] != len(last) - 1:
            return False
        if not earlier:
            return has_lost_decimals(last[-1], [last[column] for column in columns[:-1]])
        above = [cells[columns[-1]] for cells in earlier]
        return has_lost_decimals(last[-1], above, [cells[column] for cells in earlier for column in columns])

    def _statistic(self, row: _Row, point: np.ndarray, above: np.ndarray) -> str | None:
        """Whether a row is the mean or the sum of those above, as far as its digits tell."""
        precision = max(n_decimals(row.cells[column]) for column in self._layout.coordinate_columns())
        size = max(np.ptp(coordinate) for coordinate in above.T)
        tolerance = np.clip(10.0**-precision, _TIGHTEST_MATCH * size, _LOOSEST_MATCH * size)
        total = np.array([coordinate.sum() for coordinate in above.T])
        for name, value in (("mean", total / len(above)), ("sum", total)):
            if size > 0 and np.abs(point - value).max() <= tolerance:
                return name
        return None


def _numbers(cells: list[str]) -> np.ndarray:
    """The values of a column, with NaN for each cell that is not a number."""
    if not "".join(cells).isascii():
        cells = list(map(in_ascii, cells))
    return numbers_in(cells)


def _values(cells: list[str], name: str) -> np.ndarray:
    """A column as numbers, with NaN for those that are missing, or else as text."""
    words = ["nan" if _is_missing(cell) else in_ascii(cell) for cell in cells]
    values = from_words(as_bytes(words), name)
    return as_bytes(cells) if values.dtype.kind == "S" else values


def _is_missing(cell: str) -> bool:
    """Whether a cell stands for no value. Infinity is one, although no position can have it."""
    return not cell or (bool(MISSING.fullmatch(cell)) and not cell.lower().endswith("inf"))


def _has_own_id(ids: np.ndarray | None, index: int) -> bool:
    """Whether a row's id is a whole number that is neither the mean nor the sum of those above it."""
    if ids is None or not ids[index].is_integer():
        return False
    return abs(ids[index] - ids[:index].mean()) > 0.5 and ids[index] != ids[:index].sum()


def _ids(values: np.ndarray | None) -> np.ndarray | None:
    """The ids, unless there are none or they are names rather than numbers."""
    try:
        return None if values is None else whole_numbers(values, "id")
    except InputError:
        return None
