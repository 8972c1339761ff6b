"""The sections of the cores: the cuts between adjacent slices, each with the Burgers vector that passes through it.

That vector is the sum of the circuits around the section's facets. Their inner edges cancel, whether or not they have
ideal vectors, so what is left is the circuit around the rim. As much enters a slice as leaves it, which is why Burgers
vectors balance at junctions.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY
from rlsanalysis.defects.lines.axes import patch_to_sample
from rlsanalysis.defects.lines.paths import Paths, PathScratch, new_path_scratch
from rlsanalysis.defects.lines.slices import Cores, Slices, centroid, step_between
from rlsanalysis.defects.lines.tetrahedra import edge_of, is_bad_edge, side_of
from rlsanalysis.defects.shells import OWN_SITE
from rlsanalysis.geometry.matrices import ZERO, vector_at
from rlsanalysis.geometry.vectors import inner, minus, plus, scaled
from rlsanalysis.geometry.wrapping import nearest_translation
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step

#: The witness of a section whose rim runs through more than one patch, as it does in a general grain boundary.
MIXED = -2
#: In spacings. A section whose root mean square radius is larger cuts a boundary or a melt, and not a core.
WIDEST_SECTION = 4.5

_NO_SECTION = -1
_TETRAHEDRA_PER_SECTION = 16


class Sections(NamedTuple):
    """Each section leads from a slice to one of the next level or, in a thin cell, to its own periodic image.

    Vectors in the sample start at the first member of the slice behind the section.
    """

    behind: np.ndarray
    ahead: np.ndarray
    """The two slices."""
    origins: np.ndarray
    """The position at which the vectors start."""
    to_ahead: np.ndarray
    """The vector to the first member of the slice ahead, or of that image of it which the section touches."""
    n_facets: np.ndarray
    centres: np.ndarray
    squares: np.ndarray
    """The means of the vectors to the facets, and of their squared lengths."""
    witnesses: np.ndarray
    """A crystalline row on the rim, or NOBODY if there is no rim, or MIXED."""
    burgers: np.ndarray
    """In the axes of the witness's patch, for a line that runs from behind to ahead."""
    n_edges: np.ndarray
    to_sample: np.ndarray
    """(n, 3, 3): the mean map from those axes to the sample's, over that number of good edges."""

    @property
    def radii(self) -> np.ndarray:
        """The root mean square distance of each section's facets from its centre."""
        return np.sqrt(np.maximum(self.squares - (self.centres**2).sum(axis=1), 0))


def find_sections(cores: Cores, paths: Paths, slices: Slices) -> Sections:
    """All sections, in the order of the slices behind them."""
    capacity = len(slices.members) // _TETRAHEDRA_PER_SECTION + 1
    while True:
        sums = _new_sections(capacity)
        latest_into = np.full(len(slices.periods), _NO_SECTION, np.int64)
        n_sections = _sum_facets(cores, paths, slices, new_path_scratch(paths), latest_into, sums)
        if n_sections < capacity:
            break
        capacity *= 3
    sections = Sections(*(values[:n_sections] for values in sums))
    sections.centres[:] /= sections.n_facets[:, None]
    sections.squares[:] /= sections.n_facets
    sections.to_sample[:] /= np.maximum(sections.n_edges, 1)[:, None, None]
    return sections


def _new_sections(capacity: int) -> Sections:
    return Sections(
        behind=np.empty(capacity, np.int32),
        ahead=np.empty(capacity, np.int32),
        origins=np.zeros((capacity, 3)),
        to_ahead=np.zeros((capacity, 3)),
        n_facets=np.zeros(capacity, np.int32),
        centres=np.zeros((capacity, 3)),
        squares=np.zeros(capacity),
        witnesses=np.full(capacity, NOBODY, np.int32),
        burgers=np.zeros((capacity, 3)),
        n_edges=np.zeros(capacity, np.int32),
        to_sample=np.zeros((capacity, 3, 3), np.float32),
    )


@kernel
def _sum_facets(
    cores: Cores, paths: Paths, slices: Slices, scratch: PathScratch, latest_into: np.ndarray, sums: Sections
) -> int:
    """Add each facet between two slices to its section. Returns the number of sections, or stops when they are full.

    `latest_into` is scratch space for the last section that was made with each slice ahead of it.
    """
    n_sections = int64(0)
    for behind in range(len(slices.periods)):
        first_of_slice = n_sections
        for index in slices.members[slices.first[behind] : slices.first[behind + 1]]:
            for facet in range(4):
                other = int64(cores.tetrahedra.across[index, facet])
                if other < 0 or slices.levels[other] < slices.levels[index]:
                    continue
                ahead = int64(slices.slice_of[other])
                if ahead == behind and slices.periods[behind] == np.inf:
                    continue
                # A slice that meets its own image has a seam, across which its offsets jump. So unless the section is
                # that seam, it is measured from the other slice, and is not split by the image that it leads to.
                across = step_between(cores, int64(index), other)
                measured_from = ahead if ahead != behind and slices.periods[behind] < np.inf else behind
                if measured_from == behind:
                    here = vector_at(slices.offsets, index)
                else:
                    here = minus(vector_at(slices.offsets, other), across)
                to_ahead = minus(plus(here, across), vector_at(slices.offsets, other))
                if ahead != behind and slices.periods[ahead] < np.inf:
                    to_ahead = ZERO
                # The seam is met forwards and backwards, through the same facets. Tuples compare by their first
                # component that differs, so this keeps one of the two directions.
                if ahead == behind and not nearest_translation(cores.exact, to_ahead) > ZERO:
                    continue

                section = _existing_section(cores, sums, first_of_slice, latest_into[ahead], ahead, to_ahead)
                if section == _NO_SECTION:
                    section = n_sections
                    n_sections += 1
                    if n_sections >= len(sums.behind):
                        return n_sections
                    latest_into[ahead] = section
                    sums.behind[section] = behind
                    sums.ahead[section] = ahead
                    _add(sums.origins[section], centroid(cores, slices.members[slices.first[measured_from]]))
                    _add(sums.to_ahead[section], to_ahead)
                middle = plus(here, scaled(0.5, across))
                sums.n_facets[section] += 1
                _add(sums.centres[section], middle)
                sums.squares[section] += inner(middle, middle)
                _add_circuit(cores, paths, scratch, int64(index), facet, sums, section)
    return n_sections


@step
def _existing_section(cores: Cores, sums: Sections, first: int, latest: int, ahead: int, to_ahead: Vector) -> int:
    """The section from `first` to `latest` that leads to a given image of a slice, if there is one."""
    for section in range(latest, first - 1, -1):
        if sums.ahead[section] == ahead:
            if nearest_translation(cores.exact, minus(vector_at(sums.to_ahead, section), to_ahead)) == ZERO:
                return section
    return _NO_SECTION


@step
def _add_circuit(
    cores: Cores, paths: Paths, scratch: PathScratch, index: int, facet: int, sums: Sections, section: int
) -> None:
    """Add the good edges of a facet to a section.

    The real edges of a circuit sum to zero, so the displacement that it gathers is minus the sum of the ideal ones.
    """
    patch = paths.patches.patch
    for side in range(3):
        start, goal = side_of(facet, side)
        witness = sums.witnesses[section]
        if witness == MIXED or is_bad_edge(cores.tetrahedra, index, start, goal):
            continue
        edge = edge_of(paths, scratch, cores.tetrahedra, index, start, goal)
        if witness != NOBODY and patch[witness] != patch[edge.witness]:
            sums.witnesses[section] = MIXED
            continue
        if witness == NOBODY or paths.band.kinds[witness] != OWN_SITE:
            sums.witnesses[section] = edge.witness
        _add(sums.burgers[section], scaled(-1.0, edge.vector))
        to_sample = patch_to_sample(paths.band, paths.patches, edge.witness)
        sums.n_edges[section] += 1
        for axis in range(3):
            _add(sums.to_sample[section, axis], to_sample[axis])


@step
def _add(total: np.ndarray, vector: Vector) -> None:
    for axis in range(3):
        total[axis] += vector[axis]
