"""Take the thermal motion out of one frame, by geometry alone.

Heat spoils a graph when a second neighbour comes as near as a first. Each atom is therefore pushed away from
those that are too close, for a few damped steps: far too few for anything to diffuse or to crystallise. Every
length is relative to the local neighbour distance, so phases of different density and strain need no care.
Diamond and simple cubic lattices have forces of their own, in `open_lattices`.

Each of the `_N_STEPS` steps moves all atoms at once, by heavy-ball descent::

    next = now + _MOMENTUM * (now - before) + _STEP * mobility * force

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
from rlsanalysis.geometry.side_by_side import Shells, member_offsets, new_shells
from rlsanalysis.geometry.surroundings import searched, surroundings_from
from rlsanalysis.geometry.survey import Survey, clip_to_unit, in_shell, survey
from rlsanalysis.geometry.whole import moved
from rlsanalysis.runtime.jit import kernel, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    dot,
    empty_rows,
    lane_of,
    load,
    maximum,
    minimum,
    multiply_add,
    nearest_ints,
    prefetch,
    repeat,
    square_root,
    store,
    to_floats,
    total,
)
from rlsanalysis.runtime.records import RECORD, as_record, load_record, put_records, store_record, take_records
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
# The unit vectors to the first shell add up to a length of 1 beside a vacancy, and over 2.4 at a surface.
_LOPSIDED = (1.4, 2.2)
# A pair's spacing is the mean of its atoms', but at most this many times that of the atom which is moved. Otherwise
# a gas would dent a crystal.
_MOST_PAIR_SPACING = np.float32(1.06)
# In an open lattice, a spring of this stiffness ties each atom to where it started. Without it, atoms that fit no
# lattice would keep drifting, and drag the crystal beside them along.
_TETHER = np.float32(0.25)
# The survey leaves the packing of images at this.
_NO_PACKING = 0
# Waking a thread pays for this many groups of 16 atoms.
_FEWEST_GROUPS = 128


class Denoised(NamedTuple):
    """A frame without its thermal motion."""

    frame: Frame
    span: Span
    """How far its atoms looked for their neighbours, which suits the new positions too."""


class _Movers(NamedTuple):
    """The atoms of open lattices, and a flat array with a row of the 16 nearest for each."""

    slots: np.ndarray
    neighbors: np.ndarray


class _Groups(NamedTuple):
    """The close-packed atoms in groups of 16, with one in each lane. The last atom is repeated to fill its group."""

    slots: np.ndarray
    neighbors: np.ndarray
    """For each group, the nearest of each of its atoms, then the second nearest of each, and so on."""
    mobility: np.ndarray
    furthest: np.ndarray
    """Both as in the survey."""
    hold: tuple[np.ndarray, np.ndarray, np.ndarray]
    """The push that the missing neighbours of a surface atom would give. Without it, surfaces swell."""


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
    rows = nearest.slots
    del nearest  # frees the distances
    is_mobile = local.mobility > 0
    is_close_packed = local.packing == CLOSE_PACKED
    close_packed = _in_groups(np.flatnonzero(is_mobile & is_close_packed), rows, local, n_threads)
    open_slots = np.flatnonzero(is_mobile & ~is_close_packed)
    in_open_lattice = _Movers(open_slots, rows.reshape(-1, WIDTH)[open_slots].ravel())
    del rows, is_mobile, is_close_packed
    n_slots = len(grid.home)
    now = empty_rows(RECORD * n_slots, np.int32)
    before = empty_rows(RECORD * n_slots, np.int32)
    over_range(partial(_fill_records, grid, local.spacing, now, before), n_slots, n_threads, LIGHT_CHUNK)
    images = np.flatnonzero(local.packing == _NO_PACKING)

    def advance_close_packed(is_first_step: bool, begin: int, end: int) -> None:
        _advance_close_packed(now, before, close_packed, is_first_step, begin, end, new_shells())

    def advance_open(begin: int, end: int) -> None:
        _advance_open(grid, now, before, in_open_lattice, local, begin, end, new_shell(grid))

    n_groups = len(close_packed.slots) // WIDTH
    for number in range(_N_STEPS):
        over_range(partial(advance_close_packed, number == 0), n_groups, n_threads, _FEWEST_GROUPS)
        if len(open_slots):
            over_range(advance_open, len(open_slots), n_threads)
        now, before = before, now
        over_range(partial(_move_images, grid.home, now, before, images), len(images), n_threads, LIGHT_CHUNK)
    positions = np.empty_like(frame.positions)
    place = partial(_place_atoms, grid, now, frame.lattice.axes * grid.unit, frame.positions, positions)
    over_range(place, n_slots, n_threads, LIGHT_CHUNK)
    return Denoised(moved(frame, positions), span.tightened())


def _in_groups(slots: np.ndarray, rows: np.ndarray, local: Survey, n_threads: int) -> _Groups:
    """Arrange some atoms in groups, from the rows of their 16 nearest. The first step fills in their `hold`."""
    padded = np.empty(len(slots) + -len(slots) % WIDTH, np.int32)
    padded[: len(slots)] = slots
    padded[len(slots) :] = slots.max(initial=0)
    mobility, furthest, x, y, z = empty_rows(5 * len(padded), np.float32).reshape(5, -1)
    groups = _Groups(padded, empty_rows(WIDTH * len(padded), np.int32), mobility, furthest, hold=(x, y, z))
    over_range(partial(_interleave, rows, local, groups), len(padded) // WIDTH, n_threads, _FEWEST_GROUPS)
    return groups


@kernel
def _interleave(rows: np.ndarray, local: Survey, groups: _Groups, begin: int, end: int) -> None:
    """Fill in the neighbours of a range of groups, and what the survey says of their atoms."""
    for atom in range(max(begin, 0) * WIDTH, end * WIDTH):
        group, lane = divmod(atom, WIDTH)
        slot = np.uint32(groups.slots[atom])
        groups.mobility[atom] = local.mobility[slot]
        groups.furthest[atom] = local.furthest[slot]
        row = WIDTH * slot
        for member in range(WIDTH):
            groups.neighbors[np.uint64((group * WIDTH + member) * WIDTH + lane)] = rows[np.uint64(row + member)]


@kernel
def _fill_records(grid: Grid, spacing: np.ndarray, now: np.ndarray, before: np.ndarray, begin: int, end: int) -> None:
    """Start a range of slots at rest."""
    for slot in range(np.uint64(begin), np.uint64(end)):
        record = as_record(grid.x[slot], grid.y[slot], grid.z[slot], np.int32(np.ceil(spacing[grid.home[slot]])))
        store_record(now, slot, record)
        store_record(before, slot, record)


@step
def _pairs(own: Any, theirs: Any) -> tuple[Any, Any, Any, Any]:
    """The bond vector and the spacing of 16 pairs, given the four numbers of each end's record as lanes."""
    own_spacing = to_floats(own[3])
    spacing = minimum((to_floats(theirs[3]) + own_spacing) * 0.5, own_spacing * _MOST_PAIR_SPACING)
    return to_floats(theirs[0] - own[0]), to_floats(theirs[1] - own[1]), to_floats(theirs[2] - own[2]), spacing


@step
def _length(bond: tuple[Any, Any, Any]) -> Any:
    """That of 16 bonds. It is at least one grid unit, since an atom stands in for the neighbours that it lacks."""
    return maximum(square_root(dot(bond, bond)), 1.0)


@step
def _next_position(now: Any, before: Any, mobility: Any, force: Any) -> Any:
    """One step of the descent, for a record or for one coordinate of 16 atoms."""
    return now + nearest_ints(_MOMENTUM * to_floats(now - before) + _STEP * mobility * force)


@kernel
def _advance_close_packed(
    now: np.ndarray, before: np.ndarray, groups: _Groups, is_first_step: bool, begin: int, end: int, shells: Shells
) -> None:
    """Overwrite the positions of the step before with those of the next, for a range of groups."""
    for first in range(begin * WIDTH, end * WIDTH, WIDTH):
        own = take_records(now, groups.slots, first)
        # Roots and divisions take long. With the sums in a loop of their own, those of several members overlap.
        for row in range(0, WIDTH * WIDTH, WIDTH):
            x, y, z, spacing = _pairs(own, take_records(now, groups.neighbors, first * WIDTH + row))
            store(shells.x, row, x)
            store(shells.y, row, y)
            store(shells.z, row, z)
            store(shells.values, row, _length((x, y, z)) / spacing)
        if is_first_step:
            _find_hold(shells, to_floats(own[3]), groups, first)
        push = _total_push(shells)
        mobility = load(groups.mobility, first)
        last = take_records(before, groups.slots, first)
        x = _next_position(own[0], last[0], mobility, load(groups.hold[0], first) - push[0])
        y = _next_position(own[1], last[1], mobility, load(groups.hold[1], first) - push[1])
        z = _next_position(own[2], last[2], mobility, load(groups.hold[2], first) - push[2])
        put_records(before, groups.slots, first, (x, y, z, own[3]))


@step
def _find_hold(shells: Shells, spacing: Any, groups: _Groups, first: int) -> None:
    """Fill in one group's `hold`. It is along the sum of the unit vectors to the first shell, if that is lopsided."""
    furthest = load(groups.furthest, first)
    inward = (repeat(0.0), repeat(0.0), repeat(0.0))
    for member in range(WIDTH):
        bond = member_offsets(shells, member)
        length = _length(bond)
        inward = _plus_bond(inward, in_shell(minimum(length, furthest), spacing) / length, bond)
    low, high = _LOPSIDED
    at_surface = clip_to_unit((square_root(dot(inward, inward)) - low) / (high - low))
    strength = _USUAL_PUSH * spacing * at_surface
    store(groups.hold[0], first, strength * inward[0])
    store(groups.hold[1], first, strength * inward[1])
    store(groups.hold[2], first, strength * inward[2])


@step
def _total_push(shells: Shells) -> tuple[Any, Any, Any]:
    """The force of each of 16 close-packed atoms on its neighbours, whose distances in spacings are the `values`."""
    push = (repeat(0.0), repeat(0.0), repeat(0.0))
    for member in range(WIDTH):
        distance = load(shells.values, member * WIDTH)
        overlap = maximum(_RANGE - distance, 0.0)
        strength = minimum(overlap * overlap * (0.5 / (_RANGE - 1)), _STRONGEST_PUSH)
        push = _plus_bond(push, strength / distance, member_offsets(shells, member))
    return push


@step
def _plus_bond(vector: tuple[Any, Any, Any], weight: Any, bond: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
    """vector + weight * bond."""
    return (
        multiply_add(weight, bond[0], vector[0]),
        multiply_add(weight, bond[1], vector[1]),
        multiply_add(weight, bond[2], vector[2]),
    )


@kernel
def _advance_open(
    start: Grid, now: np.ndarray, before: np.ndarray, movers: _Movers, local: Survey, begin: int, end: int, shell: Shell
) -> None:
    """The same for a range of the atoms with fourfold or sixfold packing, one at a time."""
    for atom in range(max(begin, 0), end):
        slot = movers.slots[atom]
        position = load_record(now, slot)
        own = (
            repeat(lane_of(position, 0)),
            repeat(lane_of(position, 1)),
            repeat(lane_of(position, 2)),
            repeat(lane_of(position, 3)),
        )
        x, y, z, spacing = _pairs(own, take_records(now, movers.neighbors, atom * WIDTH))
        store(shell.x, 0, x)
        store(shell.y, 0, y)
        store(shell.z, 0, z)
        store(shell.r2, 0, dot((x, y, z), (x, y, z)))
        distance = _length((x, y, z)) / spacing
        weight = open_push(shell, distance, spacing, local.packing[slot]) / distance
        push = as_record(total(weight * x), total(weight * y), total(weight * z), 0)
        force = -_TETHER * to_floats(_displacement(start, now, slot)) - push
        store_record(before, slot, _next_position(position, load_record(before, slot), local.mobility[slot], force))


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
    for image in range(max(begin, 0), end):
        coming = RECORD * home[images[min(image + PREFETCH_AHEAD, end - 1)]]
        prefetch(now, coming)
        prefetch(before, coming)
        slot = images[image]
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
