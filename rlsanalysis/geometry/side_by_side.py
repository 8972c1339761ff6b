"""The shells of 16 atoms side by side, with one atom in each lane.

A test of all pairs in one shell takes a vector for each member, and meets each pair twice. With 16 shells of the same
size side by side, it takes one vector for each pair, no lane is idle, and nothing has to be summed across the lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, empty_rows, load, store, take, to_floats

#: The largest shell that is handled in this way.
MOST_MEMBERS = WIDTH
_NONE_DONE = np.empty(0, bool)


class BySize(NamedTuple):
    """The home slots with n bonds are slots[n, : counts[n]], for n up to MOST_MEMBERS."""

    slots: np.ndarray
    counts: np.ndarray


class Shells(NamedTuple):
    """One thread's scratch space. Element ``WIDTH * member + lane`` belongs to one member of one atom's shell."""

    centres: np.ndarray
    """The slot of each lane's atom."""
    slots: np.ndarray
    """Those of the members."""
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    """Offsets from that atom, in grid units."""
    values: np.ndarray
    """One more number for each member, for the kernel's own use."""


def new_shells() -> Shells:
    """Scratch space for `load_shells`."""
    rows = empty_rows(5 * MOST_MEMBERS * WIDTH, np.float32)
    rows[:] = 0
    slots, x, y, z, values = rows.reshape(5, -1)
    return Shells(np.zeros(WIDTH, np.int32), slots.view(np.int32), x, y, z, values)


def by_size(grid: Grid, bonds: Bonds, begin: int, end: int, is_done: np.ndarray = _NONE_DONE) -> BySize:
    """Sort the atoms in a range of slots by their number of bonds. Those with too many are left out.

    So are those that are marked in `is_done`, which starts at the range's first slot.
    """
    found = BySize(np.empty((MOST_MEMBERS + 1, end - begin), np.uint32), np.zeros(MOST_MEMBERS + 1, np.uint32))
    _sort_by_size(grid.home, bonds.size, is_done, begin, end, found)
    return found


@kernel
def _sort_by_size(
    home: np.ndarray, sizes: np.ndarray, is_done: np.ndarray, begin: int, end: int, found: BySize
) -> None:
    """Fill in `found`, whose counts start as zeros."""
    for slot in range(max(begin, 0), end):
        if len(is_done) and is_done[np.uint64(slot - begin)]:
            continue
        size = np.uint32(sizes[slot])
        if home[slot] == slot and size <= MOST_MEMBERS:
            found.slots[size, found.counts[size]] = slot
            found.counts[size] += 1


@routine
def load_shells(grid: Grid, bonds: Bonds, atoms: BySize, size: int, first: int, shells: Shells) -> int:
    """Fill in the shells of up to 16 atoms of one size, from atoms.slots[size, first] on, and return their number.

    Spare lanes keep the slots that they had, which are valid, and so hold meaningless offsets.
    """
    n_atoms = min(WIDTH, atoms.counts[size] - first)
    for lane in range(n_atoms):
        centre = atoms.slots[np.uint64(size), np.uint64(first + lane)]
        shells.centres[lane] = centre
        entry = np.uint64(bonds.first[centre])
        for member in range(np.uint64(size)):
            shells.slots[np.uint64(WIDTH * int64(member) + lane)] = bonds.slots[entry + member]
    centres = load(shells.centres, 0)
    x = take(grid.x, centres)
    y = take(grid.y, centres)
    z = take(grid.z, centres)
    for row in range(0, size * WIDTH, WIDTH):
        members = load(shells.slots, row)
        store(shells.x, row, to_floats(take(grid.x, members) - x))
        store(shells.y, row, to_floats(take(grid.y, members) - y))
        store(shells.z, row, to_floats(take(grid.z, members) - z))
    return n_atoms


@step
def member_offsets(shells: Shells, member: int) -> tuple[Any, Any, Any]:
    """The vectors from the 16 atoms to one member of each one's shell."""
    row = member * WIDTH
    return load(shells.x, row), load(shells.y, row), load(shells.z, row)
