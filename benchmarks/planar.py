"""Two-dimensional systems in LAMMPS and freud. Run this to write tests/data/planar_references.npz."""

from pathlib import Path
from typing import Any

import ase
import engine
import freud
import numpy as np

TARGET = Path(__file__).parents[1] / "tests" / "data" / "planar_references.npz"
CUTOFF = 1.3


def triangular(n_columns: int, n_row_pairs: int, noise: float) -> ase.Atoms:
    """A rattled triangular lattice with a neighbour distance of 1, in a rectangular cell."""
    height = 3**0.5
    sites = [[0, 0, 0], [0.5, height / 2, 0]]
    atoms = ase.Atoms("Ar2", sites, cell=[1, height, 1], pbc=(True, True, False)) * (n_columns, n_row_pairs, 1)
    atoms.positions[:, :2] += np.random.default_rng(0).normal(0, noise, (len(atoms), 2))
    atoms.wrap()
    return atoms


def lammps_with(atoms: ase.Atoms, compute: str, reach: float) -> Any:
    """An instance in which each `run 0` evaluates the compute `result`. All its neighbours lie in the plane."""
    lifted = atoms.copy()
    lifted.cell[2] = [0, 0, 4 * reach]
    lifted.positions[:, 2] = 2 * reach
    lifted.pbc = True
    instance = engine.start(lifted, ["Ar"])
    instance.commands_list(
        [
            f"pair_style zero {reach} full",
            "pair_coeff * *",
            "neighbor 0.0 bin",
            f"compute result all {compute}",
            "compute sum all reduce sum c_result[1]",
            "thermo_style custom step c_sum",
        ]
    )
    return instance


def by_lammps(atoms: ase.Atoms, options: str) -> np.ndarray:
    """ψ_k from compute hexorder/atom."""
    instance = lammps_with(atoms, f"hexorder/atom {options}", reach=3.5)
    instance.command("run 0 post no")
    real, imaginary = engine.by_id(instance, instance.numpy.extract_compute("result", 1, 2)).T
    instance.close()
    return real + 1j * imaginary


def freud_system(atoms: ase.Atoms) -> tuple[Any, np.ndarray]:
    """The box and the wrapped points."""
    a, b, _ = atoms.cell.array
    box = freud.Box(a[0], b[1], xy=b[0] / b[1], is2D=True)
    return box, box.wrap(atoms.positions - (a + b) / 2)


def by_freud(system: tuple[Any, np.ndarray], k: int) -> np.ndarray:
    """ψ_k over the k nearest neighbours."""
    return freud.order.Hexatic(k).compute(system).particle_order


def weighted_by_freud(system: tuple[Any, np.ndarray], k: int) -> np.ndarray:
    """ψ_k over the Voronoi neighbours, weighted by the lengths of their sides."""
    neighbors = freud.locality.Voronoi().compute(system).nlist
    return freud.order.Hexatic(k, weighted=True).compute(system, neighbors).particle_order


def configurations() -> dict[str, ase.Atoms]:
    """A hot crystal and a disordered system in a tilted cell, with positions that float32 holds exactly."""
    disordered = triangular(8, 4, noise=0.3)
    disordered.cell[1, 0] = 2.0
    found = {"crystal": triangular(8, 4, noise=0.1), "disordered": disordered}
    for atoms in found.values():
        atoms.cell = np.round(atoms.cell.array * 1024) / 1024
        atoms.wrap()
        atoms.positions = np.round(atoms.positions * 2**14) / 2**14
    return found


def main() -> None:
    arrays = {}
    for name, atoms in configurations().items():
        system = freud_system(atoms)
        voronoi = freud.locality.Voronoi().compute(system)
        psi = {
            "lammps_default": by_lammps(atoms, ""),
            "lammps_k4": by_lammps(atoms, "degree 4 nnn 4"),
            "lammps_k3": by_lammps(atoms, "degree 3 nnn 3"),
            "lammps_k6_nnn9": by_lammps(atoms, "nnn 9"),
            "lammps_limited": by_lammps(atoms, f"cutoff {CUTOFF}"),
            "freud_k6": by_freud(system, 6),
            "freud_k5": by_freud(system, 5),
            "freud_weighted": weighted_by_freud(system, 6),
        }
        steinhardt = freud.order.Steinhardt(6, weighted=True).compute(system, voronoi.nlist)
        values = {
            "positions": atoms.positions.astype(np.float32),
            "cell": atoms.cell.array,
            "cutoff": CUTOFF,
            "areas": voronoi.volumes.astype(np.float32),
            "n_sides": voronoi.nlist.neighbor_counts.astype(np.int8),
            "weighted_q6": steinhardt.particle_order,
        }
        values |= {key: array.astype(np.complex64) for key, array in psi.items()}
        arrays |= {f"{name}/{key}": array for key, array in values.items()}
    np.savez_compressed(TARGET, **arrays)


if __name__ == "__main__":
    main()
