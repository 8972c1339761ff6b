"""Each cell's edges in one flat list, which is several times quicker to go through than its faces."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.network import Network, apart_squared, edge_at


class Edges(NamedTuple):
    """Cell c has edges first[c]:first[c + 1], each of them once."""

    first: np.ndarray
    ends: np.ndarray
    """(n_edges, 2): the two vertices, the lower first."""
    lengths: np.ndarray


def list_edges(network: Network, n_threads: int) -> Edges:
    first = (network.first_corner[network.first_face] // 2).astype(np.uint64)  # two faces pass along each edge
    edges = Edges(first, np.zeros((first[-1], 2), np.uint32), np.zeros(first[-1], np.float32))
    over_range(partial(_fill, network, edges), len(network.atoms), n_threads, 256)
    return edges


@kernel
def _fill(network: Network, edges: Edges, begin: int, end: int) -> None:
    for cell in range(max(begin, 0), end):
        edge = edges.first[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                if edge < edges.first[cell + 1]:
                    one, other = edge_at(network, cell, face, corner)
                    edges.ends[edge, 0], edges.ends[edge, 1] = one, other
                    edges.lengths[edge] = math.sqrt(apart_squared(network, one, other))
                    edge += np.uint64(one < other)  # or else the next one takes its place
