"""Take the thermal motion out of one frame, by geometry alone.

Heat spoils a graph when a second neighbour comes as near as a first. Each atom is therefore pushed away from
those that are too close, for a few damped steps: far too few for anything to diffuse or to crystallise. Every
length is relative to the local neighbour distance, so phases of different density and strain need no care.
"""

from functools import partial
from typing import Any

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.geometry.search import offsets_to
from rlsanalysis.geometry.surroundings import local_surroundings
from rlsanalysis.geometry.survey import CLOSE_PACKED, FOURFOLD, Survey, clip_to_unit, survey
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, maximum, minimum, square_root, take, total, where
from rlsanalysis.runtime.threads import over_range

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

# Open lattices would collapse under any pressure. Their bonds are springs instead, and second neighbours are kept
# from coming nearer than this: just inside sqrt(8/3) in diamond, and sqrt(2) in simple cubic.
_FOURFOLD_SECOND_SHELL = 1.6
_SIXFOLD_SECOND_SHELL = 1.39
# Diamond's bonds are the four nearest, unless one is so far that it only stands in for a missing bond.
_FOURFOLD_LONGEST_BOND = 1.45
# Simple cubic's gap is narrow, so around its middle a bond fades into a second neighbour.
_SIXFOLD_FADE = (1.12, 1.27)


def denoised_positions(frame: Frame, n_threads: int) -> np.ndarray:
    """New positions, each near the old one and in the same periodic image."""
    grid, nearest = local_surroundings(frame, n_threads)
    local = survey(grid, nearest, n_threads)
    neighbor_slots = nearest.slots
    del nearest  # frees the distances
    n_slots = len(grid.home)
    now = _with_own_coordinates(grid)
    before = _with_own_coordinates(grid)
    images = np.flatnonzero(grid.home != np.arange(n_slots, dtype=grid.home.dtype))
    for _ in range(_N_STEPS):
        over_range(partial(_advance, now, before, neighbor_slots, local), n_slots, n_threads)
        now, before = before, now
        over_range(partial(_move_images, grid, now, images), len(images), n_threads, 4 * LIGHT_CHUNK)
    positions = np.empty_like(frame.positions)
    place = partial(_place_atoms, grid, now, frame.lattice.axes * grid.unit, frame.positions, positions)
    over_range(place, n_slots, n_threads, LIGHT_CHUNK)
    return positions


def _with_own_coordinates(grid: Grid) -> Grid:
    return grid._replace(x=grid.x.copy(), y=grid.y.copy(), z=grid.z.copy())


@step
def _push(distance: Any, packing: int) -> Any:
    """How hard neighbours repel, with distance and force both in units of the local spacing."""
    if packing == CLOSE_PACKED:
        overlap = maximum(_RANGE - distance, 0.0)
        return minimum(overlap * overlap * (0.5 / (_RANGE - 1)), _STRONGEST_PUSH)
    spring = 1 - distance
    if packing == FOURFOLD:
        is_bond = first_lanes(FOURFOLD) & (distance < _FOURFOLD_LONGEST_BOND)
        return where(is_bond, spring, maximum(_FOURFOLD_SECOND_SHELL - distance, 0.0))
    repulsion = maximum(_SIXFOLD_SECOND_SHELL - distance, 0.0)
    start, end = _SIXFOLD_FADE
    bond_weight = clip_to_unit((end - distance) * (1 / (end - start)))
    return repulsion + bond_weight * (spring - repulsion)


@step
def _take_step(now: np.ndarray, before: np.ndarray, slot: int, move: np.float32) -> None:
    """Overwrite one coordinate of the step before with that of the next, keeping some of its velocity."""
    velocity = np.int32(now[slot] - before[slot])
    before[slot] = now[slot] + np.int32(np.rint(_MOMENTUM * np.float32(velocity) + move))


@kernel
def _advance(now: Grid, before: Grid, neighbor_slots: np.ndarray, local: Survey, begin: int, end: int) -> None:
    """Overwrite the positions of the step before with those of the next."""
    for slot in range(max(begin, 0), end):
        if local.mobility[slot] == 0:
            continue
        bonds = offsets_to(now, slot, neighbor_slots, slot * WIDTH, WIDTH)
        own_spacing = local.spacing[slot]
        their_spacing = take(local.spacing, load(neighbor_slots, slot * WIDTH))
        spacing = minimum((their_spacing + own_spacing) * 0.5, own_spacing * _MOST_PAIR_SPACING)
        distance = maximum(square_root(dot(bonds, bonds)), 1.0) / spacing
        weight = _push(distance, local.packing[slot]) / distance
        # The neighbours that a surface atom lacks would have pushed it inwards. Without that, surfaces swell.
        hold = _USUAL_PUSH * own_spacing
        size = _STEP * local.mobility[slot]
        _take_step(now.x, before.x, slot, size * (hold * local.inward[slot, 0] - total(weight * bonds[0])))
        _take_step(now.y, before.y, slot, size * (hold * local.inward[slot, 1] - total(weight * bonds[1])))
        _take_step(now.z, before.z, slot, size * (hold * local.inward[slot, 2] - total(weight * bonds[2])))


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
