"""Each atom's species, for the methods that tell elements or types apart."""

from typing import Any

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.io.snapshots.elements import atomic_numbers_of, symbols_of
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text
from rlsanalysis.method import Method

# What ASE and `load` call an atom that has no name.
_UNNAMED = b"X"


def with_species(frame: Frame, atoms: Any, method: Method | None) -> Frame:
    """The frame with the species of a `Snapshot` or an MDAnalysis group, if the method needs them."""
    if method is None or not method.needs_species:
        return frame
    species = species_in(atoms) if isinstance(atoms, Snapshot) else species_in_group(atoms.atoms)
    return frame._replace(species=species)


def species_in(snapshot: Snapshot) -> np.ndarray | None:
    """The elements if every atom has one, and otherwise the types or, failing those, the names."""
    names = snapshot.species
    if names is not None:
        numbers = atomic_numbers_of(names)
        if numbers.all() and not _are_types_in_disguise(numbers, snapshot.types):
            return symbols_of(numbers, str)
    if snapshot.types is not None:
        return as_text(snapshot.types).astype(str)
    if names is None or (names == _UNNAMED).all():
        return None
    return as_text(names).astype(str)


def _are_types_in_disguise(numbers: np.ndarray, types: np.ndarray | None) -> bool:
    """Whether the atomic numbers are just the types. ASE reads LAMMPS's types 1 and 2 as hydrogen and helium."""
    if types is None or len(types) == 0 or types[0] != b"%d" % numbers[0]:
        return False
    count_from_one = np.bincount(numbers)[1:].all()  # otherwise the types were named after the elements
    return bool(count_from_one and (types == numbers.astype(bytes)).all())


def species_in_group(group: Any) -> np.ndarray | None:
    """The first of the elements, the types and the names that every atom has."""
    for attribute in ("elements", "types", "names"):
        if hasattr(group, attribute):
            names = np.asarray(getattr(group, attribute), dtype=str)
            if (names != "").all():
                return names
    return None
