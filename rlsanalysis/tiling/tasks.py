"""What is done with one tile: fetch its atoms, run a program on them, and hand back something small.

A *program* is a function of a frame, its other per-atom columns and a number of threads. Where it asks for a quantity
of the whole frame, a `Replay` gives the answers that are known so far. At the first question that has none, the program
stops, and the tile's evidence is the task's result.
"""

import collections
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, read_only
from rlsanalysis.geometry.whole import Choice, Council, Part
from rlsanalysis.runtime.messages import Message, collected
from rlsanalysis.tiling.machine import give_back_memory
from rlsanalysis.tiling.scratch import Packet, write_packet
from rlsanalysis.tiling.space import Box, Space, places_of, vicinity_of
from rlsanalysis.tiling.store import Fetched, Store, Written, fetch, write_chunk

Columns = dict[str, np.ndarray]
Program = Callable[[Frame, Columns, int], Any]
#: The number of questions before an assumption, its name, and how often that name has occurred since the last question.
Key = tuple[int, str, int]

#: The start of the names under which a tile's file holds its results for the rim.
RIM = "rim "
RIM_PLACES = "places of the rim"
# How many places a tile adds to the sample of a subset.
_SAMPLED_PER_TILE = 2000
_LARGEST_BYTE = 255
_ATOM_NUMBERS = re.compile(r"\b([Aa]toms? )(\d+)(?:( and )(\d+))?")


class Whole(NamedTuple):
    """What all the tiles of a frame have in common."""

    model: Frame
    """The frame with only one of its atoms."""
    n_atoms: int
    species: np.ndarray | None = None
    """The names for which the column "species" has the numbers."""

    def frame_of(self, positions: np.ndarray, columns: Columns, part: Part | None) -> Frame:
        species = None if self.species is None else self.species[columns["species"]]
        return self.model._replace(positions=read_only(positions), species=species, part=part)


class Tile(NamedTuple):
    """One task."""

    store: Store
    box: Box
    halo: float
    only: np.ndarray | None = None
    """The indices of the atoms that it answers for, if not all in its box."""


class Overflow(NamedTuple):
    """The result for a tile that has too many atoms."""

    n_atoms: int


class Evidence(NamedTuple):
    """The result for a tile that has reached a question without an answer."""

    value: Any


class Results(NamedTuple):
    """The result for a tile whose program has finished."""

    packet: Packet
    """The own atoms' "index" and results, and the same for the rim, with its places."""
    index_range: tuple[int, int]
    halo: float
    unfinished: np.ndarray
    """The indices of the own atoms for which the halo was too narrow."""
    places: np.ndarray
    """Where those are."""
    assumptions: dict[Key, Any]
    """The tile's evidence on each."""
    messages: list[Message]
    notes: dict[str, Any]
    """What the program gave as the tables of its record."""


class _Asked(Exception):
    """Stops a program, and carries its evidence."""


class Questions:
    """Numbers a program's questions and assumptions, in the same way in every run."""

    def __init__(self) -> None:
        self.n_asked = 0
        self._n_assumed: collections.Counter[tuple[int, str]] = collections.Counter()

    def next_question(self) -> int:
        self.n_asked += 1
        return self.n_asked - 1

    def next_assumption(self, name: str) -> Key:
        self._n_assumed[self.n_asked, name] += 1
        return self.n_asked, name, self._n_assumed[self.n_asked, name]


class Replay:
    """The `Council` of a tile."""

    def __init__(self, work: "Work", space: Space) -> None:
        self.is_rehearsal = work.is_rehearsal
        self.assumptions: dict[Key, Any] = {}
        self._work = work
        self._space = space
        self._questions = Questions()

    def combined(self, frame: Frame, evidence: Callable[[], Any], combine: Any, halo: float, sampled: bool) -> Any:
        number = self._questions.next_question()
        if number < len(self._work.answers):
            return self._work.answers[number]
        raise _Asked(evidence())

    def assumed(self, name: str, evidence: Any, combine: Any, guess: Any) -> Any:
        key = self._questions.next_assumption(name)
        self.assumptions[key] = evidence
        return self._work.guesses.get(key, guess)

    def on_subset(self, frame: Frame, choose: Callable[[], Choice], work: Any, halo: float) -> Any:
        return self.combined(frame, lambda: self._written(frame, *choose()), None, halo, False)

    def note_reach(self, reach: float) -> None:
        """A tile's halo has been chosen already."""

    def _written(self, frame: Frame, mask: np.ndarray, values: np.ndarray | None) -> Written | None:
        """The chosen atoms of this tile, as a chunk of a new store."""
        atoms = np.flatnonzero(mask & frame.part.is_own)
        if len(atoms) == 0:
            return None
        columns = {"index": frame.part.indices[atoms]}
        if values is not None:
            columns["values"] = values[frame.part.is_own[mask]]
        return write_chunk(self._work.folder, self._space, frame.positions[atoms], columns, 0, _SAMPLED_PER_TILE)


class Search(NamedTuple):
    """How far a method looks whose search has no fixed reach."""

    horizon: float
    """As in `Part`."""
    spread: float
    """How far from an atom the others are whose own neighbours it depends on. It is 0 unless results are averaged."""


class Work(NamedTuple):
    """All that the tasks of one pass share."""

    whole: Whole
    program: Program
    answers: list[Any]
    guesses: dict[Key, Any]
    is_rehearsal: bool
    capacity: int
    folder: Path
    n_threads: int
    search: Search = Search(np.inf, 0.0)
    rim: float = 0.0
    """The depth up to which the halo's results are kept, to be compared with those of the tiles that own them."""

    def on(self, tile: Tile) -> Overflow | Evidence | Results | None:
        """Run the program on a tile. None means that the tile has no atoms of its own."""
        outcome = self._run(tile)
        give_back_memory()
        return outcome

    def _run(self, tile: Tile) -> Overflow | Evidence | Results | None:
        fetched = fetch(tile.store, tile.box, tile.halo, self.capacity)
        if isinstance(fetched, int):
            return Overflow(fetched)
        space = tile.store.space
        council = Replay(self, space)
        part = self._part(tile, fetched, council)
        if not part.is_own.any():
            return None
        frame = self.whole.frame_of(fetched.positions, fetched.columns, part)
        try:
            with collected() as messages:
                _, per_atom, notes = self.program(frame, fetched.columns, self.n_threads)
        except _Asked as asked:
            return Evidence(asked.args[0])
        except InputError as error:
            raise InputError(renumbered(str(error), fetched.indices)) from None

        index = fetched.indices.astype(np.uint32) if self.whole.n_atoms < 2**32 else fetched.indices
        columns = {name: _compact(values) for name, values in per_atom.items()} | {"index": index}
        own = np.flatnonzero(part.is_own)
        is_near = (
            fetched.depths < self.rim if tile.only is None else _spread(space, frame.positions, part.is_own, self.rim)
        )
        rim = np.flatnonzero(is_near & ~part.is_own)
        arrays = {name: values[own] for name, values in columns.items()}
        arrays |= {RIM + name: values[rim] for name, values in columns.items()}
        arrays[RIM_PLACES] = places_of(space, frame.positions[rim])
        unfinished = np.flatnonzero(part.is_own & _spread(space, frame.positions, part.unfinished, self.search.spread))
        return Results(
            packet=write_packet(self.folder, arrays),
            index_range=(int(index[0]), int(index[-1])),
            halo=tile.halo,
            unfinished=fetched.indices[unfinished],
            places=places_of(space, frame.positions[unfinished]),
            assumptions=council.assumptions,
            notes=notes,
            messages=[message._replace(text=renumbered(message.text, fetched.indices)) for message in messages],
        )

    def _part(self, tile: Tile, fetched: Fetched, council: Council) -> Part:
        is_own = fetched.depths < 0
        if tile.only is not None:
            is_own &= np.isin(fetched.indices, tile.only)
            is_wanted = _spread(tile.store.space, read_only(fetched.positions), is_own, self.search.spread)
        else:
            is_wanted = fetched.depths <= self.search.spread if self.search.spread else is_own
        unfinished = np.zeros(len(is_own), bool)
        return Part(council, self.whole.n_atoms, fetched.indices, is_own, is_wanted, self.search.horizon, unfinished)


def _compact(values: np.ndarray) -> np.ndarray:
    """Small counts as single bytes, which spares the scratch disk. They get their type back when they are merged."""
    is_count = values.dtype.kind == "i" and values.itemsize > 1
    return values.astype(np.uint8) if is_count and 0 <= values.min() <= values.max() <= _LARGEST_BYTE else values


def _spread(space: Space, positions: np.ndarray, mask: np.ndarray, distance: float) -> np.ndarray:
    """A mask with all the atoms that are within a distance of those in another."""
    if distance == 0 or not mask.any():
        return mask
    return vicinity_of(space, places_of(space, positions[mask]), distance).holds(positions)


def renumbered(text: str, index: Sequence[int] | np.ndarray) -> str:
    """A message about a tile's atoms, with the numbers that they have in the whole frame."""

    def in_whole(match: re.Match[str]) -> str:
        words = [word or "" for word in match.groups()]
        return "".join(str(index[int(word)]) if word.isdecimal() and int(word) < len(index) else word for word in words)

    return _ATOM_NUMBERS.sub(in_whole, text)
