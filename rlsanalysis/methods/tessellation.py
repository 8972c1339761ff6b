"""The result of `tessellate`: the cells of one frame, and what can be derived from them."""

import functools
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.display import commonest_table
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.bonds import Neighbors
from rlsanalysis.methods.contraction import Contracted, Contraction
from rlsanalysis.options.docstrings import documented
from rlsanalysis.voronoi.cells import CLOSED, EMPTY, OPEN
from rlsanalysis.voronoi.linking import build_network
from rlsanalysis.voronoi.network import FrameNetwork, cell_outline
from rlsanalysis.voronoi.simplices import Simplices
from rlsanalysis.voronoi.tables import CellOptions, Faces, Request, Sides, list_faces, list_sides, measure_cells

# The network's unit of length need only be typical, so it comes from the volume of one closed cell in this many.
_SPACING_STRIDE = 7


class Polyhedron(NamedTuple):
    """The cell of one atom, as `Tessellation.polyhedron` returns it.

    Matplotlib's ``Poly3DCollection([vertices[face] for face in faces])`` draws it.

    Attributes
    ----------
    vertices : (n_vertices, 3) ndarray
        The positions of the vertices, around the position of the atom.
    faces : list of ndarray
        For each face, the indices of its vertices, anticlockwise as seen from outside.
    neighbors : (n_faces,) ndarray
        The atom across each face.

    Examples
    --------
    The cell of bcc is a truncated octahedron, with six squares and eight hexagons.

    >>> from ase.build import bulk
    >>> from rlsanalysis import tessellate
    >>> cell = tessellate(bulk("Fe")).polyhedron(0)
    >>> cell.vertices.shape
    (24, 3)
    >>> sorted(len(face) for face in cell.faces)
    [4, 4, 4, 4, 4, 4, 6, 6, 6, 6, 6, 6, 6, 6]
    """

    vertices: np.ndarray
    faces: list[np.ndarray]
    neighbors: np.ndarray


class Polygon(NamedTuple):
    """The cell of one atom of a two-dimensional system, as `Tessellation.polygon` returns it.

    Matplotlib's ``ax.fill(*vertices.T)`` draws it.

    Attributes
    ----------
    vertices : (n_sides, 2) ndarray
        The x and y of the vertices, anticlockwise around the position of the atom.
    neighbors : (n_sides,) ndarray
        The atom across each side. Side k runs from vertex k to the next.

    Examples
    --------
    >>> from ase import Atoms
    >>> from rlsanalysis import tessellate
    >>> square = Atoms("Cu", cell=[2, 2, 0], pbc=[True, True, False]) * (3, 3, 1)
    >>> cell = tessellate(square, dimensions=2).polygon(4)
    >>> sorted(cell.vertices.round(6).tolist())
    [[1.0, 1.0], [1.0, 3.0], [3.0, 1.0], [3.0, 3.0]]
    >>> sorted(cell.neighbors.tolist())
    [1, 3, 5, 7]
    """

    vertices: np.ndarray
    neighbors: np.ndarray


class _NotInThreeDimensions(InputError, AttributeError):
    """It is an AttributeError too, so that `hasattr` and tools that list an object's attributes work."""


class Tessellation:
    """The Voronoi or radical cell of each atom, as `tessellate` returns them.

    Open and empty cells, and atoms that are not selected, have no faces. The attributes below are computed at once,
    and everything else when it is first used.

    In two dimensions the cells are polygons, and their faces are sides: `volumes` holds areas, `n_faces` numbers of
    sides and `face_areas` lengths. `areas`, `n_sides` and `side_lengths` are the same arrays under plain names.

    Attributes
    ----------
    volumes : (n_atoms,) ndarray
        The volume of each cell. It is NaN for open cells, and 0 for empty ones and outside the selection.
    n_faces : (n_atoms,) ndarray
        The number of faces of each cell that pass the thresholds.
    indices : (n_atoms, 10 or more) ndarray
        The Voronoi index: column k counts the faces with k + 3 edges. It is 0 in two dimensions.
    is_open : (n_atoms,) bool ndarray
        Whether the cell is unbounded, or reaches more than a neighbour distance beyond the convex hull of the atoms.
    is_empty : (n_atoms,) bool ndarray
        Whether larger atoms leave this one no room, as they can in a radical tessellation.
    dimensions : int
        The number of dimensions of the system, 2 or 3.

    References
    ----------
    R. Laskowski, J. Rybicki and M. Chybicki, "Application of tessellation techniques in the structural analysis of
    MD-simulated materials".

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import tessellate
    >>> cells = tessellate(bulk("Fe", a=3.0, cubic=True))
    >>> cells.volumes.round(6).tolist()
    [13.5, 13.5]
    >>> cells.indices[0, :4].tolist()
    [0, 6, 0, 8]
    >>> sorted(cells.neighbors[0].tolist())
    [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1]
    """

    def __init__(self, frame: Frame, selected: np.ndarray | None, options: CellOptions, n_threads: int) -> None:
        if options.radii is not None and len(options.radii) != frame.n_atoms:
            raise InputError(f"There are {len(options.radii)} radii for {frame.n_atoms} atoms. Give one for each.")
        # Much is computed on demand, by when the caller may have moved the atoms.
        own_frame = frame.moved_to(frame.positions.copy())
        self._request = Request(own_frame, selected, options, n_threads)
        measures = measure_cells(self._request)

        is_selected = True if selected is None else selected
        self.dimensions = frame.dimensions
        self.n_faces = measures.n_faces
        self.indices = measures.indices
        self.is_open = (measures.status == OPEN) & is_selected
        self.is_empty = (measures.status == EMPTY) & is_selected
        self.volumes = np.where(is_selected, measures.volumes, 0.0)
        self.volumes[self.is_open] = np.nan

        closed_volumes = measures.volumes[measures.status == CLOSED]
        self._has_closed_cell = len(closed_volumes) > 0
        self._spacing = 1.0
        if self._has_closed_cell and frame.dimensions == 3:
            self._spacing = float(np.cbrt(np.median(closed_volumes[::_SPACING_STRIDE])))

    def _caption(self) -> str:
        atoms = f"{len(self.volumes)} atoms"
        if self.dimensions == 2:
            atoms += " in two dimensions"
        return f"Tessellation of {atoms}: {self.is_open.sum()} open, {self.is_empty.sum()} empty"

    def _repr_html_(self) -> str:
        closed = self.volumes > 0
        if self.dimensions == 2:
            return commonest_table(self._caption(), "sides", self.n_sides[closed, None])
        return commonest_table(self._caption(), "Voronoi index (n3, n4, ...)", self.indices[closed])

    def __repr__(self) -> str:
        return f"<{self._caption()}>"

    @property
    def neighbors(self) -> Neighbors:
        """The atoms across the faces of each cell.

        Returns
        -------
        Neighbors
            ``neighbors[i]`` holds the indices of the atoms across those faces of cell i that pass the thresholds.
        """
        return self._faces.neighbors

    @property
    def face_areas(self) -> np.ndarray:
        """The area of each face.

        Returns
        -------
        (n_entries,) ndarray
            One area for each entry of ``neighbors.indices``.
        """
        return self._faces.areas

    @property
    def face_orders(self) -> np.ndarray:
        """The number of edges of each face, without those that the edge threshold leaves out.

        Returns
        -------
        (n_entries,) ndarray
            One number for each entry of ``neighbors.indices``.
        """
        return self._faces.orders

    @property
    def areas(self) -> np.ndarray:
        """The area of each cell of a two-dimensional system.

        Returns
        -------
        (n_atoms,) ndarray
            The same array as `volumes`.
        """
        self._require_two_dimensions("areas", "volumes or face_areas")
        return self.volumes

    @property
    def n_sides(self) -> np.ndarray:
        """The number of sides of each cell of a two-dimensional system.

        Returns
        -------
        (n_atoms,) ndarray
            The same array as `n_faces`.
        """
        self._require_two_dimensions("n_sides", "n_faces")
        return self.n_faces

    @property
    def side_lengths(self) -> np.ndarray:
        """The length of each side of the cells of a two-dimensional system.

        Returns
        -------
        (n_entries,) ndarray
            The same array as `face_areas`, with one length for each entry of ``neighbors.indices``.
        """
        self._require_two_dimensions("side_lengths", "face_areas")
        return self.face_areas

    @functools.cached_property
    def simplices(self) -> Simplices:
        """The sets of atoms whose cells meet in one vertex, before any contraction. They need three dimensions.

        Returns
        -------
        Simplices
            The Delaunay tetrahedra. Only perfect lattices have larger simplices too.
        """
        return Simplices(self._linked)

    def polyhedron(self, atom: int) -> Polyhedron:
        """Give one atom's cell, around its position, with no threshold applied.

        Parameters
        ----------
        atom : int
            The index of a selected atom whose cell is closed.

        Returns
        -------
        Polyhedron
            A named tuple of the `vertices`, the `faces` and the `neighbors` across them.

        Raises
        ------
        InputError
            If the cell is open or empty, the atom is not selected, or the system is two-dimensional.
        """
        if self.dimensions == 2:
            raise InputError("The cells of a two-dimensional system are polygons. Use polygon(atom).")
        atom = self._closed_atom(atom, "polyhedron")
        linked = self._linked
        offsets, faces, neighbors = cell_outline(linked.network, linked.links, atom)
        return Polyhedron(linked.positions[atom] + linked.spacing * offsets, faces, neighbors)

    def polygon(self, atom: int) -> Polygon:
        """Give one atom's cell in a two-dimensional system, around its position, with no threshold applied.

        Parameters
        ----------
        atom : int
            The index of a selected atom whose cell is closed.

        Returns
        -------
        Polygon
            A named tuple of the `vertices`, anticlockwise, and the `neighbors` across the sides.

        Raises
        ------
        InputError
            If the cell is open or empty, the atom is not selected, or the system is three-dimensional.
        """
        self._require_two_dimensions("polygon", "polyhedron")
        atom = self._closed_atom(atom, "polygon")
        sides = self._sides
        begin, end = np.searchsorted(sides.atoms, [atom, atom + 1])
        position = self._request.frame.positions[atom, :2]
        return Polygon(position + sides.starts[begin:end], sides.others[begin:end].copy())

    @documented(Contraction)
    def contract(self, x: float = 0.3, y: float = 0.5, *, patterns: Mapping[Any, Any] | None = None) -> Contracted:
        """Contract short edges throughout the network, and recognise the shapes of the cells.

        Returns
        -------
        Contracted
            The label of each atom, and the contracted cells. The tessellation itself does not change.

        Raises
        ------
        InputError
            If an option is not valid, or the system is two-dimensional.

        Examples
        --------
        A cube has six faces of four edges, eight vertices of three edges, and twelve edges that touch four others.

        >>> from ase.build import bulk
        >>> from rlsanalysis import tessellate
        >>> cells = tessellate(bulk("Po", "sc", a=3.35) * 3)
        >>> cells.contract()
        <Contracted: 27 other>
        >>> cells.contract(patterns={"sc": ((0, 6), (8,), (12,))})
        <Contracted: 27 sc>
        """
        return apply_contraction(self, Contraction(x=x, y=y, patterns=patterns))

    @functools.cached_property
    def _faces(self) -> Faces:
        return list_faces(self._request, self.n_faces)

    @functools.cached_property
    def _sides(self) -> Sides:
        return list_sides(self._request)

    @functools.cached_property
    def _linked(self) -> FrameNetwork:
        """The network of the cells' common vertices and edges."""
        if self.dimensions == 2 and self._has_closed_cell:
            raise InputError(
                "Contraction and simplices need polyhedra, but this system is two-dimensional. To leave out the short "
                "sides of its polygons, give edge_threshold (--edge-threshold)."
            )
        request = self._request
        network, links = build_network(request.frame, request.options.radii, self._spacing, request.n_threads)
        return FrameNetwork(network, links, request.frame.positions, self._spacing, request.selected)

    def _require_two_dimensions(self, name: str, alternative: str) -> None:
        if self.dimensions != 2:
            raise _NotInThreeDimensions(
                f"This system is three-dimensional, so it has no {name}. Use {alternative} or, for one layer in the "
                "xy plane, give dimensions=2."
            )

    def _closed_atom(self, atom: int, shape: str) -> int:
        """The index, counted from the start, of an atom whose cell must be closed."""
        n_atoms = len(self.volumes)
        if not -n_atoms <= operator.index(atom) < n_atoms:
            raise IndexError(f"There is no atom {atom}. Give an index from 0 to {n_atoms - 1}.")
        atom = int(atom) % n_atoms
        if self.volumes[atom] > 0:
            return atom
        if self.is_open[atom]:
            why = "is open"
        elif self.is_empty[atom]:
            why = "is empty"
        else:
            why = "was not selected"
        raise InputError(f"The cell of atom {atom} {why}, so it has no {shape}.")


def apply_contraction(cells: Tessellation, contraction: Contraction) -> Contracted:
    """`Tessellation.contract` for options that have been checked already."""
    return Contracted(cells._linked, contraction, cells._request.n_threads)
