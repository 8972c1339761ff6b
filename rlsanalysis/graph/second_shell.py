"""The graph of an atom's second neighbours, for open lattices, whose first neighbours are not bonded to each other."""

import numpy as np

from rlsanalysis.geometry.bonds import Bonds, offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.graph.criteria import Table
from rlsanalysis.graph.labels import match
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, repeat, store, total, where
from rlsanalysis.runtime.threads import over_range

_N_NODES = 12
_N_JOINED = 4
# In units of the nodes' mean distance from the centre, edges are 1 long and the shortest diagonals 1.41.
_LONGEST_EDGE = 1.3
# Bonds of bonds that are kept track of. An open lattice has at most 30.
_MOST_REACHED = 64


def label_open_lattices(grid: Grid, bonds: Bonds, table: Table, labels: np.ndarray, n_threads: int) -> None:
    """Fill in `labels`, by home slot, for the atoms that match a criterion of the second shell."""

    def work(begin: int, end: int) -> None:
        reached = np.empty((_MOST_REACHED, 4), np.int64)
        _label(grid, bonds, table, begin, end, labels, new_shell(grid), reached, np.empty(WIDTH, np.int32))

    over_range(work, len(labels), n_threads)


@kernel
def _label(
    grid: Grid,
    bonds: Bonds,
    table: Table,
    begin: int,
    end: int,
    labels: np.ndarray,
    shell: Shell,
    reached: np.ndarray,
    edges: np.ndarray,
) -> None:
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        n_bonds = int64(bonds.size[slot])
        if n_bonds >= WIDTH or not table.sizes >> n_bonds & 1:
            continue
        n_reached = _walk_two_bonds(grid, bonds, slot, reached)
        # Each bond of a lattice with n bonds leads on to n - 1 atoms, less one straight ahead in simple cubic.
        n_paths, n_nodes = n_bonds * (n_bonds - 1) // _N_NODES, 0
        for k in range(n_reached):
            if reached[k, 3] == n_paths:
                if n_nodes < _N_NODES:
                    shell.x[n_nodes], shell.y[n_nodes], shell.z[n_nodes] = reached[k, 0], reached[k, 1], reached[k, 2]
                n_nodes += 1
        if n_nodes == _N_NODES:
            _join_nearest_nodes(shell, edges)
            labels[slot] = match(edges, n_nodes, n_bonds, table)


@step
def _walk_two_bonds(grid: Grid, bonds: Bonds, slot: int, reached: np.ndarray) -> int:
    """List the vectors to the atoms two bonds away, each with its number of paths. Too many to list gives none."""
    n_reached = 0
    for entry in range(bonds.first[slot], bonds.first[slot] + bonds.size[slot]):
        neighbor = int64(bonds.slots[entry])
        home = int64(grid.home[neighbor])
        if n_reached + bonds.size[home] > _MOST_REACHED:
            return 0
        x, y, z = offset(grid, slot, neighbor)
        for onward in range(bonds.first[home], bonds.first[home] + bonds.size[home]):
            u, v, w = offset(grid, home, int64(bonds.slots[onward]))
            if x + u == 0 and y + v == 0 and z + w == 0:
                continue
            k = 0
            while k < n_reached and (reached[k, 0] != x + u or reached[k, 1] != y + v or reached[k, 2] != z + w):
                k += 1
            if k == n_reached:
                reached[k, 0], reached[k, 1], reached[k, 2], reached[k, 3] = x + u, y + v, z + w, 0
                n_reached += 1
            reached[k, 3] += 1
    return n_reached


@step
def _join_nearest_nodes(shell: Shell, edges: np.ndarray) -> None:
    """Join two nodes if each is among the other's four nearest. That needs no cutoff, so strain does not matter."""
    present = first_lanes(_N_NODES)
    x, y, z = load(shell.x, 0), load(shell.y, 0), load(shell.z, 0)
    longest2 = _LONGEST_EDGE**2 * total(where(present, dot((x, y, z), (x, y, z)), 0.0)) / _N_NODES
    chosen_by = repeat(0)
    for node in range(_N_NODES):
        apart = x - shell.x[node], y - shell.y[node], z - shell.z[node]
        r2, n_closer = dot(apart, apart), repeat(0)
        store(shell.r2, 0, r2)
        for other in range(_N_NODES):
            n_closer = where(r2 > shell.r2[other], n_closer + 1, n_closer)
        edges[node] = (n_closer <= _N_JOINED) & (r2 <= longest2) & present & ~(1 << node)
        chosen_by = where(edges[node], chosen_by | 1 << node, chosen_by)
    store(edges, 0, where(present, load(edges, 0) & chosen_by, 0))
