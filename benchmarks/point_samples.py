"""Make the samples for point defects with LAMMPS, in benchmarks/samples/. Takes about ten minutes.

    python benchmarks/point_samples.py                          # those that are missing
    python benchmarks/point_samples.py al_vacancies fe_cascade  # some of them

Each is written as points_NAME.xyz.gz. Its first frame is the perfect crystal, and the others are from the simulation.
They state the `vacancies`, `interstitials` and `antisites` that were put in. A cascade has three frames after the
perfect one: with its molten core, cooled, and cooled and then quenched by an energy minimisation.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import ase
import ase.io
import engine
import numpy as np
from ase import units
from make_samples import FOLDER, crystal
from template_samples import CUZR, NIAL, TITANATE, Simulation, from_file, library_cell

AL, FE, MG, ZR = (from_file("eam/fs", f"{element}_mm.eam.fs") for element in ("Al", "Fe", "Mg", "Zr"))
CU = from_file("eam/alloy", "Cu_mishin1.eam.alloy")
W = from_file("eam/alloy", "W_zhou.eam.alloy")
SI = from_file("sw", "Si.sw")
# The melting points of these potentials, in kelvin.
MELTS = {"Al": 926, "Cu": 1327, "Fe": 1772, "W": 3695, "Mg": 914, "Si": 1687}
# Defects start at least this far apart, in Å.
APART = 11.0


def spread_out(atoms: ase.Atoms, species: list[str]) -> list[int]:
    """One atom of each of the species in the list, all far from each other."""
    chosen: list[int] = []
    candidates = np.random.default_rng(3).permutation(len(atoms))
    for symbol in species:
        for atom in candidates[atoms.symbols[candidates] == symbol]:
            if not chosen or atoms.get_distances(atom, chosen, mic=True).min() > APART:
                chosen.append(int(atom))
                break
    assert len(chosen) == len(species), "the cell is too small"
    return chosen


def nearest(atoms: ase.Atoms, centre: int, count: int) -> list[int]:
    """An atom and those nearest to it."""
    distances = atoms.get_distances(centre, range(len(atoms)), mic=True)
    return np.argsort(distances.round(4), kind="stable")[:count].tolist()


@dataclass
class Defective:
    """The recipe for a hot crystal with a known number of point defects."""

    perfect: Callable[[], ase.Atoms]
    forces: list[str]
    kelvin: float
    voids: list[tuple[str, int]] = field(default_factory=list)
    """The species at the centre of each cluster of vacancies, and its size."""
    dumbbells: list[tuple[str, int]] = field(default_factory=list)
    """The same for clusters of interstitials."""
    antisites: list[tuple[str, str]] = field(default_factory=list)
    """The species of a site, and the one that is put on it."""
    guests: list[tuple[str, tuple[float, float, float]]] = field(default_factory=list)
    """A foreign species, and the vector to it from an atom."""
    timestep: float = 0.003
    steps: int = 1200

    def __call__(self) -> list[ase.Atoms]:
        perfect = self.perfect()
        atoms = perfect.copy()
        hosts = [symbol for symbol, _ in (*self.voids, *self.dumbbells, *self.antisites)]
        centres = iter(spread_out(perfect, hosts + [perfect.symbols[0]] * len(self.guests)))
        removed = [atom for _, size in self.voids for atom in nearest(perfect, next(centres), size)]
        half_bond = 0.3 * perfect.get_distance(*nearest(perfect, 0, 2), mic=True) * np.array([0.8, 0.55, 0.24])
        for _, size in self.dumbbells:
            for atom in nearest(perfect, next(centres), size):
                atoms.append(ase.Atom(atoms.symbols[atom], atoms.positions[atom] + half_bond))
                atoms.positions[atom] -= half_bond
        for _, symbol in self.antisites:
            atoms.symbols[next(centres)] = symbol
        for symbol, vector in self.guests:
            atoms.append(ase.Atom(symbol, perfect.positions[next(centres)] + vector))
        n_added = len(atoms) - len(perfect)
        del atoms[removed]

        # The potentials number the elements as the perfect crystal lists them.
        order = list(dict.fromkeys([*perfect.symbols, *atoms.symbols]))
        atoms = atoms[np.argsort([order.index(symbol) for symbol in atoms.symbols], kind="stable")]
        simulation = Simulation(atoms, self.forces, self.kelvin, self.timestep)
        simulation.lammps.command("minimize 0 1e-2 60 200")
        frames = simulation.run(self.steps, self.kelvin, "aniso")
        for frame in frames:
            frame.info.update(vacancies=len(removed), interstitials=n_added, antisites=len(self.antisites))
        return [perfect, *frames]


@dataclass
class Cascade:
    """The recipe for several collision cascades at once, in a crystal that is kept at room temperature."""

    perfect: Callable[[], ase.Atoms]
    forces: list[str]
    electronvolts: float
    n_recoils: int
    kelvin: float = 300

    def __call__(self) -> list[ase.Atoms]:
        perfect = self.perfect()
        lammps = Simulation(perfect, self.forces, self.kelvin).lammps
        lammps.commands_list(["fix move all nve", "run 60"])
        rng = np.random.default_rng(5)
        speed = np.sqrt(2 * self.electronvolts / perfect.get_masses()[0]) * 1000 * units.fs  # Å/ps
        for recoil in range(self.n_recoils):
            place = (recoil + 0.5) / self.n_recoils * perfect.cell.lengths()
            atom = np.linalg.norm(perfect.positions - place, axis=1).argmin()
            direction = rng.normal(size=3)
            x, y, z = speed * direction / np.linalg.norm(direction)
            lammps.command(f"set atom {atom + 1} vx {x} vy {y} vz {z}")
        lammps.commands_list(["fix step all dt/reset 1 NULL 0.004 0.08 units box", "run 600"])
        molten = engine.current(lammps, perfect)
        lammps.commands_list([f"fix bath all langevin {self.kelvin} {self.kelvin} 2.0 11 zero yes", "run 1600"])
        cooled = engine.current(lammps, perfect)
        lammps.commands_list(["unfix step", "minimize 0 1e-1 60 150"])
        return [perfect, molten, cooled, engine.current(lammps, perfect)]


def isolated(element: str, perfect: Callable[[], ase.Atoms], forces: list[str], **changes: float) -> dict:
    """One sample with vacancies at 0.9 of the melting point, and one with interstitials at 0.6 of it."""
    four = [(element, 1)] * 4
    name = element.lower()
    return {
        f"{name}_vacancies": Defective(perfect, forces, 0.9 * MELTS[element], voids=four, **changes),
        f"{name}_interstitials": Defective(perfect, forces, 0.6 * MELTS[element], dumbbells=four, **changes),
    }


def repeated(name: str, elements: dict[str, str], a: float, repeat: int) -> ase.Atoms:
    return library_cell(name, elements, a) * repeat


copper = crystal("Cu", "fcc", 7, a=3.67)
iron = crystal("Fe", "bcc", 9, a=2.89)
nial = crystal("NiAl", "cesiumchloride", 10, a=2.9)
ni3al = partial(repeated, "l12", {"Au": "Al", "Cu": "Ni"}, 3.62, 8)
NI_AND_AL = {"voids": [("Ni", 1), ("Ni", 1), ("Al", 1)], "antisites": [("Ni", "Al"), ("Al", "Ni"), ("Al", "Ni")]}

SAMPLES = {
    **isolated("Al", crystal("Al", "fcc", 7, a=4.11), AL, timestep=0.004),
    **isolated("Fe", iron, FE),
    **isolated("Mg", crystal("Mg", "hcp", (9, 6, 6), a=3.23, c=5.25), MG, timestep=0.004),
    **isolated("Si", crystal("Si", "diamond", 6, a=5.45), SI, timestep=0.002),
    "nial_b2": Defective(nial, NIAL, 1200, **NI_AND_AL, steps=900),
    "ni3al_l12": Defective(ni3al, NIAL, 1200, **NI_AND_AL, dumbbells=[("Ni", 1)], steps=900),
    "fe_cascade": Cascade(crystal("Fe", "bcc", 20, a=2.86), FE, 1500, 3),
    "cu_clusters": Defective(
        crystal("Cu", "fcc", 8, a=3.65), CU, 600, voids=[("Cu", 2), ("Cu", 13)], dumbbells=[("Cu", 2), ("Cu", 3)]
    ),
    "fe_clusters": Defective(
        crystal("Fe", "bcc", 11, a=2.87), FE, 600, voids=[("Fe", 2), ("Fe", 15)], dumbbells=[("Fe", 2), ("Fe", 4)]
    ),
    "srtio3": Defective(
        partial(repeated, "perovskite", {"Ca": "Sr"}, 3.93, 6),
        TITANATE,
        1500,
        voids=[("Sr", 1), ("O", 1), ("O", 1)],
        timestep=0.002,
        steps=600,
    ),
    "ni_hydrogen": Defective(
        crystal("Ni", "fcc", 7, a=3.55), NIAL, 700, [("Ni", 1)], guests=[("H", (1.775, 0, 0))] * 4, timestep=0.001
    ),
    **isolated("Cu", copper, CU),
    **isolated("W", crystal("W", "bcc", 9, a=3.21), W),
    "cu_cascade": Cascade(crystal("Cu", "fcc", 15, a=3.64), CUZR, 1000, 3),
    "zr_cascade": Cascade(crystal("Zr", "hcp", (18, 11, 11), a=3.23, c=5.17), ZR, 800, 3),
}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, recipe in SAMPLES.items():
        path = FOLDER / f"points_{name}.xyz.gz"
        if name in sys.argv[1:] or not (sys.argv[1:] or path.exists()):
            started = time.process_time()
            ase.io.write(path, recipe(), format="extxyz")
            print(f"{name}: {time.process_time() - started:.0f} s", flush=True)
