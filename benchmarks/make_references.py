"""Write tests/data/references.npz: some configurations, and what LAMMPS, freud and OVITO compute for them."""

from pathlib import Path

import ase
import ase.io
import engine
import freud
import numpy as np
from ase.build import bulk, fcc111
from common import snapshot
from make_samples import FOLDER
from ovito.io.ase import ase_to_ovito
from peers import CNA, modifiers

TARGET = Path(__file__).parents[1] / "tests" / "data" / "references.npz"


def block(atoms: ase.Atoms, n_atoms: int) -> ase.Atoms:
    """A cube cut from a sample and made periodic, with a gap that keeps its faces from overlapping."""
    side = (n_atoms * atoms.get_volume() / len(atoms)) ** (1 / 3)
    atoms.wrap()
    inside = atoms[(atoms.positions < side).all(axis=1)]
    return ase.Atoms(inside.numbers, inside.positions, cell=[side + 1.5] * 3, pbc=True)


def configurations() -> dict[str, tuple[ase.Atoms, float]]:
    """Each with a cutoff after its first shell. They are small, and have positions that float32 holds exactly."""
    slab = fcc111("Cu", (6, 6, 5), a=3.615, vacuum=6, orthogonal=True)
    tilted = bulk("Mg") * (5, 5, 4)
    tilted.cell[2] += tilted.cell[0] - tilted.cell[1]
    for atoms in (slab, tilted):
        atoms.rattle(0.13, seed=1)
    found = {
        "fcc": (block(snapshot("al_crystal_0.7"), 200), 3.55),
        "bcc": (block(snapshot("fe_crystal_0.7"), 200), 3.45),
        "liquid": (block(snapshot("al_liquid_0.75"), 200), 3.8),
        "glass": (block(ase.io.read(FOLDER / "cuzr_liquid.xyz.gz"), 200), 3.8),
        "slab": (slab, 3.09),
        "tilted": (tilted, 3.9),
    }
    for atoms, _ in found.values():
        atoms.cell = np.round(atoms.cell.array * 1024) / 1024
        atoms.wrap()
        atoms.positions = np.round(atoms.positions * 2**14) / 2**14
    return found


def by_lammps(atoms: ase.Atoms, cutoff: float) -> dict[str, np.ndarray]:
    computes = {
        "cnp": f"cnp/atom {cutoff}",
        "cna": f"cna/atom {cutoff}",
        "centro_12": "centro/atom 12",
        "centro_8": "centro/atom bcc",
        "nearest": "orientorder/atom wl yes wl/hat yes components 6",
        "within": f"orientorder/atom degrees 4 0 3 6 5 nnn NULL cutoff {cutoff} components 3",
        "both": f"orientorder/atom degrees 2 4 6 nnn 12 cutoff {cutoff}",
    }
    values = {}
    for name, compute in computes.items():
        lammps = engine.with_compute(atoms, 2 * cutoff, compute)
        lammps.command("run 0 post no")
        values[name] = engine.by_id(lammps, lammps.numpy.extract_compute("result", 1, 1 + compute.startswith("orient")))
        lammps.close()
    return values


def by_freud(atoms: ase.Atoms) -> dict[str, np.ndarray]:
    box = freud.Box.from_matrix(atoms.cell.array.T)
    system = box, box.wrap(atoms.positions - atoms.cell.sum(axis=0) / 2)
    voronoi = freud.locality.Voronoi().compute(system).nlist
    rules = {
        "average": ({"average": True}, {"num_neighbors": 12}),
        "average_w_hat": ({"average": True, "wl": True, "wl_normalize": True}, {"num_neighbors": 12}),
        "weighted": ({"weighted": True}, voronoi),
        "weighted_average": ({"weighted": True, "average": True}, voronoi),
    }
    values = {
        name: freud.order.Steinhardt([4, 6], **flags).compute(system, rule).particle_order
        for name, (flags, rule) in rules.items()
    }
    solid = freud.order.SolidLiquid(6, 0.7, 7).compute(system, {"num_neighbors": 12})
    return {**values, "solid_bonds": solid.num_connections}


def by_ovito(atoms: ase.Atoms, radii: np.ndarray) -> dict[str, np.ndarray]:
    data = ase_to_ovito(atoms)
    data.apply(CNA())
    values = {"adaptive_cna": np.array(data.particles.structure_types)}
    options = {"voronoi": {}, "radical": {"use_radii": True}, "trimmed": {"edge_threshold": 0.3, "face_threshold": 0.5}}
    for name, chosen in options.items() if atoms.pbc.all() else ():
        data = ase_to_ovito(atoms)
        data.particles_.create_property("Radius", data=radii)
        data.apply(modifiers.VoronoiAnalysisModifier(compute_indices=True, generate_bonds=name != "trimmed", **chosen))
        values[f"{name}_volumes"] = np.array(data.particles["Atomic Volume"])
        values[f"{name}_indices"] = np.array(data.particles["Voronoi Index"])[:, 2:].astype(np.int8)
        if name != "trimmed":
            values[f"{name}_pairs"] = np.array(data.particles.bonds.topology, np.int16)
    return values


def main() -> None:
    arrays = {}
    for name, (atoms, cutoff) in configurations().items():
        radii = np.where(atoms.symbols == "Zr", 1.6, 1.28) if name == "glass" else np.linspace(1.0, 1.5, len(atoms))
        values = {
            "positions": atoms.positions,
            "cell": atoms.cell.array,
            "pbc": atoms.pbc,
            "cutoff": cutoff,
            "radii": radii,
        }
        values |= {key: array.astype(np.float32) for key, array in by_lammps(atoms, cutoff).items()}
        values |= by_ovito(atoms, radii) | (by_freud(atoms) if atoms.pbc.all() else {})
        arrays |= {f"{name}/{key}": array for key, array in values.items()}
    np.savez_compressed(TARGET, **arrays)


if __name__ == "__main__":
    main()
