"""The columns and the box of a LAMMPS dump, which mean the same in its text, YAML and binary forms."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.snapshots.columns import ALREADY_UNWRAPPED, IMAGE_FLAGS, set_aside
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot
from rlsanalysis.io.text.columns import BY_LOOK, REAL, Field, read_fields
from rlsanalysis.io.text.numbers import header_number
from rlsanalysis.io.text.rows import Columns, parsed_atoms

# Wrapped, unwrapped, scaled, and both scaled and unwrapped, in order of preference.
_COORDINATE_SUFFIXES = ("", "u", "s", "su")
# The columns that LAMMPS holds as real numbers, although it writes 0.0 as 0.
_REAL_COLUMN = re.compile(
    r"(?:[cfvd]|d2)_.*|(?:v|f|mu|omega|angmom|tq|sp)[xyz]|[xyz](?:u|s|su)|q|mu|sp|mass|radius|diameter|temperature"
)
# What starts each row of a YAML dump, and counts as a column.
DASH = "-"


class Layout(NamedTuple):
    """Which column holds what, and in which style the coordinates are."""

    columns: Columns
    """Its `xyz` has only two columns if z was not dumped."""
    scaled: list[bool]
    """For each coordinate, whether it is a fraction of a cell vector."""
    others: list[Field]
    """The columns that are read only if they are to be kept."""
    flags_already_applied: list[str]
    """The names of the image flags of the coordinates that are unwrapped."""


@functools.lru_cache(maxsize=8)
def layout_of(as_written: tuple[str, ...]) -> Layout:
    """Find the columns that are read, given all their names in any letter case.

    Image flags are not applied, because moving an atom by a periodic vector changes no structure.
    """
    names = [name.lower() for name in as_written]

    def first(*choices: str) -> int | None:
        return next((names.index(choice) for choice in choices if choice in names), None)

    whole_sets = [suffix for suffix in _COORDINATE_SUFFIXES if all(axis + suffix in names for axis in "xyz")]
    suffixes = whole_sets or _COORDINATE_SUFFIXES
    found = [first(*(axis + suffix for suffix in suffixes)) for axis in "xyz"]
    if None in found[:2]:
        raise InputError(
            f"the columns {' '.join(names)!r} lack a coordinate. Dump x y z, xs ys zs, or xu yu zu, "
            "and do not rename them with dump_modify colname."
        )
    coordinates = [column for column in found if column is not None]
    scaled = ["s" in names[column] for column in coordinates]
    columns = Columns(coordinates, first("id"), first("type", "typelabel"), first("element"), len(names))
    used = (*coordinates, columns.id, columns.type, columns.species)
    others = [
        Field(name, column, REAL if _REAL_COLUMN.fullmatch(name) else BY_LOOK)
        for column, name in enumerate(as_written)
        if column not in used and name != DASH
    ]
    applied = [flag for flag, column in zip(IMAGE_FLAGS, coordinates, strict=False) if names[column].endswith("u")]
    return Layout(columns, scaled, others, applied)


def atoms_from_text(box: Snapshot, rows: bytes, n_atoms: int, layout: Layout, keep_columns: bool = False) -> Snapshot:
    """Fill a box with the atoms in some rows of text, whose columns are separated by white space."""
    atoms = parsed_atoms(box, rows, n_atoms, layout.columns)
    if keep_columns:
        atoms = replace(atoms, columns=read_fields(rows, n_atoms, layout.others))
    return with_coordinates(atoms, atoms.positions, layout)


def with_coordinates(box: Snapshot, coordinates: np.ndarray, layout: Layout) -> Snapshot:
    """Add Cartesian positions, and sort the atoms by id. Without a z column, z is 0 and `dimensions` is 2."""
    scaled = layout.scaled
    if len(scaled) == 2:
        coordinates = np.column_stack([coordinates, np.zeros(len(coordinates))])
        scaled = [*scaled, False]
        box = replace(box, dimensions=2)
    positions = _cartesian(coordinates, scaled, box) if any(scaled) else np.ascontiguousarray(coordinates)
    columns = set_aside(box.columns, layout.flags_already_applied, ALREADY_UNWRAPPED)
    return replace(box, positions=positions, columns=columns).sorted_by_id()


def _cartesian(coordinates: np.ndarray, scaled: list[bool], box: Snapshot) -> np.ndarray:
    """Positions from columns of which some or all are scaled."""
    if all(scaled):
        return coordinates @ box.cell + box.origin
    # Each column is a linear function of the three fractions: one of them, or a Cartesian component.
    columns_from_fractions = np.where(scaled, np.eye(3), box.cell)
    offsets = np.where(scaled, 0, box.origin)
    fractions = (coordinates - offsets) @ np.linalg.inv(columns_from_fractions)
    return np.where(scaled, fractions @ box.cell + box.origin, coordinates)


def periodicity_of(flags: Sequence[str]) -> Periodicity:
    """The periodicity that three boundary flags state, such as "pp", "pp" and "fs"."""
    if len(flags) != 3 or not all(re.fullmatch("pp?|[fsm]{1,2}", flag) for flag in flags):
        raise InputError(f"the boundary flags {' '.join(flags)!r} are not three of pp, ff, ss, mm. Fix the header.")
    return flags[0][0] == "p", flags[1][0] == "p", flags[2][0] == "p"


def periodicity_of_sides(sides: Sequence[str]) -> Periodicity:
    """The periodicity that six letters state, for the lower and the upper side of the box along each axis."""
    return periodicity_of(["".join(sides[lower : lower + 2]) for lower in range(0, len(sides), 2)])


def overhangs(tilts: Sequence[float]) -> tuple[list[float], list[float]]:
    """How far a box with the tilts xy, xz and yz reaches below and above the untilted one, along each axis."""
    xy, xz, yz = tilts
    return [min(0, xy, xz, xy + xz), min(0, yz), 0], [max(0, xy, xz, xy + xz), max(0, yz), 0]


def box_from_bounds(bounds: Sequence[Sequence[float]], tilts: Sequence[float], pbc: Periodicity) -> Snapshot:
    """An empty box, from the (low, high) bounds of the orthogonal box around it and its tilts xy, xz and yz."""
    xy, xz, yz = tilts
    below, above = overhangs(tilts)
    low = [bounds[axis][0] - below[axis] for axis in range(3)]
    high = [bounds[axis][1] - above[axis] for axis in range(3)]
    cell = [[high[0] - low[0], 0, 0], [xy, high[1] - low[1], 0], [xz, yz, high[2] - low[2]]]
    return Snapshot(NO_ATOMS, np.array(cell), pbc, np.array(low))


def timestep_of(text: str) -> int:
    """A timestep, read exactly however large it is. Some converters write it with a decimal point."""
    match = re.match(r"([-+]?[0-9]{1,19})(?:[.,]0*)?(?:\s|$)", text)
    if match:
        return int(match[1])
    return int(header_number(text, "the timestep"))
