"""The stacking faults of hcp, which are one, two or three layers of fcc atoms in its basal plane.

With h for a layer of hcp atoms and c for one of fcc atoms::

      h h h c h h h          I1, the growth fault, ...ABABCBCB...
      h h h c c h h h        I2, the deformation fault, ...ABABCACA...
      h h h c c c h h h      the extrinsic fault, ...ABABCABAB...

Bulk hcp must lie on both sides, so the fcc layers between the faults of an fcc crystal are never taken for these.
Each fcc atom counts the layers to it along its <111> axes, and then takes the commonest answer of its fcc neighbours.
"""

import math
from functools import partial

import numpy as np

from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.domains.faults import PlanarFault
from rlsanalysis.domains.rotations import FCC, Quaternion, row, set_row, unit
from rlsanalysis.domains.stacking import NEXT_LAYER, Layers, is_hcp_along, rise
from rlsanalysis.geometry.vectors import cross, opposite, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.threads import over_range

#: The faults, in order of their number of fcc layers.
BASAL_KINDS = (PlanarFault.I1, PlanarFault.I2, PlanarFault.HCP_EXTRINSIC)

_THICKEST = len(BASAL_KINDS)
_KIND_BY_THICKNESS = np.array([PlanarFault.NONE, *BASAL_KINDS], np.int8)
_BULK_HCP = int(PlanarFault.HCP)
# The four <111> axes of a cube.
_DIAGONALS = tuple((x / math.sqrt(3), y / math.sqrt(3), 1 / math.sqrt(3)) for x in (1, -1) for y in (1, -1))
# An fcc atom has twelve bonds, so no more paths than this lead to any layer of a fault, or to the one beyond it.
_MOST_PATHS = 12**_THICKEST


def with_basal_faults(layers: Layers, kinds: np.ndarray, n_threads: int) -> tuple[Layers, np.ndarray]:
    """Add the faults of hcp to the `kinds` of the hcp atoms.

    In the layers that are returned, the atoms of those faults have an orientation whose z axis is the fault's normal.
    """
    crystal = layers.crystal
    candidates = _fcc_near_bulk_hcp(crystal, kinds)
    if len(candidates) == 0:
        return layers, kinds
    turned = Layers(crystal, layers.quaternions.copy())
    thicknesses = np.zeros(len(kinds), np.int8)

    def read(begin: int, end: int) -> None:
        paths = np.empty((2, _MOST_PATHS), np.int64)
        _read_thicknesses(layers, kinds, candidates[begin:end], paths, thicknesses, turned.quaternions)

    def vote(slots: np.ndarray, old: np.ndarray, begin: int, end: int) -> None:
        _vote(crystal, slots[begin:end], old, np.empty(_THICKEST + 1, np.int64), thicknesses)

    over_range(read, len(candidates), n_threads)
    in_faults = np.flatnonzero(thicknesses)
    over_range(partial(vote, in_faults, thicknesses.copy()), len(in_faults), n_threads)
    return turned, np.where(thicknesses > 0, _KIND_BY_THICKNESS[thicknesses], kinds)


def is_basal(kinds: np.ndarray) -> np.ndarray:
    """Whether each kind is a fault of hcp."""
    return kinds >= min(BASAL_KINDS)


def _fcc_near_bulk_hcp(crystal: Crystal, kinds: np.ndarray) -> np.ndarray:
    """The home slots of the fcc atoms within two bonds of bulk hcp, which reaches the middle of any fault."""
    is_near = np.zeros(len(kinds), bool)
    _mark_fcc_neighbors(crystal, np.flatnonzero(kinds == _BULK_HCP), is_near)
    _mark_fcc_neighbors(crystal, np.flatnonzero(is_near), is_near)
    return np.flatnonzero(is_near)


@kernel
def _mark_fcc_neighbors(crystal: Crystal, slots: np.ndarray, marks: np.ndarray) -> None:
    for slot in slots:
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            if crystal.labels[other] == FCC:
                marks[other] = True


@kernel
def _read_thicknesses(
    layers: Layers, kinds: np.ndarray, slots: np.ndarray, paths: np.ndarray, thicknesses: np.ndarray, turned: np.ndarray
) -> None:
    """Set the number of fcc layers around some fcc atoms. An atom where two faults cross is in neither."""
    for slot in slots:
        n_faults = 0
        for diagonal in _DIAGONALS:
            axis = _in_sample(row(layers.quaternions, slot), diagonal)
            above = _layers_to_bulk_hcp(layers, kinds, slot, axis, paths)
            if above > _THICKEST:
                continue
            thickness = above + _layers_to_bulk_hcp(layers, kinds, slot, opposite(axis), paths) - 1
            if thickness <= _THICKEST:
                n_faults += 1
                thicknesses[slot] = thickness if n_faults == 1 else 0
                set_row(turned, slot, _with_z_along(axis))


@step
def _in_sample(orientation: Quaternion, direction: Vector) -> Vector:
    """Where a direction of the crystal points."""
    x, y, z, w = orientation
    inner_turn = plus(cross((x, y, z), direction), scaled(w, direction))
    return plus(direction, scaled(2.0, cross((x, y, z), inner_turn)))


@step
def _with_z_along(axis: Vector) -> Quaternion:
    """The smallest rotation that lays z along one end of an axis."""
    x, y, z = scaled(math.copysign(1.0, axis[2]), axis)
    return unit((-y, x, 0.0, 1 + z))


@routine
def _layers_to_bulk_hcp(layers: Layers, kinds: np.ndarray, slot: int, axis: Vector, paths: np.ndarray) -> int:
    """The number of steps along an axis, through fcc, to a layer that is mostly bulk hcp, or else _THICKEST + 1."""
    crystal = layers.crystal
    layer = paths[0]
    following = paths[1]
    layer[0] = slot
    n_in_layer = int64(1)
    for n_steps in range(1, _THICKEST + 1):
        n_fcc = int64(0)
        n_hcp = 0
        for atom in layer[:n_in_layer]:
            for entry in entries(crystal, atom):
                if rise(crystal, atom, entry, axis) <= NEXT_LAYER:
                    continue
                other = neighbor(crystal, entry)
                if crystal.labels[other] == FCC:
                    following[n_fcc] = other
                    n_fcc += 1
                elif kinds[other] == _BULK_HCP and is_hcp_along(layers, other, axis):
                    n_hcp += 1
        if n_hcp > n_fcc:
            return n_steps
        layer, following = following, layer
        n_in_layer = n_fcc
    return _THICKEST + 1


@kernel
def _vote(crystal: Crystal, slots: np.ndarray, old: np.ndarray, votes: np.ndarray, thicknesses: np.ndarray) -> None:
    """Give some atoms the commonest of the `old` thicknesses among their fcc neighbours. In a tie, they keep theirs."""
    for slot in slots:
        votes.fill(0)
        votes[old[slot]] = 1
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            if crystal.labels[other] == FCC:
                votes[old[other]] += 1
        for thickness in range(len(votes)):
            if votes[thickness] > votes[thicknesses[slot]]:
                thicknesses[slot] = thickness
