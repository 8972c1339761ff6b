"""What a file states about its boundaries, for the formats in which MDAnalysis's readers lose some of it."""

import functools
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rlsanalysis.errors import InputWarning
from rlsanalysis.io.formats.gsd import GsdSource
from rlsanalysis.io.formats.libraries.mdanalysis_files import lost_cells
from rlsanalysis.io.opening.detect import detect_format, open_file
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, periodic_where_given
from rlsanalysis.io.sources.source import Source
from rlsanalysis.io.sources.text_source import TextSource

# Formats whose cells may have any orientation. MDAnalysis keeps the lengths and angles, but does not turn the atoms.
ANY_ORIENTATION = ("xyz", "ase:aims", "ase:dlp4", "mda:HISTORY", "mda:H5MD")
# Formats in which MDAnalysis reads a cell, but misses it in some files.
CELL_MAY_BE_MISSED = ("mda:PDB", "mda:INPCRD", "mda:RESTRT")


class Stated(NamedTuple):
    """What a file says about each of its frames."""

    format: str
    boxes: list[Snapshot]
    """Snapshots without atoms."""
    atom_counts: list[int]
    """Empty if they are not known."""


def stated_in(name: str | os.PathLike[str]) -> Stated | None:
    """Read a file's boundaries, or give None for a format that has nothing to add to what MDAnalysis reads."""
    return _stated(os.path.abspath(name), os.stat(name).st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _stated(name: str, modified: int) -> Stated | None:
    """The time of modification only keeps the cache fresh."""
    path = Path(name)
    format = detect_format(path)
    if format in CELL_MAY_BE_MISSED:
        cells = lost_cells(path, format.removeprefix("mda:"))
        return Stated(format, [Snapshot(NO_ATOMS, cell, periodic_where_given(cell)) for cell in cells], [])
    if format not in ("dump", "gsd", "ase:traj", *ANY_ORIENTATION):
        return None
    source = open_file(path, format)
    try:
        boxes = [_box(source, index) for index in range(source.n_whole_frames())]
        if format == "dump":
            dimensions = _dimensions_of_dump(source)
            boxes = [replace(box, dimensions=dimensions) for box in boxes]
    finally:
        source.close()
    return Stated(format, boxes, source.atom_counts)


def _box(source: Source, index: int) -> Snapshot:
    """A frame without its atoms, which are not read where the format allows that."""
    if isinstance(source, GsdSource):
        return source.box(index)
    if isinstance(source, TextSource):
        header = source.header(index)
        if not header.n_closing_rows:  # rows after the atoms may hold the cell
            return header.box
    snapshot = source.read(index)
    return Snapshot(NO_ATOMS, snapshot.cell, snapshot.pbc, snapshot.origin, dimensions=snapshot.dimensions)


def _dimensions_of_dump(source: Source) -> int | None:
    """A dump's header does not tell its number of dimensions, so the atoms of its first frame have to."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return source.read(0).dimensions
