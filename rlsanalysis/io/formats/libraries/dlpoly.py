"""What the libraries leave out of DL_POLY's files."""

from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import OPEN, PERIODIC, Snapshot

# By DL_POLY's key "imcon". Its other keys stand for cells that are not parallelepipeds.
_PERIODICITY = {0: OPEN, 1: PERIODIC, 2: PERIODIC, 3: PERIODIC, 6: (True, True, False)}


def history_boxes(path: Path) -> list[Snapshot]:
    """The cell, periodicity, timestep and time of each frame of a HISTORY file whose header is whole."""
    boxes = []
    with path.open("rb") as file:
        file.readline()  # the title
        for line in file:
            words = line.split() if line.startswith(b"timestep") else []
            if len(words) < 6:
                continue
            imcon = int(words[4])
            if imcon not in _PERIODICITY:
                raise InputError(f"the boundary key imcon={imcon} is not supported. Convert to a parallelepiped.")
            cell = np.zeros((3, 3))
            if imcon:
                vectors = [file.readline().split()[:3] for _ in range(3)]
                if len(vectors[2]) < 3:
                    break
                cell = np.array(vectors, float)
            step = int(words[1])
            time = float(words[6]) if len(words) > 6 else step * float(words[5])
            boxes.append(Snapshot(np.empty((0, 3)), cell, _PERIODICITY[imcon], timestep=step, time=time))
    return boxes


def check_config_count(path: Path, n_found: int) -> None:
    """Refuse a CONFIG file with fewer atoms than its header states. Old versions state no number."""
    with path.open("rb") as file:
        file.readline()
        words = file.readline().split()
    if len(words) > 2 and words[2].isdigit() and int(words[2]) > n_found:
        raise InputError(f"the header claims {int(words[2])} atoms, but {n_found} follow. Copy the file again.")
