"""The forces that denoise diamond and simple cubic lattices, which would collapse under any pressure.

Their bonds are springs instead. Noise often brings a second neighbour nearer than a first, so distance alone cannot
say which the bonds are. But a second neighbour lies behind an atom that is bonded to both, and a first neighbour
lies behind none. The bonds are judged anew at every step, so that an early mistake is undone.

Distances and forces are in units of the local spacing.
"""

from typing import Any

import numpy as np

from rlsanalysis.geometry.packing import FOURFOLD
from rlsanalysis.geometry.search import Shell
from rlsanalysis.geometry.survey import clip_to_unit
from rlsanalysis.runtime.jit import step
from rlsanalysis.runtime.lanes import dot, load, maximum, minimum, repeat, total, where

# Any atom that hides another is among this many nearest, even with noise.
_N_SCREENING = 8
# In each pair below, the weight of a bond goes from 0 at the first value to 1 at the second.
# The exposure is 4/3 for a bond of diamond and -1/3 for a second neighbour. In simple cubic it is 1 and 0.
_FOURFOLD_EXPOSURE = (0.1, 0.6)
_SIXFOLD_EXPOSURE = (0.25, 0.6)
# Nothing hides the atoms across a vacancy, so a bond must be short too.
_FOURFOLD_BOND_LENGTH = (1.5, 1.4)
_SIXFOLD_BOND_LENGTH = (1.6, 1.5)

# Second neighbours are kept from coming nearer than this: sqrt(8/3) in diamond, just inside sqrt(2) in simple cubic.
_FOURFOLD_SECOND_SHELL = 1.63
_SIXFOLD_SECOND_SHELL = 1.39
# Diamond's angles are soft, so its second neighbours are also pulled in. The pull ends before the third shell.
_PULL_RANGE = (1.9, 1.8)


@step
def open_push(shell: Shell, distance: Any, spacing: Any, packing: int) -> Any:
    """How hard each of the 16 neighbours in the shell repels an atom with fourfold or sixfold packing."""
    exposure = _exposure(shell) / (spacing * spacing)
    if packing == FOURFOLD:
        bond_weight = _fade(exposure, _FOURFOLD_EXPOSURE) * _fade(distance, _FOURFOLD_BOND_LENGTH)
        # An atom with three bonds, as in graphene, has no reason to have tetrahedral angles.
        n_bonds = total(where(load(shell.r2, 0) > 0, bond_weight, 0.0))
        fourth_bond = min(max(n_bonds - np.float32(FOURFOLD - 1), np.float32(0)), np.float32(1))
        overlap = _FOURFOLD_SECOND_SHELL - distance
        unbonded = where(overlap > 0, overlap, overlap * _fade(distance, _PULL_RANGE) * fourth_bond)
    else:
        bond_weight = _fade(exposure, _SIXFOLD_EXPOSURE) * _fade(distance, _SIXFOLD_BOND_LENGTH)
        unbonded = maximum(_SIXFOLD_SECOND_SHELL - distance, 0.0)
    spring = 1 - distance
    return unbonded + bond_weight * (spring - unbonded)


@step
def _exposure(shell: Shell) -> Any:
    """For each neighbour, the least scalar product of the vectors from a third atom to it and to the centre.

    It is negative if a third atom lies inside the sphere that has the pair for its diameter, as in Gabriel's test.
    """
    bonds = (load(shell.x, 0), load(shell.y, 0), load(shell.z, 0))
    least = repeat(np.inf)
    for third in range(_N_SCREENING):
        if shell.r2[third] == 0:  # a spare lane
            continue
        products = shell.r2[third] - dot(bonds, (shell.x[third], shell.y[third], shell.z[third]))
        least = where(1 << third, least, minimum(products, least))
    return least


@step
def _fade(values: Any, ends: tuple[float, float]) -> Any:
    """In each lane, 0 at the first end and beyond it, 1 at the second and beyond it, and linear between them."""
    zero_at, one_at = ends
    return clip_to_unit((values - zero_at) * (1 / (one_at - zero_at)))
