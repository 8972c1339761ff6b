"""A frame's lines and junctions as plain arrays, which workers, results files and writers pass on, and back again.

docs/files.md lists the arrays. In a combination of methods, all of their names may have one prefix.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rlsanalysis.defects.lines.result import DislocationLine, DislocationResult, Junction
from rlsanalysis.frame import Frame

Tables = dict[str, np.ndarray]

# Only the tables of dislocations have a name that ends in this.
_TELLTALE = "line_burgers_lattice"


def tables_of(found: DislocationResult, frame: Frame, host_cell: np.ndarray) -> Tables:
    """The arrays of one frame. `host_cell` is the crystal's conventional cell, in any unit."""
    lines = found.lines
    arms = [(number, *arm) for number, junction in enumerate(found.junctions) for arm in junction.arms]
    return {
        "line_families": np.array([line.family for line in lines], str),
        "line_indices": np.array([line.indices for line in lines], str),
        "line_burgers": np.reshape([line.burgers for line in lines], (-1, 3)),
        "line_burgers_lattice": np.reshape([line.burgers_lattice for line in lines], (-1, 3)),
        "line_closed": np.array([line.closed for line in lines], bool),
        "line_sizes": np.array([len(line.points) for line in lines], np.int64),
        "line_points": np.concatenate([np.zeros((0, 3)), *(line.points for line in lines)]),
        "junction_positions": np.reshape([junction.position for junction in found.junctions], (-1, 3)),
        "junction_arms": np.array(arms, np.int64).reshape(-1, 3),
        "line_host": np.array(found.structure or ""),
        "line_host_families": np.array(list(found.lengths), str),
        "line_host_cell": host_cell,
        "line_box": np.vstack([frame.cell, frame.origin]),
        "line_pbc": np.array(frame.pbc),
    }


def lines_in(tables: Tables) -> list[DislocationLine]:
    """The lines of one frame."""
    ends = np.cumsum(tables["line_sizes"])
    return [
        DislocationLine(
            family=str(tables["line_families"][row]),
            burgers=tables["line_burgers"][row],
            burgers_lattice=tables["line_burgers_lattice"][row],
            indices=str(tables["line_indices"][row]),
            points=tables["line_points"][end - tables["line_sizes"][row] : end],
            closed=bool(tables["line_closed"][row]),
        )
        for row, end in enumerate(ends)
    ]


def junctions_in(tables: Tables) -> list[Junction]:
    """The junctions of one frame."""
    positions = tables["junction_positions"]
    arms: list[list[tuple[int, int]]] = [[] for _ in positions]
    for junction, line, sense in tables["junction_arms"].tolist():
        arms[junction].append((line, sense))
    return [Junction(position, tuple(own)) for position, own in zip(positions, arms, strict=True)]


def prefixes_in(names: Iterable[str]) -> list[str]:
    """The prefix of each set of these tables among some results. That of a method on its own is empty."""
    return [name.removesuffix(_TELLTALE) for name in names if name.endswith(_TELLTALE)]


def without_prefix(results: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """One set of these tables, under their plain names."""
    starts = (f"{prefix}line_", f"{prefix}junction_")
    return {name.removeprefix(prefix): values for name, values in results.items() if name.startswith(starts)}


def lines_of_run(results: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each frame's `lines` and `junctions`, if there are any such tables among the results of a run."""
    objects: dict[str, list[Any]] = {}
    for prefix in prefixes_in(results):
        own = without_prefix(results, prefix)
        frames = [dict(zip(own, arrays, strict=True)) for arrays in zip(*own.values(), strict=True)]
        objects[f"{prefix}lines"] = [lines_in(tables) for tables in frames]
        objects[f"{prefix}junctions"] = [junctions_in(tables) for tables in frames]
    return objects
