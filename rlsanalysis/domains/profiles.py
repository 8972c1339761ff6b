"""The atoms of each structure, and those that it covers, counted in slices along an axis."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.display import counted, fraction_columns, html_table
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import HasLegend, with_legend
from rlsanalysis.domains.slicing import Axis, view_along

# In slices. An atom on the boundary between two goes to the upper one, whatever the rounding.
_BOUNDARY_MARGIN = 1e-9


class _ProfileFields(NamedTuple):
    axis: Axis
    position: np.ndarray
    n_atoms: np.ndarray
    n_covered: np.ndarray
    n_centres: np.ndarray


class ProfileData(HasLegend, _ProfileFields):
    """Each structure's fraction of the atoms in slices along an axis, as `profile` returns it.

    Attributes
    ----------
    axis : str or tuple of float
        The normal of the slices: "x", "y", "z", "a", "b", "c", or a unit vector.
    position : (n_bins,) ndarray
        The height of the middle of each slice.
    n_atoms : (n_bins,) ndarray
        The number of selected atoms in each slice.
    n_covered : (n_coverages, n_bins) ndarray
        The counts behind `coverage`, with a row for each of its keys.
    n_centres : (n_labels, n_bins) ndarray
        The counts behind `fractions`, with a row for each of its keys.

    References
    ----------
    I. Stankovic, M. Kröger and S. Hess, "Recognition and analysis of local structure in polycrystalline
    configurations", Computer Physics Communications 145, 371-384 (2002).

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import profile
    >>> data = profile(bulk("Cu", cubic=True) * 3, n_bins=3)
    >>> data.n_atoms.tolist()
    [36, 36, 36]
    >>> data.coverage["fcc"].tolist()
    [1.0, 1.0, 1.0]
    """

    @property
    def coverage(self) -> dict[str, np.ndarray]:
        """The fraction of each slice's atoms that have a structure's label, or are a neighbour of one that has.

        The keys are the structures' names, "1CRY" (or "crystal") for all but ico together, and "2CRY" for fcc and
        hcp together. An empty slice has NaN.
        """
        names = [*self._legend.coverages, "1CRY", "2CRY"]
        return dict(zip(names, self._fractions_of(self.n_covered), strict=True))

    @property
    def fractions(self) -> dict[str, np.ndarray]:
        """The fraction of each slice's atoms that have each label, by name. An empty slice has NaN."""
        return dict(zip(self._legend.names, self._fractions_of(self.n_centres), strict=True))

    def _repr_html_(self) -> str:
        columns = {"position": self.position, "atoms": self.n_atoms}
        caption = f"Profile along {self.axis}: {counted(len(self.position), 'slice')}"
        return html_table(caption, columns | fraction_columns(self.fractions, columns))

    def _fractions_of(self, counts: np.ndarray) -> np.ndarray:
        return np.divide(counts, self.n_atoms, out=np.full(counts.shape, np.nan), where=self.n_atoms > 0)


def count_in_slices(
    labelled: LabelledFrame, axis: Axis, n_bins: int, ends: tuple[float, float] | None = None
) -> ProfileData:
    """The profile of the selected atoms, in equal slices. A piece of a frame is given the frame's `ends`."""
    view = view_along(labelled.frame, axis)
    if ends is not None:
        view = view._replace(low=ends[0], high=ends[1])
    chosen = slice(None) if labelled.selected is None else labelled.selected
    thickness = (view.high - view.low) / n_bins
    heights = view.height[chosen] - view.low
    if thickness > 0:  # otherwise all atoms are at one height, and go into the first slice
        heights /= thickness
    bins = (heights + _BOUNDARY_MARGIN).astype(int).clip(0, n_bins - 1)

    def count(atoms: np.ndarray) -> np.ndarray:
        return np.bincount(bins[atoms[chosen]], minlength=n_bins)

    legend = labelled.legend
    covered = labelled.covered
    n_covered = {name: count(covered.atoms(name)) for name in legend.coverages}
    n_covered["1CRY"] = n_covered["crystal"]
    n_covered["2CRY"] = count(covered.atoms("fcc") | covered.atoms("hcp"))
    profile = ProfileData(
        axis=axis,
        position=view.low + thickness * (np.arange(n_bins) + 0.5),
        n_atoms=np.bincount(bins, minlength=n_bins),
        n_covered=np.array(list(n_covered.values())),
        n_centres=np.array([count(labelled.labels == label) for label in legend.labels]),
    )
    return with_legend(profile, legend)
