"""The structures' criteria as kernels read them, and the comparison of a graph with them.

A graph is summed up by its number of nodes of each degree, its number of triangles, and its number of pairs of
triangles that share an edge.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import step
from rlsanalysis.structures import Criterion, Definition, Structure

#: The label of an atom that meets no criterion, as a plain integer for kernels.
OTHER = int(Structure.OTHER)

# The usual graphs keep their histogram of degrees in one integer, which stays in a register and is compared in one
# step. Each degree's count gets this many bits of it.
BITS_PER_DEGREE = 4
#: The largest graph whose histogram can be packed so. It also fits one vector.
MOST_PACKED_NODES = 2**BITS_PER_DEGREE - 1

# Stands for a count that does not matter.
_ANY = -1
_ROW = np.dtype([(name, np.int64) for name in ("label", "n_bonds", "packed_degrees", "triangles", "sharing_pairs")])


class Criteria(NamedTuple):
    """The criteria of some structures, in order of their labels."""

    is_wanted: np.ndarray
    """Element n tells whether some criterion is for atoms with n neighbours. It ends with the largest such n."""
    rows: np.ndarray
    """A record for each criterion, with the fields of `_ROW`. Large graphs have no packed degrees."""
    degrees: np.ndarray
    """For each criterion, the number of nodes with each degree."""


class CriteriaByGraph(NamedTuple):
    """Criteria, sorted by the kind of graph that they describe. A kind that no structure uses is None."""

    small_shells: Criteria | None
    large_shells: Criteria | None
    second_shells: Criteria | None


@functools.lru_cache(maxsize=64)
def criteria_for(structures: tuple[Definition, ...]) -> CriteriaByGraph:
    """Sort and tabulate the criteria of some structures."""
    small: dict[int, Criterion] = {}
    large: dict[int, Criterion] = {}
    second: dict[int, Criterion] = {}
    for structure in structures:
        criterion = structure.criterion
        if criterion is None:
            continue
        if criterion.open_lattice_bonds:
            second[structure.label] = criterion
        elif criterion.n_nodes <= MOST_PACKED_NODES:
            small[structure.label] = criterion
        else:
            large[structure.label] = criterion
    return CriteriaByGraph(_tabulated(small), _tabulated(large), _tabulated(second))


def _tabulated(by_label: dict[int, Criterion]) -> Criteria | None:
    if not by_label:
        return None
    most_bonds = max(criterion.n_bonds for criterion in by_label.values())
    most_nodes = max(criterion.n_nodes for criterion in by_label.values())
    is_wanted = np.zeros(most_bonds + 1, bool)
    rows = np.zeros(len(by_label), _ROW)
    degrees = np.zeros((len(by_label), most_nodes), np.int64)
    for index, label in enumerate(sorted(by_label)):
        criterion = by_label[label]
        is_wanted[criterion.n_bonds] = True
        row = rows[index]
        row["label"] = label
        row["n_bonds"] = criterion.n_bonds
        row["triangles"] = _ANY if criterion.triangles is None else criterion.triangles
        row["sharing_pairs"] = _ANY if criterion.edge_sharing_pairs is None else criterion.edge_sharing_pairs
        for degree, count in criterion.degrees.items():
            degrees[index, degree] = count
            if criterion.n_nodes <= MOST_PACKED_NODES:
                row["packed_degrees"] += count << (BITS_PER_DEGREE * degree)
    return Criteria(is_wanted, rows, degrees)


@step
def packed_node(degree: int) -> int:
    """What one node adds to a packed histogram of degrees."""
    return 1 << (BITS_PER_DEGREE * degree)


@step
def has_criterion_for(criteria: Criteria, n_bonds: int) -> bool:
    """Whether it is worth building the graph of an atom with this many neighbours."""
    return n_bonds < len(criteria.is_wanted) and criteria.is_wanted[np.uint64(n_bonds)]


@step
def label_for(criteria: Criteria, n_bonds: int, packed_degrees: int, triangles: int, sharing_pairs: int) -> int:
    """The label of the first criterion that a graph of up to MOST_PACKED_NODES nodes meets."""
    for index in range(len(criteria.rows)):
        row = criteria.rows[index]
        if row["packed_degrees"] == packed_degrees and counts_agree(row, n_bonds, triangles, sharing_pairs):
            return row["label"]
    return OTHER


@step
def counts_agree(row: Any, n_bonds: int, triangles: int, sharing_pairs: int) -> bool:
    """Whether a graph meets all of one criterion apart from its degrees."""
    return (
        row["n_bonds"] == n_bonds
        and (row["triangles"] == _ANY or row["triangles"] == triangles)
        and (row["sharing_pairs"] == _ANY or row["sharing_pairs"] == sharing_pairs)
    )
