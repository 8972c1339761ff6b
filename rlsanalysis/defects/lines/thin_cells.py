"""Cells that are only a few atoms thick along the lines.

A core that meets its own image before it can be cut into slices is a *column*. It stays one slice, and its Burgers
vector is the one through the seam at which it meets itself. A cell that is thinner still, so that an atom would have
two images of another among its neighbours, is repeated first, and the lines are folded back.
"""

import dataclasses
import math

import numpy as np

from rlsanalysis.defects.lines.finishing import Finished
from rlsanalysis.defects.lines.result import NO_LINE, DislocationLine
from rlsanalysis.defects.lines.sections import WIDEST_SECTION
from rlsanalysis.defects.lines.slices import AT_SEED, AT_SURFACE, Cores, Slices, find_slices
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.wrapping import in_reduced_cell, shifts_into_cell

# In spacings. A longer core can always be cut.
_LONGEST_COLUMN = 20.0
# The height of a cell must be a little more than two reaches.
_LEAST_HEIGHT = 2.05
# In spacings. The copies of one line are at the same place to within this.
_SAME_LINE = 0.5


def repeats_for(frame: Frame, reach: float) -> tuple[int, int, int]:
    """How often to repeat the reduced cell along each of its vectors."""
    n_periodic = frame.lattice.n_periodic
    heights = np.full(3, np.inf)
    heights[:n_periodic] = 1 / np.linalg.norm(np.linalg.inv(frame.lattice.vectors[:n_periodic, :n_periodic]), axis=0)
    a, b, c = (max(1, math.ceil(_LEAST_HEIGHT * reach / height)) for height in heights)
    return a, b, c


def with_columns(cores: Cores, slices: Slices, spacing: float, is_repeated: bool) -> Slices:
    """The slices again, with each column as one."""
    wraps_round = slices.periods < _LONGEST_COLUMN * spacing
    if len(slices.members) == 0 or not (is_repeated or wraps_round.any()):
        return slices
    whole = find_slices(cores, np.full_like(slices.levels, AT_SEED))
    starts = whole.first[:-1]
    sizes = np.diff(whole.first)
    offsets = whole.offsets[whole.members].astype(float)
    variances = np.add.reduceat((offsets**2).sum(axis=1), starts) / sizes
    variances -= ((np.add.reduceat(offsets, starts) / sizes[:, None]) ** 2).sum(axis=1)

    is_column = whole.periods < _LONGEST_COLUMN * spacing
    # The length of a column adds a twelfth of its square to the variance, and its ragged ends up to as much again.
    is_column &= variances < (WIDEST_SECTION * spacing) ** 2 + whole.periods**2 / 6
    is_column &= np.minimum.reduceat(slices.levels[whole.members], starts) > AT_SURFACE
    if not is_repeated:
        is_column &= np.maximum.reduceat(wraps_round[slices.slice_of[whole.members]], starts)
    if not is_column.any():
        return slices
    return find_slices(cores, np.where(is_column[whole.slice_of], AT_SEED, slices.levels).astype(np.int32))


def folded(
    in_supercell: Finished, frame: Frame, repeats: tuple[int, int, int], spacing: float
) -> tuple[Finished, np.ndarray]:
    """One period of each line that runs along a repeated vector of the cell, and each line's new index or NO_LINE."""
    translations = frame.lattice.vectors @ frame.lattice.axes
    to_fractions = np.linalg.pinv(translations)

    def is_copy(point: np.ndarray, line: DislocationLine) -> bool:
        """Whether a point lies on a periodic image of a straight line."""
        offset = in_reduced_cell(frame, point - line.points[0])
        period = line.points[1] - line.points[0]
        return bool(np.linalg.norm(np.cross(offset, period)) < _SAME_LINE * spacing * np.linalg.norm(period))

    lines: list[DislocationLine] = []
    new_index = np.full(len(in_supercell.lines), NO_LINE)
    for index, line in enumerate(in_supercell.lines):
        n_cells = np.rint((line.points[-1] - line.points[0]) @ to_fractions).astype(int)
        if not line.periodic or n_cells[np.equal(repeats, 1)].any():
            continue
        start = line.points[:-1].mean(axis=0)
        new_index[index] = next((number for number, kept in enumerate(lines) if is_copy(start, kept)), len(lines))
        if new_index[index] == len(lines):
            start += shifts_into_cell(frame, start)
            period = n_cells // np.gcd.reduce(n_cells) @ translations
            lines.append(dataclasses.replace(line, points=np.array([start, start + period])))
    return Finished(lines, [], []), new_index
