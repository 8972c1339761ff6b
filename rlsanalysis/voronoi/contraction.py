"""Contract the network's short edges until its cells are recognised.

The paper takes the cells one after another and leaves alone the edges of those it has done, so its result depends
on the order of the atoms. Here all cells act together, in rounds, and leave alone the edges of recognised cells.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.sets import flatten, join, join_pairs
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.network import Network, apart_squared, edge_at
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
        np.full(n_cells, -1, np.int32),
        np.full((n_cells, 2), -1),
    )

    def each_cell(work: partial) -> None:
        over_range(lambda begin, end: work(begin, end, new_outline(network, begin, end)), n_cells, n_threads, 256)

    means, caps = np.empty((2, n_cells), np.float32)
    over_range(partial(_mean_edges, network, links, means), n_cells, n_threads, 256)
    over_range(partial(_cap_means, network, means, caps), n_cells, n_threads)
    _contract_shortest(network, np.minimum(means, caps) * np.float32(x), state.links)
    while True:
        flatten(state.links)
        each_cell(partial(_recognise, network, patterns, state))
        over_range(partial(_choose_edges, network, y, caps, state), n_cells, n_threads, 256)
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
def _length(network: Network, links: np.ndarray, one: int, other: int) -> float:
    """Of an edge; 0 if it is contracted."""
    square = apart_squared(network, one, other)
    return (
        0.0
        if links[np.uint64(one)] == links[np.uint64(other)] and square < network.half_period**2
        else math.sqrt(square)
    )


@step
def _mean_edge(network: Network, links: np.ndarray, cell: int) -> float:
    lengths, n_edges = 0.0, 0
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        for corner in range(network.first_corner[face], network.first_corner[face + 1]):
            one, other = edge_at(network, cell, face, corner)
            length = _length(network, links, one, other)
            lengths, n_edges = lengths + length, n_edges + (length > 0)
    return lengths / max(1, n_edges)


@kernel
def _mean_edges(network: Network, links: np.ndarray, means: np.ndarray, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        means[cell] = _mean_edge(network, links, cell)


@kernel
def _cap_means(network: Network, means: np.ndarray, caps: np.ndarray, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        least = means[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            if network.across[face] >= 0:
                least = min(least, means[network.across[face]])
        caps[cell] = _LARGEST_MEAN * least


@kernel
def _contract_shortest(network: Network, limits: np.ndarray, links: np.ndarray) -> None:
    for cell in range(len(limits)):
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                one, other = edge_at(network, cell, face, corner)
                if apart_squared(network, one, other) < limits[cell] ** 2 and one < other:
                    join(links, one, other)


@kernel
def _recognise(network: Network, patterns: Patterns, state: State, begin: int, end: int, outline: Outline) -> None:
    for cell in range(max(begin, 0), end):
        n_points = find_points(network, state.links, cell, outline.point)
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
def _choose_edges(network: Network, y: float, caps: np.ndarray, state: State, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        state.wish[cell, 0] = -1
        if not state.changed[cell] or state.labels[cell]:
            continue
        shortest = y * min(_mean_edge(network, state.links, cell), caps[cell])
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                one, other = edge_at(network, cell, face, corner)
                if (
                    apart_squared(network, one, other) < shortest**2
                    and one < other
                    and state.links[one] != state.links[other]
                    and not _borders_recognised(network, state.labels, cell, one, other)
                ):
                    shortest = math.sqrt(apart_squared(network, one, other))
                    state.wish[cell, 0], state.wish[cell, 1] = one, other
