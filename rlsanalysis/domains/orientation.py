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
from rlsanalysis.geometry.images import times
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.graph.labels import build_graph
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes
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
        correlation = _correlate(shell, edges, n_nodes, label)
        q = nearest_rotation(_to_user_axes(correlation, axes))
        q = nearest_equivalent(q, (0.0, 0.0, 0.0, 1.0), label)
        for k in range(4):
            quaternions[slot, k] = q[k]


@step
def _correlate(shell: Shell, edges: np.ndarray, n_nodes: int, label: int) -> Matrix:
    """The sum of the outer products of each bond and its ideal partner.

    The first triangle nearly always pairs the bonds one to one, and any other would then give the same pairs. In a
    shell so distorted that no triangle does, the one with the best fit is taken, so the order of the nodes has no say.
    """
    usable = first_lanes(n_nodes)
    if label == HCP:
        usable &= ~_basal_nodes(edges, n_nodes)
    best = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    best_fit = -np.inf
    for a in range(n_nodes):
        # Any triangle will do in fcc. In bcc it starts at a cube axis, and in hcp it lies off the basal plane.
        if not _has(usable, a) or count_bits(edges[a]) != 4:
            continue
        for b in range(n_nodes):
            if not _has(edges[a] & usable, b):
                continue
            for c in range(b):
                if not _has(edges[a] & edges[b] & usable, c):
                    continue
                correlation, fit, one_to_one = _pair_bonds(shell, n_nodes, label, a, b, c)
                if one_to_one:
                    return correlation
                if fit > best_fit:
                    best = correlation
                    best_fit = fit
    return best


@step
def _has(mask: int, node: int) -> bool:
    """Whether a set of nodes, with one bit for each, holds a node."""
    return (mask >> node) & 1 == 1


@step
def _basal_nodes(edges: np.ndarray, n_nodes: int) -> int:
    """The nodes of an hcp shell that lie in the atom's own layer: the ends of the edges between two triangles."""
    basal = 0
    for a in range(n_nodes):
        for b in range(a):
            if _has(edges[a], b) and count_bits(edges[a] & edges[b]) == 2:
                basal |= (1 << a) | (1 << b)
    return basal


@step
def _pair_bonds(shell: Shell, n_nodes: int, label: int, a: int, b: int, c: int) -> tuple[Matrix, float, bool]:
    """Lay a triangle on the ideal one, and pair each bond with the nearest ideal bond.

    Returns the sum of the pairs' outer products, the sum of their cosines, and whether each ideal bond was used.
    """
    frame = _triangle_axes(_direction(shell, a), _direction(shell, b), _direction(shell, c))
    along_x = along_y = along_z = (0.0, 0.0, 0.0)
    fit = 0.0
    used = 0
    for node in range(n_nodes):
        bond = _direction(shell, node)
        turned = (inner(frame[0], bond), inner(frame[1], bond), inner(frame[2], bond))
        partner, cosine = _partner(label, n_nodes, turned)
        ideal = (_IDEAL[label, partner, 0], _IDEAL[label, partner, 1], _IDEAL[label, partner, 2])
        along_x = mix(1.0, along_x, bond[0], ideal)
        along_y = mix(1.0, along_y, bond[1], ideal)
        along_z = mix(1.0, along_z, bond[2], ideal)
        fit += cosine
        used |= 1 << partner
    return (along_x, along_y, along_z), fit, used == first_lanes(n_nodes)


@step
def _to_user_axes(correlation: Matrix, axes: np.ndarray) -> Matrix:
    """Turn the bonds of a sum of outer products from the grid's axes into the user's."""
    return (
        times((axes[0, 0], axes[1, 0], axes[2, 0]), correlation),
        times((axes[0, 1], axes[1, 1], axes[2, 1]), correlation),
        times((axes[0, 2], axes[1, 2], axes[2, 2]), correlation),
    )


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
def _partner(label: int, n_nodes: int, bond: Vector) -> tuple[int, float]:
    """The ideal bond nearest one that is given in the triangle's axes, and the cosine between them."""
    best = 0
    most = -1.0
    for k in range(n_nodes):
        ideal = (_IN_TRIANGLE_AXES[label, k, 0], _IN_TRIANGLE_AXES[label, k, 1], _IN_TRIANGLE_AXES[label, k, 2])
        cosine = inner(bond, ideal)
        if cosine > most:
            best = k
            most = cosine
    return best, most
