"""Make the samples of mixtures.py with LAMMPS, in benchmarks/samples/: metals with interstitial atoms, and wires."""

import sys

import ase
import engine
import numpy as np
from ase.build import bulk
from ase.lattice.cubic import BodyCenteredCubic, FaceCenteredCubic
from make_samples import FOLDER

OCTAHEDRAL = (0.5, 0.0, 0.0)
FCC_TETRAHEDRAL = (0.25, 0.25, 0.25)
BCC_TETRAHEDRAL = (0.5, 0.25, 0.0)
NICKEL = ("eam/alloy", "NiAlH_jea.eam.alloy")
STEEL = ("polymorphic", "FeCH_BOP_I.poly")
COPPER = ("eam/alloy", "Cu_mishin1.eam.alloy")
IRON = ("eam/fs", "Fe_mm.eam.fs")


def with_interstitials(cell: ase.Atoms, repeat: int, guest: str, site: tuple[float, ...], count: int) -> ase.Atoms:
    """A cubic crystal with guest atoms on one kind of site, each beside a random host atom."""
    host = cell * repeat
    beside = np.random.default_rng(0).choice(len(host), count, replace=False)
    return host + ase.Atoms([guest] * count, host.positions[beside] + np.array(site) @ cell.cell)


def wire(crystal: ase.Atoms, radius: float) -> ase.Atoms:
    """A cylinder along z, in a periodic box that leaves a vacuum around it."""
    axis = crystal.positions[np.linalg.norm(crystal.positions - crystal.cell.sum(axis=0) / 2, axis=1).argmin()]
    atoms = ase.Atoms(crystal[np.linalg.norm((crystal.positions - axis)[:, :2], axis=1) < radius])
    atoms.center(vacuum=12, axis=(0, 1))
    return atoms


def recipes() -> dict[str, tuple[ase.Atoms, tuple[str, str], int]]:
    """Each sample's atoms, potential and temperature."""
    nickel = bulk("Ni", a=3.54, cubic=True)
    aluminium = bulk("Al", a=4.07, cubic=True)
    iron = bulk("Fe", a=2.88, cubic=True)
    along_110 = [[0, 0, 1], [1, -1, 0], [1, 1, 0]]
    along_111 = [[1, -1, 0], [1, 1, -2], [1, 1, 1]]
    found = {}
    for kelvin in (50, 300, 900):
        for count in (4, 40):
            found[f"ni_{count}H_{kelvin}K"] = with_interstitials(nickel, 5, "H", OCTAHEDRAL, count), NICKEL, kelvin
            found[f"fe_{count}H_{kelvin}K"] = with_interstitials(iron, 6, "H", BCC_TETRAHEDRAL, count), STEEL, kelvin
        for count in (2, 12):
            found[f"fe_{count}C_{kelvin}K"] = with_interstitials(iron, 6, "C", OCTAHEDRAL, count), STEEL, kelvin
    found["al_10H_300K"] = with_interstitials(aluminium, 5, "H", FCC_TETRAHEDRAL, 10), NICKEL, 300
    for kelvin in (300, 600):
        copper_110 = FaceCenteredCubic("Cu", along_110, size=(6, 8, 10), latticeconstant=3.61)
        copper_111 = FaceCenteredCubic("Cu", along_111, size=(8, 5, 4), latticeconstant=3.61)
        iron_110 = BodyCenteredCubic("Fe", along_110, size=(8, 6, 6), latticeconstant=2.86)
        found[f"cu_wire_110_{kelvin}K"] = wire(copper_110, 5.5), COPPER, kelvin
        found[f"cu_wire_111_{kelvin}K"] = wire(copper_111, 6.5), COPPER, kelvin
        found[f"fe_wire_110_{kelvin}K"] = wire(iron_110, 7.5), IRON, kelvin
    return found


def heated(atoms: ase.Atoms, potential: tuple[str, str], kelvin: int) -> ase.Atoms:
    """The atoms after a short run at constant volume, with a time step that suits hydrogen."""
    # The polymorphic style wants a type for each element of its file.
    elements = ["Fe", "C", "H"] if potential == STEEL else list(dict.fromkeys(atoms.symbols))
    lammps = engine.start(atoms, elements)
    lammps.commands_list(
        [
            *(f"mass {k} {ase.Atom(element).mass}" for k, element in enumerate(elements, 1)),
            f"pair_style {potential[0]}",
            f"pair_coeff * * {potential[1]} {' '.join(elements)}",
            f"timestep {0.0007 if 'H' in atoms.symbols else 0.002}",
            "minimize 0 1e-3 30 100",
            f"velocity all create {2 * kelvin} 7",
            "fix move all nve",
            f"fix bath all langevin {kelvin} {kelvin} 0.1 11 zero yes",
            "run 800",
        ]
    )
    hot = engine.current(lammps, atoms)
    lammps.close()
    return hot


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, recipe in recipes().items():
        if name in sys.argv[1:] or not (sys.argv[1:] or (FOLDER / f"{name}.xyz.gz").exists()):
            heated(*recipe).write(FOLDER / f"{name}.xyz.gz", format="extxyz")
            print(name, flush=True)
