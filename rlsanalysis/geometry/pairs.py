"""The distribution of pair distances."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range


class PairCounts(NamedTuple):
    """How many neighbours some centres have at each distance."""

    counts: np.ndarray
    width: float
    """The width of a bin. The first starts at zero."""
    n_centres: int


def count_pairs(grid: Grid, centres: np.ndarray, n_bins: int, n_threads: int) -> PairCounts:
    """Histogram the distances, up to the grid's reach, from the atoms in the mask `centres`."""

    def work(begin: int, end: int) -> np.ndarray:
        counts = np.zeros(n_bins + 1, np.int64)  # the last is for pairs at exactly the reach
        _count(grid, centres, begin, end, new_shell(grid), counts)
        return counts[:n_bins]

    counts, *others = over_range(work, len(grid.home), n_threads)
    return PairCounts(sum(others, counts), REACH * grid.unit / n_bins, int(np.count_nonzero(centres)))


@kernel
def _count(grid: Grid, centres: np.ndarray, begin: int, end: int, shell: Shell, counts: np.ndarray) -> None:
    """Add the distances from the centres in a range of slots to the histogram."""
    bins_per_unit = (len(counts) - 1) / REACH
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or not centres[grid.atom[slot]]:
            continue
        n_found = fill_shell(grid, slot, REACH_SQUARED, shell)
        for k in range(n_found):
            counts[np.uint32(math.sqrt(shell.r2[k]) * bins_per_unit)] += 1
