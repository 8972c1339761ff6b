"""Planar faults in fcc, from the stacking of the layers above and below each hcp atom."""

from enum import IntEnum
from functools import partial

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_direction, entries, neighbor
from rlsanalysis.domains.rotations import FCC, HCP, c_axis, inner, row
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import kernel, routine, step
from rlsanalysis.runtime.sets import flatten, join
from rlsanalysis.runtime.threads import over_range


class PlanarFault(IntEnum):
    """What an hcp atom is part of. With h for an hcp layer and c for an fcc one:"""

    NONE = 0
    """Not an hcp atom."""
    UNRESOLVED = 1
    """The layers beside it are not crystalline."""
    INTRINSIC = 2
    """c h h c: an intrinsic stacking fault."""
    TWIN = 3
    """c c h c c: a coherent twin plane."""
    HCP = 4
    """h h h: bulk hcp."""
    EXTRINSIC = 5
    """c h c h c: an extrinsic stacking fault."""


_UNRESOLVED = int(PlanarFault.UNRESOLVED)
_INTRINSIC = int(PlanarFault.INTRINSIC)
_TWIN = int(PlanarFault.TWIN)
_BULK = int(PlanarFault.HCP)
_EXTRINSIC = int(PlanarFault.EXTRINSIC)
# In place of the label of a layer that is neither fcc nor hcp.
_UNKNOWN = 0
# The cosine between c and a bond is 0 within a layer and 0.82 to the next.
_NEXT_LAYER = 0.45
# Two c axes belong to one stack above this cosine. Those of fcc's other close-packed planes have 1/3.
_PARALLEL = 0.9
_VOTING_ROUNDS = 3
# An atom's own kind counts for a little more than a neighbour's, so that it keeps its kind in a tie.
_OWN_VOTE = 1.5


def fault_kinds(crystal: Crystal, quaternions: np.ndarray, n_threads: int) -> np.ndarray:
    """A `PlanarFault` for each home slot."""
    slots = np.flatnonzero(crystal.labels == HCP)
    slots = slots[crystal.grid.home[slots] == slots]
    kinds = np.zeros(len(crystal.labels), np.int8)
    over_range(partial(_read_stacking, crystal, quaternions, slots, kinds), len(slots), n_threads)

    def vote(before: np.ndarray, begin: int, end: int) -> None:
        _vote(crystal, quaternions, slots[begin:end], before, np.empty(len(PlanarFault)), kinds)

    for _ in range(_VOTING_ROUNDS):
        over_range(partial(vote, kinds.copy()), len(slots), n_threads)
    return kinds


def fault_sets(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Flat links that join the atoms of each fault."""
    links = np.arange(len(kinds), dtype=np.int32)
    _join_faults(crystal, quaternions, np.flatnonzero(is_planar(kinds)), kinds, links)
    flatten(links)
    return links


def is_planar(kinds: np.ndarray) -> np.ndarray:
    """Whether each kind is a stacking fault or a twin plane."""
    return (kinds == _INTRINSIC) | (kinds == _TWIN) | (kinds == _EXTRINSIC)


def in_faults(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """The home slots of stacking faults and twin planes, with the fcc layer inside an extrinsic fault."""
    mask = is_planar(kinds)
    extrinsic = np.flatnonzero(kinds == _EXTRINSIC)
    if len(extrinsic):
        _mark_enclosed(crystal, quaternions, extrinsic, mask)
    return mask


@step
def _opposite(axis: Vector) -> Vector:
    return -axis[0], -axis[1], -axis[2]


@step
def _rise(crystal: Crystal, slot: int, entry: int, axis: Vector) -> float:
    """The cosine between a bond and an axis."""
    return inner(bond_direction(crystal, slot, entry), axis)


@step
def _in_stack(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> bool:
    """Whether an atom is hcp, with its layers across the axis."""
    return crystal.labels[slot] == HCP and abs(inner(c_axis(row(quaternions, slot)), axis)) > _PARALLEL


@step
def _layer_label(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> int:
    """What an atom says about its layer: FCC, HCP or _UNKNOWN."""
    if crystal.labels[slot] == FCC:
        return FCC
    if _in_stack(crystal, quaternions, slot, axis):
        return HCP
    return _UNKNOWN


@step
def _majority(fcc_excess: int) -> int:
    """A layer's label, from the number of its fcc atoms less the number of its hcp atoms."""
    if fcc_excess > 0:
        return FCC
    if fcc_excess < 0:
        return HCP
    return _UNKNOWN


@routine
def _fcc_excess(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> int:
    """Among an atom's three neighbours in the next layer along the axis, the fcc atoms less the hcp atoms."""
    excess = 0
    for entry in entries(crystal, slot):
        if _rise(crystal, slot, entry, axis) > _NEXT_LAYER:
            label = _layer_label(crystal, quaternions, neighbor(crystal, entry), axis)
            if label == FCC:
                excess += 1
            elif label == HCP:
                excess -= 1
    return excess


@routine
def _second_layer(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector, first_layer: int) -> int:
    """The label of the layer after the next, as seen from all the neighbours that have the next layer's label."""
    excess = 0
    for entry in entries(crystal, slot):
        if _rise(crystal, slot, entry, axis) > _NEXT_LAYER:
            other = neighbor(crystal, entry)
            if _layer_label(crystal, quaternions, other, axis) == first_layer:
                excess += _fcc_excess(crystal, quaternions, other, axis)
    return _majority(excess)


@step
def _stacking_kind(crystal: Crystal, quaternions: np.ndarray, slot: int) -> int:
    """The kind of an hcp atom, from the two layers on each side of it."""
    up = c_axis(row(quaternions, slot))
    down = _opposite(up)
    above = _majority(_fcc_excess(crystal, quaternions, slot, up))
    below = _majority(_fcc_excess(crystal, quaternions, slot, down))
    if above == HCP and below == HCP:
        return _BULK
    if above == FCC and below == FCC:
        for axis in (up, down):
            if _second_layer(crystal, quaternions, slot, axis, above) == HCP:
                return _EXTRINSIC
        return _TWIN
    if above == HCP:
        beyond = _second_layer(crystal, quaternions, slot, up, above)
        behind = below
    elif below == HCP:
        beyond = _second_layer(crystal, quaternions, slot, down, below)
        behind = above
    else:
        return _UNRESOLVED
    if beyond == HCP:
        return _BULK
    if beyond == FCC and behind == FCC:
        return _INTRINSIC
    return _UNRESOLVED


@kernel
def _read_stacking(
    crystal: Crystal, quaternions: np.ndarray, slots: np.ndarray, kinds: np.ndarray, begin: int, end: int
) -> None:
    for slot in slots[begin:end]:
        kinds[slot] = _stacking_kind(crystal, quaternions, slot)


@kernel
def _vote(
    crystal: Crystal,
    quaternions: np.ndarray,
    slots: np.ndarray,
    before: np.ndarray,
    votes: np.ndarray,
    kinds: np.ndarray,
) -> None:
    """Take the commonest kind in the atom's own layer, which fills in where heat or a defect hid the stacking."""
    for slot in slots:
        axis = c_axis(row(quaternions, slot))
        votes.fill(0)
        votes[before[slot]] = _OWN_VOTE
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            if _in_stack(crystal, quaternions, other, axis) and abs(_rise(crystal, slot, entry, axis)) < _NEXT_LAYER:
                votes[before[other]] += 1
        best = _UNRESOLVED
        most = 0.0
        for kind in range(_INTRINSIC, _EXTRINSIC + 1):
            if votes[kind] > most:
                best = kind
                most = votes[kind]
        kinds[slot] = best


@kernel
def _join_faults(
    crystal: Crystal, quaternions: np.ndarray, slots: np.ndarray, kinds: np.ndarray, links: np.ndarray
) -> None:
    """Join within two bonds, which bridges an extrinsic fault's middle layer and atoms that heat left unlabelled."""
    for slot in slots:
        axis = c_axis(row(quaternions, slot))
        for entry in entries(crystal, slot):
            for onward in entries(crystal, neighbor(crystal, entry)):
                other = neighbor(crystal, onward)
                if kinds[other] != kinds[slot] or links[other] == links[slot]:
                    continue
                if _in_stack(crystal, quaternions, other, axis):
                    join(links, slot, other)


@kernel
def _mark_enclosed(crystal: Crystal, quaternions: np.ndarray, slots: np.ndarray, mask: np.ndarray) -> None:
    """Mark the fcc atoms that have one of the slots on one side, and an hcp layer on the other."""
    for slot in slots:
        axis = c_axis(row(quaternions, slot))
        for entry in entries(crystal, slot):
            rise = _rise(crystal, slot, entry, axis)
            other = neighbor(crystal, entry)
            if abs(rise) > _NEXT_LAYER and crystal.labels[other] == FCC:
                onward = axis if rise > 0 else _opposite(axis)
                if _majority(_fcc_excess(crystal, quaternions, other, onward)) == HCP:
                    mask[other] = True
