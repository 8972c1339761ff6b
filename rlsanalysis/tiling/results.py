"""Put the tiles' results into the order of the atoms, a piece at a time, and check the seams between the tiles.

Where a halo is not wide enough by proof, a tile also reports its results for the *rim*, the layer of the halo next to
its box. The influence of the cut would have to cross the rim to reach the box. So if those results equal the ones
from the tiles that own the rim, the tile can be trusted. An atom for which they differ is *disputed*.
"""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.io.snapshots.large import rows_of
from rlsanalysis.tiling.recipes import Recipe, Sums
from rlsanalysis.tiling.scratch import Column
from rlsanalysis.tiling.tasks import RIM, RIM_PLACES, Columns, Results
from rlsanalysis.tiling.workers import Workers, in_threads

# Results stay in memory if they take no more than this fraction of the budget.
_FRACTION_IN_MEMORY = 0.25
# A piece is held this many times over while it is summed and written.
_COPIES_OF_PIECE = 6
# A piece of this size stays in the processor's cache. But each piece opens every tile's file, so it grows with them.
_BEST_PIECE = 2**20
_ATOMS_PER_OPENING = 2**14
_SMALLEST_PIECE = 2**12
_NO_TILE = -1


class Merged(NamedTuple):
    """The results of a whole frame."""

    per_atom: Columns
    """Arrays in memory or, if they are large, maps of temporary files."""
    sums: Sums
    n_selected: int
    notes: dict[str, Any]
    """Those of all tiles together."""
    disputed: np.ndarray
    """The places of the atoms on which two tiles disagree. Unless there are none, nothing else can be trusted."""


def bytes_per_atom(like: Columns) -> int:
    return sum(values[:1].nbytes for values in like.values())


def merge(
    tiles: Sequence[Results],
    recipe: Recipe,
    like: Columns,
    selected: np.ndarray | None,
    n_atoms: int,
    workers: Workers,
    parent: Path,
) -> Merged:
    """Later tiles overrule earlier ones. `like` has each column for one atom, and files go to the folder `parent`."""
    memory = workers.working_memory()
    kept = {name: values for name, values in like.items() if recipe.is_kept(name)}
    is_small = n_atoms * bytes_per_atom(kept) <= _FRACTION_IN_MEMORY * memory
    arrays = {name: _like(values, n_atoms) for name, values in kept.items() if is_small}
    files = {name: Column(parent, values) for name, values in kept.items() if not is_small}
    fitting = memory // (workers.n_threads * _COPIES_OF_PIECE * (bytes_per_atom(like) + 8))
    size = min(max(fitting, _SMALLEST_PIECE), max(_BEST_PIECE, _ATOMS_PER_OPENING * len(tiles)))

    def merge_piece(start: int) -> tuple[Sums, int, np.ndarray]:
        stop = min(start + size, n_atoms)
        piece, disputed = _piece(tiles, recipe, like, start, stop)
        for name, array in arrays.items():
            array[start:stop] = piece[name]
        for name, file in files.items():
            file.put(start, piece[name])
        sums = recipe.sums_of_all(piece)
        if selected is None:
            return sums | recipe.sums(piece), stop - start, disputed
        mask = rows_of(selected, start, stop)
        return sums | recipe.sums({name: values[mask] for name, values in piece.items()}), int(mask.sum()), disputed

    sums, counts, disputed = zip(*in_threads(merge_piece, range(0, n_atoms, size), workers.n_threads), strict=True)
    per_atom = arrays | {name: file.finished() for name, file in files.items()}
    notes = {name: note for tile in tiles for name, note in tile.notes.items()}
    return Merged(per_atom, functools.reduce(_added, sums), sum(counts), notes, np.concatenate(disputed))


def _like(values: np.ndarray, n_atoms: int) -> np.ndarray:
    return np.empty((n_atoms, *values.shape[1:]), values.dtype)


def _added(one: Sums, other: Sums) -> Sums:
    return {name: value + other[name] for name, value in one.items()}


def _piece(
    tiles: Sequence[Results], recipe: Recipe, like: Columns, start: int, stop: int
) -> tuple[Columns, np.ndarray]:
    """The results of some successive atoms, and the places of those that are disputed."""
    piece = {name: _like(values, stop - start) for name, values in like.items()}
    owners = np.full(stop - start, _NO_TILE, np.int32)
    rims = []
    for number, tile in enumerate(tiles):
        first, last = tile.index_range
        if first >= stop or last < start:
            continue
        arrays = tile.packet.mapped()
        rows, atoms = _between(arrays["index"], start, stop)
        owners[atoms] = number
        for name, values in piece.items():
            values[atoms] = arrays[name][rows]
        rows, atoms = _between(arrays[RIM + "index"], start, stop)
        if len(atoms):
            theirs = {name: arrays[RIM + name][rows].copy() for name in piece}
            rims.append((tile.halo, atoms, theirs, arrays[RIM_PLACES][rows].copy()))
    assert owners.min() > _NO_TILE, "every atom is in one tile"
    halos = np.array([tile.halo for tile in tiles])
    disputed = [np.empty((0, 3))]
    for halo, atoms, theirs, places in rims:
        differs = np.any([recipe.differs(name, values[atoms], theirs[name]) for name, values in piece.items()], axis=0)
        is_patched = halos[owners[atoms]] > halo
        disputed.append(places[differs & ~is_patched])
    return piece, np.concatenate(disputed)


def _between(index: np.ndarray, start: int, stop: int) -> tuple[slice, np.ndarray]:
    """The rows of an ascending index that are in a range, and their places in that range."""
    rows = slice(*np.searchsorted(index, np.array([start, stop], index.dtype)))
    return rows, index[rows].astype(np.intp) - start
