"""The band of atoms around the defects, which is all that the search for dislocations looks at.

Each of its atoms has a *row* in the arrays here, and the later steps name atoms by their rows.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.defects.correspondence import NOBODY, correspond
from rlsanalysis.defects.host import NO_SITE, Host
from rlsanalysis.defects.shells import Shells
from rlsanalysis.geometry.grid import Grid, home_slots
from rlsanalysis.geometry.search import REACH_SQUARED, Shell, fill_shell, new_shell
from rlsanalysis.runtime.jit import kernel
from rlsanalysis.runtime.threads import over_range

# In shortest bonds. An atom that is nearer than this to a crystalline one, and on none of its sites, is a guest.
_GUEST_DISTANCE = 0.8
_SMALLEST_CHUNK = 512


class Band(NamedTuple):
    """The atoms that are not crystalline and are near some that are, together with those."""

    slots: np.ndarray
    """The home slot of each row."""
    row_of: np.ndarray
    """The row of each slot, images included, or NOBODY."""
    shells: Shells
    kinds: np.ndarray
    """The kind of each row's site, or NO_SITE."""
    partners: np.ndarray
    """For each row and each of its ideal neighbours, the row of the atom that is there, or NOBODY."""
    axes: np.ndarray
    """For each row, the map from its ideal to its real bonds."""
    is_core: np.ndarray
    """Whether the tessellation is built around the row's atom."""
    is_guest: np.ndarray
    """Whether the atom sits between the sites of an intact crystal, as hydrogen does. The tessellation skips it."""


def band_around_defects(host: Host, grid: Grid, n_threads: int) -> Band:
    """The band that extends by the grid's reach beyond the atoms that are not crystalline."""
    kind_of_slot = host.kinds[grid.atom]
    off_site = home_slots(grid)
    off_site = off_site[kind_of_slot[off_site] == NO_SITE]
    to_crystal2 = np.full(len(grid.home), np.inf, np.float32)
    in_band = np.zeros(len(grid.home), bool)

    def mark(begin: int, end: int) -> None:
        _mark(grid, kind_of_slot, off_site[begin:end], new_shell(grid), to_crystal2, in_band)

    over_range(mark, len(off_site), n_threads, _SMALLEST_CHUNK)
    slots = np.flatnonzero(in_band)
    # The extra entry lets NOBODY, which is -1, stand for itself.
    row_of = np.full(len(grid.home) + 1, NOBODY, np.int32)
    row_of[slots] = np.arange(len(slots))
    row_of[:-1] = row_of[grid.home]

    fits = correspond(host, grid, slots, n_threads)
    partners = row_of[fits.partners]
    is_partner = np.zeros(len(slots) + 1, bool)
    is_partner[partners] = True
    guest_distance = _GUEST_DISTANCE * host.bond_length / grid.unit
    is_guest = ~is_partner[:-1] & (to_crystal2[slots] < guest_distance**2)
    is_near_crystal = np.isfinite(to_crystal2[slots]) | is_partner[:-1]
    return Band(
        slots=slots,
        row_of=row_of,
        shells=host.ideal.shells,
        kinds=np.where(fits.is_fitted, kind_of_slot[slots], NO_SITE),
        partners=partners,
        axes=fits.axes,
        is_core=~fits.is_fitted & is_near_crystal & ~is_guest,
        is_guest=is_guest,
    )


@kernel
def _mark(
    grid: Grid,
    kind_of_slot: np.ndarray,
    off_site: np.ndarray,
    shell: Shell,
    to_crystal2: np.ndarray,
    in_band: np.ndarray,
) -> None:
    """Measure how far some atoms are from the crystal, and put the surroundings of those near it into the band."""
    for slot in off_site:
        n_near = fill_shell(grid, slot, REACH_SQUARED, shell)
        for member in range(n_near):
            if kind_of_slot[shell.slots[member]] != NO_SITE:
                to_crystal2[slot] = min(to_crystal2[slot], shell.r2[member])
        if to_crystal2[slot] == np.inf:
            continue
        in_band[slot] = True
        for member in range(n_near):
            in_band[grid.home[shell.slots[member]]] = True
