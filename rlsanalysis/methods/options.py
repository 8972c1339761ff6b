"""Checks for the options that several methods share."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.search import MOST_CANDIDATES, too_crowded

Cutoff = float | str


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


def search_radius(frame: Frame, cutoff: float) -> float:
    """The reach that finds everything within a cutoff. Refuses, before any work, one that is far too large."""
    if frame.lattice.n_periodic == 3:
        expected = 4 / 3 * math.pi * cutoff**3 * frame.n_atoms / frame.lattice.volume
        if expected > MOST_CANDIDATES:
            raise too_crowded(cutoff, f"each atom has about {expected:.3g} others")
    if frame.lattice.n_periodic == 0 and frame.n_atoms <= MOST_CANDIDATES + 1:
        # The grid resolves a fixed fraction of its reach, so do not reach further than the cluster does.
        return min(cutoff, 1.01 * math.hypot(*np.ptp(frame.positions, axis=0)) or cutoff)
    return cutoff
