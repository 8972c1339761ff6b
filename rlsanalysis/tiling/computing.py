"""The pass over the tiles that computes the results, and the smaller ones that complete them.

Two kinds of atom are computed a second time, in tiles that hold only their surroundings. Those whose nearest neighbours
lie beyond the halo are *finished*. Those around a place where two tiles disagree get a *patch* with a wider halo.
"""

import math
import re

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.runtime.messages import LOGGER, Message, replay
from rlsanalysis.tiling.council import Atoms, Chair, Targets
from rlsanalysis.tiling.plan import TileTooLarge, fullest_cube
from rlsanalysis.tiling.recipes import Recipe
from rlsanalysis.tiling.results import Merged, merge
from rlsanalysis.tiling.space import MARGIN, depths_of, everywhere
from rlsanalysis.tiling.tasks import Columns, Results, Search, Tile
from rlsanalysis.tiling.workers import Sizes

Done = list[tuple[Tile, Results]]

# The halos of a patch, of a patch on its seam, and so on, as multiples of the usual halo.
_PATCH_HALOS = (1.25, 2, 3, 5, 8)
# A patch extends this fraction of its halo from each disputed atom.
_PATCH_RADIUS = 0.2
# Where seams are checked, a tile must have room for a cube whose side is this many halos. That holds a patch, and keeps
# the number of times that each atom is analysed below about 20.
_SIDE_OF_SMALLEST_TILE = 3.2
# If less than this fraction of a tile is its own atoms, the user is told that more memory would help.
_WASTEFUL_FRACTION = 0.25
# Atoms that have too few neighbours within the horizon look this many times as far in the next round.
_HORIZON_GROWTH = 3
# Bytes for each atom whose surroundings are sought.
_COST_OF_TARGET = 200


class Computation:
    """Computes a frame's results, with the answers and the guesses that a chair has."""

    def __init__(self, chair: Chair, recipe: Recipe, selected: np.ndarray | None) -> None:
        tiling = chair.tiling
        reach = MARGIN * chair.reach
        self._selected = selected
        self._tiling = tiling
        self._chair = chair
        self._recipe = recipe
        self._halo = recipe.halo * reach
        self._sizes = tiling.sizes(chair.cost, chair.reach, tiling.whole.n_atoms)
        self._work = chair.work(self._sizes)._replace(
            search=self._search(recipe.horizon * reach), rim=recipe.rim * reach
        )
        if recipe.rim:
            self._refuse_tiles_that_are_nearly_all_halo()
        self._tiles = tiling.tiles(tiling.atoms, everywhere(), self._halo, self._sizes, None)

    def results(self, like: Columns, *, tries_one_tile: bool) -> Merged | None:
        """The results of all atoms, or None if a guess has been refuted. `like` has each column for one atom.

        With `tries_one_tile`, one tile's evidence on the guesses is heard first, which often spares a whole pass.
        """
        tiles = list(self._tiles)
        done: Done = []
        if tries_one_tile and self._chair.has_assumptions and len(tiles) > 2:
            done += self._run([tiles.pop(len(tiles) // 2)])
            if done and not self._bears_out_the_guesses(done):
                return None
        LOGGER.debug("%d tiles with a halo of %.4g", len(self._tiles), self._halo)
        self._hint_at_more_memory()
        done += self._run(tiles)
        if not self._bears_out_the_guesses(done):
            return None
        done += self._finished(done)
        merged = self._merged_with_patches(done, like)
        _discard(done)
        replay(_distinct([message for _, found in done for message in found.messages]))
        return merged

    def _search(self, horizon: float) -> Search:
        return Search(horizon, (self._recipe.n_searches - 1) * horizon)

    def _run(self, tiles: list[Tile]) -> Done:
        return self._tiling.run(self._work, self._tiling.atoms, tiles, self._sizes)

    def _bears_out_the_guesses(self, done: Done) -> bool:
        """If not, the results are discarded, and the chair has new guesses."""
        is_confirmed = self._chair.confirm([found.assumptions for _, found in done])
        if not is_confirmed:
            _discard(done)
        return is_confirmed

    def _refuse_tiles_that_are_nearly_all_halo(self) -> None:
        atoms = self._tiling.atoms
        n_atoms = fullest_cube(atoms.store.space, atoms.density, _SIDE_OF_SMALLEST_TILE * self._halo)
        if n_atoms > self._sizes.capacity:
            n_bytes = n_atoms * self._sizes.bytes_per_atom
            raise TileTooLarge(n_bytes, f"one tile with its halo, which is {self._halo:.3g} wide")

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

    def _merged_with_patches(self, done: Done, like: Columns) -> Merged:
        """Merge the results, and add patches to `done` until no atom is disputed."""
        tiling = self._tiling
        where = (tiling.whole.n_atoms, tiling.workers, tiling.folder.parent)
        halos = (factor * self._halo for factor in _PATCH_HALOS)
        while True:
            merged = merge([found for _, found in done], self._recipe, like, self._selected, *where)
            disputed = merged.disputed
            if len(disputed) == 0:
                return merged
            del merged  # the patches need its memory
            halo = next(halos, None)
            if halo is None:
                raise InputError(
                    f"The results at the seams between the tiles still differ with halos {_PATCH_HALOS[-1]} times as "
                    "wide as usual, so they cannot be trusted. Give this frame enough memory to be analysed whole."
                )
            done += self._patches(disputed, halo)

    def _patches(self, disputed: np.ndarray, halo: float) -> Done:
        """The results of the atoms around some places, from tiles with a wider halo."""
        LOGGER.debug("%d disputed atoms are patched with a halo of %.4g", len(disputed), halo)
        tiling = self._tiling
        purpose = "the atoms at seams that are computed again"
        radius = max(_PATCH_RADIUS * halo, self._work.rim)
        self._check_room_for(len(disputed), purpose)
        inside = tiling.near(disputed, radius)
        self._check_room_for(inside.store.n_atoms, purpose)
        targets = Targets.all_in(inside.store)
        inside.store.remove()
        atoms = tiling.near(disputed, radius + halo)
        tiles = tiling.tiles(atoms, everywhere(), halo, self._sizes, targets)
        done = tiling.run(self._work, atoms, tiles, self._sizes, targets)
        atoms.store.remove()
        return done

    def _finished(self, done: Done) -> Done:
        """Further results, for the atoms whose searches went beyond the horizon."""
        more: Done = []
        horizon = self._work.search.horizon
        while n_targets := sum(len(found.unfinished) for _, found in done):
            self._check_room_for(n_targets, f"the {n_targets} atoms whose neighbours are far away")
            indices = np.concatenate([found.unfinished for _, found in done])
            targets = Targets(indices, np.concatenate([found.places for _, found in done]))
            if self._recipe.builds_cells:
                done = self._finish_cells(targets, horizon)
            else:
                horizon *= _HORIZON_GROWTH
                done = self._search_further(targets, horizon)
            more += done
        return more

    def _search_further(self, targets: Targets, horizon: float) -> Done:
        """The results of some atoms, of which those without enough neighbours within the horizon stay unfinished."""
        tiling = self._tiling
        halo = MARGIN * self._recipe.n_searches * horizon
        LOGGER.debug("%d atoms are finished with a halo of %.4g", len(targets.indices), halo)
        atoms = self._neighbors_of(targets.places, horizon)
        work = self._work._replace(search=self._search(horizon))
        tiles = tiling.tiles(atoms, everywhere(), halo, self._sizes, targets)
        done = tiling.run(work, atoms, tiles, self._sizes, targets)
        atoms.store.remove()
        return done

    def _neighbors_of(self, places: np.ndarray, horizon: float) -> Atoms:
        """A store of some atoms with their nearest neighbours and, if results are averaged, with those of these."""
        tiling = self._tiling
        n_nearest = self._recipe.n_nearest
        assert n_nearest is not None
        radius = MARGIN * horizon
        neighbors = tiling.nearest(places, radius, n_nearest, self._sizes)
        if self._recipe.n_searches == 1:
            return neighbors
        fits = neighbors.store.n_atoms <= self._most_targets()
        of_neighbors = Targets.all_in(neighbors.store).places if fits else None
        neighbors.store.remove()
        if of_neighbors is None:
            return tiling.near(places, 2 * radius)
        return tiling.nearest(of_neighbors, radius, n_nearest, self._sizes)

    def _finish_cells(self, targets: Targets, horizon: float) -> Done:
        """An unfinished Voronoi cell can be bounded by any other, however far away, so one tile builds them all."""
        tiling = self._tiling
        n_cells = len(targets.indices)
        LOGGER.debug("%d cells are finished together", n_cells)
        atoms = tiling.near(targets.places, self._recipe.n_searches * horizon)
        capacity = self._sizes.capacity * self._sizes.n_at_once
        if atoms.store.n_atoms > capacity:
            purpose = f"the {n_cells} Voronoi cells at surfaces and voids, which are built together"
            raise TileTooLarge(atoms.store.n_atoms * self._sizes.bytes_per_atom, purpose)
        sizes = Sizes(capacity, capacity, 1, self._sizes.n_threads * self._sizes.n_at_once, self._sizes.bytes_per_atom)
        work = self._chair.work(sizes)._replace(search=self._search(horizon)._replace(horizon=math.inf))
        done = tiling.run(work, atoms, [Tile(atoms.store, everywhere(), 0.0, targets.indices)], sizes, targets)
        atoms.store.remove()
        return done

    def _most_targets(self) -> int:
        """The number of atoms whose surroundings can be sought at once."""
        return int(self._sizes.capacity * self._sizes.n_at_once * self._sizes.bytes_per_atom / _COST_OF_TARGET)

    def _check_room_for(self, n_targets: int, purpose: str) -> None:
        if n_targets > self._most_targets():
            raise TileTooLarge(n_targets * _COST_OF_TARGET, purpose)


def _discard(done: Done) -> None:
    for _, found in done:
        found.packet.remove()


def _distinct(messages: list[Message]) -> list[Message]:
    """The first of all messages that differ only in their numbers."""
    first: dict[str, Message] = {}
    for message in messages:
        first.setdefault(re.sub(r"\d+", "", message.text), message)
    return list(first.values())
