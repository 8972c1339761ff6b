"""Find the grains that are only the crystalline parts of a boundary, and so have no boundaries of their own.

There are two kinds. A *film* is a layer of another structure, such as the hcp in the core of some bcc boundaries. A
*bridge* is the lattice between two dislocations of a low-angle boundary. Their strain turns it away from both grains,
and with heat that can be enough to make it a grain.
"""

import numpy as np

from rlsanalysis.domains.crystal import Crystal, entries, neighbor
from rlsanalysis.domains.disorientation import LOW_ANGLE
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.rotations import FCC
from rlsanalysis.domains.surfaces import Surfaces
from rlsanalysis.runtime.jit import kernel

# In spacings, which is the cube root of the volume per atom: the Burgers vector of fcc, hcp and bcc is 1.09 to 1.12.
_BURGERS_VECTOR = 1.1
# In spacings. A sphere that is wider than this has over 500 atoms, and counts as a grain at any misorientation.
_WIDEST_BRIDGE = 10.0


def find_films(labelled: LabelledFrame, grains: GrainResult) -> np.ndarray:
    """A mask of the grains that have no atom whose neighbours all share its label and its grain.

    In fcc, where twins can be as thin as that, only grains of other structures count as films.
    """
    is_mostly_fcc = grains.structures[0] == FCC
    is_kept_by_id = np.append(False, is_mostly_fcc & (grains.structures == FCC))
    if not is_kept_by_id[1:].all():
        _mark_grains_with_interior(labelled.crystal, grains.ids, is_kept_by_id)
    return ~is_kept_by_id[1:]


def find_bridges(sizes: np.ndarray, surfaces: Surfaces, degrees: np.ndarray, spacing: float) -> np.ndarray:
    """A mask of the grains that are too narrow for a wall of dislocations to separate them from a wider neighbour.

    By Frank's formula, a misorientation θ takes a dislocation every b / θ. A grain's width is that of the sphere with
    the same ratio of volume to boundary area, which a supercell does not change. `degrees` are the boundaries' θ.
    """
    rows = surfaces.pairs - 1
    areas = np.bincount(rows.ravel(), np.repeat(surfaces.areas, 2), len(sizes)) / spacing**2
    widths = np.divide(6 * sizes, areas, out=np.full(len(sizes), np.inf), where=areas > 0)
    is_bridge = np.zeros(len(sizes), bool)
    for own, other in (rows.T, rows.T[::-1]):
        is_narrow = widths[own] < np.minimum(widths[other], _WIDEST_BRIDGE)
        has_no_wall = (degrees < LOW_ANGLE) & (widths[own] * np.radians(degrees) < _BURGERS_VECTOR)
        is_bridge[own[is_narrow & has_no_wall]] = True
    return is_bridge


@kernel
def _mark_grains_with_interior(crystal: Crystal, ids: np.ndarray, marks: np.ndarray) -> None:
    """Set `marks`, which is indexed by id, for the grains that have an interior atom."""
    for slot, label in enumerate(crystal.labels):
        grain = ids[crystal.grid.atom[slot]]
        if marks[grain] or label == 0 or crystal.grid.home[slot] != slot:
            continue
        is_interior = True
        for entry in entries(crystal, slot):
            other = neighbor(crystal, entry)
            is_interior &= crystal.labels[other] == label and ids[crystal.grid.atom[other]] == grain
        marks[grain] = is_interior
