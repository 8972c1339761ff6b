"""The sites of a pymatgen Structure or Molecule."""

from typing import Any

import numpy as np

from rlsanalysis.io.snapshots.columns import PerAtom
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes, as_column
from rlsanalysis.runtime.messages import warn_caller

# Occupancies are rounded to two or three digits, so those of a full site may not quite add up to 1.
_FULL_OCCUPANCY = 0.98


def snapshot_of_sites(sites: Any) -> Snapshot:
    """One atom for each site, in order. A Molecule has open boundaries, and a Structure those of its lattice."""
    positions = np.array(sites.cart_coords, dtype=float).reshape(-1, 3)
    compositions = [site.species for site in sites]
    n_partial = sum(composition.num_atoms < _FULL_OCCUPANCY for composition in compositions)
    if n_partial:
        warn_caller(
            f"{n_partial} of the {len(compositions)} sites are only partly occupied, but each counts as one whole "
            "atom. To analyse the vacancies or the split sites, make an ordered structure first."
        )
    species = as_bytes([_name_of(composition) for composition in compositions])
    lattice = getattr(sites, "lattice", None)
    if lattice is None:
        return Snapshot(positions, species=species)
    a, b, c = map(bool, lattice.pbc)
    return Snapshot(positions, np.array(lattice.matrix), (a, b, c), species=species)


def columns_of_sites(sites: Any) -> PerAtom:
    """The site properties in which every site has numbers of the same shape, or text."""
    columns = {}
    for name, values in sites.site_properties.items():
        column = as_column(values) if len(set(map(np.shape, values))) == 1 else None
        if column is not None:
            columns[name] = column
    return columns


def _name_of(composition: Any) -> str:
    """A site's element without its charge or, for a site that elements share, a formula such as "Au0.25Cu0.75"."""
    if len(composition) == 1:
        return next(iter(composition)).symbol
    amounts = composition.get_el_amt_dict()
    if len(amounts) == 1:  # one element in several oxidation states
        return next(iter(amounts))
    return "".join(f"{symbol}{amount:.3g}" for symbol, amount in sorted(amounts.items()))
