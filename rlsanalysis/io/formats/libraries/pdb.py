"""The models of a PDB file.

MDAnalysis loses a CRYST1 record that stands once above several models. Nor does it know frames that are separated by
END alone, as CP2K and VMD write them.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rlsanalysis.io.snapshots.cells import cell_from_dimensions
from rlsanalysis.io.snapshots.snapshot import decode
from rlsanalysis.io.text.numbers import numbers_in
from rlsanalysis.io.text.streams import BLOCK, open_text

_RECORD = re.compile(rb"\n(CRYST1.*|MODEL|END)")
# The three lengths and the three angles.
_CRYST1_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))


@dataclass
class Model:
    """One frame of a PDB file."""

    cell: np.ndarray
    """From the latest CRYST1 record before the model's end. Zeros stand for none."""
    n_atoms: int
    is_closed: bool
    """Whether an END or ENDMDL record follows its atoms."""
    has_model_record: bool


def models_of(path: Path) -> list[Model]:
    """Scan a file for its frames."""
    models = []
    cell = np.zeros((3, 3))
    n_atoms = 0
    has_model_record = False
    for record, n_more in _records(path):
        n_atoms += n_more
        if record.startswith(b"CRYST1"):
            cell = _cell_of(record)
            continue
        if n_atoms:
            models.append(Model(cell, n_atoms, record == b"END", has_model_record))
        n_atoms = 0
        has_model_record = record == b"MODEL"
    return models


def lacks_model_records(models: list[Model]) -> bool:
    """Whether there are several frames, with nothing but END between them."""
    return len(models) > 1 and not any(model.has_model_record for model in models)


def add_model_records(path: Path) -> None:
    """Rewrite a temporary copy, with the atoms and the cell of each frame between MODEL and ENDMDL."""
    rewritten = path.with_name(f"{path.name}.models")
    inside = False
    with path.open("rb") as lines, rewritten.open("wb") as output:
        for line in lines:
            if line.startswith(b"END"):
                if inside:
                    output.write(b"ENDMDL\n")
                inside = False
                continue
            if not inside and line.startswith((b"CRYST1", b"ATOM", b"HETATM")):
                output.write(b"MODEL\n")
                inside = True
            output.write(line)
    rewritten.replace(path)


def _records(path: Path) -> Iterator[tuple[bytes, int]]:
    """The records that delimit models and give cells, each with the number of atoms since the one before.

    An empty record stands for the end of the file.
    """
    n_atoms = 0
    with open_text(path) as stream:
        while block := stream.read(BLOCK) + stream.readline():
            for index, piece in enumerate(_RECORD.split(b"\n" + block.upper())):
                if index % 2:  # the records alternate with the text between them
                    yield piece, n_atoms
                    n_atoms = 0
                else:
                    n_atoms += piece.count(b"\nATOM") + piece.count(b"\nHETATM")
    yield b"", n_atoms


def _cell_of(record: bytes) -> np.ndarray:
    """The cell of a CRYST1 record, or zeros. A unit cube is the format's mark for a structure that has none."""
    dimensions = numbers_in([decode(record[start:end]) for start, end in _CRYST1_COLUMNS]).tolist()
    if any(map(math.isnan, dimensions)) or dimensions[:3] == [1, 1, 1]:
        return np.zeros((3, 3))
    return cell_from_dimensions(dimensions)
