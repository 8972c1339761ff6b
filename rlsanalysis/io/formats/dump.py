"""LAMMPS text dumps."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.lines import Lines
from rlsanalysis.io.rows import Columns, count, floats, with_atoms
from rlsanalysis.io.snapshot import Snapshot
from rlsanalysis.io.source import Source
from rlsanalysis.io.text import NO_ATOMS, Header, TextSource

_COORDINATE_SUFFIXES = ("", "u", "s", "su")  # in order of preference
_FIRST_ITEM = re.compile(r"\s*(?:#.*\n\s*)*item:\s*(?:time|units|number)", re.IGNORECASE)


def is_dump(head: bytes, text: str) -> bool:
    """Whether the start of a file, as it is and as text, is that of a LAMMPS dump."""
    return bool(_FIRST_ITEM.match(text))


def open_dump(path: Path) -> Source:
    """The source for a LAMMPS dump."""
    return DumpSource(path)


class DumpSource(TextSource):
    """Every coordinate and box style. Atoms are sorted by id."""

    _FRAME_START = re.compile(rb"ITEM:", re.IGNORECASE)
    states_periodicity = True

    def _header(self, lines: Lines) -> Header:
        n_atoms = box = timestep = time = None
        while True:
            line = lines.filled_line()
            if line.startswith("#"):
                continue
            if line[:5].lower() != "item:":
                raise InputError(
                    f"expected an 'ITEM:' line, but found {line[:80]!r}. "
                    "The frame before may have more or fewer rows than it states."
                )
            item = line[5:].lower().split()
            if item[:1] == ["atoms"]:
                break
            if item[:2] == ["box", "bounds"]:
                box = _box(item[2:], [lines.filled_line() for _ in range(3)])
            elif item == ["number", "of", "atoms"]:
                n_atoms = count(lines.filled_line(), "the number of atoms")
            elif item == ["timestep"]:
                timestep = int(floats(lines.filled_line(), 1, "the timestep")[0])
            elif item == ["time"]:
                (time,) = floats(lines.filled_line(), 1, "the time")
            elif item == ["units"]:
                lines.filled_line()
            else:
                raise InputError(f"{line[:80]!r} is not an item of a dump of atoms. Write it with dump atom or custom.")
        if n_atoms is None or box is None:
            raise InputError("ITEM: NUMBER OF ATOMS or ITEM: BOX BOUNDS is missing. Write the dump with its header.")
        return Header(n_atoms, replace(box, timestep=timestep, time=time), _columns(tuple(item[1:])))

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        (columns, scaled), box = header.layout, header.box
        snapshot = with_atoms(box, rows, header.n_atoms, columns)
        if not any(scaled):
            return snapshot
        fractions = snapshot.positions
        for axis in (2, 1, 0):
            if not scaled[axis]:  # a box whose rows have both kinds is lower-triangular
                tilt = fractions[:, axis + 1 :] @ box.cell[axis + 1 :, axis]
                fractions[:, axis] = (fractions[:, axis] - box.origin[axis] - tilt) / box.cell[axis, axis]
        return replace(snapshot, positions=fractions @ box.cell + box.origin)


@functools.lru_cache(maxsize=8)
def _columns(names: tuple[str, ...]) -> tuple[Columns, list[bool]]:
    """The columns, and which coordinates are scaled."""
    names = names or ("id", "type", "xs", "ys", "zs")  # what old versions wrote without saying so

    def first(*choices: str) -> int | None:
        return next((names.index(choice) for choice in choices if choice in names), None)

    whole_sets = [suffix for suffix in _COORDINATE_SUFFIXES if all(axis + suffix in names for axis in "xyz")]
    found = [first(*(axis + suffix for suffix in whole_sets or _COORDINATE_SUFFIXES)) for axis in "xyz"]
    xyz = [column for column in found if column is not None]
    if len(xyz) < 3:
        raise InputError(f"the columns {' '.join(names)!r} lack a coordinate. Dump x y z, xs ys zs, or xu yu zu.")
    scaled = ["s" in names[column] for column in xyz]
    return Columns(xyz, first("id"), first("type", "typelabel"), first("element"), len(names)), scaled


def _box(words: list[str], lines: list[str]) -> Snapshot:
    flags = [word for word in words if word not in ("xy", "xz", "yz", "abc", "origin")] or ["pp"] * 3
    if len(flags) != 3 or not all(re.fullmatch("pp?|[fsm]{1,2}", flag) for flag in flags):
        raise InputError(f"the boundary flags {' '.join(flags)!r} are not three of pp, ff, ss, mm. Mend the header.")
    pbc = flags[0][0] == "p", flags[1][0] == "p", flags[2][0] == "p"
    if "abc" in words:
        table = np.array([floats(line, 4, "a box vector and an origin") for line in lines])
        return Snapshot(NO_ATOMS, table[:, :3], pbc, table[:, 3])
    tilted = "xy" in words or (not words and len(lines[0].split()) == 3)
    bounds = [floats(line, 2 + tilted, "box bounds") for line in lines]
    xy, xz, yz = (row[2] if tilted else 0.0 for row in bounds)
    # The bounds of a tilted box are those of the upright box around it.
    low = [bounds[0][0] - min(0, xy, xz, xy + xz), bounds[1][0] - min(0, yz), bounds[2][0]]
    high = [bounds[0][1] - max(0, xy, xz, xy + xz), bounds[1][1] - max(0, yz), bounds[2][1]]
    cell = [[high[0] - low[0], 0, 0], [xy, high[1] - low[1], 0], [xz, yz, high[2] - low[2]]]
    return Snapshot(NO_ATOMS, np.array(cell), pbc, np.array(low))
