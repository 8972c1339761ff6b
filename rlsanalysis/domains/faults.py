"""Planar faults in fcc, from the stacking of the layers above and below each hcp atom."""

from enum import IntEnum
from functools import partial

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_direction, entries, neighbor
from rlsanalysis.domains.rotations import FCC, HCP, c_axis, inner, mix, row
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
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


_UNRESOLVED, _INTRINSIC, _TWIN, _BULK, _EXTRINSIC = range(1, 6)
# The cosine between c and a bond is 0 within a layer and 0.82 to the next.
_NEXT_LAYER = 0.45
# Two c axes belong to one stack above this cosine. Those of fcc's other close-packed planes have 1/3.
_PARALLEL = 0.9
_N_VOTES = 3


def fault_kinds(crystal: Crystal, quaternions: np.ndarray, n_threads: int) -> np.ndarray:
    """A `PlanarFault` for each home slot."""
    kinds, settled = np.zeros((2, len(crystal.labels)), np.int8)
    over_range(partial(_read_stacking, crystal, quaternions, kinds), len(kinds), n_threads)
    for _ in range(_N_VOTES):
        over_range(partial(_vote, crystal, quaternions, kinds, settled), len(kinds), n_threads)
        kinds, settled = settled, kinds
    return kinds


def fault_sets(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Flat links that join the atoms of each fault."""
    links = np.arange(len(kinds), dtype=np.int32)
    _join_faults(crystal, quaternions, kinds, links)
    flatten(links)
    return links


def in_faults(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """The home slots of stacking faults and twin planes, with the fcc layer inside an extrinsic fault."""
    mask = np.isin(kinds, (_INTRINSIC, _TWIN, _EXTRINSIC))
    if (kinds == _EXTRINSIC).any():
        _mark_enclosed(crystal, quaternions, kinds, mask)
    return mask


@step
def _in_stack(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> bool:
    return crystal.labels[slot] == HCP and abs(inner(c_axis(row(quaternions, slot)), axis)) > _PARALLEL


@routine
def _next_layer(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> tuple[int, int]:
    """The label that most of the next layer's three atoms have, or 0, and one of the atoms that have it."""
    balance = fcc_slot = hcp_slot = 0
    for entry in entries(crystal, slot):
        if inner(bond_direction(crystal, slot, entry), axis) > _NEXT_LAYER:
            other = neighbor(crystal, entry)
            if crystal.labels[other] == FCC:
                balance, fcc_slot = balance + 1, other
            elif _in_stack(crystal, quaternions, other, axis):
                balance, hcp_slot = balance - 1, other
    return (FCC, fcc_slot) if balance > 0 else (HCP, hcp_slot) if balance < 0 else (0, slot)


@step
def _two_layers(crystal: Crystal, quaternions: np.ndarray, slot: int, axis: Vector) -> tuple[int, int]:
    first, onward = _next_layer(crystal, quaternions, slot, axis)
    return first, _next_layer(crystal, quaternions, onward, axis)[0] if first else 0


@kernel
def _read_stacking(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray, begin: int, end: int) -> None:
    for slot in range(max(begin, 0), end):
        if crystal.grid.home[slot] != slot or crystal.labels[slot] != HCP:
            continue
        axis = c_axis(row(quaternions, slot))
        up, further_up = _two_layers(crystal, quaternions, slot, axis)
        down, further_down = _two_layers(crystal, quaternions, slot, mix(-1.0, axis, 0.0, axis))
        if down == HCP and up != HCP:
            up, further_up, down, further_down = down, further_down, up, further_up
        if up == HCP and (further_up == HCP or down == HCP):
            kinds[slot] = _BULK
        elif up == HCP and further_up == FCC and down == FCC:
            kinds[slot] = _INTRINSIC
        elif up == FCC and down == FCC:
            kinds[slot] = _EXTRINSIC if further_up == HCP or further_down == HCP else _TWIN
        else:
            kinds[slot] = _UNRESOLVED


@kernel
def _vote(
    crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray, settled: np.ndarray, begin: int, end: int
) -> None:
    """Take the commonest kind in the atom's own layer, which fills in where heat or a defect hid the stacking."""
    for slot in range(max(begin, 0), end):
        if kinds[slot] == 0:
            continue
        axis, votes = (
            c_axis(row(quaternions, slot)),
            3 << 8 * int64(kinds[slot]),
        )  # a byte a kind; a tie changes nothing
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            if (
                _in_stack(crystal, quaternions, other, axis)
                and abs(inner(bond_direction(crystal, slot, entry), axis)) < _NEXT_LAYER
            ):
                votes += 2 << 8 * int64(kinds[other])
        best, most = _UNRESOLVED, 0
        for kind in range(_INTRINSIC, _EXTRINSIC + 1):
            if votes >> 8 * kind & 255 > most:
                best, most = kind, votes >> 8 * kind & 255
        settled[slot] = best


@kernel
def _join_faults(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray, links: np.ndarray) -> None:
    """Within two bonds, which bridges an extrinsic fault's middle layer and atoms that heat left unlabelled."""
    for slot in range(len(kinds)):
        if kinds[slot] <= _UNRESOLVED or kinds[slot] == _BULK:
            continue
        axis = c_axis(row(quaternions, slot))
        for entry in entries(crystal, slot):
            for onward in entries(crystal, neighbor(crystal, entry)):
                other = neighbor(crystal, onward)
                if other < slot and kinds[other] == kinds[slot] and _in_stack(crystal, quaternions, other, axis):
                    join(links, slot, other)


@kernel
def _mark_enclosed(crystal: Crystal, quaternions: np.ndarray, kinds: np.ndarray, mask: np.ndarray) -> None:
    for slot in range(len(kinds)):
        if kinds[slot] == _EXTRINSIC:
            axis = c_axis(row(quaternions, slot))
            for entry in entries(crystal, slot):
                height, other = inner(bond_direction(crystal, slot, entry), axis), neighbor(crystal, entry)
                if abs(height) > _NEXT_LAYER and crystal.labels[other] == FCC:
                    mask[other] |= (
                        _next_layer(crystal, quaternions, other, mix(np.sign(height), axis, 0.0, axis))[0] == HCP
                    )
