"""The hexatic order parameter: against LAMMPS and freud, analytic values and its symmetries."""

import json

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from hypothesis import given
from hypothesis import strategies as st
from samples import CASES, scaled
from sheets import in_box, planar_reference, random_sheet, sheet

from rlsanalysis import Hexatic, InputError, InputWarning, hexatic, load, load_results

SEEDS = st.integers(0, 10_000)
RULES = st.sampled_from([{}, {"nnn": None, "cutoff": 1.7}, {"nnn": 3, "cutoff": 1.2}, {"weighted": True}])


@pytest.mark.parametrize("name", ["crystal", "disordered"])
def test_values_are_those_of_lammps_and_freud(name):
    atoms, expected = planar_reference(name)
    cutoff = float(expected["cutoff"])
    found = {
        "lammps_default": hexatic(atoms),
        "lammps_k4": hexatic(atoms, k=4),
        "lammps_k3": hexatic(atoms, k=3),
        "lammps_k6_nnn9": hexatic(atoms, nnn=9),
        "lammps_limited": hexatic(atoms, cutoff=cutoff),
        "freud_k6": hexatic(atoms),
        "freud_k5": -hexatic(atoms, k=5),
        "freud_weighted": hexatic(atoms, weighted=True),
    }
    for key, psi in found.items():
        np.testing.assert_allclose(psi, expected[key], atol=1e-6 if "lammps" in key else 3e-5, err_msg=key)


def test_all_neighbours_within_a_cutoff_follow_the_definition():
    atoms = random_sheet(4, 60)
    psi = hexatic(atoms, nnn=None, cutoff=1.1)
    for atom in range(60):
        x, y, _ = atoms.get_distances(atom, range(60), mic=True, vector=True).T
        bonded = (np.hypot(x, y) > 0) & (np.hypot(x, y) < 1.1)
        terms = np.exp(6j * np.arctan2(y, x))[bonded]
        assert psi[atom] == pytest.approx(terms.sum() / max(1, len(terms)))


@pytest.mark.parametrize("repeat", [1, 5])
@pytest.mark.parametrize("weighted", [False, True])
def test_perfect_lattices(repeat, weighted):
    np.testing.assert_allclose(hexatic(sheet("triangular", repeat), weighted=weighted), 1)
    np.testing.assert_allclose(hexatic(sheet("square", repeat), k=4, weighted=weighted), 1)
    honeycomb = hexatic(sheet("honeycomb", repeat), k=3, weighted=weighted)
    np.testing.assert_allclose(honeycomb, np.tile([-1j, 1j], repeat**2), atol=1e-9)
    np.testing.assert_allclose(hexatic(sheet("square", repeat), nnn=None, cutoff=1.2), 0, atol=1e-9)


@given(SEEDS, st.integers(1, 12), st.floats(0, 360), RULES)
def test_a_rotation_changes_only_the_phase(seed, k, angle, rule):
    atoms = random_sheet(seed, 60)
    turned = atoms.copy()
    turned.rotate(angle, "z", rotate_cell=True)
    expected = hexatic(atoms, k=k, **rule) * np.exp(1j * k * np.radians(angle))
    np.testing.assert_allclose(hexatic(turned, k=k, **rule), expected, atol=1e-8)


@given(SEEDS, RULES)
def test_order_translation_supercell_and_threads_do_not_matter(seed, rule):
    atoms = random_sheet(seed, 60)
    psi = hexatic(atoms, **rule)
    order = np.random.default_rng(seed).permutation(len(atoms))
    moved = atoms[order]
    moved.translate([31.4, -2.7, 5.0])
    np.testing.assert_allclose(hexatic(moved, **rule), psi[order], atol=1e-8)
    np.testing.assert_allclose(hexatic(atoms * (9, 8, 1), n_threads=3, **rule), np.tile(psi, 72), atol=1e-8)


@pytest.mark.parametrize("unit", [1e-10, 1e6])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_length_unit_does_not_matter(unit, weighted):
    atoms = random_sheet(1, 60)
    expected = hexatic(atoms, weighted=weighted)
    np.testing.assert_allclose(hexatic(scaled(atoms, unit), weighted=weighted), expected, atol=1e-8)


def test_a_selection_keeps_all_atoms_as_neighbours():
    atoms = random_sheet(2, 60)
    chosen = np.arange(60) % 3 == 0
    for weighted in (False, True):
        expected = hexatic(atoms, weighted=weighted) * chosen
        np.testing.assert_allclose(hexatic(atoms, select=chosen, weighted=weighted), expected)


def test_open_cells_have_no_weighted_order():
    with pytest.warns(InputWarning, match="open or empty"):
        assert not hexatic(sheet("square", 2), pbc=False, weighted=True).any()


@pytest.mark.parametrize("atoms", [bulk("Cu") * 3, in_box(sheet("triangular", 4), 20)])
def test_three_dimensions_are_refused_with_the_cure(atoms):
    with pytest.raises(InputError, match=r"dimensions=2.*one layer"):
        hexatic(atoms)


@pytest.mark.parametrize(
    "options", [{"k": 0}, {"k": 6.5}, {"nnn": None}, {"nnn": "six"}, {"weighted": True, "nnn": 5}, {"dimensions": 1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        hexatic(sheet("triangular"), **options)


def test_the_class_and_the_command_agree_with_the_function(command, tmp_path):
    images = [sheet("triangular", 6, noise) for noise in (0.02, 0.2)]
    ase.io.write(tmp_path / "in.xyz", images)
    expected = np.array([hexatic(atoms) for atoms in images])
    analysis = Hexatic(load(tmp_path / "in.xyz")).run()
    analysis.save(tmp_path / "class.npz")
    outputs = ["-o", tmp_path / "command.npz", "-o", tmp_path / "out.xyz"]
    code, output, _ = command("hexatic", tmp_path / "in.xyz", "--json", *outputs)
    assert code == 0
    for results in (analysis.results, load_results(tmp_path / "class.npz"), load_results(tmp_path / "command.npz")):
        np.testing.assert_allclose(results["psi"], expected, atol=1e-4)
        np.testing.assert_allclose(results["mean_magnitude"], np.abs(expected).mean(axis=1), atol=1e-5)
        np.testing.assert_allclose(results["global_magnitude"], np.abs(expected.mean(axis=1)), atol=1e-5)
        assert results["dimensions"].tolist() == [2, 2]
    assert json.loads(output.splitlines()[1])["global_magnitude"] == pytest.approx(abs(expected[1].mean()))
    written = ase.io.read(tmp_path / "out.xyz", 1).arrays
    np.testing.assert_allclose(written["psi_real"] + 1j * written["psi_imag"], expected[1], atol=1e-5)
    np.testing.assert_allclose(written["psi_magnitude"], np.abs(expected[1]), atol=1e-5)


@pytest.mark.parametrize("flags", ["-k 4", "--k 4 --weighted", "-k 4 --nnn none --cutoff auto"])
def test_the_command_on_a_square_lattice_from_lammps(command, flags):
    _, output, messages = command("hexatic", CASES / "2d_square.dump", "--json", *flags.split())
    assert json.loads(output)["global_magnitude"] == pytest.approx(1)
    assert "hint" not in messages
