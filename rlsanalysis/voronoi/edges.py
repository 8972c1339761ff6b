"""Each cell's edges in one flat list, which is several times quicker to go through than its faces.

The two faces that meet in an edge pass along it in opposite directions. It is listed from the face in which it leads
from the lower-numbered vertex to the higher.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.cells import SMALLEST_CHUNK
from rlsanalysis.voronoi.network import Network, apart_squared, edge_at


class Edges(NamedTuple):
    """Cell c has the edges first[c]:first[c + 1], each of them once."""

    first: np.ndarray
    lower: np.ndarray
    """For each edge, the lower-numbered of its two vertices."""
    upper: np.ndarray
    """For each edge, its other vertex."""
    lengths: np.ndarray


def list_edges(network: Network, n_threads: int) -> Edges:
    """The edges of all cells, whether or not they are contracted."""
    n_corners_before = network.first_corner[network.first_face]
    first = (n_corners_before // 2).astype(np.uint64)  # a cell has two corners for each edge
    n_edges = first[-1]
    edges = Edges(
        first=first,
        lower=np.zeros(n_edges, np.uint32),
        upper=np.zeros(n_edges, np.uint32),
        lengths=np.zeros(n_edges, np.float32),
    )
    over_range(partial(_fill_edges, network, edges), len(network.atoms), n_threads, SMALLEST_CHUNK)
    return edges


@kernel
def _fill_edges(network: Network, edges: Edges, begin: int, end: int) -> None:
    """Fill in the edges of cells begin:end."""
    for cell in range(max(begin, 0), end):
        edge = edges.first[cell]
        for face in range(network.first_face[cell], network.first_face[cell + 1]):
            for corner in range(network.first_corner[face], network.first_corner[face + 1]):
                if edge < edges.first[cell + 1]:
                    one, other = edge_at(network, cell, face, corner)
                    # As in `append_if`: an edge that leads downwards is written too, and the next one overwrites it.
                    edges.lower[edge] = one
                    edges.upper[edge] = other
                    edges.lengths[edge] = math.sqrt(apart_squared(network, one, other))
                    edge += np.uint64(one < other)
