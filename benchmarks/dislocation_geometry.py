"""The starting configurations of the dislocation samples. Each builder takes a unit cell, as its first argument."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ase
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from dislocated import Dislocated, Line, dipole, filled, loop, loop_field, straight, straight_field

__all__ = ["Dislocated", "dipole", "filled", "loop", "loop_field"]

# In Å. The rim is about as thick as the range of the potentials.
RIM = 5.0
VACUUM = 8.0
PINNED_CORE = 5.0
# The field of a wall is summed over this many periodic images on each side.
WALL_IMAGES = 100


def aligned(built: Dislocated) -> Dislocated:
    """The same sample, rotated so that its cell has the triangular form that LAMMPS needs."""
    atoms = built.atoms.copy()
    cell, rotation = atoms.cell.standard_form()
    atoms.set_cell(cell, scale_atoms=True)
    atoms.wrap()
    return Dislocated(atoms, [Line(line.burgers_vector @ rotation.T, line.points @ rotation.T) for line in built.lines])


def cylinder(
    unit: ase.Atoms, burgers: ArrayLike, direction: ArrayLike, radius: float = 28, length: float = 24, **options: Any
) -> Dislocated:
    """A straight line in a cylinder of about this length, whose tethered rim keeps it from escaping."""
    periods = max(1, round(length / np.linalg.norm(np.dot(direction, unit.cell))))
    atoms, lines = straight(unit, burgers, direction, radius=radius, periods=periods, **options)
    from_axis = atoms.positions[:, :2] - atoms.positions[:, :2].mean(axis=0)
    atoms.new_array("tethered", np.linalg.norm(from_axis, axis=1) > radius - RIM)
    return Dislocated(atoms, lines)


def disc(unit: ase.Atoms, burgers: ArrayLike, direction: ArrayLike, **options: Any) -> Dislocated:
    """A cylinder with free ends, on which the line ends."""
    return _with_surfaces(cylinder(unit, burgers, direction, **options), axis=2)


def slab(unit: ase.Atoms, burgers: ArrayLike, n_along: int, thickness: ArrayLike, line: ArrayLike) -> Dislocated:
    """An edge dislocation between two free surfaces, where the lower half has one period fewer along the vector.

    `thickness` is the lattice vector across each half, normal to the glide plane, and `line` is the cell's along z.
    """
    halves = []
    for n_periods in (n_along - 1, n_along):
        cell = np.array([np.multiply(burgers, n_periods), thickness, line]) @ unit.cell
        halves.append(aligned(Dislocated(filled(unit, cell), [])).atoms)
    lower, upper = halves
    cell = (lower.cell.array + upper.cell.array) / 2
    for half in halves:
        half.set_cell(cell, scale_atoms=True)
        half.wrap(eps=1e-4)
    upper.positions += cell[1]
    atoms = lower + upper
    atoms.cell[1] *= 2
    burgers_vector = np.array([np.linalg.norm(np.dot(burgers, unit.cell)), 0, 0])
    return _with_surfaces(Dislocated(atoms, [Line(burgers_vector, np.array([cell[1], cell[1] + cell[2]]))]), axis=1)


def _with_surfaces(built: Dislocated, axis: int) -> Dislocated:
    built.atoms.pbc[axis] = False
    built.atoms.center(vacuum=VACUUM, axis=axis)
    return built


def pinned(unit: ase.Atoms, builder: Callable[..., Dislocated], *arguments: Any, **options: Any) -> Dislocated:
    """Another builder's one line with its core tethered, so that it vibrates but cannot dissociate."""
    atoms, (line,) = builder(unit, *arguments, **options)
    along_line = np.linspace(line.points[:-1], line.points[1:], 10).reshape(-1, 3)
    is_core = cKDTree(along_line).query(atoms.positions)[0] < PINNED_CORE
    atoms.set_array("tethered", is_core | atoms.arrays.get("tethered", False))
    return Dislocated(atoms, [line])


def tetrahedron(unit: ase.Atoms, n_edge: int, repeats: int) -> Dislocated:
    """A stacking-fault tetrahedron in fcc: a triangle of vacancies, into which the tetrahedron above it has sunk."""
    atoms = unit * repeats
    a = unit.cell[0, 0]
    edges = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]) * a / 2
    apex = np.full(3, round(repeats / 2 - n_edge / 4) * a)
    steps = np.round((atoms.positions - apex) @ np.linalg.inv(edges)).astype(int)
    layer = np.where((steps >= 0).all(axis=1), steps.sum(axis=1), n_edge)
    atoms.positions[layer < n_edge - 1] += a / 3
    del atoms[layer == n_edge - 1]
    # The lines are where the faults meet, each of which lies midway between two layers of atoms.
    corners = apex + np.vstack([np.zeros(3), edges]) * n_edge
    lines = []
    for first, second in zip(*np.triu_indices(4, 1), strict=True):
        opposite_edge = np.subtract(*np.delete(corners, [first, second], axis=0))
        stair_rod = opposite_edge / np.linalg.norm(opposite_edge) * a * np.sqrt(2) / 6
        lines.append(Line(stair_rod, corners[[first, second]]))
    return Dislocated(atoms, lines)


def tilt_boundary(
    unit: ase.Atoms, burgers: ArrayLike, n_along: int, spacing: ArrayLike, line: ArrayLike, n_lines: int
) -> Dislocated:
    """A wall of edge dislocations between two free surfaces, which are `n_along` Burgers vectors apart.

    `spacing` is the lattice vector from one line to the next, and `line` is the cell's along z.
    """
    supercell = np.array([np.multiply(burgers, n_along), np.multiply(spacing, n_lines), line])
    atoms = aligned(Dislocated(filled(unit, supercell @ unit.cell), [])).atoms
    width, height, depth = atoms.cell.lengths()
    burgers_vector = np.array([width / n_along, 0, 0])
    # The lines are a little off the layers of atoms, where their field would diverge.
    centres = np.array([[width / 2 + 0.3, (k + 0.5) * height / n_lines + 1, 0] for k in range(n_lines)])
    displacements = np.zeros((len(atoms), 3))
    for image in range(-WALL_IMAGES, WALL_IMAGES + 1):
        for centre in centres:
            displacements += straight_field(atoms.positions - centre - image * atoms.cell[1], burgers_vector)
    atoms.positions += displacements - displacements.mean(axis=0)

    # Each line shears the wall's period by half of its Burgers vector. The period is then turned back onto y.
    period = atoms.cell[1] + n_lines * burgers_vector / 2
    y = period / np.linalg.norm(period)
    rotation = np.array([np.cross(y, [0, 0, 1]), y, [0, 0, 1]]).T
    atoms.positions = atoms.positions @ rotation
    atoms.cell = [width, np.linalg.norm(period), depth]
    lines = [Line(burgers_vector @ rotation, np.array([centre, centre + atoms.cell[2]])) for centre in centres]
    return _with_surfaces(Dislocated(atoms, lines), axis=0)


def bcc_twins(unit: ase.Atoms) -> Dislocated:
    """A periodic cell with two {112} twin boundaries."""
    lower = aligned(Dislocated(filled(unit, np.array([[6, 6, -6], [-8, 8, 0], [4, 4, 8]]) @ unit.cell), [])).atoms
    lower.wrap(eps=1e-4)
    height = lower.cell[2, 2]
    upper = lower.copy()
    upper.positions[:, 2] = np.where(lower.positions[:, 2] < 0.01, height, 2 * height - lower.positions[:, 2])
    atoms = lower + upper
    atoms.cell[2] *= 2
    return Dislocated(atoms, [])


def hcp_fault(unit: ase.Atoms) -> Dislocated:
    """An I2 fault, made by tilting the cell by a Shockley vector."""
    atoms = unit * (12, 12, 9)
    atoms.cell[2] += (unit.positions[0] - unit.positions[1]) * [1, 1, 0]
    return Dislocated(atoms, [])


def particle(unit: ase.Atoms, radius: float) -> Dislocated:
    """A sphere, whose surface has steps of every kind."""
    atoms = filled(unit, np.eye(3) * 2 * radius)
    atoms = atoms[np.linalg.norm(atoms.positions - radius, axis=1) < radius]
    atoms.pbc = False
    atoms.center(vacuum=VACUUM)
    return Dislocated(atoms, [])


def vicinal_slab(unit: ase.Atoms, supercell: ArrayLike) -> Dislocated:
    """A slab whose surfaces are spanned by the first two of three orthogonal lattice vectors."""
    built = aligned(Dislocated(filled(unit, np.dot(supercell, unit.cell)), []))
    return _with_surfaces(built, axis=2)


def void(unit: ase.Atoms, repeats: int, radius: float) -> Dislocated:
    atoms = unit * repeats
    del atoms[np.linalg.norm(atoms.positions - atoms.cell.sum(axis=0) / 2, axis=1) < radius]
    return Dislocated(atoms, [])
