"""Wrap the atoms into one cell and surround them with the periodic images that they can reach.

Coordinates are aligned with the cell and rounded to whole multiples of reach / REACH, and so are the cell's
translations. Every difference of two points is then exact: a pair has the same distance seen from either atom
and through any image, however large the box and whatever the length unit.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.threads import over_range

#: The reach of a search in grid units. Twice this still converts to float32 exactly.
REACH = 2**22
#: Passes that take a few nanoseconds per atom only pay for a thread on this many atoms.
LIGHT_CHUNK = 16_384
#: A pass that visits the atoms in the order of their slots asks for their data this many slots before it needs them.
PREFETCH_AHEAD = 32

# A cell one atom wide in two directions needs about 25 images per atom at twice the neighbour distance.
_MOST_IMAGES_PER_ATOM = 64
# So many fit in memory anywhere, and a primitive cell with a long cutoff needs them.
_IMAGES_ALWAYS_ALLOWED = 2_000_000
# Points are numbered in int32, with room for a few vectors beyond the last.
_MOST_POINTS = 2**31 - 64
# Images are made slightly beyond the reach, so that rounding loses none.
_ROUNDING_MARGIN = 1.00001
# Images per atom near a face that there is room for at first. It is enough unless the cell is small.
_USUAL_IMAGES = 2

#: The lowest and the highest corner of a box around some points.
Extent = tuple[Vector, Vector]
_EMPTY_EXTENT = ((np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf))


class Points(NamedTuple):
    """The atoms, in their order, followed by their images."""

    atoms: np.ndarray
    images: np.ndarray
    """Both (n, 3), whole numbers in float64."""
    image_of: np.ndarray
    """The atom that each image copies."""
    low: tuple[float, ...]
    high: tuple[float, ...]
    """The corners of a box around all the points."""


class _Cell(NamedTuple):
    """A lattice in grid units."""

    transform: np.ndarray
    """point = position @ transform."""
    unrounded: np.ndarray
    """For bringing home unwrapped atoms, over so many cells that the rounding of `vectors` would add up."""
    vectors: np.ndarray
    """The translations, rounded to whole numbers."""
    dual: np.ndarray
    """fraction = point @ dual; zero along the directions that are not periodic."""
    middle: np.ndarray
    """The fractional coordinates that the atoms are wrapped around."""
    bound: np.ndarray
    """How far from the middle, in fractions, an image can be and still lie within reach of an atom."""


def padded_points(frame: Frame, reach: float, n_threads: int) -> Points:
    """Every atom and image that is within `reach` of the cell."""
    n_atoms = frame.n_atoms
    lattice = frame.lattice
    allowed = min(_MOST_IMAGES_PER_ATOM * n_atoms + _IMAGES_ALWAYS_ALLOWED, _MOST_POINTS - n_atoms)
    if math.prod(reach / abs(lattice.vectors[k, k]) for k in range(lattice.n_periodic)) > allowed:
        raise _too_many_images(reach)
    cell = _Cell(*np.empty((4, 3, 3)), *np.empty((2, 3)))
    _scale_cell(lattice.axes, lattice.vectors, REACH / reach, frame.anchor, cell)

    xyz = np.empty((n_atoms, 3))
    at_edge = np.empty(n_atoms, bool)
    extents = over_range(partial(_wrap, frame.positions, cell, xyz, at_edge), n_atoms, n_threads, LIGHT_CHUNK)
    edge_atoms = at_edge.nonzero()[0]
    room = _USUAL_IMAGES * len(edge_atoms)
    while True:
        images = np.empty((room, 3))
        image_of = np.empty(room, np.uint32)
        needed, extent = _add_images(xyz, cell, edge_atoms, images, image_of)
        if not needed <= allowed:  # NaN included
            raise _too_many_images(reach)
        n_images = int(needed)
        if n_images <= room:
            break
        room = n_images
    lows, highs = zip(*extents, extent, strict=True)
    return Points(xyz, images[:n_images], image_of[:n_images], tuple(map(min, *lows)), tuple(map(max, *highs)))


def _too_many_images(reach: float) -> InputError:
    return InputError(
        f"A cutoff of {reach:g} spans so many periodic images of the cell that they would exhaust memory. "
        "Give a smaller cutoff, in the unit of the positions, and check the cell."
    )


@kernel
def _scale_cell(axes: np.ndarray, vectors: np.ndarray, scale: float, anchor: np.ndarray, cell: _Cell) -> None:
    """Fill in `cell` for a lattice, with `scale` grid units to the unit of length."""
    for row in range(3):
        for column in range(3):
            cell.transform[row, column] = axes[column, row] * scale
            cell.unrounded[row, column] = vectors[row, column] * scale
            cell.vectors[row, column] = np.rint(cell.unrounded[row, column])
            cell.dual[row, column] = 0.0
    # Centring on an atom keeps a small cluster in one piece wherever it sits in a large box.
    first = times((anchor[0], anchor[1], anchor[2]), as_rows(cell.transform))
    for column in range(3):
        squares = 0.0
        for row in range(column, 3):  # forward substitution inverts the lower-triangular cell
            if vectors[row, row] != 0.0:
                rest = 1.0 if row == column else 0.0
                for k in range(column, row):
                    rest -= cell.vectors[row, k] * cell.dual[k, column]
                cell.dual[row, column] = rest / cell.vectors[row, row]
                squares += cell.dual[row, column] ** 2
        fraction = times(first, as_rows(cell.dual))[column]
        cell.middle[column] = fraction - np.rint(fraction)
        cell.bound[column] = 0.5 + _ROUNDING_MARGIN * REACH * math.sqrt(squares)


@step
def as_rows(m: np.ndarray) -> tuple[Vector, Vector, Vector]:
    """A 3 x 3 array as tuples, which stay in registers."""
    return (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])


@step
def times(row: Vector, matrix: tuple[Vector, Vector, Vector]) -> Vector:
    """row @ matrix."""
    x, y, z = row
    a, b, c = matrix
    return x * a[0] + y * b[0] + z * c[0], x * a[1] + y * b[1] + z * c[1], x * a[2] + y * b[2] + z * c[2]


@step
def _minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@step
def rounded(vector: Vector) -> Vector:
    """The nearest whole numbers."""
    return np.rint(vector[0]), np.rint(vector[1]), np.rint(vector[2])


@step
def _row(array: np.ndarray, row: int) -> Vector:
    """array[row], of a contiguous array with three columns."""
    flat = array.flat
    return flat[3 * row], flat[3 * row + 1], flat[3 * row + 2]


@step
def _put(array: np.ndarray, row: int, point: Vector) -> None:
    """array[row] = point, for such an array."""
    flat = array.flat
    flat[3 * row] = point[0]
    flat[3 * row + 1] = point[1]
    flat[3 * row + 2] = point[2]


@step
def _shifts(fraction: float, bound: float) -> tuple[float, float]:
    """The lowest and the highest translation that keeps a wrapped fractional coordinate within reach."""
    if bound == 0.5:  # the direction is not periodic
        return 0.0, 0.0
    return np.ceil(-bound - fraction), np.floor(bound - fraction)


@kernel
def _wrap(positions: np.ndarray, cell: _Cell, xyz: np.ndarray, at_edge: np.ndarray, begin: int, end: int) -> Extent:
    """Write some atoms' wrapped coordinates, flag those that are within reach of a cell face, and bound them."""
    transform = as_rows(cell.transform)
    dual = as_rows(cell.dual)
    vectors = as_rows(cell.vectors)
    unrounded = as_rows(cell.unrounded)
    middle = (cell.middle[0], cell.middle[1], cell.middle[2])
    inner = (1 - cell.bound[0], 1 - cell.bound[1], 1 - cell.bound[2])
    # The compiler wraps several atoms at once if their stride is a constant, and the extent has a loop of its own.
    given = positions[begin:end]
    wrapped = xyz[begin:end]
    is_at_edge = at_edge[begin:end]
    for atom in range(end - begin):
        # Bring the atom to within one cell of the origin, and only then round it.
        point = times(_row(given, atom), transform)
        a, b, c = times(point, dual)
        point = rounded(_minus(point, times((np.trunc(a), np.trunc(b), np.trunc(c)), unrounded)))
        # From there, exact translations take it into the cell around the middle.
        fractions = _minus(times(point, dual), middle)
        n_cells = rounded(fractions)
        point = _minus(point, times(n_cells, vectors))
        _put(wrapped, atom, point)
        a, b, c = _minus(fractions, n_cells)
        is_at_edge[atom] = (abs(a) >= inner[0]) | (abs(b) >= inner[1]) | (abs(c) >= inner[2])
    extent = _EMPTY_EXTENT
    for atom in range(end - begin):
        extent = _including(extent, _row(wrapped, atom))
    return extent


@kernel
def _add_images(
    xyz: np.ndarray, cell: _Cell, atoms: np.ndarray, images: np.ndarray, image_of: np.ndarray
) -> tuple[float, Extent]:
    """Count the images of some wrapped atoms. As far as `images` has room, write and bound them.

    The count is a float, since a cutoff that is far too large would overflow an integer.
    """
    dual = as_rows(cell.dual)
    vectors = as_rows(cell.vectors)
    n_needed = 0.0
    n_written = 0
    extent = _EMPTY_EXTENT
    for atom in atoms:
        x, y, z = xyz[atom, 0], xyz[atom, 1], xyz[atom, 2]
        a, b, c = times((x, y, z), dual)
        a_low, a_high = _shifts(_folded(a - cell.middle[0]), cell.bound[0])
        b_low, b_high = _shifts(_folded(b - cell.middle[1]), cell.bound[1])
        c_low, c_high = _shifts(_folded(c - cell.middle[2]), cell.bound[2])
        n_copies = (a_high - a_low + 1) * (b_high - b_low + 1) * (c_high - c_low + 1)
        n_needed += n_copies - 1
        if not n_needed <= len(images):
            continue
        # The translation (i, j, k) counts through its ranges as an odometer does.
        i, j, k = a_low, b_low, c_low
        for _ in range(int(n_copies)):
            if i != 0 or j != 0 or k != 0:
                shift = times((i, j, k), vectors)
                image = (x + shift[0], y + shift[1], z + shift[2])
                _put(images, n_written, image)
                image_of[n_written] = atom
                n_written += 1
                extent = _including(extent, image)
            i += 1
            if i > a_high:
                i = a_low
                j += 1
                if j > b_high:
                    j = b_low
                    k += 1
    return n_needed, extent


@step
def _folded(fraction: float) -> float:
    """Undo rounding that left a wrapped coordinate outside the cell."""
    return min(max(fraction, -0.5), 0.5)


@step
def _including(extent: Extent, point: Vector) -> Extent:
    """The extent, grown to hold a point."""
    x, y, z = point
    low, high = extent
    return (
        (x if x < low[0] else low[0], y if y < low[1] else low[1], z if z < low[2] else low[2]),
        (x if x > high[0] else high[0], y if y > high[1] else high[1], z if z > high[2] else high[2]),
    )
