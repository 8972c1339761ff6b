"""Sort atoms and images into bins, so that an atom's neighbours lie in nine short runs of memory.

A place in the sorted order is a *slot*. Kernels work on slots throughout, and translate to atoms at the end.

Bins are numbered along x, then y, then z, and that number is their *key*. A counting sort by key gives the slots and a
table of where each bin starts. Two things keep that table small when most of space is empty. Empty stretches of an
axis get no bins. And if there are still too many, one entry stands for 2**shift keys, among which a search bisects.
"""

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.images import LIGHT_CHUNK, PREFETCH_AHEAD, REACH, Points, padded_points
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, prefetch
from rlsanalysis.runtime.threads import over_range

#: Bins are one reach wide along y and z. Narrower bins along x trim each run and cost nothing to look up.
X_BINS = 2
_BIN_WIDTHS = (REACH / X_BINS, REACH, REACH)
# Empty bins on each side, so that no look-up leaves the table.
_PADDING = (X_BINS, 1, 1)
# The table of bins may have this many entries per point, which costs about as much memory as the points do.
_MOST_BINS_PER_POINT = 6
# A table of this size is cheap however few points there are.
_BINS_ALWAYS_ALLOWED = 16_384
# Keys, and coordinates on their way to int32, are held in int64 and stay below this.
_LARGEST_INTEGER = 2**62
# Entries in the memory of layers that were seen last. It must be a power of two.
_RECENT_LAYERS = 4096
# The counting sort counts each entry's points this many places further on. See `_counting_sort`.
_COUNT_AHEAD = 2


class Grid(NamedTuple):
    """Atoms and images in slot order."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    """Grid units modulo 2**32. The int32 difference of two nearby slots wraps round to the true one."""
    atom: np.ndarray
    """The atom that a slot holds, or holds an image of."""
    home: np.ndarray
    """The slot of that atom itself; home[slot] == slot unless the slot holds an image."""
    key: np.ndarray
    """The number of each slot's bin, ascending."""
    start: np.ndarray
    """The first slot whose key >> shift is at least the index."""
    shift: int
    """Above 0 only if there are too many empty bins to give each an entry in `start`."""
    row_stride: int
    """The difference in key between two bins that are adjacent along y."""
    plane_stride: int
    """The same along z."""
    fullest: int
    """No bin holds more slots than this."""
    n_atoms: int
    unit: float
    """The length of one grid unit."""


class _Layers(NamedTuple):
    """How one coordinate maps to a bin index, skipping the empty stretches between occupied ones."""

    begins: np.ndarray
    """The coordinate at which each occupied stretch begins."""
    first_bins: np.ndarray
    """The index of each stretch's first bin."""
    bins_per_unit: float
    n_bins: int


def build_grid(frame: Frame, reach: float, n_threads: int) -> Grid:
    """Prepare a frame for finding everything within `reach` of each atom."""
    if frame.part is not None:
        frame.part.council.note_reach(reach)
    points = padded_points(frame, reach, n_threads)
    n_points = frame.n_atoms + len(points.images)
    allowed = _MOST_BINS_PER_POINT * n_points + _BINS_ALWAYS_ALLOWED
    layers = _bin_layers(points, allowed)
    n_x, n_y, n_z = (axis.n_bins for axis in layers)
    n_bins = n_x * n_y * n_z
    if n_bins >= _LARGEST_INTEGER:
        raise InputError(f"A cutoff of {reach:g} is far below the spacing of the atoms. Give it in their length unit.")
    shift = ((n_bins - 1) // allowed).bit_length()

    keys, slot_of, point_in = _in_one_block(n_points, np.int64, np.uint32, np.uint32)
    over_range(partial(_find_keys, points, layers, keys), n_points, n_threads, LIGHT_CHUNK)
    start = np.zeros((n_bins >> shift) + 1 + _COUNT_AHEAD, np.int32)
    fullest = _counting_sort(keys, shift, start, slot_of, point_in)
    if shift:  # the counting sort has not ordered the keys that share an entry
        point_in[:] = np.argsort(keys, kind="stable")
        slot_of[point_in] = np.arange(n_points)

    key, x, y, z, atom, home = _in_one_block(n_points + WIDTH, np.int64, *[np.int32] * 3, np.uint32, np.uint32)
    grid = Grid(
        x=x,
        y=y,
        z=z,
        atom=atom[:n_points],
        home=home[:n_points],
        key=key[:n_points],
        start=start,
        shift=shift,
        row_stride=n_x,
        plane_stride=n_x * n_y,
        fullest=fullest,
        n_atoms=frame.n_atoms,
        unit=reach / REACH,
    )
    over_range(partial(_fill_slots, points, keys, slot_of, point_in, grid), n_points, n_threads, LIGHT_CHUNK)
    return grid


def _in_one_block(length: int, *types: type) -> list[np.ndarray]:
    """Empty arrays of one length. NumPy asks for huge pages for a large block, which spares most page faults."""
    sizes = [length * np.dtype(kind).itemsize for kind in types]
    block = np.empty(sum(sizes), np.uint8)
    ends = itertools.accumulate(sizes)
    return [block[end - size : end].view(kind) for kind, size, end in zip(types, sizes, ends, strict=True)]


def to_atom_order(grid: Grid, by_slot: np.ndarray) -> np.ndarray:
    """Rearrange values that were stored at the atoms' home slots."""
    slots = home_slots(grid)
    by_atom = np.empty((grid.n_atoms, *by_slot.shape[1:]), by_slot.dtype)
    by_atom[grid.atom[slots]] = by_slot[slots]
    return by_atom


def home_slots(grid: Grid) -> np.ndarray:
    """The slots that hold atoms rather than images, ascending."""
    return np.flatnonzero(grid.home == np.arange(len(grid.home), dtype=np.uint32))


def _bin_layers(points: Points, allowed: int) -> tuple[_Layers, ...]:
    """Bins along each axis. Gaps are cut out, longest axis first, until the table is small or none are left."""
    layers = [_whole_axis(axis, points.low[axis], points.high[axis]) for axis in range(3)]
    for axis in sorted(range(3), key=lambda axis: -layers[axis].n_bins):
        if math.prod(each.n_bins for each in layers) <= allowed:
            break
        layers[axis] = _occupied_stretches(axis, points)
    return tuple(layers)


def _whole_axis(axis: int, low: float, high: float) -> _Layers:
    """Bins from the lowest coordinate to the highest, as one stretch.

    Every stretch begins at a multiple of the reach, so any subset of the atoms has its slots in the same order.
    """
    low = REACH * np.floor(low / REACH)
    width = _BIN_WIDTHS[axis]
    padding = _PADDING[axis]
    n_bins = int((high - low) / width) + 1 + 2 * padding
    return _Layers(np.array([low]), np.array([padding]), 1 / width, n_bins)


def _occupied_stretches(axis: int, points: Points) -> _Layers:
    """Bins for each run of layers that hold points, with padding between the runs."""
    width = _BIN_WIDTHS[axis]
    found = np.empty(len(points.atoms) + len(points.images))
    n_found = _occupied_layers(points, axis, np.full(_RECENT_LAYERS, np.nan), found)
    occupied = np.unique(found[:n_found])
    before_gaps = np.flatnonzero(np.diff(occupied) > 1)
    begins = REACH * occupied[np.append(0, before_gaps + 1)]
    ends = REACH * (occupied[np.append(before_gaps, -1)] + 1)
    n_bins = ((ends - begins) / width).astype(np.int64) + 1
    first_bins = np.cumsum(np.append(0, n_bins) + _PADDING[axis])
    return _Layers(begins, first_bins[:-1], 1 / width, int(first_bins[-1]))


@step
def _bin_index(layers: _Layers, coordinate: float) -> int:
    """The bin of a coordinate along one axis. Its stretch is found by bisection."""
    low = 0
    high = len(layers.begins)
    while high - low > 1:
        middle = (low + high) // 2
        if layers.begins[middle] <= coordinate:
            low = middle
        else:
            high = middle
    return layers.first_bins[low] + int((coordinate - layers.begins[low]) * layers.bins_per_unit)


@step
def _coordinates(points: Points, point: int) -> Vector:
    """The coordinates of a point, in a numbering that has the atoms first and then the images."""
    if point < len(points.atoms):
        return points.atoms[point, 0], points.atoms[point, 1], points.atoms[point, 2]
    image = point - len(points.atoms)
    return points.images[image, 0], points.images[image, 1], points.images[image, 2]


@kernel
def _occupied_layers(points: Points, axis: int, recent: np.ndarray, found: np.ndarray) -> int:
    """List the layers, one reach thick, that hold points. `recent` keeps out nearly all repeats."""
    n_found = 0
    for coordinates in (points.atoms, points.images):
        for point in range(len(coordinates)):
            layer = np.floor(coordinates[point, axis] / REACH)
            entry = np.uint64(_low_bits(layer) & (_RECENT_LAYERS - 1))
            if recent[entry] != layer:
                recent[entry] = layer
                found[n_found] = layer
                n_found += 1
    return n_found


@kernel
def _find_keys(points: Points, layers: tuple[_Layers, ...], keys: np.ndarray, begin: int, end: int) -> None:
    """Write the key of each point in a range."""
    along_x, along_y, along_z = layers
    for point in range(max(begin, 0), end):
        x, y, z = _coordinates(points, point)
        row = _bin_index(along_z, z) * along_y.n_bins + _bin_index(along_y, y)
        keys[point] = row * along_x.n_bins + _bin_index(along_x, x)


@kernel
def _counting_sort(keys: np.ndarray, shift: int, start: np.ndarray, slot_of: np.ndarray, point_in: np.ndarray) -> int:
    """Order the points by key >> shift, fill `start`, and return the largest count.

    Entry k is counted in start[k + 2], so that after summing start[k + 1] is its first slot. That serves as its cursor
    while the points are placed, and ends as the first slot of entry k + 1.
    """
    for point in range(len(keys)):
        start[np.uint64((keys[point] >> shift) + _COUNT_AHEAD)] += 1
    fullest = 0
    running = 0
    for index in range(len(start)):
        fullest = max(fullest, int64(start[index]))
        running += start[index]
        start[index] = running
    for point in range(len(keys)):
        cursor = np.uint64((keys[point] >> shift) + 1)
        slot = start[cursor]
        start[cursor] = slot + 1
        slot_of[point] = slot
        point_in[np.uint32(slot)] = point
    return fullest


@step
def _low_bits(coordinate: float) -> np.int32:
    """A whole number modulo 2**32."""
    largest = float(_LARGEST_INTEGER)
    return np.int32(int64(min(max(coordinate, -largest), largest)))


@kernel
def _fill_slots(
    points: Points, keys: np.ndarray, slot_of: np.ndarray, point_in: np.ndarray, grid: Grid, begin: int, end: int
) -> None:
    """Copy the points into a range of the grid's slots."""
    for slot in range(np.uint64(begin), np.uint64(end)):
        coming = int64(point_in[np.uint64(min(int64(slot) + PREFETCH_AHEAD, end - 1))])
        prefetch(points.atoms, 3 * coming)
        prefetch(points.atoms, 3 * coming + 2)
        prefetch(keys, coming)
        point = int64(point_in[slot])
        x, y, z = _coordinates(points, point)
        grid.x[slot] = _low_bits(x)
        grid.y[slot] = _low_bits(y)
        grid.z[slot] = _low_bits(z)
        grid.key[slot] = keys[point]
        if point < grid.n_atoms:
            grid.atom[slot] = point
            grid.home[slot] = slot
        else:
            atom = points.image_of[point - grid.n_atoms]
            grid.atom[slot] = atom
            grid.home[slot] = slot_of[atom]
