"""The unit of length and the box, which are the same in GRO and G96 files."""

from collections.abc import Iterable

import numpy as np

ANGSTROMS_PER_NANOMETRE = 10.0
# The vector and the component that each number of a box stands for. An orthogonal box has only the first three.
_ORDER = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1))


def cell_of_box(numbers: Iterable[float]) -> np.ndarray:
    """The cell vectors in Å, from the three or nine numbers of a box."""
    cell = np.zeros((3, 3))
    for place, number in zip(_ORDER, numbers, strict=False):
        cell[place] = number * ANGSTROMS_PER_NANOMETRE
    return cell
