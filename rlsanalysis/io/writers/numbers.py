"""Format columns of numbers and names as rows of text, about twenty times as fast as NumPy does.

A real number is rounded to an integer of so many significant digits, the mantissa, times a power of ten. The
mantissa loses its trailing zeros, and is then written with a decimal point or, if that would take many zeros, with
an exponent: 2.5, 0.00125, 125e-20, 3e15.

Each compiled function writes into the array of bytes `text` at the offset `at`, and returns the offset after that.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, routine

_NEWLINE = ord("\n")
_SPACE = ord(" ")
_MINUS = ord("-")
_POINT = ord(".")
_ZERO = ord("0")
_EXPONENT_MARK = ord("e")
_UNDERSCORE = ord("_")
_NAN = np.frombuffer(b"nan", np.uint8)
_INF = np.frombuffer(b"inf", np.uint8)

# Significant digits: enough that positions read back give the same labels in a box of any practical size.
_DIGITS_OF_FLOAT64 = 12
_DIGITS_OF_FLOAT32 = 7
# In place of the digits, for a column of integers.
_WHOLE = 0
# A number that needs more decimals than this is written with an exponent.
_MOST_DECIMALS = 16
# No number takes more characters than this.
_WIDEST_NUMBER = 24
# Larger numbers are written as infinite and smaller ones as 0, which keeps their scaling within the table of powers.
LARGEST = 1e280
SMALLEST = 1e-280
LAST_POWER = 300
_POWERS_OF_TEN = 10.0 ** np.arange(-LAST_POWER, LAST_POWER + 1)
# This bounds the memory that the text of a large frame takes.
_ROWS_PER_BLOCK = 65_536


class _Plan(NamedTuple):
    """How each column is written."""

    is_name: np.ndarray
    place: np.ndarray
    """Its index among the columns of names, or among those of numbers."""
    digits: np.ndarray
    """Its significant digits."""


def formatted_rows(columns: Sequence[np.ndarray]) -> Iterator[bytes]:
    """Blocks of lines. A name stays one column: white space in it becomes an underscore."""
    is_name = [column.dtype.kind == "S" for column in columns]
    places = [is_name[:index].count(kind) for index, kind in enumerate(is_name)]
    plan = _Plan(np.array(is_name), np.array(places), np.array([_digits_of(column) for column in columns]))
    name_columns = [column for column in columns if column.dtype.kind == "S"]
    number_columns = [column for column in columns if column.dtype.kind != "S"]
    name_width = max((column.itemsize for column in name_columns), default=1)
    longest_row = len(columns) * (max(name_width, _WIDEST_NUMBER) + 1)
    for start in range(0, len(columns[0]), _ROWS_PER_BLOCK):
        block = slice(start, start + _ROWS_PER_BLOCK)
        n_rows = len(columns[0][block])
        numbers = np.array([column[block] for column in number_columns], float).reshape(-1, n_rows)
        names = np.array([column[block] for column in name_columns], f"S{name_width}")
        letters = names.view(np.uint8).reshape(-1, n_rows, name_width)
        text = np.empty(n_rows * longest_row, np.uint8)
        length = _format(numbers, letters, plan, text)
        yield text[:length].tobytes()


def _digits_of(column: np.ndarray) -> int:
    if column.dtype.kind != "f":
        return _WHOLE
    return _DIGITS_OF_FLOAT32 if column.itemsize == np.float32().itemsize else _DIGITS_OF_FLOAT64


@functools.cache
def prepare_formatting() -> None:
    """Compile the formatter, or load it from the cache."""
    list(formatted_rows([np.zeros(1)]))


@kernel
def _format(numbers: np.ndarray, letters: np.ndarray, plan: _Plan, text: np.ndarray) -> int:
    """Write the rows of ``numbers[place, row]`` and ``letters[place, row]``, and return the length of the text."""
    at = int64(0)
    for row in range(numbers.shape[1]):
        for column in range(len(plan.place)):
            place = plan.place[column]
            if plan.is_name[column]:
                at = _put_name(letters[place, row], text, at)
            else:
                at = _put_number(numbers[place, row], plan.digits[column], text, at)
            text[at] = _SPACE
            at += 1
        text[at - 1] = _NEWLINE  # in place of the last space
    return at


@routine
def _put_name(letters: np.ndarray, text: np.ndarray, at: int) -> int:
    """Write a name without the zeros that pad it. White space, and an empty name, become an underscore."""
    for index in range(len(letters)):
        letter = letters[index]
        is_padding = letter == 0 and index > 0
        if not is_padding:
            text[at] = letter if letter > _SPACE else _UNDERSCORE
            at += 1
    return at


@routine
def _put_number(value: float, digits: int, text: np.ndarray, at: int) -> int:
    """Write a number with at most this many significant digits."""
    no_decimals = int64(0)
    if value < 0:
        text[at] = _MINUS
        at += 1
        value = -value
    if math.isnan(value):
        return _put_name(_NAN, text, at)
    if value >= LARGEST:
        return _put_name(_INF, text, at)
    if digits == _WHOLE or value < SMALLEST:
        return _put_digits(int(value), no_decimals, text, at)

    power_of_first_digit = int(np.floor(math.log10(value)))
    power = power_of_first_digit + 1 - digits
    mantissa = int(np.rint(value * _POWERS_OF_TEN[LAST_POWER - power]))  # value / 10**power
    return put_decimal(mantissa, power, int64(_MOST_DECIMALS), text, at)


@routine
def put_decimal(mantissa: int, power: int, most_decimals: int, text: np.ndarray, at: int) -> int:
    """Write ``mantissa * 10**power``, which is positive, with an exponent if it would take too many decimals."""
    no_decimals = int64(0)
    while mantissa % 10 == 0 and power != 0:
        mantissa //= 10
        power += 1
    if -most_decimals <= power <= 0:
        return _put_digits(mantissa, -power, text, at)

    at = _put_digits(mantissa, no_decimals, text, at)
    text[at] = _EXPONENT_MARK
    at += 1
    if power < 0:
        text[at] = _MINUS
        at += 1
    return _put_digits(abs(power), no_decimals, text, at)


@routine
def _put_digits(value: int, n_decimals: int, text: np.ndarray, at: int) -> int:
    """Write ``value / 10**n_decimals``, which is not negative, from its last digit to its first."""
    n_digits = 1
    rest = value // 10
    while rest:
        n_digits += 1
        rest //= 10
    n_digits = max(n_digits, n_decimals + 1)  # a number below 1 starts with zeros
    has_point = n_decimals > 0
    end = at + n_digits
    if has_point:
        end += 1
    cursor = end
    for n_written in range(n_digits):
        if has_point and n_written == n_decimals:
            cursor -= 1
            text[cursor] = _POINT
        cursor -= 1
        text[cursor] = _ZERO + value % 10
        value //= 10
    return end
