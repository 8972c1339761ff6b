"""The radical tessellation of a whole frame.

A cell is finished when no atom beyond the grid's reach could cut it. The few that are not, at surfaces and around
voids, are built again on ever wider grids. Those hold only the atoms that can matter: the unfinished ones, since
a far neighbour is unfinished itself, and the near ones that bound them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.geometry.exact import exact_frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.search import new_shell
from rlsanalysis.geometry.spacing import grid_spanning, wider_reach
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.cells import (
    CLOSED,
    COINCIDENT,
    OPEN,
    PENDING,
    Cells,
    Problem,
    Scratch,
    build_cells,
    filled_part,
    new_cells,
)
from rlsanalysis.voronoi.polyhedron import N_WALLS, new_polyhedron

# In neighbour distances: twice the radius of all but a few of a liquid's cells.
_FIRST_REACH = 1.95
# A cell that reaches this many neighbour distances beyond the atoms' convex hull is open.
_OPEN_MARGIN = 1.0
# As fractions of the neighbour distance. An edge this short comes from coordinates printed with eight decimals.
_ZERO_EDGE, _COINCIDENT = 1e-7, 1e-6
# Rounded coordinates open a vertex into edges of up to this many times their resolution.
_ROUNDING_GAIN = 6
_FACES_A_BATCH = 16_384


def zero_length(frame: Frame, spacing: float) -> float:
    """Edges up to this long are vertices where more than four cells meet, as in perfect lattices."""
    return max(_ZERO_EDGE * spacing, _ROUNDING_GAIN * frame.resolution)


def for_each_cell(
    frame: Frame, radii: np.ndarray | None, shortest_edge: float, consume: Callable[[Cells], None], n_threads: int
) -> np.ndarray:
    """Pass the closed cells to `consume`, in batches and from any thread. Returns each atom's status.

    A batch is a view of buffers that are used again, so `consume` copies what it keeps.
    """
    found = grid_spanning(frame, _FIRST_REACH, n_threads)
    if found is None:
        _refuse_coincident_heap(frame)
        return np.full(frame.n_atoms, OPEN, np.uint8)
    grid, spacing = found
    weights = np.zeros(frame.n_atoms) if radii is None else radii**2 - radii.max() ** 2
    status = np.full(frame.n_atoms, PENDING, np.uint8)
    boundary = np.empty((0, 4))
    zero = zero_length(frame, spacing)
    part = frame
    members = None
    while True:
        among = slice(None) if members is None else members
        problem = Problem(
            exact=exact_frame(part, grid),
            weights=weights[among],
            boundary=boundary,
            shortest_edge=max(shortest_edge, zero),
            zero_length=zero,
            coincidence=_COINCIDENT * spacing,
            is_planar=frame.dimensions == 2,
            status=status[among],
            needed=np.zeros(part.n_atoms, bool),
        )
        over_range(partial(_build, grid, problem, members, consume), len(grid.home), n_threads, 256)
        status[among] = problem.status
        if (problem.status == COINCIDENT).any():
            _refuse_coincident(frame, np.flatnonzero(status == COINCIDENT))
        if not (problem.status == PENDING).any():
            return status
        if members is None:
            boundary = _boundary(frame, frame.positions[status == PENDING], _OPEN_MARGIN * spacing)
        kept = np.flatnonzero(problem.needed | (problem.status == PENDING) | (problem.status == OPEN))
        members = kept if members is None else members[kept]
        part = frame.moved_to(frame.positions[members])
        grid = build_grid(part, wider_reach(frame, REACH * grid.unit, 1.6), n_threads)


def _build(
    grid: Grid, problem: Problem, members: np.ndarray | None, consume: Callable[[Cells], None], begin: int, end: int
) -> None:
    shell = new_shell(grid)
    size = len(shell.slots)
    scratch = Scratch(
        shell, new_polyhedron(size), np.empty(size, np.int32), np.empty(size, np.int32), np.empty((size, 3))
    )
    n_faces = min(_FACES_A_BATCH, 16 * (end - begin))
    cells = new_cells(n_faces // 8, n_faces + 2 * (size + N_WALLS))
    while begin < end:
        begin, n_cells = build_cells(grid, problem, begin, end, scratch, cells)
        if n_cells:
            done = filled_part(cells, n_cells)
            consume(
                done
                if members is None
                else done._replace(atoms=members[done.atoms], others=members[done.others].astype(np.int32))
            )


def _boundary(frame: Frame, outermost: np.ndarray, margin: float) -> np.ndarray:
    """The convex hull of some atoms, along the directions that are not periodic, moved out by a margin."""
    free = frame.lattice.axes[frame.lattice.n_periodic :]
    if frame.dimensions == 2:
        is_along_z = np.abs(free[:, 2]) > 0.5
        free = free[~is_along_z]
    points = outermost @ free.T
    normals = np.vstack([free, -free])
    offsets = np.concatenate([-points.max(axis=0), points.min(axis=0)])
    if len(free) > 1:
        from scipy.spatial import ConvexHull, QhullError

        try:
            facets = ConvexHull(points - points.mean(axis=0)).equations
        except QhullError:  # the atoms lie in a plane or a line, and a box will do
            flat = _principal_axes(points)
            facets = np.column_stack([np.vstack([flat, -flat]), np.zeros(2 * len(free))])
        directions = np.unique(facets[:, :-1].round(9), axis=0)
        supports = np.concatenate(
            [(points @ some.T).max(axis=0) for some in np.array_split(directions, len(directions) // 64 + 1)]
        )
        normals = directions @ free
        offsets = -supports
    return np.column_stack([normals, offsets - margin])


def _principal_axes(points: np.ndarray) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred)[1].T


def _refuse_coincident(frame: Frame, atoms: np.ndarray) -> None:
    rest = f" (and {len(atoms) - 2} more)" if len(atoms) > 2 else ""
    fractions = (frame.positions[atoms[1:]] - frame.positions[atoms[0]]) @ np.linalg.pinv(
        frame.cell * np.c_[list(frame.pbc)]
    )
    apart = frame.positions[atoms[1:]] - frame.positions[atoms[0]] - np.rint(fractions) @ frame.cell
    twin = atoms[1 + np.argmin(np.linalg.norm(apart, axis=1))] if len(atoms) > 1 else "another"
    raise InputError(
        f"Atoms {atoms[0]} and {twin} coincide{rest}, so no plane separates their cells. Remove the duplicates."
    )


def _refuse_coincident_heap(frame: Frame) -> None:
    """A frame has no length scale if it is a cluster of at most three atoms, or if most of its atoms coincide."""
    _, group, counts = np.unique(frame.positions, axis=0, return_inverse=True, return_counts=True)
    if counts.max() > 1:
        _refuse_coincident(frame, np.flatnonzero(counts[group.ravel()] > 1))
    if frame.n_atoms > 3 or frame.lattice.n_periodic:
        raise InputError("Most atoms coincide with others, so no plane separates their cells. Remove the duplicates.")


def face_bundles(frame: Frame, selected: np.ndarray | None, consume: Callable[[Bundle], None], n_threads: int) -> None:
    """The Voronoi neighbours of the selected atoms whose cells are closed, weighted by the areas of their faces."""

    def convert(cells: Cells) -> None:
        wanted = np.ones(len(cells.atoms), bool) if selected is None else selected[cells.atoms]
        kept = (cells.orders >= 3) & np.repeat(wanted, np.diff(cells.first_face))
        first = np.append(0, np.cumsum(kept))[np.append(cells.first_face[:-1][wanted], len(kept))]
        consume(Bundle(cells.atoms[wanted], first, cells.others[kept], cells.vectors[kept], cells.areas[kept]))

    status = for_each_cell(frame, None, 0.0, convert, n_threads)
    of_selected = status if selected is None else status[selected]
    if len(of_selected) and CLOSED not in of_selected:
        warn_of_no_closed_cell(frame, "the weighted order parameters are 0")


def warn_of_no_closed_cell(frame: Frame, consequence: str) -> None:
    """Say that the results describe no cell, and what may be the cause."""
    cure = "If the system is periodic, give its cell and pbc."
    if frame.dimensions == 3:
        cure += " If it is one layer in the xy plane, give dimensions=2 (--dimensions 2)."
    warn_caller(f"Every Voronoi cell of the analysed atoms is open or empty, so {consequence}. {cure}")
