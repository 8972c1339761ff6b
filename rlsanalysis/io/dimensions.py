"""Keep the number of dimensions the same in all frames of a run, so that their results can be compared."""

from collections.abc import Callable
from dataclasses import replace

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshot import Snapshot


def overridden(snapshot: Snapshot, dimensions: int | None) -> Snapshot:
    """The snapshot with the user's number of dimensions, if one was given."""
    if dimensions is None:
        return snapshot
    return replace(snapshot, dimensions=dimensions)


def dimensions_of_run(first: Snapshot, read_last: Callable[[], Snapshot]) -> int:
    """2 if the first and the last frame are two-dimensional. A sheet that starts flat and then buckles is not."""
    if first.n_dimensions() == 3:
        return 3
    try:
        last = read_last()
    except InputError:  # the run reports the damage when it gets there, after the frames that are whole
        return 2
    return last.n_dimensions()


def in_dimensions_of_run(snapshot: Snapshot, dimensions: int) -> Snapshot:
    """One frame of a run, with the run's number of dimensions."""
    own = snapshot.n_dimensions()
    if own == 3 and dimensions == 2:
        raise InputError(
            "This frame is three-dimensional, but the first one is two-dimensional. Say which the run is, with "
            "dimensions=2 or dimensions=3 (--dimensions)."
        )
    if own == 3:
        return snapshot
    return replace(snapshot, dimensions=dimensions)
