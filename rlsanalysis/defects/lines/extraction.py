"""Find the dislocations of one frame."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import REACH_OVER_RADIUS
from rlsanalysis.defects.host import NO_SITE, Host, repeated
from rlsanalysis.defects.lines.axes import common_axes
from rlsanalysis.defects.lines.band import band_around_defects
from rlsanalysis.defects.lines.families import OTHER, families_of
from rlsanalysis.defects.lines.finishing import Finished, finish_lines
from rlsanalysis.defects.lines.gaps import facing_ends
from rlsanalysis.defects.lines.linking import link
from rlsanalysis.defects.lines.network import Network
from rlsanalysis.defects.lines.paths import Paths, paths_in
from rlsanalysis.defects.lines.result import NO_LINE, DislocationResult
from rlsanalysis.defects.lines.sections import Sections, find_sections
from rlsanalysis.defects.lines.slices import Cores, find_levels, find_slices
from rlsanalysis.defects.lines.strands import trace_strands
from rlsanalysis.defects.lines.tetrahedra import bad_tetrahedra
from rlsanalysis.defects.lines.thin_cells import folded, repeats_for, with_columns
from rlsanalysis.defects.lines.verdicts import Verdicts, judge, lines_of_rows, unresolved_rows
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.exact import Exact, exact_frame
from rlsanalysis.geometry.grid import build_grid

# An empty sphere is a void if its radius exceeds that of the largest hole in the perfect crystal by this many
# spacings. One vacancy in fcc adds 0.33.
_VOID_MARGIN = 0.7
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
    repeats = repeats_for(host.frame, _reach(host))
    if not (host.kinds == NO_SITE).any():
        found = _Found(Finished([], [], []), np.full(n_atoms, NO_LINE, np.int32), np.zeros(n_atoms, bool))
    elif repeats == (1, 1, 1):
        found = _extract(host, n_threads, is_repeated=False)
    else:
        found = _in_thin_cell(host, repeats, n_threads)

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


def _void_radius(host: Host) -> float:
    """The radius of the largest empty sphere that still counts as a part of the material."""
    return host.ideal.largest_hole * host.bond_length + _VOID_MARGIN * host.spacing


def _reach(host: Host) -> float:
    """How far the tessellation and the ideal shells look from an atom."""
    return max(2 * _void_radius(host), REACH_OVER_RADIUS * host.ideal.shell_radius * host.bond_length)


def _in_thin_cell(host: Host, repeats: tuple[int, int, int], n_threads: int) -> _Found:
    """Work in a supercell. Only the lines that run along the thin direction are far enough from their images."""
    n_atoms = host.frame.n_atoms
    found = _extract(repeated(host, repeats), n_threads, is_repeated=True)
    finished, new_index = folded(found.finished, host.frame, repeats, host.spacing)
    cores = np.append(new_index, NO_LINE)[found.cores[:n_atoms]].astype(np.int32)
    is_in_lost_core = (found.cores[:n_atoms] != NO_LINE) & (cores == NO_LINE)
    return _Found(finished, cores, found.unresolved[:n_atoms] | is_in_lost_core)


def _volume(host: Host, selected: np.ndarray | None) -> float:
    """The selected atoms' part of the cell or, if there is a vacuum, the volume that they have in the crystal."""
    n_atoms = host.frame.n_atoms
    n_selected = n_atoms if selected is None else int(selected.sum())
    of_cell = host.frame.lattice.volume
    is_filled = of_cell > 0 and n_atoms * host.spacing**3 >= _LEAST_FILLING * of_cell
    return of_cell * n_selected / n_atoms if is_filled else n_selected * host.spacing**3


def _extract(host: Host, n_threads: int, *, is_repeated: bool) -> _Found:
    """Take a cell that is not thin, or a supercell of one that is, through all steps."""
    paths, cores, is_exposed = _find_cores(host, n_threads)
    band = paths.band
    slices = with_columns(cores, find_slices(cores, find_levels(cores)), host.spacing, is_repeated)
    sections = find_sections(cores, paths, slices)
    verdicts = judge(sections, slices, paths, host)
    finished = finish_lines(_network(sections, verdicts, paths, cores.exact, host), sections, paths, host)

    line_of_atom = np.full(host.frame.n_atoms, NO_LINE, np.int32)
    line_of_atom[cores.atom_of_row] = lines_of_rows(finished.sections, sections, verdicts, slices, cores, band)
    # Atoms that are too far from the crystal to have been tessellated are unresolved. Those of a surface are not.
    unresolved = host.kinds == NO_SITE
    unresolved[cores.atom_of_row[band.is_guest]] = False
    is_in_boundary = unresolved_rows(sections, verdicts, slices, cores) & ~is_exposed
    unresolved[cores.atom_of_row[band.is_core]] = is_in_boundary[band.is_core]
    return _Found(finished, line_of_atom, unresolved & (line_of_atom == NO_LINE))


def _find_cores(host: Host, n_threads: int) -> tuple[Paths, Cores, np.ndarray]:
    """The ideal bonds around the defects, the bad tetrahedra, and a mask of the rows that are at a surface."""
    grid = build_grid(host.frame, _reach(host), n_threads)
    band = band_around_defects(host, grid, n_threads)
    paths = paths_in(band, common_axes(band, host.ideal, n_threads))
    tetrahedra, is_exposed = bad_tetrahedra(host, grid, paths, _void_radius(host), n_threads)
    cores = Cores(
        tetrahedra=tetrahedra,
        incidence=link(tetrahedra, len(band.slots), n_threads),
        atom_of_row=grid.atom[band.slots],
        exact=exact_frame(host.frame, grid),
        joins_at_corners=host.ideal.structure.is_template,
    )
    # The layer under a surface lacks some of its neighbours too, though it does not touch the empty space.
    is_exposed[tetrahedra.corners[is_exposed[tetrahedra.corners].any(axis=1)]] = True
    return paths, cores, is_exposed


def _network(sections: Sections, verdicts: Verdicts, paths: Paths, exact: Exact, host: Host) -> Network:
    """The simplified graph of the sections that carry a Burgers vector."""
    tolerance2 = paths.patches.tolerance2
    patches = paths.patches.patch[np.maximum(sections.witnesses, 0)]
    strands = trace_strands(sections, np.flatnonzero(verdicts.is_carrier), patches, verdicts.is_leaky)
    network = Network(strands, exact, host.spacing, tolerance2)
    for pair in facing_ends(strands, host.frame, host.spacing, tolerance2):
        network.join(pair)
    network.simplify()
    return network
