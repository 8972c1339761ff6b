"""The hexatic order parameter ψ_k of a two-dimensional system: the mean of exp(i k θ) over the bonds of each atom.

exp(i θ) is the bond's direction as a complex number, so no angle is ever computed.
"""

import math

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.order.neighbors import NeighborRule, for_each_bundle
from rlsanalysis.runtime.jit import kernel, step


def hexatic_order(
    frame: Frame, rule: NeighborRule, selected: np.ndarray | None, n_threads: int, *, k: int
) -> np.ndarray:
    """Each atom's ψ_k. It is 0 for atoms that are not selected, or have no neighbours."""
    psi = np.zeros(frame.n_atoms, complex)

    def consume(bundle: Bundle) -> None:
        _store_psi(bundle, k, psi)

    for_each_bundle(frame, rule, selected, consume, n_threads)
    return psi


@kernel
def _store_psi(bundle: Bundle, k: int, psi: np.ndarray) -> None:
    """Set ψ_k for the bundle's atoms. It stays as it is for an atom with no bonds."""
    for row in range(len(bundle.atoms)):
        total = 0j
        total_weight = 0.0
        for entry in range(bundle.first[row], bundle.first[row + 1]):
            x = bundle.vectors[entry, 0]
            y = bundle.vectors[entry, 1]
            length = math.sqrt(x * x + y * y)
            if length == 0:  # a duplicate of the atom, which lies in no direction
                continue
            # LAMMPS's bonds point from the neighbour to the atom, which reverses the sign for odd k.
            direction = complex(-x / length, -y / length)
            total += bundle.weights[entry] * _power(direction, k)
            total_weight += bundle.weights[entry]
        if total_weight > 0:
            psi[bundle.atoms[row]] = total * (1 / total_weight)


@step
def _power(base: complex, exponent: int) -> complex:
    """A power by multiplication, which for small exponents is much faster than going through the angle."""
    product = 1 + 0j
    for _ in range(exponent):
        product *= base
    return product
