"""The radical tessellation and its contraction (Laskowski, Rybicki and Chybicki) for one frame."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import Neighbors
from rlsanalysis.methods.contraction import Contracted, Contraction, checked_contraction
from rlsanalysis.methods.method import Method, Record, mean_of
from rlsanalysis.methods.options import checked_number
from rlsanalysis.voronoi.cells import CLOSED, EMPTY, OPEN, Cells
from rlsanalysis.voronoi.network import Network, build_network, cell_outline
from rlsanalysis.voronoi.simplices import Simplices
from rlsanalysis.voronoi.tessellation import for_each_cell, warn_of_no_closed_cell

# Columns of the Voronoi index that are always there: faces of 3 to 12 edges.
_INDEX_WIDTH = 10


class Polyhedron(NamedTuple):
    """One cell. ``Poly3DCollection([vertices[face] for face in faces])`` draws it."""

    vertices: np.ndarray
    faces: list[np.ndarray]
    """Each face's vertices, anticlockwise from outside."""
    neighbors: np.ndarray
    """The atom across each face."""


class Polygon(NamedTuple):
    """One cell of a two-dimensional system. ``ax.fill(*vertices.T)`` draws it."""

    vertices: np.ndarray
    """(n_sides, 2), anticlockwise."""
    neighbors: np.ndarray
    """The atom across each side. Side k runs from vertex k to the next."""


class _NotInThreeDimensions(InputError, AttributeError):
    """It is an AttributeError too, so that `hasattr` and tools that list an object's attributes work."""


class _Faces(NamedTuple):
    neighbors: Neighbors
    areas: np.ndarray
    orders: np.ndarray


@dataclass(frozen=True)
class Tessellate(Method):
    name: ClassVar[str] = "voronoi"
    edge_threshold: float
    area_threshold: float
    relative_area_threshold: float
    contraction: Contraction | None = None
    radii: Any = field(default=None, compare=False)
    """As the user gave them or, after `io.radii.with_radii`, one for each atom."""

    @classmethod
    def checked(cls, edge_threshold: Any, area_threshold: Any, relative_area_threshold: Any) -> "Tessellate":
        return cls(
            checked_number("edge_threshold", edge_threshold, 0, 1e100),
            checked_number("area_threshold", area_threshold, 0, 1e100),
            checked_number("relative_area_threshold", relative_area_threshold, 0, 1),
        )

    def options(self) -> dict[str, Any]:
        options = {name: value for name, value in vars(self).items() if name.endswith("threshold")}
        radii = (
            {str(name): float(r) for name, r in self.radii.items()} if isinstance(self.radii, Mapping) else self.radii
        )
        radii = radii if isinstance(radii, dict | None) else np.asarray(radii, float).tolist()
        return {**options, "contract": self.contraction and self.contraction.options(), "radii": radii}

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = Tessellation(frame, selected, self, n_threads)
        closed = found.volumes > 0
        if not closed.any() and (selected is None or selected.any()):
            warn_of_no_closed_cell(frame, "the means describe no cell and are given as 0")
        summary: dict[str, Any] = {
            "mean_volume": mean_of(found.volumes, closed),
            "mean_faces": mean_of(found.n_faces, closed),
            "n_open": int(found.is_open.sum()),
            "n_empty": int(found.is_empty.sum()),
        }
        indices = found.indices[:, :_INDEX_WIDTH].copy()
        indices[:, -1] += found.indices[:, _INDEX_WIDTH:].sum(axis=1)
        per_atom = {name: getattr(found, name) for name in ("volumes", "n_faces", "is_open", "is_empty")}
        per_atom["indices"] = indices
        if frame.dimensions == 2:
            summary |= {"mean_area": summary["mean_volume"], "mean_sides": summary["mean_faces"]}
            per_atom |= {"areas": found.areas, "n_sides": found.n_sides}
        if self.contraction:
            contracted = found._contracted(self.contraction)
            summary |= {
                "counts": contracted.counts,
                "fractions": contracted.fractions,
                "simplices": contracted._simplex_counts(),
            }
            per_atom["labels"] = contracted.labels
        return Record(summary, per_atom)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        singular = {"volumes": "volume", "areas": "area"}
        columns = {}
        for name, values in per_atom.items():
            if name in singular:
                # Viewers refuse NaN, and is_open tells these cells apart.
                columns[singular[name]] = np.nan_to_num(values, nan=0.0)
            else:
                columns[name] = values
        indices = columns.pop("indices")
        return columns | {f"n{order}": values for order, values in enumerate(indices.T, 3)}


class Tessellation:
    """The Voronoi or radical cell of each atom. Open and empty cells, and atoms that are not selected, have no faces.

    In two dimensions the cells are polygons, and their faces are sides: `volumes` holds areas, `n_faces` numbers of
    sides and `face_areas` lengths. `areas`, `n_sides` and `side_lengths` are the same arrays under plain names.

    Attributes
    ----------
    volumes : (n_atoms,) ndarray
        NaN for open cells; 0 for empty ones and outside the selection.
    n_faces : (n_atoms,) ndarray
    indices : (n_atoms, 10 or more) ndarray
        The Voronoi index: column k counts the faces with k + 3 edges. It is 0 in two dimensions.
    is_open : (n_atoms,) bool ndarray
        The cell is unbounded, or reaches more than a neighbour distance beyond the convex hull of the atoms.
    is_empty : (n_atoms,) bool ndarray
        Larger atoms leave this one no room.
    dimensions : int
        Of the system, 2 or 3.
    """

    def __init__(self, frame: Frame, selected: np.ndarray | None, method: Tessellate, n_threads: int) -> None:
        if method.radii is not None and len(method.radii) != frame.n_atoms:
            raise InputError(f"There are {len(method.radii)} radii for {frame.n_atoms} atoms. Give one for each.")
        self._frame = frame.moved_to(frame.positions.copy())  # the rest is computed on demand
        self._selected = selected
        self._method = method
        self._n_threads = n_threads
        self.dimensions = frame.dimensions
        self._spacing = 1.0
        self.volumes = np.zeros(frame.n_atoms)
        self.indices = np.zeros((frame.n_atoms, _INDEX_WIDTH), np.int32)
        self.n_faces = np.zeros(frame.n_atoms, np.int32)
        status = self._measure_polygons() if frame.dimensions == 2 else self._measure_polyhedra()
        self._has_polygons = frame.dimensions == 2 and CLOSED in status
        wanted = True if selected is None else selected
        self.is_open = (status == OPEN) & wanted
        self.is_empty = (status == EMPTY) & wanted
        self.volumes = np.where(self.is_open, np.nan, self.volumes * wanted)

    def _measure_polygons(self) -> np.ndarray:
        """Fill in the areas and the numbers of sides. Returns each atom's status."""

        def count(cells: Cells) -> None:
            owners, kept = self._kept_faces(cells)
            self.n_faces[cells.atoms] = np.bincount(owners[kept], minlength=len(cells.atoms))
            self.volumes[cells.atoms] = cells.volumes

        return self._for_each_cell(count)

    def _measure_polyhedra(self) -> np.ndarray:
        """Fill in the volumes, the Voronoi indices and the numbers of faces. Returns each atom's status."""
        large_faces: list[tuple[np.ndarray, np.ndarray]] = []

        def count(cells: Cells) -> None:
            owners, kept = self._kept_faces(cells)
            rows = owners[kept]
            columns = cells.orders[kept] - 3
            large = columns >= _INDEX_WIDTH
            if large.any():
                large_faces.append((cells.atoms[rows[large]], columns[large]))
                rows = rows[~large]
                columns = columns[~large]
            counts = np.bincount(rows * _INDEX_WIDTH + columns, minlength=len(cells.atoms) * _INDEX_WIDTH)
            self.indices[cells.atoms] = counts.reshape(-1, _INDEX_WIDTH)
            self.volumes[cells.atoms] = cells.volumes

        status = self._for_each_cell(count)
        if large_faces:
            atoms, columns = map(np.concatenate, zip(*large_faces, strict=True))
            self.indices = np.pad(self.indices, ((0, 0), (0, columns.max() + 1 - _INDEX_WIDTH)))
            np.add.at(self.indices, (atoms, columns), 1)
        if CLOSED in status:
            self._spacing = float(np.cbrt(np.median(self.volumes[status == CLOSED][::7])))
        self.n_faces = self.indices.sum(axis=1, dtype=np.int32)
        return status

    def _for_each_cell(self, consume: Any) -> np.ndarray:
        return for_each_cell(self._frame, self._method.radii, self._method.edge_threshold, consume, self._n_threads)

    def _kept_faces(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each face's cell within the batch, and whether the face passes the thresholds."""
        owners, method = np.repeat(np.arange(len(cells.atoms)), np.diff(cells.first_face)), self._method
        kept = (cells.orders >= 3) & (cells.areas > method.area_threshold)
        if method.relative_area_threshold:
            kept &= cells.areas > method.relative_area_threshold * np.bincount(owners, cells.areas)[owners]
        return owners, kept if self._selected is None else kept & self._selected[cells.atoms][owners]

    @functools.cached_property
    def _faces(self) -> _Faces:
        offsets = np.append(0, np.cumsum(self.n_faces, dtype=np.int64))
        others, vectors = np.empty(offsets[-1], np.int64), np.empty((offsets[-1], 3))
        areas, orders = np.empty(offsets[-1]), np.empty(offsets[-1], np.int32)

        def place(cells: Cells) -> None:
            owners, kept = self._kept_faces(cells)
            owners = owners[kept]
            at = offsets[cells.atoms[owners]] + np.arange(len(owners)) - np.searchsorted(owners, owners)
            others[at], vectors[at], areas[at], orders[at] = (
                cells.others[kept],
                cells.vectors[kept],
                cells.areas[kept],
                cells.orders[kept],
            )

        self._for_each_cell(place)
        return _Faces(Neighbors(offsets, others, vectors), areas, orders)

    @property
    def neighbors(self) -> Neighbors:
        """The atoms across each cell's faces: ``neighbors[i]`` holds their indices."""
        return self._faces.neighbors

    @property
    def face_areas(self) -> np.ndarray:
        """One for each entry of ``neighbors.indices``."""
        return self._faces.areas

    @property
    def face_orders(self) -> np.ndarray:
        """The number of edges, for each entry of ``neighbors.indices``."""
        return self._faces.orders

    @property
    def areas(self) -> np.ndarray:
        """The area of each cell of a two-dimensional system: `volumes` under its plain name."""
        self._require_two_dimensions("areas", "volumes or face_areas")
        return self.volumes

    @property
    def n_sides(self) -> np.ndarray:
        """The number of sides of each cell of a two-dimensional system: `n_faces` under its plain name."""
        self._require_two_dimensions("n_sides", "n_faces")
        return self.n_faces

    @property
    def side_lengths(self) -> np.ndarray:
        """In a two-dimensional system, one for each entry of ``neighbors.indices``."""
        self._require_two_dimensions("side_lengths", "face_areas")
        return self.face_areas

    def _require_two_dimensions(self, name: str, alternative: str) -> None:
        if self.dimensions != 2:
            raise _NotInThreeDimensions(
                f"This system is three-dimensional, so it has no {name}. Use {alternative} or, for one layer in the "
                "xy plane, give dimensions=2."
            )

    @functools.cached_property
    def _network(self) -> tuple[Network, np.ndarray]:
        """The cells' common vertices and edges."""
        if self._has_polygons:
            raise InputError(
                "Contraction and simplices need polyhedra, but this system is two-dimensional. To leave out the short "
                "sides of its polygons, give edge_threshold (--edge-threshold)."
            )
        return build_network(self._frame, self._method.radii, self._spacing, self._n_threads)

    def polyhedron(self, atom: int) -> Polyhedron:
        """One atom's cell, around its position, with no threshold applied."""
        if self.dimensions == 2:
            raise InputError("The cells of a two-dimensional system are polygons. Use polygon(atom).")
        atom = self._closed_atom(atom, "polyhedron")
        offsets, faces, neighbors = cell_outline(*self._network, atom)
        return Polyhedron(self._frame.positions[atom] + self._spacing * offsets, faces, neighbors)

    def polygon(self, atom: int) -> Polygon:
        """One atom's cell in a two-dimensional system, around its position, with no threshold applied.

        Parameters
        ----------
        atom : int
            The index of a selected atom whose cell is closed.

        Returns
        -------
        Polygon
            A named tuple of the (n_sides, 2) `vertices`, anticlockwise, and the `neighbors` across the sides.
        """
        self._require_two_dimensions("polygon", "polyhedron")
        atom = self._closed_atom(atom, "polygon")
        owners, offsets, others = self._outlines
        begin, end = np.searchsorted(owners, [atom, atom + 1])
        return Polygon(self._frame.positions[atom, :2] + offsets[begin:end], others[begin:end].copy())

    @functools.cached_property
    def _outlines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the sides of all polygons, in order: the atom, the offset of the first vertex, and the neighbour."""
        batches = []

        def keep(cells: Cells) -> None:
            owners = np.repeat(cells.atoms, np.diff(cells.first_face))
            has_length = cells.orders > 0
            batches.append((owners[has_length], cells.vertices[has_length, :2], cells.others[has_length]))

        for_each_cell(self._frame, self._method.radii, 0.0, keep, self._n_threads)
        owners, offsets, others = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        order = np.argsort(owners, kind="stable")
        return owners[order], offsets[order], others[order]

    def _closed_atom(self, atom: int, shape: str) -> int:
        """The index, counted from the start, of an atom whose cell must be closed."""
        atom = range(len(self.volumes))[atom]
        if self.volumes[atom] > 0:
            return atom
        if self.is_open[atom]:
            why = "is open"
        elif self.is_empty[atom]:
            why = "is empty"
        else:
            why = "was not selected"
        raise InputError(f"The cell of atom {atom} {why}, so it has no {shape}.")

    @functools.cached_property
    def simplices(self) -> Simplices:
        """The dual network before contraction. Only in perfect lattices does it hold more than tetrahedra."""
        return Simplices(*self._network, self._frame.positions, self._spacing, self._selected)

    def contract(self, x: float = 0.3, y: float = 0.5, *, patterns: Mapping[Any, Any] | None = None) -> Contracted:
        """Contract short edges throughout the network, and recognise the cells' shapes.

        Edges shorter than `x` times a cell's mean edge go at once. Then each cell that is not recognised gives
        up its shortest edges, one at a time, while they are shorter than `y` times its mean.

        `patterns` maps further labels (a `Structure`, its name, or a number up to 127) to (F, V, E). They take
        precedence over those of fcc, hcp, bcc and ico, as in ``{"sc": ((0, 6), (8,), (12,))}``.
        """
        return self._contracted(checked_contraction(x, y, patterns))

    def _contracted(self, contraction: Contraction) -> Contracted:
        return Contracted(
            *self._network, contraction, self._frame.positions, self._spacing, self._selected, self._n_threads
        )

    def __repr__(self) -> str:
        atoms = f"{len(self.volumes)} atoms"
        if self.dimensions == 2:
            atoms += " in two dimensions"
        return f"<Tessellation of {atoms}: {self.is_open.sum()} open, {self.is_empty.sum()} empty>"
