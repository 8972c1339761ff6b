"""Build the graph of one atom with up to 15 neighbours, and match it against the criteria.

Such a graph fits one vector: ``edges[j]`` is a mask in which bit k is set if the nodes j and k are joined. Two nodes
are joined if they are relevant neighbours of each other. That nearly always just means that they are within the
cutoff, which one vector operation tests for a whole row. The lists are consulted only between disputed atoms.

This is for kernels that go on to use an atom's graph. `small_shells` labels a whole frame, 16 atoms at a time.
"""

from typing import Any

import numpy as np

from rlsanalysis.geometry.bonds import lists
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import Shell, measure
from rlsanalysis.graph.criteria import Criteria, label_for, packed_node
from rlsanalysis.runtime.jit import int64, routine, step
from rlsanalysis.runtime.lanes import (
    LANE_NUMBERS,
    count_bits,
    dot,
    first_lanes,
    load,
    lowest_bit,
    repeat,
    store,
    take,
    total,
    where,
)
from rlsanalysis.voronoi.relevant import Relevant


@step
def build_graph(grid: Grid, relevant: Relevant, slot: int, any_disputed: bool, shell: Shell, edges: np.ndarray) -> int:
    """Fill the shell with an atom's neighbours, at most 16, and `edges` with their graph. Returns their number."""
    bonds = relevant.bonds
    first = bonds.first[slot]
    n_nodes = int64(bonds.size[slot])
    measure(grid, slot, bonds.slots, first, n_nodes, shell)
    cutoffs = repeat(float(REACH))
    if len(relevant.cutoffs):
        neighbors = where(first_lanes(n_nodes), load(bonds.slots, first), slot)
        cutoffs = take(relevant.cutoffs, neighbors)
    join_close_nodes(shell, n_nodes, cutoffs, edges)
    if any_disputed:
        for node in range(n_nodes):
            if relevant.disputed[grid.home[np.uint32(bonds.slots[first + node])]]:
                cut_edges_without_face(grid, relevant, first, node, edges)
    return n_nodes


@step
def join_close_nodes(shell: Shell, n_nodes: int, cutoffs: Any, edges: np.ndarray) -> None:
    """Set bit k of edges[j] if the shell's members j and k, of at most 16, are within their mean cutoff.

    The shell's squared distances are overwritten.
    """
    x = load(shell.x, 0)
    y = load(shell.y, 0)
    z = load(shell.z, 0)
    half_cutoffs = cutoffs * 0.5
    store(shell.r2, 0, half_cutoffs)  # so that one node's can be read
    masks = repeat(0)
    bit = repeat(1)
    for node in range(np.uint64(n_nodes)):
        apart = (x - shell.x[node], y - shell.y[node], z - shell.z[node])
        limit = half_cutoffs + shell.r2[node]
        masks = where(dot(apart, apart) <= limit * limit, masks | bit, masks)
        bit = bit + bit
    # Each node has been joined to itself.
    store(edges, 0, where(first_lanes(n_nodes), masks ^ (1 << load(LANE_NUMBERS, 0)), 0))


@routine
def cut_edges_without_face(grid: Grid, relevant: Relevant, first: int, node: int, edges: np.ndarray) -> None:
    """Remove the edges from a disputed node to later ones that are close to it, but are not its neighbours."""
    bonds = relevant.bonds
    node_slot = int64(bonds.slots[first + node])
    remaining = int64(edges[node]) & ~first_lanes(node)
    while remaining:
        other = lowest_bit(remaining)
        remaining &= ~(1 << other)
        other_slot = int64(bonds.slots[first + other])
        if relevant.disputed[grid.home[other_slot]] and not lists(grid, bonds, node_slot, other_slot):
            edges[node] &= ~(1 << other)
            edges[other] &= ~(1 << node)


@step
def match(edges: np.ndarray, n_nodes: int, n_bonds: int, criteria: Criteria) -> int:
    """The label for a graph of up to 15 nodes around an atom with n_bonds neighbours."""
    masks = load(edges, 0)
    packed_degrees = 0
    sums = repeat(0)
    sums_of_squares = repeat(0)
    for node in range(np.uint64(n_nodes)):
        mask = edges[node]
        packed_degrees += packed_node(count_bits(mask))
        # An edge has a triangle for each node that is joined to both of its ends.
        triangles_on_edge = where(mask, count_bits(masks & mask), 0)
        sums = sums + triangles_on_edge
        sums_of_squares = sums_of_squares + triangles_on_edge * triangles_on_edge
    # Each edge was visited from both ends. A triangle has three edges, and t triangles make t (t - 1) / 2 pairs.
    triangles = total(sums) // 6
    sharing_pairs = total(sums_of_squares - sums) // 4
    return label_for(criteria, n_bonds, packed_degrees, triangles, sharing_pairs)
