"""Tell from a few atoms whether a trial could succeed: whether they lie inside the material, and in a crystal.

The atoms of a surface or a liquid are rightly "other". This module uses NumPy alone, so that finding that out does
not compile the kernels that the trials need.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame

_N_INSPECTED = 12
# An atom is inside the material if the weighted centre of this many nearest atoms is close to it. The offset, over
# their radius, is below 0.06 in crystals and liquids, and above 0.1 in the outer layer of a surface.
_N_SURROUNDING = 40
_LARGEST_OFFSET = 0.07
# In a single layer, those atoms extend less than this fraction as far in one direction as in another.
_FLATNESS = 0.3
# Order is measured on the bonds from this many nearest atoms to their four nearest neighbours, which belong to the
# first shell in any lattice. Those neighbours are sought among a larger number of atoms.
_N_IN_PATCH = 50
_N_BONDS_PER_ATOM = 4
_N_NEARBY = 150
# For bonds in random directions, their number times the square of Steinhardt's Q6 is 1 on average. Liquids stay
# below 5, and crystals at their melting points above 15.
_MOST_ORDER_IN_A_LIQUID = 8.0
# One ordered patch may be an accident, and a trial must recognise most atoms.
_FEWEST_ORDERED = 0.25


class Findings(NamedTuple):
    """What the inspected atoms are like."""

    inside: float
    """The fraction of them that are not at a surface."""
    is_crystal: bool
    """Whether the bonds around those inside are aligned as in a crystal."""


def inspect_atoms(frame: Frame, candidates: np.ndarray) -> Findings:
    """Inspect a few of the atoms in a mask, the same ones every time."""
    indices = np.flatnonzero(candidates)
    inspected = np.random.default_rng(0).choice(indices, min(_N_INSPECTED, len(indices)), replace=False)
    inside = [nearby for nearby in (_nearby(frame, atom) for atom in inspected) if _is_inside(nearby)]
    if not inside:
        return Findings(0.0, False)
    n_ordered = sum(_order(nearby) > _MOST_ORDER_IN_A_LIQUID for nearby in inside)
    return Findings(len(inside) / len(inspected), n_ordered >= _FEWEST_ORDERED * len(inside))


def _nearby(frame: Frame, atom: int) -> np.ndarray:
    """The vectors from an atom to the nearest atoms and periodic images, in order of length. Its own comes first."""
    offsets = frame.positions - frame.positions[atom]
    lattice = frame.lattice
    if lattice.n_periodic == 0:
        return _shortest(offsets)
    translations = lattice.vectors[: lattice.n_periodic] @ lattice.axes
    offsets -= np.rint(offsets @ np.linalg.pinv(translations)) @ translations
    offsets = _shortest(offsets)
    # A small or thin cell is repeated, and a few repetitions give any cell enough atoms.
    n_layers = math.ceil((_N_NEARBY / len(offsets)) ** (1 / lattice.n_periodic))
    shifts = np.array(list(itertools.product(range(-n_layers, n_layers + 1), repeat=lattice.n_periodic)))
    images = (shifts @ translations)[:, None] + offsets
    return _shortest(images.reshape(-1, 3))


def _shortest(vectors: np.ndarray) -> np.ndarray:
    """The shortest vectors, in order of length."""
    squares = np.einsum("ij,ij->i", vectors, vectors)
    chosen = np.argpartition(squares, min(_N_NEARBY, len(squares)) - 1)[:_N_NEARBY]
    return vectors[chosen[np.argsort(squares[chosen])]]


def _is_inside(nearby: np.ndarray) -> bool:
    """Whether an atom is surrounded. The weights fade out, so that it does not matter where a shell is cut."""
    if len(nearby) <= _N_SURROUNDING:
        return False
    surrounding = nearby[1 : _N_SURROUNDING + 1]
    extents = np.linalg.svd(surrounding, compute_uv=False)
    if extents[-1] < _FLATNESS * extents[0]:
        return False
    distances = np.linalg.norm(surrounding, axis=1)
    weights = distances[-1] ** 2 - distances**2
    return bool(np.linalg.norm(weights @ surrounding) <= _LARGEST_OFFSET * distances[-1] * weights.sum())


def _order(nearby: np.ndarray) -> float:
    """The number of bonds in a patch times the square of their Q6, from the addition theorem."""
    distances = np.linalg.norm(nearby[:_N_IN_PATCH, None] - nearby, axis=2)
    neighbors = np.argsort(distances, axis=1)[:, 1 : _N_BONDS_PER_ATOM + 1]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(neighbors.tolist()) for j in row}
    starts, ends = np.array(list(pairs)).T
    bonds = nearby[ends] - nearby[starts]
    directions = bonds / np.linalg.norm(bonds, axis=1, keepdims=True)
    squared_cosines = (directions @ directions.T) ** 2
    legendre_6 = np.polyval([231, -315, 105, -5], squared_cosines) / 16
    return float(legendre_6.sum()) / len(bonds)
