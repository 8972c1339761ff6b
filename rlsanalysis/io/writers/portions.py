"""The text for the atoms of a frame that was analysed in tiles, a portion of its rows at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rlsanalysis.io.snapshots.large import LargeSnapshot, piece_of, rows_of
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.writers.atoms import Portion
from rlsanalysis.runtime.threads import over_range

Columns = dict[str, np.ndarray]
#: Gives the blocks of text for some atoms with their results.
Formatter = Callable[[Snapshot, Columns, Portion], Iterator[bytes]]


def in_portions(frame: LargeSnapshot, per_atom: Columns, format_atoms: Formatter) -> Iterator[bytes]:
    """The blocks of text that a formatter would give for the whole frame."""

    def rows(piece: Snapshot, n_before: int, begin: int, end: int) -> bytes:
        """The text for a range of the atoms in one piece."""
        start = n_before + begin
        stop = n_before + end
        atoms = frame.in_company(piece_of(piece, begin, end))
        n_rows = len(atoms.positions)
        if atoms.ids is None:
            atoms = replace(atoms, ids=np.arange(start + 1, start + 1 + n_rows))
        results = {name: _padded(rows_of(values, start, stop), n_rows) for name, values in per_atom.items()}
        return b"".join(format_atoms(atoms, results, Portion(stop - start, frame.n_atoms, is_first=start == 0)))

    # The first atom goes alone, with the header. That settles the types, after which threads can share the rest.
    yield rows(frame.first, 0, 0, 1)
    for start, stop in frame.ranges:
        first = max(start, 1)
        if first < stop:
            yield from over_range(
                functools.partial(rows, frame.read(first, stop), first), stop - first, frame.n_threads
            )


def _padded(values: np.ndarray, n_rows: int) -> np.ndarray:
    """An array with its last row repeated, for the representatives that follow a piece."""
    return np.concatenate([values, values[-1:].repeat(n_rows - len(values), axis=0)])
