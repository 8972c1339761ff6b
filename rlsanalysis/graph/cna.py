"""Common neighbour analysis, read from the same graphs as the RLS criteria but with plain distance cutoffs.

A bond's signature is three numbers: the neighbours that its two atoms have in common, the bonds among those, and the
bonds in their largest connected set. In an atom's graph, a bond's common neighbours are the nodes joined to its node,
and the bonds among them are the edges among those. The few signatures that define a structure can be told from the
degrees within that subgraph, so labelling needs no search for connected sets.
"""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, Consumer, nearest_n, within_cutoff
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import Shell, measure, new_shell
from rlsanalysis.geometry.whole import n_atoms_in_all
from rlsanalysis.graph.criteria import OTHER
from rlsanalysis.graph.labels import join_close_nodes
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, count_bits, first_lanes, load, repeat, square_root, total, where
from rlsanalysis.structures import Structure

_FCC = int(Structure.FCC)
_HCP = int(Structure.HCP)
_BCC = int(Structure.BCC)
_ICO = int(Structure.ICO)

# The neighbours of an atom in fcc, hcp or an icosahedron.
_N_CLOSE_PACKED = 12
# In bcc, the first two shells count as neighbours.
_N_BCC = 14
_N_BCC_FIRST_SHELL = 8
# Stukowski's adaptive cutoff is halfway from the neighbour distance of fcc, or the cube edge of bcc, to the next.
_HALFWAY = (1 + math.sqrt(2)) / 2
_EDGE_OVER_BOND = 2 / math.sqrt(3)
# An atom's signatures take time as the cube of its bonds. This many are the first seven shells of fcc and more.
_MOST_BONDS = 150

# The columns of the table in which the kernel writes the signatures.
_ATOM = 0
_NEIGHBOR = 1
_COMMON_NEIGHBORS = 2
_COMMON_BONDS = 3
_LONGEST_CHAIN = 4
_N_COLUMNS = 5


class BondSignatures(NamedTuple):
    """The common neighbour indices of bonds, as `cna_signatures` returns them.

    A bond has one entry for each of its selected atoms, and the entries are in order of that atom.

    Attributes
    ----------
    pairs : (n_entries, 2) ndarray
        The index of the atom, and that of its neighbour.
    indices : (n_entries, 3) ndarray
        The number of neighbours that the two have in common, the number of bonds among those, and the number of bonds
        in their longest chain.

    References
    ----------
    D. Faken and H. Jónsson, "Systematic analysis of local atomic structure combined with 3D computer graphics",
    Computational Materials Science 2, 279 (1994).

    Examples
    --------
    All 12 bonds of an fcc atom have the signature 4, 2, 1.

    >>> from ase.build import bulk
    >>> from rlsanalysis import cna_signatures
    >>> signatures = cna_signatures(bulk("Cu"))
    >>> signatures.indices.shape
    (12, 3)
    >>> signatures.indices[0].tolist()
    [4, 2, 1]
    """

    pairs: np.ndarray
    indices: np.ndarray


class _Common(NamedTuple):
    """Scratch space for one bond's common neighbours, and for the connected sets that they form."""

    members: np.ndarray
    """Their places in the shell."""
    set_of: np.ndarray
    """The set that each belongs to, which goes by the number of its latest member."""
    bonds_in_set: np.ndarray


def cna_labels(frame: Frame, cutoff: float | None, selected: np.ndarray | None, n_threads: int) -> np.ndarray:
    """Each atom's structure. With a cutoff of None, this is the adaptive form."""
    labels = np.zeros(frame.n_atoms, np.int8)

    def consume(batch: Batch) -> None:
        _label(batch, cutoff is None, new_shell(batch.grid), np.empty(WIDTH, np.int32), labels)

    _search(frame, cutoff, selected, consume, n_threads)
    return labels


def bond_signatures(frame: Frame, cutoff: float | None, selected: np.ndarray | None, n_threads: int) -> BondSignatures:
    """The signature of each bond of each selected atom. With a cutoff of None, this is the adaptive form."""
    parts = [np.empty((0, _N_COLUMNS), np.int64)]

    def consume(batch: Batch) -> None:
        most_bonds = int(np.diff(batch.first).max(initial=0))
        if most_bonds > _MOST_BONDS:
            raise InputError(
                f"A cutoff of {cutoff:g} gives an atom {most_bonds} bonds, and signatures are limited to "
                f"{_MOST_BONDS}. Give a cutoff near the first neighbour shell, in the unit of the positions."
            )
        rows = np.empty((batch.first[-1], _N_COLUMNS), np.int64)
        common = _Common(*np.empty((len(_Common._fields), most_bonds), np.int64))
        n_rows = _write_signatures(
            batch, cutoff is None, new_shell(batch.grid), np.empty(WIDTH, np.int32), common, rows
        )
        parts.append(rows[:n_rows])

    _search(frame, cutoff, selected, consume, n_threads)
    rows = np.concatenate(parts)
    rows = rows[np.argsort(rows[:, _ATOM], kind="stable")]
    return BondSignatures(pairs=rows[:, :_COMMON_NEIGHBORS], indices=rows[:, _COMMON_NEIGHBORS:])


def _search(frame: Frame, cutoff: float | None, selected: np.ndarray | None, consume: Consumer, n_threads: int) -> None:
    """Hand `consume` the neighbours within the cutoff or, for the adaptive form, as many as bcc needs."""
    if cutoff is not None:
        within_cutoff(frame, cutoff, selected, consume, n_threads)
        return
    too_few_for_bcc = frame.lattice.n_periodic == 0 and n_atoms_in_all(frame) <= _N_BCC
    nearest_n(frame, _N_CLOSE_PACKED if too_few_for_bcc else _N_BCC, None, selected, consume, n_threads)


@kernel
def _label(batch: Batch, adaptive: bool, shell: Shell, edges: np.ndarray, labels: np.ndarray) -> None:
    """Write the labels of a batch's atoms."""
    for row in range(len(batch.centres)):
        count = batch.first[row + 1] - batch.first[row]
        if count != _N_CLOSE_PACKED and count != _N_BCC:
            continue
        centre = batch.centres[row]
        measure(batch.grid, centre, batch.slots, batch.first[row], count, shell)
        if adaptive:
            label, _, _ = _adaptive(shell, count, edges)
        else:
            label = _structure(shell, count, float(REACH), edges)
        labels[batch.grid.atom[centre]] = label


@step
def _adaptive(shell: Shell, count: int, edges: np.ndarray) -> tuple[int, int, float]:
    """The label for a shell in order of distance, and the number of neighbours and the cutoff that go with it."""
    distances = square_root(load(shell.r2, 0))
    cutoff = _HALFWAY * total(where(first_lanes(_N_CLOSE_PACKED), distances, 0.0)) / _N_CLOSE_PACKED
    label = _structure(shell, int64(_N_CLOSE_PACKED), cutoff, edges)
    if label == OTHER and count == _N_BCC:
        cube_edges = where(first_lanes(_N_BCC_FIRST_SHELL), distances * _EDGE_OVER_BOND, distances)
        bcc_cutoff = _HALFWAY * total(cube_edges) / _N_BCC
        if _structure(shell, count, bcc_cutoff, edges) == _BCC:
            return _BCC, _N_BCC, bcc_cutoff
    return label, _N_CLOSE_PACKED, cutoff


@step
def _structure(shell: Shell, n_nodes: int, cutoff: float, edges: np.ndarray) -> int:
    """The label for the first 12 or 14 members of a shell, from the number of bonds with each signature."""
    join_close_nodes(shell, n_nodes, repeat(cutoff), edges)
    masks = load(edges, 0)
    n_421 = 0
    n_422 = 0
    n_444 = 0
    n_555 = 0
    n_666 = 0
    for node in range(np.uint64(n_nodes)):
        common = int64(edges[node])
        n_common = count_bits(common)
        if not 4 <= n_common <= 6:
            return OTHER
        # Among the common neighbours, the end of a chain has one bond, and a link in a chain or a ring has two.
        degrees = count_bits(masks & common)
        n_alone = count_bits((degrees == 0) & common)
        n_ends = count_bits((degrees == 1) & common)
        n_links = count_bits((degrees == 2) & common)
        # Adding the conditions avoids branches, which the processor cannot predict in a warm crystal.
        n_421 += (n_common == 4) & (n_ends == 4)
        n_422 += (n_common == 4) & (n_ends == 2) & (n_links == 1) & (n_alone == 1)
        n_444 += (n_common == 4) & (n_links == 4)
        n_555 += (n_common == 5) & (n_links == 5)
        n_666 += (n_common == 6) & (n_links == 6)
    if n_nodes == _N_BCC:
        return _BCC if n_444 == 6 and n_666 == 8 else OTHER
    if n_421 == 12:
        return _FCC
    if n_421 == 6 and n_422 == 6:
        return _HCP
    if n_555 == 12:
        return _ICO
    return OTHER


@kernel
def _write_signatures(
    batch: Batch, adaptive: bool, shell: Shell, edges: np.ndarray, common: _Common, rows: np.ndarray
) -> int:
    """Write a row for each bond of a batch's atoms, and return the number of rows."""
    grid = batch.grid
    n_rows = 0
    for index in range(len(batch.centres)):
        centre = batch.centres[index]
        first = batch.first[index]
        count = batch.first[index + 1] - first
        measure(grid, centre, batch.slots, first, count, shell)
        cutoff = float(REACH)
        if adaptive:
            _, count, cutoff = _adaptive(shell, count, edges)
        for bond in range(count):
            n_common, n_bonds, longest = _signature(shell, count, bond, cutoff, common)
            rows[n_rows, _ATOM] = grid.atom[centre]
            rows[n_rows, _NEIGHBOR] = grid.atom[batch.slots[first + bond]]
            rows[n_rows, _COMMON_NEIGHBORS] = n_common
            rows[n_rows, _COMMON_BONDS] = n_bonds
            rows[n_rows, _LONGEST_CHAIN] = longest
            n_rows += 1
    return n_rows


@step
def _joined(shell: Shell, j: int, k: int, cutoff: float) -> bool:
    """Whether two members of a shell are within the cutoff of each other."""
    return (shell.x[j] - shell.x[k]) ** 2 + (shell.y[j] - shell.y[k]) ** 2 + (shell.z[j] - shell.z[k]) ** 2 <= cutoff**2


@step
def _signature(shell: Shell, count: int, bond: int, cutoff: float, common: _Common) -> tuple[int, int, int]:
    """Common neighbours, bonds among them, and bonds in their largest connected set. For shells of any size.

    Each new common neighbour starts a set, which absorbs the sets of the earlier ones that it is bonded to.
    """
    n_common = 0
    n_bonds = 0
    longest = 0
    for member in range(count):
        if member == bond or not _joined(shell, bond, member, cutoff):
            continue
        new = n_common
        common.members[new] = member
        common.set_of[new] = new
        common.bonds_in_set[new] = 0
        for earlier in range(new):
            if not _joined(shell, common.members[earlier], member, cutoff):
                continue
            n_bonds += 1
            common.bonds_in_set[new] += 1
            absorbed = common.set_of[earlier]
            if absorbed != new:
                common.bonds_in_set[new] += common.bonds_in_set[absorbed]
                for other in range(new):
                    common.set_of[other] = new if common.set_of[other] == absorbed else common.set_of[other]
        longest = max(longest, common.bonds_in_set[new])
        n_common += 1
    return n_common, n_bonds, longest
