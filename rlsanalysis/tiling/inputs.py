"""Any frame as pieces in the order of its atoms: from a file, from an array, or from atoms that are in memory."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.arguments.selection import SnapshotSelector, mask_from_numbers
from rlsanalysis.io.objects.arrays import snapshot_of_array
from rlsanalysis.io.objects.overrides import with_types
from rlsanalysis.io.snapshots.large import LargeSnapshot, piece_of, ranges_of, rows_of
from rlsanalysis.io.snapshots.precision import in_original_precision
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source
from rlsanalysis.tiling.budget import Budget
from rlsanalysis.tiling.scratch import Column, check_room, naming_the_folder
from rlsanalysis.tiling.staging import staged
from rlsanalysis.tiling.workers import Workers

# Bytes that an atom takes while its row is parsed, selected or formatted, with room for many columns.
_COST_OF_ROW = 1500
_SMALLEST_PIECE = 2**11
_LARGEST_PIECE = 2**18
# Bytes per atom for reading a frame whole, in a format that cannot be read in pieces.
_COST_OF_READING = 200
# Bytes per atom of scratch space for the position, the id and the type, before and after they are sorted.
_STAGED_PER_ATOM = 72
# The checks of an array, such as whether it looks fractional, see this many of its rows.
_N_CHECKED = 4096
# A selection with one of these words depends on other atoms, or on an atom's number.
_WORDS_FOR_WHOLE_FRAME = frozenset(
    "around bonded bynum byres cylayer cyzone fullgroup global group index isolayer resindex same segindex smarts "
    "sphlayer sphzone".split()
)
# The name under which the selection travels with the columns of a file. No file's column has a space in its name.
_SELECTED = " selected"


class Input(NamedTuple):
    """One frame, and what is to be analysed of it."""

    atoms: LargeSnapshot
    selected: np.ndarray | None = None
    ids: np.ndarray | None = None
    """If they are at hand as one array."""
    named: Any = None
    """ASE Atoms or an MDAnalysis group that knows the atoms' names, if the pieces do not."""
    chunk_edges: tuple[int, ...] = ()
    """Where the chunks of a dask array end. Reading across one costs time."""


def _piece_size(workers: Workers) -> int:
    """The number of atoms that are read or written at a time."""
    return min(max(workers.working_memory() // _COST_OF_ROW, _SMALLEST_PIECE), _LARGEST_PIECE)


def check_readable(source: Source, n_atoms: int, budget: Budget) -> None:
    """Refuse a frame that has to be read whole, and does not fit."""
    if not source.streams and n_atoms * _COST_OF_READING > budget.working:
        purpose = "reading a whole frame, and only text or binary dumps and XYZ files can be read in pieces"
        raise budget.refusal(n_atoms * _COST_OF_READING, purpose)


def of_file(
    source: Source, index: int, workers: Workers, parent: Path, select: Any = None, only: str | None = None
) -> Input:
    """One frame of a source. `only` picks the atoms that exist, and `select` those among them that are analysed."""
    n_atoms = source.atom_counts[index]
    check_readable(source, n_atoms, workers.budget)
    texts = [text for text in (select, only) if isinstance(text, str)]
    selector = _selector_for(*texts)

    def chosen(piece: Snapshot, n_before: int) -> Snapshot:
        numbered = _numbered(piece, n_before)
        if isinstance(select, str):
            piece = replace(piece, columns=piece.columns | {_SELECTED: selector.mask(numbered, select)})
        if only is None:
            return piece
        return replace(piece, ids=numbered.ids).subset(selector.mask(numbered, only))

    check_room(parent, _STAGED_PER_ATOM * n_atoms)
    size = _piece_size(workers)
    with naming_the_folder(parent):
        whole = staged(source, index, size, parent, chosen if texts else None)
    selected = whole.columns.pop(_SELECTED, None)
    if select is not None and selected is None:
        selected = mask_from_numbers(select, len(whole.positions))
    return of_snapshot(whole, workers)._replace(selected=selected)


def of_snapshot(whole: Snapshot, workers: Workers) -> Input:
    """A frame whose arrays are in memory, or are maps of files."""
    read = functools.partial(piece_of, whole)
    return Input(LargeSnapshot(read, len(whole.positions), _piece_size(workers), workers.n_threads), ids=whole.ids)


def of_array(positions: Any, cell: Any, pbc: Any, types: Any, dimensions: int | None, workers: Workers) -> Input:
    """An array of positions that may be a memory map or a dask array, with the options that describe it."""
    n_atoms = len(positions)
    is_lazy = not isinstance(positions, np.ndarray)
    spread = slice(None, _N_CHECKED) if is_lazy else slice(None, None, n_atoms // _N_CHECKED + 1)
    box = snapshot_of_array(rows_of(positions[spread], 0, _N_CHECKED), cell, pbc)
    box = box if dimensions is None else replace(box, dimensions=dimensions)
    has_types_per_atom = not isinstance(types, Mapping) and np.ndim(types) > 0
    if has_types_per_atom and len(types) != n_atoms:
        raise InputError(f"types has {len(types)} entries, but there are {n_atoms} atoms. Give one type for each atom.")
    size = _piece_size(workers)
    dtype = np.float32 if positions.dtype == np.float32 or _was_widened(positions, size) else np.float64

    def read(start: int, stop: int) -> Snapshot:
        points = rows_of(positions, start, stop).astype(dtype, copy=False)
        if points.shape[1] == 2:
            points = np.pad(points, [(0, 0), (0, 1)])
        return with_types(replace(box, positions=points), rows_of(types, start, stop) if has_types_per_atom else types)

    chunks: Any = getattr(positions, "chunks", None)
    is_dask = isinstance(chunks, tuple) and isinstance(chunks[0], tuple)
    chunk_edges = tuple(itertools.accumulate(chunks[0])) if is_dask else ()
    return Input(LargeSnapshot(read, n_atoms, size, workers.n_threads), chunk_edges=chunk_edges)


def _was_widened(positions: Any, size: int) -> bool:
    """Whether float64 positions came from float32, as `in_original_precision` judges each piece."""
    pieces = (rows_of(positions, *ends).astype(np.float64, copy=False) for ends in ranges_of(len(positions), size))
    return all(in_original_precision(piece).dtype == np.float32 for piece in pieces)


def with_selection(given: Input, select: Any, parent: Path) -> Input:
    """The input with a selection that is given as text, as a mask or as indices."""
    atoms = given.atoms
    if select is None:
        return given
    if getattr(select, "dtype", None) == np.bool_ and np.shape(select) == (atoms.n_atoms,):
        return given._replace(selected=select)
    if not isinstance(select, str):
        return given._replace(selected=mask_from_numbers(select, atoms.n_atoms))
    selector = _selector_for(select)
    selected = Column(parent, np.zeros(0, bool))
    with naming_the_folder(parent):
        for start, _, piece in atoms.pieces():
            selected.put(start, selector.mask(_numbered(piece, start), select))
        return given._replace(selected=selected.finished())


def words_for_whole_frame(selection: str) -> list[str]:
    """The words in a selection that cannot be evaluated a piece at a time."""
    return sorted(_WORDS_FOR_WHOLE_FRAME.intersection(selection.replace("(", " ").replace(")", " ").split()))


def _selector_for(*texts: str) -> SnapshotSelector:
    """What evaluates some selections on each piece, or an error if they cannot be."""
    for text in texts:
        if words := words_for_whole_frame(text):
            raise InputError(
                f"The selection {text!r} needs the whole frame because of {words[0]!r}, and this frame is analysed in "
                "tiles. Select by each atom's own type, name, id or position, or give more memory."
            )
    return SnapshotSelector()


def _numbered(piece: Snapshot, n_before: int) -> Snapshot:
    """A piece whose atoms have ids: their own, or else their numbers in the frame, from 1."""
    if piece.ids is not None:
        return piece
    return replace(piece, ids=n_before + np.arange(1, len(piece.positions) + 1))
