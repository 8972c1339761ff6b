"""Put together the files that LAMMPS writes for each processor when a dump's name contains "%".

Nothing in such a piece says that it is one. Files are pieces of the same frames if they start at the same timestep,
in the same box, and hold different atoms. Replicas hold the same atoms, and a restart begins at another timestep.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError, InputWarning
from rlsanalysis.io.errors import FileError
from rlsanalysis.io.formats.lammps.dump_plane import Dump
from rlsanalysis.io.snapshots.large import joined
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.text.numbers import with_numbers_masked

# With more pieces than this, each is closed after it is read, to stay within the system's limit on open files.
_MOST_OPEN_FILES = 100
# The largest fraction of atoms whose nearest neighbour is in another piece. Among replicas it is at least a half,
# whereas pieces meet only at their surfaces.
_MOST_MIXED = 0.4
# How many atoms that fraction is estimated from.
_N_PROBES = 2000
# Of larger frames, only about this many atoms are read to tell pieces from replicas: the first of each file.
_MOST_EXAMINED = 250_000


class Pieces(Dump):
    """Frames whose atoms are spread over several files."""

    def __init__(self, pieces: list[Dump]) -> None:
        self._take_files_of(pieces)
        self._pieces = pieces
        self.streams = all(piece.streams for piece in pieces)
        self.atom_counts = [sum(counts) for counts in zip(*(piece.atom_counts for piece in pieces), strict=False)]
        shortest = min(pieces, key=len)
        n_longest = max(map(len, pieces))
        if len(shortest) < n_longest:
            _warn(
                f"{shortest.name} has only {len(shortest)} of the {n_longest} frames of the other per-processor files, "
                "so the later frames are incomplete and are dropped."
            )

    def inner_sources(self) -> Sequence[Dump]:
        return self._pieces

    def box(self, index: int) -> Snapshot:
        return self._pieces[0].box(index)

    def as_written(self, index: int) -> Snapshot:
        """The atoms of all pieces, which must agree in their headers and have no atom in common."""
        parts: list[Snapshot] = []
        for piece in self._pieces:
            part = _frame_of(piece, index)
            if len(self._pieces) > _MOST_OPEN_FILES:
                piece.close()
            self._check_match(piece, part, parts[0] if parts else part)
            parts.append(part)
        whole = joined(parts).sorted_by_id()
        if whole.ids is not None and (np.diff(whole.ids) == 0).any():
            raise shared_atom_error()
        return whole

    def parts_as_written(self, index: int, size: int) -> Iterator[Snapshot]:
        """Whether the pieces have an atom in common is left to whoever sorts the parts."""
        first = None
        for piece in self._pieces:
            for part in _parts_of(piece, index, size):
                first = first or part.subset(np.zeros(0, np.intp))
                self._check_match(piece, part, first)
                yield part
            if len(self._pieces) > _MOST_OPEN_FILES:
                piece.close()

    def _check_match(self, piece: Dump, part: Snapshot, first: Snapshot) -> None:
        if _description(part) != _description(first):
            raise InputError(
                f"{piece.name} at timestep {part.timestep} does not match {self._pieces[0].name} at timestep "
                f"{first.timestep} in its timestep, box or columns. Give the per-processor files of one run."
            )

    def close(self) -> None:
        for piece in self._pieces:
            piece.close()


def shared_atom_error() -> InputError:
    return InputError("an atom is in two of these per-processor files. Give the files of one run, each once.")


def assembled(dumps: list[Dump], *, are_pieces: bool = False) -> list[Dump]:
    """The same dumps in the same order, with each set of pieces as one.

    `are_pieces` says that the user has named them with a "%", so that they need not be examined.
    """
    by_start: dict[Any, list[Dump]] = defaultdict(list)
    for dump in dumps:
        by_start[_stamp(dump.box(0))].append(dump)
        dump.close()
    sets: list[list[Dump]] = []
    n_pieces_found = 0
    for candidates in by_start.values():
        # With one set for each timestep, the first vouches for the others. Reading a frame checks its ids anyway.
        if len(candidates) == n_pieces_found and _numbered_alike([*sets[-1], *candidates]):
            sets.append(candidates)
            continue
        found = _sets_of_pieces(candidates, are_pieces)
        sets.extend(found)
        n_pieces_found = len(candidates) if len(found) == 1 and len(candidates) > 1 else 0
    if len(sets) == len(dumps) and not are_pieces:
        return dumps
    place = {id(dump): index for index, dump in enumerate(dumps)}
    sets.sort(key=lambda pieces: place[id(pieces[0])])
    _warn_of_missing_pieces(sets)
    return [pieces[0] if len(pieces) == 1 else Pieces(pieces) for pieces in sets]


def _stamp(snapshot: Snapshot) -> tuple[Any, ...]:
    """What the headers of all the pieces of a frame have in common."""
    return snapshot.timestep, snapshot.pbc, snapshot.cell.tobytes(), snapshot.origin.tobytes()


def _description(snapshot: Snapshot) -> tuple[Any, ...]:
    """The stamp, and which columns there are."""
    absent = [column is None for column in (snapshot.ids, snapshot.types, snapshot.species)]
    return *_stamp(snapshot), snapshot.dimensions, *absent, *snapshot.columns


def _frame_of(dump: Dump, index: int) -> Snapshot:
    """A frame as it is written. An error names the piece, rather than the set."""
    try:
        return dump.as_written(index)
    except InputError as error:
        raise dump.failure(index, error) from None


def _parts_of(dump: Dump, index: int, size: int) -> Iterator[Snapshot]:
    """The same in parts."""
    try:
        yield from dump.parts_as_written(index, size)
    except InputError as error:
        raise dump.failure(index, error) from None


def _examined(dump: Dump, index: int, n_in_all: int) -> Snapshot:
    """A frame or, if the files have many atoms in all, its share of those that are examined."""
    n_atoms = dump.atom_counts[index]
    if n_in_all <= _MOST_EXAMINED or n_atoms == 0:
        return _frame_of(dump, index)
    return next(_parts_of(dump, index, n_atoms * _MOST_EXAMINED // n_in_all + 1))


def _sets_of_pieces(candidates: list[Dump], are_pieces: bool) -> list[list[Dump]]:
    """Divide files that start alike into sets of pieces. A file that is whole is a set of its own."""
    separate = [[dump] for dump in candidates]
    if len(candidates) == 1:
        return separate
    n_frames = min(dump.n_whole_frames() for dump in candidates)
    n_filled = np.count_nonzero([dump.atom_counts[:n_frames] for dump in candidates], axis=0)
    probe = int(np.argmax(n_filled))  # the frame in which the most files have atoms
    sets: list[list[Dump]] = [[]]
    frames: list[Snapshot] = []
    seen_ids: set[int] = set()
    for dump in candidates:
        try:
            frame = _examined(dump, probe, sum(other.atom_counts[probe] for other in candidates))
        except FileError:
            if are_pieces or len(frames) > 1 or _fewer_atoms_than_ids(frames):
                raise
            return separate  # the error is raised if that frame is ever read
        finally:
            dump.close()
        ids = [] if frame.ids is None else frame.ids.tolist()
        is_another_run = bool(frames) and _description(frame) != _description(frames[0])
        if is_another_run or not seen_ids.isdisjoint(ids):
            if len(sets) == 1 and len(sets[0]) == 1 and not are_pieces:
                return separate
            sets.append([])
            frames.clear()
            seen_ids.clear()
        sets[-1].append(dump)
        frames.append(frame)
        seen_ids.update(ids)
    if are_pieces or (frames[0].ids is not None and n_filled[probe] > 1):
        return sets
    # The ids prove nothing, so the files' names and the atoms' places have to decide.
    if len(sets) > 1 or not _numbered_alike(candidates) or _are_mixed(frames):
        return separate
    if frames[0].ids is None:
        _warn(
            f"{candidates[0].name} ... {candidates[-1].name} have no ids, but fill separate parts of one box at the "
            "same timestep, so they are joined as per-processor files. Name them with '%' to confirm that."
        )
    return sets


def _fewer_atoms_than_ids(frames: list[Snapshot]) -> bool:
    """Whether the only frame so far lacks some of the ids below its highest, as most pieces do."""
    ids = frames[0].ids if frames else None
    return ids is not None and len(ids) < ids.max(initial=0)


def _are_mixed(frames: list[Snapshot]) -> bool:
    """Whether the atoms of several files lie among each other, as those of replicas do."""
    from scipy.spatial import KDTree

    positions = np.concatenate([frame.positions for frame in frames])
    if len(positions) < 2:
        return False
    owners = np.repeat(np.arange(len(frames)), [len(frame.positions) for frame in frames])
    probes = positions[:: len(positions) // _N_PROBES + 1]
    _, pairs = KDTree(positions, balanced_tree=False).query(probes, k=2)
    return bool(np.mean(owners[pairs[:, 0]] != owners[pairs[:, 1]]) > _MOST_MIXED)


def _numbered_alike(dumps: list[Dump]) -> bool:
    """Whether the files' names differ only in their numbers."""
    return len({with_numbers_masked(str(dump.paths[0])) for dump in dumps}) == 1


def _warn_of_missing_pieces(sets: list[list[Dump]]) -> None:
    """Notice a gap in a set's numbers, a further piece on the disk, or a set that falls short of the others."""
    fullest = max(sets, key=len)
    n_atoms_in_fullest = sum(piece.atom_counts[0] for piece in fullest)
    for pieces in sets:
        missing = _missing_piece(pieces)
        n_atoms = sum(piece.atom_counts[0] for piece in pieces)
        if missing:
            _warn(f"The per-processor file {missing} is not among the inputs, so its atoms are missing. Add it.")
            return
        if len(pieces) < len(fullest) and n_atoms < n_atoms_in_fullest:
            _warn(
                f"{pieces[0].name} is one of {len(pieces)} files with {n_atoms} atoms in all, but another timestep has "
                f"{len(fullest)} with {n_atoms_in_fullest}. Check whether a per-processor file is missing."
            )
            return


def _missing_piece(pieces: list[Dump]) -> str | None:
    """The name of a file that belongs to a set, judging by its names, which LAMMPS numbers from 0."""
    if not _numbered_alike(pieces):
        return None
    names = [re.split(r"([0-9]+)", piece.name) for piece in pieces]
    varying = [place for place in range(len(names[0])) if len({name[place] for name in names}) > 1]
    if len(varying) != 1:
        return None
    (place,) = varying
    numbers = {int(name[place]) for name in names}
    first_absent = min(set(range(len(pieces) + 1)) - numbers)
    absent = "".join([*names[0][:place], str(first_absent), *names[0][place + 1 :]])
    if first_absent < len(pieces):
        return absent
    # A file left over from an earlier run on more processors does not count.
    return absent if Path(absent).is_file() and _starts_alike(Path(absent), pieces[0]) else None


def _starts_alike(path: Path, piece: Dump) -> bool:
    """Whether a file that was not given has the same first timestep and box as a piece."""
    try:
        with warnings.catch_warnings(action="ignore"):
            other = type(piece)(path)  # type: ignore[call-arg]
        return _stamp(other.box(0)) == _stamp(piece.box(0))
    except (InputError, OSError):
        return False
    finally:
        piece.close()


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
