"""Trajectories in the GROMOS-96 format, as GROMACS writes them. ASE reads single configurations only."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.errors import FIX_THE_FRAME
from rlsanalysis.io.formats.gromacs.box import ANGSTROMS_PER_NANOMETRE, cell_of_box
from rlsanalysis.io.snapshots.snapshot import NO_ATOMS, Snapshot, as_bytes, periodic_where_given
from rlsanalysis.io.sources.foreign import ForeignSource
from rlsanalysis.io.text.numbers import checked_numbers, header_number

# In a POSITION block, the residue's and the atom's numbers and names come before the coordinates.
_LABELS_WIDTH = 24
_NAME_COLUMNS = slice(12, 17)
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
        clock = Snapshot(NO_ATOMS)
        for block in filter(None, map(_filled_lines, blocks)):
            name = block[0].strip()
            if name == "TIMESTEP":
                step, time = block[1].split()
                clock = replace(clock, timestep=int(step), time=header_number(time, "the time"))
            elif name in ("POSITION", "POSITIONRED"):
                frames.append(_with_atoms(clock, block[1:], labelled=name == "POSITION"))
            elif name == "BOX" and frames:
                cell = _cell(" ".join(block[1:]))
                frames[-1] = replace(frames[-1], cell=cell, pbc=periodic_where_given(cell))
            elif name == "GENBOX":
                raise InputError("a GENBOX block belongs to GROMOS's own trajectories. Name the format trc.")
        if len(frames) > 1 and any(frames[-2].pbc) and not any(frames[-1].pbc):  # the last frame has lost its box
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
    """A snapshot that has only its timestep and time, filled with the atoms of a block."""
    start = _LABELS_WIDTH if labelled else 0
    words = [word for line in lines for word in line[start:].split()[:3]]
    if len(words) != 3 * len(lines):
        raise InputError(f"a row of positions has fewer than three coordinates. {FIX_THE_FRAME}")
    positions = checked_numbers(words, "a coordinate").reshape(len(lines), 3)
    species = as_bytes([line[_NAME_COLUMNS].strip() for line in lines]) if labelled else None
    return replace(clock, positions=positions * ANGSTROMS_PER_NANOMETRE, species=species)


def _cell(text: str) -> np.ndarray:
    values = text.split()
    if len(values) not in (3, 9):
        raise InputError(f"a BOX block has {len(values)} numbers. Give three or nine.")
    return cell_of_box(checked_numbers(values, "a component of the box"))
