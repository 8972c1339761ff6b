"""The directions of the bonds of an atom in perfect fcc, hcp and bcc, against which orientations are measured.

The crystal's axes are the cube's or, in hcp, a along x and c along z. The first three bonds of each shell form a
triangle of the atom's graph, on which a triangle of a real shell is laid.
"""

import itertools
import math

import numpy as np

from rlsanalysis.domains.rotations import BCC, FCC, HCP

_Bonds = list[tuple[float, ...]]

# Those of bcc: the eight nearest neighbours, and the six along the cube's axes.
_MOST_BONDS = 14


def _cubic_shell(triangle: _Bonds, squared_lengths: tuple[int, ...]) -> _Bonds:
    """A triangle, and then the other vectors of some lengths whose components are 1, 0 or -1."""
    bonds = list(triangle)
    for vector in itertools.product((1, 0, -1), repeat=3):
        if np.dot(vector, vector) in squared_lengths and vector not in triangle:
            bonds.append(vector)
    return bonds


def _hcp_shell() -> _Bonds:
    """The three neighbours in the layer above, the three below, and the six in the atom's own layer."""
    bonds: _Bonds = []
    for height in (math.sqrt(2), -math.sqrt(2)):
        bonds += [(math.cos(angle), math.sin(angle), height) for angle in np.radians([30, 150, 270])]
    bonds += [(math.cos(k * math.pi / 3), math.sin(k * math.pi / 3), 0) for k in range(6)]
    return bonds


def _triangle_axes(triangle: np.ndarray) -> np.ndarray:
    """Unit rows: towards the triangle's first corner within its plane, across that, and through its middle."""
    normal = triangle.sum(axis=0)
    side = np.cross(normal, triangle[0])
    axes = np.array([np.cross(side, normal), side, normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _tables() -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors of each shell, in the crystal's axes and in those of its first triangle."""
    shells = {
        FCC: _cubic_shell([(1, 1, 0), (0, 1, 1), (1, 0, 1)], squared_lengths=(2,)),
        HCP: _hcp_shell(),
        BCC: _cubic_shell([(0, 0, 1), (1, 1, 1), (-1, 1, 1)], squared_lengths=(1, 3)),
    }
    in_crystal_axes = np.zeros((max(shells) + 1, _MOST_BONDS, 3))
    in_triangle_axes = np.zeros_like(in_crystal_axes)
    for label, shell in shells.items():
        bonds = np.array(shell, float)
        bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
        in_crystal_axes[label, : len(bonds)] = bonds
        in_triangle_axes[label, : len(bonds)] = bonds @ _triangle_axes(bonds[:3]).T
    return in_crystal_axes, in_triangle_axes


#: Both are indexed [label, bond, component].
IN_CRYSTAL_AXES, IN_TRIANGLE_AXES = _tables()
