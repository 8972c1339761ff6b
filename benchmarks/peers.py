"""The other packages, each timed on atoms that are already in its own data structure."""

from typing import Any

import ase
import engine
import freud
import mdapy
import multivoro
import numpy as np
import pyscal3
from common import THREADS, Timed, timed
from ovito import modifiers
from ovito.io.ase import ase_to_ovito

pyscal3.set_num_threads(THREADS)
freud.set_num_threads(THREADS)
CNA = modifiers.CommonNeighborAnalysisModifier


def with_ovito(atoms: ase.Atoms, modifier: Any) -> Timed:
    return timed(lambda data: data.apply(modifier), lambda: ase_to_ovito(atoms))


def with_mdapy(atoms: ase.Atoms, method: str, **options: Any) -> Timed:
    return timed(
        lambda system: getattr(system, method)(**options),
        lambda: mdapy.System(pos=atoms.positions, box=atoms.cell.array),
    )


def fixed_cna(atoms: ase.Atoms, cutoff: float) -> Timed:
    return with_ovito(atoms, CNA(mode=CNA.Mode.FixedCutoff, cutoff=cutoff))


def adaptive_cna(atoms: ase.Atoms) -> dict[str, Timed]:
    return {
        "OVITO adaptive CNA": with_ovito(atoms, CNA()),
        "mdapy adaptive CNA": with_mdapy(atoms, "cal_common_neighbor_analysis"),
        "pyscal3 adaptive CNA": timed(pyscal3.common_neighbor_analysis, atoms.copy),
    }


def ptm(atoms: ase.Atoms) -> dict[str, Timed]:
    return {
        "OVITO PTM": with_ovito(atoms, modifiers.PolyhedralTemplateMatchingModifier()),
        "mdapy PTM": with_mdapy(atoms, "cal_polyhedral_template_matching"),
    }


def with_lammps(atoms: ase.Atoms, reach: float, compute: str) -> Timed:
    """The shortest neighbour list that will do, and one compute. These computes have no threads."""
    instance = engine.with_compute(atoms, reach, compute)
    return timed(lambda: instance.command("run 0 post no"))


def freud_system(atoms: ase.Atoms) -> tuple[Any, np.ndarray]:
    box = freud.Box.from_matrix(atoms.cell.array.T)
    return box, box.wrap(atoms.positions)


def steinhardt(atoms: ase.Atoms, reach: float) -> dict[str, Timed]:
    degrees = [4, 6, 8, 10, 12]
    system = freud_system(atoms)

    def by_pyscal(copy: ase.Atoms) -> None:
        pyscal3.find_neighbors(copy, method="number", nmax=12)
        pyscal3.steinhardt_parameter(copy, degrees)

    return {
        "mdapy": with_mdapy(atoms, "cal_steinhardt_bond_orientation", llist=degrees, nnn=12),
        "freud": timed(lambda: freud.order.Steinhardt(degrees).compute(system, {"num_neighbors": 12})),
        "pyscal3": timed(by_pyscal, atoms.copy),
        "LAMMPS": with_lammps(atoms, reach, "orientorder/atom"),
    }


def cnp(atoms: ase.Atoms, cutoff: float) -> dict[str, Timed]:
    return {
        "mdapy": with_mdapy(atoms, "cal_common_neighbor_parameter", rc=cutoff),
        "LAMMPS": with_lammps(atoms, cutoff, f"cnp/atom {cutoff}"),
    }


def centrosymmetry(atoms: ase.Atoms, reach: float) -> dict[str, Timed]:
    return {
        "OVITO": with_ovito(atoms, modifiers.CentroSymmetryModifier()),
        "mdapy": with_mdapy(atoms, "cal_centro_symmetry_parameter", N=12),
        "pyscal3": timed(pyscal3.centrosymmetry, atoms.copy),
        "LAMMPS": with_lammps(atoms, reach, "centro/atom 12"),
    }


def voronoi(atoms: ase.Atoms) -> dict[str, Timed]:
    """Only OVITO's time includes the indices."""
    system = freud_system(atoms)
    limits = np.array([np.zeros(3), atoms.cell.lengths()])
    options = {"limits": limits, "radii": np.ones(len(atoms)), "periodic_boundaries": (True,) * 3, "n_threads": THREADS}
    return {
        "OVITO": with_ovito(atoms, modifiers.VoronoiAnalysisModifier(compute_indices=True)),
        "mdapy": with_mdapy(atoms, "cal_voronoi_volume"),
        "freud": timed(lambda: freud.locality.Voronoi().compute(system)),
        "multivoro": timed(lambda: multivoro.compute_voronoi(atoms.positions, **options)),
    }
