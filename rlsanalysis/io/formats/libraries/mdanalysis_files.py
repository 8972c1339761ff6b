"""The formats that MDAnalysis reads: PDB, XTC, TRR, DCD, NetCDF and the rest, and its topology files."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import MDAnalysis
import numpy as np
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.topology.core import get_parser_for

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters import mdanalysis_internals as internals
from rlsanalysis.io.errors import FileError, Unfamiliar, describe
from rlsanalysis.io.formats.libraries.amber import restart_cell
from rlsanalysis.io.formats.libraries.dlpoly import history_boxes
from rlsanalysis.io.formats.libraries.pdb import Model, add_model_records, lacks_model_records, models_of
from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.snapshots.columns import PerAtom
from rlsanalysis.io.snapshots.elements import species_of
from rlsanalysis.io.snapshots.snapshot import IDENTITIES, Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource
from rlsanalysis.io.text.streams import PlainCopy, head_of

_BINARY_FORMATS = set("COOR DCD DMS H5MD LAMMPS MMTF NAMDBIN NC NCDF TNG TPR TRR TRZ XTC".split())
_STATE_NO_ATOM_COUNT = {"TRJ", "MDCRD", "CRDBOX", "TRZ"}
_DCD_FORMATS = ("DCD", "LAMMPS")
_AMBER_FORMATS = ("INPCRD", "RESTRT", "TRJ", "MDCRD", "CRDBOX")
_PDB_FORMATS = ("PDB", "ENT", "XPDB")
# Where the number of atoms stands in a header, in bytes. In a DCD file, the length of the title has to be added.
_COUNT_OFFSETS = {"XTC": 4, "TRR": 64}
_DCD_COUNT_OFFSET = 104
_DCD_MAGIC = slice(4, 8)
_DCD_TITLE_LENGTH = slice(92, 96)
_COUNT_SIZE = 4
# Even the compression of XTC needs several bits per atom.
_MOST_ATOMS_PER_BYTE = 2


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Without MDAnalysis's remarks on masses, elements, time steps and placeholder cells, which are not used here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"MDAnalysis|.*mdanalysis_files")
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        yield


def read_topology(path: Path, format: str) -> Any:
    """The atoms' names, types and residues, with the types that a Universe would guess."""
    copy = PlainCopy(path, text=format not in _BINARY_FORMATS, format=format)
    try:
        with quietly(), get_parser_for(str(copy.path), format=format)(str(copy.path)) as parser:
            return internals.topology_of(MDAnalysis.Universe(parser.parse()))
    except Exception as error:
        raise FileError(f"{path}: the topology {describe(error)}") from error


def identities(topology: Any) -> dict[str, Any]:
    """The fields of a `Snapshot` that a topology can fill."""

    def column(name: str) -> Any:
        return getattr(topology, name).values if hasattr(topology, name) else None

    found: dict[str, Any] = dict.fromkeys(IDENTITIES)
    ids = column("ids")
    if ids is not None and ids.all() and len(np.unique(ids)) == len(ids):  # PDB serials wrap round
        found["ids"] = ids
    types = column("types")
    if types is not None and types.all():
        found["types"] = as_bytes(types)
    names = column("elements") if column("names") is None else column("names")
    if names is not None:
        residues = column("resnames")
        if residues is not None:
            residues = residues[topology.tt.atoms2residues(np.arange(topology.n_atoms))]
        species = species_of(names, column("elements"), residues)
        found["species"] = as_bytes(species) if species.all() else None
    return found


def columns_of_topology(topology: Any) -> PerAtom:
    """The charges, if a topology has them."""
    return {"charges": topology.charges.values} if hasattr(topology, "charges") else {}


def columns_of_timestep(ts: Any) -> PerAtom:
    """The velocities, the forces, and whatever else in ``ts.data`` has one row per atom."""
    columns = {}
    if ts.has_velocities:
        columns["velocities"] = ts.velocities.copy()
    if ts.has_forces:
        columns["forces"] = ts.forces.copy()
    for name, values in ts.data.items():
        if isinstance(values, np.ndarray) and values.shape[:1] == (ts.n_atoms,) and values.dtype.kind in "biuf":
            columns[name] = values.copy()
    return columns


def _check_stated_count(path: Path, format: str) -> None:
    """Refuse an impossible number of atoms, for which MDAnalysis would allocate before it looks at the file's size."""
    head, _ = head_of(path)
    order: Literal["little", "big"] = "big"
    if format in _COUNT_OFFSETS:
        at = _COUNT_OFFSETS[format]
    elif format in _DCD_FORMATS and head[_DCD_MAGIC] == b"CORD":
        order = "little" if head[0] else "big"  # the file starts with a small integer
        at = _DCD_COUNT_OFFSET + int.from_bytes(head[_DCD_TITLE_LENGTH], order)
    else:
        return
    claimed = int.from_bytes(head[at : at + _COUNT_SIZE], order)
    if claimed > _MOST_ATOMS_PER_BYTE * path.stat().st_size:
        raise InputError(f"the header claims {claimed} atoms, more than the file can hold. Copy the file again.")


class MDAnalysisSource(ForeignSource):
    """Lengths are in Å wherever the format states a unit."""

    reads_columns = True

    def __init__(self, path: Path, format: str, n_atoms: int | None = None) -> None:
        if not internals.reads_coordinates(format):
            raise FileError(f"{path} is a topology, which has no positions. Give a trajectory file after it.")
        if format in _STATE_NO_ATOM_COUNT and n_atoms is None:
            raise FileError(f"{path} does not state its number of atoms. Give its topology file before it.")
        self._options = {"n_atoms": n_atoms} if format in _STATE_NO_ATOM_COUNT else {}
        self._identities: dict[str, Any] | None = None
        self._lost_cells: list[np.ndarray] | None = None
        super().__init__(path, format, text=format not in _BINARY_FORMATS)

    def _open(self, path: Path) -> Any:
        _check_stated_count(path, self._format)
        if self._format in _PDB_FORMATS and lacks_model_records(self._models):
            self._copy = PlainCopy(self.paths[0], text=True, format=self._format, always=True)
            path = self._copy.path
            add_model_records(path)
        with quietly():
            reader = internals.new_reader(get_reader_for(str(path), format=self._format), path, **self._options)
            len(reader)  # some readers cannot go to a frame until they have counted them
        return reader

    @functools.cached_property
    def _models(self) -> list[Model]:
        return models_of(self._plain_path)

    @functools.cached_property
    def _history_boxes(self) -> list[Snapshot]:
        return history_boxes(self._plain_path)

    def _ends_abruptly(self) -> bool:
        """In Amber's text formats, a line holds the numbers of several atoms, and the last may hold fewer."""
        return self._format not in _AMBER_FORMATS and super()._ends_abruptly()

    def _count_atoms(self) -> list[int]:
        if self._format in _PDB_FORMATS:
            _check_models_are_alike(self._models)
        with quietly():
            counts = [self._reader.n_atoms] * len(self._reader)
        whole = self._keep_whole_frames(counts)
        if whole and whole == counts and self._has_partial_frame():
            self.atom_counts = whole
            self.warn_cut_short()
        return whole

    def _has_partial_frame(self) -> bool:
        """Whether the start of a frame follows the last whole one. These readers leave it out, and do not say so."""
        if self._format in _DCD_FORMATS:
            return self._has_bytes_after(internals.end_of_dcd_frames(self._reader))
        if self._format in ("XTC", "TRR"):
            with quietly():
                return self._has_bytes_after(internals.end_of_xdr_frames(self._reader))
        if self._format in _PDB_FORMATS:
            return len(self._models) > len(self._reader)
        if self._format in ("TXYZ", "ARC"):
            n_header_lines = 2 if self._reader.periodic else 1  # the second holds the box
            lines_per_frame = n_header_lines + self._reader.n_atoms
            return _count_filled_lines(self._plain_path) > lines_per_frame * len(self._reader)
        return False

    def _has_bytes_after(self, offset: int | None) -> bool:
        return offset is not None and offset < self._plain_path.stat().st_size

    def topology(self) -> Any:
        if not internals.reads_topology(self._format):
            return None
        return read_topology(self.paths[0], self._format)

    def _read(self, index: int) -> Snapshot:
        if self._identities is None:
            self._identities = identities(self.topology())
        with quietly():
            ts = self._reader[index]
        if not ts.has_positions:
            raise InputError("it has velocities or forces, but no positions. Select the frames that have them.")
        atoms = {**self._identities, "positions": ts.positions.copy()}
        if self.keeps_columns:
            atoms["columns"] = columns_of_timestep(ts) | self._columns_of_topology
        if self._format == "HISTORY":
            return replace(self._history_boxes[index], **atoms)
        snapshot = Snapshot(**atoms, **self._boundaries(ts), **self._clock(ts))
        return snapshot.without_placeholder_cell(self.name)

    @functools.cached_property
    def _columns_of_topology(self) -> PerAtom:
        return columns_of_topology(self.topology())

    def _boundaries(self, ts: Any) -> dict[str, Any]:
        """The cell and the periodicity, from the file itself where MDAnalysis loses some of them."""
        cell = cell_from_dimensions(ts.dimensions)
        if self._format == "H5MD" and ts.dimensions is not None:
            return _h5md_boundaries(internals.h5md_box(self._reader), ts.frame, cell)
        if ts.dimensions is None:
            if self._lost_cells is None:
                self._lost_cells = lost_cells(self._plain_path, self._format)
            if self._lost_cells:
                cell = self._lost_cells[min(ts.frame, len(self._lost_cells) - 1)]
        return {"cell": cell, "pbc": periodic_where_given(cell)}

    def _clock(self, ts: Any) -> dict[str, Any]:
        """The timestep and the time, where the file states them. MDAnalysis makes up those that it lacks."""
        timestep = int(ts.data["step"]) if "step" in ts.data else None
        time = float(ts.time) if "time" in ts.data else None
        if self._format in _DCD_FORMATS:
            header = internals.dcd_header(self._reader)
            if "Created by DCD plugin" in header["remarks"]:  # VMD writes the same numbers into every header
                return {}
            timestep = header["istart"] + ts.frame * header["nsavc"]
            if "LAMMPS" in header["remarks"]:  # the length of a step is in a unit that the file does not state
                time = None
        return {"timestep": timestep, "time": time}


def lost_cells(path: Path, format: str) -> list[np.ndarray]:
    """Each frame's cell, for the formats in which MDAnalysis may miss it."""
    if format in _PDB_FORMATS:
        return [model.cell for model in models_of(path)]
    if format in ("INPCRD", "RESTRT"):
        return [restart_cell(path)]
    return []


def _h5md_boundaries(box: Any, frame: int, standard: np.ndarray) -> dict[str, Any]:
    """An H5MD file has flags, and its cell may have any orientation. `standard` is that cell as MDAnalysis has it."""
    edges = box["edges"]
    edges = np.array(edges["value"][frame] if hasattr(edges, "keys") else edges, float)
    cell = standard
    if edges.shape == (3, 3):
        to_angstrom = np.linalg.norm(standard) / np.linalg.norm(edges)
        cell = edges * to_angstrom
    flags = np.array(box.attrs["boundary"]).astype(str) == "periodic"
    return {"cell": cell, "pbc": periodic_where_given(cell, flags)}


def _check_models_are_alike(models: list[Model]) -> None:
    """MDAnalysis needs the same atoms in each model of a PDB file. A last one that is not closed was cut short."""
    counts = {model.n_atoms for model in models if model.is_closed}
    if len(counts) > 1:
        raise Unfamiliar("the models have different numbers of atoms. Write each to a file of its own.")


def _count_filled_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(1 for line in file if line.strip())
