"""Find the loose ends that belong together, because only a few vacancies interrupt the line between them."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.lines.curves import ends_of
from rlsanalysis.defects.lines.strands import Strand
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.matrices import bond_to, vector_at
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.geometry.vectors import inner, normalised, plus
from rlsanalysis.runtime.jit import kernel

# In spacings.
_WIDEST_GAP = 4.5
# Both ends must point across the gap to within 45°, unlike those of two lines that reach one surface side by side.
_LEAST_COSINE = 0.7
_NO_PARTNER = -1


class _LooseEnds(NamedTuple):
    patches: np.ndarray
    outflows: np.ndarray
    """The Burgers vectors for the directions away from the ends."""
    directions: np.ndarray
    """Those directions, in the axes of the grid."""


def facing_ends(
    strands: list[Strand], frame: Frame, spacing: float, tolerance2: float
) -> list[list[tuple[Strand, int]]]:
    """The pairs of loose ends that face each other and balance. An end is a strand, with +1 for its start or -1."""
    is_loose = np.array([[each.start is None for each in strands], [each.end is None for each in strands]], bool)
    is_loose &= np.array([not each.is_closed for each in strands], bool)
    sides, indices = np.nonzero(is_loose)
    if len(indices) < 2:
        return []
    ends = ends_of([strand.points for strand in strands])
    senses = 1 - 2 * sides
    loose = _LooseEnds(
        patches=np.array([strand.patch for strand in strands])[indices],
        outflows=senses[:, None] * np.array([strand.burgers for strand in strands])[indices],
        directions=ends.directions[is_loose] @ frame.lattice.axes.T,
    )
    grid = build_grid(frame.moved_to(ends.tips[is_loose]), _WIDEST_GAP * spacing, 1)
    partners = np.full(len(indices), _NO_PARTNER)
    _find_partners(grid, loose, tolerance2, new_shell(grid), partners)
    own = np.arange(len(partners))
    is_mutual = partners[partners] == own
    firsts = np.flatnonzero(is_mutual & (partners > own))
    return [[(strands[indices[end]], int(senses[end])) for end in (first, partners[first])] for first in firsts]


@kernel
def _find_partners(grid: Grid, loose: _LooseEnds, tolerance2: float, shell: Shell, partners: np.ndarray) -> None:
    """Give each end the nearest that could continue it."""
    for slot in range(len(grid.home)):
        if grid.home[slot] != slot:
            continue
        end = grid.atom[slot]
        least2 = np.inf
        for member in range(fill_shell(grid, slot, REACH_SQUARED, shell)):
            other = grid.atom[shell.slots[member]]
            imbalance = plus(vector_at(loose.outflows, end), vector_at(loose.outflows, other))
            if loose.patches[other] != loose.patches[end] or inner(imbalance, imbalance) >= tolerance2:
                continue
            across = normalised(bond_to(shell, member))
            own_cosine = -inner(vector_at(loose.directions, end), across)
            other_cosine = inner(vector_at(loose.directions, other), across)
            if own_cosine > _LEAST_COSINE and other_cosine > _LEAST_COSINE and shell.r2[member] < least2:
                least2 = shell.r2[member]
                partners[end] = other
