"""Read what is to be drawn, from a result, from a trajectory analysis or from bare atoms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from ase.data import atomic_numbers, chemical_symbols
from ase.data.colors import jmol_colors

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.defects.lines.tables import Tables
from rlsanalysis.domains.boundaries import BoundaryResult
from rlsanalysis.domains.faults import PlanarFault
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.dimensions import with_dimensions
from rlsanalysis.io.arguments.scalars import ATOMIC_NUMBERS, scalars_in, scalars_of, scalars_of_group
from rlsanalysis.io.snapshots.snapshot import as_text
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.method import Method
from rlsanalysis.methods.classification import Classification
from rlsanalysis.methods.dislocations import DislocationResult, DislocationSearch
from rlsanalysis.scene.coloring import NO_VALUE, Column
from rlsanalysis.scene.dislocations import Regions, line_tables_in, regions_of
from rlsanalysis.scene.model import Category
from rlsanalysis.structures import COLORS, Legend

# The columns that number sets of atoms, and what one set is called.
_ID_TITLES = {"grain_ids": "grain", "cluster_ids": "cluster", "boundary_ids": "grain_boundary"}
# The results that a picture shows unless it is told otherwise, best first. Other labels come next.
_PREFERRED = ("grain", "planar_fault", "structure", "cluster", "psi_magnitude")
# Files have zeros for the open Voronoi cells, and `results` has NaN under these other names.
_WITH_NAN = {"volume": "volumes", "area": "areas"}
# Cells that differ by less than this fraction are one, which a Universe has rounded to single precision.
_SAME_CELL = 1e-5
_FAULT_COLORS = {
    PlanarFault.NONE: COLORS["other"],
    PlanarFault.UNRESOLVED: (0.55, 0.5, 0.45),
    PlanarFault.INTRINSIC: COLORS["hcp"],
    PlanarFault.TWIN: (0.3, 0.6, 1.0),
    PlanarFault.HCP: (0.75, 0.45, 0.9),
    PlanarFault.EXTRINSIC: (1.0, 0.75, 0.2),
    PlanarFault.I1: (0.1, 0.75, 0.75),
    PlanarFault.I2: COLORS["fcc"],
    PlanarFault.HCP_EXTRINSIC: (0.9, 0.9, 0.3),
}
_FAULTS = {int(kind): Category(kind.name.lower(), color) for kind, color in _FAULT_COLORS.items()}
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
        raise InputError(
            f"color={color!r} is not known. Give {f'one of {names}, or ' if names else ''}an array with a value for "
            "each atom. A file's other columns are read only with keep_columns=True."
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


def results_of(method: Method, per_atom: dict[str, np.ndarray]) -> dict[str, Column]:
    """One frame's results, under their names in an analysis's `results` and in the files that it writes."""
    per_atom = {name: values for name, values in per_atom.items() if name != "selected"}
    arrays = method.columns(per_atom)
    arrays |= {name: values for name, values in per_atom.items() if name not in arrays}
    arrays |= {name: values for name, values in per_atom.items() if values.dtype.kind == "f"}  # with their NaN
    results = {}
    for name, values in arrays.items():
        if name == "labels":
            results["structure"] = structure_column(values, method.legend)
        elif name == "planar_fault":
            results[name] = Column("", values, _FAULTS)
        elif name in _ID_TITLES:
            results[name] = Column(_ID_TITLES[name], values, are_ids=True)
            results[_ID_TITLES[name]] = results[name]
        elif values.ndim == 1 and values.dtype.kind != "c":
            results[name] = Column(name, values)
    for in_files, in_results in _WITH_NAN.items():
        if in_files in results and in_results in results:
            results[in_files] = results[in_results]._replace(title=in_files)
    # In a combination of methods, further labels have their method's name in front.
    label_names = method.label_names()
    colors = method.legend.colors | {fault.name: fault.color for fault in _FAULTS.values()}
    for keyword, values in method.keywords(per_atom).items():
        if keyword in label_names and keyword not in ("structure", "planar_fault"):
            names = label_names[keyword]
            categories = {label: Category(name, colors.get(name, NO_VALUE)) for label, name in names.items()}
            results[keyword] = Column(keyword, values, categories)
    return results


def subject_of(found: Any) -> Subject:
    """The one configuration of a result or of bare atoms."""
    if isinstance(found, DislocationResult):
        frame, selected, inputs = found._kept
        results = {"cores": Column("cores", found.cores)}
        regions = regions_of(vars(found), frame.n_atoms)
        return Subject(frame, selected, results, inputs, lines=found._tables(), regions=regions)
    if isinstance(found, Classification):
        results = {
            "structure": structure_column(found.labels, found._labelled.legend),
            "coordination": Column("coordination", found.coordination),
        }
        if found._labelled.recognised is not None:
            results |= {"sites": Column("site", found.sites), "misfit": Column("misfit", found.misfit)}
    elif isinstance(found, GrainResult):
        results = {
            "structure": structure_column(found._labels, found._legend),
            "grain": Column("grain", found.ids, are_ids=True),
        }
    elif isinstance(found, BoundaryResult):
        results = subject_of(found.grains).results | {
            "grain_boundary": Column("grain_boundary", found.ids, are_ids=True)
        }
    else:
        from rlsanalysis.scene.defect_subjects import subject_of_defects

        return subject_of_defects(found) or _subject_of_atoms(found)
    return Subject(found._kept.frame, found._kept.selected, results, found._kept.columns)


def _subject_of_atoms(atoms: Any) -> Subject:
    refusal = TypeError(
        "A picture needs the result of classify or grains, or of dislocations, a trajectory analysis, or atoms, not "
        f"{type(atoms).__name__}. For any other result, pass the atoms and color=values. For bare positions, pass "
        "classify(positions, cell=...) or load(positions, cell=...)."
    )
    if isinstance(atoms, np.ndarray | list | tuple):
        raise refusal
    try:
        given = Given(atoms, None, None, None)
    except TypeError:
        raise refusal from None
    frame, _ = given.configuration(None, None)
    return Subject(frame, inputs=scalars_of(atoms, given))


def subject_of_entry(entry: Entry, method: Method) -> Subject:
    """A frame that a command has read and analysed."""
    snapshot = entry.snapshot
    assert snapshot is not None
    inputs = scalars_in(snapshot)
    per_atom = entry.record.per_atom
    subject = Subject(
        snapshot.frame(), per_atom.get("selected"), results_of(method, per_atom), inputs, f"frame {entry.number}"
    )
    return replace(subject, lines=line_tables_in(entry.record.tables))


def with_lines(subject: Subject, lines: Any) -> Subject:
    """A frame with the dislocations that the option `lines` gives it."""
    if lines is None:
        return subject
    if isinstance(lines, DislocationResult):
        tables: Tables | None = lines._tables()
    elif isinstance(lines, TrajectoryAnalysis) and lines._method.finds_lines:
        tables = _lines_in_run(lines, subject.number)
    else:
        raise InputError(
            f"lines takes the result of dislocations, or a Dislocations that has run, not {type(lines).__name__}."
        )
    assert tables is not None
    cell = subject.frame.cell
    if np.abs(tables["line_box"][:3] - cell).max() > _SAME_CELL * np.abs(cell).max():
        raise InputError("The lines were found in another cell than that of the atoms. Give those of the same frame.")
    return replace(subject, lines=tables)


def _lines_in_run(analysis: TrajectoryAnalysis, number: int | None) -> Tables | None:
    analysis._finished_series()
    numbers = analysis.frames.tolist()
    if number is None:
        raise InputError("These atoms are one configuration, so give lines=dislocations(atoms), and not an analysis.")
    if number not in numbers:
        raise InputError(f"No lines were sought in frame {number}. Run both analyses on the same frames.")
    return line_tables_in(analysis._tables[numbers.index(number)])


class Run:
    """The analysed frames of a trajectory analysis. Their positions are read again from the trajectory.

    Use it in a ``with`` statement, which puts the trajectory back at the user's frame.
    """

    def __init__(self, analysis: TrajectoryAnalysis) -> None:
        analysis._finished_series()
        if not analysis._per_atom_names and not analysis._method.finds_lines:
            raise InputError(
                f"This {type(analysis).__name__} has kept no per-atom results to draw. Run it with keep_labels=True "
                "or keep_values=True, or pass the atoms themselves."
            )
        self._analysis = analysis
        self._atoms = analysis._group.universe.atoms if analysis._updating else analysis._group
        self.numbers: list[int] = analysis.frames.tolist()
        self.n_atoms = len(self._atoms)

    def __enter__(self) -> Self:
        self._users_frame = self._analysis._trajectory.ts.frame
        return self

    def __exit__(self, *_: object) -> None:
        self._move_to(self._users_frame)

    def _move_to(self, number: int) -> Any:
        """The timestep of a frame, which is read only if the trajectory is elsewhere."""
        trajectory = self._analysis._trajectory
        return trajectory.ts if trajectory.ts.frame == number else trajectory[number]

    def row_of(self, number: Any) -> int:
        """The row in the results of a frame's number. A negative one counts from the last analysed frame."""
        if isinstance(number, Integral) and -len(self.numbers) <= int(number) < 0:
            return int(number) + len(self.numbers)
        if isinstance(number, Integral) and number in self.numbers:
            return self.numbers.index(int(number))
        raise InputError(
            f"Frame {number!r} is not among the {len(self.numbers)} analysed frames, which go from {self.numbers[0]} "
            f"to {self.numbers[-1]}. Give one of the analysis's `frames`, or -1 for the last."
        )

    def rows_of(self, frames: Any) -> list[int]:
        """The rows for one or more numbers of frames, for a slice of the analysed frames, or for None, which is all."""
        if frames is None or isinstance(frames, slice):
            rows = list(range(len(self.numbers))[frames or slice(None)])
        else:
            rows = [self.row_of(number) for number in (frames if isinstance(frames, Iterable) else [frames])]
        if not rows:
            raise InputError(f"frames={frames!r} chooses none of the {len(self.numbers)} analysed frames.")
        return rows

    def subjects(self, rows: list[int]) -> Iterator[Subject]:
        """Some of the frames, each of which is valid until the next one is read."""
        return map(self._subject, rows)

    def _subject(self, row: int) -> Subject:
        from rlsanalysis.scene.defect_subjects import with_vacancies

        analysis = self._analysis
        number = self.numbers[row]
        timestep = self._move_to(number)
        snapshot = analysis._boundaries.geometry(timestep, self._atoms.positions)
        frame = with_dimensions(snapshot, analysis.dimensions, None).frame()
        per_atom = {name: analysis.results[name][row] for name in analysis._per_atom_names}
        method = analysis._method
        subject = Subject(
            frame,
            per_atom.get("selected"),
            results_of(method, per_atom) if per_atom else {},
            scalars_of_group(self._atoms),
            caption=f"frame {number}",
            row=(row, len(self.numbers)),
            number=number,
            lines=line_tables_in(analysis._tables[row]),
            regions=regions_of(per_atom, frame.n_atoms) if isinstance(method, DislocationSearch) else None,
        )
        return with_vacancies(subject, analysis._tables[row].get("vacancies"))
