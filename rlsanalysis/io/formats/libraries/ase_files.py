"""The formats that ASE reads."""

import contextlib
import functools
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import ase

from rlsanalysis.errors import InputError
from rlsanalysis.io.adapters.ase_internals import n_atoms_in_frame
from rlsanalysis.io.errors import describe, warn_about
from rlsanalysis.io.formats.libraries.dlpoly import check_config_count
from rlsanalysis.io.formats.libraries.pdb import Model, models_of
from rlsanalysis.io.snapshots.ase_atoms import snapshot_of
from rlsanalysis.io.snapshots.snapshot import Snapshot, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource
from rlsanalysis.io.text.numbers import header_number
from rlsanalysis.io.text.truncation import has_lost_last_word

# Binary formats that ASE does not mark as such, because their readers open the file themselves.
_OPENED_BY_NAME = ("abinit-gsr", "bundletrajectory", "db", "gpw", "netcdftrajectory")
# Qbox and EON are periodic codes, but ASE reads their cells without setting the flags.
_ALWAYS_PERIODIC = ("sys", "eon")
# No reader asks this often for a line after the last, unless it is waiting for one that will never come.
_MOST_READS_AT_END = 10_000
# What opens and what closes the atoms, in formats whose readers accept a truncated file.
_CLOSING_LINES = {
    "turbomole": ("$coord", "$"),
    "gromos": ("position", "end"),
    "res": ("sfac", "end"),
    "dmol-car": ("!date", "end"),
    "dmol-incoor": ("$coordinates", "$end"),
}
# In an SDF or MOL file, the atoms follow three lines of titles and a line that starts with their number.
_MOLECULE_HEADER_LINES = 4
_MOLECULE_COUNT_WIDTH = 3
_RUNNER_END = re.compile(rb"^[ \t]*end\b", re.MULTILINE | re.IGNORECASE)
_CIF_FORMULA = re.compile(r"""^[ \t]*_chemical_formula_sum\s+['"]?([A-Z][A-Za-z0-9. ]*)""", re.MULTILINE)
_MOLECULE_END = re.compile(r"^\${4}.*\n?", re.MULTILINE)
_NWCHEM_GEOMETRY = re.compile(r"^[ \t]*geometry.*\n((?>[ \t]*\S.*\n)+?[ \t]*end\n\n)?", re.MULTILINE)


class TrajSource(ForeignSource):
    """ASE's own trajectory format, with random access."""

    states_periodicity = True
    reads_columns = True

    def __init__(self, path: Path) -> None:
        super().__init__(path, "traj", text=False)

    def _open(self, path: Path) -> Any:
        from ase.io.trajectory import TrajectoryReader

        return TrajectoryReader(str(path))

    def _count_atoms(self) -> list[int]:
        for index in range(len(self._reader)):
            try:
                self.atom_counts.append(n_atoms_in_frame(self._reader, index))
            except Exception:
                if index == 0:
                    raise
                self.warn_cut_short()
                break
        return self._keep_whole_frames(self.atom_counts)

    def _read(self, index: int) -> Snapshot:
        return snapshot_of(self._reader[index], self.keeps_columns).without_placeholder_cell(self.name)


class _FiniteText(io.TextIOWrapper):
    """A text file that raises where one of ASE's readers would search for ever past the end of a truncated file."""

    _n_reads_at_end = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        self._n_reads_at_end = 0 if line else self._n_reads_at_end + 1
        if self._n_reads_at_end > _MOST_READS_AT_END:
            raise EOFError("the file ends inside a frame")
        return line


class AseSource(ForeignSource):
    """Any other format of ASE's. Frames come in sequence, so going back starts the file again."""

    states_periodicity = True
    reads_columns = True

    def __init__(self, path: Path, format: str) -> None:
        from ase.io.formats import ioformats

        self._next = 0
        binary = ioformats[format].isbinary or format in _OPENED_BY_NAME
        super().__init__(path, format, text=not binary)

    def _open(self, path: Path) -> Iterator[ase.Atoms]:
        self._next = 0
        return _images(path, self._format, self._text)

    @functools.cached_property
    def _pdb_models(self) -> list[Model]:
        return models_of(self._plain_path)

    def _next_image(self) -> ase.Atoms | None:
        """The next frame, or None. What a reader prints would spoil the command's output, and is dropped."""
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return next(self._reader, None)

    def _count_atoms(self) -> list[int]:
        if self._format in _CLOSING_LINES:
            _check_is_closed(self._plain_path, *_CLOSING_LINES[self._format])
        if self._format == "nwchem-in":
            _check_nwchem_geometry(self._plain_path)
        try:
            while (atoms := self._next_image()) is not None:
                self.atom_counts.append(len(atoms))
        except Exception as error:
            if not self.atom_counts:
                raise
            warn_about(self.name, f"only the frames before frame {len(self)} are used, since it {describe(error)}")
            self._was_cut_short = True
        finally:
            self.close()
        if self._format == "runnerdata" and not self._was_cut_short:
            self._drop_unclosed_frame()
        return self.atom_counts if any(self.atom_counts) else []

    def _drop_unclosed_frame(self) -> None:
        """Drop a last RuNNer frame that has no end, which ASE takes for a whole one."""
        n_closed = len(_RUNNER_END.findall(self._plain_path.read_bytes()))
        if n_closed == 0:
            raise InputError("the file ends before the frame's 'end' line. Copy or write it again.")
        if n_closed < len(self):
            del self.atom_counts[n_closed:]
            self.warn_cut_short()

    def _ends_abruptly(self) -> bool:
        if self._format in ("sys", "v-sim"):  # their rows end in a word, which tells whether they are whole
            return has_lost_last_word(self._plain_path) or super()._ends_abruptly()
        return super()._ends_abruptly()

    def _read(self, index: int) -> Snapshot:
        if index < self._next:
            self.close()
        if self._opened is None:
            self._next = 0
        try:
            for _ in range(self._next, index + 1):
                atoms = self._next_image()
        except Exception:
            self.close()
            raise
        self._next = index + 1
        if atoms is None:
            raise EOFError("the file has become shorter")
        if self._format == "dlp4":
            check_config_count(self._plain_path, len(atoms))
        if self._format == "cif" and len(self) == 1:
            self._check_formula(atoms)
        snapshot = snapshot_of(atoms, self.keeps_columns)
        if self._format == "proteindatabank" and not snapshot.cell.any() and len(self._pdb_models) == len(self):
            cell = self._pdb_models[index].cell  # ASE forgets a CRYST1 record at the end of each model
            return replace(snapshot, cell=cell, pbc=periodic_where_given(cell))
        # Several of ASE's readers mark every direction periodic, whether or not it has a vector.
        flags = atoms.pbc | (self._format in _ALWAYS_PERIODIC)
        pbc = periodic_where_given(snapshot.cell, flags)
        return replace(snapshot, pbc=pbc).without_placeholder_cell(self.name)

    def _check_formula(self, atoms: ase.Atoms) -> None:
        """A CIF's cell holds at least one formula unit, apart from hydrogen, which experiments often cannot locate."""
        match = _CIF_FORMULA.search(self._plain_path.read_text("utf-8", "replace"))
        if not match:
            return
        terms = re.findall(r"([A-Z][a-z]?)(\d+\.?\d*|\.\d+)?", match[1])
        n_stated = sum(
            header_number(amount or "1", "an amount") for element, amount in terms if element not in ("H", "D")
        )
        if len(atoms) < n_stated - 0.5:
            message = (
                f"there are {len(atoms)} atoms, fewer than in its formula, {match[1]}. Check that the file is whole."
            )
            warn_about(self.name, message)


def _check_is_closed(path: Path, opening: str, closing: str) -> None:
    """Refuse a file in which no line starts with `closing` after one that starts with `opening`."""
    is_open = False
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in file:
            start = line.lstrip().lower()
            if start.startswith(opening):
                is_open = True
            elif start.startswith(closing):
                is_open = False
    if is_open:
        raise InputError(f"the file ends inside its {opening!r} block. Copy or write it again.")


def _check_nwchem_geometry(path: Path) -> None:
    """ASE takes exponential time over a geometry that is not closed in the way that it expects."""
    if not all(_NWCHEM_GEOMETRY.findall(path.read_text("utf-8", "replace"))):
        raise InputError("a geometry block does not close with 'end' and a blank line, as ASE needs. Add them.")


def _molecules(path: Path, format: str) -> Iterator[ase.Atoms]:
    """Each molecule of an SDF or MOL file. ASE reads only the first, and does not compare it with its count."""
    from ase.io import read

    for record in _MOLECULE_END.split(path.read_text("utf-8", "replace")):
        if not record.strip():
            continue
        atoms: Any = read(io.StringIO(record), format=format, parallel=False)
        lines = record.split("\n")
        stated = lines[_MOLECULE_HEADER_LINES - 1][:_MOLECULE_COUNT_WIDTH].strip()
        n_stated = int(stated) if stated.isdecimal() else len(atoms)
        if len(atoms) < n_stated or len(lines) <= _MOLECULE_HEADER_LINES + n_stated:
            raise InputError(f"ends inside the rows of its {n_stated} atoms. Copy or write the file again.")
        yield atoms


def _images(path: Path, format: str, is_text: bool) -> Iterator[ase.Atoms]:
    """The frames of a file, one at a time."""
    from ase.io import iread
    from ase.io.formats import ioformats

    if format in ("sdf", "mol"):
        yield from _molecules(path, format)
        return
    with contextlib.ExitStack() as stack:
        file: Any = str(path)
        if is_text and ioformats[format].acceptsfd:
            file = stack.enter_context(_FiniteText(path.open("rb"), "utf-8", "replace"))
        yield from iread(file, ":", format=format, parallel=False, do_not_split_by_at_sign=True)
