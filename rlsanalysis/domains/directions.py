"""The angular distribution of bonds, in the RLS paper's angles."""

import math

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_direction, entries
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.structures import Structure


def count_directions(crystal: Crystal, centres: np.ndarray, n_bins: tuple[int, int], n_threads: int) -> np.ndarray:
    """Bonds by the label of their atom, by θ from the y axis, and by φ from the z axis in the xz plane."""

    def work(begin: int, end: int) -> np.ndarray:
        counts = np.zeros((len(Structure), *n_bins), np.int64)
        _count(crystal, centres, begin, end, counts)
        return counts

    return np.sum(over_range(work, len(centres), n_threads, max(LIGHT_CHUNK, len(centres) // (4 * n_threads))), axis=0)


@kernel
def _count(crystal: Crystal, centres: np.ndarray, begin: int, end: int, counts: np.ndarray) -> None:
    _, n_theta, n_phi = counts.shape
    for slot in range(max(begin, 0), end):
        if centres[slot]:
            for entry in entries(crystal, slot):
                x, y, z = bond_direction(crystal, slot, entry)
                theta, phi = math.acos(max(-1.0, min(y, 1.0))), math.atan2(x, z)
                i, j = int(theta / math.pi * n_theta), int((phi / math.pi + 1) / 2 * n_phi)
                counts[crystal.labels[slot], min(i, n_theta - 1), min(j, n_phi - 1)] += 1
