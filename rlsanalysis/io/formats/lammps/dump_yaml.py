"""LAMMPS's YAML dumps.

LAMMPS puts each atom on a line of its own, so they are indexed and parsed as text dumps are. A YAML library would
take a hundred times as long.
"""

import re
from dataclasses import replace

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import quoted, warn_about
from rlsanalysis.io.formats.lammps.dump_fields import (
    DASH,
    atoms_from_text,
    box_from_bounds,
    layout_of,
    periodicity_of_sides,
    timestep_of,
)
from rlsanalysis.io.formats.lammps.dump_text import LineDump
from rlsanalysis.io.snapshots.cells import fractions_of_cell
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.text_source import Header
from rlsanalysis.io.text.lines import Lines, last_line
from rlsanalysis.io.text.numbers import header_count, header_number, header_numbers

_OPENING_KEYS = re.compile(r"^timestep:.*\n(?:.*\n){0,10}natoms:", re.IGNORECASE | re.MULTILINE)
_PUNCTUATION = b"[],\"'"
_PUNCTUATION_TO_SPACES = bytes.maketrans(_PUNCTUATION, b" " * len(_PUNCTUATION))
_KEYS = ("creator", "timestep", "units", "time", "natoms", "boundary", "thermo", "box", "keywords")
_REQUIRED_KEYS = ("timestep", "natoms", "boundary", "box", "keywords")
_EMPTY_FIELD = re.compile(rb"\s*-.*[\[,] *,")
_END_OF_FRAME = "..."
# LAMMPS wraps atoms into the box whenever it rebuilds its neighbour lists. So only a small fraction of them, the
# strays, are ever far outside it, as a fraction of a cell vector.
_MOST_STRAYS = 0.05
_FAR_OUTSIDE = 0.1
# How many atoms are examined for that.
_N_PROBES = 1000
# The opening keys lie within this many characters of the start of a file, and its boundaries within twice as many.
_OPENING_LENGTH = 4096
# Enough of a frame's last bytes to hold its end mark.
_ENDING_LENGTH = 256


def is_yaml_dump(text: str) -> bool:
    """Whether the keys that open a frame are at the start of some text."""
    return bool(_OPENING_KEYS.search(text[:_OPENING_LENGTH])) and "\nboundary:" in text[: 2 * _OPENING_LENGTH].lower()


class YamlDump(LineDump):
    """Each frame is one YAML document, from "---" to "...". Thermodynamic data are skipped."""

    _FRAME_START = re.compile(rb"^(?:---|\.\.\.)", re.MULTILINE)
    _n_box_rows: int | None = None
    """The number of rows in the first frame's box."""

    def _header(self, lines: Lines) -> Header:
        values = _values_before_data(lines)
        missing = [key for key in _REQUIRED_KEYS if not values.get(key)]
        if missing:
            raise InputError(f"the key {missing[0]!r} is missing. Use the file as LAMMPS's dump yaml wrote it.")
        n_atoms = header_count(values["natoms"][0], "the number of atoms")
        time = header_number(" ".join(values["time"]), "the time") if "time" in values else None
        box = replace(_box(values), timestep=timestep_of(values["timestep"][0]), time=time)
        self._n_box_rows = self._n_box_rows or len(values["box"])
        if len(values["box"]) != self._n_box_rows:
            warn_about(self.name, "only some frames have a row of tilts in their box. Check that none has lost it.")
        names = (DASH, *values["keywords"][0].split())
        layout_of(names)  # refuses columns without coordinates
        return Header(n_atoms, box, names, n_closing_rows=1)

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        names = header.layout
        if _EMPTY_FIELD.match(rows):  # LAMMPS leaves the column typelabel empty in this style of dump
            names = tuple(name for name in names if name.lower() != "typelabel")
        if not _END_OF_FRAME.startswith(last_line(rows[-_ENDING_LENGTH:])):
            raise InputError(f"'...' does not follow its {header.n_atoms} atoms. Fix the count, or remove the frame.")
        words = rows.translate(_PUNCTUATION_TO_SPACES)
        snapshot = atoms_from_text(header.box, words, header.n_atoms, layout_of(names), self.keeps_columns)
        if {"x", "y", "z"} <= {name.lower() for name in names}:
            self._check_orientation(snapshot)
        return snapshot

    def _is_cut(self, tail: bytes) -> bool:
        """A frame's last line is its end mark, so the atoms above it are whole."""
        return False

    def _check_orientation(self, snapshot: Snapshot) -> None:
        """With the option triclinic/general, LAMMPS rotates the atoms of a YAML dump, but not its box."""
        sample = snapshot.positions[:: len(snapshot.positions) // _N_PROBES + 1]
        fractions = fractions_of_cell(sample, snapshot.cell, snapshot.origin)
        is_outside = (np.abs(fractions - 0.5) > 0.5 + _FAR_OUTSIDE) & snapshot.pbc
        if is_outside.any(axis=1).sum() > _MOST_STRAYS * len(sample):
            message = (
                "many atoms lie far outside the box. If the dump has 'triclinic/general yes', LAMMPS "
                "has rotated the atoms but not the box, and the results are wrong. Dump without it, or dump xs ys zs."
            )
            warn_about(self.name, message)


def _values_before_data(lines: Lines) -> dict[str, list[str]]:
    """Each key's value, or the items of its list, without punctuation. All but the columns' names are in lower case."""
    values: dict[str, list[str]] = {}
    key = ""
    while True:
        line = lines.filled_line().partition(" #")[0].rstrip()
        if line.startswith("#") or (line == "---" and not values):
            continue
        if line.startswith("- ") and key in ("thermo", "box"):
            values[key].append(_plain(line[2:]))
            continue
        key, colon, value = line.lower().partition(":")
        if key == "data" and colon:
            return values
        if not colon or key not in _KEYS or key in values:
            raise InputError(
                f"expected a key of a YAML dump, but found {quoted(line)}. Use the file as LAMMPS wrote it; "
                "the frame before may also have more or fewer rows than it states."
            )
        if key == "keywords":
            value = line.partition(":")[2]
        values[key] = [_plain(value)] if value.strip() else []


def _plain(text: str) -> str:
    """A value or a one-line list, as words separated by spaces. Names such as c_stress[1] stay whole."""
    items = text.strip().removeprefix("[").removesuffix("]")
    return re.sub("[,\"']", " ", items).strip()


def _box(values: dict[str, list[str]]) -> Snapshot:
    """An empty box, from three rows of bounds and perhaps one of tilts."""
    rows = values["box"]
    if [len(row.split()) for row in rows] not in ([2, 2, 2], [2, 2, 2, 3]):
        raise InputError("the box is not three pairs of bounds, with or without three tilts. Fix or remove the frame.")
    bounds = [header_numbers(row, 2, "box bounds") for row in rows[:3]]
    tilts = header_numbers(rows[3], 3, "three tilts") if rows[3:] else [0.0, 0.0, 0.0]
    return box_from_bounds(bounds, tilts, periodicity_of_sides(values["boundary"][0].split()))
