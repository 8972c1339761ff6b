"""The atoms in one slice through a frame."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.legends import HasLegend, with_legend
from rlsanalysis.domains.slicing import Axis, view_along

# The default thickness over the cutoff, which makes it about one neighbour distance.
_DEFAULT_THICKNESS = 0.8


class _SectionFields(NamedTuple):
    axis: Axis
    center: float
    thickness: float
    atoms: np.ndarray
    coordinates: np.ndarray
    labels: np.ndarray
    orientations: np.ndarray


class Section(HasLegend, _SectionFields):
    """The atoms in one slice, as `cross_section` returns them.

    The atoms are in order of height, so that a figure draws the nearest last.

    Attributes
    ----------
    axis : str or tuple of float
        The normal of the slice: "x", "y", "z", "a", "b", "c", or a unit vector.
    center : float
        The height of the middle of the slice along the axis.
    thickness : float
        The distance between the two faces of the slice.
    atoms : (n,) ndarray
        The indices of the selected atoms in the slice.
    coordinates : (n, 2) ndarray
        Their positions within the plane, wrapped into the cell. Across x they are y and z, across y they are x and z,
        and across z they are x and y.
    labels : (n,) int8 ndarray
        The `Structure` of each atom.
    orientations : (n, 4) float32 ndarray
        The lattice orientation of each atom, as in `Classification.orientations`.

    Examples
    --------
    One (001) layer of a crystal that is three cells wide:

    >>> from ase.build import bulk
    >>> from rlsanalysis import cross_section
    >>> section = cross_section(bulk("Cu", cubic=True) * 3, axis="z", center=0.0, thickness=1.0)
    >>> section.coordinates.shape
    (18, 2)
    >>> set(section.labels.tolist())
    {1}
    """


def cut_section(labelled: LabelledFrame, axis: Axis, center: float | None, thickness: float | None) -> Section:
    """The selected atoms in a slice. By default it lies in the middle, and is about one neighbour distance thick."""
    view = view_along(labelled.frame, axis)
    if center is None:
        center = (view.low + view.high) / 2
    if thickness is None:
        thickness = _DEFAULT_THICKNESS * labelled.cutoff

    above_bottom = view.height - (center - thickness / 2)
    if view.periodic:
        above_bottom %= view.high - view.low
    inside = (above_bottom >= 0) & (above_bottom < thickness)
    if labelled.selected is not None:
        inside &= labelled.selected
    atoms = np.flatnonzero(inside)
    atoms = atoms[np.argsort(above_bottom[atoms], kind="stable")]
    section = Section(
        axis=axis,
        center=center,
        thickness=thickness,
        atoms=atoms,
        coordinates=view.across[atoms],
        labels=labelled.labels[atoms],
        orientations=labelled.orientations[atoms],
    )
    return with_legend(section, labelled.legend)
