"""Show the input's other columns to MDAnalysis."""

from typing import Any

import numpy as np
from ase.data import atomic_masses

from rlsanalysis.io.snapshots.ase_atoms import element_numbers
from rlsanalysis.io.snapshots.columns import FORCE, VELOCITY, set_aside, values_of
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text

# The keys of ``ts.data`` that MDAnalysis and this package's readers use themselves.
_KEYS_OF_MDANALYSIS = ("time", "step", "dt", "time_offset")
_KEYS_OF_READERS = ("clock", "cell", "pbc", "origin", "n_dimensions", "rotation", "dimensions_as_read", "column_names")
_OWN_KEYS = _KEYS_OF_MDANALYSIS + _KEYS_OF_READERS


def expose_columns(ts: Any, snapshot: Snapshot, rotation: np.ndarray | None) -> None:
    """Put a frame's columns into a timestep, in place of those of the frame before.

    ``ts.data`` gets each column as the file has it, and their names as "column_names". The velocities and the
    forces are rotated as the positions are.
    """
    for name in ts.data.get("column_names", ()):
        ts.data.pop(name, None)
    columns = set_aside(snapshot.columns, _OWN_KEYS, "ts.data has another use for the name")
    for name, values in columns.items():
        # A copy keeps the frame as it was read, whatever the user does to the array.
        ts.data[name] = as_text(values).astype(str) if values.dtype.kind == "S" else values.copy()
    ts.data["column_names"] = tuple(columns)
    for name, vectors in {"velocities": _velocities(snapshot), "forces": values_of(FORCE, columns)}.items():
        setattr(ts, f"has_{name}", vectors is not None)
        if vectors is not None:
            setattr(ts, name, vectors if rotation is None else vectors @ rotation)


def _velocities(snapshot: Snapshot) -> np.ndarray | None:
    """The velocities in the input's own unit. ASE stores momenta, and a two-dimensional run need not dump vz."""
    columns = snapshot.columns
    if snapshot.dimensions == 2:
        columns = {"vz": np.zeros(len(snapshot.positions)), **columns}
    velocities = values_of(VELOCITY, columns)
    if velocities is None and np.shape(columns.get("momenta", ())) == snapshot.positions.shape:
        masses = columns.get("masses", atomic_masses[element_numbers(snapshot)])
        return columns["momenta"] / masses[:, None]
    return velocities
