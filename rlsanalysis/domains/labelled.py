"""A frame with its labels and bonds: what every analysis of microstructure starts from."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.orientation import orientations_by_slot
from rlsanalysis.domains.symmetry import template_orientations
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import home_slots, to_atom_order
from rlsanalysis.graph.tally import Covered
from rlsanalysis.structures import Legend
from rlsanalysis.voronoi.relevant import Relevant

if TYPE_CHECKING:
    from rlsanalysis.matching.contest import Recognised


@dataclass(frozen=True, eq=False, repr=False)
class LabelledFrame:
    """Everything that labelling one frame found. Users see a part of it, as a `Classification`.

    Results for users are per atom, in the order of the input. Kernels work per slot of ``crystal.grid``, and
    `to_atom_order` leads from there back to the atoms. What only some analyses need is computed on first use.
    """

    frame: Frame
    """The atoms as they were given."""
    denoised_positions: np.ndarray | None
    """With denoising, the positions that the labels and the bonds describe."""
    selected: np.ndarray | None
    """A mask of the atoms that were labelled, or None if all were."""
    cutoff: float
    """The length that was used, or the median of the atoms' adaptive cutoffs."""
    legend: Legend
    """The structures that the labels stand for."""
    labels: np.ndarray
    """Each atom's `Structure`."""
    coordination: np.ndarray
    """Each atom's number of relevant neighbours."""
    covered: Covered
    """The atoms that each structure covers, which are its own and their neighbours."""
    counts: dict[str, int]
    """The number of selected atoms with each label."""
    coverage: dict[str, float]
    """The fraction of the selected atoms that each structure covers."""
    crystal: Crystal
    """The grid, the bonds and the labels per slot, in the form that kernels take."""
    relevant: Relevant
    """The neighbour lists from which an atom's graph can be built again."""
    n_threads: int
    """The number of threads for whatever is computed from this frame."""
    recognised: "Recognised | None" = None
    """If templates were looked for, their fits to the atoms as they were given."""

    @property
    def analysed_frame(self) -> Frame:
        """The frame that the labels and the bonds describe, which differs from `frame` only after denoising."""
        if self.denoised_positions is None:
            return self.frame
        return self.frame.moved_to(self.denoised_positions)

    @functools.cached_property
    def slot_orientations(self) -> np.ndarray:
        """(n_slots, 4): the lattice orientation at the home slots of fcc, hcp, bcc and template atoms, else zeros."""
        crystal = self.crystal
        quaternions = orientations_by_slot(crystal.grid, self.relevant, crystal.labels, crystal.axes, self.n_threads)
        if self.recognised is not None:
            slot_of = self.to_atom_order(crystal.grid.home)
            for found in self.recognised.found:
                quaternions[slot_of[found.match.atoms]] = template_orientations(found, self.legend)
        return quaternions

    @functools.cached_property
    def orientations(self) -> np.ndarray:
        """(n_atoms, 4): `slot_orientations` in the order of the atoms."""
        return self.to_atom_order(self.slot_orientations)

    def selected_slots(self) -> np.ndarray:
        """A mask of the home slots of the selected atoms."""
        grid = self.crystal.grid
        slots = home_slots(grid)
        if self.selected is not None:
            slots = slots[self.selected[grid.atom[slots]]]
        mask = np.zeros(len(grid.home), bool)
        mask[slots] = True
        return mask

    def to_atom_order(self, per_slot: np.ndarray) -> np.ndarray:
        """Rearrange values that were stored at the atoms' home slots."""
        return to_atom_order(self.crystal.grid, per_slot)
