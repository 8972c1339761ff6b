"""The values of one number or name per atom that come with the user's atoms, by which a picture can be coloured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rlsanalysis.io.objects.recognition import is_ase, is_mdanalysis

#: The name of the column of atomic numbers, as in ASE.
ATOMIC_NUMBERS = "numbers"
# The attributes of an MDAnalysis group, under the names that they have as columns of a file.
_ATTRIBUTES = {"type": "types", "element": "elements", "charge": "charges"}


def scalars_of(atoms: Any, types: Any = None) -> dict[str, np.ndarray]:
    """Copies of the columns of anything that a public function takes. `types` is that function's option."""
    if is_ase(atoms):
        columns = _of_ase(atoms)
    elif is_mdanalysis(atoms):
        columns = _of_group(atoms.atoms)
    elif hasattr(atoms, "particles"):
        columns = _copies(atoms.particles, atoms.particles.count)
    elif hasattr(atoms, "site_properties"):
        columns = _copies(atoms.site_properties, len(atoms))
    else:
        columns = {}
    if np.ndim(types) == 1:
        columns["type"] = np.array(types)
    return columns


def _copies(arrays: Mapping[str, Any], n_atoms: int) -> dict[str, np.ndarray]:
    """Those of some arrays that have one value per atom."""
    return {name: np.array(values) for name, values in arrays.items() if _is_column(values, n_atoms)}


def _is_column(values: Any, n_atoms: int) -> bool:
    if isinstance(values, list):
        return len(values) == n_atoms and all(map(np.isscalar, values))
    return getattr(values, "shape", None) == (n_atoms,)


def _of_ase(atoms: Any) -> dict[str, np.ndarray]:
    """The arrays, and what a calculator has computed for the atoms as they are now."""
    computed = _copies(getattr(atoms.calc, "results", {}), len(atoms))
    for name in ("stress", "dipole"):  # which have six and three components, however many atoms there are
        computed.pop(name, None)
    if computed and hasattr(atoms.calc, "check_state") and atoms.calc.check_state(atoms):
        computed = {}
    return computed | _copies(atoms.arrays, len(atoms))


def _of_group(group: Any) -> dict[str, np.ndarray]:
    """Some attributes of the topology, and the columns of the current frame."""
    attributes = {name: getattr(group, attribute, None) for name, attribute in _ATTRIBUTES.items()}
    columns = {name: values for name, values in attributes.items() if values is not None}
    n_atoms = len(group.universe.atoms)
    for name, values in group.universe.trajectory.ts.data.items():
        if _is_column(values, n_atoms):
            columns[name] = np.asarray(values)[group.ix]
    return columns
