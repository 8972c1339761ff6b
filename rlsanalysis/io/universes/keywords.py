"""Per-atom results as topology attributes and selection keywords, whose values follow the current frame.

MDAnalysis registers an attribute or a keyword for the whole process when its class is defined. So those classes are
made on demand, hold nothing but a name, and leave the values to each Universe's own instance. Unpickling defines them
again, which is how a worker process learns the keywords.
"""

import collections
import difflib
import fnmatch
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from MDAnalysis.core import selection
from MDAnalysis.core.groups import Atom, AtomGroup
from MDAnalysis.core.topologyattrs import AtomAttr
from MDAnalysis.exceptions import SelectionError

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters.mdanalysis_internals import registered_attribute, topology_of
from rlsanalysis.runtime.messages import warn_caller

# A group's attribute is the plural of the keyword, as in MDAnalysis. A symbol such as q6 has none.
_NOUNS = ("structure", "planar_fault", "grain", "cluster", "orientation", "volume", "area", "site")


class Column(ABC):
    """One result, for all atoms of a Universe."""

    origin: str = ""
    """What tells the analysis that it came from from all others."""
    analysis: str = "an analysis"
    """The name of that analysis, for messages."""
    names: Mapping[int, str] | None = None
    """What each number stands for, if the values are labels."""
    not_sought: tuple[str, ...] = ()
    """The names that cannot occur, because the analysis did not look for them."""
    kind: str = "f"
    """NumPy's letter for the kind of the values, before any were replaced by names or by NaN."""

    @abstractmethod
    def __len__(self) -> int:
        """The number of atoms."""

    @abstractmethod
    def current(self, reader: Any) -> np.ndarray:
        """The values in the frame that a reader is at."""

    def copy(self) -> Self:
        """A copy of the Universe shares the results, which nothing writes to."""
        return self


class _Copied(Column):
    """The values of one frame, which MDAnalysis's `Merge` hands to the attribute of a new Universe."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self.kind = values.dtype.kind
        if self.kind in "OU":
            self.names = dict(enumerate(sorted(set(values.tolist()) - {""})))

    def __len__(self) -> int:
        return len(self._values)

    def current(self, reader: Any) -> np.ndarray:
        if len(reader) > 1:
            raise InputError(
                "These results were copied from one frame, and the Universe now has several. Analyse it, and call "
                "add_to_universe(replace=True)."
            )
        return self._values


class _Attribute(AtomAttr):
    """The base of the attributes. Their `values` are a `Column`."""

    per_object = "atom"
    target_classes: ClassVar = [AtomGroup, Atom]

    def __init__(self, values: Any, guessed: bool = False) -> None:
        super().__init__(values if isinstance(values, Column) else _Copied(np.asarray(values)), guessed)

    def get_atoms(self, atoms: Any) -> Any:
        values = self.values.current(atoms.universe.trajectory)
        return values.take(atoms.ix, axis=0)  # a copy, even of one atom's row

    def set_atoms(self, atoms: Any, values: Any) -> None:
        raise InputError(f"{self.attrname} holds the results of {self.values.analysis}, and cannot be set.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (self.singular, "attribute"), vars(self)


class _Keyword(selection.Selection):
    """The base of the keywords. What the words after one mean depends on the Universe, so they are read late."""

    token: str
    field: str

    def __init__(self, parser: Any, tokens: collections.deque[str | None]) -> None:
        super().__init__(parser, tokens)
        self.words = selection.grab_not_keywords(tokens)
        self.tolerances = {"rtol": parser.rtol, "atol": parser.atol}

    def _apply(self, group: Any) -> Any:
        column = added_column(group.universe, self.token)
        if column is None:
            raise SelectionError(f"This Universe has no {self.token!r}. Call add_to_universe() on an analysis of it")
        if not self.words and column.kind != "b":
            raise SelectionError(
                f"{self.token!r} needs a value after it. Put a backslash before a value that is itself a keyword"
            )
        if column.names is None:
            return self._by_number(group, column)
        wanted = {name for word in self.words for name in self._names_for(word, column)}
        values = getattr(group, self.field)
        chosen = np.zeros(len(values), bool)
        for name in wanted:
            chosen |= values == name
        return group[chosen]

    def _names_for(self, word: str, column: Column) -> list[str]:
        """The names that a word stands for: itself in any case, those that its wildcards match, or a label's."""
        assert column.names is not None
        names = list(column.names.values())
        if word in names:
            matches = [word]
        elif isinstance(column, _Copied):  # it knows only the names that occur
            return [name for name in names if fnmatch.fnmatchcase(name.lower(), word.lower())]
        elif word.isdecimal() and int(word) in column.names:
            matches = [column.names[int(word)]]
        else:
            matches = [name for name in names if fnmatch.fnmatchcase(name.lower(), word.lower())]
        if not matches:
            close = difflib.get_close_matches(word.lower(), names, n=1)
            guess = f" Did you mean {close[0]!r}?" if close else ""
            raise SelectionError(f"There is no {self.token} {word!r}.{guess} The names are {', '.join(names)}")
        if set(matches) <= set(column.not_sought):
            warn_caller(f"{column.analysis} did not look for {word}, so '{self.token} {word}' matches no atoms.")
        return matches

    def _by_number(self, group: Any, column: Column) -> Any:
        """Leave numbers, ranges and truth values to MDAnalysis's own selections."""
        if column.current(group.universe.trajectory).ndim > 1:
            raise SelectionError(f"{self.token!r} has several numbers per atom. Select with atoms.{self.field} instead")
        kinds = {"b": selection.BoolSelection, "f": selection.FloatRangeSelection}
        kind = kinds.get(column.kind, selection.RangeSelection)
        try:
            numeric = kind(self.parser, collections.deque([*self.words, None]))
        except ValueError as error:
            raise SelectionError(f"'{self.token} {' '.join(self.words)}' is not valid: {error}") from None
        vars(numeric).update(self.tolerances, token=self.token, field=self.field)
        return numeric.apply(group)

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (self.token, "keyword"), vars(self)


_CLASSES: dict[str, dict[str, Any]] = {}


def attribute_name(keyword: str) -> str:
    """The name of a keyword's attribute on a group."""
    return f"{keyword}s" if keyword.endswith(_NOUNS) else keyword


def _classes_for(keyword: str) -> dict[str, Any]:
    """The attribute's and the keyword's class. Defining them registers them with MDAnalysis."""
    if keyword not in _CLASSES:
        field = attribute_name(keyword)
        members = {"attrname": field, "singular": keyword, "transplants": collections.defaultdict(list)}
        _CLASSES[keyword] = {
            "attribute": type(f"Attribute_{keyword}", (_Attribute,), members),
            "keyword": type(f"Keyword_{keyword}", (_Keyword,), {"token": keyword, "field": field}),
        }
    return _CLASSES[keyword]


def _blank(keyword: str, role: str) -> Any:
    """An instance for pickle to fill."""
    return object.__new__(_classes_for(keyword)[role])


def added_column(universe: Any, keyword: str) -> Column | None:
    """The results that a Universe has under a keyword, if it has any."""
    attribute = getattr(topology_of(universe), attribute_name(keyword), None)
    return attribute.values if isinstance(attribute, _Attribute) else None


def add_columns(universe: Any, columns: Mapping[str, Column], replace: bool) -> None:
    """Add results under their keywords: all of them or, if one name cannot be used, none."""
    for keyword, column in columns.items():
        _check_is_free(keyword)
        present = added_column(universe, keyword)
        if present is not None and present.origin != column.origin and not replace:
            raise InputError(
                f"The Universe already has {keyword!r}, from {present.analysis}. Give replace=True to put these "
                f"results in its place, or prefix='new_' to add them as 'new_{keyword}'."
            )
    for keyword, column in columns.items():
        if added_column(universe, keyword) is None:
            universe.add_TopologyAttr(_classes_for(keyword)["attribute"](column))
        else:
            getattr(topology_of(universe), attribute_name(keyword)).values = column


def _check_is_free(keyword: str) -> None:
    """Refuse a name that a selection cannot hold, or that MDAnalysis or another package has a use for."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", keyword):
        raise InputError(
            f"{keyword!r} cannot be a keyword. Give a prefix of lower-case letters, digits and underscores that starts "
            "with a letter, such as 'cna_'."
        )
    names = (keyword, attribute_name(keyword))
    ours = _CLASSES.get(keyword, {}).get("attribute")
    is_taken = any(
        registered_attribute(name) not in (None, ours) or hasattr(AtomGroup, name) or hasattr(Atom, name)
        for name in names
    )
    if is_taken or (ours is None and selection.is_keyword(keyword)):
        raise InputError(
            f"{keyword!r} already has a meaning in MDAnalysis, or in a package that extends it. Give a prefix that "
            "makes the name new, such as prefix='rls_'."
        )
