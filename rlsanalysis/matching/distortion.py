"""Tell whether denoising has removed a static distortion, and so turned another crystal into bcc or hcp.

There are two signs of that. Denoising may have moved an atom and its neighbours along one line, as it does in B19′,
while heat displaces them in all directions. Or it may have left an atom far from the centre of its neighbours, as it
does in ω. Only where many atoms show one of these are the templates of such phases tried.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import Bonds, offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.matrices import ZERO, ZERO_MATRIX, plus_outer_product, vector_at
from rlsanalysis.geometry.vectors import inner, minus, opposite, plus, scaled
from rlsanalysis.runtime.jit import int64, kernel
from rlsanalysis.structures import Structure

#: The built-in templates that denoising turns into a standard structure.
DISTORTED_PHASES = ("omega", "b19p")

_BCC = int(Structure.BCC)
_HCP = int(Structure.HCP)
_FCC = int(Structure.FCC)
_N_PROBES = 512
# Each neighbour of a probed atom must have this many bonds. Surfaces move along one line too, outwards.
_FEWEST_BONDS = 11
# With C the covariance of the displacements, this is tr(C²) / tr(C)². It is 1 along one line, and about 0.4 for heat.
_LEAST_ANISOTROPY = 0.6
_STRONG_ANISOTROPY = 0.7
# Smaller displacements, in bond lengths, would not have changed a label.
_LEAST_DISPLACEMENT = 0.05
# In bond lengths. It is 0.2 in ω, and hardly ever above 0.1 in a denoised lattice.
_LEAST_OFF_CENTRE = 0.12
# The templates are tried if this fraction of the probed atoms is suspect.
_LEAST_SUSPECTS = 0.1
_FEWEST_SUSPECTS = 4
# A few labelled atoms in a liquid are distorted by chance.
_FEWEST_FOR_CERTAINTY = 30


class Suspicion(NamedTuple):
    """What some of the atoms show."""

    atoms: np.ndarray
    """Those that show a sign."""
    is_beyond_doubt: bool
    """Whether most of the probed atoms show one so clearly that heat is ruled out."""


class _Signs(NamedTuple):
    """For every so many slots. They are NaN where there is no labelled atom, or it lies beneath a surface."""

    anisotropy: np.ndarray
    off_centre: np.ndarray


def suspect_distortion(raw: Frame, denoised: Frame, grid: Grid, bonds: Bonds, labels: np.ndarray) -> Suspicion | None:
    """Probe some of the labelled atoms. `labels` is by slot. None means that nothing is amiss."""
    stride = max(1, len(labels) // _N_PROBES)
    signs = _Signs(*np.full((2, len(range(0, len(labels), stride))), np.nan))
    _probe(raw.positions, denoised.positions, grid, bonds, labels, stride, signs)
    n_probed = int(np.count_nonzero(signs.off_centre >= 0))
    is_off_centre = signs.off_centre > _LEAST_OFF_CENTRE
    suspects = np.flatnonzero((signs.anisotropy > _LEAST_ANISOTROPY) | is_off_centre)
    if len(suspects) < max(min(_FEWEST_SUSPECTS, n_probed), _LEAST_SUSPECTS * n_probed, 1):
        return None
    n_clear = int(np.count_nonzero((signs.anisotropy > _STRONG_ANISOTROPY) | is_off_centre))
    return Suspicion(grid.atom[suspects * stride], n_probed >= _FEWEST_FOR_CERTAINTY and 2 * n_clear > n_probed)


@kernel
def _probe(
    raw: np.ndarray, denoised: np.ndarray, grid: Grid, bonds: Bonds, labels: np.ndarray, stride: int, signs: _Signs
) -> None:
    """Fill in the signs. The anisotropy is 0 where the displacements are small."""
    for slot in range(0, len(labels), stride):
        if grid.home[slot] != slot or labels[slot] not in (_FCC, _HCP, _BCC):
            continue
        count = int64(bonds.size[slot])
        mean = ZERO
        moments = ZERO_MATRIX
        centre = ZERO
        bond2 = 0.0
        is_inside = True
        for entry in range(bonds.first[slot], bonds.first[slot] + count):
            other = int64(bonds.slots[entry])
            is_inside &= bonds.size[grid.home[other]] >= _FEWEST_BONDS
            x, y, z = offset(grid, slot, other)
            bond = (x * grid.unit, y * grid.unit, z * grid.unit)
            centre = plus(centre, scaled(1 / count, bond))
            bond2 += inner(bond, bond) / count
            atom = int64(grid.atom[other])
            move = minus(vector_at(raw, atom), vector_at(denoised, atom))
            mean = plus(mean, scaled(1 / count, move))
            moments = plus_outer_product(moments, scaled(1 / count, move), move)
        if not is_inside:
            continue
        probe = slot // stride
        signs.off_centre[probe] = math.sqrt(inner(centre, centre) / bond2)
        row_x, row_y, row_z = plus_outer_product(moments, opposite(mean), mean)  # the covariance of the displacements
        variance = row_x[0] + row_y[1] + row_z[2]
        squares = inner(row_x, row_x) + inner(row_y, row_y) + inner(row_z, row_z)
        is_displaced = variance > _LEAST_DISPLACEMENT**2 * bond2
        signs.anisotropy[probe] = squares / variance**2 if is_displaced else 0.0
