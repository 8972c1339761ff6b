"""The species that live between the sites of a crystal, such as hydrogen or carbon in a metal."""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import to_atom_order
from rlsanalysis.geometry.roles import HOST
from rlsanalysis.geometry.surroundings import local_surroundings
from rlsanalysis.matching.species import Mixture

# These are guests even where they sit in a vacancy, and so look like any other atom.
_GASES = ("H", "He")
# Heat and traps hide some of a guest species's atoms, whereas hardly any atom of a host looks like a guest.
_LEAST_IN_HOLES = 0.3


def guest_atoms(frame: Frame, most_common: float, n_threads: int) -> np.ndarray:
    """A mask of the atoms of guest species. One with more than the fraction `most_common` of the atoms is none."""
    mixture = Mixture(frame, n_threads)
    counts = np.bincount(mixture.species_of)
    is_rare = (counts <= most_common * frame.n_atoms) & (counts < counts.max())
    is_guest = is_rare & np.isin(mixture.names, _GASES)
    if (is_rare & ~is_guest).any():
        grid, nearest = local_surroundings(frame, n_threads, noisy=True)
        is_in_hole = to_atom_order(grid, nearest.roles) != HOST
        is_guest |= is_rare & (np.bincount(mixture.species_of, is_in_hole) >= _LEAST_IN_HOLES * counts)
    return is_guest[mixture.species_of]


def without(frame: Frame, left_out: np.ndarray) -> Frame:
    """A frame without the atoms in a mask. If that is empty it is the same object, so that work on it is shared."""
    return frame.subset(~left_out) if left_out.any() else frame
