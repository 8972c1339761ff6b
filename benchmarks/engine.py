"""LAMMPS, driven from ASE Atoms."""

import ctypes
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import ase
import lammps
import numpy as np

POTENTIALS = Path(lammps.__file__).parent / "share" / "lammps" / "potentials"


def new_instance() -> Any:
    """An empty instance that prints nothing, and finds the potentials that ship with LAMMPS."""
    for library in (Path(sys.prefix) / "lib").glob("libmpi.so.12"):  # pip's MPI is not on the loader's path
        ctypes.CDLL(str(library), os.RTLD_GLOBAL)
    os.environ["LAMMPS_POTENTIALS"] = str(POTENTIALS)
    return lammps.lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])


def start(atoms: ase.Atoms, elements: list[str]) -> Any:
    """An instance that holds the atoms, in metal units, with one type for each element in order."""
    engine = new_instance()
    with tempfile.TemporaryDirectory() as folder:
        atoms.write(f"{folder}/data", format="lammps-data", specorder=elements, masses=True)
        boundary = " ".join("p" if periodic else "m" for periodic in atoms.pbc)
        engine.commands_list(["units metal", f"boundary {boundary}", "atom_modify map yes", f"read_data {folder}/data"])
    return engine


def by_id(engine: Any, values: np.ndarray) -> np.ndarray:
    """Per-atom values in the order of the original atoms."""
    n_atoms = engine.get_natoms()
    return values[:n_atoms][np.argsort(engine.numpy.extract_atom("id")[:n_atoms])]


def current(engine: Any, like: ase.Atoms) -> ase.Atoms:
    """The atoms as they are now."""
    low, high, xy, yz, xz, *_ = engine.extract_box()
    x, y, z = np.subtract(high, low)
    positions = by_id(engine, engine.numpy.extract_atom("x")) - low
    return ase.Atoms(like.numbers, positions, cell=[[x, 0, 0], [xy, y, 0], [xz, yz, z]], pbc=like.pbc)


def with_compute(atoms: ase.Atoms, reach: float, compute: str) -> Any:
    """An instance in which each `run 0` builds a neighbour list out to `reach` and evaluates the compute `result`."""
    engine = start(atoms, list(dict.fromkeys(atoms.symbols)))
    is_array = compute.startswith("orientorder")
    engine.commands_list(
        [
            f"pair_style zero {reach} full",
            "pair_coeff * *",
            "neighbor 0.0 bin",
            f"comm_modify cutoff {2 * reach}",
            f"compute result all {compute}",
            f"compute sum all reduce sum c_result{'[1]' if is_array else ''}",
            "thermo_style custom step c_sum",
        ]
    )
    return engine
