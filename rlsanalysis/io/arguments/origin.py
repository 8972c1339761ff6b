"""The atoms that a result was found for, kept so that they can be written beside it later."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions
from rlsanalysis.io.arguments.configuration import Given, trajectory_of
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.objects.overrides import with_types
from rlsanalysis.io.objects.recognition import columns_in, is_ase, is_lammps, is_mdanalysis, is_ovito_data
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.runtime.messages import warn_caller

# How many atoms, besides the sum over all, tell whether the atoms have been put in another order.
_N_PROBES = 64


class Origin:
    """The first argument of a function, with the options that describe it. Nothing is copied."""

    def __init__(self, atoms: Any, cell: Any, pbc: PbcOption, types: Any, dimensions: int | None) -> None:
        self._atoms = atoms
        self._cell = cell
        self._pbc = pbc
        self._types = types
        self._dimensions = checked_dimensions(dimensions)
        self._fingerprint: tuple[Any, ...] | None = None
        self.frame_number = 0
        if is_mdanalysis(atoms):
            self._atoms = atoms.atoms  # an updating group becomes its present atoms
            self.frame_number = trajectory_of(atoms).ts.frame

    def __reduce__(self) -> tuple[Any, ...]:
        """A result is pickled without its origin, which may be large or impossible to pickle."""
        return _nothing, ()

    def expect(self, geometry: Snapshot) -> None:
        """Note what was analysed, so that `snapshot` can refuse atoms that have changed since."""
        self._fingerprint = _fingerprint(geometry)

    def files(self) -> list[Any]:
        """The files that the atoms are known to have come from."""
        if is_mdanalysis(self._atoms):
            from rlsanalysis.io.universes.contents import files_of

            return files_of(self._atoms.universe)
        if is_ovito_data(self._atoms):
            name = self._atoms.attributes.get("SourceFile")
            return [name] if name else []
        from rlsanalysis.io.snapshots.ase_atoms import FILES_OF_ATOMS

        return list(getattr(self._atoms, FILES_OF_ATOMS, ()))

    def snapshot(self, keep_columns: bool) -> Snapshot:
        """The atoms with their names and, if asked, their other columns."""
        with self._at_its_frame():
            given = self._unchanged()
            if is_mdanalysis(self._atoms):
                snapshot = self._snapshot_of_group(keep_columns)
            else:
                snapshot = replace(given.snapshot, columns=self._columns() if keep_columns else {})
        return with_dimensions(snapshot, self._dimensions, None)

    @property
    def is_group(self) -> bool:
        """Whether the atoms are those of a Universe."""
        return is_mdanalysis(self._atoms)

    @property
    def has_types(self) -> bool:
        """Whether the option `types` has given the atoms other names."""
        return self._types is not None

    def column_of_group(self, name: str) -> np.ndarray:
        """A column of the input, an attribute or an added keyword, for the atoms of a Universe."""
        from rlsanalysis.io.universes.input_columns import NamedColumns

        trajectory = trajectory_of(self._atoms)
        with self._at_its_frame():
            self._unchanged()
            columns = NamedColumns(self._atoms.universe, trajectory, [self.frame_number])
            (values,) = columns.find(name, lambda added: iter([added.current(trajectory)]))
        return values[self._atoms.ix]

    def _unchanged(self) -> Given:
        """The atoms as they are now, which must be as they were."""
        given = Given(self._atoms, self._cell, self._pbc, self._types)
        if self._fingerprint not in (None, _fingerprint(given.geometry)):
            raise InputError(
                "The atoms have changed since they were analysed, so the results no longer describe them. Use the "
                "results before changing them. Or write rlsanalysis.save(path, atoms, result) with the atoms you want, "
                "and give a table its column as an array."
            )
        return given

    @contextlib.contextmanager
    def _at_its_frame(self) -> Iterator[None]:
        """Take a trajectory that has moved on back to the frame, for a while."""
        if not is_mdanalysis(self._atoms):
            yield
            return
        from rlsanalysis.io.universes.contents import go_to_frame, returning_to_frame

        trajectory = trajectory_of(self._atoms)
        with returning_to_frame(trajectory):
            go_to_frame(trajectory, self.frame_number)
            yield

    def _snapshot_of_group(self, keep_columns: bool) -> Snapshot:
        from rlsanalysis.io.universes.contents import Contents

        universe = self._atoms.universe
        with Contents(universe, keep_columns) as contents:
            whole = contents.snapshot(Given(universe, self._cell, self._pbc, None).geometry)
        return with_types(whole.traceable_subset(self._atoms.ix), self._types)

    def _columns(self) -> dict[str, np.ndarray]:
        """The other columns of anything but a Universe."""
        if is_ase(self._atoms):
            from rlsanalysis.io.snapshots.ase_atoms import columns_of

            return columns_of(self._atoms)
        if is_lammps(self._atoms):
            warn_caller("Only positions, ids and types are read from a LAMMPS instance, so no column is kept.")
        return columns_in(self._atoms)


def _nothing() -> None:
    """What an origin becomes when it is unpickled."""


class Saveable(KeepsAtoms):
    """A result that can write its atoms, once the function that returns it has called `_remember`.

    The copies that it keeps for pictures do not suffice. A file also needs the ids, the names and perhaps every column,
    which would be slow to read and large to hold for each result, so they are taken from the `Origin` when asked for.
    """

    _origin: Origin | None = None

    def _remember(self, origin: Origin) -> None:
        vars(self)["_origin"] = origin  # the result may be frozen

    def _known_origin(self) -> Origin:
        if self._origin is None:
            raise InputError("This result no longer knows its atoms. Write rlsanalysis.save(path, atoms, result).")
        return self._origin


def _fingerprint(geometry: Snapshot) -> tuple[Any, ...]:
    """A few bytes that change if an atom or the cell does. They take far less time and memory than a copy."""
    positions = geometry.positions
    probes = positions[:: len(positions) // _N_PROBES + 1]
    return len(positions), positions.sum(dtype=float).tobytes(), probes.tobytes(), geometry.cell.tobytes()
