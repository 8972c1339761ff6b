"""Point defects without a reference, in crystals into which known ones were put."""

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.cluster import Octahedron
from ase.geometry import find_mic, get_distances
from compounds import hot, unit_cell
from dislocated import dipole, loop
from samples import DATA, lattice, polycrystal, rotated, snapshot, stack
from scipy.spatial.transform import Rotation

from rlsanalysis import InputWarning, Template, point_defects


def counts(found):
    return found.n_vacancies, found.n_interstitials, found.n_antisites


def shaken(atoms, noise, seed=0):
    atoms = atoms.copy()
    atoms.rattle(noise, seed=seed)
    return atoms


def nearest_to(atoms, fraction, n_atoms=1):
    """The atoms around the one that is nearest to a fractional position."""
    centre = np.linalg.norm(atoms.positions - np.dot(fraction, atoms.cell), axis=1).argmin()
    distances = atoms.get_distances(centre, range(len(atoms)), mic=True)
    return np.argsort(distances.round(6), kind="stable")[:n_atoms]


def with_dumbbell(atoms, atom, half):
    atoms = atoms.copy()
    atoms.append(ase.Atom(atoms.symbols[atom], atoms.positions[atom] + half))
    atoms.positions[atom] -= half
    return atoms


def gaps(points, others, atoms):
    """The distance from each of some points to the nearest of some others."""
    return get_distances(points, others, atoms.cell, atoms.pbc)[1].min(axis=1)


@pytest.mark.parametrize(("kind", "repeat"), [("fcc", 9), ("bcc", 9), ("hcp", (8, 8, 5)), ("sc", 9), ("diamond", 7)])
def test_a_vacancy_and_a_dumbbell_in_a_tilted_cell(kind, repeat):
    perfect = rotated(lattice(kind, repeat))
    (split,) = nearest_to(perfect, [0.5, 0.5, 0.5])
    atoms = with_dumbbell(perfect, split, np.array([0.33, 0.1, 0]))
    del atoms[0]
    found = point_defects(shaken(atoms, 0.05))
    assert counts(found) == (1, 1, 0)
    assert found.n_unresolved == 0
    assert gaps(found.vacancies, perfect.positions[:1], atoms) < 0.1
    assert found.interstitial_atoms[0] in (split - 1, len(atoms) - 1)
    n_beside = {"fcc": 12, "hcp": 12, "sc": 6, "diamond": 4}.get(kind)
    assert n_beside in (None, np.count_nonzero(found.kinds == 3))


@pytest.mark.parametrize("name", ["al_crystal_1.0", "fe_crystal_1.0", "mg_crystal_1.0", "si_crystal_1.0"])
def test_at_the_melting_point(name):
    atoms = snapshot(name)
    assert counts(point_defects(atoms)) == (0, 0, 0)
    removed = atoms.positions[::400]
    del atoms[::400]
    found = point_defects(atoms)
    assert counts(found) == (len(removed), 0, 0)
    assert gaps(found.vacancies, removed, atoms).max() < 1.0


def test_a_simulated_frame_with_interstitials():
    """Four were put into iron, which was then held at 0.6 of its melting point."""
    found = point_defects(ase.io.read(DATA / "defects" / "fe_interstitials.xyz.gz"))
    assert counts(found) == (0, 4, 0)
    assert found.n_unresolved == 0


@pytest.mark.parametrize("kind", ["fcc", "bcc"])
@pytest.mark.parametrize("progress", [0.3, 0.5])
def test_an_atom_in_mid_jump_leaves_one_vacancy(kind, progress):
    atoms = lattice(kind, 8)
    empty, jumping = nearest_to(atoms, [0.5, 0.5, 0.5], 2)
    atoms.positions[jumping] += progress * (atoms.positions[empty] - atoms.positions[jumping])
    del atoms[empty]
    assert counts(point_defects(shaken(atoms, 0.05))) == (1, 0, 0)


def test_a_crowdion_is_one_interstitial():
    """Along one close-packed row of the cell, 13 atoms share 12 sites, most of all in its middle."""
    atoms = lattice("bcc", 12)
    del atoms[:12]
    evenly = np.arange(13) - 6.0
    along = 5.5 + evenly - 0.5 * np.tanh(evenly / 2)
    atoms += Atoms("Cu13", np.outer(along, atoms.cell[2] / 12))
    assert counts(point_defects(shaken(atoms, 0.04))) == (0, 1, 0)


def test_a_row_that_swings_by_half_a_bond_is_no_pair():
    atoms = lattice("bcc", 10)
    atoms.positions[:6] += np.outer([0.2, 0.45, 0.55, 0.55, 0.4, 0.2], atoms.cell[2] / 10)
    assert counts(point_defects(atoms)) == (0, 0, 0)
    assert counts(point_defects(atoms, reference=lattice("bcc", 10))) == (1, 1, 0)


@pytest.mark.parametrize("size", [2, 13, 55, 321])
def test_voids(size):
    atoms = bulk("Cu", cubic=True) * 10
    del atoms[[0, *nearest_to(atoms, [0.5, 0.5, 0.5], size)]]
    found = point_defects(shaken(atoms, 0.1))
    assert found.vacancy_cluster_sizes.tolist() == [size, 1]
    assert found.vacancy_clusters.tolist() == [1] * size + [2]


def test_a_small_loop_is_a_cluster_of_interstitials():
    iron = bulk("Fe", cubic=True)
    atoms, _ = loop(iron, [-0.5, -0.5, -0.5], [1, 1, 1], (12, 12, 12), radius=5.5, noise=0.05)
    n_added = len(atoms) - 2 * 12**3
    assert n_added > 6
    assert counts(point_defects(atoms)) == (0, n_added, 0)


@pytest.mark.parametrize(("kind", "fraction"), [("fcc", 0.05), ("bcc", 0.05), ("diamond", 0.03)])
def test_so_many_vacancies_that_few_atoms_are_crystalline(kind, fraction):
    atoms = lattice(kind, 11, noise=0.04)
    is_removed = np.random.default_rng(1).random(len(atoms)) < fraction
    assert counts(point_defects(atoms[~is_removed])) == (is_removed.sum(), 0, 0)


@pytest.mark.parametrize("repeat", [(1, 6, 6), (1, 1, 9), (3, 3, 3)])
def test_thin_and_small_cells(repeat):
    atoms = bulk("Cu", cubic=True) * repeat
    del atoms[0]
    found = point_defects(shaken(atoms, 0.05))
    assert counts(found) == (1, 0, 0)
    assert np.linalg.norm(find_mic(found.vacancies, atoms.cell)[0]) < 0.2


def test_a_vacancy_in_a_free_particle():
    particle = Octahedron("Au", 11, 3)
    centre = particle.positions.mean(axis=0)
    del particle[np.linalg.norm(particle.positions - centre, axis=1).argmin()]
    found = point_defects(shaken(particle, 0.1))
    assert counts(found) == (1, 0, 0)
    assert np.linalg.norm(found.vacancies - centre) < 0.2
    assert found.unresolved[np.linalg.norm(particle.positions - centre, axis=1).argmax()]


def narrow_gap():
    """Two layers are missing, so that the lattice is the same on both sides of the gap."""
    atoms = bulk("Cu", cubic=True) * (4, 4, 8)
    return shaken(atoms[atoms.positions[:, 2] > 2], 0.05)


def antiphase_boundaries():
    atoms = bulk("NiAl", "cesiumchloride", a=2.88) * (5, 5, 14)
    is_upper = atoms.get_scaled_positions()[:, 2] > 0.49
    atoms.numbers[is_upper] = 41 - atoms.numbers[is_upper]
    return shaken(atoms, 0.05)


def precipitate():
    """Ni₃Al in nickel, whose atoms are not antisites."""
    atoms = unit_cell("l12") * (5, 5, 14)
    atoms.symbols[atoms.get_scaled_positions()[:, 2] > 0.6] = "Cu"
    return shaken(atoms, 0.05)


def molten_ball():
    atoms = snapshot("al_crystal_1.0")
    liquid = snapshot("al_liquid_1.0")
    centre = atoms.cell.sum(axis=0) / 2
    melt = liquid[np.linalg.norm(liquid.positions - centre, axis=1) < 10]
    return atoms[np.linalg.norm(atoms.positions - centre, axis=1) > 11] + melt


EXTENDED_DEFECTS = {
    "faults and twins": lambda: snapshot("al_faults_0.9"),
    "sheared": lambda: snapshot("emb_shear"),
    "slab": lambda: stack("ABCABCABCABC", noise=0.07),
    "narrow gap": narrow_gap,
    "grains": lambda: polycrystal("bcc", 14, Rotation.random(3, random_state=1), 0.05)[0],
    "dislocations": lambda: (
        dipole(bulk("Fe", cubic=True), [0.5, 0.5, 0.5], [[9, 9, 9], [-9, 9, 0], [1, 1, -2]], noise=0.1).atoms
    ),
    "antiphase boundaries": antiphase_boundaries,
    "precipitate": precipitate,
    "molten ball": molten_ball,
}


@pytest.mark.parametrize("name", EXTENDED_DEFECTS)
def test_other_defects_are_unresolved(name):
    atoms = EXTENDED_DEFECTS[name]()
    found = point_defects(atoms)
    assert counts(found) == (0, 0, 0)
    assert 0 < found.n_unresolved < 0.75 * len(atoms)


def test_a_vacancy_between_faults_is_still_found():
    atoms = stack("ABCABCABCABABCABCABC", noise=0.05)
    del atoms[5]
    found = point_defects(atoms)
    assert counts(found) == (1, 0, 0)
    assert found.vacancies[0, 2] == pytest.approx(5 * (2 / 3) ** 0.5, abs=0.1)


COMPOUNDS = {
    "b2": lambda: bulk("NiAl", "cesiumchloride", a=2.88) * 8,
    "l12": lambda: unit_cell("l12") * 6,
    "rock_salt": lambda: bulk("NaCl", "rocksalt", a=5.6, cubic=True) * 5,
    "zinc_blende": lambda: bulk("SiC", "zincblende", a=4.36, cubic=True) * 5,
    "wurtzite": lambda: bulk("GaN", "wurtzite", a=3.2, c=5.2) * (7, 7, 5),
}


@pytest.mark.parametrize("name", COMPOUNDS)
def test_an_ordered_compound_is_recognised_and_has_antisites(name):
    atoms = COMPOUNDS[name]()
    first, second = atoms.symbols[0], atoms.symbols[1]
    wrong = next(atom for atom in nearest_to(atoms, [0.5, 0.5, 0.5], 20) if atoms.symbols[atom] == second)
    atoms.symbols[wrong] = first
    del atoms[0]
    found = point_defects(shaken(atoms, 0.07))
    assert (found.structure, counts(found)) == (name, (1, 0, 1))
    assert found.antisite_atoms.tolist() == [wrong - 1]
    assert found.vacancy_species.tolist() == [first]


def test_an_alloy_far_from_its_stoichiometry():
    atoms = COMPOUNDS["b2"]()
    wrong = np.flatnonzero((atoms.symbols == "Al") & (np.random.default_rng(0).random(len(atoms)) < 0.08))
    atoms.symbols[wrong] = "Ni"
    assert np.array_equal(point_defects(shaken(atoms, 0.07)).antisite_atoms, wrong)


def test_a_random_solution_has_no_antisites():
    atoms = bulk("Ni", cubic=True) * 6
    atoms.symbols[np.random.default_rng(0).random(len(atoms)) < 0.5] = "Co"
    del atoms[0]
    found = point_defects(shaken(atoms, 0.07))
    assert (found.structure, counts(found), found.n_unresolved) == ("fcc", (1, 0, 0), 0)


@pytest.mark.parametrize("name", ["c15", "perovskite"])
def test_a_vacancy_of_each_species_in_a_hot_compound(name):
    atoms = hot(name)
    species = sorted(set(atoms.symbols))
    removed = [
        next(atom for atom in nearest_to(atoms, [0.3 * place + 0.1] * 3, 30) if atoms.symbols[atom] == symbol)
        for place, symbol in enumerate(species)
    ]
    del atoms[removed]
    found = point_defects(atoms, structure=name)
    assert counts(found) == (len(species), 0, 0)
    assert sorted(found.vacancy_species) == species


def test_a_template_of_ones_own_with_hydrogen():
    unit = unit_cell("fluorite")
    atoms = unit * 4
    atoms.append(ase.Atom("H", unit.cell.sum(axis=0) / 2))
    del atoms[200]
    found = point_defects(shaken(atoms, 0.05), structure=Template(unit, name="mine"))
    assert (found.structure, counts(found)) == ("mine", (1, 1, 0))
    assert found.interstitial_species.tolist() == ["H"]


@pytest.mark.parametrize("types", [None, {"Ni": "1", "C": "2"}])
def test_carbon_in_the_holes_of_nickel(types):
    atoms = bulk("Ni", a=3.55, cubic=True) * 5
    holes = atoms.positions[np.random.default_rng(0).choice(len(atoms), 25, replace=False)] + [1.775, 0, 0]
    atoms += Atoms("C25", holes)
    del atoms[0]
    found = point_defects(shaken(atoms, 0.06), types=types)
    assert counts(found) == (1, 25, 0)
    assert sorted(found.interstitial_atoms) == list(range(499, 524))


def test_helium_does_not_fill_a_vacancy():
    atoms = bulk("W", cubic=True) * 5
    atoms.symbols[7] = "He"
    assert counts(point_defects(atoms)) == (1, 1, 0)


def test_a_selection_keeps_its_own_defects():
    atoms = bulk("Cu", cubic=True) * 6
    del atoms[[200, 700]]
    found = point_defects(atoms, select="prop x < 10")
    assert found.n_vacancies == 1
    assert found.vacancies[0, 0] < 10
    assert not found.kinds[atoms.positions[:, 0] > 10].any()


@pytest.mark.parametrize(
    ("name", "structure", "message"),
    [("al_liquid_1.0", "fcc", "no fcc crystal"), ("fe_crystal_1.0", "fcc", "The crystal is bcc, not fcc")],
)
def test_no_crystal_gives_an_empty_result_and_a_warning(name, structure, message):
    atoms = snapshot(name)
    with pytest.warns(InputWarning, match=message):
        found = point_defects(atoms, structure=structure)
    assert counts(found) == (0, 0, 0)
    assert found.vacancies.shape == (0, 3)
    assert found.unresolved.all()
