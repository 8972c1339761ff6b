"""Build each atom's graph, as one bit mask a node, and match it against the criteria."""

from typing import Any

import numpy as np

from rlsanalysis.geometry.bonds import lists
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.graph.criteria import ANY, DEGREE_BITS, Table
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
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
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.relevant import Relevant


def label_slots(grid: Grid, relevant: Relevant, table: Table, n_threads: int) -> np.ndarray:
    """The label of the atom at each home slot."""
    labels = np.zeros(len(grid.home), np.int8)
    any_disputed = bool(relevant.disputed.any())

    def work(begin: int, end: int) -> None:
        _label(grid, relevant, any_disputed, table, begin, end, labels, new_shell(grid), np.empty(WIDTH, np.int32))

    over_range(work, len(labels), n_threads)
    return labels


@kernel
def _label(
    grid: Grid,
    relevant: Relevant,
    any_disputed: bool,
    table: Table,
    begin: int,
    end: int,
    labels: np.ndarray,
    shell: Shell,
    edges: np.ndarray,
) -> None:
    for slot in range(max(begin, 0), end):
        if (
            grid.home[slot] == slot
            and relevant.bonds.size[slot] < WIDTH
            and table.sizes >> relevant.bonds.size[slot] & 1
        ):
            n_nodes = build_graph(grid, relevant, slot, any_disputed, shell, edges)
            labels[slot] = match(edges, n_nodes, n_nodes, table)


@step
def build_graph(grid: Grid, relevant: Relevant, slot: int, any_disputed: bool, shell: Shell, edges: np.ndarray) -> int:
    """Fill the shell with an atom's neighbours, at most 16, and `edges` with their graph. Returns their number."""
    bonds = relevant.bonds
    first, n_nodes = bonds.first[slot], int64(bonds.size[slot])
    measure(grid, slot, bonds.slots, first, n_nodes, shell)
    cutoffs = repeat(float(REACH))
    if len(relevant.cutoffs):
        cutoffs = take(relevant.cutoffs, where(first_lanes(n_nodes), load(bonds.slots, first), slot))
    join_close_nodes(shell, n_nodes, cutoffs, edges)
    if any_disputed:
        for node in range(n_nodes):
            if relevant.disputed[grid.home[np.uint32(bonds.slots[first + node])]]:
                _cut_edges_without_face(grid, relevant, first, node, edges)
    return n_nodes


@step
def join_close_nodes(shell: Shell, n_nodes: int, cutoffs: Any, edges: np.ndarray) -> None:
    """Set bit k of edges[j] if the shell's members j and k, of at most 16, are within their mean cutoff.

    The shell's squared distances are overwritten.
    """
    x, y, z = load(shell.x, 0), load(shell.y, 0), load(shell.z, 0)
    masks, halves = repeat(0), cutoffs * 0.5
    store(shell.r2, 0, halves)
    for node in range(np.uint64(n_nodes)):
        apart = x - shell.x[node], y - shell.y[node], z - shell.z[node]
        bit, limit = 1 << int64(node), halves + shell.r2[node]
        masks = where((dot(apart, apart) <= limit * limit) & ~bit, masks | bit, masks)
    store(edges, 0, where(first_lanes(n_nodes), masks, 0))


@routine
def _cut_edges_without_face(grid: Grid, relevant: Relevant, first: int, node: int, edges: np.ndarray) -> None:
    bonds = relevant.bonds
    later = int64(edges[node]) >> node << node
    while later:
        other = lowest_bit(later)
        later &= later - 1
        one, two = int64(bonds.slots[first + node]), int64(bonds.slots[first + other])
        if relevant.disputed[grid.home[two]] and not lists(grid, bonds, one, two):
            edges[node] &= ~(1 << other)
            edges[other] &= ~(1 << node)


@step
def match(edges: np.ndarray, n_nodes: int, n_bonds: int, table: Table) -> int:
    """The label for a graph around an atom with n_bonds neighbours."""
    masks = load(edges, 0)
    degrees = 0
    common_sum = common_squares = repeat(0)
    for node in range(np.uint64(n_nodes)):
        mask = edges[node]
        degrees += 1 << DEGREE_BITS * count_bits(mask)
        triangles_on_edge = where(mask, count_bits(masks & mask), 0)
        common_sum = common_sum + triangles_on_edge
        common_squares = common_squares + triangles_on_edge * triangles_on_edge
    # Each edge was visited from both ends, and each triangle has three edges.
    sixfold_triangles, fourfold_pairs = total(common_sum), total(common_squares - common_sum)
    rows = table.rows
    for row in range(len(rows)):
        if (
            rows[row, 1] == n_bonds
            and rows[row, 2] == degrees
            and (rows[row, 3] == ANY or 6 * rows[row, 3] == sixfold_triangles)
            and (rows[row, 4] == ANY or 4 * rows[row, 4] == fourfold_pairs)
        ):
            return rows[row, 0]
    return 0
