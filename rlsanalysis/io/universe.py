"""An MDAnalysis Universe for any source."""

from typing import Any

import numpy as np
from ase.data import atomic_masses, chemical_symbols
from MDAnalysis import Universe
from MDAnalysis.lib.log import ProgressBar

from rlsanalysis.errors import InputError
from rlsanalysis.io.composite import Chosen
from rlsanalysis.io.formats.with_ase import element_numbers
from rlsanalysis.io.readers import SourceReader, StoredReader
from rlsanalysis.io.snapshot import Snapshot, as_text


class LoadedUniverse(Universe):
    """A Universe that loses nothing when its frames are moved into memory."""

    trajectory: Any

    def transfer_to_memory(
        self,
        start: int | None = None,
        stop: int | None = None,
        step: int | None = None,
        verbose: bool = False,
        **kwargs: Any,
    ) -> None:
        """Hold the frames in memory as MDAnalysis does, but with their own times, cells and periodicity."""
        reader = self.trajectory
        if not isinstance(reader, SourceReader):
            super().transfer_to_memory(start, stop, step, verbose, **kwargs)
            return
        chosen = reader[start:stop:step]
        if len(chosen) == 0:
            raise InputError(f"No frame was chosen among the {len(reader)} there are. Check start and stop.")
        frames = ProgressBar(chosen, verbose=verbose, desc="Loading frames")
        self.trajectory = StoredReader.from_reader(reader, frames, reader.dt * (step or 1), **kwargs)
        reader.close()


def universe_of(source: Chosen) -> Universe:
    """A Universe that reads its frames from a source."""
    reader = SourceReader(source)
    universe = named_atoms(reader.first, source.topology())
    universe.trajectory = reader
    universe.filename = str(source.paths[0]) if source.paths else None
    return universe


def named_atoms(snapshot: Snapshot, topology: Any = None) -> Universe:
    """A Universe with no frames, whose atoms can be selected by id, type, name and element."""
    if topology is not None:
        return LoadedUniverse(topology, to_guess=())
    n_atoms = len(snapshot.positions)
    numbers = element_numbers(snapshot)
    columns = [as_text(column) for column in (snapshot.types, snapshot.species) if column is not None]
    universe = LoadedUniverse.empty(n_atoms)
    universe.add_TopologyAttr("ids", np.arange(1, n_atoms + 1) if snapshot.ids is None else snapshot.ids)
    universe.add_TopologyAttr("types", columns[0] if columns else np.full(n_atoms, "1", object))
    universe.add_TopologyAttr("names", columns[-1] if columns else np.full(n_atoms, "X", object))
    universe.add_TopologyAttr("masses", atomic_masses[numbers])
    if numbers.any():
        universe.add_TopologyAttr("elements", np.array(["", *chemical_symbols[1:]], object)[numbers])
    return universe
