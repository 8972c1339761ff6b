"""The table of structures, from which every label, name, colour and criterion derives.

A new built-in structure is one row of `BUILT_IN`. It needs a member of `Structure` only if code is to refer to it
by name. A structure that is not built in, such as a `Template`, becomes a `Definition` too, and is passed along with
the names in the option ``structures``.

Every result lists the `STANDARD` structures, whether or not they were looked for, and any other structure only if it
was. The `Legend` of a result is that list. Whatever turns labels into names, colours or coverages asks the legend.
"""

import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from rlsanalysis.errors import InputError

#: Red, green and blue, each from 0 to 1.
Color = tuple[float, float, float]

#: Labels are stored as int8, and are not negative.
N_LABELS = 128
#: The open lattices that the method knows all have as many second neighbours as fcc has first ones.
N_SECOND_NEIGHBORS = 12
#: The first label of the user's own templates. Those below it are kept for built-in structures.
FIRST_FREE_LABEL = 64
#: These stand for groups of structures, or for other columns of the tables.
RESERVED_NAMES = ("all", "crystal", "frame", "time", "atoms", "n_atoms", "cutoff", "coverage", "dimensions")
_NAME = re.compile(r"[^\W\d_][\w-]*")


class Structure(IntEnum):
    """The crystal structure around an atom, numbered as in the RLS paper and in OVITO.

    Arrays of labels hold these numbers. Dictionaries, tables and options use the names in lower case.

    Attributes
    ----------
    OTHER : int
        0: none of the structures that were looked for.
    FCC : int
        1: face-centred cubic.
    HCP : int
        2: hexagonal close-packed.
    BCC : int
        3: body-centred cubic.
    ICO : int
        4: the centre of an icosahedron.
    SC : int
        5: simple cubic.
    CUBIC_DIAMOND : int
        6: cubic diamond, or zinc blende.
    HEX_DIAMOND : int
        7: hexagonal diamond, or wurtzite.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import Structure, classify
    >>> labels = classify(bulk("Mg")).labels
    >>> (labels == Structure.HCP).tolist()
    [True, True]
    >>> Structure(labels[0]).name
    'HCP'
    """

    OTHER = 0
    FCC = 1
    HCP = 2
    BCC = 3
    ICO = 4
    SC = 5
    CUBIC_DIAMOND = 6
    HEX_DIAMOND = 7


@dataclass(frozen=True)
class Criterion:
    """What the graph of an atom's neighbours looks like in a structure. It may have any number of nodes."""

    degrees: Mapping[int, int] = field(hash=False)
    """How many nodes have each degree."""
    triangles: int | None = None
    """The number of triangles, or None if it does not matter."""
    edge_sharing_pairs: int | None = None
    """The number of pairs of triangles that have an edge in common, or None if it does not matter."""
    open_lattice_bonds: int | None = None
    """If given, the atom has this many neighbours, and the graph is that of its second neighbours."""

    def __post_init__(self) -> None:
        are_possible = all(0 <= degree < self.n_nodes and count > 0 for degree, count in self.degrees.items())
        n_edge_ends = sum(degree * count for degree, count in self.degrees.items())
        if not self.degrees or not are_possible or n_edge_ends % 2:
            raise InputError(f"No graph has the degrees {dict(self.degrees)}. Give the number of nodes with each.")
        if self.open_lattice_bonds and self.n_nodes != N_SECOND_NEIGHBORS:
            raise InputError(f"An open lattice needs {N_SECOND_NEIGHBORS} second neighbours, not {self.n_nodes}.")

    @property
    def n_nodes(self) -> int:
        return sum(self.degrees.values())

    @property
    def n_bonds(self) -> int:
        """The number of neighbours that an atom needs to meet this criterion."""
        return self.open_lattice_bonds or self.n_nodes


@dataclass(frozen=True)
class Definition:
    """One row of the table of structures."""

    label: int
    """The structure's number in arrays and files. An atom that meets several criteria gets the lowest label."""
    name: str
    color: Color = field(hash=False)
    criterion: Criterion | None = field(hash=False)
    """None if no neighbour graph identifies the structure. Unless it is "other", a template does."""
    is_crystal: bool = True
    """Whether its atoms count towards the coverage "crystal"."""
    blueprint: Any = None
    """The user's template, as `matching` takes it. A built-in one is found there by its name."""

    @property
    def is_template(self) -> bool:
        return self.criterion is None and self.label != Structure.OTHER

    def __post_init__(self) -> None:
        if not 0 <= self.label < N_LABELS:
            raise InputError(
                f"The structure {self.name!r} cannot have the label {self.label}. Labels go from 1 to {N_LABELS - 1}, "
                "so look for fewer structures at a time."
            )
        check_name(self.name)


class OwnStructure(ABC):
    """A structure that is not built in. It gets its label from its place among those that are looked for."""

    @abstractmethod
    def _definition(self, free_label: int) -> Definition:
        """Its row, with the given label unless it has a fixed one."""


def check_name(name: Any) -> None:
    """Refuse a name that could not head a column, or stand in a selection."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower() in RESERVED_NAMES:
        raise InputError(
            f"A structure cannot be called {name!r}. Use letters, digits, underscores and hyphens, begin with a "
            f"letter, and avoid {', '.join(RESERVED_NAMES)}."
        )


_CUBOCTAHEDRON = Criterion({4: 12}, triangles=8, edge_sharing_pairs=0)
_ANTICUBOCTAHEDRON = Criterion({4: 12}, triangles=8, edge_sharing_pairs=3)
# The paper has these two counts the wrong way round: 36 edges need degrees that sum to 72.
_TETRAKIS_HEXAHEDRON = Criterion({6: 8, 4: 6})
_ICOSAHEDRON = Criterion({5: 12})
_SIMPLE_CUBIC = replace(_CUBOCTAHEDRON, open_lattice_bonds=6)
_CUBIC_DIAMOND = replace(_CUBOCTAHEDRON, open_lattice_bonds=4)
_HEX_DIAMOND = replace(_ANTICUBOCTAHEDRON, open_lattice_bonds=4)

#: The structures that can be asked for by name.
#: Labels never change. Up to graphene, they and the colours are OVITO's.
BUILT_IN = (
    Definition(Structure.OTHER, "other", (0.95, 0.95, 0.95), None, is_crystal=False),
    Definition(Structure.FCC, "fcc", (0.4, 1.0, 0.4), _CUBOCTAHEDRON),
    Definition(Structure.HCP, "hcp", (1.0, 0.4, 0.4), _ANTICUBOCTAHEDRON),
    Definition(Structure.BCC, "bcc", (0.4, 0.4, 1.0), _TETRAKIS_HEXAHEDRON),
    Definition(Structure.ICO, "ico", (0.95, 0.8, 0.2), _ICOSAHEDRON, is_crystal=False),
    Definition(Structure.SC, "sc", (160 / 255, 20 / 255, 254 / 255), _SIMPLE_CUBIC),
    Definition(Structure.CUBIC_DIAMOND, "cubic_diamond", (19 / 255, 160 / 255, 254 / 255), _CUBIC_DIAMOND),
    Definition(Structure.HEX_DIAMOND, "hex_diamond", (254 / 255, 137 / 255, 0.0), _HEX_DIAMOND),
    # The templates of `matching.library`.
    Definition(8, "graphene", (0.63, 0.47, 0.99), None),
    Definition(9, "hexagonal_2d", (0.2, 0.7, 0.6), None),
    Definition(10, "square_2d", (0.85, 0.45, 0.65), None),
    Definition(11, "b2", (0.15, 0.45, 0.75), None),
    Definition(12, "l12", (0.1, 0.6, 0.3), None),
    Definition(13, "l10", (0.6, 0.7, 0.15), None),
    Definition(14, "d019", (0.7, 0.15, 0.2), None),
    Definition(15, "d022", (0.2, 0.75, 0.75), None),
    Definition(16, "l21", (0.5, 0.65, 0.95), None),
    Definition(17, "c14", (0.9, 0.45, 0.15), None),
    Definition(18, "c15", (0.15, 0.6, 0.85), None),
    Definition(19, "c36", (0.65, 0.35, 0.7), None),
    Definition(20, "a15", (0.8, 0.6, 0.35), None),
    Definition(21, "sigma", (0.85, 0.25, 0.6), None),
    Definition(22, "omega", (0.55, 0.35, 0.2), None),
    Definition(23, "b19p", (0.95, 0.6, 0.7), None),
    Definition(24, "perovskite", (0.3, 0.3, 0.65), None),
    Definition(25, "fluorite", (0.55, 0.85, 0.7), None),
    Definition(26, "rutile", (0.75, 0.3, 0.1), None),
    Definition(27, "anatase", (0.95, 0.7, 0.35), None),
    Definition(28, "corundum", (0.6, 0.1, 0.4), None),
    Definition(29, "spinel", (0.35, 0.5, 0.3), None),
    Definition(30, "quartz", (0.45, 0.75, 0.95), None),
    Definition(31, "cristobalite", (0.75, 0.65, 0.9), None),
)

#: The structures that every result lists. Users' tables and files rely on it, so this does not grow.
STANDARD = tuple(row for row in BUILT_IN if row.label <= Structure.HEX_DIAMOND)
#: Their names, by label.
NAMES = tuple(row.name for row in STANDARD)
#: The colour of each built-in structure, by name.
COLORS = {row.name: row.color for row in BUILT_IN}
# The colours of the user's templates, in turn. None is close to that of a standard structure.
_FREE_COLORS = (
    (0.0, 0.55, 0.55),
    (0.85, 0.35, 0.6),
    (0.6, 0.4, 0.15),
    (0.45, 0.55, 0.1),
    (0.25, 0.25, 0.5),
    (0.5, 0.5, 0.5),
)


def color_of_free_label(label: int) -> Color:
    """The colour of the user's template that has this label."""
    return _FREE_COLORS[(label - FIRST_FREE_LABEL) % len(_FREE_COLORS)]


class Legend:
    """The structures that a result lists, in order of their labels. `legend_for` makes one."""

    def __init__(self, rows: tuple[Definition, ...]) -> None:
        self.rows = rows
        self.labels = [int(row.label) for row in rows]
        self.names = [row.name for row in rows]
        self.name_of = dict(zip(self.labels, self.names, strict=True))
        #: The labels that count towards each coverage.
        self.coverages = {name: [label] for label, name in self.name_of.items() if label != Structure.OTHER}
        self.coverages["crystal"] = [int(row.label) for row in rows if row.is_crystal]

    @property
    def colors(self) -> dict[str, Color]:
        """Each structure's colour, by name."""
        return {row.name: row.color if row.blueprint else COLORS.get(row.name, row.color) for row in self.rows}

    @functools.cached_property
    def palette(self) -> list[Color]:
        """A colour for every possible label. Those that are not listed look like "other"."""
        palette = [STANDARD[Structure.OTHER].color] * N_LABELS
        for row in self.rows:
            palette[row.label] = row.color
        return palette


def _in_order(rows: Iterable[Definition]) -> tuple[Definition, ...]:
    """One row for each label, in order."""
    by_label = {row.label: row for row in rows}
    return tuple(by_label[label] for label in sorted(by_label))


@functools.lru_cache(maxsize=64)
def legend_for(structures: tuple[Definition, ...]) -> Legend:
    """The legend of a search for some structures."""
    return Legend(_in_order((*STANDARD, *structures)))


STANDARD_LEGEND = legend_for(())


def checked_structures(given: Any) -> tuple[Definition, ...]:
    """The rows, in order of their labels, for one or more names, labels, definitions and templates.

    "all" stands for the standard structures. The user's templates are numbered in the order in which they come.
    """
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    items = list(given) if is_several else [given]
    rows: list[Definition | None] = []
    for item in items:
        if isinstance(item, OwnStructure):
            n_own = sum(row is not None and row.label >= FIRST_FREE_LABEL for row in rows)
            rows.append(item._definition(FIRST_FREE_LABEL + n_own))
        elif isinstance(item, str) and item.lower() == "all":
            rows += [row for row in STANDARD if row.criterion]
        else:
            rows.append(_row_for(item.lower() if isinstance(item, str) else item))
    known = [row for row in rows if row is not None and row != BUILT_IN[Structure.OTHER]]
    if not rows or len(known) < len(rows):
        names = ", ".join(row.name for row in BUILT_IN[1:])
        raise InputError(
            f"structures={given!r} is not valid: give 'all', or some of {names}. For a crystal of your own, give "
            "Template(file) (--template FILE)."
        )
    _check_distinct((*STANDARD, *known))
    return _in_order(known)


def _row_for(key: Any) -> Definition | None:
    if isinstance(key, Definition):
        return key
    if not isinstance(key, str | int):
        return None
    return next((row for row in BUILT_IN if key in (row.name, row.label)), None)


def _check_distinct(rows: Iterable[Definition]) -> None:
    """Refuse two structures with the same label or the same name."""
    owners: dict[int | str, Definition] = {}
    for row in rows:
        for key in (row.label, row.name):
            owner = owners.setdefault(key, row)
            if owner is not row and owner != row:
                raise InputError(
                    f"The structures {owner.name!r} (label {owner.label}) and {row.name!r} (label {row.label}) "
                    "clash. Give each its own name and its own label."
                )
