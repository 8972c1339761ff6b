"""Apply a method to one frame in tiles."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rlsanalysis.frame import Frame
from rlsanalysis.record import Record
from rlsanalysis.tiling.computing import Computation
from rlsanalysis.tiling.costs import cost_of
from rlsanalysis.tiling.council import Chair, Tiling
from rlsanalysis.tiling.filling import stored
from rlsanalysis.tiling.inputs import Input
from rlsanalysis.tiling.plan import TileTooLarge
from rlsanalysis.tiling.recipes import Recipe, recipe_for
from rlsanalysis.tiling.results import Merged, bytes_per_atom
from rlsanalysis.tiling.scratch import check_room, scratch_folder
from rlsanalysis.tiling.tasks import Columns
from rlsanalysis.tiling.workers import Workers

# Bytes per atom of scratch space for the ranks in the store and in the results, and for labels with their summary.
_SCRATCH_PER_ATOM = 20
_INDEX_BYTES = 4
# The atoms in a tile are estimated from a sample, which is another with another budget.
_SPARE_FOR_SAMPLING = 1.1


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
        with self._within_budget():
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
        with self._within_budget():
            pilot = chair.convene()
            kept = {name: values for name, values in pilot.per_atom.items() if recipe.is_kept(name)}
            per_atom = bytes_per_atom(pilot.per_atom) + bytes_per_atom(kept) + _INDEX_BYTES
            check_room(self.tiling.folder.parent, per_atom * self.tiling.whole.n_atoms)
            tries_one_tile = True
            while True:
                computation = Computation(chair, recipe, self.given.selected)
                merged = computation.results(pilot.per_atom, tries_one_tile=tries_one_tile)
                if merged is not None:
                    break
                tries_one_tile = False  # it must not overrule what all tiles have found
                pilot = chair.convene()
        self.n_selected = merged.n_selected
        summary = recipe.summary(merged.sums, merged.n_selected, pilot, self.model)
        return Record(summary, merged.per_atom), merged

    @contextlib.contextmanager
    def _within_budget(self) -> Iterator[None]:
        try:
            yield
        except TileTooLarge as error:
            raise self.tiling.workers.refusal(_SPARE_FOR_SAMPLING * error.n_bytes, error.purpose) from None


def _settle(method: Any, frame: Frame, columns: Columns, n_threads: int) -> Any:
    return method.settled(frame, n_threads)
