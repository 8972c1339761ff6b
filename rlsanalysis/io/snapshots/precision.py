"""Recognise positions that were once held in single precision."""

import math

import numpy as np

_FLOAT32_BITS = 24
# Coordinates that are all multiples of this, such as integers and halves, fit float32 because they are exact.
_EXACT_GRID = 2.0**-10


def in_original_precision(positions: np.ndarray) -> np.ndarray:
    """The same values as float32 if they were widened from that, so that the methods allow for its rounding."""
    if len(positions) == 0:
        return positions
    for coordinate in positions[-1].tolist():  # one atom settles nearly every case
        mantissa, _ = math.frexp(coordinate)
        if not (mantissa * 2**_FLOAT32_BITS).is_integer():
            return positions
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = positions.astype(np.float32)
        was_rounded = (narrow == positions).all() and (positions % _EXACT_GRID).any()
    return narrow if was_rounded else positions
