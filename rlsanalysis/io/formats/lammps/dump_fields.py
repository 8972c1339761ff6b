"""The columns and the box of a LAMMPS dump, which mean the same in its text, YAML and binary forms."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot
from rlsanalysis.io.text.rows import parse_rows, whole_numbers

# Wrapped, unwrapped, scaled, and both scaled and unwrapped, in order of preference.
_COORDINATE_SUFFIXES = ("", "u", "s", "su")


class Layout(NamedTuple):
    """Which column holds what. A column that the dump lacks is None."""

    coordinates: list[int]
    """The columns of x, y and, if it was dumped, z."""
    scaled: list[bool]
    """For each coordinate, whether it is a fraction of a cell vector."""
    id: int | None
    type: int | None
    element: int | None
    n_columns: int


@functools.lru_cache(maxsize=8)
def layout_of(names: tuple[str, ...]) -> Layout:
    """Find the columns that are read, given all their names in lower case.

    Image flags are not among them, because moving an atom by a periodic vector changes no structure.
    """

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
    return Layout(coordinates, scaled, first("id"), first("type", "typelabel"), first("element"), len(names))


def atoms_from_text(box: Snapshot, rows: bytes, n_atoms: int, layout: Layout) -> Snapshot:
    """Fill a box with the atoms in some rows of text, whose columns are separated by white space."""
    numbers = layout.coordinates if layout.id is None else [*layout.coordinates, layout.id]
    words = [column for column in (layout.type, layout.element) if column is not None]
    parsed = parse_rows(rows, n_atoms, numbers, words, layout.n_columns)
    text: dict[int | None, np.ndarray] = dict(zip(words, parsed.words, strict=True))
    ids = None if layout.id is None else whole_numbers(parsed.numbers[:, -1], "atom id")
    named = replace(box, ids=ids, types=text.get(layout.type), species=text.get(layout.element))
    return with_coordinates(named, parsed.numbers[:, : len(layout.coordinates)], layout)


def with_coordinates(box: Snapshot, coordinates: np.ndarray, layout: Layout) -> Snapshot:
    """Add Cartesian positions, and sort the atoms by id. Without a z column, z is 0 and `dimensions` is 2."""
    scaled = layout.scaled
    if len(scaled) == 2:
        coordinates = np.column_stack([coordinates, np.zeros(len(coordinates))])
        scaled = [*scaled, False]
        box = replace(box, dimensions=2)
    positions = _cartesian(coordinates, scaled, box) if any(scaled) else np.ascontiguousarray(coordinates)
    return replace(box, positions=positions).sorted_by_id()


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


def box_from_bounds(bounds: Sequence[Sequence[float]], tilts: Sequence[float], pbc: Periodicity) -> Snapshot:
    """An empty box, from the (low, high) bounds of the orthogonal box around it and its tilts xy, xz and yz."""
    xy, xz, yz = tilts
    low = [bounds[0][0] - min(0, xy, xz, xy + xz), bounds[1][0] - min(0, yz), bounds[2][0]]
    high = [bounds[0][1] - max(0, xy, xz, xy + xz), bounds[1][1] - max(0, yz), bounds[2][1]]
    cell = [[high[0] - low[0], 0, 0], [xy, high[1] - low[1], 0], [xz, yz, high[2] - low[2]]]
    return Snapshot(NO_ATOMS, np.array(cell), pbc, np.array(low))


def timestep_of(text: str) -> int:
    """A timestep, read exactly however large it is. Some converters write it with a decimal point."""
    match = re.match(r"([-+]?[0-9]{1,19})(?:[.,]0*)?(?:\s|$)", text)
    if match:
        return int(match[1])
    try:
        return int(float(text.split()[0]))
    except (IndexError, ValueError, OverflowError):
        raise InputError(f"expected the timestep, but found {text[:80]!r}. Fix or remove the frame.") from None
