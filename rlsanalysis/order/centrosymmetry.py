"""The centrosymmetry parameter of Kelchner, Plimpton and Hamilton.

With d the vectors from an atom to its nnn nearest neighbours, it is the sum of the nnn / 2 smallest values of
|d_j + d_k|**2. Sorting all pairs would be slow. Opposite neighbours nearly cancel, so a low bound on that value usually
leaves just the pairs that are wanted. The bound is raised until there are enough, and any surplus is then taken out.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, nearest_n
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.order.shells import ShellCheck
from rlsanalysis.runtime.appending import append_indices
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, store

# The first bound, over the squared distance of the last neighbour. In fcc, opposite pairs have 0 and the next have 1.
_FIRST_BOUND = np.float32(0.3)
# The factor by which a bound that leaves too few pairs is raised. Neither number affects which pairs are chosen.
_BOUND_GROWTH = np.float32(3)


class _Pairs(NamedTuple):
    """Scratch space for the pairs of one atom's neighbours."""

    squares: np.ndarray
    """|d_j + d_k|**2, in blocks of WIDTH values of k."""
    listed: np.ndarray
    """The places in `squares` of the pairs that are within the bound."""


def centrosymmetry_of(frame: Frame, nnn: int, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """Each atom's parameter, in length squared. It is 0 for atoms that are not selected, or lack nnn others."""
    values = np.zeros(frame.n_atoms)
    room = nnn * (nnn + WIDTH) + WIDTH
    shells = ShellCheck(frame, nnn, selected, even_only=True)

    def consume(batch: Batch) -> None:
        shells.look_at(batch.grid)
        pairs = _Pairs(squares=np.empty(room, np.float32), listed=np.empty(room, np.int32))
        _centrosymmetry(batch, new_shell(batch.grid), pairs, values)

    nearest_n(frame, nnn, None, selected, consume, n_threads)
    shells.give_hint()
    return values


@kernel
def _centrosymmetry(batch: Batch, shell: Shell, pairs: _Pairs, values: np.ndarray) -> None:
    """Set the values of the batch's atoms."""
    grid = batch.grid
    for row in range(len(batch.centres)):
        slot = batch.centres[row]
        n_neighbors = batch.first[row + 1] - batch.first[row]
        measure(grid, slot, batch.slots, batch.first[row], n_neighbors, shell)
        n_wanted = n_neighbors // 2
        bound = _FIRST_BOUND * shell.r2[n_neighbors - 1]
        n_listed = int64(0)
        while n_listed < n_wanted:
            n_listed = _list_pairs(shell, n_neighbors, bound, pairs)
            bound *= _BOUND_GROWTH
        values[grid.atom[slot]] = _sum_of_smallest(pairs, n_listed, n_wanted) * grid.unit**2


@step
def _list_pairs(shell: Shell, n_neighbors: int, bound: np.float32, pairs: _Pairs) -> int:
    """Store |d_j + d_k|**2 for k < j, list those that are at most the bound, and return their number.

    Each lane holds one k.
    """
    n_listed = int64(0)
    place = int64(0)
    for block in range(0, n_neighbors, WIDTH):
        x = load(shell.x, block)
        y = load(shell.y, block)
        z = load(shell.z, block)
        for j in range(block + 1, n_neighbors):
            index = np.uint64(j)
            sums = (x + shell.x[index], y + shell.y[index], z + shell.z[index])
            squares = dot(sums, sums)
            store(pairs.squares, place, squares)
            before_j = first_lanes(j - block)
            n_listed = append_indices(pairs.listed, n_listed, place, (squares <= bound) & before_j)
            place += WIDTH
    return n_listed


@step
def _sum_of_smallest(pairs: _Pairs, n_listed: int, n_wanted: int) -> float:
    """Sum all the listed pairs, and take out the largest until `n_wanted` are left."""
    total = 0.0
    for k in range(n_listed):
        total += _listed_square(pairs, k)
    for n_left in range(n_listed, n_wanted, -1):
        largest = 0
        for k in range(1, n_left):
            if _listed_square(pairs, k) > _listed_square(pairs, largest):
                largest = k
        total -= _listed_square(pairs, largest)
        pairs.listed[largest] = pairs.listed[n_left - 1]
    return max(total, 0.0)


@step
def _listed_square(pairs: _Pairs, k: int) -> float:
    """The value of the k-th listed pair."""
    return pairs.squares[np.uint32(pairs.listed[k])]
