"""From a grid to labels: the relevant neighbours, and then the graphs of the first and second shells."""

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.surroundings import Sixteen
from rlsanalysis.graph.criteria import criteria_for
from rlsanalysis.graph.large_shells import label_large_shells
from rlsanalysis.graph.second_shell import label_open_lattices
from rlsanalysis.graph.small_shells import label_small_shells
from rlsanalysis.structures import Definition
from rlsanalysis.voronoi.relevant import Relevant, relevant_neighbors


def find_labels(
    grid: Grid,
    cutoffs: np.ndarray | None,
    structures: tuple[Definition, ...],
    n_threads: int,
    nearest: Sixteen | None = None,
) -> tuple[Relevant, np.ndarray]:
    """The relevant neighbours, and the label at each home slot. The arguments are as in `relevant_neighbors`."""
    relevant = relevant_neighbors(grid, cutoffs, n_threads, nearest)
    criteria = criteria_for(structures)
    labels = np.zeros(len(grid.home), np.int8)
    if criteria.small_shells is not None:
        label_small_shells(grid, relevant, criteria.small_shells, labels, n_threads)
    if criteria.large_shells is not None:
        label_large_shells(grid, relevant.bonds, criteria.large_shells, labels, n_threads)
    if criteria.second_shells is not None:
        label_open_lattices(grid, relevant.bonds, criteria.second_shells, labels, n_threads)
    return relevant, labels
