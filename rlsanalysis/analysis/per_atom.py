"""The per-atom results of a run, laid out on all atoms of its Universe."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.universes.analysed_frames import AnalysedFrames
from rlsanalysis.io.universes.keywords import Column
from rlsanalysis.method import Method


class PerAtomResults:
    """A run's arrays, with what is needed to find a frame and an atom in them. It holds no Universe."""

    def __init__(
        self, method: Method, arrays: dict[str, np.ndarray], frames: AnalysedFrames, indices: np.ndarray, n_atoms: int
    ) -> None:
        self.method = method
        self.frames = frames
        self.indices = indices
        """The index in the Universe of each atom of the arrays."""
        self.n_atoms = n_atoms
        """The number of atoms in the Universe."""
        self._arrays = {name: values for name, values in arrays.items() if name != "selected"}
        self._selected = arrays.get("selected")
        self._is_partial = self._selected is not None or not np.bincount(indices, minlength=n_atoms).all()

    def in_row(self, row: int) -> dict[str, np.ndarray]:
        """One frame's results by keyword, in the order of the analysed atoms."""
        return self.method.keywords({name: values[row] for name, values in self._arrays.items()})

    def selected_in(self, row: int) -> np.ndarray | slice:
        """An index that picks the atoms that have results in a frame."""
        return slice(None) if self._selected is None else self._selected[row]

    def on_all_atoms(self, keyword: str, row: int) -> np.ndarray:
        """One result in one frame. Labels become names. An atom that was not analysed has "" or NaN."""
        selected = self.selected_in(row)
        values = self.in_row(row)[keyword][selected]
        names = self.method.label_names().get(keyword)
        shape = (self.n_atoms, *values.shape[1:])
        if names is not None:
            values = np.array([names.get(label, str(label)) for label in range(max(names) + 1)], object)[values]
            spread = np.full(shape, "", object)
        elif self._is_partial:
            spread = np.full(shape, np.nan, np.result_type(values, float))
        else:
            spread = np.empty(shape, values.dtype)
        spread[self.indices[selected]] = values
        return spread

    def in_frames_of(self, other: "PerAtomResults", keyword: str) -> Iterator[np.ndarray]:
        """One result on all atoms, in each frame of another run."""
        if other.n_atoms != self.n_atoms:
            raise InputError(
                f"The two analyses ran on Universes of {other.n_atoms} and {self.n_atoms} atoms. Run them on the same."
            )
        return (self.on_all_atoms(keyword, row) for row in self.frames.rows_for(other.frames))


class ResultColumn(Column):
    """One of those results, as a Universe holds it."""

    def __init__(self, results: PerAtomResults, keyword: str, analysis: str, origin: str) -> None:
        self.analysis = analysis
        self.origin = origin
        self.names = results.method.label_names().get(keyword)
        self.kind = results.in_row(0)[keyword].dtype.kind
        sought = getattr(results.method, "structure_names", None)
        if keyword == "structure" and self.names is not None and sought is not None:
            self.not_sought = tuple(name for name in self.names.values() if name not in (*sought, "other"))
        self.results = results
        self.keyword = keyword
        self._latest: tuple[int, np.ndarray] | None = None
        """A row and its values, so that a loop over atoms does not lay them out again for each."""

    def __len__(self) -> int:
        return self.results.n_atoms

    def current(self, reader: Any) -> np.ndarray:
        row = self.results.frames.current_row(reader)
        if self._latest is None or self._latest[0] != row:
            self._latest = row, self.results.on_all_atoms(self.keyword, row)
        return self._latest[1]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}
