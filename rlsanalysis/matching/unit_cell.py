"""The unit cell from which a template is made."""

from typing import NamedTuple

import numpy as np


class UnitCell(NamedTuple):
    """One cell of a perfect crystal, primitive or not, in any unit of length."""

    cell: np.ndarray
    """The cell vectors, as the rows of a (3, 3) array."""
    positions: np.ndarray
    """The Cartesian positions of the atoms, (n_atoms, 3)."""
    species: tuple[str, ...]
    """Each atom's species, which names its sublattice."""
    pbc: tuple[bool, bool, bool]
    """Whether the crystal repeats along each cell vector."""
    degrees_to_parent: float = 0.0
    """The angle about z from its axes to those of the most symmetric form, in which orientations are given."""
