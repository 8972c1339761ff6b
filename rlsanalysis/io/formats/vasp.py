"""VASP's POSCAR and XDATCAR, as https://www.vasp.at/wiki/index.php/POSCAR describes them.

ASE's readers trust the atom counts before reading a row, need a POTCAR for files without species names, and
hold a whole XDATCAR in memory.
"""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FIX_THE_HEADER, Unfamiliar, quoted, unexpected, warn_about
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, PERIODIC, Snapshot, as_bytes, decode
from rlsanalysis.io.sources.text_source import Header, TextSource
from rlsanalysis.io.text.lines import Lines
from rlsanalysis.io.text.numbers import header_count, leading_numbers, n_decimals
from rlsanalysis.io.text.rows import Columns, with_atoms_in_free_rows
from rlsanalysis.io.text.truncation import last_row_is_cut

_CONFIGURATION = re.compile(r"(?:direct|cartesian)\s+configuration\s*=?\s*(\d{0,18})", re.IGNORECASE)
# Fortran's fixed widths leave no space before a long negative number.
_TOUCHING_MINUS = re.compile(rb"-(?<=\d-)(?=\d*\.)")
_ROWS_OF_NUMBERS = re.compile(rb"(?:[ \t]*+[-+.\deE]++[ \t]++[-+.\deE]++[ \t]++[-+.\deE][-+.\deE \t\r]*+\n)*+")
# What may follow the positions in a CONTCAR, or in a file with a grid such as CHGCAR, beside rows of numbers.
_KNOWN_LINES = ("lattice velocities", "augmentation occupancies", "#", "!")
# How many bytes are read ahead to see whether a frame starts.
_LONGEST_HEADER = 16384
_MOST_SPECIES_LINES = 200
# An error lists no more species than this.
_MOST_SPECIES_QUOTED = 40
# VASP goes by the first letter of the line that says "Cartesian" or "Direct". Some programs write "Fractional".
_CARTESIAN = "ck"
_DIRECT = "df"
# A last number with no more decimals than this may be short on purpose, as 0.5 is.
_MOST_TYPED_DECIMALS = 3
_POSITIONS = Columns((0, 1, 2))


class _System(NamedTuple):
    """The lines from the title to the numbers of atoms."""

    cell: np.ndarray
    scale: np.ndarray
    names: list[str]
    counts: list[int]


class _Configuration(NamedTuple):
    """All that is needed to read a frame's rows."""

    system: _System
    mode: str
    """The first letter of "Direct" or "Cartesian", in lower case."""
    timestep: int | None

    def header(self) -> Header:
        box = Snapshot(NO_ATOMS, self.system.cell, PERIODIC, timestep=self.timestep)
        return Header(sum(self.system.counts), box, self)


class PoscarSource(TextSource):
    """One POSCAR or several in a row. Velocities, the predictor block and grids of densities are passed over."""

    _FRAME_START = re.compile(rb"^[ \t]*(?:direct|cartesian)", re.IGNORECASE | re.MULTILINE)

    def __init__(self, path: Path) -> None:
        self._configurations: list[_Configuration] = []
        super().__init__(path)

    def header(self, index: int) -> Header:
        return self._configurations[index].header()

    def _header(self, lines: Lines) -> Header:
        """A frame with no cell of its own takes that of the frame before."""
        first, follows_blank_line = _first_line(lines)
        if self._configurations and _CONFIGURATION.match(first):
            system = self._configurations[-1].system
            mode = first
        else:
            system, mode = _system_and_mode(lines, first, follows_blank_line)
        self._check_mode(mode)
        match = _CONFIGURATION.match(mode)
        timestep = int(match[1]) if match and match[1] else None
        return _Configuration(system, mode[0].lower(), timestep).header()

    def _check_mode(self, mode: str) -> None:
        """Refuse or doubt a line that stands where "Direct" or "Cartesian" belongs."""
        if not mode[0].isalpha():
            raise unexpected("'Direct' or 'Cartesian'", mode, FIX_THE_HEADER)
        if mode[0].lower() not in _CARTESIAN + _DIRECT:
            message = (
                f"{quoted(mode)} stands where 'Direct' or 'Cartesian' belongs. "
                "The coordinates are taken as direct, as VASP takes them."
            )
            warn_about(self.name, message)

    def _is_cut(self, tail: bytes) -> bool:
        return last_row_is_cut(_TOUCHING_MINUS.sub(b" -", tail))

    def _skip_trailer(self, lines: Lines, header: Header) -> None:
        self._skip_velocities(lines, header.n_atoms)
        self._configurations.append(header.layout)

    def _skip_velocities(self, lines: Lines, n_atoms: int) -> None:
        """Pass everything up to the next frame, and warn if it holds numbers that VASP would not have put there."""
        follows_positions = True
        has_seen_mode = False
        remark = None
        has_warned = False
        while not lines.at_end():
            ahead = lines.peek(_LONGEST_HEADER)
            if _starts_frame(ahead):
                return
            is_separated = not ahead.partition(b"\n")[0].strip()
            line = lines.filled_line()
            numbers = _numbers(line)
            if len(numbers) >= 3 and follows_positions and not is_separated:
                raise _too_many_rows(n_atoms, line)
            follows_positions = False
            if numbers and remark and not has_warned:
                has_warned = True
                message = (
                    f"what follows frame {len(self)}, near {quoted(remark)}, is neither velocities nor a "
                    "whole POSCAR, and is ignored. If it is a frame, it is damaged or was cut short."
                )
                warn_about(self.name, message)
            if len(numbers) >= 3:
                lines.skip_matching(_ROWS_OF_NUMBERS)
            elif numbers or line.lower().startswith(_KNOWN_LINES):
                continue
            elif not has_seen_mode and line[0].lower() in _CARTESIAN + "d":  # velocities have a mode of their own
                has_seen_mode = True
            else:
                remark = remark or line

    def _atoms(self, header: Header, rows: bytes) -> Snapshot:
        system, mode, _ = header.layout
        try:
            snapshot = with_atoms_in_free_rows(header.box, rows, header.n_atoms, _POSITIONS, self.name)
        except InputError:
            separated = _TOUCHING_MINUS.sub(b" -", rows)
            snapshot = with_atoms_in_free_rows(header.box, separated, header.n_atoms, _POSITIONS, self.name)
        if mode in _CARTESIAN:
            positions = snapshot.positions * system.scale
        else:
            positions = snapshot.positions @ system.cell
        return replace(snapshot, positions=positions, species=np.repeat(as_bytes(system.names), system.counts))


class XdatcarSource(PoscarSource):
    """Frames that each start with "Direct configuration=", after a new header if the cell has changed."""

    def _check_mode(self, mode: str) -> None:
        if not _CONFIGURATION.match(mode):
            raise Unfamiliar(f"expected a cell and then 'Direct configuration=', but found {quoted(mode)}.")

    def _is_cut(self, tail: bytes) -> bool:
        """No one types this format, so all numbers in a row have the same number of decimals."""
        if super()._is_cut(tail):
            return True
        words = _words(decode(tail.rpartition(b"\n")[2]))
        if len(words) != 3:
            return False
        in_x, in_y, in_z = map(n_decimals, words)
        return in_x == in_y and _MOST_TYPED_DECIMALS < in_z < in_x

    def _skip_velocities(self, lines: Lines, n_atoms: int) -> None:
        """There are none, so a row after the last atom must not pass for the title of a frame that was cut short."""
        if not lines.next_holds(b"."):
            return
        ahead = lines.peek(_LONGEST_HEADER)
        line = decode(ahead.lstrip().partition(b"\n")[0]).strip()
        if len(_numbers(line)) >= 3 and not _starts_frame(ahead):
            raise _too_many_rows(n_atoms, line)


def _too_many_rows(n_atoms: int, line: str) -> InputError:
    return InputError(f"the header claims {n_atoms} atoms, but more follow: {quoted(line)}. Fix the counts.")


def _first_line(lines: Lines) -> tuple[str, bool]:
    """The next line that is not blank, and whether a blank one, which may be an empty title, came before it."""
    line = lines.line()
    if line:
        return line, False
    return lines.filled_line(), True


def _starts_frame(text: bytes) -> bool:
    """Whether some text starts with a whole header, or with the line that stands for one in an XDATCAR."""
    lines = Lines(io.BytesIO(text))
    try:
        first, follows_blank_line = _first_line(lines)
        if _CONFIGURATION.match(first):
            return True
        _, mode = _system_and_mode(lines, first, follows_blank_line)
    except (EOFError, InputError):
        return False
    return mode[0].isalpha()


def _words(line: str) -> list[str]:
    """The words before any comment."""
    text = re.split("[!#]", line)[0]
    return re.sub(r"(?<=\d)-(?=\d*\.)", " -", text).split()


def _numbers(line: str) -> list[float]:
    """The numbers before any remark."""
    return leading_numbers([word.rstrip(",") for word in _words(line)])


def _system_and_mode(lines: Lines, first: str, follows_blank_line: bool) -> tuple[_System, str]:
    """The cell, the species and the line that says Direct or Cartesian.

    `first` is the first line that is not blank: the title or, if that is blank, the scale.
    """
    head = [first, *(lines.filled_line() for _ in range(4))]
    title = ""
    if _has_title(head, follows_blank_line):
        title = head.pop(0)
        head.append(lines.filled_line())
    scale_line, *vector_lines, species_line = head
    vectors = np.array([_vector(line) for line in vector_lines])
    scale = _scale(scale_line, vectors)
    names, counts, mode = _species(lines, species_line)
    if mode[0] in "sS":  # selective dynamics
        mode = lines.filled_line()
    names = names or _names_in_title(title, counts) or [str(number + 1) for number in range(len(counts))]
    return _System(vectors * scale, scale, names, counts), mode


def _has_title(head: list[str], follows_blank_line: bool) -> bool:
    """Whether five lines are a title, a scale and three vectors, rather than a scale, vectors and species."""
    if not _numbers(head[0]) or len(_numbers(head[1])) < 3:
        return True
    if len(_numbers(head[4])) < 3:
        return False
    could_be_counts = all(word.isdecimal() for word in _words(head[4]))
    return not (could_be_counts and follows_blank_line)


def _vector(line: str) -> list[float]:
    numbers = _numbers(line)
    if len(numbers) != 3:
        raise unexpected("a cell vector", line, FIX_THE_HEADER)
    return numbers


def _scale(line: str, vectors: np.ndarray) -> np.ndarray:
    """The factors for x, y and z, from one factor, three factors, or a volume with a minus sign."""
    numbers = _numbers(line)
    if len(numbers) == 2 and len(_words(line)) > 2:  # a remark that starts with a number
        del numbers[1]
    if len(numbers) == 1 and numbers[0] < 0:
        volume = abs(np.linalg.det(vectors))
        if volume == 0:
            raise InputError("the cell vectors lie in one plane, so they cannot be scaled to a volume. Fix them.")
        return np.full(3, np.cbrt(-numbers[0] / volume))
    if len(numbers) not in (1, 3) or min(numbers) <= 0:
        raise unexpected("the scale factor, three of them or a negative volume", line, FIX_THE_HEADER)
    return np.ones(3) * numbers


def _species(lines: Lines, line: str) -> tuple[list[str], list[int], str]:
    """The names, if there are any, the numbers of atoms, and the line after them. Both lists may be wrapped."""
    names: list[str] = []
    for _ in range(_MOST_SPECIES_LINES):
        if not line[0].isalpha():
            break
        names += [re.split("[/_]", name)[0] for name in _words(line)]  # Cu_pv, or Cu/ and a POTCAR's hash
        line = lines.filled_line()
    counts: list[int] = []
    while _more_counts_follow(names, counts, line):
        words = _words(line)[: len(_numbers(line))]
        if not words or not all(word.isdecimal() for word in words):
            break
        counts += [header_count(word, "a number of atoms") for word in words]
        line = lines.filled_line()
    if not counts:
        raise unexpected("the numbers of atoms", line, FIX_THE_HEADER)
    if names and len(names) != len(counts):
        shown = slice(_MOST_SPECIES_QUOTED)
        raise InputError(f"the species {names[shown]} do not match their counts {counts[shown]}. Fix the header.")
    return names, counts, line


def _more_counts_follow(names: list[str], counts: list[int], line: str) -> bool:
    """Whether a line is expected to hold numbers of atoms. Without names, only its look can tell."""
    if not counts:
        return True
    if names:
        return len(counts) < len(names)
    return line.replace(" ", "").isdecimal()


def _names_in_title(title: str, counts: list[int]) -> list[str]:
    """The elements that a title such as "Cu Ni" or "Cu54Ni54" starts with, if there is one for each count.

    VASP 4 has no line for them, and the title is where its users and ASE put them.
    """
    from ase.data import atomic_numbers

    parts: list[tuple[str, str]] = []
    for word in title.split():
        formula = re.findall(r"([A-Z][a-z]?)([0-9]*)", word)
        is_whole_word = "".join(symbol + number for symbol, number in formula) == word
        if not is_whole_word or any(symbol not in atomic_numbers for symbol, _ in formula):
            break
        parts += formula
    if len(parts) != len(counts):
        return []
    if any(number not in ("", str(n_atoms)) for (_, number), n_atoms in zip(parts, counts, strict=True)):
        return []  # "B2" and "C15" are structures
    return [symbol for symbol, _ in parts]
