"""Every public method depends on geometry alone.

Each entry of METHODS analyses a changed copy of a sample, and states its results in terms of the original: in the
original's atom numbers, axes and unit of length. Those statements must be the same for every copy. Discrete results
are compared exactly. The only allowances are for the ties of docs/methods/ties.md, and each is counted from the
positions.
"""

import functools
import inspect
import itertools
from dataclasses import dataclass, field

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from bicrystals import HCP_TWINS, mirrored
from compounds import grains_of, hot, unit_cell
from samples import polycrystal, snapshot, stack
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import rlsanalysis
from rlsanalysis import Structure
from rlsanalysis.domains.special_boundaries import NAMES as BOUNDARY_NAMES
from rlsanalysis.structures import BUILT_IN

# Public functions that analyse no configuration.
NOT_METHODS = {"save", "view", "iter_frames", "load", "load_results", "recommended_cutoff", "sample"}
# Distances that differ by less than this fraction, and angles by this many radians, may be rounded either way.
ROUNDING = 1e-6
# The automatic cutoff is read from a histogram, and is known to a fraction of a bin. In units of the atoms' spacing.
CUTOFF_RESOLUTION = 1e-4
# Where a core is cut into slices depends on the order of the atoms, and that moves a line by a little.
LINE_RESOLUTION = 0.05
N_SLICES = 10
# In cell vectors. The last is a whole number of slices, so that a profile along c only shifts.
SHIFT = np.array([0.37, -1.21, 3 / N_SLICES])
LABEL_OF = {row.name: row.label for row in BUILT_IN}
SYMMETRIES = {
    Structure.FCC: Rotation.create_group("O"),
    Structure.BCC: Rotation.create_group("O"),
    Structure.HCP: Rotation.create_group("D6"),
    LABEL_OF["c15"]: Rotation.create_group("O"),
    LABEL_OF["quartz"]: Rotation.create_group("D6"),
    LABEL_OF["rutile"]: Rotation.create_group("D4"),
    LABEL_OF["graphene"]: Rotation.create_group("D6"),
}

SAMPLES = {
    "hot": lambda: snapshot("al_crystal_1.0"),
    "faulted": lambda: snapshot("al_faults_0.9"),
    "sheared": lambda: snapshot("emb_shear"),
    "polycrystalline": lambda: polycrystal("fcc", 14, Rotation.random(5, random_state=1), 0.05)[0],
}


def periodic_stack(sequence, noise):
    atoms = stack(sequence, noise=noise)
    atoms.pbc = True
    return atoms


def hcp_twin():
    atoms = mirrored(bulk("Mg", "hcp", a=1, covera=1.62), HCP_TWINS["{10-12}"], width=5, thickness=9)
    atoms.rattle(0.04, seed=1)
    return atoms


HEXAGONAL = {"faulted hcp": lambda: periodic_stack("ABABABCBCBCBABABABCACACABCACACABCBCBC", 0.05), "twinned": hcp_twin}


def layer(noise):
    """A triangular lattice in the xy plane, with vacancies."""
    atoms = stack("A", width=50)
    rng = np.random.default_rng(0)
    atoms.positions[:, :2] += rng.normal(0, noise, (len(atoms), 2))
    return atoms[rng.random(len(atoms)) > 0.02]


LAYERS = {"hot layer": lambda: layer(0.08), "molten layer": lambda: layer(0.3)}


DISLOCATED = {"hot loop": lambda: next(rlsanalysis.iter_frames(rlsanalysis.sample("fe_loop_0.9")))}


def defective_rutile():
    """Three grains, with vacancies."""
    atoms, _ = grains_of(unit_cell("rutile"), Rotation.random(3, random_state=3), 30)
    return atoms[np.random.default_rng(0).random(len(atoms)) > 0.005]


# The last word of each name is the template.
COMPOUNDS = {
    "hot c15": lambda: hot("c15"),
    "hot quartz": lambda: hot("quartz"),
    "hot graphene": lambda: hot("graphene"),
    "defective rutile": defective_rutile,
}


@dataclass
class Copy:
    """A sample after a change. Atom i is the original's atom source[i], at scale * position @ rotation + a shift."""

    original: Atoms
    atoms: Atoms
    source: np.ndarray
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    scale: float = 1.0
    shift: np.ndarray = field(default_factory=lambda: np.zeros(3))
    n_threads: int = 1

    @property
    def n_cells(self):
        return len(self.atoms) // len(self.original)

    def run(self, method, **options):
        return method(self.atoms, n_threads=self.n_threads, **options)

    def vectors(self, vectors):
        """In the original's axes and unit."""
        return vectors @ self.rotation.T / self.scale

    def fractions(self, points):
        """In the original's cell vectors."""
        return self.vectors(points - self.shift) @ np.linalg.inv(self.original.cell.array)


def unchanged(atoms):
    return Copy(atoms, atoms, np.arange(len(atoms)))


def shuffled(atoms, seed=0):
    order = np.random.default_rng(seed).permutation(len(atoms))
    return Copy(atoms, atoms[order], order)


def rotated(atoms, seed=0):
    rotation = Rotation.random(random_state=seed).as_matrix()
    if not atoms.pbc[2]:  # a layer stays in its plane
        rotation = Rotation.from_rotvec([0, 0, 1 + seed]).as_matrix()
    turned = atoms.copy()
    turned.positions = atoms.positions @ rotation
    turned.cell = atoms.cell.array @ rotation
    return Copy(atoms, turned, np.arange(len(atoms)), rotation=rotation)


def translated(atoms):
    shift = SHIFT @ atoms.cell.array
    moved = atoms.copy()
    moved.translate(shift)
    return Copy(atoms, moved, np.arange(len(atoms)), shift=shift)


def rescaled(atoms):
    scale = 1e-10
    shrunk = atoms.copy()
    shrunk.positions = atoms.positions * scale
    shrunk.cell = atoms.cell.array * scale
    return Copy(atoms, shrunk, np.arange(len(atoms)), scale=scale)


def doubled(atoms, n_threads=1):
    return Copy(atoms, atoms * (2, 1, 1), np.tile(np.arange(len(atoms)), 2), n_threads=n_threads)


# Threads are compared on the supercell, which is large enough to be divided among them.
CHANGES = {
    "order": (unchanged, shuffled),
    "rotation": (unchanged, rotated),
    "translation": (unchanged, translated),
    "scaling": (unchanged, rescaled),
    "supercell": (unchanged, doubled),
    "threads": (doubled, functools.partial(doubled, n_threads=3)),
}


@dataclass
class Value:
    """A result for the whole sample."""

    values: object
    tolerance: object = 0

    def check(self, expected, copy, reference):
        assert np.shape(self.values) == np.shape(expected.values)
        same = np.isclose(self.values, expected.values, rtol=0, atol=self.tolerance, equal_nan=True)
        assert same.all(), f"{np.extract(~same, self.values)} should be {np.extract(~same, expected.values)}"


class PerAtom(Value):
    """A result with a row for each atom."""

    def check(self, expected, copy, reference):
        Value(self.values, self.tolerance).check(Value(expected.values[copy.source]), copy, reference)


class Rows(Value):
    """Whole numbers in rows of no particular order. A supercell has each row once for each cell."""

    def check(self, expected, copy, reference):
        repeated = np.tile(expected.values, (copy.n_cells // reference.n_cells, 1))
        assert np.array_equal(sorted_rows(self.values), sorted_rows(repeated))


def sorted_rows(rows):
    return rows[np.lexsort(rows.T)]


class Places(Value):
    """Fractional coordinates, for which all periodic images are alike."""

    def check(self, expected, copy, reference):
        gaps = self.values - expected.values
        assert np.abs(gaps - gaps.round()).max(initial=0) <= self.tolerance


class Lines(Value):
    """Unit vectors whose sign means nothing."""

    def check(self, expected, copy, reference):
        assert np.abs(np.cross(self.values, expected.values)).max(initial=0) <= self.tolerance


@dataclass
class Orientations:
    """Quaternions in the copy's axes, or zeros."""

    values: np.ndarray
    labels: np.ndarray
    per_atom: bool = False

    def check(self, expected, copy, reference):
        wanted = expected.values[copy.source] if self.per_atom else expected.values
        assert np.array_equal(self.values.any(axis=1), wanted.any(axis=1))
        for label, symmetries in SYMMETRIES.items():
            chosen = self.labels == label
            if chosen.any():
                found = Rotation.from_matrix(copy.rotation) * Rotation.from_quat(self.values[chosen])
                differences = Rotation.from_quat(wanted[chosen]).inv() * found
                cosines = np.abs(differences.as_quat() @ symmetries.as_quat().T).max(axis=1)
                assert 2 * np.arccos(min(cosines.min(), 1)) < 1e-5


@dataclass
class Partition:
    """Each atom's set, numbered from 1, and results with a row for each set.

    `extents` are the results that depend on the cell for a set that meets its own image.
    """

    ids: np.ndarray
    tables: dict = field(default_factory=dict)
    extents: dict = field(default_factory=dict)

    def check(self, expected, copy, reference):
        n_cells = copy.n_cells // reference.n_cells
        if n_cells == 1:
            wanted = expected.ids if copy.n_cells > 1 else expected.ids[copy.source]
            assert np.array_equal(self.ids, wanted)
            check_all(self.tables | self.extents, expected.tables | expected.extents, copy, reference)
            return
        _, rows = matched_sets(self.ids, expected.ids[copy.source], n_cells)
        tiled = {name: Value(table.values[rows]) for name, table in expected.tables.items()}
        check_all(self.tables, tiled, copy, reference)


def matched_sets(ids, original_ids, n_cells):
    """Check that each set is one whole set of the original, or all of its copies, and return both sets' rows."""
    base = original_ids.max() + 1
    pairs, sizes = np.unique(ids.astype(np.int64) * base + original_ids, return_counts=True)
    found, original = np.divmod(pairs, base)
    assert len(set(found)) == len(found)
    assert np.array_equal(found == 0, original == 0)
    assert set(n_cells * sizes / np.bincount(original_ids)[original]) <= {1, n_cells}
    return found[found > 0] - 1, original[found > 0] - 1


def check_all(results, expected, copy, reference):
    assert results.keys() == expected.keys()
    for name, result in results.items():
        try:
            result.check(expected[name], copy, reference)
        except AssertionError as error:
            error.add_note(f"in {name!r}")
            raise


def bond_rows(copy, neighbors, *columns):
    """A row for each bond: its two atoms, and any further columns."""
    owners = np.repeat(copy.source, np.diff(neighbors.offsets))
    return Rows(np.column_stack([owners, copy.source[neighbors.indices], *columns]))


def classify(copy, **options):
    found = copy.run(rlsanalysis.classify, **options)
    return {
        "cutoff": Value(found.cutoff / copy.scale, CUTOFF_RESOLUTION * spacing(copy)),
        "labels": PerAtom(found.labels),
        "coordination": PerAtom(found.coordination),
        "neighbors": bond_rows(copy, found.neighbors),
        "fractions": Value(list(found.fractions.values())),
        "coverage": Value(list(found.coverage.values())),
        "orientations": Orientations(found.orientations, found.labels, per_atom=True),
    }


def denoised_positions(copy):
    moves = copy.run(rlsanalysis.denoised_positions) - copy.atoms.positions
    return {"moves": PerAtom(copy.vectors(moves), 1e-4)}


def with_cutoff(copy, options):
    """The options, with "fixed" replaced by a length between the first two shells of close packing."""
    if options.get("cutoff") != "fixed":
        return options
    return options | {"cutoff": 1.35 * spacing(copy) * copy.scale}


def spacing(copy):
    """The cube root of the original's volume per atom."""
    return np.cbrt(copy.original.get_volume() / len(copy.original))


def cna(copy, **options):
    return {"labels": PerAtom(copy.run(rlsanalysis.cna, **with_cutoff(copy, options)))}


def cna_signatures(copy, **options):
    found = copy.run(rlsanalysis.cna_signatures, **with_cutoff(copy, options))
    return {"signatures": Rows(np.column_stack([copy.source[found.pairs], found.indices]))}


def cnp(copy):
    return {"values": PerAtom(copy.run(rlsanalysis.cnp) / copy.scale**2, 1e-4)}


def centrosymmetry(copy):
    return {"values": PerAtom(copy.run(rlsanalysis.centrosymmetry) / copy.scale**2, 1e-4)}


def steinhardt(copy, **options):
    found = copy.run(rlsanalysis.steinhardt, degrees=(4, 6), wl=True, wl_hat=True, **with_cutoff(copy, options))
    return {"q": PerAtom(found.q, 1e-5), "w": PerAtom(found.w, 1e-6), "w_hat": PerAtom(found.w_hat, 1e-4)}


def solid_clusters(copy, **options):
    found = copy.run(rlsanalysis.solid_clusters, **options)
    return {"n_bonds": PerAtom(found.n_bonds), "clusters": Partition(found.ids)}


def tessellation(copy, with_radii):
    radii = np.random.default_rng(0).uniform(0.4, 0.55, len(copy.original)) * spacing(copy)
    return copy.run(rlsanalysis.tessellate, radii=radii[copy.source] * copy.scale if with_radii else None)


def tessellate(copy, with_radii=False):
    found = tessellation(copy, with_radii)
    return {
        "volumes": PerAtom(found.volumes / copy.scale**3, 1e-9),
        "indices": PerAtom(found.indices),
        "areas": PerAtom(np.add.reduceat(found.face_areas, found.neighbors.offsets[:-1]) / copy.scale**2, 1e-9),
        "faces": bond_rows(copy, found.neighbors, found.face_orders),
    }


def describe_simplices(copy, simplices):
    """Simplices have no fixed order, so each one's results are given to its atoms."""
    members = simplices._atoms  # all of simplices[k], in one array
    owners = np.repeat(np.arange(len(simplices)), simplices.sizes)

    def by_atom(values, tolerance=0):
        return PerAtom(np.bincount(members, values[owners], len(copy.atoms)), tolerance)

    # A random number for each atom of the original gives each simplex a fingerprint.
    marks = np.random.default_rng(0).integers(2**40, size=len(copy.original))
    fingerprints = np.bincount(owners, marks[copy.source[members]]).astype(np.int64)
    results = {
        "atoms": Rows(np.column_stack([fingerprints, simplices.sizes])),
        "tetrahedrality": by_atom(np.nan_to_num(simplices.tetrahedrality), 1e-4),
        "centers": by_atom(np.cos(2 * np.pi * copy.fractions(simplices.centers)).sum(axis=1), 1e-4),
    }
    return results, fingerprints


@dataclass
class SimplexClusters:
    """The clusters of tetrahedra that are known by their fingerprints, and each cluster's mean circumradius."""

    fingerprints: np.ndarray
    ids: np.ndarray
    radii: np.ndarray

    def check(self, expected, copy, reference):
        if copy.n_threads != reference.n_threads:
            assert np.array_equal(self.fingerprints, expected.fingerprints)
            assert np.array_equal(self.ids, expected.ids)
            return
        order = np.argsort(expected.fingerprints)
        wanted = expected.ids[order[np.searchsorted(expected.fingerprints[order], self.fingerprints)]]
        found, original = matched_sets(self.ids, wanted, copy.n_cells)
        if copy.n_cells == 1:
            # Among thousands of clusters, two of one size may have the same radius. Only those may change places.
            sizes = np.bincount(expected.ids)[1:]
            assert np.array_equal(sizes[found], sizes[original])
            assert np.abs(expected.radii[found] - expected.radii[original]).max() < ROUNDING


def clusters_of_tetrahedra(copy, simplices, fingerprints):
    ids = simplices.clusters(4).ids
    last_atoms = simplices._atoms[np.cumsum(simplices.sizes) - 1]
    steps = copy.atoms.cell.scaled_positions(simplices.centers - copy.atoms.positions[last_atoms])
    radii = np.linalg.norm((steps - steps.round()) @ copy.atoms.cell.array, axis=1) / (copy.scale * spacing(copy))
    return SimplexClusters(fingerprints, ids, np.bincount(ids, radii)[1:] / np.bincount(ids)[1:])


def simplices(copy):
    return describe_simplices(copy, tessellation(copy, False).simplices)[0]


def contraction(copy, with_radii=False):
    found = tessellation(copy, with_radii).contract()
    results, fingerprints = describe_simplices(copy, found.simplices)
    return {
        "labels": PerAtom(found.labels),
        "n_faces": PerAtom(found.n_faces),
        "shapes": PerAtom(found.shapes),
        **results,
        "clusters": clusters_of_tetrahedra(copy, found.simplices, fingerprints),
    }


def grains(copy, **options):
    found = copy.run(rlsanalysis.grains, **options)
    tables = {
        "structures": Value(found.structures),
        "orientations": Orientations(found.orientations, found.structures),
        "spanning": Value(found.spanning),
    }
    # Along the cell vectors that a grain spans, its centre is the middle of the cell, wherever the atoms are.
    is_middle = np.isclose(copy.atoms.cell.scaled_positions(found.centers), 0.5, rtol=0, atol=1e-9)
    centers = np.where(is_middle & found.spanning[:, None], 0.5, copy.fractions(found.centers))
    tensors = np.einsum("gk,gki,gkj->gij", found.shapes, copy.vectors(found.axes), found.axes @ copy.rotation.T)
    extents = {
        "sizes": Value(found.sizes),
        "centers": Places(centers, 1e-5),
        "ellipsoids": Value(tensors, 1e-4),
        "misorientations": Value(found.misorientations, 1e-4),
    }
    return {"grains": Partition(found.ids, tables, extents)}


def grain_boundaries(copy, **options):
    """In a supercell, two copies of a grain may be one grain or two, so only totals can be compared there."""
    found = copy.run(rlsanalysis.grain_boundaries, **options)
    areas = found.areas / copy.scale**2
    totals = [areas[found.names == name].sum() / copy.n_cells for name in ("", *BOUNDARY_NAMES)]
    tables = {
        "pairs": Value(found.pairs),
        "areas": Value(areas, 1e-3 * spacing(copy) ** 2),
        "normals": Lines(found.normals @ copy.rotation.T, 1e-4),
        "misorientations": Value(found.misorientations, 1e-3),
        "axes": Value(found.axes, 1e-4),
        "planes": Value(found.planes, 1e-4),
        "flatness": Value(found.flatness, 1e-4),
        "sigmas": Value(found.sigmas),
        "twin_fractions": Value(found.twin_fractions, 1e-3),
        "ids": PerAtom(found.ids) if copy.n_cells == 1 else Value(found.ids),
    }
    return {"totals": Value(totals, 1e-2 * areas.sum()), "boundaries": Partition(found.grains.ids, extents=tables)}


def template_of(copy):
    return copy.original.info["name"].split()[-1]


def classify_compound(copy):
    found = copy.run(rlsanalysis.classify, structures=template_of(copy))
    assert found.fractions[template_of(copy)] > 0.2
    return {
        "labels": PerAtom(found.labels),
        "sites": PerAtom(found.sites),
        "misfit": PerAtom(found.misfit, 1e-4),
        "orientations": Orientations(found.orientations, found.labels, per_atom=True),
    }


def grains_of_compound(copy):
    return grains(copy, structures=template_of(copy))


def planar_faults(copy, **options):
    return {"kinds": PerAtom(copy.run(rlsanalysis.planar_faults, **options))}


def fault_planes(copy, **options):
    planes = copy.run(rlsanalysis.fault_planes, **options)
    ids = np.zeros(len(copy.atoms), int)
    for number, plane in enumerate(planes, 1):
        ids[plane.atoms] = number
    normals = np.reshape([plane.normal for plane in planes], (-1, 3))
    tables = {
        "kinds": Value(np.array([plane.kind for plane in planes])),
        "normals": Lines(normals @ copy.rotation.T, 1e-6),
    }
    return {"planes": Partition(ids, tables)}


def profile(copy):
    found = copy.run(rlsanalysis.profile, axis="c", n_bins=N_SLICES)
    counts = np.vstack([found.n_atoms, found.n_covered, found.n_centres])
    n_shifted = round(copy.atoms.cell.scaled_positions(copy.shift)[2] * N_SLICES)
    return {"counts": Value(np.roll(counts, -n_shifted, axis=1) / copy.n_cells)}


def cross_section(copy):
    normal = np.cross(*copy.atoms.cell[:2])
    normal /= np.linalg.norm(normal)
    center = normal @ (0.4321 * copy.atoms.cell[2] + copy.shift)
    found = copy.run(rlsanalysis.cross_section, axis="c", center=center, thickness=2 * spacing(copy) * copy.scale)
    assert len(found.atoms) > 0
    return {"atoms": Rows(np.column_stack([copy.source[found.atoms], found.labels]))}


@dataclass
class Directions:
    """A histogram of bonds in the copy's axes, and the bonds themselves in the original's."""

    counts: np.ndarray
    bonds: np.ndarray
    labels: np.ndarray

    def check(self, expected, copy, reference):
        """Bin the reference's bonds. Only those that lie on an edge of their bin are free to fall elsewhere."""
        _, n_theta, n_phi = self.counts.shape
        x, y, z = (expected.bonds @ copy.rotation).T
        theta = np.arctan2(np.hypot(x, z), y)
        rows = theta / np.pi * n_theta
        columns = (np.arctan2(x, z) / np.pi + 1) / 2 * n_phi
        to_theta_edge = np.abs(rows - rows.round()) * np.pi / n_theta
        to_phi_edge = np.abs(columns - columns.round()) * 2 * np.pi / n_phi * np.sin(theta)
        clear = np.minimum(to_theta_edge, to_phi_edge) > ROUNDING
        n_cells = copy.n_cells // reference.n_cells
        certain = np.zeros_like(self.counts)
        np.add.at(certain, (expected.labels[clear], rows[clear].astype(int), columns[clear].astype(int)), n_cells)
        assert (self.counts >= certain).all()
        assert self.counts.sum() == n_cells * len(expected.bonds)


def bond_directions(copy):
    found = copy.run(rlsanalysis.classify)
    counts = copy.run(rlsanalysis.bond_directions).n_bonds
    bonds = copy.vectors(found.neighbors.vectors)
    return {"counts": Directions(counts, bonds, np.repeat(found.labels, found.coordination))}


def hexatic(copy, **options):
    angle = np.arctan2(copy.rotation[0, 1], copy.rotation[0, 0])
    psi = copy.run(rlsanalysis.hexatic, k=6, dimensions=2, **options)
    return {"psi": PerAtom(psi * np.exp(-6j * angle), 1e-5)}


def tessellate_layer(copy):
    found = copy.run(rlsanalysis.tessellate, dimensions=2)
    return {"areas": PerAtom(found.volumes / copy.scale**2, 1e-9), "sides": bond_rows(copy, found.neighbors)}


@functools.cache
def pairs_on_edges(name, edges):
    """For each edge, the number of pairs whose distance equals it to within rounding, counted from both ends."""
    atoms = sample(name)
    edges = np.array(edges)
    wrapped = atoms.get_scaled_positions()
    images = (wrapped + (np.array(list(np.ndindex(3, 3, 3))) - 1)[:, None]).reshape(-1, 3)
    margins = edges[-1] * 1.01 * np.linalg.norm(atoms.cell.reciprocal(), axis=1)
    images = images[(np.abs(images - 0.5) < 0.5 + margins).all(axis=1)]
    pairs = cKDTree(wrapped @ atoms.cell.array).sparse_distance_matrix(
        cKDTree(images @ atoms.cell.array), edges[-1] * 1.01, output_type="ndarray"
    )
    distances = np.sort(pairs["v"])
    width = ROUNDING * edges[-1]
    return np.searchsorted(distances, edges + width) - np.searchsorted(distances, edges - width)


def pair_correlation(copy):
    r_max = 2 * spacing(copy)
    found = copy.run(rlsanalysis.pair_correlation, r_max=r_max * copy.scale, n_bins=50)
    edges = np.linspace(0, r_max, 51)
    ties = pairs_on_edges(copy.original.info["name"], tuple(edges[1:])) / len(copy.original)
    ideal = np.diff(4 / 3 * np.pi * edges**3) / spacing(copy) ** 3
    return {
        "r": Value(found.r / copy.scale, 1e-12),
        "coordination": Value(found.coordination, ties + 1e-9),
        "g": Value(found.g, (ties + np.append(0, ties[:-1])) / ideal + 1e-9),
        "cutoff": Value(found.cutoff / copy.scale, CUTOFF_RESOLUTION * spacing(copy)),
    }


def short_range_order(copy, fixed=False):
    types = np.random.default_rng(0).integers(1, 4, len(copy.original))[copy.source]
    options = {"limits": np.array([1.35, 1.8]) * spacing(copy) * copy.scale} if fixed else {"n_shells": 1}
    is_crystal = copy.run(rlsanalysis.classify, denoise=True).labels > 0
    found = copy.run(rlsanalysis.short_range_order, types=types, select=is_crystal, **options)
    # An automatic limit is read from a histogram, so the few pairs that lie close to it may change their shell.
    tolerance = 1e-12 if fixed else 1e-3
    return {
        "alpha": Value(found.alpha, tolerance),
        "limits": Value(found.limits / copy.scale, tolerance * spacing(copy)),
        "coordination": Value(found.coordination, 10 * tolerance),
    }


def dislocations(copy):
    found = copy.run(rlsanalysis.dislocations)
    lengths = np.array(list(found.lengths.values())) / copy.scale / copy.n_cells
    # The sign of a loop's Burgers vector goes with the way round it, which depends on the axes.
    burgers = np.array([copy.vectors(line.burgers) for line in found.lines])
    return {
        "lines": Value(len(found) / copy.n_cells),
        "lengths": Value(lengths, LINE_RESOLUTION * lengths),
        "burgers": Value(np.abs(burgers).mean(axis=0), LINE_RESOLUTION),
        "unresolved": PerAtom(found.unresolved),
    }


def earlier_state(copy):
    """The copy before each atom of the original had moved a little, and before its cell was sheared."""
    moves = np.random.default_rng(0).normal(0, 0.12 * spacing(copy), (len(copy.original), 3))
    before = copy.atoms.copy()
    before.positions += copy.scale * moves[copy.source] @ copy.rotation
    shear = copy.rotation.T @ [[1, 0, 0], [0.03, 1, 0], [0, 0, 0.98]] @ copy.rotation
    before.set_cell(before.cell @ shear, scale_atoms=True)
    return before


def strain(copy, with_reference=False):
    options = {"reference": earlier_state(copy), "cutoff": "fixed"} if with_reference else {}
    found = copy.run(rlsanalysis.strain, **with_cutoff(copy, options))
    assert found.valid.any()
    results = {"tensor": PerAtom(copy.rotation @ found.tensor @ copy.rotation.T, 1e-4)}
    if with_reference:
        results["d2min"] = PerAtom(found.d2min / copy.scale**2, 1e-9)
    return results


def point_defects(copy, with_reference=False):
    """Some atoms of the original are taken out, and as many others are split into dumbbells."""
    removed, split = np.random.default_rng(0).choice(len(copy.original), (2, 6), replace=False)
    half = copy.scale * spacing(copy) * np.array([0.3, 0.2, 0.1]) @ copy.rotation
    is_split = np.isin(copy.source, split)
    added = copy.atoms[is_split]
    added.translate(half)
    atoms = copy.atoms.copy()
    atoms.positions[is_split] -= 0.8 * half
    is_kept = ~np.isin(copy.source, removed)
    options = {"reference": copy.atoms} if with_reference else {}
    found = rlsanalysis.point_defects(atoms[is_kept] + added, n_threads=copy.n_threads, **options)
    kinds = np.full(len(atoms), -1)
    kinds[is_kept] = found.kinds[: is_kept.sum()]
    counts = np.array([found.n_vacancies, found.n_interstitials, len(found.vacancy_cluster_sizes)])
    assert found.kinds.any()
    return {"counts": Value(counts / copy.n_cells), "kinds": PerAtom(kinds)}


# The first word of each name is the public function.
METHODS = {
    "classify": classify,
    "classify adaptive": functools.partial(classify, cutoff="adaptive", structures="all"),
    "classify denoised": functools.partial(classify, denoise=True),
    "denoised_positions": denoised_positions,
    "cna adaptive": cna,
    "cna conventional": functools.partial(cna, cutoff="fixed"),
    "cna_signatures adaptive": cna_signatures,
    "cna_signatures conventional": functools.partial(cna_signatures, cutoff="fixed"),
    "cnp": cnp,
    "centrosymmetry": centrosymmetry,
    "steinhardt": steinhardt,
    "steinhardt within a cutoff": functools.partial(steinhardt, nnn=None, cutoff="fixed"),
    "steinhardt averaged": functools.partial(steinhardt, average=True),
    "steinhardt weighted": functools.partial(steinhardt, weighted=True),
    "solid_clusters": solid_clusters,
    "solid_clusters of the best ordered": functools.partial(solid_clusters, threshold=0.9, min_bonds=9),
    "tessellate": tessellate,
    "tessellate with radii": functools.partial(tessellate, with_radii=True),
    "tessellate into simplices": simplices,
    "tessellate and contract": contraction,
    "grains": grains,
    "grains denoised": functools.partial(grains, denoise=True),
    "grains of a small misorientation": functools.partial(grains, max_misorientation=1.5, min_size=8),
    "grain_boundaries": grain_boundaries,
    "planar_faults": planar_faults,
    "planar_faults denoised": functools.partial(planar_faults, denoise=True),
    "fault_planes": functools.partial(fault_planes, min_size=3),
    "fault_planes denoised": functools.partial(fault_planes, denoise=True),
    "point_defects": point_defects,
    "point_defects with a reference": functools.partial(point_defects, with_reference=True),
    "strain": strain,
    "strain with a reference": functools.partial(strain, with_reference=True),
    "profile": profile,
    "cross_section": cross_section,
    "bond_directions": bond_directions,
    "pair_correlation": pair_correlation,
    "short_range_order": short_range_order,
    "short_range_order within limits": functools.partial(short_range_order, fixed=True),
}
LAYER_METHODS = {
    "hexatic": hexatic,
    "hexatic weighted": functools.partial(hexatic, weighted=True),
    "tessellate a layer": tessellate_layer,
}
COMPOUND_METHODS = {"classify with a template": classify_compound, "grains of a template": grains_of_compound}
LINE_METHODS = {"dislocations": dislocations}
CASES = [
    *itertools.product(LINE_METHODS, DISLOCATED),
    *itertools.product(METHODS, SAMPLES),
    *itertools.product(("planar_faults", "fault_planes", "grains", "grain_boundaries"), HEXAGONAL),
    *itertools.product(LAYER_METHODS, LAYERS),
    *itertools.product(COMPOUND_METHODS, COMPOUNDS),
]


@functools.cache
def sample(name):
    atoms = (SAMPLES | HEXAGONAL | DISLOCATED | LAYERS | COMPOUNDS)[name]()
    numbers = atoms.numbers if name in COMPOUNDS else None
    # This leaves the corner of the cell at the origin.
    return Atoms(numbers, positions=atoms.positions, cell=atoms.cell, pbc=atoms.pbc, info={"name": name})


@functools.lru_cache(maxsize=4)
def analysed(method, name, change):
    copy = change(sample(name))
    return copy, (METHODS | LINE_METHODS | LAYER_METHODS | COMPOUND_METHODS)[method](copy)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("method", "name"), CASES)
def test_results_depend_on_geometry_alone(method, name, change):
    before, after = CHANGES[change]
    reference, expected = analysed(method, name, before)
    copy, results = analysed(method, name, after)
    check_all(results, expected, copy, reference)


def test_every_public_method_is_in_the_table():
    functions = {name for name in rlsanalysis.__all__ if inspect.isfunction(getattr(rlsanalysis, name))}
    assert functions - NOT_METHODS == {method.split()[0] for method, _ in CASES}
