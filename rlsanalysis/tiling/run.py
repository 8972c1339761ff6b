"""Apply a method to one frame in tiles."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.record import Record
from rlsanalysis.runtime.messages import LOGGER, Message, replay
from rlsanalysis.tiling.costs import cost_of
from rlsanalysis.tiling.council import MARGIN, Chair, Targets, Tiling
from rlsanalysis.tiling.filling import stored
from rlsanalysis.tiling.inputs import Input
from rlsanalysis.tiling.plan import TileTooLarge
from rlsanalysis.tiling.recipes import Recipe, recipe_for
from rlsanalysis.tiling.results import Merged, bytes_per_atom, merge
from rlsanalysis.tiling.scratch import check_room, scratch_folder
from rlsanalysis.tiling.space import depths_of, everywhere
from rlsanalysis.tiling.tasks import Columns, Results, Search, Tile
from rlsanalysis.tiling.workers import Sizes, Workers

# A tile whose rim is wrong gets a halo that is this many times as wide, up to this many times over.
_WIDENING = 1.5
_MOST_WIDENINGS = 5
# If less than this fraction of a tile is its own atoms, the user is told that more memory would help.
_WASTEFUL_FRACTION = 0.25
# Atoms that have too few neighbours within the horizon look this many times as far in the next round.
_HORIZON_GROWTH = 2.5
# Bytes for each such atom while its surroundings are sought.
_COST_OF_TARGET = 200
# Bytes per atom of scratch space for the ranks in the store and in the results, and for labels with their summary.
_SCRATCH_PER_ATOM = 20


@contextlib.contextmanager
def tiled(given: Input, method: Any, workers: Workers, parent: Path) -> Iterator["TiledFrame"]:
    """Write a frame to a new folder in `parent`, for as long as the context lasts."""
    check_room(parent, given.atoms.n_atoms * (given.atoms.first.positions[0].nbytes + _SCRATCH_PER_ATOM))
    with scratch_folder(parent) as folder:
        yield TiledFrame(given, stored(given, method, workers, folder))


class TiledFrame:
    """A frame on disk, to which methods can be applied."""

    def __init__(self, given: Input, tiling: Tiling) -> None:
        self.given = given
        self.tiling = tiling
        self.n_selected: int | None = None
        """It is known once a method has been applied."""

    @property
    def model(self) -> Frame:
        """The frame with only one of its atoms."""
        return self.tiling.whole.model

    def settled(self, method: Any) -> Any:
        """The method with what it takes from a trajectory's first frame."""
        chair = Chair(self.tiling, functools.partial(_settle, method), cost_of(method), 0.0)
        with self._within_budget(chair):
            return chair.convene()

    def record(self, method: Any) -> Record:
        """What `Method.record` gives for the whole frame."""
        if method.name == "combined":
            return method.joined({name: self.record(member) for name, member in method.members.items()})
        if hasattr(method, "record_in_tiles"):
            return method.record_in_tiles(self)
        return self.by_recipe(recipe_for(method))[0]

    def by_recipe(self, recipe: Recipe) -> tuple[Record, Merged]:
        """The record, and all that it was made from."""
        chair = Chair(self.tiling, recipe, cost_of(recipe.method), recipe.halo)
        with self._within_budget(chair):
            pilot = chair.convene()
            kept = {name: values for name, values in pilot.per_atom.items() if recipe.is_kept(name)}
            per_atom = bytes_per_atom(pilot.per_atom) + bytes_per_atom(kept) + 4
            check_room(self.tiling.folder.parent, per_atom * self.tiling.whole.n_atoms)
            if chair.has_assumptions and not _Pass(self, chair, recipe).try_one_tile():
                pilot = chair.convene()
            while (merged := _Pass(self, chair, recipe).results(pilot.per_atom)) is None:
                pilot = chair.convene()
        self.n_selected = merged.n_selected
        summary = recipe.summary(merged.sums, merged.n_selected, pilot, self.model)
        return Record(summary, merged.per_atom), merged

    @contextlib.contextmanager
    def _within_budget(self, chair: Chair) -> Iterator[None]:
        try:
            yield
        except TileTooLarge as error:
            needed = error.n_atoms * self.tiling.bytes_per_atom(chair.cost, chair.reach)
            raise self.tiling.workers.budget.refusal(needed, error.purpose) from None


def _settle(method: Any, frame: Frame, columns: Columns, n_threads: int) -> Any:
    return method.settled(frame, n_threads)


class _Pass:
    """The pass that computes the results, with the answers and the guesses that a chair has."""

    def __init__(self, frame: TiledFrame, chair: Chair, recipe: Recipe) -> None:
        self._selected = frame.given.selected
        self._tiling = frame.tiling
        self._chair = chair
        self._recipe = recipe
        self._reach = MARGIN * chair.reach
        self._sizes = self._tiling.sizes(chair.cost, chair.reach, self._tiling.whole.n_atoms)
        self._work = chair.work(self._sizes)._replace(
            search=self._search(recipe.horizon * self._reach), rim=recipe.rim * self._reach
        )
        self._tiles = self._tiling.tiles(self._tiling.atoms, everywhere(), recipe.halo * self._reach, self._sizes, None)

    def _search(self, horizon: float) -> Search:
        return Search(horizon, (self._recipe.n_searches - 1) * horizon)

    def _run(self, tiles: list[Tile]) -> list[tuple[Tile, Results]]:
        return self._tiling.run(self._work, self._tiling.atoms, tiles, self._sizes)

    def try_one_tile(self) -> bool:
        """Take one tile's evidence for the guesses, which often spares a whole pass. Returns whether they stand."""
        done = self._run([self._tiles[len(self._tiles) // 2]]) if len(self._tiles) > 2 else []
        _discard(done)
        return not done or self._chair.confirm([found.assumptions for _, found in done])

    def results(self, like: Columns) -> Merged | None:
        """The results of all atoms, or None if a guess has been refuted."""
        tiling = self._tiling
        LOGGER.debug("%d tiles with a halo of %.4g", len(self._tiles), self._tiles[0].halo)
        self._hint_at_more_memory()
        done = self._run(self._tiles)
        for _ in range(_MOST_WIDENINGS + 1):
            if not self._chair.confirm([found.assumptions for _, found in done]):
                _discard(done)
                return None
            everything = done + self._finish([found for _, found in done])
            results = [found for _, found in everything]
            where = (tiling.whole.n_atoms, tiling.workers, tiling.folder.parent)
            merged = merge(results, self._recipe, like, self._selected, *where)
            if not merged.doubtful:
                _discard(everything)
                replay(_distinct([message for found in results for message in found.messages]))
                return merged
            doubtful = merged.doubtful
            del merged
            done = self._widened(done, doubtful)
        raise InputError(
            f"The results at the seams between the tiles still differ with halos {_WIDENING**_MOST_WIDENINGS:.0f} "
            "times as wide as usual, so they cannot be trusted. Give this frame enough memory to be analysed whole."
        )

    def _hint_at_more_memory(self) -> None:
        """Say so if the tiles are mostly halo, judging by one from the middle."""
        tile = self._tiles[len(self._tiles) // 2]
        density = self._tiling.atoms.density
        depths = depths_of(tile.store.space, tile.box, density.places)
        n_own = density.weights[depths < 0].sum()
        n_held = density.weights[depths <= tile.halo].sum()
        if 0 < n_own < _WASTEFUL_FRACTION * n_held:
            LOGGER.warning(
                f"The tiles are so small that each atom is analysed about {n_held / n_own:.0f} times. It would be "
                "faster with more memory (--memory).",
                extra={"topic": "small tiles"},
            )

    def _widened(self, done: list[tuple[Tile, Results]], doubtful: set[int]) -> list[tuple[Tile, Results]]:
        """The same results, with those of the doubtful tiles computed again with wider halos."""
        LOGGER.debug("%d of %d tiles are widened", len(doubtful), len(done))
        wider = []
        for number in sorted(doubtful):
            tile, _ = done[number]
            wider += self._tiling.tiles(self._tiling.atoms, tile.box, _WIDENING * tile.halo, self._sizes, None)
        _discard([done[number] for number in doubtful])
        return [pair for number, pair in enumerate(done) if number not in doubtful] + self._run(wider)

    def _finish(self, results: list[Results]) -> list[tuple[Tile, Results]]:
        """Further results, for the atoms whose searches went beyond the horizon. Only their surroundings are read."""
        tiling = self._tiling
        more: list[tuple[Tile, Results]] = []
        horizon = self._work.search.horizon
        while n_targets := sum(len(found.unfinished) for found in results):
            if n_targets * _COST_OF_TARGET > self._sizes.capacity * self._chair.cost.per_atom:
                raise TileTooLarge(n_targets, f"the {n_targets} atoms whose neighbours are far away")
            index = np.concatenate([found.unfinished for found in results])
            targets = Targets(index, np.concatenate([found.places for found in results]))
            if not self._recipe.builds_cells:
                horizon *= _HORIZON_GROWTH
            halo = self._recipe.n_searches * horizon
            LOGGER.debug("%d atoms are finished with a halo of %.4g", n_targets, halo)
            atoms = tiling.near(targets.places, halo)
            search = self._search(horizon)
            sizes = self._sizes
            if self._recipe.builds_cells:
                # An unfinished cell can be bounded by any other, however far away, so all are built together.
                sizes = self._sizes_for_all(atoms.store.n_atoms, n_targets)
                search = search._replace(horizon=math.inf)
                tiles = [Tile(atoms.store, everywhere(), 0.0, targets.indices)]
            else:
                tiles = tiling.tiles(atoms, everywhere(), halo, sizes, targets)
            done = tiling.run(self._chair.work(sizes)._replace(search=search), atoms, tiles, sizes, targets)
            atoms.store.remove()
            more += done
            results = [found for _, found in done]
        return more

    def _sizes_for_all(self, n_atoms: int, n_cells: int) -> Sizes:
        """Sizes for one tile that has all the memory."""
        sizes = self._sizes
        capacity = sizes.capacity * sizes.n_at_once
        if n_atoms > capacity:
            raise TileTooLarge(n_atoms, f"the {n_cells} Voronoi cells at surfaces and voids, which are built together")
        return Sizes(capacity, capacity, 1, sizes.n_threads * sizes.n_at_once)


def _discard(done: list[tuple[Tile, Results]]) -> None:
    for _, found in done:
        found.packet.remove()


def _distinct(messages: list[Message]) -> list[Message]:
    """The first of all messages that differ only in their numbers."""
    first: dict[str, Message] = {}
    for message in messages:
        first.setdefault(re.sub(r"\d+", "", message.text), message)
    return list(first.values())
