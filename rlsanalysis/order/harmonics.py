"""Spherical harmonics summed over bonds, and their rotational invariants."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.runtime.jit import kernel, step

#: Beyond this, the exact Wigner symbols take seconds, and a shell of atoms has no such fine detail.
HIGHEST_DEGREE = 40
# Atoms that are worked on side by side, which lets LLVM vectorise across them.
_GROUP = 64
_X, _Y, _Z, _COS, _SIN, _LAST, _BEFORE_LAST, _WEIGHT = range(8)


class Degrees(NamedTuple):
    """A row of q_lm holds m = 0 ... l for each distinct degree; q_l,-m is (-1)**m times the conjugate."""

    column: np.ndarray
    """Where degree l starts in a row, or -1."""
    n_columns: int
    recurrence: np.ndarray
    """[l, m] holds a and b of P_lm = a z P_(l-1)m - b P_(l-2)m, and [m, m, 0] the start, all normalised."""


@functools.lru_cache(maxsize=16)
def prepared(degrees: tuple[int, ...]) -> Degrees:
    top = max(degrees)
    column, n_columns = np.full(top + 1, -1), 0
    for degree in sorted(set(degrees)):
        column[degree], n_columns = n_columns, n_columns + degree + 1
    recurrence, start = np.zeros((top + 1, top + 1, 2)), math.sqrt(1 / (4 * math.pi))
    for m in range(top + 1):
        recurrence[m, m, 0] = start
        start *= -math.sqrt((2 * m + 3) / (2 * m + 2))  # the sign is Condon and Shortley's
        for degree in range(m + 1, top + 1):
            a = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
            recurrence[degree, m] = a, a / recurrence[degree - 1, m, 0] if degree > m + 1 else 0
    return Degrees(column, n_columns, recurrence)


def mean_harmonics(bundle: Bundle, degrees: Degrees) -> np.ndarray:
    """q_lm for each atom of a bundle: the weighted mean of Y_lm over its bonds, or zero if it has none."""
    q = np.empty((len(bundle.atoms), degrees.n_columns), complex)
    _mean_harmonics(bundle, degrees, np.empty((8, _GROUP)), np.empty((2 * degrees.n_columns, _GROUP)), q)
    return q


@kernel
def _mean_harmonics(bundle: Bundle, degrees: Degrees, work: np.ndarray, sums: np.ndarray, q: np.ndarray) -> None:
    for start in range(0, len(q), _GROUP):
        n_atoms, most_bonds = min(_GROUP, len(q) - start), 0
        sums.fill(0.0)
        work[_WEIGHT].fill(0.0)
        for atom in range(start, start + n_atoms):
            most_bonds = max(most_bonds, bundle.first[atom + 1] - bundle.first[atom])
        for bond in range(most_bonds):
            _load_directions(bundle, start, n_atoms, bond, work)
            _add_harmonics(degrees, n_atoms, work, sums)
        for k in range(n_atoms):
            scale = 1 / work[_WEIGHT, k] if work[_WEIGHT, k] > 0 else 0.0
            for column in range(degrees.n_columns):
                q[start + k, column] = complex(sums[2 * column, k] * scale, sums[2 * column + 1, k] * scale)


@step
def _load_directions(bundle: Bundle, start: int, n_atoms: int, bond: int, work: np.ndarray) -> None:
    """One bond of each atom. Where there is none, or it has no length, its weight is zero."""
    for k in range(n_atoms):
        entry = bundle.first[start + k] + bond
        x = y = z = weight = 0.0
        if entry < bundle.first[start + k + 1]:
            x, y, z = bundle.vectors[entry, 0], bundle.vectors[entry, 1], bundle.vectors[entry, 2]
            length = math.sqrt(x * x + y * y + z * z)
            if length > 0:
                x, y, z, weight = x / length, y / length, z / length, bundle.weights[entry]
        work[_X, k], work[_Y, k], work[_Z, k], work[_COS, k], work[_SIN, k] = x, y, z, weight, 0.0
        work[_WEIGHT, k] += weight


@step
def _add_harmonics(degrees: Degrees, n_atoms: int, work: np.ndarray, sums: np.ndarray) -> None:
    """Y_lm is a polynomial in z times (x + iy)**m, so no angle is ever computed."""
    x, y, z, cos, sin, last, before_last = (
        work[_X],
        work[_Y],
        work[_Z],
        work[_COS],
        work[_SIN],
        work[_LAST],
        work[_BEFORE_LAST],
    )
    for m in range(len(degrees.column)):
        for degree in range(m, len(degrees.column)):
            a, b = degrees.recurrence[degree, m, 0], degrees.recurrence[degree, m, 1]
            if degree == m:
                for k in range(n_atoms):
                    last[k], before_last[k] = a, 0.0
            else:
                for k in range(n_atoms):
                    last[k], before_last[k] = a * z[k] * last[k] - b * before_last[k], last[k]
            if degrees.column[degree] >= 0:
                real, imaginary = sums[2 * (degrees.column[degree] + m)], sums[2 * (degrees.column[degree] + m) + 1]
                for k in range(n_atoms):
                    real[k] += last[k] * cos[k]
                    imaginary[k] += last[k] * sin[k]
        for k in range(n_atoms):
            cos[k], sin[k] = cos[k] * x[k] - sin[k] * y[k], cos[k] * y[k] + sin[k] * x[k]


def of_degree(q: np.ndarray, degrees: Degrees, degree: int) -> np.ndarray:
    """The columns m = 0 ... l."""
    return q[:, degrees.column[degree] : degrees.column[degree] + degree + 1]


def with_negative_orders(half: np.ndarray) -> np.ndarray:
    """The columns m = -l ... l."""
    return np.hstack([(half.conj() * (-1) ** np.arange(half.shape[1]))[:, :0:-1], half])


def norm(half: np.ndarray) -> np.ndarray:
    """The length of the vector of all 2l + 1 orders."""
    parts = half.view(float)
    return np.sqrt(2 * np.einsum("ij,ij->i", parts, parts) - parts[:, 0] ** 2)


def third_order_invariant(half: np.ndarray) -> np.ndarray:
    """W_l, which is exactly zero for odd l."""
    w = np.zeros(len(half))
    if half.shape[1] % 2:
        _contract(np.ascontiguousarray(half), *_wigner_terms(half.shape[1] - 1), w)
    return w


@functools.cache
def _wigner_terms(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """For even l: the orders 0 <= m1 <= m2, with m3 = -(m1 + m2), and each term's symbol times its copies."""
    orders = [(m1, m2) for m2 in range(degree + 1) for m1 in range(min(m2, degree - m2) + 1)]

    def copies(m1: int, m2: int) -> int:  # distinct permutations and changes of sign
        return 1 if m2 == 0 else 6 if m1 in (0, m2) else 12

    factors = [copies(m1, m2) * (-1) ** (m1 + m2) * _wigner_3j(degree, m1, m2) for m1, m2 in orders]
    return np.array(orders), np.array(factors)


def _wigner_3j(j: int, m1: int, m2: int) -> float:
    """(j j j; m1 m2 -m1-m2) by Racah's formula, in exact arithmetic."""
    f, m3 = math.factorial, -m1 - m2
    series = sum(
        Fraction((-1) ** k, f(k) * f(j - k) * f(j - m1 - k) * f(j + m2 - k) * f(m1 + k) * f(k - m2))
        for k in range(max(0, -m1, m2), min(j, j - m1, j + m2) + 1)
    )
    square = Fraction(f(j) ** 3, f(3 * j + 1)) * math.prod(f(j + m) * f(j - m) for m in (m1, m2, m3)) * series**2
    return (-1) ** (m3 % 2) * (1 if series > 0 else -1) * math.sqrt(square)


@kernel
def _contract(half: np.ndarray, orders: np.ndarray, factors: np.ndarray, w: np.ndarray) -> None:
    for atom in range(len(half)):
        for term in range(len(factors)):
            m1, m2 = orders[term, 0], orders[term, 1]
            w[atom] += factors[term] * (half[atom, m1] * half[atom, m2] * half[atom, m1 + m2].conjugate()).real
