"""Make the dumps that the how-to pages analyse, in docs/data/, with LAMMPS. Takes about five minutes.

    python benchmarks/manual_samples.py                  # all of them
    python benchmarks/manual_samples.py cascade tension  # by name

The runs are small and fast, so that the files stay small. They show how to use the package, and are no study.
"""

import gzip
import sys
import tempfile
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import units
from ase.build import bulk
from dislocation_networks import FCC_VECTORS, tangle
from make_samples import polycrystal
from point_samples import CU, FE
from template_samples import NIAL, Simulation, from_file

FOLDER = Path(__file__).parents[1] / "docs" / "data"


def write_frame(lammps: Any, name: str, elements: str, *, append: bool = False) -> None:
    """Write the present atoms to 0.01 Å, with the time in ps."""
    with tempfile.TemporaryDirectory() as folder:
        options = f'sort id time yes element {elements} format float "%.2f"'
        lammps.command(f"write_dump all custom {folder}/frame id element x y z modify {options}")
        with gzip.open(FOLDER / f"{name}.dump.gz", "ab" if append else "wb") as file:
            file.write(Path(folder, "frame").read_bytes())


def distances_from_centre(atoms: ase.Atoms) -> np.ndarray:
    return np.linalg.norm(atoms.positions - atoms.cell.lengths() / 2, axis=1)


def tension() -> None:
    """Copper with a few dislocation loops, at 600 K, which is stretched along z by 0.5% per ps."""
    atoms = tangle(bulk("Cu", a=3.65, cubic=True), 18, FCC_VECTORS, 3)
    lammps = Simulation(atoms, CU, 600, timestep=0.008).lammps
    lammps.command("minimize 0 1e-1 15 40")
    lammps.commands_list(["fix move all nve", "fix bath all langevin 600 600 1.0 11 zero yes", "run 400"])
    lammps.commands_list(["reset_timestep 0 time 0", "fix load all deform 5 z erate 0.005 x volume y volume", "run 0"])
    write_frame(lammps, "tension", "Cu")
    for _ in range(4):
        lammps.command("run 400 start 0 stop 1600")
        write_frame(lammps, "tension", "Cu", append=True)


def cascade() -> None:
    """Iron at 600 K, before and after one atom is given 2 keV."""
    atoms = bulk("Fe", a=2.865, cubic=True) * 17
    lammps = Simulation(atoms, FE, 600).lammps
    lammps.commands_list(["fix move all nve", "run 100", "reset_timestep 0 time 0"])
    write_frame(lammps, "cascade", "Fe")
    speed = np.sqrt(2 * 2000 / atoms.get_masses()[0]) * 1000 * units.fs  # Å/ps
    x, y, z = speed * np.array([1, 3, 5]) / np.sqrt(35)
    recoil = np.linalg.norm(atoms.positions - [22, 19, 14], axis=1).argmin()
    lammps.command(f"set atom {recoil + 1} vx {x} vy {y} vz {z}")
    lammps.commands_list(["fix step all dt/reset 1 NULL 0.004 0.08 units box", "fix bath all temp/berendsen 600 600 3"])
    for steps in (300, 250, 400, 1500):
        lammps.command(f"run {steps}")
        write_frame(lammps, "cascade", "Fe", append=True)


def grains() -> None:
    """Six grains of copper at 700 K."""
    simulation = Simulation(polycrystal(bulk("Cu", a=3.65, cubic=True), 66.0, 6), CU, 700, timestep=0.006)
    simulation.lammps.command("minimize 0 1e-1 15 40")
    simulation.run(360, 700, "iso")
    write_frame(simulation.lammps, "grains", "Cu")


def superalloy() -> None:
    """A sphere of ordered Ni₃Al in a random solution of 10% aluminium in nickel, at 1000 K."""
    atoms = bulk("Ni", a=3.58, cubic=True) * 13
    is_corner = np.arange(len(atoms)) % 4 == 0
    is_solute = np.random.default_rng(0).random(len(atoms)) < 0.1
    atoms.symbols[np.where(distances_from_centre(atoms) < 17, is_corner, is_solute)] = "Al"
    atoms = atoms[np.argsort(~(atoms.symbols == "Ni"), kind="stable")]
    simulation = Simulation(atoms, NIAL, 1000, timestep=0.004)
    simulation.run(360, 1000, "iso")
    write_frame(simulation.lammps, "superalloy", "Ni Al")


def theta() -> None:
    """θ-Al₂Cu at 700 K, of which one half has been melted."""
    atoms = ase.io.read(FOLDER / "Al2Cu.cif") * (5, 10, 6)
    atoms = atoms[np.argsort(~(atoms.symbols == "Al"), kind="stable")]
    simulation = Simulation(atoms, from_file("adp", "AlCu.adp"), 700)
    simulation.run(240, 700, "aniso")
    simulation.lammps.commands_list(["region half block INF INF 30 INF INF INF units box", "group melt region half"])
    simulation.run(480, 3000, None, group="melt")
    simulation.run(360, 700, None, group="melt")
    simulation.run(360, 700, "y")
    write_frame(simulation.lammps, "theta", "Al Cu")


RECIPES = {recipe.__name__: recipe for recipe in (tension, cascade, grains, superalloy, theta)}

if __name__ == "__main__":
    for name in sys.argv[1:] or RECIPES:
        RECIPES[name]()
