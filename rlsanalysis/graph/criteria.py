"""What the graph of an atom's neighbours looks like in each structure."""

import functools
from typing import NamedTuple

import numpy as np

from rlsanalysis.structures import Structure

ANY = -1
#: Bits that one degree's count takes in a packed histogram, enough for graphs of up to 15 nodes.
DEGREE_BITS = 4


class Criterion(NamedTuple):
    """A graph's fingerprint."""

    degrees: dict[int, int]
    """How many nodes have each degree."""
    triangles: int = ANY
    edge_sharing_pairs: int = ANY
    """Pairs of triangles that have an edge in common."""
    open_lattice_bonds: int | None = None
    """If given, the atom has this many neighbours, and the graph is that of its 12 second neighbours."""


_CUBOCTAHEDRON = Criterion({4: 12}, triangles=8, edge_sharing_pairs=0)
_ANTICUBOCTAHEDRON = Criterion({4: 12}, triangles=8, edge_sharing_pairs=3)

CRITERIA = {
    Structure.FCC: _CUBOCTAHEDRON,
    Structure.HCP: _ANTICUBOCTAHEDRON,
    # The paper has these two counts the wrong way round: 36 edges need degrees that sum to 72.
    Structure.BCC: Criterion({6: 8, 4: 6}),
    Structure.ICO: Criterion({5: 12}),
    Structure.SC: _CUBOCTAHEDRON._replace(open_lattice_bonds=6),
    Structure.CUBIC_DIAMOND: _CUBOCTAHEDRON._replace(open_lattice_bonds=4),
    Structure.HEX_DIAMOND: _ANTICUBOCTAHEDRON._replace(open_lattice_bonds=4),
}


class Table(NamedTuple):
    """Criteria as the kernels read them."""

    sizes: int
    """Bit n is set if some criterion is for atoms with n neighbours."""
    rows: np.ndarray
    """Label, neighbours, packed degree histogram, triangles and edge-sharing pairs."""


@functools.cache
def criteria_table(structures: tuple[Structure, ...], *, second_shell: bool) -> Table:
    """Pack the criteria of those structures that use one of the two kinds of graph."""
    sizes, rows = 0, []
    for structure in structures:
        criterion = CRITERIA[structure]
        if bool(criterion.open_lattice_bonds) == second_shell:
            n_bonds = criterion.open_lattice_bonds or sum(criterion.degrees.values())
            degrees = sum(count << DEGREE_BITS * degree for degree, count in criterion.degrees.items())
            sizes |= 1 << n_bonds
            rows.append((structure, n_bonds, degrees, criterion.triangles, criterion.edge_sharing_pairs))
    return Table(sizes, np.array(rows, np.int64).reshape(-1, 5))
