"""From the first argument of a public function to a frame and a selection."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.arguments.radii import AnyMethod, with_radii
from rlsanalysis.io.arguments.selection import (
    SnapshotSelector,
    mask_from_numbers,
    mask_in_group,
    warn_of_empty_selection,
)
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.objects.arrays import snapshot_of_array, unstated_boundaries
from rlsanalysis.io.objects.overrides import with_boundaries, with_types
from rlsanalysis.io.objects.recognition import (
    converter_for,
    is_ase,
    is_mdanalysis,
    is_pipeline,
    lacks_a_cell,
    n_axes_of,
)
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes
from rlsanalysis.method import Method


def trajectory_of(group: Any) -> Any:
    """The reader of a Universe or of a group's Universe."""
    try:
        return group.universe.trajectory.trajectory
    except AttributeError:
        raise InputError("The Universe has no coordinates. Load a trajectory into it.") from None


def configuration(
    atoms: Any,
    select: Any,
    pbc: PbcOption,
    dimensions: int | None = None,
    method: Method | None = None,
    *,
    cell: Any = None,
    types: Any = None,
) -> tuple[Frame, np.ndarray | None]:
    """The frame of anything that a public function takes, and the mask of the selected atoms."""
    return Given(atoms, cell, pbc, types).configuration(select, dimensions, method)


class Given:
    """One configuration, with the options that describe it. Its names are converted only if something needs them."""

    def __init__(self, atoms: Any, cell: Any, pbc: PbcOption, types: Any) -> None:
        self._atoms = atoms
        self._types = types
        self.geometry = _geometry(atoms, cell, pbc)
        self._is_named_by_universe = types is None and is_mdanalysis(atoms)
        if types is not None:
            self.snapshot  # noqa: B018  (a mistake in the types shows even if nothing reads them)

    @cached_property
    def snapshot(self) -> Snapshot:
        """The atoms with their ids, types and elements."""
        return with_types(_with_names(self.geometry, self._atoms), self._types)

    def configuration(
        self, select: Any, dimensions: int | None, method: Method | None = None
    ) -> tuple[Frame, np.ndarray | None]:
        """The checked frame, with species if the method needs them, and the mask of the selected atoms."""
        frame = with_dimensions(self.geometry, checked_dimensions(dimensions), method).frame()
        if method is not None and method.needs_species:
            frame = with_species(frame, self._holder_of_species(), method)
        if select is None:
            return frame, None
        selected = self.mask(select)
        if not selected.any():
            warn_of_empty_selection(select)
        return frame, selected

    def with_radii(self, method: AnyMethod) -> AnyMethod:
        """The method with its radii, if it takes any, looked up for these atoms."""
        if getattr(method, "radii", None) is None:
            return method
        return with_radii(method, self.named)

    @property
    def named(self) -> Any:
        """The user's own object if its names are in force, and otherwise `snapshot`."""
        has_own_names = self._types is None and (is_ase(self._atoms) or is_mdanalysis(self._atoms))
        return self._atoms if has_own_names else self.snapshot

    def _holder_of_species(self) -> Any:
        if self._is_named_by_universe:
            return self._atoms
        if isinstance(self._types, Mapping):  # the user's names count, whether or not they are elements
            return replace(self.snapshot, types=None)
        return self.snapshot

    def mask(self, select: Any) -> np.ndarray:
        """Which atoms the option `select` picks."""
        if isinstance(select, str) and not self._is_named_by_universe:
            return SnapshotSelector().mask(self.snapshot, select)
        if is_mdanalysis(self._atoms):
            return mask_in_group(self._atoms.atoms, select)
        return mask_from_numbers(select, len(self.geometry.positions))


def _geometry(atoms: Any, cell: Any, pbc: PbcOption) -> Snapshot:
    """The positions and the boundaries. ASE Atoms and MDAnalysis groups are left without their names."""
    if is_ase(atoms):
        from rlsanalysis.io.snapshots.ase_atoms import geometry_of

        return with_boundaries(geometry_of(atoms), cell, pbc)
    if is_mdanalysis(atoms):
        return _geometry_of_group(atoms, cell, pbc)
    if convert := converter_for(atoms):
        snapshot = convert(atoms)
        if cell is None and pbc is None and lacks_a_cell(atoms):
            raise unstated_boundaries()
        return with_boundaries(snapshot, cell, pbc)
    if n_axes_of(atoms) or isinstance(atoms, np.ndarray):
        return snapshot_of_array(atoms, cell, pbc)
    if is_pipeline(atoms):
        raise TypeError(
            "Expected one frame, not a whole OVITO pipeline. Give pipeline.compute(frame) or, to analyse every frame "
            "with a class such as RLS, rlsanalysis.load(pipeline)."
        )
    if isinstance(atoms, str | os.PathLike):
        raise TypeError(
            f"Expected atoms, not the name of a file. Open it with rlsanalysis.load({os.fspath(atoms)!r})."
            " To read a large one in pieces, give memory=."
        )
    raise TypeError(
        "Expected ASE Atoms, an MDAnalysis Universe or AtomGroup, an OVITO DataCollection, a pymatgen Structure, a "
        f"LAMMPS instance, or an array of positions with cell=..., not {type(atoms).__name__}. For files and "
        "trajectories, use rlsanalysis.load."
    )


def _geometry_of_group(atoms: Any, cell: Any, pbc: PbcOption) -> Snapshot:
    """The current frame of a Universe or AtomGroup."""
    from rlsanalysis.io.universes.boundaries import Boundaries

    trajectory = trajectory_of(atoms)
    flags = None if pbc is None or cell is not None else periodicity(pbc)
    positions = trajectory.ts.positions if atoms is atoms.universe else atoms.atoms.positions  # a group's are a copy
    own = Boundaries(trajectory, flags).geometry(trajectory.ts, positions)
    return own if cell is None else with_boundaries(own, cell, pbc)


def _with_names(geometry: Snapshot, atoms: Any) -> Snapshot:
    """Add the names that `_geometry` leaves out."""
    if is_ase(atoms):
        from rlsanalysis.io.snapshots.ase_atoms import snapshot_of

        return replace(snapshot_of(atoms), cell=geometry.cell, pbc=geometry.pbc, origin=geometry.origin)
    if is_mdanalysis(atoms):
        group = atoms.atoms
        types = as_bytes(group.types) if hasattr(group, "types") else None
        return replace(geometry, ids=getattr(group, "ids", None), types=types)
    return geometry
