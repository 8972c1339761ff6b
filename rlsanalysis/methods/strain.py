"""Per-atom strain: elastic strain from the lattice, and atomic strain and D²min from a reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.single import apply
from rlsanalysis.defects.deformation.atomic import fit_deformations, spanning_cutoff
from rlsanalysis.defects.deformation.elastic import elastic_strain
from rlsanalysis.defects.deformation.result import (
    COMPONENTS,
    StrainResult,
    green_lagrange,
    named_values,
    per_atom_results,
    without_nan,
)
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption
from rlsanalysis.method import length_for
from rlsanalysis.methods.crystal import StructureOption
from rlsanalysis.methods.reference import OnReference
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff, checked_length, length, or_none, words_in
from rlsanalysis.record import Record
from rlsanalysis.runtime.messages import warn_caller

LatticeConstant = float | Sequence[float] | None


def _checked_constants(name: str, value: Any) -> tuple[float, ...]:
    """One, two or three lengths."""
    given = value.tolist() if isinstance(value, np.ndarray) else value
    lengths = given if isinstance(given, list | tuple) else [given]
    if not 1 <= len(lengths) <= 3:
        raise InputError(f"{name}={value!r} is not valid: give a, or a and c, or a, b and c.")
    return tuple(float(checked_length(name, each)) for each in lengths)


_CONSTANTS = Kind(
    "float or sequence of float",
    _checked_constants,
    parse=lambda text: [float(word) for word in words_in(text)],
    metavar="LENGTHS",
    spelling="3.615 or 3.21,5.21",
)


@dataclass(frozen=True, kw_only=True)
class LocalStrain(OnReference[StrainResult]):
    """The strain at each atom."""

    name: ClassVar = "strain"
    sought: ClassVar = "strains"
    references: ClassVar = (
        'M. L. Falk and J. S. Langer, "Dynamics of viscoplastic deformation in amorphous solids", Physical Review E '
        "57, 7192 (1998).",
        'F. Shimizu, S. Ogata and J. Li, "Theory of shear banding in metallic glasses and molecular dynamics '
        'calculations", Materials Transactions 48, 2923 (2007).',
    )

    cutoff: Cutoff = option(
        "auto",
        length("auto"),
        "With a reference, an atom's bonds are those within this distance there. 'auto' is the first minimum of the "
        "reference's radial distribution function, or a later one if that leaves many atoms with fewer than four "
        "bonds.",
    )
    lattice_constant: Any = option(
        None,
        or_none(_CONSTANTS),
        "Without a reference, the unstrained crystal's a, or a and c, or a, b and c. What is not given is the mean of "
        "each frame, so that by default the mean volumetric strain is zero.",
    )

    def check_together(self) -> dict[str, Any]:
        if self.reference is None and self.cutoff != "auto":
            raise InputError("cutoff needs a reference. Elastic strain always takes the neighbours of the lattice.")
        if self.reference is not None and self.lattice_constant is not None:
            raise InputError("lattice_constant and reference both say what has no strain. Give only one of them.")
        return {}

    def needs_first_frame(self) -> bool:
        return super().needs_first_frame() if self.reference is None else self.cutoff == "auto"

    def settled(self, first: Frame, n_threads: int) -> Self:
        if self.reference is None:
            return super().settled(first, n_threads)
        return self.with_values(cutoff=self._cutoff_for(first, n_threads))

    def _cutoff_for(self, frame: Frame, n_threads: int) -> float:
        if isinstance(self.cutoff, float):
            return self.cutoff
        before = self.loaded_reference.with_boundaries_of(frame)
        return spanning_cutoff(before, length_for(self.cutoff, before, n_threads), n_threads)

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> StrainResult:
        if self.reference is not None:
            return self._since_reference(frame, selected, n_threads)
        host = self.find_host(frame, selected, n_threads)
        if host is None:
            return StrainResult(np.full((frame.n_atoms, 3, 3), np.nan))
        tensor, constants = elastic_strain(host, self.lattice_constant, selected, n_threads)
        return StrainResult(tensor, structure=host.ideal.name, lattice_constants=constants)

    def _since_reference(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> StrainResult:
        cutoff = self._cutoff_for(frame, n_threads)
        gradients, d2min = fit_deformations(frame, self.loaded_reference, cutoff, selected, n_threads)
        found = StrainResult(green_lagrange(gradients), d2min, gradients, cutoff, _dimensions=frame.dimensions)
        n_selected = frame.n_atoms if selected is None else np.count_nonzero(selected)
        if np.count_nonzero(found.valid) < n_selected / 2:
            warn_caller(
                f"Most atoms have no strain, because their neighbours within {cutoff:g} are too few or lie in a plane. "
                "Give a longer cutoff or, for a flat layer, dimensions=2."
            )
        return found

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        found = self.compute(frame, selected, n_threads)
        per_atom = per_atom_results(found)

        def mean(values: np.ndarray) -> float:
            return float(values[found.valid].mean()) if found.valid.any() else np.nan

        summary: dict[str, Any] = {} if found.cutoff is None else {"cutoff": found.cutoff}
        summary["n_valid"] = int(np.count_nonzero(found.valid))
        summary |= {f"mean_{name}": mean(values) for name, values in per_atom.items() if name != "tensor"}
        summary["mean_strain"] = {name: mean(found.tensor[:, i, j]) for name, (i, j) in COMPONENTS.items()}
        return Record(summary, per_atom)

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return without_nan(named_values(per_atom))

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return named_values(per_atom)

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        means = {
            name: summary[f"mean_{name}"] for name in ("shear", "volumetric", "d2min") if f"mean_{name}" in summary
        }
        row = {"atoms": summary["n_atoms"], "with_strain": summary["n_valid"]}
        return row | {name: f"{value:.5f}" for name, value in (means | summary["mean_strain"]).items()}


@documented(LocalStrain)
def strain(
    atoms: Any,
    *,
    reference: Any = None,
    structure: StructureOption = "auto",
    lattice_constant: LatticeConstant = None,
    cutoff: Cutoff = "auto",
    denoise: bool = True,
    select: Any = None,
    cell: Any = None,
    pbc: PbcOption = None,
    types: Any = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> StrainResult:
    r"""Compute the strain at each atom, from its lattice or from a reference.

    .. math:: D^2_\mathrm{min} = \min_F \sum_j |r_j - F R_j|^2, \qquad E = \tfrac{1}{2} (F^\mathsf{T} F - 1)

    Here r are an atom's bonds. Without a reference, R are those of the perfect crystal, and E is the elastic strain,
    which only crystalline atoms have. With one, R are the same bonds in the reference. E is then the whole strain
    since that time, plastic and thermal motion included, and the sample may as well be a glass.

    Returns
    -------
    StrainResult
        The Green-Lagrange `tensor`, its invariants `shear` and `volumetric` and, with a reference, `d2min`.

    Raises
    ------
    InputError
        If the reference has other atoms.

    Warns
    -----
    InputWarning
        If there is neither a reference nor a crystal, or not the one that was named. No atom then has a strain.

    See Also
    --------
    Strain : The same for a trajectory.

    Examples
    --------
    A simple shear of 4% is a shear strain of 2%.

    >>> from ase.build import bulk
    >>> before = bulk("Cu", cubic=True) * 4
    >>> atoms = before.copy()
    >>> atoms.set_cell(atoms.cell @ [[1, 0, 0], [0.04, 1, 0], [0, 0, 1]], scale_atoms=True)
    >>> round(float(strain(atoms).shear.mean()), 3)
    0.02
    >>> round(float(strain(atoms, reference=before).tensor[0, 0, 1]), 3)
    0.02
    """
    method = LocalStrain(
        reference=reference, structure=structure, lattice_constant=lattice_constant, cutoff=cutoff, denoise=denoise
    )
    method = method.for_atoms(atoms, pbc, cell=cell, types=types)
    return apply(method, atoms, select, pbc, dimensions, n_threads, cell=cell, types=types)


@documented(LocalStrain)
class Strain(TrajectoryAnalysis):
    """Compute the strain at each atom, in each frame of a trajectory.

    Attributes
    ----------
    results.tensor : (n_frames, n_atoms, 3, 3) ndarray
        The Green-Lagrange strain, or NaN where an atom has none.
    results.shear : (n_frames, n_atoms) ndarray
        The von Mises shear strain.
    results.volumetric : (n_frames, n_atoms) ndarray
        The mean of the normal strains.
    results.d2min : (n_frames, n_atoms) ndarray
        With a reference, the non-affine part of the deformation.
    results.n_valid : (n_frames,) ndarray
        The number of atoms that have a strain.
    results.mean_strain : dict of (n_frames,) ndarray
        Their mean of each component, from "xx" to "yz".
    results.mean_shear : (n_frames,) ndarray
        Their mean shear strain.
    results.mean_volumetric : (n_frames,) ndarray
        Their mean volumetric strain.
    results.mean_d2min : (n_frames,) ndarray
        With a reference, their mean D²min.
    results.cutoff : (n_frames,) ndarray
        With a reference, the length of the longest bond in it.

    See Also
    --------
    strain : The same for one configuration, with the formula.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> results = Strain(load(sample("emb_shear")), reference=0).run().results
    >>> results.d2min.shape
    (3, 4000)
    >>> (results.mean_d2min > 1e-6).tolist()
    [False, True, True]
    """

    def __init__(
        self,
        atoms: Any,
        *,
        reference: Any = None,
        structure: StructureOption = "auto",
        lattice_constant: LatticeConstant = None,
        cutoff: Cutoff = "auto",
        denoise: bool = True,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        keep_values: bool = True,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        method = LocalStrain(
            reference=reference, structure=structure, lattice_constant=lattice_constant, cutoff=cutoff, denoise=denoise
        )
        if reference is not None and hasattr(atoms, "update_selection"):
            raise InputError(
                "The atoms of an updating group change, so they cannot be matched with a reference. Give the whole "
                "Universe, and the group as select."
            )
        method = method.for_trajectory(atoms, pbc)
        super().__init__(atoms, method, select, pbc, dimensions, n_threads, verbose, keep_per_atom=keep_values)
