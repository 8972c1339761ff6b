"""The angular distribution of bonds, in the RLS paper's angles: θ from the y axis, and φ from z in the xz plane."""

import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.crystal import Crystal, bond_direction, entries
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import HasLegend, with_legend
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# Each chunk of slots fills a histogram of its own, so there should be few chunks.
_CHUNKS_PER_THREAD = 4


class _DirectionFields(NamedTuple):
    n_bonds: np.ndarray


class DirectionData(HasLegend, _DirectionFields):
    """A histogram of the directions of bonds, as `bond_directions` returns it.

    The angle θ is measured from the y axis, and φ from the z axis within the xz plane. A bond is counted once from
    each of its atoms.

    Attributes
    ----------
    n_bonds : (n_labels, n_theta, n_phi) ndarray
        The number of bonds in each bin, by the `Structure` of the atom that they start from.

    References
    ----------
    I. Stankovic, M. Kröger and S. Hess, "Recognition and analysis of local structure in polycrystalline
    configurations", Computer Physics Communications 145, 371-384 (2002).

    Examples
    --------
    The 12 bonds of an fcc atom fall into 12 bins.

    >>> from ase.build import bulk
    >>> from rlsanalysis import bond_directions
    >>> counts = bond_directions(bulk("Cu")).counts["fcc"]
    >>> counts.shape
    (45, 91)
    >>> int((counts > 0).sum())
    12
    """

    @property
    def theta(self) -> np.ndarray:
        """The n_theta + 1 edges of the bins of θ, from 0 to π."""
        _, n_theta, _ = self.n_bonds.shape
        return np.linspace(0, np.pi, n_theta + 1)

    @property
    def phi(self) -> np.ndarray:
        """The n_phi + 1 edges of the bins of φ, from -π to π."""
        _, _, n_phi = self.n_bonds.shape
        return np.linspace(-np.pi, np.pi, n_phi + 1)

    @property
    def counts(self) -> dict[str, np.ndarray]:
        """An (n_theta, n_phi) array of counts under the name of each structure, and their sum under "all"."""
        return {"all": self.n_bonds.sum(axis=0), **dict(zip(self._legend.names, self.n_bonds, strict=True))}

    @property
    def normalized(self) -> dict[str, np.ndarray]:
        """The `counts` over what isotropic bonds would give.

        The values are near 1 in a liquid, and are 0 for a structure that is absent.
        """
        _, _, n_phi = self.n_bonds.shape
        fraction_of_sphere = -np.diff(np.cos(self.theta))[:, None] / (2 * n_phi)
        return {name: counts / (max(1, counts.sum()) * fraction_of_sphere) for name, counts in self.counts.items()}


def count_directions(labelled: LabelledFrame, n_bins: tuple[int, int]) -> DirectionData:
    """The histogram of the bonds of the selected atoms. `n_bins` is for θ and for φ."""
    centres = labelled.selected_slots()
    # The histogram has a layer for each structure of the legend, whose labels need not be consecutive.
    legend = labelled.legend
    layers = np.searchsorted(legend.labels, labelled.crystal.labels).astype(np.int8)
    crystal = labelled.crystal._replace(labels=layers)

    def work(begin: int, end: int) -> np.ndarray:
        counts = np.zeros((len(legend.labels), *n_bins), np.int64)
        _count(crystal, centres, begin, end, counts)
        return counts

    smallest_chunk = max(LIGHT_CHUNK, len(centres) // (_CHUNKS_PER_THREAD * labelled.n_threads))
    histograms = over_range(work, len(centres), labelled.n_threads, smallest_chunk)
    return with_legend(DirectionData(np.sum(histograms, axis=0)), legend)


@kernel
def _count(crystal: Crystal, centres: np.ndarray, begin: int, end: int, counts: np.ndarray) -> None:
    """Add the bonds of the `centres` in a range of slots to the histogram. An angle of π goes into the last bin."""
    _, n_theta, n_phi = counts.shape
    for slot in range(max(begin, 0), end):
        if not centres[slot]:
            continue
        for entry in entries(crystal, slot):
            x, y, z = bond_direction(crystal, slot, entry)
            theta = math.acos(max(-1.0, min(y, 1.0)))
            phi = math.atan2(x, z)
            theta_bin = min(int(theta / math.pi * n_theta), n_theta - 1)
            phi_bin = min(int((phi / math.pi + 1) / 2 * n_phi), n_phi - 1)
            counts[crystal.labels[slot], theta_bin, phi_bin] += 1
