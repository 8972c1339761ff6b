"""What the "times" of a trajectory are: times or, where the input has none, timesteps or the numbers of its frames."""

from collections.abc import Iterable
from typing import Any

from rlsanalysis.io.snapshots.snapshot import Snapshot

#: In the order in which `Snapshot.clock` prefers them.
CLOCKS = ("time", "timestep", "frame")


def clock_of_snapshot(snapshot: Snapshot) -> str:
    """Which of `CLOCKS` a snapshot goes by."""
    if snapshot.time is not None:
        return "time"
    return "frame" if snapshot.timestep is None else "timestep"


def clock_of_timestep(ts: Any) -> str:
    """Which of `CLOCKS` the time of an MDAnalysis Timestep is.

    Our readers say so. MDAnalysis's own make up a time where the file has none, by taking 1 for the interval.
    """
    if "clock" in ts.data:
        return ts.data["clock"]
    if ts.time == ts.data.get("step"):
        return "timestep"
    is_made_up = "time" not in ts.data and ts.time == ts.frame
    return "frame" if is_made_up else "time"


def clock_of_run(clocks: Iterable[str]) -> str:
    """The clock of several frames. One frame alone can mislead, since step 0 is also time 0."""
    return min(clocks, key=CLOCKS.index)
