"""The angular distribution of the bonds."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.domains.directions import DirectionData, count_directions
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import with_legend
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.methods.labelling import DEFAULT_STRUCTURES, OnLabels, StructuresOption
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff, checked_integer
from rlsanalysis.record import Record

# A quarter of a degree is the finest bin.
_MOST_POLAR_BINS = 720
_MOST_AZIMUTHAL_BINS = 1440


def _checked_bins(name: str, value: Any) -> tuple[int, int]:
    if np.shape(value) != (2,):
        raise InputError(f"{name}={value!r} is not valid: give the numbers for θ and for φ, as in (45, 91).")
    n_polar = checked_integer(name, value[0], 1, _MOST_POLAR_BINS)
    n_azimuthal = checked_integer(name, value[1], 1, _MOST_AZIMUTHAL_BINS)
    return n_polar, n_azimuthal


@dataclass(frozen=True, kw_only=True)
class Directions(OnLabels[DirectionData]):
    """The directions of the bonds."""

    name: ClassVar = "bond_directions"

    n_bins: tuple[int, int] = option(
        (45, 91),
        Kind("pair of int", _checked_bins),
        "The numbers of bins for the polar angle θ and the azimuth φ. Odd numbers keep the cube's directions off the "
        "edges of the bins.",
    )

    def analyse(self, labelled: LabelledFrame) -> DirectionData:
        return count_directions(labelled, self.n_bins)

    def describe(self, labelled: LabelledFrame) -> Record:
        return Record({}, {}, {"n_bonds": self.analyse(labelled).n_bonds})


@documented(Directions)
def bond_directions(
    atoms: Any,
    *,
    n_bins: tuple[int, int] = (45, 91),
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> DirectionData:
    """Count the directions to the relevant neighbours, for all atoms and for each structure.

    Returns
    -------
    DirectionData
        The angular distributions. `rlsanalysis.plot.bond_directions` draws them.

    See Also
    --------
    BondDirections : The same for a trajectory.

    Examples
    --------
    The bonds of perfect fcc point in twelve directions.

    >>> from ase.build import bulk
    >>> counts = bond_directions(bulk("Cu")).n_bonds
    >>> int(counts.any(axis=0).sum())
    12
    """
    method = Directions(n_bins=n_bins, cutoff=cutoff, denoise=denoise, structures=structures)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(Directions)
class BondDirections(TrajectoryAnalysis):
    """Count the directions to the relevant neighbours in each frame of a trajectory, and over all of them.

    Attributes
    ----------
    results.per_frame : list of DirectionData
        The distributions of each frame.
    results.pooled : DirectionData
        Their sum over the frames.

    See Also
    --------
    bond_directions : The same for one configuration.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = BondDirections(load(sample("emb_melt_fcc"))).run(stop=1).results
    >>> int(results.pooled.n_bonds.sum()) // 2048
    12
    """

    def __init__(
        self,
        atoms: Any,
        *,
        n_bins: tuple[int, int] = (45, 91),
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = Directions(n_bins=n_bins, cutoff=cutoff, denoise=denoise, structures=structures)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=False)

    def _conclude(self) -> None:
        super()._conclude()
        results = self.results
        legend = self._method.legend
        results.per_frame = [with_legend(DirectionData(counts), legend) for counts in results.n_bonds]
        results.pooled = with_legend(DirectionData(np.sum(results.n_bonds, axis=0)), legend)
