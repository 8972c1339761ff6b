"""Parse the rows of atoms in a text file, at a few hundred megabytes a second.

A row is a line that is not blank, and its columns are separated by white space. One compiled pass over the text
converts the columns that are wanted as numbers, copies those that are wanted as words, and steps over the rest.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FIX_THE_FRAME, quoted, warn_about
from rlsanalysis.io.snapshots.snapshot import Snapshot, decode
from rlsanalysis.io.text.numbers import NEWLINE, SPACE, byte_at, leading_numbers, scan_number, whole_numbers
from rlsanalysis.runtime.jit import int64, kernel, step

# A line from its first character that is not white space.
FILLED_LINE = re.compile(rb"[^\x00- ].*")
_FIRST_ROW = re.compile(rb"\s*(.*)")
_HASH = ord("#")
# The room for each word at the first attempt. Most types and elements fit, and longer ones cost a second pass.
_USUAL_WORD_LENGTH = 4
# Every row gets the room that the longest word needs, so one damaged row could exhaust the memory.
_LONGEST_WORD = 256
# The most characters that an error quotes of a row, and of a word in it.
_QUOTED_OF_ROW = 120
_QUOTED_OF_WORD = 40

# The place in the results of a column that is not wanted.
UNWANTED = -1
# The number of columns of rows that may have any.
_ANY_NUMBER = 0
# How a pass ends.
_FINE = 0
_NOT_A_NUMBER = 1
_WRONG_LENGTH = 2


class Rows(NamedTuple):
    """The columns that were asked for."""

    numbers: np.ndarray
    """(n_rows, n_number_columns)"""
    words: list[np.ndarray]
    """One array of bytes for each column of words."""


class Columns(NamedTuple):
    """Which columns of a row hold what, counted from 0. What the rows lack is None."""

    xyz: Sequence[int]
    id: int | None = None
    type: int | None = None
    species: int | None = None
    n_columns: int | None = None
    """None if a row may have any number of further columns."""


def parsed_atoms(box: Snapshot, data: bytes, n_rows: int, columns: Columns) -> Snapshot:
    """A snapshot that has only a box, filled with the atoms in some rows just as they are written."""
    numbers = columns.xyz if columns.id is None else [*columns.xyz, columns.id]
    words = [column for column in (columns.type, columns.species) if column is not None]
    parsed = parse_rows(data, n_rows, numbers, words, columns.n_columns)
    words_in: dict[int | None, np.ndarray] = dict(zip(words, parsed.words, strict=True))
    return replace(
        box,
        positions=parsed.numbers[:, : len(columns.xyz)],
        ids=None if columns.id is None else whole_numbers(parsed.numbers[:, -1], "atom id"),
        types=words_in.get(columns.type),
        species=words_in.get(columns.species),
    )


def with_atoms(box: Snapshot, data: bytes, n_rows: int, columns: Columns) -> Snapshot:
    """Like `parsed_atoms`, for Cartesian positions, and with the atoms sorted by id."""
    atoms = parsed_atoms(box, data, n_rows, columns)
    return replace(atoms, positions=np.ascontiguousarray(atoms.positions)).sorted_by_id()


def with_atoms_in_free_rows(box: Snapshot, data: bytes, n_rows: int, columns: Columns, name: str) -> Snapshot:
    """Like `with_atoms`, for formats that let anything follow the coordinates.

    Remarks may differ from row to row. More or fewer numbers in one row may have shifted its coordinates, and get a
    warning.
    """
    n_columns = max(len(first_row(data)), max(columns.xyz) + 1)
    try:
        return with_atoms(box, data, n_rows, columns._replace(n_columns=n_columns))
    except InputError:
        snapshot = with_atoms(box, data, n_rows, columns)
    rows = sample_rows(data, n_rows)
    widths = [len(leading_numbers(row[columns.xyz[0] :])) for row in rows]
    usual_width = np.bincount(widths).argmax()
    for row, width in zip(rows, widths, strict=True):
        if width != usual_width:
            message = (
                f"the row {quoted(' '.join(row))} has {width} numbers, where others have {usual_width}. "
                "The first three are taken as its position. Check the row."
            )
            warn_about(name, message)
            break
    return snapshot


def first_row(data: bytes) -> list[bytes]:
    """The words of the first line that is not blank, without its comment."""
    match = _FIRST_ROW.match(data)
    assert match  # the pattern also matches nothing
    return match[1].partition(b" #")[0].split()


def sample_rows(data: bytes, n_rows: int) -> list[list[str]]:
    """The words of up to this many lines that are not blank, without their comments."""
    rows: list[list[str]] = []
    for match in FILLED_LINE.finditer(data):
        if len(rows) == n_rows:
            break
        words = re.findall(r"[^\x00- ]+", re.split(r"\s#", decode(match[0]))[0])
        rows.append(words)
    return rows


def parse_rows(
    data: bytes, n_rows: int, numbers: Sequence[int], words: Sequence[int] = (), n_columns: int | None = None
) -> Rows:
    """Read some columns as numbers and others as text. With `n_columns`, each row must have exactly that many."""
    text = np.frombuffer(data, np.uint8)
    n_needed = max([*numbers, *words]) + 1
    number_places = places_of(numbers, n_needed)
    word_places = places_of(words, n_needed)
    values = np.empty((n_rows, len(numbers)))
    width = _USUAL_WORD_LENGTH
    while True:
        letters = np.zeros((len(words), n_rows, width), np.uint8)
        outcome, row, at, longest = _parse(text, number_places, word_places, n_columns or _ANY_NUMBER, values, letters)
        if outcome == _NOT_A_NUMBER:
            word = decode(data[at : at + _QUOTED_OF_WORD].split()[0])
            raise _bad_row(data, at, row, n_rows, f"has {word!r} where a finite number belongs")
        if outcome == _WRONG_LENGTH:
            expected = n_columns or f"at least {n_needed}"
            raise _bad_row(data, at, row, n_rows, f"does not have {expected} columns")
        if longest <= width:
            return Rows(values, list(letters.view(f"S{width}")[:, :, 0]))
        if longest > _LONGEST_WORD:
            raise InputError(f"an atom's name or type is {longest} characters long. Check the columns.")
        width = longest


def places_of(wanted: Sequence[int], n_columns: int) -> np.ndarray:
    """For each column of a row, its place among those that are wanted."""
    places = [UNWANTED] * n_columns
    for place, column in enumerate(wanted):
        places[column] = place
    return np.array(places, np.int64)


def _bad_row(data: bytes, at: int, row: int, n_rows: int, cause: str) -> InputError:
    """The error for the row that an offset lies in."""
    start = data.rfind(b"\n", 0, at) + 1
    line = decode(data[start:].partition(b"\n")[0]).strip()
    return InputError(f"atom row {row + 1} of {n_rows}, {line[:_QUOTED_OF_ROW]!r}, {cause}. {FIX_THE_FRAME}")


@kernel
def _parse(
    data: np.ndarray,
    number_places: np.ndarray,
    word_places: np.ndarray,
    n_columns: int,
    values: np.ndarray,
    letters: np.ndarray,
) -> tuple[int, int, int, int]:
    """Fill ``values[row, place]`` and ``letters[place, row]``, given each column's places in them.

    Returns the outcome, the row and the offset at which the pass ended, and the length of the longest word. A word
    that does not fit is cut. A "#" starts a remark, but only after all the columns that a row must have.
    """
    n_needed = len(number_places)
    n_before_remark = max(n_needed, n_columns)
    at = int64(0)
    longest = 0
    for row in range(len(values)):
        at = start_of_row(data, at)
        column = 0
        while byte_at(data, at) != NEWLINE:
            if byte_at(data, at) == _HASH and column >= n_before_remark:
                at = end_of_line(data, at)
                break
            start = at
            if column < n_needed and number_places[column] != UNWANTED:
                value, at = scan_number(data, start)
                if math.isnan(value):
                    return _NOT_A_NUMBER, row, start, longest
                values[row, number_places[column]] = value
            else:
                at = end_of_word(data, start)
            if column < n_needed and word_places[column] != UNWANTED:
                length = at - start
                longest = max(longest, length)
                for letter in range(min(length, letters.shape[2])):
                    letters[word_places[column], row, letter] = data[start + letter]
            column += 1
            at = end_of_gap(data, at)
        if column < n_needed or (n_columns != _ANY_NUMBER and column != n_columns):
            return _WRONG_LENGTH, row, at, longest
    return _FINE, len(values), at, longest


@step
def start_of_row(data: np.ndarray, at: int) -> int:
    """The offset of the next word, on whatever line, or of the end of the text."""
    while at < len(data) and byte_at(data, at) <= SPACE:
        at += 1
    return at


@step
def end_of_word(data: np.ndarray, at: int) -> int:
    """The offset of the next white space."""
    while byte_at(data, at) > SPACE:
        at += 1
    return at


@step
def end_of_gap(data: np.ndarray, at: int) -> int:
    """The offset of the next word on this line, or of the line's end."""
    while byte_at(data, at) <= SPACE and byte_at(data, at) != NEWLINE:
        at += 1
    return at


@step
def end_of_line(data: np.ndarray, at: int) -> int:
    """The offset of the next line end."""
    while byte_at(data, at) != NEWLINE:
        at += 1
    return at
