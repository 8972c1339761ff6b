"""The graph of an atom's second neighbours, for open lattices, whose first neighbours are not bonded to each other.

The second neighbours are found by walking along two bonds. In diamond one path leads to each of them, and in simple
cubic two do, which tells them from the atoms straight ahead. They lie as the first neighbours do in fcc or hcp, so
each is joined to its four nearest, and the graph is matched like any other.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds, offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.graph.criteria import OTHER, Criteria, has_criterion_for
from rlsanalysis.graph.labels import match
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, repeat, store, total, where
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.structures import N_SECOND_NEIGHBORS

# Each node of a cuboctahedron or an anticuboctahedron has this many edges.
_N_JOINED = 4
# In units of the nodes' mean distance from the centre, edges are 1 long and the shortest diagonals 1.41.
_LONGEST_EDGE = 1.3
# Bonds of bonds that are kept track of. An open lattice has at most 30.
_MOST_REACHED = 64


class _Reached(NamedTuple):
    """Scratch space for the atoms that are two bonds away from one atom."""

    vectors: np.ndarray
    """From the atom to each, in grid units."""
    n_paths: np.ndarray


def label_open_lattices(grid: Grid, bonds: Bonds, criteria: Criteria, labels: np.ndarray, n_threads: int) -> None:
    """Fill in `labels`, by home slot, for the atoms that meet one of the criteria and have no lower label yet."""

    def work(begin: int, end: int) -> None:
        reached = _Reached(np.empty((_MOST_REACHED, 3), np.int64), np.empty(_MOST_REACHED, np.int64))
        _label(grid, bonds, criteria, begin, end, labels, new_shell(grid), reached, np.empty(WIDTH, np.int32))

    over_range(work, len(labels), n_threads)


@kernel
def _label(
    grid: Grid,
    bonds: Bonds,
    criteria: Criteria,
    begin: int,
    end: int,
    labels: np.ndarray,
    shell: Shell,
    reached: _Reached,
    edges: np.ndarray,
) -> None:
    """Label the atoms in a range of slots."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        n_bonds = int64(bonds.size[slot])
        if not has_criterion_for(criteria, n_bonds):
            continue
        n_reached = _walk_two_bonds(grid, bonds, slot, reached)
        n_nodes = _pick_second_neighbors(reached, n_reached, n_bonds, shell)
        if n_nodes != N_SECOND_NEIGHBORS:
            continue
        _join_nearest_nodes(shell, edges)
        label = match(edges, n_nodes, n_bonds, criteria)
        if label != OTHER and (labels[slot] == OTHER or label < labels[slot]):
            labels[slot] = label


@step
def _walk_two_bonds(grid: Grid, bonds: Bonds, slot: int, reached: _Reached) -> int:
    """List the atoms two bonds away, and return their number. Too many to list gives none."""
    vectors = reached.vectors
    n_reached = 0
    for entry in range(bonds.first[slot], bonds.first[slot] + bonds.size[slot]):
        neighbor = int64(bonds.slots[entry])
        home = int64(grid.home[neighbor])
        if n_reached + bonds.size[home] > _MOST_REACHED:
            return 0
        first_step = offset(grid, slot, neighbor)
        for onward in range(bonds.first[home], bonds.first[home] + bonds.size[home]):
            second_step = offset(grid, home, int64(bonds.slots[onward]))
            x = first_step[0] + second_step[0]
            y = first_step[1] + second_step[1]
            z = first_step[2] + second_step[2]
            if x == 0 and y == 0 and z == 0:  # back at the start
                continue
            k = 0
            while k < n_reached and (vectors[k, 0] != x or vectors[k, 1] != y or vectors[k, 2] != z):
                k += 1
            if k == n_reached:
                vectors[k, 0] = x
                vectors[k, 1] = y
                vectors[k, 2] = z
                reached.n_paths[k] = 0
                n_reached += 1
            reached.n_paths[k] += 1
    return n_reached


@step
def _pick_second_neighbors(reached: _Reached, n_reached: int, n_bonds: int, shell: Shell) -> int:
    """Count the atoms that as many paths lead to as to a second neighbour, and put the first 12 into the shell."""
    # Each bond of a lattice with n bonds leads on to n - 1 atoms, less one straight ahead in simple cubic.
    n_paths = n_bonds * (n_bonds - 1) // N_SECOND_NEIGHBORS
    n_nodes = 0
    for k in range(n_reached):
        if reached.n_paths[k] != n_paths:
            continue
        if n_nodes < N_SECOND_NEIGHBORS:
            shell.x[n_nodes] = reached.vectors[k, 0]
            shell.y[n_nodes] = reached.vectors[k, 1]
            shell.z[n_nodes] = reached.vectors[k, 2]
        n_nodes += 1
    return n_nodes


@step
def _join_nearest_nodes(shell: Shell, edges: np.ndarray) -> None:
    """Join two nodes if each is among the other's four nearest. That needs no cutoff, so strain does not matter."""
    present = first_lanes(N_SECOND_NEIGHBORS)
    x = load(shell.x, 0)
    y = load(shell.y, 0)
    z = load(shell.z, 0)
    from_centre2 = where(present, dot((x, y, z), (x, y, z)), 0.0)
    longest2 = _LONGEST_EDGE**2 * total(from_centre2) / N_SECOND_NEIGHBORS
    chosen_by = repeat(0)
    for node in range(N_SECOND_NEIGHBORS):
        apart = (x - shell.x[node], y - shell.y[node], z - shell.z[node])
        r2 = dot(apart, apart)
        store(shell.r2, 0, r2)
        n_closer = repeat(0)  # which counts the node itself
        for other in range(N_SECOND_NEIGHBORS):
            n_closer = where(r2 > shell.r2[other], n_closer + 1, n_closer)
        this_node = 1 << node
        edges[node] = (n_closer <= _N_JOINED) & (r2 <= longest2) & present & ~this_node
        chosen_by = where(edges[node], chosen_by | this_node, chosen_by)
    store(edges, 0, where(present, load(edges, 0) & chosen_by, 0))
