"""Names for two idioms of the innermost loops."""

import numpy as np

from rlsanalysis.runtime.jit import step


@step
def append_if(condition: bool, values: np.ndarray, length: np.uint64, value: int) -> np.uint64:
    """Append a value to values[:length] if the condition holds, and return the new length.

    This is faster than an `if` whose outcome the processor cannot predict. The value is written either way, so
    values[length] must exist and hold nothing that is still needed.
    """
    values[length] = value
    return length + np.uint64(condition)


@step
def without_lowest_bit(mask: int) -> int:
    """A mask without its first lane. With `lowest_bit`, this goes through the lanes of a mask in order."""
    return mask & (mask - 1)
