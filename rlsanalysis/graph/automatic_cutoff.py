"""The automatic cutoff, checked against a crystal that is outnumbered by something else.

The pair correlation function belongs to the majority. Around a gold particle in water, its first minimum follows the
O-H bond, and no gold atom has a neighbour within it.
"""

import warnings
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.adaptive import adaptive_cutoffs
from rlsanalysis.geometry.bonds import export
from rlsanalysis.geometry.cutoff import first_minimum
from rlsanalysis.geometry.grid import Grid, build_grid, to_atom_order
from rlsanalysis.geometry.misfits import misfit_atoms
from rlsanalysis.geometry.surroundings import local_surroundings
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


class _Overlooked(NamedTuple):
    """A crystal that a cutoff does not recognise."""

    n_atoms: int
    cutoff: float
    """The one that would suit it."""
    n_recognised: int
    """The atoms that the first cutoff does recognise, elsewhere."""


def automatic_cutoff(frame: Frame, n_threads: int) -> float:
    """The first minimum of the pair correlation function or, with a warning, that of a crystal which it overlooks."""
    cutoff, grid = first_minimum(frame, n_threads)
    misfits = misfit_atoms(grid, cutoff, n_threads)
    del grid
    if frame.dimensions == 2 or np.count_nonzero(misfits) < _SMALLEST_CLUSTER:
        return cutoff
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


def _overlooked_crystal(frame: Frame, cutoff: float, misfits: np.ndarray, n_threads: int) -> _Overlooked | None:
    """Try adaptive cutoffs: on the misfits alone, which is quick where they are few, and then on the whole frame."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the analysis itself reports what matters
            alone, _ = _adaptive_trial(frame.moved_to(frame.positions[misfits]), n_threads)
            if np.count_nonzero(alone) < _SMALLEST_CRYSTAL:
                return None
            crystalline, cutoffs = _adaptive_trial(frame, n_threads)
            recognised = _crystalline(frame, build_grid(frame, cutoff, n_threads), None, n_threads)
    except InputError:  # atoms that have no neighbour distance are no crystal
        return None
    overlooked = crystalline & misfits & ~recognised
    if np.count_nonzero(overlooked) < _SMALLEST_CRYSTAL:
        return None
    return _Overlooked(int(overlooked.sum()), float(np.median(cutoffs[overlooked])), int(recognised.sum()))


def _adaptive_trial(frame: Frame, n_threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Which atoms are crystalline with adaptive cutoffs, and each atom's cutoff."""
    grid, nearest = local_surroundings(frame, n_threads)
    cutoffs = adaptive_cutoffs(grid, nearest, n_threads)
    return _crystalline(frame, grid, cutoffs, n_threads), to_atom_order(grid, cutoffs) * np.float64(grid.unit)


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
