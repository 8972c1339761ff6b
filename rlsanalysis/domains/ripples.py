"""Take the ripples out of the orientations of a sheet.

Heat tilts the atoms of graphene by ten degrees and more, over many bonds, which would split a single crystal into
grains. Each atom is therefore turned by the smallest rotation that takes its normal to the mean normal of its *piece*,
which is a connected set of atoms of one structure. What remains is the twist within the sheet.
"""

import math

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.geometry.bonds import export
from rlsanalysis.geometry.grid import to_atom_order

# A piece has a mean normal if the mean squared cosine with it exceeds this. A tube has 1/2 and is left as it is.
_LEAST_FLATNESS = math.cos(math.radians(30)) ** 2


def without_ripples(crystal: Crystal, quaternions: np.ndarray, label: int) -> np.ndarray:
    """The orientations at the home slots, with those of one structure of sheets made flat."""
    from scipy.spatial.transform import Rotation

    slots, pieces = _pieces(crystal, label)
    orientations = Rotation.from_quat(quaternions[slots])
    normals = orientations.apply([0, 0, 1])
    # Either side of a sheet may be up, so the mean normal is the main axis of the normals' second moments.
    moments = np.zeros((pieces.max() + 1, 3, 3))
    np.add.at(moments, pieces, normals[:, :, None] * normals[:, None])
    squares, axes = np.linalg.eigh(moments)
    is_flat = (squares[:, -1] > _LEAST_FLATNESS * np.bincount(pieces))[pieces]
    targets = axes[pieces, :, -1]
    cosines = np.einsum("ij,ij->i", normals, targets)
    targets *= np.copysign(1, cosines)[:, None]
    tilts = Rotation.from_quat(np.column_stack([np.cross(normals, targets), 1 + np.abs(cosines)]))
    flattened = quaternions.copy()
    flattened[slots[is_flat]] = (tilts * orientations).as_quat()[is_flat]
    return flattened


def _pieces(crystal: Crystal, label: int) -> tuple[np.ndarray, np.ndarray]:
    """The home slots that have a label, and the number of the piece of each."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    grid = crystal.grid
    neighbors = export(grid, crystal.bonds, crystal.axes)
    is_bond = np.ones(len(neighbors.indices), bool)
    graph = csr_array((is_bond, neighbors.indices, neighbors.offsets), shape=(grid.n_atoms, grid.n_atoms))
    atoms = np.flatnonzero(to_atom_order(grid, crystal.labels) == label)
    _, pieces = connected_components(graph[atoms][:, atoms], directed=False)
    return to_atom_order(grid, grid.home)[atoms], pieces
