"""Two-dimensional configurations for the tests."""

import numpy as np
from ase import Atoms
from samples import DATA

ROOT_3 = 3**0.5
# The cell vectors and the sites of each lattice, with a neighbour distance of 1.
LATTICES = {
    "triangular": ([[1, 0, 0], [0.5, ROOT_3 / 2, 0]], [[0, 0, 0]]),
    "square": ([[1, 0, 0], [0, 1, 0]], [[0, 0, 0]]),
    "honeycomb": ([[ROOT_3, 0, 0], [ROOT_3 / 2, 1.5, 0]], [[0, 0, 0], [ROOT_3 / 2, 0.5, 0]]),
}


def planar_atoms(positions, cell):
    """Atoms that are periodic along a and b, and state that they are two-dimensional."""
    return Atoms(positions=positions, cell=cell, pbc=(True, True, False), info={"dimensions": 2})


def sheet(kind, repeat=1, noise=0.0, seed=0):
    """A lattice that is periodic along a and b, repeated and rattled within its plane."""
    vectors, sites = LATTICES[kind]
    atoms = planar_atoms(sites, [*vectors, [0, 0, 0]]) * (repeat, repeat, 1)
    atoms.positions[:, :2] += np.random.default_rng(seed).normal(0, noise, (len(atoms), 2))
    return atoms


def random_sheet(seed, n_atoms=None):
    """Random points at density 1, unwrapped, in a skewed periodic cell of either handedness."""
    rng = np.random.default_rng(seed)
    n_atoms = n_atoms or int(rng.integers(1, 40))
    cell = np.zeros((3, 3))
    cell[:2, :2] = (np.eye(2) + rng.uniform(-0.3, 0.3, (2, 2))) @ np.linalg.qr(rng.normal(size=(2, 2)))[0]
    cell *= (n_atoms / abs(np.linalg.det(cell[:2, :2]))) ** 0.5
    positions = rng.uniform(-2, 3, (n_atoms, 3)) @ cell
    return planar_atoms(positions, cell)


def in_box(atoms, height):
    """The same sheet in a box that is periodic in three directions."""
    boxed = atoms.copy()
    boxed.cell[2] = [0, 0, height]
    boxed.pbc = True
    return boxed


def planar_reference(name):
    """A configuration, and what LAMMPS and freud computed for it."""
    with np.load(DATA / "planar_references.npz") as archive:
        values = {key.removeprefix(f"{name}/"): archive[key] for key in archive if key.startswith(f"{name}/")}
    return planar_atoms(values["positions"], values["cell"]), values
