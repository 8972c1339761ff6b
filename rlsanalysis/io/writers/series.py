"""Turn one summary a frame into time series."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rlsanalysis.methods.method import flattened

if TYPE_CHECKING:
    from pandas import DataFrame


def stacked(summaries: list[dict[str, Any]]) -> dict[str, Any]:
    """The same keys, with an array over the frames in place of each number."""
    return {
        key: stacked([each[key] for each in summaries])
        if isinstance(value, dict)
        else np.array([each[key] for each in summaries])
        for key, value in (summaries[0] if summaries else {}).items()
    }


def table(frames: np.ndarray, times: np.ndarray, series: dict[str, Any]) -> "DataFrame":
    """One row a frame."""
    from pandas import DataFrame, Index

    return DataFrame({"time": times, **flattened(series)}, index=Index(frames, name="frame"))
