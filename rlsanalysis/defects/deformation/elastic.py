"""Each atom's elastic strain, from the map that takes its ideal bonds to its real ones."""

from collections.abc import Sequence

import numpy as np

from rlsanalysis.defects.deformation.result import green_lagrange
from rlsanalysis.defects.fits import fit_all
from rlsanalysis.defects.host import Host
from rlsanalysis.defects.shells import PARTNER_SITE, IdealCrystal
from rlsanalysis.errors import InputError

# Lattice constants that a symmetry makes equal may differ by this fraction.
_SAME_LENGTH = 1e-3
# No crystal is strained by this fraction, so a constant that is further off is of another cell or in another unit.
_MOST_STRAIN = 0.2


def elastic_strain(
    host: Host, constants: Sequence[float] | None, selected: np.ndarray | None, n_threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each atom's Green-Lagrange tensor in the sample's axes, or NaN, and a, b and c of the unstrained crystal.

    Without `constants`, the unstrained crystal is the mean of the selected atoms, with its full symmetry.
    """
    ideal = host.ideal
    has_strain, partners, axes = fit_all(host, n_threads)
    del partners
    if selected is not None:
        has_strain &= selected
    if host.placements is None and ideal.is_hexagonal:
        has_strain &= host.kinds != PARTNER_SITE  # the cubic surroundings in a fault do not tell which way c points
    tensors = np.full((host.frame.n_atoms, 3, 3), np.nan)
    if not has_strain.any():
        return tensors, np.full(3, np.nan)

    axes = axes[has_strain].astype(float)
    unstrained = _mean_crystal(ideal, axes)
    if constants is not None:
        unstrained = _with_constants(ideal, unstrained, constants)
    # Each atom's crystal axes are arbitrary up to a symmetry, so the tensor is turned with the atom's lattice into the
    # axes of the sample. With F = R U, that is R (U U - 1) R' / 2 = (F F' - 1) / 2.
    axes = np.linalg.inv(unstrained) @ axes
    tensors[has_strain] = green_lagrange(axes)  # these act on rows, and so are F'
    return tensors, np.linalg.norm(ideal.conventional_cell @ unstrained, axis=1)


def _mean_crystal(ideal: IdealCrystal, axes: np.ndarray) -> np.ndarray:
    """The map from the ideal crystal to one with its symmetry, and with the atoms' mean volume and axial ratios."""
    metric = _symmetrised(ideal, np.tensordot(axes, axes, axes=([0, 2], [0, 2])) / len(axes))
    stretch = np.linalg.cholesky(metric)
    volumes = np.abs(np.einsum("ij,ij->i", axes[:, 0], np.cross(axes[:, 1], axes[:, 2])))
    return stretch * np.cbrt(volumes.mean() / np.linalg.det(stretch))


def _symmetrised(ideal: IdealCrystal, metric: np.ndarray) -> np.ndarray:
    """The mean of a metric tensor over the crystal's symmetry operations."""
    return (ideal.symmetry @ metric @ ideal.symmetry.transpose(0, 2, 1)).mean(axis=0)


def _with_constants(ideal: IdealCrystal, mean: np.ndarray, constants: Sequence[float]) -> np.ndarray:
    """The map to the crystal with the user's a, or a and c, or a, b and c. All else is as in the mean crystal."""
    cell = ideal.conventional_cell @ mean
    lengths = np.linalg.norm(cell, axis=1)
    if len(constants) == 1:
        wanted = lengths * constants[0] / lengths[0]
    elif len(constants) == 2:
        a, c = constants
        wanted = np.array([a, a, c])
    else:
        wanted = np.array(constants)
    unstrained = np.linalg.solve(ideal.conventional_cell, cell * (wanted / lengths)[:, None])
    metric = unstrained @ unstrained.T
    breaks_symmetry = np.abs(metric - _symmetrised(ideal, metric)).max() > _SAME_LENGTH * metric.max()
    if breaks_symmetry or np.abs(wanted / lengths - 1).max() > _MOST_STRAIN:
        raise InputError(
            f"lattice_constant={list(constants)} does not suit this {ideal.name} crystal, whose mean a, b and c are "
            f"{', '.join(f'{length:.4g}' for length in lengths)}. Give those of its conventional cell without strain, "
            "in the unit of the positions."
        )
    return unstrained
