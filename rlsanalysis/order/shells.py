"""Notice when a fixed number of nearest neighbours ends in the middle of a crystal's shell.

Which atoms of that shell are taken then depends on noise, and so do the order parameters.

For a few atoms, the *probes*, each neighbour's distance is divided by that of the neighbour before it. The ratio is
near 1 within a shell, and well above 1 at the gap between two shells. Quantiles over the probes then tell whether nnn
falls within a shell, and which numbers of neighbours would close one.
"""

import math
import threading

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid, home_slots
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.nearest import Nearest, fill_row, new_nearest
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, new_shell
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.messages import HINTS_ARE_DUE, LOGGER

# Enough atoms for the quantiles below, and few enough to cost nothing.
_N_PROBES = 32
# Fractions of the way through the atoms. Multiples of the golden ratio are even, yet in step with no lattice.
_PLACES = np.arange(1, _N_PROBES + 1) * (math.sqrt(5) - 1) / 2 % 1
# How far beyond nnn to look for the end of its shell. Few shells near an atom hold more than 12 atoms.
_LOOK_AHEAD = 13
# Each of these is a ratio of the distances of two successive neighbours.
# Within a shell of a crystal, even a hot one, the ratio is below this for most atoms.
_SAME_SHELL = 1.04
# A crystal has a gap that exceeds this for most of its atoms, and a liquid has none.
_CLEAR_GAP = 1.1
# In a crystal, such a smaller gap is worth naming too, like the one after the eighth neighbour in warm bcc.
_GAP = 1.07
# The fraction of atoms that may lack a gap, as they do at surfaces, by the number of dimensions. In a plane there
# are fewer neighbours, and chance alone opens wider gaps between them.
_WITHOUT_GAP = {2: 0.2, 3: 0.4}
# One or two near neighbours make a molecule or a chain, not a shell.
_SMALLEST_SHELL = 3
# The default nnn, which suits three dimensions.
_USUAL_NNN = 12
# If this fraction of the atoms has a clear gap after nnn, that is the crystal's shell, and the rest are its surface.
_INTERIOR = 0.12


class ShellCheck:
    """Looks at a sample of atoms, on a grid that the search for the nnn nearest neighbours has built anyway."""

    def __init__(self, frame: Frame, nnn: int, selected: np.ndarray | None, even_only: bool = False) -> None:
        self._frame = frame
        self._nnn = nnn
        self._selected = selected
        self._even_only = even_only
        self._lock = threading.Lock()
        self._unit_tried = 0.0
        # Once a grid has been sampled, column n holds the probes' ratios after n neighbours, in ascending order.
        self._ratios: np.ndarray | None = None
        self._is_due = HINTS_ARE_DUE.get() and (selected is None or selected.any())

    def look_at(self, grid: Grid) -> None:
        """Sample the first grid that reaches the nnn-th neighbour of most atoms. May be called from any thread."""
        if not self._is_due:
            return
        with self._lock:
            if self._ratios is not None or grid.unit == self._unit_tried:
                return
            self._unit_tried = grid.unit
            slots = self._sample(grid)
            rows = new_nearest(1, self._nnn + _LOOK_AHEAD)
            ratios = np.empty((len(slots), rows.k))
            shell = new_shell(grid)
            ranks = np.empty_like(shell.slots)
            n_reached = _probe(grid, slots, self._nnn, rows, shell, ranks, ratios)
            if 2 * n_reached > len(slots):
                self._ratios = np.sort(ratios, axis=0)

    def _sample(self, grid: Grid) -> np.ndarray:
        """The slots of some selected atoms, spread evenly through the grid."""
        if self._selected is None:
            # An image stands for its atom, which spares a pass over all the slots.
            return grid.home[_evenly_spaced(len(grid.home))]
        slots = home_slots(grid)
        slots = slots[self._selected[grid.atom[slots]]]
        return grid.home[slots[_evenly_spaced(len(slots))]]

    def give_hint(self) -> None:
        """Name the numbers of neighbours that close a shell, if nnn is a poor choice."""
        if self._ratios is None:
            return
        after_nnn = self._ratios[:, self._nnn]
        is_tied = _quantile(after_nnn, 0.5) < _SAME_SHELL
        suits_interior = _quantile(after_nnn, 1 - _INTERIOR) >= _CLEAR_GAP
        cuts_a_shell = is_tied and not suits_interior
        is_meant_for_3d = self._frame.dimensions == 2 and self._nnn == _USUAL_NNN
        if not (cuts_a_shell or is_meant_for_3d):
            return
        gaps = _quantile(self._ratios, _WITHOUT_GAP[self._frame.dimensions])
        counts = self._closing_counts(gaps)
        if not counts:
            return
        if self._frame.dimensions == 2:
            counts = counts[:1]
        if cuts_a_shell:
            problem = "end in the middle of a shell of equally distant atoms, so noise decides which of them count"
        elif counts[0] < self._nnn:
            problem = "reach beyond the first shell of this two-dimensional system"
        else:
            return
        LOGGER.warning(
            f"The {self._nnn} nearest neighbours {problem}. A shell closes at {' or '.join(map(str, counts))} "
            f"neighbours: give such a number, as in nnn={counts[0]} (--nnn {counts[0]}).",
            extra={"topic": "shells"},
        )

    def _closing_counts(self, gaps: np.ndarray) -> list[int]:
        """The numbers of neighbours that a gap follows, up to the first beyond nnn. A liquid has none."""
        if gaps[_SMALLEST_SHELL:].max() < _CLEAR_GAP:
            return []
        least = _CLEAR_GAP if self._frame.dimensions == 2 else _GAP
        counts = []
        for count in range(_SMALLEST_SHELL, len(gaps)):
            if gaps[count] < least or (self._even_only and count % 2):
                continue
            counts.append(count)
            if count > self._nnn:
                break
        return counts


def _quantile(ascending: np.ndarray, fraction: float) -> np.ndarray:
    """The row of the sorted ratios below which a fraction of the probes lie."""
    return ascending[int(fraction * _N_PROBES)]


def _evenly_spaced(n_items: int) -> np.ndarray:
    """Indices that are spread over a sequence."""
    return (_PLACES * n_items).astype(np.intp)


@kernel
def _probe(
    grid: Grid, slots: np.ndarray, nnn: int, rows: Nearest, shell: Shell, ranks: np.ndarray, ratios: np.ndarray
) -> int:
    """Fill a row of ratios for each slot. Returns how many have nnn neighbours within the grid's reach."""
    n_reached = 0
    for probe in range(len(slots)):
        fill_row(grid, int64(slots[probe]), REACH_SQUARED, REACH_SQUARED, rows, int64(0), shell, ranks)
        _store_ratios(rows, nnn, ratios[probe])
        if rows.r2[nnn - 1] < np.inf:
            n_reached += 1
    return n_reached


@step
def _store_ratios(rows: Nearest, nnn: int, ratios: np.ndarray) -> None:
    """ratios[n] is the distance of neighbour n + 1 over that of neighbour n, or 1 where it is not known."""
    ratios[0] = 1.0
    for n in range(1, rows.k):
        inner = rows.r2[n - 1]
        outer = rows.r2[n]
        if inner == 0 or inner == np.inf:
            ratios[n] = 1.0
        elif outer < np.inf:
            ratios[n] = math.sqrt(outer / inner)
        elif n == nnn:
            ratios[n] = np.inf  # the next neighbour is out of reach, so nothing suggests that it is as near
        else:
            ratios[n] = REACH / math.sqrt(inner)  # it is at least this
