"""The built-in unit cells, against their symmetry and their known chemistry."""

import subprocess
import sys
from collections import Counter

import ase
import numpy as np
import pytest
import spglib
from ase.formula import Formula
from ase.neighborlist import neighbor_list

from rlsanalysis.matching.library import LIBRARY, unit_cells

pytestmark = pytest.mark.filterwarnings("ignore:Set OLD_ERROR_HANDLING")

FORMS = [(name, index) for name, entry in LIBRARY.items() for index in range(len(entry.forms))]
# For each form: the contents of the cell, the range of its bond lengths in Å, and how many atoms of each element
# have each coordination number.
KNOWN = {
    ("b2", 0): ("CsCl", 3.5, 3.6, {("Cs", 8): 1, ("Cl", 8): 1}),
    ("l12", 0): ("Cu3Au", 2.6, 2.7, {("Cu", 12): 3, ("Au", 12): 1}),
    ("l10", 0): ("CuAu", 2.65, 2.85, {("Cu", 12): 1, ("Au", 12): 1}),
    ("l10", 1): ("CuAu", 2.729, 2.731, {("Cu", 12): 1, ("Au", 12): 1}),
    ("d019", 0): ("Ni6Sn2", 2.5, 2.8, {("Ni", 12): 6, ("Sn", 12): 2}),
    ("d022", 0): ("Al6Ti2", 2.7, 2.9, {("Al", 12): 6, ("Ti", 12): 2}),
    ("d022", 1): ("Al6Ti2", 2.828, 2.829, {("Al", 12): 6, ("Ti", 12): 2}),
    ("l21", 0): ("Cu8Mn4Al4", 2.55, 2.6, {("Cu", 8): 8, ("Mn", 8): 4, ("Al", 8): 4}),
    ("c14", 0): ("Mg4Zn8", 2.5, 3.25, {("Mg", 16): 4, ("Zn", 12): 8}),
    ("c15", 0): ("Mg8Cu16", 2.45, 3.05, {("Mg", 16): 8, ("Cu", 12): 16}),
    ("c36", 0): ("Mg8Ni16", 2.35, 3.0, {("Mg", 16): 8, ("Ni", 12): 16}),
    ("a15", 0): ("Cr6Si2", 2.25, 2.8, {("Cr", 14): 6, ("Si", 12): 2}),
    ("sigma", 0): ("Fe30", 2.25, 2.95, {("Fe", 12): 10, ("Fe", 14): 16, ("Fe", 15): 4}),
    ("omega", 0): ("Ti3", 2.6, 3.05, {("Ti", 14): 1, ("Ti", 11): 2}),
    ("b19p", 0): ("Ni2Ti2", 2.48, 2.7, {("Ni", 9): 2, ("Ti", 7): 2}),
    ("perovskite", 0): ("CaTiO3", 1.85, 1.95, {("Ca", 0): 1, ("Ti", 6): 1, ("O", 2): 3}),
    ("fluorite", 0): ("Ca4F8", 2.35, 2.38, {("Ca", 8): 4, ("F", 4): 8}),
    ("rutile", 0): ("Ti2O4", 1.94, 1.99, {("Ti", 6): 2, ("O", 3): 4}),
    ("anatase", 0): ("Ti4O8", 1.93, 1.99, {("Ti", 6): 4, ("O", 3): 8}),
    ("corundum", 0): ("Al12O18", 1.85, 1.98, {("Al", 6): 12, ("O", 4): 18}),
    ("spinel", 0): ("Mg8Al16O32", 1.91, 1.94, {("Mg", 4): 8, ("Al", 6): 16, ("O", 4): 32}),
    ("quartz", 0): ("Si3O6", 1.6, 1.62, {("Si", 4): 3, ("O", 2): 6}),
    ("quartz", 1): ("Si3O6", 1.58, 1.6, {("Si", 4): 3, ("O", 2): 6}),
    ("cristobalite", 0): ("Si4O8", 1.59, 1.62, {("Si", 4): 4, ("O", 2): 8}),
    ("cristobalite", 1): ("Si8O16", 1.54, 1.56, {("Si", 4): 8, ("O", 2): 16}),
    ("graphene", 0): ("C2", 1.41, 1.43, {("C", 3): 2}),
    ("hexagonal_2d", 0): ("X", 0.99, 1.01, {("X", 6): 1}),
    ("square_2d", 0): ("X", 0.99, 1.01, {("X", 4): 1}),
}


def atoms_of(name, index):
    unit = unit_cells(name)[index]
    return ase.Atoms(unit.species, unit.positions, cell=unit.cell, pbc=unit.pbc)


@pytest.mark.parametrize(("name", "index"), FORMS)
def test_the_cell_has_its_space_group_and_no_higher_one(name, index):
    entry = LIBRARY[name]
    form = entry.forms[index]
    atoms = atoms_of(name, index)
    found = spglib.get_symmetry_dataset((atoms.cell[:], atoms.get_scaled_positions(), atoms.numbers), symprec=1e-6)
    assert found.number == form.space_group
    assert entry.is_sheet or f"{found.international} ({found.number})" in entry.description
    assert len(set(found.equivalent_atoms)) == len(form.sites)


@pytest.mark.parametrize(("name", "index"), FORMS)
def test_each_site_has_its_wyckoff_letter_and_multiplicity(name, index):
    form = LIBRARY[name].forms[index]
    atoms = atoms_of(name, index)
    groups = map(spglib.get_spacegroup_type, range(1, 531))
    hall = next(
        group.hall_number for group in groups if (group.number, group.choice) == (form.space_group, form.setting)
    )
    found = spglib.get_symmetry_dataset((atoms.cell[:], atoms.get_scaled_positions(), atoms.numbers), hall_number=hall)
    orbits = Counter(found.equivalent_atoms)
    sites = [(f"{count}{found.wyckoffs[first]}", atoms.symbols[first]) for first, count in orbits.items()]
    assert sites == [(site.wyckoff, site.element) for site in form.sites]


@pytest.mark.parametrize(("name", "index"), FORMS)
def test_stoichiometry_bond_lengths_and_coordination(name, index):
    formula, shortest, longest, coordination = KNOWN[name, index]
    atoms = atoms_of(name, index)
    centres, lengths = neighbor_list("id", atoms, longest)
    n_bonds = np.bincount(centres, minlength=len(atoms))
    assert Counter(atoms.symbols) == Formula(formula).count()
    assert lengths.min() > shortest
    assert Counter(zip(atoms.symbols, n_bonds, strict=True)) == coordination


@pytest.mark.parametrize(
    ("name", "index", "degrees"),
    [("quartz", 0, 144), ("quartz", 1, 153), ("cristobalite", 0, 145), ("cristobalite", 1, 180)],
)
def test_the_angle_at_oxygen_in_silica(name, index, degrees):
    atoms = atoms_of(name, index)
    centres, bonds = neighbor_list("iD", atoms, 1.8)
    first, second = bonds[centres == len(atoms) - 1]
    cosine = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    assert np.degrees(np.arccos(max(cosine, -1))) == pytest.approx(degrees, abs=1.5)


@pytest.mark.parametrize(("name", "index"), FORMS)
def test_the_setting_is_conventional(name, index):
    unit = unit_cells(name)[index]
    assert not np.triu(unit.cell, k=1).any()
    assert name == "b19p" or not unit.cell[2, :2].any()
    assert unit.pbc == (True, True, name not in ("graphene", "hexagonal_2d", "square_2d"))
    assert unit.pbc[2] or not unit.positions[:, 2].any()


def test_listing_the_library_does_not_import_spglib():
    code = "import sys, rlsanalysis.matching.library; sys.exit('spglib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
