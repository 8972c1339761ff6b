"""Find the quantities of the whole frame that a program asks for, by passes over the tiles.

The program is first run on a frame that owns no atom, the *pilot*, which takes no time. At each of its questions, the
`Chair` has every tile run the same program up to that question, and combines their evidence. When the pilot has
finished, all answers are known, and so is the reach of every grid, from which the halo follows.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.whole import Choice, Part
from rlsanalysis.tiling.costs import ADAPTIVE_COST, Cost
from rlsanalysis.tiling.plan import N_SAMPLED, Density, Planner, density_of
from rlsanalysis.tiling.space import MARGIN, Box, depths_of, everywhere, places_of, vicinity_of
from rlsanalysis.tiling.store import (
    Chunk,
    Fetched,
    Store,
    Written,
    fetch_all,
    in_groups,
    narrowed,
    thinned_together,
    write_chunk,
)
from rlsanalysis.tiling.tasks import Columns, Key, Overflow, Program, Questions, Tile, Whole, Work
from rlsanalysis.tiling.workers import Sizes, Workers

# Bytes per atom that a tile takes beside the method's own: its indices, depths and masks, and copies of its results.
_TILE_COST = 30
# A tile of this many times the smallest has so little halo that a larger one gains nothing.
_AMPLE = 64
# In a smaller frame, the surroundings of the sample are so many of the atoms that all might as well be read.
_FEWEST_TO_NARROW = 4_000_000
# The surroundings of the sample are taken this much wider than they are first needed, for the next question.
_SPARE_SURROUNDINGS = 1.1
# Looking for the surroundings of some places is split into this many tasks at most.
_MOST_NARROWING_TASKS = 256


class Atoms(NamedTuple):
    """A store, and what planning needs to know of it."""

    store: Store
    density: Density


def atoms_in(written: Sequence[Written], like: Store) -> Atoms:
    return Atoms(like._replace(chunks=[chunk for chunk, _ in written]), density_of(written))


class Targets(NamedTuple):
    """The only atoms that a pass is for."""

    indices: np.ndarray
    places: np.ndarray

    @classmethod
    def all_in(cls, store: Store) -> "Targets":
        fetched = fetch_all(store)
        return cls(fetched.indices, places_of(store.space, fetched.positions))


@dataclass
class Tiling:
    """A frame on disk, and the means to run a program on its tiles."""

    whole: Whole
    atoms: Atoms
    first_columns: Columns
    """Those of the one atom in `whole.model`."""
    sample: Fetched | None
    """The atoms that `geometry.picking` takes for statistics, if they are known."""
    workers: Workers
    folder: Path
    _around_sample: tuple[float, Atoms] | None = None

    def sizes(self, cost: Cost, reach: float, n_atoms: int) -> Sizes:
        """The sizes of tiles whose grids have some reach. A thin periodic cell needs room for many images."""
        assert cost.smallest_tile is not None
        periods = self.atoms.store.space.periods
        per_atom = cost.per_atom * math.prod(1 + 2 * np.minimum(reach / periods[periods > 0], 1)) + _TILE_COST
        return self.workers.sizes(n_atoms, per_atom, cost.smallest_tile, _AMPLE * cost.smallest_tile)

    def tiles(
        self, atoms: Atoms, box: Box, halo: float, sizes: Sizes, targets: Targets | None, n_counted: int | None = None
    ) -> list[Tile]:
        """The tiles that cover a box, or only the targets in it."""
        space = atoms.store.space
        tiles = []
        planner = Planner(space, halo, sizes.capacity, sizes.goal, sizes.bytes_per_atom)
        for part in planner.boxes(box, atoms.density, None if targets is None else targets.places, n_counted):
            only = None if targets is None else targets.indices[depths_of(space, part, targets.places) < 0]
            tiles.append(Tile(atoms.store.around(part, halo), part, halo, only))
        return tiles

    def run(
        self, work: Work, atoms: Atoms, tiles: list[Tile], sizes: Sizes, targets: Targets | None = None
    ) -> list[tuple[Tile, Any]]:
        """Each tile that has atoms of its own, with its result. Those that are too full are cut again."""
        finished = []
        while tiles:
            outcomes = self.workers.map(work.on, tiles, sizes.n_at_once)
            smaller = []
            for tile, outcome in zip(tiles, outcomes, strict=True):
                if isinstance(outcome, Overflow):
                    smaller += self.tiles(atoms, tile.box, tile.halo, sizes, targets, outcome.n_atoms)
                elif outcome is not None:
                    finished.append((tile, outcome))
            tiles = smaller
        return finished

    def near(self, places: np.ndarray, radius: float, n_nearest: int | None = None) -> Atoms:
        """A new store of the atoms that are within a radius of some places, of which there is at least one atom.

        With `n_nearest`, atoms may be left out that are not among so many nearest neighbours of any place.
        """
        store = self.atoms.store
        vicinity = vicinity_of(store.space, places, radius)
        n_sampled = N_SAMPLED // len(store.chunks) + 1
        work = functools.partial(
            narrowed, vicinity=vicinity, folder=self.folder, n_sampled=n_sampled, n_nearest=n_nearest
        )
        size = math.ceil(len(store.chunks) / _MOST_NARROWING_TASKS)
        groups: list[list[Chunk]] = [store.chunks[start : start + size] for start in range(0, len(store.chunks), size)]
        found = self.workers.map(work, groups, self.workers.n_threads)
        return atoms_in([written for group in found for written in group], store)

    def nearest(self, places: np.ndarray, radius: float, n_nearest: int, sizes: Sizes) -> Atoms:
        """Like `near`. Each chunk has its own nearest atoms, so those of several are thinned again while they fit."""
        atoms = self.near(places, radius, n_nearest)
        vicinity = vicinity_of(atoms.store.space, places, radius)
        while len(groups := in_groups(atoms.store, sizes.capacity // 2)) < len(atoms.store.chunks):
            n_sampled = N_SAMPLED // len(groups) + 1
            work = functools.partial(
                thinned_together, vicinity=vicinity, folder=self.folder, n_sampled=n_sampled, n_nearest=n_nearest
            )
            found = self.workers.map(work, groups, sizes.n_at_once)
            atoms.store.remove()
            atoms = atoms_in([written for group in found for written in group], atoms.store)
        return atoms

    def around_sample(self, halo: float) -> Atoms:
        """As few atoms as are worth singling out, among which are the sample and everything within a halo of it."""
        if self.sample is None or len(self.sample.indices) == 0 or self.whole.n_atoms < _FEWEST_TO_NARROW:
            return self.atoms
        if halo == 0:
            columns = self.sample.columns | {"index": self.sample.indices}
            store = self.atoms.store
            return atoms_in(
                [write_chunk(self.folder, store.space, self.sample.positions, columns, 0, N_SAMPLED)], store
            )
        if self._around_sample is None or self._around_sample[0] < halo:
            radius = _SPARE_SURROUNDINGS * halo
            self._around_sample = radius, self.near(places_of(self.atoms.store.space, self.sample.positions), radius)
        return self._around_sample[1]


class Chair:
    """The `Council` of the pilot. It keeps the answers, and the guesses for what is assumed."""

    is_rehearsal = False

    def __init__(self, tiling: Tiling, program: Program, cost: Cost, reaches_of_halo: float) -> None:
        """Results that the program has computed are right beyond `reaches_of_halo` reaches from a cut."""
        self.tiling = tiling
        self.program = program
        self.cost = cost
        self.reach = 0.0
        """The longest of any grid that the results need."""
        self._reaches_of_halo = reaches_of_halo
        self._answers: list[Any] = []
        self._guesses: dict[Key, Any] = {}
        self._combiners: dict[Key, Callable[[list[Any]], Any]] = {}
        self._questions = Questions()

    def convene(self) -> Any:
        """Find every answer that is still open. Returns what the program gives for the pilot."""
        self.reach = 0.0
        self._combiners = {}
        self._questions = Questions()
        whole = self.tiling.whole
        nobody = np.zeros(1, bool)
        part = Part(self, whole.n_atoms, np.zeros(1, np.int64), nobody, nobody, math.inf, nobody.copy())
        columns = self.tiling.first_columns
        return self.program(whole.frame_of(whole.model.positions.copy(), columns, part), columns, 1)

    def work(self, sizes: Sizes, *, is_rehearsal: bool = False) -> Work:
        """The task for each tile, with what is known so far."""
        tiling = self.tiling
        known = (list(self._answers), dict(self._guesses))
        return Work(tiling.whole, self.program, *known, is_rehearsal, sizes.capacity, tiling.folder, sizes.n_threads)

    @property
    def has_assumptions(self) -> bool:
        return bool(self._combiners)

    def confirm(self, evidence: list[dict[Key, Any]]) -> bool:
        """Whether the tiles' evidence bears out every guess. If not, the guesses are replaced for another run."""
        refuted = []
        for key, combine in self._combiners.items():
            answer = combine([tile[key] for tile in evidence])
            if answer != self._guesses[key]:
                refuted.append(key)
            self._guesses[key] = answer
        if refuted:  # the program may now take another way, with other questions
            n_asked_before, _, _ = refuted[0]
            del self._answers[n_asked_before:]
        return not refuted

    def combined(self, frame: Frame, evidence: Callable[[], Any], combine: Any, halo: float, sampled: bool) -> Any:
        number = self._questions.next_question()
        if number == len(self._answers):
            self._answers.append(combine(self._evidence(frame.part, halo, sampled)))
        return self._answers[number]

    def assumed(self, name: str, evidence: Any, combine: Any, guess: Any) -> Any:
        key = self._questions.next_assumption(name)
        self._combiners[key] = combine
        return self._guesses.setdefault(key, guess)

    def on_subset(self, frame: Frame, choose: Callable[[], Choice], work: Any, halo: float) -> Any:
        return self.combined(frame, choose, functools.partial(self._apart, work), halo, False)

    def note_reach(self, reach: float) -> None:
        self.reach = max(self.reach, reach)

    def _evidence(self, part: Part, halo: float, sampled: bool) -> list[Any]:
        """That of every tile, on the first question that has no answer."""
        tiling = self.tiling
        reach = max(halo, self.reach) if part.is_moved else halo
        halo = MARGIN * (halo + (self._reaches_of_halo * self.reach if part.is_moved else 0))
        knows_sample = sampled and not part.is_moved and not part.is_subset
        atoms = tiling.around_sample(halo) if knows_sample else tiling.atoms
        sizes = tiling.sizes(self.cost, reach, atoms.store.n_atoms)
        tiles = tiling.tiles(atoms, everywhere(), halo, sizes, None)
        return [found.value for _, found in tiling.run(self.work(sizes, is_rehearsal=True), atoms, tiles, sizes)]

    def _apart(self, work: Callable[[Frame, Any], Any], chunks: list[Written | None]) -> Any:
        """Call `work` for the frame of some chunks: whole if it fits, and otherwise as the program of another chair."""
        written = [chunk for chunk in chunks if chunk is not None]
        if not written:
            return None
        tiling = self.tiling
        atoms = atoms_in(written, tiling.atoms.store)
        whole = Whole(tiling.whole.model, atoms.store.n_atoms)
        program = functools.partial(_on_values, work)
        cost = max(self.cost, ADAPTIVE_COST, key=lambda cost: cost.per_atom)
        capacity = max(cost.smallest_tile or 0, tiling.workers.working_memory() // (cost.per_atom + _TILE_COST))
        if whole.n_atoms <= capacity:
            fetched = fetch_all(atoms.store)
            answer = program(whole.frame_of(fetched.positions, fetched.columns, None), fetched.columns, 1)
        else:
            first_columns = {"values": np.zeros(1)} if "values" in written[0].chunk.packet.entries else {}
            apart = Tiling(whole, atoms, first_columns, None, tiling.workers, tiling.folder)
            answer = Chair(apart, program, cost, 0.0).convene()
        atoms.store.remove()
        return answer


def _on_values(work: Callable[[Frame, Any], Any], frame: Frame, columns: Columns, n_threads: int) -> Any:
    return work(frame, columns.get("values"))
