"""Read the stacking of the close-packed layers around an atom.

An hcp atom's c axis is the normal of its layer. Its bonds therefore fall into three groups, by their cosine with that
axis: six within the layer, three to the layer above, and three to the layer below. A neighbouring layer is fcc or hcp
according to the majority of the atoms that those bonds reach, so one atom that heat left unlabelled does not hide it.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_direction, entries, neighbor
from rlsanalysis.domains.rotations import FCC, HCP, c_axis, row
from rlsanalysis.geometry.vectors import inner
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import routine, step

#: In place of the label of a layer that is neither fcc nor hcp.
UNKNOWN = 0
#: The `rise` of a bond is 0 within a layer and 0.82 to the next. This lies between.
NEXT_LAYER = 0.45
# Two c axes belong to one stack above this cosine. Those of fcc's other close-packed planes have 1/3.
_PARALLEL = 0.9


class Layers(NamedTuple):
    """A crystal with the orientation of each home slot, which tells how the layers of its hcp atoms lie."""

    crystal: Crystal
    quaternions: np.ndarray


@step
def layer_normal(layers: Layers, slot: int) -> Vector:
    """The c axis of an hcp atom. Which of its two ends this points to is arbitrary."""
    return c_axis(row(layers.quaternions, slot))


@step
def rise(crystal: Crystal, slot: int, entry: int, axis: Vector) -> float:
    """The cosine between a bond and an axis."""
    return inner(bond_direction(crystal, slot, entry), axis)


@step
def is_along(layers: Layers, slot: int, axis: Vector) -> bool:
    """Whether an atom's `layer_normal` lies along an axis."""
    return abs(inner(layer_normal(layers, slot), axis)) > _PARALLEL


@step
def is_hcp_along(layers: Layers, slot: int, axis: Vector) -> bool:
    """Whether an atom is hcp, with its c axis along the given one."""
    return layers.crystal.labels[slot] == HCP and is_along(layers, slot, axis)


@step
def next_layer(layers: Layers, slot: int, axis: Vector) -> int:
    """The label of the layer that follows an atom's own along the axis: FCC, HCP or UNKNOWN."""
    return _majority(_fcc_excess(layers, slot, axis))


@routine
def layer_after_next(layers: Layers, slot: int, axis: Vector, next_label: int) -> int:
    """The label of the second layer along the axis, as seen from the neighbours that have the next layer's label."""
    crystal = layers.crystal
    excess = 0
    for entry in entries(crystal, slot):
        if rise(crystal, slot, entry, axis) > NEXT_LAYER:
            other = neighbor(crystal, entry)
            if _label_in_stack(layers, other, axis) == next_label:
                excess += _fcc_excess(layers, other, axis)
    return _majority(excess)


@routine
def _fcc_excess(layers: Layers, slot: int, axis: Vector) -> int:
    """Among an atom's three neighbours in the next layer along the axis, the fcc atoms less the hcp atoms."""
    crystal = layers.crystal
    excess = 0
    for entry in entries(crystal, slot):
        if rise(crystal, slot, entry, axis) > NEXT_LAYER:
            label = _label_in_stack(layers, neighbor(crystal, entry), axis)
            if label == FCC:
                excess += 1
            elif label == HCP:
                excess -= 1
    return excess


@step
def _label_in_stack(layers: Layers, slot: int, axis: Vector) -> int:
    """What an atom says about its layer. An hcp atom of a fault that crosses the stack says nothing."""
    if layers.crystal.labels[slot] == FCC:
        return FCC
    if is_hcp_along(layers, slot, axis):
        return HCP
    return UNKNOWN


@step
def _majority(fcc_excess: int) -> int:
    """A layer's label, from the number of its fcc atoms less the number of its hcp atoms."""
    if fcc_excess > 0:
        return FCC
    if fcc_excess < 0:
        return HCP
    return UNKNOWN
