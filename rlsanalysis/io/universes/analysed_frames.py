"""Tell which of a run's frames a Universe is at, even after its frames were renumbered.

A frame's number means something only together with its reader. `transfer_to_memory(step=2)` and `load_new` replace the
reader, and frame 1 is then another frame. So a reader gets a mark, which survives pickling, and the frames of any other
reader are recognised by their coordinates.
"""

import uuid
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError

Fingerprint = tuple[int, int]

_MARK = "_rlsanalysis_mark"
# About this many atoms go into a checksum. The rest are only added up, which is several times faster.
_N_SAMPLED = 256
# A message lists no more frames than this.
_MOST_LISTED = 6


class FrameNotAnalysedError(InputError):
    """Results were asked for in a frame that the run left out."""


def fingerprint(ts: Any) -> Fingerprint:
    """Two numbers that tell the positions and the box of a timestep from those of any other."""
    positions = np.asarray(ts.positions, np.float32)
    checksum = zlib.crc32(positions[:: 1 + len(positions) // _N_SAMPLED].tobytes())
    if ts.dimensions is not None:
        checksum = zlib.crc32(ts.dimensions.tobytes(), checksum)
    return checksum, int(positions.view(np.uint32).sum(dtype=np.uint32))


def _mark_of(reader: Any) -> str:
    """What tells a reader, and its pickled copies, from all others."""
    if _MARK not in vars(reader):
        vars(reader)[_MARK] = uuid.uuid4().hex
    return vars(reader)[_MARK]


class AnalysedFrames:
    """The frames of a run. A frame's *row* is its place in the run, and so in the results."""

    def __init__(self, reader: Any, numbers: Sequence[int], fingerprints: Sequence[Fingerprint], analysis: str) -> None:
        self.numbers = list(numbers)
        self._analysis = analysis
        self._mark = _mark_of(reader)
        self._fingerprints = list(fingerprints)
        self._row_by_fingerprint = {found: row for row, found in enumerate(fingerprints)}
        self._rows = {(self._mark, number): row for row, number in enumerate(numbers)}

    def current_row(self, reader: Any) -> int:
        """The row of the frame that a reader is at."""
        mark = _mark_of(reader)
        number = reader.ts.frame
        if (mark, number) not in self._rows:
            self._rows[mark, number] = self._recognised(mark, number, fingerprint(reader.ts))
        return self._rows[mark, number]

    def rows_for(self, other: "AnalysedFrames") -> list[int]:
        """The row of each frame of another run."""
        rows = []
        for number, found in zip(other.numbers, other._fingerprints, strict=True):
            row = self._rows.get((other._mark, number))
            rows.append(self._recognised(other._mark, number, found) if row is None else row)
        return rows

    def _recognised(self, mark: str, number: int, found: Fingerprint) -> int:
        """The row of a frame whose number is not known to be one of the run's."""
        if mark == self._mark:
            raise FrameNotAnalysedError(
                f"Frame {number} was not analysed: {self._analysis} ran on {self._listed()}. Go to one of those, as in "
                "`for ts in universe.trajectory[analysis.frames]`, or run it on this frame too."
            )
        same_number = self._rows.get((self._mark, number))
        if same_number is not None and self._fingerprints[same_number] == found:  # frames may be exactly alike
            return same_number
        if found not in self._row_by_fingerprint:
            raise FrameNotAnalysedError(
                f"Frame {number} was not analysed: {self._analysis} ran on another trajectory, or before this one was "
                "replaced, and none of its frames had these coordinates. Run a new analysis of this trajectory."
            )
        return self._row_by_fingerprint[found]

    def _listed(self) -> str:
        """The frames' numbers, for a message."""
        words = [str(number) for number in self.numbers]
        if len(words) > _MOST_LISTED:
            words = [*words[: _MOST_LISTED - 2], "...", words[-1]]
        return f"frame {words[0]}" if len(words) == 1 else f"the frames {', '.join(words)}"
