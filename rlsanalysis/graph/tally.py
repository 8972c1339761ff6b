"""Counts and coverage, and the way back from slots to atoms.

A structure covers its own atoms and their neighbours. Each coverage gets one bit of a byte, and each label the byte
of the coverages that it counts towards. An atom's coverages are then the union of those bytes over itself and its
neighbours. The standard coverages fill exactly one byte, and every eight more take another pass over the bonds.
"""

import functools
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import Bonds
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.graph.criteria import OTHER
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.structures import N_LABELS, Legend

_BITS_PER_BYTE = 8
_N_BYTE_VALUES = 2**_BITS_PER_BYTE
# Element [bit, value] is 1 if a byte with that value has that bit set.
_HAS_BIT = (np.arange(_N_BYTE_VALUES) >> np.arange(_BITS_PER_BYTE)[:, None]) & 1


class Covered(NamedTuple):
    """Which atoms each of a legend's coverages takes in."""

    names: list[str]
    packed: list[np.ndarray]
    """For every eight names, a byte per atom."""

    def atoms(self, name: str) -> np.ndarray:
        """A mask of the atoms that one coverage takes in."""
        byte, bit = divmod(self.names.index(name), _BITS_PER_BYTE)
        return (self.packed[byte] & (1 << bit)) != 0


class Tally(NamedTuple):
    """Results in the order of the atoms, and their totals over the selected atoms."""

    labels: np.ndarray
    coordination: np.ndarray
    covered: Covered
    counts: dict[str, int]
    """The number of atoms with each label."""
    coverage: dict[str, float]
    """The fraction of the atoms that each coverage takes in."""


class _PerAtom(NamedTuple):
    """What one pass writes for each atom."""

    labels: np.ndarray
    coordination: np.ndarray
    covered: np.ndarray


def tally(
    grid: Grid, bonds: Bonds, labels: np.ndarray, selected: np.ndarray | None, legend: Legend, n_threads: int
) -> Tally:
    """Collect and count the labels, which are given by home slot.

    `labels` is completed in place: images get their atom's label, and atoms that are not selected become "other".
    """
    chosen = np.empty(0, bool) if selected is None else selected
    over_range(functools.partial(_copy_to_images, grid, chosen, labels), len(labels), n_threads, LIGHT_CHUNK)

    def work(byte_of_label: np.ndarray, per_atom: _PerAtom, begin: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        n_with_label = np.zeros(N_LABELS, np.int64)
        n_with_byte = np.zeros(_N_BYTE_VALUES, np.int64)
        _collect(grid, bonds, labels, chosen, byte_of_label, begin, end, per_atom, n_with_label, n_with_byte)
        return n_with_label, n_with_byte

    atom_labels = np.empty(grid.n_atoms, np.int8)
    coordination = np.empty(grid.n_atoms, np.int32)
    covered = Covered(list(legend.coverages), [])
    n_covered: list[int] = []
    for byte_of_label in _bytes_of_labels(legend):
        per_atom = _PerAtom(atom_labels, coordination, np.empty(grid.n_atoms, np.uint8))
        chunks = over_range(functools.partial(work, byte_of_label, per_atom), len(labels), n_threads, LIGHT_CHUNK)
        n_with_label, n_with_byte = chunks[0]
        for more_with_label, more_with_byte in chunks[1:]:
            n_with_label += more_with_label
            n_with_byte += more_with_byte
        covered.packed.append(per_atom.covered)
        n_covered += _HAS_BIT.dot(n_with_byte).tolist()

    counts = {name: n_with_label.item(label) for label, name in legend.name_of.items()}
    n_selected = max(1, sum(counts.values()))
    coverage = {name: n_covered[index] / n_selected for index, name in enumerate(covered.names)}
    return Tally(atom_labels, coordination, covered, counts, coverage)


@functools.lru_cache(maxsize=64)
def _bytes_of_labels(legend: Legend) -> list[np.ndarray]:
    """For every eight coverages, each label's byte of those that it counts towards."""
    counts_towards = np.zeros((len(legend.coverages), N_LABELS), bool)
    for index, labels in enumerate(legend.coverages.values()):
        counts_towards[index, labels] = True
    return list(np.packbits(counts_towards, axis=0, bitorder="little"))


@kernel
def _copy_to_images(grid: Grid, selected: np.ndarray, labels: np.ndarray, begin: int, end: int) -> None:
    """Give each image its atom's label, and clear the labels outside the selection. An empty one selects all."""
    for slot in range(max(begin, 0), end):
        if len(selected) and not selected[grid.atom[slot]]:
            labels[slot] = OTHER
        elif grid.home[slot] != slot:
            labels[slot] = labels[grid.home[slot]]


@kernel
def _collect(
    grid: Grid,
    bonds: Bonds,
    labels: np.ndarray,
    selected: np.ndarray,
    byte_of_label: np.ndarray,
    begin: int,
    end: int,
    per_atom: _PerAtom,
    n_with_label: np.ndarray,
    n_with_byte: np.ndarray,
) -> None:
    """Write the per-atom results of a range of slots, and count the selected atoms by label and by coverages."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        label = np.uint8(labels[slot])
        covered = byte_of_label[label]
        entry = np.uint64(bonds.first[slot])
        last = entry + np.uint64(bonds.size[slot])
        while entry < last:
            covered |= byte_of_label[np.uint8(labels[np.uint32(bonds.slots[entry])])]
            entry += np.uint64(1)
        atom = grid.atom[slot]
        per_atom.labels[atom] = label
        per_atom.coordination[atom] = bonds.size[slot]
        per_atom.covered[atom] = covered
        if len(selected) == 0 or selected[atom]:
            n_with_label[label] += 1
            n_with_byte[covered] += 1
