"""Each fcc, hcp and bcc atom's lattice orientation.

One triangle of the atom's graph is laid on the same triangle of the ideal shell. That pairs every bond with an
ideal one, and the orientation is the rotation that fits all those pairs best. It is the rotation nearest their
*correlation matrix*, the sum of the outer products of each bond and its ideal partner.

A node of the graph is one of the atom's bonds. A set of nodes is a mask with one bit for each, and edges[node] is the
set of the nodes that share an edge with it.
"""

import numpy as np

from rlsanalysis.domains.ideal import IN_CRYSTAL_AXES, IN_TRIANGLE_AXES
from rlsanalysis.domains.rotations import BCC, FCC, HCP, nearest_rotation, set_row, smallest_equivalent
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import as_rows
from rlsanalysis.geometry.matrices import ZERO_MATRIX, bond_to, plus_outer_product, product, row_at, transposed
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.geometry.vectors import Matrix, cross, inner, minus, normalised, plus, scaled
from rlsanalysis.graph.labels import build_graph
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.relevant import Relevant

# The number of edges at the first corner of the ideal triangle. Every node of fcc and hcp has that many, and in bcc
# only those along the cube's axes do.
_EDGES_AT_FIRST_CORNER = 4
_NO_ROTATION = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def orientations_by_slot(
    grid: Grid, relevant: Relevant, labels: np.ndarray, axes: np.ndarray, n_threads: int
) -> np.ndarray:
    """(n_slots, 4) float32 quaternions in the user's axes, each the smallest of its equivalent rotations.

    Images, and atoms of other structures, have zeros.
    """
    quaternions = np.zeros((len(labels), 4), np.float32)

    def work(begin: int, end: int) -> None:
        edges = np.empty(WIDTH, np.int32)
        _orient(grid, relevant, labels, axes, begin, end, new_shell(grid), edges, quaternions)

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
    """Set the quaternions of the fcc, hcp and bcc atoms in a range of slots."""
    for slot in range(max(begin, 0), end):
        label = int64(labels[slot])
        if grid.home[slot] != slot or label not in (FCC, HCP, BCC):
            continue
        n_nodes = build_graph(grid, relevant, slot, True, shell, edges)
        correlation = _correlate(shell, edges, n_nodes, label)
        in_user_axes = product(transposed(as_rows(axes)), correlation)
        rotation = nearest_rotation(in_user_axes)
        set_row(quaternions, slot, smallest_equivalent(rotation, label))


@step
def _correlate(shell: Shell, edges: np.ndarray, n_nodes: int, label: int) -> Matrix:
    """The correlation matrix of an atom, from a triangle (a, b, c) of its graph that is like the ideal one.

    The first triangle nearly always pairs the bonds one to one, and any other would then give the same pairs. In a
    shell so distorted that no triangle does, the one with the best fit is taken, so the order of the nodes has no say.
    """
    corners = first_lanes(n_nodes)
    if label == HCP:
        corners &= ~_basal_nodes(edges, n_nodes)  # the ideal triangle lies off the basal plane
    best = _NO_ROTATION
    best_fit = -np.inf
    for a in range(n_nodes):
        if not _has(corners, a) or count_bits(edges[a]) != _EDGES_AT_FIRST_CORNER:
            continue
        next_to_a = edges[a] & corners
        for b in range(n_nodes):
            if not _has(next_to_a, b):
                continue
            next_to_both = next_to_a & edges[b]
            for c in range(b):
                if not _has(next_to_both, c):
                    continue
                correlation, fit, one_to_one = _pair_bonds(shell, n_nodes, label, a, b, c)
                if one_to_one:
                    return correlation
                if fit > best_fit:
                    best = correlation
                    best_fit = fit
    return best


@step
def _has(nodes: int, node: int) -> bool:
    """Whether a set of nodes holds a node."""
    return (nodes >> node) & 1 == 1


@step
def _with(nodes: int, node: int) -> int:
    """A set of nodes with one more."""
    return nodes | (1 << node)


@step
def _basal_nodes(edges: np.ndarray, n_nodes: int) -> int:
    """The nodes of an hcp shell that lie in the atom's own layer: the ends of the edges between two triangles."""
    basal = 0
    for a in range(n_nodes):
        for b in range(a):
            if _has(edges[a], b) and count_bits(edges[a] & edges[b]) == 2:
                basal = _with(basal, a)
                basal = _with(basal, b)
    return basal


@step
def _pair_bonds(shell: Shell, n_nodes: int, label: int, a: int, b: int, c: int) -> tuple[Matrix, float, bool]:
    """Lay a triangle on the ideal one, and pair each bond with the nearest ideal bond.

    Returns the correlation matrix, the sum of the pairs' cosines, and whether each ideal bond was used.
    """
    axes = _triangle_axes(_direction(shell, a), _direction(shell, b), _direction(shell, c))
    correlation = ZERO_MATRIX
    fit = 0.0
    used = 0
    for node in range(n_nodes):
        bond = _direction(shell, node)
        in_triangle_axes = (inner(axes[0], bond), inner(axes[1], bond), inner(axes[2], bond))
        partner, cosine = _nearest_ideal_bond(label, n_nodes, in_triangle_axes)
        ideal = row_at(IN_CRYSTAL_AXES, label, partner)
        correlation = plus_outer_product(correlation, bond, ideal)
        fit += cosine
        used = _with(used, partner)
    one_to_one = used == first_lanes(n_nodes)
    return correlation, fit, one_to_one


@step
def _direction(shell: Shell, node: int) -> Vector:
    """The unit vector of a bond, in the grid's axes."""
    return normalised(bond_to(shell, node))


@step
def _triangle_axes(a: Vector, b: Vector, c: Vector) -> Matrix:
    """Unit rows: towards a triangle's first corner within its plane, across that, and through its middle."""
    far_side = plus(b, c)
    normal = normalised(plus(a, far_side))
    towards_a = minus(scaled(2.0, a), far_side)
    side = normalised(cross(normal, towards_a))
    return cross(side, normal), side, normal


@step
def _nearest_ideal_bond(label: int, n_nodes: int, bond: Vector) -> tuple[int, float]:
    """The ideal bond nearest one that is given in the triangle's axes, and the cosine between them."""
    best = 0
    best_cosine = -1.0
    for index in range(n_nodes):
        cosine = inner(bond, row_at(IN_TRIANGLE_AXES, label, index))
        if cosine > best_cosine:
            best = index
            best_cosine = cosine
    return best, best_cosine
