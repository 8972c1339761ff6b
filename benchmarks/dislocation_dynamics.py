"""The materials of the dislocation samples, and the molecular dynamics that heats and quenches them."""

from dataclasses import dataclass
from functools import cache

import ase
import engine
import numpy as np
from ase.build import bulk
from template_samples import TITANATE, from_file, library_cell

# The stiffness, in eV/Å², of the springs that hold a rim in place. They let it vibrate about as much as the bulk.
TETHER = 3.0
# Long enough to remove the vibrations, and too short for the lines to move far.
QUENCH_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Material:
    structure: str
    unit: ase.Atoms
    forces: list[str]
    melting_point: float
    timestep: float = 0.005
    tether: float = TETHER


def _eam(style: str, potential: str) -> list[str]:
    return from_file(f"eam/{style}/opt", potential)


_PEROVSKITE_SITES = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]

# The melting points of the elements are those of their potentials. For the compounds they are only nominal.
CU = Material("fcc", bulk("Cu", a=3.615, cubic=True), _eam("alloy", "Cu_mishin1.eam.alloy"), 1325)
AL = Material("fcc", bulk("Al", a=4.045, cubic=True), _eam("fs", "Al_mm.eam.fs"), 926)
FE = Material("bcc", bulk("Fe", a=2.855, cubic=True), _eam("fs", "Fe_mm.eam.fs"), 1772, 0.004)
MG = Material("hcp", bulk("Mg", a=3.184, c=5.184), _eam("fs", "Mg_mm.eam.fs"), 914, tether=1.5)
SI = Material("cubic_diamond", bulk("Si", a=5.431, cubic=True), from_file("sw", "Si.sw"), 1687, 0.003)
NIAL = Material("b2", bulk("NiAl", "cesiumchloride", a=2.88), _eam("alloy", "NiAlH_jea.eam.alloy"), 1911, 0.004)
CU2ZR = Material("c15", library_cell("c15", {"Mg": "Zr"}, 7.05), _eam("fs", "CuZr_mm.eam.fs"), 1400)
SRTIO3 = Material(
    "perovskite",
    ase.Atoms("SrTiO3", scaled_positions=_PEROVSKITE_SITES, cell=[3.905] * 3, pbc=True),
    TITANATE,
    2353,
    0.002,
    tether=15.0,
)


class Dynamics:
    """Atoms in LAMMPS at constant volume. Those that are marked in the array `tethered` are held by springs."""

    def __init__(self, atoms: ase.Atoms, material: Material, homologous: float) -> None:
        self.atoms = atoms
        self.kelvin = homologous * material.melting_point
        elements = list(dict.fromkeys(material.unit.symbols))
        self.lammps = engine.start(atoms, elements)
        self.do(*(line.format(elements=" ".join(elements)) for line in material.forces))
        self.do("neighbor 0.9 bin", "neigh_modify delay 0 every 2", f"timestep {material.timestep}")
        if "tethered" in atoms.arrays:
            identifiers = " ".join(map(str, np.flatnonzero(atoms.arrays["tethered"]) + 1))
            self.do(f"group rim id {identifiers}", f"fix rim rim spring/self {material.tether}")
            self.do("fix_modify rim energy yes")

    def do(self, *commands: str) -> None:
        self.lammps.commands_list(list(commands))

    def minimise(self, iterations: int) -> None:
        self.do(f"minimize 0 1e-3 {iterations} {2 * iterations}")

    def heat(self, integrator: str = "nve", damping: float = 0.5) -> None:
        """Start the thermostat. Half of the initial kinetic energy soon turns into potential energy."""
        self.do(f"velocity all create {2 * self.kelvin} 7 mom yes rot yes", f"fix move all {integrator}")
        self.do(f"fix bath all langevin {self.kelvin} {self.kelvin} {damping} 11 zero yes")

    def run(self, steps: int) -> ase.Atoms:
        self.do(f"run {steps} post no")
        return engine.current(self.lammps, self.atoms)

    def hot_and_quenched(self) -> ase.Atoms:
        """The present frame, with the positions after a short minimisation in the array `quenched`."""
        hot = engine.current(self.lammps, self.atoms)
        hot.info["kelvin"] = round(self.lammps.get_thermo("temp"))
        self.do("unfix move", "unfix bath")
        self.minimise(QUENCH_ITERATIONS)
        moves = hot.cell.scaled_positions(engine.current(self.lammps, self.atoms).positions - hot.positions)
        moves -= np.round(moves) * hot.pbc
        hot.new_array("quenched", hot.positions + moves @ hot.cell)
        self.lammps.close()
        return hot


@cache
def expanded(material: Material, homologous: float) -> ase.Atoms:
    """The unit cell at zero pressure and at a fraction of the melting point, from a run of about 250 atoms."""
    unit = material.unit.copy()
    side = (250 * unit.get_volume() / len(unit)) ** (1 / 3)
    repeats = np.round(side / unit.cell.lengths()).astype(int)
    dynamics = Dynamics(unit * repeats, material, homologous)
    dynamics.heat(f"nph {'aniso' if material.structure == 'hcp' else 'iso'} 0 0 0.5 drag 1", damping=0.2)
    dynamics.run(300)
    lengths = np.mean([dynamics.run(20).cell.lengths() for _ in range(25)], axis=0) / repeats
    dynamics.lammps.close()
    lengths[:2] = lengths[:2].mean()
    unit.set_cell(unit.cell * (lengths / unit.cell.lengths())[:, None], scale_atoms=True)
    return unit
