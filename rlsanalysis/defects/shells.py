"""A perfect crystal as the analyses of defects need it: its cell, its symmetry, and each site's ideal neighbours.

Lengths are in units of the crystal's shortest bond. Matrices act on rows, as in ``vector @ matrix``.

A close-packed or diamond crystal has a *partner*, which is the other way to stack its layers. The atoms of a stacking
fault or a twin plane are on the partner's sites, and so count as crystalline.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsanalysis.domains.symmetry import without_repeats
from rlsanalysis.structures import Definition, checked_structures

if TYPE_CHECKING:
    from rlsanalysis.matching.blueprint import Form
    from rlsanalysis.matching.motif import Motif

#: The kinds of site of a standard structure. A template has one kind for each atom of its primitive cell.
OWN_SITE = 0
PARTNER_SITE = 1


class _Standard(NamedTuple):
    n_bonds: int
    """The number of an atom's relevant neighbours."""
    n_in_shell: int
    """An open lattice has too few bonds to fix its stacking, so its shell takes in the second neighbours."""
    partner: str | None = None


_STANDARD = {
    "fcc": _Standard(12, 12, "hcp"),
    "hcp": _Standard(12, 12, "fcc"),
    "bcc": _Standard(14, 14),
    "sc": _Standard(6, 18),
    "cubic_diamond": _Standard(4, 16, "hex_diamond"),
    "hex_diamond": _Standard(4, 16, "cubic_diamond"),
}
#: The lattices that the RLS method recognises by itself.
STANDARD_LATTICES = checked_structures(_STANDARD)

# The axes of a hexagonal crystal in those of the cubic one that has the same layers: a is [1-10] and c is [111].
_HEXAGONAL_IN_CUBIC = np.array([[1, -1, 0], [1, 1, -2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
# The space groups up to this number have several settings, which differ in the order of their axes.
_LAST_ORTHORHOMBIC_GROUP = 74
# This many points along each edge of the cell take in the holes at its halves, thirds, quarters and eighths.
_PROBES_PER_EDGE = 24


class Shells(NamedTuple):
    """The ideal neighbours of each kind of site, nearest first. Those of a kind are vectors[kind, : sizes[kind]]."""

    vectors: np.ndarray
    sizes: np.ndarray


@dataclass(frozen=True, eq=False)
class IdealCrystal:
    """One structure, and for a template one of its forms."""

    structure: Definition
    motif: "Motif"
    """Its primitive cell, whose Cartesian axes are those of everything else here."""
    shells: Shells
    conventional_cell: np.ndarray
    """The cell in which directions are given. A template keeps its own, if that is a conventional one."""
    symmetry: np.ndarray
    """(n, 3, 3): the operations that leave the lattice as it is, inversion included."""
    partner: Definition | None = None
    partner_symmetry: np.ndarray | None = None
    n_bonds: int | None = None
    """How many vectors of a standard structure's shell lead to its relevant neighbours."""

    @property
    def name(self) -> str:
        return self.structure.name

    @property
    def shell_radius(self) -> float:
        """The length of the longest ideal vector."""
        return float(np.linalg.norm(self.shells.vectors, axis=2).max())

    @functools.cached_property
    def largest_hole(self) -> float:
        """The radius of the largest sphere that has no site inside it, from a grid of points in the cell."""
        from scipy.spatial import cKDTree

        cell = self.motif.cell
        shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ cell
        sites = (shifts[:, None] + self.motif.positions).reshape(-1, 3)
        steps = np.arange(_PROBES_PER_EDGE) / _PROBES_PER_EDGE
        probes = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) @ cell
        return float(cKDTree(sites).query(probes)[0].max())

    @property
    def is_hexagonal(self) -> bool:
        """Whether the conventional cell has hexagonal axes, so that directions take four indices."""
        a, b, _ = self.conventional_cell
        return math.isclose(a @ a, b @ b, rel_tol=0.02) and math.isclose(a @ b, -0.5 * (a @ a), rel_tol=0.02)


@functools.cache
def standard_crystal(structure: Definition) -> IdealCrystal:
    """One of the `STANDARD_LATTICES`."""
    from rlsanalysis.matching.blueprint import simple_lattice

    standard = _STANDARD[structure.name]
    motif = simple_lattice(structure.name).motif
    # All of its atoms have the same surroundings, up to a rotation, so the first stands for all.
    shells = [motif.surroundings[0].vectors[1 : standard.n_in_shell + 1]]
    partner = None
    partner_symmetry = None
    if standard.partner is not None:
        (partner,) = checked_structures(standard.partner)
        other = simple_lattice(standard.partner).motif
        is_cubic = structure.name in ("fcc", "cubic_diamond")
        turn = _HEXAGONAL_IN_CUBIC if is_cubic else _HEXAGONAL_IN_CUBIC.T
        shells.append(other.surroundings[0].vectors[1 : standard.n_in_shell + 1] @ turn)
        partner_symmetry = turn.T @ _with_inversion(other.point_group) @ turn
    return IdealCrystal(
        structure=structure,
        motif=motif,
        shells=_tabulated(shells),
        conventional_cell=motif.standard_cell,
        symmetry=_with_inversion(motif.point_group),
        partner=partner,
        partner_symmetry=partner_symmetry,
        n_bonds=standard.n_bonds,
    )


@functools.lru_cache(maxsize=16)
def template_crystal(structure: Definition, form: "Form", groups: tuple[int, ...]) -> IdealCrystal:
    """One form of a template. Its sublattices with equal `groups` hold the same species."""
    from rlsanalysis.matching.blueprint import blueprint_of

    motif = form.motif
    blueprint = blueprint_of(structure)
    given = blueprint.cells[blueprint.forms.index(form)]
    given_volume_per_atom = abs(np.linalg.det(given.cell)) / len(given.positions)
    given_cell = np.asarray(given.cell) * np.cbrt(motif.volume_per_atom / given_volume_per_atom)
    # The matcher may lay the motif on neighbouring atoms in any of the ways that heat does not let it tell apart.
    _, symmetry = motif.blurred_symmetry(groups)
    return IdealCrystal(
        structure=structure,
        motif=motif,
        shells=_tabulated([surroundings.vectors[1:] for surroundings in motif.surroundings]),
        conventional_cell=_conventional_cell(motif, given_cell),
        symmetry=_with_inversion(symmetry),
    )


def distinct_matrices(matrices: np.ndarray) -> np.ndarray:
    """One of each of some rotations or reflections, in order of falling trace, so that the identity leads."""
    distinct = without_repeats(matrices)
    return distinct[np.argsort(-np.trace(distinct, axis1=1, axis2=2).round(6), kind="stable")]


def _with_inversion(point_group: np.ndarray) -> np.ndarray:
    return distinct_matrices(np.concatenate([point_group, -point_group]))


def _tabulated(shells: list[np.ndarray]) -> Shells:
    sizes = np.array([len(shell) for shell in shells])
    vectors = np.zeros((len(shells), sizes.max(), 3))
    for kind, shell in enumerate(shells):
        vectors[kind, : len(shell)] = shell
    return Shells(vectors, sizes)


def _conventional_cell(motif: "Motif", given: np.ndarray) -> np.ndarray:
    """The standard cell of the International Tables, unless the given cell is the same one in another setting."""
    given_lengths = np.sort(np.linalg.norm(given, axis=1))
    standard_lengths = np.sort(np.linalg.norm(motif.standard_cell, axis=1))
    has_settings = motif.space_group_number <= _LAST_ORTHORHOMBIC_GROUP
    is_other_setting = has_settings and np.allclose(given_lengths, standard_lengths, rtol=0.01)
    return given if is_other_setting else motif.standard_cell
