"""Format columns of numbers and names as rows of text, about twenty times as fast as NumPy does."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, routine

_NEWLINE, _SPACE, _MINUS, _POINT, _ZERO, _LOWER_E, _UNDERSCORE = b"\n -.0e_"
_NAN, _INF = np.frombuffer(b"nan", np.uint8), np.frombuffer(b"inf", np.uint8)
# Enough that positions read back give the same labels in a box of any practical size.
_DIGITS, _DIGITS_OF_FLOAT32 = 12, 7
_WIDEST_NUMBER = 24
_POWERS = 10.0 ** np.arange(-300, 301)
_ROWS_A_BLOCK = 65_536


def formatted_rows(columns: Sequence[np.ndarray]) -> Iterator[bytes]:
    """Blocks of lines. A name stays one column: white space in it becomes an underscore."""
    is_name = [column.dtype.kind == "S" for column in columns]
    digits = [0 if c.dtype.kind != "f" else _DIGITS_OF_FLOAT32 if c.itemsize == 4 else _DIGITS for c in columns]
    plan = np.array([(name, is_name[:k].count(name), digits[k]) for k, name in enumerate(is_name)], np.int64)
    width = max((column.itemsize for column, name in zip(columns, is_name, strict=True) if name), default=1)
    for start in range(0, len(columns[0]), _ROWS_A_BLOCK):
        block = [column[start : start + _ROWS_A_BLOCK] for column in columns]
        n_rows = len(block[0])
        numbers = np.array([c for c, name in zip(block, is_name, strict=True) if not name], float).reshape(-1, n_rows)
        names = np.array([c for c, name in zip(block, is_name, strict=True) if name], f"S{width}")
        text = np.empty(n_rows * len(columns) * (max(width, _WIDEST_NUMBER) + 1), np.uint8)
        yield text[: _format(numbers, names.view(np.uint8).reshape(-1, n_rows, width), plan, text)].tobytes()


@functools.cache
def prepare_formatting() -> None:
    """Compile the formatter, or load it from the cache."""
    list(formatted_rows([np.zeros(1)]))


@routine
def _put_integer(value: int, n_decimals: int, text: np.ndarray, at: int) -> int:
    """Write value / 10**n_decimals, and return the offset after it."""
    n_digits, rest = 1, value // 10
    while rest:
        n_digits, rest = n_digits + 1, rest // 10
    n_digits = max(n_digits, n_decimals + 1)
    end = cursor = at + n_digits + (n_decimals > 0)
    for digit in range(n_digits):
        if digit and digit == n_decimals:
            cursor -= 1
            text[cursor] = _POINT
        cursor -= 1
        text[cursor], value = _ZERO + value % 10, value // 10
    return end


@routine
def _put_number(value: float, digits: int, text: np.ndarray, at: int) -> int:
    none = int64(0)
    if value < 0:
        text[at], at, value = _MINUS, at + 1, -value
    if not value < 1e280:
        for k in range(3):
            text[at + k] = _NAN[k] if value != value else _INF[k]
        return at + 3
    if digits == 0 or value < 1e-280:
        return _put_integer(int(value), none, text, at)
    power = int(np.floor(math.log10(value))) + 1 - digits
    mantissa = int(np.rint(value * _POWERS[300 - power]))
    while mantissa % 10 == 0 and power != 0:
        mantissa, power = mantissa // 10, power + 1
    if -16 <= power <= 0:
        return _put_integer(mantissa, -power, text, at)
    at = _put_integer(mantissa, none, text, at)
    text[at], text[at + 1] = _LOWER_E, _MINUS
    return _put_integer(abs(power), none, text, at + 1 + (power < 0))


@kernel
def _format(numbers: np.ndarray, names: np.ndarray, plan: np.ndarray, text: np.ndarray) -> int:
    """Each row of `plan` says whether a column is a name, which of its kind it is, and its significant digits."""
    at = int64(0)
    for row in range(numbers.shape[1]):
        for column in range(len(plan)):
            which = plan[column, 1]
            if plan[column, 0]:
                for k in range(names.shape[2]):
                    letter = names[which, row, k]
                    if letter or k == 0:
                        text[at] = letter if letter > _SPACE else _UNDERSCORE
                        at += 1
            else:
                at = _put_number(numbers[which, row], plan[column, 2], text, at)
            text[at] = _SPACE
            at += 1
        text[at - 1] = _NEWLINE
    return at
