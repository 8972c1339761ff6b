"""Molecular dynamics of the model metal at constant kinetic energy, as in the RLS paper, in its reduced units."""

import argparse
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import bulk

from rlsanalysis import EMB

TIME_STEP = 0.04
DPI = 130


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--size", choices=("quick", "paper"), default="quick")
    parser.add_argument("--seed", type=int, default=0, help="of the first velocities")
    parser.add_argument("--folder", type=Path, default=Path(), help="where the figures and the trajectory go")
    chosen = parser.parse_args()
    chosen.folder.mkdir(parents=True, exist_ok=True)
    return chosen


class Simulation:
    """A crystal at density 1. Velocities are measured from the linear flow profile, if there is one."""

    def __init__(self, lattice: str, repeat: int | tuple[int, int, int], seed: int = 0) -> None:
        self.atoms = bulk("X", lattice, a={"fcc": 4, "bcc": 2}[lattice] ** (1 / 3), cubic=True) * repeat
        self.calculator = EMB()
        self.velocities = np.random.default_rng(seed).normal(size=(len(self.atoms), 3))
        self.velocities -= self.velocities.mean(axis=0)

    def run(self, duration: float, temperature: float, shear_rate: float = 0.0) -> Atoms:
        """Take leapfrog steps, with flow along x and its gradient along y. Returns a copy of the atoms."""
        atoms, velocities = self.atoms, self.velocities
        for _ in range(round(duration / TIME_STEP)):
            velocities += TIME_STEP * self.calculator.get_forces(atoms)
            velocities[:, 0] -= TIME_STEP * shear_rate * velocities[:, 1]
            velocities *= np.sqrt(temperature * 3 * (len(atoms) - 1) / np.einsum("ij,ij", velocities, velocities))
            atoms.positions += TIME_STEP * velocities
            if shear_rate:
                self._shear(TIME_STEP * shear_rate)
        return atoms.copy()

    def start_shear(self, shear_rate: float) -> None:
        """Leave the atoms at rest in the laboratory, so that the flow has to spread inwards from the boundary.

        A crystal of the paper's size that is given the whole flow profile at once turns amorphous, and stays so.
        """
        y = self.atoms.positions[:, 1]
        self.velocities[:, 0] -= shear_rate * (y - y.mean())

    def _shear(self, strain: float) -> None:
        """Deform atoms and cell together. Subtracting a from b gives the same lattice, as Lees and Edwards do."""
        atoms, cell = self.atoms, self.atoms.cell
        atoms.positions[:, 0] += strain * atoms.positions[:, 1]
        cell[1, 0] += strain * cell[1, 1]
        if cell[1, 0] > cell[0, 0] / 2:
            cell[1, 0] -= cell[0, 0]
            atoms.wrap()
