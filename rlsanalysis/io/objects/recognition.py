"""Tell the objects of other libraries apart, without importing those libraries."""

from typing import Any


def is_mdanalysis(atoms: Any) -> bool:
    """Whether this is a Universe or a group of one."""
    return hasattr(atoms, "universe") and hasattr(atoms, "atoms")


def is_ase(atoms: Any) -> bool:
    """Whether this is ASE Atoms, or stands in for them as ASE's filters do."""
    return hasattr(atoms, "get_chemical_symbols")


def is_array(atoms: Any) -> bool:
    """Whether NumPy can be asked to make an array of this."""
    return isinstance(atoms, list | tuple) or hasattr(atoms, "__array__")
