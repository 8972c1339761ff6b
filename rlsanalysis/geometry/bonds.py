"""The neighbour list that the methods share, as kernels see it and as users do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid, to_atom_order
from rlsanalysis.runtime.jit import int64, kernel, step


class Bonds(NamedTuple):
    """For each home slot s, its neighbours' slots are slots[first[s] : first[s] + size[s]]."""

    first: np.ndarray
    size: np.ndarray
    slots: np.ndarray


class Neighbors:
    """Each atom's neighbours: ``neighbors[i]`` is an array of atom indices.

    Periodic images are distinct neighbours, so in a small cell an index can repeat, or be ``i`` itself.
    The length is the number of atoms, and iterating gives each atom's array in turn.

    Attributes
    ----------
    offsets : (n_atoms + 1,) ndarray
        Atom ``i`` owns the entries ``offsets[i]:offsets[i + 1]`` of `indices` and `vectors`.
    indices : (n_entries,) ndarray
        The neighbour of each entry. A bond has one entry for each of its two atoms.
    vectors : (n_entries, 3) ndarray
        From the atom to that image of the neighbour, to about 1e-7 of the cutoff.

    Examples
    --------
    >>> import numpy as np
    >>> from ase.build import bulk
    >>> from rlsanalysis import classify
    >>> neighbors = classify(bulk("Cu", a=3.6, cubic=True) * 3).neighbors
    >>> len(neighbors), len(neighbors[0])
    (108, 12)
    >>> vectors = neighbors.vectors[neighbors.offsets[0] : neighbors.offsets[1]]
    >>> set(np.linalg.norm(vectors, axis=1).round(3).tolist())
    {2.546}
    """

    def __init__(self, offsets: np.ndarray, indices: np.ndarray, vectors: np.ndarray) -> None:
        self.offsets = offsets
        self.indices = indices
        self.vectors = vectors

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, atom: int) -> np.ndarray:
        atom = range(len(self))[atom]  # which counts a negative index from the end, and refuses one out of range
        return self.indices[self.offsets[atom] : self.offsets[atom + 1]]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[atom] for atom in range(len(self)))

    def __repr__(self) -> str:
        return f"<Neighbors of {len(self)} atoms, {len(self.indices) / len(self):.2f} each>"


def export(grid: Grid, bonds: Bonds, axes: np.ndarray) -> Neighbors:
    """Translate from slots and grid units to atoms and the user's coordinates."""
    offsets = np.append(0, np.cumsum(to_atom_order(grid, bonds.size), dtype=np.int64))
    indices = np.empty(offsets[-1], np.int64)
    vectors = np.empty((offsets[-1], 3))
    _export(grid, bonds, axes * grid.unit, offsets, indices, vectors)
    return Neighbors(offsets, indices, vectors)


@step
def offset(grid: Grid, origin: int, target: int) -> tuple[np.int32, np.int32, np.int32]:
    """The exact vector between two nearby slots, in grid units."""
    return (
        np.int32(grid.x[target] - grid.x[origin]),
        np.int32(grid.y[target] - grid.y[origin]),
        np.int32(grid.z[target] - grid.z[origin]),
    )


@step
def lists(grid: Grid, bonds: Bonds, origin: int, target: int) -> bool:
    """Whether the atom at `origin`, which may be an image, has the one at `target` among its neighbours."""
    home = int64(grid.home[origin])
    x, y, z = offset(grid, origin, target)
    for entry in range(bonds.first[home], bonds.first[home] + bonds.size[home]):
        listed = int64(bonds.slots[entry])
        if grid.home[listed] == grid.home[target]:
            u, v, w = offset(grid, home, listed)
            if u == x and v == y and w == z:
                return True
    return False


@kernel
def _export(
    grid: Grid, bonds: Bonds, axes: np.ndarray, offsets: np.ndarray, indices: np.ndarray, vectors: np.ndarray
) -> None:
    """Write each atom's neighbours and vectors from its offset on. `axes` leads from grid units to the user's."""
    for slot in range(len(grid.home)):
        if grid.home[slot] != slot:
            continue
        for k in range(bonds.size[slot]):
            other = int64(bonds.slots[bonds.first[slot] + k])
            entry = offsets[grid.atom[slot]] + k
            indices[entry] = grid.atom[other]
            x, y, z = offset(grid, slot, other)
            for axis in range(3):
                vectors[entry, axis] = x * axes[0, axis] + y * axes[1, axis] + z * axes[2, axis]
