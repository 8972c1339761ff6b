"""What the graph of an atom's neighbours looks like in each structure."""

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


CRITERIA = {
    Structure.FCC: Criterion({4: 12}, triangles=8, edge_sharing_pairs=0),
    Structure.HCP: Criterion({4: 12}, triangles=8, edge_sharing_pairs=3),
    # The paper has these two counts the wrong way round: 36 edges need degrees that sum to 72.
    Structure.BCC: Criterion({6: 8, 4: 6}),
    Structure.ICO: Criterion({5: 12}),
}


class Table(NamedTuple):
    """Criteria as the kernel reads them."""

    sizes: int
    """Bit n is set if some criterion has n nodes."""
    rows: np.ndarray
    """Label, packed degree histogram, triangles and edge-sharing pairs."""


def criteria_table(structures: tuple[Structure, ...]) -> Table:
    """Pack the criteria of some structures."""
    sizes, rows = 0, []
    for structure in structures:
        criterion = CRITERIA[structure]
        sizes |= 1 << sum(criterion.degrees.values())
        degrees = sum(count << DEGREE_BITS * degree for degree, count in criterion.degrees.items())
        rows.append((structure, degrees, criterion.triangles, criterion.edge_sharing_pairs))
    return Table(sizes, np.array(rows, np.int64).reshape(-1, 4))
