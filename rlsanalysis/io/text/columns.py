"""Read the other columns of the rows of atoms exactly, whether they hold integers, real numbers or text.

One compiled pass converts all that it can convert exactly, which is any number of up to 15 digits and of moderate
size. The remaining columns are read again as words, and converted by NumPy.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FIX_THE_FRAME
from rlsanalysis.io.snapshots.columns import PerAtom, collected
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.numbers import NEWLINE, byte_at, scan_number
from rlsanalysis.io.text.rows import UNWANTED, end_of_gap, end_of_line, end_of_word, parse_rows, places_of, start_of_row
from rlsanalysis.runtime.jit import int64, kernel, step

# The kinds of column, with the letters that extended XYZ has for them.
INTEGER = "I"
REAL = "R"
TEXT = "S"
LOGICAL = "L"
# The kind of a column whose file does not state one. Its words decide.
BY_LOOK = "?"

# An integer of up to this many digits is exact in float64, and so is ten to the power of up to 22. The product or
# the quotient of two such numbers is rounded correctly.
_EXACT_DIGITS = 15
_LARGEST_EXACT = 1e22
_SMALLEST_EXACT = 10.0 ** (np.arange(_EXACT_DIGITS + 1) - 22)  # for each number of digits
_ZERO = ord("0")
_NINE = ord("9")
_POINT = ord(".")
_COMMA = ord(",")
# What the words of a column have turned out to be. Each includes those before it.
_SHORT_INTEGERS = 0
_SHORT_NUMBERS = 1
_ANYTHING = 2
_AS_PYTHON_SPELLS = bytes.maketrans(b",dD", b".ee")
_TRUE = (b"t", b"true", b"1")
_FALSE = (b"f", b"false", b"0")


class Field(NamedTuple):
    """One named array in the rows."""

    name: str
    start: int
    """Its first column, counted from 0."""
    kind: str = BY_LOOK
    width: int = 1


def read_fields(data: bytes, n_rows: int, fields: Sequence[Field]) -> PerAtom:
    """The values of some fields, in the order of the rows. A field with several columns is a two-dimensional array."""
    wanted = [field.start + offset for field in fields for offset in range(field.width)]
    if not wanted:
        return {}
    places = places_of(wanted, max(wanted) + 1)
    values = np.empty((len(wanted), n_rows))
    looks = np.full(len(wanted), _SHORT_INTEGERS)
    n_whole_rows = _scan(np.frombuffer(data, np.uint8), places, values, looks)
    if n_whole_rows < n_rows:
        raise InputError(
            f"atom row {n_whole_rows + 1} of {n_rows} does not have {len(places)} columns. {FIX_THE_FRAME}"
        )
    as_words = [
        column
        for field in fields
        for column in range(field.start, field.start + field.width)
        if field.kind in (TEXT, LOGICAL) or looks[places[column]] == _ANYTHING
    ]
    words = dict(zip(as_words, parse_rows(data, n_rows, (), as_words).words, strict=True)) if as_words else {}

    def converted(field: Field, column: int) -> np.ndarray:
        if column in words:
            return from_words(words[column], field.name, field.kind)
        place = places[column]
        is_whole = field.kind != REAL and looks[place] == _SHORT_INTEGERS
        return values[place].astype(np.int64) if is_whole else values[place]

    named = []
    for field in fields:
        parts = [converted(field, field.start + offset) for offset in range(field.width)]
        named.append((field.name, parts[0] if field.width == 1 else np.column_stack(parts)))
    return collected(named)


def from_words(words: np.ndarray, name: str, kind: str = BY_LOOK) -> np.ndarray:
    """The values of an array of bytes.

    Long integers lose no digit even in a column that is declared real. Those that no 64-bit type holds stay text.
    """
    if kind == TEXT:
        return words
    if kind == LOGICAL:
        lowered = np.char.lower(words)
        is_valid = np.isin(lowered, _TRUE + _FALSE)
        if not is_valid.all():
            raise _wrong_word(words[np.argmin(is_valid)], name, "T or F")
        return np.isin(lowered, _TRUE)
    if np.char.isdigit(np.char.lstrip(words, b"+-")).all():
        for dtype in (np.int64, np.uint64):
            with contextlib.suppress(OverflowError, ValueError):
                return np.array([int(word) for word in words.tolist()], dtype)
        if kind != REAL:
            return words
    numbers = _real_numbers(words)
    if numbers is not None:
        return numbers
    if kind == BY_LOOK:
        return words
    wrong = next(word for word in words if _real_numbers(np.array([word])) is None)
    raise _wrong_word(wrong, name, "a number")


def _real_numbers(words: np.ndarray) -> np.ndarray | None:
    """The correctly rounded values, among which nan and inf may be, or None if a word is not a number."""
    letters = words.tobytes().translate(_AS_PYTHON_SPELLS)
    if b"_" in letters:  # Python would read 1_0 as 10
        return None
    try:
        return np.frombuffer(letters, words.dtype).astype(float)
    except ValueError:
        return None


def _wrong_word(word: bytes, name: str, expected: str) -> InputError:
    return InputError(
        f"the column {name!r} has {decode(word)!r} where {expected} belongs. Fix it, or do not keep the columns."
    )


@kernel
def _scan(data: np.ndarray, places: np.ndarray, values: np.ndarray, looks: np.ndarray) -> int:
    """Fill ``values[place, row]`` and ``looks[place]``. Returns the number of rows before one that is too short."""
    at = int64(0)
    for row in range(values.shape[1]):
        at = start_of_row(data, at)
        for place in places:
            at = end_of_gap(data, at)
            if byte_at(data, at) == NEWLINE:
                return row
            if place != UNWANTED:
                value, end = scan_number(data, at)
                values[place, row] = value
                looks[place] = max(looks[place], _look_of(data, at, end, value))
                at = end
            at = end_of_word(data, at)
        at = end_of_line(data, at)
    return values.shape[1]


@step
def _look_of(data: np.ndarray, start: int, end: int, value: float) -> int:
    """Whether the word that gave a value is an integer, and whether the value is certain to be rounded correctly."""
    if math.isnan(value):
        return _ANYTHING
    look = _SHORT_INTEGERS
    n_digits = 0
    for at in range(start, end):
        byte = byte_at(data, at)
        if byte > _NINE:  # the letter of an exponent
            look = _SHORT_NUMBERS
            break
        if byte == _POINT or byte == _COMMA:
            look = _SHORT_NUMBERS
        elif byte > _ZERO or (byte == _ZERO and n_digits > 0):
            n_digits += 1
    if n_digits == 0:
        return look
    if n_digits > _EXACT_DIGITS or not _SMALLEST_EXACT[n_digits] <= abs(value) < _LARGEST_EXACT:
        return _ANYTHING
    return look
