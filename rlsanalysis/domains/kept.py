"""Let a result remember its atoms as they were when it was computed, so that it can be drawn."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame


class KeptAtoms(NamedTuple):
    """Copies of what the user passed, which stay as they are when the simulation goes on."""

    frame: Frame
    selected: np.ndarray | None
    columns: dict[str, np.ndarray]
    """The input's other per-atom values, by name."""


class KeepsAtoms:
    """A base for such results. The public functions fill it in, and runs over a trajectory spare the copies."""

    _kept: KeptAtoms

    def _keep(self, frame: Frame, selected: np.ndarray | None, columns: dict[str, np.ndarray]) -> None:
        copied = frame.moved_to(frame.positions.copy())._replace(origin=frame.origin.copy())
        vars(self)["_kept"] = KeptAtoms(copied, None if selected is None else selected.copy(), columns)  # it is frozen
