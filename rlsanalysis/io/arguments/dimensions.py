"""The number of dimensions in which a frame is analysed. All frames of a run have that of the first."""

from dataclasses import replace

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.layer import is_flat
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.method import Method


def with_dimensions(snapshot: Snapshot, asked: int | None, method: Method | None) -> Snapshot:
    """The snapshot with the user's number of dimensions, if one was given.

    For a method that has no meaning in three dimensions, such as the hexatic order parameter, input that states
    nothing is two-dimensional if it is flat and not periodic along z.
    """
    if asked is not None:
        return replace(snapshot, dimensions=asked)
    if method is not None and 3 not in method.suited_dimensions and snapshot.dimensions is None:
        if not snapshot.pbc[2] and is_flat(snapshot.positions):
            return replace(snapshot, dimensions=2)
    return snapshot


def in_dimensions_of_run(snapshot: Snapshot, dimensions: int) -> Snapshot:
    """One frame of a run, with the run's number of dimensions, so that the frames' results can be compared."""
    if snapshot.n_dimensions() == dimensions:
        return snapshot
    if dimensions == 2:
        raise InputError(
            "This frame is three-dimensional, but the first one is two-dimensional. Say which the run is, with "
            "dimensions=2 or dimensions=3 (--dimensions)."
        )
    return replace(snapshot, dimensions=3)
