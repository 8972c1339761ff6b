"""GROMACS .gro files. MDAnalysis supplies the topology, but would read only the first frame."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters.mdanalysis_internals import topology_of
from rlsanalysis.io.errors import quoted, unexpected, warn_about
from rlsanalysis.io.formats.gromacs.box import ANGSTROMS_PER_NANOMETRE, cell_of_box
from rlsanalysis.io.snapshots.columns import PerAtom
from rlsanalysis.io.snapshots.elements import AMINO_ACIDS, species_of
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, as_bytes, as_text, decode, periodic_where_given
from rlsanalysis.io.sources.text_source import COUNT_LINE, Header, TextSource
from rlsanalysis.io.text.lines import BLANK, Lines, last_line
from rlsanalysis.io.text.numbers import header_count, leading_numbers, n_decimals, number_or_none, numbers_in

# The columns of a row, counted from 0.
_RESIDUE = slice(5, 10)
_NAME = slice(10, 15)
_FIRST_COORDINATE = 20
# A field is this much wider than its number of decimals.
_WIDTH_BEFORE_DECIMALS = 5
# Enough of a frame's last bytes to hold its box.
_BOX_LENGTH = 512
# A box with no more decimals than this may have been typed, and need not have as many in each number.
_MOST_TYPED_DECIMALS = 3
_TIME = re.compile(r"\bt=\s*(-?\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE)
_STEP = re.compile(r"\bstep=\s*(\d{1,18})\b", re.IGNORECASE)


class GroSource(TextSource):
    """Lengths are converted to Å, as MDAnalysis converts those of XTC and TRR files."""

    _FRAME_START = COUNT_LINE
    reads_columns = True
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
        return Header(header_count(second, "the number of atoms"), box, n_closing_rows=1)

    def _is_cut(self, tail: bytes) -> bool:
        """Whether the box has lost numbers or decimals, judged by the frame before or else by its own first number."""
        line = last_line(tail)
        words = _box_words(line)
        if len(words) not in (3, 9):
            return True
        if self._offsets:
            before = self._offsets[-1]
            words_before = _box_words(last_line(self._bytes(max(before.rows, before.end - _BOX_LENGTH), before.end)))
            if len(words) < len(words_before):
                return True
        first, second, *_, last = map(n_decimals, words)
        return first == second and last < first and first > _MOST_TYPED_DECIMALS

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        *atoms, box = _filled_lines(rows)
        cell = _cell(last_line(box))
        return replace(
            header.box,
            positions=_positions(atoms) * ANGSTROMS_PER_NANOMETRE,
            cell=cell,
            pbc=periodic_where_given(cell),
            species=self._species(atoms),
            columns=_velocities(atoms) if self.keeps_columns else {},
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
            warn_about(self.name, "the residue and atom numbers cannot be read, so the atoms have only their names.")
        *atoms, _ = _filled_lines(rows)
        universe = Universe.empty(len(atoms))
        add_names(universe, Snapshot(_positions(atoms), species=_words(atoms, _NAME)))
        return topology_of(universe)


def _filled_lines(rows: bytes) -> list[bytes]:
    return [line for line in rows.split(b"\n") if line.strip(BLANK)]


def _columns(atoms: list[bytes] | np.ndarray, columns: slice) -> np.ndarray:
    """The same columns of each row, as one string per row."""
    letters = np.array(atoms, f"S{columns.stop}").view(np.uint8).reshape(len(atoms), columns.stop)
    return letters[:, columns].copy().view(f"S{columns.stop - columns.start}").ravel()


def _words(atoms: list[bytes] | np.ndarray, columns: slice) -> np.ndarray:
    """Like `_columns`, without the spaces around each string."""
    return np.char.strip(_columns(atoms, columns))


def _box_words(line: str) -> list[str]:
    """The numbers of the box. Those that fill their fields touch, and are separated by their number of decimals."""
    words = line.split()
    if all(word.count(".") < 2 for word in words):
        return words
    precision = len(line.rpartition(".")[2])
    fields = re.findall(rf"-?\d+\.\d{{{precision}}}", line)
    width = precision + _WIDTH_BEFORE_DECIMALS
    is_evenly_spaced = len({match.start() % width for match in re.finditer(r"\.", line)}) == 1
    return fields if "".join(fields) == "".join(words) and is_evenly_spaced else words


def _cell(line: str) -> np.ndarray:
    """The vectors in Å, from the three diagonal components and perhaps the six others."""
    words = _box_words(line)
    values = leading_numbers(words)
    has_damaged_number = any(not word.isalpha() for word in words[len(values) : len(values) + 1])
    if len(values) not in (3, 9) or has_damaged_number or leading_numbers(words[len(values) + 1 :]):
        raise unexpected("the box, as three or nine numbers", line, "Check it and the number of atoms.")
    return cell_of_box(values)


def _positions(atoms: list[bytes]) -> np.ndarray:
    """The coordinates, whose fields are as wide as the first row's decimal points are far apart."""
    if not atoms:
        return NO_ATOMS
    points = [match.start() for match in re.finditer(rb"\.", atoms[0][_FIRST_COORDINATE:])]
    if len(points) < 3 or points[0] >= points[1] - points[0]:
        raise _misplaced(atoms, 0)
    width = points[1] - points[0]
    # The three fields of each row, and the character after them.
    text = _columns(atoms, slice(_FIRST_COORDINATE, _FIRST_COORDINATE + 3 * width + 1))
    fields = text.astype(f"S{3 * width}").view(f"S{width}").reshape(-1, 3)
    _check_alignment(atoms, fields, points)
    _check_end_of_z(atoms, text.view(np.uint8).reshape(len(atoms), -1)[:, -1])
    positions = numbers_in(fields)
    if np.isnan(positions).any():
        raise _misplaced(atoms, int(np.isnan(positions).any(axis=1).argmax()))
    return positions


def _velocities(atoms: list[bytes]) -> PerAtom:
    """The velocities in Å/ps, if the rows have them. Their fields follow the coordinates, and are as wide."""
    points = [match.start() for match in re.finditer(rb"\.", b"".join(atoms[:1])[_FIRST_COORDINATE:])]
    if len(points) < 6:
        return {}
    width = points[1] - points[0]
    start = _FIRST_COORDINATE + 3 * width
    values = numbers_in(_columns(atoms, slice(start, start + 3 * width)).view(f"S{width}").reshape(-1, 3))
    if np.isnan(values).any():
        row = int(np.isnan(values).any(axis=1).argmax())
        raise InputError(f"atom row {row + 1} of {len(atoms)} lacks a velocity. Fix it, or do not keep the columns.")
    # No field has as many decimals as characters, so this removes only the error of the multiplication.
    return {"velocities": (values * ANGSTROMS_PER_NANOMETRE).round(width)}


def _check_alignment(atoms: list[bytes], fields: np.ndarray, points: list[int]) -> None:
    """Refuse a row that is shifted or cut, given the places of the first row's decimal points.

    Such a row can still be read as numbers, but its decimal points and last digits are elsewhere. A number that was
    retyped within its own field is accepted.
    """
    letters = fields.view(np.uint8).reshape(-1, 3, fields.itemsize)
    is_aligned = (letters[:, :, points[0]] == ord(".")) & (letters[:, :, -1] > ord(" "))
    if is_aligned.all():
        return
    for row in np.flatnonzero(~is_aligned.all(axis=1)).tolist():
        words = atoms[row][_FIRST_COORDINATE:].split()
        is_retyped = words[:3] == [field.strip() for field in fields[row]] and len(words) == len(points)
        if not is_retyped or len(atoms[row].rstrip()) != len(atoms[row - 1].rstrip()):
            raise _misplaced(atoms, row)


def _check_end_of_z(atoms: list[bytes], after_z: np.ndarray) -> None:
    """Refuse a row in which a velocity has moved into the place of z. A digit after z must start a whole velocity."""
    is_digit = (after_z >= ord("0")) & (after_z <= ord("9"))
    for row in np.flatnonzero(is_digit).tolist():
        n_numbers = atoms[row].count(b".", _FIRST_COORDINATE)
        if n_numbers != 6:
            raise _misplaced(atoms, row)


def _misplaced(atoms: list[bytes], row: int) -> InputError:
    return InputError(
        f"atom row {row + 1} of {len(atoms)}, {quoted(decode(atoms[row]).rstrip())}, does not have three coordinates "
        "in fields of equal width from column 21 on. Fix or remove the frame."
    )
