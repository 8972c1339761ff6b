"""Each fcc, hcp and bcc atom's lattice orientation.

One triangle of the atom's graph is laid on the same triangle of the ideal shell. That pairs every bond with an
ideal one, and the orientation is the rotation that fits all those pairs best.
"""

import itertools
import math
from typing import Any

import numpy as np

from rlsanalysis.domains.rotations import BCC, FCC, HCP, Matrix, cross, inner, mix, nearest_equivalent, nearest_rotation
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.graph.labels import build_graph
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, lowest_bit
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.relevant import Relevant


def _ideal_shells() -> tuple[np.ndarray, np.ndarray]:
    """By label: unit vectors, in the crystal's axes and in those of its first three, which form a triangle."""
    steps = [np.array(step) for step in itertools.product((1, 0, -1), repeat=3)]
    basal = [(math.cos(k * math.pi / 3), math.sin(k * math.pi / 3), 0) for k in range(6)]
    caps = [(math.cos(a), math.sin(a), z * math.sqrt(2)) for z in (1, -1) for a in np.radians([30, 150, 270])]
    shells: dict[int, list[Any]] = {
        FCC: [(1, 1, 0), (0, 1, 1), (1, 0, 1), *(step for step in steps if abs(step).sum() == 2)],
        HCP: [*caps, *basal],
        BCC: [(0, 0, 1), (1, 1, 1), (-1, 1, 1), *(step for step in steps if abs(step).sum() in (1, 3))],
    }
    ideal, turned = np.zeros((2, BCC + 1, 14, 3))
    for label, shell in shells.items():
        vectors = np.array(list(dict.fromkeys(map(tuple, shell))), float)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        normal = vectors[:3].sum(axis=0)
        side = np.cross(normal, vectors[0])
        axes = np.array([np.cross(side, normal), side, normal])
        ideal[label, : len(vectors)] = vectors
        turned[label, : len(vectors)] = vectors @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    return ideal, turned


_IDEAL, _IN_TRIANGLE_AXES = _ideal_shells()


def orientations_by_slot(
    grid: Grid, relevant: Relevant, labels: np.ndarray, axes: np.ndarray, n_threads: int
) -> np.ndarray:
    """(n_slots, 4) float32 in the user's axes, each the smallest of its equivalent rotations, or zeros."""
    quaternions = np.zeros((len(labels), 4), np.float32)

    def work(begin: int, end: int) -> None:
        _orient(grid, relevant, labels, axes, begin, end, new_shell(grid), np.empty(WIDTH, np.int32), quaternions)

    over_range(work, len(labels), n_threads)
    return quaternions


@kernel
def _orient(
    grid: Grid,
    relevant: Relevant,
    labels: np.ndarray,
    axes: np.ndarray,
    begin: int,
    end: int,
    shell: Shell,
    edges: np.ndarray,
    quaternions: np.ndarray,
) -> None:
    for slot in range(max(begin, 0), end):
        label = int64(labels[slot])
        if grid.home[slot] != slot or not FCC <= label <= BCC:
            continue
        n_nodes = build_graph(grid, relevant, slot, True, shell, edges)
        a, b, c = _triangle(edges, n_nodes, label)
        frame = _triangle_axes(_direction(shell, a), _direction(shell, b), _direction(shell, c))
        along_x = along_y = along_z = (0.0, 0.0, 0.0)  # the rows of the sum of bond times ideal bond
        for node in range(n_nodes):
            bond = _direction(shell, node)
            ideal = _partner(label, n_nodes, (inner(frame[0], bond), inner(frame[1], bond), inner(frame[2], bond)))
            x, y, z = times(bond, as_rows(axes))
            along_x, along_y, along_z = (
                mix(1.0, along_x, x, ideal),
                mix(1.0, along_y, y, ideal),
                mix(1.0, along_z, z, ideal),
            )
        q = nearest_equivalent(nearest_rotation((along_x, along_y, along_z)), (0.0, 0.0, 0.0, 1.0), label)
        for k in range(4):
            quaternions[slot, k] = q[k]


@step
def _triangle(edges: np.ndarray, n_nodes: int, label: int) -> tuple[int, int, int]:
    """Any in fcc; one that starts at a cube axis in bcc; and in hcp, one off the basal plane."""
    basal = 0  # the nodes of hcp's edges that two triangles share
    for a in range(n_nodes if label == HCP else 0):
        for b in range(a):
            if edges[a] >> b & 1 and count_bits(edges[a] & edges[b]) == 2:
                basal |= 1 << a | 1 << b
    for a in range(n_nodes):
        if count_bits(edges[a]) == 4 and not basal >> a & 1:
            for b in range(n_nodes):
                if (edges[a] & ~basal) >> b & 1 and edges[a] & edges[b] & ~basal:
                    return a, b, lowest_bit(edges[a] & edges[b] & ~basal)
    return 0, 1, 2  # only for a graph that passes the criteria without being the polyhedron's


@step
def _direction(shell: Shell, node: int) -> Vector:
    return _normalised((np.float64(shell.x[node]), np.float64(shell.y[node]), np.float64(shell.z[node])))


@step
def _normalised(v: Vector) -> Vector:
    return mix(1 / math.sqrt(inner(v, v)), v, 0.0, v)


@step
def _triangle_axes(a: Vector, b: Vector, c: Vector) -> Matrix:
    normal = _normalised(mix(1.0, a, 1.0, mix(1.0, b, 1.0, c)))
    side = _normalised(cross(normal, mix(2.0, a, -1.0, mix(1.0, b, 1.0, c))))
    return cross(side, normal), side, normal


@step
def _partner(label: int, n_nodes: int, bond: Vector) -> Vector:
    """The ideal bond nearest one that is given in the triangle's axes."""
    best, most = 0, -1.0
    for k in range(n_nodes):
        cosine = inner(
            bond, (_IN_TRIANGLE_AXES[label, k, 0], _IN_TRIANGLE_AXES[label, k, 1], _IN_TRIANGLE_AXES[label, k, 2])
        )
        best, most = (k, cosine) if cosine > most else (best, most)
    return _IDEAL[label, best, 0], _IDEAL[label, best, 1], _IDEAL[label, best, 2]
