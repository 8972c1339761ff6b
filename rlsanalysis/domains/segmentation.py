"""Divide the atoms into grains: connected sets of one structure and one orientation.

Crystalline atoms are merged into sets while the sets' *mean* orientations agree. Unlike a test on neighbouring atoms
alone, that neither leaks through a low-angle boundary nor minds thermal noise. The sets that are large enough then
adopt the atoms around them, and the faults that run through them.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.adoption import adopt
from rlsanalysis.domains.basal_faults import is_basal, with_basal_faults
from rlsanalysis.domains.contacts import NONE, Sets, compactness, renumbered, with_rows
from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.faults import PlanarFault, fault_kinds, in_faults
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.links import linked_crystal
from rlsanalysis.domains.merging import merge
from rlsanalysis.domains.ripples import without_ripples
from rlsanalysis.domains.rotations import SAME_ORIENTATION, Symmetries, alignments, smallest_equivalents
from rlsanalysis.domains.stacking import Layers
from rlsanalysis.domains.symmetry import symmetries_for
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import home_slots
from rlsanalysis.runtime.sets import ranks

# Enough rounds of adoption to cross the three layers of an extrinsic fault from one side.
_FAULT_LAYERS = 3
# An atom of a twin plane has three neighbours on each side. Two count as much as three, so that an atom that heat
# has left out of a grain does not decide the side.
_TWIN_VOTES = 2
# Three numbers in no simple ratio.
_OBLIQUE = np.array([1.0, 0.5772, 0.2361])


class Segments(NamedTuple):
    """Grains, in order of falling size."""

    crystal: Crystal
    """The bonds along which the grains have grown."""
    ids: np.ndarray
    """The grain of each of its home slots, counted from 1, or 0."""
    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray


def segment(labelled: LabelledFrame, max_degrees: float, min_size: int) -> Segments:
    """Divide the selected atoms into grains that have at least `min_size` crystalline atoms."""
    crystal = labelled.crystal
    n_threads = labelled.n_threads
    selected = labelled.selected_slots()
    direction = _oblique_direction(labelled.frame)
    layers = Layers(crystal, labelled.slot_orientations)
    kinds = fault_kinds(layers, n_threads)
    _, kinds = with_basal_faults(layers, kinds, n_threads)
    faults = in_faults(layers, kinds) | is_basal(kinds)
    twins = kinds == PlanarFault.TWIN
    quaternions = layers.quaternions
    if labelled.recognised is not None and labelled.recognised.found:
        crystal = linked_crystal(labelled)
        per_slot = (quaternions, selected, faults, twins)
        quaternions, selected, faults, twins = (_moved(values, labelled, crystal) for values in per_slot)
        for label in {found.structure.label for found in labelled.recognised.found if found.form.motif.is_sheet}:
            quaternions = without_ripples(crystal, quaternions, label)

    symmetries = symmetries_for(labelled.legend)
    owners, sets = _single_atoms(crystal, quaternions, selected & ~faults, symmetries)
    owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)
    min_size = min(min_size, int(np.count_nonzero(selected)))  # a small cell can still be one grain
    owners, sets = _keep(owners, sets, sets.n_atoms >= min_size)

    # A grain takes in the atoms next to it, as coverage does, and then any stacking fault that runs through it.
    # That can bring it into contact with its other parts.
    priority = _priority(sets, direction)
    owners = adopt(crystal, owners, sets, priority, selected & ~twins, n_threads)
    for _ in range(_FAULT_LAYERS - 1):
        owners = adopt(crystal, owners, sets, priority, faults & ~twins, n_threads)
    owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)

    # Twin planes come last, when the grains on both sides are whole.
    if twins.any():
        priority = _priority(sets, direction)
        for _ in range(_FAULT_LAYERS):
            owners = adopt(crystal, owners, sets, priority, twins & selected, n_threads, most_votes=_TWIN_VOTES)
        owners, sets = merge(crystal, owners, sets, max_degrees, n_threads)

    order = np.lexsort((_priority(sets, direction), -sets.n_atoms))
    structures = sets.labels[order]
    return Segments(
        crystal=crystal,
        ids=renumbered(owners, np.argsort(order)) + 1,  # which turns NONE into 0
        sizes=sets.n_atoms[order].astype(np.int64),
        structures=structures,
        orientations=smallest_equivalents(sets.means[order], structures, symmetries),
    )


def _moved(per_slot: np.ndarray, labelled: LabelledFrame, crystal: Crystal) -> np.ndarray:
    """Move values from the home slots of a labelled frame to those of another grid of its atoms."""
    slots = home_slots(crystal.grid)
    moved = np.zeros((len(crystal.labels), *per_slot.shape[1:]), per_slot.dtype)
    moved[slots] = labelled.to_atom_order(per_slot)[crystal.grid.atom[slots]]
    return moved


def _single_atoms(
    crystal: Crystal, quaternions: np.ndarray, candidates: np.ndarray, symmetries: Symmetries
) -> tuple[np.ndarray, Sets]:
    """The owners and the sets with which merging starts: one set for each candidate that has an orientation."""
    has_orientation = np.diff(symmetries.first) > 0
    slots = np.flatnonzero(candidates & has_orientation.take(crystal.labels))
    n_sets = len(slots)
    owners = np.full(len(candidates), NONE, np.int32)
    owners[slots] = np.arange(n_sets, dtype=np.int32)
    means = quaternions.take(slots, axis=0).astype(float)
    means /= np.sqrt(np.einsum("ij,ij->i", means, means))[:, None]
    ones = np.ones(n_sets, np.int32)
    sets = Sets(
        labels=crystal.labels[slots],
        means=means,
        weights=np.ones(n_sets),
        n_oriented=ones,
        n_atoms=ones,
        n_inner_bonds=np.zeros(n_sets, np.int64),
        symmetries=symmetries,
    )
    return owners, sets


def _keep(owners: np.ndarray, sets: Sets, kept: np.ndarray) -> tuple[np.ndarray, Sets]:
    """Dissolve the sets that are not `kept`."""
    new_numbers = np.where(kept, np.cumsum(kept) - 1, NONE)
    return renumbered(owners, new_numbers), with_rows(sets, lambda values: values[kept])


def _priority(sets: Sets, direction: np.ndarray) -> np.ndarray:
    """Each set's place in the order that settles ties.

    The less compact set comes first, so that a twin lamella owns both of its planes. Next comes the one whose atoms'
    orientations scatter less. Between perfect crystals of one shape, the orientation relative to `direction` decides.
    """
    scatter = np.sqrt(np.maximum(1 - sets.weights / sets.n_oriented, 0))
    least_important_first = (
        alignments(sets.means, sets.labels, sets.symmetries, direction),
        sets.labels,
        ranks(scatter, SAME_ORIENTATION),
        compactness(sets),
    )
    return np.argsort(np.lexsort(least_important_first))


def _oblique_direction(frame: Frame) -> np.ndarray:
    """A unit vector that is fixed in the cell, or in space if there is none, and lies in no usual mirror plane.

    It turns with the sample, and so can decide between grains that are otherwise exactly alike.
    """
    lengths = np.linalg.norm(frame.cell, axis=1)
    given = np.isfinite(lengths) & (lengths > 0)
    direction = _OBLIQUE[given] @ (frame.cell[given] / lengths[given, None])
    if not direction.any():
        direction = _OBLIQUE
    return direction / np.linalg.norm(direction)
