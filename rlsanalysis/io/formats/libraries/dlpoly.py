"""What the libraries leave out of DL_POLY's files."""

from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, OPEN, PERIODIC, Snapshot, decode
from rlsanalysis.io.text.numbers import checked_numbers, header_number

# By DL_POLY's key "imcon". Its other keys stand for cells that are not parallelepipeds.
_PERIODICITY = {0: OPEN, 1: PERIODIC, 2: PERIODIC, 3: PERIODIC, 6: (True, True, False)}


def history_boxes(path: Path) -> list[Snapshot]:
    """The cell, periodicity, timestep and time of each frame of a HISTORY file whose header is whole."""
    boxes = []
    with path.open("rb") as file:
        file.readline()  # the title
        for line in file:
            words = decode(line).split() if line.startswith(b"timestep") else []
            if len(words) < 6:
                continue
            _, timestep, _, _, boundary_key, step_length, *elapsed = words
            imcon = int(boundary_key)
            if imcon not in _PERIODICITY:
                raise InputError(f"the boundary key imcon={imcon} is not supported. Convert to a parallelepiped.")
            cell = np.zeros((3, 3))
            if imcon:
                vectors = [file.readline().split()[:3] for _ in range(3)]
                if len(vectors[2]) < 3:
                    break
                cell = checked_numbers(np.array(vectors), "a component of the cell")
            step = int(timestep)
            if elapsed:
                time = header_number(elapsed[0], "the time")
            else:  # old versions do not write it
                time = step * header_number(step_length, "the length of a step")
            boxes.append(Snapshot(NO_ATOMS, cell, _PERIODICITY[imcon], timestep=step, time=time))
    return boxes


def check_config_count(path: Path, n_found: int) -> None:
    """Refuse a CONFIG file with fewer atoms than its header states. Old versions state no number."""
    with path.open("rb") as file:
        file.readline()  # the title
        words = file.readline().split()
    if len(words) > 2 and words[2].isdigit() and int(words[2]) > n_found:
        raise InputError(f"the header claims {int(words[2])} atoms, but {n_found} follow. Copy the file again.")
