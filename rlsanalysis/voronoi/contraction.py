"""Contract the network's short edges until its cells are recognised.

Thermal motion splits the vertices of a crystal's cells into small edges and faces. The method of Laskowski, Rybicki
and Chybicki undoes that in two stages:

1. Every edge that is shorter than x times the mean edge of its cell is contracted.
2. Each cell whose shape matches no pattern contracts its shortest edge, if that is shorter than y times its mean
   edge. This is repeated until no cell has such an edge.

The paper takes the cells one after another and leaves alone the edges of those it has done, so its result depends
on the order of the atoms. Here all cells act together, in rounds, and leave alone the edges of recognised cells.
Within a round the threads only read the links. The edges that they choose are contracted at its end.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.sets import flatten, join, join_pairs
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.cells import SMALLEST_CHUNK
from rlsanalysis.voronoi.edges import Edges, list_edges
from rlsanalysis.voronoi.network import NO_CELL, Network, edge_at
from rlsanalysis.voronoi.shapes import N_VECTORS, VECTOR_LENGTH, Outline, find_points, new_outline, trace

# A cell beside a void has very long edges. Its mean edge counts as at most this many times that of any neighbour,
# or it would contract the ordinary edges that it shares with them.
_LARGEST_MEAN = 1.6
# The label of a cell that matches no pattern, which is that of `Structure.OTHER`.
_UNRECOGNISED = 0
# In place of a vertex, for a cell that has chosen no edge.
_NO_VERTEX = -1
# In place of a sum or a count, for a cell that has not been looked at.
_UNKNOWN = -1


class Patterns(NamedTuple):
    """The shapes to recognise, and their labels. The first that matches wins."""

    labels: np.ndarray
    shapes: np.ndarray
    """(n_patterns, N_VECTORS, VECTOR_LENGTH)"""


class State(NamedTuple):
    """How far a contraction has come. Apart from the links, each array has an entry per cell."""

    links: np.ndarray
    labels: np.ndarray
    n_faces: np.ndarray
    link_sum: np.ndarray
    """The sum of the links of the cell's vertices. Links only ever fall, so while it stays the same, they all do."""
    n_points: np.ndarray
    """The cell's number of points. Points only ever merge, so while it stays the same, the shape does."""
    has_changed: np.ndarray
    """Whether the cell lost a point in the last round."""
    chosen_lower: np.ndarray
    """The lower end of the edge that the cell contracts in this round, or _NO_VERTEX."""
    chosen_upper: np.ndarray
    """The other end of that edge."""


def contract(network: Network, links: np.ndarray, x: float, y: float, patterns: Patterns, n_threads: int) -> State:
    """Carry out both stages on a copy of the flat `links`, and return the final state, whose links are flat too."""
    n_cells = len(network.atoms)
    state = State(
        links=links.copy(),
        labels=np.full(n_cells, _UNRECOGNISED, np.int8),
        n_faces=np.zeros(n_cells, np.int32),
        link_sum=np.full(n_cells, _UNKNOWN, np.int64),
        n_points=np.full(n_cells, _UNKNOWN, np.int32),
        has_changed=np.ones(n_cells, bool),
        chosen_lower=np.full(n_cells, _NO_VERTEX, np.int64),
        chosen_upper=np.full(n_cells, _NO_VERTEX, np.int64),
    )
    edges = list_edges(network, n_threads)
    means = np.empty(n_cells, np.float32)
    caps = np.empty(n_cells, np.float32)
    over_range(partial(_find_mean_edges, network, edges, links, means), n_cells, n_threads, SMALLEST_CHUNK)
    over_range(partial(_find_caps, network, means, caps), n_cells, n_threads)
    _contract_edges_below(edges, np.minimum(means, caps) * np.float32(x), state.links)

    def recognise(begin: int, end: int) -> None:
        _recognise(network, patterns, state, begin, end, new_outline(network, begin, end))

    while True:
        flatten(state.links)
        over_range(recognise, n_cells, n_threads, SMALLEST_CHUNK)
        over_range(partial(_choose_edges, network, edges, y, caps, state), n_cells, n_threads, SMALLEST_CHUNK)
        has_chosen = state.chosen_lower != _NO_VERTEX
        if not has_chosen.any():
            return state
        join_pairs(state.links, state.chosen_lower[has_chosen], state.chosen_upper[has_chosen])


def shapes_of(network: Network, links: np.ndarray, n_threads: int) -> np.ndarray:
    """Each cell's F, V and E for some flat links, as an array of shape (n_cells, N_VECTORS, VECTOR_LENGTH)."""
    shapes = np.empty((len(network.atoms), N_VECTORS, VECTOR_LENGTH), np.int32)

    def store(begin: int, end: int) -> None:
        _store_shapes(network, links, begin, end, new_outline(network, begin, end), shapes)

    over_range(store, len(shapes), n_threads)
    return shapes


@step
def _mean_edge(network: Network, edges: Edges, links: np.ndarray, cell: int) -> float:
    """The mean length of those of a cell's edges that are not contracted."""
    total = 0.0
    n_edges = 0
    for edge in range(edges.first[cell], edges.first[cell + 1]):
        length = edges.lengths[edge]
        joins_two_nodes = links[edges.lower[edge]] != links[edges.upper[edge]]
        joins_two_images = length >= network.half_period
        # Which edges are left cannot be predicted, so arithmetic is faster here than an `if`.
        is_left = joins_two_nodes | joins_two_images
        total += length * is_left
        n_edges += is_left & (length > 0)
    return total / max(1, n_edges)


@kernel
def _find_mean_edges(
    network: Network, edges: Edges, links: np.ndarray, means: np.ndarray, begin: int, end: int
) -> None:
    """Fill in the `means` of cells begin:end."""
    for cell in range(max(begin, 0), end):
        means[cell] = _mean_edge(network, edges, links, cell)


@kernel
def _find_caps(network: Network, means: np.ndarray, caps: np.ndarray, begin: int, end: int) -> None:
    """Fill in the `caps` of cells begin:end. A cap is the most that a cell's mean edge may count as."""
    for cell in range(max(begin, 0), end):
        least_mean = means[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            neighbor = network.across[face]
            if neighbor != NO_CELL:
                least_mean = min(least_mean, means[neighbor])
        caps[cell] = _LARGEST_MEAN * least_mean


@kernel
def _contract_edges_below(edges: Edges, limits: np.ndarray, links: np.ndarray) -> None:
    """Join the two ends of every edge that is shorter than the limit of its cell."""
    for cell in range(len(limits)):
        for edge in range(edges.first[cell], edges.first[cell + 1]):
            if edges.lengths[edge] < limits[cell]:
                join(links, int64(edges.lower[edge]), int64(edges.upper[edge]))


@kernel
def _recognise(network: Network, patterns: Patterns, state: State, begin: int, end: int, outline: Outline) -> None:
    """Bring the state of cells begin:end up to date with the links. Two cheap tests pass over the unchanged ones."""
    for cell in range(max(begin, 0), end):
        state.has_changed[cell] = False

        link_sum = 0
        for vertex in range(np.uint64(network.first_vertex[cell]), np.uint64(network.first_vertex[cell + 1])):
            link_sum += state.links[vertex]
        if link_sum == state.link_sum[cell]:
            continue
        state.link_sum[cell] = link_sum

        n_points = find_points(network, state.links, cell, outline.point_of)
        if n_points == state.n_points[cell]:
            continue
        state.n_points[cell] = n_points

        state.has_changed[cell] = True
        state.n_faces[cell] = trace(network, cell, outline)
        state.labels[cell] = _label_of(outline.shape, patterns)


@step
def _label_of(shape: np.ndarray, patterns: Patterns) -> int:
    """The label of the first pattern that equals a shape."""
    for pattern in range(len(patterns.labels)):
        n_different = 0  # counting them all compiles to vector code, which is faster than stopping at the first
        for row in range(N_VECTORS):
            for column in range(VECTOR_LENGTH):
                if shape[row, column] != patterns.shapes[pattern, row, column]:
                    n_different += 1
        if n_different == 0:
            return patterns.labels[pattern]
    return _UNRECOGNISED


@kernel
def _store_shapes(
    network: Network, links: np.ndarray, begin: int, end: int, outline: Outline, shapes: np.ndarray
) -> None:
    """Fill in the `shapes` of cells begin:end."""
    for cell in range(max(begin, 0), end):
        find_points(network, links, cell, outline.point_of)
        trace(network, cell, outline)
        for row in range(N_VECTORS):
            for column in range(VECTOR_LENGTH):
                shapes[cell, row, column] = outline.shape[row, column]


@kernel
def _choose_edges(
    network: Network, edges: Edges, y: float, caps: np.ndarray, state: State, begin: int, end: int
) -> None:
    """Let each of the cells begin:end that has changed, and is not recognised, choose an edge to contract.

    That is its shortest edge below y times its mean, leaving aside the edges of recognised cells.
    """
    for cell in range(max(begin, 0), end):
        state.chosen_lower[cell] = _NO_VERTEX
        if not state.has_changed[cell] or state.labels[cell] != _UNRECOGNISED:
            continue
        length_to_beat = y * min(_mean_edge(network, edges, state.links, cell), caps[cell])
        for edge in range(edges.first[cell], edges.first[cell + 1]):
            lower = edges.lower[edge]
            upper = edges.upper[edge]
            # One branch for both tests: alone, each is hard for the processor to predict.
            is_eligible = (edges.lengths[edge] < length_to_beat) & (state.links[lower] != state.links[upper])
            if is_eligible and not _borders_recognised(network, state.labels, cell, int64(lower), int64(upper)):
                length_to_beat = edges.lengths[edge]
                state.chosen_lower[cell] = lower
                state.chosen_upper[cell] = upper


@step
def _borders_recognised(network: Network, labels: np.ndarray, cell: int, lower: int, upper: int) -> bool:
    """Whether a recognised cell lies across either of the two faces that meet in an edge of a cell."""
    for face in range(network.first_face[cell], network.first_face[cell + 1]):
        neighbor = network.across[face]
        if neighbor == NO_CELL or labels[neighbor] == _UNRECOGNISED:
            continue
        for corner in range(network.first_corner[face], network.first_corner[face + 1]):
            one, other = edge_at(network, cell, face, corner)
            if min(one, other) == lower and max(one, other) == upper:
                return True
    return False
