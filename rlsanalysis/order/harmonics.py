"""The spherical harmonics Y_lm, averaged over the bonds of each atom, which gives its q_lm.

For a unit vector (x, y, z), Y_lm is a polynomial P_lm(z) times (x + iy)**m. The polynomials follow from a recurrence
in l, and the powers from one multiplication for each m, so no angle is ever computed.

Only the orders m = 0 ... l are stored, because q_l,-m is (-1)**m times the conjugate of q_lm. An array of those orders
for one degree, with a row for each atom, is called `half` here.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rlsanalysis.geometry.batches import Bundle
from rlsanalysis.runtime.jit import kernel, step

#: Beyond this, the exact Wigner symbols take seconds, and a shell of atoms has no such fine detail.
HIGHEST_DEGREE = 40
# The number of atoms that are worked on side by side, which lets LLVM vectorise across them.
_GROUP_SIZE = 64
# In place of the column of a degree that was not asked for.
_NO_COLUMN = -1
# A Q_l below this is zero by symmetry, up to the rounding of float32 positions, and gives no direction to normalise.
_ZERO_Q = 1e-5


class Degrees(NamedTuple):
    """The layout of a row of q_lm, which holds m = 0 ... l for each distinct degree, and the recurrence for P_lm.

    The recurrence is P_lm = a[l, m] z P_(l-1)m - b[l, m] P_(l-2)m, and it starts from the constant P_mm = a[m, m].
    The coefficients include the normalisation of Y_lm.
    """

    first_column: np.ndarray
    """For each l up to the highest, the column of m = 0, or _NO_COLUMN."""
    n_columns: int
    a: np.ndarray
    b: np.ndarray


class _Group(NamedTuple):
    """Scratch space for one bond of each of _GROUP_SIZE atoms."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    """The bond's direction."""
    power_real: np.ndarray
    power_imag: np.ndarray
    """The bond's weight times (x + iy)**m, for the current order m."""
    polynomial: np.ndarray
    """P_lm(z), for the current degree and order."""
    previous_polynomial: np.ndarray
    """P_(l-1)m(z)."""
    total_weight: np.ndarray
    """The sum of the weights of the atom's bonds so far."""


@functools.lru_cache(maxsize=16)
def prepared(degrees: tuple[int, ...]) -> Degrees:
    """The tables that `mean_harmonics` needs for some degrees, which may repeat and come in any order."""
    highest = max(degrees)
    first_column = np.full(highest + 1, _NO_COLUMN)
    n_columns = 0
    for degree in sorted(set(degrees)):
        first_column[degree] = n_columns
        n_columns += degree + 1

    a = np.zeros((highest + 1, highest + 1))
    b = np.zeros((highest + 1, highest + 1))
    start = math.sqrt(1 / (4 * math.pi))
    for m in range(highest + 1):
        a[m, m] = start
        start *= -math.sqrt((2 * m + 3) / (2 * m + 2))  # the sign is Condon and Shortley's
        for degree in range(m + 1, highest + 1):
            a[degree, m] = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
        for degree in range(m + 2, highest + 1):
            b[degree, m] = a[degree, m] / a[degree - 1, m]
    return Degrees(first_column, n_columns, a, b)


def mean_harmonics(bundle: Bundle, degrees: Degrees) -> np.ndarray:
    """A row of q_lm for each atom of a bundle: the weighted mean of Y_lm over its bonds, or zero if it has none."""
    q = np.empty((len(bundle.atoms), degrees.n_columns), complex)
    group = _Group(*np.empty((len(_Group._fields), _GROUP_SIZE)))
    real_sums = np.empty((degrees.n_columns, _GROUP_SIZE))
    imag_sums = np.empty((degrees.n_columns, _GROUP_SIZE))
    _mean_harmonics(bundle, degrees, group, real_sums, imag_sums, q)
    return q


def of_degree(q: np.ndarray, degrees: Degrees, degree: int) -> np.ndarray:
    """The columns m = 0 ... l of one degree."""
    first = degrees.first_column[degree]
    return q[:, first : first + degree + 1]


def with_negative_orders(half: np.ndarray) -> np.ndarray:
    """The columns m = -l ... l."""
    orders = np.arange(half.shape[1])
    mirrored = half.conj() * (-1) ** orders
    return np.hstack([np.flip(mirrored[:, 1:], axis=1), half])


def norm(half: np.ndarray) -> np.ndarray:
    """The length of each atom's vector of all 2l + 1 orders. Each order counts twice, except m = 0, which is real."""
    parts = half.view(float)
    return np.sqrt(2 * np.einsum("ij,ij->i", parts, parts) - parts[:, 0] ** 2)


def inverse_norm(half: np.ndarray) -> np.ndarray:
    """The factor that normalises each atom's vector, or 0 where Q_l vanishes."""
    degree = half.shape[1] - 1
    length = norm(half)
    shortest = _ZERO_Q * math.sqrt((2 * degree + 1) / (4 * math.pi))
    return np.divide(1, length, out=np.zeros_like(length), where=length > shortest)


@kernel
def _mean_harmonics(
    bundle: Bundle, degrees: Degrees, group: _Group, real_sums: np.ndarray, imag_sums: np.ndarray, q: np.ndarray
) -> None:
    """Take the atoms in groups. Add up the first bond of every atom of a group, then the second, and so on."""
    for start in range(0, len(q), _GROUP_SIZE):
        n_atoms = min(_GROUP_SIZE, len(q) - start)
        real_sums.fill(0.0)
        imag_sums.fill(0.0)
        group.total_weight.fill(0.0)
        for bond in range(_most_bonds(bundle, start, n_atoms)):
            _load_bonds(bundle, start, n_atoms, bond, group)
            _add_harmonics(degrees, n_atoms, group, real_sums, imag_sums)
        for k in range(n_atoms):
            scale = 1 / group.total_weight[k] if group.total_weight[k] > 0 else 0.0
            for column in range(degrees.n_columns):
                q[start + k, column] = complex(real_sums[column, k] * scale, imag_sums[column, k] * scale)


@step
def _most_bonds(bundle: Bundle, start: int, n_atoms: int) -> int:
    """The largest number of bonds that an atom of a group has."""
    most = 0
    for row in range(start, start + n_atoms):
        most = max(most, bundle.first[row + 1] - bundle.first[row])
    return most


@step
def _load_bonds(bundle: Bundle, start: int, n_atoms: int, bond: int, group: _Group) -> None:
    """Put one bond of each atom into the group. Where there is none, or it has no length, its weight is zero."""
    for k in range(n_atoms):
        entry = bundle.first[start + k] + bond
        x = 0.0
        y = 0.0
        z = 0.0
        weight = 0.0
        if entry < bundle.first[start + k + 1]:
            x = bundle.vectors[entry, 0]
            y = bundle.vectors[entry, 1]
            z = bundle.vectors[entry, 2]
            length = math.sqrt(x * x + y * y + z * z)
            if length > 0:
                x /= length
                y /= length
                z /= length
                weight = bundle.weights[entry]
        group.x[k] = x
        group.y[k] = y
        group.z[k] = z
        group.power_real[k] = weight
        group.power_imag[k] = 0.0
        group.total_weight[k] += weight


@step
def _add_harmonics(degrees: Degrees, n_atoms: int, group: _Group, real_sums: np.ndarray, imag_sums: np.ndarray) -> None:
    """Add the weighted Y_lm of the group's bonds to the sums, for each degree that has columns."""
    n_degrees = len(degrees.first_column)
    for m in range(n_degrees):
        for degree in range(m, n_degrees):
            if degree == m:
                _start_polynomials(group, n_atoms, degrees.a[m, m])
            else:
                _raise_degree(group, n_atoms, degrees.a[degree, m], degrees.b[degree, m])
            if degrees.first_column[degree] != _NO_COLUMN:
                column = degrees.first_column[degree] + m
                _add_products(group, n_atoms, real_sums[column], imag_sums[column])
        _raise_order(group, n_atoms)


@step
def _start_polynomials(group: _Group, n_atoms: int, constant: float) -> None:
    """Set the polynomials to P_mm, which does not depend on z."""
    for k in range(n_atoms):
        group.polynomial[k] = constant
        group.previous_polynomial[k] = 0.0


@step
def _raise_degree(group: _Group, n_atoms: int, a: float, b: float) -> None:
    """Take one step of the recurrence, from P_(l-1)m to P_lm."""
    for k in range(n_atoms):
        current = group.polynomial[k]
        group.polynomial[k] = a * group.z[k] * current - b * group.previous_polynomial[k]
        group.previous_polynomial[k] = current


@step
def _add_products(group: _Group, n_atoms: int, real_sum: np.ndarray, imag_sum: np.ndarray) -> None:
    """Add the polynomial times the power, which is the weighted Y_lm."""
    for k in range(n_atoms):
        real_sum[k] += group.polynomial[k] * group.power_real[k]
        imag_sum[k] += group.polynomial[k] * group.power_imag[k]


@step
def _raise_order(group: _Group, n_atoms: int) -> None:
    """Multiply the powers by x + iy."""
    for k in range(n_atoms):
        real = group.power_real[k] * group.x[k] - group.power_imag[k] * group.y[k]
        imag = group.power_real[k] * group.y[k] + group.power_imag[k] * group.x[k]
        group.power_real[k] = real
        group.power_imag[k] = imag
