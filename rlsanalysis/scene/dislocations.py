"""Dislocations in a scene: their lines, wrapped into the cell, and the atoms that go with them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.defects.lines.colors import family_colors
from rlsanalysis.defects.lines.result import NO_LINE
from rlsanalysis.defects.lines.tables import Tables, lines_in, prefixes_in, without_prefix
from rlsanalysis.frame import Frame
from rlsanalysis.scene import space
from rlsanalysis.scene.coloring import Column
from rlsanalysis.scene.model import Category, Lines

# In points.
_WIDTH = 3.6
_REST, _CORE, _UNRESOLVED = range(3)
CORE = Category("core", (0.95, 0.8, 0.6))
_REGIONS = {
    _REST: Category("rest", (1.0, 1.0, 1.0)),
    _CORE: CORE,
    _UNRESOLVED: Category("unresolved", (0.8, 0.8, 0.84)),
}


class Regions(NamedTuple):
    """The atoms of a picture that shows dislocations alone."""

    column: Column
    is_drawn: np.ndarray
    """Those in a core, and the unresolved ones."""


def regions_of(per_atom: Mapping[str, np.ndarray], n_atoms: int) -> Regions:
    """From one frame's per-atom results, which a run need not have kept."""
    regions = np.full(n_atoms, _REST, np.uint8)
    if "cores" in per_atom:
        regions[per_atom["cores"] != NO_LINE] = _CORE
        regions[per_atom["unresolved"]] = _UNRESOLVED
    return Regions(Column("", regions, _REGIONS), regions != _REST)


def line_tables_in(tables: Mapping[str, Any]) -> Tables | None:
    """The tables of the first method that finds dislocations, among those of a frame."""
    prefixes = prefixes_in(tables)
    return without_prefix(tables, prefixes[0]) if prefixes else None


def lines_by_family(tables: Tables, frame: Frame) -> list[Lines]:
    """The wrapped lines of each of the crystal's families, also of those that have none."""
    lines = lines_in(tables)
    families = []
    for name, color in family_colors(tables["line_host_families"].tolist()).items():
        parts = [np.stack([line.points[:-1], line.points[1:]], axis=1) for line in lines if line.family == name]
        segments = space.wrapped_segments(frame, np.concatenate([np.zeros((0, 2, 3)), *parts]))
        # The plain word stands for the atoms of no structure, which can be hidden separately.
        families.append(Lines(segments, color, _WIDTH, "other lines" if name == "other" else name))
    return families
