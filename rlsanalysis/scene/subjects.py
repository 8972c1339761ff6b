"""The `Subject`: one frame to be drawn, with the columns by which its atoms can be coloured or hidden."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from ase.data import atomic_numbers, chemical_symbols
from ase.data.colors import jmol_colors

from rlsanalysis.defects.lines.tables import Tables
from rlsanalysis.domains.kept import KeptAtoms
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.io.arguments.scalars import ATOMIC_NUMBERS
from rlsanalysis.io.snapshots.snapshot import as_text
from rlsanalysis.scene.coloring import NO_VALUE, Column
from rlsanalysis.scene.dislocations import Regions
from rlsanalysis.scene.model import Category
from rlsanalysis.structures import Legend

# The results that a picture shows unless it is told otherwise, best first. Other labels come next.
_PREFERRED = ("grain", "planar_fault", "structure", "cluster", "psi_magnitude")

_ELEMENTS = {
    number: Category(symbol, tuple(jmol_colors[number]) if 0 < number < len(jmol_colors) else NO_VALUE)
    for number, symbol in enumerate(chemical_symbols)
}


@dataclass(frozen=True, eq=False)
class Subject:
    """One frame, with everything by which its atoms can be coloured or hidden."""

    frame: Frame
    selected: np.ndarray | None = None
    results: dict[str, Column] = field(default_factory=dict)
    inputs: dict[str, np.ndarray] = field(default_factory=dict)
    """The columns that came with the atoms."""
    caption: str = ""
    row: tuple[int, int] | None = None
    """The frame's row in the results of an analysis, and their number of rows."""
    number: int | None = None
    """The frame's number in its trajectory."""
    lines: Tables | None = None
    """The dislocations, if any were sought."""
    regions: Regions | None = None
    """In a picture of dislocations alone, these take the place of the structures."""

    @classmethod
    def of_kept(cls, kept: KeptAtoms, results: dict[str, Column]) -> Self:
        """The atoms that a function's result has kept, with its per-atom values."""
        return cls(kept.frame, kept.selected, results, kept.columns)

    @property
    def structures(self) -> Column | None:
        return self.results.get("structure") if self.regions is None else self.regions.column

    def coloring(self, color: Any) -> tuple[Column, np.ndarray]:
        """The column that the option `color` asks for, and a mask of the atoms that have a value in it."""
        everywhere = np.ones(self.frame.n_atoms, bool)
        if color is not None and not isinstance(color, str):
            title = getattr(color, "name", None)  # as a column of a DataFrame has
            return self._column(title if isinstance(title, str) else "", color), everywhere
        if self.regions is not None and color in (None, "region"):
            return self.regions.column, everywhere
        if color is None and not self.results:
            return self._species(), everywhere
        if color is None:
            labelled = [name for name, column in self.results.items() if column.categories is not None]
            return self._result(next(name for name in (*_PREFERRED, *labelled, *self.results) if name in self.results))
        inputs = dict(self.inputs)
        if ATOMIC_NUMBERS in inputs:
            inputs.setdefault("element", inputs[ATOMIC_NUMBERS])
        if color in self.results and color in inputs:
            raise InputError(
                f"color={color!r} is both a result and a column of the input. Pass the array of the one that you mean."
            )
        if color in self.results:
            return self._result(color)
        if color in inputs:
            return self._column(color, inputs[color]), everywhere
        names = ", ".join(map(repr, [*self.results, *inputs]))
        choices = f"one of {names}, or " if names else ""
        raise InputError(
            f"color={color!r} is not known. Give {choices}an array with a value for each atom. In Python, a file's "
            "other columns need load(file, keep_columns=True)."
        )

    def per_atom(self, option: str, given: Any) -> np.ndarray:
        """An option's array, checked to have one value for each atom. It may have a row for each analysed frame."""
        values = np.asarray(given)
        if self.row is not None and values.shape == (self.row[1], self.frame.n_atoms):
            return values[self.row[0]]
        if values.shape != (self.frame.n_atoms,):
            raise InputError(
                f"{option} has the shape {values.shape}, and needs one value for each of the {self.frame.n_atoms} "
                "atoms. Of a vector, give one component or the length."
            )
        return values

    def _result(self, name: str) -> tuple[Column, np.ndarray]:
        """Results have no value outside the selection."""
        return self.results[name], np.ones(self.frame.n_atoms, bool) if self.selected is None else self.selected

    def _species(self) -> Column:
        """The elements or, failing those, the types. Atoms with neither all look alike."""
        if "element" in self.inputs:
            return self._column("element", self.inputs["element"])
        if "type" in self.inputs:
            return self._column("type", self.inputs["type"])
        if ATOMIC_NUMBERS in self.inputs:
            return self._column("element", self.inputs[ATOMIC_NUMBERS])
        return Column("", np.full(self.frame.n_atoms, "atoms"))

    def _column(self, title: str, given: Any) -> Column:
        """A column of the user's, as numbers or as text."""
        values = self.per_atom("color", given)
        if values.dtype.kind == "c":
            raise InputError("color has complex values. Give their magnitude or their angle.")
        if values.dtype.kind == "S":
            values = as_text(values)
        if values.dtype.kind not in "biuf":
            values = values.astype(str)
        if title == "element" and values.dtype.kind == "U":
            symbols, places = np.unique(values, return_inverse=True)
            if all(symbol in atomic_numbers for symbol in symbols):
                values = np.array([atomic_numbers[symbol] for symbol in symbols])[places]
        if title == "element" and np.isin(values, list(_ELEMENTS)).all():
            return Column(title, values, _ELEMENTS)
        return Column(title, values)


def structure_column(labels: np.ndarray, legend: Legend) -> Column:
    """Labels, with the names and the colours that their legend gives them."""
    colors = legend.colors
    return Column("", labels, {label: Category(name, colors[name]) for label, name in legend.name_of.items()})
