"""Crystals and polycrystals of the built-in templates."""

from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from scipy.spatial import cKDTree

from rlsanalysis.matching.library import unit_cells

PHASES = Path(__file__).parent / "data" / "phases"


def hot(name):
    """A single crystal from a simulation."""
    return ase.io.read(PHASES / f"{name}_hot.xyz.gz")


def unit_cell(name, form=0):
    cell = unit_cells(name)[form]
    return Atoms(cell.species, positions=cell.positions, cell=cell.cell, pbc=cell.pbc)


def turned(atoms, rotation):
    atoms = atoms.copy()
    atoms.positions = rotation.apply(atoms.positions)
    atoms.cell = rotation.apply(atoms.cell.array)
    return atoms


def grains_of(cell, rotations, side, noise=0.05):
    """Periodic Voronoi grains of a unit cell, up to four, and the grain of each atom. A sheet stays in its plane."""
    is_periodic = cell.pbc.astype(int)
    seeds = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]])[: len(rotations)] * is_periodic * side / 2
    heights = 1 / np.linalg.norm(cell.cell.reciprocal(), axis=1)
    block = cell * np.where(cell.pbc, np.ceil(1.8 * side / heights), 1).astype(int)
    block.positions -= block.positions.mean(axis=0)
    tree = cKDTree(seeds, boxsize=side)
    atoms = Atoms(cell=[side] * 3, pbc=cell.pbc)
    for grain, (seed, rotation) in enumerate(zip(seeds, rotations, strict=True)):
        part = turned(block, rotation)
        part = part[(np.abs(part.positions) < side / 2).all(axis=1)]
        part.positions = (part.positions + seed) % side % side * is_periodic
        part.set_tags(grain)
        atoms += part[tree.query(part.positions)[1] == grain]
    overlapping = cKDTree(atoms.positions, boxsize=side).query_pairs(1.1, output_type="ndarray")[:, 1]
    del atoms[np.unique(overlapping)]
    atoms.rattle(noise, seed=0)
    return atoms, atoms.get_tags()
