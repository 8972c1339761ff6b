"""Cut space into boxes that fit into memory together with their halos.

The numbers of atoms are estimated from a random sample, so the boxes follow the density, however uneven it is. A box
that turns out to be too full is cut again.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.tiling.space import Box, Space, depths_of
from rlsanalysis.tiling.store import Written

#: The places that are sampled from a whole frame. A tile among a thousand is then judged to within about 7%.
N_SAMPLED = 200_000
# Boxes are planned to be this full, which leaves room for the error of the sample.
_PLANNED_FILL = 0.94
# A box whose sides are all shorter than this fraction of the halo is not cut again: it is 99% halo already.
_SHORTEST_SIDE = 0.5
# Up to this many halos, a side is cut only for lack of memory. Each half would be little less work than the whole.
_SHORTEST_USEFUL_SIDE = 4
# A box is cut into no more parts than this along one axis at a time.
_MOST_PARTS = 32
# Starting a tile takes about as long as analysing this many atoms.
_ATOMS_PER_START = 10_000
_N_CUBES = 32


class TileTooLarge(Exception):
    """Some atoms need more memory at once than there is. It is no InputError, so that no trial of a method hides it."""

    def __init__(self, n_bytes: float, purpose: str) -> None:
        super().__init__(n_bytes, purpose)
        self.n_bytes = n_bytes
        self.purpose = purpose


class Density(NamedTuple):
    """A sample of the places in a store, and the number of atoms that each stands for."""

    places: np.ndarray
    weights: np.ndarray

    def chosen(self, mask: np.ndarray) -> "Density":
        return Density(self.places[mask], self.weights[mask])


def density_of(written: Sequence[Written]) -> Density:
    weights = [np.full(len(sample), chunk.n_atoms / len(sample)) for chunk, sample in written]
    return Density(np.concatenate([sample for _, sample in written]), np.concatenate(weights))


def fullest_cube(space: Space, density: Density, side: float) -> float:
    """About the most atoms that a cube holds. It is tried around some of the places, and so where most are."""
    centres = density.places[:: len(density.places) // _N_CUBES + 1]
    cubes = (depths_of(space, Box(centre, centre), density.places) <= side / 2 for centre in centres)
    return max(float(density.weights[is_inside].sum()) for is_inside in cubes)


class Planner(NamedTuple):
    """What decides the boxes."""

    space: Space
    halo: float
    capacity: int
    """The most atoms that a box and its halo may hold."""
    goal: int
    """The number that they should hold, if that takes no absurdly small boxes."""
    bytes_per_atom: float

    def boxes(self, box: Box, density: Density, targets: np.ndarray | None, n_counted: int | None = None) -> list[Box]:
        """Cut a box into some that fit. If only some places are `targets`, boxes without any are left out.

        `n_counted` is the true number of atoms in the box and its halo, if that has proved too many.
        """
        try:
            return self._boxes(box, density, targets, n_counted)
        except TileTooLarge as error:  # the first box that does not fit need not be the fullest
            fullest = fullest_cube(self.space, density, (2 + _SHORTEST_SIDE) * self.halo)
            raise TileTooLarge(max(error.n_bytes, fullest * self.bytes_per_atom), error.purpose) from None

    def _boxes(self, box: Box, density: Density, targets: np.ndarray | None, n_counted: int | None) -> list[Box]:
        if targets is not None:
            targets = targets[depths_of(self.space, box, targets) < 0]
            if len(targets) == 0:
                return []
        density = density.chosen(depths_of(self.space, box, density.places) <= self.halo)
        n_atoms = n_counted or density.weights.sum()
        if n_counted is None and n_atoms <= _PLANNED_FILL * self.goal:
            return [box]
        # The halo beside a box counts too, since it may hold far more atoms than the box does.
        abreast = (density.places >= box.low) & (density.places < box.high)
        sides = np.array([_extent(density.places[abreast[:, axis], axis]) for axis in range(3)])
        fits = n_counted is None and n_atoms <= _PLANNED_FILL * self.capacity
        if fits and sides.max() <= _SHORTEST_USEFUL_SIDE * self.halo:
            return [box]
        if sides.max() <= _SHORTEST_SIDE * self.halo:
            if n_counted is None and n_atoms <= self.capacity:
                return [box]
            n_bytes = n_atoms / _PLANNED_FILL * self.bytes_per_atom
            raise TileTooLarge(n_bytes, f"one tile with its halo, which is {self.halo:.3g} wide")
        shape = self._shape(box, sides, n_atoms)
        axis = int(np.argmax(shape))
        slices = _sliced(box, density.chosen(abreast[:, axis]), axis, shape[axis])
        return [part for one in slices for part in self._boxes(one, density, targets, None)]

    def _shape(self, box: Box, sides: np.ndarray, n_atoms: float) -> np.ndarray:
        """The number of parts along each axis that takes the least work if the box is filled evenly."""
        counts = np.arange(1, _MOST_PARTS + 1)
        is_cut = np.isfinite(box.low) | np.isfinite(box.high)
        widths = []
        for axis, side in enumerate(sides):
            # The part of a halo that reaches right round a periodic cell, or beyond the atoms, holds nothing new.
            width = side / counts + 2 * self.halo
            if not is_cut[axis]:
                width = np.minimum(width, side)
            if side <= _SHORTEST_SIDE * self.halo:
                width[:] = width[0]
            widths.append(width / width[0] if width[0] > 0 else np.ones(_MOST_PARTS))
        sizes = n_atoms * np.einsum("i,j,k", *widths)
        work = (sizes + _ATOMS_PER_START) * np.einsum("i,j,k", counts, counts, counts)
        work[0, 0, 0] = np.inf
        work[sizes > _PLANNED_FILL * self.goal] = np.inf
        if np.isinf(work.min()):
            return 1 + (np.arange(3) == np.argmax(sides))
        return 1 + np.array(np.unravel_index(np.argmin(work), work.shape))


def _extent(coordinates: np.ndarray) -> float:
    return float(np.ptp(coordinates)) if len(coordinates) else 0.0


def _sliced(box: Box, density: Density, axis: int, n_parts: int) -> list[Box]:
    """A box in slices that hold equally many atoms. The cuts lie between places, so no slice is empty."""
    coordinates, inverse = np.unique(density.places[:, axis], return_inverse=True)
    up_to = np.bincount(inverse, density.weights).cumsum()
    below = np.searchsorted(up_to, up_to[-1] * np.arange(1, n_parts) / n_parts)
    cuts = coordinates[np.unique(np.minimum(below, len(coordinates) - 2)) + 1]
    edges = [box.low[axis], *cuts, box.high[axis]]
    is_axis = np.arange(3) == axis
    return [
        Box(np.where(is_axis, low, box.low), np.where(is_axis, high, box.high))
        for low, high in itertools.pairwise(edges)
    ]
