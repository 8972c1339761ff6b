"""The deformation of each atom's neighbourhood since a reference, and its non-affine part, after Falk and Langer."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.reference import Reference, mapped_to
from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Batch, bundled, nearest_n, within_cutoff
from rlsanalysis.geometry.exact import Exact, exact_frame, exact_vector
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.geometry.matrices import (
    ZERO_MATRIX,
    cofactors,
    determinant,
    plus_outer_product,
    product,
    row_at,
    scaled_matrix,
    set_matrix,
    vector_at,
)
from rlsanalysis.geometry.picking import sample_of_atoms
from rlsanalysis.geometry.vectors import inner, minus, plus
from rlsanalysis.geometry.wrapping import nearest_translation
from rlsanalysis.lattice import Vector
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.messages import warn_caller

# Bonds lie in a plane if the determinant of their second moments is below this fraction of that of an isotropic set.
_FLATTEST = 1e-6
# The first shell will not do if more than this fraction of the atoms have fewer bonds than this. The cutoff is then
# sought among these mean numbers of neighbours, from the distances to the nearest few.
_MOST_WITH_FEWER = 0.2
_FEWEST_BONDS = 4
_COORDINATIONS = np.linspace(8, 16, 17)
_N_MEASURED = 24
# No solid swells or shrinks by this factor along two axes. The bohr is 0.53 Å.
_MOST_STRETCH = 1.8


class Fitted(NamedTuple):
    """One row for each atom, which is NaN if its neighbours do not determine a deformation."""

    gradients: np.ndarray
    """(n_atoms, 3, 3): bond now = gradient @ bond in the reference."""
    d2min: np.ndarray


class _Moves(NamedTuple):
    """What has happened to the atoms of the reference, in their order."""

    displacements: np.ndarray
    """In the reference's cell, and in any periodic image."""
    deformation: np.ndarray
    """That of the cell, which acts on rows."""
    atom: np.ndarray
    """Each one's index in the frame."""
    is_planar: bool


def spanning_cutoff(reference: Frame, first_shell: float, n_threads: int) -> float:
    """The end of the first shell or, if that leaves many atoms without a strain, a later gap between shells.

    The oxygen of silica or of a perovskite has only two nearest neighbours.
    """
    if reference.dimensions == 2:
        return first_shell
    rows: list[np.ndarray] = []

    def consume(batch: Batch) -> None:
        rows.append(np.linalg.norm(bundled(reference, batch).vectors, axis=1).reshape(-1, _N_MEASURED))

    nearest_n(reference, _N_MEASURED, None, sample_of_atoms(reference), consume, n_threads)
    distances = np.concatenate([np.empty((0, _N_MEASURED)), *rows])
    if np.count_nonzero(distances[:, _FEWEST_BONDS - 1] > first_shell) <= _MOST_WITH_FEWER * len(distances):
        return first_shell
    # Each of these spheres holds the same number of neighbours more than the last, so a gap is a large step in volume.
    radii = np.quantile(distances, _COORDINATIONS / _N_MEASURED)
    widest = np.diff(radii**3).argmax()
    return float(radii[widest : widest + 2].mean())


def fit_deformations(
    frame: Frame, reference: Reference, cutoff: float, selected: np.ndarray | None, n_threads: int
) -> Fitted:
    """Fit a linear map to each selected atom's bonds, which are those within the cutoff in the reference."""
    partners = reference.partners_of_all(frame)
    before = reference.with_boundaries_of(frame)
    mapped = mapped_to(before, frame, partners)
    stretches = np.linalg.svd(mapped.deformation, compute_uv=False)
    if not 1 / _MOST_STRETCH <= np.median(stretches) <= _MOST_STRETCH:
        warn_caller("The reference's cell is of quite another size. Check that it is in the same unit of length.")
    if mapped.is_scrambled:
        warn_caller(
            "The atoms are all over the cell from where they are in the reference, so their strain means nothing. "
            "Unless they have diffused that far, they are in another order. Give them ids, or the same order."
        )
    atom = np.empty_like(partners)
    atom[partners] = np.arange(frame.n_atoms)
    moves = _Moves(mapped.positions[atom] - before.positions, mapped.deformation, atom, frame.dimensions == 2)
    del mapped
    fitted = Fitted(np.full((frame.n_atoms, 3, 3), np.nan), np.full(frame.n_atoms, np.nan))

    def consume(batch: Batch) -> None:
        bonds = np.empty((np.diff(batch.first).max(initial=0), 2, 3))
        _fit(batch, exact_frame(before, batch.grid), moves, bonds, fitted)

    within_cutoff(before, cutoff, None if selected is None else selected[atom], consume, n_threads)
    return fitted


@step
def _bond_now(exact: Exact, moves: _Moves, centre: int, other: int, bond: Vector) -> Vector:
    """What has become of a bond of the reference. Its ends have moved by less than half a cell against each other."""
    change = minus(vector_at(moves.displacements, other), vector_at(moves.displacements, centre))
    change = minus(change, nearest_translation(exact, change))
    return times(plus(bond, change), as_rows(moves.deformation))


@kernel
def _fit(batch: Batch, exact: Exact, moves: _Moves, bonds: np.ndarray, fitted: Fitted) -> None:
    """Fill the rows of a batch's atoms. `bonds` is scratch space for one atom's bonds, before and now."""
    grid = batch.grid
    for row, slot in enumerate(batch.centres):
        centre = int64(grid.atom[slot])
        n_bonds = batch.first[row + 1] - batch.first[row]
        moments = ZERO_MATRIX
        mixed = ZERO_MATRIX
        for k in range(n_bonds):
            neighbor = int64(batch.slots[batch.first[row] + k])
            before = exact_vector(grid, exact, slot, neighbor)
            now = _bond_now(exact, moves, centre, int64(grid.atom[neighbor]), before)
            moments = plus_outer_product(moments, before, before)
            mixed = plus_outer_product(mixed, now, before)
            for axis in range(3):
                bonds[k, 0, axis] = before[axis]
                bonds[k, 1, axis] = now[axis]
        if moves.is_planar:  # a bond along z that does not change
            along_z = (0.0, 0.0, np.sqrt((moments[0][0] + moments[1][1]) / 2))
            moments = plus_outer_product(moments, along_z, along_z)
            mixed = plus_outer_product(mixed, along_z, along_z)

        spread = determinant(moments)
        spread_if_isotropic = ((moments[0][0] + moments[1][1] + moments[2][2]) / 3) ** 3
        if not spread > _FLATTEST * spread_if_isotropic:
            continue
        # The moments are symmetric, so their cofactors over their determinant are their inverse.
        gradient = scaled_matrix(1 / spread, product(mixed, cofactors(moments)))
        atom = moves.atom[centre]
        set_matrix(fitted.gradients, atom, gradient)
        d2min = 0.0
        for axis in range(3):
            for k in range(n_bonds):
                d2min += (bonds[k, 1, axis] - inner(gradient[axis], row_at(bonds, k, 0))) ** 2
        fitted.d2min[atom] = d2min
