"""The families of Burgers vectors, and how directions are spelt.

Directions are given in the crystal's conventional cell, and those of a hexagonal one are spelt with four indices.
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

from rlsanalysis.defects.shells import STANDARD_LATTICES, IdealCrystal, standard_crystal

OTHER = "other"

# Each family of a standard structure, as a denominator and the indices of one member.
_FACE_CENTRED = ((2, (1, 1, 0)), (6, (1, 1, 2)), (6, (1, 1, 0)), (3, (1, 0, 0)), (3, (1, 1, 1)))
_HEXAGONAL = (
    (3, (1, -2, 1, 0)),
    (3, (1, -1, 0, 0)),
    (1, (0, 0, 0, 1)),
    (3, (1, -2, 1, 3)),
    (1, (1, -1, 0, 0)),
    (2, (0, 0, 0, 1)),
    (6, (2, -2, 0, 3)),
)
_STANDARD = {
    "fcc": _FACE_CENTRED,
    "hcp": _HEXAGONAL,
    "bcc": ((2, (1, 1, 1)), (1, (1, 0, 0)), (1, (1, 1, 0))),
    "sc": ((1, (1, 0, 0)), (1, (1, 1, 0)), (1, (1, 1, 1))),
    "cubic_diamond": _FACE_CENTRED,
    "hex_diamond": _HEXAGONAL,
}
# A template's families are this many of its shortest lattice vectors, and the edges of its conventional cell.
_N_SHORTEST = 3
#: Every sum of the ideal bonds of two stackings is a multiple of this part of the conventional cell.
FINEST_DIVISION = 18
# Coordinates in the conventional cell that differ by less than this are the same.
_TOLERANCE = 0.02


@functools.lru_cache(maxsize=16)
def families_of(ideal: IdealCrystal) -> dict[str, np.ndarray]:
    """The members of each family that has a name, as rows of coordinates in the conventional cell."""
    if ideal.structure.is_template:
        return _lattice_families(ideal)
    families = {}
    for denominator, indices in _STANDARD[ideal.name]:
        member = from_indices(indices) / denominator
        families[spelt(tuple(member), ideal, "<>")] = _equivalents(member, ideal)
    return families


def standard_families() -> list[str]:
    """The names of the families of all standard structures."""
    return list(dict.fromkeys(name for row in STANDARD_LATTICES for name in families_of(standard_crystal(row))))


def family_of(burgers: np.ndarray, ideal: IdealCrystal) -> str:
    """The name of the family of a vector, which is given in the conventional cell."""
    for name, members in families_of(ideal).items():
        if np.abs(members - burgers).max(axis=1).min() < _TOLERANCE:
            return name
    return OTHER


@functools.lru_cache(maxsize=1024)
def spelt(coordinates: tuple[float, ...], ideal: IdealCrystal, brackets: str = "[]") -> str:
    """A vector in the conventional cell as text, such as 1/2[1-10] or 1/3[11-20]."""
    u, v, w = (Fraction(round(x * FINEST_DIVISION), FINEST_DIVISION) for x in coordinates)
    components = [(2 * u - v) / 3, (2 * v - u) / 3, -(u + v) / 3, w] if ideal.is_hexagonal else [u, v, w]
    denominator = math.lcm(*(component.denominator for component in components))
    indices = [int(component * denominator) for component in components]
    separator = " " if max(map(abs, indices)) > 9 else ""
    factor = "" if denominator == 1 else f"1/{denominator}"
    return f"{factor}{brackets[0]}{separator.join(map(str, indices))}{brackets[1]}"


def from_indices(indices: tuple[int, ...]) -> np.ndarray:
    """The vector in the conventional cell that three indices, or a hexagonal crystal's four, stand for."""
    if len(indices) == 3:
        return np.array(indices, float)
    u, v, t, w = indices
    return np.array([u - t, v - t, w], float)


def _equivalents(member: np.ndarray, ideal: IdealCrystal) -> np.ndarray:
    cell = ideal.conventional_cell
    return np.unique((member @ cell @ ideal.symmetry @ np.linalg.inv(cell)).round(6), axis=0)


def _lattice_families(ideal: IdealCrystal) -> dict[str, np.ndarray]:
    """The families of a template's perfect dislocations."""
    vectors = np.array([steps for steps in itertools.product(range(-2, 3), repeat=3) if any(steps)]) @ ideal.motif.cell
    shortest_first = vectors[np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")]
    families: dict[str, np.ndarray] = {}

    def add(member: np.ndarray) -> None:
        members = _equivalents(member, ideal)
        families.setdefault(_name_of(members, ideal), members)

    for member in shortest_first @ np.linalg.inv(ideal.conventional_cell):
        add(member)
        if len(families) == _N_SHORTEST:
            break
    for edge in np.eye(3):
        add(edge)
    return families


def _name_of(members: np.ndarray, ideal: IdealCrystal) -> str:
    """The spelling that a standard structure has for a family, or else that with fewest minus signs."""
    spellings = [spelt(tuple(member), ideal, "<>") for member in members]
    usual = [spelling for spelling in spellings if spelling in standard_families()]
    return usual[0] if usual else max(spellings, key=lambda spelling: (-spelling.count("-"), spelling))
