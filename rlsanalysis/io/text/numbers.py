"""What a number in a text file is, and how it is read. Only plain integers are left to `int`.

A number is an optional sign, digits with at most one decimal mark, and an optional exponent. The mark may be a point
or a comma, and the exponent may start with E or Fortran's D, in either case. "nan" and "inf" are not numbers.

There are three ways in, and a test holds them to that one grammar:

- `number_or_none` reads one word, as in a header.
- `numbers_in` reads words that have been split already, as the cells of a table or fields of fixed width have.
- `scan_number` is compiled, and reads a number in place, for `rows.parse_rows`. It is the fastest by far. Numbers with
  more than 15 digits or a large exponent may differ from Python's in their last bits, and it refuses a power of ten
  above 280.
"""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import unexpected
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.runtime.jit import int64, step

# For use inside other patterns. The group is atomic: trying each number of a line again with fewer digits would
# take exponential time.
NUMBER_PATTERN = r"(?>[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
_NUMBER = re.compile(NUMBER_PATTERN)
# Above this, float64 no longer holds every whole number.
_EXACT_INTEGERS = 2**53
# A longer run of digits is damage rather than a count, and Python refuses to convert a very long one.
_LONGEST_COUNT = 30


def number_or_none(word: str) -> float | None:
    """The value of a word that is one finite number."""
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace(",", ".").replace("d", "e"))
    return value if math.isfinite(value) else None


def numbers_in(words: Sequence[str] | np.ndarray) -> np.ndarray:
    """The values of a list of words or of an array of bytes, with NaN for what is not a number. Spaces may pad them."""
    if isinstance(words, np.ndarray):
        letters = words.tobytes()
    else:
        letters = "".join(words).encode()
        if b"," in letters:
            words = [word.replace(",", ".") for word in words]
    # Python's own conversion is much faster, but it also takes the digits of other scripts, 1_0, and "inf".
    if letters.isascii() and b"_" not in letters:
        with contextlib.suppress(ValueError):
            values = np.array(words, float)
            values[np.isinf(values)] = np.nan
            return values
    if isinstance(words, np.ndarray):
        return _one_by_one(map(decode, words.ravel().tolist())).reshape(words.shape)
    return _one_by_one(words)


def _one_by_one(words: Iterable[str]) -> np.ndarray:
    return np.array([number_or_none(word.strip()) for word in words], float)  # None becomes NaN


def checked_numbers(words: Sequence[str] | np.ndarray, what: str) -> np.ndarray:
    """Like `numbers_in`, for words that must all be numbers. `what` says what each is, as in "a coordinate"."""
    values = numbers_in(words)
    if np.isnan(values).any():
        word = np.ravel(words)[np.isnan(values).argmax()].item()
        raise unexpected(what, (decode(word) if isinstance(word, bytes) else word).strip())
    return values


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
    inexact = (values != np.rint(values)) | (np.abs(values) >= _EXACT_INTEGERS)
    if inexact.any():
        raise InputError(f"the {what} {values[inexact][0]} is not a whole number below 2**53. Check the columns.")
    return values.astype(np.int64)


def header_numbers(line: str, n_numbers: int, what: str) -> list[float]:
    """The first numbers of a header line, which must have at least that many."""
    values = leading_numbers(line.split()[:n_numbers])
    if len(values) < n_numbers:
        raise unexpected(what, line)
    return values


def header_number(line: str, what: str) -> float:
    """The number that a header line must start with."""
    return header_numbers(line, 1, what)[0]


def header_count(line: str, what: str) -> int:
    """The count that a header line holds, perhaps before a remark."""
    first, *others = line.split(None, 3) or [""]
    is_count = first.isascii() and first.isdecimal() and len(first) <= _LONGEST_COUNT
    is_atom_row = len(leading_numbers(others[:2])) == 2
    if not is_count or is_atom_row:
        raise unexpected(what, line, "The frame before may have more or fewer rows than it states.")
    return int(first)


def n_decimals(word: str) -> int:
    """The number of characters after a word's decimal mark, which tells whether it has been cut short."""
    return len(word.replace(",", ".").partition(".")[2])


def with_numbers_masked(name: str) -> str:
    """A name with each run of digits replaced, so that the files of a numbered series all give the same."""
    return re.sub(r"[0-9]+", "0", name)


# The compiled way in. `data` is the text as an array of bytes, and `at` is an offset in it.

NEWLINE = ord("\n")
# This and all bytes below it, which are control characters, count as white space.
SPACE = ord(" ")
_PLUS = ord("+")
_MINUS = ord("-")
_POINT = ord(".")
_COMMA = ord(",")
_ZERO = ord("0")
_NINE = ord("9")
_EXPONENT_MARKS = tuple(b"eEdD")

# A mantissa takes no further digit from here on. It has more than float64 holds, and int64 would soon overflow.
_FULL_MANTISSA = 10**17
# A full mantissa times this power of ten is still finite.
_HIGHEST_POWER = 280
# The highest power of ten in float64. A number that needs a larger divisor is as good as zero.
_LAST_POWER = 308
_POWERS_OF_TEN = 10.0 ** np.arange(_LAST_POWER + 1)
# A written exponent stops growing here, so that a long run of digits cannot overflow.
_EXPONENT_LIMIT = 9999


@step
def byte_at(data: np.ndarray, at: int) -> int:
    """The byte at an offset. Line ends follow the text for ever, so that no scan has to look out for its end."""
    if at < len(data):
        return int64(data[np.uint64(at)])
    return NEWLINE


@step
def scan_number(data: np.ndarray, at: int) -> tuple[float, int]:
    """The value of the word that starts at an offset, and the offset after it. NaN if the word is not a number.

    The digits are gathered into an integer, which is then multiplied or divided by a power of ten.
    """
    sign, at = _scan_sign(data, at)
    mantissa, power, n_digits, at = _scan_mantissa(data, at)
    if n_digits == 0:
        return np.nan, at
    if byte_at(data, at) > SPACE:  # only an exponent may follow
        if byte_at(data, at) not in _EXPONENT_MARKS:
            return np.nan, at
        exponent, n_digits, at = _scan_exponent(data, at + 1)
        if n_digits == 0 or byte_at(data, at) > SPACE:
            return np.nan, at
        power += exponent
    if power > _HIGHEST_POWER:
        return np.nan, at
    value = float(sign) * mantissa
    if power < 0:  # negative powers of ten are not exact, so dividing rounds better than multiplying by one
        return value / _POWERS_OF_TEN[min(-power, _LAST_POWER)], at
    return value * _POWERS_OF_TEN[power], at


@step
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@step
def _scan_sign(data: np.ndarray, at: int) -> tuple[int, int]:
    """1 or -1, and the offset after the sign if there is one."""
    byte = byte_at(data, at)
    sign = -1 if byte == _MINUS else 1
    if byte == _MINUS or byte == _PLUS:
        at += 1
    return sign, at


@step
def _scan_mantissa(data: np.ndarray, at: int) -> tuple[int, int, int, int]:
    """Read digits and a decimal mark as ``mantissa * 10**power``.

    Returns the mantissa, the power, the number of digits, and the offset after them.
    """
    mantissa = 0
    power = 0
    n_digits = 0
    while _is_digit(byte_at(data, at)):
        if mantissa < _FULL_MANTISSA:
            mantissa = 10 * mantissa + byte_at(data, at) - _ZERO
        else:
            power += 1
        n_digits += 1
        at += 1
    if byte_at(data, at) == _POINT or byte_at(data, at) == _COMMA:
        at += 1
        while _is_digit(byte_at(data, at)):
            if mantissa < _FULL_MANTISSA:
                mantissa = 10 * mantissa + byte_at(data, at) - _ZERO
                power -= 1
            n_digits += 1
            at += 1
    return mantissa, power, n_digits, at


@step
def _scan_exponent(data: np.ndarray, at: int) -> tuple[int, int, int]:
    """The signed integer after an exponent's letter, its number of digits, and the offset after it."""
    sign, at = _scan_sign(data, at)
    size = 0
    n_digits = 0
    while _is_digit(byte_at(data, at)):
        size = min(10 * size + byte_at(data, at) - _ZERO, _EXPONENT_LIMIT)
        n_digits += 1
        at += 1
    return sign * size, n_digits, at
