"""Denoising diamond and simple cubic lattices: strong noise, defects, and the choice of packing."""

import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import graphene
from samples import lattice, rotated, scaled, stack
from surroundings import hot_particle

from rlsanalysis import Structure, classify, denoised_positions
from rlsanalysis.frame import make_frame
from rlsanalysis.geometry.packing import agree_on_packing
from rlsanalysis.geometry.surroundings import local_surroundings


def denoised(atoms):
    return classify(atoms, denoise=True, structures="all").labels


def rattled(atoms, noise):
    atoms = atoms.copy()
    atoms.rattle(noise, seed=3)
    return atoms


def diamond_stack(sequence):
    """Periodic double layers in an order such as "ABCABC", with bonds of length 1."""
    lower = scaled(stack(sequence), (8 / 3) ** 0.5)
    lower.pbc = True
    return lower + Atoms(positions=lower.positions + np.array([0, 0, 1]))


LATTICES = {"sc": lattice("sc", 11), "cubic_diamond": diamond_stack("ABC" * 4), "hex_diamond": diamond_stack("AB" * 6)}


@pytest.mark.parametrize(("noise", "least"), [(0.08, 1), (0.1, 0.998), (0.12, 0.98)])
@pytest.mark.parametrize("name", LATTICES)
def test_noise_that_mixes_the_first_two_shells(name, noise, least):
    assert classify(rattled(LATTICES[name], noise), denoise=True, structures="all").fractions[name] >= least


@pytest.mark.parametrize(("kind", "label"), [("fcc", Structure.FCC), ("bcc", Structure.BCC)])
def test_noise_does_not_make_close_packing_open(kind, label):
    assert np.mean(denoised(lattice(kind, 14, 0.12)) == label) >= 0.975


def test_stacking_faults_and_twins_keep_their_labels():
    perfect = diamond_stack("ABCABABCABCBACB")
    expected = classify(perfect, structures="all").labels
    assert set(expected) == {Structure.CUBIC_DIAMOND, Structure.HEX_DIAMOND}
    assert np.mean(denoised(rattled(perfect, 0.1)) == expected) >= 0.998


@pytest.mark.parametrize("noise", [0.03, 0.1])
@pytest.mark.parametrize("name", LATTICES)
def test_vacancies_stay_visible_and_small(name, noise):
    perfect = LATTICES[name]
    removed = np.arange(0, len(perfect), 199)
    neighbors = classify(perfect).neighbors
    around = np.concatenate([neighbors[atom] for atom in removed])
    kept = np.delete(np.arange(len(perfect)), removed)
    labels = denoised(rattled(perfect[kept], noise))
    assert not labels[np.isin(kept, around)].any()
    assert np.mean(labels == classify(perfect[kept], structures="all").labels) >= 0.98


def test_a_hot_ball_keeps_the_layer_beneath_its_surface():
    ball = hot_particle("si_crystal_1.0", 2.37)
    plain = classify(ball, structures="all").labels
    assert np.count_nonzero(plain) > 150
    assert np.array_equal(denoised(ball), plain)


def test_a_sheet_is_not_folded_into_tetrahedra():
    sheet = rattled(graphene(a=3**0.5, size=(12, 12, 1), vacuum=5), 0.04)
    assert np.std(denoised_positions(sheet)[:, 2]) <= 1.05 * np.std(sheet.positions[:, 2])


def test_strong_noise_depends_on_geometry_alone():
    atoms = lattice("diamond", 8, 0.14)
    order = np.random.default_rng(0).permutation(len(atoms))
    assert np.array_equal(denoised(scaled(rotated(atoms), 3.1)[order]), denoised(atoms)[order])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "n_bonds"), [("diamond", 4), ("sc", 6)])
def test_the_steps_match_the_slow_version(kind, n_bonds, seed, monkeypatch):
    monkeypatch.setattr("rlsanalysis.geometry.phases._RANGE", 2.4)  # as far as the slow version searches
    monkeypatch.setattr("rlsanalysis.geometry.survey._LENDING_RANGE", 0)  # the close-packed version checks lending
    atoms = lattice(kind, 6, 0.07, seed)
    errors = np.linalg.norm(denoised_positions(atoms) - slow.denoised_open_lattice(atoms, n_bonds), axis=1)
    assert errors.max() < 1e-4


def test_the_vote_on_packing_matches_the_slow_version():
    atoms = lattice("fcc", 7, 0.03)
    rng = np.random.default_rng(0)
    packing = rng.choice([4, 6, 12], len(atoms), p=[0.2, 0.45, 0.35]).astype(np.uint8)
    spacing = rng.random(len(atoms), np.float32)
    is_melt = rng.random(len(atoms)) < 0.5
    expected = slow.agreed_packing(slow.sixteen_nearest(atoms)[0], is_melt, packing, spacing)

    grid, nearest = local_surroundings(make_frame(atoms.positions, atoms.cell.array, atoms.pbc), 1)
    is_home = grid.home == np.arange(len(grid.home))
    packing_by_slot = packing[grid.atom] * is_home
    spacing_by_slot = spacing[grid.atom]
    agree_on_packing(grid, nearest, is_melt[grid.atom] & is_home, packing_by_slot, spacing_by_slot, 1)
    assert np.array_equal(packing_by_slot[is_home], expected[0][grid.atom[is_home]])
    assert spacing_by_slot[is_home] == pytest.approx(expected[1][grid.atom[is_home]], abs=1e-5)
