"""The model metal."""

import ase.io
import numpy as np
import pytest
import slow
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.md.verlet import VelocityVerlet
from samples import MELT_FCC, random_cell

from rlsanalysis import EMB


def slow_energy(atoms):
    h, w0 = 1.6, 105 / (16 * np.pi * 1.6**3)
    energy = 0
    for _, vectors in slow.shells(atoms, h):
        r = np.linalg.norm(vectors, axis=1)
        density = w0 + np.sum(w0 * (1 + 3 * r / h) * (1 - r / h) ** 3)
        energy += (
            np.sum(3 * (h - r) ** 4 - 4 * (h - 2 ** (1 / 6)) * (h - r) ** 3) / 2 + (density - 1) ** 2 - (w0 - 1) ** 2
        )
    return energy


@pytest.mark.parametrize("seed", [0, 1, 3, 7, 15, 23])
def test_energy_forces_and_stress(seed):
    atoms = random_cell(seed)[:8] if seed < 20 else bulk("X", "fcc", a=1.5)
    atoms.calc = EMB()
    assert atoms.get_potential_energy() == pytest.approx(slow_energy(atoms), rel=1e-12)
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, 1e-5), abs=1e-7)
    assert atoms.get_stress() == pytest.approx(calculate_numerical_stress(atoms, 1e-5), abs=1e-7)
    assert EMB().get_potential_pressure(atoms) == pytest.approx(-atoms.get_stress()[:3].mean())


def test_the_pair_list_follows_moves_strain_and_wrapping():
    atoms, rng = bulk("X", "bcc", a=1.26, cubic=True) * 3, np.random.default_rng(0)
    atoms.calc = EMB()
    for step in range(60):
        atoms.positions += rng.normal(0, 0.01, (len(atoms), 3))
        atoms.set_cell(atoms.cell @ (np.eye(3) + np.diag([0.006, 0], 1) - 0.003 * np.eye(3)), scale_atoms=step < 40)
        if step % 25 == 0:
            atoms.wrap()
        assert atoms.get_forces() == pytest.approx(EMB().get_forces(atoms), abs=1e-10)


def test_nve_conserves_energy():
    atoms = bulk("X", "fcc", a=4 ** (1 / 3), cubic=True) * 4
    atoms.calc = EMB()
    atoms.set_masses(np.ones(len(atoms)))
    atoms.set_velocities(np.random.default_rng(0).normal(0, 0.35, (len(atoms), 3)))
    energies = [atoms.get_total_energy() for _ in VelocityVerlet(atoms, 0.01).irun(1500)]
    assert np.ptp(energies) < 1e-3 * atoms.get_kinetic_energy()


@pytest.mark.parametrize(("frame", "temperature"), [(0, 0.005), (4, 0.047), (6, 0.065)])
def test_the_forces_imply_the_temperature_of_a_lammps_run(frame, temperature):
    """The configurational temperature is the mean square force over the Laplacian of the energy."""
    atoms = ase.io.read(MELT_FCC, frame, format="lammps-dump-text")
    forces, moved = EMB().get_forces(atoms), atoms.copy()
    probe = np.random.default_rng(0).choice([-1e-5, 1e-5], forces.shape)
    moved.positions += probe
    laplacian = np.sum((forces - EMB().get_forces(moved)) * probe) / 1e-10
    assert np.sum(forces**2) / laplacian == pytest.approx(temperature, rel=0.06)
