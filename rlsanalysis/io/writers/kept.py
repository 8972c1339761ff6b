"""Lay out the input's own columns beside the results, under names that the output's format allows.

The atoms and their results keep their names. A column of the input that would share one gets another, with a warning.
"""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from rlsanalysis.errors import InputWarning
from rlsanalysis.io.snapshots.columns import QUANTITIES, PerAtom, free_name, names_holding, warn_of_new_names
from rlsanalysis.io.writers.exact import spelt_exactly

Values = TypeVar("Values")

# A component of an array in a dump, such as c_stress[1].
_COMPONENT = re.compile(r"(.+)\[([1-9][0-9]*)\]")
# What would end a name in the header of each format.
_NOT_IN_DUMP = re.compile(r"[\s\x00-\x1f]+")
_NOT_IN_XYZ = re.compile(r"[^\w.+/-]+")
# Readers of extended XYZ would take these for the atoms' positions, elements or types.
_MEANINGFUL_IN_XYZ = ("positions", "numbers", "symbols", "type")


def kept_in_dump(columns: PerAtom, taken: Iterable[str]) -> PerAtom:
    """One-dimensional columns, ready for `formatted_rows`. An array becomes NAME[1], NAME[2] and so on."""
    usual_names = {}
    for quantity in QUANTITIES:
        held_in = names_holding(quantity, columns)
        if len(held_in) == 1 and columns.keys().isdisjoint(quantity.in_dump):
            usual_names[held_in[0]] = quantity.in_dump
    named: list[tuple[str, np.ndarray]] = []
    for name, parts in _components(columns):
        numbered = [name] if len(parts) == 1 else [f"{name}[{index + 1}]" for index in range(len(parts))]
        named += zip(usual_names.get(name, numbered), parts, strict=True)
    fitting = _with_fitting_names(named, _NOT_IN_DUMP, taken)
    for name, values in fitting.items():
        if values.dtype.kind == "S" and name != "element":
            message = f"The column {name!r} holds text, so OVITO and ASE may refuse the dump. For them, write .xyz."
            warnings.warn(message, InputWarning, stacklevel=1)
    return {name: spelt_exactly(values) for name, values in fitting.items()}


def kept_in_xyz(columns: PerAtom, taken: Iterable[str]) -> dict[str, list[np.ndarray]]:
    """The columns of each property, ready for `formatted_rows`, under a description such as "velo:R:3"."""
    array_of = _arrays_among(columns)
    components = dict(_components(columns))
    named = []
    for name, parts in components.items():
        if name not in array_of:
            named.append((_COMPONENT.sub(r"\1_\2", name), parts))
            continue
        array, members = array_of[name]
        if name == members[0]:
            named.append((array, [part for member in members for part in components[member]]))
    properties = {}
    for name, parts in _with_fitting_names(named, _NOT_IN_XYZ, [*taken, *_MEANINGFUL_IN_XYZ]).items():
        kind = _kind_in_xyz(parts)
        spelt = [np.where(part, b"T", b"F") if kind == "L" else spelt_exactly(part) for part in parts]
        properties[f"{name}:{kind}:{len(parts)}"] = spelt
    return properties


def _components(columns: PerAtom) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each array as one-dimensional columns. A matrix goes row by row, and a complex array becomes two real ones."""
    for name, values in columns.items():
        table = values.reshape(len(values), math.prod(values.shape[1:]))
        if values.dtype.kind == "c":
            yield f"{name}_real", list(table.real.T)
            yield f"{name}_imag", list(table.imag.T)
        elif table.shape[1]:
            yield name, list(table.T)


def _arrays_among(columns: PerAtom) -> dict[str, tuple[str, tuple[str, ...]]]:
    """For each column that is part of an array in extended XYZ, the name of that array and all its columns."""
    arrays = {quantity.as_array[0]: names_holding(quantity, columns) for quantity in QUANTITIES}
    numbered: dict[str, list[str]] = {}
    for name, values in columns.items():
        match = _COMPONENT.fullmatch(name)
        if match and values.ndim == 1 and values.dtype.kind in "iuf":
            numbered.setdefault(match[1], []).append(name)
    for array, found in numbered.items():
        members = tuple(f"{array}[{index + 1}]" for index in range(len(found)))
        if len(members) > 1 and set(members) == set(found) and not arrays.get(array):
            arrays[array] = members
    return {member: (array, members) for array, members in arrays.items() if array not in columns for member in members}


def _kind_in_xyz(parts: list[np.ndarray]) -> str:
    """The letter that describes a property: text, real, logical or integer."""
    kinds = {part.dtype.kind for part in parts}
    if "S" in kinds:
        return "S"
    if kinds == {"b"}:
        return "L"
    # ASE and OVITO refuse a file with an integer beyond 32 bits, unless it is declared real. It keeps all its digits.
    fits = "f" not in kinds and all(np.array_equal(part, part.astype(np.int32)) for part in parts)
    return "I" if fits else "R"


def _with_fitting_names(
    named: list[tuple[str, Values]], forbidden: re.Pattern[str], taken: Iterable[str]
) -> dict[str, Values]:
    """Change the names that have forbidden characters or are taken, and say so. Readers ignore letter case."""
    reserved = {name.lower() for name in taken}
    fitting: dict[str, Values] = {}
    respelt = {}
    displaced = {}
    for name, values in named:
        new_name = name
        if not name or forbidden.search(name):
            new_name = forbidden.sub("_", name).strip("_") or "column"
            respelt[name] = new_name
        if new_name.lower() in reserved or new_name in fitting:
            new_name = free_name(new_name, [*reserved, *fitting, *dict(named)])
            displaced[name] = new_name
            respelt.pop(name, None)
        fitting[new_name] = values
    if respelt:
        warn_of_new_names(respelt, "the output's format does not allow every character in a name")
    if displaced:
        warn_of_new_names(displaced, "the output has its own use for the name")
    return fitting
