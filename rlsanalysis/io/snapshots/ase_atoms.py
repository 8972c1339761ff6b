"""Conversions between ASE's Atoms and snapshots."""

import warnings
from dataclasses import replace

import ase
import numpy as np
from ase.data import chemical_symbols

from rlsanalysis.errors import InputWarning
from rlsanalysis.io.snapshots.columns import PerAtom, collected, set_aside
from rlsanalysis.io.snapshots.elements import atomic_numbers_of
from rlsanalysis.io.snapshots.precision import in_original_precision
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, as_column, as_text, is_numeric

#: The attribute in which Atoms from `iter_frames` hold the paths of their files, so that no output replaces those.
FILES_OF_ATOMS = "_rlsanalysis_files"
_SYMBOLS = as_bytes(chemical_symbols)
# The arrays that hold what a snapshot has fields for.
_OWN_ARRAYS = ("numbers", "positions", "id", "type")
# A calculator's results for the whole system. Their lengths may equal the number of atoms by chance.
_NOT_PER_ATOM = ("stress", "dipole", "magmom", "polarization", "dielectric_tensor", "virial")


def geometry_of(atoms: ase.Atoms) -> Snapshot:
    """Cell, periodicity, number of dimensions and positions, which are copied only if they came from float32."""
    a, b, c = atoms.pbc.tolist()
    cell = atoms.cell.array
    if not (a and b and c):  # a vector that is not periodic has no meaning, so NaN is as good as none
        cell = np.where((atoms.pbc | np.isfinite(cell).all(axis=1))[:, None], cell, 0)
    origin = np.ravel(atoms.get_celldisp()).astype(float)
    positions = in_original_precision(atoms.positions)
    snapshot = Snapshot(positions, cell, (a, b, c), origin, dimensions=_stated_dimensions(atoms))
    if "residuenames" in atoms.arrays:  # ASE takes the CRYST1 1 1 1 of a PDB file for a real cell
        return snapshot.without_placeholder_cell("Atoms from a PDB file")
    return snapshot


def _stated_dimensions(atoms: ase.Atoms) -> int | None:
    """The number in ``info["dimensions"]``. Atoms that are periodic in three directions are never two-dimensional."""
    stated = atoms.info.get("dimensions")
    if not isinstance(stated, int | np.integer) or stated not in (2, 3):
        return None
    if stated == 2 and atoms.pbc.all():
        return None
    return int(stated)


def snapshot_of(atoms: ase.Atoms, keep_columns: bool = False) -> Snapshot:
    """Everything that the writers and the selections can use."""
    ids = atoms.arrays.get("id")
    types = atoms.arrays.get("type")
    timestep = atoms.info.get("timestep")
    time = atoms.info.get("time")
    has_only_types = types is not None and not atoms.numbers.any()
    return replace(
        geometry_of(atoms),
        ids=ids if ids is not None and ids.dtype.kind in "iu" else None,
        types=None if types is None else as_bytes(types),
        species=None if has_only_types else _SYMBOLS[atoms.numbers],
        timestep=int(timestep) if isinstance(timestep, int | np.integer) else None,
        time=float(time) if isinstance(time, int | float | np.number) else None,
        columns=columns_of(atoms) if keep_columns else {},
    )


def columns_of(atoms: ase.Atoms) -> PerAtom:
    """The other arrays, and the per-atom results that the calculator already has. Nothing is calculated."""
    named = [(name, values) for name, values in atoms.arrays.items() if name not in _OWN_ARRAYS]
    if "id" in atoms.arrays and atoms.arrays["id"].dtype.kind not in "iu":  # these cannot serve as ids
        named.append(("id", atoms.arrays["id"]))
    for name, values in _calculated(atoms).items():
        if name not in atoms.arrays or not np.array_equal(values, atoms.arrays[name]):
            named.append((name, values))
    columns = []
    for name, values in named:
        column = as_column(values)
        if column is None:
            message = f"The array {name!r} holds neither numbers nor text, and is not kept."
            warnings.warn(message, InputWarning, stacklevel=1)
        else:
            columns.append((name, column))
    return collected(columns)


def calculator_results(atoms: ase.Atoms) -> PerAtom:
    """The per-atom results that the calculator holds. They may be out of date."""
    return {
        name: values
        for name, values in getattr(atoms.calc, "results", {}).items()
        if name not in _NOT_PER_ATOM and isinstance(values, np.ndarray) and values.shape[:1] == (len(atoms),)
    }


def has_changed_since_calculation(atoms: ase.Atoms) -> bool:
    """Whether the calculator's results are for another state of the atoms."""
    return hasattr(atoms.calc, "check_state") and bool(atoms.calc.check_state(atoms))


def _calculated(atoms: ase.Atoms) -> PerAtom:
    """The per-atom results of the calculator or, with a warning, none if the atoms have changed since."""
    results = calculator_results(atoms)
    if results and has_changed_since_calculation(atoms):
        message = (
            f"The atoms have changed since the calculator found {', '.join(results)}, so those are not kept. "
            "Calculate them again first, as with atoms.get_forces()."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
        return {}
    return results


def element_numbers(snapshot: Snapshot) -> np.ndarray:
    """Atomic numbers, with 0 wherever the file names no element."""
    names = snapshot.species if snapshot.species is not None else snapshot.types
    if names is None:
        return np.zeros(len(snapshot.positions), int)
    return atomic_numbers_of(names)


def atoms_of(snapshot: Snapshot) -> ase.Atoms:
    """Atoms with the arrays "id" and "type" and the info "timestep", "time" and "dimensions", where they are known."""
    stated = {"timestep": snapshot.timestep, "time": snapshot.time, "dimensions": snapshot.dimensions}
    a, b, c = snapshot.pbc
    atoms = ase.Atoms(
        element_numbers(snapshot),
        snapshot.positions,
        cell=snapshot.cell,
        pbc=(a, b, c and snapshot.dimensions != 2),
        celldisp=snapshot.origin,
        info={name: value for name, value in stated.items() if value is not None},
    )
    if snapshot.ids is not None:
        atoms.new_array("id", snapshot.ids)
    types = snapshot.types
    if types is None and not atoms.numbers.all():  # names that are not elements would be lost
        types = snapshot.species
    if types is not None:
        atoms.new_array("type", types.astype(int) if is_numeric(types) else as_text(types).astype(str))
    for name, values in set_aside(snapshot.columns, _OWN_ARRAYS, "atoms.arrays has another use for the name").items():
        atoms.new_array(name, as_text(values).astype(str) if values.dtype.kind == "S" else values)
    return atoms
