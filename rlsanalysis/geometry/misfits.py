"""Find the atoms that a cutoff does not suit, because it ends before their first shell or well after it."""

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.picking import LARGEST_UNSAMPLED, picked
from rlsanalysis.geometry.search import Shell, fill_shell, new_shell
from rlsanalysis.geometry.spacing import LazyGrid
from rlsanalysis.geometry.whole import count, n_atoms_in_all
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# A cutoff is too short for an atom that has fewer than three neighbours clearly inside it.
_FEWEST_BONDS = 3
_CLEARLY_INSIDE = 1 / 1.1
# It is too long if it takes in as many atoms as the first two shells of fcc hold.
_TOO_MANY_BONDS = 18

# A first look at some of the atoms spares ordinary frames the rest.
_LEAST_ATOMS_PER_PROBE = 4
_FEWEST_PROBED_MISFITS = 3


def has_misfits(spanning: LazyGrid, cutoff: float) -> bool:
    """Whether a cutoff is unsuited to more than hardly any atoms. The grid must reach the cutoff."""
    frame = spanning.frame
    n_atoms = n_atoms_in_all(frame)

    def probed_misfits() -> np.ndarray:
        if n_atoms > LARGEST_UNSAMPLED:
            return misfit_atoms(spanning, cutoff, spanning.sample)
        probes = picked(frame.positions, n_atoms // _LEAST_ATOMS_PER_PROBE, n_atoms)
        return misfit_atoms(spanning, cutoff, probes)

    return count(frame, probed_misfits, halo=cutoff, sampled=True) >= _FEWEST_PROBED_MISFITS


def misfit_atoms(spanning: LazyGrid, cutoff: float, among: np.ndarray | None = None) -> np.ndarray:
    """A mask of the atoms that a cutoff does not suit, among some or all. The grid must reach the cutoff."""
    grid = spanning.grid
    cutoff2 = np.float32((cutoff / grid.unit) ** 2)
    misfits = np.ones(grid.n_atoms, bool) if among is None else among.copy()

    def work(begin: int, end: int) -> None:
        _clear_suited(grid, cutoff2, begin, end, new_shell(grid), misfits)

    over_range(work, len(grid.home), spanning.n_threads)
    return misfits


@kernel
def _clear_suited(grid: Grid, cutoff2: np.float32, begin: int, end: int, shell: Shell, misfits: np.ndarray) -> None:
    """Among the atoms that are marked as misfits, leave only those that are."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or not misfits[grid.atom[slot]]:
            continue
        n_within = fill_shell(grid, slot, cutoff2, shell)
        n_inside = 0
        for member in range(n_within):
            n_inside += shell.r2[member] < _CLEARLY_INSIDE**2 * cutoff2
        misfits[grid.atom[slot]] = n_inside < _FEWEST_BONDS or n_within >= _TOO_MANY_BONDS
