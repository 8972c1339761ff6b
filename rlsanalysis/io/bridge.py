"""From one configuration of either ecosystem to a frame and a selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption, periodicity
from rlsanalysis.io.selection import SnapshotSelector, mask_from_numbers, mask_in_group


def is_mdanalysis(atoms: Any) -> bool:
    """Whether this is a Universe or a group of one, found out without importing MDAnalysis."""
    return hasattr(atoms, "universe") and hasattr(atoms, "atoms")


def trajectory_of(group: Any) -> Any:
    try:
        return group.universe.trajectory.trajectory
    except AttributeError:
        raise InputError("The Universe has no coordinates. Load a trajectory into it.") from None


def configuration(atoms: Any, select: Any, pbc: PbcOption) -> tuple[Frame, np.ndarray | None]:
    """The frame of ASE Atoms, or the current one of a Universe or AtomGroup, and the mask of the selected atoms."""
    flags = None if pbc is None else periodicity(pbc)
    if is_mdanalysis(atoms):
        from rlsanalysis.io.boundaries import Boundaries

        group, trajectory = atoms.atoms, trajectory_of(atoms)
        frame = Boundaries(trajectory, flags).geometry(trajectory.ts, group.positions).frame()
        return frame, None if select is None else mask_in_group(group, select)
    if not hasattr(atoms, "get_chemical_symbols"):
        raise TypeError(
            f"Expected ASE Atoms, or an MDAnalysis Universe or AtomGroup, not {type(atoms).__name__}. For a file or "
            "a list of Atoms, use rlsanalysis.load; for bare positions, ase.Atoms(positions=...)."
        )
    from rlsanalysis.io.formats.with_ase import geometry_of, snapshot_of

    snapshot = snapshot_of(atoms) if isinstance(select, str) else geometry_of(atoms)
    snapshot = snapshot if flags is None else replace(snapshot, pbc=flags)
    frame = snapshot.frame()
    if isinstance(select, str):
        return frame, SnapshotSelector().mask(snapshot, select)
    return frame, None if select is None else mask_from_numbers(select, frame.n_atoms)
