"""Turn the `radii` option into one radius an atom."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.arguments.configuration import is_mdanalysis
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text


def with_radii(method: Any, atoms: Any) -> Any:
    """A method with its radii, if it takes any, looked up for these atoms."""
    radii = getattr(method, "radii", None)
    return method if radii is None else replace(method, radii=_radii_for(atoms, radii))


def _radii_for(atoms: Any, radii: Any) -> np.ndarray:
    """For ASE Atoms, an MDAnalysis group or a Snapshot: from one radius an atom, or one an element, type or name."""
    if not isinstance(radii, Mapping):
        return _checked(radii, lambda k: f"atom {k}")
    table = dict(zip(map(str, radii), _checked(list(radii.values()), lambda k: repr(list(radii)[k])), strict=True))
    fewest_missing: list[str] | None = None
    for names in _namings(atoms):
        kinds, index = np.unique(np.asarray(names, dtype=str), return_inverse=True)
        missing = [kind for kind in kinds.tolist() if kind not in table]
        if not missing:
            return np.array([table[kind] for kind in kinds])[index]
        fewest_missing = min(fewest_missing or missing, missing, key=len)
    lacking = f"none for {', '.join(fewest_missing[:10])}" if fewest_missing else "names, but the atoms have none"
    raise InputError(f"radii has {lacking}. Give a radius for every element or type, or one for each atom.")


def _namings(atoms: Any) -> list[Any]:
    if isinstance(atoms, Snapshot):
        return [as_text(names) for names in (atoms.species, atoms.types) if names is not None]
    if is_mdanalysis(atoms):
        return [getattr(atoms.atoms, name) for name in ("elements", "types", "names") if hasattr(atoms.atoms, name)]
    return [atoms.get_chemical_symbols(), atoms.arrays.get("type", atoms.numbers)]


def _checked(given: Any, describe: Any) -> np.ndarray:
    try:
        radii = np.array(given, dtype=float)
    except (TypeError, ValueError):
        radii = np.empty(())
    if radii.ndim != 1:
        raise InputError("radii is not valid: give one number for each atom, or a dictionary such as {'Cu': 1.28}.")
    for k in np.flatnonzero(~((radii >= 0) & (radii < 1e75)))[:1]:
        raise InputError(f"The radius of {describe(k)} is {radii[k]}. Radii must be finite and not negative.")
    return radii
