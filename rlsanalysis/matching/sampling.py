"""A sample of a large frame that keeps whole neighbourhoods together."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.whole import combined, n_atoms_in_all, numbers_of, own

_ATOMS_PER_BALL = 400
# This many atoms in the middle of a ball are far enough from the cut to be labelled.
_ATOMS_PER_CORE = 100
# A frame of up to this many atoms is its own sample.
_LARGEST_WHOLE_SAMPLE = 4000


class Balls(NamedTuple):
    """The atoms that are nearest to some points, in their order."""

    atoms: np.ndarray
    """Their indices in the whole frame."""
    positions: np.ndarray
    values: np.ndarray
    is_core: np.ndarray
    """Whether each is far from a cut."""


def balls_around(
    frame: Frame, centres: np.ndarray, largest_whole: int = _LARGEST_WHOLE_SAMPLE
) -> tuple[np.ndarray, np.ndarray]:
    """The atoms that are nearest to some others, and a mask of those among them that are not near a cut.

    A frame of up to `largest_whole` atoms is taken whole.
    """
    balls = balls_at(frame, frame.positions[centres], np.zeros(frame.n_atoms, np.int8), largest_whole)
    return balls.atoms, balls.is_core


def balls_at(
    frame: Frame, centres: np.ndarray, values: np.ndarray, largest_whole: int = _LARGEST_WHOLE_SAMPLE
) -> Balls:
    """The atoms that are nearest to some positions, each with its entry of `values`. The frame may be a tile."""
    is_whole = n_atoms_in_all(frame) <= max(largest_whole, _ATOMS_PER_BALL)

    def candidates() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        is_candidate = own(frame, np.ones(frame.n_atoms, bool))
        atoms = np.flatnonzero(is_candidate)
        if not is_whole:
            positions = frame.positions if frame.part is None else frame.positions[atoms]
            atoms = atoms[np.unique(_nearest(frame, positions, centres))]
        return numbers_of(frame, atoms), frame.positions[atoms], values[atoms]

    def nearest_of_all(tiles: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Balls:
        numbers, positions, their_values = map(np.concatenate, zip(*tiles, strict=True))
        kept = np.argsort(numbers)
        is_core = np.ones(len(kept), bool)
        if not is_whole:
            balls = _nearest(frame, positions[kept], centres)
            members = np.unique(balls)
            is_core = np.isin(members, balls[:, :_ATOMS_PER_CORE])
            kept = kept[members]
        return Balls(numbers[kept], positions[kept], their_values[kept], is_core)

    return combined(frame, candidates, nearest_of_all)


def _nearest(frame: Frame, positions: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For each centre, a row of the nearest positions in order of distance. Ties go to the lower index."""
    points = _wrapped(frame, positions)
    size = min(_ATOMS_PER_BALL, len(points))
    balls = np.empty((len(centres), size), np.int64)
    if size == 0:
        return balls
    for ball, centre in zip(balls, _wrapped(frame, centres), strict=True):
        offsets = _nearest_images(frame, points - centre)
        distances2 = np.einsum("ij,ij->i", offsets, offsets)
        within = np.flatnonzero(distances2 <= np.partition(distances2, size - 1)[size - 1])
        ball[:] = within[np.argsort(distances2[within], kind="stable")[:size]]
    return balls


def _wrapped(frame: Frame, positions: np.ndarray) -> np.ndarray:
    """Positions in the axes of the reduced lattice, within one cell around the frame's anchor."""
    return _nearest_images(frame, (positions - frame.anchor) @ frame.lattice.axes.T).astype(np.float32)


def _nearest_images(frame: Frame, offsets: np.ndarray) -> np.ndarray:
    """Reduce vectors in the axes of the lattice by whole cells, in place."""
    for axis in reversed(range(frame.lattice.n_periodic)):
        vector = frame.lattice.vectors[axis].astype(offsets.dtype)
        n_cells = np.rint(offsets[:, axis] / vector[axis])
        for component in range(axis + 1):
            offsets[:, component] -= n_cells * vector[component]
    return offsets
