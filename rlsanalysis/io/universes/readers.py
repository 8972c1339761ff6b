"""The MDAnalysis readers of a Universe that `load` made: one that reads on demand, and one in memory."""

import pickle
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from MDAnalysis.coordinates.base import ProtoReader
from MDAnalysis.coordinates.memory import MemoryReader
from MDAnalysis.coordinates.timestep import Timestep

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.snapshots.cells import standard_box
from rlsanalysis.io.snapshots.clocks import clock_of_snapshot
from rlsanalysis.io.snapshots.snapshot import IDENTITIES, Snapshot
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.io.universes.columns import expose_columns


def varying_count_error(name: str, counts: list[int]) -> InputError:
    """The error for a trajectory that no Universe can hold."""
    index = next(index for index, count in enumerate(counts) if count != counts[0])
    return InputError(
        f"{name}: the number of atoms changes, from {counts[0]} to {counts[index]} in frame {index}, and a Universe "
        "cannot. Use `for atoms in rlsanalysis.iter_frames(file): classify(atoms)`, or the command "
        "`rlsanalysis classify FILE`."
    )


def box_was_changed(ts: Timestep) -> bool:
    """Whether the user or a transformation has replaced the box of a timestep from one of these readers."""
    return not _same(ts.dimensions, ts.data["dimensions_as_read"])


class SourceReader(ProtoReader):
    """Reads a frame when it is asked for.

    MDAnalysis knows a box only by its lengths and angles, so positions are rotated with the cell into the
    standard orientation. ``ts.data`` keeps what that loses: "cell", "origin", "pbc" and "n_dimensions" as the file
    has them, and "rotation", with ``ts.positions = original @ rotation`` (None if there was no need).

    As with MDAnalysis's own readers, a box that the user sets stays for all frames that have none, and in a file
    with a single frame.
    """

    units = {"time": None, "length": "Angstrom"}  # noqa: RUF012

    def __init__(self, source: Chosen) -> None:
        super().__init__()
        if len(set(source.atom_counts)) > 1:
            raise varying_count_error(source.name, source.atom_counts)
        self.first = source.read(0)
        self.n_atoms = len(self.first.positions)
        if self.n_atoms == 0:
            raise InputError(f"{source.name}: there are no atoms to analyse.")
        self.source = source
        self.n_frames = len(source)
        self.filename = str(source.paths[-1]) if source.paths else source.name
        self.ts = Timestep(self.n_atoms, dt=1.0)
        self._exposes_columns = source.keeps_columns
        self._given_box: np.ndarray | None = None
        self._fill_timestep(0, self.first)

    def _read_frame(self, frame: int) -> Timestep:
        """Go to a frame, and keep a box that the user has set where the class's rules allow it."""
        ts = self.ts
        if self.n_frames == 1 and not self.transformations and box_was_changed(ts):
            ts.frame = 0
            return ts
        if ts.data["dimensions_as_read"] is None:
            self._given_box = None if ts.dimensions is None else ts.dimensions.copy()
        snapshot = self.first if frame == 0 else self.source.read(frame)
        if len(snapshot.positions) != self.n_atoms:  # a pipeline's frames are not counted in advance
            raise varying_count_error(self.source.name, [self.n_atoms] * frame + [len(snapshot.positions)])
        if not all(_same(getattr(snapshot, name), getattr(self.first, name)) for name in IDENTITIES):
            warnings.warn(
                f"{self.source.name}: the atoms' ids or types change between frames, but a Universe keeps those of "
                "the first. Use rlsanalysis.iter_frames or the command line to follow them.",
                InputWarning,
                stacklevel=1,
            )
        self._fill_timestep(frame, snapshot)
        return ts

    def _fill_timestep(self, frame: int, snapshot: Snapshot) -> None:
        """Put a snapshot into `ts`, in the standard orientation."""
        box = standard_box(snapshot.cell, snapshot.pbc, snapshot.positions)
        ts = self.ts
        ts.frame = frame
        ts.dimensions = self._given_box if box.dimensions is None else box.dimensions
        ts.positions = snapshot.positions if box.rotation is None else snapshot.positions @ box.rotation
        ts.data.update(
            cell=snapshot.cell,
            pbc=snapshot.pbc,
            origin=snapshot.origin,
            n_dimensions=snapshot.dimensions,
            rotation=box.rotation,
            dimensions_as_read=box.dimensions,
            time=snapshot.clock(self.source.numbers[frame]),
            clock=clock_of_snapshot(snapshot),
        )
        if snapshot.timestep is None:
            ts.data.pop("step", None)
        else:
            ts.data["step"] = snapshot.timestep
        if self._exposes_columns:
            expose_columns(ts, snapshot, box.rotation)

    def measure_dt(self) -> None:
        """Set MDAnalysis's `dt`, the interval between frames, from the times of the first two."""
        if self.n_frames > 1:
            numbers = self.source.numbers
            self.ts.dt = self.source.read(1).clock(numbers[1]) - self.first.clock(numbers[0])

    def _read_next_timestep(self, ts: Timestep | None = None) -> Timestep:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        self.source.close()

    def copy(self) -> "SourceReader":
        """An independent reader at the same frame."""
        return pickle.loads(pickle.dumps(self))


class StoredReader(MemoryReader):
    """Frames in memory that keep their ``ts.data``: the file's times, cells, periodicity and orientation."""

    frame_data: Sequence[dict[str, Any]] = ()
    source: Chosen | None = None
    """Where the frames came from."""
    frames_in_source: Sequence[int] = ()
    first: Snapshot | None = None
    """The frame that named the atoms."""

    @classmethod
    def from_reader(cls, reader: SourceReader, frames: Any, dt: float, **options: Any) -> "StoredReader":
        """Copy `frames`, which are some of the timesteps of `reader`."""
        positions = np.empty((len(frames), reader.n_atoms, 3), np.float32)
        boxes = np.zeros((len(frames), 6), np.float32)
        frame_data = []
        frames_in_source = []
        vectors: dict[str, list[np.ndarray]] = {"velocities": [], "forces": []}
        for row, ts in enumerate(frames):
            positions[row] = ts.positions
            if ts.dimensions is not None:
                boxes[row] = ts.dimensions
            frame_data.append(dict(ts.data))
            frames_in_source.append(ts.frame)
            for name, arrays in vectors.items():
                if getattr(ts, f"has_{name}"):
                    arrays.append(getattr(ts, name).copy())
        for name, arrays in vectors.items():
            if len(arrays) == len(positions):
                options.setdefault(name, np.array(arrays))
            elif arrays:
                message = f"Only some frames have {name}, so in memory they are left to the columns in ts.data."
                warnings.warn(message, InputWarning, stacklevel=3)
        stored = cls(positions, dimensions=boxes, dt=dt, filename=reader.filename, **options)
        stored.frame_data = frame_data
        stored.source = reader.source
        stored.first = reader.first
        stored.frames_in_source = frames_in_source
        stored.rewind()
        return stored

    def _read_next_timestep(self, ts: Timestep | None = None) -> Timestep:
        """Go to the next frame and restore its ``ts.data``. MemoryReader reads every frame through this method."""
        if not self.frame_data:  # MemoryReader reads a frame while it is being built
            return super()._read_next_timestep(ts)
        given_box = self.ts.dimensions if self.ts.data.get("dimensions_as_read") is None else None
        dt = self.dt
        ts = super()._read_next_timestep(ts)
        for name in ("step", *ts.data.get("column_names", ())):
            ts.data.pop(name, None)
        ts.data.update(self.frame_data[ts.frame], dt=dt)
        if ts.dimensions is None and ts.data["dimensions_as_read"] is None:
            ts.dimensions = given_box
        return ts

    def __getstate__(self) -> dict[str, Any]:
        """A worker process needs only the frames, so a source that cannot go with them stays behind."""
        if self.source is None or self.source.can_be_pickled:
            return self.__dict__
        return {**vars(self), "source": None}

    def copy(self) -> "StoredReader":
        duplicate = super().copy()
        duplicate.frame_data = self.frame_data
        duplicate.source = self.source
        duplicate.first = self.first
        duplicate.frames_in_source = self.frames_in_source
        duplicate[self.ts.frame]  # reading the frame again fills its ts.data
        return duplicate


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    """Whether two arrays are equal, or both are missing."""
    if one is None or other is None or one is other:
        return one is other
    return one.tobytes() == other.tobytes() or np.array_equal(one, other)
