"""Atoms with their results, as a LAMMPS dump or as extended XYZ."""

from collections.abc import Iterator

import numpy as np

from rlsanalysis.io.cells import completed_cell
from rlsanalysis.io.snapshot import Snapshot
from rlsanalysis.io.writers.numbers import formatted_rows
from rlsanalysis.structures import COLORS, NAMES

# OVITO colours by its Color property on opening a file, and knows the labels as StructureType in a dump and as
# structure_type in an XYZ file.
_COLORS = np.array([COLORS[name] for name in NAMES], np.float32).round(3)


def _numbers(values: np.ndarray) -> str:
    return " ".join(repr(value + 0.0) for value in np.ravel(values).tolist())


def _ids(snapshot: Snapshot) -> np.ndarray:
    return np.arange(1, len(snapshot.positions) + 1) if snapshot.ids is None else snapshot.ids


def _is_numeric(names: np.ndarray) -> bool:
    return bool(np.char.isdigit(names).all())


class DumpFormatter:
    """Atoms that have names but no numeric types are given types in the order in which the names appear."""

    def __init__(self) -> None:
        self._type_of: dict[bytes, int] = {}

    def _types_and_names(self, snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray | None]:
        given = [column for column in (snapshot.types, snapshot.species) if column is not None]
        numeric = next((column for column in given if _is_numeric(column)), None)
        names = next((column for column in reversed(given) if not _is_numeric(column)), None)
        if numeric is not None or not given:
            return np.ones(len(snapshot.positions), int) if numeric is None else numeric, names
        distinct, first, index = np.unique(given[0], return_index=True, return_inverse=True)
        for name in distinct[np.argsort(first)]:
            self._type_of.setdefault(name, len(self._type_of) + 1)
        return np.array([self._type_of[name] for name in distinct])[index], given[0]

    def __call__(self, number: int, snapshot: Snapshot, results: dict[str, np.ndarray]) -> Iterator[bytes]:
        types, names = self._types_and_names(snapshot)
        columns = {"id": _ids(snapshot), "type": types, **({} if names is None else {"element": names})}
        columns.update(zip("xyz", snapshot.positions.T, strict=True))
        for name, values in results.items():
            columns["StructureType" if name == "labels" else name] = values
        if "labels" in results:
            columns.update(zip(("Color.R", "Color.G", "Color.B"), _COLORS[results["labels"]].T, strict=True))
        time = "" if snapshot.time is None else f"ITEM: TIME\n{snapshot.time!r}\n"
        yield (
            f"{time}ITEM: TIMESTEP\n{number if snapshot.timestep is None else snapshot.timestep}\n"
            f"ITEM: NUMBER OF ATOMS\n{len(types)}\n{_box_bounds(snapshot)}\nITEM: ATOMS {' '.join(columns)}\n"
        ).encode()
        yield from formatted_rows(list(columns.values()))


def _box_bounds(snapshot: Snapshot) -> str:
    cell, origin = completed_cell(snapshot.cell, snapshot.pbc, snapshot.positions), snapshot.origin
    if cell is not snapshot.cell:  # centre the atoms along the vectors that had to be made up
        fractions = np.linalg.solve(cell.T, (snapshot.positions - origin).T)
        origin = origin + np.where(snapshot.pbc, 0, (fractions.min(axis=1) + fractions.max(axis=1) - 1) / 2) @ cell
    flags = " ".join("pp" if periodic else "ff" for periodic in snapshot.pbc)
    low, high = origin, origin + cell.diagonal()
    xy, xz, yz = cell[1, 0], cell[2, 0], cell[2, 1]
    if np.triu(cell, 1).any() or (cell.diagonal() <= 0).any():
        style, rows = "abc origin ", np.column_stack([cell, origin])
    elif xy or xz or yz:
        low = low + np.array([min(0, xy, xz, xy + xz), min(0, yz), 0])
        high = high + np.array([max(0, xy, xz, xy + xz), max(0, yz), 0])
        style, rows = "xy xz yz ", np.column_stack([low, high, [xy, xz, yz]])
    else:
        style, rows = "", np.column_stack([low, high])
    return f"ITEM: BOX BOUNDS {style}{flags}\n" + "\n".join(map(_numbers, rows))


def format_xyz(number: int, snapshot: Snapshot, results: dict[str, np.ndarray]) -> Iterator[bytes]:
    """Atoms that are known only by a number have the species X, and that number in the column `type`."""
    n_atoms = len(snapshot.positions)
    given = [column for column in (snapshot.species, snapshot.types) if column is not None]
    species = next((column for column in given if not _is_numeric(column)), np.full(n_atoms, b"X"))
    properties = {"species:S:1": [species], "pos:R:3": list(snapshot.positions.T), "id:I:1": [_ids(snapshot)]}
    if given and given[-1] is not species:
        properties[f"type:{'I' if _is_numeric(given[-1]) else 'S'}:1"] = [given[-1]]
    for name, values in results.items():
        if name.startswith("Orientation."):
            properties.setdefault("orientation:R:4", []).append(values)
        else:
            kind = "R" if values.dtype.kind == "f" else "I"
            properties[f"{'structure_type' if name == 'labels' else name}:{kind}:1"] = [values]
    if "labels" in results:
        properties["color:R:3"] = list(_COLORS[results["labels"]].T)
    keys = [f'Lattice="{_numbers(snapshot.cell)}"'] if snapshot.cell.any() else []
    keys += [f'Origin="{_numbers(snapshot.origin)}"'] if keys and snapshot.origin.any() else []
    keys += [f"Properties={':'.join(properties)}", f'pbc="{" ".join("FT"[flag] for flag in snapshot.pbc)}"']
    stamps = {"Frame": number, "Timestep": snapshot.timestep, "Time": snapshot.time}
    keys += [f"{key}={value!r}" for key, value in stamps.items() if value is not None]
    yield f"{n_atoms}\n{' '.join(keys)}\n".encode()
    yield from formatted_rows([column for columns in properties.values() for column in columns])
