"""Tell the objects of other libraries apart, without importing those libraries."""

from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np

from rlsanalysis.io.objects.lammps_state import snapshot_of_lammps
from rlsanalysis.io.objects.ovito_data import columns_of_data, snapshot_of_data
from rlsanalysis.io.objects.pymatgen_sites import columns_of_sites, snapshot_of_sites
from rlsanalysis.io.snapshots.columns import PerAtom
from rlsanalysis.io.snapshots.snapshot import Snapshot

Converter = Callable[[Any], Snapshot]

# By the package and the name of a class. Its subclasses count too.
_CONVERTERS: dict[tuple[str, str], Converter] = {
    ("ovito", "DataCollection"): snapshot_of_data,
    ("pymatgen", "SiteCollection"): snapshot_of_sites,
    ("lammps", "lammps"): snapshot_of_lammps,
    ("lammps", "PyLammps"): lambda wrapper: snapshot_of_lammps(wrapper.lmp),
}
_PIPELINES = {("ovito", "Pipeline"), ("ovito", "PipelineNode")}


def is_mdanalysis(atoms: Any) -> bool:
    """Whether this is a Universe or a group of one."""
    return hasattr(atoms, "universe") and hasattr(atoms, "atoms")


def is_ase(atoms: Any) -> bool:
    """Whether this is ASE Atoms, or stands in for them."""
    return hasattr(atoms, "get_chemical_symbols")


def is_pipeline(given: Any) -> bool:
    """Whether this is an OVITO pipeline, or a stage of one such as its source."""
    return not _PIPELINES.isdisjoint(_ancestry(given))


def is_ovito_data(given: Any) -> bool:
    """Whether this is an OVITO DataCollection."""
    return converter_for(given) is snapshot_of_data


def is_lammps(given: Any) -> bool:
    """Whether this is an object of LAMMPS's Python module."""
    return any(package == "lammps" for package, _ in _ancestry(given))


def lacks_a_cell(given: Any) -> bool:
    """Whether this is an OVITO DataCollection without a cell, which says as little about its boundaries as an array."""
    return is_ovito_data(given) and given.cell is None


def converter_for(given: Any) -> Converter | None:
    """The function that makes a snapshot of one configuration of OVITO, pymatgen or LAMMPS, or else None."""
    for ancestor in _ancestry(given):
        if ancestor in _CONVERTERS:
            return _CONVERTERS[ancestor]
    return None


def columns_in(given: Any) -> PerAtom:
    """The other per-atom values of an object of OVITO or pymatgen. Those of LAMMPS are not read."""
    convert = converter_for(given)
    if convert is snapshot_of_data:
        return columns_of_data(given)
    return columns_of_sites(given) if convert is snapshot_of_sites else {}


def n_axes_of(given: Any) -> int | None:
    """The number of axes of an array or of nested lists of numbers, going by the first. None for anything else."""
    if isinstance(given, Number):
        return 0
    if isinstance(given, list | tuple):
        inner = n_axes_of(given[0]) if given else None
        return None if inner is None else inner + 1
    if not hasattr(given, "__array__"):
        return None
    holds_names_or_objects = getattr(getattr(given, "dtype", None), "kind", "f") in "USTO"
    return None if holds_names_or_objects else len(np.shape(given))


def _ancestry(given: Any) -> list[tuple[str, str]]:
    """The package and the name of an object's class, and of each of its bases."""
    return [(base.__module__.partition(".")[0], base.__name__) for base in type(given).__mro__]
