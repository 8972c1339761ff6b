"""The `Snapshot`, which every reader produces and every writer takes, and the encoding of the names in it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rlsanalysis.frame import Frame, Periodicity, make_frame
from rlsanalysis.io.errors import warn_about
from rlsanalysis.io.snapshots.layer import check_cell_is_level, single_layer

PERIODIC = (True, True, True)
OPEN = (False, False, False)
# The positions of a snapshot that has only its box so far.
NO_ATOMS = np.empty((0, 3))
# The fields of a snapshot that tell its atoms apart.
IDENTITIES = ("ids", "types", "species")
# Atoms that span more than this many unit cubes do not belong in one.
_MOST_UNIT_CUBES = 2


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One frame as a file has it. Text is held as UTF-8 bytes, and whatever the file lacks is None."""

    positions: np.ndarray
    cell: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    pbc: Periodicity = OPEN
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    ids: np.ndarray | None = None
    types: np.ndarray | None = None
    species: np.ndarray | None = None
    timestep: int | None = None
    time: float | None = None
    dimensions: int | None = None
    """2 or 3 if the file or the user says so. `pbc` keeps the file's flag for z either way."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The file's other per-atom values under its own names, if they were asked for. Each has one row per atom."""

    def n_dimensions(self) -> int:
        """As stated, and otherwise 3, even if the atoms happen to be flat."""
        return self.dimensions or 3

    def frame(self) -> Frame:
        """The checked configuration. In two dimensions, a buckled layer is projected on the xy plane."""
        if self.n_dimensions() == 3:
            return make_frame(self.positions, self.cell, self.pbc, self.origin)
        check_cell_is_level(self.cell, self.pbc)
        flat = make_frame(self.positions, self.cell, self.pbc, self.origin, dimensions=2)
        if np.ptp(self.positions[:, 2]) == 0:
            return flat
        positions = single_layer(self.positions, self.cell, self.pbc)
        layer = make_frame(positions, self.cell, self.pbc, self.origin, dimensions=2)
        return layer._replace(resolution=flat.resolution)

    def clock(self, number: int) -> float:
        """The time or, where the file has none, the timestep or else the frame's number."""
        return float(next(value for value in (self.time, self.timestep, number) if value is not None))

    def per_atom(self) -> dict[str, Any]:
        """The fields that have one row per atom, without those that the file lacks."""
        columns = {name: getattr(self, name) for name in ("positions", *IDENTITIES)}
        return {name: column for name, column in columns.items() if column is not None}

    def subset(self, index: np.ndarray) -> "Snapshot":
        """Some of the atoms, or all of them in another order."""
        others = {name: column[index] for name, column in self.columns.items()}
        return replace(self, columns=others, **{name: column[index] for name, column in self.per_atom().items()})

    def traceable_subset(self, index: np.ndarray) -> "Snapshot":
        """Like `subset`. Atoms without ids are numbered from 1 first, so that an output tells which they are."""
        ids = np.arange(1, len(self.positions) + 1) if self.ids is None else self.ids
        return replace(self, ids=ids).subset(index)

    def sorted_by_id(self) -> "Snapshot":
        """The atoms in order of their ids, since parallel codes list them in another order in each frame."""
        if self.ids is None or (self.ids[1:] >= self.ids[:-1]).all():
            return self
        return self.subset(np.argsort(self.ids, kind="stable"))

    def without_placeholder_cell(self, name: str) -> "Snapshot":
        """Drop a cell of zeros, or a unit cube that the atoms are nowhere near fitting into."""
        if not self.cell.any():
            return replace(self, pbc=OPEN)
        if self.cell[0, 0] != 1 or not any(self.pbc) or (self.cell != np.eye(3)).any():
            return self
        if len(self.positions) == 0 or not np.ptp(self.positions, axis=0).max() > _MOST_UNIT_CUBES:
            return self
        message = "the cell is a 1 x 1 x 1 placeholder and is ignored. If it is real, give it with the cell option."
        warn_about(name, message)
        return replace(self, cell=np.zeros((3, 3)), pbc=OPEN)


def periodic_where_given(cell: np.ndarray, flags: Any = PERIODIC) -> Periodicity:
    """Periodic along every vector that is not zero, unless `flags` say otherwise."""
    a, b, c = cell.tolist()
    return any(a) and bool(flags[0]), any(b) and bool(flags[1]), any(c) and bool(flags[2])


def as_bytes(names: Any) -> np.ndarray:
    """Names as a `Snapshot` holds them."""
    text = np.asarray(names, dtype=str)
    try:
        return text.astype(bytes)
    except UnicodeEncodeError:
        return np.char.encode(text, "utf-8")


def as_text(names: np.ndarray) -> np.ndarray:
    """The inverse of `as_bytes`. Names that are not UTF-8 are read in the Western European code page."""
    distinct, index = np.unique(names, return_inverse=True)
    return np.array([decode(name) for name in distinct], dtype=object)[index].reshape(names.shape)


def as_column(values: Any) -> np.ndarray | None:
    """An array as `Snapshot.columns` holds it, or None if it has neither numbers, truth values nor text."""
    values = np.asarray(values)
    if values.dtype.kind in "UT" or (values.dtype == object and all(isinstance(item, str) for item in values.flat)):
        return as_bytes(values.tolist())
    return values if values.dtype.kind in "biufcS" else None


def is_numeric(names: np.ndarray) -> bool:
    """Whether all names are whole numbers, as LAMMPS's types are."""
    return bool(np.char.isdigit(names).all())


def decode(text: bytes) -> str:
    """Text that is UTF-8 or, failing that, in a legacy code page."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
