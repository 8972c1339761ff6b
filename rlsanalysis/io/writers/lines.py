"""Dislocation lines in the CA format, which OVITO opens, and as VTK polylines, which ParaView opens.

A CA file gives each line a *true* Burgers vector, in the crystal's Cartesian axes, and a *cluster*, whose matrix turns
that into the *spatial* one. OVITO finds a line's family by looking its true vector up among those of the cluster's
structure type. Whatever the crystal, it then ignores the order and the signs of the components, as suits a cubic one.
So a family of any other crystal may need several entries, and two families may need separate structure types.

OVITO's sign convention is the opposite of ours. So each line is written backwards, and keeps its Burgers vector.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rlsanalysis.defects.lines.colors import family_colors
from rlsanalysis.defects.lines.families import OTHER, from_indices
from rlsanalysis.defects.lines.result import DislocationLine
from rlsanalysis.defects.lines.tables import Tables, junctions_in, lines_in, prefixes_in, without_prefix

# OVITO's hexagonal crystals have this lattice constant, which is the bond length of its fcc crystal.
_HEXAGONAL_A = math.sqrt(0.5)
# OVITO takes true vectors to be equal if their components differ by less than this.
_SAME_COMPONENT = 1e-3
_FAMILY = re.compile(r"(?:1/(\d+))?<(.+)>")
# One end of a line: its index, and whether this is its last point in the file.
_End = tuple[int, bool]


def format_ca(tables: Tables, timestep: int | None = None) -> Iterator[bytes]:
    """One frame of a CA file. Of a combination of methods, it has the lines of the first that finds dislocations."""
    tables = without_prefix(tables, prefixes_in(tables)[0])
    lines = lines_in(tables)
    to_cartesian = _crystal_axes(tables["line_host_cell"])
    true_vectors = tables["line_burgers_lattice"] @ to_cartesian
    colors = family_colors(tables["line_host_families"].tolist())
    types = _StructureTypes()
    if tables["line_host"]:
        for family in filter(_FAMILY.fullmatch, colors):
            types.place(family, _member_of(family) @ to_cartesian)
    type_numbers = [types.place(line.family, vector) for line, vector in zip(lines, true_vectors, strict=True)]

    rows = ["CA_FILE_VERSION 6", "CA_LIB_VERSION 0.0.0"]
    if timestep is not None:
        rows.append(f"METADATA SIMULATION_TIMESTEP {timestep}")
    rows += types.rows(str(tables["line_host"]) or "none", colors)
    rows += _cell_rows(tables)
    # OVITO's tables list the families of the clusters that have a size, so even a frame without lines gets one.
    matrices = list(map(_turning, true_vectors, tables["line_burgers"])) or [np.eye(3)]
    rows.append(f"CLUSTERS {len(matrices)}")
    for number, (matrix, type_number) in enumerate(zip(matrices, type_numbers or [1], strict=True), 1):
        rows += [f"CLUSTER {number}", f"CLUSTER_STRUCTURE {type_number}", "CLUSTER_ORIENTATION"]
        rows += [*map(_numbers, matrix), "CLUSTER_COLOR 1 1 1", "CLUSTER_SIZE 1", "END_CLUSTER"]
    rows += ["CLUSTER_TRANSITIONS 0", f"DISLOCATIONS {len(lines)}"]
    for index, line in enumerate(lines):
        rows += [str(index), _numbers(true_vectors[index]), str(index + 1), str(len(line.points))]
        rows += map(_numbers, line.points[::-1])
    rows += _junction_rows(tables)
    yield "".join(f"{row}\n" for row in rows).encode()


def _numbers(values: Any) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _crystal_axes(cell: np.ndarray) -> np.ndarray:
    """A conventional cell as OVITO has it: with a along x and b in the xy plane, and with a as the unit of length."""
    if not cell.any():
        return np.eye(3)
    metric = cell @ cell.T
    axes = np.linalg.cholesky(metric / metric[0, 0])
    is_hexagonal = np.allclose(axes[1], [-0.5, math.sqrt(0.75), 0], atol=0.02)
    return (_HEXAGONAL_A if is_hexagonal else 1) * axes.round(9)


def _member_of(family: str) -> np.ndarray:
    """The vector in the conventional cell that a name such as 1/3<1-210> spells."""
    match = _FAMILY.fullmatch(family)
    assert match is not None
    denominator, spelling = match.groups()
    indices = spelling.split() if " " in spelling else re.findall(r"-?\d", spelling)
    return from_indices(tuple(map(int, indices))) / int(denominator or 1)


class _StructureTypes:
    """The lists in which OVITO looks up families. There is one, unless it could not tell two families apart in that."""

    def __init__(self) -> None:
        self._types: list[list[tuple[str, np.ndarray]]] = [[]]

    def place(self, family: str, vector: np.ndarray) -> int:
        """The number of a structure type in which a vector has this family. An entry is added if it takes one."""
        for number, entries in enumerate(self._types, 1):
            taken_for = next((name for name, member in entries if _look_alike(member, vector)), None)
            if taken_for is None:
                entries.append((family, vector))
            if taken_for in (None, family):
                return number
        self._types.append([(family, vector)])
        return len(self._types)

    def rows(self, crystal: str, colors: dict[str, Any]) -> list[str]:
        name = "_".join(crystal.split())
        rows = [f"STRUCTURE_TYPES {len(self._types)}"]
        for number, entries in enumerate(self._types, 1):
            # A vector that has no entry gets the first.
            listed = [(OTHER, np.zeros(3))]
            listed += [entry for family in colors if family != OTHER for entry in entries if entry[0] == family]
            rows += [f"STRUCTURE_TYPE {number}", f"NAME {name}", f"FULL_NAME {name}", "COLOR 1 1 1", "TYPE LATTICE"]
            rows.append(f"BURGERS_VECTOR_FAMILIES {len(listed)}")
            for place, (family, vector) in enumerate(listed):
                title = "Other" if family == OTHER else family
                rows += [f"BURGERS_VECTOR_FAMILY ID {place}", title, _numbers(vector), _numbers(colors[family])]
            rows.append("END_STRUCTURE_TYPE")
        return rows


def _look_alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two vectors would be of one family in a cubic crystal."""
    return bool(np.abs(np.sort(np.abs(one)) - np.sort(np.abs(other))).max() <= _SAME_COMPONENT)


def _turning(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A scaled rotation that takes one column vector to another."""
    return np.linalg.norm(end) / np.linalg.norm(start) * _axes_around(end).T @ _axes_around(start)


def _axes_around(vector: np.ndarray) -> np.ndarray:
    """Right-handed axes as rows, of which the first is along a vector."""
    first = vector / np.linalg.norm(vector)
    second = np.cross(first, np.eye(3)[np.abs(first).argmin()])
    second /= np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)])


def _cell_rows(tables: Tables) -> list[str]:
    """The cell. OVITO needs one with a volume, so a flat one is extended around the lines in the open directions."""
    vectors = tables["line_box"][:3].copy()
    origin = tables["line_box"][3]
    pbc = tables["line_pbc"]
    if np.linalg.matrix_rank(vectors) < 3:
        points = tables["line_points"] if len(tables["line_points"]) else np.zeros((1, 3))
        open_directions = np.linalg.svd(vectors[pbc])[2][pbc.sum() :] if pbc.any() else np.eye(3)
        heights = (points - origin) @ open_directions.T
        margin = 0.1 * np.ptp(points, axis=0).max() or 1.0
        vectors[~pbc] = open_directions * (np.ptp(heights, axis=0) + 2 * margin)[:, None]
        origin = origin + (heights.min(axis=0) - margin) @ open_directions
    return [
        f"SIMULATION_CELL_ORIGIN {_numbers(origin)}",
        "SIMULATION_CELL_MATRIX",
        *map(_numbers, vectors.T),
        f"PBC_FLAGS {_numbers(pbc.astype(int))}",
    ]


def _junction_rows(tables: Tables) -> list[str]:
    """For the last and then the first point of each line, the next in the ring of the ends that meet there."""
    rings = [[(index, True), (index, False)] for index in np.flatnonzero(tables["line_closed"]).tolist()]
    rings += [[(index, sense > 0) for index, sense in junction.arms] for junction in junctions_in(tables)]
    following: dict[_End, _End] = {}
    for ring in rings:
        following |= dict(zip(ring, ring[1:] + ring[:1], strict=True))
    rows = ["DISLOCATION_JUNCTIONS"]
    for index in range(len(tables["line_closed"])):
        for end in ((index, True), (index, False)):
            other, is_last = following.get(end, end)
            rows.append(f"{is_last:d} {other}")
    return rows


def format_vtk(lines: list[DislocationLine], families: list[str]) -> bytes:
    """A legacy VTK file with a polyline for each line. Its family is given as a place in `families`."""
    n_points = sum(len(line.points) for line in lines)
    key = ", ".join(f"{number} is {family}" for number, family in enumerate(families))
    rows = ["# vtk DataFile Version 3.0", f"Dislocations. Family {key}"[:255], "ASCII", "DATASET POLYDATA"]
    rows.append(f"POINTS {n_points} double")
    rows += [_numbers(point) for line in lines for point in line.points]
    rows.append(f"LINES {len(lines)} {len(lines) + n_points}")
    first = 0
    for line in lines:
        rows.append(" ".join(map(str, [len(line.points), *range(first, first + len(line.points))])))
        first += len(line.points)
    rows += [f"CELL_DATA {len(lines)}", "SCALARS family int 1", "LOOKUP_TABLE default"]
    rows += [str(families.index(line.family)) for line in lines]
    rows += ["VECTORS burgers double", *(_numbers(line.burgers) for line in lines)]
    return "".join(f"{row}\n" for row in rows).encode()
