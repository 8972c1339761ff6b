"""Apply a method to one configuration within a memory budget, as the public functions do if it does not fit."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, checked_dimensions
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.arguments.origin import Origin, Saveable
from rlsanalysis.io.arguments.selection import warn_of_empty_selection
from rlsanalysis.io.objects.recognition import is_ase, is_mdanalysis
from rlsanalysis.io.snapshots.large import LargeSnapshot
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.method import Method
from rlsanalysis.tiling import inputs
from rlsanalysis.tiling.budget import Budget
from rlsanalysis.tiling.inputs import Input
from rlsanalysis.tiling.run import tiled
from rlsanalysis.tiling.scratch import scratch_parent
from rlsanalysis.tiling.workers import Workers

_N_PROBES = 8


class Described(NamedTuple):
    """The first argument of a public function, with the options that describe it. A file is given as its source."""

    atoms: Any
    cell: Any
    pbc: PbcOption
    types: Any
    dimensions: int | None


class OriginInPieces(Origin):
    """A file or an array that was analysed in tiles, and is read in pieces again when a result needs its atoms."""

    def __init__(self, described: Described, analysed: LargeSnapshot, workers: Workers, parent: Path) -> None:
        super().__init__(*described)
        self._workers = workers._replace(client=None)
        self._parent = parent
        self._probes = _probes_of(analysed)
        self._of_array = None if isinstance(self._atoms, Chosen) else analysed  # a file's copy would fill the disk
        if isinstance(self._atoms, Chosen):
            self.frame_number = self._atoms.numbers[0]

    def files(self) -> list[Any]:
        if isinstance(self._atoms, Chosen):
            return list(self._atoms.paths)
        return [self._atoms.filename] if getattr(self._atoms, "filename", None) else []

    def pieces(self, keep_columns: bool) -> LargeSnapshot:
        """The atoms as they are now, which must be as they were."""
        atoms = self._of_array
        if atoms is None:
            self._atoms.keep_columns(keep_columns)
            atoms = inputs.of_file(self._atoms, 0, self._workers, self._parent).atoms
        if _probes_of(atoms) != self._probes:
            raise InputError("The input has changed since it was analysed, so the results no longer describe it.")
        return atoms

    def snapshot(self, keep_columns: bool) -> Snapshot:
        atoms = self.pieces(keep_columns)
        return atoms.read(0, atoms.n_atoms)


def _probes_of(atoms: LargeSnapshot) -> list[bytes]:
    """The positions of a few atoms, by which a change to the input is noticed."""
    probes = np.linspace(0, atoms.n_atoms - 1, _N_PROBES, dtype=int).tolist()
    return [atoms.read(atom, atom + 1).positions.tobytes() for atom in probes]


def _current_client() -> Any:
    """The dask client that is in use, if there is one. Inside a task there is none."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    from distributed.worker import thread_state

    if hasattr(thread_state, "execution_state"):
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def apply_in_tiles(method: Method, described: Described, select: Any, budget: Budget, n_threads: int) -> Any:
    """What the method's function returns."""
    # Nobody has asked for the cluster unless they have asked for tiles.
    workers = Workers(budget, n_threads, _current_client() if budget.is_given else None)
    parent = scratch_parent(None)
    given = _input(described, select, method, workers, parent)
    with tiled(given, method, workers, parent) as frame:
        result = method.compute_in_tiles(frame)
        if frame.n_selected == 0:
            warn_of_empty_selection(select)
    if isinstance(result, Saveable):
        result._remember(_origin(described, given, workers, parent))
    return result


def _input(described: Described, select: Any, method: Method, workers: Workers, parent: Path) -> Input:
    atoms, cell, pbc, types, dimensions = described
    dimensions = checked_dimensions(dimensions)
    if isinstance(atoms, Chosen):
        return in_dimensions(inputs.of_file(atoms, 0, workers, parent, select), None, method)
    if hasattr(atoms, "shape"):
        given = in_dimensions(inputs.of_array(atoms, cell, pbc, types, dimensions, workers), None, method)
        return inputs.with_selection(given, select, parent)
    whole = Given(atoms, cell, pbc, types)
    is_named_by_universe = is_mdanalysis(atoms) and types is None
    needs_names = not is_named_by_universe and (method.needs_species or select is not None or types is not None)
    given = inputs.of_snapshot(whole.snapshot if needs_names or not is_ase(atoms) else whole.geometry, workers)
    given = in_dimensions(given, dimensions, method)
    if types is None and (is_ase(atoms) or is_named_by_universe):
        given = given._replace(named=atoms.atoms if is_named_by_universe else atoms)
    if select is not None and (is_named_by_universe or hasattr(select, "universe")):
        return given._replace(selected=whole.mask(select))
    return inputs.with_selection(given, select, parent)


def in_dimensions(given: Input, asked: int | None, method: Method) -> Input:
    """The input with the number of dimensions that the user asks for, or that its first piece implies for a method."""
    atoms = given.atoms
    first = atoms.first if asked or 3 in method.suited_dimensions else atoms.read(*atoms.ranges[0])
    dimensions = with_dimensions(first, asked, method).dimensions
    return given._replace(atoms=atoms.changed(lambda piece: replace(piece, dimensions=dimensions)))


def _origin(described: Described, given: Input, workers: Workers, parent: Path) -> Origin:
    """Where a result finds its atoms again."""
    if isinstance(described.atoms, Chosen) or hasattr(described.atoms, "shape"):
        return OriginInPieces(described, given.atoms, workers, parent)
    origin = Origin(*described)
    origin.expect(Given(described.atoms, described.cell, described.pbc, described.types).geometry)
    return origin
