"""Build and match the graphs that are too large for one vector, with 16 or more nodes.

The graph is an adjacency matrix, read from the neighbour lists. That is several times slower than the bit masks of
`labels`, but it has no limit, and it runs only for atoms with as many neighbours as some criterion asks for.
"""

import numpy as np

from rlsanalysis.geometry.bonds import Bonds, lists
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.graph.criteria import OTHER, Criteria, counts_agree, has_criterion_for
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.threads import over_range


def label_large_shells(grid: Grid, bonds: Bonds, criteria: Criteria, labels: np.ndarray, n_threads: int) -> None:
    """Fill in `labels`, by home slot, for the atoms that meet one of the criteria."""
    most_nodes = criteria.degrees.shape[1]

    def work(begin: int, end: int) -> None:
        joined = np.empty((most_nodes, most_nodes), bool)
        degrees = np.empty(most_nodes, np.int64)
        _label(grid, bonds, criteria, begin, end, labels, joined, degrees)

    over_range(work, len(labels), n_threads)


@kernel
def _label(
    grid: Grid,
    bonds: Bonds,
    criteria: Criteria,
    begin: int,
    end: int,
    labels: np.ndarray,
    joined: np.ndarray,
    degrees: np.ndarray,
) -> None:
    """Label the atoms in a range of slots."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        n_nodes = int64(bonds.size[slot])
        if has_criterion_for(criteria, n_nodes):
            _build_graph(grid, bonds, slot, joined)
            _count_degrees(joined, n_nodes, degrees)
            labels[slot] = _match(joined, n_nodes, degrees, criteria)


@step
def _build_graph(grid: Grid, bonds: Bonds, slot: int, joined: np.ndarray) -> None:
    """Set joined[j, k] if an atom's neighbours j and k are neighbours of each other."""
    first = bonds.first[slot]
    for one in range(bonds.size[slot]):
        joined[one, one] = False
        for other in range(one):
            is_edge = lists(grid, bonds, int64(bonds.slots[first + one]), int64(bonds.slots[first + other]))
            joined[one, other] = is_edge
            joined[other, one] = is_edge


@step
def _count_degrees(joined: np.ndarray, n_nodes: int, degrees: np.ndarray) -> None:
    """Fill `degrees` with the number of nodes that have each degree."""
    for degree in range(len(degrees)):
        degrees[degree] = 0
    for node in range(n_nodes):
        degrees[_n_common(joined, n_nodes, node, node)] += 1


@step
def _n_common(joined: np.ndarray, n_nodes: int, one: int, other: int) -> int:
    """The number of nodes that are joined to both of two nodes. For one node twice, that is its degree."""
    count = 0
    for node in range(n_nodes):
        if joined[one, node] and joined[other, node]:
            count += 1
    return count


@step
def _match(joined: np.ndarray, n_nodes: int, degrees: np.ndarray, criteria: Criteria) -> int:
    """The label for a graph with the given histogram of degrees."""
    sides = 0
    sharing_pairs = 0
    for one in range(n_nodes):
        for other in range(one):
            if joined[one, other]:
                triangles_on_edge = _n_common(joined, n_nodes, one, other)
                sides += triangles_on_edge
                sharing_pairs += triangles_on_edge * (triangles_on_edge - 1) // 2
    triangles = sides // 3
    for index in range(len(criteria.rows)):
        row = criteria.rows[index]
        if counts_agree(row, n_nodes, triangles, sharing_pairs) and _are_equal(degrees, criteria.degrees[index]):
            return row["label"]
    return OTHER


@step
def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    for index in range(len(one)):
        if one[index] != other[index]:
            return False
    return True
