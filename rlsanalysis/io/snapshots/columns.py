"""The names of an input's other per-atom columns, and what is known about their meaning.

A `Snapshot` holds the columns under the names that its file gives them. A LAMMPS dump has one column for each
component, as in vx, vy and vz, whereas extended XYZ, ASE and MDAnalysis have one array for a whole vector.
"""

import itertools
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputWarning

PerAtom = dict[str, np.ndarray]


class Quantity(NamedTuple):
    """Something that other programs recognise by its name."""

    in_dump: tuple[str, ...]
    """The name of each component in a LAMMPS dump."""
    as_array: tuple[str, ...]
    """The names of the whole array. Extended XYZ files are written with the first."""


VELOCITY = Quantity(("vx", "vy", "vz"), ("velo", "velocities", "velocity", "vel"))
FORCE = Quantity(("fx", "fy", "fz"), ("forces", "force"))
CHARGE = Quantity(("q",), ("charge", "charges"))
QUANTITIES = (
    VELOCITY,
    FORCE,
    CHARGE,
    Quantity(("StructureType",), ("structure_type",)),
    Quantity(("Color.R", "Color.G", "Color.B"), ("color",)),
    Quantity(("Orientation.X", "Orientation.Y", "Orientation.Z", "Orientation.W"), ("orientation",)),
)
IMAGE_FLAGS = ("ix", "iy", "iz")
#: Why image flags are not kept under their own names beside unwrapped positions.
ALREADY_UNWRAPPED = "the positions are already unwrapped, and image flags would move the atoms a second time"
#: The same, for image flags and scaled coordinates, if the user gives another cell.
CELL_REPLACED = "the cell that they refer to has been replaced"
SCALED_COORDINATES = ("xs", "ys", "zs", "xsu", "ysu", "zsu")


def names_holding(quantity: Quantity, columns: PerAtom) -> tuple[str, ...]:
    """The columns that hold a quantity: one for each component, one for the whole, or none."""
    n_components = len(quantity.in_dump)
    if all(_holds_numbers(columns, name, ()) for name in quantity.in_dump):
        return quantity.in_dump
    shape = () if n_components == 1 else (n_components,)
    for name in quantity.as_array:
        if _holds_numbers(columns, name, shape):
            return (name,)
    return ()


def _holds_numbers(columns: PerAtom, name: str, shape: tuple[int, ...]) -> bool:
    """Whether there is a column of this name, in which each atom has numbers of this shape."""
    return name in columns and columns[name].dtype.kind in "iuf" and columns[name].shape[1:] == shape


def values_of(quantity: Quantity, columns: PerAtom) -> np.ndarray | None:
    """A quantity as one array, or None if the columns do not have it."""
    parts = [columns[name] for name in names_holding(quantity, columns)]
    if not parts:
        return None
    return parts[0] if len(parts) == 1 else np.column_stack(parts)


def free_name(name: str, taken: Iterable[str]) -> str:
    """The first of input_NAME, input2_NAME and so on that is not taken, in any letter case."""
    lowered = {other.lower() for other in taken}
    candidates = (f"input{number if number > 1 else ''}_{name}" for number in itertools.count(1))
    return next(candidate for candidate in candidates if candidate.lower() not in lowered)


def set_aside(columns: PerAtom, names: Iterable[str], reason: str, taken: Iterable[str] = ()) -> PerAtom:
    """Give those of some names that are among the columns a `free_name`, with a warning that states the reason."""
    in_use = [*columns, *taken]
    new_names = {}
    for name in names:
        if name in columns:
            new_names[name] = free_name(name, in_use)
            in_use.append(new_names[name])
    if not new_names:
        return columns
    warn_of_new_names(new_names, reason)
    return {new_names.get(name, name): values for name, values in columns.items()}


def warn_of_new_names(new_names: dict[str, str], reason: str) -> None:
    """Say under which names some of the input's columns are kept, and why."""
    subject = "column {} is" if len(new_names) == 1 else "columns {} are"
    old = subject.format(", ".join(map(repr, new_names)))
    new = ", ".join(map(repr, new_names.values()))
    warnings.warn(f"The input's {old} kept as {new}, because {reason}.", InputWarning, stacklevel=1)


def collected(named: Iterable[tuple[str, np.ndarray]]) -> PerAtom:
    """Columns by name. One whose name has occurred before gets another, with a warning."""
    pairs = list(named)
    columns: PerAtom = {}
    for name, values in pairs:
        if name in columns:
            new_name = free_name(name, [*columns, *dict(pairs)])
            warn_of_new_names({name: new_name}, "an earlier column has the same name")
            columns[new_name] = values
        else:
            columns[name] = values
    return columns
