"""Common neighbour analysis, read from the same graphs as the RLS criteria but with plain distance cutoffs.

A bond's common neighbours are the nodes joined to its node, and the bonds among them are the edges among those.
"""

import math

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, Consumer, nearest_n, within_cutoff
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.graph.labels import join_close_nodes
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes, load, repeat, square_root, total, where
from rlsanalysis.structures import Structure

_FCC, _HCP, _BCC, _ICO = (int(Structure[name]) for name in ("FCC", "HCP", "BCC", "ICO"))
# Stukowski's adaptive cutoff is halfway from the neighbour distance of fcc, or the cube edge of bcc, to the next.
_HALFWAY = (1 + math.sqrt(2)) / 2
_EDGE_OVER_BOND = 2 / math.sqrt(3)
# An atom's signatures take time as the cube of its bonds. This many are the first seven shells of fcc and more.
_MOST_BONDS = 150


def cna_labels(frame: Frame, cutoff: float | None, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """With a cutoff of None, the adaptive form."""
    labels = np.zeros(frame.n_atoms, np.int8)

    def consume(batch: Batch) -> None:
        _label(batch, cutoff is None, new_shell(batch.grid), np.empty(WIDTH, np.int32), labels)

    _search(frame, cutoff, selected, consume, n_threads)
    return labels


def bond_signatures(frame: Frame, cutoff: float | None, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """A row for each bond of each atom: the two atoms, and the three indices."""
    parts = [np.empty((0, 5), np.int64)]

    def consume(batch: Batch) -> None:
        rows, most = np.empty((batch.first[-1], 5), np.int64), int(np.diff(batch.first).max(initial=0))
        if most > _MOST_BONDS:
            raise InputError(
                f"A cutoff of {cutoff:g} gives an atom {most} bonds, and signatures are limited to {_MOST_BONDS}. "
                "Give a cutoff near the first neighbour shell, in the unit of the positions."
            )
        scratch = new_shell(batch.grid), np.empty(WIDTH, np.int32), np.empty((3, most), np.int64)
        parts.append(rows[: _sign(batch, cutoff is None, *scratch, rows)])

    _search(frame, cutoff, selected, consume, n_threads)
    rows = np.concatenate(parts)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _search(frame: Frame, cutoff: float | None, selected: np.ndarray | None, consume: Consumer, n_threads: int) -> None:
    if cutoff is not None:
        within_cutoff(frame, cutoff, selected, consume, n_threads)
    else:
        too_few_for_bcc = frame.lattice.n_periodic == 0 and frame.n_atoms <= 14
        nearest_n(frame, 12 if too_few_for_bcc else 14, None, selected, consume, n_threads)


@kernel
def _label(batch: Batch, adaptive: bool, shell: Shell, edges: np.ndarray, labels: np.ndarray) -> None:
    for row in range(len(batch.centres)):
        count = batch.first[row + 1] - batch.first[row]
        if count == 12 or count == 14:
            measure(batch.grid, batch.centres[row], batch.slots, batch.first[row], count, shell)
            label = _adaptive(shell, count, edges)[0] if adaptive else _structure(shell, count, float(REACH), edges)
            labels[batch.grid.atom[batch.centres[row]]] = label


@step
def _adaptive(shell: Shell, count: int, edges: np.ndarray) -> tuple[int, int, float]:
    """The label, and the number of neighbours and the cutoff that go with it."""
    distances = square_root(load(shell.r2, 0))
    cutoff = _HALFWAY * total(where(first_lanes(12), distances, 0.0)) / 12
    label = _structure(shell, int64(12), cutoff, edges)
    if label == 0 and count == 14:
        bcc_cutoff = _HALFWAY * total(where(first_lanes(8), distances * _EDGE_OVER_BOND, distances)) / 14
        if _structure(shell, count, bcc_cutoff, edges):
            return _BCC, 14, bcc_cutoff
    return label, 12, cutoff


@step
def _structure(shell: Shell, n_nodes: int, cutoff: float, edges: np.ndarray) -> int:
    join_close_nodes(shell, n_nodes, repeat(cutoff), edges)
    masks = load(edges, 0)
    n_421 = n_422 = n_444 = n_555 = n_666 = 0
    for node in range(np.uint64(n_nodes)):
        common = int64(edges[node])
        n_common, degrees = count_bits(common), count_bits(masks & common)
        n_ends, n_links = count_bits((degrees == 1) & common), count_bits((degrees == 2) & common)
        if not 4 <= n_common <= 6:
            return 0
        n_421 += (n_common == 4) & (n_ends == 4)
        n_422 += (n_common == 4) & (n_ends == 2) & (n_links == 1) & ((degrees == 0) & common != 0)
        n_444 += (n_common == 4) & (n_links == 4)
        n_555 += (n_common == 5) & (n_links == 5)
        n_666 += (n_common == 6) & (n_links == 6)
    if n_nodes == 14:
        return _BCC if n_444 == 6 and n_666 == 8 else 0
    return _FCC if n_421 == 12 else _HCP if n_421 == 6 and n_422 == 6 else _ICO if n_555 == 12 else 0


@kernel
def _sign(batch: Batch, adaptive: bool, shell: Shell, edges: np.ndarray, scratch: np.ndarray, rows: np.ndarray) -> int:
    grid, n_rows = batch.grid, 0
    for row in range(len(batch.centres)):
        count, cutoff = batch.first[row + 1] - batch.first[row], float(REACH)
        measure(grid, batch.centres[row], batch.slots, batch.first[row], count, shell)
        if adaptive:
            _, count, cutoff = _adaptive(shell, count, edges)
        for bond in range(count):
            rows[n_rows, 0], rows[n_rows, 1] = (
                grid.atom[batch.centres[row]],
                grid.atom[batch.slots[batch.first[row] + bond]],
            )
            rows[n_rows, 2], rows[n_rows, 3], rows[n_rows, 4] = _indices(shell, count, bond, cutoff, scratch)
            n_rows += 1
    return n_rows


@step
def _joined(shell: Shell, j: int, k: int, cutoff: float) -> bool:
    return (shell.x[j] - shell.x[k]) ** 2 + (shell.y[j] - shell.y[k]) ** 2 + (shell.z[j] - shell.z[k]) ** 2 <= cutoff**2


@routine
def _indices(shell: Shell, count: int, bond: int, cutoff: float, scratch: np.ndarray) -> tuple[int, int, int]:
    """Common neighbours, bonds among them, and bonds in their largest connected set. For shells of any size."""
    common, group, n_in_group = scratch[0], scratch[1], scratch[2]
    n_common = n_bonds = longest = 0
    for k in range(count):
        if k == bond or not _joined(shell, bond, k, cutoff):
            continue
        common[n_common], group[n_common], n_in_group[n_common] = k, n_common, 0
        for earlier in range(n_common):
            if _joined(shell, common[earlier], k, cutoff):
                absorbed = group[earlier]
                n_in_group[n_common] += 1
                n_bonds += 1
                if absorbed != n_common:
                    n_in_group[n_common] += n_in_group[absorbed]
                    for member in range(n_common):
                        group[member] = n_common if group[member] == absorbed else group[member]
        longest = max(longest, n_in_group[n_common])
        n_common += 1
    return n_common, n_bonds, longest
