"""All that a Universe's current frame holds, as the writers take it.

MDAnalysis keeps positions and velocities as float32, and drops most of a file's other columns. So the columns are read
from the file again, whether `load` or MDAnalysis itself made the Universe.
"""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.adapters.mdanalysis_internals import topology_of
from rlsanalysis.io.formats.libraries.mdanalysis_files import columns_of_timestep, columns_of_topology, identities
from rlsanalysis.io.formats.xyz.frames import XyzSource
from rlsanalysis.io.opening.detect import detect_format, open_file
from rlsanalysis.io.snapshots.clocks import clock_of_timestep
from rlsanalysis.io.snapshots.columns import (
    CELL_REPLACED,
    CHARGE,
    IMAGE_FLAGS,
    SCALED_COORDINATES,
    PerAtom,
    names_holding,
    set_aside,
)
from rlsanalysis.io.snapshots.snapshot import IDENTITIES, Snapshot
from rlsanalysis.io.sources.source import Source
from rlsanalysis.io.universes.readers import SourceReader, StoredReader
from rlsanalysis.io.universes.universe import named_atoms

# The formats whose files have more columns than MDAnalysis reads.
_RICHER_FORMATS = ("dump", "xyz", "data")
# Rounding to float32, and rotating there and back, moves a position by less than this fraction of the largest.
_ROUNDING = 2e-6
# MDAnalysis holds a cell as lengths and angles in float32, which costs a skewed one more digits.
_ROUNDING_OF_CELL = 1e-5


def files_of(universe: Any) -> list[str | Path]:
    """Every file that a Universe was made from."""
    names = [universe.filename, *_trajectory_files(universe.trajectory)]
    paths = getattr(getattr(universe.trajectory, "source", None), "paths", ())
    return [*(name for name in names if isinstance(name, str | Path)), *paths]


def _trajectory_files(trajectory: Any) -> list[Any]:
    names = getattr(trajectory, "filenames", [trajectory.filename])
    return [name for name in names if isinstance(name, str | os.PathLike)]


@contextlib.contextmanager
def returning_to_frame(trajectory: Any) -> Iterator[None]:
    """Leave a trajectory at the frame where it was."""
    number = trajectory.ts.frame
    try:
        yield
    finally:
        go_to_frame(trajectory, number)


def go_to_frame(trajectory: Any, number: int) -> None:
    """Move a trajectory. A frame that is current is not read again, since that would undo the user's changes."""
    if trajectory.ts.frame != number:
        trajectory[number]


class Contents(contextlib.AbstractContextManager):
    """Adds ids, names, the time and, on request, the other columns to the geometry of a Universe's frames."""

    def __init__(self, universe: Any, keep_columns: bool, trajectory: Any = None) -> None:
        if trajectory is None:
            trajectory = universe.trajectory
        self._trajectory = trajectory
        self._keep_columns = keep_columns
        self._is_loaded = isinstance(trajectory, SourceReader | StoredReader) and trajectory.source is not None
        self._identities = identities(topology_of(universe))
        self._columns_of_topology = columns_of_topology(topology_of(universe))
        self._frames: list[tuple[Source, int]] = []
        """For each frame, where it can be read again. This is empty if it cannot, or need not be."""
        if isinstance(trajectory, SourceReader):
            self._frames = [(trajectory.source, index) for index in range(len(trajectory))]
        elif keep_columns and self._is_loaded:
            self._frames = [(trajectory.source, index) for index in trajectory.frames_in_source]
        elif keep_columns:
            self._frames = _frames_in_files(trajectory)
        self._is_named_by_file = False
        if self._is_loaded:
            first = trajectory.first
            as_loaded = named_atoms(first)
            if _are_equal(self._identities, identities(topology_of(as_loaded))):  # the user has renamed no atom
                self._is_named_by_file = True
                self._identities = {name: getattr(first, name) for name in IDENTITIES}
        self._kept_before = {source: source.keeps_columns for source, _ in self._frames}
        if keep_columns:
            for source in self._kept_before:
                source.keep_columns()

    def __exit__(self, *_: object) -> None:
        for source, kept in self._kept_before.items():
            if source.keeps_columns != kept:
                source.keep_columns(kept)
            source.close()

    def snapshot(self, geometry: Snapshot) -> Snapshot:
        """The current frame, given the positions of all its atoms and its boundaries."""
        ts = self._trajectory.ts
        time = float(ts.time) if self._has_own_time(ts) else None
        timestep = int(ts.data["step"]) if "step" in ts.data else None
        snapshot = replace(geometry, time=time, timestep=timestep, **self._identities)
        if not self._frames:
            return replace(snapshot, columns=self._columns_in_memory(ts))
        in_file = self._read(ts.frame)
        if not self._is_loaded:
            snapshot = replace(snapshot, time=in_file.time, timestep=in_file.timestep)
        names = {name: getattr(in_file, name) for name in IDENTITIES}
        if not self._is_named_by_file:  # the Universe's names count, but MDAnalysis may have made up its ids
            names = {name: values for name, values in names.items() if self._identities[name] is None}
            if in_file.ids is not None:
                names["ids"] = in_file.ids
        columns = in_file.columns if self._keep_columns else {}
        if _is_unmoved(geometry, in_file):
            snapshot = replace(snapshot, positions=in_file.positions)
            if in_file.cell.any() and _has_same_cell(geometry, in_file):
                snapshot = replace(snapshot, cell=in_file.cell, origin=in_file.origin)
            elif in_file.cell.any():
                columns = set_aside(columns, IMAGE_FLAGS + SCALED_COORDINATES, CELL_REPLACED)
        elif columns:
            message = (
                "The atoms have been moved since they were read, as by a transformation. The columns are kept as the "
                "input has them, so vectors and tensors have not been rotated with the atoms."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
            columns = set_aside(columns, IMAGE_FLAGS + SCALED_COORDINATES, "the atoms have been moved")
        if self._keep_columns and not names_holding(CHARGE, columns):
            columns = columns | self._columns_of_topology
        return replace(snapshot, columns=columns, **names)

    def columns_in(self, number: int) -> PerAtom:
        """Only the columns of a frame, which need not be the current one."""
        if self._frames:
            return self._read(number).columns
        with returning_to_frame(self._trajectory):
            go_to_frame(self._trajectory, number)
            return columns_of_timestep(self._trajectory.ts)

    def _has_own_time(self, ts: Any) -> bool:
        """Whether the time is the input's. MDAnalysis makes one up for a dump, and for a file that has none."""
        is_made_up = "time" not in ts.data or type(self._trajectory).__name__ == "DumpReader"
        return not is_made_up and clock_of_timestep(ts) == "time"

    def _columns_in_memory(self, ts: Any) -> PerAtom:
        """The columns that MDAnalysis has, if they are wanted."""
        return columns_of_timestep(ts) | self._columns_of_topology if self._keep_columns else {}

    def _read(self, number: int) -> Snapshot:
        """A frame as its file has it, with the atoms in the Universe's order."""
        source, index = self._frames[number]
        snapshot = source.read(index)
        if isinstance(source, XyzSource) and (ids := source.ids_as_written(index)) is not None:
            # MDAnalysis leaves the rows of this format in their order, whereas our reader sorts them by id.
            return snapshot.subset(np.argsort(np.argsort(ids, kind="stable")))
        return snapshot


def _frames_in_files(trajectory: Any) -> list[tuple[Source, int]]:
    """Our own reader's frames for those of MDAnalysis's, if its files have columns that MDAnalysis leaves out."""
    paths = [Path(name) for name in _trajectory_files(trajectory)]
    try:
        formats = [detect_format(path) for path in paths]
        if not paths or not set(formats) <= set(_RICHER_FORMATS):
            return []
        sources = [open_file(path, format) for path, format in zip(paths, formats, strict=True)]
    except (OSError, InputError):
        _warn_of_lost_columns(f"{paths[0]} cannot be read again")
        return []
    frames = [(source, index) for source in sources for index in range(source.n_whole_frames())]
    if len(frames) != len(trajectory) or any(source.atom_counts[0] != trajectory.n_atoms for source in sources):
        _warn_of_lost_columns(f"The Universe does not have the frames and the atoms of {paths[0]}")
        return []
    return frames


def _warn_of_lost_columns(cause: str) -> None:
    message = f"{cause}, so only the columns that MDAnalysis has read are kept. Open the file with rlsanalysis.load."
    warnings.warn(message, InputWarning, stacklevel=1)


def _are_equal(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two sets of ids, types and species are the same."""
    return all(np.array_equal(one[name], other[name]) for name in IDENTITIES)


def _has_same_cell(geometry: Snapshot, in_file: Snapshot) -> bool:
    return bool(np.abs(geometry.cell - in_file.cell).max() <= _ROUNDING_OF_CELL * np.abs(in_file.cell).max())


def _is_unmoved(geometry: Snapshot, in_file: Snapshot) -> bool:
    """Whether a Universe has a file's positions. MDAnalysis may have moved the corner of the box to the origin."""
    moves = in_file.positions - geometry.positions
    tolerance = _ROUNDING * max(np.abs(in_file.positions).max(), np.abs(geometry.positions).max())
    if np.abs(moves).max() <= tolerance:
        return True
    move_of_box = in_file.origin - geometry.origin
    return _has_same_cell(geometry, in_file) and bool(np.abs(moves - move_of_box).max() <= tolerance)
