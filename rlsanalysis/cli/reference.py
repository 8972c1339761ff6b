"""Read what the flag --reference names, before the frames are read."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from rlsanalysis.defects.reference import Reference
from rlsanalysis.io.arguments.reference import checked_frame_number, reference_of
from rlsanalysis.io.arguments.selection import SnapshotSelector
from rlsanalysis.io.opening.inputs import open_source


def reference_named(name: int | str, given: dict[str, Any]) -> Reference:
    """Read a frame of the trajectory or another file, with those of the command's flags that apply to it."""
    with contextlib.ExitStack() as stack:
        source = open_source(given["files"], given["format"], given["pbc"], given["cell"], None, given["dimensions"])
        stack.callback(source.close)
        selector = SnapshotSelector(source.topology() if given["only"] else None)
        if isinstance(name, int):
            number = checked_frame_number(name, len(source))
            title = f"frame {number}"
        else:
            source = open_source([name])
            stack.callback(source.close)
            number = 0
            title = Path(name).name
        snapshot = source.read(number)
        if given["only"] is not None:
            snapshot = snapshot.traceable_subset(selector.mask(snapshot, given["only"]))
        return replace(reference_of(snapshot, title), paths=source.paths)
