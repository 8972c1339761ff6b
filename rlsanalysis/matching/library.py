"""The built-in crystals, as Wyckoff positions. Lengths are in Å, and angles in degrees.

The lattice parameters and coordinates are those of the AFLOW Library of Crystallographic Prototypes (Mehl et al.,
Comput. Mater. Sci. 136, S1, 2017), read from the copy that pymatgen distributes. Four entries of that copy (C36, σ,
B19′ and anatase) have the wrong bond lengths, and a comment on each says what is corrected here. ω is derived
from bcc, graphene is one layer of the library's graphite, and the two plane lattices have unit spacing.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.matching.unit_cell import UnitCell

# Images of a site that are closer than this, in fractional coordinates, are one atom. The table has five decimals.
SAME_POSITION = 1e-4
# spglib numbers the settings of the 230 space groups from 1 to 530.
HALL_NUMBERS = range(1, 531)
# A sheet does not repeat along its third cell vector, which only keeps the cell invertible.
SHEET_HEIGHT = 10.0


class Lattice(NamedTuple):
    """The lengths of the cell vectors, and the angles between them. No entry needs α to differ from 90°."""

    a: float
    b: float
    c: float
    beta: float = 90.0
    gamma: float = 90.0


class Site(NamedTuple):
    """A Wyckoff position, such as "4f", with its element and the fractional coordinates of one of its atoms."""

    wyckoff: str
    element: str
    x: float
    y: float
    z: float


class Form(NamedTuple):
    """One arrangement of a crystal's atoms."""

    space_group: int
    lattice: Lattice
    sites: Sequence[Site]
    setting: str = ""
    """spglib's name for the origin or the axes, where the space group offers a choice."""
    degrees_to_parent: float = 0.0
    """As in `UnitCell`."""


class Entry(NamedTuple):
    """A built-in crystal. It has several forms if its atoms or its axial ratio can change much with no bond broken."""

    description: str
    forms: Sequence[Form]
    is_sheet: bool = False


def _cubic(a: float) -> Lattice:
    return Lattice(a, a, a)


def _tetragonal(a: float, c: float) -> Lattice:
    return Lattice(a, a, c)


def _hexagonal(a: float, c: float) -> Lattice:
    return Lattice(a, a, c, gamma=120.0)


# fmt: off
LIBRARY: dict[str, Entry] = {
    # Ordered alloys
    "b2": Entry("CsCl, B2, Pm-3m (221): ordered bcc", [
        Form(221, _cubic(4.07925), [
            Site("1a", "Cs", 0, 0, 0),
            Site("1b", "Cl", 1/2, 1/2, 1/2),
        ]),
    ]),
    "l12": Entry("Cu3Au, L1_2, Pm-3m (221): ordered fcc", [
        Form(221, _cubic(3.7402), [
            Site("1a", "Au", 0, 0, 0),
            Site("3c", "Cu", 0, 1/2, 1/2),
        ]),
    ]),
    # The a axis of this two-atom cell is a <110> direction of the parent fcc lattice. CuAu is 7% shorter along c
    # than that lattice, and other alloys, such as TiAl, hardly differ from it. The second form is undistorted fcc.
    "l10": Entry("CuAu, L1_0, P4/mmm (123): ordered fcc", [
        Form(123, _tetragonal(2.8, 3.67), [
            Site("1a", "Au", 0, 0, 0),
            Site("1d", "Cu", 1/2, 1/2, 1/2),
        ]),
        Form(123, _tetragonal(2.73, 2.73 * 2**0.5), [
            Site("1a", "Au", 0, 0, 0),
            Site("1d", "Cu", 1/2, 1/2, 1/2),
        ]),
    ]),
    "d019": Entry("Ni3Sn, D0_19, P6_3/mmc (194): ordered hcp", [
        Form(194, _hexagonal(5.295, 4.247), [
            Site("2c", "Sn", 1/3, 2/3, 1/4),
            Site("6h", "Ni", 0.8392, 0.6784, 1/4),
        ]),
    ]),
    # Al3Ti is 11% longer along c than two cells of fcc. The second form is undistorted, as Ni3V nearly is.
    "d022": Entry("Al3Ti, D0_22, I4/mmm (139): ordered fcc", [
        Form(139, _tetragonal(3.8537, 8.5839), [
            Site("2a", "Ti", 0, 0, 0),
            Site("2b", "Al", 0, 0, 1/2),
            Site("4d", "Al", 0, 1/2, 1/4),
        ]),
        Form(139, _tetragonal(4.0, 8.0), [
            Site("2a", "Ti", 0, 0, 0),
            Site("2b", "Al", 0, 0, 1/2),
            Site("4d", "Al", 0, 1/2, 1/4),
        ]),
    ]),
    "l21": Entry("Cu2MnAl, L2_1, Fm-3m (225): the Heusler phase, ordered bcc", [
        Form(225, _cubic(5.95), [
            Site("4a", "Al", 0, 0, 0),
            Site("4b", "Mn", 1/2, 1/2, 1/2),
            Site("8c", "Cu", 1/4, 1/4, 1/4),
        ]),
    ]),

    # Frank-Kasper phases
    "c14": Entry("MgZn2, C14, P6_3/mmc (194): the hexagonal Laves phase", [
        Form(194, _hexagonal(5.223, 8.566), [
            Site("2a", "Zn", 0, 0, 0),
            Site("4f", "Mg", 1/3, 2/3, 0.06286),
            Site("6h", "Zn", 0.83049, 0.66098, 1/4),
        ]),
    ]),
    "c15": Entry("MgCu2, C15, Fd-3m (227): the cubic Laves phase", [
        Form(227, _cubic(7.02), setting="2", sites=[
            Site("8a", "Mg", 1/8, 1/8, 1/8),
            Site("16d", "Cu", 1/2, 1/2, 1/2),
        ]),
    ]),
    # The source has z = 0.04598 for 4e, which leaves two Mg atoms 1.5 Å apart. Ideal Laves stacking gives 3/32.
    "c36": Entry("MgNi2, C36, P6_3/mmc (194): the double hexagonal Laves phase", [
        Form(194, _hexagonal(4.824, 15.826), [
            Site("4e", "Mg", 0, 0, 0.094),
            Site("4f", "Mg", 1/3, 2/3, 0.84417),
            Site("4f", "Ni", 1/3, 2/3, 0.12514),
            Site("6g", "Ni", 1/2, 0, 0),
            Site("6h", "Ni", 0.16429, 0.32858, 1/4),
        ]),
    ]),
    "a15": Entry("Cr3Si, A15, Pm-3n (223): also beta tungsten", [
        Form(223, _cubic(4.556), [
            Site("2a", "Si", 0, 0, 0),
            Site("6c", "Cr", 1/4, 0, 1/2),
        ]),
    ]),
    # Cr and Fe share every site, so there is one sublattice. The source has the first site at 2b, 1.3 Å from 4f.
    "sigma": Entry("CrFe, D8_b, P4_2/mnm (136): the sigma phase, with any species on any site", [
        Form(136, _tetragonal(8.7966, 4.5582), [
            Site("2a", "Fe", 0, 0, 0),
            Site("4f", "Fe", 0.39864, 0.39864, 0),
            Site("8i", "Fe", 0.46349, 0.13122, 0),
            Site("8i", "Fe", 0.73933, 0.06609, 0),
            Site("8j", "Fe", 0.18267, 0.18267, 0.25202),
        ]),
    ]),

    # Products of displacive transformations
    # Two of every three (111) planes of bcc collapse into one, so a = √2 a₀ and c = √3/2 a₀, here with a₀ = 3.25 Å.
    "omega": Entry("Ti, C32 with one species, P6/mmm (191): the omega phase", [
        Form(191, _hexagonal(4.596, 2.815), [
            Site("1a", "Ti", 0, 0, 0),
            Site("2d", "Ti", 1/3, 2/3, 1/2),
        ]),
    ]),
    # The source has Ti on the other mirror plane, y = 3/4, where it is 1.5 Å from Ni.
    "b19p": Entry("NiTi, B19', P2_1/m (11): the martensite of shape-memory alloys", [
        Form(11, Lattice(2.8837, 4.1062, 4.6674, beta=97.938), setting="b", sites=[
            Site("2e", "Ni", 0.0387, 1/4, 0.1748),
            Site("2e", "Ti", 0.4113, 1/4, 0.7184),
        ]),
    ]),

    # Oxides and halides
    "perovskite": Entry("CaTiO3, E2_1, Pm-3m (221): cubic perovskite", [
        Form(221, _cubic(3.795), [
            Site("1a", "Ca", 0, 0, 0),
            Site("1b", "Ti", 1/2, 1/2, 1/2),
            Site("3c", "O", 0, 1/2, 1/2),
        ]),
    ]),
    "fluorite": Entry("CaF2, C1, Fm-3m (225): also UO2, CeO2 and cubic ZrO2", [
        Form(225, _cubic(5.4631), [
            Site("4a", "Ca", 0, 0, 0),
            Site("8c", "F", 1/4, 1/4, 1/4),
        ]),
    ]),
    "rutile": Entry("TiO2, C4, P4_2/mnm (136): also stishovite", [
        Form(136, _tetragonal(4.5922, 2.9574), [
            Site("2a", "Ti", 0, 0, 0),
            Site("4f", "O", 0.30496, 0.30496, 0),
        ]),
    ]),
    # The source's z = 0.20806 is measured from Ti, which this origin puts at z = -1/8.
    "anatase": Entry("TiO2, C5, I4_1/amd (141)", [
        Form(141, _tetragonal(3.785, 9.514), setting="2", sites=[
            Site("4a", "Ti", 0, 3/4, 1/8),
            Site("8e", "O", 0, 1/4, 0.08306),
        ]),
    ]),
    "corundum": Entry("Al2O3, D5_1, R-3c (167): also hematite and Cr2O3", [
        Form(167, _hexagonal(4.7607, 12.9947), setting="H", sites=[
            Site("12c", "Al", 0, 0, 0.35216),
            Site("18e", "O", 0.3061, 0, 1/4),
        ]),
    ]),
    "spinel": Entry("MgAl2O4, H1_1, Fd-3m (227)", [
        Form(227, _cubic(8.0832), setting="2", sites=[
            Site("8a", "Mg", 1/8, 1/8, 1/8),
            Site("16d", "Al", 1/2, 1/2, 1/2),
            Site("32e", "O", 0.2624, 0.2624, 0.2624),
        ]),
    ]),
    # The tetrahedra of silica tilt on cooling from the β form to the α form. That moves each oxygen atom by about a
    # third of a bond, which is more than heat does, so neither form can stand for the other.
    "quartz": Entry("SiO2, alpha in P3_121 (152) and beta, C8, in P6_222 (180)", [
        Form(152, _hexagonal(4.914, 5.406), [
            Site("3a", "Si", 0.4699, 0, 1/3),
            Site("6c", "O", 0.413, 0.2668, 0.214),
        ]),
        Form(180, _hexagonal(4.9977, 5.4601), [
            Site("3c", "Si", 1/2, 0, 0),
            Site("6j", "O", 0.2072, 0.4144, 1/2),
        ]),
    ]),
    # The β form has the mean positions. At any instant, each oxygen atom is about 0.45 Å off the line from Si to Si.
    "cristobalite": Entry("SiO2, alpha in P4_12_12 (92) and beta, C9, in Fd-3m (227)", [
        # The a axis of the α form is a <110> direction of the β form.
        Form(92, _tetragonal(4.957, 6.8903), degrees_to_parent=45.0, sites=[
            Site("4a", "Si", 0.3047, 0.3047, 0),
            Site("8b", "O", 0.2381, 0.1109, 0.1826),
        ]),
        Form(227, _cubic(7.166), setting="2", sites=[
            Site("8a", "Si", 1/8, 1/8, 1/8),
            Site("16c", "O", 0, 0, 0),
        ]),
    ]),

    # Sheets. The space group is that of a stack of them.
    "graphene": Entry("C, p6mm: the honeycomb sheet", is_sheet=True, forms=[
        Form(191, _hexagonal(2.464, SHEET_HEIGHT), [
            Site("2c", "C", 1/3, 2/3, 0),
        ]),
    ]),
    "hexagonal_2d": Entry("p6mm: the plane lattice with six neighbours", is_sheet=True, forms=[
        Form(191, _hexagonal(1.0, SHEET_HEIGHT), [
            Site("1a", "X", 0, 0, 0),
        ]),
    ]),
    "square_2d": Entry("p4mm: the plane lattice with four neighbours", is_sheet=True, forms=[
        Form(123, _tetragonal(1.0, SHEET_HEIGHT), [
            Site("1a", "X", 0, 0, 0),
        ]),
    ]),
}
# fmt: on


def unit_cells(name: str) -> list[UnitCell]:
    """The conventional cell of each form of a built-in crystal, with the atoms in the order of the table's sites."""
    entry = LIBRARY[name]
    return [expand(form, is_sheet=entry.is_sheet) for form in entry.forms]


def expand(form: Form, *, is_sheet: bool = False) -> UnitCell:
    """Apply the space group's operations to each site."""
    rotations, translations = _operations(form.space_group, form.setting)
    fractional: list[np.ndarray] = []
    species: list[str] = []
    for site in form.sites:
        images = rotations @ np.array([site.x, site.y, site.z]) + translations
        orbit = _distinct(images)
        fractional.extend(orbit)
        species.extend([site.element] * len(orbit))
    cell = _cell_vectors(form.lattice)
    return UnitCell(
        cell, np.array(fractional) @ cell, tuple(species), (True, True, not is_sheet), form.degrees_to_parent
    )


def _operations(space_group: int, setting: str) -> tuple[np.ndarray, np.ndarray]:
    """The rotations and translations of a space group, in fractional coordinates."""
    import spglib

    with warnings.catch_warnings():
        # Recent versions of spglib announce a change to their error handling on every call.
        warnings.filterwarnings("ignore", "Set OLD_ERROR_HANDLING", DeprecationWarning)
        for hall_number in HALL_NUMBERS:
            group = spglib.get_spacegroup_type(hall_number)
            if group.number == space_group and group.choice == setting:
                operations = spglib.get_symmetry_from_database(hall_number)
                return operations["rotations"], operations["translations"]
    raise ValueError(f"Space group {space_group} has no setting {setting!r}.")


def _distinct(images: np.ndarray) -> np.ndarray:
    """The distinct positions among some fractional coordinates, wrapped into the cell."""
    separations = images[:, None] - images
    separations -= np.round(separations)
    is_same = np.abs(separations).max(axis=2) < SAME_POSITION
    is_repeat = np.tril(is_same, k=-1).any(axis=1)
    distinct = images[~is_repeat]
    return distinct - np.floor(distinct + SAME_POSITION)


def _cell_vectors(lattice: Lattice) -> np.ndarray:
    """The cell with a along x and b in the xy plane. At most one of its angles differs from 90°."""
    beta = np.radians(lattice.beta)
    gamma = np.radians(lattice.gamma)
    directions = np.array([[1, 0, 0], [np.cos(gamma), np.sin(gamma), 0], [np.cos(beta), 0, np.sin(beta)]])
    directions[np.isclose(directions, 0)] = 0
    return directions * np.array([[lattice.a], [lattice.b], [lattice.c]])
