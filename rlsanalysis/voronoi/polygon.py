"""The cell of a two-dimensional system, for use inside kernels.

It is a `Polyhedron` of no height: a prism whose top and bottom coincide. Every plane that cuts it is perpendicular
to the xy plane, so the code that cuts polyhedra serves unchanged, and the top face is the polygon.
"""

import numpy as np

from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.voronoi.polyhedron import Polyhedron, edge_along, n_places

# The wall of the starting cube that faces up. Its corners run anticlockwise as seen from above.
_TOP = 5


@step
def flatten(cell: Polyhedron) -> None:
    """Turn the starting cube into a square."""
    for vertex in range(n_places(cell)):
        cell.z[vertex] = 0.0


@step
def first_corner(cell: Polyhedron) -> int:
    """A vertex of the polygon."""
    for vertex in range(n_places(cell)):
        if np.isnan(cell.x[vertex]):  # not in use
            continue
        for edge in range(3):
            if cell.planes[vertex, edge] == _TOP:
                return vertex
    return -1


@step
def side_from(cell: Polyhedron, corner: int) -> tuple[int, int]:
    """The next corner anticlockwise, and the plane that makes the side between the two."""
    edge = int64(edge_along(cell, corner, _TOP))
    # An edge lies between the face that it leads along and the face of the edge before it.
    edge_before = (edge + 2) % 3
    return int64(cell.links[corner, edge]), int64(cell.planes[corner, edge_before])
