"""Let the atoms on the outside of a crystal take their scale from the atoms beneath them.

An atom at an edge, or in contact with a fluid, has no clear first shell of its own, and so no reliable neighbour
distance. An atom that lies one or two bonds further in has both.
"""

from functools import partial

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.surroundings import Sixteen, close_neighbors, is_outermost
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# An atom borrows from a neighbour if its own gap is less than this fraction as clear.
_MUCH_LESS_CLEAR = np.float32(0.6)
# What is borrowed is passed on with this fraction of its clarity.
_PASSED_ON = np.float32(0.55)
# An atom with a gap this clear never borrows. That of perfect fcc is 0.41.
_CLEAR_ENOUGH = np.float32(0.25)


def find_lenders(
    grid: Grid, nearest: Sixteen, clarity: np.ndarray, least_clarity: float, n_bonds: int, n_threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The home slots that should use another's values, and their lenders, which are up to `n_bonds` bonds away.

    `clarity` is, by home slot, the relative width of the gap after the first shell. An atom lends only if that is
    above `least_clarity`.
    """
    own_slots = np.arange(len(clarity), dtype=grid.home.dtype)
    lenders = own_slots
    for _ in range(n_bonds):
        new_lenders = lenders.copy()
        new_clarity = clarity.copy()
        work = partial(_borrow, grid, nearest, np.float32(least_clarity), clarity, lenders, new_clarity, new_lenders)
        n_borrowers = sum(over_range(work, len(lenders), n_threads))
        if n_borrowers == 0:
            break
        lenders = new_lenders
        clarity = new_clarity
    borrowers = np.flatnonzero(lenders != own_slots)
    return borrowers, lenders[borrowers]


@kernel
def _borrow(
    grid: Grid,
    nearest: Sixteen,
    least_clarity: np.float32,
    clarity: np.ndarray,
    lenders: np.ndarray,
    new_clarity: np.ndarray,
    new_lenders: np.ndarray,
    begin: int,
    end: int,
) -> int:
    """Give each outermost atom the lender of its clearest close neighbour, if much clearer. Returns how many borrow."""
    n_borrowers = 0
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or clarity[slot] >= _CLEAR_ENOUGH:
            continue
        entries = close_neighbors(nearest, slot)
        highest = clarity[slot]
        for entry in entries:
            theirs = clarity[grid.home[np.uint32(nearest.slots[entry])]]
            highest = theirs if theirs > highest else highest  # which passes over NaN
        has_lender = highest > least_clarity and clarity[slot] < _MUCH_LESS_CLEAR * highest
        if has_lender and is_outermost(grid, nearest, slot):
            for entry in entries:
                other = grid.home[np.uint32(nearest.slots[entry])]
                if clarity[other] == highest:
                    new_lenders[slot] = lenders[other]
                    break
            new_clarity[slot] = _PASSED_ON * highest
            n_borrowers += 1
    return n_borrowers
