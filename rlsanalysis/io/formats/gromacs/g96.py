"""Trajectories in the GROMOS-96 format, as GROMACS writes them. ASE reads single configurations only."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource

_ANGSTROM_PER_NM = 10
_LABELS_WIDTH = 24
_NAME_COLUMNS = slice(12, 17)
# The vector and the component for each number in a BOX block.
_BOX_ORDER = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1))
_BLOCK_END = re.compile(r"^END[ \t]*$", re.MULTILINE)


class G96Source(ForeignSource):
    """Each frame has a POSITION or POSITIONRED block, and may have a TIMESTEP before it and a BOX after it."""

    def __init__(self, path: Path) -> None:
        self._has_remainder = False
        super().__init__(path, "g96", text=True)

    def _open(self, path: Path) -> list[Snapshot]:
        *blocks, remainder = _BLOCK_END.split(path.read_text("utf-8", "replace"))
        self._has_remainder = bool(_filled_lines(remainder))
        frames: list[Snapshot] = []
        clock = Snapshot(np.empty((0, 3)))
        for block in filter(None, map(_filled_lines, blocks)):
            name = block[0].strip()
            if name == "TIMESTEP":
                step, time = block[1].split()
                clock = replace(clock, timestep=int(step), time=float(time))
            elif name in ("POSITION", "POSITIONRED"):
                frames.append(_with_atoms(clock, block[1:], labelled=name == "POSITION"))
            elif name == "BOX" and frames:
                cell = _cell(" ".join(block[1:]))
                frames[-1] = replace(frames[-1], cell=cell, pbc=periodic_where_given(cell))
            elif name == "GENBOX":
                raise InputError("a GENBOX block belongs to GROMOS's own trajectories. Name the format trc.")
        if len(frames) > 1 and any(frames[-2].pbc) and not any(frames[-1].pbc):
            self._has_remainder = True
            frames.pop()
        return frames

    def _count_atoms(self) -> list[int]:
        self.atom_counts = [len(frame.positions) for frame in self._reader]
        if self._has_remainder and self.atom_counts:
            self.warn_cut_short()
        return self.atom_counts

    def _read(self, index: int) -> Snapshot:
        return self._reader[index]


def _filled_lines(block: str) -> list[str]:
    return [line for line in block.split("\n") if line.strip() and not line.startswith("#")]


def _with_atoms(clock: Snapshot, lines: list[str], labelled: bool) -> Snapshot:
    start = _LABELS_WIDTH if labelled else 0
    positions = np.array([line[start:].split()[:3] for line in lines], float).reshape(len(lines), 3)
    species = as_bytes([line[_NAME_COLUMNS].strip() for line in lines]) if labelled else None
    return replace(clock, positions=positions * _ANGSTROM_PER_NM, species=species)


def _cell(text: str) -> np.ndarray:
    values = text.split()
    if len(values) not in (3, 9):
        raise InputError(f"a BOX block has {len(values)} numbers. Give three or nine.")
    cell = np.zeros((3, 3))
    for place, value in zip(_BOX_ORDER, values, strict=False):
        cell[place] = float(value) * _ANGSTROM_PER_NM
    return cell
