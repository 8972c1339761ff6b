"""The true cell and periodicity of a Universe's current frame.

MDAnalysis drops a dump's boundary flags and an extended XYZ file's cell, so they are read again from the file.
"""

import functools
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.cells import cell_from_dimensions, standard_box
from rlsanalysis.io.detect import detect_format, open_file
from rlsanalysis.io.snapshot import Snapshot, periodic_where_given
from rlsanalysis.io.text import NO_ATOMS, TextSource
from rlsanalysis.io.universe import NameWithFlags, varying_count_error

_LOSSY_READERS = ("DumpReader", "XYZReader", "MemoryReader", "ChainReader")


class _Stated(NamedTuple):
    """What a file says about each of its frames."""

    boxes: list[Snapshot]
    atom_counts: list[int]
    cell_is_lost: bool


class Boundaries:
    """Made once for a trajectory; gives the geometry of whichever frame is current."""

    def __init__(self, trajectory: Any, pbc: Periodicity | None) -> None:
        self._pbc = pbc
        self._boxes: list[Snapshot] = []
        self._cell_is_lost = False
        if isinstance(getattr(trajectory, "filename", None), NameWithFlags):
            self._boxes = [Snapshot(NO_ATOMS, np.eye(3) * any(trajectory.filename.pbc), trajectory.filename.pbc)]
        elif type(trajectory).__name__ in _LOSSY_READERS:
            self._recover(trajectory)

    def _recover(self, trajectory: Any) -> None:
        names = [name for name in getattr(trajectory, "filenames", [trajectory.filename]) if name is not None]
        try:
            files = [stated for name in names if (stated := _stated(os.path.abspath(name), os.stat(name).st_mtime_ns))]
        except (OSError, TypeError, InputError):
            files = []
            if self._pbc is None and trajectory.ts.dimensions is not None:
                self._warn(f"{names[0]} cannot be read again for its boundary flags, so its box is taken as periodic")
            elif self._pbc is None:
                self._warn(f"{names[0]} cannot be read again for its cell, so it is taken to have none")
        if not files:
            return
        counts = [count for file in files for count in file.atom_counts]
        if len(set(counts)) > 1 and type(trajectory).__name__ != "MemoryReader":
            raise varying_count_error(str(names[0]), counts)
        self._boxes = [box for file in files for box in file.boxes]
        self._cell_is_lost = files[0].cell_is_lost
        if len(self._boxes) != len(trajectory):  # frames were left out, and there is no telling which
            first = self._boxes[0]
            if any(
                box.pbc != first.pbc or (self._cell_is_lost and (box.cell != first.cell).any()) for box in self._boxes
            ):
                self._warn(f"The boundaries in {names[0]} change, and those of its first frame are used throughout")
            self._boxes = [first]

    @staticmethod
    def _warn(what: str) -> None:
        warnings.warn(f"{what}. Open the file with rlsanalysis.load, or give pbc.", InputWarning, stacklevel=5)

    def geometry(self, ts: Any, positions: np.ndarray) -> Snapshot:
        """Some positions of the timestep, in the file's own orientation, with their cell."""
        dimensions = ts.dimensions
        if "dimensions_as_read" in ts.data and _equal(dimensions, ts.data["dimensions_as_read"]):
            rotation = ts.data["rotation"]
            found = Snapshot(
                positions if rotation is None else (positions @ rotation.T).astype(np.float32),
                ts.data["cell"],
                ts.data["pbc"],
                ts.data["origin"],
                dimensions=ts.data["n_dimensions"],
            )
        else:
            found = self._from_dimensions(ts, dimensions, positions)
        if self._pbc is not None and any(self._pbc) and not found.cell.any():
            raise InputError(f"pbc={self._pbc} needs a cell, and there is none. Set the Universe's dimensions.")
        return found if self._pbc is None else replace(found, pbc=self._pbc)

    def _from_dimensions(self, ts: Any, dimensions: Any, positions: np.ndarray) -> Snapshot:
        cell = cell_from_dimensions(dimensions)
        pbc = periodic_where_given(cell)
        stated = self._boxes[ts.frame if len(self._boxes) > 1 else 0] if self._boxes else None
        if stated is None or not stated.cell.any():
            return Snapshot(positions, cell, pbc).without_placeholder_cell("The Universe")
        if self._cell_is_lost:
            own = standard_box(stated.cell, stated.pbc, positions).dimensions
            if dimensions is None or (own is not None and np.allclose(dimensions, own, rtol=1e-5)):
                return Snapshot(positions, stated.cell, stated.pbc).without_placeholder_cell("The Universe")
        return Snapshot(positions, cell, stated.pbc if any(pbc) else pbc)


def _equal(one: Any, other: Any) -> bool:
    return one is other if one is None or other is None else one.tobytes() == other.tobytes()


@functools.lru_cache(maxsize=4)
def _stated(name: str, modified: int) -> _Stated | None:
    """None for a format that has nothing to add. The time of modification only keeps the cache fresh."""
    format = detect_format(Path(name))
    if format not in ("dump", "xyz", "ase:traj"):
        return None
    source = open_file(Path(name), format)
    whole = range(len(source) - bool(source.damage))
    if isinstance(source, TextSource):
        boxes = [source.header(index).box for index in whole]
    else:
        boxes = [replace(source.read(index), positions=NO_ATOMS) for index in whole]
    source.close()
    return _Stated(boxes, source.atom_counts, format == "xyz")
