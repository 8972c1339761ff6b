"""Parse the rows of atoms in a text file, at a few hundred megabytes a second."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshots.snapshot import Snapshot, decode
from rlsanalysis.runtime.jit import int64, kernel, step

_NEWLINE, _SPACE, _HASH, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _LOWER_D, _LOWER_E = b"\n #+,-.0de"
_LOWER_CASE_BIT = 32
_POWERS = 10.0 ** np.arange(309)
_FULL_MANTISSA = 10**17  # more digits than float64 holds, and one fewer than overflows int64
_FINE, _NOT_A_NUMBER, _WRONG_LENGTH = range(3)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_FIRST_ROW = re.compile(rb"\s*(.*)")


class Rows(NamedTuple):
    """The columns that were asked for."""

    numbers: np.ndarray
    """(n_rows, n_number_columns)"""
    words: list[np.ndarray]


def parse_rows(
    data: bytes, n_rows: int, numbers: Sequence[int], words: Sequence[int] = (), n_columns: int | None = None
) -> Rows:
    """Read some columns as numbers and others as text. With `n_columns`, each row must have exactly that many."""
    n_needed = max([*numbers, *words]) + 1
    targets = np.full((2, n_needed), -1)
    targets[0, list(numbers)] = range(len(numbers))
    targets[1, list(words)] = range(len(words))
    values = np.empty((n_rows, len(numbers)))
    width = 4
    while True:
        letters = np.zeros((len(words), n_rows, width), np.uint8)
        problem, row, at, longest = _parse(np.frombuffer(data, np.uint8), targets, n_columns or 0, values, letters)
        if problem != _FINE:
            line = decode(data[data.rfind(b"\n", 0, at) + 1 :].split(b"\n", 1)[0]).strip()[:120]
            if problem == _NOT_A_NUMBER:
                cause = f"has {decode(data[at : at + 40].split()[0])!r} where a finite number belongs"
            elif n_columns:
                cause = f"does not have {n_columns} columns"
            else:
                cause = f"does not have at least {n_needed} columns"
            raise InputError(f"atom row {row + 1} of {n_rows}, {line!r}, {cause}. Fix or remove the frame.")
        if longest <= width:
            return Rows(values, list(letters.view(f"S{width}")[:, :, 0]))
        if longest > 256:
            raise InputError(f"an atom's name or type is {longest} characters long. Check the columns.")
        width = longest


class Columns(NamedTuple):
    """Where a row keeps what; None for what it lacks."""

    xyz: Sequence[int]
    id: int | None = None
    type: int | None = None
    species: int | None = None
    n_columns: int | None = None


def with_atoms(box: Snapshot, data: bytes, n_rows: int, columns: Columns) -> Snapshot:
    """A snapshot that has only a box, filled with the atoms in some rows and sorted by id."""
    numbers = [*columns.xyz, *([] if columns.id is None else [columns.id])]
    words = [column for column in (columns.type, columns.species) if column is not None]
    parsed = parse_rows(data, n_rows, numbers, words, columns.n_columns)
    text: dict[int | None, np.ndarray] = dict(zip(words, parsed.words, strict=True))
    return replace(
        box,
        positions=np.ascontiguousarray(parsed.numbers[:, :3]),
        ids=None if columns.id is None else whole_numbers(parsed.numbers[:, 3], "atom id"),
        types=text.get(columns.type),
        species=text.get(columns.species),
    ).sorted_by_id()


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
                f"{name}: the row {' '.join(row)[:80]!r} has {width} numbers, where others have {usual_width}. "
                "The first three are taken as its position. Check the row."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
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
    for match in re.finditer(rb"[^\x00- ].*", data):
        if len(rows) == n_rows:
            break
        words = re.findall(r"[^\x00- ]+", re.split(r"\s#", decode(match[0]))[0])
        rows.append(words)
    return rows


def number_or_none(word: str) -> float | None:
    """The value of a word that is one finite number, perhaps with a decimal comma or a Fortran exponent."""
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace(",", ".").replace("d", "e"))
    return value if math.isfinite(value) else None


def leading_numbers(words: Sequence[str]) -> list[float]:
    """The values of the words before the first that is not a number."""
    values = []
    for word in words:
        value = number_or_none(word)
        if value is None:
            break
        values.append(value)
    return values


def whole_numbers(values: np.ndarray, what: str) -> np.ndarray:
    """Parsed numbers that must be integers."""
    inexact = (values != np.rint(values)) | (np.abs(values) >= 2**53)
    if inexact.any():
        raise InputError(f"the {what} {values[inexact][0]} is not a whole number below 2**53. Check the columns.")
    return values.astype(np.int64)


def floats(text: str, count: int, what: str) -> list[float]:
    """The first numbers of a header line, which may have decimal commas or Fortran exponents."""
    try:
        values = [float(word.lower().replace(",", ".").replace("d", "e")) for word in text.split()[:count]]
    except ValueError:
        values = []
    if len(values) < count or not np.isfinite(values).all():
        raise InputError(f"expected {what}, but found {text[:80]!r}. Fix or remove the frame.")
    return values


def count(text: str, what: str) -> int:
    """A header line that holds one count, and perhaps a remark."""
    words = text.split(None, 3)
    word = words[0] if words else ""
    is_atom_row = len(words) > 2 and len(leading_numbers(words[1:3])) == 2
    if not (word.isascii() and word.isdecimal()) or len(word) > 30 or is_atom_row:
        raise InputError(
            f"expected {what}, but found {text[:80]!r}. The frame before may have more or fewer rows than it states."
        )
    return int(word)


@step
def _byte(data: np.ndarray, at: int) -> int:
    return int64(data[np.uint64(at)]) if at < len(data) else _NEWLINE


@step
def _number(data: np.ndarray, at: int) -> tuple[float, int]:
    """The number at an offset, or NaN, and the offset after it."""
    sign = -1.0 if _byte(data, at) == _MINUS else 1.0
    at += _byte(data, at) == _MINUS or _byte(data, at) == _PLUS
    mantissa = exponent = n_digits = n_points = 0
    while True:
        byte = _byte(data, at)
        if 0 <= byte - _ZERO <= 9:
            n_digits += 1
            if mantissa < _FULL_MANTISSA:
                mantissa, exponent = 10 * mantissa + byte - _ZERO, exponent - n_points
            else:
                exponent += 1 - n_points
        elif n_points == 0 and (byte == _POINT or byte == _COMMA):
            n_points = 1
        else:
            break
        at += 1
    if _LOWER_D <= byte | _LOWER_CASE_BIT <= _LOWER_E:
        direction = -1 if _byte(data, at + 1) == _MINUS else 1
        at += 1 + (direction < 0 or _byte(data, at + 1) == _PLUS)
        power, n_digits = 0, n_digits if 0 <= _byte(data, at) - _ZERO <= 9 else 0
        while 0 <= _byte(data, at) - _ZERO <= 9:
            power, at = min(10 * power + _byte(data, at) - _ZERO, 9999), at + 1
        exponent += direction * power
    if n_digits == 0 or _byte(data, at) > _SPACE or exponent > 280:
        return np.nan, at
    if exponent < 0:
        return sign * mantissa / _POWERS[min(-exponent, 308)], at
    return sign * mantissa * _POWERS[exponent], at


@kernel
def _parse(
    data: np.ndarray, targets: np.ndarray, n_columns: int, values: np.ndarray, letters: np.ndarray
) -> tuple[int, int, int, int]:
    """Returns a problem code, its row and offset, and the length of the longest word."""
    at = row = column = longest = int64(0)
    while row < len(values):
        byte = _byte(data, at)
        if byte == _HASH and column >= targets.shape[1] and column >= n_columns:
            while _byte(data, at) != _NEWLINE:
                at += 1
        elif byte == _NEWLINE:
            if column or at >= len(data):
                if column < targets.shape[1] or (n_columns and column != n_columns):
                    return _WRONG_LENGTH, row, at, longest
                row, column = row + 1, int64(0)
            at += 1
        elif byte <= _SPACE:
            at += 1
        else:
            start, wanted = at, column < targets.shape[1]
            if wanted and targets[0, column] >= 0:
                value, at = _number(data, at)
                if value != value:
                    return _NOT_A_NUMBER, row, start, longest
                values[row, targets[0, column]] = value
            while _byte(data, at) > _SPACE:
                at += 1
            if wanted and targets[1, column] >= 0:
                longest = max(longest, at - start)
                for k in range(min(at - start, letters.shape[2])):
                    letters[targets[1, column], row, k] = data[start + k]
            column += 1
    return _FINE, row, at, longest
