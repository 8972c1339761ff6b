"""The options `cell`, `pbc` and `types`, which add to a snapshot or replace what it has."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption, Periodicity, periodicity
from rlsanalysis.io.snapshots.cells import checked_cell
from rlsanalysis.io.snapshots.elements import atomic_numbers_of
from rlsanalysis.io.snapshots.snapshot import PERIODIC, Snapshot, as_bytes, as_text, periodic_where_given

_MOST_LISTED = 10


def with_boundaries(snapshot: Snapshot, cell: Any, pbc: PbcOption) -> Snapshot:
    """The snapshot with the user's cell and periodicity, where they are given.

    A new cell keeps the periodic directions of the old one. If there were none, it is periodic along every vector
    that is not zero.
    """
    is_planar = snapshot.dimensions == 2
    if cell is not None:
        vectors, origin = vectors_and_origin(cell, is_planar)
        flags = periodic_where_given(vectors, snapshot.pbc if any(snapshot.pbc) else PERIODIC)
        snapshot = replace(snapshot, cell=vectors, pbc=flags, origin=snapshot.origin if origin is None else origin)
    if pbc is None:
        return snapshot
    flags = checked_flags(pbc, is_planar)
    if any(flags) and not snapshot.cell.any():
        raise InputError(f"pbc={pbc!r} needs a cell, and there is none. Add cell=[Lx, Ly, Lz], or three vectors.")
    return replace(snapshot, pbc=flags)


def checked_flags(pbc: Any, is_planar: bool) -> Periodicity:
    """Three flags from one or three or, in a plane, from two."""
    if is_planar and np.shape(pbc) == (2,):
        return periodicity([*pbc, False])
    return periodicity(pbc)


def vectors_and_origin(cell: Any, is_planar: bool = False) -> tuple[np.ndarray, np.ndarray | None]:
    """The vectors as rows, and the corner of the cell if this way of writing it has one."""
    try:
        values = np.array(getattr(cell, "matrix", cell), dtype=float)  # pymatgen's Lattice has a matrix
    except (TypeError, ValueError):
        return checked_cell(cell), None
    if values.shape == (3, 4):  # OVITO's matrix, whose columns are the vectors and the origin
        return checked_cell(values[:, :3].T), values[:, 3]
    if values.shape == (3, 2):
        return _box_between(values[:, 0], values[:, 1])
    if is_planar and values.size in (2, 3, 4):
        return _planar_vectors(values), None
    if values.size == 6:
        _check_angles(values.ravel())
    return checked_cell(values if hasattr(cell, "matrix") else cell), None


def _box_between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The orthogonal cell with these bounds, which is how LAMMPS writes one."""
    if not (low < high).all():
        raise InputError(
            "A cell of shape (3, 2) holds the bounds [[xlo, xhi], [ylo, yhi], [zlo, zhi]], but not every lower "
            "bound is below its upper one. Give such bounds, three lengths, or three vectors as rows."
        )
    return checked_cell(high - low), low


def _planar_vectors(values: np.ndarray) -> np.ndarray:
    """The cell for two lengths, or for two vectors in the plane."""
    if values.size == 2:
        return checked_cell([*values.ravel().tolist(), 0.0])
    if values.shape == (2, 2):
        return checked_cell(np.pad(values, (0, 1)).tolist())
    if values.size == 3 and values.flat[2] <= 1:  # 0 or 1 is the usual thickness, but more could be an angle
        return checked_cell(values.tolist())
    raise InputError(
        f"cell={values.tolist()} is ambiguous in two dimensions. Give two lengths, [Lx, Ly], or two vectors, "
        "[[ax, ay], [bx, by]]."
    )


def _check_angles(values: np.ndarray) -> None:
    """Refuse six numbers that follow another convention than three lengths and three angles in degrees."""
    angles = values[3:]
    are_radians_or_tilts = values[:3].all() and np.abs(angles).max() <= math.pi
    are_bounds = (values[::2] < values[1::2]).all() and not ((angles > 0) & (angles < 180)).all()
    if are_radians_or_tilts or are_bounds:
        raise InputError(
            f"cell={values.tolist()} is not valid: six numbers are three lengths and three angles in degrees. For a "
            "box with tilt factors, give its three vectors as rows. For bounds, give [[xlo, xhi], [ylo, yhi], "
            "[zlo, zhi]]."
        )


def with_types(snapshot: Snapshot, types: Any) -> Snapshot:
    """The snapshot with one type for each atom in place of its own names, or with a name for each of its types."""
    if types is None:
        return snapshot
    if isinstance(types, Mapping):
        return replace(snapshot, species=_names_of_types(snapshot, types))
    return replace(snapshot, types=checked_types(types, len(snapshot.positions)), species=None)


def has_other_names_than_elements(types: Any) -> bool:
    """Whether the option is a dictionary that gives some type a name such as "A"."""
    return isinstance(types, Mapping) and not atomic_numbers_of(as_bytes(list(map(str, types.values())))).all()


def checked_types(types: Any, n_atoms: int) -> np.ndarray:
    """One name or whole number for each atom, as a `Snapshot` holds them. A single one stands for all atoms."""
    try:
        values = np.asarray(types)
        if values.dtype == object:  # as pandas holds text
            values = np.array(values.tolist())
    except ValueError:
        values = np.array(None)
    if values.dtype.kind == "f" and np.isfinite(values).all() and (values == np.rint(values)).all():
        values = values.astype(np.int64)  # np.loadtxt gives floats
    if values.dtype.kind not in "iuUST":
        raise InputError("types is not valid: give a whole number or a name for each atom, as in ['Cu', 'Zr', 'Cu'].")
    if values.shape not in ((), (n_atoms,)):
        raise InputError(
            f"types has the shape {values.shape}, but there are {n_atoms} atoms. Give one type for each atom or, to "
            "name the types that the input has, a dictionary such as {1: 'Cu', 2: 'Zr'}."
        )
    distinct, index = np.unique(np.broadcast_to(values, n_atoms), return_inverse=True)
    names = distinct if distinct.dtype.kind == "S" else as_bytes(distinct.tolist())
    return names[index]


def _names_of_types(snapshot: Snapshot, names: Mapping[Any, Any]) -> np.ndarray:
    """Look up each atom's type or, if it has none, its element."""
    own = snapshot.types if snapshot.types is not None else snapshot.species
    if own is None:
        raise InputError("types is a dictionary, but the atoms have no types to name. Give one type for each atom.")
    table = {str(kind): str(name) for kind, name in names.items()}
    distinct, index = np.unique(own, return_inverse=True)
    kinds = as_text(distinct).tolist()
    if missing := [kind for kind in kinds if kind not in table]:
        raise InputError(f"types has no name for {', '.join(missing[:_MOST_LISTED])}. Name every type of the input.")
    return as_bytes([table[kind] for kind in kinds])[index]
