"""Let the grains share out the disordered atoms between them, so that they meet in surfaces."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.runtime.jit import kernel

# Distances that differ by less than this fraction are equal, as for an atom in the mirror plane of a perfect twin.
_SAME_DISTANCE = 1e-5


class Territories(NamedTuple):
    """Arrays with a row for each atom."""

    owners: np.ndarray
    """The atom's grain or else that of the nearest crystalline atom, counted from 1, or 0 if none is within reach."""
    depths: np.ndarray
    """The distance to the nearest crystalline atom of any grain, or the reach if that is less."""


def find_territories(
    frame: Frame, ids: np.ndarray, is_crystalline: np.ndarray, selected: np.ndarray | None, reach: float, n_threads: int
) -> Territories:
    """Extend the grains `ids` over the selected atoms, as far as `reach` from their crystalline atoms."""
    cores = np.where(is_crystalline, ids, 0)
    territories = Territories(ids.copy(), np.where(cores > 0, 0.0, reach))
    is_wanted = cores == 0 if selected is None else (cores == 0) & selected

    def consume(batch: Batch) -> None:
        _claim(batch, new_shell(batch.grid), cores, territories)

    if is_wanted.any():
        within_cutoff(frame, reach, is_wanted, consume, n_threads)
    return territories


@kernel
def _claim(batch: Batch, shell: Shell, cores: np.ndarray, territories: Territories) -> None:
    """Set the depths and the owners of a batch's atoms. Of two grains that are equally near, the lower id wins."""
    grid = batch.grid
    for row, slot in enumerate(batch.centres):
        first = batch.first[row]
        n_neighbors = batch.first[row + 1] - first
        measure(grid, slot, batch.slots, first, n_neighbors, shell)
        nearest2 = np.inf
        for k in range(n_neighbors):
            if cores[grid.atom[batch.slots[first + k]]] > 0:
                nearest2 = min(nearest2, shell.r2[k])
        if nearest2 == np.inf:
            continue
        atom = grid.atom[slot]
        territories.depths[atom] = math.sqrt(nearest2) * grid.unit
        if territories.owners[atom] > 0:
            continue
        for k in range(n_neighbors):
            grain = cores[grid.atom[batch.slots[first + k]]]
            is_nearest = grain > 0 and shell.r2[k] <= nearest2 * (1 + 2 * _SAME_DISTANCE)
            if is_nearest and (territories.owners[atom] == 0 or grain < territories.owners[atom]):
                territories.owners[atom] = grain
