"""The current atoms of a running LAMMPS instance. Nothing here gives it a command, so it may be in mid-run."""

from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.objects.overrides import checked_types
from rlsanalysis.io.snapshots.snapshot import Snapshot

# How LAMMPS's gather functions name the types of their data.
_INT = 0
_DOUBLE = 1
_BYTES_OF_INT = 4


def snapshot_of_lammps(engine: Any) -> Snapshot:
    """A copy of all atoms, without ghosts, in order of their ids. With MPI, every rank must call this.

    LAMMPS keeps a general triclinic box rotated into its restricted form, with the atoms, and that is what is read.
    """
    if not engine.lmp:  # any call would crash the interpreter
        raise InputError("This LAMMPS instance has been closed. Analyse its atoms before calling close().")
    if engine.extract_setting("box_exist") != 1 or engine.get_natoms() == 0:
        raise InputError("This LAMMPS instance has no atoms yet. Run read_data or create_atoms first.")
    is_parallel = engine.extract_setting("world_size") > 1
    positions, ids, types = _gathered(engine) if is_parallel else _owned(engine)
    low, high, xy, yz, xz, is_periodic, _ = engine.extract_box()
    lx, ly, lz = np.subtract(high, low)
    snapshot = Snapshot(
        positions,
        cell=np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]]),
        pbc=(bool(is_periodic[0]), bool(is_periodic[1]), bool(is_periodic[2])),
        origin=np.array(low),
        ids=ids.astype(np.int64) if ids.any() else None,  # they are all 0 after "atom_modify id no"
        types=checked_types(types, len(types)),
        timestep=engine.extract_global("ntimestep"),
        dimensions=engine.extract_setting("dimension"),
    )
    return snapshot.sorted_by_id()


def _owned(engine: Any) -> tuple[np.ndarray, ...]:
    """Copies of the positions, ids and types on this rank. The ghost atoms come after them."""
    n_owned = engine.extract_setting("nlocal")
    return tuple(np.array(engine.numpy.extract_atom(name)[:n_owned]) for name in ("x", "id", "type"))


def _gathered(engine: Any) -> tuple[np.ndarray, ...]:
    """The positions, ids and types from all ranks. Unlike gather_atoms, this allows gaps between the ids."""
    if engine.extract_setting("tagint") != _BYTES_OF_INT:
        raise InputError(
            "A LAMMPS that was built with 64-bit atom ids (bigbig) cannot gather its atoms from several MPI ranks. "
            "Write a dump, and open that with rlsanalysis.load."
        )
    positions = np.ctypeslib.as_array(engine.gather_atoms_concat("x", _DOUBLE, 3)).reshape(-1, 3)
    ids = np.ctypeslib.as_array(engine.gather_atoms_concat("id", _INT, 1))
    types = np.ctypeslib.as_array(engine.gather_atoms_concat("type", _INT, 1))
    exists = types > 0  # atoms that were lost since LAMMPS last counted them leave rows of zeros
    if not exists.any():
        raise InputError("LAMMPS cannot gather atoms without ids from several MPI ranks. Remove 'atom_modify id no'.")
    return positions[exists], ids[exists], types[exists]
