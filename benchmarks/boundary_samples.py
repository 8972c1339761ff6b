"""Make the samples of boundaries.py with LAMMPS, in benchmarks/samples/. Takes about ten minutes on one core.

Each bicrystal and each faulted crystal has two frames, at 0.5 and at 0.85 of the melting point. What it is follows
from how it was built.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ase
import ase.io
import engine
import numpy as np
from ase.build import bulk
from make_samples import FOLDER
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from bicrystals import HCP_TWINS, mirrored, without_overlaps

#: As fractions of the melting point.
TEMPERATURES = (0.5, 0.85)


class Material(NamedTuple):
    unit: ase.Atoms
    style: str
    potential: str
    melting_point: float
    timestep: float = 0.004


AL = Material(bulk("Al", a=4.08, cubic=True), "eam/fs", "Al_mm.eam.fs", 926)
CU = Material(bulk("Cu", a=3.65, cubic=True), "eam/alloy", "Cu_mishin1.eam.alloy", 1327)
FE = Material(bulk("Fe", a=2.88, cubic=True), "eam/fs", "Fe_mm.eam.fs", 1772)
MG = Material(bulk("Mg", a=3.21, c=5.22), "eam/fs", "Mg_mm.eam.fs", 914)
# This is the temperature at which zirconium turns bcc.
ZR = Material(bulk("Zr", a=3.23, c=5.18), "eam/fs", "Zr_mm.eam.fs", 1233)
SI = Material(bulk("Si", a=5.44, cubic=True), "sw", "Si.sw", 1687, 0.002)
# The mirror plane of a twin in silicon goes through the middle of the bonds.
SI.unit.translate(-SI.unit.cell.sum(axis=0) / 8)


class Bicrystal(NamedTuple):
    material: Material
    plane: tuple[int, int, int]
    name: str
    """Empty for a general boundary."""


BICRYSTALS = {
    "cu_111": Bicrystal(CU, (1, 1, 1), "Σ3"),
    "cu_112": Bicrystal(CU, (1, 1, 2), "Σ3"),
    "cu_310": Bicrystal(CU, (3, 1, 0), "Σ5"),
    "cu_123": Bicrystal(CU, (1, 2, 3), "Σ7"),
    "cu_221": Bicrystal(CU, (2, 2, 1), "Σ9"),
    "cu_113": Bicrystal(CU, (1, 1, 3), "Σ11"),
    "cu_low": Bicrystal(CU, (13, 1, 0), "low-angle"),
    "cu_510": Bicrystal(CU, (5, 1, 0), ""),
    "cu_331": Bicrystal(CU, (3, 3, 1), ""),
    "fe_112": Bicrystal(FE, (1, 1, 2), "{112} twin"),
    "fe_111": Bicrystal(FE, (1, 1, 1), "Σ3"),
    "fe_310": Bicrystal(FE, (3, 1, 0), "Σ5"),
    "fe_114": Bicrystal(FE, (1, 1, 4), "Σ9"),
    "fe_332": Bicrystal(FE, (3, 3, 2), "Σ11"),
    "fe_low": Bicrystal(FE, (13, 1, 0), "low-angle"),
    "fe_510": Bicrystal(FE, (5, 1, 0), ""),
    **{f"mg_{name[1:-1]}": Bicrystal(MG, plane, f"{name} twin") for name, plane in HCP_TWINS.items()},
    "mg_10-13": Bicrystal(MG, (1, 0, 3), ""),
    "zr_10-12": Bicrystal(ZR, HCP_TWINS["{10-12}"], "{10-12} twin"),
    "zr_11-22": Bicrystal(ZR, HCP_TWINS["{11-22}"], "{11-22} twin"),
    "si_111": Bicrystal(SI, (1, 1, 1), "Σ3"),
    "si_221": Bicrystal(SI, (2, 2, 1), "Σ9"),
}
#: Two I1 faults, three I2 faults and an extrinsic fault, with hcp between them.
FAULTED_STACK = "ABABAB" + "CBCBCB" + "ABABAB" + "CACACA" + "B" + "CACACA" + "BCBCBC"


def path_of(name: str) -> Path:
    return FOLDER / f"boundary_{name}.xyz.gz"


def started(atoms: ase.Atoms, material: Material) -> Any:
    element = material.unit.symbols[0]
    lammps = engine.start(atoms, [element])
    lammps.commands_list(
        [
            f"pair_style {material.style}",
            f"pair_coeff * * {material.potential} {element}",
            "neighbor 1.0 bin",
            "neigh_modify delay 0",
            f"timestep {material.timestep}",
            "minimize 0 1e-2 40 80",
            f"velocity all create {material.melting_point} 7",
            "fix move all nph aniso 0 0 1.5",
        ]
    )
    return lammps


def hold(lammps: Any, kelvin: float, n_steps: int, damping: float = 0.25) -> None:
    lammps.commands_list([f"fix bath all langevin {kelvin} {kelvin} {damping} 11 zero yes", f"run {n_steps}"])


def heated(atoms: ase.Atoms, material: Material) -> Iterator[ase.Atoms]:
    lammps = started(atoms, material)
    for fraction in TEMPERATURES:
        hold(lammps, fraction * material.melting_point, 600)
        yield engine.current(lammps, atoms)


def bicrystal(case: Bicrystal) -> Iterator[ase.Atoms]:
    spacing = np.cbrt(case.material.unit.get_volume() / len(case.material.unit))
    return heated(mirrored(case.material.unit, case.plane, 6 * spacing, 15 * spacing), case.material)


def faulted_magnesium() -> Iterator[ase.Atoms]:
    cell = np.array([[3.21, 0, 0], [3.21 / 2, 3.21 * 0.75**0.5, 0], [0, 0, 2.61]])
    sites = [["ABC".index(letter) / 3] * 2 + [layer] for layer, letter in enumerate(FAULTED_STACK)]
    column = ase.Atoms(f"Mg{len(sites)}", sites @ cell, cell=cell * [1, 1, len(sites)], pbc=True)
    return heated(column * (7, 7, 1), MG)


def grain_growth() -> Iterator[ase.Atoms]:
    """Nine columnar grains of aluminium for 60 ps at 0.85 of the melting point."""
    rng = np.random.default_rng(4)
    sides = np.array([110, 110, 2 * AL.unit.cell[2, 2]])
    seeds = np.column_stack([rng.random((9, 2)) * sides[:2], np.zeros(9)])
    block = (AL.unit * (40, 40, 2)).positions - [80, 80, 0]
    grains = []
    for grain, degrees in enumerate(rng.permutation(9) * 10):
        points = Rotation.from_euler("z", degrees, degrees=True).apply(block)
        points = (points[(np.abs(points) < sides[0] / 2).all(axis=1)] + seeds[grain] + 0.1) % sides
        grains.append(points[cKDTree(seeds, boxsize=sides).query(points)[1] == grain])
    points = np.vstack(grains)
    atoms = without_overlaps(ase.Atoms(f"Al{len(points)}", points, cell=sides, pbc=True), 2.0)
    lammps = started(atoms, AL)
    lammps.command("timestep 0.005")
    for frame in range(40):
        hold(lammps, 0.85 * AL.melting_point, 300, damping=2.0 if frame else 0.25)
        yield engine.current(lammps, atoms)


RECIPES: dict[str, Callable[[], Iterator[ase.Atoms]]] = {
    **{name: partial(bicrystal, case) for name, case in BICRYSTALS.items()},
    "mg_faults": faulted_magnesium,
    "al_growth": grain_growth,
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, recipe in RECIPES.items():
        if name in sys.argv[1:] or not (sys.argv[1:] or path_of(name).exists()):
            frames = list(recipe())
            ase.io.write(path_of(name), frames, format="extxyz")
            print(name, len(frames[0]), "atoms", flush=True)
