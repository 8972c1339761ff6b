"""Macromolecular CIF files, with a frame for each model. MDAnalysis reads the first only, and needs gemmi for it."""

from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource

_CELL_ITEMS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


class MmcifSource(ForeignSource):
    """The atoms as they are listed. As in a PDB file, the space group's symmetry is not applied."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "mmcif", text=True)

    def _open(self, path: Path) -> list[Snapshot]:
        from ase.io.cif import parse_cif

        with path.open("rb") as file:
            return [model for block in parse_cif(file) if "_atom_site.cartn_x" in block for model in _models(block)]

    def _count_atoms(self) -> list[int]:
        return [len(model.positions) for model in self._reader]

    def _read(self, index: int) -> Snapshot:
        return self._reader[index]


def _models(block: Any) -> list[Snapshot]:
    """The frames of one data block."""
    positions = np.column_stack([np.array(block[f"_atom_site.cartn_{axis}"], float) for axis in "xyz"])
    cell = _cell(block)
    elements = block.get("_atom_site.type_symbol")
    species = None if elements is None else as_bytes(np.char.capitalize(np.array(elements, str, ndmin=1)))
    everything = Snapshot(positions, cell, periodic_where_given(cell), species=species)
    numbers = np.array(block.get("_atom_site.pdbx_pdb_model_num", [1] * len(positions)), ndmin=1)
    return [everything.subset(numbers == number) for number in dict.fromkeys(numbers.tolist())]


def _cell(block: Any) -> np.ndarray:
    """Zeros if the cell is left out, marked as unknown, or the unit cube that stands for none."""
    values = [block.get(f"_cell.{item}", "?") for item in _CELL_ITEMS]
    known = [value for value in values if value not in ("?", ".")]
    if not known or known[:3] == [1, 1, 1]:
        return np.zeros((3, 3))
    if len(known) < len(values):
        raise InputError("the cell lacks a length or an angle. Give all six.")
    return cell_from_dimensions(values)
