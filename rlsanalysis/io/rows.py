"""Parse the rows of atoms in a text file, at a few hundred megabytes a second."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshot import Snapshot, decode
from rlsanalysis.runtime.jit import int64, kernel, step

_NEWLINE, _SPACE, _HASH, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _LOWER_D, _LOWER_E = b"\n #+,-.0de"
_LOWER_CASE_BIT = 32
_POWERS = 10.0 ** np.arange(309)
_FULL_MANTISSA = 10**17  # more digits than float64 holds, and one fewer than overflows int64
_FINE, _NOT_A_NUMBER, _WRONG_LENGTH = range(3)


class Rows(NamedTuple):
    """The columns that were asked for."""

    numbers: np.ndarray
    """(n_rows, n_number_columns)"""
    words: list[np.ndarray]


def parse_rows(
    data: bytes, n_rows: int, numbers: Sequence[int], words: Sequence[int] = (), n_columns: int | None = None
) -> Rows:
    """Read some columns as numbers and others as text. With `n_columns`, each row must have exactly that many."""
    needed = max([*numbers, *words]) + 1
    targets = np.full((2, needed), -1)
    targets[0, list(numbers)], targets[1, list(words)] = range(len(numbers)), range(len(words))
    values, width = np.empty((n_rows, len(numbers))), 4
    while True:
        letters = np.zeros((len(words), n_rows, width), np.uint8)
        problem, row, at, longest = _parse(np.frombuffer(data, np.uint8), targets, n_columns or 0, values, letters)
        if problem != _FINE:
            line = decode(data[data.rfind(b"\n", 0, at) + 1 :].split(b"\n", 1)[0]).strip()[:120]
            cause = f"does not have {n_columns or f'at least {needed}'} columns"
            if problem == _NOT_A_NUMBER:
                cause = f"has {decode(data[at : at + 40].split()[0])!r} where a finite number belongs"
            raise InputError(f"atom row {row + 1} of {n_rows}, {line!r}, {cause}. Mend or remove the frame.")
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
        raise InputError(f"expected {what}, but found {text[:80]!r}. Mend or remove the frame.")
    return values


def count(text: str, what: str) -> int:
    """A header line that holds one count."""
    word = text.split(None, 1)[0] if text else ""
    if not (word.isascii() and word.isdecimal()) or len(word) > 30:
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
