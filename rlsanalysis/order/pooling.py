"""What is computed from the q_lm of an atom and of its neighbours together."""

from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel


class Links(NamedTuple):
    """A bundle without its vectors, small enough to keep for a second pass."""

    atoms: np.ndarray
    first: np.ndarray
    others: np.ndarray


def averaged(q: np.ndarray, links: Links) -> np.ndarray:
    """The mean over an atom and its neighbours, after Lechner and Dellago."""
    mean = q[links.atoms]
    _average(q, links, mean)
    return mean


def correlations(unit_q: np.ndarray, links: Links) -> np.ndarray:
    """For each bond, the scalar product of its atoms' normalised vectors of one degree."""
    products = np.empty(len(links.others))
    _correlate(unit_q, links, products)
    return products


@kernel
def _average(q: np.ndarray, links: Links, mean: np.ndarray) -> None:
    for row in range(len(mean)):
        for entry in range(links.first[row], links.first[row + 1]):
            for column in range(q.shape[1]):
                mean[row, column] += q[links.others[entry], column]
        for column in range(q.shape[1]):
            mean[row, column] *= 1 / (1 + links.first[row + 1] - links.first[row])


@kernel
def _correlate(q: np.ndarray, links: Links, products: np.ndarray) -> None:
    for row in range(len(links.atoms)):
        for entry in range(links.first[row], links.first[row + 1]):
            one, other = q[links.atoms[row]], q[links.others[entry]]
            product = one[0].real * other[0].real
            for m in range(1, len(one)):
                product += 2 * (one[m].real * other[m].real + one[m].imag * other[m].imag)
            products[entry] = product
