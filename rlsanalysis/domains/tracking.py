"""Give grains ids that last from frame to frame, and tell what happens to them.

A grain is recognised by the atoms that it has kept and by its orientation. Either may fail on its own: a grain turns,
or its boundaries sweep through most of its atoms. Each pair of an earlier and a present grain of one structure gets a
score from both, and the pairs are taken in order of their scores.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.disorientation import LOW_ANGLE, degrees_of, disorientations
from rlsanalysis.domains.overlaps import N_REMEMBERED, Overlap
from rlsanalysis.domains.rotations import Symmetries

#: What can happen to a grain.
EVENTS = ("birth", "death", "merger", "split", "return")
# In degrees: a grain whose orientation has changed by less than this is recognised by any atoms that it has kept.
_ALIGNED = 5.0
# What that adds to the score, which is otherwise the shared fraction of the atoms of both grains. So the right
# orientation wins, unless another grain has nearly the same atoms.
_GAIN_OF_ALIGNMENT = 0.5
# Each frame that a grain has been missing takes this off its score, which lets the later of two equals win.
_LOSS_PER_FRAME = 0.01
# A grain that vanishes at less than this fraction of its largest size has shrunk away, and has not merged.
_SHRUNKEN = 0.5
# The id of no grain.
_NO_GRAIN = 0


class Census(NamedTuple):
    """The grains of one frame, in order of falling size."""

    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray


class Event(NamedTuple):
    """A grain that is new in a frame, or missing from it."""

    kind: str
    grain: int
    other: int
    """The grain that has, or had, more than half of its atoms, or 0."""


class _Past(NamedTuple):
    """An earlier frame."""

    census: Census
    ids: np.ndarray


class Tracker:
    """Takes the frames in order. Ids count from 1, and none is given twice."""

    def __init__(self, symmetries: Symmetries) -> None:
        self._symmetries = symmetries
        self._past: deque[_Past] = deque(maxlen=N_REMEMBERED)
        """The latest frame comes first."""
        self._largest_sizes = np.zeros(1, np.int64)
        """By id."""

    def advance(self, census: Census, overlaps: list[Overlap]) -> tuple[np.ndarray, list[Event]]:
        """The ids of the next frame's grains, and the events since the frame before."""
        ids = self._recognised(census, overlaps)
        is_new = ids == _NO_GRAIN
        n_new = int(is_new.sum())
        ids[is_new] = len(self._largest_sizes) + np.arange(n_new)
        events = []
        if self._past:
            events = self._departures(census, ids, overlaps[0]) + self._arrivals(census, ids, is_new, overlaps[0])
        self._largest_sizes = np.pad(self._largest_sizes, (0, n_new))
        self._largest_sizes[ids] = np.maximum(self._largest_sizes[ids], census.sizes)
        self._past.appendleft(_Past(census, ids))
        return ids, events

    def _recognised(self, census: Census, overlaps: list[Overlap]) -> np.ndarray:
        """The id that each grain has had before, or 0. An earlier grain counts as it was when it was last seen."""
        candidates: list[tuple[float, int, int]] = []
        seen_since = np.zeros(len(self._largest_sizes), bool)
        for age, (past, overlap) in enumerate(zip(self._past, overlaps, strict=True)):
            scores = self._scores(past.census, census, overlap)
            earlier_ids = past.ids[overlap.earlier]
            is_candidate = (scores > 0) & ~seen_since[earlier_ids]
            ranks = _LOSS_PER_FRAME * age - scores
            candidates += zip(ranks[is_candidate], earlier_ids[is_candidate], overlap.later[is_candidate], strict=True)
            seen_since[past.ids] = True

        ids = np.full(len(census.sizes), _NO_GRAIN, np.int32)
        taken = set()
        for _, earlier_id, grain in sorted(candidates):
            if ids[grain] == _NO_GRAIN and earlier_id not in taken:
                ids[grain] = earlier_id
                taken.add(earlier_id)
        return ids

    def _scores(self, before: Census, now: Census, overlap: Overlap) -> np.ndarray:
        """How alike the grains of each pair are, or 0 if they cannot be the same."""
        sizes = np.array([before.sizes[overlap.earlier], now.sizes[overlap.later]])
        angles = self._angles(before, now, overlap)
        is_aligned = angles < _ALIGNED
        has_turned_a_little = (angles < LOW_ANGLE) & (2 * overlap.n_shared > sizes.min(axis=0))
        has_same_atoms = np.isfinite(angles) & (2 * overlap.n_shared > sizes.max(axis=0))
        scores = overlap.n_shared / (sizes.sum(axis=0) - overlap.n_shared) + _GAIN_OF_ALIGNMENT * is_aligned
        return np.where(is_aligned | has_turned_a_little | has_same_atoms, scores, 0.0)

    def _angles(self, before: Census, now: Census, overlap: Overlap) -> np.ndarray:
        """The misorientation of each pair, or NaN between different structures."""
        orientations = np.vstack([before.orientations, now.orientations])
        structures = np.concatenate([before.structures, now.structures])
        pairs = np.column_stack([overlap.earlier, overlap.later + len(before.sizes)])
        return degrees_of(disorientations(orientations, structures, pairs, self._symmetries))

    def _departures(self, census: Census, ids: np.ndarray, overlap: Overlap) -> list[Event]:
        """The deaths and the mergers, in order of their ids."""
        before, earlier_ids = self._past[0]
        is_most = 2 * overlap.n_shared > before.sizes[overlap.earlier]
        heirs = np.full(len(earlier_ids), _NO_GRAIN)
        heirs[overlap.earlier[is_most]] = ids[overlap.later[is_most]]
        has_joined = before.sizes >= _SHRUNKEN * self._largest_sizes[earlier_ids]
        has_joined[overlap.earlier[is_most & (self._angles(before, census, overlap) < LOW_ANGLE)]] = True
        events = []
        for row in np.flatnonzero(~np.isin(earlier_ids, ids)):
            kind = "merger" if heirs[row] != _NO_GRAIN and has_joined[row] else "death"
            events.append(Event(kind, int(earlier_ids[row]), int(heirs[row])))
        return sorted(events, key=lambda event: event.grain)

    def _arrivals(self, census: Census, ids: np.ndarray, is_new: np.ndarray, overlap: Overlap) -> list[Event]:
        """The births, the splits and the returns, in order of their ids."""
        earlier_ids = self._past[0].ids
        is_most = 2 * overlap.n_shared > census.sizes[overlap.later]
        parents = np.full(len(ids), _NO_GRAIN)
        parents[overlap.later[is_most]] = earlier_ids[overlap.earlier[is_most]]
        events = []
        for row in np.flatnonzero(~np.isin(ids, earlier_ids)):
            if not is_new[row]:
                kind = "return"
            elif parents[row] in ids:
                kind = "split"
            else:
                kind = "birth"
            events.append(Event(kind, int(ids[row]), int(parents[row])))
        return sorted(events, key=lambda event: event.grain)
