"""Turn the `radii` option into one radius per atom."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.objects.recognition import is_mdanalysis
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_text
from rlsanalysis.method import Method

AnyMethod = TypeVar("AnyMethod", bound=Method)

# The fourth power of a radius must still be finite.
_LARGEST_RADIUS = 1e75


def with_radii(method: AnyMethod, atoms: Any) -> AnyMethod:
    """A method with its radii, if it takes any, looked up for these atoms."""

    def looked_up(single: Method) -> Method:
        radii = getattr(single, "radii", None)
        return single if radii is None else single.with_values(radii=_radii_for(atoms, radii))

    return method.mapped(looked_up)


def _radii_for(atoms: Any, radii: Any) -> np.ndarray:
    """For ASE Atoms, an MDAnalysis group or a Snapshot: from one radius per atom, or per element, type or name."""
    if not isinstance(radii, Mapping):
        return _checked(radii, lambda index: f"atom {index}")
    keys = list(radii)
    values = _checked(list(radii.values()), lambda index: repr(keys[index]))
    table = dict(zip(map(str, keys), values, strict=True))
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
    """Each way in which the atoms are named, such as by element and by type, in order of preference."""
    if isinstance(atoms, Snapshot):
        return [as_text(names) for names in (atoms.species, atoms.types) if names is not None]
    if is_mdanalysis(atoms):
        return [getattr(atoms.atoms, name) for name in ("elements", "types", "names") if hasattr(atoms.atoms, name)]
    return [atoms.get_chemical_symbols(), atoms.arrays.get("type", atoms.numbers)]


def _checked(given: Any, describe: Callable[[int], str]) -> np.ndarray:
    """The radii as an array. For an error, `describe` says whose radius has some index."""
    try:
        radii = np.array(given, dtype=float)
    except (TypeError, ValueError):
        radii = np.empty(())
    if radii.ndim != 1:
        raise InputError("radii is not valid: give one number for each atom, or a dictionary such as {'Cu': 1.28}.")
    is_valid = (radii >= 0) & (radii < _LARGEST_RADIUS)
    if not is_valid.all():
        index = int(np.argmin(is_valid))
        raise InputError(f"The radius of {describe(index)} is {radii[index]}. Radii must be finite and not negative.")
    return radii
