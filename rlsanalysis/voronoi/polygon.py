"""The cell of a two-dimensional system, for use inside kernels.

It is a `ClippedCell` of no height: a prism whose top and bottom coincide. Every plane that cuts it is perpendicular
to the xy plane, so the code that cuts polyhedra serves unchanged. The top face is the polygon, and its corners run
anticlockwise as seen from above.
"""

from rlsanalysis.runtime.jit import int64, step
from rlsanalysis.voronoi.clipping import TOP_WALL, ClippedCell, edge_along, edge_before, is_unused, n_places


@step
def make_flat(cell: ClippedCell) -> None:
    """Turn the starting cube into a square."""
    for vertex in range(n_places(cell)):
        cell.z[vertex] = 0.0


@step
def any_corner(cell: ClippedCell) -> int:
    """A vertex of the top face, or -1 if the cell is empty."""
    for vertex in range(n_places(cell)):
        if is_unused(cell, vertex):
            continue
        for face in range(3):
            if cell.planes[vertex, face] == TOP_WALL:
                return vertex
    return -1


@step
def side_from(cell: ClippedCell, corner: int) -> tuple[int, int]:
    """The next corner anticlockwise, and the plane that makes the side between the two."""
    edge = edge_along(cell, corner, TOP_WALL)
    next_corner = int64(cell.links[corner, edge])
    plane = int64(cell.planes[corner, edge_before(edge)])
    return next_corner, plane
