"""The cell and the units in the comment line that i-PI writes."""

import re

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.text.numbers import leading_numbers

# i-PI writes the cell as in "CELL(abcABC): 10 10 10 90 90 90", and units as in "positions{angstrom}".
_CELL = re.compile(r"CELL[([{](abcABC|H|GENH)[)\]}]:?(.*)", re.IGNORECASE)
_UNIT = re.compile(r"(\w+)\{(\w*)\}")
_POSITIONS = ("positions", "position", "x_centroid")
_OTHER_VECTORS = ("velocities", "momenta", "forces", "v_centroid", "p_centroid", "f_centroid")
_BOHR = 0.529177210903
_ANGSTROMS_PER_UNIT = {"angstrom": 1.0, "atomic_unit": _BOHR, "bohr": _BOHR, "nanometer": 10.0, "picometer": 0.01}


def ipi_cell(line: str) -> tuple[np.ndarray, float] | None:
    """The cell in i-PI's notation and the factor for the positions, or None if there is no certain cell.

    Where the line names the units, both are converted to Å.
    """
    match = _CELL.search(line)
    if not match:
        return None
    notation = match[1].upper()
    values = leading_numbers(match[2].split())
    if len(values) != (6 if notation == "ABCABC" else 9):
        return None
    if notation == "ABCABC":
        if min(values) <= 0 or max(values[3:]) >= 180:
            return None
        cell = cell_from_dimensions(values)
    elif notation == "H":  # i-PI's own matrix has the vectors as columns, and is upper triangular
        cell = np.reshape(values, (3, 3)).T
        if np.triu(cell, 1).any():
            return None
    else:
        cell = np.reshape(values, (3, 3))
    units = dict(_UNIT.findall(line.lower()))
    for quantity in _OTHER_VECTORS:
        if quantity in units:
            raise InputError(f"i-PI wrote {quantity} to this file, not positions. Use its trajectory of positions.")
    cell_unit = units.get("cell")
    position_unit = next((units[name] for name in _POSITIONS if name in units), None)
    if cell_unit is None and position_unit is None:
        return cell, 1.0
    # i-PI's default is atomic units, but a writer that names only one unit may have meant it for both.
    if cell_unit is None or position_unit is None:
        if (cell_unit or position_unit) != "atomic_unit":
            return None
        return cell * _BOHR, _BOHR
    if cell_unit not in _ANGSTROMS_PER_UNIT or position_unit not in _ANGSTROMS_PER_UNIT:
        return (cell, 1.0) if cell_unit == position_unit else None
    return cell * _ANGSTROMS_PER_UNIT[cell_unit], _ANGSTROMS_PER_UNIT[position_unit]
