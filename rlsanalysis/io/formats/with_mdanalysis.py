"""The formats that MDAnalysis reads: PDB, XTC, TRR, DCD, NetCDF and the rest, and its topology files."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import MDAnalysis
import numpy as np
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.topology.core import get_parser_for

from rlsanalysis.errors import InputError
from rlsanalysis.io.cells import cell_from_dimensions
from rlsanalysis.io.formats.foreign import ForeignSource
from rlsanalysis.io.snapshot import Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.source import FileError, describe
from rlsanalysis.io.streams import PlainCopy

BINARY_FORMATS = set("COOR DCD DMS H5MD LAMMPS MMTF NAMDBIN NC NCDF TNG TPR TRR TRZ XTC".split())
_STATE_NO_ATOM_COUNT = {"TRJ", "MDCRD", "CRDBOX", "TRZ", "TRC"}


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Without MDAnalysis's remarks on masses, elements, time steps and placeholder cells, which are not used here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"MDAnalysis|.*with_mdanalysis")
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        yield


def read_topology(path: Path, format: str) -> Any:
    """The atoms' names, types and residues, with the types that a Universe would guess."""
    copy = PlainCopy(path, text=format not in BINARY_FORMATS)
    try:
        with quietly(), get_parser_for(str(copy.path), format=format)(str(copy.path)) as parser:
            return MDAnalysis.Universe(parser.parse())._topology
    except Exception as error:
        raise FileError(f"{path}: the topology {describe(error)}") from error


def identities(topology: Any) -> dict[str, Any]:
    """The fields of a `Snapshot` that a topology can fill."""

    def values(*names: str) -> Any:
        columns = (getattr(topology, name).values for name in names if hasattr(topology, name))
        return next((column for column in columns if column.all()), None)

    ids, types, species = values("ids"), values("types"), values("elements", "names")
    return {
        "ids": ids if ids is not None and len(np.unique(ids)) == len(ids) else None,  # PDB serials wrap round
        "types": None if types is None else as_bytes(types),
        "species": None if species is None else as_bytes(species),
    }


def _check_stated_count(path: Path, format: str) -> None:
    """These readers allocate for the header's number of atoms before they look at the file's size."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    order: Literal["little", "big"] = "big"
    if format in ("XTC", "TRR"):
        at = 4 if format == "XTC" else 64
    elif format in ("DCD", "LAMMPS") and head[4:8] == b"CORD":
        order = "little" if head[0] else "big"
        at = 104 + int.from_bytes(head[92:96], order)  # after the title
    else:
        return
    claimed = int.from_bytes(head[at : at + 4], order)
    if claimed > 2 * path.stat().st_size:  # even XTC needs several bits an atom
        raise InputError(f"the header claims {claimed} atoms, more than the file can hold. Copy the file again.")


def _new_reader(kind: Any, path: Path, **options: Any) -> Any:
    """A reader that failed to open its file would print a traceback when it is collected and tries to close it."""
    reader = kind.__new__(kind)
    try:
        reader.__init__(str(path), **options)
    except Exception:
        vars(reader).update(close=lambda: None, _auxs={})
        raise
    return reader


class MDAnalysisSource(ForeignSource):
    """Lengths are in Å wherever the format states a unit."""

    def __init__(self, path: Path, format: str, n_atoms: int | None = None) -> None:
        if format in _STATE_NO_ATOM_COUNT and n_atoms is None:
            raise FileError(f"{path} does not state its number of atoms. Give its topology file before it.")
        self._n_atoms = n_atoms if format in _STATE_NO_ATOM_COUNT else None
        self._shortened = False
        self._identities: dict[str, Any] | None = None
        super().__init__(path, format, text=format not in BINARY_FORMATS)

    def _open(self, path: Path) -> Any:
        _check_stated_count(path, self._format)
        with quietly():
            reader = get_reader_for(str(path), format=self._format)
            try:
                return _new_reader(reader, path, **({"n_atoms": self._n_atoms} if self._n_atoms else {}))
            except ValueError:
                if self._format != "NCDF" or not self._forget_last_record():
                    raise
                return _new_reader(reader, self._plain_path)

    def _forget_last_record(self) -> bool:
        """SciPy cannot open a NetCDF file whose last record is cut short, so lower the count in a copy."""
        self._copy = PlainCopy(self.paths[0], text=False, always=True)
        with self._copy.path.open("r+b") as file:
            n_records = int.from_bytes(file.read(8)[4:])
            file.seek(4)
            file.write(max(0, n_records - 1).to_bytes(4))
        self._shortened = True
        return n_records > 1

    def _count_atoms(self) -> list[int]:
        with quietly():
            counts = [self._reader.n_atoms] * len(self._reader)
        counts = self._keep_whole_frames(counts)
        if not self.atom_counts and self._has_partial_frame():
            self.atom_counts = counts
            self.warn_cut_short()
        return counts

    def _has_partial_frame(self) -> bool:
        """These readers leave out a frame that was cut short, and do not say so."""
        size = self._plain_path.stat().st_size
        if self._format == "NCDF":
            return self._shortened
        if self._format in ("DCD", "LAMMPS"):
            file = self._reader._file
            return bool((size - file._header_size - file._firstframesize) % file._framesize)
        if self._format in ("XTC", "TRR"):
            with quietly():
                self._reader[-1]
            return bool(self._reader._xdr._bytes_tell() < size)
        return False

    def topology(self) -> Any:
        return read_topology(self.paths[0], self._format) if self._format in MDAnalysis._PARSERS else None

    def _read(self, index: int) -> Snapshot:
        if self._identities is None:
            self._identities = identities(self.topology())
        with quietly():
            ts = self._reader[index]
        cell = cell_from_dimensions(ts.dimensions)
        return Snapshot(
            ts.positions.copy(),
            cell,
            periodic_where_given(cell),
            timestep=int(ts.data["step"]) if "step" in ts.data else None,
            time=float(ts.time) if "time" in ts.data or "dt" in ts.data else None,
            **self._identities,
        ).without_placeholder_cell(self.name)
