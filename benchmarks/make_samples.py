"""Make the accuracy benchmark's samples with LAMMPS, in benchmarks/samples/. Takes about a quarter of an hour.

Each sample has a `truth` column. For whole crystals and liquids it comes from how the sample was built. Samples
with defects also have `quenched` positions, from an energy minimisation, which show where the defects are.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import ase
import engine
import numpy as np
from ase.build import bulk
from ase.cluster import Octahedron
from ase.lattice.cubic import FaceCenteredCubic
from ase.neighborlist import neighbor_list
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from rlsanalysis import Structure

FOLDER = Path(__file__).parent / "samples"
# The monatomic water model of Molinero and Moore (2009), in eV and Å.
MW_WATER = "O O O 0.268381 2.3925 1.8 23.15 1.2 -0.333333 7.049556277 0.6022245584 4 0 0\n"


@dataclass
class Sample:
    atoms: Callable[[], ase.Atoms]
    style: str
    potential: str
    kelvin: float
    truth: Structure | None = None
    melt_at: float | None = None
    """Melt the sample at this temperature first."""
    melt_half: bool = False
    barostat: bool = True


def crystal(formula: str, kind: str, repeat: int | tuple[int, int, int], **lengths: float) -> Callable[[], ase.Atoms]:
    shape = "orthorhombic" if kind in ("hcp", "wurtzite") else "cubic"
    return lambda: bulk(formula, kind, **lengths, **{shape: True}) * repeat


def solution(host: Callable[[], ase.Atoms], solute: str, fraction: float) -> ase.Atoms:
    atoms = host()
    atoms.symbols[np.random.default_rng(0).random(len(atoms)) < fraction] = solute
    return atoms


def slab(atoms: ase.Atoms) -> ase.Atoms:
    atoms.pbc = True, True, False
    atoms.center(vacuum=3, axis=2)
    atoms.wrap()
    return atoms


def strained(atoms: ase.Atoms) -> ase.Atoms:
    atoms.set_cell(atoms.cell * np.array([1.04, 0.98, 0.98]), scale_atoms=True)
    return atoms


def with_vacancies(atoms: ase.Atoms) -> ase.Atoms:
    del atoms[::331]
    return atoms


def edge_dislocation(element: str, a: float) -> ase.Atoms:
    """A slab whose lower half has one plane fewer along the Burgers vector."""
    directions = [[1, -1, 0], [1, 1, -2], [1, 1, 1]]
    upper, lower = (FaceCenteredCubic(element, directions, size=(n, 4, 4), latticeconstant=a) for n in (30, 29))
    lower.set_cell(upper.cell, scale_atoms=True)
    upper.positions += upper.cell[2]
    both = ase.Atoms(lower + upper)
    both.set_cell(both.cell * np.array([59 / 60, 1, 1]), scale_atoms=True)
    both.cell[2] *= 2
    return slab(both)


def polycrystal(unit: ase.Atoms, side: float, n_grains: int) -> ase.Atoms:
    rng = np.random.default_rng(1)
    seeds = rng.random((n_grains, 3)) * side
    block = (unit * int(1.8 * side / unit.cell[0, 0])).positions
    block -= block.mean(axis=0)
    grains = []
    for grain, seed in enumerate(seeds):
        points = Rotation.random(random_state=rng).apply(block)
        points = (points[(np.abs(points) < side / 2).all(axis=1)] + seed) % side
        grains.append(points[cKDTree(seeds, boxsize=side).query(points)[1] == grain])
    atoms = ase.Atoms([unit.numbers[0]] * sum(map(len, grains)), np.vstack(grains), cell=[side] * 3, pbc=True)
    i, j = neighbor_list("ij", atoms, 0.72 * unit.get_all_distances()[0, 1:].min())
    del atoms[np.unique(j[j > i])]
    return atoms


def particle(element: str) -> ase.Atoms:
    atoms = ase.Atoms(Octahedron(element, 17, cutoff=5))
    atoms.center(vacuum=10)
    return atoms


S = Structure
AL, FE, ZR = (("eam/fs", f"{element}_mm.eam.fs") for element in ("Al", "Fe", "Zr"))
CU, CUZR = ("eam/alloy", "Cu_mishin1.eam.alloy"), ("eam/fs", "CuZr_mm.eam.fs")
NIAL, W = ("eam/alloy", "NiAlH_jea.eam.alloy"), ("eam/alloy", "W_zhou.eam.alloy")
WATER, SALT = ("sw", "mW"), ("eim", "ffield.eim")
copper, nickel = crystal("Cu", "fcc", 8, a=3.68), crystal("Ni", "fcc", 8, a=3.6)
ice = crystal("OO", "wurtzite", (8, 5, 5), a=4.42, c=7.2)

TUNING = {
    "cu_fcc": Sample(copper, *CU, 1300, S.FCC),
    "cu_liquid": Sample(copper, *CU, 1100, S.OTHER, melt_at=2500),
    "zr_bcc": Sample(crystal("Zr", "bcc", 10, a=3.62), *ZR, 1600, S.BCC),
    "zr_hcp": Sample(crystal("Zr", "hcp", (12, 7, 7), a=3.24, c=5.2), *ZR, 1100, S.HCP),
    "cuzr_b2": Sample(crystal("CuZr", "cesiumchloride", 10, a=3.27), *CUZR, 900, S.BCC),
    "cuzr_liquid": Sample(crystal("CuZr", "cesiumchloride", 10, a=3.3), *CUZR, 1000, S.OTHER, melt_at=4000),
    "nacl_rock_salt": Sample(crystal("NaCl", "rocksalt", 6, a=5.8), *SALT, 900, S.SC),
    "ice_hexagonal": Sample(ice, *WATER, 270, S.HEX_DIAMOND),
    "water": Sample(ice, *WATER, 260, S.OTHER, melt_at=500),
    "ge_diamond": Sample(crystal("Ge", "diamond", 6, a=5.7), "tersoff", "Ge.tersoff", 2000, S.CUBIC_DIAMOND),
    "kbr_liquid": Sample(crystal("KBr", "rocksalt", 6, a=7.1), *SALT, 2000, S.OTHER, melt_at=5500),
    "al_strained": Sample(lambda: strained(crystal("Al", "fcc", 8, a=4.12)()), *AL, 830, S.FCC, barostat=False),
    "al_slab": Sample(lambda: slab(crystal("Al", "fcc", (9, 9, 8), a=4.12)()), *AL, 830, barostat=False),
    "al_vacancies": Sample(lambda: with_vacancies(crystal("Al", "fcc", 9, a=4.12)()), *AL, 830),
    "al_interface": Sample(crystal("Al", "fcc", (7, 7, 22), a=4.13), *AL, 926, melt_at=1600, melt_half=True),
    "al_dislocation": Sample(lambda: edge_dislocation("Al", 4.1), *AL, 650, barostat=False),
    "al_polycrystal": Sample(lambda: polycrystal(bulk("Al", a=4.1, cubic=True), 62, 4), *AL, 650),
}
HELD_OUT = {
    "ni_fcc": Sample(nickel, "eam", "Ni_u3.eam", 1700, S.FCC),
    "ni_liquid": Sample(nickel, "eam", "Ni_u3.eam", 1450, S.OTHER, melt_at=3200),
    "w_bcc": Sample(crystal("W", "bcc", 10, a=3.22), *W, 3650, S.BCC),
    "w_liquid": Sample(crystal("W", "bcc", 10, a=3.3), *W, 4000, S.OTHER, melt_at=8000),
    "v_bcc": Sample(crystal("V", "bcc", 10, a=3.08), "eam/fs", "VFe_mm.eam.fs", 2150, S.BCC),
    "ti_hcp": Sample(crystal("Ti", "hcp", (10, 6, 6), a=2.95, c=4.7), "meam/spline", "Ti.meam.spline", 1100, S.HCP),
    "nial_solution": Sample(lambda: solution(nickel, "Al", 0.15), *NIAL, 1400, S.FCC),
    "coal_b2": Sample(crystal("CoAl", "cesiumchloride", 10, a=2.9), "eam/alloy", "CoAl.eam.alloy", 1500, S.BCC),
    "gan_wurtzite": Sample(crystal("GaN", "wurtzite", (8, 5, 5), a=3.2, c=5.2), "sw", "GaN.sw", 2500, S.HEX_DIAMOND),
    "kbr_rock_salt": Sample(crystal("KBr", "rocksalt", 6, a=6.75), *SALT, 850, S.SC),
    "au_particle": Sample(lambda: particle("Au"), "eam", "Au_u3.eam", 750, barostat=False),
    "fe_interface": Sample(crystal("Fe", "bcc", (8, 8, 30), a=2.93), *FE, 1772, melt_at=3200, melt_half=True),
    "cu_dislocation": Sample(lambda: edge_dislocation("Cu", 3.66), *CU, 900, barostat=False),
    "fe_polycrystal": Sample(lambda: polycrystal(bulk("Fe", a=2.89, cubic=True), 54, 4), *FE, 1200),
}


def pair_commands(sample: Sample, elements: list[str], folder: str) -> list[str]:
    names = " ".join(elements)
    potential = sample.potential
    if potential == "mW":
        potential = f"{folder}/water.sw"
        Path(potential).write_text(MW_WATER)
    arguments = {"eam": potential, "eim": f"{names} {potential} {names}"}.get(sample.style, f"{potential} {names}")
    return [f"pair_style {sample.style}", f"pair_coeff * * {arguments}"]


def simulate(sample: Sample) -> ase.Atoms:
    atoms = sample.atoms()
    elements = list(dict.fromkeys(atoms.symbols))
    lammps = engine.start(atoms, elements)
    with tempfile.TemporaryDirectory() as folder:
        lammps.commands_list([*pair_commands(sample, elements, folder), "neighbor 1.0 bin", "neigh_modify delay 0"])
    lammps.commands_list([f"timestep {0.002 if sample.style == 'sw' else 0.003}", "minimize 0 1e-3 30 100"])

    def hold(group: str, kelvin: float, steps: int, coupling: str | None) -> None:
        pressure = f"{coupling} 0 0 2.0" if coupling else ""
        lammps.commands_list(
            [
                f"fix move {group} {'nph' if coupling else 'nve'} {pressure}",
                f"fix bath {group} langevin {kelvin} {kelvin} 0.5 11 zero yes",
                f"run {steps}",
                "unfix move",
                "unfix bath",
            ]
        )

    lammps.command(f"velocity all create {1.5 * sample.kelvin} 7")
    coupling = None if not sample.barostat else "iso" if sample.melt_at or sample.truth is None else "aniso"
    if sample.melt_half:
        lammps.commands_list([f"region top block INF INF INF INF {atoms.cell[2, 2] / 2} INF", "group top region top"])
        coupling = "z"
    if sample.melt_at:
        hold("top" if sample.melt_half else "all", sample.melt_at, 1500, None if sample.melt_half else "iso")
    hold("all", sample.kelvin, 2500, coupling)
    hot = engine.current(lammps, atoms)
    if sample.truth is None:
        lammps.command("minimize 0 1e-2 150 400")
        hot.new_array("quenched", engine.current(lammps, atoms).positions)
    else:
        hot.new_array("truth", np.full(len(hot), int(sample.truth)))
    hot.info["kelvin"] = sample.kelvin
    lammps.close()
    return hot


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, recipe in {**TUNING, **HELD_OUT}.items():
        if name in sys.argv[1:] or not (sys.argv[1:] or (FOLDER / f"{name}.xyz.gz").exists()):
            simulate(recipe).write(FOLDER / f"{name}.xyz.gz", format="extxyz")
            print(name, flush=True)
