"""The RLS method, and its steps, for one configuration."""

from typing import Any

import numpy as np

from rlsanalysis.frame import PbcOption
from rlsanalysis.geometry import denoise as denoising
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.methods.correlation import Correlating, PairData
from rlsanalysis.methods.options import Cutoff
from rlsanalysis.methods.rls import DEFAULT_STRUCTURES, Classification, Rls, StructuresOption, recognise
from rlsanalysis.runtime.threads import thread_count


def classify(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> Classification:
    """Find the crystal structure that each atom sits in.

    This is the method of Stankovic, Kröger and Hess, Comput. Phys. Commun. 145, 371 (2002). An atom's relevant
    neighbours are those within the cutoff that share a Voronoi face with it, and the graph of the bonds among
    them decides its label. An atom with no neighbours is OTHER.

    Parameters
    ----------
    atoms : ase.Atoms, MDAnalysis.Universe or AtomGroup
        One configuration; of a trajectory, the current frame. It is never changed.
    cutoff : float, "auto" or "adaptive"
        A length; the minimum of the pair correlation function after the first shell; or one for each atom.
    denoise : bool
        Take the thermal motion out of a copy of the positions first. "auto" then means "adaptive".
    structures : tuple of str, or "all"
        The structures to look for. "all" adds "sc", "cubic_diamond" and "hex_diamond".
    select : str, AtomGroup, indices or mask, optional
        The atoms to label and count. All atoms still serve as neighbours. A string is an MDAnalysis selection.
    pbc : bool or three bools, optional
        Replaces the periodicity of the atoms.
    dimensions : 2 or 3, optional
        Replaces the number of dimensions that the input states or implies. A two-dimensional system lies in the xy
        plane and has no neighbours along z. A buckled layer is projected on that plane.
    n_threads : int, optional
        Every available core by default. The result does not depend on it.

    Examples
    --------
    >>> from ase.build import bulk
    >>> classify(bulk("Fe") * 3).counts["bcc"]
    27
    """
    method = Rls.checked(cutoff, structures, denoise)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return recognise(frame, selected, method, threads)


def denoised_positions(
    atoms: Any, *, pbc: PbcOption = None, dimensions: int | None = None, n_threads: int | None = None
) -> np.ndarray:
    """The (n_atoms, 3) positions that ``classify(atoms, denoise=True)`` works on. `atoms` is not changed.

    Each atom stays in its periodic image, and atoms of a perfect lattice stay exactly where they are.
    """
    threads = thread_count(n_threads)
    frame, _ = configuration(atoms, None, pbc, dimensions)
    return denoising.denoised_positions(frame, threads)


def pair_correlation(
    atoms: Any,
    *,
    r_max: float | None = None,
    n_bins: int = 200,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> PairData:
    """The pair correlation function, as a named tuple of `r`, `g`, the running `coordination` and the `cutoff`.

    `r_max` may exceed the cell, and is three neighbour distances by default. g is relative to the cell's density
    or, where some direction is not periodic, to the mean density within `r_max`. In two dimensions, densities are
    per area. `select` picks the centres. The other options are those of `classify`.
    """
    method = Correlating.checked(r_max, n_bins)
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return method.compute(frame, selected, threads)
