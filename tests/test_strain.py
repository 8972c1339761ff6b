"""Elastic strain against imposed fields, and atomic strain against a plain least-squares fit."""

import numpy as np
import pytest
from ase.build import bulk
from ase.neighborlist import neighbor_list
from compounds import hot, unit_cell
from samples import lattice, random_cell, snapshot
from scipy.spatial.transform import Rotation

from rlsanalysis import InputError, InputWarning, strain

STRETCH = np.array([[1.03, 0.02, 0], [0.02, 0.98, -0.01], [0, -0.01, 1.01]])
TURN = Rotation.random(random_state=0).as_matrix()
CRYSTALS = {
    "fcc": (bulk("Cu", a=3.6), 3.6),
    "bcc": (bulk("Fe", a=2.87), 2.87),
    "hcp": (bulk("Ti", a=2.95, c=4.68), (2.95, 4.68)),
    "cubic_diamond": (bulk("Si", a=5.43), 5.43),
    "rutile": (unit_cell("rutile"), unit_cell("rutile").cell.lengths()),
}


def deformed(atoms, matrix):
    """Each vector is multiplied by the matrix from the right."""
    atoms = atoms.copy()
    atoms.positions = atoms.positions @ matrix
    atoms.cell = atoms.cell @ matrix
    return atoms


def green(gradient):
    return (gradient.T @ gradient - np.eye(3)) / 2


@pytest.mark.parametrize("name", CRYSTALS)
def test_a_uniform_elastic_strain_is_given_in_the_samples_axes(name):
    unit, constants = CRYSTALS[name]
    atoms = deformed(unit * 4, TURN @ STRETCH)
    found = strain(atoms, structure=name, lattice_constant=constants, denoise=False)
    assert np.abs(found.tensor - green(STRETCH)).max() < 1e-4
    assert found.d2min is None


def test_without_a_lattice_constant_the_mean_volume_has_no_strain():
    found = strain(deformed(bulk("Cu", a=3.6) * 4, STRETCH))
    growth = np.cbrt(np.linalg.det(STRETCH))
    assert found.lattice_constants == pytest.approx([3.6 * growth] * 3, rel=1e-5)
    assert np.abs(found.tensor - green(STRETCH / growth)).max() < 1e-5
    titanium = strain(CRYSTALS["hcp"][0] * 4)
    assert titanium.lattice_constants == pytest.approx([2.95, 2.95, 4.68], rel=1e-5)
    assert np.abs(titanium.tensor).max() < 1e-5


def test_denoising_brings_a_wave_out_of_the_noise():
    atoms = bulk("Cu", cubic=True) * (24, 4, 4)
    phases = 2 * np.pi * atoms.get_scaled_positions()[:, 0]
    atoms.positions[:, 1] += 0.02 * atoms.cell[0, 0] / (2 * np.pi) * np.sin(phases)
    atoms.rattle(0.12)
    errors = [np.nanstd(strain(atoms, denoise=on).tensor[:, 0, 1] - 0.01 * np.cos(phases)) for on in (True, False)]
    assert errors[0] < 0.002 < 0.01 < errors[1]


def test_faults_have_an_elastic_strain_and_a_surface_has_none():
    atoms = snapshot("al_faults_0.9")
    assert strain(atoms).valid.mean() > 0.99
    found = strain(bulk("Cu", cubic=True) * 4, pbc=(True, True, False), select="prop x < 7")
    assert np.count_nonzero(found.valid) == 6 * 16
    assert np.isnan(found.shear[~found.valid]).all()


def test_a_liquid_has_no_elastic_strain():
    with pytest.warns(InputWarning, match="no fcc crystal"):
        assert not strain(snapshot("al_liquid_1.0"), structure="fcc").valid.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lattice_constant": 0.36}, "mean a, b and c are 3.6, 3.6, 3.6"),
        ({"lattice_constant": (3.6, 3.8)}, "does not suit this fcc crystal"),
        ({"lattice_constant": [1, 2, 3, 4]}, "give a, or a and c"),
        ({"cutoff": 3.0}, "cutoff needs a reference"),
        ({"lattice_constant": 3.6, "reference": bulk("Cu") * 4}, "Give only one"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        strain(bulk("Cu", a=3.6) * 4, **options)


@pytest.mark.parametrize("seed", [7, 11, 12, 23, 32])
def test_atomic_strain_is_the_least_squares_fit_in_any_cell(seed):
    before = random_cell(seed) * (2, 2, 2)
    before.positions += np.random.default_rng(seed).normal(0, 0.01, (len(before), 3))
    moves = np.random.default_rng(seed).normal(0, 0.05, (len(before), 3))
    atoms = before.copy()
    atoms.positions += moves
    atoms.translate((3, -2, 0.4))
    atoms = deformed(atoms, STRETCH @ TURN)
    atoms.wrap()
    found = strain(atoms, reference=before, cutoff=1.9)
    centres, others, bonds = neighbor_list("ijD", before, 1.9)
    for atom in np.flatnonzero(np.bincount(centres) > 3)[:20]:
        own = centres == atom
        now = (bonds[own] + moves[others[own]] - moves[atom]) @ STRETCH @ TURN
        transposed, residuals, *_ = np.linalg.lstsq(bonds[own], now, rcond=None)
        assert found.deformation_gradient[atom] == pytest.approx(transposed.T)
        assert found.tensor[atom] == pytest.approx(green(transposed.T))
        assert found.d2min[atom] == pytest.approx(residuals.sum())


def test_a_glass_under_simple_shear():
    before = snapshot("al_liquid_0.75")
    found = strain(deformed(before, [[1, 0, 0], [0.1, 1, 0], [0, 0, 1]]), reference=before)
    assert found.d2min.max() < 1e-20
    assert found.volumetric == pytest.approx(0.1**2 / 6)
    assert found.shear == pytest.approx(np.sqrt(0.05**2 + 0.005**2 / 3))


def test_a_cell_that_lammps_has_flipped():
    """The run shears by 1.2 from one frame to the next, of which the tilt of the cell shows 0.2."""
    found = strain(snapshot("emb_shear", 1), reference=snapshot("emb_shear", 0))
    assert found.deformation_gradient[:, 0, 1].mean() == pytest.approx(1.2, abs=0.02)


def test_the_automatic_cutoff_reaches_beyond_two_bonds():
    atoms = hot("quartz")
    assert strain(atoms, reference=atoms).valid.all()
    with pytest.warns(InputWarning, match="Most atoms have no strain"):
        assert not strain(atoms, reference=atoms, cutoff=2.0).valid[atoms.symbols == "O"].any()


def test_a_layer():
    before = lattice("sc", (8, 8, 1))
    found = strain(deformed(before, np.diag([1.1, 1, 1])), reference=before, dimensions=2)
    assert found.tensor[0] == pytest.approx(np.diag([0.105, 0, 0]))
    assert found.volumetric == pytest.approx(0.105 / 2)
    assert found.shear == pytest.approx(0.105 / 2)
