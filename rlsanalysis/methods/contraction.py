"""The options and the result of contracting a tessellation."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from rlsanalysis.display import counts_table
from rlsanalysis.errors import InputError
from rlsanalysis.options.declaration import Kind, Options, option
from rlsanalysis.options.kinds import number
from rlsanalysis.record import label_summary
from rlsanalysis.structures import NAMES
from rlsanalysis.voronoi.cells import FEWEST_EDGES
from rlsanalysis.voronoi.contraction import Patterns, contract, shapes_of
from rlsanalysis.voronoi.network import FrameNetwork
from rlsanalysis.voronoi.shapes import F_ROW, LOWEST_DEGREE, N_VECTORS, PATTERNS, V_ROW, VECTOR_LENGTH
from rlsanalysis.voronoi.simplices import Simplices

# Labels are int8.
_LARGEST_LABEL = 127
# The sizes of simplices that a summary counts one by one: up to the octahedra of close packings.
_SUMMARISED_SIZES = (4, 5, 6)


def _checked_patterns(name: str, value: Any) -> Patterns:
    """The user's patterns come before the built-in ones, and so take precedence."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"{name}={value!r} is not valid: give a dictionary from labels to (F, V, E).")
    labels = []
    shapes = []
    for label, pattern in [*(value or {}).items(), *PATTERNS.items()]:
        labels.append(_checked_label(label))
        shapes.append(_checked_shape(pattern))
    return Patterns(np.array(labels, np.int8), np.array(shapes, np.int32))


@dataclass(frozen=True, kw_only=True)
class Contraction(Options):
    """The options of a contraction."""

    x: float = option(
        0.3, number(0, 1), "Edges that are shorter than this many mean edges of their cell are all contracted at once."
    )
    y: float = option(
        0.5,
        number(0, 1),
        "Each cell that is not recognised then contracts its shortest edges, one at a time, while they are shorter "
        "than this many mean edges. It must be above x.",
    )
    patterns: Any = option(
        None,
        Kind("dict", _checked_patterns),
        "Further shapes to recognise, which take precedence over those of fcc, hcp, bcc and ico. Each key is a label: "
        f"a `Structure`, its name, or a number up to {_LARGEST_LABEL}. Each value is (F, V, E), as in "
        "`Contracted.shapes`.",
    )

    def check_together(self) -> dict[str, Any]:
        if self.x >= self.y:
            usual = f"The usual values are {Contraction.x} and {Contraction.y}."
            raise InputError(f"x={self.x} must be below y={self.y}. {usual}")
        return {}

    def contraction_options(self) -> dict[str, Any]:
        """These options as JSON can hold them."""
        shapes = [[np.trim_zeros(vector, "b").tolist() for vector in shape] for shape in self.patterns.shapes]
        return {"x": self.x, "y": self.y, "patterns": list(zip(self.patterns.labels.tolist(), shapes, strict=True))}


def _checked_label(label: Any) -> int:
    """The number of a label that is given as a `Structure`, its name or a number."""
    number = label
    if isinstance(label, str) and label.lower() in NAMES:
        number = NAMES.index(label.lower())
    if not isinstance(number, Integral) or not 0 < int(number) <= _LARGEST_LABEL:
        raise InputError(
            f"The pattern label {label!r} is not valid: give a Structure, its name, or a number from 1 to "
            f"{_LARGEST_LABEL}."
        )
    return int(number)


def _checked_shape(pattern: Any) -> np.ndarray:
    """The user's (F, V, E) as an array, padded with zeros."""
    shape = np.zeros((N_VECTORS, VECTOR_LENGTH), int)
    usable = shape[:, :-1]  # the last entry of each vector also counts everything larger
    try:
        for row, vector in zip(usable, pattern, strict=True):
            counts = np.trim_zeros(np.atleast_1d(vector), "b")
            row[: len(counts)] = counts.astype(int, casting="safe")
    except (TypeError, ValueError):
        raise InputError(f"The pattern {pattern!r} is not (F, V, E), each of up to {usable.shape[1]} counts.") from None
    if not _could_be_polyhedron(shape):
        raise InputError(f"No polyhedron has the pattern {pattern!r}. F starts at f3, V at v3 and E at e4.")
    return shape


def _could_be_polyhedron(shape: np.ndarray) -> bool:
    """Whether a shape obeys Euler's formula, and gives each edge two faces and two ends."""
    n_faces, n_vertices, n_edges = shape.sum(axis=1)
    n_sides = shape[F_ROW] @ (FEWEST_EDGES + np.arange(VECTOR_LENGTH))
    n_ends = shape[V_ROW] @ (LOWEST_DEGREE + np.arange(VECTOR_LENGTH))
    obeys_euler = n_vertices - n_edges + n_faces == 2
    return shape.min() >= 0 and obeys_euler and n_sides == 2 * n_edges and n_ends == 2 * n_edges


class Contracted:
    """A tessellation after contraction, as `Tessellation.contract` returns it.

    Contracting the short edges removes the small faces that thermal motion gives the cells of a crystal. Each atom is
    then labelled by the shape of its cell. Open and empty cells, and atoms that are not selected, are OTHER.

    Attributes
    ----------
    labels : (n_atoms,) int8 ndarray
        Each atom's `Structure`, or the label of one of the user's patterns.
    counts : dict
        The number of selected atoms with each label, by name. A label beyond those of `Structure` goes by a name
        such as "pattern_20".
    fractions : dict
        The same counts, as fractions of the selected atoms.
    n_faces : (n_atoms,) ndarray
        The number of faces that each cell has left.

    References
    ----------
    R. Laskowski, J. Rybicki and M. Chybicki, "Application of tessellation techniques in the structural analysis of
    MD-simulated materials".

    Examples
    --------
    Small displacements give the cells of fcc more than their 12 faces, and contraction takes those away again.

    >>> from ase.build import bulk
    >>> from rlsanalysis import tessellate
    >>> atoms = bulk("Cu", cubic=True) * 3
    >>> atoms.rattle(0.02, seed=0)
    >>> cells = tessellate(atoms)
    >>> round(float(cells.n_faces.mean()))
    14
    >>> contracted = cells.contract()
    >>> contracted
    <Contracted: 108 fcc>
    >>> set(contracted.n_faces.tolist())
    {12}
    """

    def __init__(self, linked: FrameNetwork, options: Contraction, n_threads: int) -> None:
        state = contract(linked.network, linked.links, options.x, options.y, options.patterns, n_threads)
        self._linked = linked._replace(links=state.links)
        self._n_threads = n_threads
        self.labels = self._by_atom(state.labels)
        self.n_faces = self._by_atom(state.n_faces)

        # Every structure is reported, but of the further labels only those that have a pattern.
        names = [*NAMES, *(f"pattern_{label}" for label in range(len(NAMES), _LARGEST_LABEL + 1))]
        reported = {*NAMES, *(names[label] for label in options.patterns.labels)}
        summary = label_summary(self.labels, linked.selected, names)
        self.counts = {name: count for name, count in summary["counts"].items() if name in reported}
        self.fractions = {name: fraction for name, fraction in summary["fractions"].items() if name in reported}

    def _by_atom(self, by_cell: np.ndarray) -> np.ndarray:
        """Put values in the order of the atoms, with zeros for those that have no closed cell or are not selected."""
        linked = self._linked
        values = np.zeros((len(linked.positions), *by_cell.shape[1:]), by_cell.dtype)
        values[linked.network.atoms] = by_cell
        if linked.selected is not None:
            values[~linked.selected] = 0
        return values

    @functools.cached_property
    def shapes(self) -> np.ndarray:
        """The F, V and E vectors of each contracted cell, which are what a pattern is compared with.

        Returns
        -------
        (n_atoms, 3, 14) ndarray
            ``shapes[i]`` has three rows. F counts the faces with 3, 4, ... edges, V the vertices where 3, 4, ...
            edges meet, and E the edges that touch 4, 5, ... others. The last entry of each counts all larger ones too.

        Examples
        --------
        The cell of fcc has 12 faces of four edges, 8 vertices of three edges and 6 of four.

        >>> from ase.build import bulk
        >>> from rlsanalysis import tessellate
        >>> tessellate(bulk("Cu")).contract().shapes[0, :, :3].tolist()
        [[0, 12, 0], [8, 6, 0], [0, 24, 0]]
        """
        return self._by_atom(shapes_of(self._linked.network, self._linked.links, self._n_threads))

    @functools.cached_property
    def simplices(self) -> Simplices:
        """The sets of atoms whose contracted cells meet in one vertex.

        Returns
        -------
        Simplices
            Tetrahedra, and larger simplices where contraction has merged their vertices.
        """
        return Simplices(self._linked)

    def _repr_html_(self) -> str:
        return counts_table(f"Contracted cells of {len(self.labels)} atoms", self.counts)

    def __repr__(self) -> str:
        found = [f"{count} {name}" for name, count in self.counts.items() if count > 0]
        return f"<Contracted: {', '.join(found)}>"


def simplex_summary(simplices: Simplices) -> dict[str, int]:
    """The numbers of simplices with "4", "5" and "6" atoms, and of "larger" ones."""
    counts = simplices.counts
    summary = {str(size): counts.get(size, 0) for size in _SUMMARISED_SIZES}
    summary["larger"] = sum(count for size, count in counts.items() if size > max(_SUMMARISED_SIZES))
    return summary
