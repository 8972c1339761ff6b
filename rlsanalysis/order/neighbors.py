"""The rule that says which neighbours a bond-orientational order parameter is summed over."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, Bundle, bundled, nearest_n, within_cutoff
from rlsanalysis.order.shells import ShellCheck
from rlsanalysis.voronoi.tessellation import face_bundles


class NeighborRule(NamedTuple):
    """The `nnn` nearest neighbours, all within the `cutoff`, or the `nnn` nearest within it.

    With neither, the neighbours are those of the Voronoi cell, each weighted by the area of its face.
    """

    nnn: int | None
    cutoff: float | None


def for_each_bundle(
    frame: Frame, rule: NeighborRule, selected: np.ndarray | None, consume: Callable[[Bundle], None], n_threads: int
) -> None:
    """Pass the neighbours of the selected atoms to `consume`, a bundle of atoms at a time and from any thread."""
    if rule.nnn is not None:
        _for_nearest(frame, rule.nnn, rule.cutoff, selected, consume, n_threads)
    elif rule.cutoff is not None:
        within_cutoff(frame, rule.cutoff, selected, lambda batch: consume(bundled(frame, batch)), n_threads)
    else:
        face_bundles(frame, selected, consume, n_threads)


def _for_nearest(
    frame: Frame,
    nnn: int,
    cutoff: float | None,
    selected: np.ndarray | None,
    consume: Callable[[Bundle], None],
    n_threads: int,
) -> None:
    """Pass on the nnn nearest neighbours, and give a hint if that number ends in the middle of a shell."""
    shells = ShellCheck(frame, nnn, selected)

    def convert(batch: Batch) -> None:
        shells.look_at(batch.grid)
        consume(bundled(frame, batch))

    nearest_n(frame, nnn, cutoff, selected, convert, n_threads)
    shells.give_hint()
