"""A crystal as the matcher needs it: its primitive cell, its symmetry, and the surroundings of each of its atoms."""

import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, make_frame
from rlsanalysis.lattice import reduced_lattice
from rlsanalysis.matching.unit_cell import UnitCell

#: The most atoms in a primitive cell, and in the cell that a user gives.
MOST_PRIMITIVE_ATOMS = 2000
MOST_GIVEN_ATOMS = 20_000
#: The most points in an atom's surroundings, itself included. They fill three vectors.
MOST_POINTS = 48

# An atom's surroundings end at the widest gap between two shells that leaves a number of neighbours in this range.
# Fewer do not tell polytypes apart. A sheet gets fewer because it bends.
_NEIGHBORS_IN_BULK = (26, MOST_POINTS - 1)
_NEIGHBORS_IN_SHEET = (12, 18)
# In neighbour distances: positions that differ by less are equivalent, and so are distances.
_SYMMETRY_TOLERANCE = 0.02
# Heat hides a distortion that moves atoms by less than this, such as that of tetragonal barium titanate.
_BLURRED_TOLERANCE = 0.2
# Sites overlap if they are closer than this fraction of the median neighbour distance. O-H over Ca-O is 0.4.
_OVERLAP = 0.3
# A cell holds a sheet if it has an empty slab this many neighbour distances thick. In graphite it is 2.4.
_VACUUM = 3.5


class Surroundings(NamedTuple):
    """An atom of the primitive cell and its neighbours, in order of distance."""

    vectors: np.ndarray
    """(n_points, 3). The first is zero, for the atom itself."""
    atoms: np.ndarray
    """The atom of the primitive cell of which each point is a copy."""


class Motif:
    """A primitive cell. Its lengths are in units of its shortest bond, and a sheet lies in the xy plane."""

    def __init__(self, given: UnitCell, name: str) -> None:
        #: The names of the sublattices, which are the elements of the unit cell.
        self.sublattices = tuple(dict.fromkeys(given.species))
        self.degrees_to_parent = given.degrees_to_parent
        numbers = np.array([self.sublattices.index(species) for species in given.species])
        cell, positions, self.is_sheet = _checked_geometry(given, name)
        self.cell, self.positions, numbers = _primitive(cell, positions, numbers, name)
        #: The sublattice of each atom.
        self.sublattice_of = numbers
        symmetry = self._symmetry(numbers)
        #: The first atom of each crystallographic site, and the site of each atom.
        self.representatives, self.site_of = np.unique(symmetry.equivalent_atoms, return_inverse=True)
        #: Each site as its sublattice and its Wyckoff letter, such as "Cu d".
        self.site_names = tuple(
            f"{self.sublattices[numbers[atom]]} {symmetry.wyckoffs[atom]}" for atom in self.representatives
        )
        self.space_group: str = symmetry.international
        self.space_group_number: int = symmetry.number
        #: The conventional cell of the International Tables, in the axes of the primitive one.
        self.standard_cell = np.linalg.inv(symmetry.transformation_matrix).T @ self.cell
        self._operations = (symmetry.rotations, symmetry.translations)
        #: The point group as Cartesian matrices, which act on rows: vector @ matrix.
        self.point_group = self._in_cartesian_axes(symmetry.rotations)
        self.surroundings = self._find_surroundings()

    @property
    def frame(self) -> Frame:
        """The perfect crystal, as a frame of one primitive cell."""
        frame = make_frame(self.positions, self.cell, (True, True, not self.is_sheet))
        return frame._replace(species=np.array(self.sublattices)[self.sublattice_of])

    @property
    def volume_per_atom(self) -> float:
        """In cubed shortest bonds."""
        return abs(float(np.linalg.det(self.cell))) / len(self.positions)

    def _symmetry(self, numbers: np.ndarray, tolerance: float = _SYMMETRY_TOLERANCE) -> Any:
        """The symmetry as spglib describes it, if the atoms with equal numbers are alike."""
        import spglib

        fractions = self.positions @ np.linalg.inv(self.cell)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return spglib.get_symmetry_dataset((self.cell, fractions, numbers), symprec=tolerance)

    def _in_cartesian_axes(self, rotations: np.ndarray) -> np.ndarray:
        return np.linalg.inv(self.cell) @ rotations.transpose(0, 2, 1) @ self.cell

    def blurred_symmetry(self, groups: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The site of each atom and the point group, as they look when heat hides small distortions."""
        numbers = np.array(groups)[self.sublattice_of]
        symmetry = self._symmetry(numbers, _BLURRED_TOLERANCE) or self._symmetry(numbers)
        return symmetry.equivalent_atoms, self._in_cartesian_axes(np.unique(symmetry.rotations, axis=0))

    def keeps_symmetry(self, groups: tuple[int, ...]) -> bool:
        """Whether this is still the same structure if the sublattices with equal numbers hold the same species.

        A15 is, with all sublattices alike. L1₂ is not, since it becomes fcc.
        """
        merged = self._symmetry(np.array(groups)[self.sublattice_of])
        return len(merged.rotations) == len(self.point_group)

    def site_symmetry(self, atom: int) -> np.ndarray:
        """The matrices of the point group that leave an atom in its place."""
        rotations, translations = self._operations
        fraction = self.positions[atom] @ np.linalg.inv(self.cell)
        moves = rotations @ fraction + translations - fraction
        distances = np.linalg.norm((moves - moves.round()) @ self.cell, axis=1)
        return self.point_group[distances < 3 * _SYMMETRY_TOLERANCE]

    def nearest_among(self, atom: int, others: np.ndarray) -> float:
        """The distance from an atom to the nearest other one that a mask of the primitive cell allows."""
        vectors, atoms = self.surroundings[atom]
        allowed = vectors[1:][others[atoms[1:]]]
        return float(np.linalg.norm(allowed[0])) if len(allowed) else np.inf

    def _find_surroundings(self) -> list[Surroundings]:
        """Each atom's neighbours, up to a gap between two shells."""
        fewest, most = _NEIGHBORS_IN_SHEET if self.is_sheet else _NEIGHBORS_IN_BULK
        vectors, atoms = _nearest_points(self.cell, self.positions, self.is_sheet, most + 2)
        distances = np.linalg.norm(vectors, axis=2)
        # Equivalent atoms must agree, so the first of each site decides.
        sizes = [_closed_size(distances[atom], fewest) for atom in self.representatives]
        return [
            Surroundings(vectors[atom, : sizes[site]], atoms[atom, : sizes[site]])
            for atom, site in enumerate(self.site_of)
        ]


def _closed_size(distances: np.ndarray, fewest: int) -> int:
    """How many of some sorted distances, of which the first is 0, lie before their widest gap."""
    gaps = np.diff(distances).round(3)  # so that the first of two equal gaps wins
    if gaps[fewest:].max() < _SYMMETRY_TOLERANCE:  # one shell spans the whole range
        fewest //= 2
    return fewest + int(gaps[fewest:].argmax()) + 1


def _nearest_points(
    cell: np.ndarray, positions: np.ndarray, is_sheet: bool, n_points: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each atom, the vectors to itself and its nearest neighbours, and the atoms of which those are copies."""
    heights = 1 / np.linalg.norm(np.linalg.inv(cell), axis=0)
    radius = heights.min()
    while True:
        n_cells = np.ceil(radius / heights).astype(int)
        if is_sheet:
            n_cells[2] = 0
        shifts = np.array(list(itertools.product(*(range(-n, n + 1) for n in n_cells)))) @ cell
        points = (shifts[:, None] + positions).reshape(-1, 3)
        distances, found = cKDTree(points).query(positions, n_points)
        if distances.max() <= radius:
            return points[found] - positions[:, None], found % len(positions)
        radius = min(2 * radius, distances.max())


def _checked_geometry(given: UnitCell, name: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """The cell and the wrapped positions in units of the shortest bond, and whether they are a sheet."""
    vectors = np.asarray(given.cell, float)[list(given.pbc)]
    positions = np.asarray(given.positions, float)
    if len(positions) > MOST_GIVEN_ATOMS:
        raise _too_large(name, len(positions), "its cell", MOST_GIVEN_ATOMS)
    is_finite = np.isfinite(vectors).all() and np.isfinite(positions).all()
    if len(positions) == 0 or len(vectors) < 2 or not is_finite or np.linalg.matrix_rank(vectors) < len(vectors):
        raise InputError(
            f"The template {name!r} is not a crystal: it needs atoms, and a cell that is periodic along three vectors "
            "or, for a sheet, along two. Give a CIF or POSCAR file, or set the cell and pbc of the Atoms."
        )
    is_sheet = len(vectors) == 2
    if is_sheet:
        cell, positions = _in_the_xy_plane(vectors, positions)
    else:
        lattice = reduced_lattice(vectors, (True, True, True))
        cell = lattice.vectors @ lattice.axes
    fractions = positions @ np.linalg.inv(cell) % 1
    positions = fractions @ cell
    to_self_and_nearest, _ = _nearest_points(cell, positions, is_sheet, 2)
    nearest = np.linalg.norm(to_self_and_nearest[:, 1], axis=1)
    _refuse_overlaps(nearest, cell, name)
    sheet = None if is_sheet else _sheet_in(cell, fractions, nearest.max())
    if sheet is not None:
        return _checked_geometry(given._replace(cell=cell, positions=sheet.positions, pbc=sheet.pbc), name)
    return cell / nearest.min(), positions / nearest.min(), is_sheet


def _refuse_overlaps(nearest: np.ndarray, cell: np.ndarray, name: str) -> None:
    """Refuse sites that are far closer than usual. `nearest` has each atom's distance from its nearest neighbour."""
    # If every site is split, the median distance is small too, so the density also sets a least distance.
    area_per_atom = np.linalg.norm(np.cross(cell[0], cell[1])) / len(nearest)
    volume_per_atom = abs(np.linalg.det(cell)) / len(nearest)
    by_density = 0.5 * min(np.sqrt(area_per_atom), np.cbrt(volume_per_atom))
    atom = int(nearest.argmin())
    if nearest[atom] < _OVERLAP * max(np.median(nearest), by_density):
        raise InputError(
            f"The template {name!r} has overlapping sites: atom {atom} is only {nearest[atom]:.3g} from another. If "
            "they are alternatives in a disordered structure, keep one of each set."
        )


class _Sheet(NamedTuple):
    positions: np.ndarray
    pbc: tuple[bool, bool, bool]


def _sheet_in(cell: np.ndarray, fractions: np.ndarray, bond: float) -> _Sheet | None:
    """The atoms as one sheet, if a vacuum separates it from its images."""
    heights = 1 / np.linalg.norm(np.linalg.inv(cell), axis=0)
    for axis in range(3):
        levels = np.sort(fractions[:, axis])
        gaps = np.diff(levels, append=levels[0] + 1)
        if gaps.max() * heights[axis] > _VACUUM * bond:
            joined = fractions.copy()
            joined[joined[:, axis] > levels[gaps.argmax()], axis] -= 1
            return _Sheet(joined @ cell, (axis != 0, axis != 1, axis != 2))
    return None


def _in_the_xy_plane(vectors: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A sheet's cell, with a vacuum along z, and its positions. One that lies in that plane already is not turned."""
    normal = np.cross(vectors[0], vectors[1])
    normal /= np.linalg.norm(normal)
    axes = np.eye(3)
    if not np.isclose(abs(normal[2]), 1):
        along = vectors[0] / np.linalg.norm(vectors[0])
        axes = np.array([along, np.cross(normal, along), normal])
    lattice = reduced_lattice(np.vstack([vectors @ axes.T, np.zeros(3)]), (True, True, False))
    cell = lattice.vectors @ lattice.axes
    positions = positions @ axes.T
    # This makes the third vector the longest, and keeps the sheet's images out of every atom's surroundings.
    height = 3 * np.ptp(positions[:, 2]) + 3.3 * np.linalg.norm(cell, axis=1).max()
    cell[2] = 0, 0, height
    positions[:, 2] += height / 2 - positions[:, 2].mean()
    return cell, positions


def _primitive(
    cell: np.ndarray, positions: np.ndarray, numbers: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The smallest cell, in the same axes. A sheet keeps its vacuum along the third vector."""
    import spglib

    structure = (cell, positions @ np.linalg.inv(cell), numbers)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        found = spglib.standardize_cell(structure, to_primitive=True, no_idealize=True, symprec=_SYMMETRY_TOLERANCE)
    if found is not None and len(found[2]) < len(numbers):
        smaller, fractions, numbers = found
        positions = fractions @ smaller
        lattice = reduced_lattice(smaller, (True, True, True))  # which puts the longest vector last
        cell = lattice.vectors @ lattice.axes
        positions = (positions @ np.linalg.inv(cell) % 1) @ cell
    if len(numbers) > MOST_PRIMITIVE_ATOMS:
        raise _too_large(name, len(numbers), "its primitive cell", MOST_PRIMITIVE_ATOMS)
    return cell, positions, np.asarray(numbers)


def _too_large(name: str, n_atoms: int, where: str, limit: int) -> InputError:
    return InputError(
        f"The template {name!r} has {n_atoms} atoms in {where}, and the limit is {limit}. Give the crystal's unit cell "
        "with its atoms on their ideal sites, not a frame of a simulation."
    )
