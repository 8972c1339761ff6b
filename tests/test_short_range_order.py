"""The Warren-Cowley parameters, against analytic values, a plain count and mdapy."""

import json

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.build import bulk
from ase.neighborlist import neighbor_list
from samples import lattice, polycrystal, random_cell, snapshot, stack
from scipy.spatial.transform import Rotation

from rlsanalysis import (
    InputError,
    InputWarning,
    ShortRangeOrder,
    classify,
    iter_frames,
    load,
    load_results,
    short_range_order,
)

# From mdapy 1.0.9, cal_warren_cowley_parameter(3.8), for `banded_liquid`.
MDAPY = [
    [0.1472188103, 0.1255168089, -0.2016026112],
    [0.1256225036, -0.1249812703, 0.0014435042],
    [-0.2008391715, 0.0019573096, 0.1455799758],
]


def b2(repeat=4):
    return bulk("NiAl", "cesiumchloride", a=2.88) * repeat


def l12():
    atoms = bulk("Cu", a=3.75, cubic=True)
    atoms.symbols[0] = "Au"
    return atoms


def banded_liquid():
    """Three elements in bands."""
    atoms = snapshot("al_liquid_0.75")
    atoms.wrap()
    atoms.symbols = np.array(["Co", "Cr", "Ni"])[np.digitize(np.sin(atoms.positions @ [1.0, 0.7, 0.4]), [-0.6, 0.3])]
    return atoms


def with_alternating_layers(name, layer_spacing):
    """A hot crystal whose atomic planes along z are Al and Ni in turn."""
    atoms = snapshot(name)
    heights = atoms.get_scaled_positions()[:, 2] * round(atoms.cell[2, 2] / layer_spacing)
    offset = np.angle(np.exp(2j * np.pi * heights).mean()) / (2 * np.pi)
    atoms.symbols = np.where(np.round(heights - offset) % 2, "Al", "Ni")
    return atoms


def plain_alpha(atoms, types, limits, selected):
    """The definition, with one pair at a time."""
    n_pairs = np.zeros((len(limits), 3, 3))
    for i, j, distance in zip(*neighbor_list("ijd", atoms, limits[-1]), strict=True):
        if selected[i]:
            shell = sum(distance > limit for limit in limits)
            n_pairs[shell, types[i], types[j]] += 1
    alpha = np.full(n_pairs.shape, np.nan)
    for shell, centre, neighbor in np.ndindex(n_pairs.shape):
        if n_pairs[shell, centre].any():
            probability = n_pairs[shell, centre, neighbor] / n_pairs[shell, centre].sum()
            alpha[shell, centre, neighbor] = 1 - probability / np.mean(types == neighbor)
    return alpha


@pytest.mark.parametrize("repeat", [1, 4])
def test_b2(repeat):
    found = short_range_order(b2(repeat), n_shells=5)
    assert found.species == ("Al", "Ni")
    assert found.coordination.tolist() == [8, 6, 12, 24, 8]
    assert found.alpha[:, 0, 1].tolist() == [-1, 1, 1, -1, 1]
    assert found.alpha[0].tolist() == [[1, -1], [-1, 1]]
    assert found.limits[0] == pytest.approx(2.88 * 0.75**0.25, rel=1e-3)


def test_l12():
    found = short_range_order(l12() * 3, n_shells=4)
    assert found.concentrations.tolist() == [0.25, 0.75]
    assert found.coordination.tolist() == [12, 6, 24, 12]
    assert found.alpha[:, 0, 1] == pytest.approx([-1 / 3, 1, -1 / 3, 1])
    assert found.alpha[0] == pytest.approx(np.array([[1, -1 / 3], [-1 / 3, 1 / 9]]))


def test_a_random_solution_has_no_order():
    atoms = lattice("fcc", 25, noise=0.06)
    types = np.random.default_rng(0).choice([1, 2, 10], len(atoms), p=[0.2, 0.3, 0.5])
    found = short_range_order(atoms.positions, cell=atoms.cell, types=types)
    assert found.species == ("1", "2", "10")
    assert np.abs(found.alpha).max() < 0.04


@pytest.mark.parametrize(
    ("name", "layer_spacing", "coordination", "alpha"),
    [
        ("fe_crystal_1.0", 1.46, [8, 6], [-1, 1]),
        ("al_crystal_1.0", 2.06, [12, 6], [-1 / 3, 1]),
        ("mg_crystal_1.0", 2.64, [12, 6], [0, -1]),
    ],
)
def test_shells_are_separated_at_the_melting_point(name, layer_spacing, coordination, alpha):
    found = short_range_order(with_alternating_layers(name, layer_spacing))
    assert found.coordination == pytest.approx(coordination, abs=0.02)
    # A few atoms are nearer to the next plane than to their own, and so have been given the wrong element.
    assert found.alpha[:, 0, 1] == pytest.approx(alpha, abs=0.02)


def test_given_limits_apply_to_the_positions_as_they_are():
    atoms = with_alternating_layers("fe_crystal_1.0", 1.46)
    mixed = short_range_order(atoms, limits=short_range_order(atoms).limits)
    assert -0.8 < mixed.alpha[0, 0, 1] < -0.4


def test_a_strained_shell_is_still_one_shell():
    atoms = with_alternating_layers("al_crystal_1.0", 2.06)
    atoms.set_cell(atoms.cell * np.array([1.04, 0.98, 0.98]), scale_atoms=True)
    assert short_range_order(atoms).coordination == pytest.approx([12, 6], abs=0.02)


def test_a_layer():
    atoms = stack("A", width=20, noise=0.03)
    rows = np.arange(len(atoms)) % 2
    found = short_range_order(atoms.positions, cell=atoms.cell, types=rows + 1, dimensions=2)
    assert found.coordination.tolist() == [6, 6]
    assert found.alpha[0, 0, 1] == pytest.approx(-1 / 3)


def test_the_crystalline_atoms_of_a_polycrystal():
    atoms, _ = polycrystal("fcc", 14, Rotation.random(5, random_state=1), 0.04)
    atoms.symbols = np.where(np.arange(len(atoms)) % 2, "Fe", "Cr")
    with pytest.raises(InputError, match="be separated"):
        short_range_order(atoms)
    found = short_range_order(atoms, select=classify(atoms, denoise=True).labels > 0)
    assert found.coordination == pytest.approx([12, 6], abs=0.2)


def test_against_mdapy():
    assert short_range_order(banded_liquid(), limits=3.8).alpha[0] == pytest.approx(np.array(MDAPY), abs=1e-9)


@pytest.mark.parametrize("seed", [seed for seed in range(24) if len(random_cell(seed)) >= 3])
def test_against_the_definition(seed):
    atoms = random_cell(seed)
    types = np.arange(len(atoms)) % 3
    atoms.symbols = np.array(["Co", "Cr", "Ni"])[types]
    selected = np.arange(len(atoms)) % 4 != 1
    limits = [0.9, 1.4, 2.2]
    found = short_range_order(atoms, limits=limits, select=selected)
    assert found.alpha == pytest.approx(plain_alpha(atoms, types, limits, selected), nan_ok=True)


def test_a_species_that_is_not_selected_has_no_row():
    atoms = b2()
    found = short_range_order(atoms, select=atoms.symbols == "Ni")
    assert np.isnan(found.alpha[:, 0]).all()
    assert found.alpha[:, 1, 0].tolist() == [-1, 1]


@pytest.mark.parametrize(
    ("atoms", "options", "message"),
    [
        (bulk("Cu") * 3, {}, "at least two species, and every atom is 'Cu'"),
        (b2().positions, {"cell": b2().cell}, "these have none.*types="),
        (b2().positions, {"cell": b2().cell, "types": np.arange(1, 129)}, "128 different names"),
        (Atoms("NiAl", [[0, 0, 0], [2.5, 0, 0]]), {}, r"cannot be separated.*as limits \(--limits\)"),
        (b2(), {"limits": [3.0, 2.0]}, "nearest first"),
        (b2(), {"limits": []}, "nearest first"),
        (b2(), {"limits": [np.nan]}, "positive, finite length"),
        (b2(), {"limits": [2.7], "n_shells": 2}, "contradicts"),
        (b2(), {"n_shells": 0}, "from 1 to 6"),
    ],
)
def test_bad_input(atoms, options, message):
    with pytest.raises(InputError, match=message):
        short_range_order(atoms, **options)


@pytest.mark.parametrize("n_shells", [1, 2])
def test_a_liquid_is_refused_with_a_limit_to_use(n_shells):
    with pytest.raises(InputError, match=r"cannot be separated.*limits=\[3\.[6-9]"):
        short_range_order(banded_liquid(), n_shells=n_shells)


def test_too_many_shells_are_refused_with_the_number_that_works():
    atoms = with_alternating_layers("al_crystal_1.0", 2.06)
    atoms.set_cell(atoms.cell * np.array([1.05, 1.0, 0.95]), scale_atoms=True)
    with pytest.raises(InputError, match=r"Only \d of the 6 shells.*n_shells=\d"):
        short_range_order(atoms, n_shells=6)


@pytest.fixture
def melting(tmp_path):
    """A file with a crystal, the same after it has expanded by a tenth, and a gas."""
    frames = [b2(6), b2(6), b2(6)]
    frames[1].set_cell(frames[1].cell * 1.1, scale_atoms=True)
    frames[2].rattle(2.0)
    ase.io.write(tmp_path / "melting.xyz", frames)
    return tmp_path / "melting.xyz"


@pytest.mark.parametrize("backend", [{}, {"backend": "multiprocessing", "n_workers": 2}])
def test_a_trajectory_goes_on_after_it_melts(melting, backend, tmp_path):
    with pytest.warns(InputWarning, match="cannot be separated"):
        analysis = ShortRangeOrder(load(melting)).run(**backend)
    results = analysis.results
    assert results.species == ("Al", "Ni")
    assert results.alpha[:2, :, 0, 1].tolist() == [[-1, 1], [-1, 1]]
    assert results.limits[1] == pytest.approx(1.1 * results.limits[0], rel=1e-3)
    assert np.isnan(results.alpha[2]).all()
    assert analysis.to_dataframe()["shell1_Al-Ni"].tolist()[:2] == [-1, -1]
    analysis.save(tmp_path / "order.npz")
    assert np.array_equal(load_results(tmp_path / "order.npz").alpha, results.alpha, equal_nan=True)


def test_the_command(command, melting, tmp_path):
    code, output, _ = command("short-range-order", melting, "--frames", ":2", "-o", tmp_path / "order.csv")
    _, header, row, _ = output.splitlines()
    printed = dict(zip(header.split(), row.split(), strict=True))
    assert code == 0
    assert (printed["neighbors_1"], printed["Al-Ni_1"], printed["Al-Ni_2"]) == ("8.00", "-1.0000", "1.0000")
    assert pd.read_csv(tmp_path / "order.csv")["shell2_Ni-Al"].tolist() == [1, 1]
    _, output, _ = command("short-range-order", melting, "--frames", "0", "--limits", "2.7,3.5", "--json")
    assert json.loads(output)["coordination"] == [8, 6]


@pytest.mark.filterwarnings("default::rlsanalysis.errors.InputWarning")
def test_the_command_writes_valid_json_for_a_liquid(command, melting):
    code, output, messages = command("short-range-order", melting, "--frames", "2", "--json")
    assert code == 0
    assert "cannot be separated" in messages
    assert json.loads(output)["shell1"]["Al-Ni"] is None


def test_a_species_that_appears_later_is_refused(command, tmp_path):
    frames = [b2(), b2()]
    frames[1].symbols[0] = "Co"
    ase.io.write(tmp_path / "swaps.xyz", frames)
    code, _, messages = command("short-range-order", tmp_path / "swaps.xyz")
    assert code == 1
    assert "'Co' is not among those of the first frame" in messages


def test_names_that_are_no_elements_count_when_a_file_is_loaded(tmp_path):
    atoms = b2()
    atoms.symbols[::4] = "Cu"
    path = tmp_path / "alloy.data"
    ase.io.write(path, atoms, format="lammps-data", specorder=["Ni", "Cu", "Al"])
    names = {1: "A", 2: "A", 3: "B"}
    for named in (load(path, types=names), next(iter_frames(path, types=names))):
        assert list(short_range_order(named).species) == ["A", "B"]
