"""Name the atoms of an MDAnalysis Universe after those of a snapshot."""

from typing import Any

import numpy as np
from ase.data import atomic_masses, chemical_symbols

from rlsanalysis.io.snapshots.ase_atoms import element_numbers
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text


def add_names(universe: Any, snapshot: Snapshot) -> None:
    """Give the atoms of an empty Universe ids, types, names, masses and, if any are known, elements."""
    n_atoms = len(snapshot.positions)
    numbers = element_numbers(snapshot)
    # Types and names stand in for each other if the file has only one of them.
    columns = [as_text(column) for column in (snapshot.types, snapshot.species) if column is not None]
    universe.add_TopologyAttr("ids", np.arange(1, n_atoms + 1) if snapshot.ids is None else snapshot.ids)
    universe.add_TopologyAttr("types", columns[0] if columns else np.full(n_atoms, "1", object))
    universe.add_TopologyAttr("names", columns[-1] if columns else np.full(n_atoms, "X", object))
    universe.add_TopologyAttr("masses", atomic_masses[numbers])
    if numbers.any():
        universe.add_TopologyAttr("elements", np.array(["", *chemical_symbols[1:]], object)[numbers])


def rename(universe: Any, snapshot: Snapshot) -> None:
    """Replace the types, names and elements of a topology. Its residues, bonds and masses stay."""
    columns = [as_text(column) for column in (snapshot.types, snapshot.species) if column is not None]
    elements = np.array(["", *chemical_symbols[1:]], object)[element_numbers(snapshot)]
    for attribute, values in (("types", columns[0]), ("names", columns[-1]), ("elements", elements)):
        if not hasattr(universe.atoms, attribute):
            universe.add_TopologyAttr(attribute)
        setattr(universe.atoms, attribute, values)
