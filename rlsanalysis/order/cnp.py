"""The common neighbourhood parameter of Tsuzuki, Branicio and Rino.

For an atom i, it is the mean over its neighbours j of |sum_k (R_ik + R_jk)|**2, where k runs over the neighbours that
i and j have in common. With d the vectors from i to its neighbours, R_ik + R_jk is d_j - 2 d_k, so everything follows
from the shell of i alone.
"""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, measure, new_shell
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, repeat, total, where


def common_neighborhood(frame: Frame, cutoff: float, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """Each atom's parameter, in length squared. It is 0 for atoms that are not selected, or have no neighbours."""
    values = np.zeros(frame.n_atoms)

    def consume(batch: Batch) -> None:
        _cnp(batch, new_shell(batch.grid), values)

    within_cutoff(frame, cutoff, selected, consume, n_threads)
    return values


@kernel
def _cnp(batch: Batch, shell: Shell, values: np.ndarray) -> None:
    """Set the values of the batch's atoms."""
    grid = batch.grid
    for row in range(len(batch.centres)):
        slot = batch.centres[row]
        n_neighbors = batch.first[row + 1] - batch.first[row]
        measure(grid, slot, batch.slots, batch.first[row], n_neighbors, shell)
        squares = 0.0
        for block in range(0, n_neighbors, WIDTH):
            squares += _squares_of_block(shell, n_neighbors, block)
        values[grid.atom[slot]] = squares * grid.unit**2 / max(1, n_neighbors)


@step
def _squares_of_block(shell: Shell, n_neighbors: int, block: int) -> float:
    """The sum of |sum_k (d_j - 2 d_k)|**2 over the WIDTH neighbours j from `block` on. Each lane holds one j.

    The lanes add up half of each term, d_j / 2 - d_k, which spares a multiplication in the loop.
    """
    x = load(shell.x, block)
    y = load(shell.y, block)
    z = load(shell.z, block)
    half_x = x * 0.5
    half_y = y * 0.5
    half_z = z * 0.5
    # The loop also takes k = j, which adds -d_j / 2. Starting from d_j / 2 cancels that.
    sum_x = half_x
    sum_y = half_y
    sum_z = half_z
    for k in range(np.uint64(n_neighbors)):
        separation = (x - shell.x[k], y - shell.y[k], z - shell.z[k])
        is_common = dot(separation, separation) <= REACH_SQUARED  # the grid's reach is the cutoff
        sum_x = where(is_common, sum_x + (half_x - shell.x[k]), sum_x)
        sum_y = where(is_common, sum_y + (half_y - shell.y[k]), sum_y)
        sum_z = where(is_common, sum_z + (half_z - shell.z[k]), sum_z)
    half_sums = (sum_x, sum_y, sum_z)
    is_neighbor = first_lanes(n_neighbors - block)
    return 4 * total(where(is_neighbor, dot(half_sums, half_sums), repeat(0.0)))
