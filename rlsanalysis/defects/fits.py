"""The correspondence of all atoms of a host, in the order of the atoms."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY, REACH_OVER_RADIUS, correspond
from rlsanalysis.defects.host import Host
from rlsanalysis.geometry.grid import build_grid, to_atom_order


class Fits(NamedTuple):
    """As a `Correspondence`, but with a row for each atom, and with atoms for partners."""

    is_fitted: np.ndarray
    partners: np.ndarray
    axes: np.ndarray


def fit_all(host: Host, n_threads: int) -> Fits:
    """Fit every atom that is on a site of the host."""
    grid = build_grid(host.frame, REACH_OVER_RADIUS * host.ideal.shell_radius * host.bond_length, n_threads)
    found = correspond(host, grid, to_atom_order(grid, grid.home), n_threads)
    atom_in_slot = np.append(grid.atom.view(np.int32), np.int32(NOBODY))  # whose last entry is for NOBODY
    return Fits(found.is_fitted, atom_in_slot[found.partners], found.axes)
