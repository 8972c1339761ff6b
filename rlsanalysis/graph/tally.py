"""Counts and coverage, and the way back from slots to atoms."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.structures import Structure

_N_LABELS = len(Structure)
_BIT_PATTERNS = np.arange(1 << _N_LABELS)
#: The labels, as bits, that count towards each coverage.
COVERAGE_BITS = {label.name.lower(): 1 << label for label in Structure if label}
COVERAGE_BITS["crystal"] = sum(COVERAGE_BITS.values()) - COVERAGE_BITS["ico"]
_COVERS = np.array([_BIT_PATTERNS & bits > 0 for bits in COVERAGE_BITS.values()], int)


class PerAtom(NamedTuple):
    """Results in the order of the atoms."""

    labels: np.ndarray
    coordination: np.ndarray
    covered_by: np.ndarray
    """Bit k is set if the atom, or one of its neighbours, has label k."""


def tally(
    grid: Grid, bonds: Bonds, labels: np.ndarray, selected: np.ndarray | None, n_threads: int
) -> tuple[PerAtom, np.ndarray, np.ndarray]:
    """Per-atom results, the count of each label and the atoms that each of COVERAGE_BITS covers.

    `labels` is by slot. Images get their atom's, and atoms that are not selected become "other" and are not counted.
    """
    n_atoms, n_slots = grid.n_atoms, len(labels)
    chosen = np.empty(0, bool) if selected is None else selected
    over_range(lambda a, b: _copy_to_images(grid, chosen, a, b, labels), n_slots, n_threads, LIGHT_CHUNK)
    per_atom = PerAtom(np.empty(n_atoms, np.int8), np.empty(n_atoms, np.int32), np.empty(n_atoms, np.uint8))

    def work(begin: int, end: int) -> np.ndarray:
        totals = np.zeros(_N_LABELS + len(_BIT_PATTERNS), np.int64)
        _collect(grid, bonds, labels, chosen, begin, end, per_atom, totals)
        return totals

    totals, *others = over_range(work, n_slots, n_threads, LIGHT_CHUNK)
    totals = sum(others, totals)
    return per_atom, totals[:_N_LABELS], _COVERS @ totals[_N_LABELS:]


@kernel
def _copy_to_images(grid: Grid, selected: np.ndarray, begin: int, end: int, labels: np.ndarray) -> None:
    for slot in range(max(begin, 0), end):
        if len(selected) and not selected[grid.atom[slot]]:
            labels[slot] = 0
        elif grid.home[slot] != slot:
            labels[slot] = labels[grid.home[slot]]


@kernel
def _collect(
    grid: Grid,
    bonds: Bonds,
    labels: np.ndarray,
    selected: np.ndarray,
    begin: int,
    end: int,
    per_atom: PerAtom,
    totals: np.ndarray,
) -> None:
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        atom, label, count = grid.atom[slot], labels[slot], bonds.size[slot]
        covered_by = 1 << label
        entry = np.uint64(bonds.first[slot])
        last = entry + np.uint64(count)
        while entry < last:
            covered_by |= 1 << labels[np.uint32(bonds.slots[entry])]
            entry += np.uint64(1)
        per_atom.labels[atom], per_atom.coordination[atom], per_atom.covered_by[atom] = (label, count, covered_by)
        if len(selected) == 0 or selected[atom]:
            totals[label] += 1
            totals[_N_LABELS + covered_by] += 1
