"""The box of an Amber coordinate or restart file, which MDAnalysis leaves out."""

import math
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.numbers import checked_numbers
from rlsanalysis.io.text.streams import open_text

_FIELD_WIDTH = 12
_ATOMS_PER_LINE = 2


def restart_cell(path: Path) -> np.ndarray:
    """The cell on the line after the positions and any velocities, or zeros if there is no such line."""
    with open_text(path) as stream:
        _, header, *lines = stream.read().rstrip().splitlines()
    n_lines = math.ceil(int(header.split()[0]) / _ATOMS_PER_LINE)
    if len(lines) in (n_lines, 2 * n_lines):
        return np.zeros((3, 3))
    last = decode(lines[-1]).rstrip()
    is_whole = len(last) in (3 * _FIELD_WIDTH, 6 * _FIELD_WIDTH)
    if len(lines) not in (n_lines + 1, 2 * n_lines + 1) or not is_whole:
        raise InputError("the lines after the positions are neither velocities nor a box. Copy the file again.")
    fields = [last[start : start + _FIELD_WIDTH] for start in range(0, len(last), _FIELD_WIDTH)]
    values = checked_numbers(fields, "a length or an angle of the box")
    return cell_from_dimensions(values if len(values) == 6 else [*values, 90, 90, 90])
