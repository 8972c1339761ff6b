"""Notice that the last row of a file was cut short, when what is left of it can still be read.

Only a last line with no line end is suspected. It is compared with the rows above it, since a program prints all its
rows alike.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from rlsanalysis.io.errors import warn_about
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.numbers import n_decimals

# How many of a file's last bytes are examined, and how many of the rows in them.
TAIL = 8192
ROWS_TO_COMPARE = 40
_ENDS_IN_ZERO = re.compile(r"[.,]\d+0(?:[eE][-+]\d+)?$")
# What is left of a number with a decimal point, however much of its end is missing.
_START_OF_DECIMAL = re.compile(rb"[-+]?\d*\.(\d*)(?:[eE][-+]?\d*)?")


def warn_of_cut_row(name: str) -> None:
    """Warn about a row that looks cut short, but is used."""
    warn_about(name, "the last line has no line end and looks cut short. Check its numbers.")


def last_row_is_cut(tail: bytes) -> bool:
    """Whether a last line with no line end has fewer columns, or fewer digits, than those above it.

    `tail` is all the rows, or their last `TAIL` bytes.
    """
    lines = decode(tail).split("\n")
    if len(tail) >= TAIL:
        del lines[0]  # it may have lost its start
    rows = [line.split() for line in lines[-ROWS_TO_COMPARE:] if line.strip()]
    if not rows:
        return False
    *earlier, last = rows
    if not earlier:  # a single row can only be compared with itself
        return len(last) > 2 and has_lost_decimals(last[-1], last[-3:-1])
    if len(last) < min(map(len, earlier)) or last[-1][-1] in "+-":
        return True
    if len(last) != len(earlier[-1]):
        return False
    column = [row[-1] for row in earlier]
    if has_lost_decimals(last[-1], column, [word for row in earlier for word in row]):
        return True
    shortest_above = min(len(word.lstrip("-")) for word in column)
    return len(earlier) > 1 and len(last[-1].lstrip("-")) < shortest_above - 1


def has_lost_decimals(number: str, column: list[str], others: Sequence[str] = ()) -> bool:
    """Whether a number has fewer decimals than a column that was printed with a fixed number of them.

    Formats such as %g drop trailing zeros, so equal lengths can be chance. A trailing zero in the column, or in
    other numbers of the same rows, rules that out.
    """
    lengths = {n_decimals(word) for word in column}
    if len(lengths) != 1:
        return False
    keeps_zeros = any(_ENDS_IN_ZERO.search(word) for word in (*column, *others))
    return keeps_zeros and n_decimals(number) < lengths.pop()


def ends_inside_a_row(path: Path) -> bool:
    """Whether a file's last line has no line end, and looks like the start of a row such as the two above it.

    This is more cautious than `last_row_is_cut`, because the format is unknown and the line may be no row at all.
    """
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - TAIL))
        rows = [line.split() for line in file.read().split(b"\n")[-3:]]
    if len(rows) < 3 or not all(rows):
        return False
    earlier, above, last = rows
    if len(earlier) != len(above) or not any(_START_OF_DECIMAL.fullmatch(word) for word in above):
        return False
    if len(last) < len(above):
        has_number = any(_START_OF_DECIMAL.fullmatch(word) for word in last)
        return has_number or above[0].startswith(last[0])
    if len(last) > len(above):
        return False
    # In a column with a fixed number of decimals, a last value with fewer has lost them.
    in_earlier, in_above, in_last = (_n_digits_after_point(row[-1]) for row in rows)
    return in_earlier == in_above and in_last < in_above - 1


def has_lost_last_word(path: Path) -> bool:
    """Whether a last row with no line end stops short of, or inside, the word that ends the rows above it."""
    *above, last = [line.split() for line in path.read_bytes().split(b"\n")]
    above = [row for row in above if row]
    if not last or not above or last[0].startswith((b"#", b"!")) or not above[-1][-1].isalpha():
        return False
    endings = {row[-1] for row in above}
    if last[-1] in endings:
        return False
    is_start_of_ending = any(ending.startswith(last[-1]) for ending in endings)
    return is_start_of_ending or len(last) < len(above[-1])


def _n_digits_after_point(word: bytes) -> int:
    match = _START_OF_DECIMAL.fullmatch(word)
    return len(match[1]) if match else 0
