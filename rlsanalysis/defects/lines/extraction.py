"""Find the dislocations of one frame."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import REACH_OVER_RADIUS
from rlsanalysis.defects.host import NO_SITE, Host, repeated
from rlsanalysis.defects.lines.axes import common_axes
from rlsanalysis.defects.lines.band import band_around_defects
from rlsanalysis.defects.lines.burgers import are_possible
from rlsanalysis.defects.lines.families import OTHER, families_of
from rlsanalysis.defects.lines.finishing import Finished, finish_lines, folded
from rlsanalysis.defects.lines.network import Network
from rlsanalysis.defects.lines.paths import Paths, paths_in
from rlsanalysis.defects.lines.result import NO_LINE, DislocationResult
from rlsanalysis.defects.lines.sections import MIXED, Sections, find_sections
from rlsanalysis.defects.lines.slices import AT_SURFACE, Cores, Slices, find_levels, find_slices
from rlsanalysis.defects.lines.strands import trace_strands
from rlsanalysis.defects.lines.linking import link
from rlsanalysis.defects.lines.tetrahedra import bad_tetrahedra
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.exact import exact_frame
from rlsanalysis.geometry.grid import build_grid
from rlsanalysis.runtime.sets import flatten, join_pairs

# These lengths are in spacings, which is the cube root of the volume per atom.
# The largest empty sphere in a crystal with a few vacancies. It is 1.12 for one vacancy in fcc.
_LARGEST_EMPTY_RADIUS = 1.5
# A section whose root mean square radius is larger does not cut a core, but a boundary or a melt.
_WIDEST_SECTION = 4.5
# A core that meets its own image within this distance may be too short to be cut into slices.
_LONGEST_COLUMN = 20.0
# The cell holds a vacuum if the atoms' volume is less than this fraction of it.
_LEAST_FILLING = 0.9


class _Found(NamedTuple):
    """What was found in a cell that is not thin."""

    finished: Finished
    cores: np.ndarray
    unresolved: np.ndarray


def no_dislocations(frame: Frame, selected: np.ndarray | None, families: list[str]) -> DislocationResult:
    """The result for a frame with no crystal."""
    return DislocationResult(
        structure=None,
        lines=[],
        junctions=[],
        lengths=dict.fromkeys([*families, OTHER], 0.0),
        volume=frame.lattice.volume,
        cores=np.full(frame.n_atoms, NO_LINE, np.int32),
        unresolved=np.ones(frame.n_atoms, bool) if selected is None else selected.copy(),
    )


def find_dislocations(host: Host, selected: np.ndarray | None, n_threads: int) -> DislocationResult:
    """The dislocations in a frame's crystal."""
    n_atoms = host.frame.n_atoms
    reach = max(
        2 * _LARGEST_EMPTY_RADIUS * host.spacing, REACH_OVER_RADIUS * host.ideal.shell_radius * host.bond_length
    )
    repeats = _repeats_for(host.frame, reach)
    if not (host.kinds == NO_SITE).any():
        found = _Found(Finished([], [], []), np.full(n_atoms, NO_LINE, np.int32), np.zeros(n_atoms, bool))
    elif repeats == (1, 1, 1):
        found = _extract(host, reach, False, n_threads)
    else:
        found = _in_thin_cell(host, repeats, reach, n_threads)

    lengths = dict.fromkeys([*families_of(host.ideal), OTHER], 0.0)
    for line in found.finished.lines:
        lengths[line.family] += line.length
    return DislocationResult(
        structure=host.ideal.name,
        lines=found.finished.lines,
        junctions=found.finished.junctions,
        lengths=lengths,
        volume=_volume(host, selected),
        cores=found.cores,
        unresolved=found.unresolved if selected is None else found.unresolved & selected,
    )


def _repeats_for(frame: Frame, reach: float) -> tuple[int, int, int]:
    """How often to repeat the cell, so that no atom has two images of another within the reach."""
    n_periodic = frame.lattice.n_periodic
    heights = np.full(3, np.inf)
    heights[:n_periodic] = 1 / np.linalg.norm(np.linalg.inv(frame.lattice.vectors[:n_periodic, :n_periodic]), axis=0)
    a, b, c = (max(1, math.ceil(2.05 * reach / height)) for height in heights)
    return a, b, c


def _in_thin_cell(host: Host, repeats: tuple[int, int, int], reach: float, n_threads: int) -> _Found:
    """Work in a supercell. Only the lines that run along the thin direction are far enough from their images."""
    n_atoms = host.frame.n_atoms
    found = _extract(repeated(host, repeats), reach, True, n_threads)
    finished, new_index = folded(found.finished, host.frame, repeats, host.spacing)
    cores = np.append(new_index, NO_LINE)[found.cores[:n_atoms]].astype(np.int32)
    is_in_lost_core = (found.cores[:n_atoms] != NO_LINE) & (cores == NO_LINE)
    return _Found(finished, cores, found.unresolved[:n_atoms] | is_in_lost_core)


def _volume(host: Host, selected: np.ndarray | None) -> float:
    n_atoms = host.frame.n_atoms if selected is None else int(selected.sum())
    of_atoms = n_atoms * host.spacing**3
    of_cell = host.frame.lattice.volume
    if of_cell > 0 and host.frame.n_atoms * host.spacing**3 >= _LEAST_FILLING * of_cell:
        return of_cell * n_atoms / host.frame.n_atoms
    return of_atoms


def _extract(host: Host, reach: float, is_repeated: bool, n_threads: int) -> _Found:
    frame = host.frame
    largest_radius = _LARGEST_EMPTY_RADIUS * host.spacing
    grid = build_grid(frame, reach, n_threads)
    band = band_around_defects(host, grid, reach, n_threads)
    paths = paths_in(band, common_axes(band, host.ideal, n_threads))
    tetrahedra, is_exposed = bad_tetrahedra(
        grid, paths, frame.lattice.axes, largest_radius, host.bond_length, n_threads
    )
    cores = Cores(
        tetrahedra=tetrahedra,
        incidence=link(tetrahedra, len(band.slots), n_threads),
        atom_of_row=grid.atom[band.slots],
        exact=exact_frame(frame, grid),
        joins_at_corners=host.ideal.structure.is_template,
    )
    del grid

    slices = _slices_and_columns(cores, host.spacing, is_repeated)
    sections = find_sections(cores, paths, slices)
    is_valid, is_carrier = _judge_sections(sections, slices, paths, host)
    is_leaky = _leaky_slices(slices, sections, is_valid)
    patches = paths.patches.patch[np.maximum(sections.witnesses, 0)]
    strands = trace_strands(sections, np.flatnonzero(is_carrier), patches, is_leaky)
    network = Network(strands, cores.exact, host.spacing, paths.patches.tolerance2)
    network.simplify()
    finished = finish_lines(network, sections, paths, host)

    line_of_slice = np.full(len(is_leaky), NO_LINE, np.int32)
    for index, numbers in enumerate(finished.sections):
        line_of_slice[sections.behind[numbers]] = index
        line_of_slice[sections.ahead[numbers]] = index
    line_of_slice[is_leaky] = NO_LINE
    line_of_atom = np.full(frame.n_atoms, NO_LINE, np.int32)
    line_of_atom[cores.atom_of_row] = np.where(
        band.kinds == NO_SITE, _largest_at_rows(cores, slices, line_of_slice), -1
    )

    is_unresolved = _largest_at_rows(cores, slices, _joined_to_leaks(sections, is_carrier, is_leaky)) > 0
    unresolved = host.kinds == NO_SITE
    is_judged = band.is_core | band.is_guest | (band.kinds != NO_SITE)
    unresolved[cores.atom_of_row[is_judged]] = (is_unresolved & band.is_core & ~is_exposed)[is_judged]
    return _Found(finished, line_of_atom, unresolved & (line_of_atom == NO_LINE))


def _slices_and_columns(cores: Cores, spacing: float, is_repeated: bool) -> Slices:
    """The slices, in which a core that is too short to be cut, a *column*, is a single one."""
    levels = find_levels(cores)
    slices = find_slices(cores, levels)
    wraps_round = slices.periods < _LONGEST_COLUMN * spacing
    if not (is_repeated or wraps_round.any()) or len(levels) == 0:
        return slices
    whole = find_slices(cores, np.ones_like(levels))
    starts = whole.first[:-1]
    sizes = np.diff(whole.first)
    offsets = whole.offsets[whole.members].astype(float)
    variances = np.add.reduceat((offsets**2).sum(axis=1), starts) / sizes
    variances -= ((np.add.reduceat(offsets, starts) / sizes[:, None]) ** 2).sum(axis=1)
    is_column = whole.periods < _LONGEST_COLUMN * spacing
    is_column &= variances < (_WIDEST_SECTION * spacing) ** 2 + whole.periods**2 / 6
    is_column &= np.minimum.reduceat(levels[whole.members], starts) > AT_SURFACE
    if not is_repeated:
        is_column &= np.maximum.reduceat(wraps_round[slices.slice_of[whole.members]], starts)
    levels[is_column[whole.slice_of]] = AT_SURFACE + 1
    return find_slices(cores, levels)


def _judge_sections(sections: Sections, slices: Slices, paths: Paths, host: Host) -> tuple[np.ndarray, np.ndarray]:
    """Whether the rim of each section is a Burgers circuit, and whether it is one with a Burgers vector."""
    tolerance2 = paths.patches.tolerance2
    is_valid = (sections.witnesses != MIXED) & (sections.radii < _WIDEST_SECTION * host.spacing)
    # Between slices that meet their own images, only the seam of a column, which touches no other slice, has a rim.
    wraps_round = np.isfinite(slices.periods)
    is_column = wraps_round & ~_is_at_surface(slices)
    is_seam = sections.behind == sections.ahead
    is_column[sections.behind[~is_seam]] = False
    is_column[sections.ahead[~is_seam]] = False
    is_valid &= is_column[sections.behind] | ~(wraps_round[sections.behind] & wraps_round[sections.ahead])
    carriers = np.flatnonzero(is_valid & ((sections.burgers**2).sum(axis=1) >= tolerance2))
    from_patch = np.linalg.inv(paths.patches.to_patch[sections.witnesses[carriers]])
    is_valid[carriers] = are_possible(
        np.einsum("ij,ijk->ik", sections.burgers[carriers], from_patch), host.ideal, tolerance2
    )
    is_carrier = np.zeros_like(is_valid)
    is_carrier[carriers] = is_valid[carriers]
    return is_valid, is_carrier


def _is_at_surface(slices: Slices) -> np.ndarray:
    return slices.levels[slices.members[slices.first[:-1]]] == AT_SURFACE


def _leaky_slices(slices: Slices, sections: Sections, is_valid: np.ndarray) -> np.ndarray:
    """Whether a Burgers vector could leave each slice unseen."""
    is_leaky = _is_at_surface(slices)
    # What passes through a slice that meets its own image may leave it anywhere, and not just a core's width further on.
    is_seam = sections.behind == sections.ahead
    for numbers in (sections.behind[~is_seam], sections.ahead[~is_seam]):
        is_leaky[numbers] |= np.isfinite(slices.periods[numbers])
    is_leaky[sections.behind[~is_valid]] = True
    is_leaky[sections.ahead[~is_valid]] = True
    return is_leaky


def _joined_to_leaks(sections: Sections, is_carrier: np.ndarray, is_leaky: np.ndarray) -> np.ndarray:
    """Whether each slice is connected to a leaky one by other ways than a dislocation."""
    links = np.arange(len(is_leaky), dtype=np.int32)
    join_pairs(links, sections.behind[~is_carrier], sections.ahead[~is_carrier])
    flatten(links)
    return np.isin(links, links[is_leaky])


def _largest_at_rows(cores: Cores, slices: Slices, values: np.ndarray) -> np.ndarray:
    """For each row of the band, the largest of some values of the slices that it touches, or -1."""
    largest = np.full(len(cores.atom_of_row), -1, np.int32)
    of_tetrahedra = values.astype(np.int32)[slices.slice_of]
    for corner in range(4):
        np.maximum.at(largest, cores.tetrahedra.corners[:, corner], of_tetrahedra)
    return largest
