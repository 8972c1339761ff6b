"""The lengths of the lattices in a labelled frame."""

import math

import numpy as np

from rlsanalysis.domains.crystal import bond_vector, entries, mean_bond_lengths
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.rotations import HCP
from rlsanalysis.domains.stacking import NEXT_LAYER, Layers, layer_normal
from rlsanalysis.geometry.grid import home_slots
from rlsanalysis.geometry.vectors import inner
from rlsanalysis.runtime.jit import kernel

# The cube root of the volume per atom over the mean bond length is 0.89 in close packing, and 0.86 in bcc.
_SPACING_PER_BOND = 0.88


def crystal_spacing(labelled: LabelledFrame, ids: np.ndarray) -> float:
    """The cube root of the volume per atom in the crystals of some grains, of which there must be one."""
    if labelled.recognised is not None and labelled.recognised.found:
        found = max(labelled.recognised.found, key=lambda found: len(found.match.atoms))
        volume_ratios = np.abs(np.linalg.det(found.match.placement[:, :3].astype(float)))
        return float(np.cbrt(volume_ratios.mean() * found.form.motif.volume_per_atom))
    crystal = labelled.crystal
    slots = home_slots(crystal.grid)
    slots = slots[(crystal.labels[slots] > 0) & (ids[crystal.grid.atom[slots]] > 0)]
    return _SPACING_PER_BOND * float(mean_bond_lengths(crystal, slots).mean()) * crystal.grid.unit


def axial_ratios(labelled: LabelledFrame, ids: np.ndarray, n_grains: int) -> np.ndarray:
    """The c/a of each grain's hcp atoms, or NaN if it has none."""
    sums = np.zeros((n_grains + 1, 2))
    counts = np.zeros((n_grains + 1, 2))
    _add_lengths(Layers(labelled.crystal, labelled.slot_orientations), ids, sums, counts)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    a, half_c = means[1:].T  # the first row is for the atoms of no grain
    return 2 * half_c / a


@kernel
def _add_lengths(layers: Layers, ids: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> None:
    """For each grain, add up the lengths of the bonds within a layer, and the heights of those between layers."""
    crystal = layers.crystal
    for slot in range(len(crystal.labels)):
        if crystal.labels[slot] != HCP or crystal.grid.home[slot] != slot:
            continue
        grain = ids[crystal.grid.atom[slot]]
        axis = layer_normal(layers, slot)
        for entry in entries(crystal, slot):
            bond = bond_vector(crystal, slot, entry)
            length = math.sqrt(inner(bond, bond))
            height = abs(inner(bond, axis))
            if height < NEXT_LAYER * length:
                sums[grain, 0] += length
                counts[grain, 0] += 1
            else:
                sums[grain, 1] += height
                counts[grain, 1] += 1
