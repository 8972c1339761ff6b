"""ASE's Atoms, and the formats that ASE reads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ase
import numpy as np
from ase.data import atomic_numbers, chemical_symbols

from rlsanalysis.errors import InputError
from rlsanalysis.io.formats.foreign import ForeignSource
from rlsanalysis.io.snapshot import Snapshot, as_bytes, as_text, periodic_where_given
from rlsanalysis.io.source import Source

_SYMBOLS = as_bytes(chemical_symbols)
_FLOAT32_BITS = 24
# Coordinates that are all multiples of this, such as integers and halves, fit float32 because they are exact.
_EXACT_GRID = 2.0**-10


def geometry_of(atoms: ase.Atoms) -> Snapshot:
    """Cell, periodicity, number of dimensions and positions, which are copied only if they came from float32."""
    a, b, c = atoms.pbc.tolist()
    cell = atoms.cell.array
    if not (a and b and c):  # a vector that is not periodic has no meaning, so NaN is as good as none
        cell = np.where((atoms.pbc | np.isfinite(cell).all(axis=1))[:, None], cell, 0)
    origin = np.ravel(atoms.get_celldisp()).astype(float)
    positions = _in_original_precision(atoms.positions)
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


def _in_original_precision(positions: np.ndarray) -> np.ndarray:
    """The same values as float32 if they were widened from that, so that the methods allow for its rounding."""
    if len(positions) == 0:
        return positions
    for coordinate in positions[-1].tolist():  # one atom settles nearly every case
        mantissa, _ = math.frexp(coordinate)
        if not (mantissa * 2**_FLOAT32_BITS).is_integer():
            return positions
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = positions.astype(np.float32)
        was_rounded = (narrow == positions).all() and (positions % _EXACT_GRID).any()
    return narrow if was_rounded else positions


def snapshot_of(atoms: ase.Atoms) -> Snapshot:
    """Everything that the writers and the selections can use."""
    ids, types = (atoms.arrays.get(name) for name in ("id", "type"))
    timestep, time = (atoms.info.get(name) for name in ("timestep", "time"))
    return replace(
        geometry_of(atoms),
        ids=ids if ids is not None and ids.dtype.kind in "iu" else None,
        types=None if types is None else as_bytes(types),
        species=_SYMBOLS[atoms.numbers],
        timestep=int(timestep) if isinstance(timestep, int | np.integer) else None,
        time=float(time) if isinstance(time, int | float | np.number) else None,
    )


def element_numbers(snapshot: Snapshot) -> np.ndarray:
    """Atomic numbers, with 0 wherever the file names no element."""
    names = snapshot.species if snapshot.species is not None else snapshot.types
    if names is None:
        return np.zeros(len(snapshot.positions), int)
    distinct, index = np.unique(names, return_inverse=True)
    return np.array([atomic_numbers.get(name.capitalize(), 0) for name in as_text(distinct)], int)[index]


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
    types = snapshot.types if snapshot.types is not None or atoms.numbers.all() else snapshot.species
    if types is not None:
        atoms.new_array("type", types.astype(int) if np.char.isdigit(types).all() else as_text(types).astype(str))
    return atoms


class AtomsSource(Source):
    """Atoms that are already in memory."""

    name = "the Atoms given"
    states_periodicity = True

    def __init__(self, images: Sequence[Any]) -> None:
        for index, image in enumerate(images):
            if not isinstance(image, ase.Atoms):
                raise InputError(f"Item {index} is a {type(image).__name__}. Give file names, or ASE Atoms, not both.")
        self._images, self.atom_counts = images, [len(image) for image in images]

    def _read(self, index: int) -> Snapshot:
        return snapshot_of(self._images[index])


class TrajSource(ForeignSource):
    """ASE's own trajectory format, with random access."""

    states_periodicity = True

    def __init__(self, path: Path) -> None:
        super().__init__(path, "traj", text=False)

    def _open(self, path: Path) -> Any:
        from ase.io.trajectory import TrajectoryReader

        return TrajectoryReader(str(path))

    def _count_atoms(self) -> list[int]:
        backend = self._reader.backend
        for index in range(len(self._reader)):
            try:
                self.atom_counts.append(len(backend[index].proxy("positions")))
            except Exception:
                if index == 0:
                    raise
                self.warn_cut_short()
                break
        return self._keep_whole_frames(self.atom_counts)

    def _read(self, index: int) -> Snapshot:
        return snapshot_of(self._reader[index]).without_placeholder_cell(self.name)


class AseSource(ForeignSource):
    """Any other format of ASE's. Frames come in sequence, so going back starts the file again."""

    states_periodicity = True

    def __init__(self, path: Path, format: str) -> None:
        from ase.io.formats import ioformats

        self._next = 0
        binary = ioformats[format].isbinary or format in ("db", "netcdftrajectory")
        super().__init__(path, format, text=not binary)

    def _open(self, path: Path) -> Iterator[ase.Atoms]:
        from ase.io import iread

        self._next = 0
        return iread(str(path), ":", format=self._format, parallel=False, do_not_split_by_at_sign=True)

    def _count_atoms(self) -> list[int]:
        for atoms in self._reader:
            self.atom_counts.append(len(atoms))
        self.close()
        return self.atom_counts

    def _read(self, index: int) -> Snapshot:
        if index < self._next:
            self.close()
        reader = self._reader
        for _ in range(self._next, index + 1):
            atoms = next(reader)
        self._next = index + 1
        snapshot = snapshot_of(atoms)
        # Several of ASE's readers mark every direction periodic, whether or not it has a vector.
        pbc = periodic_where_given(snapshot.cell * atoms.pbc[:, None])
        return replace(snapshot, pbc=pbc).without_placeholder_cell(self.name)
