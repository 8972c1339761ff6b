"""Keep atoms of another size out of the lists from which a crystal's atoms take their scale.

Denoising and adaptive cutoffs assume that an atom's nearest neighbours are about its own size. Hydrogen in a
metal, or water on its surface, would shorten those distances and fill the gap after the first shell. Such guests
are passed over, as are the atoms of a much denser or sparser phase. All of them remain neighbours when the
structure is labelled.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.grid import Grid
from rlsanalysis.geometry.images import LIGHT_CHUNK
from rlsanalysis.geometry.nearest import Nearest, distance_squared_to, home_of_neighbor, sort_into_row
from rlsanalysis.geometry.roles import HOST, find_roles, without_stray_molecules
from rlsanalysis.geometry.search import Shell, fill_shell, new_shell, swap
from rlsanalysis.runtime.jit import int64, kernel, step
from rlsanalysis.runtime.lanes import WIDTH
from rlsanalysis.runtime.threads import over_range

# Two atoms belong to different phases if the smaller one's size is below this fraction of the other's.
_UNLIKE_RATIO = 0.8
# An atom's size is the distance to its third neighbour, but at most this many times that to its first, because an
# atom with only one or two bonds has a distant third neighbour.
_MOST_SPREAD = 1.15


class _Sizes(NamedTuple):
    """By home slot, as squares: the least and the most that an atom's size can be said to be."""

    least: np.ndarray
    most: np.ndarray


def leave_out_guests(
    grid: Grid, nearest: Nearest, limit2: np.float32, noisy: bool, is_refilled: np.ndarray, n_threads: int
) -> np.ndarray:
    """Rewrite the rows of hosts that list guests or atoms of an unlike size, and return each home slot's role.

    Nothing further than the squared length `limit2` is looked at. If `noisy`, stray molecular atoms are hosts.
    The rows that are rewritten are marked in `is_refilled`.
    """
    n_slots = len(grid.home)
    roles = find_roles(grid, nearest, limit2, n_threads)
    if noisy and roles.any():
        roles = without_stray_molecules(grid, nearest, limit2, roles, n_threads)
    if roles.any():
        # Guests go first, since they would make the hosts beside them look small.
        is_host = (roles == HOST).astype(np.float32)
        _keep_alike(_Sizes(is_host, is_host), grid, nearest, limit2, is_refilled, n_threads)
    sizes = _Sizes(np.zeros(n_slots, np.float32), np.full(n_slots, np.inf, np.float32))
    over_range(partial(_measure_hosts, grid, nearest, limit2, roles, sizes), n_slots, n_threads, LIGHT_CHUNK)
    # No atom of at least this size can be too small for any other.
    safe_size = np.float32(_UNLIKE_RATIO**2) * sizes.least.max()
    if sizes.most.min() < safe_size:
        over_range(
            partial(_enlarge_lone_small, grid, nearest, limit2, safe_size, sizes), n_slots, n_threads, LIGHT_CHUNK
        )
    if sizes.most.min() < safe_size:
        _keep_alike(sizes, grid, nearest, limit2, is_refilled, n_threads)
    return roles


def _keep_alike(
    sizes: _Sizes, grid: Grid, nearest: Nearest, limit2: np.float32, is_refilled: np.ndarray, n_threads: int
) -> None:
    """Leave only atoms of a like size in each host's row."""

    def work(begin: int, end: int) -> None:
        shell = new_shell(grid)
        _refill_rows(grid, nearest, limit2, sizes, is_refilled, begin, end, shell, np.empty_like(shell.slots))

    over_range(work, len(grid.home), n_threads)


@step
def _second_largest_nearby(grid: Grid, nearest: Nearest, slot: int, limit2: np.float32) -> np.float32:
    """Among the squared distances from an atom's four nearest neighbours to their third."""
    largest = np.float32(0)
    second = np.float32(0)
    for n in range(1, 5):
        theirs = distance_squared_to(nearest, home_of_neighbor(grid, nearest, slot, n, limit2), 3, limit2)
        second = max(second, min(largest, theirs))
        largest = max(largest, theirs)
    return second


@kernel
def _measure_hosts(
    grid: Grid, nearest: Nearest, limit2: np.float32, roles: np.ndarray, sizes: _Sizes, begin: int, end: int
) -> None:
    """Fill in each atom's size from its own distances. Guests get a size of zero."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot:
            continue
        if roles[slot] != HOST:
            sizes.most[slot] = 0
            continue
        first = distance_squared_to(nearest, slot, 1, limit2)
        third = distance_squared_to(nearest, slot, 3, limit2)
        sizes.most[slot] = third
        sizes.least[slot] = min(third, _MOST_SPREAD**2 * first)


@kernel
def _enlarge_lone_small(
    grid: Grid, nearest: Nearest, limit2: np.float32, safe_size: np.float32, sizes: _Sizes, begin: int, end: int
) -> None:
    """Let a host count as small only if its neighbours are small too, so that noise does not make it so."""
    for slot in range(max(begin, 0), end):
        if 0 < sizes.most[slot] < safe_size:
            sizes.most[slot] = max(sizes.most[slot], _second_largest_nearby(grid, nearest, slot, limit2))


@step
def _are_alike(sizes: _Sizes, one: int, other: int) -> bool:
    smaller = min(sizes.most[one], sizes.most[other])
    larger = max(sizes.least[one], sizes.least[other])
    return bool(smaller >= np.float32(_UNLIKE_RATIO**2) * larger)


@kernel
def _refill_rows(
    grid: Grid,
    nearest: Nearest,
    limit2: np.float32,
    sizes: _Sizes,
    is_refilled: np.ndarray,
    begin: int,
    end: int,
    shell: Shell,
    ranks: np.ndarray,
) -> None:
    """Search again around each host that lists an atom unlike itself."""
    for slot in range(max(begin, 0), end):
        if grid.home[slot] != slot or sizes.most[slot] == 0:
            continue
        all_alike = True
        for entry in range(slot * WIDTH, (slot + 1) * WIDTH):
            all_alike &= _are_alike(sizes, slot, int64(grid.home[np.uint32(nearest.slots[np.uint64(entry)])]))
        if all_alike:
            continue
        is_refilled[slot] = True
        n_kept = int64(0)
        for member in range(fill_shell(grid, slot, limit2, shell)):
            if _are_alike(sizes, slot, int64(grid.home[shell.slots[member]])):
                swap(shell, n_kept, member)
                n_kept += 1
        sort_into_row(shell, n_kept, slot, nearest, slot, ranks)
