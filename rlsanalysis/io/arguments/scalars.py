"""The values of one number or name per atom that come with the user's atoms, by which a picture can be coloured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.objects.recognition import columns_in, is_ase, is_mdanalysis
from rlsanalysis.io.snapshots.snapshot import Snapshot

#: The name of the column of atomic numbers, as in ASE.
ATOMIC_NUMBERS = "numbers"
# The attributes of an MDAnalysis group, under the names that they have as columns of a file.
_ATTRIBUTES = {"type": "types", "element": "elements", "charge": "charges"}


def scalars_of(atoms: Any, given: Given) -> dict[str, np.ndarray]:
    """Copies of the columns of anything that a public function takes. Text may be UTF-8 bytes."""
    if is_ase(atoms):
        columns = _of_ase(atoms)
    elif is_mdanalysis(atoms):
        columns = scalars_of_group(atoms.atoms)
    else:
        columns = _copies(columns_in(atoms), len(given.geometry.positions))
    if given.named is atoms:
        return columns
    # The option `types` replaces the atoms' own names.
    others = {name: values for name, values in columns.items() if name not in ("type", "element", ATOMIC_NUMBERS)}
    return others | scalars_in(given.snapshot)


def scalars_in(snapshot: Snapshot) -> dict[str, np.ndarray]:
    """Copies of a snapshot's types, elements and other columns."""
    names = {"type": snapshot.types, "element": snapshot.species}
    return _copies(names | snapshot.columns, len(snapshot.positions))


def _copies(arrays: Mapping[str, Any], n_atoms: int) -> dict[str, np.ndarray]:
    """Those of some arrays that have one value per atom."""
    return {name: np.array(values) for name, values in arrays.items() if _is_column(values, n_atoms)}


def _is_column(values: Any, n_atoms: int) -> bool:
    return getattr(values, "shape", None) == (n_atoms,)


def _of_ase(atoms: Any) -> dict[str, np.ndarray]:
    """The arrays, and what a calculator has computed for the atoms as they are now."""
    from rlsanalysis.io.snapshots.ase_atoms import calculator_results, has_changed_since_calculation

    computed = _copies(calculator_results(atoms), len(atoms))
    if computed and has_changed_since_calculation(atoms):
        computed = {}
    # One byte holds any atomic number, and every result of a large frame keeps this copy.
    arrays = atoms.arrays | {ATOMIC_NUMBERS: atoms.numbers.astype(np.uint8)}
    return computed | _copies(arrays, len(atoms))


def scalars_of_group(group: Any) -> dict[str, np.ndarray]:
    """Some attributes of the topology, and the columns of the current frame."""
    attributes = {name: getattr(group, attribute, None) for name, attribute in _ATTRIBUTES.items()}
    columns = {name: values for name, values in attributes.items() if values is not None}
    n_atoms = len(group.universe.atoms)
    for name, values in group.universe.trajectory.ts.data.items():
        if _is_column(values, n_atoms):
            columns[name] = np.asarray(values)[group.ix]
    return columns
