"""Positions, cell and periodicity, validated once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsanalysis.errors import InputError
from rlsanalysis.lattice import Lattice, reduced_lattice

Periodicity = tuple[bool, bool, bool]
PbcOption = bool | Sequence[bool] | None

# Squares and cubes of coordinates must stay finite, in any length unit.
_LARGEST_COORDINATE = 1e75
# Beyond this many cells from the origin, float64 no longer tells where in the cell an atom is.
_FURTHEST_IMAGE = 1e10
# The spacing of float32 numbers, relative to their size.
_FLOAT32_SPACING = 2.0**-23
_ZERO = np.zeros(3)


class Frame(NamedTuple):
    """One configuration that the kernels can trust. Build it with `make_frame`."""

    positions: np.ndarray
    """(n_atoms, 3), float64, contiguous and read-only."""
    cell: np.ndarray
    """The vectors a, b and c as rows, as they were given."""
    pbc: Periodicity
    lattice: Lattice
    """The periodic ones among them, reduced."""
    origin: np.ndarray
    """The corner of the cell."""
    resolution: float
    """The spacing of float32 at the largest coordinate if the positions came as that, otherwise 0."""
    dimensions: int = 3
    """With 2, all atoms have the same z, a and b lie in the xy plane, and c is along z and not periodic."""
    species: np.ndarray | None = None
    """Each atom's element or, failing that, its type, as text. Only a method that `needs_species` is given them."""
    anchor: np.ndarray = _ZERO
    """The point around which the atoms are wrapped. It is the first atom's, and stays if atoms move or leave."""
    part: Any = None
    """If this is one tile of a larger frame, a `geometry.whole.Part`."""

    @property
    def n_atoms(self) -> int:
        return len(self.positions)

    def moved_to(self, positions: np.ndarray) -> "Frame":
        """The same cell with other, finite positions. Species and `part` are kept if the number of atoms is."""
        if len(positions) == self.n_atoms:
            return self._replace(positions=read_only(positions))
        return self._replace(positions=read_only(positions), species=None, part=None)

    def subset(self, index: np.ndarray) -> "Frame":
        """Some of the atoms with their species, in the same cell."""
        species = None if self.species is None else self.species[index]
        return self.moved_to(self.positions[index])._replace(species=species)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot change the caller's data, and that gives every kernel one signature."""
    view = array.view()
    view.flags.writeable = False
    return view


def periodicity(pbc: Any) -> Periodicity:
    """Three flags from one or from three."""
    flags = [pbc] * 3 if np.ndim(pbc) == 0 else list(pbc)
    if len(flags) != 3 or any(np.ndim(flag) or flag not in (0, 1) for flag in flags):
        raise InputError(f"pbc={pbc!r} is not valid: give True, False, or three of them such as (True, True, False).")
    return bool(flags[0]), bool(flags[1]), bool(flags[2])


def checked_dimensions(dimensions: Any) -> int | None:
    """2, 3, or None to go by the input."""
    if dimensions is None:
        return None
    if np.ndim(dimensions) or dimensions not in (2, 3):
        raise InputError(f"dimensions={dimensions!r} is not valid: give 2 or 3, or None to go by the input.")
    return int(dimensions)


def make_frame(
    positions: ArrayLike,
    cell: ArrayLike | None,
    pbc: Periodicity,
    origin: np.ndarray | None = None,
    dimensions: int | None = None,
) -> Frame:
    """Check a configuration. A direction that is not periodic may have any cell vector, zero included.

    With ``dimensions=2`` it is projected on the xy plane. `Snapshot.frame` decides whether that is right.
    """
    points = np.ascontiguousarray(positions, dtype=np.float64)
    largest = _largest_coordinate(points)
    vectors = np.zeros((3, 3)) if cell is None else np.array(cell, dtype=np.float64)
    if dimensions == 2:
        points = _projected(points)
        vectors = _planar_cell(vectors)
        pbc = (pbc[0], pbc[1], False)
    lattice = reduced_lattice(vectors, pbc)
    if lattice.n_periodic and largest > _FURTHEST_IMAGE * abs(lattice.vectors[0, 0]):
        _check_images(points, lattice)
    came_as_float32 = getattr(positions, "dtype", None) == np.float32
    return Frame(
        positions=read_only(points),
        cell=vectors,
        pbc=pbc,
        lattice=lattice,
        origin=_ZERO if origin is None else origin,
        resolution=largest * _FLOAT32_SPACING if came_as_float32 else 0.0,
        dimensions=dimensions or 3,
        anchor=points[0].copy(),
    )


def _largest_coordinate(points: np.ndarray) -> float:
    """The largest magnitude of any coordinate, or an error if the array is not one of usable positions."""
    if points.size == 0:
        raise InputError("There are no atoms to analyse. Check the file or the selection.")
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"Positions must have the shape (n_atoms, 3), not {points.shape}.")
    largest = max(-points.min(), points.max())  # NaN if any is
    if not largest < _LARGEST_COORDINATE:
        bad = np.flatnonzero(~(np.abs(points) < _LARGEST_COORDINATE).all(axis=1))
        others = f", as do {len(bad) - 1} more" if len(bad) > 1 else ""
        raise InputError(
            f"Atom {bad[0]} has a position that is NaN, infinite or absurdly large, "
            f"{points[bad[0]].tolist()}{others}. Remove such atoms, or check whether the simulation blew up."
        )
    return float(largest)


def _projected(points: np.ndarray) -> np.ndarray:
    """The points at their mean height. They are copied only if their heights differ."""
    heights = points[:, 2]
    if heights.min() == heights.max():
        return points
    level = points.copy()
    level[:, 2] = heights.mean()
    return level


def _planar_cell(vectors: np.ndarray) -> np.ndarray:
    """The cell with a and b exactly in the xy plane, and with a unit vector along z as c."""
    planar = np.eye(3)
    planar[:2, :2] = vectors[:2, :2]
    return planar


def _check_images(points: np.ndarray, lattice: Lattice) -> None:
    """Refuse an atom that is too many cells away to be wrapped."""
    n = lattice.n_periodic
    n_cells = np.abs(points @ lattice.axes[:n].T / lattice.vectors.diagonal()[:n]).max(axis=1)
    atom = n_cells.argmax()
    if n_cells[atom] > _FURTHEST_IMAGE:
        raise InputError(
            f"Atom {atom} is {n_cells[atom]:.2g} periodic cells from the origin, too far for its place in the cell to "
            "be known. Remove it, or check the cell's unit and whether the simulation blew up."
        )
