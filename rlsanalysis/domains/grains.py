"""The grains of a frame as users get them: which atoms each has, and its orientation, place and shape."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsanalysis.display import html_table
from rlsanalysis.domains import rotations
from rlsanalysis.domains.ellipsoids import fit_ellipsoids
from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.segmentation import segment
from rlsanalysis.domains.symmetry import symmetries_for
from rlsanalysis.geometry.grid import to_atom_order
from rlsanalysis.geometry.vectors import with_fixed_sign
from rlsanalysis.structures import STANDARD_LEGEND, Legend


@dataclass(frozen=True, eq=False, repr=False)
class GrainResult(KeepsAtoms):
    """The grains of one configuration, as `grains` returns them.

    The grains are in order of falling size, and row k of each table belongs to the grain with id k + 1. The length of
    the result is the number of grains.

    Attributes
    ----------
    ids : (n_atoms,) int32 ndarray
        Each atom's grain, or 0 if it is in none.
    sizes : (n_grains,) ndarray
        The number of atoms in each grain: the crystalline ones and their neighbours.
    structures : (n_grains,) int8 ndarray
        The label of each grain: that of fcc, hcp, bcc or a template. `names` translates it.
    orientations : (n_grains, 4) ndarray
        The mean orientation of each grain's atoms, as a quaternion (x, y, z, w) for
        ``scipy.spatial.transform.Rotation.from_quat``.
    centers : (n_grains, 3) ndarray
        The mean position of each grain's atoms, taken across periodic boundaries and wrapped into the cell.
    shapes : (n_grains, 3) ndarray
        The semi-axes, longest first, of the ellipsoid that has the grain's second moments.
    axes : (n_grains, 3, 3) ndarray
        The directions of those semi-axes, as rows.
    spanning : (n_grains,) bool ndarray
        Whether the grain meets its own periodic image. If so, its shape describes one period, and along the cell
        vectors that it spans, its centre is the middle of the cell.

    Examples
    --------
    A decahedron consists of five fcc wedges, each the twin of the next.

    >>> from ase.cluster import Decahedron
    >>> from rlsanalysis import grains
    >>> found = grains(Decahedron("Cu", 9, 1, 0))
    >>> len(found)
    5
    >>> found.structures.tolist()
    [1, 1, 1, 1, 1]
    >>> round(found.misorientations.max())
    60
    """

    ids: np.ndarray
    sizes: np.ndarray
    structures: np.ndarray
    orientations: np.ndarray
    centers: np.ndarray
    shapes: np.ndarray
    axes: np.ndarray
    spanning: np.ndarray
    _labels: np.ndarray
    _legend: Legend = STANDARD_LEGEND

    @property
    def names(self) -> dict[int, str]:
        """The name of each label, as in `Classification.names`."""
        return dict(self._legend.name_of)

    @functools.cached_property
    def misorientations(self) -> np.ndarray:
        """The smallest angle between the lattices of each two grains, in degrees.

        The array has the shape (n_grains, n_grains), and holds NaN for grains of different structures.
        """
        return rotations.misorientations(self.orientations, self.structures, symmetries_for(self._legend))

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"<{len(self)} grains that hold {self.sizes.sum()} of {len(self.ids)} atoms>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], self.to_dataframe().reset_index().to_dict("list"))

    def to_dataframe(self) -> Any:
        """Put the grains into a table.

        Returns
        -------
        pandas.DataFrame
            One row per grain, indexed by its id. The columns are ``size``, ``structure``, the orientation ``qx``,
            ``qy``, ``qz`` and ``qw``, the centre ``x``, ``y`` and ``z``, ``semi_axis_1`` to ``semi_axis_3``, and
            ``spanning``.
        """
        from pandas import DataFrame, RangeIndex

        columns = grain_columns(
            self._legend, self.sizes, self.structures, self.orientations, self.centers, self.shapes, self.spanning
        )
        return DataFrame(columns, index=RangeIndex(1, len(self) + 1, name="grain"))


def grain_columns(
    legend: Legend,
    sizes: np.ndarray,
    structures: np.ndarray,
    orientations: np.ndarray,
    centers: np.ndarray,
    shapes: np.ndarray,
    spanning: np.ndarray,
) -> dict[str, Any]:
    """The columns of a table of grains."""
    columns = {"size": sizes, "structure": [legend.name_of[label] for label in structures]}
    columns.update(zip(("qx", "qy", "qz", "qw"), orientations.T, strict=True))
    columns.update(zip(("x", "y", "z"), centers.T, strict=True))
    columns.update(zip(("semi_axis_1", "semi_axis_2", "semi_axis_3"), shapes.T, strict=True))
    columns["spanning"] = spanning
    return columns


def find_grains(labelled: LabelledFrame, max_misorientation: float, min_size: int) -> GrainResult:
    """Divide a labelled frame into grains, and measure them. The options are those of `grains`."""
    segments = segment(labelled, max_misorientation, min_size)
    ellipsoids = fit_ellipsoids(labelled.analysed_frame, segments.crystal, segments.ids, len(segments.sizes))
    return GrainResult(
        ids=to_atom_order(segments.crystal.grid, segments.ids),
        sizes=segments.sizes,
        structures=segments.structures,
        orientations=segments.orientations,
        centers=ellipsoids.centers,
        shapes=ellipsoids.semi_axes,
        axes=with_fixed_sign(ellipsoids.axes),
        spanning=ellipsoids.spanning,
        _labels=labelled.labels,
        _legend=labelled.legend,
    )
