"""The radical tessellation of a whole frame.

A cell is finished when no atom beyond the grid's reach could cut it. The few that are not, at surfaces and around
voids, are built again on ever wider grids. Those hold only the atoms that can matter: the unfinished ones, since
a far neighbour is unfinished itself, and the near ones that bound them.

The cells are never all in memory. They are handed to the caller in batches, as they are finished.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.geometry.exact import exact_frame
from rlsanalysis.geometry.grid import Grid, build_grid
from rlsanalysis.geometry.images import REACH
from rlsanalysis.geometry.spacing import grid_spanning, wider_reach
from rlsanalysis.geometry.whole import combined
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.boundary import boundary_around, no_boundary
from rlsanalysis.voronoi.building import build_cells
from rlsanalysis.voronoi.cells import (
    CLOSED,
    COINCIDENT,
    EMPTY,
    FEWEST_EDGES,
    OPEN,
    PENDING,
    SMALLEST_CHUNK,
    USUAL_FACES,
    Cells,
    filled_part,
    new_cells,
)
from rlsanalysis.voronoi.duplicates import refuse_coincident, refuse_unless_tiny
from rlsanalysis.voronoi.problem import Problem, new_scratch

# The reach of the first grid, in neighbour distances: twice the radius of all but a few of a liquid's cells.
_FIRST_REACH = 1.95
# Each further grid reaches about this many times as far, and so takes in about four times as many atoms.
_REACH_GROWTH = 1.6
# A cell that reaches this many neighbour distances beyond the atoms' convex hull is open.
_OPEN_MARGIN = 1.0
# An edge of this fraction of the neighbour distance comes from coordinates that were printed with eight decimals.
_ZERO_EDGE = 1e-7
# Rounded coordinates open a vertex into edges of up to this many times their resolution.
_ROUNDING_GAIN = 6
# Atoms that are within this fraction of the neighbour distance of each other are in the same place.
_COINCIDENCE = 1e-6
# A batch of this many faces is small enough to stay in the processor's cache until it is consumed.
_FACES_PER_BATCH = 16_384
# A batch has a row for a cell for every so many faces. Cells with fewer faces only make it end early.
_FACES_PER_ROW = 8

Consumer = Callable[[Cells], None]


def zero_length(frame: Frame, spacing: float) -> float:
    """The length up to which an edge is really a vertex where more than four cells meet, as in perfect lattices."""
    return max(_ZERO_EDGE * spacing, _ROUNDING_GAIN * frame.resolution)


def for_each_cell(
    frame: Frame, radii: np.ndarray | None, shortest_edge: float, consume: Consumer, n_threads: int
) -> np.ndarray:
    """Pass the closed cells to `consume`, in batches and from any thread. Returns each atom's status.

    That is CLOSED, OPEN or EMPTY. Edges up to `shortest_edge` do not count towards the order of a face. A batch is a
    view of buffers that are used again, so `consume` copies what it keeps.

    A tile builds the cells of its wanted atoms, and calls the others empty. It marks those that the first grid does
    not finish as unfinished, unless its horizon is infinite, which says that it holds all such atoms of the frame.
    """
    found = grid_spanning(frame, _FIRST_REACH, n_threads)
    if found is None:
        refuse_unless_tiny(frame)
        return np.full(frame.n_atoms, OPEN, np.uint8)
    grid, spacing = found
    weights = np.zeros(frame.n_atoms) if radii is None else radii**2 - combined(frame, radii.max, max) ** 2
    status = np.full(frame.n_atoms, PENDING, np.uint8)
    if frame.part is not None:
        status[~frame.part.is_wanted] = EMPTY
    zero = zero_length(frame, spacing)

    # The first grid holds the whole frame, and shows which atoms are at its surface.
    part = frame
    members = None  # for a later grid, the index in the frame of each of its atoms
    boundary = no_boundary()
    while True:
        in_part = slice(None) if members is None else members
        problem = Problem(
            exact=exact_frame(part, grid),
            weights=weights[in_part],
            boundary=boundary,
            shortest_edge=max(shortest_edge, zero),
            zero_length=zero,
            coincidence=_COINCIDENCE * spacing,
            is_planar=frame.dimensions == 2,
            status=status[in_part],
            needed=np.zeros(part.n_atoms, bool),
        )
        over_range(partial(_build_chunk, grid, problem, members, consume), len(grid.home), n_threads, SMALLEST_CHUNK)
        status[in_part] = problem.status
        if (problem.status == COINCIDENT).any():
            refuse_coincident(frame, np.flatnonzero(status == COINCIDENT))
        is_pending = problem.status == PENDING
        if not is_pending.any():
            return status
        if frame.part is not None and frame.part.horizon < math.inf:
            frame.part.unfinished[is_pending] = True
            status[is_pending] = OPEN
            return status

        kept = np.flatnonzero(is_pending | (problem.status == OPEN) | problem.needed)
        if members is None:
            boundary = boundary_around(frame, frame.positions[is_pending], _OPEN_MARGIN * spacing)
            members = kept
        else:
            members = members[kept]
        part = frame.moved_to(frame.positions[members])
        grid = build_grid(part, wider_reach(frame, REACH * grid.unit, _REACH_GROWTH), n_threads)


def _build_chunk(
    grid: Grid, problem: Problem, members: np.ndarray | None, consume: Consumer, begin: int, end: int
) -> None:
    """Build the cells of slots begin:end, and pass on each batch with its atoms numbered as in the whole frame."""
    scratch = new_scratch(grid)
    n_faces = min(_FACES_PER_BATCH, USUAL_FACES * (end - begin))
    buffers = new_cells(n_faces // _FACES_PER_ROW, n_faces, len(scratch.shell.slots))
    while begin < end:
        begin, n_cells = build_cells(grid, problem, begin, end, scratch, buffers)
        if n_cells == 0:
            continue
        cells = filled_part(buffers, n_cells)
        if members is not None:
            cells = cells._replace(atoms=members[cells.atoms], others=members[cells.others].astype(np.int32))
        consume(cells)


def face_bundles(frame: Frame, selected: np.ndarray | None, consume: Callable[[Bundle], None], n_threads: int) -> None:
    """Pass on the Voronoi neighbours of the selected atoms whose cells are closed, weighted by the faces' areas."""

    def convert(cells: Cells) -> None:
        is_wanted = np.ones(len(cells.atoms), bool) if selected is None else selected[cells.atoms]
        is_kept = (cells.orders >= FEWEST_EDGES) & np.repeat(is_wanted, np.diff(cells.first_face))
        n_kept_before = np.append(0, np.cumsum(is_kept))
        first_face = np.append(cells.first_face[:-1][is_wanted], len(is_kept))
        bundle = Bundle(
            atoms=cells.atoms[is_wanted],
            first=n_kept_before[first_face],
            others=cells.others[is_kept],
            vectors=cells.vectors[is_kept],
            weights=cells.areas[is_kept],
        )
        consume(bundle)

    status = for_each_cell(frame, None, 0.0, convert, n_threads)
    of_selected = status if selected is None else status[selected]
    if len(of_selected) > 0 and CLOSED not in of_selected:
        warn_of_no_closed_cell(frame, "the weighted order parameters are 0")


def warn_of_no_closed_cell(frame: Frame, consequence: str) -> None:
    """Say that the results describe no cell, and what may be the cause. One tile cannot tell."""
    if frame.part is not None:
        return
    cure = "If the system is periodic, give its cell and pbc."
    if frame.dimensions == 3:
        cure += " If it is one layer in the xy plane, give dimensions=2 (--dimensions 2)."
    warn_caller(f"Every Voronoi cell of the analysed atoms is open or empty, so {consequence}. {cure}")
