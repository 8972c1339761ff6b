"""A labelled frame as kernels see it, and the steps by which they walk along its bonds.

A bond is named by its *entry*, which is its place in the list of neighbours::

    for entry in entries(crystal, slot):
        other = neighbor(crystal, entry)
        direction = bond_direction(crystal, slot, entry)
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds, offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.geometry.vectors import inner, normalised
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step


class Crystal(NamedTuple):
    """The atoms, their relevant neighbours and their labels."""

    grid: Grid
    bonds: Bonds
    labels: np.ndarray
    """The `Structure` of each slot. An image has its atom's, and an atom outside the selection has OTHER."""
    axes: np.ndarray
    """Turns a vector of the grid into the user's axes: vector @ axes."""


@step
def entries(crystal: Crystal, slot: int) -> range:
    """The entries of the bonds of a home slot."""
    first = crystal.bonds.first[slot]
    return range(first, first + crystal.bonds.size[slot])


@step
def neighbor(crystal: Crystal, entry: int) -> int:
    """The home slot of the atom at the other end of a bond."""
    slot = np.uint32(crystal.bonds.slots[np.uint64(entry)])
    return int64(crystal.grid.home[slot])


@step
def bond_vector(crystal: Crystal, slot: int, entry: int) -> Vector:
    """The vector from a home slot to one of its neighbours, in the user's axes and in grid units."""
    x, y, z = offset(crystal.grid, slot, int64(crystal.bonds.slots[entry]))
    return times((float(x), float(y), float(z)), as_rows(crystal.axes))


@step
def bond_direction(crystal: Crystal, slot: int, entry: int) -> Vector:
    """The unit vector from a home slot towards one of its neighbours, in the user's axes."""
    return normalised(bond_vector(crystal, slot, entry))


def mean_bond_lengths(crystal: Crystal, slots: np.ndarray) -> np.ndarray:
    """The mean length of the bonds of each of some home slots, in grid units."""
    lengths = np.zeros(len(slots))
    _mean_bond_lengths(crystal, slots, lengths)
    return lengths


@kernel
def _mean_bond_lengths(crystal: Crystal, slots: np.ndarray, lengths: np.ndarray) -> None:
    for index, slot in enumerate(slots):
        for entry in entries(crystal, slot):
            bond = bond_vector(crystal, slot, entry)
            lengths[index] += math.sqrt(inner(bond, bond)) / crystal.bonds.size[slot]
