"""The Warren-Cowley parameters of chemical short-range order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, bundled, within_cutoff
from rlsanalysis.geometry.coordination_shells import separable_limits
from rlsanalysis.geometry.cutoff import first_minimum
from rlsanalysis.geometry.denoise import denoised_positions

# There are no more elements than this. More species are the names of single atoms.
_MOST_SPECIES = 118


class WarrenCowley(NamedTuple):
    """The short-range order of one configuration, as `short_range_order` returns it.

    Attributes
    ----------
    alpha : (n_shells, n_species, n_species) ndarray
        ``alpha[m, i, j]`` is the parameter for species j in shell m around species i. It is NaN if no selected atom
        of species i has a neighbour in that shell.
    species : tuple of str
        The elements in alphabetical order, or the types in numerical order.
    concentrations : (n_species,) ndarray
        The fraction of all atoms that each species makes up.
    limits : (n_shells,) ndarray
        The distance at which each shell ends, and the next begins.
    coordination : (n_shells,) ndarray
        The mean number of neighbours that a selected atom has in each shell.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import short_range_order
    >>> found = short_range_order(bulk("NiAl", "cesiumchloride", a=2.88))
    >>> found.species
    ('Al', 'Ni')
    >>> found.coordination.tolist()
    [8.0, 6.0]
    """

    alpha: np.ndarray
    species: tuple[str, ...]
    concentrations: np.ndarray
    limits: np.ndarray
    coordination: np.ndarray


class InseparableShells(InputError):
    """The distances between atoms do not fall into as many distinct shells as were asked for."""


def species_of(frame: Frame) -> tuple[str, ...]:
    """The distinct species in order, or an error unless there are several."""
    cure = "Give the element or the type of each atom with types=, or use a file that has them."
    if frame.species is None:
        raise InputError(f"Short-range order needs the species of the atoms, and these have none. {cure}")
    names = np.unique(frame.species).tolist()
    if len(names) == 1:
        raise InputError(f"Short-range order needs at least two species, and every atom is {names[0]!r}. {cure}")
    if len(names) > _MOST_SPECIES:
        raise InputError(f"The atoms have {len(names)} different names, which is too many to be species. {cure}")
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    return tuple(names)


def species_indices(frame: Frame, species: Sequence[str]) -> np.ndarray:
    """Each atom's place in the list of species."""
    assert frame.species is not None
    indices = np.full(frame.n_atoms, -1)
    for index, name in enumerate(species):
        indices[frame.species == name] = index
    if indices.min() < 0:
        raise InputError(
            f"The species {str(frame.species[indices.argmin()])!r} is not among those of the first frame, "
            f"{', '.join(species)}. Start at a frame that has every species."
        )
    return indices


def frame_with_shells(
    frame: Frame, selected: np.ndarray | None, n_shells: int, n_threads: int
) -> tuple[Frame, list[float]]:
    """A frame in which the shells are separated, and their limits.

    Denoising removes both thermal motion and the static displacements of atoms of unequal size. It does not know
    every compound, so the positions as they were given are tried next.
    """
    try:
        candidates = [frame.moved_to(denoised_positions(frame, n_threads)), frame]
    except InputError:  # there are too few atoms to denoise
        candidates = [frame]
    n_separated = 0
    for candidate in candidates:
        limits = separable_limits(candidate, selected, n_shells, n_threads)
        if len(limits) == n_shells:
            return candidate, limits
        n_separated = max(n_separated, len(limits))
    if n_separated:
        raise InseparableShells(
            f"Only {n_separated} of the {n_shells} shells of neighbours can be separated. Give n_shells={n_separated} "
            f"(--n-shells {n_separated}), or the distances at which the shells end as limits (--limits)."
        )
    raise InseparableShells(
        "The shells of neighbours cannot be separated, as in a liquid, a glass or a crystal with much disorder. "
        f"Select only crystalline atoms, or give the distances at which the shells end{_example(frame, n_threads)}."
    )


def _example(frame: Frame, n_threads: int) -> str:
    """The end of a sentence that suggests a limit for the first shell."""
    try:
        cutoff, _ = first_minimum(frame, n_threads)
    except InputError:
        return " as limits (--limits)"
    return f": the pair correlation function has a minimum at limits=[{cutoff:.3g}] (--limits {cutoff:.3g})"


def warren_cowley(
    frame: Frame, species: tuple[str, ...], limits: Sequence[float], selected: np.ndarray | None, n_threads: int
) -> WarrenCowley:
    """The parameters around the selected atoms, for shells that end at the limits."""
    indices = species_indices(frame, species)
    shape = (len(limits), len(species), len(species))
    totals = []

    def count(batch: Batch) -> None:
        bundle = bundled(frame, batch)
        shells = np.searchsorted(limits[:-1], np.sqrt(np.einsum("ij,ij->i", bundle.vectors, bundle.vectors)))
        centres = np.repeat(indices[bundle.atoms], np.diff(bundle.first))
        entries = np.ravel_multi_index((shells, centres, indices[bundle.others]), shape)
        totals.append(np.bincount(entries, minlength=np.prod(shape)).reshape(shape))

    within_cutoff(frame, limits[-1], selected, count, n_threads)
    n_pairs = sum(totals, np.zeros(shape))
    n_centres = frame.n_atoms if selected is None else np.count_nonzero(selected)
    concentrations = np.bincount(indices, minlength=len(species)) / frame.n_atoms
    with np.errstate(invalid="ignore"):
        probabilities = n_pairs / n_pairs.sum(axis=2, keepdims=True)
        alpha = 1 - probabilities / concentrations
    return WarrenCowley(alpha, species, concentrations, np.array(limits), n_pairs.sum(axis=(1, 2)) / max(1, n_centres))


def undetermined(frame: Frame, species: tuple[str, ...], n_shells: int) -> WarrenCowley:
    """The result for a frame of a trajectory whose shells cannot be separated."""
    concentrations = np.bincount(species_indices(frame, species), minlength=len(species)) / frame.n_atoms
    alpha = np.full((n_shells, len(species), len(species)), np.nan)
    return WarrenCowley(alpha, species, concentrations, np.full(n_shells, np.nan), np.full(n_shells, np.nan))
