"""The other per-atom values of a LAMMPS data file, under the names that they have in a dump."""

import re

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.formats.lammps.atom_styles import Style, style_name
from rlsanalysis.io.snapshots.columns import IMAGE_FLAGS, VELOCITY, PerAtom
from rlsanalysis.io.text.columns import INTEGER, REAL, Field, read_fields
from rlsanalysis.io.text.numbers import leading_numbers
from rlsanalysis.io.text.rows import first_row

# The columns of each style besides the id, the type and the position, as https://docs.lammps.org/read_data.html
# lists them.
_NAMES = {
    **dict.fromkeys(("angle", "bond", "molecular"), ("mol",)),
    **dict.fromkeys(("amoeba", "full"), ("mol", "q")),
    "bpm/sphere": ("mol", "diameter", "density"),
    "charge": ("q",),
    "dipole": ("q", "mux", "muy", "muz"),
    "ellipsoid": ("ellipsoidflag", "density"),
    "peri": ("volume", "density"),
    "sphere": ("diameter", "density"),
    "spin": ("spx", "spy", "spz", "sp"),
}
# What follows the velocity in the Velocities section.
_SPINS = {
    **dict.fromkeys(("sphere", "bpm/sphere"), ("omegax", "omegay", "omegaz")),
    "ellipsoid": ("angmomx", "angmomy", "angmomz"),
}
# The style that a file which names none is taken to have, by the columns of its type and its x.
_USUAL_STYLES = {(1, 3): "charge", (2, 3): "molecular", (2, 4): "full"}
_WHOLE = ("mol", "ellipsoidflag", *IMAGE_FLAGS)
_VELOCITIES_LINE = re.compile(rb"^[ \t]*velocities[ \t\r]*(?:#.*)?$", re.MULTILINE | re.IGNORECASE)


def columns_of_atoms(rows: bytes, n_atoms: int, comment: str, style: Style) -> PerAtom:
    """The other columns of the Atoms section, in the order of its rows. `comment` is that of the Atoms line."""
    n_columns = style.x + 3 + len(leading_numbers([word.decode("latin-1") for word in first_row(rows)[style.x + 3 :]]))
    has_flags = style.n_columns is not None and n_columns == style.n_columns + len(IMAGE_FLAGS)
    own_columns = range(1, n_columns - len(IMAGE_FLAGS) if has_flags else n_columns)
    others = [column for column in own_columns if column not in (style.type, *range(style.x, style.x + 3))]
    name = style_name(comment) or _USUAL_STYLES.get((style.type, style.x), "")
    names = list(_NAMES.get(name, ()))
    if len(names) != len(others):
        names = [f"column{column + 1}" for column in others]
        if style.type > 1:  # every style that does not start with the type starts with the molecule
            names[0] = "mol"
    if has_flags:
        names += IMAGE_FLAGS
        others += range(own_columns.stop, n_columns)
    fields = [Field(name, at, INTEGER if name in _WHOLE else REAL) for name, at in zip(names, others, strict=True)]
    return read_fields(rows, n_atoms, fields)


def velocities_in(text: bytes, sorted_ids: np.ndarray, comment: str) -> PerAtom:
    """The Velocities section, if the text after the atoms has one, in the order of the atoms' ids."""
    match = _VELOCITIES_LINE.search(text)
    if match is None:
        return {}
    rows = text[match.end() :]
    n_columns = len(first_row(rows))
    names = [*VELOCITY.in_dump, *_SPINS.get(style_name(comment), ())]
    names += [f"velocities_column{column + 1}" for column in range(len(names) + 1, n_columns)]
    fields = [Field("id", 0, INTEGER), *(Field(name, column, REAL) for column, name in enumerate(names, 1))]
    try:
        columns = read_fields(rows, len(sorted_ids), fields)
    except InputError as error:
        raise InputError(f"in the Velocities section, {error}") from None
    ids = columns.pop("id")
    order = np.argsort(ids, kind="stable")
    if not np.array_equal(ids[order], sorted_ids):
        raise InputError("the ids in the Velocities section are not those of the atoms. Fix or remove the section.")
    return {name: values[order] for name, values in columns.items()}
