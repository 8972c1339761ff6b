"""Denoising, adaptive cutoffs and the open lattices."""

import ase.io
import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import bulk, fcc111
from ase.cluster import Decahedron, Icosahedron
from samples import MELT_FCC, lattice, nonzero, piece, rotated, scaled, snapshot, snapshot_path, truth

from rlsanalysis import RLS, InputError, InputWarning, RLSCalculator, classify, denoised_positions, load, load_results

CRYSTALS = [f"{element}_crystal_{t}" for element in ("al", "fe", "mg") for t in ("0.3", "0.7", "1.0")]
PERFECT = {
    "fcc": lattice("fcc"),
    "bcc": lattice("bcc"),
    "hcp": bulk("Zn"),
    "sc": bulk("NaCl", "rocksalt", a=5.64),
    "cubic_diamond": bulk("Si"),
    "hex_diamond": bulk("ZnO", "wurtzite", a=3.25, c=5.21, u=0.382),
}


def denoised(atoms):
    return classify(atoms, denoise=True, structures="all").labels


@pytest.mark.parametrize("name", [*CRYSTALS, "si_crystal_1.0", "al_faults_0.9"])
def test_crystals_up_to_melting_and_under_strain(name):
    atoms = snapshot(name)
    before = atoms.positions.copy()
    assert np.mean(denoised(atoms) == truth(name)) >= 0.995
    assert np.array_equal(atoms.positions, before)
    atoms.set_cell(atoms.cell * np.array([1.04, 0.98, 0.98]), scale_atoms=True)
    assert np.mean(denoised(atoms) == truth(name)) >= 0.99


@pytest.mark.parametrize("name", ["al_liquid_0.75", "al_liquid_1.0", "fe_liquid_1.0", "mg_liquid_1.0", "si_liquid_1.0"])
def test_liquids_stay_liquid(name):
    assert np.mean(~np.isin(denoised(snapshot(name)), [0, 4])) <= 0.002


@pytest.mark.parametrize("options", [{}, {"cutoff": "adaptive"}, {"denoise": True}])
@pytest.mark.parametrize("repeat", [1, (2, 1, 3), 4])
@pytest.mark.parametrize("kind", PERFECT)
def test_perfect_lattices(kind, repeat, options):
    assert classify(scaled(PERFECT[kind] * repeat, 1e-10), structures="all", **options).fractions[kind] == 1


def test_open_lattices_are_not_looked_for_by_default():
    assert classify(bulk("Si") * 3).fractions["other"] == 1
    assert classify(bulk("Si") * 3, structures=("sc", "hex_diamond")).fractions["other"] == 1


@pytest.mark.parametrize(
    "atoms", [*(atoms * 3 for atoms in PERFECT.values()), fcc111("Al", (3, 3, 6)), (bulk("Fe") * 5)[1:]]
)
def test_perfect_lattices_do_not_move_even_at_surfaces_and_vacancies(atoms):
    assert np.array_equal(denoised_positions(atoms), atoms.positions)


@pytest.mark.parametrize("particle", [Icosahedron("Au", 5), Decahedron("Ag", 4, 2, 1)])
def test_particles_keep_their_twins(particle):
    expected = classify(particle).labels
    assert np.array_equal(classify(particle, cutoff="adaptive").labels, expected)
    assert np.array_equal(denoised(particle), expected)
    particle = particle.copy()
    particle.rattle(0.15, seed=0)
    assert np.mean(denoised(particle) == expected) > 0.99


@pytest.mark.parametrize(
    ("name", "shell"), [("al_crystal_1.0", 12), ("fe_crystal_1.0", 14), ("mg_crystal_1.0", 12), ("si_crystal_1.0", 4)]
)
def test_the_neighbours_of_vacancies_stay_other(name, shell):
    atoms = snapshot(name)
    neighbors = classify(atoms, denoise=True).neighbors
    removed = np.arange(0, len(atoms), 397)
    around = np.concatenate([neighbors[atom] for atom in removed])
    assert len(around) == shell * len(removed)
    kept = np.delete(np.arange(len(atoms)), removed)
    labels = denoised(atoms[kept])
    assert np.mean(labels[np.isin(kept, around)] == 0) == 1
    assert np.count_nonzero(labels == 0) <= (4.5 if shell == 4 else 1.2) * len(around)


@pytest.mark.parametrize("name", ["al_crystal_1.0", "fe_crystal_1.0", "mg_crystal_1.0"])
def test_the_interior_of_a_hot_slab(name):
    atoms = snapshot(name)
    atoms.wrap()
    atoms.pbc = True, True, False
    z = atoms.positions[:, 2]
    assert np.mean((denoised(atoms) == truth(name))[(z > 7) & (z < z.max() - 7)]) >= 0.99


@pytest.mark.parametrize(("temperature", "options"), [("1.0", {"denoise": True}), ("0.3", {"cutoff": "adaptive"})])
@pytest.mark.parametrize("factor", [0.5, 1, 2.2])
def test_two_phases_of_different_density(factor, temperature, options):
    blocks = [snapshot(f"{element}_crystal_{temperature}") for element in ("al", "fe")]
    inside = np.concatenate([((b.positions > 7) & (b.positions < b.cell.lengths() - 7)).all(axis=1) for b in blocks])
    both = Atoms(positions=np.vstack([blocks[0].positions, factor * blocks[1].positions + [0, 0, 38]]))
    expected = np.repeat([1, 3], [len(block) for block in blocks])
    assert np.mean((classify(both, **options).labels == expected)[inside]) >= 0.99


@pytest.mark.parametrize(("kind", "label", "noise"), [("sc", 5, 0.065), ("diamond", 6, 0.065)])
def test_rattled_open_lattices_move_back(kind, label, noise):
    atoms, sites = lattice(kind, 8, noise), lattice(kind, 8).positions
    assert np.mean(denoised(atoms) == label) >= 0.995
    assert np.std(denoised_positions(atoms) - sites) < 0.5 * noise


def test_the_steps_match_the_slow_version(monkeypatch):
    monkeypatch.setattr("rlsanalysis.geometry.phases._RANGE", 2.4)  # the slow version's search has no limit
    atoms = piece(snapshot("fe_crystal_1.0"), 400)
    errors = np.linalg.norm(denoised_positions(atoms) - slow.denoised(atoms.positions), axis=1)
    assert errors.max() < 1e-4


def test_adaptive_neighbours_are_mutual_and_cut_at_the_gap():
    found = classify(snapshot("al_liquid_1.0"), cutoff="adaptive")
    pairs = {(i, j) for i, others in enumerate(found.neighbors) for j in others}
    assert pairs == {(j, i) for i, j in pairs}
    assert classify(lattice("fcc"), cutoff="adaptive").cutoff == pytest.approx((1 + 2**0.5) / 2)
    assert classify(fcc111("Al", (3, 3, 5)), cutoff="adaptive").coordination_histogram[[9, 12]].tolist() == [18, 27]


def test_symmetries_and_threads_change_nothing():
    atoms = snapshot("al_faults_0.9")
    moves = np.linalg.norm(denoised_positions(atoms) - atoms.positions, axis=1)
    order = np.random.default_rng(0).permutation(len(atoms))
    shifted = atoms.copy()
    shifted.positions += 77.7 + 5 * atoms.cell[0] * (order % 3)[:, None]
    for changed, expected in (
        (rotated(atoms), moves),
        (shifted, moves),
        (scaled(atoms, 10), 10 * moves),
        (atoms[order], moves[order]),
        (atoms * (1, 2, 1), np.tile(moves, 2)),
    ):
        difference = np.linalg.norm(denoised_positions(changed) - changed.positions, axis=1) - expected
        assert np.quantile(np.abs(difference), 0.99) < 1e-3 * expected.mean()
    twice = atoms * (2, 2, 1)
    assert np.array_equal(denoised_positions(twice, n_threads=1), denoised_positions(twice, n_threads=3))


def test_every_interface_gives_the_same_result(tmp_path, frames_of):
    path, atoms = snapshot_path("fe_crystal_1.0"), snapshot("fe_crystal_1.0")
    found = classify(atoms, denoise=True)
    assert np.array_equal(found.denoised_positions, denoised_positions(atoms))
    assert np.array_equal(RLSCalculator(denoise=True).get_property("structure", atoms), found.labels)
    results = RLS(load(path), denoise=True, keep_positions=True).run().results
    assert np.array_equal(results.labels[0], found.labels)
    assert results.denoised_positions[0] == pytest.approx(found.denoised_positions, abs=0.01)
    frames_of(path, "--denoise", "--keep-positions", "-o", tmp_path / "a.xyz", "-o", tmp_path / "a.npz")
    assert ase.io.read(tmp_path / "a.xyz").positions == pytest.approx(found.denoised_positions, abs=1e-6)
    assert load_results(tmp_path / "a.npz").options["denoise"] is True


def test_ice_by_its_oxygens(tmp_path, command, frames_of):
    oxygens = bulk("OO", "wurtzite", a=4.5, c=7.35) * (5, 5, 3)
    bonds = classify(oxygens).neighbors
    starts = np.repeat(np.arange(len(oxygens)), 4)
    hydrogens = (oxygens.positions[starts] + 0.36 * bonds.vectors)[starts < bonds.indices]
    ice = oxygens + Atoms(f"H{len(hydrogens)}", hydrogens)
    ice.rattle(0.1, seed=0)
    ice.write(tmp_path / "ice.xyz")
    assert denoised(load(ice).select_atoms("name O")).tolist() == [7] * len(oxygens)
    assert "--only 'name O' --structures all" in command("classify", tmp_path / "ice.xyz", "--cutoff", 3.3)[2]
    assert (
        frames_of(tmp_path / "ice.xyz", "--only", "name O", "--structures", "all")[0]["fractions"]["hex_diamond"] == 1
    )


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ([snapshot_path("al_crystal_1.0")], "In a trial, --denoise recognised"),
        ([snapshot_path("si_crystal_1.0")], "trial, --structures all recognised"),
        ([snapshot_path("al_crystal_0.3"), "--cutoff", 2], "trial, --cutoff adaptive recognised"),
        ([MELT_FCC], "of frame 3"),
        ([snapshot_path("al_crystal_1.0"), "--denoise"], None),
        ([snapshot_path("al_liquid_0.75")], None),
    ],
)
def test_hints(arguments, hint, command):
    code, _, messages = command("classify", *arguments)
    assert (code, messages.count("hint:")) == (0, bool(hint))
    assert (hint or "") in messages


def test_bad_input():
    with pytest.raises(InputError, match="too few"):
        classify(Atoms("Cu2", [(0, 0, 0), (0, 0, 2)]), denoise=True)
    with pytest.raises(InputError, match="denoise='yes'"):
        classify(lattice("fcc"), denoise="yes")
    with pytest.raises(InputError, match="without denoising"):
        RLS(load(lattice("fcc")), keep_positions=True)
    atoms = lattice("fcc", 6, noise=0.05)
    with pytest.warns(InputWarning, match="Atoms 3 and 216 coincide"):
        classify(atoms + atoms[3:4], denoise=True)
    gas = Atoms(positions=np.random.default_rng(0).random((2000, 3)), cell=[1, 1, 1], pbc=True)
    assert nonzero(classify(gas + Atoms(positions=[(0, 0, 1e9)]), pbc=(1, 1, 0), denoise=True).counts) == {
        "other": 2001
    }
