"""Label the atoms with up to 15 neighbours, 16 atoms at a time.

The graphs are those that `rlsanalysis.graph.labels` builds for one atom, but each lane holds another atom's.
"""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.side_by_side import (
    MOST_MEMBERS,
    BySize,
    Shells,
    by_size,
    load_shells,
    member_offsets,
    new_shells,
)
from rlsanalysis.graph.criteria import BITS_PER_DEGREE, Criteria, has_criterion_for, label_for
from rlsanalysis.graph.labels import cut_edges_without_face
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, dot, load, repeat, store, take, to_ints, where
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.relevant import Relevant

# A lane holds the packed counts of this many degrees, so a histogram takes two.
_BITS_PER_LANE = 32
_DEGREES_PER_LANE = _BITS_PER_LANE // BITS_PER_DEGREE


class _Graphs(NamedTuple):
    """One thread's scratch space for the graphs of 16 atoms."""

    edges: np.ndarray
    """Element [node, lane] is a mask of the nodes that a node is joined to."""
    low_degrees: np.ndarray
    high_degrees: np.ndarray
    """The two halves of each packed histogram of degrees."""
    sums: np.ndarray
    sums_of_squares: np.ndarray
    """Of the number of triangles on each edge."""


def label_small_shells(grid: Grid, relevant: Relevant, criteria: Criteria, labels: np.ndarray, n_threads: int) -> None:
    """Fill in `labels`, by home slot, for the atoms that meet one of the criteria."""
    # An edge is cut only between two disputed atoms. Images have their atom's flag here.
    disputed = relevant.disputed.take(grid.home) if relevant.disputed.any() else np.empty(0, bool)

    def work(begin: int, end: int) -> None:
        graphs = _Graphs(np.empty((MOST_MEMBERS, WIDTH), np.int16), *np.empty((4, WIDTH), np.int32))
        atoms = by_size(grid, relevant.bonds, begin, end)
        _label(grid, relevant, disputed, criteria, atoms, labels, new_shells(), graphs)

    over_range(work, len(labels), n_threads)


@kernel
def _label(
    grid: Grid,
    relevant: Relevant,
    disputed: np.ndarray,
    criteria: Criteria,
    atoms: BySize,
    labels: np.ndarray,
    shells: Shells,
    graphs: _Graphs,
) -> None:
    """Label some atoms."""
    for size in range(MOST_MEMBERS + 1):
        if not has_criterion_for(criteria, size):
            continue
        for first in range(0, atoms.counts[size], WIDTH):
            n_atoms = load_shells(grid, relevant.bonds, atoms, size, first, shells)
            _load_half_cutoffs(relevant.cutoffs, size, shells)
            _join_close_nodes(shells, size, graphs.edges)
            if len(disputed):
                for lane in range(n_atoms):
                    _cut_disputed_edges(grid, relevant, disputed, shells.centres[lane], graphs.edges[:, lane])
            _sum_up(graphs, size)
            for lane in range(np.uint64(n_atoms)):
                degrees = int64(np.uint32(graphs.low_degrees[lane])) | graphs.high_degrees[lane] << _BITS_PER_LANE
                # A triangle has three edges, and t triangles on an edge make t (t - 1) / 2 pairs.
                triangles = graphs.sums[lane] // 3
                sharing_pairs = (graphs.sums_of_squares[lane] - graphs.sums[lane]) // 2
                labels[np.uint32(shells.centres[lane])] = label_for(criteria, size, degrees, triangles, sharing_pairs)


@step
def _load_half_cutoffs(cutoffs: np.ndarray, size: int, shells: Shells) -> None:
    """Put half of each member's cutoff into the shells' values."""
    for row in range(0, size * WIDTH, WIDTH):
        if len(cutoffs):
            store(shells.values, row, take(cutoffs, load(shells.slots, row)) * 0.5)
        else:
            store(shells.values, row, repeat(REACH / 2))


@step
def _join_close_nodes(shells: Shells, size: int, edges: np.ndarray) -> None:
    """Join the members of each shell that are within their mean cutoff."""
    for node in range(size):
        x, y, z = member_offsets(shells, node)
        half_cutoff = load(shells.values, node * WIDTH)
        masks = repeat(np.int16(0))
        for other in range(node):
            theirs = member_offsets(shells, other)
            apart = (x - theirs[0], y - theirs[1], z - theirs[2])
            limit = half_cutoff + load(shells.values, other * WIDTH)
            joined = dot(apart, apart) <= limit * limit
            masks = _with_bit(masks, other, joined)
            store(edges, other * WIDTH, _with_bit(load(edges, other * WIDTH), node, joined))
        store(edges, node * WIDTH, masks)


@step
def _with_bit(masks: Any, bit: int, lanes: int) -> Any:
    """Set one bit in some of the lanes."""
    return where(lanes, masks | (1 << bit), masks)


@step
def _cut_disputed_edges(grid: Grid, relevant: Relevant, disputed: np.ndarray, slot: int, edges: np.ndarray) -> None:
    """Remove the edges of one atom's graph whose ends are close, but are not neighbours."""
    first = relevant.bonds.first[slot]
    for node in range(relevant.bonds.size[slot]):
        if disputed[np.uint32(relevant.bonds.slots[np.uint64(first + node)])]:
            cut_edges_without_face(grid, relevant, first, int64(node), edges)


@step
def _sum_up(graphs: _Graphs, size: int) -> None:
    """Count the nodes of each degree, and the triangles on each edge."""
    low_degrees = repeat(0)
    high_degrees = repeat(0)
    sums = repeat(np.int16(0))
    sums_of_squares = repeat(np.int16(0))  # at most 105 edges with 13 triangles each
    for node in range(size):
        masks = load(graphs.edges, node * WIDTH)
        degree = to_ints(count_bits(masks))
        packed = 1 << (degree & (_DEGREES_PER_LANE - 1)) * BITS_PER_DEGREE
        low_degrees = where(degree < _DEGREES_PER_LANE, low_degrees + packed, low_degrees)
        high_degrees = where(degree < _DEGREES_PER_LANE, high_degrees, high_degrees + packed)
        for other in range(node):
            # An edge has a triangle for each node that is joined to both of its ends.
            is_edge = (masks & (1 << other)) != 0
            triangles = where(is_edge, count_bits(masks & load(graphs.edges, other * WIDTH)), 0)
            sums = sums + triangles
            sums_of_squares = sums_of_squares + triangles * triangles
    store(graphs.low_degrees, 0, low_degrees)
    store(graphs.high_degrees, 0, high_degrees)
    store(graphs.sums, 0, to_ints(sums))
    store(graphs.sums_of_squares, 0, to_ints(sums_of_squares))
