"""The result of `classify`."""

import functools
import os
from dataclasses import dataclass

import numpy as np

from rlsanalysis.analysis.frame_tables import HasTables
from rlsanalysis.display import counts_table
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.geometry.bonds import Neighbors, export


@dataclass(frozen=True, eq=False, repr=False)
class Classification(HasTables):
    """What the RLS method found in one configuration, as `classify` returns it.

    Attributes
    ----------
    labels : (n_atoms,) int8 ndarray
        Each atom's `Structure`. Atoms outside the selection are OTHER.
    counts : dict
        The number of selected atoms with each label, under the names of the structures in lower case.
    coverage : dict
        The fraction of the selected atoms that have a structure's label, or are a neighbour of one that has.
        ``"crystal"`` is the union over every structure but ico.
    coordination : (n_atoms,) int32 ndarray
        Each atom's number of relevant neighbours.
    cutoff : float
        The length that was used, or the median of the atoms' adaptive cutoffs.
    denoised_positions : (n_atoms, 3) ndarray or None
        With ``denoise=True``, the positions that everything else here describes.
    selected : (n_atoms,) bool ndarray or None
        The selection, if there was one.
    dimensions : int
        2 for a two-dimensional system, otherwise 3.

    Examples
    --------
    The twelve neighbours of a vacancy are "other", but they are still covered by the crystal around them.

    >>> from ase.build import bulk
    >>> from rlsanalysis import classify
    >>> copper = bulk("Cu", cubic=True) * 4
    >>> found = classify(copper[1:])
    >>> found.counts["fcc"], found.counts["other"], found.coverage["fcc"]
    (243, 12, 1.0)
    """

    labels: np.ndarray
    counts: dict[str, int]
    coverage: dict[str, float]
    coordination: np.ndarray
    cutoff: float
    denoised_positions: np.ndarray | None
    selected: np.ndarray | None
    dimensions: int
    _labelled: LabelledFrame

    @property
    def fractions(self) -> dict[str, float]:
        """The `counts` over the number of selected atoms, or zeros if there are none."""
        n_selected = max(1, sum(self.counts.values()))
        return {name: count / n_selected for name, count in self.counts.items()}

    @property
    def names(self) -> dict[int, str]:
        """The name of each label that `counts` lists."""
        return dict(self._labelled.legend.name_of)

    @property
    def sites(self) -> np.ndarray:
        """Each atom's crystallographic site, as an index into its `Template.sites`, or -1 if no template labels it."""
        recognised = self._labelled.recognised
        return np.full(len(self.labels), -1, np.int16) if recognised is None else recognised.sites

    @property
    def misfit(self) -> np.ndarray:
        """How far each atom's neighbours are from their places in its template, or NaN if no template labels it.

        It is the root mean square distance, in units of the crystal's shortest bond, after the best rotation, scaling
        and uniform strain.
        """
        recognised = self._labelled.recognised
        return np.full(len(self.labels), np.nan, np.float32) if recognised is None else recognised.misfit

    @property
    def species(self) -> dict[str, dict[str, list[str]]]:
        """For each template that was found, the sample's species on each of its sublattices."""
        recognised = self._labelled.recognised
        return {} if recognised is None else {found.structure.name: found.species for found in recognised.found}

    @property
    def coordination_histogram(self) -> np.ndarray:
        """An array whose element k is the number of selected atoms with k relevant neighbours."""
        return np.bincount(self.coordination if self.selected is None else self.coordination[self.selected])

    @functools.cached_property
    def neighbors(self) -> Neighbors:
        """Each atom's relevant neighbours, whose indices are in ``neighbors[i]``."""
        crystal = self._labelled.crystal
        return export(crystal.grid, crystal.bonds, crystal.axes)

    @property
    def orientations(self) -> np.ndarray:
        """The lattice orientation of each fcc, hcp, bcc and template atom, or zeros, as (n_atoms, 4) float32.

        Each is a quaternion (x, y, z, w), as SciPy has them, that turns the crystal's axes into the sample's: the
        smallest such rotation that symmetry allows. The axes are the cube's or, in hcp, a along x and c along z.
        A template has those of its unit cell.
        """
        return self._labelled.orientations

    def _repr_html_(self) -> str:
        return counts_table(self._caption(), self.counts)

    def _caption(self) -> str:
        return f"Classification of {len(self.labels)} atoms at cutoff {self.cutoff:.4g}"

    def save(self, path: str | os.PathLike[str], *, keep_columns: bool = False) -> None:
        """Write the atoms with their labels, as the command classify does.

        Parameters
        ----------
        path : str or path
            A name that ends in .dump, .lammpstrj, .xyz or .extxyz, perhaps followed by .gz, .bz2, .xz or .zst.
        keep_columns : bool, default False
            Also write the input's other per-atom columns, such as energies, velocities and charges.

        See Also
        --------
        rlsanalysis.save : Write the results of several functions side by side.
        """
        from rlsanalysis.methods.saving import write_results

        write_results(path, self._known_origin(), (self,), {}, keep_columns)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        return f"<{self._caption()}: {counts}>"


def classification_of(labelled: LabelledFrame) -> Classification:
    """The part of a labelled frame that users see."""
    return Classification(
        labels=labelled.labels,
        counts=labelled.counts,
        coverage=labelled.coverage,
        coordination=labelled.coordination,
        cutoff=labelled.cutoff,
        denoised_positions=labelled.denoised_positions,
        selected=labelled.selected,
        dimensions=labelled.frame.dimensions,
        _labelled=labelled,
    )
