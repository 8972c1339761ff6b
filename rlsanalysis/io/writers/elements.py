"""Tell which of the atoms' names are chemical elements, and spell those as other programs expect them."""

import re

import numpy as np

from rlsanalysis.io.snapshots.large import first_of_each
from rlsanalysis.io.snapshots.snapshot import Snapshot

# In capitals these are more often atoms of a molecule, such as the alpha carbon, than calcium and so on.
_NAMES_IN_ORGANIC_MOLECULES = frozenset(b"CA CD CE CF CM CN NB ND NE NH NO NP PA PB PO SG HE HF HG OG".split())
_NAMES_IN_ANY_FORCE_FIELD = frozenset(b"HO HS OS".split())
# Successive alpha carbons of a protein are 3.80 Å apart, and neighbours in calcium metal 3.95 Å.
_ALPHA_CARBON_SPACING = 3.8
_SPACING_TOLERANCE = 0.08
# Atoms are a chain if more than this fraction of the steps among the first of them have that spacing.
_CHAIN_FRACTION = 0.9
_N_FIRST_ATOMS = 1000


def spelt_as_elements(names: np.ndarray, snapshot: Snapshot, *, other: bytes | None = None) -> np.ndarray:
    """The names with each element's in its proper case. The rest stay as they are, or become `other`."""
    distinct = np.sort(names[first_of_each(names)])
    symbols = _symbols(distinct.tolist(), snapshot)
    spelt = [symbols.get(name, other or name) for name in distinct.tolist()]
    if spelt == distinct.tolist():
        return names
    return np.array(spelt, bytes)[np.searchsorted(distinct, names)]


def _symbols(names: list[bytes], snapshot: Snapshot) -> dict[bytes, bytes]:
    """The symbol for each name that is an element, judged in the company of the other names."""
    from ase.data import chemical_symbols

    elements = {symbol.encode() for symbol in chemical_symbols}
    symbols = {name: name.capitalize() for name in names if name.capitalize() in elements}
    others = set(names) - set(symbols)
    if b"A" in others:  # the types A, B, C and so on of a model system
        return {name: symbol for name, symbol in symbols.items() if len(name) > 1}
    has_named_carbons = any(re.fullmatch(rb"C[A-Z]?[0-9]*", name) for name in others)
    has_backbone = {b"N", b"CA", b"C"} <= set(names)
    doubtful: set[bytes] = set()
    if others:
        doubtful |= _NAMES_IN_ANY_FORCE_FIELD
    if has_named_carbons or has_backbone or (b"CA" in names and _is_chain_of_alpha_carbons(snapshot.positions)):
        doubtful |= _NAMES_IN_ORGANIC_MOLECULES
    return {name: symbol for name, symbol in symbols.items() if name not in doubtful}


def _is_chain_of_alpha_carbons(positions: np.ndarray) -> bool:
    steps = np.linalg.norm(np.diff(positions[:_N_FIRST_ATOMS], axis=0), axis=1)
    is_link = np.abs(steps - _ALPHA_CARBON_SPACING) < _SPACING_TOLERANCE
    return len(steps) > 0 and np.mean(is_link) > _CHAIN_FRACTION
