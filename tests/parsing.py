"""Reads text with one of this package's own parsers, whatever format detection would say."""

import tempfile
from pathlib import Path

from rlsanalysis.io.formats.gromacs.gro import GroSource
from rlsanalysis.io.formats.lammps.data import DataSource
from rlsanalysis.io.formats.tables.table import TableSource
from rlsanalysis.io.formats.vasp import PoscarSource, XdatcarSource
from rlsanalysis.io.formats.xyz.frames import XyzSource

PARSERS = {
    "xyz": XyzSource,
    "poscar": PoscarSource,
    "xdatcar": XdatcarSource,
    "data": DataSource,
    "gro": GroSource,
    "table": TableSource,
}


def parsed(format, text):
    """The snapshots of all frames."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        path.write_bytes(text.encode())
        source = PARSERS[format](path)
        try:
            return [source.read(index) for index in range(len(source))]
        finally:
            source.close()


def names_of(column):
    return [name.decode() for name in column]
