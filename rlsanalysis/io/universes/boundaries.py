"""The true cell, periodicity and number of dimensions of a Universe's current frame.

MDAnalysis drops a dump's boundary flags and the cells of several formats, distorts a tilted GSD box, and forgets
the orientation of every cell. For a Universe that the user built, these are read again from the file. A box that
the user set takes precedence.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.formats.gsd import dimensions_in_mdanalysis
from rlsanalysis.io.snapshots.cells import cell_from_dimensions, standard_box
from rlsanalysis.io.snapshots.layer import is_flat
from rlsanalysis.io.snapshots.snapshot import Snapshot, periodic_where_given
from rlsanalysis.io.universes.readers import SourceReader, StoredReader, box_was_changed, varying_count_error
from rlsanalysis.io.universes.stated import ANY_ORIENTATION, CELL_MAY_BE_MISSED, Stated, stated_in

# The readers of MDAnalysis whose files may say more about the boundaries than they report.
_LOSSY_READERS = (
    "ChainReader",
    "ConfigReader",
    "DumpReader",
    "FHIAIMSReader",
    "GSDReader",
    "H5MDReader",
    "HistoryReader",
    "INPReader",
    "MemoryReader",
    "XYZReader",
)
# The formats for which MDAnalysis may report no box although the file has one.
_LOSE_THE_CELL = ("xyz", *CELL_MAY_BE_MISSED)


class Boundaries:
    """Made once for a trajectory; gives the geometry of whichever frame is current."""

    def __init__(self, trajectory: Any, pbc: Periodicity | None) -> None:
        self._pbc = pbc
        self._format = ""
        self._boxes: list[Snapshot] = []
        self._frames_match = True
        self._box_will_be_lost = False
        if isinstance(trajectory, SourceReader | StoredReader):
            self._box_will_be_lost = _has_passing_box(trajectory)
        elif _may_have_lost_boundaries(trajectory):
            self._recover(trajectory)

    def _recover(self, trajectory: Any) -> None:
        """Read the boundaries of all frames from the trajectory's files."""
        names = [name for name in getattr(trajectory, "filenames", [trajectory.filename]) if name is not None]
        files = self._read_again(names, has_box=trajectory.ts.dimensions is not None)
        if not files:
            return
        counts = [count for file in files for count in file.atom_counts]
        if len(set(counts)) > 1 and type(trajectory).__name__ != "MemoryReader":
            raise varying_count_error(str(names[0]), counts)
        self._format = files[0].format
        self._boxes = [box for file in files for box in file.boxes]
        self._frames_match = len(self._boxes) == len(trajectory)
        if self._frames_match:
            return
        # Frames were left out, and there is no telling which.
        first = self._boxes[0]
        flags_change = any(box.pbc != first.pbc for box in self._boxes)
        cell_changes = any((box.cell != first.cell).any() for box in self._boxes)
        cell_is_lost = self._format in _LOSE_THE_CELL and trajectory.ts.dimensions is None
        if flags_change or (cell_is_lost and cell_changes):
            _warn(f"The boundaries in {names[0]} change, and those of its first frame are used throughout")

    def _read_again(self, names: list[Any], has_box: bool) -> list[Stated]:
        """What each file states. If one cannot be read, there is a warning and nothing is returned."""
        try:
            return [stated for name in names if (stated := stated_in(name))]
        except (OSError, TypeError, InputError):
            if self._pbc is None and has_box:
                _warn(f"{names[0]} cannot be read again for its boundary flags, so its box is taken as periodic")
            elif self._pbc is None:
                _warn(f"{names[0]} cannot be read again for its cell, so it is taken to have none")
            return []

    def geometry(self, ts: Any, positions: np.ndarray) -> Snapshot:
        """Some positions of the timestep, in the file's own orientation, with their cell."""
        if "dimensions_as_read" in ts.data:
            found = self._of_loaded(ts, positions)
        else:
            found = self._of_foreign(ts, positions)
        if self._pbc is None:
            return found
        if any(self._pbc) and not found.cell.any():
            raise InputError(
                f"pbc={self._pbc} needs a cell, and there is none. Give one with rlsanalysis.load(file, cell=...), or "
                "add the transformation MDAnalysis.transformations.set_dimensions."
            )
        return replace(found, pbc=self._pbc)

    def _of_loaded(self, ts: Any, positions: np.ndarray) -> Snapshot:
        """The geometry of a timestep from one of this package's readers."""
        data = ts.data
        rotation = data["rotation"]
        cell = data["cell"]
        pbc = data["pbc"]
        if box_was_changed(ts):
            cell = cell_from_dimensions(ts.dimensions)
            if not (any(pbc) and cell.any()):
                pbc = periodic_where_given(cell)
            if rotation is not None:
                cell = cell @ rotation.T
        elif self._box_will_be_lost:
            self._box_will_be_lost = False
            warnings.warn(
                "The box that was set on the Universe held for one frame only, and the file's own cells are used. To "
                "replace them all, use rlsanalysis.load(file, cell=...).",
                InputWarning,
                stacklevel=3,
            )
        if rotation is not None:
            positions = (positions @ rotation.T).astype(np.float32)
        return Snapshot(positions, cell, pbc, data["origin"], dimensions=data["n_dimensions"])

    def _of_foreign(self, ts: Any, positions: np.ndarray) -> Snapshot:
        """The geometry of a timestep from one of MDAnalysis's readers."""
        box = ts.dimensions
        candidates = [self._boxes[ts.frame]] if self._boxes and self._frames_match else self._boxes
        stated = candidates[0] if candidates else Snapshot(positions)
        dimensions = stated.dimensions
        if self._format == "dump" and dimensions == 2 and not is_flat(ts.positions):
            dimensions = None
        if self._format != "gsd":  # only there does the box tell which of the frames this is
            candidates = candidates[:1]
        for candidate in candidates:
            if self._stands_for(box, candidate, positions):
                found = Snapshot(positions, candidate.cell, candidate.pbc, candidate.origin, dimensions=dimensions)
                return found.without_placeholder_cell("The Universe")
        cell = cell_from_dimensions(box)
        if stated.cell.any() and cell.any():
            return Snapshot(positions, cell, stated.pbc, dimensions=dimensions)
        found = Snapshot(positions, cell, periodic_where_given(cell), dimensions=dimensions)
        return found.without_placeholder_cell("The Universe")

    def _stands_for(self, box: np.ndarray | None, stated: Snapshot, positions: np.ndarray) -> bool:
        """Whether a Universe's box is what MDAnalysis makes of the stated cell, rather than the user's choice."""
        if not stated.cell.any():
            return False
        if box is None:
            return self._format in _LOSE_THE_CELL
        if self._format == "gsd":
            return np.allclose(box, dimensions_in_mdanalysis(stated.cell), rtol=1e-6, equal_nan=True)
        if self._format in ANY_ORIENTATION:  # the same lengths and angles, but the file knows the orientation too
            own = standard_box(stated.cell, stated.pbc, positions).dimensions
            return own is not None and np.allclose(box, own, rtol=1e-5)
        return False


def _may_have_lost_boundaries(trajectory: Any) -> bool:
    """Whether the file may say more about the boundaries than this reader of MDAnalysis's reports."""
    kind = type(trajectory).__name__
    if kind == "PDBReader":  # a single model keeps its cell
        return len(trajectory) > 1
    return kind in _LOSSY_READERS


def _has_passing_box(trajectory: Any) -> bool:
    """Whether the user has replaced the file's cell in the current frame, which no other frame will know of."""
    ts = trajectory.ts
    if trajectory.transformations or ts.data["dimensions_as_read"] is None:
        return False
    return box_was_changed(ts)


def _warn(what: str) -> None:
    warnings.warn(f"{what}. Open the file with rlsanalysis.load, or give pbc.", InputWarning, stacklevel=6)
