"""A sample of a large frame that keeps whole neighbourhoods together."""

import numpy as np

from rlsanalysis.frame import Frame

_ATOMS_PER_BALL = 400
# This many atoms in the middle of a ball are far enough from the cut to be labelled.
_ATOMS_PER_CORE = 100
# A frame of up to this many atoms is its own sample.
_LARGEST_WHOLE_SAMPLE = 4000


def balls_around(
    frame: Frame, centres: np.ndarray, largest_whole: int = _LARGEST_WHOLE_SAMPLE
) -> tuple[np.ndarray, np.ndarray]:
    """The atoms that are nearest to some others, and a mask of those among them that are not near a cut."""
    if frame.n_atoms <= max(largest_whole, _ATOMS_PER_BALL):
        return np.arange(frame.n_atoms), np.ones(frame.n_atoms, bool)
    positions = _wrapped(frame).astype(np.float32)
    balls = np.empty((len(centres), _ATOMS_PER_BALL), np.int64)
    for ball, centre in zip(balls, centres, strict=True):
        offsets = _nearest_images(frame, positions - positions[centre])
        distances2 = np.einsum("ij,ij->i", offsets, offsets)
        nearest = np.argpartition(distances2, _ATOMS_PER_BALL)[:_ATOMS_PER_BALL]
        ball[:] = nearest[np.argsort(distances2[nearest])]
    atoms = np.unique(balls)
    return atoms, np.isin(atoms, balls[:, :_ATOMS_PER_CORE])


def _wrapped(frame: Frame) -> np.ndarray:
    """The positions in the axes of the reduced lattice, within one cell around the first atom."""
    return _nearest_images(frame, (frame.positions - frame.positions[0]) @ frame.lattice.axes.T)


def _nearest_images(frame: Frame, offsets: np.ndarray) -> np.ndarray:
    """Reduce vectors in the axes of the lattice by whole cells, in place."""
    for axis in reversed(range(frame.lattice.n_periodic)):
        vector = frame.lattice.vectors[axis].astype(offsets.dtype)
        n_cells = np.rint(offsets[:, axis] / vector[axis])
        for component in range(axis + 1):
            offsets[:, component] -= n_cells * vector[component]
    return offsets
