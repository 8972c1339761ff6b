"""GROMACS .gro files. MDAnalysis supplies the topology, but would read only the first frame."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.adapters.mdanalysis_internals import topology_of
from rlsanalysis.io.snapshots.elements import AMINO_ACIDS, species_of
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, as_bytes, as_text, decode, periodic_where_given
from rlsanalysis.io.sources.text_source import Header, TextSource
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.rows import count, leading_numbers, number_or_none

_ANGSTROMS_PER_NANOMETRE = 10.0
_RESIDUE = slice(5, 10)
_NAME = slice(10, 15)
_FIRST_COORDINATE = 20
_TIME = re.compile(r"\bt=\s*(-?\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE)
_STEP = re.compile(r"\bstep=\s*(\d{1,18})\b", re.IGNORECASE)


class GroSource(TextSource):
    """Lengths are converted to Å, as MDAnalysis converts those of XTC and TRR files."""

    _FRAME_START = re.compile(rb"^[ \t]*\d+[ \t\r]*\n", re.MULTILINE)
    _latest_species: tuple[bytes, np.ndarray] | None = None

    def _header(self, lines: Lines) -> Header:
        title = lines.line()
        second = lines.filled_line()
        if not title and not second.isdecimal():  # a blank line has crept in above the real title
            title = second
            second = lines.filled_line()
        time = _TIME.search(title)
        step = _STEP.search(title)
        box = Snapshot(
            NO_ATOMS, timestep=int(step[1]) if step else None, time=number_or_none(time[1]) if time else None
        )
        return Header(count(second, "the number of atoms"), box, n_closing_rows=1)

    def _is_cut(self, tail: bytes) -> bool:
        """Whether the box has lost numbers or decimals, judged by the frame before or else by its own first number."""
        line = _last_line(tail)
        words = _box_words(line)
        if len(words) not in (3, 9):
            return True
        if self._offsets:
            _, rows, end = self._offsets[-1]
            words_before = _box_words(_last_line(self._bytes(max(rows, end - 512), end)))
            if len(words) < len(words_before):
                return True
        n_decimals = [len(word.partition(".")[2]) for word in words]
        return n_decimals[0] == n_decimals[1] > n_decimals[-1] and n_decimals[0] > 3

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        *atoms, box = _filled_lines(rows)
        cell = _cell(_last_line(box))
        return replace(
            header.box,
            positions=_positions(atoms) * _ANGSTROMS_PER_NANOMETRE,
            cell=cell * _ANGSTROMS_PER_NANOMETRE,
            pbc=periodic_where_given(cell),
            species=self._species(atoms),
        )

    def _species(self, atoms: list[bytes]) -> np.ndarray:
        """The atoms' names, or their elements in a protein. They are worked out again only if they have changed."""
        starts = _columns(atoms, slice(0, _NAME.stop))
        labels = starts.tobytes()
        if self._latest_species is None or self._latest_species[0] != labels:
            species = _words(starts, _NAME)
            residues = _words(starts, _RESIDUE)
            if not set(residues.tolist()).isdisjoint(map(str.encode, AMINO_ACIDS)):
                species = as_bytes(species_of(as_text(species), None, as_text(residues)))
            self._latest_species = labels, species
        return self._latest_species[1]

    def topology(self) -> Any:
        """The atoms and residues of the first frame, as MDAnalysis reads them."""
        from MDAnalysis import Universe
        from MDAnalysis.lib.util import NamedStream
        from MDAnalysis.topology.GROParser import GROParser

        from rlsanalysis.io.snapshots.mdanalysis_atoms import add_names

        rows = self._rows(0)
        filled = [line for line in decode(rows).split("\n") if line.strip()]
        text = io.StringIO("\n".join(["", str(self.atom_counts[0]), *filled, ""]))
        try:
            with warnings.catch_warnings(action="ignore"):  # about masses that it cannot guess
                return topology_of(Universe(GROParser(NamedStream(text, "frame.gro")).parse()))
        except (OSError, ValueError, IndexError):
            message = f"{self.name}: the residue and atom numbers cannot be read, so the atoms have only their names."
            warnings.warn(message, InputWarning, stacklevel=2)
        *atoms, _ = _filled_lines(rows)
        universe = Universe.empty(len(atoms))
        add_names(universe, Snapshot(_positions(atoms), species=_words(atoms, _NAME)))
        return topology_of(universe)


def _filled_lines(rows: bytes) -> list[bytes]:
    return [line for line in rows.split(b"\n") if line.strip(b" \t\r\x00\x1a")]


def _columns(atoms: list[bytes] | np.ndarray, columns: slice) -> np.ndarray:
    """The same columns of each row, as one string per row."""
    letters = np.array(atoms, f"S{columns.stop}").view(np.uint8).reshape(len(atoms), columns.stop)
    return letters[:, columns].copy().view(f"S{columns.stop - columns.start}").ravel()


def _words(atoms: list[bytes] | np.ndarray, columns: slice) -> np.ndarray:
    """Like `_columns`, without the spaces around each string."""
    return np.char.strip(_columns(atoms, columns))


def _last_line(text: bytes) -> str:
    return decode(text.rstrip(b" \t\r\n\x00\x1a").rpartition(b"\n")[2]).strip()


def _box_words(line: str) -> list[str]:
    """The numbers of the box. Those that fill their fields touch, and are separated by their number of decimals."""
    words = line.split()
    if all(word.count(".") < 2 for word in words):
        return words
    n_decimals = len(line.rpartition(".")[2])
    fields = re.findall(rf"-?\d+\.\d{{{n_decimals}}}", line)
    is_evenly_spaced = len({match.start() % (n_decimals + 5) for match in re.finditer(r"\.", line)}) == 1
    return fields if "".join(fields) == "".join(words) and is_evenly_spaced else words


def _cell(line: str) -> np.ndarray:
    """The vectors, from the three diagonal components and perhaps the six others."""
    words = _box_words(line)
    values = leading_numbers(words)
    has_damaged_number = any(not word.isalpha() for word in words[len(values) : len(values) + 1])
    if len(values) not in (3, 9) or has_damaged_number or leading_numbers(words[len(values) + 1 :]):
        raise InputError(
            f"expected the box, as three or nine numbers, but found {line[:80]!r}. Check it and the number of atoms."
        )
    cell = np.diag(values[:3])
    if len(values) == 9:
        cell[[0, 0, 1, 1, 2, 2], [1, 2, 0, 2, 0, 1]] = values[3:]
    return cell


def _positions(atoms: list[bytes]) -> np.ndarray:
    """The coordinates, whose fields are as wide as the first row's decimal points are far apart."""
    if not atoms:
        return NO_ATOMS
    points = [match.start() for match in re.finditer(rb"\.", atoms[0][_FIRST_COORDINATE:])]
    if len(points) < 3 or points[0] >= points[1] - points[0]:
        raise _misplaced(atoms, 0)
    width = points[1] - points[0]
    text = _columns(atoms, slice(_FIRST_COORDINATE, _FIRST_COORDINATE + 3 * width + 1))
    after_z = text.view(np.uint8).reshape(len(atoms), -1)[:, -1]
    fields = text.astype(f"S{3 * width}").view(f"S{width}").reshape(-1, 3)
    letters = fields.view(np.uint8).reshape(-1, 3, width)
    # A row that is shifted or cut can still be read as numbers, but its decimal points and last digits are elsewhere.
    is_aligned = (letters[:, :, points[0]] == ord(".")) & (letters[:, :, -1] > ord(" "))
    if not is_aligned.all():
        for row in np.flatnonzero(~is_aligned.all(axis=1)).tolist():
            words = atoms[row][_FIRST_COORDINATE:].split()
            is_retyped = words[:3] == [field.strip() for field in fields[row]] and len(words) == len(points)
            if not is_retyped or len(atoms[row].rstrip()) != len(atoms[row - 1].rstrip()):
                raise _misplaced(atoms, row)
    for row in np.flatnonzero((after_z >= ord("0")) & (after_z <= ord("9"))).tolist():
        if atoms[row].count(b".", _FIRST_COORDINATE) != 6:  # a velocity has moved into the place of z
            raise _misplaced(atoms, row)
    try:
        positions = fields.astype(float)
    except ValueError:
        positions = np.array([[number_or_none(decode(field).strip()) for field in row] for row in fields], float)
    if not np.isfinite(positions).all():
        raise _misplaced(atoms, np.flatnonzero(~np.isfinite(positions).all(axis=1))[0])
    return positions


def _misplaced(atoms: list[bytes], row: int) -> InputError:
    return InputError(
        f"atom row {row + 1} of {len(atoms)}, {decode(atoms[row]).rstrip()[:80]!r}, does not have three coordinates "
        "in fields of equal width from column 21 on. Fix or remove the frame."
    )
