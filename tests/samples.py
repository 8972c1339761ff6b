"""Configurations for the tests, read with ASE so that they do not depend on this package's readers."""

import gzip
import re
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.build import bulk
from scipy.spatial import cKDTree

import rlsanalysis

DATA = Path(__file__).parent / "data"
INPUTS = DATA / "inputs"
CASES = DATA / "cases"
MELT_FCC = rlsanalysis.sample("emb_melt_fcc")


def snapshot_path(name):
    path = DATA / "snapshots" / f"{name}.dump.gz"
    return path if path.exists() else rlsanalysis.sample(name)


def snapshot(name, frame=-1):
    return ase.io.read(snapshot_path(name), frame, format="lammps-dump-text")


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


def stack(sequence, width=6, noise=0.0):
    """Close-packed layers in an order such as "ABCABC", with a neighbour distance of 1 and open ends."""
    cell = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, (2 / 3) ** 0.5]])
    sites = [["ABC".index(letter) / 3] * 2 + [layer] for layer, letter in enumerate(sequence)]
    atoms = Atoms(positions=sites @ cell, cell=cell * [1, 1, len(sequence)], pbc=(True, True, False)) * (
        width,
        width,
        1,
    )
    atoms.positions += np.random.default_rng(0).normal(0, noise, (len(atoms), 3))
    return atoms


def polycrystal(kind, side, rotations, noise):
    """Periodic Voronoi grains, one for each rotation, and the grain of each atom."""
    rng = np.random.default_rng(0)
    seeds = np.empty((0, 3))
    while len(seeds) < len(rotations):
        seed = rng.random(3) * side
        if (
            np.linalg.norm((seeds - seed + side / 2) % side - side / 2, axis=1) > 0.7 * side / len(rotations) ** (1 / 3)
        ).all():
            seeds = np.vstack([seeds, seed])
    block = lattice(kind, int(1.9 * side)).positions
    block -= block.mean(axis=0)
    block, tree, parts = block[np.linalg.norm(block, axis=1) < 0.5 * side], cKDTree(seeds, boxsize=side), []
    for grain, (seed, rotation) in enumerate(zip(seeds, rotations, strict=True)):
        points = (rotation.apply(block) + seed) % side
        parts.append(points[tree.query(points)[1] == grain])
    points, owners = np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    kept = np.setdiff1d(
        np.arange(len(points)), cKDTree(points, boxsize=side).query_pairs(0.7, output_type="ndarray")[:, 1]
    )
    return Atoms(positions=points[kept] + rng.normal(0, noise, (len(kept), 3)), cell=[side] * 3, pbc=True), owners[kept]


def run_example_with(library):
    """Run the example of docs/howto/with_other_tools.md that needs an optional library."""
    page = (Path(__file__).parents[1] / "docs" / "howto" / "with_other_tools.md").read_text()
    (example,) = re.findall(rf"^```py\n(from {library}.*?)^```", page, re.MULTILINE | re.DOTALL)
    exec(example, {})
