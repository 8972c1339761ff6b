"""Recognising a crystal from its unit cell."""

import functools
import json
import pickle
import warnings

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, mx2, nanotube
from ase.neighborlist import neighbor_list
from ase.spacegroup import crystal
from samples import CASES, DATA, lattice, nonzero, rotated, scaled, snapshot

from rlsanalysis import InputError, InputWarning, Template, classify
from rlsanalysis.matching.library import LIBRARY, unit_cells
from rlsanalysis.structures import BUILT_IN

PHASES = DATA / "phases"
RIVALS = {
    "c15": ["c14", "c36"],
    "c14": ["c15", "c36"],
    "a15": ["sigma"],
    "omega": ["bcc", "hcp"],
    "l12": ["d022", "fcc"],
    "perovskite": ["l12", "b2"],
    "quartz": ["cristobalite"],
    "graphene": ["hexagonal_2d"],
}


@functools.cache
def _read(name):
    return ase.io.read(PHASES / f"{name}.xyz.gz")


def phase(name):
    return _read(name).copy()


def cell_file(name):
    return PHASES / ("graphene.xyz" if name == "graphene" else f"{name}.cif")


def block(name, n_atoms=600, noise=0.0, form=0):
    """A built-in crystal with at least some atoms, and Gaussian noise in units of its shortest bond."""
    cell = unit_cells(name)[form]
    atoms = Atoms(cell.species, cell.positions, cell=cell.cell, pbc=cell.pbc)
    bond = neighbor_list("d", atoms, 3.6).min()
    repeat = np.ones(3, int)
    while len(atoms) * repeat.prod() < n_atoms:
        repeat[np.argmin(np.where(atoms.pbc, repeat * atoms.cell.lengths(), np.inf))] += 1
    atoms *= repeat
    atoms.positions += np.random.default_rng(0).normal(0, noise * bond, (len(atoms), 3))
    return atoms


@pytest.mark.parametrize("name", RIVALS)
def test_hot_crystals_beside_their_rivals(name):
    assert classify(phase(f"{name}_hot"), structures=[name, *RIVALS[name]]).fractions[name] >= 0.99


@pytest.mark.parametrize("name", RIVALS)
def test_hot_crystals_from_a_file_with_anonymous_types_and_under_strain(name):
    atoms = phase(f"{name}_hot")
    types = np.unique(-atoms.numbers, return_inverse=True)[1] + 1
    strain = np.diag([1.03, 0.985, 0.985])
    structures = [Template(cell_file(name)), *RIVALS[name]]
    found = classify(
        atoms.positions @ strain, cell=atoms.cell @ strain, pbc=atoms.pbc, types=types, structures=structures
    )
    assert found.fractions[name] >= 0.99


@pytest.mark.parametrize(
    ("name", "asked"), [("c15", "c14"), ("c14", "c15"), ("c15", "c36"), ("a15", "sigma"), ("l12", "d022")]
)
def test_a_similar_crystal_is_not_taken_for_the_one_that_was_asked_for(name, asked):
    assert classify(phase(f"{name}_hot"), structures=asked).fractions[asked] <= 0.01


@pytest.mark.parametrize("name", ["fe_crystal_1.0", "mg_crystal_1.0", "al_crystal_1.0"])
def test_hot_metals_are_neither_distorted_nor_ordered(name):
    assert classify(snapshot(name), structures=["omega", "b19p", "b2", "l12"]).fractions["other"] >= 0.998


@pytest.mark.parametrize("name", ["c15", "perovskite", "quartz"])
def test_liquids(name):
    assert classify(phase(f"{name}_melt"), structures=[name, *RIVALS[name]]).fractions["other"] >= 0.998


def test_the_table_of_structures_lists_the_library():
    assert {row.name for row in BUILT_IN if row.is_template} == LIBRARY.keys()
    assert classify(block("graphene"), structures="graphene").names[8] == "graphene"


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize(
    ("name", "form"), [(name, form) for name in LIBRARY for form in range(len(LIBRARY[name].forms))]
)
def test_the_library(name, form, noise):
    found = classify(rotated(block(name, 300, noise, form)), structures=name)
    assert found.fractions[name] == 1
    # Each of the three coordinates has the noise, less the few degrees of freedom that the fit takes.
    assert np.median(found.misfit) == pytest.approx(noise * 3**0.5, rel=0.2, abs=0.005)


@pytest.mark.parametrize("name", ["l12", "l10", "d022", "d019", "b2", "l21", "c36", "sigma", "b19p", "perovskite"])
def test_the_most_specific_structure_wins(name):
    rivals = ["all", "l12", "l10", "d022", "d019", "b2", "l21", "c14", "c15", "c36", "a15", "sigma", "b19p", name]
    assert classify(block(name, 300, 0.03), structures=rivals).fractions[name] == 1


def test_any_cell_in_any_unit_will_do():
    given = ase.io.read(cell_file("c14"))
    other = scaled(rotated(given * (2, 1, 3)), 1e-10)
    other.set_cell(other.cell * np.array([1, 1, 1.04])[:, None], scale_atoms=True)
    other.positions += 3e-9
    atoms = phase("c14_hot")
    assert Template(other).space_group == Template(given).space_group == "P6_3/mmc"
    assert classify(atoms, structures=Template(other, name="mine")).fractions["mine"] == 1


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_chiral_crystal_matches_in_both_hands(noise):
    selenium = crystal("Se", [(0.2254, 0, 1 / 3)], spacegroup=152, cellpar=[4.37, 4.37, 4.96, 90, 90, 120])
    sample = selenium * 5
    sample.rattle(noise, seed=0)
    for hand in (1, -1):
        assert classify(scaled(sample, hand), structures=Template(selenium)).fractions["Se"] == 1


def test_sheets_match_when_buckled_rolled_or_two_dimensional():
    layer = mx2(vacuum=8)
    layer.pbc = True
    sample = mx2(size=(8, 8, 1))
    sample.rattle(0.08, seed=0)
    assert classify(rotated(sample), structures=Template(layer, name="h")).fractions["h"] == 1
    assert classify(nanotube(10, 10, length=6), structures="graphene").fractions["graphene"] == 1
    square = classify(block("square_2d", noise=0.05), structures=["hexagonal_2d", "square_2d"], dimensions=2)
    assert square.fractions["square_2d"] == 1


def test_sites_are_those_of_the_unit_cell():
    template = Template("perovskite")
    atoms = phase("perovskite_hot")
    found = classify(atoms, structures=template)
    assert found.species == {"perovskite": {"Ca": ["Sr"], "Ti": ["Ti"], "O": ["O"]}}
    on_site = np.array([name.split()[0] for name in template.sites])[found.sites]
    assert np.array_equal(np.where(on_site == "Ca", "Sr", on_site), atoms.symbols)
    assert sorted(np.bincount(classify(block("sigma", 30), structures="sigma").sites)) == [2, 4, 8, 8, 8]


def test_the_misfit_is_that_of_a_plain_least_squares_fit():
    perfect = block("b2", 400)
    atoms = block("b2", 400, noise=0.05)
    found = classify(atoms, structures="b2")
    moves = atoms.positions - perfect.positions
    bond = neighbor_list("d", perfect, 4).min()
    centres, others, vectors = neighbor_list("ijD", perfect, 1.7 * bond)
    for atom in range(0, len(atoms), 37):
        ideal = np.vstack([[0, 0, 0], vectors[centres == atom]])
        actual = ideal + moves[[atom, *others[centres == atom]]]
        design = np.column_stack([ideal / bond, np.ones(len(ideal))])
        fitted, squares, _, _ = np.linalg.lstsq(design, actual)
        assert len(ideal) == 27
        assert found.misfit[atom] == pytest.approx(np.sqrt(squares.sum() / 27 / np.mean(fitted[:3] ** 2) / 3), rel=1e-3)


@pytest.mark.parametrize("name", ["c15", "l12", "perovskite", "quartz", "omega", "graphene"])
def test_only_the_neighbours_of_a_vacancy_are_lost(name):
    atoms = phase(f"{name}_hot")
    centres, others, lengths = neighbor_list("ijd", atoms, 4.0)
    for element in sorted(set(atoms.symbols)):
        vacancy = int(np.flatnonzero(atoms.symbols == element)[7])
        around = lengths[centres == vacancy]
        nearest = others[centres == vacancy][around < 1.15 * around.min()]
        kept = np.delete(np.arange(len(atoms)), vacancy)
        is_other = classify(atoms[kept], structures=name).labels == 0
        assert is_other[np.isin(kept, nearest)].all()
        assert is_other.sum() <= 18


def test_a_particle_is_labelled_up_to_its_surface():
    atoms = block("l12", 2000, noise=0.04)
    depth = 12 - np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    ball = Atoms(atoms.numbers, atoms.positions)[depth > 0]
    labels = classify(ball, structures="l12").labels
    assert labels[depth[depth > 0] > 3.2].all()
    assert not labels[depth[depth > 0] < 1.5].any()


def test_a_precipitate_in_its_matrix():
    atoms = block("l12", 2000, noise=0.05)
    inside = 10 - np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    atoms.symbols[inside < 0] = "Cu"
    found = classify(atoms, structures=["fcc", "l12"], denoise=True)
    names = np.array([found.names[label] for label in found.labels])
    assert set(names[inside > 3.8]) == {"l12"}
    assert set(names[inside < -3.8]) == {"fcc"}


def test_a_small_crystal_in_a_large_melt():
    melt = phase("c15_melt") * 2
    hot = phase("c15_hot")
    ball = hot[np.linalg.norm(hot.positions - hot.cell.sum(axis=0) / 2, axis=1) < 11]
    radii = np.linalg.norm(ball.positions - hot.cell.sum(axis=0) / 2, axis=1)
    both = melt[np.linalg.norm(melt.positions - hot.cell.sum(axis=0) / 2, axis=1) > 12] + ball
    found = classify(both, structures="c15")
    assert found.species == {"c15": {"Mg": ["Zr"], "Cu": ["Cu"]}}
    labels = found.labels
    assert labels[-len(ball) :][radii < 5].all()
    assert np.mean(labels[: -len(ball)] != 0) < 0.002


def test_species_may_share_a_sublattice_or_have_none(caplog):
    atoms = phase("l12_hot")
    rng = np.random.default_rng(0)
    atoms.symbols[(atoms.symbols == "Al") & (rng.random(len(atoms)) < 0.3)] = "Ti"
    atoms.symbols[(atoms.symbols == "Ni") & (rng.random(len(atoms)) < 0.1)] = "Co"
    n_hosts = len(atoms)
    atoms += Atoms("H100", atoms.positions[rng.choice(n_hosts, 100, replace=False)] + np.array([1.8, 0, 0]))
    found = classify(atoms, structures=Template(cell_file("l12"), name="gamma_prime"))
    assert found.species == {"gamma_prime": {"Al": ["Al", "Ti"], "Ni": ["Co", "Ni"]}}
    assert found.labels[:n_hosts].all()
    assert not found.labels[n_hosts:].any()
    assert "Al and Ti on Al, Co and Ni on Ni, and H on none" in caplog.text


def test_a_disordered_compound_has_its_species_on_every_sublattice():
    atoms = phase("c15_hot")
    atoms.numbers = np.random.default_rng(0).permutation(atoms.numbers)
    found = classify(atoms, structures="c15")
    assert found.fractions["c15"] >= 0.99
    assert found.species == {"c15": {"Mg": ["Cu", "Zr"], "Cu": ["Cu", "Zr"]}}


def test_the_user_may_choose_the_species():
    atoms = phase("l12_hot")
    assert classify(atoms, structures=Template("l12", species={"Cu": "Ni", "Au": ["Al"]})).fractions["l12"] == 1
    assert classify(atoms, structures=Template("l12", species={"Cu": "Al", "Au": "Ni"})).fractions["l12"] == 0
    with pytest.raises(InputError, match="species are Al, Ni"):
        classify(atoms, structures=Template("l12", species={"Cu": 1, "Au": 2}))
    with pytest.raises(InputError, match="each of its sublattices"):
        Template("l12", species={"Ni": 1})


def test_a_sublattice_is_not_taken_for_a_crystal():
    assert classify(phase("perovskite_hot"), structures="b2").fractions["b2"] == 0


def test_a_selection_limits_the_labels_but_not_the_neighbours():
    atoms = phase("c15_hot")
    found = classify(atoms, structures="c15", select=atoms.symbols == "Zr")
    assert found.fractions["c15"] == 1
    assert np.array_equal(found.sites >= 0, atoms.symbols == "Zr")


def test_a_template_survives_pickling():
    template = pickle.loads(pickle.dumps(Template(cell_file("a15"), name="beta")))
    assert classify(phase("a15_hot"), structures=template).fractions["beta"] == 1


@pytest.mark.parametrize(
    ("path", "name", "lattice_name"),
    [
        (CASES / "omega_ti_300K.xyz", "omega", "bcc"),
        (PHASES / "omega_hot.xyz.gz", "omega", "bcc"),
        (CASES / "niti_b19prime.xyz", "b19p", "hcp"),
    ],
)
def test_denoising_names_the_phase_that_it_hides(path, name, lattice_name):
    atoms = ase.io.read(path)
    with pytest.warns(InputWarning, match=f"calls some atoms {lattice_name}.*likely {name}"):
        classify(atoms, denoise=True)
    found = classify(atoms, denoise=True, structures=["hcp", "bcc", "omega", "b19p"])
    assert nonzero(found.counts) == {name: len(atoms)}


@pytest.mark.parametrize("atoms", [snapshot("emb_melt_bcc", 4), lattice("bcc", 10, 0.12)], ids=["soft", "noisy"])
def test_hot_bcc_gives_no_such_warning(atoms):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert classify(atoms, denoise=True).fractions["bcc"] > 0.8
    assert not caught


CIF = """data_x
_cell_length_a 3
_cell_length_b 3
_cell_length_c 3
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P m -3 m'
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
Al1 Al 0 0 0 1
"""


def test_mixed_sites_are_used_and_empty_ones_refused(tmp_path):
    (tmp_path / "mixed.cif").write_text(CIF + "Ni1 Ni 0.5 0.5 0.5 0.6\nCo1 Co 0.5 0.5 0.5 0.4\n")
    assert Template(tmp_path / "mixed.cif").sublattices == ("Al", "Co+Ni")
    (tmp_path / "half.cif").write_text(CIF + "Ni1 Ni 0.5 0.5 0.5 0.5\n")
    with pytest.raises(InputError, match="Ni that is only 50% occupied"):
        Template(tmp_path / "half.cif")


@pytest.mark.parametrize("words", [["classify", "--template"], ["dislocations", "--structure"]])
def test_no_output_replaces_a_template(command, tmp_path, words):
    cell = tmp_path / "cell.xyz"
    bulk("NaCl", "rocksalt", a=5.64).write(cell)
    code, _, messages = command(*words, cell, CASES / "omega_ti_300K.xyz", "-o", cell)
    assert (code, "is an input" in messages, len(ase.io.read(cell))) == (1, True, 2)


def test_an_atom_that_was_substituted_after_reading_a_cif_counts(tmp_path):
    bulk("Cu", cubic=True).write(tmp_path / "copper.cif")
    atoms = ase.io.read(tmp_path / "copper.cif")
    atoms.symbols[0] = "Au"
    template = Template(atoms)
    assert (template.space_group, set(template.sublattices)) == ("Pm-3m", {"Au", "Cu"})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Template(Atoms("H2O", np.eye(3))), "not a crystal"),
        (lambda: Template(Atoms(cell=[3, 3, 3], pbc=True)), "not a crystal"),
        (lambda: Template(nanotube(5, 5)), "not a crystal"),
        (lambda: Template(bulk("Cu", cubic=True) + Atoms("Cu", [(0.2, 0, 0)])), "overlapping"),
        (lambda: Template(bulk("Cu") + Atoms("Ni")), "overlapping"),
        (lambda: Template("no_such_file.cif"), "no file"),
        (lambda: Template(np.eye(3)), "cannot be made from ndarray"),
        (lambda: Template(bulk("Cu"), name="a,b"), "cannot be called"),
        (lambda: Template(bulk("Cu"), name="fcc"), "another name"),
        (lambda: classify(bulk("Cu"), structures=["fcc", Template(bulk("Al"))]), "cannot be told apart"),
        (lambda: classify(bulk("Cu"), structures=["c15", Template(cell_file("c15"), name="mine")]), "told apart"),
        (lambda: classify(bulk("Cu"), structures=[Template(bulk(one), name="a") for one in ("Cu", "Fe")]), "clash"),
    ],
)
def test_bad_templates(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_damaged_cif(tmp_path):
    (tmp_path / "cut.cif").write_text(CIF[:60])
    with pytest.raises(InputError, match=r"cut\.cif|'cut'"):
        Template(tmp_path / "cut.cif")


def test_a_frame_of_a_simulation_is_too_large_for_a_template(monkeypatch):
    monkeypatch.setattr("rlsanalysis.matching.motif.MOST_PRIMITIVE_ATOMS", 200)
    with pytest.raises(InputError, match="300 atoms in its primitive cell, and the limit is 200"):
        Template(snapshot("al_liquid_1.0")[:300])


def test_a_large_primitive_cell():
    cell = block("sigma", 500)
    cell.symbols[np.random.default_rng(0).random(len(cell)) < 0.5] = "Cr"
    with pytest.warns(InputWarning, match="no symmetry"):
        template = Template(cell, name="large")
    assert len(template.sites) >= 500
    assert classify(rotated(cell * (2, 1, 1)), structures=template).fractions["large"] == 1


def test_the_commands(command, frames_of, tmp_path):
    path = PHASES / "c15_hot.xyz.gz"
    assert frames_of(path, "--template", cell_file("c15"), "--template", cell_file("c14"))[0]["fractions"]["c15"] == 1
    assert frames_of(path, "--template", "c15:Mg=Zr,Cu=Cu+Ni", "--structures", "bcc")[0]["fractions"]["c15"] == 1
    assert "Zr on Mg, Cu on Cu" in command("classify", path, "--structures", "c15")[2]
    code, _, messages = command("classify", path, "--template", tmp_path / "missing.cif")
    assert (code, "missing.cif" in messages) == (1, True)

    listed = command("structures")[1].splitlines()[1:]
    assert [line.split()[1] for line in listed] == [row.name for row in BUILT_IN[1:]]

    block("c14", 300, noise=0.05).write(tmp_path / "laves.xyz")
    assert "run classify with --structures c14\n" in command("identify", tmp_path / "laves.xyz")[1]
    (present,) = json.loads(command("identify", tmp_path / "laves.xyz", "--json")[1])["present"]
    assert (present["name"], present["fraction"]) == ("c14", 1)
    code, output, messages = command("identify", tmp_path / "laves.xyz", "--select", "name Xe")
    assert "matches no atoms" in messages
    assert "No built-in crystal" not in output
