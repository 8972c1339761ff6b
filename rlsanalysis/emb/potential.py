"""The energies, forces and virial of the model metal, whose formulas are in the docstring of `EMB`.

The force on a bond depends on the densities at both of its ends. So a first pass over the bonds sums the densities and
the pair energies, and a second one the forces.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.emb.pairs import Bonds
from rlsanalysis.runtime.jit import kernel, step

#: The paper's h, at which both the pair energy and the weight go smoothly to zero.
RANGE = 1.6
# The paper's r_min, where the pair energy is lowest.
_MINIMUM = 2 ** (1 / 6)
# Lucy's weight at a distance of zero, which is what an atom adds to its own density.
_OWN_WEIGHT = 105 / (16 * math.pi * RANGE**3)


class Evaluation(NamedTuple):
    """What the potential gives for one configuration."""

    energies: np.ndarray
    """Per atom, with each pair's energy split evenly."""
    forces: np.ndarray
    virial: np.ndarray
    """The stress times the volume, in Voigt's order: xx, yy, zz, yz, xz, xy."""


def evaluate(bonds: Bonds, n_atoms: int) -> Evaluation:
    """Evaluate the potential on the pairs that are within its range."""
    density = np.full(n_atoms, _OWN_WEIGHT)
    energies = np.zeros(n_atoms)
    _add_pair_terms(bonds, density, energies)
    energies += (density - 1) ** 2 - (_OWN_WEIGHT - 1) ** 2
    forces = np.zeros((n_atoms, 3))
    virial = _add_forces(bonds, density, forces)
    return Evaluation(energies, forces, np.array(virial))


@kernel
def _add_pair_terms(bonds: Bonds, density: np.ndarray, energies: np.ndarray) -> None:
    """Measure each bond, and add its weight and half of its pair energy to both of its atoms."""
    for bond in range(len(bonds.first)):
        r = math.sqrt(bonds.x[bond] ** 2 + bonds.y[bond] ** 2 + bonds.z[bond] ** 2)
        bonds.lengths[bond] = r
        gap = RANGE - r
        weight = _OWN_WEIGHT / RANGE**4 * (RANGE + 3 * r) * gap**3
        half_energy = gap**3 * (1.5 * gap - 2 * (RANGE - _MINIMUM))
        for atom in (bonds.first[bond], bonds.second[bond]):
            density[atom] += weight
            energies[atom] += half_energy


@kernel
def _add_forces(bonds: Bonds, density: np.ndarray, forces: np.ndarray) -> tuple[float, ...]:
    """Add each bond's force to both of its atoms, and return the virial."""
    xx = 0.0
    yy = 0.0
    zz = 0.0
    yz = 0.0
    xz = 0.0
    xy = 0.0
    for bond in range(len(bonds.first)):
        i = bonds.first[bond]
        j = bonds.second[bond]
        x = bonds.x[bond]
        y = bonds.y[bond]
        z = bonds.z[bond]
        pull = _pull(bonds.lengths[bond], density[i] + density[j])
        for axis, component in enumerate((x, y, z)):
            forces[i, axis] += pull * component
            forces[j, axis] -= pull * component
        xx += pull * x * x
        yy += pull * y * y
        zz += pull * z * z
        yz += pull * y * z
        xz += pull * x * z
        xy += pull * x * y
    return xx, yy, zz, yz, xz, xy


@step
def _pull(r: float, both_densities: float) -> float:
    """The derivative of the energy by a bond's length r, over r. Atoms that coincide exert no force on each other."""
    if r == 0:
        return 0.0
    embedding = 2 * (both_densities - 2) * _OWN_WEIGHT / RANGE**4
    return 12 * (RANGE - r) ** 2 * ((r - _MINIMUM) / r - embedding)
