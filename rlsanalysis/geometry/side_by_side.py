"""The shells of 16 atoms side by side, with one atom in each lane.

A test of all pairs in one shell takes a vector for each member, and meets each pair twice. With 16 shells of the same
size side by side, it takes one vector for each pair, no lane is idle, and nothing has to be summed across the lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, empty_rows, load, store, to_floats

#: The largest shell that is handled in this way.
MOST_MEMBERS = WIDTH
# The counting sort counts each size this many places further on, as that of the grid does.
_COUNT_AHEAD = 2


class BySize(NamedTuple):
    """The home slots with n bonds are slots[first[n] : first[n + 1]], for n up to MOST_MEMBERS."""

    slots: np.ndarray
    first: np.ndarray


class Shells(NamedTuple):
    """One thread's scratch space. Element ``WIDTH * member + lane`` belongs to one member of one atom's shell."""

    centres: np.ndarray
    """The slot of each lane's atom."""
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    """Offsets from that atom, in grid units."""
    values: np.ndarray
    """One more number for each member, for the kernel's own use."""


def new_shells() -> Shells:
    """Scratch space for `load_shells`."""
    x, y, z, values = empty_rows(4 * MOST_MEMBERS * WIDTH, np.float32).reshape(4, -1)
    return Shells(np.empty(WIDTH, np.uint32), x, y, z, values)


def by_size(grid: Grid, bonds: Bonds, begin: int, end: int) -> BySize:
    """Sort the atoms in a range of slots by their number of bonds. Those with too many are left out."""
    found = BySize(np.empty(end - begin, np.uint32), np.zeros(MOST_MEMBERS + 1 + _COUNT_AHEAD, np.int64))
    _sort_by_size(grid.home, bonds.size, begin, end, found)
    return found


@kernel
def _sort_by_size(home: np.ndarray, sizes: np.ndarray, begin: int, end: int, found: BySize) -> None:
    """Fill in `found`, whose `first` starts as zeros."""
    for slot in range(np.uint64(begin), np.uint64(end)):
        if home[slot] == slot and sizes[slot] <= MOST_MEMBERS:
            found.first[np.uint64(sizes[slot] + _COUNT_AHEAD)] += 1
    for size in range(1, len(found.first)):
        found.first[size] += found.first[size - 1]
    for slot in range(np.uint64(begin), np.uint64(end)):
        if home[slot] == slot and sizes[slot] <= MOST_MEMBERS:
            cursor = np.uint64(sizes[slot] + 1)
            found.slots[np.uint64(found.first[cursor])] = slot
            found.first[cursor] += 1


@step
def load_shells(grid: Grid, bonds: Bonds, atoms: BySize, size: int, first: int, shells: Shells) -> int:
    """Fill in the shells of up to 16 atoms of one size, from atoms.slots[first] on, and return their number.

    Spare lanes repeat the last atom.
    """
    n_atoms = min(WIDTH, atoms.first[size + 1] - first)
    whole_x = shells.x.view(np.int32)
    whole_y = shells.y.view(np.int32)
    whole_z = shells.z.view(np.int32)
    for lane in range(WIDTH):
        centre = atoms.slots[np.uint64(first + min(lane, n_atoms - 1))]
        shells.centres[lane] = centre
        x = grid.x[centre]
        y = grid.y[centre]
        z = grid.z[centre]
        entry = np.uint64(bonds.first[centre])
        for member in range(np.uint64(size)):
            other = np.uint32(bonds.slots[entry + member])
            place = np.uint64(WIDTH * int64(member) + lane)
            whole_x[place] = grid.x[other] - x
            whole_y[place] = grid.y[other] - y
            whole_z[place] = grid.z[other] - z
    for row in range(0, size * WIDTH, WIDTH):
        store(shells.x, row, to_floats(load(whole_x, row)))
        store(shells.y, row, to_floats(load(whole_y, row)))
        store(shells.z, row, to_floats(load(whole_z, row)))
    return n_atoms


@step
def member_offsets(shells: Shells, member: int) -> tuple[Any, Any, Any]:
    """The vectors from the 16 atoms to one member of each one's shell."""
    row = member * WIDTH
    return load(shells.x, row), load(shells.y, row), load(shells.z, row)
