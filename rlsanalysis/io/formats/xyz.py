"""Plain and extended XYZ."""

import re
from dataclasses import replace

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.lines import Lines
from rlsanalysis.io.rows import Columns, count, floats, with_atoms
from rlsanalysis.io.snapshot import Snapshot, periodic_where_given
from rlsanalysis.io.text import NO_ATOMS, Header, TextSource

_PAIR = re.compile(r"""(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|'[^']*'|\{[^}]*\}|\[(?:[^][]|\[[^][]*\])*\]|\S+)""")
_TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


class XyzSource(TextSource):
    """The comment line's Lattice, pbc, Origin, Properties, Time and Timestep are used, in any letter case."""

    _FRAME_START = re.compile(rb"^[ \t]*\d+[ \t\r]*\n", re.MULTILINE)
    states_periodicity = True

    def _header(self, lines: Lines) -> Header:
        n_atoms = count(lines.filled_line(), "the number of atoms")
        comment = lines.line()
        while not comment and lines.next_holds(b"="):  # a blank line has crept in above the real comment
            comment = lines.filled_line()
        keys = {key.lower(): _unwrapped(value) for key, value in _PAIR.findall(comment)}
        box = Snapshot(NO_ATOMS)
        if "lattice" in keys and not keys["lattice"][:1].isalpha():  # "lattice=fcc" is only a remark
            cell = np.reshape(floats(keys["lattice"], 9, "nine numbers in Lattice"), (3, 3))
            origin = np.array(floats(keys.get("origin", "0 0 0"), 3, "three numbers in Origin"))
            box = Snapshot(NO_ATOMS, cell, _flags(keys["pbc"]) if "pbc" in keys else periodic_where_given(cell), origin)
        timestep, time = (_number_or_none(keys.get(key, "")) for key in ("timestep", "time"))
        box = replace(box, timestep=None if timestep is None else int(timestep), time=time)
        return Header(n_atoms, box, _columns(keys["properties"]) if "properties" in keys else None)

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        unnamed = len(rows[:4096].lstrip().split(b"\n", 1)[0].split()) == 3
        columns = header.layout or (Columns((0, 1, 2), n_columns=3) if unnamed else Columns((1, 2, 3), species=0))
        return with_atoms(header.box, rows, header.n_atoms, columns).without_placeholder_cell(self.name)


def _unwrapped(value: str) -> str:
    """A value without its quotes or brackets, and without commas that part its items."""
    value = re.sub(r"""["'{}[\]]""", " ", value).strip()
    decimal_commas = "." not in value and " " in value and re.search(r",\d", value) and not re.search(r",\s", value)
    return value if decimal_commas else value.replace(",", " ")


def _number_or_none(text: str) -> float | None:
    try:
        return floats(text, 1, "a number")[0]
    except InputError:
        return None


def _flags(text: str) -> tuple[bool, bool, bool]:
    words = text.lower().split()
    if len(words) not in (1, 3) or not all(word in _TRUTH for word in words):
        raise InputError(f'pbc="{text[:40]}" is not valid. Write it as in pbc="T T F".')
    a, b, c = (_TRUTH[word] for word in words * (3 // len(words)))
    return a, b, c


def _columns(properties: str) -> Columns:
    fields = properties.lower().split(":")
    starts: dict[str, int] = {}
    n_columns = 0
    if len(fields) % 3 == 0 and all(width.isdecimal() and len(width) < 6 for width in fields[2::3]):
        for name, kind, width in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
            if name != "id" or kind == "i":
                starts.setdefault(name, n_columns)
            n_columns += int(width)

    def first(*choices: str) -> int | None:
        return next((starts[choice] for choice in choices if choice in starts), None)

    x = first("pos", "positions", "position")
    if x is None:
        raise InputError(f"Properties={properties[:80]} has no positions. Write it as in species:S:1:pos:R:3.")
    return Columns(range(x, x + 3), first("id"), first("type", "z"), first("species", "element", "symbols"), n_columns)
