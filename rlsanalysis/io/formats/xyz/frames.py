"""The reader of XYZ files. A frame is a number of atoms, a comment, a row per atom, and perhaps rows for the cell."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import Unfamiliar, UnreadCell, quoted, unexpected, warn_about
from rlsanalysis.io.formats.xyz.comment import Comment, parse_comment
from rlsanalysis.io.snapshots.columns import PerAtom
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, decode, periodic_where_given
from rlsanalysis.io.sources.text_source import COUNT_LINE, Header, TextSource
from rlsanalysis.io.text.columns import Field, read_fields
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.numbers import header_count, leading_numbers, number_or_none
from rlsanalysis.io.text.rows import Columns, first_row, parse_rows, sample_rows, with_atoms, with_atoms_in_free_rows
from rlsanalysis.io.text.truncation import has_lost_decimals

# Cell vectors after the atoms, as ASE and AMS write them (VEC1) and as Open Babel does (Vector1, and then Offset).
_CELL_ROW = re.compile(rb"\s*(?:vec|offset)", re.IGNORECASE)
_CELL_LABELS = (b"tv", b"vec1", b"vec2", b"vec3")
# How many bytes are read ahead for such a row.
_CELL_ROW_START = 32
# How many rows of a plain file are examined for the order of their columns.
_ROWS_TO_EXAMINE = 200
# The most characters of a comment that a warning quotes.
_QUOTED_OF_COMMENT = 120


class XyzSource(TextSource):
    """The cell comes from the comment line or from VEC rows. A comment that only looks like one gets a warning."""

    _FRAME_START = COUNT_LINE
    states_periodicity = True
    reads_columns = True
    streams = True

    def __init__(self, path: Path) -> None:
        self._latest_comment: tuple[str, Comment] | None = None
        self._has_warned = False
        self._plain_columns: dict[tuple[int, bool], Columns] = {}
        self._cell_rows: dict[int, list[list[float]]] = {}
        """The numbers in the VEC rows of each frame that has them."""
        super().__init__(path)

    def _header(self, lines: Lines) -> Header:
        n_atoms = header_count(lines.filled_line(), "the number of atoms")
        line = lines.line()
        while not line and lines.next_holds(b"="):  # a blank line has crept in above the real comment
            line = lines.filled_line()
        if self._latest_comment is None or self._latest_comment[0] != line:
            self._latest_comment = line, parse_comment(line)
        comment = self._latest_comment[1]
        return Header(n_atoms, comment.box, comment)

    def _skip_trailer(self, lines: Lines, header: Header) -> None:
        """Read any rows for the cell. If there are none, warn once of a comment that only looks like a cell."""
        rows: list[list[float]] = []
        while _CELL_ROW.match(lines.peek(_CELL_ROW_START)):
            rows.append(self._cell_row(lines, len(rows)))
        index = len(self)
        if len(rows) < len(self._cell_rows.get(index - 1, ())) and lines.at_end():  # fewer than the frame before has
            raise EOFError
        if rows:
            self._cell_rows[index] = rows
        elif header.layout.suggests_cell and not self._has_warned and self._latest_comment:
            self._has_warned = True
            comment = self._latest_comment[0][:_QUOTED_OF_COMMENT]
            message = (
                f"the comment {comment!r} suggests a periodic cell, but none can be read from it with "
                "certainty. Unless you give one with --cell or cell=, the boundaries are open."
            )
            warn_about(self.name, message, UnreadCell)

    def _cell_row(self, lines: Lines, n_before: int) -> list[float]:
        """One of the three cell vectors after the atoms or, after those, the origin."""
        line = lines.filled_line()
        label, *words = line.lower().split()
        numbers = leading_numbers(words)
        labels = (f"vec{n_before + 1}", f"vector{n_before + 1}") if n_before < 3 else ("offset",)
        is_whole = label in labels and len(numbers) == 3 and n_before < 4
        if lines.lacks_line_end and (not is_whole or has_lost_decimals(words[2], words[:2])):
            self._reject_cut_row()
        if not is_whole:
            raise unexpected(f"{labels[0].upper()} and three numbers", line, "Fix the row.")
        return numbers

    def header(self, index: int) -> Header:
        """The frame's header, with the cell from its VEC rows if it has any."""
        header = super().header(index)
        if index not in self._cell_rows:
            return header
        rows = np.zeros((4, 3))
        rows[: len(self._cell_rows[index])] = self._cell_rows[index]
        cell = rows[:3]
        if not header.box.cell.any():
            return header._replace(box=replace(header.box, cell=cell, pbc=periodic_where_given(cell), origin=rows[3]))
        is_given = cell.any(axis=1)
        if not np.allclose(cell[is_given], header.box.cell[is_given], atol=1e-3):
            raise InputError("the comment line and the VEC rows give different cells. Remove one of them.")
        return header

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        comment: Comment = header.layout
        if comment.columns:
            box = header.box
            if self.keeps_columns:
                box = replace(box, columns=read_fields(rows, header.n_atoms, comment.others))
            snapshot = with_atoms(box, rows, header.n_atoms, comment.columns)
        else:
            columns = self._columns_by_look(rows, header.n_atoms)
            snapshot = with_atoms_in_free_rows(header.box, rows, header.n_atoms, columns, self.name)
            if self.keeps_columns:
                snapshot = replace(snapshot, columns=self._unnamed_columns(rows, header.n_atoms, columns))
        species = snapshot.species
        if species is not None and header.n_atoms:
            if comment.has_atomic_numbers:
                snapshot = replace(snapshot, species=_symbols(species))
            elif species[-1].lower() in _CELL_LABELS:
                raise InputError(
                    f"the row {decode(species[-1])!r} is a cell vector, but is counted as an atom. "
                    "Name such rows VEC1, VEC2 and VEC3, and leave them out of the number of atoms."
                )
        if comment.length_unit != 1:
            snapshot = replace(snapshot, positions=snapshot.positions * comment.length_unit)
        return snapshot.without_placeholder_cell(self.name)

    def _unnamed_columns(self, rows: bytes, n_atoms: int, columns: Columns) -> PerAtom:
        """What follows the position in the rows of a plain frame, as column5 and so on."""
        after_position = range(max(columns.xyz) + 1, len(first_row(rows)))
        try:
            return read_fields(rows, n_atoms, [Field(f"column{column + 1}", column) for column in after_position])
        except InputError:
            warn_about(self.name, "only some rows have words after the position, so those are not kept as columns.")
            return {}

    def ids_as_written(self, index: int) -> np.ndarray | None:
        """A frame's ids in the order of its rows, or None if it has none."""
        header = self.header(index)
        columns = header.layout.columns
        if columns is None or columns.id is None:
            return None
        return parse_rows(self._rows(index), header.n_atoms, [columns.id]).numbers[:, 0]

    def _columns_by_look(self, rows: bytes, n_atoms: int) -> Columns:
        """The columns of a plain frame. Frames whose first rows look alike are examined only once."""
        first = first_row(rows)
        look = len(first), bool(first) and first[0][:1].isalpha()
        if look not in self._plain_columns:
            self._plain_columns[look] = _plain_columns(rows, n_atoms)
        return self._plain_columns[look]


def _plain_columns(rows: bytes, n_atoms: int) -> Columns:
    """A name and then x, y and z, or those three alone. Rows that evidently have another order are refused."""
    standard = Columns((1, 2, 3), species=0)
    first = first_row(rows)
    if n_atoms == 0 or not first:
        return standard
    if len(first) == 3 and not first[0][:1].isalpha():
        return Columns((0, 1, 2))
    if first[0][:1].isalpha():
        return standard
    sample = [row for row in sample_rows(rows, min(n_atoms, _ROWS_TO_EXAMINE)) if len(row) > 3]
    if not sample:
        return standard
    found = f"rows such as {quoted(' '.join(sample[0]))} do not start with a name, x, y and z."
    cure = "Describe the columns in the comment line, as in Properties=id:I:1:species:S:1:pos:R:3."
    if all(row[0].isdecimal() and row[1][0].isalpha() for row in sample):  # as in Tinker's files
        raise Unfamiliar(f"{found} {cure}")
    first_numbers = [number_or_none(row[0]) for row in sample]
    starts_with_coordinate = any(number is not None and not number.is_integer() for number in first_numbers)
    has_two_labels = all(len(row) > 4 and row[0].isdecimal() and row[1].isdecimal() for row in sample)
    if starts_with_coordinate or (has_two_labels and any("." in row[2] and "." in row[4] for row in sample)):
        raise InputError(f"{found} {cure}")
    return standard


def _symbols(atomic_numbers: np.ndarray) -> np.ndarray:
    """The chemical symbols for a column of atomic numbers, which are text."""
    from ase.data import chemical_symbols

    distinct, index = np.unique(atomic_numbers, return_inverse=True)
    for number in distinct:
        if not number.isdigit() or int(number) >= len(chemical_symbols):
            raise InputError(f"{decode(number)!r} in the column Z is not an atomic number. Fix or rename the column.")
    return as_bytes([chemical_symbols[int(number)] for number in distinct])[index]
