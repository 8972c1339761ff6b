"""Look up a per-atom column by its name, in some frames of a Universe, without moving its trajectory."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters.mdanalysis_internals import registered_attribute, topology_of
from rlsanalysis.io.snapshots.lookup import IDENTIFYING, names_in, unknown_column_error
from rlsanalysis.io.universes.contents import Contents
from rlsanalysis.io.universes.keywords import Column, added_column


class NamedColumns:
    """Each column is an iterator with an array for each frame, on all atoms of the Universe."""

    def __init__(self, universe: Any, reader: Any, numbers: Sequence[int]) -> None:
        self._universe = universe
        self._reader = reader
        """The one that was analysed, which the Universe may have replaced since."""
        self._numbers = numbers

    def find(self, name: str, of_keyword: Callable[[Column], Iterator[np.ndarray]]) -> Iterator[np.ndarray]:
        """A column of the input, a topology attribute, or added results, which `of_keyword` finds the frames of."""
        if name in IDENTIFYING:
            return self._types_or_elements(name)
        (first,) = self._columns_in(self._numbers[:1])
        added = added_column(self._universe, name)
        attribute = self._attribute(name)
        if name in first:
            if added is not None or (attribute is not None and not self._repeats_column(attribute, name)):
                raise InputError(
                    f"{name!r} is a column of the input, and also an attribute of the Universe with other values. "
                    "Give the one that you mean as an array or as an analysis."
                )
            return self._of_input(name)
        if added is not None:
            return of_keyword(added)
        if attribute is None:
            raise unknown_column_error(name, [*first, "type"])
        return (attribute for _ in self._numbers)

    def _columns_in(self, numbers: Sequence[int]) -> Iterator[dict[str, np.ndarray]]:
        with Contents(self._universe, keep_columns=True, trajectory=self._reader) as contents:
            yield from map(contents.columns_in, numbers)

    def _of_input(self, name: str) -> Iterator[np.ndarray]:
        for number, columns in zip(self._numbers, self._columns_in(self._numbers), strict=True):
            if name not in columns:
                raise InputError(f"Frame {number} has no column {name!r}. Analyse only the frames that have it.")
            yield columns[name]

    def _attribute(self, name: str) -> np.ndarray | None:
        """The values of a topology attribute that is the same in all frames, by its name or its singular."""
        kind: Any = registered_attribute(name)
        if kind is None or not hasattr(topology_of(self._universe), kind.attrname):
            return None
        if added_column(self._universe, kind.singular) is not None:
            return None
        values = getattr(self._universe.atoms, kind.attrname)
        return values if isinstance(values, np.ndarray) else None

    def _repeats_column(self, attribute: np.ndarray, name: str) -> bool:
        """Whether an attribute only holds the first frame of a column, as the charges do."""
        (first,) = self._columns_in([0])
        return name in first and np.array_equal(first[name].astype(attribute.dtype), attribute)

    def _types_or_elements(self, name: str) -> Iterator[np.ndarray]:
        """Those of the Universe or, if the input's change as atoms are swapped, those of each frame.

        Reading every frame again takes as long as analysing it, so the first, the middle and the last one decide.
        """
        attribute = self._attribute(name)
        if attribute is None:
            raise unknown_column_error(name, [])
        source = getattr(self._reader, "source", None)
        if source is not None:
            indices = getattr(self._reader, "frames_in_source", range(len(self._reader)))

            def in_input(number: int) -> np.ndarray:
                return names_in(source.read(indices[number]), name)

            as_loaded = names_in(self._reader.first, name)
            probes = {self._numbers[0], self._numbers[len(self._numbers) // 2], self._numbers[-1]}
            if not all(np.array_equal(in_input(number), as_loaded) for number in probes):
                return map(in_input, self._numbers)
        return (attribute for _ in self._numbers)
