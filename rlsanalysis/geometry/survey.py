"""What denoising must know of each atom before anything moves: its kind of packing, its scale and its noise."""

from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.lending import find_lenders
from rlsanalysis.geometry.packing import CLOSE_PACKED, FOURFOLD, SIXFOLD, agree_on_packing
from rlsanalysis.geometry.roles import HOST
from rlsanalysis.geometry.search import offsets_to
from rlsanalysis.geometry.surroundings import (
    BATCH,
    Sixteen,
    close_neighbors,
    distances_of,
    is_outermost,
    new_pool,
    pool_distances,
)
from rlsanalysis.runtime.jit import int64, kernel, routine, step
from rlsanalysis.runtime.lanes import (
    WIDTH,
    count_bits,
    dot,
    first_lanes,
    lane_of,
    load,
    maximum,
    minimum,
    multiply_add,
    preceding,
    repeat,
    total,
)
from rlsanalysis.runtime.threads import over_range

_BCC_SHELL = 14

# In the averaged distances, an atom counts about as much as one of its neighbours.
_OWN_WEIGHT = 0.1
# Neighbours 5 and 6 over the first four: 1.5 or more in diamond, and below 1.15 in the other lattices.
_FOURFOLD_STEP = 1.3
# At a surface, the fourth bond may be missing, so they are also compared with the second and third alone.
_FOURFOLD_STEP_AT_SURFACE = 1.38
# If the fourth distance is this many times the third, some atoms nearby lack a bond, which must not be averaged in.
_MISSING_BOND = 1.08
# Neighbours 7 to 12 over the first six: above 1.3 in simple cubic, but up to 1.3 in any very hot lattice. So the
# 15 angles among the six are asked too. In close packing 5 or 6 are below 75 degrees, and in simple cubic none.
_SIXFOLD_STEP = 1.24
_ACUTE_COSINE = 0.26
_FEW_ACUTE = 4.2
# Even a hot simple cubic lattice has fewer than this on average. The melts of open lattices have two to four.
_ACUTE_IN_MELT = 1.5
# In place of the number of an atom's acute angles, which are counted only when they are asked for.
_NOT_COUNTED = 255
# In close packing and in diamond, the spacing is the mean over a shell that fades out between these multiples of it.
_SHELL_FADE = (np.float32(1.2), np.float32(1.45))
# What counts as a bond depends on that mean, so it is found this many times over.
_N_REFINEMENTS = 2
# The shortest bonds of a perfect lattice are equal, at its surfaces too. Atoms start to move when they differ by
# the first of these fractions, and move freely from the second.
_NOISE_ONSET = (0.001, 0.011)
# An atom whose gap is wider than this fraction lends its spacing to unclear atoms up to so many bonds away.
_LEAST_CLARITY_TO_LEND = 0.04
_LENDING_RANGE = 2
# In spacings: a close-packed shell is complete if its twelfth atom is nearer than the first of these, and a shell is
# open if the next atom is further than the second.
_COMPLETE_SHELL = 1.33
_OPEN_SHELL = 1.2


class Survey(NamedTuple):
    """By home slot. Images have zeros throughout, and guests have no mobility."""

    packing: np.ndarray
    spacing: np.ndarray
    mobility: np.ndarray
    furthest: np.ndarray
    """The last of the 16 distances, which is at most the atom's horizon."""


class _Notes(NamedTuple):
    """By home slot: what the stages of the survey hand on to each other."""

    n_acute: np.ndarray
    """The number of acute angles among the bonds to the six nearest, or _NOT_COUNTED."""
    is_rough: np.ndarray
    """Whether the spacing is a first guess."""
    is_melt: np.ndarray
    """Whether a sixfold atom lacks right angles."""
    clarity: np.ndarray
    """The relative width of the gap after the first shell."""


def survey(grid: Grid, nearest: Sixteen, n_threads: int) -> Survey:
    """Look at every atom's surroundings, from what `local_surroundings` returns."""
    n_slots = len(grid.home)
    found = Survey(
        packing=np.zeros(n_slots, np.uint8),
        spacing=np.zeros(n_slots, np.float32),
        mobility=np.zeros(n_slots, np.float32),
        furthest=np.zeros(n_slots, np.float32),
    )
    notes = _Notes(
        n_acute=np.full(n_slots, _NOT_COUNTED, np.uint8),
        is_rough=np.zeros(n_slots, bool),
        is_melt=np.zeros(n_slots, bool),
        clarity=np.zeros(n_slots, np.float32),
    )
    over_range(lambda begin, end: _survey(grid, nearest, found, notes, begin, end, new_pool()), n_slots, n_threads)
    borrowers, lenders = find_lenders(grid, nearest, notes.clarity, _LEAST_CLARITY_TO_LEND, _LENDING_RANGE, n_threads)
    if len(borrowers):
        _adopt_scales(nearest, borrowers, found.packing[lenders], found.spacing[lenders], found)
    agree_on_packing(grid, nearest, notes.is_melt, found.packing, found.spacing, n_threads)
    return found


@kernel
def _survey(grid: Grid, nearest: Sixteen, found: Survey, notes: _Notes, begin: int, end: int, pool: np.ndarray) -> None:
    """Fill in the survey from each atom's own surroundings."""
    for first in range(begin, end, BATCH):
        stop = min(first + BATCH, end)
        pool_distances(grid, nearest, first, stop, pool)
        _find_packings(grid, nearest, found, notes, first, stop, pool)
        for _ in range(_N_REFINEMENTS):
            _refine_spacings(grid, nearest, found, notes, first, stop)
        _complete(grid, nearest, found, notes, first, stop)


@routine
def _find_packings(
    grid: Grid, nearest: Sixteen, found: Survey, notes: _Notes, begin: int, end: int, pool: np.ndarray
) -> None:
    """Find each atom's packing, its spacing or a rough one, and the clarity of the gap after its shell.

    In place of the mobility, this leaves the spread of the shortest bonds.
    """
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        own = load(nearest.r, slot * WIDTH)
        pooled = load(pool, (slot - begin) * WIDTH)
        r = pooled + (own - pooled) * _OWN_WEIGHT
        gaps = r / preceding(r) - 1  # lane n has the relative width of the gap after n neighbours
        spread = lane_of(r, 2) - lane_of(r, 0)
        is_fourfold = _is_fourfold(grid, nearest, slot, r)
        n_acute = np.inf
        if not is_fourfold and _mean(r, range(6, 12)) > _SIXFOLD_STEP * _mean(r, range(0, 6)):
            n_acute = _mean_acute(grid, nearest, slot, notes.n_acute)
        if is_fourfold:
            found.packing[slot] = FOURFOLD
            found.spacing[slot] = _mean(r, range(0, FOURFOLD))
            if lane_of(r, 3) > _MISSING_BOND * lane_of(r, 2):
                found.spacing[slot] = _mean(r, range(0, 2))
                notes.is_rough[slot] = True
            notes.clarity[slot] = lane_of(gaps, FOURFOLD)
            spread = lane_of(r, 2) - lane_of(r, 1)  # in wurtzite, one bond differs from the other three
        elif n_acute < _FEW_ACUTE:
            found.packing[slot] = SIXFOLD
            found.spacing[slot] = _mean(r, range(0, 6))
            notes.clarity[slot] = lane_of(gaps, SIXFOLD)
            notes.is_melt[slot] = n_acute > _ACUTE_IN_MELT
        else:
            found.packing[slot] = CLOSE_PACKED
            found.spacing[slot] = _mean(r, range(0, 8))
            notes.is_rough[slot] = True
            notes.clarity[slot] = max(lane_of(gaps, CLOSE_PACKED), lane_of(gaps, _BCC_SHELL))
        found.mobility[slot] = spread


@routine
def _refine_spacings(grid: Grid, nearest: Sixteen, found: Survey, notes: _Notes, begin: int, end: int) -> None:
    """Replace each rough spacing by the mean bond length of the atom's close neighbours."""
    for slot in range(max(begin, 0), end):
        if not notes.is_rough[slot]:
            continue
        rough = found.spacing[slot]
        lengths = repeat(0.0)
        counts = repeat(0.0)
        for entry in close_neighbors(nearest, slot):
            distances = distances_of(grid, nearest, entry)
            weights = in_shell(distances, rough)
            lengths = multiply_add(weights, distances, lengths)
            counts = counts + weights
        count = total(counts)
        if count > 0:
            found.spacing[slot] = total(lengths) / count


@routine
def _complete(grid: Grid, nearest: Sixteen, found: Survey, notes: _Notes, begin: int, end: int) -> None:
    """Fill in what depends on the spacing. Only a complete shell keeps its clarity."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        found.furthest[slot] = nearest.r[slot * WIDTH + WIDTH - 1]
        is_complete = nearest.r[slot * WIDTH + CLOSE_PACKED - 1] < _COMPLETE_SHELL * found.spacing[slot]
        if found.packing[slot] == CLOSE_PACKED and not is_complete:
            notes.clarity[slot] = 0
        if nearest.roles[slot] == HOST:
            found.mobility[slot] = _ramp(found.mobility[slot] / found.spacing[slot], _NOISE_ONSET)
        else:
            found.mobility[slot] = 0
            notes.clarity[slot] = np.nan  # a guest neither borrows nor lends


@kernel
def _adopt_scales(
    nearest: Sixteen, borrowers: np.ndarray, packings: np.ndarray, spacings: np.ndarray, found: Survey
) -> None:
    """Give each borrower the packing and the spacing that it is offered, if they suit it."""
    for k, slot in enumerate(borrowers):
        packing = packings[k]
        # An open lattice's springs are not for an atom that has more neighbours than its shell holds.
        if packing != CLOSE_PACKED and nearest.r[slot * WIDTH + packing] <= _OPEN_SHELL * spacings[k]:
            continue
        found.packing[slot] = packing
        found.spacing[slot] = spacings[k]


@step
def _is_fourfold(grid: Grid, nearest: Sixteen, slot: int, distances: Any) -> bool:
    """Whether the sorted distances step up after the fourth, or sooner at a surface."""
    beyond = _mean(distances, range(4, 6))
    if beyond > _FOURFOLD_STEP * _mean(distances, range(0, 4)):
        return True
    steps_up_sooner = bool(beyond > _FOURFOLD_STEP_AT_SURFACE * _mean(distances, range(1, 3)))
    return steps_up_sooner and is_outermost(grid, nearest, slot)


@step
def _mean(values: Any, lanes: range) -> np.float32:
    """The mean of some lanes."""
    summed = np.float32(0)
    for lane in lanes:
        summed += lane_of(values, lane)
    return summed * np.float32(1 / len(lanes))


@step
def _ramp(value: Any, ends: tuple[float, float]) -> float:
    """0 up to the first end and for NaN, 1 from the second, and linear between them."""
    low, high = ends
    if value > low:
        return min((value - low) / (high - low), 1.0)
    return 0.0


@routine
def _count_acute_angles(grid: Grid, nearest: Sixteen, slot: int) -> int:
    """The number of acute angles among the bonds to an atom's six nearest."""
    row = slot * WIDTH
    x, y, z = offsets_to(grid, slot, nearest.slots, row, WIDTH)
    lengths = load(nearest.r, row)
    n_acute = 0
    for k in range(1, SIXFOLD):
        products = dot((x, y, z), (lane_of(x, k), lane_of(y, k), lane_of(z, k)))
        is_acute = products > lengths * (_ACUTE_COSINE * nearest.r[row + k])
        n_acute += count_bits(is_acute & first_lanes(k))
    return n_acute


@step
def _acute_angles(grid: Grid, nearest: Sixteen, slot: int, acute: np.ndarray) -> int:
    """An atom's number of acute angles, which `acute` remembers. Two threads that both count it write the same."""
    if acute[slot] == _NOT_COUNTED:
        acute[slot] = _count_acute_angles(grid, nearest, slot)
    return int64(acute[slot])


@step
def _mean_acute(grid: Grid, nearest: Sixteen, slot: int, acute: np.ndarray) -> float:
    """The mean number of acute angles, over an atom and its close neighbours."""
    n_acute = _acute_angles(grid, nearest, slot, acute)
    entries = close_neighbors(nearest, slot)
    for entry in entries:
        n_acute += _acute_angles(grid, nearest, int64(grid.home[np.uint32(nearest.slots[entry])]), acute)
    return n_acute / (1 + len(entries))


@step
def in_shell(distances: Any, spacing: Any) -> Any:
    """A weight for each distance, which falls from 1 inside the first shell to 0 beyond it."""
    start, end = _SHELL_FADE
    width = end - start
    return clip_to_unit(multiply_add(distances, np.float32(-1 / width) / spacing, end / width))


@step
def clip_to_unit(values: Any) -> Any:
    """Limit each lane to the range from 0 to 1."""
    return minimum(maximum(values, 0.0), 1.0)
