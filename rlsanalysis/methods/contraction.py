"""The options and the result of contracting a tessellation."""

import functools
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.methods.method import label_summary
from rlsanalysis.methods.options import checked_number
from rlsanalysis.structures import NAMES
from rlsanalysis.voronoi.contraction import Patterns, contract, shapes_of
from rlsanalysis.voronoi.network import Network
from rlsanalysis.voronoi.shapes import LENGTH, PATTERNS
from rlsanalysis.voronoi.simplices import Simplices


class Contraction(NamedTuple):
    """Checked options."""

    x: float
    y: float
    patterns: Patterns

    def options(self) -> dict[str, Any]:
        shapes = [[np.trim_zeros(vector, "b").tolist() for vector in shape] for shape in self.patterns.shapes]
        return {"x": self.x, "y": self.y, "patterns": list(zip(self.patterns.labels.tolist(), shapes, strict=True))}


def checked_contraction(x: Any, y: Any, patterns: Mapping[Any, Any] | None) -> Contraction:
    low, high = checked_number("x", x, 0, 1), checked_number("y", y, 0, 1)
    if not low < high:
        raise InputError(f"x={x} must be below y={y}. The usual values are 0.3 and 0.5.")
    if not isinstance(patterns, Mapping | None):
        raise InputError(f"patterns={patterns!r} is not valid: give a dictionary from labels to (F, V, E).")
    items = [*(patterns or {}).items(), *PATTERNS.items()]
    labels, shapes = zip(*((_checked_label(label), _checked_shape(shape)) for label, shape in items), strict=True)
    return Contraction(low, high, Patterns(np.array(labels, np.int8), np.array(shapes, np.int32)))


def _checked_label(label: Any) -> int:
    number = NAMES.index(label.lower()) if isinstance(label, str) and label.lower() in NAMES else label
    if not isinstance(number, Integral) or not 0 < int(number) <= 127:
        raise InputError(
            f"The pattern label {label!r} is not valid: give a Structure, its name, or a number from 1 to 127."
        )
    return int(number)


def _checked_shape(given: Any) -> np.ndarray:
    shape = np.zeros((3, LENGTH), int)
    try:
        for row, vector in zip(shape[:, :-1], given, strict=True):
            counts = np.trim_zeros(np.atleast_1d(vector), "b")
            row[: len(counts)] = counts.astype(int, casting="safe")
    except (TypeError, ValueError):
        raise InputError(f"The pattern {given!r} is not (F, V, E), each of up to {LENGTH - 1} counts.") from None
    (n_faces, n_vertices, n_edges), sides = shape.sum(axis=1), shape[:2] @ np.arange(3, 3 + LENGTH)
    if shape.min() < 0 or n_vertices - n_edges + n_faces != 2 or (sides != 2 * n_edges).any():
        raise InputError(f"No polyhedron has the pattern {given!r}. F starts at f3, V at v3 and E at e4.")
    return shape


class Contracted:
    """A tessellation after contraction. Open and empty cells, and atoms that are not selected, are OTHER.

    Attributes
    ----------
    labels : (n_atoms,) int8 ndarray
        Each atom's `Structure`, or the label of one of the user's patterns.
    counts : dict
        Of the selected atoms, by name, with `fractions` beside it. A label beyond `Structure` goes by a name such
        as "pattern_20".
    n_faces : (n_atoms,) ndarray
    """

    def __init__(
        self,
        network: Network,
        links: np.ndarray,
        options: Contraction,
        positions: np.ndarray,
        spacing: float,
        selected: np.ndarray | None,
        n_threads: int,
    ) -> None:
        state = contract(network, links, *options, n_threads)
        self._network, self._links, self._n_threads = network, state.links, n_threads
        self._positions, self._spacing, self._selected = positions, spacing, selected
        self.labels, self.n_faces = self._by_atom(state.labels), self._by_atom(state.n_faces)
        names = [*NAMES, *(f"pattern_{label}" for label in range(len(NAMES), 128))]
        used = {*NAMES, *(names[label] for label in options.patterns.labels)}
        self.counts, self.fractions = (
            {name: value for name, value in values.items() if name in used}
            for values in label_summary(self.labels, selected, names).values()
        )

    def _by_atom(self, by_cell: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self._positions), *by_cell.shape[1:]), by_cell.dtype)
        values[self._network.atoms] = by_cell
        if self._selected is not None:
            values[~self._selected] = 0
        return values

    @functools.cached_property
    def shapes(self) -> np.ndarray:
        """(n_atoms, 3, 14): F from f3, V from v3 and E from e4. The last entry of each counts all larger ones too."""
        return self._by_atom(shapes_of(self._network, self._links, self._n_threads))

    @functools.cached_property
    def simplices(self) -> Simplices:
        """The dual network after contraction."""
        return Simplices(self._network, self._links, self._positions, self._spacing, self._selected)

    def _simplex_counts(self) -> dict[str, int]:
        sizes = np.bincount(np.minimum(self.simplices.sizes, 7), minlength=8)[4:].tolist()
        return dict(zip(("4", "5", "6", "larger"), sizes, strict=True))

    def __repr__(self) -> str:
        return f"<Contracted: {', '.join(f'{count} {name}' for name, count in self.counts.items() if count)}>"
