"""Tell a two-dimensional LAMMPS run from its dump, which does not state its dimensions."""

import contextlib
import functools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.layer import is_flat
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source

# Thicknesses of the box, in mean spacings of the atoms. A 2D run's box is usually one or two spacings thick,
# whereas a sheet in a 3D run has at least four of vacuum, to keep it away from its images.
_THIN = 3.0
# No 3D run has a box this thin. It marks the 2D runs of old versions of LAMMPS, whose box could start at z = 0.
_VERY_THIN = 0.5
# A scaled z has six digits, so it comes back as 0 only to within this fraction of the box's thickness.
_ROUNDING = 1e-5
# A frame with more atoms than this is examined in parts.
_LARGEST_PART = 65_536


class Dump(Source):
    """A LAMMPS dump of any kind. Whether it is two-dimensional is decided once, for all its frames."""

    states_periodicity = True
    reads_columns = True
    given_dimensions: int | None = None
    """What the user says. With 2, a dump without z is read whatever its box."""
    last_of_series: "Dump | None" = None
    """The file in which the run ends, if that is another one."""

    @abstractmethod
    def box(self, index: int) -> Snapshot:
        """A frame without its atoms."""

    @abstractmethod
    def as_written(self, index: int) -> Snapshot:
        """A frame whose `dimensions` is 2 if it has no z column, and otherwise None."""

    def parts_as_written(self, index: int, size: int) -> Iterator[Snapshot]:
        """The same in parts, as `Source.in_parts` gives them."""
        yield self.as_written(index)

    def _read(self, index: int) -> Snapshot:
        return self._with_dimensions(self.as_written(index))

    def _in_parts(self, index: int, size: int) -> Iterator[Snapshot]:
        return map(self._with_dimensions, self.parts_as_written(index, size))

    def _with_dimensions(self, snapshot: Snapshot) -> Snapshot:
        if snapshot.dimensions == 2:
            self._check_z_is_not_needed()
        elif _lies_at_zero(snapshot) and self._is_planar:
            return replace(snapshot, positions=snapshot.positions * [1, 1, 0], dimensions=2)
        return snapshot

    def _check_z_is_not_needed(self) -> None:
        """Refuse a dump without z, unless the run is two-dimensional."""
        if self.given_dimensions == 3:
            raise InputError("the columns of the atoms lack a coordinate, z, which 3D needs. Dump x y z.")
        if self.given_dimensions is None and not self._is_planar:
            raise InputError(
                "the columns of the atoms lack a coordinate, z, and the box is not thin around z = 0, as in a 2D run. "
                "Dump x y z or, if the run is two-dimensional, give dimensions=2 (--dimensions 2)."
            )

    @functools.cached_property
    def _is_planar(self) -> bool:
        """Whether the run starts as a 2D run does, and its atoms have not left the plane by the end."""
        filled = self._filled_frames()
        if filled and not looks_planar(self._outline(filled[0]), self.atom_counts[filled[0]]):
            return False
        if self.last_of_series is not None:
            with contextlib.closing(self.last_of_series) as last:
                return last._ends_in_plane
        return len(filled) < 2 or self._ends_in_plane

    @functools.cached_property
    def _ends_in_plane(self) -> bool:
        """Whether the last atoms of this file all have z = 0."""
        filled = self._filled_frames()
        try:
            return not filled or _lies_at_zero(self._outline(filled[-1]))
        except InputError:  # it is reported when that frame is asked for
            return True

    def _outline(self, index: int) -> Snapshot:
        """A frame or, of a large one, enough to tell whether it is flat and how wide: the corners of its parts."""
        if self.atom_counts[index] <= _LARGEST_PART:
            return self.as_written(index)
        corners = []
        for part in self.parts_as_written(index, _LARGEST_PART):
            if not _lies_at_zero(part):
                return part
            corners += [part.positions.min(axis=0), part.positions.max(axis=0)] if len(part.positions) else []
        return replace(self.box(index), positions=np.array(corners), dimensions=part.dimensions)

    def _filled_frames(self) -> list[int]:
        """The frames that are whole and have atoms."""
        return [index for index in range(self.n_whole_frames()) if self.atom_counts[index]]


def looks_planar(snapshot: Snapshot, n_atoms: int | None = None) -> bool:
    """Whether every atom has z = 0, in a thin box around that plane. `n_atoms` is as for `mean_spacing`."""
    if not _lies_at_zero(snapshot) or snapshot.cell[2, :2].any() or snapshot.cell[:2, 2].any():
        return False
    has_z = snapshot.dimensions != 2
    if has_z and not snapshot.pbc[2]:  # LAMMPS insists on a periodic z in two dimensions
        return False
    thickness = snapshot.cell[2, 2]
    low = snapshot.origin[2]
    high = low + thickness
    if low < 0 < high:
        return bool(thickness <= _THIN * mean_spacing(snapshot, n_atoms))
    return bool(low <= 0 <= high and thickness <= _VERY_THIN * mean_spacing(snapshot, n_atoms))


def _lies_at_zero(snapshot: Snapshot) -> bool:
    """Whether all atoms have one z, which is 0 but for rounding."""
    heights = snapshot.positions[:, 2]
    if len(heights) == 0:
        return True
    if abs(heights[0]) > _ROUNDING * abs(snapshot.cell[2, 2]):
        return False
    return is_flat(snapshot.positions)


def mean_spacing(snapshot: Snapshot, n_atoms: int | None = None) -> float:
    """The side of the square that each atom has to itself in the xy plane, not counting vacuum around the atoms.

    If the snapshot has only the outermost atoms of a frame, `n_atoms` is the number of all.
    """
    n_atoms = n_atoms or max(len(snapshot.positions), 1)
    in_box = math.sqrt(abs(np.linalg.det(snapshot.cell[:2, :2])) / n_atoms)
    if n_atoms == 1:
        return in_box
    width, depth = np.ptp(snapshot.positions[:, :2], axis=0)
    in_patch = math.sqrt(width * depth) / (math.sqrt(n_atoms) - 1)
    in_line = max(width, depth) / (n_atoms - 1)
    return min(in_box, max(in_patch, in_line)) or in_box
