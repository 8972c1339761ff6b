"""Turn the batches of a tessellation into arrays for the whole frame, in the order of the atoms.

Each of `measure_cells`, `list_faces` and `list_sides` tessellates the frame anew and keeps only what it returns. So
those who want only volumes and Voronoi indices never hold the faces in memory. Batches arrive from several threads,
but no atom is in two of them, so they write to different rows and need no lock.
"""

from typing import NamedTuple, Protocol

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import Neighbors
from rlsanalysis.voronoi.cells import FEWEST_EDGES, Cells, cell_of_each_face
from rlsanalysis.voronoi.tessellation import Consumer, for_each_cell

#: The columns of the Voronoi index that are always there, which count the faces of 3 to 12 edges.
INDEX_WIDTH = 10


class CellOptions(Protocol):
    """The checked options of `rlsanalysis.tessellate` that shape the cells, with one radius per atom or none."""

    @property
    def radii(self) -> np.ndarray | None: ...

    @property
    def edge_threshold(self) -> float: ...

    @property
    def area_threshold(self) -> float: ...

    @property
    def relative_area_threshold(self) -> float: ...


class Request(NamedTuple):
    """What to tessellate, and how."""

    frame: Frame
    selected: np.ndarray | None
    """The atoms whose faces are wanted, or None for all."""
    options: CellOptions
    n_threads: int


class Measures(NamedTuple):
    """Arrays with a row per atom. An atom whose cell is not closed has zeros."""

    status: np.ndarray
    volumes: np.ndarray
    """Of all closed cells, whether or not they are selected."""
    n_faces: np.ndarray
    indices: np.ndarray
    """The Voronoi index, with at least INDEX_WIDTH columns."""


class Faces(NamedTuple):
    """The faces that pass the thresholds. `areas` and `orders` have an entry for each entry of the neighbours."""

    neighbors: Neighbors
    areas: np.ndarray
    orders: np.ndarray


class Sides(NamedTuple):
    """The sides of all polygons, in the order of their atoms, and anticlockwise within each polygon."""

    atoms: np.ndarray
    starts: np.ndarray
    """(n_sides, 2): the vertex at which each side starts, relative to the polygon's atom."""
    others: np.ndarray
    """The atom across each side."""


def measure_cells(request: Request) -> Measures:
    """The status, the volume, the number of faces and the Voronoi index of each atom."""
    if request.frame.dimensions == 2:
        return _measure_polygons(request)
    return _measure_polyhedra(request)


def _measure_polygons(request: Request) -> Measures:
    n_atoms = request.frame.n_atoms
    areas = np.zeros(n_atoms)
    n_sides = np.zeros(n_atoms, np.int32)

    def count(cells: Cells) -> None:
        owners, is_kept = _kept_faces(request, cells)
        n_sides[cells.atoms] = np.bincount(owners[is_kept], minlength=len(cells.atoms))
        areas[cells.atoms] = cells.volumes

    status = _tessellate(request, count)
    return Measures(status, areas, n_sides, np.zeros((n_atoms, INDEX_WIDTH), np.int32))


def _measure_polyhedra(request: Request) -> Measures:
    n_atoms = request.frame.n_atoms
    volumes = np.zeros(n_atoms)
    indices = np.zeros((n_atoms, INDEX_WIDTH), np.int32)
    # The atoms and the columns of the rare faces that have too many edges for the index. It is widened at the end.
    large_faces: list[tuple[np.ndarray, np.ndarray]] = []

    def count(cells: Cells) -> None:
        owners, is_kept = _kept_faces(request, cells)
        rows = owners[is_kept]
        columns = cells.orders[is_kept] - FEWEST_EDGES
        is_large = columns >= INDEX_WIDTH
        if is_large.any():
            large_faces.append((cells.atoms[rows[is_large]], columns[is_large]))
            rows = rows[~is_large]
            columns = columns[~is_large]
        counts = np.bincount(rows * INDEX_WIDTH + columns, minlength=len(cells.atoms) * INDEX_WIDTH)
        indices[cells.atoms] = counts.reshape(-1, INDEX_WIDTH)
        volumes[cells.atoms] = cells.volumes

    status = _tessellate(request, count)
    if large_faces:
        atoms, columns = (np.concatenate(parts) for parts in zip(*large_faces, strict=True))
        n_further_columns = columns.max() + 1 - INDEX_WIDTH
        indices = np.pad(indices, ((0, 0), (0, n_further_columns)))
        np.add.at(indices, (atoms, columns), 1)
    return Measures(status, volumes, indices.sum(axis=1, dtype=np.int32), indices)


def list_faces(request: Request, n_faces: np.ndarray) -> Faces:
    """The faces of all cells, given the number per atom that `measure_cells` found for the same request."""
    offsets = np.append(0, np.cumsum(n_faces, dtype=np.int64))
    n_entries = offsets[-1]
    others = np.empty(n_entries, np.int64)
    vectors = np.empty((n_entries, 3))
    areas = np.empty(n_entries)
    orders = np.empty(n_entries, np.int32)

    def place(cells: Cells) -> None:
        owners, is_kept = _kept_faces(request, cells)
        owners = owners[is_kept]
        number_in_cell = np.arange(len(owners)) - np.searchsorted(owners, owners)
        entries = offsets[cells.atoms[owners]] + number_in_cell
        others[entries] = cells.others[is_kept]
        vectors[entries] = cells.vectors[is_kept]
        areas[entries] = cells.areas[is_kept]
        orders[entries] = cells.orders[is_kept]

    _tessellate(request, place)
    return Faces(Neighbors(offsets, others, vectors), areas, orders)


def list_sides(request: Request) -> Sides:
    """The sides of a two-dimensional frame that has a closed cell, whatever the thresholds and the selection."""
    batches = []

    def keep(cells: Cells) -> None:
        atoms = cells.atoms[cell_of_each_face(cells)]
        has_length = cells.orders > 0
        batches.append(Sides(atoms[has_length], cells.vertices[has_length, :2], cells.others[has_length]))

    for_each_cell(request.frame, request.options.radii, 0.0, keep, request.n_threads)
    sides = Sides(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))
    order = np.argsort(sides.atoms, kind="stable")
    return Sides(sides.atoms[order], sides.starts[order], sides.others[order])


def _tessellate(request: Request, consume: Consumer) -> np.ndarray:
    """Pass each batch of closed cells to `consume`, and return each atom's status."""
    options = request.options
    return for_each_cell(request.frame, options.radii, options.edge_threshold, consume, request.n_threads)


def _kept_faces(request: Request, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Each face's cell within the batch, and whether the face is of a selected atom and passes the thresholds."""
    options = request.options
    owners = cell_of_each_face(cells)
    is_kept = (cells.orders >= FEWEST_EDGES) & (cells.areas > options.area_threshold)
    if options.relative_area_threshold > 0:
        surfaces = np.bincount(owners, cells.areas)
        is_kept &= cells.areas > options.relative_area_threshold * surfaces[owners]
    if request.selected is not None:
        is_kept &= request.selected[cells.atoms][owners]
    return owners, is_kept
