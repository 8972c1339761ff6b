"""The bad tetrahedra: those of the Delaunay tessellation that the ideal vectors do not map onto the crystal.

An edge is bad if it has no ideal vector. A facet is bad if one of its edges is, or if its three vectors do not sum to
zero, and a tetrahedron is bad if one of its facets is. The bad ones fill the cores of dislocations, and also grain
boundaries and the places of point defects.

Nearly every one has a corner that is not crystalline, so they are found among the vertices of the Voronoi cells of
those atoms alone. Where a bad facet leads on to one that has none, a further round builds the cell of one more atom.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY
from rlsanalysis.defects.host import Host
from rlsanalysis.defects.lines.axes import is_zero, patch_to_sample
from rlsanalysis.defects.lines.paths import DISPUTED, Edge, Paths, PathScratch, ideal_edge, new_path_scratch
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import REACH, as_rows, times
from rlsanalysis.geometry.matrices import ZERO, bond_to
from rlsanalysis.geometry.search import Shell, fill_shell
from rlsanalysis.geometry.vectors import inner, minus, plus, scaled
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.voronoi.building import sort_candidates
from rlsanalysis.voronoi.clipping import cut, distance_squared, is_unused, n_places, radius_squared, start_as_cube
from rlsanalysis.voronoi.problem import Scratch, candidate_of, new_scratch, plane_of

#: The corners of each edge. Edge k is bit k of a mask.
EDGES = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)])
#: The corners of the facet that is opposite each corner, anticlockwise as seen from outside.
FACETS = np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)])
#: The edge between each two corners.
EDGE_BETWEEN = np.array([(-1, 0, 1, 2), (0, -1, 3, 4), (1, 3, -1, 5), (2, 4, 5, -1)])

#: In `Tetrahedra.across`, for a good and for a bad facet that have no bad tetrahedron behind them.
GOOD = -1
OPEN = -2

# In shortest bonds. An ideal vector that is further than this from the real edge has gone round a core.
_MOST_EDGE_ERROR = 0.6
# A perfect lattice has five or more atoms on one sphere. Tiny squared radii, of up to this many squared reaches, decide
# between its tetrahedra in the same way for every cell.
_LARGEST_WEIGHT = 1e-6
_HASH_FACTOR = 0x2545F4914F6CDD1D
_MOST_ROUNDS = 6
# The round of a row whose cell is not built.
_NEVER = 127
_TETRAHEDRA_PER_BATCH = 16_384
_SMALLEST_CHUNK = 128


class Tetrahedra(NamedTuple):
    """The bad tetrahedra."""

    corners: np.ndarray
    """(n, 4) int32: rows of the band, in right-handed order."""
    middles: np.ndarray
    """(n, 3) float32: from the first corner to the centroid, in the user's axes and unit."""
    radii: np.ndarray
    """Those of the circumspheres, in reaches."""
    bad_edges: np.ndarray
    """Masks of the edges that have no ideal vector."""
    is_pierced: np.ndarray
    """Whether a short circuit shows that a dislocation passes through the tetrahedron, or right beside it."""
    across: np.ndarray
    """(n, 4) int32: the bad tetrahedron behind each facet, or else GOOD or OPEN."""


class _Problem(NamedTuple):
    rounds: np.ndarray
    """For each row, the round in which its cell is built."""
    is_wanted: np.ndarray
    """The kernel sets this for the rows whose cells the next round needs."""
    largest_radius: float
    """In reaches. An empty sphere that is larger is a void, or the space outside the sample."""
    to_user: np.ndarray
    most_error2: float
    is_exposed: np.ndarray
    """The kernel sets this for the rows that touch such a sphere."""


def bad_tetrahedra(
    host: Host, grid: Grid, paths: Paths, largest_radius: float, n_threads: int
) -> tuple[Tetrahedra, np.ndarray]:
    """The bad tetrahedra up to a circumradius, which is at most half the reach, and a mask of the rows at surfaces.

    Their facets are all GOOD or OPEN, until they have been linked.
    """
    band = paths.band
    problem = _Problem(
        rounds=np.where(band.is_core, 0, _NEVER).astype(np.int8),
        is_wanted=np.zeros(len(band.slots), bool),
        largest_radius=largest_radius / (REACH * grid.unit),
        to_user=host.frame.lattice.axes * grid.unit,
        most_error2=(_MOST_EDGE_ERROR * host.bond_length) ** 2,
        is_exposed=np.zeros(len(band.slots), bool),
    )

    def work(rows: np.ndarray, begin: int, end: int) -> list[Tetrahedra]:
        scratch = new_scratch(grid)
        path_scratch = new_path_scratch(paths)
        batch = _new_tetrahedra(_TETRAHEDRA_PER_BATCH + len(scratch.cell.x))
        batches = []
        while begin < end:
            begin, n_found = _tessellate(grid, paths, problem, rows, begin, end, scratch, path_scratch, batch)
            batches.append(Tetrahedra(*(values[:n_found].copy() for values in batch)))
        return batches

    batches = [_new_tetrahedra(0)]
    for number in range(_MOST_ROUNDS):
        problem.rounds[problem.is_wanted & (problem.rounds == _NEVER)] = number
        rows = np.flatnonzero(problem.rounds == number)
        if len(rows) == 0:
            break
        batches += itertools.chain(*over_range(functools.partial(work, rows), len(rows), n_threads, _SMALLEST_CHUNK))
    fields = [list(parts) for parts in zip(*batches, strict=True)]
    del batches
    # Joining the fields one by one holds only one of them twice.
    return Tetrahedra(*(np.concatenate(fields.pop(0)) for _ in Tetrahedra._fields)), problem.is_exposed


def _new_tetrahedra(capacity: int) -> Tetrahedra:
    return Tetrahedra(
        corners=np.empty((capacity, 4), np.int32),
        middles=np.empty((capacity, 3), np.float32),
        radii=np.empty(capacity, np.float32),
        bad_edges=np.empty(capacity, np.uint8),
        is_pierced=np.empty(capacity, bool),
        across=np.empty((capacity, 4), np.int32),
    )


@kernel
def _tessellate(
    grid: Grid,
    paths: Paths,
    problem: _Problem,
    rows: np.ndarray,
    begin: int,
    end: int,
    scratch: Scratch,
    path_scratch: PathScratch,
    batch: Tetrahedra,
) -> tuple[int, int]:
    """Fill a batch from rows[begin:end]. Returns the place to go on from, and the number of tetrahedra."""
    band = paths.band
    cell = scratch.cell
    n_found = int64(0)
    for index in range(max(begin, 0), end):
        if n_found > _TETRAHEDRA_PER_BATCH:
            return index, n_found
        row = rows[index]
        _build_cell(grid, paths, row, problem.largest_radius, scratch)
        for vertex in range(n_places(cell)):
            if is_unused(cell, vertex):
                continue
            radius = math.sqrt(distance_squared(cell, vertex))
            if radius > problem.largest_radius:
                problem.is_exposed[row] = True
                continue
            # The tetrahedron is a vertex of four cells, and is taken from the first of them that is built.
            is_first = True
            is_alone = True
            batch.corners[n_found, 0] = row
            for face in range(3):
                other = band.row_of[scratch.shell.slots[candidate_of(cell.planes[vertex, face])]]
                batch.corners[n_found, face + 1] = other
                is_first = is_first and other != NOBODY and (problem.rounds[row], row) < (problem.rounds[other], other)
                is_alone = is_alone and problem.rounds[other] == _NEVER
            if not is_first:
                continue
            offsets = (
                ZERO,
                _offset(scratch.shell, cell.planes[vertex, 0], problem.to_user),
                _offset(scratch.shell, cell.planes[vertex, 1], problem.to_user),
                _offset(scratch.shell, cell.planes[vertex, 2], problem.to_user),
            )
            if _judge(paths, path_scratch, offsets, problem.most_error2, batch, n_found):
                middle = scaled(0.25, plus(offsets[1], plus(offsets[2], offsets[3])))
                for axis in range(3):
                    batch.middles[n_found, axis] = middle[axis]
                batch.radii[n_found] = radius
                if is_alone and batch.across[n_found, 0] == OPEN:
                    problem.is_wanted[batch.corners[n_found, 1]] = True
                n_found += 1
    return end, n_found


@step
def _build_cell(grid: Grid, paths: Paths, row: int, largest_radius: float, scratch: Scratch) -> None:
    """Cut `scratch.cell`, whose unit is the reach, down to a row's Voronoi cell as far as the largest radius."""
    band = paths.band
    shell = scratch.shell
    slot = band.slots[row]
    n_candidates = fill_shell(grid, slot, np.float32((2 * largest_radius * REACH) ** 2), shell)
    sort_candidates(scratch, n_candidates)
    start_as_cube(scratch.cell)
    own_weight = _weight(grid.atom[slot])
    radius = largest_radius
    has_shrunk = False
    for turn in range(n_candidates):
        candidate = np.uint32(scratch.order[turn])
        # This is a little more than (2 radius)², which allows for the weights and for rounding.
        if shell.r2[candidate] > 4.01 * (radius * REACH) ** 2:
            continue
        other_slot = shell.slots[candidate]
        if band.row_of[other_slot] != NOBODY and band.is_guest[band.row_of[other_slot]]:
            continue
        bond = scaled(1 / REACH, bond_to(shell, candidate))
        length = math.sqrt(inner(bond, bond))
        if length == 0:
            continue
        distance = 0.5 * (length + (own_weight - _weight(grid.atom[other_slot])) / length)
        if cut(scratch.cell, scaled(1 / length, bond), distance, plane_of(candidate), 0.0):
            has_shrunk = True
        elif has_shrunk:
            radius = min(radius, math.sqrt(radius_squared(scratch.cell)))
            has_shrunk = False


@step
def _weight(atom: int) -> float:
    """A number that depends on nothing but the atom's index, and looks random."""
    mixed = np.uint64(atom + 1) * np.uint64(_HASH_FACTOR)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(_HASH_FACTOR)
    return _LARGEST_WEIGHT * float(mixed) / 2.0**64


@step
def _offset(shell: Shell, plane: int, to_user: np.ndarray) -> Vector:
    """The vector to the atom behind one of the cell's planes."""
    return times(bond_to(shell, candidate_of(plane)), as_rows(to_user))


@routine
def _judge(
    paths: Paths,
    scratch: PathScratch,
    offsets: tuple[Vector, Vector, Vector, Vector],
    most_error2: float,
    batch: Tetrahedra,
    index: int,
) -> bool:
    """Note the bad edges and facets of a tetrahedron whose corners are set, and return whether there are any."""
    bad_edges = 0
    is_pierced = False
    for edge in range(len(EDGES)):
        start, goal = EDGES[edge]
        ideal = edge_of(paths, scratch, batch, index, start, goal)
        is_pierced = is_pierced or ideal.witness == DISPUTED
        is_good = ideal.witness >= 0
        if is_good:
            expected = times(ideal.vector, patch_to_sample(paths.band, paths.patches, ideal.witness))
            error = minus(minus(offsets[goal], offsets[start]), expected)
            is_good = inner(error, error) < most_error2
        if not is_good:
            bad_edges |= 1 << edge
    batch.bad_edges[index] = bad_edges

    is_bad = False
    for facet in range(len(FACETS)):
        has_circuit, circuit = _circuit(paths, scratch, batch, index, facet)
        is_good = has_circuit and is_zero(circuit, paths.patches)
        batch.across[index, facet] = GOOD if is_good else OPEN
        is_bad = is_bad or not is_good
        is_pierced = is_pierced or (has_circuit and not is_good)
    batch.is_pierced[index] = is_pierced
    return is_bad


@step
def _circuit(paths: Paths, scratch: PathScratch, tetrahedra: Tetrahedra, index: int, facet: int) -> tuple[bool, Vector]:
    """Whether the edges of a facet have ideal vectors in one patch, and if so their sum."""
    circuit = ZERO
    patch = 0
    for side in range(3):
        start, goal = side_of(facet, side)
        if is_bad_edge(tetrahedra, index, start, goal):
            return False, circuit
        ideal = edge_of(paths, scratch, tetrahedra, index, start, goal)
        if side > 0 and paths.patches.patch[ideal.witness] != patch:
            return False, circuit
        patch = paths.patches.patch[ideal.witness]
        circuit = plus(circuit, ideal.vector)
    return True, circuit


@step
def side_of(facet: int, side: int) -> tuple[int, int]:
    """The corners at the start and at the end of one of a facet's three sides."""
    return FACETS[facet, side], FACETS[facet, (side + 1) % 3]


@step
def is_bad_edge(tetrahedra: Tetrahedra, index: int, corner: int, other_corner: int) -> bool:
    """Whether the edge between two corners of a tetrahedron has no ideal vector."""
    return (tetrahedra.bad_edges[index] >> EDGE_BETWEEN[corner, other_corner]) & 1 == 1


@step
def edge_of(paths: Paths, scratch: PathScratch, tetrahedra: Tetrahedra, index: int, start: int, goal: int) -> Edge:
    """The ideal vector from one corner of a tetrahedron to another."""
    return ideal_edge(paths, scratch, int64(tetrahedra.corners[index, start]), int64(tetrahedra.corners[index, goal]))
