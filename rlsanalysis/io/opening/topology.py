"""A trajectory whose atoms are named by another file, its topology."""

import contextlib
import functools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.opening.detect import open_file
from rlsanalysis.io.snapshots.columns import CHARGE, PerAtom, names_holding
from rlsanalysis.io.snapshots.snapshot import IDENTITIES, Snapshot
from rlsanalysis.io.sources.source import Source

# The columns of a topology that hold for every frame, as its velocities and image flags do not.
_LASTING = ("mol", "q", "charge", "charges", "mass", "masses")


class TopologyFile:
    """A file that names the atoms of a trajectory."""

    def __init__(self, path: Path, format: str) -> None:
        self.path = path.absolute()
        # These two are None if MDAnalysis reads the file, and `full` is its Topology, if it has one.
        self.source: Source | None = None
        self.snapshot: Snapshot | None = None
        if format.startswith("mda:"):
            from rlsanalysis.io.formats.libraries.mdanalysis_files import identities, read_topology

            self.full = read_topology(path, format.removeprefix("mda:"))
            self.n_atoms = self.full.n_atoms
            self.identities = identities(self.full)
        else:
            self.source = open_file(path, format)
            self.snapshot = self.source.read(0)
            self.full = self.source.topology()
            self.n_atoms = len(self.snapshot.positions)
            self.identities = {name: getattr(self.snapshot, name) for name in IDENTITIES}
            self.source.close()

    @functools.cached_property
    def lasting_columns(self) -> PerAtom:
        """The atoms' molecules, charges and masses, where the file has them."""
        if self.source is None:
            from rlsanalysis.io.formats.libraries.mdanalysis_files import columns_of_topology

            return columns_of_topology(self.full)
        if not self.source.reads_columns:
            return {}
        self.source.keep_columns()
        with contextlib.closing(self.source):
            return {name: values for name, values in self.source.read(0).columns.items() if name in _LASTING}


class WithTopology(Source):
    """Frames that take from a topology file what they lack: names, boundary flags, or the whole cell."""

    def __init__(self, frames: Source, topology: TopologyFile) -> None:
        self._frames = frames
        self._topology = topology
        self.name = frames.name
        self.paths = (topology.path, *frames.paths)
        self.damage = frames.damage
        self.atom_counts = frames.atom_counts
        self.states_periodicity = frames.states_periodicity
        if topology.source and len(topology.source) > 1:
            message = f"{topology.path.name} is taken as the topology of {self.name}, so its own frames are not used."
            warnings.warn(message, InputWarning, stacklevel=2)
        for index, count in enumerate(self.atom_counts):
            if count != topology.n_atoms:
                raise self.failure(
                    index,
                    f"has {count} atoms, but the topology {topology.path.name} has {topology.n_atoms}. "
                    "Give the matching topology, or the trajectory alone.",
                )

    def _read(self, index: int) -> Snapshot:
        snapshot = self._frames.read(index)
        topology = self._topology
        missing = {name: value for name, value in topology.identities.items() if getattr(snapshot, name) is None}
        if topology.snapshot and topology.source:
            box = topology.snapshot
            if not snapshot.cell.any() and any(box.pbc):
                message = f"{self.name} has no cell, so that of {topology.path.name} is used for every frame."
                warnings.warn(message, InputWarning, stacklevel=2)
                missing.update(cell=box.cell, pbc=box.pbc, origin=box.origin)
            elif topology.source.states_periodicity and box.cell.any() and not self.states_periodicity:
                missing.update(pbc=box.pbc)
            if snapshot.dimensions is None and box.dimensions == 2 and not snapshot.positions[:, 2].any():
                missing.update(dimensions=2)
        if self.keeps_columns:
            missing.update(columns=snapshot.columns | self._columns_lacking_in(snapshot))
        return replace(snapshot, **missing)

    def _columns_lacking_in(self, snapshot: Snapshot) -> PerAtom:
        """The topology's lasting columns that a frame does not have itself, matched by id."""
        present = set(snapshot.columns)
        if names_holding(CHARGE, snapshot.columns):
            present.update(CHARGE.in_dump, CHARGE.as_array)
        columns = {name: values for name, values in self._topology.lasting_columns.items() if name not in present}
        ids = self._topology.identities["ids"]
        if not columns or ids is None or snapshot.ids is None or np.array_equal(ids, snapshot.ids):
            return columns
        if not np.array_equal(np.sort(ids), np.sort(snapshot.ids)):
            raise InputError(
                f"the atoms' ids are not those of the topology {self._topology.path.name}, so its columns cannot be "
                "kept. Give the matching topology, or the trajectory alone."
            )
        order = np.argsort(ids)
        rows = order[np.searchsorted(ids[order], snapshot.ids)]
        return {name: values[rows] for name, values in columns.items()}

    def inner_sources(self) -> Sequence[Source]:
        return [self._frames]

    def topology(self) -> Any:
        return self._topology.full

    def close(self) -> None:
        self._frames.close()
