"""Bicrystals and faulted crystals with known answers. benchmarks/boundary_samples.py heats the same ones."""

import itertools

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list
from scipy.spatial import cKDTree

# The planes of the hcp twins, as three Miller indices.
HCP_TWINS = {"{10-12}": (1, 0, 2), "{10-11}": (1, 0, 1), "{11-22}": (1, 1, 2), "{11-21}": (1, 1, 1)}


def slab(unit, plane, width, thickness):
    """The crystal between two lattice planes across z, with both of them. It is periodic in x and y."""
    steps = np.array([step for step in itertools.product(range(-15, 16), repeat=3) if any(step)])
    steps = steps[np.argsort(np.linalg.norm(steps @ unit.cell.array, axis=1), kind="stable")]
    first, *others = steps[steps @ plane == 0]
    second = next(step for step in others if np.cross(first, step).any())
    rise = steps[steps @ plane == 1][0]
    cell = np.array([first, second, rise]) @ unit.cell.array
    fractions = unit.positions @ np.linalg.inv(cell)
    layer = Atoms(unit.numbers, scaled_positions=(fractions + 1e-9) % 1, cell=cell, pbc=True)
    layer.set_cell(layer.cell.standard_form()[0], scale_atoms=True)
    layer.set_cell(layer.cell.array * [1, 1, np.sign(layer.cell[2, 2])], scale_atoms=True)
    repeats = np.ceil([width, width, thickness] / np.abs(layer.cell.array.diagonal())).astype(int)
    atoms = layer * (repeats + np.array([0, 0, 1]))
    atoms.cell[2] = [0, 0, repeats[2] * layer.cell[2, 2]]
    atoms.pbc[2] = False
    atoms = atoms[atoms.positions[:, 2] < atoms.cell[2, 2] + 1e-5]
    atoms.wrap()
    return atoms


def mirrored(unit, plane, width, thickness):
    """A crystal and its mirror image, which meet in two symmetric tilt boundaries: at z = 0 and halfway up."""
    upper = slab(unit, plane, width, thickness)
    height = upper.cell[2, 2]
    lower = upper.copy()
    lower.positions[:, 2] = 2 * height - lower.positions[:, 2]
    both = upper + lower
    both.cell[2, 2] = 2 * height
    both.pbc = True
    return without_overlaps(both, 0.62 * neighbor_list("d", unit, 2 * np.cbrt(unit.get_volume())).min())


def without_overlaps(atoms, distance):
    """Replace each pair of atoms that are closer than a distance by one atom between them."""
    steps = itertools.product(*((-1, 0, 1) if periodic else (0,) for periodic in atoms.pbc))
    images = (atoms.positions + (list(steps) @ atoms.cell.array)[:, None]).reshape(-1, 3)
    pairs = cKDTree(atoms.positions).sparse_distance_matrix(cKDTree(images), distance, output_type="ndarray")
    is_kept = np.ones(len(atoms), bool)
    for one, image, _ in np.sort(pairs[pairs["i"] < pairs["j"] % len(atoms)]):
        other = image % len(atoms)
        if is_kept[one] and is_kept[other]:
            atoms.positions[one] = (atoms.positions[one] + images[image]) / 2
            is_kept[other] = False
    atoms = atoms[is_kept]
    atoms.wrap()
    return atoms
