"""Take the wider view: how far the atoms around each one bear out its fit.

One atom's surroundings can fit a crystal that it is not in. Each site of C15 is also one of C36, and a hot bcc atom
may look like ω. So the fits are compared with each other, and averaged over a few bonds.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.matrices import matrix_at, product, transposed
from rlsanalysis.geometry.nearest import Nearest
from rlsanalysis.matching.fitting import Sample, placed_points
from rlsanalysis.matching.growth import Fits
from rlsanalysis.matching.motif import MOST_POINTS
from rlsanalysis.matching.pattern import N_COMPARED, N_SYMMETRIES, Pattern
from rlsanalysis.matching.placement import read_placement, scale_of
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH, dot, first_lanes, load, lowest_bit, repeat
from rlsanalysis.runtime.threads import over_range

# Averaging this often over the nearest neighbours reaches about two bonds, which is across a layer of a polytype.
_N_AVERAGES = 4
# Neighbours at the same distance, to within this fraction, are all averaged over, or none of them.
_SAME_SHELL = 1e-3
# The trace of a rotation by 25 degrees. The axes of neighbours differ by 12 on a narrow nanotube, and by 60 at a twin.
_LEAST_TRACE = 2.8
# A cost below this, which is a misfit of 2% of a bond, may be the fault of the template's own coordinates.
_LEAST_COST = 4e-4

# The columns of what is averaged. A witness is an atom that has a fit, or whose distances would have allowed one.
# Atoms at a surface are none, so they do not count against the crystal beneath them.
_IS_WITNESS = 0
_AGREEMENT = 1
_HAS_FIT = 2
_COST = 3
_N_COLUMNS = 4


class Weighed(NamedTuple):
    """Averages over the atoms around each one that has a fit."""

    support: np.ndarray
    """The fraction of them that have a fit too."""
    agreement: np.ndarray
    """The fraction of their neighbours' fits that have the sites and the orientation that they expect."""
    cost: np.ndarray
    """Their mean cost, as a squared length in grid units."""


def weigh(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    fits: Fits,
    mismatches: np.ndarray,
    slots: np.ndarray,
    scale2: np.ndarray,
    n_threads: int,
) -> Weighed:
    """Judge the slots that have a fit, whose squared scales are given."""
    values = np.zeros((len(mismatches), _N_COLUMNS), np.float32)
    values[:, _IS_WITNESS] = np.isfinite(mismatches) | np.isfinite(fits.cost)
    values[slots, _HAS_FIT] = 1
    values[slots, _COST] = (fits.cost[slots] + _LEAST_COST) * scale2
    if len(slots):
        over_range(partial(_find_agreement, sample, nearest, pattern, fits, slots, values), len(slots), n_threads)
        before = np.zeros_like(values)
        for _ in range(_N_AVERAGES):
            before, values = values, before
            over_range(partial(_average, sample.grid, nearest, before, values), len(values), n_threads)
        del before
    means = values[slots]
    has_fit = means[:, _HAS_FIT]
    return Weighed(has_fit / means[:, _IS_WITNESS], means[:, _AGREEMENT] / has_fit, means[:, _COST] / has_fit)


@step
def _n_close(nearest: Nearest, slot: int) -> int:
    """The number of an atom's nearest neighbours that make whole shells, up to `N_COMPARED`."""
    row = slot * WIDTH
    limit2 = nearest.r2[row + N_COMPARED] * (1 - _SAME_SHELL)
    count = int64(0)
    while count < N_COMPARED and nearest.r2[row + count] < limit2:
        count += 1
    return count


@kernel
def _find_agreement(
    sample: Sample,
    nearest: Nearest,
    pattern: Pattern,
    fits: Fits,
    slots: np.ndarray,
    values: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """Find the fraction of each atom's fitted close neighbours that have the site and the axes that it expects."""
    grid = sample.grid
    is_ambiguous = pattern.places.is_ambiguous
    for slot in slots[begin:end]:
        n_asked = 1
        n_agreeing = 1
        for entry in range(slot * WIDTH, slot * WIDTH + _n_close(nearest, slot)):
            image = int64(nearest.slots[entry])
            other = grid.home[image]
            if fits.cost[other] == np.inf:
                continue
            if is_ambiguous[fits.place[slot]] or is_ambiguous[fits.place[other]]:
                continue
            n_asked += 1
            has_its_site = _expected_site(sample, pattern, fits, slot, image) == pattern.places.site[fits.place[other]]
            if has_its_site and _are_aligned(pattern, fits, slot, int64(other)):
                n_agreeing += 1
        values[slot, _AGREEMENT] = n_agreeing / n_asked


@step
def _are_aligned(pattern: Pattern, fits: Fits, one: int, other: int) -> bool:
    """Whether the axes of two fits differ by little more than a symmetry of the crystal."""
    mine = matrix_at(fits.placement, one)
    theirs = matrix_at(fits.placement, other)
    turn = product(theirs, transposed(mine))  # the rotation between them, times their scales
    least_trace = _LEAST_TRACE * scale_of(mine) * scale_of(theirs)
    for block in range(0, N_SYMMETRIES, WIDTH):
        traces = repeat(0.0)
        for row in range(3):
            for column in range(3):
                elements = load(pattern.point_group, (3 * row + column) * N_SYMMETRIES + block)
                traces = traces + elements * turn[row][column]
        if traces > least_trace:
            return True
    return False


@step
def _expected_site(sample: Sample, pattern: Pattern, fits: Fits, slot: int, image: int) -> int:
    """The site of the point of an atom's fit on which a neighbour sits, or -1."""
    points = pattern.points
    place = int64(fits.place[slot])
    placement = read_placement(fits.placement, slot)
    n_points = pattern.places.n_points[place]
    bond = offset(sample.grid, slot, image)
    for block in range(0, n_points, WIDTH):
        entry = place * MOST_POINTS + block
        x, y, z = placed_points(points, entry, placement)
        apart = (x - np.float32(bond[0]), y - np.float32(bond[1]), z - np.float32(bond[2]))
        is_near = dot(apart, apart) < load(points.tolerance2, entry) * scale_of(placement.axes) ** 2
        found = is_near & (load(points.group, entry) == sample.groups[image]) & first_lanes(n_points - block)
        if found:
            return pattern.places.site[points.place[entry + lowest_bit(found)]]
    return int64(-1)


@kernel
def _average(grid: Grid, nearest: Nearest, before: np.ndarray, after: np.ndarray, begin: int, end: int) -> None:
    """Average each column over each atom and its close neighbours."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        witnesses = before[slot, _IS_WITNESS]
        agreement = before[slot, _AGREEMENT]
        fits = before[slot, _HAS_FIT]
        cost = before[slot, _COST]
        n_close = _n_close(nearest, slot)
        for entry in range(slot * WIDTH, slot * WIDTH + n_close):
            other = grid.home[np.uint32(nearest.slots[entry])]
            witnesses += before[other, _IS_WITNESS]
            agreement += before[other, _AGREEMENT]
            fits += before[other, _HAS_FIT]
            cost += before[other, _COST]
        weight = np.float32(1 / (n_close + 1))
        after[slot, _IS_WITNESS] = weight * witnesses
        after[slot, _AGREEMENT] = weight * agreement
        after[slot, _HAS_FIT] = weight * fits
        after[slot, _COST] = weight * cost
