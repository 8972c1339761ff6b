"""The comment line of an XYZ frame: extended XYZ's keys, other programs' conventions, or free text.

The grammar is that of https://github.com/libAtoms/extxyz. Keys are case-sensitive there, so a key in the standard
spelling always wins. Other spellings, such as GPUMD's lower-case ones, count only where their value fits.
"""

import functools
import re
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.errors import LONGEST_QUOTE, unexpected
from rlsanalysis.io.formats.xyz.ipi import ipi_cell
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, OPEN, Snapshot, periodic_where_given
from rlsanalysis.io.text.columns import BY_LOOK, INTEGER, LOGICAL, REAL, TEXT, Field
from rlsanalysis.io.text.numbers import leading_numbers, number_or_none
from rlsanalysis.io.text.rows import Columns

# A key or a value is either enclosed in quotes, braces or brackets, or bare. A backslash escapes any character.
_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_ENCLOSED = rf"""{_QUOTED}|'(?:[^'\\]++|\\.)*+'(?!\w)|\{{[^{{}}]*+\}}|\[(?:{_QUOTED}|[^][]|\[[^][]*+\])*+\]"""
_BARE_KEY = r"(?:[^\s=\\]++|\\.)++"
_BARE_VALUE = r"(?:[^\s\\]++|\\.?)++"
# After "key= ", a word that has its own equals sign is the next key, and the value is empty.
_ITEM = re.compile(
    rf"({_ENCLOSED}|{_BARE_KEY})(?:\s*+(=)(?:\s++(?!(?:{_QUOTED}|{_BARE_KEY})=))?({_ENCLOSED}|{_BARE_VALUE})?)?"
)
_PUNCTUATION = str.maketrans("\"'{}[]()", " " * 8)
_TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_PROPERTIES = re.compile(r"[^:]+:[a-z]:[0-9]{1,5}(?::[^:]+:[a-z]:[0-9]{1,5})*", re.IGNORECASE)

# LAMMPS writes "Timestep: 10 Time: 0.01", i-PI "Step: 10", DFTB+ "MD iter: 10" and CP2K "i = 10, time = 5.0".
_STEP_IN_TEXT = re.compile(r"(?:\b(?:timestep|step|MD iter):|^i =)\s*([0-9]{1,18})(?![\w.])", re.IGNORECASE)
_TIME_IN_TEXT = re.compile(r"\bTimestep: \d+ Time: (\S+)", re.IGNORECASE)

# The ways in which free text mentions a cell. Commas separate numbers there, so they are not decimal marks.
_DECIMAL = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?"
_DIGITS = re.compile(r"[1-9][0-9]*")
_BOX_WORD = r"(?<![a-z])(?:box|cell|lattice|pbc|abc|bounds|vectors|dimensions|cryst1)"
_CELL_IN_TEXT = re.compile(
    rf"{_BOX_WORD}\D{{0,24}}{_DECIMAL}(?:[^\w.]{{1,24}}{_DECIMAL}){{2}}"  # cell: 10 10 12
    rf"|{_BOX_WORD}\D{{0,24}}\d+\.\d*(?:\s*[x×]\s*{_DECIMAL}){{2}}"  # cell 10.5 x 10.5 x 12
    rf"|(?<![a-z])(?:box(?:[ _-]?(?:size|length|side|l))?|celldm|l_?x|lbox)[\s:=\"]+{_DECIMAL}"  # box = 10
    rf"|\ba\s*[=:]\s*{_DECIMAL}\W+b\s*[=:]\s*{_DECIMAL}\W+c\s*[=:]"  # a=10 b=10 c=12
    r"|%pbc",
    re.IGNORECASE,
)


class Comment(NamedTuple):
    """What a comment line says about its frame."""

    box: Snapshot
    columns: Columns | None
    """None if the line does not describe them."""
    has_atomic_numbers: bool
    """Whether the column of species holds atomic numbers."""
    length_unit: float
    """The factor that the positions need."""
    suggests_cell: bool
    """Whether the frame seems to have a cell that could not be read."""
    others: tuple[Field, ...] = ()
    """The properties that are read only if they are to be kept."""


class _Keys:
    """The key=value pairs of a line, and the words outside them."""

    def __init__(self, line: str) -> None:
        self._pairs: dict[str, list[tuple[str, str]]] = {}
        self.free_words: list[str] = []
        for key, equals, value in _ITEM.findall(line):
            if not equals:
                self.free_words.append(key)
                continue
            name = key[1:-1] if key[0] in "\"'" else key.lstrip("#,;(")
            self._pairs.setdefault(name.lower(), []).append((name, value))

    def exactly(self, name: str) -> list[str]:
        """The values of the key with this spelling."""
        return [value for key, value in self._pairs.get(name.lower(), ()) if key == name]

    def in_any_case(self, name: str) -> list[str]:
        """The values of the key in any letter case, with those of this spelling first."""
        pairs = self._pairs.get(name.lower())
        if not pairs:
            return []
        return self.exactly(name) + [value for key, value in pairs if key != name]


def parse_comment(line: str) -> Comment:
    """Interpret a comment line. Raises InputError only where a standard key is unmistakably meant, and is damaged."""
    keys = _Keys(line)
    cell = _lattice(keys)
    origin = np.zeros(3) if cell is None else _origin(keys)
    length_unit = 1.0
    if cell is None and (ipi := ipi_cell(line)):
        cell, length_unit = ipi
    flags = _flags(keys, strict=cell is not None)
    suggests_cell = False
    if cell is None:
        suggests_cell = _looks_like_cell(_DIGITS.sub("1", line)) if flags is None else any(flags)
        cell = np.zeros((3, 3))
        flags = OPEN
    timestep, time = _clock(line, keys)
    pbc = flags or periodic_where_given(cell)
    box = Snapshot(NO_ATOMS, cell, pbc, origin, timestep=timestep, time=time, dimensions=_dimensions(keys, pbc))
    columns, has_atomic_numbers, others = _described_columns(keys)
    return Comment(box, columns, has_atomic_numbers, length_unit, suggests_cell, others)


def _items(value: str) -> list[str]:
    """The items of a value in any style of quotes or brackets."""
    text = value.translate(_PUNCTUATION).strip(" ,;")
    if "," not in text:
        return text.split()
    # As in "4,5 0,0 0,0": every comma lies between digits, and no word has two.
    has_decimal_commas = "." not in text and " " in text and not re.search(r",(?!\d)|\s,|,\d+,", text)
    return text.split() if has_decimal_commas else text.replace(",", " ").split()


@functools.lru_cache(maxsize=16)
def _numbers(value: str) -> tuple[float, ...]:
    """The items of a value if all are numbers, or else nothing."""
    items = _items(value)
    numbers = leading_numbers(items)
    return tuple(numbers) if len(numbers) == len(items) else ()


def _lattice(keys: _Keys) -> np.ndarray | None:
    """The cell vectors, as rows. "lattice=fcc" and "Lattice = 3.61 A" are only remarks."""
    standard = [value for value in keys.exactly("Lattice") if not _is_remark(value)]
    for value in standard:
        if len(_numbers(value)) != 9:
            raise unexpected("nine numbers in Lattice", value)
    cells = {_numbers(value) for value in standard or keys.in_any_case("Lattice") if len(_numbers(value)) == 9}
    if len(cells) > 1:
        raise InputError("the comment line has two different values of Lattice. Remove one.")
    return np.array(cells.pop()).reshape(3, 3) if cells else None


def _is_remark(value: str) -> bool:
    """Whether a value is too short on numbers to be a cell, or a damaged one."""
    if len(_numbers(value)) > 1:
        return False
    return sum(number_or_none(item) is not None for item in _items(value)) < 3


def _origin(keys: _Keys) -> np.ndarray:
    """The cell's origin. Beside a Lattice in the standard spelling, an "origin" in lower case is the user's own key."""
    values = keys.exactly("Origin") if keys.exactly("Lattice") else keys.in_any_case("Origin")
    for value in values:
        if len(_numbers(value)) == 3:
            return np.array(_numbers(value))
    return np.zeros(3)


def _flags(keys: _Keys, *, strict: bool) -> Periodicity | None:
    """The value of pbc. With `strict`, one that cannot be read is an error rather than a remark."""
    values = keys.exactly("pbc") or keys.in_any_case("pbc")
    for value in values:
        words = _items(value.lower())
        if len(words) == 1:
            words *= 3
        if len(words) == 3 and all(word in _TRUTH for word in words):
            return _TRUTH[words[0]], _TRUTH[words[1]], _TRUTH[words[2]]
    if values and strict:
        raise InputError(f'pbc={values[0][:40]} is not valid. Write it as in pbc="T T F".')
    return None


def _dimensions(keys: _Keys, pbc: Periodicity) -> int | None:
    """The value of "dimensions". As for ASE Atoms, a frame that is periodic in three directions never has two."""
    values = keys.exactly("dimensions")
    if values == ["3"]:
        return 3
    if values == ["2"] and not all(pbc):
        return 2
    return None


def _clock(line: str, keys: _Keys) -> tuple[int | None, float | None]:
    """The timestep and the time. A value of another kind, such as time=12:30 or timestep=0.5, is neither."""
    timestep = _first_number(keys.in_any_case("Timestep"))
    time = _first_number(keys.in_any_case("Time"))
    if timestep is not None and timestep.is_integer() and abs(timestep) < 2**63:
        return int(timestep), time
    if keys.exactly("Properties"):  # any other text in an extended XYZ line belongs to the user's keys
        return None, time
    if time is None:
        time = _first_number(_TIME_IN_TEXT.findall(line))
    step = _STEP_IN_TEXT.search(line)
    return (int(step[1]) if step else None), time


def _first_number(values: list[str]) -> float | None:
    """The first of some values that is a number."""
    for value in values:
        number = number_or_none(value.strip("\"' ,;"))
        if number is not None:
            return number
    return None


@functools.lru_cache(maxsize=16)
def _looks_like_cell(line: str) -> bool:
    """Whether a line has numbers after a word such as "box", or a run of three, six or nine numbers.

    Only the form of the numbers matters. With their digits replaced by 1, one answer serves a whole trajectory.
    """
    if _CELL_IN_TEXT.search(line):
        return True
    runs: list[list[float]] = [[]]
    for word in _items(" ".join(_Keys(line).free_words).replace(";", " ")):
        number = number_or_none(word)
        if number is not None:
            runs[-1].append(number)
        else:
            runs.append([])
    is_all_numbers = len(runs) == 1
    for run in runs:
        if len(run) in (4, 7, 10) and run[0].is_integer():  # the frame's number comes first
            del run[0]
        if len(run) in (6, 9):
            return True
        # Among words, three whole numbers are more often Miller indices, repeats or a date.
        if len(run) == 3 and min(run) > 0 and (is_all_numbers or not all(number.is_integer() for number in run)):
            return True
    return False


def _described_columns(keys: _Keys) -> tuple[Columns | None, bool, tuple[Field, ...]]:
    """The columns that Properties lists, whether the species are atomic numbers, and the other properties."""
    standard = keys.exactly("Properties")
    for value in keys.in_any_case("Properties"):
        text = value.strip("\"',; ")
        if (value in standard and ":" in text) or _PROPERTIES.fullmatch(text):
            return _columns(text)
    return None, False, ()


@functools.lru_cache(maxsize=16)
def _columns(properties: str) -> tuple[Columns, bool, tuple[Field, ...]]:
    """What `_described_columns` returns, from the value of Properties."""
    if not _PROPERTIES.fullmatch(properties):
        raise InputError(f"Properties={properties[:LONGEST_QUOTE]} is not valid. Write it as in species:S:1:pos:R:3.")
    fields = properties.split(":")
    starts: list[tuple[str, str, int]] = []  # each property's name, its shape such as "R:3", and its first column
    described = []
    n_columns = 0
    for name, kind, width in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
        starts.append((name, f"{kind.upper()}:{int(width)}", n_columns))
        known_kind = kind.upper() if kind.upper() in (INTEGER, REAL, TEXT, LOGICAL) else BY_LOOK
        described.append(Field(name, n_columns, known_kind, int(width)))
        n_columns += int(width)

    def find(names: tuple[str, ...], shapes: tuple[str, ...]) -> int | None:
        """The first column of a property with one of these names, in that spelling if possible, and shapes."""
        fitting = [(name, start) for name, shape, start in starts if shape in shapes]
        for wanted in names:
            found = [start for name, start in fitting if name == wanted]
            found += [start for name, start in fitting if name.lower() == wanted.lower()]
            if found:
                return found[0]
        return None

    x = find(("pos", "positions", "position"), ("R:3", "I:3"))
    if x is None:
        raise InputError(
            f"Properties={properties[:LONGEST_QUOTE]} has no positions. Write it as in species:S:1:pos:R:3."
        )
    atomic_numbers = find(("Z", "numbers"), ("I:1",))
    species = find(("species", "element", "symbols"), ("S:1", "I:1"))
    types = find(("type",), ("I:1", "S:1", "R:1"))
    if types is None:
        types = find(("Z",), ("I:1",))
    has_atomic_numbers = species is None and atomic_numbers is not None
    if has_atomic_numbers:
        species = atomic_numbers
    ids = find(("id",), ("I:1",))
    others = tuple(field for field in described if field.width and field.start not in (x, ids, types, species))
    return Columns(range(x, x + 3), ids, types, species, n_columns), has_atomic_numbers, others
