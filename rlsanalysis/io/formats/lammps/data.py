"""LAMMPS data files. The header, the masses, the type labels, the atoms and, on request, their velocities are read."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.errors import UnreadCell, quoted, warn_about
from rlsanalysis.io.formats.lammps.atom_styles import Clues, Style, find_style
from rlsanalysis.io.formats.lammps.data_columns import columns_of_atoms, velocities_in
from rlsanalysis.io.formats.lammps.dump_plane import looks_planar
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, as_bytes, decode, periodic_where_given
from rlsanalysis.io.sources.source import FileSource
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.numbers import leading_numbers, number_or_none
from rlsanalysis.io.text.rows import FILLED_LINE, Columns, sample_rows, with_atoms_in_free_rows
from rlsanalysis.io.text.streams import open_text
from rlsanalysis.io.text.truncation import TAIL, last_row_is_cut, warn_of_cut_row

# The header keywords that are used, and how many numbers precede each.
_KEYWORDS = {
    **dict.fromkeys(("atoms", "atom types", "bonds", "bond types"), 1),
    **dict.fromkeys(("xlo xhi", "ylo yhi", "zlo zhi"), 2),
    **dict.fromkeys(("xy xz yz", "avec", "bvec", "cvec", "abc origin"), 3),
}
_BOX_WORDS = {"xlo", "xhi", "ylo", "yhi", "zlo", "zhi", "xy", "xz", "yz", "avec", "bvec", "cvec", "abc", "origin"}
_NAMING_SECTION = re.compile(rb"\n[ \t]*(?:Masses|Atom Type Labels)\b")
# The most bytes of those sections that are read if they follow the atoms.
_LONGEST_NAMING_SECTIONS = 2**16
# Where the box starts in z if a two-dimensional file does not say. It ends as far above 0.
_DEFAULT_Z_LOW = -0.5
# The rows that are examined for the atom style.
_ROWS_TO_EXAMINE = 300
_MASS_TOLERANCE = 1.1  # in atomic mass units: enough for deuterium, and for masses that are rounded


@dataclass
class _Preamble:
    """What a file says outside its Atoms section."""

    header: dict[str, list[float]] = field(default_factory=dict)
    masses: dict[str, float | None] = field(default_factory=dict)
    """For each type, as the file writes it."""
    names: dict[str, str] = field(default_factory=dict)
    """For each type, the first word of the comment on its mass."""
    labels: dict[str, str] = field(default_factory=dict)
    """For each numeric type, its type label."""
    style: str | None = None
    """The comment on the Atoms line, or None before that line."""

    def number_of(self, keyword: str) -> int:
        """The count before a keyword such as "atoms", or 0 if the header has none."""
        return int(self.header.get(keyword, [0])[0])


class DataSource(FileSource):
    """The box and the Atoms section. The format has no boundary flags, so the box is taken as periodic."""

    reads_columns = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._has_warned = False
        self._style: Style | None = None
        self.atom_counts = [len(self.read(0).positions)]
        self._has_warned = True

    def _warn(self, message: str, category: type[InputWarning] = InputWarning) -> None:
        """Warn while the file is being opened, and not each time that it is read again."""
        if not self._has_warned:
            warn_about(self.name, message, category)

    def _read(self, index: int) -> Snapshot:
        preamble, rows, rest = self._sections()
        n_atoms = preamble.number_of("atoms")
        box = _box(preamble.header)
        doubt = None
        if self._style is None:
            has_bonds = preamble.number_of("bonds") + preamble.number_of("bond types") > 0
            clues = Clues(preamble.number_of("atom types") or n_atoms, has_bonds, bool(preamble.masses), box)
            self._style, doubt = find_style(preamble.style or "", _spread_sample(rows), clues)
        columns = Columns(range(self._style.x, self._style.x + 3), id=0, type=self._style.type)
        if self.keeps_columns:
            box = replace(box, columns=columns_of_atoms(rows, n_atoms, preamble.style or "", self._style))
        snapshot = with_atoms_in_free_rows(box, rows, n_atoms, columns, self.name)
        if doubt:
            self._warn(doubt)
        _check_ids(snapshot)
        if self.keeps_columns and snapshot.ids is not None:
            velocities = velocities_in(rest, snapshot.ids, preamble.style or "")
            snapshot = replace(snapshot, columns=snapshot.columns | velocities)
        snapshot = self._with_dimensions(snapshot)
        return replace(snapshot, species=_elements(snapshot, preamble))

    def _sections(self) -> tuple[_Preamble, bytes, bytes]:
        """Everything but the atoms, the rows of the Atoms section, and the text after them if that is needed."""
        preamble = _Preamble()
        with open_text(self.paths[0]) as stream:
            lines = Lines(stream)
            _read_up_to_atoms(lines, preamble)
            if preamble.style is None:
                raise InputError("there is no Atoms section. Check that the file is whole.")
            if "atoms" not in preamble.header:
                raise InputError("expected a line 'N atoms' in the header, but found none. Add it.")
            n_atoms = preamble.number_of("atoms")
            start = lines.tell()
            n_found = lines.skip_rows(n_atoms)
            if n_found < n_atoms or n_atoms == 0:
                raise InputError(f"the header claims {n_atoms} atoms, and {n_found} lines follow. Fix the count.")
            end = lines.tell()
            lacks_line_end = lines.lacks_line_end
            if not lines.at_end() and (after := lines.filled_line())[0].isdigit():
                raise InputError(f"the header claims {n_atoms} atoms, but more follow: {quoted(after)}. Fix the count.")
            stream.seek(start)
            rows = stream.read(end - start)
            rest = b"" if preamble.masses and not self.keeps_columns else b"\n" + stream.read()
        if lacks_line_end and not self._has_warned and last_row_is_cut(rows[-TAIL:]):
            warn_of_cut_row(self.name)
        if not preamble.masses and (match := _NAMING_SECTION.search(rest)):  # the sections may come in any order
            sections = rest[match.start() : match.start() + _LONGEST_NAMING_SECTIONS]
            _read_up_to_atoms(Lines(io.BytesIO(sections)), preamble)
        return preamble, rows, rest

    def _with_dimensions(self, snapshot: Snapshot) -> Snapshot:
        """Recognise a two-dimensional system, whose header need not give the box's extent in z."""
        has_extent = snapshot.cell.any(axis=1).tolist()
        if has_extent == [True, True, False] and not snapshot.positions[:, 2].any():
            cell = np.vstack([snapshot.cell[:2], [0, 0, 1]])
            origin = np.array([*snapshot.origin[:2], _DEFAULT_Z_LOW])
            return replace(snapshot, cell=cell, origin=origin, pbc=periodic_where_given(cell), dimensions=2)
        if not all(snapshot.pbc):
            axes = " and ".join(axis for axis, periodic in zip("xyz", snapshot.pbc, strict=True) if not periodic)
            self._warn(
                f"the header gives the box no extent in {axes}. "
                "Unless you give a cell with --cell or cell=, the boundaries there are open.",
                UnreadCell,
            )
        elif looks_planar(snapshot):
            return replace(snapshot, dimensions=2)
        return snapshot


def _read_up_to_atoms(lines: Lines, preamble: _Preamble) -> None:
    """Skip the first line, which is the title, and note what follows until the Atoms line or the end."""
    section = None
    try:
        lines.line()
        while True:
            text, _, comment = lines.line().partition("#")
            words = text.split()
            keyword = " ".join(words).lower()
            if not words:
                continue
            if keyword == "atoms":
                preamble.style = comment
                return
            if keyword in ("masses", "atom type labels") or keyword.endswith((" coeffs", " labels")):
                section = keyword
            elif _read_header_line(words, preamble.header, is_in_header=section is None):
                continue
            elif section == "masses" and len(words) == 2:
                preamble.masses[words[0]] = number_or_none(words[1])
                preamble.names[words[0]] = "".join(comment.split()[:1])
            elif section == "atom type labels" and len(words) == 2:
                preamble.labels[words[0]] = words[1]
            elif words[0][0].isalpha() and preamble.header:
                section = keyword
    except EOFError:
        return


def _read_header_line(words: list[str], header: dict[str, list[float]], *, is_in_header: bool) -> bool:
    """Note the numbers before a keyword that is used, and return whether the line has one."""
    numbers = leading_numbers(words)
    rest = [word.lower() for word in words[len(numbers) :]]
    keyword = " ".join(rest)
    for known in _KEYWORDS:
        if len(numbers) > 1 and keyword.startswith(known + " "):  # LAMMPS ignores the rest of the line
            keyword = known
    line = quoted(" ".join(words))
    if keyword in _KEYWORDS and len(numbers) == _KEYWORDS[keyword]:
        if len(numbers) == 1 and not (numbers[0].is_integer() and numbers[0] >= 0):
            raise InputError(f"the header line {line} does not start with a count. Fix it.")
        if header.setdefault(keyword, numbers) != numbers:
            raise InputError(f"the header has two different lines for {keyword!r}. Remove one.")
        return True
    # Before the first keyword, a line may be a title that blank lines have pushed down.
    if header and is_in_header and (_BOX_WORDS.intersection(rest) or len(numbers) > 1):
        raise InputError(f"the header line {line} is not understood. Write it as in '0.0 10.0 xlo xhi'.")
    return False


def _box(header: dict[str, list[float]]) -> Snapshot:
    """The cell and its origin. A vector that the header does not give is zero."""
    if header.keys() & {"avec", "bvec", "cvec"}:
        cell = np.array([header.get(name, [0.0] * 3) for name in ("avec", "bvec", "cvec")])
        origin = np.array(header.get("abc origin", [0.0] * 3))
        if "abc origin" not in header and cell[2].tolist() == [0, 0, 1]:  # the default in two dimensions
            origin[2] = _DEFAULT_Z_LOW
        return Snapshot(NO_ATOMS, cell, periodic_where_given(cell), origin)
    low, high = np.array([header.get(f"{axis}lo {axis}hi", [0.0, 0.0]) for axis in "xyz"]).T
    if (high < low).any():
        raise InputError(f"the box ends at {high.tolist()}, before it starts at {low.tolist()}. Fix the header.")
    cell = np.diag(high - low)
    cell[np.tril_indices(3, -1)] = header.get("xy xz yz", [0.0] * 3)
    cell[high == low] = 0
    return Snapshot(NO_ATOMS, cell, periodic_where_given(cell), low)


def _spread_sample(rows: bytes) -> Iterator[list[str]]:
    """The words of rows from all parts of the section, which may be sorted by type, starting with the first."""
    stride = len(rows) // _ROWS_TO_EXAMINE
    start = 0
    while row := FILLED_LINE.search(rows, start):
        yield from sample_rows(row[0], 1)
        start = rows.find(b"\n", max(row.end(), row.start() + stride))
        if start < 0:
            return


def _check_ids(snapshot: Snapshot) -> None:
    """Refuse repeated ids, unless all are 0. They are already sorted."""
    ids = snapshot.ids
    assert ids is not None
    repeated = ids[1:][ids[1:] == ids[:-1]]
    if len(repeated) and ids.any():
        raise InputError(f"two atoms have the id {repeated[0]}. Remove or renumber one of them.")


def _elements(snapshot: Snapshot, preamble: _Preamble) -> np.ndarray | None:
    """Each atom's element, if the comments in Masses or the type labels give one for every type."""
    if not any(preamble.names.values()) and not preamble.labels:
        return None
    assert snapshot.types is not None
    types, index = np.unique(snapshot.types, return_inverse=True)
    number_of_label = {label: number for number, label in preamble.labels.items()}
    symbols = []
    for type_name in map(decode, types):
        number = number_of_label.get(type_name, type_name)
        label = preamble.labels.get(number, type_name)
        key = number if number in preamble.masses else label
        mass = preamble.masses.get(key)
        symbol = _element(preamble.names.get(key, ""), mass) or _element(label, mass)
        if symbol is None:
            return None
        symbols.append(symbol)
    return as_bytes(symbols)[index]


def _element(name: str, mass: float | None) -> str | None:
    """The element that a name stands for. Force fields have types such as CA, HO and W, so the mass must agree."""
    from ase.data import atomic_masses, atomic_numbers

    symbol = name.capitalize()
    if not atomic_numbers.get(symbol):
        return None
    if name == symbol and (len(name) == 2 or mass is None):
        return symbol
    if mass is not None and abs(mass - atomic_masses[atomic_numbers[symbol]]) < _MASS_TOLERANCE:
        return symbol
    return None
