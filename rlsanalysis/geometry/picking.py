"""Pick atoms for statistics by a hash of their coordinates, so that neither their order nor any tiling matters."""

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.whole import n_atoms_in_all, own
from rlsanalysis.runtime.jit import kernel, step

#: Up to this size every atom is in the sample, so that rotating or repeating a frame leaves its statistics as they are.
LARGEST_UNSAMPLED = 32_768
#: Enough atoms to place the minimum of a liquid's pair correlation function within about 0.3%.
SAMPLE_SIZE = 8192
# 2**64 over the golden ratio. Multiplying by it spreads every bit of a number over the higher ones.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


def sample_of_atoms(frame: Frame) -> np.ndarray:
    """A mask of enough atoms for statistics. In a tile it has only the tile's own."""
    return own(frame, in_sample(frame.positions, n_atoms_in_all(frame)))


def in_sample(positions: np.ndarray, n_atoms: int) -> np.ndarray:
    """Which of some float64 positions belong to the sample of a frame of `n_atoms` atoms."""
    if n_atoms <= LARGEST_UNSAMPLED:
        return np.ones(len(positions), bool)
    return picked(positions, SAMPLE_SIZE, n_atoms)


def picked(positions: np.ndarray, n_wanted: int, n_atoms: int) -> np.ndarray:
    """A mask that takes about `n_wanted` in `n_atoms` of some positions. A larger one includes a smaller one."""
    chosen = np.empty(len(positions), bool)
    _pick_by_hash(_bits(positions), np.uint64(min(2**64 * n_wanted // n_atoms, 2**64 - 1)), chosen)
    return chosen


def hashes(positions: np.ndarray) -> np.ndarray:
    """A number for each position, which looks random. The atoms with the lowest are a fair sample of any size."""
    found = np.empty(len(positions), np.uint64)
    _write_hashes(_bits(positions), found)
    return found


def lowest(keys: np.ndarray, n_wanted: int) -> np.ndarray:
    """The places of the lowest keys, in ascending order of those."""
    places = np.argpartition(keys, n_wanted)[:n_wanted] if len(keys) > n_wanted else np.arange(len(keys))
    return places[np.argsort(keys[places])]


def _bits(positions: np.ndarray) -> np.ndarray:
    """The coordinates as integers, in an array that is read-only so that each kernel has one signature."""
    bits = positions.view(np.uint64)
    bits.flags.writeable = False
    return bits


@step
def _hash(bits: np.ndarray, atom: int) -> np.uint64:
    """A 64-bit hash of the bits of an atom's coordinates."""
    mixed = np.uint64(0)
    for axis in range(3):
        mixed ^= bits[atom, axis]
        mixed ^= mixed >> _HALF_WORD
        mixed *= _HASH_FACTOR
    return mixed


@kernel
def _pick_by_hash(bits: np.ndarray, threshold: np.uint64, chosen: np.ndarray) -> None:
    """Choose the atoms whose hash is below a threshold."""
    for atom in range(len(bits)):
        chosen[atom] = _hash(bits, atom) < threshold


@kernel
def _write_hashes(bits: np.ndarray, found: np.ndarray) -> None:
    """Write each atom's hash."""
    for atom in range(len(bits)):
        found[atom] = _hash(bits, atom)
