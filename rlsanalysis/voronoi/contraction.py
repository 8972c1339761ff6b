"""Contract the network's short edges until its cells are recognised.

The paper takes the cells one after another and leaves alone the edges of those it has done, so its result depends
on the order of the atoms. Here all cells act together, in rounds, and leave alone the edges of recognised cells.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.sets import flatten, join, join_pairs
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.edges import Edges, list_edges
from rlsanalysis.voronoi.network import Network, edge_at
from rlsanalysis.voronoi.shapes import LENGTH, Outline, find_points, new_outline, trace

# A cell beside a void has very long edges. Its mean edge counts as at most this many times that of any neighbour,
# or it would contract the ordinary edges that it shares with them.
_LARGEST_MEAN = 1.6


class Patterns(NamedTuple):
    labels: np.ndarray
    shapes: np.ndarray
    """(n_patterns, 3, LENGTH)"""


class State(NamedTuple):
    """By cell, except for the links."""

    links: np.ndarray
    labels: np.ndarray
    n_faces: np.ndarray
    changed: np.ndarray
    link_sum: np.ndarray
    """Links only ever fall, so while their sum over a cell stays the same, each of them does."""
    n_points: np.ndarray
    """The points that a cell had when it was last traced, which tells whether it has changed."""
    wish: np.ndarray
    """(n_cells, 2): the ends of the edge that a cell would contract next, or -1."""


def contract(network: Network, links: np.ndarray, x: float, y: float, patterns: Patterns, n_threads: int) -> State:
    """`links` is left as it is."""
    n_cells = len(network.atoms)
    state = State(
        links.copy(),
        np.zeros(n_cells, np.int8),
        np.zeros(n_cells, np.int32),
        np.ones(n_cells, bool),
        np.full(n_cells, -1, np.int64),
        np.full(n_cells, -1, np.int32),
        np.full((n_cells, 2), -1),
    )

    def each_cell(work: partial) -> None:
        over_range(lambda begin, end: work(begin, end, new_outline(network, begin, end)), n_cells, n_threads, 256)

    edges = list_edges(network, n_threads)
    means, caps = np.empty((2, n_cells), np.float32)
    over_range(partial(_mean_edges, network, edges, links, means), n_cells, n_threads, 256)
    over_range(partial(_cap_means, network, means, caps), n_cells, n_threads)
    _contract_shortest(edges, np.minimum(means, caps) * np.float32(x), state.links)
    while True:
        flatten(state.links)
        each_cell(partial(_recognise, network, patterns, state))
        over_range(partial(_choose_edges, network, edges, y, caps, state), n_cells, n_threads, 256)
        ones, others = state.wish[state.wish[:, 0] >= 0].T.copy()
        if len(ones) == 0:
            return state
        join_pairs(state.links, ones, others)


def shapes_of(network: Network, links: np.ndarray, n_threads: int) -> np.ndarray:
    """(n_cells, 3, LENGTH): each cell's F, V and E."""
    shapes = np.empty((len(network.atoms), 3, LENGTH), np.int32)
    over_range(
        lambda a, b: _store_shapes(network, links, a, b, new_outline(network, a, b), shapes), len(shapes), n_threads
    )
    return shapes


@step
def _mean_edge(network: Network, edges: Edges, links: np.ndarray, cell: int) -> float:
    """Of those that are not contracted."""
    lengths, n_edges = 0.0, 0
    for edge in range(edges.first[cell], edges.first[cell + 1]):
        length = edges.lengths[edge]
        counts = (links[edges.ends[edge, 0]] != links[edges.ends[edge, 1]]) | (length >= network.half_period)
        lengths, n_edges = lengths + length * counts, n_edges + (counts & (length > 0))
    return lengths / max(1, n_edges)


@kernel
def _mean_edges(network: Network, edges: Edges, links: np.ndarray, means: np.ndarray, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        means[cell] = _mean_edge(network, edges, links, cell)


@kernel
def _cap_means(network: Network, means: np.ndarray, caps: np.ndarray, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        least = means[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            if network.across[face] >= 0:
                least = min(least, means[network.across[face]])
        caps[cell] = _LARGEST_MEAN * least


@kernel
def _contract_shortest(edges: Edges, limits: np.ndarray, links: np.ndarray) -> None:
    for cell in range(len(limits)):
        for edge in range(edges.first[cell], edges.first[cell + 1]):
            if edges.lengths[edge] < limits[cell]:
                join(links, int64(edges.ends[edge, 0]), int64(edges.ends[edge, 1]))


@kernel
def _recognise(network: Network, patterns: Patterns, state: State, begin: int, end: int, outline: Outline) -> None:
    for cell in range(max(begin, 0), end):
        link_sum, n_points = 0, int64(state.n_points[cell])
        for vertex in range(np.uint64(network.first_vertex[cell]), np.uint64(network.first_vertex[cell + 1])):
            link_sum += state.links[vertex]
        if link_sum != state.link_sum[cell]:
            state.link_sum[cell], n_points = link_sum, find_points(network, state.links, cell, outline.point)
        state.changed[cell], state.n_points[cell] = n_points != state.n_points[cell], n_points
        if state.changed[cell]:
            state.n_faces[cell], state.labels[cell] = trace(network, cell, outline), 0
            for pattern in range(len(patterns.labels)):
                n_different = 0
                for vector in range(3):
                    for k in range(LENGTH):
                        n_different += outline.shape[vector, k] != patterns.shapes[pattern, vector, k]
                if n_different == 0:
                    state.labels[cell] = patterns.labels[pattern]
                    break


@kernel
def _store_shapes(
    network: Network, links: np.ndarray, begin: int, end: int, outline: Outline, shapes: np.ndarray
) -> None:
    for cell in range(max(begin, 0), end):
        find_points(network, links, cell, outline.point)
        trace(network, cell, outline)
        for vector in range(3):
            for k in range(LENGTH):
                shapes[cell, vector, k] = outline.shape[vector, k]


@step
def _borders_recognised(network: Network, labels: np.ndarray, cell: int, one: int, other: int) -> bool:
    """Whether a recognised cell lies across either face of an edge."""
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        if network.across[face] >= 0 and labels[network.across[face]]:
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                start, end = edge_at(network, cell, face, corner)
                if min(start, end) == one and max(start, end) == other:
                    return True
    return False


@kernel
def _choose_edges(
    network: Network, edges: Edges, y: float, caps: np.ndarray, state: State, begin: int, end: int
) -> None:
    for cell in range(max(begin, 0), end):
        state.wish[cell, 0] = -1
        if not state.changed[cell] or state.labels[cell]:
            continue
        shortest = y * min(_mean_edge(network, edges, state.links, cell), caps[cell])
        for edge in range(edges.first[cell], edges.first[cell + 1]):
            one, other = edges.ends[edge, 0], edges.ends[edge, 1]
            # One branch for both tests: alone, each is hard for the processor to predict.
            eligible = (edges.lengths[edge] < shortest) & (state.links[one] != state.links[other])
            if eligible and not _borders_recognised(network, state.labels, cell, int64(one), int64(other)):
                shortest = edges.lengths[edge]
                state.wish[cell, 0], state.wish[cell, 1] = one, other
