"""The cells of a PDB file. MDAnalysis loses a CRYST1 record that stands once, above several models."""

import re
from pathlib import Path

import numpy as np

from rlsanalysis.io.cells import cell_from_dimensions
from rlsanalysis.io.streams import BLOCK, open_text

_RECORD = re.compile(rb"\n(CRYST1.*|MODEL|ENDMDL)", re.IGNORECASE)
_CRYST1_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))


def model_cells(path: Path) -> list[np.ndarray]:
    """The cell of each model, from the latest CRYST1 record before the model's end. Zeros stand for none."""
    cells = []
    cell = np.zeros((3, 3))
    inside_model = False
    with open_text(path) as stream:
        while block := stream.read(BLOCK) + stream.readline():
            for record in _RECORD.findall(b"\n" + block):
                if record.upper() == b"MODEL":
                    cells.append(cell)
                    inside_model = True
                elif record.upper() == b"ENDMDL":
                    inside_model = False
                else:
                    cell = _cell_of(record)
                    if inside_model:
                        cells[-1] = cell
    return cells or [cell]


def _cell_of(record: bytes) -> np.ndarray:
    """A unit cube is the format's mark for a structure that has no cell."""
    try:
        dimensions = [float(record[start:end]) for start, end in _CRYST1_COLUMNS]
    except ValueError:
        return np.zeros((3, 3))
    if dimensions[:3] == [1, 1, 1]:
        return np.zeros((3, 3))
    return cell_from_dimensions(dimensions)
