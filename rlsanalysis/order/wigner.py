"""The third-order invariant W_l: the sum of q_lm1 q_lm2 q_lm3 times a Wigner 3j symbol, over m1 + m2 + m3 = 0.

For even l, a term keeps its real part when the three orders are permuted or all change sign. So only the terms with
0 <= m1 <= m2 are computed, and each is multiplied by the number of terms that it stands for.
"""

import functools
import math
from fractions import Fraction
from math import factorial
from typing import NamedTuple

import numpy as np

from rlsanalysis.runtime.jit import kernel


class _Terms(NamedTuple):
    """W_l is the sum of factors * Re(q_lm1 q_lm2 conj(q_l,m1+m2))."""

    m1: np.ndarray
    m2: np.ndarray
    factors: np.ndarray


def third_order_invariant(half: np.ndarray) -> np.ndarray:
    """Each atom's W_l from its orders m = 0 ... l. It is exactly zero for odd l."""
    degree = half.shape[1] - 1
    w = np.zeros(len(half))
    if degree % 2 == 0:
        _sum_terms(np.ascontiguousarray(half), _terms(degree), w)
    return w


@functools.cache
def _terms(degree: int) -> _Terms:
    """The distinct terms for an even degree."""
    first_orders = []
    second_orders = []
    factors = []
    for m2 in range(degree + 1):
        for m1 in range(min(m2, degree - m2) + 1):
            sign = (-1) ** (m1 + m2)  # from writing q_l,-(m1+m2) as a conjugate
            first_orders.append(m1)
            second_orders.append(m2)
            factors.append(_n_copies(m1, m2) * sign * _wigner_3j(degree, m1, m2))
    return _Terms(np.array(first_orders), np.array(second_orders), np.array(factors))


def _n_copies(m1: int, m2: int) -> int:
    """The number of distinct triples that permutations and a change of sign make of (m1, m2, -m1 - m2)."""
    if m2 == 0:
        return 1
    if m1 == 0 or m1 == m2:
        return 6
    return 12


def _wigner_3j(j: int, m1: int, m2: int) -> float:
    """The symbol (j j j; m1 m2 -m1-m2) by Racah's formula, in exact arithmetic up to the last square root."""
    m3 = -m1 - m2
    series = Fraction(0)
    for k in range(max(0, -m1, m2), min(j, j - m1, j + m2) + 1):
        arguments = (k, j - k, j - m1 - k, j + m2 - k, m1 + k, k - m2)
        series += Fraction((-1) ** k, math.prod(map(factorial, arguments)))
    triangle = Fraction(factorial(j) ** 3, factorial(3 * j + 1))
    orders = math.prod(factorial(j + m) * factorial(j - m) for m in (m1, m2, m3))
    magnitude = math.sqrt(triangle * orders * series**2)
    sign = 1 if series > 0 else -1
    if m3 % 2:
        sign = -sign
    return sign * magnitude


@kernel
def _sum_terms(half: np.ndarray, terms: _Terms, w: np.ndarray) -> None:
    """Add each atom's terms to its `w`."""
    for atom in range(len(half)):
        for term in range(len(terms.factors)):
            m1 = terms.m1[term]
            m2 = terms.m2[term]
            product = half[atom, m1] * half[atom, m2] * half[atom, m1 + m2].conjugate()
            w[atom] += terms.factors[term] * product.real
