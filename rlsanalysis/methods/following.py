"""Track grains through the records of a run."""

from typing import Self

import numpy as np

from rlsanalysis.domains.overlaps import Overlaps
from rlsanalysis.domains.rotations import Symmetries
from rlsanalysis.domains.tracking import EVENTS, Census, Event, Tracker
from rlsanalysis.record import Record

# The table that brings each atom's grain to the follower, even if per-atom results are not kept. It goes no further.
_MEMBERS = "grain_members"


def ready_to_follow(record: Record) -> Record:
    """A record of grains with all the results of tracking, as they are for a frame on its own."""
    _set_tracks(record, np.arange(1, record.summary["n_grains"] + 1, dtype=np.int32), [])
    record.tables[_MEMBERS] = record.per_atom["grain_ids"]
    return record


class GrainFollower:
    """The `Follower` of records that are `ready_to_follow`."""

    def __init__(self, symmetries: Symmetries) -> None:
        self._overlaps = Overlaps()
        self._tracker = Tracker(symmetries)

    def see(self, record: Record, atom_ids: np.ndarray | None) -> None:
        self._overlaps.add(record.tables.pop(_MEMBERS), atom_ids)

    def extend(self, later: Self) -> None:
        self._overlaps.extend(later._overlaps)

    def revise(self, record: Record) -> None:
        census = Census._make(record.tables[f"grain_{name}"] for name in Census._fields)
        ids, events = self._tracker.advance(census, self._overlaps.waiting.popleft())
        _set_tracks(record, ids, events)
        if "grain_ids" in record.per_atom:
            of_atoms = record.per_atom["grain_ids"]
            of_atoms[:] = np.append(0, ids)[of_atoms]


def _set_tracks(record: Record, ids: np.ndarray, events: list[Event]) -> None:
    kinds = [event.kind for event in events]
    record.summary.update({f"n_{kind}s": kinds.count(kind) for kind in EVENTS})
    record.tables.update(
        grain_tracks=ids,
        event_kinds=np.array(kinds, str),
        event_grains=np.array([event.grain for event in events], np.int32),
        event_others=np.array([event.other for event in events], np.int32),
    )
