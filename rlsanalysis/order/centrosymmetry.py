"""The centrosymmetry parameter of Kelchner, Plimpton and Hamilton."""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, nearest_n
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.order.shells import ShellCheck
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, append_indices, dot, first_lanes, load, store


def centrosymmetry_of(frame: Frame, nnn: int, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """In length squared; 0 for atoms that are not selected, and if there are no nnn others."""
    values = np.zeros(frame.n_atoms)
    size = nnn * (nnn + WIDTH) + WIDTH
    shells = ShellCheck(frame, nnn, selected, even_only=True)

    def consume(batch: Batch) -> None:
        shells.look_at(batch.grid)
        _centrosymmetry(batch, new_shell(batch.grid), np.empty(size, np.float32), np.empty(size, np.int32), values)

    nearest_n(frame, nnn, None, selected, consume, n_threads)
    shells.give_hint()
    return values


@kernel
def _centrosymmetry(batch: Batch, shell: Shell, pairs: np.ndarray, small: np.ndarray, values: np.ndarray) -> None:
    grid = batch.grid
    for row in range(len(batch.centres)):
        count = batch.first[row + 1] - batch.first[row]
        measure(grid, batch.centres[row], batch.slots, batch.first[row], count, shell)
        # Opposite pairs nearly cancel, so a low bound usually leaves just those.
        bound, n_small = np.float32(0.3) * shell.r2[count - 1], int64(0)
        while n_small < count // 2:
            bound, n_small = np.float32(3) * bound, _pairs_up_to(shell, count, bound, pairs, small)
        squares = 0.0
        for k in range(n_small):
            squares += pairs[np.uint32(small[k])]
        for n_left in range(n_small, count // 2, -1):
            largest = 0
            for k in range(1, n_left):
                largest = k if pairs[np.uint32(small[k])] > pairs[np.uint32(small[largest])] else largest
            squares -= pairs[small[largest]]
            small[largest] = small[n_left - 1]
        values[grid.atom[batch.centres[row]]] = max(squares, 0.0) * grid.unit**2


@step
def _pairs_up_to(shell: Shell, count: int, bound: np.float32, pairs: np.ndarray, small: np.ndarray) -> int:
    """Store |d_j + d_k|**2 for k < j, and list the places of those that are at most the bound."""
    n_small = place = int64(0)
    for block in range(0, count, WIDTH):
        x, y, z = load(shell.x, block), load(shell.y, block), load(shell.z, block)
        for j in range(block + 1, count):
            at = np.uint64(j)
            sums = x + shell.x[at], y + shell.y[at], z + shell.z[at]
            squares = dot(sums, sums)
            store(pairs, place, squares)
            n_small = append_indices(small, n_small, place, (squares <= bound) & first_lanes(j - block))
            place += WIDTH
    return n_small
