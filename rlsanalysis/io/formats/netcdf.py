"""NetCDF files in Amber's convention: its trajectories and restart files, and those that ASE and LAMMPS write."""

import bisect
from pathlib import Path
from typing import Any

import numpy as np
from ase.data import chemical_symbols

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.snapshots.columns import ALREADY_UNWRAPPED, IMAGE_FLAGS, PerAtom, set_aside
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource
from rlsanalysis.io.text.streams import PlainCopy

_CLASSIC_MAGIC = (b"CDF\x01", b"CDF\x02")
# In a classic file, the number of records follows the magic number.
_COUNT_OFFSET = 4
_COUNT_SIZE = 4
_COORDINATES = ("coordinates", "unwrapped_coordinates", "scaled_coordinates")  # in order of preference


class NetcdfSource(ForeignSource):
    """A direction is periodic if the cell has a length in it. Atoms are sorted by id, if they have one."""

    reads_columns = True

    def __init__(self, path: Path) -> None:
        self._shortened = False
        super().__init__(path, "netcdf", text=False)

    def _open(self, path: Path) -> Any:
        with path.open("rb") as file:
            magic = file.read(_COUNT_OFFSET)
        if magic not in _CLASSIC_MAGIC:
            return self._open_modern(path)
        try:
            return _open_classic(path)
        except ValueError:  # the file may have been cut short
            self._copy = PlainCopy(self.paths[0], text=False, always=True)
            self._shortened = True
            if not _forget_missing_records(self._copy.path):
                raise
            return _open_classic(self._copy.path)

    def _open_modern(self, path: Path) -> Any:
        """Open a file that SciPy cannot read: the variants with HDF5 or with 64-bit data."""
        try:
            import netCDF4  # type: ignore[import-not-found]
        except ImportError:
            message = f"{self.name} is not a classic NetCDF file, so it needs the netCDF4 package: pip install netCDF4"
            raise FileError(message) from None
        file = netCDF4.Dataset(path)
        file.set_auto_maskandscale(False)
        return file

    def _coordinates_name(self) -> str:
        for name in _COORDINATES:
            if name in self._reader.variables:
                return name
        raise InputError("there is no variable 'coordinates'. Write the positions, in Amber's convention.")

    def _count_atoms(self) -> list[int]:
        shape = self._reader.variables[self._coordinates_name()].shape
        n_frames = shape[0] if len(shape) == 3 else 1  # a restart file has no axis of frames
        self.atom_counts = [shape[-2]] * n_frames
        if self._shortened:
            self.warn_cut_short()
        return self.atom_counts

    def _stored(self, name: str, index: int) -> np.ndarray | None:
        """A copy of a variable's values in one frame, in this machine's byte order."""
        variable = self._reader.variables.get(name)
        if variable is None:
            return None
        values = np.asarray(variable[index] if variable.dimensions[:1] == ("frame",) else variable[...])
        return values.astype(values.dtype.newbyteorder("="))

    def _scaled(self, name: str, index: int) -> Any:
        """The same, times the variable's scale factor."""
        values = self._stored(name, index)
        if values is None:
            return None
        return values * float(getattr(self._reader.variables[name], "scale_factor", 1))

    def _read(self, index: int) -> Snapshot:
        cell = np.zeros((3, 3))
        lengths = self._scaled("cell_lengths", index)
        if lengths is not None:
            cell = cell_from_dimensions([*lengths, *self._scaled("cell_angles", index)])
        pbc = periodic_where_given(cell)
        origin = self._scaled("cell_origin", index)
        origin = np.zeros(3) if origin is None else origin.astype(float)
        name = self._coordinates_name()
        positions = self._scaled(name, index)
        if name == "scaled_coordinates":
            if not all(pbc):
                raise InputError("scaled coordinates need the cell's length in every direction. Dump x y z.")
            positions = positions @ cell + origin
        columns = self._other_columns(index) if self.keeps_columns else {}
        snapshot = Snapshot(
            positions, cell, pbc, origin, columns=columns, **self._identities(index), **self._clock(index)
        )
        return snapshot.sorted_by_id().without_placeholder_cell(self.name)

    def _other_columns(self, index: int) -> PerAtom:
        """The other variables that have numbers for each atom."""
        columns = {}
        for name, variable in self._reader.variables.items():
            axes = [axis for axis in variable.dimensions if axis != "frame"]
            if axes[:1] != ["atom"] or name in (self._coordinates_name(), "id", "atom_types", "type"):
                continue
            values: Any = self._stored(name, index)
            if values.dtype.kind in "iuf":
                columns[name] = self._scaled(name, index) if hasattr(variable, "scale_factor") else values
        if self._coordinates_name() == "unwrapped_coordinates":
            return set_aside(columns, IMAGE_FLAGS, ALREADY_UNWRAPPED)
        return columns

    def _program(self) -> str:
        """The name of the program that wrote the file."""
        program = getattr(self._reader, "program", "")
        return program.decode(errors="replace") if isinstance(program, bytes) else program

    def _identities(self, index: int) -> dict[str, Any]:
        """The ids, and the types or the elements. ASE stores atomic numbers where LAMMPS stores types."""
        ids = self._stored("id", index)
        found = {"ids": None if ids is None else ids.astype(np.int64)}
        for name in ("atom_types", "type"):
            numbers = self._stored(name, index)
            if numbers is None or numbers.dtype.kind not in "iu":
                continue
            if name == "atom_types" and self._program() == "ASE":
                found["species"] = as_bytes(chemical_symbols)[numbers]
            else:
                found["types"] = as_bytes(numbers)
        return found

    def _clock(self, index: int) -> dict[str, Any]:
        """The time and the timestep. LAMMPS stores the timestep, with the length of a step as its scale factor."""
        time = self._scaled("time", index)
        if time is None:
            return {}
        if self._program() == "LAMMPS":
            return {"time": float(time), "timestep": int(self._stored("time", index) or 0)}
        return {"time": float(time)}


def _open_classic(path: Path) -> Any:
    """Map a classic file into memory."""
    from scipy.io import netcdf_file

    class MappedFile(netcdf_file):
        """SciPy warns if a file is closed while views of it are alive, as they are after an error."""

        def close(self) -> None:
            self.variables: dict[str, Any] = {}
            if hasattr(self, "fp"):
                self.fp.close()

        __del__ = close

    return MappedFile(path, mmap=True, maskandscale=False)


def _forget_missing_records(path: Path) -> bool:
    """Lower the header's count to the records that are whole, and tell whether there are any.

    SciPy cannot open a file that is shorter than its header says.
    """

    def set_count(n_records: int) -> None:
        with path.open("r+b") as file:
            file.seek(_COUNT_OFFSET)
            file.write(n_records.to_bytes(_COUNT_SIZE))

    def is_too_many(n_records: int) -> bool:
        set_count(n_records)
        try:
            _open_classic(path).close()
        except ValueError:
            return True
        return False

    with path.open("rb") as file:
        file.seek(_COUNT_OFFSET)
        claimed = int.from_bytes(file.read(_COUNT_SIZE))
    n_whole = bisect.bisect_left(range(1, claimed + 1), True, key=is_too_many)
    set_count(n_whole)
    return n_whole > 0
