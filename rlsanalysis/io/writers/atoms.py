"""Atoms with their results, as a LAMMPS dump or as extended XYZ."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.io.formats.lammps.dump_fields import overhangs
from rlsanalysis.io.formats.lammps.dump_plane import looks_planar, mean_spacing
from rlsanalysis.io.snapshots.cells import completed_cell
from rlsanalysis.io.snapshots.snapshot import Snapshot, is_numeric
from rlsanalysis.io.writers.elements import spelt_as_elements
from rlsanalysis.io.writers.exact import spelt_exactly
from rlsanalysis.io.writers.kept import kept_in_dump, kept_in_xyz
from rlsanalysis.io.writers.numbers import formatted_rows
from rlsanalysis.structures import STANDARD_LEGEND, Legend


class Portion(NamedTuple):
    """Says that a snapshot is one piece of a large frame, followed by that frame's representatives."""

    n_rows: int
    """The number of atoms that are written."""
    n_in_frame: int
    is_first: bool
    """Whether the frame's header is written too."""


def _whole(snapshot: Snapshot) -> Portion:
    return Portion(len(snapshot.positions), len(snapshot.positions), is_first=True)


def _color_columns(labels: np.ndarray, legend: Legend) -> np.ndarray:
    """The atoms' red, green and blue.

    OVITO colours by its Color property on opening a file, and knows the labels as StructureType in a dump and as
    structure_type in an XYZ file.
    """
    return np.array(legend.palette, np.float32).round(3)[labels].T


def _numbers(values: np.ndarray) -> str:
    """The numbers of a header, with all their digits. Adding 0.0 turns -0.0 into 0.0."""
    return " ".join(repr(value + 0.0) for value in np.ravel(values).tolist())


def _ids(snapshot: Snapshot) -> np.ndarray:
    """The atoms' own ids, or else their numbers from 1."""
    return np.arange(1, len(snapshot.positions) + 1) if snapshot.ids is None else spelt_exactly(snapshot.ids)


def names_of_results(results: Iterable[str]) -> list[str]:
    """The names that the atoms and some results take up, in either format."""
    names = ["id", "type", "element", "species", "x", "y", "z", "pos", *results]
    return [*names, "StructureType", "structure_type", "color"] if "labels" in names else names


class DumpFormatter:
    """Lays out the frames of one dump.

    Atoms that have names but no numeric types are given types in the order in which the names first appear.
    """

    def __init__(self) -> None:
        self._type_of: dict[bytes, int] = {}

    def _types_and_names(self, snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray | None]:
        """The columns `type` and, if the atoms have names, `element`."""
        given = [column for column in (snapshot.types, snapshot.species) if column is not None]
        numeric = next((column for column in given if is_numeric(column)), None)
        names = next((column for column in reversed(given) if not is_numeric(column)), None)
        if numeric is not None:
            return numeric, names
        if not given:
            return np.ones(len(snapshot.positions), int), None
        distinct, first, index = np.unique(given[0], return_index=True, return_inverse=True)
        for name in distinct[np.argsort(first)]:
            self._type_of.setdefault(name, len(self._type_of) + 1)
        return np.array([self._type_of[name] for name in distinct])[index], given[0]

    def __call__(
        self,
        number: int,
        snapshot: Snapshot,
        results: dict[str, np.ndarray],
        legend: Legend = STANDARD_LEGEND,
        portion: Portion | None = None,
    ) -> Iterator[bytes]:
        """The text of one frame, in blocks."""
        portion = portion or _whole(snapshot)
        types, names = self._types_and_names(snapshot)
        columns = {"id": _ids(snapshot), "type": types}
        if names is not None:
            columns["element"] = spelt_as_elements(names, snapshot)
        snapshot = _in_thin_box(snapshot, portion.n_in_frame) if snapshot.dimensions == 2 else _in_full_box(snapshot)
        columns.update(zip("xyz", snapshot.positions.T, strict=True))
        for name, values in results.items():
            columns["StructureType" if name == "labels" else name] = values
        if "labels" in results:
            columns.update(
                zip(("Color.R", "Color.G", "Color.B"), _color_columns(results["labels"], legend), strict=True)
            )
        if snapshot.columns:
            columns.update(kept_in_dump(snapshot.columns, columns))
        time = "" if snapshot.time is None else f"ITEM: TIME\n{snapshot.time!r}\n"
        header = (
            f"{time}ITEM: TIMESTEP\n{number if snapshot.timestep is None else snapshot.timestep}\n"
            f"ITEM: NUMBER OF ATOMS\n{portion.n_in_frame}\n{_box_bounds(snapshot)}\nITEM: ATOMS {' '.join(columns)}\n"
        )
        if portion.is_first:
            yield header.encode()
        yield from formatted_rows([column[: portion.n_rows] for column in columns.values()])


def _in_full_box(snapshot: Snapshot) -> Snapshot:
    """A dump needs three cell vectors. Those that have to be made up are centred on the atoms."""
    cell = completed_cell(snapshot.cell, snapshot.pbc, snapshot.positions)
    if cell is snapshot.cell:
        return snapshot
    fractions = np.linalg.solve(cell.T, (snapshot.positions - snapshot.origin).T)
    shifts = (fractions.min(axis=1) + fractions.max(axis=1) - 1) / 2
    return replace(snapshot, cell=cell, origin=snapshot.origin + np.where(snapshot.pbc, 0, shifts) @ cell)


def _projected(snapshot: Snapshot) -> Snapshot:
    """A two-dimensional system as it is analysed: in the plane z = 0, and not periodic across it."""
    cell = snapshot.cell.copy()
    cell[:2, 2] = 0
    pbc = (snapshot.pbc[0], snapshot.pbc[1], False)
    return replace(snapshot, positions=snapshot.positions * [1, 1, 0], cell=cell, pbc=pbc)


def _in_thin_box(snapshot: Snapshot, n_atoms: int) -> Snapshot:
    """A two-dimensional system as LAMMPS dumps one: at z = 0, in a thin periodic box around that plane."""
    flat = _projected(snapshot)
    flat = replace(flat, pbc=(flat.pbc[0], flat.pbc[1], True), dimensions=None)
    if flat.cell[2, 2] > 0 and looks_planar(flat, n_atoms):
        return _in_full_box(flat)
    flat = _in_full_box(replace(flat, cell=np.vstack([flat.cell[:2], [0, 0, 1]])))
    thickness = mean_spacing(flat, n_atoms)
    cell = np.vstack([flat.cell[:2], [0, 0, thickness]])
    return replace(flat, cell=cell, origin=np.append(flat.origin[:2], -thickness / 2))


def _box_bounds(snapshot: Snapshot) -> str:
    """The item BOX BOUNDS, in the simplest of its three styles that can describe the cell."""
    cell = snapshot.cell
    low = snapshot.origin
    high = low + cell.diagonal()
    tilts = cell[np.tril_indices(3, -1)]
    if np.triu(cell, 1).any() or (cell.diagonal() <= 0).any():
        style = "abc origin "
        rows = np.column_stack([cell, snapshot.origin])
    elif tilts.any():
        below, above = overhangs(tilts.tolist())
        style = "xy xz yz "
        rows = np.column_stack([low + below, high + above, tilts])
    else:
        style = ""
        rows = np.column_stack([low, high])
    flags = " ".join("pp" if periodic else "ff" for periodic in snapshot.pbc)
    return f"ITEM: BOX BOUNDS {style}{flags}\n" + "\n".join(map(_numbers, rows))


def _are_the_same_names(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns differ in letter case at most. The first atom alone usually shows that they do not."""
    if len(one) and one[0].upper() != other[0].upper():
        return False
    return np.array_equal(one, other) or np.array_equal(np.char.upper(one), np.char.upper(other))


def _identities_in_xyz(snapshot: Snapshot) -> tuple[np.ndarray, dict[str, list[np.ndarray]]]:
    """The species, which ASE needs to be elements or X, and the columns for the types and names that are neither."""
    given = [column for column in (snapshot.species, snapshot.types) if column is not None]
    if len(given) == 2 and _are_the_same_names(*given):
        del given[1]
    names = next((column for column in given if not is_numeric(column)), None)
    species = np.full(len(snapshot.positions), b"X")
    names_are_lost = False
    if names is not None:
        species = spelt_as_elements(names, snapshot, other=b"X")
        names_are_lost = species is not names and bool(((species == b"X") & (names != b"X")).any())
    columns = {}
    if given and (given[-1] is not names or names_are_lost):
        kind = "I" if is_numeric(given[-1]) else "S"
        columns[f"type:{kind}:1"] = [given[-1]]
    if names is not None and names_are_lost:  # OVITO shows this column, but drops `type` in favour of the species
        columns["name:S:1"] = [names]
    return species, columns


def format_xyz(
    number: int,
    snapshot: Snapshot,
    results: dict[str, np.ndarray],
    legend: Legend = STANDARD_LEGEND,
    portion: Portion | None = None,
) -> Iterator[bytes]:
    """The text of one frame of extended XYZ, in blocks.

    Atoms that are not known to be an element have the species X, and their number or name in the column `type`.
    """
    portion = portion or _whole(snapshot)
    species, identities = _identities_in_xyz(snapshot)
    if snapshot.dimensions == 2:
        snapshot = _projected(snapshot)
    properties = {"species:S:1": [species], "pos:R:3": list(snapshot.positions.T), "id:I:1": [_ids(snapshot)]}
    properties.update(identities)
    for name, values in results.items():
        if name.startswith("Orientation."):
            properties.setdefault("orientation:R:4", []).append(values)
        else:
            kind = "R" if values.dtype.kind == "f" else "I"
            label = "structure_type" if name == "labels" else name
            properties[f"{label}:{kind}:1"] = [values]
    if "labels" in results:
        properties["color:R:3"] = list(_color_columns(results["labels"], legend))
    if snapshot.columns:
        properties.update(kept_in_xyz(snapshot.columns, [described.partition(":")[0] for described in properties]))
    if portion.is_first:
        yield f"{portion.n_in_frame}\n{_xyz_comment(number, snapshot, properties)}\n".encode()
    yield from formatted_rows([column[: portion.n_rows] for columns in properties.values() for column in columns])


def _xyz_comment(number: int, snapshot: Snapshot, properties: Iterable[str]) -> str:
    """The second line of a frame: its cell, columns, periodicity and time."""
    keys = []
    if snapshot.cell.any():
        keys.append(f'Lattice="{_numbers(snapshot.cell)}"')
        if snapshot.origin.any():
            keys.append(f'Origin="{_numbers(snapshot.origin)}"')
    keys.append(f"Properties={':'.join(properties)}")
    flags = " ".join("T" if periodic else "F" for periodic in snapshot.pbc)
    keys.append(f'pbc="{flags}"')
    stamps = {"Frame": number, "Timestep": snapshot.timestep, "Time": snapshot.time, "dimensions": snapshot.dimensions}
    keys += [f"{key}={value!r}" for key, value in stamps.items() if value is not None]
    return " ".join(keys)
