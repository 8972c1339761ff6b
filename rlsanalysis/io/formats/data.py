"""LAMMPS data files."""

import re
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.lines import Lines
from rlsanalysis.io.rows import Columns, count, floats, with_atoms
from rlsanalysis.io.snapshot import PERIODIC, Snapshot, decode
from rlsanalysis.io.source import Source
from rlsanalysis.io.streams import open_text
from rlsanalysis.io.text import NO_ATOMS

# For each atom style, the columns of the type and of x.
_STYLES = {
    **dict.fromkeys(("atomic", "hybrid", "spin"), (1, 2)),
    **dict.fromkeys(("charge", "dipole", "dpd", "mdpd"), (1, 3)),
    **dict.fromkeys(("angle", "bond", "molecular"), (2, 3)),
    **dict.fromkeys(("body", "edpd", "ellipsoid", "peri", "sphere"), (1, 4)),
    **dict.fromkeys(("amoeba", "dielectric", "full"), (2, 4)),
    **dict.fromkeys(("electron", "sph"), (1, 5)),
    **dict.fromkeys(("bpm/sphere", "line", "tri"), (2, 5)),
    "template": (4, 5),
}
_HEADER_LINE = re.compile(r"([-+\d.][-+\d.,ed\s]*?)\s+([a-z][a-z\s]+)")


class DataSource(Source):
    """The box and the Atoms section. The format has no boundary flags, so the box is taken as periodic."""

    def __init__(self, path: Path) -> None:
        self.name, self.paths, self.atom_counts = str(path), (path.absolute(),), [0]
        self.atom_counts = [len(self.read(0).positions)]

    def _read(self, index: int) -> Snapshot:
        with open_text(self.paths[0]) as stream:
            lines = Lines(stream)
            header, style = _up_to_atoms(lines)
            n_atoms = count(header.get("atoms", ""), "a line 'N atoms'")
            start, n_found = lines.tell(), lines.skip_rows(n_atoms)
            if n_found < n_atoms or n_atoms == 0:
                raise InputError(f"the header claims {n_atoms} atoms, and {n_found} lines follow. Mend the count.")
            end = lines.tell()
            if not lines.at_end() and (after := lines.filled_line())[0].isdigit():
                raise InputError(f"the header claims {n_atoms} atoms, but more follow: {after[:80]!r}. Mend the count.")
            stream.seek(start)
            rows = stream.read(end - start)
        type_column, x = _STYLES.get(style) or _unnamed_style(rows, header.get("atom types", "1"))
        cell, origin = _box(header)
        box = Snapshot(NO_ATOMS, cell, PERIODIC, origin)
        return with_atoms(box, rows, n_atoms, Columns(range(x, x + 3), id=0, type=type_column))


def _up_to_atoms(lines: Lines) -> tuple[dict[str, str], str]:
    """The header's values by keyword, and the style that the Atoms line names."""
    header: dict[str, str] = {}
    try:
        lines.line()  # the title
        while True:
            text, _, comment = lines.line().lower().partition("#")
            if text.strip() == "atoms":
                return header, "".join(comment.split()[:1]).removesuffix("/kk")
            if match := _HEADER_LINE.fullmatch(text.strip()):
                header.setdefault(" ".join(match[2].split()), match[1])
    except EOFError:
        raise InputError("there is no Atoms section. Check that the file is whole.") from None


def _box(header: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    if "avec" in header:
        vectors = [floats(header.get(name, ""), 3, name) for name in ("avec", "bvec", "cvec")]
        return np.array(vectors), np.array(floats(header.get("abc origin", "0 0 0"), 3, "abc origin"))
    names = [f"{axis}lo {axis}hi" for axis in "xyz"]
    low, high = np.array([floats(header.get(name, "0 0"), 2, name) for name in names]).T
    cell = np.diag(high - low)
    cell[1, 0], cell[2, 0], cell[2, 1] = floats(header.get("xy xz yz", "0 0 0"), 3, "xy xz yz")
    return cell, low


def _unnamed_style(rows: bytes, n_types: str) -> tuple[int, int]:
    """The columns of the common styles, which their number of columns and whole numbers tell apart."""
    sample = [words for line in decode(rows[:65536]).splitlines()[:200] if (words := line.partition("#")[0].split())]
    n_columns = len(sample[0])
    if n_columns > 7 and all(word.lstrip("+-").isdecimal() for row in sample for word in row[-3:]):
        n_columns -= 3  # image flags
    if not 5 <= n_columns <= 7:
        raise InputError(f"the atom style cannot be told from {len(sample[0])} columns. Name it, as in 'Atoms # full'.")
    most = count(n_types, "the number of atom types")
    after_molecule = n_columns > 5 and all(row[2].isdecimal() and 0 < int(row[2]) <= most for row in sample if row[2:])
    return 1 + after_molecule, n_columns - 3
