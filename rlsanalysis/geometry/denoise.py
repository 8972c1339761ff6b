"""Take the thermal motion out of one frame, by geometry alone.

Heat spoils a graph when a second neighbour comes as near as a first. Each atom is therefore pushed away from
those that are too close, for a few damped steps: far too few for anything to diffuse or to crystallise. Every
length is relative to the local neighbour distance, so phases of different density and strain need no care.
Diamond and simple cubic lattices have forces of their own, in `open_lattices`.

The steps spend their time on fetching the neighbours. So a slot's coordinates and its spacing, in whole grid units,
are kept together as one record. There are two arrays of those: `now`, and `before`, which each step overwrites.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK, PREFETCH_AHEAD, as_rows, times
from rlsanalysis.geometry.open_lattices import open_push
from rlsanalysis.geometry.packing import CLOSE_PACKED
from rlsanalysis.geometry.phases import Span
from rlsanalysis.geometry.search import Shell, new_shell
from rlsanalysis.geometry.surroundings import searched, surroundings_from
from rlsanalysis.geometry.survey import Survey, survey
from rlsanalysis.geometry.whole import moved
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    dot,
    empty_rows,
    lane_of,
    load,
    maximum,
    minimum,
    prefetch,
    square_root,
    store,
    to_floats,
)
from rlsanalysis.runtime.records import RECORD, as_record, load_record, nearest_ints, store_record, take_records, totals
from rlsanalysis.runtime.threads import over_range
from rlsanalysis.sharing import once

# More steps gain little in crystals, and slowly order liquids.
_N_STEPS = 10
# Heavy-ball descent is stable while step x stiffness < 2 (1 + momentum). The stiffest mode of a lattice is near 8.
_STEP = np.float32(0.17)
_MOMENTUM = np.float32(0.5)

# Close packing: a push that grows as the square of the overlap, with unit stiffness at the neighbour distance. A
# longer range or a linear push is a pressure under which fcc shears towards bcc; a shorter range lets bcc buckle.
_RANGE = np.float32(1.15)
_STRONGEST_PUSH = np.float32(0.5)
# The mean push of one neighbour: 0.075 at the neighbour distance, and a little more with thermal motion.
_USUAL_PUSH = np.float32(0.085)
# A pair's spacing is the mean of its atoms', but at most this many times that of the atom which is moved. Otherwise
# a gas would dent a crystal.
_MOST_PAIR_SPACING = np.float32(1.06)
# In an open lattice, a spring of this stiffness ties each atom to where it started. Without it, atoms that fit no
# lattice would keep drifting, and drag the crystal beside them along.
_TETHER = np.float32(0.25)
# The survey leaves the packing of images at this.
_NO_PACKING = 0
# Slots that go through the stages of a step together. Their scratch space fits the fastest cache.
_BATCH = 32


class Denoised(NamedTuple):
    """A frame without its thermal motion."""

    frame: Frame
    span: Span
    """How far its atoms looked for their neighbours, which suits the new positions too."""


class _Batch(NamedTuple):
    """One thread's scratch space: some slots, and for each a row about its 16 nearest."""

    slots: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    spacing: np.ndarray
    weight: np.ndarray
    """The distance at first, and then the push over the distance."""


def denoised_positions(frame: Frame, n_threads: int) -> np.ndarray:
    """New positions, each near the old one and in the same periodic image."""
    positions = once(denoised, frame, n_threads).frame.positions.view()
    positions.flags.writeable = True
    return positions


def denoised(frame: Frame, n_threads: int) -> Denoised:
    """The frame with its `denoised_positions`."""
    search, span = searched(frame, n_threads)
    grid, nearest = surroundings_from(search, span, noisy=True)
    del search
    local = survey(grid, nearest, n_threads)
    neighbor_slots = nearest.slots
    del nearest  # frees the distances
    n_slots = len(grid.home)
    now = empty_rows(RECORD * n_slots, np.int32)
    before = empty_rows(RECORD * n_slots, np.int32)
    over_range(partial(_fill_records, grid, local.spacing, now, before), n_slots, n_threads, LIGHT_CHUNK)
    images = np.flatnonzero(local.packing == _NO_PACKING)
    open_slots = np.flatnonzero((local.mobility > 0) & (local.packing != CLOSE_PACKED))

    def advance_close_packed(begin: int, end: int) -> None:
        batch = _Batch(np.empty(_BATCH, np.uint32), *empty_rows(5 * _BATCH * WIDTH, np.float32).reshape(5, -1))
        _advance_close_packed(now, before, neighbor_slots, local, begin, end, batch)

    def advance_open(begin: int, end: int) -> None:
        _advance_open(grid, now, before, neighbor_slots, local, open_slots[begin:end], new_shell(grid))

    for _ in range(_N_STEPS):
        over_range(advance_close_packed, n_slots, n_threads)
        if len(open_slots):
            over_range(advance_open, len(open_slots), n_threads)
        now, before = before, now
        over_range(partial(_move_images, grid.home, now, before, images), len(images), n_threads, LIGHT_CHUNK)
    positions = np.empty_like(frame.positions)
    place = partial(_place_atoms, grid, now, frame.lattice.axes * grid.unit, frame.positions, positions)
    over_range(place, n_slots, n_threads, LIGHT_CHUNK)
    return Denoised(moved(frame, positions), span)


@kernel
def _fill_records(grid: Grid, spacing: np.ndarray, now: np.ndarray, before: np.ndarray, begin: int, end: int) -> None:
    """Start a range of slots at rest."""
    for slot in range(np.uint64(begin), np.uint64(end)):
        record = as_record(grid.x[slot], grid.y[slot], grid.z[slot], np.int32(np.ceil(spacing[grid.home[slot]])))
        store_record(now, slot, record)
        store_record(before, slot, record)


@step
def _push_per_length(length: Any, spacing: Any) -> Any:
    """How hard close-packed neighbours repel, over their distance.

    The spacing is multiplied through, which leaves a single division in the hottest loop of denoising.
    """
    overlap = maximum(spacing * _RANGE - length, 0.0)
    push = minimum(overlap * overlap * (0.5 / (_RANGE - 1)), spacing * spacing * _STRONGEST_PUSH)
    return push / (spacing * length)


@step
def _bonds_and_spacings(now: np.ndarray, neighbor_slots: np.ndarray, slot: int) -> tuple[Any, Any]:
    """The vectors from an atom to its 16 nearest, and the spacing of each of those pairs."""
    x, y, z, their_spacing = take_records(now, neighbor_slots, slot * WIDTH)
    own = np.uint64(slot * RECORD)
    bonds = (to_floats(x - now[own]), to_floats(y - now[own + np.uint64(1)]), to_floats(z - now[own + np.uint64(2)]))
    own_spacing = np.float32(now[own + np.uint64(3)])
    return bonds, minimum((to_floats(their_spacing) + own_spacing) * 0.5, own_spacing * _MOST_PAIR_SPACING)


@step
def _take_step(now: np.ndarray, before: np.ndarray, slot: int, move: Any) -> None:
    """Overwrite an atom's position of the step before with that of the next, keeping some of its velocity."""
    position = load_record(now, slot)
    velocity = to_floats(position - load_record(before, slot))
    store_record(before, slot, position + nearest_ints(_MOMENTUM * velocity + move))


@kernel
def _advance_close_packed(
    now: np.ndarray, before: np.ndarray, neighbor_slots: np.ndarray, local: Survey, begin: int, end: int, batch: _Batch
) -> None:
    """Overwrite the close-packed atoms' positions of the step before with those of the next.

    One atom's step is a long chain of results that wait for each other. Short loops let several atoms overlap.
    """
    for first in range(begin, end, _BATCH):
        n_atoms = 0
        for slot in range(np.uint64(first), np.uint64(min(first + _BATCH, end))):
            if local.mobility[slot] == 0 or local.packing[slot] != CLOSE_PACKED:
                continue
            bonds, spacing = _bonds_and_spacings(now, neighbor_slots, int64(slot))
            row = n_atoms * WIDTH
            store(batch.x, row, bonds[0])
            store(batch.y, row, bonds[1])
            store(batch.z, row, bonds[2])
            store(batch.spacing, row, spacing)
            batch.slots[np.uint64(n_atoms)] = slot
            n_atoms += 1
        for row in range(0, n_atoms * WIDTH, WIDTH):
            bonds = (load(batch.x, row), load(batch.y, row), load(batch.z, row))
            store(batch.weight, row, maximum(square_root(dot(bonds, bonds)), 1.0))
        for row in range(0, n_atoms * WIDTH, WIDTH):
            store(batch.weight, row, _push_per_length(load(batch.weight, row), load(batch.spacing, row)))
        for atom in range(np.uint64(n_atoms)):
            row = int64(atom) * WIDTH
            weight = load(batch.weight, row)
            push = totals(weight * load(batch.x, row), weight * load(batch.y, row), weight * load(batch.z, row))
            _yield_to(push, now, before, local, batch.slots[atom])


@step
def _yield_to(push: Any, now: np.ndarray, before: np.ndarray, local: Survey, slot: int) -> None:
    """Move a close-packed atom away from its neighbours."""
    # The neighbours that a surface atom lacks would have pushed it inwards. Without that, surfaces swell.
    hold = _USUAL_PUSH * local.spacing[slot]
    inward = as_record(local.inward[slot, 0], local.inward[slot, 1], local.inward[slot, 2], 0)
    _take_step(now, before, int64(slot), _STEP * local.mobility[slot] * (hold * inward - push))


@kernel
def _advance_open(
    start: Grid,
    now: np.ndarray,
    before: np.ndarray,
    neighbor_slots: np.ndarray,
    local: Survey,
    slots: np.ndarray,
    shell: Shell,
) -> None:
    """The same for some slots with fourfold or sixfold packing."""
    for slot in slots:
        bonds, spacing = _bonds_and_spacings(now, neighbor_slots, slot)
        r2 = dot(bonds, bonds)
        store(shell.x, 0, bonds[0])
        store(shell.y, 0, bonds[1])
        store(shell.z, 0, bonds[2])
        store(shell.r2, 0, r2)
        distance = maximum(square_root(r2), 1.0) / spacing
        weight = open_push(shell, distance, spacing, local.packing[slot]) / distance
        push = totals(weight * bonds[0], weight * bonds[1], weight * bonds[2])
        tether = _TETHER * to_floats(_displacement(start, now, slot))
        _take_step(now, before, slot, -_STEP * local.mobility[slot] * (tether + push))


@step
def _displacement(start: Grid, now: np.ndarray, slot: int) -> Any:
    """How far an atom has moved, in grid units, as a record that ends in zero."""
    position = load_record(now, slot)
    return position - as_record(start.x[slot], start.y[slot], start.z[slot], lane_of(position, 3))


@kernel
def _move_images(
    home: np.ndarray, now: np.ndarray, before: np.ndarray, images: np.ndarray, begin: int, end: int
) -> None:
    """Let each periodic image take the step that its atom has just taken."""
    for slot in images[begin:end]:
        move = load_record(now, home[slot]) - load_record(before, home[slot])
        store_record(now, slot, load_record(before, slot) + move)


@kernel
def _place_atoms(
    start: Grid, now: np.ndarray, axes: np.ndarray, old: np.ndarray, new: np.ndarray, begin: int, end: int
) -> None:
    """Add the displacements to the input's positions. The rows of `axes` are one grid unit along the grid's axes."""
    rows = as_rows(axes)
    for slot in range(max(begin, 0), end):
        coming = start.atom[min(slot + PREFETCH_AHEAD, end - 1)]
        prefetch(old, 3 * coming)
        prefetch(new, 3 * coming)
        if start.home[slot] != slot:
            continue
        atom = start.atom[slot]
        moved_by = _displacement(start, now, slot)
        move = times((lane_of(moved_by, 0), lane_of(moved_by, 1), lane_of(moved_by, 2)), rows)
        for axis in range(3):
            new[atom, axis] = old[atom, axis] + move[axis]
