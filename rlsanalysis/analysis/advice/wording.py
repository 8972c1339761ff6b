"""Spell options and subsets of the atoms as the user would type them."""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.io.objects.recognition import is_mdanalysis
from rlsanalysis.io.snapshots.snapshot import Snapshot, decode

#: Options with their values, such as (("denoise", True),).
Changes = tuple[tuple[str, Any], ...]


class Restricted(NamedTuple):
    """A command's frame, and the selection of --only that it has been restricted to."""

    snapshot: Snapshot
    only: str | None


def species_of(atoms: Any) -> np.ndarray | None:
    """What tells the species apart, if anything does, in a command's frame, a snapshot, a group or ASE Atoms."""
    if isinstance(atoms, Restricted):
        atoms = atoms.snapshot
    if isinstance(atoms, Snapshot):
        return atoms.species if atoms.types is None else atoms.types
    if is_mdanalysis(atoms):
        return getattr(atoms.atoms, "types", None)
    return atoms.numbers


def spelt_subset(atoms: Any, species: Any, *, is_left_out: bool) -> str:
    """How to analyse only one of `species_of`, or all but that one."""
    negation = "not " if is_left_out else ""
    if isinstance(atoms, Restricted):
        keyword = "name" if atoms.snapshot.types is None else "type"
        selection = f"{negation}{keyword} {decode(species)}"
        if atoms.only is not None:
            selection = f"({atoms.only}) and ({selection})"
        return f"--only {selection!r}"
    if isinstance(atoms, Snapshot):
        return f"passing only the atoms that are {negation}of type {decode(species)}"
    if is_mdanalysis(atoms):
        selection = f"{negation}type {species}"
        return f"passing only atoms.select_atoms({selection!r})"
    from ase.data import chemical_symbols

    comparison = "!=" if is_left_out else "=="
    return f"passing only atoms[atoms.symbols {comparison} {chemical_symbols[species]!r}]"


def spelt_trial(subset: str, changes: Changes, *, for_command: bool) -> str:
    """A subset, which may be empty, and some options: as flags, or as keyword arguments."""
    if for_command:
        flags = [f"--{name}" if value is True else f"--{name} {value}" for name, value in changes]
        return " ".join([subset, *flags]).strip()
    keywords = ", ".join(f"{name}={value!r}" for name, value in changes)
    return " with ".join(part for part in (subset, keywords) if part)
