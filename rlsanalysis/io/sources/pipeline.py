"""The source for an OVITO pipeline."""

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

from rlsanalysis.errors import InputError
from rlsanalysis.io.objects.arrays import unstated_boundaries
from rlsanalysis.io.objects.ovito_data import columns_of_data, snapshot_of_data
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.sources.source import Source

# Only computing a frame tells how many atoms its modifiers leave.
_UNKNOWN_COUNT = -1


class PipelineSource(Source):
    """Computes a frame when it is asked for. Its atoms are sorted by id, as those of a file are."""

    name = "the OVITO pipeline"
    states_periodicity = True
    reads_columns = True
    can_be_pickled = False

    def __init__(self, pipeline: Any, needs_a_cell: bool) -> None:
        self._needs_a_cell = needs_a_cell
        self._pipeline = pipeline
        self.paths = _files_of(pipeline)
        self.atom_counts = [_UNKNOWN_COUNT] * pipeline.num_frames

    def _read(self, index: int) -> Snapshot:
        data = self._pipeline.compute(index)
        snapshot = snapshot_of_data(data)
        if self._needs_a_cell and data.cell is None:
            raise unstated_boundaries()
        if self.keeps_columns:
            snapshot = replace(snapshot, columns=columns_of_data(data))
        return snapshot.sorted_by_id()

    def __getstate__(self) -> NoReturn:
        raise InputError(
            "An OVITO pipeline cannot be copied or sent to another process, as a parallel backend needs. Use the "
            "serial backend, which still uses every core, or call universe.transfer_to_memory() first."
        )


def _files_of(pipeline: Any) -> tuple[Path, ...]:
    """The local files that a pipeline reads, so that no output replaces one."""
    from urllib.request import url2pathname  # which is slow to import

    names = getattr(getattr(pipeline, "source", pipeline), "source_path", ())
    urls = map(urlsplit, [names] if isinstance(names, str) else names)
    patterns = [url2pathname(url.path) for url in urls if url.scheme == "file"]
    # OVITO's only wildcard is the asterisk.
    escaped = ["*".join(map(glob.escape, pattern.split("*"))) for pattern in patterns]
    return tuple(Path(name).absolute() for pattern in escaped for name in sorted(glob.glob(pattern)))
