"""The common neighbourhood parameter of Tsuzuki, Branicio and Rino."""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, measure, new_shell
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, repeat, total, where


def common_neighborhood(frame: Frame, cutoff: float, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """In length squared; 0 for atoms with no neighbours and for those not selected."""
    values = np.zeros(frame.n_atoms)
    within_cutoff(frame, cutoff, selected, lambda batch: _cnp(batch, new_shell(batch.grid), values), n_threads)
    return values


@kernel
def _cnp(batch: Batch, shell: Shell, values: np.ndarray) -> None:
    """With d the offsets from atom i, R_ik + R_jk is d_j - 2 d_k. Each lane sums that for one j."""
    grid = batch.grid
    for row in range(len(batch.centres)):
        count = batch.first[row + 1] - batch.first[row]
        measure(grid, batch.centres[row], batch.slots, batch.first[row], count, shell)
        squares = 0.0
        for block in range(0, count, WIDTH):
            x, y, z = load(shell.x, block), load(shell.y, block), load(shell.z, block)
            half_x, half_y, half_z = x * 0.5, y * 0.5, z * 0.5
            sum_x, sum_y, sum_z = half_x, half_y, half_z  # which cancels j's own term below
            for k in range(np.uint64(count)):
                apart = x - shell.x[k], y - shell.y[k], z - shell.z[k]
                common = dot(apart, apart) <= REACH_SQUARED
                sum_x = where(common, sum_x + (half_x - shell.x[k]), sum_x)
                sum_y = where(common, sum_y + (half_y - shell.y[k]), sum_y)
                sum_z = where(common, sum_z + (half_z - shell.z[k]), sum_z)
            halves = sum_x, sum_y, sum_z
            squares += 4 * total(where(first_lanes(count - block), dot(halves, halves), repeat(0.0)))
        values[grid.atom[batch.centres[row]]] = squares * grid.unit**2 / max(1, count)
