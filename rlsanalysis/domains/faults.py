"""The kind of planar fault that each hcp atom of an fcc crystal belongs to.

Each hcp atom first reads its kind from the two layers on each side of it. With h for an hcp layer, c for an fcc one,
? for any, and the atom's own layer in brackets, the rules are these and their mirror images::

      h [h] h        bulk hcp
      ? [h] h h      bulk hcp
      c [h] h c      an intrinsic stacking fault
      c [h] c h      an extrinsic stacking fault
      c [h] c        otherwise, a twin plane

Heat and other defects hide the stacking from some atoms, and mislead others. So each atom then takes the commonest
kind among its neighbours in its own layer, a few times over.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from rlsanalysis.domains.crystal import entries, neighbor
from rlsanalysis.domains.rotations import FCC, HCP
from rlsanalysis.domains.stacking import (
    NEXT_LAYER,
    Layers,
    is_hcp_along,
    layer_after_next,
    layer_normal,
    next_layer,
    rise,
)
from rlsanalysis.geometry.vectors import opposite
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.threads import over_range


class PlanarFault(IntEnum):
    """What a close-packed atom is part of, as `planar_faults` reports it.

    The kind follows from the stacking of the close-packed layers around the atom. Below, h is a layer of hcp atoms
    and c is a layer of fcc atoms. The faults of fcc consist of hcp atoms, and those of hcp consist of fcc atoms.

    Attributes
    ----------
    NONE : int
        0: the atom is neither hcp nor in a fault of hcp.
    UNRESOLVED : int
        1: the layers beside the atom are not crystalline.
    INTRINSIC : int
        2: an intrinsic stacking fault of fcc, c h h c.
    TWIN : int
        3: a coherent twin plane, c c h c c.
    HCP : int
        4: bulk hcp, h h h.
    EXTRINSIC : int
        5: an extrinsic stacking fault of fcc, c h c h c.
    I1 : int
        6: the growth fault of hcp, h c h.
    I2 : int
        7: the deformation fault of hcp, h c c h.
    HCP_EXTRINSIC : int
        8: the extrinsic fault of hcp, h c c c h.

    Examples
    --------
    The five fcc wedges of a decahedron meet in twin planes.

    >>> from ase.cluster import Decahedron
    >>> from rlsanalysis import PlanarFault, planar_faults
    >>> kinds = planar_faults(Decahedron("Cu", 7, 1, 0))
    >>> int((kinds == PlanarFault.TWIN).sum())
    50
    >>> PlanarFault(2).name
    'INTRINSIC'
    """

    NONE = 0
    UNRESOLVED = 1
    INTRINSIC = 2
    TWIN = 3
    HCP = 4
    EXTRINSIC = 5
    I1 = 6
    I2 = 7
    HCP_EXTRINSIC = 8


#: The kinds of hcp atoms that form planes.
PLANAR_KINDS = (PlanarFault.INTRINSIC, PlanarFault.EXTRINSIC, PlanarFault.TWIN)

# The kinds as plain numbers, for kernels.
_UNRESOLVED = int(PlanarFault.UNRESOLVED)
_INTRINSIC = int(PlanarFault.INTRINSIC)
_TWIN = int(PlanarFault.TWIN)
_BULK_HCP = int(PlanarFault.HCP)
_EXTRINSIC = int(PlanarFault.EXTRINSIC)
# The kinds that can win a vote. Of two with equal votes, the earlier wins.
_CANDIDATES = (_INTRINSIC, _TWIN, _BULK_HCP, _EXTRINSIC)
# Each round carries a kind one bond further into a patch of unresolved atoms.
_VOTING_ROUNDS = 3
# An atom's own kind counts for a little more than a neighbour's, so that it keeps its kind in a tie.
_OWN_VOTE = 1.5


def fault_kinds(layers: Layers, n_threads: int) -> np.ndarray:
    """The `PlanarFault` of each home slot of an hcp atom. Other slots have NONE."""
    crystal = layers.crystal
    hcp_slots = np.flatnonzero(crystal.labels == HCP)
    hcp_slots = hcp_slots[crystal.grid.home[hcp_slots] == hcp_slots]
    kinds = np.zeros(len(crystal.labels), np.int8)

    def read(begin: int, end: int) -> None:
        _read_kinds(layers, hcp_slots[begin:end], kinds)

    def vote(old_kinds: np.ndarray, begin: int, end: int) -> None:
        votes = np.empty(len(PlanarFault))
        _vote(layers, hcp_slots[begin:end], old_kinds, votes, kinds)

    over_range(read, len(hcp_slots), n_threads)
    for _ in range(_VOTING_ROUNDS):
        # All atoms see the kinds of the round before, so their order does not matter.
        over_range(partial(vote, kinds.copy()), len(hcp_slots), n_threads)
    return kinds


def is_planar(kinds: np.ndarray) -> np.ndarray:
    """Whether each kind is a stacking fault or a twin plane of fcc."""
    return (kinds == _INTRINSIC) | (kinds == _TWIN) | (kinds == _EXTRINSIC)


def in_faults(layers: Layers, kinds: np.ndarray) -> np.ndarray:
    """A mask of the home slots of stacking faults and twin planes, with the fcc layer inside an extrinsic fault."""
    mask = is_planar(kinds)
    extrinsic_slots = np.flatnonzero(kinds == _EXTRINSIC)
    if len(extrinsic_slots):
        _mark_enclosed(layers, extrinsic_slots, mask)
    return mask


@kernel
def _read_kinds(layers: Layers, slots: np.ndarray, kinds: np.ndarray) -> None:
    """Set the kinds of some hcp atoms from their stacking alone."""
    for slot in slots:
        kinds[slot] = _kind_from_stacking(layers, slot)


@step
def _kind_from_stacking(layers: Layers, slot: int) -> int:
    """The kind of an hcp atom, by the rules at the top of this module."""
    up = layer_normal(layers, slot)
    down = opposite(up)
    above = next_layer(layers, slot, up)
    below = next_layer(layers, slot, down)
    if above == HCP and below == HCP:
        return _BULK_HCP
    if above == FCC and below == FCC:
        for axis in (up, down):
            if layer_after_next(layers, slot, axis, above) == HCP:
                return _EXTRINSIC
        return _TWIN
    if above == HCP:
        return _kind_of_double_layer(behind=below, beyond=layer_after_next(layers, slot, up, above))
    if below == HCP:
        return _kind_of_double_layer(behind=above, beyond=layer_after_next(layers, slot, down, below))
    return _UNRESOLVED


@step
def _kind_of_double_layer(behind: int, beyond: int) -> int:
    """The kind of an atom that has an hcp layer on one side only, in the stack: behind [h] h beyond."""
    if beyond == HCP:
        return _BULK_HCP
    if beyond == FCC and behind == FCC:
        return _INTRINSIC
    return _UNRESOLVED


@kernel
def _vote(layers: Layers, slots: np.ndarray, old_kinds: np.ndarray, votes: np.ndarray, kinds: np.ndarray) -> None:
    """Give some hcp atoms the commonest of the `old_kinds` in their own layer. `votes` has room for each kind."""
    crystal = layers.crystal
    for slot in slots:
        axis = layer_normal(layers, slot)
        votes.fill(0)
        votes[old_kinds[slot]] = _OWN_VOTE
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            if is_hcp_along(layers, other, axis) and abs(rise(crystal, slot, entry, axis)) < NEXT_LAYER:
                votes[old_kinds[other]] += 1
        kinds[slot] = _winner(votes)


@step
def _winner(votes: np.ndarray) -> int:
    """The candidate with the most votes. An atom stays unresolved only if no candidate has any."""
    winner = _UNRESOLVED
    most_votes = 0.0
    for kind in _CANDIDATES:
        if votes[kind] > most_votes:
            winner = kind
            most_votes = votes[kind]
    return winner


@kernel
def _mark_enclosed(layers: Layers, slots: np.ndarray, mask: np.ndarray) -> None:
    """Mark the fcc atoms that have one of the slots on one side, and an hcp layer on the other."""
    crystal = layers.crystal
    for slot in slots:
        axis = layer_normal(layers, slot)
        for entry in entries(crystal, slot):
            cosine = rise(crystal, slot, entry, axis)
            other = neighbor(crystal, entry)
            if abs(cosine) > NEXT_LAYER and crystal.labels[other] == FCC:
                onward = axis if cosine > 0 else opposite(axis)
                if next_layer(layers, other, onward) == HCP:
                    mask[other] = True
