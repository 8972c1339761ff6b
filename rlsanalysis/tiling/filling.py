"""Check the pieces of an input, and write them to a store with all that a method needs to know of each atom."""

import functools
import math
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, make_frame
from rlsanalysis.geometry.picking import in_sample
from rlsanalysis.io.arguments.radii import with_radii
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.snapshots.large import first_of_each, rows_of
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.tiling.council import Tiling, atoms_in
from rlsanalysis.tiling.inputs import Input
from rlsanalysis.tiling.plan import N_SAMPLED
from rlsanalysis.tiling.space import space_of
from rlsanalysis.tiling.store import Fetched, Store, Written, write_chunk
from rlsanalysis.tiling.tasks import Columns, Whole, renumbered
from rlsanalysis.tiling.workers import Workers, in_threads

# Bytes that an atom takes while its chunk is made, and more if its species or its radius is looked up.
_COST_IN_CHUNK = 160
_COST_OF_NAMES = 200
_SMALLEST_CHUNK = 2**12
# Fewer and larger chunks are quicker to fetch from, but a chunk is sorted fastest while it is in the processor's cache.
_LARGEST_CHUNK = 2**20


class _Filled(NamedTuple):
    """What one chunk adds."""

    written: Written
    resolution: float
    sample: Fetched


def stored(given: Input, method: Any, workers: Workers, folder: Path) -> Tiling:
    """Write a frame to a folder, for a method or for the members of a combination."""
    filler = _Filler(given, method, folder)
    has_names = method.needs_species or filler.with_radii is not None
    if has_names and given.named is None:
        given.atoms.representatives  # noqa: B018  (found once, before the threads ask for them)
    cost = _COST_IN_CHUNK + (_COST_OF_NAMES if has_names else 0)
    size = min(max(workers.working_memory() // (workers.n_threads * cost), _SMALLEST_CHUNK), _LARGEST_CHUNK)
    first_columns = filler.columns_of(given.atoms.first, 0)
    filled = in_threads(filler.fill, _ranges(given, size), workers.n_threads)

    model = filler.model._replace(resolution=max(each.resolution for each in filled))
    whole = Whole(model, given.atoms.n_atoms, np.array(list(filler.species)) if filler.species else None)
    atoms = atoms_in([each.written for each in filled], Store(filler.space, []))
    return Tiling(whole, atoms, first_columns, _joined([each.sample for each in filled]), workers, folder)


def _ranges(given: Input, size: int) -> list[tuple[int, int]]:
    """The atoms of each chunk. Those of a dask array are joined if they are small, and divided if they are large."""
    n_atoms = given.atoms.n_atoms
    edges = np.array(given.chunk_edges or [n_atoms])
    ranges = []
    start = 0
    while start < n_atoms:
        within = edges[(edges > start) & (edges <= start + size)]
        rest = int(edges[edges > start][0]) - start
        stop = int(within[-1]) if len(within) else start + math.ceil(rest / math.ceil(rest / size))
        ranges.append((start, stop))
        start = stop
    return ranges


def _joined(samples: list[Fetched]) -> Fetched:
    indices, positions, depths, columns = zip(*samples, strict=True)
    joined = {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}
    return Fetched(np.concatenate(indices), np.concatenate(positions), np.concatenate(depths), joined)


class _Filler:
    """Writes chunks, from any thread."""

    def __init__(self, given: Input, method: Any, folder: Path) -> None:
        self._given = given
        self._method = method
        self._folder = folder
        self._lock = threading.Lock()
        self.model: Frame = given.atoms.first.frame()
        self.space = space_of(self.model.lattice)
        self.species: dict[str, int] = {}
        """The number of each species that has been seen."""
        members = method.members.values() if method.name == "combined" else [method]
        radical = [member for member in members if getattr(member, "radii", None) is not None]
        if len(radical) > 1:
            raise InputError("In tiles, only one of the combined methods can have radii. Run the others separately.")
        self.with_radii = radical[0] if radical else None

    def fill(self, ends: tuple[int, int]) -> _Filled:
        start, stop = ends
        n_atoms = self._given.atoms.n_atoms
        piece = self._given.atoms.read(start, stop)
        frame = self._checked(piece, start)
        columns = self.columns_of(piece, start)
        n_sampled = math.ceil(N_SAMPLED * (stop - start) / n_atoms)
        written = write_chunk(self._folder, self.space, piece.positions, columns, start, n_sampled)
        atoms = np.flatnonzero(in_sample(frame.positions, n_atoms))
        of_sample = {name: values[atoms] for name, values in columns.items()}
        sample = Fetched(start + atoms, frame.positions[atoms], np.zeros(len(atoms), np.float32), of_sample)
        return _Filled(written, frame.resolution, sample)

    def _checked(self, piece: Snapshot, start: int) -> Frame:
        model = self.model
        try:
            frame = make_frame(piece.positions, model.cell, model.pbc)
        except InputError as error:
            raise InputError(renumbered(str(error), range(start, start + len(piece.positions)))) from None
        if model.dimensions == 2 and (frame.positions[:, 2] != model.positions[0, 2]).any():
            raise InputError(
                "A buckled layer cannot be analysed in tiles. Give positions that all have the same z, or only their "
                "x and y, or give more memory."
            )
        return frame

    def columns_of(self, piece: Snapshot, start: int) -> Columns:
        """Each atom's entry in the selection, the number of its species and its radius, as far as they are needed."""
        given = self._given
        stop = start + len(piece.positions)

        @functools.cache
        def named() -> Any:
            return given.atoms.in_company(piece) if given.named is None else given.named[start:stop]

        columns = {}
        if given.selected is not None:
            columns["selected"] = rows_of(given.selected, start, stop)
        if self._method.needs_species:
            holder = named() if hasattr(given.named, "universe") else given.atoms.in_company(piece)
            species = with_species(self.model, holder, self._method).species
            if species is not None:
                columns["species"] = self._numbers_of(species[: stop - start])
        if self.with_radii is not None:
            columns["radii"] = self._radii_of(named, start, stop)
        return columns

    def _numbers_of(self, species: np.ndarray) -> np.ndarray:
        numbers = np.empty(len(species), np.uint16)
        for name in species[first_of_each(species)].tolist():
            with self._lock:
                number = self.species.setdefault(name, len(self.species))
            numbers[species == name] = number
        return numbers

    def _radii_of(self, named: Any, start: int, stop: int) -> np.ndarray:
        method: Any = self.with_radii
        if isinstance(method.radii, Mapping):
            return with_radii(method, named()).radii[: stop - start]
        if np.ndim(method.radii) != 1:
            return with_radii(method, None).radii  # which refuses them
        if len(method.radii) != self._given.atoms.n_atoms:
            raise InputError(
                f"There are {len(method.radii)} radii for {self._given.atoms.n_atoms} atoms. Give one for each."
            )
        return with_radii(method.with_values(radii=rows_of(method.radii, start, stop)), None).radii
