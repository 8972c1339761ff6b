"""Count the atoms that the grains of each frame share with those of the few frames before it.

These counts are all that tracking needs to know about atoms, and their size does not depend on the number of atoms.
A part of a run therefore holds on to the atoms of its first and its last few frames only.
"""

from collections import deque
from typing import NamedTuple, Self

import numpy as np

#: The number of earlier frames with which a frame is compared. A grain may be missing from one fewer than this.
N_REMEMBERED = 6


class Membership(NamedTuple):
    """The atoms of one frame's grains."""

    grains: np.ndarray
    """Each atom's grain, counted from 1, or 0."""
    atom_ids: np.ndarray | None
    """None if the atoms are known by their places."""


class Overlap(NamedTuple):
    """The pairs of an earlier and a later grain that share atoms. Grains go by their rows in their frames' tables."""

    earlier: np.ndarray
    later: np.ndarray
    n_shared: np.ndarray


class Overlaps:
    """The overlaps of some consecutive frames."""

    def __init__(self) -> None:
        self.waiting: deque[list[Overlap]] = deque()
        """For each frame that has not been taken away: its overlap with the frame before, the one before that, ..."""
        self._first: list[Membership] = []
        self._last: deque[Membership] = deque(maxlen=N_REMEMBERED)

    def add(self, grains: np.ndarray, atom_ids: np.ndarray | None) -> None:
        """Go on with one more frame."""
        if atom_ids is not None:
            latest_ids = self._last[-1].atom_ids if self._last else None
            is_unchanged = latest_ids is not None and np.array_equal(atom_ids, latest_ids)
            atom_ids = latest_ids if is_unchanged else atom_ids.copy()
        membership = Membership(grains.astype(np.min_scalar_type(grains.max(initial=0))), atom_ids)
        self.waiting.append([_overlap(earlier, membership) for earlier in reversed(self._last)])
        self._last.append(membership)
        if len(self._first) < N_REMEMBERED:
            self._first.append(membership)

    def extend(self, later: Self) -> None:
        """Go on with the frames of the next part, whose first ones have yet to be compared with the last ones here."""
        for membership, overlaps in zip(later._first, later.waiting, strict=False):
            missing = list(reversed(self._last))[: N_REMEMBERED - len(overlaps)]
            overlaps.extend(_overlap(earlier, membership) for earlier in missing)
        self.waiting.extend(later.waiting)
        self._first = [*self._first, *later._first][:N_REMEMBERED]
        self._last.extend(later._last)


def _overlap(earlier: Membership, later: Membership) -> Overlap:
    """Count the atoms that each earlier grain shares with each later one."""
    from scipy.sparse import coo_array

    before, after = _of_common_atoms(earlier, later)
    shape = (int(before.max(initial=0)) + 1, int(after.max(initial=0)) + 1)
    counts = coo_array((np.ones(len(before), np.int32), (before, after)), shape=shape).tocsr()
    in_grains = counts[1:, 1:].tocoo()
    return Overlap(in_grains.row, in_grains.col, in_grains.data)


def _of_common_atoms(earlier: Membership, later: Membership) -> tuple[np.ndarray, np.ndarray]:
    """The grains, in both frames, of the atoms that both have."""
    if earlier.atom_ids is None or later.atom_ids is None or earlier.atom_ids is later.atom_ids:
        n_common = min(len(earlier.grains), len(later.grains))
        return earlier.grains[:n_common], later.grains[:n_common]
    if np.array_equal(earlier.atom_ids, later.atom_ids):
        return earlier.grains, later.grains
    _, before, after = np.intersect1d(earlier.atom_ids, later.atom_ids, return_indices=True)
    return earlier.grains[before], later.grains[after]
