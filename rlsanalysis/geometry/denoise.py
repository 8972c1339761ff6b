"""Take the thermal motion out of one frame, by geometry alone.

Heat spoils a graph when a second neighbour comes as near as a first. Each atom is therefore pushed away from
those that are too close, for a few damped steps: far too few for anything to diffuse or to crystallise. Every
length is relative to the local neighbour distance, so phases of different density and strain need no care.
Diamond and simple cubic lattices have forces of their own, in `open_lattices`.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.geometry.open_lattices import open_push
from rlsanalysis.geometry.packing import CLOSE_PACKED
from rlsanalysis.geometry.phases import Span
from rlsanalysis.geometry.search import Shell, measure, new_shell, offsets_to
from rlsanalysis.geometry.surroundings import searched, surroundings_from
from rlsanalysis.geometry.survey import Survey, survey
from rlsanalysis.geometry.whole import moved
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, load, maximum, minimum, square_root, take, total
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


class Denoised(NamedTuple):
    """A frame without its thermal motion."""

    frame: Frame
    span: Span
    """How far its atoms looked for their neighbours, which suits the new positions too."""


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
    now = _with_own_coordinates(grid)
    before = _with_own_coordinates(grid)
    images = np.flatnonzero(grid.home != np.arange(n_slots, dtype=grid.home.dtype))
    open_slots = np.flatnonzero((local.mobility > 0) & (local.packing != CLOSE_PACKED))

    def advance_open(begin: int, end: int) -> None:
        _advance_open(grid, now, before, neighbor_slots, local, open_slots[begin:end], new_shell(grid))

    for _ in range(_N_STEPS):
        over_range(partial(_advance_close_packed, now, before, neighbor_slots, local), n_slots, n_threads)
        if len(open_slots):
            over_range(advance_open, len(open_slots), n_threads)
        now, before = before, now
        over_range(partial(_move_images, grid, now, images), len(images), n_threads, 4 * LIGHT_CHUNK)
    positions = np.empty_like(frame.positions)
    place = partial(_place_atoms, grid, now, frame.lattice.axes * grid.unit, frame.positions, positions)
    over_range(place, n_slots, n_threads, LIGHT_CHUNK)
    return Denoised(moved(frame, positions), span)


def _with_own_coordinates(grid: Grid) -> Grid:
    return grid._replace(x=grid.x.copy(), y=grid.y.copy(), z=grid.z.copy())


@step
def _push_per_length(length: Any, spacing: Any) -> Any:
    """How hard close-packed neighbours repel, over their distance.

    The spacing is multiplied through, which leaves a single division in the hottest loop of denoising.
    """
    overlap = maximum(spacing * _RANGE - length, 0.0)
    push = minimum(overlap * overlap * (0.5 / (_RANGE - 1)), spacing * spacing * _STRONGEST_PUSH)
    return push / (spacing * length)


@step
def _pair_spacings(neighbor_slots: np.ndarray, local: Survey, slot: int) -> Any:
    """The spacing of each pair that an atom forms with its 16 nearest."""
    own_spacing = local.spacing[slot]
    their_spacing = take(local.spacing, load(neighbor_slots, slot * WIDTH))
    return minimum((their_spacing + own_spacing) * 0.5, own_spacing * _MOST_PAIR_SPACING)


@step
def _take_step(now: np.ndarray, before: np.ndarray, slot: int, move: np.float32) -> None:
    """Overwrite one coordinate of the step before with that of the next, keeping some of its velocity."""
    velocity = np.int32(now[slot] - before[slot])
    before[slot] = now[slot] + np.int32(np.rint(_MOMENTUM * np.float32(velocity) + move))


@kernel
def _advance_close_packed(
    now: Grid, before: Grid, neighbor_slots: np.ndarray, local: Survey, begin: int, end: int
) -> None:
    """Overwrite the close-packed atoms' positions of the step before with those of the next."""
    for slot in range(max(begin, 0), end):
        if local.mobility[slot] == 0 or local.packing[slot] != CLOSE_PACKED:
            continue
        bonds = offsets_to(now, slot, neighbor_slots, slot * WIDTH, WIDTH)
        spacing = _pair_spacings(neighbor_slots, local, slot)
        weight = _push_per_length(maximum(square_root(dot(bonds, bonds)), 1.0), spacing)
        # The neighbours that a surface atom lacks would have pushed it inwards. Without that, surfaces swell.
        hold = _USUAL_PUSH * local.spacing[slot]
        size = _STEP * local.mobility[slot]
        _take_step(now.x, before.x, slot, size * (hold * local.inward[slot, 0] - total(weight * bonds[0])))
        _take_step(now.y, before.y, slot, size * (hold * local.inward[slot, 1] - total(weight * bonds[1])))
        _take_step(now.z, before.z, slot, size * (hold * local.inward[slot, 2] - total(weight * bonds[2])))


@kernel
def _advance_open(
    start: Grid, now: Grid, before: Grid, neighbor_slots: np.ndarray, local: Survey, slots: np.ndarray, shell: Shell
) -> None:
    """The same for some slots with fourfold or sixfold packing."""
    for slot in slots:
        measure(now, slot, neighbor_slots, slot * WIDTH, int64(WIDTH), shell)
        spacing = _pair_spacings(neighbor_slots, local, slot)
        distance = maximum(square_root(load(shell.r2, 0)), 1.0) / spacing
        weight = open_push(shell, distance, spacing, local.packing[slot]) / distance
        x, y, z = _displacement(start, now, slot)
        size = -_STEP * local.mobility[slot]
        _take_step(now.x, before.x, slot, size * (_TETHER * np.float32(x) + total(weight * load(shell.x, 0))))
        _take_step(now.y, before.y, slot, size * (_TETHER * np.float32(y) + total(weight * load(shell.y, 0))))
        _take_step(now.z, before.z, slot, size * (_TETHER * np.float32(z) + total(weight * load(shell.z, 0))))


@step
def _displacement(start: Grid, now: Grid, slot: int) -> tuple[np.int32, np.int32, np.int32]:
    """How far an atom has moved, in grid units."""
    return (
        np.int32(now.x[slot] - start.x[slot]),
        np.int32(now.y[slot] - start.y[slot]),
        np.int32(now.z[slot] - start.z[slot]),
    )


@kernel
def _move_images(start: Grid, now: Grid, images: np.ndarray, begin: int, end: int) -> None:
    """Displace each periodic image as its atom was displaced."""
    for slot in images[begin:end]:
        x, y, z = _displacement(start, now, int64(start.home[slot]))
        now.x[slot] = start.x[slot] + x
        now.y[slot] = start.y[slot] + y
        now.z[slot] = start.z[slot] + z


@kernel
def _place_atoms(
    start: Grid, now: Grid, axes: np.ndarray, old: np.ndarray, new: np.ndarray, begin: int, end: int
) -> None:
    """Add the displacements to the input's positions. The rows of `axes` are one grid unit along the grid's axes."""
    for slot in range(max(begin, 0), end):
        if start.home[slot] != slot:
            continue
        atom = start.atom[slot]
        x, y, z = _displacement(start, now, slot)
        for axis in range(3):
            new[atom, axis] = old[atom, axis] + (x * axes[0, axis] + y * axes[1, axis] + z * axes[2, axis])
