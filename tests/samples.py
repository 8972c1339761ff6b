"""Configurations for the tests, read with ASE so that they do not depend on this package's readers."""

import gzip
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.build import bulk

import rlsanalysis

DATA = Path(__file__).parent / "data"
INPUTS = DATA / "inputs"
MELT_FCC = Path(rlsanalysis.__file__).parent / "data" / "emb_melt_fcc.dump.gz"


def snapshot_path(name):
    return DATA / "snapshots" / f"{name}.dump.gz"


def snapshot(name):
    return ase.io.read(snapshot_path(name), format="lammps-dump-text")


def truth(name):
    with gzip.open(snapshot_path(name), "rt") as file:
        rows = np.loadtxt(file, skiprows=9)
    return rows[np.argsort(rows[:, 0]), -1].astype(int)


def lattice(kind, repeat=1, noise=0.0, seed=0):
    """A primitive cell with a neighbour distance of 1, repeated and rattled."""
    a = {"fcc": 2**0.5, "bcc": 2 / 3**0.5, "hcp": 1.0, "sc": 1.0, "diamond": 4 / 3**0.5}[kind]
    atoms = bulk("Cu", kind, a=a, **({"covera": (8 / 3) ** 0.5} if kind == "hcp" else {})) * repeat
    atoms.positions += np.random.default_rng(seed).normal(0, noise, (len(atoms), 3))
    return atoms


def random_cell(seed):
    """Up to 40 random atoms at density 1, unwrapped, in a skewed cell of either handedness and any periodicity."""
    rng = np.random.default_rng(seed)
    n_atoms = int(rng.integers(1, 40))
    cell = (np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3))) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    cell *= rng.choice([-1, 1]) * (n_atoms / abs(np.linalg.det(cell))) ** (1 / 3)
    pbc = [bool(seed >> axis & 1) for axis in range(3)]
    fractions = rng.random((n_atoms, 3)) + rng.integers(-3, 4, (n_atoms, 3)) * pbc
    return Atoms(positions=fractions @ cell, cell=cell, pbc=pbc)


def piece(atoms, n_atoms):
    """The atoms nearest the middle of the cell, as a cluster."""
    middle = atoms.cell.sum(axis=0) / 2
    cluster = atoms[np.argsort(np.linalg.norm(atoms.positions - middle, axis=1))[:n_atoms]]
    cluster.pbc = False
    return cluster


def rotated(atoms, seed=0):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return Atoms(atoms.numbers, atoms.positions @ rotation, cell=atoms.cell.array @ rotation, pbc=atoms.pbc)


def scaled(atoms, factor):
    return Atoms(atoms.numbers, atoms.positions * factor, cell=atoms.cell.array * factor, pbc=atoms.pbc)


def nonzero(counts):
    return {name: count for name, count in counts.items() if count}


def reference(name):
    """A configuration, and what the peers computed for it."""
    with np.load(DATA / "references.npz") as archive:
        values = {key.removeprefix(f"{name}/"): archive[key] for key in archive if key.startswith(f"{name}/")}
    return Atoms(positions=values["positions"], cell=values["cell"], pbc=values["pbc"]), values
