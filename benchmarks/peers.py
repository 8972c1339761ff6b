"""The other packages, each timed on atoms that are already in its own data structure."""

from typing import Any

import ase
import mdapy
import pyscal3
from common import THREADS, Timed, timed
from ovito import modifiers
from ovito.io.ase import ase_to_ovito

pyscal3.set_num_threads(THREADS)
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
