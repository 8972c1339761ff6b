"""GROMACS .gro files. MDAnalysis supplies the topology, but would read only the first frame."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.lines import Lines
from rlsanalysis.io.rows import count, floats
from rlsanalysis.io.snapshot import Snapshot, decode, periodic_where_given
from rlsanalysis.io.text import NO_ATOMS, Header, TextSource

_ANGSTROM_A_NANOMETRE = 10.0
_NAME, _FIRST_COORDINATE = slice(10, 15), 20


class GroSource(TextSource):
    """Lengths are converted to Å, as MDAnalysis converts those of XTC and TRR files."""

    _FRAME_START = re.compile(rb"^[ \t]*\d+[ \t\r]*\n", re.MULTILINE)

    def _header(self, lines: Lines) -> Header:
        title = lines.line()
        second = lines.filled_line()
        if not title and not second.isdecimal():
            title, second = second, lines.filled_line()
        time = re.search(r"\bt=\s*(-?\d+\.?\d*)", title)
        box = Snapshot(NO_ATOMS, time=float(time[1]) if time else None)
        return Header(count(second, "the number of atoms"), box, n_closing_rows=1)

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        *atoms, box = (line for line in rows.splitlines() if line.strip())
        values = floats(decode(box), 9 if len(box.split()) > 3 else 3, "the box")
        cell = np.diag(values[:3])
        if len(values) == 9:
            cell[[0, 0, 1, 1, 2, 2], [1, 2, 0, 2, 0, 1]] = values[3:]
        points = [match.start() for match in re.finditer(rb"\.", atoms[0][_FIRST_COORDINATE:])] if atoms else [0, 8]
        if len(points) < 2:
            raise InputError(f"{decode(atoms[0])[:80]!r} has no coordinates from column 21 on. Mend the frame.")
        width = points[1] - points[0]  # columns are fixed, but their width is free
        fields = np.array([line[_FIRST_COORDINATE:] for line in atoms], f"S{3 * width}").view(f"S{width}")
        return replace(
            header.box,
            positions=fields.astype(float).reshape(-1, 3) * _ANGSTROM_A_NANOMETRE,
            cell=cell * _ANGSTROM_A_NANOMETRE,
            pbc=periodic_where_given(cell),
            species=np.array([line[_NAME].strip() for line in atoms], bytes),
        )

    def topology(self) -> Any:
        from MDAnalysis import Universe
        from MDAnalysis.lib.util import NamedStream
        from MDAnalysis.topology.GROParser import GROParser

        rows = [line for line in decode(self._bytes(*self._offsets[0][1:])).splitlines() if line.strip()]
        text = io.StringIO("\n".join(["", str(self.atom_counts[0]), *rows, ""]))
        with warnings.catch_warnings(action="ignore"):  # about masses that it cannot guess
            return Universe(GROParser(NamedStream(text, "frame.gro")).parse())._topology
