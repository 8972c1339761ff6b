"""Make the samples for the accuracy of templates with LAMMPS, in benchmarks/samples/.

    python benchmarks/template_samples.py dc3 mixed held_out    # groups, or the names of single samples
    python benchmarks/template_samples.py --trial held_out      # check the recipes on small cells, and write nothing

Each sample's `truth` column has the name of each atom's structure, or "other". It comes from how the sample was built,
and never from this package's labels. A whole crystal is written only if its atoms still vibrate about the sites
on which they were placed. Frames with two phases also have `depth`, the distance to the nearest interface.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ase
import engine
import numpy as np
from ase.build import bulk
from ase.geometry import find_mic
from ase.neighborlist import neighbor_list
from make_samples import FOLDER, MW_WATER

from rlsanalysis.matching.library import Form, Lattice, Site, expand, unit_cells

TRIAL_ATOMS = 250
# The positions are averaged over this many frames, spread over the last third of a run.
N_AVERAGED = 10
# An atom has left its site if its mean position is further from it than this, in neighbour distances. Near the
# melting point a few atoms exchange places, which leaves the crystal as it was.
LARGEST_EXCURSION = 0.5
LEAST_ON_SITE = 0.99
# A crystal has changed into another if a site of the unit cell has moved by more than this, in neighbour distances,
# or if an axis of the cell has changed by more than this fraction, relative to the others.
LARGEST_SHUFFLE = 0.12
LARGEST_STRAIN = 0.08


def library_cell(name: str, elements: dict[str, str], a: float, form: int = 0) -> ase.Atoms:
    """A built-in cell with other elements, scaled to the lattice parameter `a`."""
    unit = unit_cells(name)[form]
    scale = a / unit.cell[0, 0]
    symbols = [elements.get(species, species) for species in unit.species]
    return ase.Atoms(symbols, unit.positions * scale, cell=unit.cell * scale, pbc=True)


def own_cell(space_group: int, lattice: Lattice, *sites: Site) -> ase.Atoms:
    unit = expand(Form(space_group, lattice, sites))
    return ase.Atoms(unit.species, unit.positions, cell=unit.cell, pbc=True)


def theta_cell() -> ase.Atoms:
    """θ-Al₂Cu, C16."""
    return own_cell(
        140, Lattice(6.04, 6.04, 4.86), Site("4a", "Cu", 0, 0, 1 / 4), Site("8h", "Al", 0.158, 0.658, 1 / 2)
    )


def zr2cu_cell() -> ase.Atoms:
    """Zr₂Cu, which has the sites of MoSi₂, C11b, in a much longer cell."""
    return own_cell(139, Lattice(3.22, 3.22, 11.18), Site("2a", "Cu", 0, 0, 0), Site("4e", "Zr", 0, 0, 0.346))


def clathrate_cell() -> ase.Atoms:
    """The empty silicon clathrate of type I, Si₄₆."""
    sites = (
        Site("6c", "Si", 1 / 4, 0, 1 / 2),
        Site("16i", "Si", 0.184, 0.184, 0.184),
        Site("24k", "Si", 0, 0.308, 0.117),
    )
    return own_cell(223, Lattice(10.2, 10.2, 10.2), *sites)


def from_file(style: str, potential: str) -> list[str]:
    """The commands for a potential that ships with LAMMPS."""
    return [f"pair_style {style}", f"pair_coeff * * {potential} {{elements}}"]


def ionic(charges: Sequence[float], buckingham: dict[str, str]) -> list[str]:
    """Rigid ions, with A, ρ and C for pairs of types. The Coulomb sum is damped and shifted, which makes it short."""
    return [
        "fix charges all property/atom q ghost yes",
        *(f"set type {number} charge {charge}" for number, charge in enumerate(charges, start=1)),
        "pair_style hybrid/overlay buck 6.0 coul/dsf 0.3 7.5",
        "pair_coeff * * coul/dsf",
        *(f"pair_coeff {pair} buck {coefficients}" for pair, coefficients in buckingham.items()),
    ]


ARGON = ["pair_style lj/cut 10.2", "pair_modify tail yes", "pair_coeff * * 0.010341 3.4"]
ROCK_SALT = [
    "fix charges all property/atom q ghost yes",
    "set type 1 charge 1",
    "set type 2 charge -1",
    "pair_style born/coul/long 10.0 8.0",
    "pair_coeff 1 1 0.2640625 0.317 2.340 1.05 0.5",
    "pair_coeff 1 2 0.21125 0.317 2.755 7 8.6875",
    "pair_coeff 2 2 0.1584375 0.317 3.170 72.5 145.625",
    "kspace_style pppm 1e-4",
]
LITHIUM = from_file("snap", "Li_Zuo_JPCA2020.snapcoeff Li_Zuo_JPCA2020.snapparam")
WATER = ["mass 1 18.015", *from_file("sw", "{folder}/water.sw")]
CUZR = from_file("eam/fs", "CuZr_mm.eam.fs")
NIAL = from_file("eam/alloy", "NiAlH_jea.eam.alloy")
SILICA = from_file("vashishta", "SiO.1990.vashishta")
# Partial charges and Buckingham terms for SrTiO₃, TiO₂, Al₂O₃ and UO₂. They need only keep hot crystals stable.
TITANATE = ionic(
    [1.84, 2.36, -1.4], {"1 3": "1769.51 0.319894 0", "2 3": "14567.4 0.197584 0", "3 3": "6249.17 0.231472 0"}
)
TITANIA = ionic(
    [2.196, -1.098], {"1 1": "31120.2 0.154 5.25", "1 2": "16957.53 0.194 12.59", "2 2": "11782.76 0.234 30.22"}
)
ALUMINA = ionic(
    [1.4175, -0.945], {"1 1": "31574470 0.068 14.07", "1 2": "28480 0.172 34.63", "2 2": "6463.4 0.276 85.22"}
)
URANIA = ionic([2.74492, -1.37246], {"1 2": "873.107 0.35921 0", "2 2": "50211.7 0.18116 74.796"})


class Simulation:
    """Atoms in LAMMPS, under a Langevin thermostat at zero pressure."""

    def __init__(self, atoms: ase.Atoms, forces: list[str], kelvin: float, timestep: float = 0.003) -> None:
        self.start = atoms
        elements = list(dict.fromkeys(atoms.symbols))
        self.lammps: Any = engine.start(atoms, elements)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "water.sw").write_text(MW_WATER)
            self.lammps.commands_list([line.format(elements=" ".join(elements), folder=folder) for line in forces])
        self.timestep = timestep
        # Half of the kinetic energy of a perfect crystal soon turns into potential energy.
        self.lammps.commands_list(
            ["neighbor 1.0 bin", "neigh_modify delay 0", f"timestep {timestep}", f"velocity all create {2 * kelvin} 7"]
        )

    def run(
        self, steps: int, kelvin: float, coupling: str | None, cool_to: float | None = None, group: str = "all"
    ) -> list[ase.Atoms]:
        """Run, and return frames from the last third of the steps."""
        integrator = f"nph {coupling} 0 0 {300 * self.timestep} drag 1 flip no" if coupling else "nve"
        thermostat = f"langevin {kelvin} {cool_to or kelvin} {100 * self.timestep} 11 zero yes"
        self.lammps.commands_list([f"fix move {group} {integrator}", f"fix bath {group} {thermostat}"])
        stride = steps // (3 * N_AVERAGED)
        first = self.lammps.extract_global("ntimestep")
        span = f"start {first} stop {first + steps} post no"
        self.lammps.command(f"run {steps - N_AVERAGED * stride} {span}")
        frames = []
        for _ in range(N_AVERAGED):
            self.lammps.command(f"run {stride} {span} pre no")
            frames.append(engine.current(self.lammps, self.start))
        self.lammps.commands_list(["unfix move", "unfix bath"])
        frames[-1].info["kelvin"] = cool_to or kelvin
        return frames


@dataclass
class Crystal:
    """The recipe for one hot crystal."""

    truth: str
    """The name of a built-in structure, or the name to give to a template of `cell`."""
    cell: Callable[[], ase.Atoms]
    forces: list[str]
    kelvin: float
    n_atoms: int = 1200
    """Roughly."""
    coupling: str = "aniso"
    steps: int = 1200
    timestep: float = 0.003
    longest_bond: float | None = None
    """For a flexible network, whose atoms swing far from their sites. It is unchanged if all of its bonds are."""

    def __call__(self, n_atoms: int | None = None) -> ase.Atoms:
        unit = self.cell()
        side = ((n_atoms or self.n_atoms) * unit.get_volume() / len(unit)) ** (1 / 3)
        sites = unit * np.round(side / unit.cell.lengths()).astype(int).clip(min=1)
        frames = Simulation(sites, self.forces, self.kelvin, self.timestep).run(self.steps, self.kelvin, self.coupling)
        hot = frames[-1]
        hot.info.update(departures(frames, sites, len(unit)))
        if self.longest_bond:
            bonds_before, bonds_after = (bonded_pairs(atoms, self.longest_bond) for atoms in (sites, hot))
            hot.info["changed_bonds"] = len(bonds_before ^ bonds_after)
        hot.new_array("truth", np.full(len(hot), self.truth))
        return hot


def departures(frames: list[ase.Atoms], sites: ase.Atoms, n_basis: int) -> dict[str, float]:
    """How far the mean positions of some frames are from the crystal that was built, a repeated cell of `n_basis`."""
    fractional = np.array([frame.get_scaled_positions() for frame in frames]) - sites.get_scaled_positions()
    moves, _ = find_mic(fractional.reshape(-1, 3) @ sites.cell, sites.cell)
    mean_moves = moves.reshape(len(frames), -1, 3).mean(axis=0)
    mean_moves -= mean_moves.mean(axis=0)
    spacing = (sites.get_volume() / len(sites)) ** (1 / 3)
    mean_moves /= neighbor_list("d", sites, 1.3 * spacing).min()
    shuffles = mean_moves.reshape(-1, n_basis, 3).mean(axis=0)
    stretches = frames[-1].cell.lengths() / sites.cell.lengths()
    return {
        "on_site": np.mean(np.linalg.norm(mean_moves, axis=1) < LARGEST_EXCURSION),
        "shuffle": np.linalg.norm(shuffles, axis=1).max(),
        "strain": np.abs(stretches / stretches.mean() - 1).max(),
    }


def bonded_pairs(atoms: ase.Atoms, longest_bond: float) -> set[tuple[int, int]]:
    return {(i, j) for i, j in zip(*neighbor_list("ij", atoms, longest_bond), strict=True) if i < j}


def is_as_built(info: dict[str, float]) -> bool:
    """Whether the `departures` of a crystal are only those of heat."""
    if "changed_bonds" in info:
        return info["changed_bonds"] == 0 and info["strain"] <= LARGEST_STRAIN
    return info["on_site"] >= LEAST_ON_SITE and info["shuffle"] <= LARGEST_SHUFFLE and info["strain"] <= LARGEST_STRAIN


def cuzr_glass() -> ase.Atoms:
    """Cu₆₄Zr₃₆, which is rich in icosahedra and close to the Laves phases in composition, cooled within 12 ps."""
    atoms = bulk("Cu", "bcc", a=3.25, cubic=True) * 9
    atoms.symbols[np.random.default_rng(0).permutation(len(atoms))[: round(0.36 * len(atoms))]] = "Zr"
    simulation = Simulation(atoms, CUZR, 3000, timestep=0.004)
    simulation.run(600, 3000, "iso")
    simulation.run(3000, 1300, "iso", cool_to=600)
    glass = simulation.run(300, 300, "iso")[-1]
    glass.new_array("truth", np.full(len(glass), "other"))
    return glass


def laves_stack(stacking: str, a: float) -> ase.Atoms:
    """One cell of a Cu₂Zr Laves polytype. Each letter places the hexagons of a kagome layer, and has six atoms."""
    n_layers = len(stacking)
    fractional = []
    for layer, letter in enumerate(stacking):
        here = "ABC".index(letter)
        above = "ABC".index(stacking[(layer + 1) % n_layers])
        hexagon = np.array([here / 3, -here / 3, layer])
        third = 3 - here - above
        fractional.extend(hexagon + np.array([[1 / 2, 0, 0], [0, 1 / 2, 0], [1 / 2, 1 / 2, 0]]))
        fractional.append([third / 3, -third / 3, layer + 1 / 2])
        fractional.extend(hexagon + np.array([[0, 0, -3 / 8], [0, 0, 3 / 8]]))
    cell = [a, a, n_layers * a * np.sqrt(2 / 3), 90, 90, 120]
    return ase.Atoms("Cu4Zr2" * n_layers, scaled_positions=np.array(fractional) / [1, 1, n_layers], cell=cell, pbc=True)


def with_phases(hot: ase.Atoms, inner: str, outer: str, bottom: float, top: float) -> ase.Atoms:
    """Add `truth` and `depth` for one phase between two fractional heights, and another outside them."""
    above_bottom = (hot.get_scaled_positions()[:, 2] - bottom) % 1
    thickness = (top - bottom) % 1
    to_nearest = np.min([above_bottom, np.abs(above_bottom - thickness), 1 - above_bottom], axis=0)
    hot.new_array("truth", np.where(above_bottom < thickness, inner, outer))
    hot.new_array("depth", to_nearest * hot.cell[2, 2])
    return hot


def c14_and_c15() -> ase.Atoms:
    """Counting from 0, layers 1 to 9 lie between unlike layers, as in C15, and the others between like ones."""
    stacking = "ABCABCABCA" + "BABABABAB"
    atoms = laves_stack(stacking, 4.98) * (4, 4, 1)
    hot = Simulation(atoms, CUZR, 1100, timestep=0.004).run(900, 1100, "aniso")[-1]
    return with_phases(hot, "c15", "c14", 0.5 / len(stacking), 9.5 / len(stacking))


def l12_and_fcc() -> ase.Atoms:
    """Ni₃Al and nickel, coherent across (001), as in a superalloy."""
    atoms = library_cell("l12", {"Au": "Al", "Cu": "Ni"}, 3.62) * (5, 5, 16)
    top = 7.75 / 16
    atoms.symbols[atoms.get_scaled_positions()[:, 2] > top] = "Ni"
    hot = Simulation(atoms, NIAL, 1300).run(1200, 1300, "aniso")[-1]
    return with_phases(hot, "l12", "fcc", -0.25 / 16, top)


def c15_and_melt() -> ase.Atoms:
    """Cu₂Zr against its liquid. The interfaces are where the (440) reflection of a thin slice is half as strong."""
    n_across = 3
    atoms = library_cell("c15", {"Mg": "Zr"}, 7.05) * (n_across, n_across, 9)
    simulation = Simulation(atoms, CUZR, 1100, timestep=0.004)
    simulation.run(300, 1100, "iso")
    middle = engine.current(simulation.lammps, atoms).cell[2, 2] / 2
    simulation.lammps.commands_list([f"region top block INF INF INF INF {middle} INF", "group top region top"])
    simulation.run(600, 4500, None, group="top")
    frames = simulation.run(1200, 1100, "z")

    x, y, z = np.concatenate([frame.get_scaled_positions() for frame in frames[-3:]]).T
    heights = np.linspace(0, 1, 400, endpoint=False)
    slice_width = 1.5 / frames[-1].cell[2, 2]
    weights = np.exp(-0.5 * (((heights[:, None] - z + 0.5) % 1 - 0.5) / slice_width) ** 2)
    amplitude = np.abs(weights @ np.exp(2j * np.pi * 4 * n_across * (x + y))) / weights.sum(axis=1)
    is_solid = amplitude > np.quantile(amplitude, 0.85) / 2
    (bottom,) = heights[is_solid & ~np.roll(is_solid, 1)]
    (top,) = heights[~is_solid & np.roll(is_solid, 1)]
    return with_phases(frames[-1], "c15", "other", bottom, top)


def dc3(truth: str, formula: str, kind: str, a: float, forces: list[str], kelvin: float, **changes: Any) -> Crystal:
    """A crystal of about 2,000 atoms under isotropic pressure, so that a hexagonal cell keeps its ideal c/a."""
    shape = {"orthorhombic": True, "covera": np.sqrt(8 / 3)} if kind in ("hcp", "wurtzite") else {"cubic": True}
    cell = partial(bulk, formula, kind, a=a, **shape)
    return Crystal(truth, cell, forces, kelvin, **{"n_atoms": 2000, "coupling": "iso", **changes})


# The ten crystals of Chung, Freitas, Cheon and Reed, Phys. Rev. Materials 6, 043801 (2022), with the potentials and
# the temperatures of the input scripts at github.com/freitas-rodrigo/DC3. These are the measured melting points.
# For Al and Fe the scripts name Al1.eam.fs and Fe_2.eam.fs, and Mendelev's files from LAMMPS are used in their place.
DC3 = {
    "dc3_al": dc3("fcc", "Al", "fcc", 4.13, from_file("eam/fs", "Al_mm.eam.fs"), 933),
    "dc3_ar": dc3("fcc", "Ar", "fcc", 5.45, ARGON, 83.8, timestep=0.015),
    "dc3_fe": dc3("bcc", "Fe", "bcc", 2.93, from_file("eam/fs", "Fe_mm.eam.fs"), 1811),
    # SNAP takes a hundred times as long as the others, so this sample is smaller.
    "dc3_li": dc3("bcc", "Li", "bcc", 3.48, LITHIUM, 454, n_atoms=432, steps=450, timestep=0.005),
    "dc3_mg": dc3("hcp", "Mg", "hcp", 3.26, from_file("eam/fs", "Mg_mm.eam.fs"), 923, timestep=0.004),
    "dc3_ti": dc3("hcp", "Ti", "hcp", 2.96, from_file("meam/spline", "Ti.meam.spline"), 1941, steps=900),
    "dc3_si": dc3("cubic_diamond", "Si", "diamond", 5.45, from_file("edip", "Si.edip"), 1687, timestep=0.002),
    "dc3_ge": dc3("cubic_diamond", "Ge", "diamond", 5.7, from_file("tersoff", "Ge.tersoff"), 1211),
    "dc3_ice": dc3("hex_diamond", "OO", "wurtzite", 4.43, WATER, 273, timestep=0.005),
    "dc3_nacl": dc3("sc", "NaCl", "rocksalt", 5.92, ROCK_SALT, 1074, timestep=0.005, steps=900),
}
MIXED = {"cuzr_glass": cuzr_glass, "c14_and_c15": c14_and_c15, "l12_and_fcc": l12_and_fcc, "c15_and_melt": c15_and_melt}


def built_in(
    name: str, elements: dict[str, str], a: float, forces: list[str], kelvin: float, form: int = 0, **changes: Any
) -> Crystal:
    return Crystal(name, partial(library_cell, name, elements, a, form), forces, kelvin, **changes)


# At 0.6 to 0.9 of the measured melting point of the material. The matcher was not developed on any of these.
HELD_OUT = {
    "ni3al_d019": built_in("d019", {"Sn": "Al"}, 5.13, NIAL, 1300),
    "cuni_l10": built_in("l10", {"Au": "Ni"}, 2.57, from_file("eam/alloy", "CuNi.eam.alloy"), 1200, form=1),
    "cu2zr_c36": built_in("c36", {"Mg": "Zr", "Ni": "Cu"}, 4.98, CUZR, 1000),
    "w_sigma": built_in("sigma", {"Fe": "W"}, 9.9, from_file("eam/alloy", "W_zhou.eam.alloy"), 2600),
    "tio2_rutile": built_in("rutile", {}, 4.58, TITANIA, 1700, timestep=0.002),
    "al2o3_corundum": built_in("corundum", {}, 4.83, ALUMINA, 1800, timestep=0.002),
    "uo2_fluorite": built_in("fluorite", {"Ca": "U", "F": "O"}, 5.58, URANIA, 2100, timestep=0.002),
    "sio2_cristobalite": built_in("cristobalite", {}, 7.2, SILICA, 1500, form=1, timestep=0.002, longest_bond=2.1),
    "al2cu_theta": Crystal("theta", theta_cell, from_file("adp", "AlCu.adp"), 700),
    "zr2cu_c11b": Crystal("c11b", zr2cu_cell, CUZR, 950),
    "si_clathrate": Crystal("clathrate", clathrate_cell, from_file("sw", "Si.sw"), 1200, timestep=0.002),
}
GROUPS: dict[str, dict[str, Any]] = {"dc3": DC3, "mixed": MIXED, "held_out": HELD_OUT}


def main() -> None:
    recipes = DC3 | MIXED | HELD_OUT
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="+", choices=[*GROUPS, *recipes], metavar="NAME")
    parser.add_argument("--trial", action="store_true")
    arguments = parser.parse_args()
    changed = []
    for name in (name for asked in arguments.names for name in GROUPS.get(asked, [asked])):
        started = time.process_time()
        recipe = recipes[name]
        is_crystal = isinstance(recipe, Crystal)
        hot = recipe(TRIAL_ATOMS) if is_crystal and arguments.trial else recipe()
        figures = ", ".join(f"{key} {value:.4g}" for key, value in hot.info.items())
        print(f"{name}: {len(hot)} atoms, {figures}, {time.process_time() - started:.0f} s", flush=True)
        if is_crystal and not is_as_built(hot.info):
            changed.append(name)
        elif not arguments.trial:
            FOLDER.mkdir(exist_ok=True)
            hot.write(FOLDER / f"{name}.xyz.gz", format="extxyz")
    if changed:
        raise SystemExit(f"These are no longer the crystals that were built, and were not written: {changed}")


if __name__ == "__main__":
    main()
