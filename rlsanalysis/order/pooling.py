"""What is computed from the q_lm of an atom and of its neighbours together.

That takes two passes. The first computes the q_lm of every atom, selected or not, and keeps the lists of neighbours.
The second goes through those lists.
"""

from typing import NamedTuple

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.order.harmonics import Degrees, mean_harmonics
from rlsanalysis.order.neighbors import NeighborRule, for_each_bundle
from rlsanalysis.runtime.jit import kernel


class Links(NamedTuple):
    """The neighbours of atoms[k] are others[first[k] : first[k + 1]].

    This is a bundle without its vectors, and so is small enough to keep for the second pass.
    """

    atoms: np.ndarray
    first: np.ndarray
    others: np.ndarray


def all_harmonics(frame: Frame, rule: NeighborRule, degrees: Degrees, n_threads: int) -> tuple[np.ndarray, list[Links]]:
    """The first pass: a row of q_lm for every atom, and the lists of neighbours."""
    q = np.zeros((frame.n_atoms, degrees.n_columns), complex)
    all_links = []

    def keep(bundle: Bundle) -> None:
        q[bundle.atoms] = mean_harmonics(bundle, degrees)
        all_links.append(Links(bundle.atoms, bundle.first, bundle.others))

    for_each_bundle(frame, rule, None, keep, n_threads)
    return q, all_links


def averaged(q: np.ndarray, links: Links) -> np.ndarray:
    """For each of `links.atoms`, the mean of q_lm over the atom and its neighbours, after Lechner and Dellago."""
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
    """Add the neighbours' rows to `mean`, which starts as the atoms' own, and divide by their number."""
    n_columns = q.shape[1]
    for row in range(len(mean)):
        for entry in range(links.first[row], links.first[row + 1]):
            for column in range(n_columns):
                mean[row, column] += q[links.others[entry], column]
        n_neighbors = links.first[row + 1] - links.first[row]
        for column in range(n_columns):
            mean[row, column] *= 1 / (1 + n_neighbors)


@kernel
def _correlate(q: np.ndarray, links: Links, products: np.ndarray) -> None:
    """Sum over m = -l ... l. The order m = 0 is real, and each other one also stands for its negative."""
    for row in range(len(links.atoms)):
        one = q[links.atoms[row]]
        for entry in range(links.first[row], links.first[row + 1]):
            other = q[links.others[entry]]
            product = one[0].real * other[0].real
            for m in range(1, len(one)):
                product += 2 * (one[m].real * other[m].real + one[m].imag * other[m].imag)
            products[entry] = product
