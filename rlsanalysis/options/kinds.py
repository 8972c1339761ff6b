"""The usual kinds of options, and the checks and parsers that they are made of."""

import re
from collections.abc import Collection
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.options.declaration import Kind

#: A length, or a word that says how to find one.
Cutoff = float | str
#: Numbers beyond these limits could not be squared and multiplied.
TINY = 1e-100
HUGE = 1e100
#: No count of atoms is larger.
MOST_ATOMS = 2**31
#: The most nearest neighbours that can be asked for.
MOST_NEAREST = 200
# A limit beyond this only guards the arithmetic, and is not worth stating in a docstring.
_LARGEST_STATED_LIMIT = 10_000
# Nor would such limits mean anything to the reader of an error.
_NUMBERS_IN_WORDS = {
    (TINY, HUGE): "a positive, finite number",
    (0, HUGE): "a finite number that is not negative",
    (-HUGE, HUGE): "a finite number",
}


def checked_flag(name: str, value: Any) -> bool:
    """A truth value that is not a string or a number in disguise."""
    if np.ndim(value) or value not in (False, True):
        raise InputError(f"{name}={value!r} is not valid: give True or False.")
    return bool(value)


def checked_integer(name: str, value: Any, lowest: int, highest: int) -> int:
    """A whole number within limits."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not lowest <= int(value) <= highest:
        raise InputError(f"{name}={value!r} is not valid: give a whole number from {lowest} to {highest}.")
    return int(value)


def checked_number(name: str, value: Any, lowest: float, highest: float) -> float:
    """A number within limits."""
    if not isinstance(value, Real) or isinstance(value, bool) or not lowest <= float(value) <= highest:
        wanted = _NUMBERS_IN_WORDS.get((lowest, highest), f"a number from {lowest:g} to {highest:g}")
        raise InputError(f"{name}={value!r} is not valid: give {wanted}.")
    return float(value)


def checked_length(name: str, value: Any, words: Collection[str] = ()) -> Cutoff:
    """A positive length as a float, or one of the words."""
    if isinstance(value, str) and value in words:
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and TINY < float(value) < HUGE:
        return float(value)
    choices = "".join(f", or {word!r}" for word in words)
    raise InputError(f"{name}={value!r} is not valid: give a positive, finite length{choices}.")


def words_in(text: str) -> list[str]:
    """Split a command's argument at commas and spaces."""
    return re.split(r"[,\s]+", text)


def integers_in(text: str) -> list[int]:
    """The whole numbers of a command's argument, such as "4,6"."""
    return [int(word) for word in words_in(text)]


def _length_or_word(text: str) -> Cutoff:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _with_limits(type_name: str, lowest: float, highest: float) -> str:
    if highest > _LARGEST_STATED_LIMIT:
        return type_name
    return f"{type_name} from {lowest:g} to {highest:g}"


FLAG = Kind("bool", checked_flag, parse=bool)


def integer(lowest: int, highest: int) -> Kind:
    """A whole number within limits."""
    check = partial(checked_integer, lowest=lowest, highest=highest)
    return Kind(_with_limits("int", lowest, highest), check, parse=int, metavar="N")


def number(lowest: float, highest: float) -> Kind:
    """A number within limits."""
    check = partial(checked_number, lowest=lowest, highest=highest)
    return Kind(_with_limits("float", lowest, highest), check, parse=float, metavar="NUMBER")


def length(*words: str) -> Kind:
    """A positive length, or one of some words."""
    description = " or ".join(["float", *(f'"{word}"' for word in words)])
    return Kind(description, partial(checked_length, words=words), parse=_length_or_word, metavar="LENGTH")


def or_none(kind: Kind) -> Kind:
    """Another kind, or None, which is "none" on the command line."""

    def check(name: str, value: Any) -> Any:
        return None if value is None else kind.check(name, value)

    def parse(text: str) -> Any:
        assert kind.parse is not None
        return None if text.lower() in ("none", "null") else kind.parse(text)

    return kind._replace(description=f"{kind.description} or None", check=check, parse=parse)
