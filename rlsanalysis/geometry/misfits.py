"""Find the atoms that a cutoff does not suit, because it ends before their first shell or well after it."""

from functools import partial

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# A cutoff is too short for an atom that has fewer than three neighbours clearly inside it.
_FEWEST_BONDS = 3
_CLEARLY_INSIDE = 1 / 1.1
# It is too long if it takes in as many atoms as the first two shells of fcc hold.
_TOO_MANY_BONDS = 18

# A first look at some of the atoms spares ordinary frames the rest.
_N_PROBES = 8192
_LEAST_STRIDE = 4
_FEWEST_PROBED_MISFITS = 3


def misfit_atoms(grid: Grid, cutoff: float, n_threads: int) -> np.ndarray:
    """A mask over the atoms, which is left empty if hardly any are unsuited. The grid must reach the cutoff."""
    cutoff2 = np.float32((cutoff / grid.unit) ** 2)
    misfits = np.zeros(grid.n_atoms, bool)

    def work(stride: int, begin: int, end: int) -> None:
        _mark_misfits(grid, cutoff2, stride, begin, end, new_shell(grid), misfits)

    work(max(_LEAST_STRIDE, grid.n_atoms // _N_PROBES), 0, len(grid.home))
    if np.count_nonzero(misfits) < _FEWEST_PROBED_MISFITS:
        return np.zeros(grid.n_atoms, bool)
    over_range(partial(work, 1), len(grid.home), n_threads)
    return misfits


@kernel
def _mark_misfits(
    grid: Grid, cutoff2: np.float32, stride: int, begin: int, end: int, shell: Shell, misfits: np.ndarray
) -> None:
    for slot in range(max(begin, 0), end, stride):
        if grid.home[slot] != slot:
            continue
        n_within = fill_shell(grid, slot, cutoff2, shell)
        n_inside = 0
        for member in range(n_within):
            n_inside += shell.r2[member] < _CLEARLY_INSIDE**2 * cutoff2
        misfits[grid.atom[slot]] = n_inside < _FEWEST_BONDS or n_within >= _TOO_MANY_BONDS
