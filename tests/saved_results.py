"""Write one small results file for each method, and note what each holds without using `load_results`.

When the format's version is raised, run this once with the release that first writes it::

    python tests/saved_results.py tests/data/saved/version_N
"""

import json
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path

import interface
import numpy as np


def digest(values):
    """Time series in full, and of each frame's array the dtype, the shape and a checksum."""
    if isinstance(values, Mapping):
        return {name: digest(series) for name, series in values.items()}
    if np.ndim(values[0]) == 0:
        return np.asarray(values).tolist()
    return [f"{array.dtype} {array.shape} {zlib.crc32(array.tobytes()):08x}" for array in values]


def _save_analysis(name, path):
    """The expected values are the analysis's own results. Those that it derives from the others are not saved."""
    analysis = interface.run_analysis(name)
    analysis.save(path)
    results = {**analysis.results, "frames": analysis.frames, "times": analysis.times}
    return {key: digest(values) for key, values in results.items() if key not in ("per_frame", "pooled")}


def _save_command(case, path):
    """The expected time series are those that the command printed, and the arrays are as NumPy reads them."""
    frames = [json.loads(line) for line in interface.run_command(case, "--json", "--output", path)]
    expected = {}
    for key, first in frames[0].items():
        if isinstance(first, dict):
            expected[key] = {name: [frame[key][name] for frame in frames] for name in first}
        else:
            expected[key] = [frame[key] for frame in frames]
    expected["frames"] = expected.pop("frame")
    expected["times"] = expected.pop("time")
    with np.load(path) as archive:
        names = [member.removeprefix("frames/1/") for member in archive.files if member.startswith("frames/1/")]
        names.remove("summary")
        for name in names:
            expected[name] = digest([archive[f"frames/{row}/{name}"] for row in range(len(frames))])
    return expected


def save_all(folder):
    folder.mkdir()
    expected = {}
    for name in interface.ANALYSES:
        expected[f"class_{name}"] = _save_analysis(name, folder / f"class_{name}.npz")
    for case in interface.COMMAND_LINES:
        expected[f"command_{case}"] = _save_command(case, folder / f"command_{case}.npz")
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    # A results file names its input, so give that by a path that is the same on every machine.
    interface.SAMPLE = interface.SAMPLE.relative_to(Path.cwd())
    save_all(Path(sys.argv[1]))
