"""Quantities of the whole frame, found by the same code whether the frame is whole or is one tile of a larger one.

A tile is a frame with the cell and the `Frame.anchor` of the whole, with some of its atoms in their order, and with a
`Part`. If its grid also has the reach of the whole frame's, then every coordinate and the order of the slots are the
same, and so is every result that is far enough from the cut. So each reach, cutoff, count or other quantity that
depends on the whole frame must come from one of the functions here. On a whole frame they just call their arguments.

`combined` is for evidence that each tile can give about its own atoms. The method is run on every tile up to that
call, the evidence is combined, and in all later runs the call returns the answer at once. Two rules follow:

- Whether such a call is made must not depend on the tile, only on earlier answers.
- Work that only the evidence needs belongs inside the function that gives it, where later runs skip it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from rlsanalysis.frame import Frame

Answer = TypeVar("Answer")
#: A mask of some atoms, and a number for each of those or None.
Choice = tuple[np.ndarray, np.ndarray | None]

# The median of a tiled frame is found from the upper half of the bits of float32 values, and then from the lower half.
_HALF_BITS = 16


class Council(Protocol):
    """What answers for all the tiles of a frame. Each method stands behind the function of the same name."""

    is_rehearsal: bool

    def combined(self, frame: Frame, evidence: Callable[[], Any], combine: Any, halo: float, sampled: bool) -> Any: ...

    def assumed(self, name: str, evidence: Any, combine: Any, guess: Any) -> Any: ...

    def on_subset(self, frame: Frame, choose: Callable[[], Choice], work: Any, halo: float) -> Any: ...

    def note_reach(self, reach: float) -> None: ...


class Part(NamedTuple):
    """How a tile belongs to the whole frame. Arrays have an entry for each atom of the tile."""

    council: Council
    n_atoms: int
    """Of the whole frame."""
    indices: np.ndarray
    """Each atom's number in the whole frame."""
    is_own: np.ndarray
    """Whether this tile answers for the atom. The others are its halo."""
    is_wanted: np.ndarray
    """The own atoms, and those of the halo whose neighbours their results depend on."""
    horizon: float
    """The tile holds everything within this distance of a wanted atom."""
    unfinished: np.ndarray
    """A search that has no fixed reach sets this for the wanted atoms for which the horizon is too near."""
    is_moved: bool = False
    """Whether the positions are themselves a result, which is wrong near the cut."""
    is_subset: bool = False
    """Whether `subset` has made this tile from another."""


def n_atoms_in_all(frame: Frame) -> int:
    """The number of atoms of the whole frame."""
    return frame.n_atoms if frame.part is None else frame.part.n_atoms


def own(frame: Frame, mask: np.ndarray) -> np.ndarray:
    """A mask of atoms without those of a tile's halo."""
    return mask if frame.part is None else mask & frame.part.is_own


def numbers_of(frame: Frame, atoms: np.ndarray) -> np.ndarray:
    """The indices that some atoms have in the whole frame."""
    return atoms if frame.part is None else frame.part.indices[atoms]


def combined(
    frame: Frame,
    evidence: Callable[[], Any],
    combine: Callable[[list[Any]], Any],
    *,
    halo: float = 0.0,
    sampled: bool = False,
) -> Any:
    """Combine the evidence that each tile gives about its `own` atoms.

    The evidence may look as far as `halo` from them. `sampled` promises that it concerns only atoms that are in
    `picking.sample_of_atoms`, so that the rest of a large frame need not be read.
    """
    if frame.part is None:
        return combine([evidence()])
    return frame.part.council.combined(frame, evidence, combine, halo, sampled)


def assumed(frame: Frame, name: str, evidence: Any, combine: Callable[[list[Any]], Answer], guess: Answer) -> Answer:
    """Like `combined`, for a choice among few answers whose evidence takes as long as the method itself.

    Tiles go on with the guess, and are computed again if their evidence refutes it.
    """
    if frame.part is None:
        return combine([evidence])
    return frame.part.council.assumed(name, evidence, combine, guess)


def is_rehearsal(frame: Frame) -> bool:
    """Whether a tile is being run only for the evidence of a later call of `combined`, and not for its results."""
    return frame.part is not None and frame.part.council.is_rehearsal


def on_subset(
    frame: Frame, choose: Callable[[], Choice], work: Callable[[Frame, Any], Answer], *, halo: float = 0.0
) -> Answer | None:
    """Call `work` with a frame of only the chosen atoms, and with their numbers. None means that none was chosen.

    Their frame is tiled anew, if at all, which suits atoms that are much sparser than the rest. `work` must be
    something that can be pickled.
    """
    if frame.part is not None:
        return frame.part.council.on_subset(frame, choose, work, halo)
    mask, values = choose()
    if not mask.any():
        return None
    return work(frame.moved_to(frame.positions[mask])._replace(part=None), values)


def subset(frame: Frame, mask: np.ndarray) -> tuple[Frame, np.ndarray] | None:
    """The frame of only some atoms, in the same tiles, and their indices. None means that there are none at all."""
    n_chosen = count(frame, lambda: mask)
    if n_chosen == 0:
        return None
    atoms = np.flatnonzero(mask)
    if n_chosen == n_atoms_in_all(frame):
        return frame, atoms
    part = frame.part
    if part is None:
        return frame.moved_to(frame.positions[atoms]), atoms
    if len(atoms) == 0:  # no frame is empty, so any atom stands in, as a part of the halo
        atoms = np.zeros(1, np.intp)
    part = part._replace(
        n_atoms=n_chosen,
        indices=part.indices[atoms],
        is_own=part.is_own[atoms] & mask[atoms],
        is_wanted=part.is_wanted[atoms] & mask[atoms],
        unfinished=part.unfinished[atoms],
        is_subset=True,
    )
    return frame.moved_to(frame.positions[atoms])._replace(species=None, part=part), atoms


def moved(frame: Frame, positions: np.ndarray) -> Frame:
    """The frame with positions that were computed from its own."""
    part = None if frame.part is None else frame.part._replace(is_moved=True)
    return frame.moved_to(positions)._replace(part=part)


def count(frame: Frame, mask: Callable[[], np.ndarray], *, halo: float = 0.0, sampled: bool = False) -> int:
    """The number of atoms in a mask."""
    return combined(frame, lambda: int(np.count_nonzero(own(frame, mask()))), sum, halo=halo, sampled=sampled)


def extent(frame: Frame) -> float:
    """The difference between the highest and the lowest of all coordinates."""

    def evidence() -> tuple[float, float]:
        return frame.positions.min(), frame.positions.max()

    return combined(frame, evidence, lambda ends: float(np.ptp(ends)))


def median(frame: Frame, values: Callable[[], tuple[np.ndarray, np.ndarray | None]], *, halo: float) -> float:
    """The median of float32 numbers that are not negative. `values` gives one per atom, and perhaps a mask."""
    if frame.part is None:
        numbers, mask = values()
        return float(np.median((numbers if mask is None else numbers[mask]).astype(np.float64)))

    def bits() -> np.ndarray:
        numbers, mask = values()
        return numbers[own(frame, np.ones(len(numbers), bool) if mask is None else mask)].view(np.uint32)

    def histogram(halves: np.ndarray) -> np.ndarray:
        return np.bincount(halves, minlength=2**_HALF_BITS)

    def lower_halves() -> np.ndarray:
        found = bits()
        return np.array([histogram(found[found >> _HALF_BITS == upper] % 2**_HALF_BITS) for upper in uppers])

    up_to = combined(frame, lambda: histogram(bits() >> _HALF_BITS), sum, halo=halo).cumsum()
    ranks = np.array([(up_to[-1] - 1) // 2, up_to[-1] // 2])
    uppers = np.searchsorted(up_to, ranks, side="right")
    ranks -= np.append(0, up_to)[uppers]
    histograms = combined(frame, lower_halves, sum, halo=halo)
    lowers = [np.searchsorted(row.cumsum(), rank, side="right") for row, rank in zip(histograms, ranks, strict=True)]
    middle = ((uppers << _HALF_BITS) + lowers).astype(np.uint32).view(np.float32)
    return float(middle.astype(np.float64).mean())
