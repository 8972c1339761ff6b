"""Which sections can be trusted, and what follows from that for the slices and the atoms."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.host import NO_SITE, Host
from rlsanalysis.defects.lines.band import Band
from rlsanalysis.defects.lines.burgers import are_possible
from rlsanalysis.defects.lines.paths import Paths
from rlsanalysis.defects.lines.result import NO_LINE
from rlsanalysis.defects.lines.sections import MIXED, WIDEST_SECTION, Sections
from rlsanalysis.defects.lines.slices import AT_SURFACE, Cores, Slices
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.sets import flatten, join_pairs


class Verdicts(NamedTuple):
    """Where the sections show a dislocation, and where they can show nothing."""

    is_carrier: np.ndarray
    """For each section, whether its rim is a Burgers circuit that does not close."""
    is_leaky: np.ndarray
    """For each slice, whether a Burgers vector could leave it unseen."""


def judge(sections: Sections, slices: Slices, paths: Paths, host: Host) -> Verdicts:
    """Trust the sections whose rim is a short circuit in one patch, with a vector that a dislocation can have."""
    is_seam = sections.behind == sections.ahead
    wraps_round = np.isfinite(slices.periods)
    is_at_surface = slices.levels[slices.members[slices.first[:-1]]] == AT_SURFACE
    is_column = wraps_round & ~is_at_surface
    is_column[sections.behind[~is_seam]] = False
    is_column[sections.ahead[~is_seam]] = False

    is_valid = (sections.witnesses != MIXED) & (sections.radii < WIDEST_SECTION * host.spacing)
    # Between slices that meet their own images, only the seam of a column has a closed rim.
    is_valid &= is_column[sections.behind] | ~(wraps_round[sections.behind] & wraps_round[sections.ahead])
    tolerance2 = paths.patches.tolerance2
    is_carrier = is_valid & ((sections.burgers**2).sum(axis=1) >= tolerance2)
    to_patch = paths.patches.to_patch[sections.witnesses[is_carrier]]
    is_valid[is_carrier] = are_possible(sections.burgers[is_carrier], to_patch, host.ideal, tolerance2)

    is_leaky = is_at_surface | (wraps_round & ~is_column)
    is_leaky[sections.behind[~is_valid]] = True
    is_leaky[sections.ahead[~is_valid]] = True
    return Verdicts(is_carrier & is_valid, is_leaky)


def lines_of_rows(
    sections_of_lines: list[np.ndarray],
    sections: Sections,
    verdicts: Verdicts,
    slices: Slices,
    cores: Cores,
    band: Band,
) -> np.ndarray:
    """For each row that is not crystalline, the line in whose core it is. Of several, that is the shortest."""
    line_of_slice = np.full(len(slices.periods), NO_LINE, np.int32)
    for line, numbers in enumerate(sections_of_lines):
        line_of_slice[sections.behind[numbers]] = line
        line_of_slice[sections.ahead[numbers]] = line
    line_of_slice[verdicts.is_leaky] = NO_LINE
    lines = np.full(len(band.slots), NO_LINE, np.int32)
    _raise_to_slices(cores.tetrahedra.corners, slices.slice_of, line_of_slice, lines)
    return np.where(band.kinds == NO_SITE, lines, NO_LINE)


def unresolved_rows(sections: Sections, verdicts: Verdicts, slices: Slices, cores: Cores) -> np.ndarray:
    """Whether each row touches a slice that is connected to a leaky one by other ways than a dislocation."""
    links = np.arange(len(slices.periods), dtype=np.int32)
    join_pairs(links, sections.behind[~verdicts.is_carrier], sections.ahead[~verdicts.is_carrier])
    flatten(links)
    has_leak = np.zeros(len(links), np.int32)
    has_leak[links[verdicts.is_leaky]] = True
    touches_leak = np.zeros(len(cores.atom_of_row), np.int32)
    _raise_to_slices(cores.tetrahedra.corners, slices.slice_of, has_leak[links], touches_leak)
    return touches_leak > 0


@kernel
def _raise_to_slices(corners: np.ndarray, slice_of: np.ndarray, of_slices: np.ndarray, of_rows: np.ndarray) -> None:
    """Raise each row's value to the largest of the slices that it touches."""
    for index in range(len(corners)):
        for row in corners[index]:
            of_rows[row] = max(of_rows[row], of_slices[slice_of[index]])
