"""An MDAnalysis Universe for any source."""

from typing import Any

from MDAnalysis import Universe
from MDAnalysis.lib.log import ProgressBar

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.columns import CHARGE, values_of
from rlsanalysis.io.snapshots.mdanalysis_atoms import add_names
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.io.universes.readers import SourceReader, StoredReader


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
    charges = values_of(CHARGE, reader.first.columns)
    if charges is not None and not hasattr(universe.atoms, "charges"):
        universe.add_TopologyAttr("charges", charges.copy())
    universe.trajectory = reader
    universe.filename = str(source.paths[0]) if source.paths else None
    return universe


def named_atoms(snapshot: Snapshot, topology: Any = None) -> Universe:
    """A Universe with no frames, whose atoms can be selected by id, type, name and element."""
    if topology is not None:
        return LoadedUniverse(topology, to_guess=())
    universe = LoadedUniverse.empty(len(snapshot.positions))
    add_names(universe, snapshot)
    return universe
