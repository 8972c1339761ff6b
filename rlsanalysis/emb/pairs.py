"""A Verlet list: the pairs within a cutoff and a skin beyond it, kept until some pair may have crossed the skin.

Each pair is listed once, with the whole number of cell vectors between its two atoms. Its vector can therefore be
taken from the positions and the cell of any later step, even if the cell has been strained.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.runtime.jit import int64, kernel, step


class _Pairs(NamedTuple):
    """The vector of a pair is positions[second] - positions[first] + shift @ cell."""

    first: np.ndarray
    second: np.ndarray
    shifts: np.ndarray


class Bonds(NamedTuple):
    """The pairs that are within the cutoff, with the vector from the first atom to the second."""

    first: np.ndarray
    second: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    lengths: np.ndarray
    """Room for the lengths. They are left to the potential, whose arithmetic hides the cost of the square roots."""


class PairList:
    """The pairs of one frame that are closer than cutoff + skin."""

    def __init__(self, frame: Frame, cutoff: float, skin: float) -> None:
        self._listed_frame = frame
        self._cutoff = cutoff
        self._skin = skin
        self._pairs = _list_pairs(frame, cutoff + skin)
        n_pairs = len(self._pairs.first)
        first, second = np.empty((2, n_pairs), np.uint32)
        x, y, z, lengths = np.empty((4, n_pairs))
        self._room = Bonds(first, second, x, y, z, lengths)

    def holds_for(self, frame: Frame) -> bool:
        """Whether no other pair can have come within the cutoff, through the cell's strain or the atoms' own moves."""
        listed = self._listed_frame
        if listed.n_atoms != frame.n_atoms or listed.pbc != frame.pbc:
            return False
        strain = np.zeros((3, 3))
        stretch = 0.0
        if (frame.cell != listed.cell).any():
            periodic = np.array(frame.pbc)[:, None]
            strain = np.linalg.pinv(listed.cell * periodic) @ ((frame.cell - listed.cell) * periodic)
            stretch = float(np.linalg.norm(strain))
        move = _largest_move(listed.positions, frame.positions, strain)
        return 2 * move + stretch * (self._cutoff + self._skin) < self._skin

    def bonds_in(self, frame: Frame) -> Bonds:
        """The pairs that are within the cutoff in a frame for which the list holds. The next call overwrites them."""
        n_bonds = _find_bonds(frame.positions, frame.cell, self._pairs, self._cutoff**2, self._room)
        return Bonds(*(column[:n_bonds] for column in self._room))


def _list_pairs(frame: Frame, reach: float) -> _Pairs:
    """Each pair within the reach, once."""
    to_fractions = np.linalg.pinv(frame.cell * np.array(frame.pbc)[:, None])
    parts = []

    def keep(batch: Batch) -> None:
        room = batch.first[-1]
        pairs = _Pairs(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty((room, 3), np.float32))
        to_user = frame.lattice.axes * batch.grid.unit
        n_pairs = _keep_each_once(batch, frame.positions, to_user, to_fractions, pairs)
        parts.append(_Pairs(*(column[:n_pairs] for column in pairs)))

    # One thread keeps the order of the pairs, and so a whole run, reproducible.
    within_cutoff(frame, reach, None, keep, n_threads=1)
    return _Pairs(
        first=np.concatenate([part.first for part in parts]),
        second=np.concatenate([part.second for part in parts]),
        shifts=np.concatenate([part.shifts for part in parts]),
    )


@kernel
def _keep_each_once(
    batch: Batch, positions: np.ndarray, to_user: np.ndarray, to_fractions: np.ndarray, pairs: _Pairs
) -> int:
    """List the bonds of a batch that point up, and return their number."""
    grid = batch.grid
    to_user_rows = as_rows(to_user)
    to_fractions_rows = as_rows(to_fractions)
    n_pairs = 0
    for row in range(len(batch.centres)):
        slot = batch.centres[row]
        for entry in range(batch.first[row], batch.first[row + 1]):
            other = int64(batch.slots[entry])
            u, v, w = offset(grid, slot, other)
            if not _points_up(u, v, w, slot, other):
                continue
            i = grid.atom[slot]
            j = grid.atom[other]
            # The bond, less the difference of the two positions, is a sum of cell vectors.
            x, y, z = times((float(u), float(v), float(w)), to_user_rows)
            x += positions[i, 0] - positions[j, 0]
            y += positions[i, 1] - positions[j, 1]
            z += positions[i, 2] - positions[j, 2]
            for axis, shift in enumerate(times((x, y, z), to_fractions_rows)):
                pairs.shifts[n_pairs, axis] = np.rint(shift)
            pairs.first[n_pairs] = i
            pairs.second[n_pairs] = j
            n_pairs += 1
    return n_pairs


@step
def _points_up(x: np.int32, y: np.int32, z: np.int32, slot: int, other: int) -> bool:
    """True for a bond as seen from exactly one of its ends, even between an atom and its own image."""
    if z != 0:
        return bool(z > 0)
    if y != 0:
        return bool(y > 0)
    if x != 0:
        return bool(x > 0)
    return other > slot


@kernel
def _largest_move(before: np.ndarray, now: np.ndarray, strain: np.ndarray) -> float:
    """The furthest that an atom has moved, beyond what the strain accounts for."""
    strain_rows = as_rows(strain)
    largest_square = 0.0
    for atom in range(len(now)):
        x = before[atom, 0]
        y = before[atom, 1]
        z = before[atom, 2]
        u, v, w = times((x, y, z), strain_rows)
        square = (now[atom, 0] - x - u) ** 2 + (now[atom, 1] - y - v) ** 2 + (now[atom, 2] - z - w) ** 2
        largest_square = max(largest_square, square)
    return math.sqrt(largest_square)


@kernel
def _find_bonds(positions: np.ndarray, cell: np.ndarray, pairs: _Pairs, cutoff_squared: float, bonds: Bonds) -> int:
    """Keep the listed pairs that are within the cutoff, and return their number."""
    cell_rows = as_rows(cell)
    n_bonds = np.uint64(0)
    for pair in range(len(pairs.first)):
        i = pairs.first[pair]
        j = pairs.second[pair]
        x, y, z = times((pairs.shifts[pair, 0], pairs.shifts[pair, 1], pairs.shifts[pair, 2]), cell_rows)
        x += positions[j, 0] - positions[i, 0]
        y += positions[j, 1] - positions[i, 1]
        z += positions[j, 2] - positions[i, 2]
        # Every pair is written, and one that is too long is then overwritten by the next. A branch here would be
        # mispredicted too often.
        bonds.first[n_bonds] = i
        bonds.second[n_bonds] = j
        bonds.x[n_bonds] = x
        bonds.y[n_bonds] = y
        bonds.z[n_bonds] = z
        is_within = x * x + y * y + z * z < cutoff_squared
        n_bonds += np.uint64(is_within)
    return int64(n_bonds)
