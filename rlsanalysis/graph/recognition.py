"""From a grid to labels: the relevant neighbours, and then the graphs of the first and second shells."""

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.graph.criteria import criteria_table
from rlsanalysis.graph.labels import label_slots
from rlsanalysis.graph.second_shell import label_open_lattices
from rlsanalysis.structures import Structure
from rlsanalysis.voronoi.relevant import Relevant, relevant_neighbors


def find_labels(
    grid: Grid, cutoffs: np.ndarray | None, structures: tuple[Structure, ...], n_threads: int
) -> tuple[Relevant, np.ndarray]:
    """The relevant neighbours, and the label at each home slot. Without `cutoffs`, the grid's reach is the cutoff."""
    relevant = relevant_neighbors(grid, cutoffs, n_threads)
    labels = label_slots(grid, relevant, criteria_table(structures, second_shell=False), n_threads)
    open_lattices = criteria_table(structures, second_shell=True)
    if open_lattices.sizes:
        label_open_lattices(grid, relevant.bonds, open_lattices, labels, n_threads)
    return relevant, labels
