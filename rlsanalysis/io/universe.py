"""An MDAnalysis reader, and a Universe, for any source."""

import pickle
import warnings
from typing import Any

import numpy as np
from ase.data import atomic_masses, chemical_symbols
from MDAnalysis import Universe
from MDAnalysis.coordinates.base import ProtoReader
from MDAnalysis.coordinates.timestep import Timestep

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.cells import standard_box
from rlsanalysis.io.formats.with_ase import element_numbers
from rlsanalysis.io.snapshot import Snapshot, as_text
from rlsanalysis.io.source import Source


def varying_count_error(name: str, counts: list[int]) -> InputError:
    index = next(index for index, count in enumerate(counts) if count != counts[0])
    return InputError(
        f"{name}: the number of atoms changes, from {counts[0]} to {counts[index]} in frame {index}, and a Universe "
        "cannot. Use `for atoms in rlsanalysis.iter_frames(file): classify(atoms)`, or the command "
        "`rlsanalysis classify FILE`."
    )


class NameWithFlags(str):
    """A file's name, which is all that `Universe.transfer_to_memory` keeps of a reader, with its periodicity."""

    pbc: Periodicity


class SourceReader(ProtoReader):
    """Reads a frame when it is asked for.

    MDAnalysis knows a box only by its lengths and angles, so positions are rotated with the cell into the
    standard orientation. ``ts.data`` keeps what that loses: "cell", "origin" and "pbc" as the file has them, and
    "rotation", with ``ts.positions = original @ rotation`` (None if there was no need).
    """

    units = {"time": None, "length": "Angstrom"}  # noqa: RUF012

    def __init__(self, source: Source) -> None:
        super().__init__()
        if len(set(source.atom_counts)) > 1:
            raise varying_count_error(source.name, source.atom_counts)
        if source.atom_counts[0] == 0:
            raise InputError(f"{source.name}: there are no atoms to analyse.")
        self.source, self.n_frames, self.n_atoms = source, len(source), source.atom_counts[0]
        self.ts = Timestep(self.n_atoms, dt=1.0)
        self.first = source.read(0)
        self.filename = NameWithFlags(source.paths[-1] if source.paths else source.name)
        self.filename.pbc = self.first.pbc
        self._read_frame(0)

    def _read_frame(self, frame: int) -> Timestep:
        snapshot = self.first if frame == 0 else self.source.read(frame)
        if not all(_same(getattr(snapshot, name), getattr(self.first, name)) for name in ("ids", "types", "species")):
            warnings.warn(
                f"{self.source.name}: the atoms' ids or types change between frames, but a Universe keeps those of "
                "the first. Use rlsanalysis.iter_frames or the command line to follow them.",
                InputWarning,
                stacklevel=1,
            )
        box, ts = standard_box(snapshot.cell, snapshot.pbc, snapshot.positions), self.ts
        ts.frame, ts.dimensions = frame, box.dimensions
        ts.positions = snapshot.positions if box.rotation is None else snapshot.positions @ box.rotation
        ts.data.update(
            cell=snapshot.cell,
            pbc=snapshot.pbc,
            origin=snapshot.origin,
            n_dimensions=snapshot.dimensions,
            rotation=box.rotation,
            dimensions_as_read=box.dimensions,
        )
        ts.data["time"] = snapshot.clock(frame)
        if snapshot.timestep is not None:
            ts.data["step"] = snapshot.timestep
        return ts

    def _read_next_timestep(self, ts: Timestep | None = None) -> Timestep:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        self.source.close()

    def copy(self) -> "SourceReader":
        return pickle.loads(pickle.dumps(self))


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None or one is other:
        return one is other
    return one.tobytes() == other.tobytes() or np.array_equal(one, other)


def universe_of(source: Source) -> Universe:
    """A Universe that reads its frames from a source."""
    reader = SourceReader(source)
    universe = named_atoms(reader.first, source.topology())
    universe.trajectory, universe.filename = reader, str(source.paths[0]) if source.paths else None
    return universe


def named_atoms(snapshot: Snapshot, topology: Any = None) -> Universe:
    """A Universe with no frames, whose atoms can be selected by id, type, name and element."""
    if topology is not None:
        return Universe(topology, to_guess=())
    n_atoms, numbers = len(snapshot.positions), element_numbers(snapshot)
    universe = Universe.empty(n_atoms)
    named = [as_text(column) for column in (snapshot.types, snapshot.species) if column is not None]
    types, names = ((named or [np.full(n_atoms, "1", object)])[0], (named or [np.full(n_atoms, "X", object)])[-1])
    universe.add_TopologyAttr("ids", np.arange(1, n_atoms + 1) if snapshot.ids is None else snapshot.ids)
    universe.add_TopologyAttr("types", types)
    universe.add_TopologyAttr("names", names)
    universe.add_TopologyAttr("masses", atomic_masses[numbers])
    if numbers.any():
        universe.add_TopologyAttr("elements", np.array(["", *chemical_symbols[1:]], object)[numbers])
    return universe
