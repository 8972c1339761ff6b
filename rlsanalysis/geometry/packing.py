"""The kinds of packing that denoising tells apart, and how neighbours correct each other's.

An atom that is given the wrong packing is pushed towards the wrong lattice, and spoils the labels all around it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.surroundings import Sixteen
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes, load, take, total, where
from rlsanalysis.runtime.threads import over_range

#: The kinds of packing, each numbered by the atoms in its first shell.
CLOSE_PACKED = 12
FOURFOLD = 4
SIXFOLD = 6

# The melt of a diamond lattice has about six neighbours, and a longer spacing. So has a knot of displaced atoms in
# the hot crystal. Their springs would tear at the lattice, so this many layers of them take its packing instead.
_N_MELT_LAYERS = 2
# An atom is in the next layer if this many of its 16 nearest are fourfold.
_LEAST_FOURFOLD_NEIGHBORS = 4


class _Scales(NamedTuple):
    """Every slot's packing and spacing, the images' too, in types that fit the lanes of a vector."""

    packing: np.ndarray
    spacing: np.ndarray


def agree_on_packing(
    grid: Grid, nearest: Sixteen, is_melt: np.ndarray, packing: np.ndarray, spacing: np.ndarray, n_threads: int
) -> None:
    """Correct `packing` and `spacing`, which are by home slot. `is_melt` marks sixfold atoms without right angles."""
    n_slots = len(grid.home)

    def current() -> _Scales:
        return _Scales(packing[grid.home].astype(np.int32), spacing[grid.home])

    if np.count_nonzero(packing == CLOSE_PACKED) == grid.n_atoms:
        return
    over_range(partial(_follow_majority, grid, nearest, current(), packing, spacing), n_slots, n_threads)
    if not (is_melt.any() and (packing == FOURFOLD).any()):
        return
    for _ in range(_N_MELT_LAYERS):
        over_range(partial(_extend_fourfold, nearest, is_melt, current(), packing, spacing), n_slots, n_threads)


@step
def _listed(nearest: Sixteen, slot: int) -> tuple[Any, int]:
    """An atom's row of slots, and the mask of the lanes that hold a neighbour."""
    others = load(nearest.slots, slot * WIDTH)
    return others, first_lanes(WIDTH) & ~(others == slot)


@step
def _mean_spacing(before: _Scales, others: Any, mask: int) -> np.float32:
    """The mean spacing of the slots in some of the lanes."""
    return total(where(mask, take(before.spacing, others), 0.0)) / np.float32(count_bits(mask))


@kernel
def _follow_majority(
    grid: Grid, nearest: Sixteen, before: _Scales, packing: np.ndarray, spacing: np.ndarray, begin: int, end: int
) -> None:
    """Where most of an atom's neighbours share another packing, give it that and their mean spacing."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        others, listed = _listed(nearest, slot)
        theirs = take(before.packing, others)
        for kind in (FOURFOLD, SIXFOLD, CLOSE_PACKED):
            voters = (theirs == kind) & listed
            if kind != packing[slot] and 2 * count_bits(voters) > count_bits(listed):
                packing[slot] = kind
                spacing[slot] = _mean_spacing(before, others, voters)


@kernel
def _extend_fourfold(
    nearest: Sixteen,
    is_melt: np.ndarray,
    before: _Scales,
    packing: np.ndarray,
    spacing: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """Give one more layer of the melt the packing and the spacing of the fourfold atoms beside it."""
    for slot in range(max(begin, 0), end):
        if not is_melt[slot] or packing[slot] != SIXFOLD:
            continue
        others, listed = _listed(nearest, slot)
        fourfold = (take(before.packing, others) == FOURFOLD) & listed
        if count_bits(fourfold) >= _LEAST_FOURFOLD_NEIGHBORS:
            packing[slot] = FOURFOLD
            spacing[slot] = _mean_spacing(before, others, fourfold)
