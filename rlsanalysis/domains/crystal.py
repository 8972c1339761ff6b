"""What the kernels of this package need to know about a labelled frame."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds, offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step


class Crystal(NamedTuple):
    """By slot."""

    grid: Grid
    bonds: Bonds
    labels: np.ndarray
    axes: np.ndarray
    """Turns a vector of the grid into the user's axes: vector @ axes."""


@step
def entries(crystal: Crystal, slot: int) -> range:
    """Of a home slot's bonds."""
    return range(crystal.bonds.first[slot], crystal.bonds.first[slot] + crystal.bonds.size[slot])


@step
def neighbor(crystal: Crystal, entry: int) -> int:
    """The home slot at the other end of a bond."""
    return int64(crystal.grid.home[np.uint32(crystal.bonds.slots[np.uint64(entry)])])


@step
def bond_vector(crystal: Crystal, slot: int, entry: int) -> Vector:
    """In the user's axes, and in grid units."""
    x, y, z = offset(crystal.grid, slot, int64(crystal.bonds.slots[entry]))
    return times((float(x), float(y), float(z)), as_rows(crystal.axes))


@step
def bond_direction(crystal: Crystal, slot: int, entry: int) -> Vector:
    x, y, z = bond_vector(crystal, slot, entry)
    scale = 1 / math.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale


def mean_bond_lengths(crystal: Crystal, slots: np.ndarray) -> np.ndarray:
    """The mean length of the bonds of each of some home slots, in grid units."""
    lengths = np.zeros(len(slots))
    _mean_bond_lengths(crystal, slots, lengths)
    return lengths


@kernel
def _mean_bond_lengths(crystal: Crystal, slots: np.ndarray, lengths: np.ndarray) -> None:
    for index, slot in enumerate(slots):
        for entry in entries(crystal, slot):
            x, y, z = bond_vector(crystal, slot, entry)
            lengths[index] += math.sqrt(x * x + y * y + z * z) / crystal.bonds.size[slot]
