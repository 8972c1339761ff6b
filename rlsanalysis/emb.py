"""The RLS paper's model metal, EMB, as an ASE calculator."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from rlsanalysis.frame import Frame, make_frame, periodicity
from rlsanalysis.geometry.batches import Batch, within_cutoff
from rlsanalysis.geometry.bonds import offset
from rlsanalysis.geometry.images import as_rows, times
from rlsanalysis.runtime.jit import int64, kernel

_RANGE = 1.6
_MINIMUM = 2 ** (1 / 6)
_W0 = 105 / (16 * math.pi * _RANGE**3)
# Pairs are listed out to this much beyond the range, which in fcc stops just short of the third shell.
_SKIN = 0.3


class _Pairs(NamedTuple):
    """Each pair once. Its vector is positions[second] - positions[first] + shift @ cell."""

    first: np.ndarray
    second: np.ndarray
    shifts: np.ndarray


class _Bonds(NamedTuple):
    """The pairs that are within range, with their vectors and lengths."""

    first: np.ndarray
    second: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    r: np.ndarray


class EMB(Calculator):
    """The embedded-atom model metal of Stankovic, Kröger and Hess, in its reduced units.

    With h = 1.6 and r_min = 2**(1/6), the energy is the sum of 3 (h - r)**4 - 4 (h - r_min) (h - r)**3 over pairs
    and of (rho - 1)**2 - (w(0) - 1)**2 over atoms. The density rho sums Lucy's weight w(r) over an atom's
    neighbours and the atom itself. Give the atoms a mass of 1; every element is the same to this model.

    Examples
    --------
    >>> from ase.build import bulk
    >>> crystal = bulk("X", "fcc", a=4 ** (1 / 3))
    >>> crystal.calc = EMB()
    >>> round(crystal.get_potential_energy(), 4)
    -0.5519
    """

    implemented_properties: ClassVar = ["energy", "free_energy", "energies", "forces", "stress"]

    def __init__(self) -> None:
        super().__init__()
        self._listed: Frame | None = None

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """What has changed. ASE's own comparison is slow enough to matter in a step."""
        if self.atoms is None:
            return list(all_changes)
        return [
            name
            for name in ("positions", "cell", "pbc")
            if not np.array_equal(getattr(atoms, name), getattr(self.atoms, name))
        ]

    def get_potential_pressure(self, atoms: Atoms | None = None) -> float:
        """The potential part of the pressure, which the paper's Fig. 3 shows."""
        return -float(self.get_property("stress", atoms)[:3].mean())

    def calculate(
        self, atoms: Atoms | None = None, properties: Sequence[str] = ("energy",), system_changes: Any = all_changes
    ) -> None:
        """Fill `results` with every property. There is a stress only if the cell has a volume."""
        super().calculate(atoms, properties, system_changes)
        frame = make_frame(self.atoms.positions, self.atoms.cell.array, periodicity(self.atoms.pbc))
        if not self._list_holds(frame):
            self._listed, self._pairs = frame, _list_pairs(frame)
            n_pairs = len(self._pairs.first)
            self._room = _Bonds(*np.empty((2, n_pairs), np.uint32), *np.empty((4, n_pairs)))
        n_bonds = _find_bonds(frame.positions, frame.cell, self._pairs, self._room)
        bonds = _Bonds(*(column[:n_bonds] for column in self._room))
        density, energies, forces = np.full(frame.n_atoms, _W0), np.zeros(frame.n_atoms), np.zeros((frame.n_atoms, 3))
        _add_pair_terms(bonds, density, energies)
        energies += (density - 1) ** 2 - (_W0 - 1) ** 2
        virial = np.array(_add_forces(bonds, density, forces))
        energy = float(energies.sum())
        self.results = {"energy": energy, "free_energy": energy, "energies": energies, "forces": forces}
        if volume := abs(np.linalg.det(frame.cell)):
            self.results["stress"] = virial / volume

    def _list_holds(self, frame: Frame) -> bool:
        """Whether no pair can have come within range, through the cell's strain or the atoms' own moves."""
        listed = self._listed
        if listed is None or listed.n_atoms != frame.n_atoms or listed.pbc != frame.pbc:
            return False
        strain, stretch = np.zeros((3, 3)), 0.0
        if (frame.cell != listed.cell).any():
            periodic = np.array(frame.pbc)[:, None]
            strain = np.linalg.pinv(listed.cell * periodic) @ ((frame.cell - listed.cell) * periodic)
            stretch = float(np.linalg.norm(strain))
        return 2 * _largest_move(listed.positions, frame.positions, strain) + stretch * (_RANGE + _SKIN) < _SKIN


def _list_pairs(frame: Frame) -> _Pairs:
    parts, dual = [], np.linalg.pinv(frame.cell * np.array(frame.pbc)[:, None])

    def keep(batch: Batch) -> None:
        size = batch.first[-1]
        pairs = _Pairs(np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty((size, 3), np.float32))
        n_pairs = _halve(batch, frame.positions, frame.lattice.axes * batch.grid.unit, dual, pairs)
        parts.append([column[:n_pairs] for column in pairs])

    within_cutoff(frame, _RANGE + _SKIN, None, keep, 1)  # one thread keeps the order, and so a run, reproducible
    return _Pairs(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _halve(batch: Batch, positions: np.ndarray, axes: np.ndarray, dual: np.ndarray, pairs: _Pairs) -> int:
    """Keep the bonds that point up, which is each pair once, with an atom's own images too."""
    grid, n_pairs, to_user, to_fractions = batch.grid, 0, as_rows(axes), as_rows(dual)
    for row in range(len(batch.centres)):
        for entry in range(batch.first[row], batch.first[row + 1]):
            slot, other = batch.centres[row], int64(batch.slots[entry])
            u, v, w = offset(grid, slot, other)
            if w > 0 or (w == 0 and (v > 0 or (v == 0 and (u > 0 or (u == 0 and other > slot))))):
                i, j = grid.atom[slot], grid.atom[other]
                x, y, z = times((float(u), float(v), float(w)), to_user)
                x += positions[i, 0] - positions[j, 0]
                y += positions[i, 1] - positions[j, 1]
                z += positions[i, 2] - positions[j, 2]
                for axis, fraction in enumerate(times((x, y, z), to_fractions)):
                    pairs.shifts[n_pairs, axis] = np.rint(fraction)
                pairs.first[n_pairs], pairs.second[n_pairs] = i, j
                n_pairs += 1
    return n_pairs


@kernel
def _largest_move(before: np.ndarray, now: np.ndarray, strain: np.ndarray) -> float:
    """Beyond what the strain accounts for."""
    largest, rows = 0.0, as_rows(strain)
    for atom in range(len(now)):
        x, y, z = before[atom, 0], before[atom, 1], before[atom, 2]
        u, v, w = times((x, y, z), rows)
        square = (now[atom, 0] - x - u) ** 2 + (now[atom, 1] - y - v) ** 2 + (now[atom, 2] - z - w) ** 2
        largest = max(largest, square)
    return math.sqrt(largest)


@kernel
def _find_bonds(positions: np.ndarray, cell: np.ndarray, pairs: _Pairs, bonds: _Bonds) -> int:
    """Keep the listed pairs that are within range, and return their number."""
    n_bonds, rows = np.uint64(0), as_rows(cell)
    for pair in range(len(pairs.first)):
        i, j = pairs.first[pair], pairs.second[pair]
        x, y, z = times((pairs.shifts[pair, 0], pairs.shifts[pair, 1], pairs.shifts[pair, 2]), rows)
        x += positions[j, 0] - positions[i, 0]
        y += positions[j, 1] - positions[i, 1]
        z += positions[j, 2] - positions[i, 2]
        bonds.first[n_bonds], bonds.second[n_bonds] = i, j
        bonds.x[n_bonds], bonds.y[n_bonds], bonds.z[n_bonds] = x, y, z
        n_bonds += np.uint64(x * x + y * y + z * z < _RANGE**2)  # a branch here would be mispredicted too often
    return int64(n_bonds)


@kernel
def _add_pair_terms(bonds: _Bonds, density: np.ndarray, energies: np.ndarray) -> None:
    for bond in range(len(bonds.first)):
        bonds.r[bond] = r = math.sqrt(bonds.x[bond] ** 2 + bonds.y[bond] ** 2 + bonds.z[bond] ** 2)
        gap = _RANGE - r
        weight = _W0 / _RANGE**4 * (_RANGE + 3 * r) * gap**3
        half_energy = gap**3 * (1.5 * gap - 2 * (_RANGE - _MINIMUM))
        for atom in (bonds.first[bond], bonds.second[bond]):
            density[atom] += weight
            energies[atom] += half_energy


@kernel
def _add_forces(bonds: _Bonds, density: np.ndarray, forces: np.ndarray) -> tuple[float, ...]:
    """Returns the virial, in Voigt's order."""
    xx = yy = zz = yz = xz = xy = 0.0
    for bond in range(len(bonds.first)):
        i, j = bonds.first[bond], bonds.second[bond]
        x, y, z, r = bonds.x[bond], bonds.y[bond], bonds.z[bond], bonds.r[bond]
        embedding = 2 * (density[i] + density[j] - 2) * _W0 / _RANGE**4
        pull = 12 * (_RANGE - r) ** 2 * ((r - _MINIMUM) / r - embedding) if r > 0 else 0.0  # dE/dr over r
        for axis, part in enumerate((x, y, z)):
            forces[i, axis] += pull * part
            forces[j, axis] -= pull * part
        xx, yy, zz = xx + pull * x * x, yy + pull * y * y, zz + pull * z * z
        yz, xz, xy = yz + pull * y * z, xz + pull * x * z, xy + pull * x * y
    return xx, yy, zz, yz, xz, xy
