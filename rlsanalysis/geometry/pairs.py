"""The distribution of pair distances."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# Up to this size every atom is a centre, so that rotating or tiling a frame leaves its statistics as they are.
_LARGEST_UNSAMPLED = 32_768
# Enough centres to place the minimum of a liquid's pair correlation function within about 0.3%.
_SAMPLE_SIZE = 8192
# 2**64 over the golden ratio. Multiplying by it spreads every bit of a number over the higher ones.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


class PairCounts(NamedTuple):
    """How many neighbours some centres have at each distance."""

    counts: np.ndarray
    width: float
    """The width of a bin. The first starts at zero."""
    n_centres: int


def sample_of_atoms(frame: Frame) -> np.ndarray:
    """A mask of enough atoms for statistics, picked by their coordinates so that their order does not matter."""
    chosen = np.ones(frame.n_atoms, bool)
    if frame.n_atoms > _LARGEST_UNSAMPLED:
        threshold = np.uint64(2**64 * _SAMPLE_SIZE // frame.n_atoms)
        _pick_by_hash(frame.positions.view(np.uint64), threshold, chosen)
    return chosen


def count_pairs(grid: Grid, centres: np.ndarray, n_bins: int, n_threads: int) -> PairCounts:
    """Histogram the distances, up to the grid's reach, from the atoms in the mask `centres`."""

    def work(begin: int, end: int) -> np.ndarray:
        counts = np.zeros(n_bins + 1, np.int64)  # the last is for pairs at exactly the reach
        _count(grid, centres, begin, end, new_shell(grid), counts)
        return counts[:n_bins]

    counts, *others = over_range(work, len(grid.home), n_threads)
    return PairCounts(sum(others, counts), REACH * grid.unit / n_bins, int(np.count_nonzero(centres)))


@kernel
def _pick_by_hash(bits: np.ndarray, threshold: np.uint64, chosen: np.ndarray) -> None:
    """Choose the atoms for which a 64-bit hash of the bits of their coordinates is below a threshold."""
    for atom in range(len(bits)):
        mixed = np.uint64(0)
        for axis in range(3):
            mixed ^= bits[atom, axis]
            mixed ^= mixed >> _HALF_WORD
            mixed *= _HASH_FACTOR
        chosen[atom] = mixed < threshold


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
