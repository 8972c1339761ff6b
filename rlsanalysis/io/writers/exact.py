"""Spell numbers so that reading them back gives the very same values, as the input's own columns need.

A real number is rounded to more and more digits, until the result is nearer to it than to any other number of its
type. That takes more precision than float64 has, so each product is held as the sum of two numbers.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.io.writers.numbers import LARGEST, LAST_POWER, SMALLEST, put_decimal
from rlsanalysis.runtime.jit import int64, kernel, step

# Below this, float64 holds every integer, so `formatted_rows` writes it exactly.
_EXACT_INTEGERS = 2**53
# Seventeen digits tell all float64 numbers apart. One more makes up for a logarithm that was rounded upwards.
_MOST_DIGITS = 18
# With this many decimals, every number down to 0.001 is written without an exponent.
_MOST_DECIMALS = 20
# The room for a sign, those digits, and an exponent or the zeros before them.
_WIDTH = 25
# A little less than half of the gap to the next number, so that a tie is never relied on.
_NEARLY_HALF = 0.499
# Multiplying by this splits a number into halves of 26 bits, whose products are exact (Dekker's algorithm).
_SPLITTER = 2.0**27 + 1
_MINUS = ord("-")
_ZERO = ord("0")


class _Precision(NamedTuple):
    """What a type of real number holds."""

    bits: int
    fewest_digits: int
    """A decimal of up to this many digits comes back unchanged from the type."""


def spelt_exactly(column: np.ndarray) -> np.ndarray:
    """A column that `formatted_rows` writes without loss: the column itself, or else its values as text."""
    if column.dtype.kind in "iu":
        is_exact = -_EXACT_INTEGERS < int(column.min(initial=0)) and int(column.max(initial=0)) < _EXACT_INTEGERS
        return column if is_exact else column.astype(bytes)
    if column.dtype.kind != "f":
        return column
    if column.dtype not in (np.float32, np.float64):
        return column.astype(bytes)
    values = np.array(column, float)
    sizes = np.abs(values)
    is_unusual = ~(((sizes > SMALLEST) & (sizes < LARGEST)) | (sizes == 0))  # nan and inf are among these
    values[is_unusual] = 0
    limits = np.finfo(column.dtype)
    letters = np.zeros((len(values), _WIDTH), np.uint8)
    longest = _spell(values, _Precision(limits.nmant + 1, limits.precision), _powers_of_ten(), letters)
    words = letters.view(f"S{_WIDTH}")[:, 0]
    if is_unusual.any():
        words[is_unusual] = column[is_unusual].astype(bytes)
        return words
    return words.astype(f"S{longest}")


@functools.cache
def _powers_of_ten() -> np.ndarray:
    """Each power from -LAST_POWER to LAST_POWER as the nearest float64, and what that leaves over."""
    from fractions import Fraction

    powers = [Fraction(10) ** exponent for exponent in range(-LAST_POWER, LAST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])


@functools.cache
def prepare_exact_spelling() -> None:
    """Compile the kernel, or load it from the cache."""
    spelt_exactly(np.zeros(1))


@kernel
def _spell(values: np.ndarray, precision: _Precision, powers: np.ndarray, letters: np.ndarray) -> int:
    """Write each value into its row of letters, and return the length of the longest."""
    longest = int64(1)
    for row in range(len(values)):
        value = values[row]
        at = int64(0)
        if math.copysign(1.0, value) < 0:
            letters[row, 0] = _MINUS
            at += 1
        if value == 0:
            letters[row, at] = _ZERO
            at += 1
        else:
            mantissa, power = _decimal_for(abs(value), precision, powers)
            at = put_decimal(mantissa, power, int64(_MOST_DECIMALS), letters[row], at)
        longest = max(longest, at)
    return longest


@step
def _decimal_for(value: float, precision: _Precision, powers: np.ndarray) -> tuple[int, int]:
    """A short ``mantissa * 10**power`` that is read back as a positive value."""
    fraction, exponent = math.frexp(value)
    gap = math.ldexp(1.0, exponent - precision.bits)
    if fraction == 0.5:  # below a power of two, the numbers are twice as dense
        gap /= 2
    power_of_first_digit = int(np.floor(math.log10(value)))
    mantissa = 0
    power = 0
    for n_digits in range(precision.fewest_digits, _MOST_DIGITS + 1):
        power = power_of_first_digit + 1 - n_digits
        scale = powers[LAST_POWER - power, 0]
        scaled = value * scale
        whole = np.rint(scaled)
        rest = (scaled - whole) + _error_of_product(value, scale) + value * powers[LAST_POWER - power, 1]
        mantissa = int(whole) + int(np.rint(rest))
        if abs(rest - np.rint(rest)) < _NEARLY_HALF * gap * scale:
            break
    return mantissa, power


@step
def _error_of_product(a: float, b: float) -> float:
    """What the exact product has beyond the rounded one."""
    a_high = _high_half(a)
    b_high = _high_half(b)
    a_low = a - a_high
    b_low = b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@step
def _high_half(value: float) -> float:
    spread = _SPLITTER * value
    return spread - (spread - value)
