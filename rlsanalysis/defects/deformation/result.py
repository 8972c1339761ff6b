"""Per-atom strain as users get it, with its invariants."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rlsanalysis.display import html_table
from rlsanalysis.domains.kept import KeepsAtoms

#: The row and the column of each component of a symmetric tensor.
COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


@dataclass(frozen=True, eq=False, repr=False)
class StrainResult(KeepsAtoms):
    """The strain at each atom of one configuration, as `strain` returns it.

    An atom that is not selected, or whose neighbours do not determine a strain, has NaN in every array.

    Attributes
    ----------
    tensor : (n_atoms, 3, 3) ndarray
        The Green-Lagrange strain, in the axes of the sample.
    d2min : (n_atoms,) ndarray or None
        With a reference, the sum over an atom's bonds of their squared departures from its best linear deformation.
    deformation_gradient : (n_atoms, 3, 3) ndarray or None
        With a reference, that deformation F: a bond is now near ``F @ bond``.
    cutoff : float or None
        With a reference, the length of the longest bond in it.
    structure : str or None
        Without a reference, the crystal whose strain this is, if there is one.
    lattice_constants : (3,) ndarray or None
        The lengths a, b and c of that crystal's conventional cell at zero strain.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import strain
    >>> atoms = bulk("Cu", a=3.6, cubic=True) * 4
    >>> atoms.set_cell(atoms.cell * [1.01, 1, 1], scale_atoms=True)
    >>> found = strain(atoms, lattice_constant=3.6)
    >>> found
    <Elastic strain of 256 of 256 atoms in fcc>
    >>> round(float(found.tensor[:, 0, 0].mean()), 3)
    0.01
    """

    tensor: np.ndarray
    d2min: np.ndarray | None = None
    deformation_gradient: np.ndarray | None = None
    cutoff: float | None = None
    structure: str | None = None
    lattice_constants: np.ndarray | None = None
    _dimensions: int = 3

    @functools.cached_property
    def valid(self) -> np.ndarray:
        """A mask of the atoms that have a strain."""
        return ~np.isnan(self.tensor[:, 0, 0])

    @functools.cached_property
    def volumetric(self) -> np.ndarray:
        """The mean of each atom's normal strains, which is about a third of its relative change of volume."""
        return np.trace(self.tensor, axis1=1, axis2=2) / self._dimensions

    @functools.cached_property
    def shear(self) -> np.ndarray:
        """The von Mises shear strain of each atom, the root of half the sum of its deviator's squared components."""
        n = self._dimensions
        deviator = self.tensor[:, :n, :n] - self.volumetric[:, None, None] * np.eye(n)
        return np.sqrt(np.einsum("ijk,ijk->i", deviator, deviator) / 2)

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        """The per-atom results under the names that files give them."""
        return without_nan(named_values(per_atom_results(self)))

    def __repr__(self) -> str:
        atoms = f"{np.count_nonzero(self.valid)} of {len(self.tensor)} atoms"
        if self.cutoff is not None:
            return f"<Atomic strain of {atoms} at cutoff {self.cutoff:.4g}>"
        return f"<Elastic strain of {atoms}{f' in {self.structure}' if self.structure else ''}>"

    def _repr_html_(self) -> str:
        named = named_values(per_atom_results(self)) if self.valid.any() else {}
        values = [column[self.valid] for column in named.values()]
        statistics: dict[str, Callable] = {
            "mean": np.mean,
            "standard deviation": np.std,
            "least": np.min,
            "greatest": np.max,
        }
        columns = {name: [statistic(column) for column in values] for name, statistic in statistics.items()}
        return html_table(repr(self)[1:-1], {"quantity": list(named), **columns})


def green_lagrange(gradients: np.ndarray) -> np.ndarray:
    """The tensor (F' F - 1) / 2 of each deformation gradient F."""
    tensors = gradients.transpose(0, 2, 1) @ gradients
    tensors -= np.eye(3)
    tensors /= 2
    return tensors


def per_atom_results(found: StrainResult) -> dict[str, np.ndarray]:
    """The arrays that a run keeps of each frame."""
    per_atom = {"tensor": found.tensor, "shear": found.shear, "volumetric": found.volumetric}
    return per_atom if found.d2min is None else per_atom | {"d2min": found.d2min}


def named_values(per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those arrays as one-dimensional ones, under the names that they have in files and selections."""
    others = dict(per_atom)
    tensor = others.pop("tensor")
    named = {"shear_strain": others.pop("shear"), "volumetric_strain": others.pop("volumetric")}
    return named | {f"strain_{name}": tensor[:, row, column] for name, (row, column) in COMPONENTS.items()} | others


def without_nan(named: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Viewers refuse NaN, so files have zeros, and a column that tells them from true ones."""
    columns = {name: np.nan_to_num(values) for name, values in named.items()}
    return columns | {"has_strain": ~np.isnan(named["shear_strain"])}
