"""LAMMPS's text dumps, as `dump atom` and `dump custom` write them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import quoted, unexpected, warn_about
from rlsanalysis.io.formats.lammps.dump_fields import (
    atoms_from_text,
    box_from_bounds,
    layout_of,
    periodicity_of,
    timestep_of,
)
from rlsanalysis.io.formats.lammps.dump_plane import Dump
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot
from rlsanalysis.io.sources.text_source import Header, TextSource
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.numbers import header_count, header_number, header_numbers

# What old versions wrote without naming it.
_DEFAULT_COLUMNS = ("id", "type", "xs", "ys", "zs")
# The most lines that are skipped below an item that LAMMPS does not write.
_LONGEST_UNKNOWN_ITEM = 100
_ITEM = "item:"


class LineDump(Dump, TextSource):
    """A dump with one line per atom."""

    def box(self, index: int) -> Snapshot:
        return self.header(index).box

    def as_written(self, index: int) -> Snapshot:
        return TextSource._read(self, index)


class TextDump(LineDump):
    """Every coordinate and box style. Atoms are sorted by id."""

    _FRAME_START = re.compile(rb"ITEM:", re.IGNORECASE)
    streams = True

    def parts_as_written(self, index: int, size: int) -> Iterator[Snapshot]:
        return TextSource._in_parts(self, index, size)

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        return atoms_from_text(header.box, rows, header.n_atoms, header.layout, self.keeps_columns)

    def _header(self, lines: Lines) -> Header:
        n_atoms = None
        box = None
        timestep = None
        time = None
        unknown_items = []
        line = _item_line(lines, 0)
        while True:
            item = line[len(_ITEM) :].lower().split()
            if item[:1] == ["atoms"]:
                break
            n_skipped = 0
            if item[:2] == ["box", "bounds"]:
                box = _box(item[2:], [lines.filled_line() for _ in range(3)])
            elif item == ["number", "of", "atoms"]:
                n_atoms = header_count(lines.filled_line(), "the number of atoms")
            elif item == ["timestep"]:
                timestep = timestep_of(lines.filled_line())
            elif item == ["time"]:
                time = header_number(lines.filled_line(), "the time")
            elif item == ["units"]:
                lines.filled_line()
            elif item[:2] == ["number", "of"] or item[:1] in (["grid"], ["entries"]):
                raise InputError(
                    f"{quoted(line)} is not an item of a dump of atoms, but of dump local or dump grid. "
                    "Write the atoms with dump atom or dump custom."
                )
            else:
                unknown_items.append(quoted(line))
                n_skipped = _LONGEST_UNKNOWN_ITEM
            line = _item_line(lines, n_skipped)
        if n_atoms is None or box is None:
            raise InputError("ITEM: NUMBER OF ATOMS or ITEM: BOX BOUNDS is missing. Write the dump with its header.")
        for unknown in unknown_items:
            warn_about(self.name, f"{unknown} is not an item that LAMMPS writes, and is ignored.")
        layout = layout_of(tuple(line[len(_ITEM) :].split()[1:]) or _DEFAULT_COLUMNS)
        return Header(n_atoms, replace(box, timestep=timestep, time=time), layout)


def _item_line(lines: Lines, most_skipped: int) -> str:
    """The next line that starts an item. Comments may come before it, and so may `most_skipped` other lines."""
    n_skipped = 0
    while True:
        is_first = lines.tell() == 0
        line = lines.filled_line()
        if line.lower().startswith(_ITEM):
            return line
        if not line.startswith("#"):
            n_skipped += 1
        if n_skipped > most_skipped:
            cure = "The frame before may have more or fewer rows than it states."
            if is_first:
                cure = "A dump needs its header, so write it without 'dump_modify header no'."
            raise unexpected("an 'ITEM:' line", line, cure)


def _box(words: list[str], lines: list[str]) -> Snapshot:
    """An empty box, from the words after BOX BOUNDS and the three lines below them."""
    flags = [word for word in words if word not in ("xy", "xz", "yz", "abc", "origin")]
    pbc = periodicity_of(flags or ["pp"] * 3)
    if "abc" in words:
        table = _box_numbers(lines, 4, "a box vector and an origin")
        return Snapshot(NO_ATOMS, np.array(table)[:, :3], pbc, np.array(table)[:, 3])
    if "xy" in words or (not words and len(lines[0].split()) == 3):
        table = _box_numbers(lines, 3, "box bounds and a tilt")
        return box_from_bounds(table, [row[2] for row in table], pbc)
    return box_from_bounds(_box_numbers(lines, 2, "box bounds"), [0.0, 0.0, 0.0], pbc)


def _box_numbers(lines: list[str], n_numbers: int, what: str) -> list[list[float]]:
    """The numbers on each line. Words may follow them, such as "xlo xhi", but no further number."""
    for line in lines:
        rest = line.split()[n_numbers:]
        if rest and re.match(r"[-+.0-9]", rest[0]):
            raise unexpected(what, line)
    return [header_numbers(line, n_numbers, what) for line in lines]
