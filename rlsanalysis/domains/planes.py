"""Group the atoms of stacking faults and twin planes into separate planes.

Two atoms belong to one plane if they are of the same kind, have parallel normals, and are at most two bonds apart. The
second bond bridges the middle layer of an extrinsic fault, and atoms that heat left unlabelled.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.basal_faults import is_basal, with_basal_faults
from rlsanalysis.domains.crystal import entries, mean_bond_lengths, neighbor
from rlsanalysis.domains.faults import PlanarFault, fault_kinds, is_planar
from rlsanalysis.domains.grouping import members_by_group
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.stacking import Layers, is_along, layer_normal
from rlsanalysis.geometry.vectors import with_fixed_sign
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.sets import flatten, join, ranked_by_size

# A cell with fewer atoms than this many planes of the smallest size has small planes only, and all are kept.
_SMALL_CELL = 10


class FaultPlane(NamedTuple):
    """One stacking fault or twin plane, as `fault_planes` lists them.

    Attributes
    ----------
    kind : PlanarFault
        INTRINSIC, EXTRINSIC or TWIN in fcc, and I1, I2 or HCP_EXTRINSIC in hcp.
    atoms : (n,) ndarray
        The indices of its atoms, in ascending order. In fcc these are hcp atoms: two layers of them in a stacking
        fault, and one in a twin plane. In hcp they are one, two or three layers of fcc atoms.
    normal : (3,) ndarray
        The unit vector that fits the normals of those atoms' layers best. Its largest component is positive.

    Examples
    --------
    The five twin planes of a decahedron all contain its axis, which is z.

    >>> from ase.cluster import Decahedron
    >>> from rlsanalysis import fault_planes
    >>> planes = fault_planes(Decahedron("Cu", 7, 1, 0))
    >>> [plane.kind.name for plane in planes]
    ['TWIN', 'TWIN', 'TWIN', 'TWIN', 'TWIN']
    >>> len(planes[0].atoms)
    10
    >>> print(abs(planes[0].normal[2]).round(3))
    0.0
    """

    kind: PlanarFault
    atoms: np.ndarray
    normal: np.ndarray


class Faults(NamedTuple):
    """The planar faults of a frame."""

    kinds: np.ndarray
    """Each atom's `PlanarFault`."""
    planes: list[FaultPlane]
    """In order of falling size."""


def find_faults(labelled: LabelledFrame, min_size: int) -> Faults:
    """The kind of each atom, and the planes that have at least `min_size` atoms."""
    crystal = labelled.crystal
    layers = Layers(crystal, labelled.slot_orientations)
    layers, kinds = with_basal_faults(layers, fault_kinds(layers, labelled.n_threads), labelled.n_threads)
    planar = is_planar(kinds) | is_basal(kinds)
    planar_slots = np.flatnonzero(planar)

    sets = np.arange(len(kinds), dtype=np.int32)
    _join_planes(layers, planar_slots, kinds, sets)
    flatten(sets)
    if labelled.frame.n_atoms < _SMALL_CELL * min_size:
        min_size = 1
    tie_breakers = (kinds[planar], mean_bond_lengths(crystal, planar_slots))
    ids, sizes = ranked_by_size(sets, planar, tie_breakers, min_size)

    slots = members_by_group(ids - 1, len(sizes))
    planes = [_plane_of(layers, kinds, slots.of(plane)) for plane in range(len(sizes))]
    return Faults(labelled.to_atom_order(kinds), planes)


def _plane_of(layers: Layers, kinds: np.ndarray, slots: np.ndarray) -> FaultPlane:
    """Describe the plane that some slots form."""
    return FaultPlane(
        kind=PlanarFault(kinds[slots[0]]),
        atoms=np.sort(layers.crystal.grid.atom[slots]).astype(int),
        normal=_mean_c_axis(layers.quaternions[slots]),
    )


def _mean_c_axis(quaternions: np.ndarray) -> np.ndarray:
    """The line that fits the z axes of some orientations best, whichever way each of them points."""
    x, y, z, w = quaternions.astype(float).T
    axes = np.array([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])
    _, eigenvectors = np.linalg.eigh(axes @ axes.T)
    return with_fixed_sign(eigenvectors[:, -1])


@kernel
def _join_planes(layers: Layers, slots: np.ndarray, kinds: np.ndarray, sets: np.ndarray) -> None:
    """Join each of the slots to the atoms of its plane that are two bonds away, which its neighbours are too."""
    crystal = layers.crystal
    for slot in slots:
        axis = layer_normal(layers, slot)
        for first_bond in entries(crystal, slot):
            for second_bond in entries(crystal, neighbor(crystal, first_bond)):
                other = neighbor(crystal, second_bond)
                if kinds[other] != kinds[slot] or sets[other] == sets[slot]:
                    continue
                if is_along(layers, other, axis):
                    join(sets, slot, other)
