"""Bonds that hold the crystals of templates together, along which grains grow.

The cutoff of the labels may leave whole sublattices of a compound without a bond, such as strontium in perovskite, or
break the crystal into layers or molecules. The atoms of a template therefore get a cutoff from its unit cell.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from rlsanalysis.domains.crystal import Crystal
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import search_radius
from rlsanalysis.structures import Structure
from rlsanalysis.voronoi.relevant import relevant_neighbors

if TYPE_CHECKING:
    from rlsanalysis.matching.motif import Motif

# The cutoff over the longest bond that the crystal needs. As in fcc, this lies about halfway to the next shell.
_MARGIN_FOR_HEAT = 1.25


def linked_crystal(labelled: LabelledFrame) -> Crystal:
    """The labelled atoms on a grid of their own, with bonds that connect all sites of each template."""
    frame = labelled.analysed_frame
    cutoffs = _cutoffs(labelled)
    grid = build_grid(frame, search_radius(frame, float(cutoffs.max())), labelled.n_threads)
    in_grid_units = np.minimum(cutoffs / grid.unit, REACH).astype(np.float32)
    relevant = relevant_neighbors(grid, in_grid_units[grid.atom], labelled.n_threads)
    return Crystal(grid, relevant.bonds, labelled.labels[grid.atom], frame.lattice.axes)


def _cutoffs(labelled: LabelledFrame) -> np.ndarray:
    """Each atom's cutoff. Unlabelled atoms get at least that of a typical template atom, so that grains reach them."""
    assert labelled.recognised is not None
    unit = labelled.crystal.grid.unit
    if len(labelled.relevant.cutoffs):
        cutoffs = labelled.to_atom_order(labelled.relevant.cutoffs).astype(float) * unit
    else:
        cutoffs = np.full(labelled.frame.n_atoms, REACH * unit)
    for found in labelled.recognised.found:
        axes = found.match.placement[:, :3].astype(float)
        scales = np.sqrt(np.einsum("ijk,ijk->i", axes, axes) / 3)
        cutoffs[found.match.atoms] = _MARGIN_FOR_HEAT * _connecting_length(found.form.motif) * scales
    typical = np.median(cutoffs[labelled.recognised.labels != Structure.OTHER])
    return np.where(labelled.labels == Structure.OTHER, np.maximum(cutoffs, typical), cutoffs)


@functools.lru_cache(maxsize=64)
def _connecting_length(motif: "Motif") -> float:
    """The shortest cutoff that joins a crystal into one piece, in the motif's lengths.

    That is the longest edge of the minimum spanning tree. It is taken over a periodic block of two cells along each
    vector, in which layers, chains and molecules stay apart from their copies.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    shape = (len(motif.positions), 2, 2, 1 if motif.is_sheet else 2)
    to_fractions = np.linalg.inv(motif.cell)
    edges = []
    for atom, (vectors, others) in enumerate(motif.surroundings):
        steps = ((motif.positions[atom] + vectors - motif.positions[others]) @ to_fractions).round().astype(int)
        for cell in np.ndindex(shape[1:]):
            start = np.ravel_multi_index((atom, *cell), shape)
            ends = np.ravel_multi_index((others, *(steps + cell).T), shape, mode="wrap")
            # The points are in order of distance, so the first copy of each atom is the nearest.
            ends, nearest = np.unique(ends, return_index=True)
            edges.append((np.linalg.norm(vectors[nearest], axis=1), np.full(len(ends), start), ends))
    lengths, starts, ends = map(np.concatenate, zip(*edges, strict=True))
    n_atoms = int(np.prod(shape))
    graph = coo_array((lengths, (starts.astype(np.int32), ends.astype(np.int32))), shape=(n_atoms, n_atoms))
    return float(minimum_spanning_tree(graph).max())
