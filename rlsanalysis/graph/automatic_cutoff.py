"""The automatic cutoff, checked against a crystal that is outnumbered by something else.

The pair correlation function belongs to the majority. Around a gold particle in water, its first minimum follows the
O-H bond, and no gold atom has a neighbour within it.
"""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.adaptive import adaptive_cutoffs
from rlsanalysis.geometry.bonds import export
from rlsanalysis.geometry.cutoff import first_minimum
from rlsanalysis.geometry.grid import Grid, build_grid, to_atom_order
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.misfits import has_misfits, misfit_atoms
from rlsanalysis.geometry.phases import Span
from rlsanalysis.geometry.spacing import LazyGrid
from rlsanalysis.geometry.surroundings import local_surroundings, span_of
from rlsanalysis.geometry.whole import combined, count, median, n_atoms_in_all, on_subset, own
from rlsanalysis.graph.recognition import find_labels
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.structures import Structure, checked_structures

# Simple cubic is left out, because fluids are often started on such a grid. Liquids are full of icosahedra.
_CRYSTALS = checked_structures(["fcc", "hcp", "bcc", "cubic_diamond", "hex_diamond"])
# A cluster needs this many atoms for one of them to have a complete shell.
_SMALLEST_CLUSTER = 13
# Fewer labelled atoms than this can be an accident.
_SMALLEST_CRYSTAL = 6
# The crystal's own cutoff is taken instead if it has this many times the atoms that the first minimum recognises.
_DECISIVE_GAIN = 4
# The halo that a tile needs for a trial, in the lengths within which neighbours are sought.
_TRIAL_HALO = 5


class _Overlooked(NamedTuple):
    """A crystal that a cutoff does not recognise."""

    n_atoms: int
    cutoff: float
    """The one that would suit it."""
    n_recognised: int
    """The atoms that the first cutoff does recognise, elsewhere."""


def automatic_cutoff(frame: Frame, n_threads: int) -> float:
    """The first minimum of the pair correlation function or, with a warning, that of a crystal which it overlooks."""
    cutoff, spanning = first_minimum(frame, n_threads)
    if frame.dimensions == 2 or not has_misfits(spanning, cutoff):
        return cutoff
    misfits = functools.cache(functools.partial(_taken_misfits, spanning, cutoff))
    crystal = _overlooked_crystal(frame, cutoff, misfits, n_threads)
    if crystal is None:
        return cutoff
    cause = (
        f"The automatic cutoff, {cutoff:.4g}, settled on the bonds of another phase or species, and overlooks a "
        f"crystal of at least {crystal.n_atoms} atoms that needs {crystal.cutoff:.4g}."
    )
    cure = "analyse the crystal's atoms alone (--only), or give cutoff='adaptive' (--cutoff adaptive) or a length."
    if crystal.n_atoms < _DECISIVE_GAIN * crystal.n_recognised:
        warn_caller(f"{cause} To include it, {cure}")
        return cutoff
    warn_caller(f"{cause} That length is used instead. To choose for yourself, {cure}")
    return crystal.cutoff


def _taken_misfits(spanning: LazyGrid, cutoff: float) -> np.ndarray:
    """The atoms that the cutoff does not suit. The grid is given up, to make room for those of the trials."""
    misfits = misfit_atoms(spanning, cutoff)
    del spanning.grid
    return misfits


def _overlooked_crystal(
    frame: Frame, cutoff: float, misfits: Callable[[], np.ndarray], n_threads: int
) -> _Overlooked | None:
    """Try adaptive cutoffs: on the misfits alone, which is quick where they are few, and then on the whole frame."""

    @functools.cache
    def trial() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each atom's adaptive cutoff in grid units, the overlooked atoms, and the recognised ones."""
        crystalline, cutoffs = _adaptive_trial(frame, span, n_threads)
        recognised = _crystalline(frame, build_grid(frame, cutoff, n_threads), None, n_threads)
        return cutoffs, crystalline & misfits() & ~recognised, recognised

    def counts() -> np.ndarray:
        return np.array([np.count_nonzero(own(frame, mask)) for mask in trial()[1:]])

    try:
        with warnings.catch_warnings(action="ignore"):  # the analysis itself reports what matters
            work = functools.partial(_hold_a_crystal, n_threads=n_threads)
            if not on_subset(frame, lambda: (misfits(), None), work, halo=cutoff):
                return None
            span = span_of(frame, n_threads)
            halo = _TRIAL_HALO * max(span.limit, cutoff)
            n_overlooked, n_recognised = combined(frame, counts, sum, halo=halo)
            if n_overlooked < _SMALLEST_CRYSTAL:
                return None
            own_cutoff = median(frame, lambda: trial()[:2], halo=halo) * (span.reach / REACH)
    except InputError:  # atoms that have no neighbour distance are no crystal
        return None
    return _Overlooked(int(n_overlooked), own_cutoff, int(n_recognised))


def _hold_a_crystal(misfits: Frame, _: None, n_threads: int) -> bool:
    """Whether adaptive cutoffs find a crystal in a frame of only the misfits."""
    if n_atoms_in_all(misfits) < _SMALLEST_CLUSTER:
        return False
    span = span_of(misfits, n_threads)
    n_found = count(misfits, lambda: _adaptive_trial(misfits, span, n_threads)[0], halo=_TRIAL_HALO * span.limit)
    return n_found >= _SMALLEST_CRYSTAL


def _adaptive_trial(frame: Frame, span: Span, n_threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Which atoms are crystalline with adaptive cutoffs, and each atom's cutoff in grid units."""
    grid, nearest = local_surroundings(frame, n_threads, span=span)
    cutoffs = adaptive_cutoffs(grid, nearest, n_threads)
    return _crystalline(frame, grid, cutoffs, n_threads), to_atom_order(grid, cutoffs)


def _crystalline(frame: Frame, grid: Grid, cutoffs: np.ndarray | None, n_threads: int) -> np.ndarray:
    """The atoms with a label and a labelled neighbour. One site of a compound, as in perovskite, does not count."""
    relevant, labels = find_labels(grid, cutoffs, _CRYSTALS, n_threads)
    labelled = to_atom_order(grid, labels) != Structure.OTHER
    if not labelled.any():
        return labelled
    neighbors = export(grid, relevant.bonds, frame.lattice.axes)
    beside_labelled = np.zeros(frame.n_atoms, bool)
    beside_labelled[neighbors.indices[np.repeat(labelled, np.diff(neighbors.offsets))]] = True
    return labelled & beside_labelled
