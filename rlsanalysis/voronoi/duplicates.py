"""The errors for atoms that are in the same place, whose cells no plane separates."""

from typing import NoReturn

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.whole import n_atoms_in_all
from rlsanalysis.geometry.wrapping import in_reduced_cell

# A cluster of up to this many atoms has no neighbour distance, even if they are all in different places.
_TOO_FEW_FOR_A_SPACING = 3


def refuse_coincident(frame: Frame, atoms: np.ndarray) -> NoReturn:
    """Raise the error for some atoms that coincide with others. It names the first, and the one nearest to that."""
    twin = _nearest_of(frame, atoms[1:], atoms[0]) if len(atoms) > 1 else "another"
    rest = f" (and {len(atoms) - 2} more)" if len(atoms) > 2 else ""
    raise InputError(
        f"Atoms {atoms[0]} and {twin} coincide{rest}, so no plane separates their cells. Remove the duplicates."
    )


def _nearest_of(frame: Frame, others: np.ndarray, atom: int) -> int:
    """Which of the other atoms is nearest to an atom, or has the nearest periodic image."""
    vectors = in_reduced_cell(frame, frame.positions[others] - frame.positions[atom])
    distances = np.linalg.norm(vectors, axis=1)
    return others[np.argmin(distances)]


def refuse_unless_tiny(frame: Frame) -> None:
    """Raise the error for a frame that has no neighbour distance, unless it is a tiny cluster of distinct atoms.

    The only other reason to have none is that most of the atoms coincide.
    """
    _, place_of_atom, atoms_per_place = np.unique(frame.positions, axis=0, return_inverse=True, return_counts=True)
    is_duplicate = atoms_per_place[place_of_atom.ravel()] > 1
    if is_duplicate.any():
        refuse_coincident(frame, np.flatnonzero(is_duplicate))
    if n_atoms_in_all(frame) > _TOO_FEW_FOR_A_SPACING or frame.lattice.n_periodic > 0:
        raise InputError("Most atoms coincide with others, so no plane separates their cells. Remove the duplicates.")
