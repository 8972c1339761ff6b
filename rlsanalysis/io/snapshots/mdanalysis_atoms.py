"""Name the atoms of an MDAnalysis Universe after those of a snapshot."""

from typing import Any

import numpy as np
from ase.data import atomic_masses

from rlsanalysis.io.snapshots.ase_atoms import element_numbers
from rlsanalysis.io.snapshots.elements import symbols_of
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text


def add_names(universe: Any, snapshot: Snapshot) -> None:
    """Give the atoms of an empty Universe ids, types, names, masses and, if any are known, elements."""
    n_atoms = len(snapshot.positions)
    numbers = element_numbers(snapshot)
    types, names = _types_and_names(snapshot)
    universe.add_TopologyAttr("ids", np.arange(1, n_atoms + 1) if snapshot.ids is None else snapshot.ids)
    universe.add_TopologyAttr("types", types)
    universe.add_TopologyAttr("names", names)
    universe.add_TopologyAttr("masses", atomic_masses[numbers])
    if numbers.any():
        universe.add_TopologyAttr("elements", symbols_of(numbers))


def rename(universe: Any, snapshot: Snapshot) -> None:
    """Replace the types, names and elements of a topology. Its residues, bonds and masses stay."""
    types, names = _types_and_names(snapshot)
    elements = symbols_of(element_numbers(snapshot))
    for attribute, values in (("types", types), ("names", names), ("elements", elements)):
        if not hasattr(universe.atoms, attribute):
            universe.add_TopologyAttr(attribute)
        setattr(universe.atoms, attribute, values)


def _types_and_names(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """The types and the species as text. They stand in for each other if the file has only one of them."""
    given = [as_text(column) for column in (snapshot.types, snapshot.species) if column is not None]
    if given:
        return given[0], given[-1]
    n_atoms = len(snapshot.positions)
    return np.full(n_atoms, "1", object), np.full(n_atoms, "X", object)
