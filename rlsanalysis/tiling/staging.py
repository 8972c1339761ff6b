"""Read one frame of a file into temporary columns, sorted by id as a frame that is read whole would be.

The rows are read a piece at a time, and each piece is sorted by itself. Unless the pieces then follow each other, as
they do in a sorted dump, they are merged: one range of ids at a time is taken from all of them, and sorted again.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.formats.lammps.dump_pieces import Pieces, shared_atom_error
from rlsanalysis.io.snapshots.large import joined, piece_of, ranges_of, rows_of
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot
from rlsanalysis.io.sources.source import Source
from rlsanalysis.tiling.scratch import Column

# The ranges of ids are chosen from a sample that has this many for each range.
_SAMPLED_PER_RANGE = 64
# A column is converted to a wider type this many rows at a time.
_ROWS_PER_CONVERSION = 2**16


class _Spool:
    """Snapshots that are written one after the other, to a file for each column."""

    def __init__(self, parent: Path) -> None:
        self._parent = parent
        self._box: Snapshot | None = None
        self._own: dict[str, Column] = {}
        self._others: dict[str, Column] = {}
        self.edges = [0]

    def add(self, piece: Snapshot) -> None:
        if self._box is None:
            self._box = replace(piece.subset(np.zeros(0, np.intp)), positions=NO_ATOMS)
        if piece.dimensions != self._box.dimensions:
            raise InputError("only some of its atoms lie in the plane z = 0. Give dimensions=3 (--dimensions 3).")
        for files, arrays in ((self._own, piece.per_atom()), (self._others, piece.columns)):
            for name, values in arrays.items():
                files[name] = self._wide_enough(files.get(name), values)
                files[name].put(self.edges[-1], values)
        self.edges.append(self.edges[-1] + len(piece.positions))

    def _wide_enough(self, column: Column | None, values: np.ndarray) -> Column:
        """A column that can take some values too, such as longer names or the first numbers that are not whole."""
        if column is None:
            return Column(self._parent, values)
        dtype = np.result_type(column.dtype, values.dtype)
        if dtype == column.dtype:
            return column
        wider = Column(self._parent, values[:0].astype(dtype))
        so_far = column.finished()
        for start, stop in ranges_of(len(so_far), _ROWS_PER_CONVERSION):
            wider.put(start, rows_of(so_far, start, stop))
        return wider

    def finished(self) -> Snapshot:
        """All atoms, in maps of the files."""
        if self._box is None:
            raise InputError("There are no atoms to analyse. Check the file or the selection.")
        own: dict[str, Any] = {name: column.finished() for name, column in self._own.items()}
        return replace(self._box, columns={name: column.finished() for name, column in self._others.items()}, **own)


def staged(
    source: Source, index: int, size: int, parent: Path, change: Callable[[Snapshot, int], Snapshot] | None = None
) -> Snapshot:
    """A frame whose arrays are maps of files in the folder `parent`, of which no more than `size` rows are ever held.

    `change` may replace each piece as it is read, and is told how many atoms came before it.
    """
    spool = _Spool(parent)
    n_read = 0
    for part in source.in_parts(index, size):
        for start in range(0, len(part.positions), size):  # a reader that cannot stream gives one part
            piece = piece_of(part, start, start + size)
            n_rows = len(piece.positions)
            piece = piece if change is None else change(piece, n_read)
            n_read += n_rows
            if len(piece.positions):
                spool.add(piece)
    whole = spool.finished()
    if whole.ids is None:
        return whole
    if not _is_ascending(whole.ids, spool.edges):
        whole = _spooled(_merged(whole, spool.edges, size), parent)
    if _is_in_pieces(source) and _has_repeats(whole.ids, size):
        raise source.failure(index, shared_atom_error())
    return whole


def _spooled(pieces: Iterable[Snapshot], parent: Path) -> Snapshot:
    spool = _Spool(parent)
    for piece in pieces:
        spool.add(piece)
    return spool.finished()


def _is_ascending(ids: Any, edges: list[int]) -> bool:
    """Whether runs that each ascend also follow each other."""
    return all(np.diff(rows_of(ids, edge - 1, edge + 1))[0] >= 0 for edge in edges[1:-1])


def _merged(whole: Snapshot, edges: list[int], size: int) -> Iterable[Snapshot]:
    """The pieces of a frame in the order of their ids, from runs that are each in that order."""
    runs = list(itertools.pairwise(edges))
    stride = max(1, size // _SAMPLED_PER_RANGE)
    # Each run's sample starts elsewhere, or all would have their first near the lowest id.
    sample = [rows_of(whole.ids, *run)[number % stride :: stride].copy() for number, run in enumerate(runs)]
    limits = np.unique(np.sort(np.concatenate(sample))[_SAMPLED_PER_RANGE::_SAMPLED_PER_RANGE])
    cuts = [[start, *(start + np.searchsorted(rows_of(whole.ids, start, stop), limits)), stop] for start, stop in runs]
    for number in range(len(limits) + 1):
        parts = [piece_of(whole, cut[number], cut[number + 1]) for cut in cuts if cut[number] < cut[number + 1]]
        if parts:
            yield joined(parts).sorted_by_id()


def _is_in_pieces(source: Source) -> bool:
    return isinstance(source, Pieces) or any(map(_is_in_pieces, source.inner_sources()))


def _has_repeats(ids: Any, size: int) -> bool:
    return any(not np.diff(rows_of(ids, start, start + size + 1)).all() for start in range(0, len(ids), size))
