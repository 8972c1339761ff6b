"""VASP's POSCAR and XDATCAR.

ASE's readers trust the atom counts before reading a row, need a POTCAR for files without species names, and
hold a whole XDATCAR in memory.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.lines import Lines
from rlsanalysis.io.rows import count, floats, parse_rows
from rlsanalysis.io.snapshot import PERIODIC, Snapshot, as_bytes
from rlsanalysis.io.text import NO_ATOMS, Header, TextSource

_CONFIGURATION = re.compile(r"(?:direct|cartesian)\s+configuration\s*=?\s*(\d*)", re.IGNORECASE)


class _System(NamedTuple):
    cell: np.ndarray
    scale: np.ndarray
    names: list[str]
    counts: list[int]


class PoscarSource(TextSource):
    """One frame. What follows its positions, such as velocities, is passed over."""

    _FRAME_START = re.compile(rb"configuration", re.IGNORECASE)
    _SINGLE_FRAME = True

    def _header(self, lines: Lines) -> Header:
        system = _system(lines, lines.filled_line())
        mode = lines.filled_line()
        return _with_mode(system, lines.filled_line() if mode[0] in "sS" else mode)

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        transform, system = header.layout
        positions = parse_rows(rows, header.n_atoms, [0, 1, 2]).numbers @ transform
        return replace(header.box, positions=positions, species=np.repeat(as_bytes(system.names), system.counts))


class XdatcarSource(PoscarSource):
    """A frame with no cell of its own takes that of the last frame that had one."""

    _SINGLE_FRAME = False

    def _index(self) -> None:
        self._latest: _System | None = None
        self._systems: list[_System | None] = []
        super()._index()

    def _index_frame(self, lines: Lines, room: float) -> None:
        super()._index_frame(lines, room)
        self._systems.append(self._latest)

    def header(self, index: int) -> Header:
        self._latest = self._systems[index]
        return super().header(index)

    def _header(self, lines: Lines) -> Header:
        line = lines.filled_line()
        if not _CONFIGURATION.match(line):
            self._latest = _system(lines, line)
            line = lines.filled_line()
        match = _CONFIGURATION.match(line)
        if not match or self._latest is None:
            raise InputError(f"expected a cell and then 'Direct configuration=', but found {line[:80]!r}.")
        return _with_mode(self._latest, line, int(match[1]) if match[1] else None)


def _with_mode(system: _System, mode: str, timestep: int | None = None) -> Header:
    if not mode[0].isalpha():
        raise InputError(f"expected 'Direct' or 'Cartesian', but found {mode[:80]!r}. Mend the header.")
    transform = np.eye(3) * system.scale if mode[0] in "cCkK" else system.cell
    return Header(sum(system.counts), Snapshot(NO_ATOMS, system.cell, PERIODIC, timestep=timestep), (transform, system))


def _words(line: str) -> list[str]:
    return re.split("[!#]", line)[0].split()


def _system(lines: Lines, first: str) -> _System:
    """The cell and the species. `first` is the title, or the scale if the title was blank."""
    head = [first, *(lines.filled_line() for _ in range(4))]
    last = _words(head[4])
    if len(last) >= 3 and not last[0][0].isalpha() and not _is_counts_after_blank_title(head):
        head = [*head[1:], lines.filled_line()]
    three = len(_words(head[0])) == 3 and not _words(head[0])[1][0].isalpha()
    scale = np.array(floats(head[0], 3 if three else 1, "the scale factor"))
    cell = np.array([floats(vector, 3, "a cell vector") for vector in head[1:4]])
    if scale[0] < 0:  # a volume
        scale = np.cbrt(-scale / abs(np.linalg.det(cell)))
    names = [re.split("[/_]", name)[0] for name in _words(head[4])]
    if names and names[0].isdecimal():
        numbers, names = names, [str(k + 1) for k in range(len(names))]
    else:
        numbers = _words(lines.filled_line())
    if not names or len(numbers) != len(names):
        raise InputError(f"the species {names} do not match their counts {numbers}. Mend the header.")
    return _System(cell * scale, scale, names, [count(number, "a number of atoms") for number in numbers])


def _is_counts_after_blank_title(head: list[str]) -> bool:
    """Whether five filled lines are a scale, three vectors and counts, rather than a title, a scale and vectors."""
    return len(_words(head[1])) == 3 and bool(re.fullmatch(r"[-+\d.eE\s]+", head[0]))
