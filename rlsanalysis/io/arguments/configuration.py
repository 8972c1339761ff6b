"""From one configuration of either ecosystem to a frame and a selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption, Periodicity, checked_dimensions, periodicity
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.arguments.selection import (
    SnapshotSelector,
    mask_from_numbers,
    mask_in_group,
    warn_of_empty_selection,
)
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.method import Method


def is_mdanalysis(atoms: Any) -> bool:
    """Whether this is a Universe or a group of one, found out without importing MDAnalysis."""
    return hasattr(atoms, "universe") and hasattr(atoms, "atoms")


def trajectory_of(group: Any) -> Any:
    """The reader of a Universe or of a group's Universe."""
    try:
        return group.universe.trajectory.trajectory
    except AttributeError:
        raise InputError("The Universe has no coordinates. Load a trajectory into it.") from None


def configuration(
    atoms: Any, select: Any, pbc: PbcOption, dimensions: int | None = None, method: Method | None = None
) -> tuple[Frame, np.ndarray | None]:
    """The frame of ASE Atoms, or the current one of a Universe or AtomGroup, and the mask of the selected atoms."""
    flags = None if pbc is None else periodicity(pbc)
    dimensions = checked_dimensions(dimensions)
    if is_mdanalysis(atoms):
        snapshot = _snapshot_of_group(atoms, flags)
    else:
        snapshot = _snapshot_of_atoms(atoms, flags, with_names=isinstance(select, str))
    frame = with_dimensions(snapshot, dimensions, method).frame()
    if select is None:
        return frame, None
    if is_mdanalysis(atoms):
        selected = mask_in_group(atoms.atoms, select)
    elif isinstance(select, str):
        selected = SnapshotSelector().mask(snapshot, select)
    else:
        selected = mask_from_numbers(select, frame.n_atoms)
    if not selected.any():
        warn_of_empty_selection(select)
    return frame, selected


def _snapshot_of_group(atoms: Any, pbc: Periodicity | None) -> Snapshot:
    """The current frame of a Universe or AtomGroup."""
    from rlsanalysis.io.universes.boundaries import Boundaries

    trajectory = trajectory_of(atoms)
    return Boundaries(trajectory, pbc).geometry(trajectory.ts, atoms.atoms.positions)


def _snapshot_of_atoms(atoms: Any, pbc: Periodicity | None, with_names: bool) -> Snapshot:
    """ASE Atoms. Their names take time to convert, and only a selection string needs them."""
    if not hasattr(atoms, "get_chemical_symbols"):
        raise TypeError(
            f"Expected ASE Atoms, or an MDAnalysis Universe or AtomGroup, not {type(atoms).__name__}. For a file or "
            "a list of Atoms, use rlsanalysis.load; for bare positions, ase.Atoms(positions=...)."
        )
    from rlsanalysis.io.snapshots.ase_atoms import geometry_of, snapshot_of

    snapshot = snapshot_of(atoms) if with_names else geometry_of(atoms)
    if pbc is None:
        return snapshot
    return replace(snapshot, pbc=pbc)
