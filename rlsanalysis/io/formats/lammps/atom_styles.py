"""Which columns of a LAMMPS data file's Atoms section hold the type and the position.

The styles are those of https://docs.lammps.org/read_data.html. Where that page and write_data disagree, as for
template, write_data is followed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import quoted
from rlsanalysis.io.snapshots.cells import fractions_of_cell
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.text.numbers import leading_numbers, number_or_none


class Style(NamedTuple):
    """Column numbers, from 0. The first column is always the atom's id."""

    type: int
    x: int
    n_columns: int | None
    """Without the three optional image flags. None if the style's arguments decide it."""


_STYLES = {
    **dict.fromkeys(("atomic", "apip", "oxdna"), Style(1, 2, 5)),
    **dict.fromkeys(("hybrid", "tdpd"), Style(1, 2, None)),
    **dict.fromkeys(("charge", "dpd", "mdpd"), Style(1, 3, 6)),
    **dict.fromkeys(("angle", "bond", "molecular"), Style(2, 3, 6)),
    **dict.fromkeys(("body", "edpd", "ellipsoid", "peri", "rheo", "sphere"), Style(1, 4, 7)),
    **dict.fromkeys(("amoeba", "full"), Style(2, 4, 7)),
    **dict.fromkeys(("electron", "meso", "rheo/thermal", "sph"), Style(1, 5, 8)),
    **dict.fromkeys(("bpm/sphere", "line", "tri"), Style(2, 5, 8)),
    "dielectric": Style(2, 4, 15),
    "dipole": Style(1, 3, 9),
    "mesont": Style(2, 8, 11),
    "smd": Style(1, 10, 13),
    "spin": Style(1, 2, 9),
    "template": Style(4, 5, 8),
    "wavepacket": Style(1, 8, 11),
}
# The columns that these styles have in other releases of LAMMPS or of its manual.
_OTHER_FORMS = {"dielectric": Style(1, 3, 14), "smd": Style(1, 7, 10)}
_ACCELERATORS = ("/kk/device", "/kk/host", "/kk", "/omp", "/gpu", "/intel", "/opt")
_N_IMAGE_FLAGS = 3
# The plainest style has the id, the type and the position. Only styles with up to two more columns are guessed.
_FEWEST_COLUMNS = 5
_MOST_COLUMNS_TO_GUESS = 7
# The column of x where it directly follows the id and the type.
_EARLIEST_X = 2
# Atoms may lie outside their box by this fraction of it.
_OVERHANG = 0.05
# Charges or diameters, mistaken for a coordinate, span far less of the box than this fraction of what true ones do.
_EVEN_FILLING = 0.3
_NAME_IT = "Name the style, as in 'Atoms # full'."


class Clues(NamedTuple):
    """What the rest of the file says about the rows."""

    n_types: int
    has_bonds: bool
    has_masses: bool
    box: Snapshot


def find_style(comment: str, sample: Iterator[list[str]], clues: Clues) -> tuple[Style, str | None]:
    """The columns, from the comment on the Atoms line or else from a sample of rows, and any doubt about them."""
    words = _words_of(comment)
    name = _first_name(words)
    rows = map(_without_remark, sample)
    if name in _STYLES:
        return _named_style(name, next(rows)), None
    style, doubt = _unnamed_style(list(rows), clues)
    if len(words) == 1 and style.x > _EARLIEST_X:
        doubt = f"the atom style {name!r} is not known, so x, y and z are read from column {style.x + 1} on. {_NAME_IT}"
    return style, doubt


def style_name(comment: str) -> str:
    """The style that the comment on the Atoms line names, or "" if it names none that is known."""
    name = _first_name(_words_of(comment))
    return name if name in _STYLES else ""


def _words_of(comment: str) -> list[str]:
    return [word for word in comment.lower().replace(":", " ").split() if word not in ("atom_style", "style")]


def _first_name(words: list[str]) -> str:
    """The first word, without the suffix of an accelerator package."""
    name = words[0] if words else ""
    for suffix in _ACCELERATORS:
        name = name.removesuffix(suffix)
    return name


def _without_remark(row: list[str]) -> list[str]:
    """A row without the element's name that some programs add with no # before it."""
    end = len(row)
    while end > _FEWEST_COLUMNS and row[end - 1][0].isalpha():
        end -= 1
    return row[:end]


def _is_whole(word: str) -> bool:
    return word.lstrip("+-").isdecimal()


def _has_image_flags(row: list[str]) -> bool:
    flags = [number_or_none(word) for word in row[-_N_IMAGE_FLAGS:]]
    return all(flag is not None and flag.is_integer() for flag in flags)


def _named_style(name: str, row: list[str]) -> Style:
    """The columns of a style that the file names, checked against a row."""
    n_columns = len(row)
    for style in (_STYLES[name], _OTHER_FORMS.get(name, _STYLES[name])):
        if style.n_columns in (None, n_columns):
            return style
        if style.n_columns == n_columns - _N_IMAGE_FLAGS and _has_image_flags(row):
            return style
    raise InputError(
        f"the atom style {name} has {_STYLES[name].n_columns} columns and perhaps three image flags, but the row "
        f"{quoted(' '.join(row))} does not. Fix the row, or the style on the Atoms line."
    )


def _unnamed_style(rows: list[list[str]], clues: Clues) -> tuple[Style, str | None]:
    """Guess the columns. In every style of five to seven columns but hybrid and tdpd, the position comes last."""
    n_found = len(rows[0])
    rows = [row for row in rows if len(row) == n_found]  # the others are reported when they are parsed
    n_columns = n_found
    if n_found > _MOST_COLUMNS_TO_GUESS and all(_is_whole(word) for row in rows for word in row[-_N_IMAGE_FLAGS:]):
        n_columns -= _N_IMAGE_FLAGS
    x = n_columns - 3
    if not _FEWEST_COLUMNS <= n_columns <= _MOST_COLUMNS_TO_GUESS or _position_may_be_elsewhere(rows, x, clues.box):
        raise InputError(f"the atom style cannot be told from these {n_found} columns. {_NAME_IT}")
    type_first = Style(type=1, x=x, n_columns=n_columns)
    molecule_first = Style(type=2, x=x, n_columns=n_columns)
    if n_columns == _FEWEST_COLUMNS:
        return type_first, None
    can_be_type_first = _holds_types(rows, 1, clues.n_types)
    if not _holds_types(rows, 2, clues.n_types):
        if not can_be_type_first:
            raise InputError(f"neither the second nor the third column holds the header's atom types. {_NAME_IT}")
        return type_first, None
    # Seven columns that start with the type have a positive density or the like in the fourth, and no Masses.
    is_full = n_columns == 7 and (clues.has_masses or any((number_or_none(row[3]) or 0) <= 0 for row in rows))
    if not can_be_type_first or clues.has_bonds or is_full or all(row[1] == row[2] for row in rows):
        return molecule_first, None
    return molecule_first, f"the second or the third column could hold the atom types. The third is used. {_NAME_IT}"


def _holds_types(rows: list[list[str]], column: int, n_types: int) -> bool:
    """Whether a column has only type labels, or numbers that the header allows."""
    for row in rows:
        word = row[column]
        is_label = word[0].isalpha()
        is_allowed = word.isdecimal() and 0 < (number_or_none(word) or 0) <= n_types
        if not is_label and not is_allowed:
            return False
    return True


def _position_may_be_elsewhere(rows: list[list[str]], x: int, box: Snapshot) -> bool:
    """Whether the columns of another style fill the box more evenly than the three from column x on."""
    filling = _evenness(rows, x, box)
    n_columns = len(rows[0])
    rivals = set()
    if x > _EARLIEST_X and not all(_is_whole(row[_EARLIEST_X]) for row in rows):  # hybrid, tdpd or spin
        rivals.add(_EARLIEST_X)
    if n_columns > x + 3:  # what looks like image flags may be whole coordinates
        rivals.update(style.x for style in _STYLES.values() if style.n_columns == n_columns)
    for rival in rivals - {x}:
        if _evenness(rows, rival, box, must_fit=True) > max(filling, _EVEN_FILLING):
            return True
    return False


def _evenness(rows: list[list[str]], x: int, box: Snapshot, *, must_fit: bool = False) -> float:
    """The ratio of the points' least extent to their greatest, in fractions of the box, or 0 if some coincide."""
    points = [leading_numbers(row[x : x + 3]) for row in rows]
    if any(len(point) < 3 for point in points) or len(set(map(tuple, points))) < len(points):
        return 0.0
    fractions = fractions_of_cell(np.array(points), box.cell, box.origin)
    extents = np.ptp(fractions, axis=0)
    sticks_out = fractions.min() < -_OVERHANG or fractions.max() > 1 + _OVERHANG
    if extents.max() == 0 or (must_fit and sticks_out):
        return 0.0
    return float(extents.min() / extents.max())
