"""Turn one summary per frame into time series."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rlsanalysis.record import flattened

if TYPE_CHECKING:
    from pandas import DataFrame


def stacked(summaries: list[dict[str, Any]]) -> dict[str, Any]:
    """The same keys, with an array over the frames in place of each number."""
    if not summaries:
        return {}
    series: dict[str, Any] = {}
    for key, first in summaries[0].items():
        values = [summary[key] for summary in summaries]
        series[key] = stacked(values) if isinstance(first, dict) else np.array(values)
    return series


def table(frames: np.ndarray, times: np.ndarray, series: dict[str, Any], clock: str | None) -> "DataFrame":
    """The time series as a DataFrame, with one row per frame. Its ``attrs`` keep what the times are, for plots."""
    from pandas import DataFrame, Index

    rows = DataFrame({"time": times, **flattened(series)}, index=Index(frames, name="frame"))
    rows.attrs["clock"] = clock
    return rows


def rows_of_frames(frames: np.ndarray, times: np.ndarray, n_rows: Any, columns: dict[str, Any]) -> "DataFrame":
    """A table that has `n_rows` rows for each frame, with the frame's number and time before the other columns."""
    from pandas import DataFrame

    return DataFrame({"frame": np.repeat(frames, n_rows), "time": np.repeat(times, n_rows), **columns})
