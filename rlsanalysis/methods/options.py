"""Checks for the options that several methods share."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.automatic import automatic_cutoff

Cutoff = float | str
#: The most nearest neighbours that can be asked for.
MOST_NEAREST = 200


def checked_cutoff(cutoff: Any, words: Collection[str], name: str = "cutoff") -> Cutoff:
    """A positive length as a float, or one of the words."""
    if isinstance(cutoff, str) and cutoff in words:
        return cutoff
    if isinstance(cutoff, Real) and not isinstance(cutoff, bool) and 1e-100 < float(cutoff) < 1e100:
        return float(cutoff)
    choices = "".join(f", or {word!r}" for word in words)
    raise InputError(f"{name}={cutoff!r} is not valid: give a positive, finite length{choices}.")


def checked_integer(name: str, value: Any, lowest: int, highest: int) -> int:
    """A whole number within limits."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not lowest <= int(value) <= highest:
        raise InputError(f"{name}={value!r} is not valid: give a whole number from {lowest} to {highest}.")
    return int(value)


def checked_flag(name: str, value: Any) -> bool:
    """A truth value that is not a string or a number in disguise."""
    if np.ndim(value) or value not in (False, True):
        raise InputError(f"{name}={value!r} is not valid: give True or False.")
    return bool(value)


def checked_number(name: str, value: Any, lowest: float, highest: float) -> float:
    """A number within limits."""
    if not isinstance(value, Real) or isinstance(value, bool) or not lowest <= float(value) <= highest:
        raise InputError(f"{name}={value!r} is not valid: give a number from {lowest:g} to {highest:g}.")
    return float(value)


def length_for(cutoff: Cutoff, frame: Frame, n_threads: int) -> float:
    """The cutoff itself or, if it is a word, the automatic one."""
    return cutoff if isinstance(cutoff, float) else automatic_cutoff(frame, n_threads)
