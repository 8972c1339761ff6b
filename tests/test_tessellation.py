"""Cells, contraction and simplices."""

import itertools
from collections import Counter

import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import bulk, fcc100, fcc111
from ase.cluster import Icosahedron
from samples import lattice, nonzero, piece, random_cell, reference, rotated, scaled, snapshot
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay
from scipy.spatial import Voronoi as SciPyVoronoi

from rlsanalysis import InputError, Structure, Voronoi, classify, load, tessellate

SHAPES = {
    "fcc": [[0, 12], [8, 6], [0, 24]],
    "hcp": [[0, 12], [8, 6], [3, 18, 3]],
    "bcc": [[0, 6, 0, 8], [24], [36]],
    "sc": [[0, 6], [8], [12]],
}
SIMPLICES = {"fcc": {4: 2, 6: 1}, "hcp": {4: 2, 6: 1}, "bcc": {4: 6}, "sc": {8: 1}}


def shape(contracted, atom):
    return [np.trim_zeros(vector, "b").tolist() for vector in contracted.shapes[atom]]


@pytest.mark.parametrize("repeat", [1, (1, 2, 3), 5])
@pytest.mark.parametrize("kind", SHAPES)
def test_perfect_lattices(kind, repeat):
    atoms = scaled(rotated(lattice(kind, repeat)), 2.5e-10)
    for found, precision in ((tessellate(atoms), 1e-12), (tessellate(load(atoms)), 1e-5)):
        assert found.volumes == pytest.approx(atoms.get_volume() / len(atoms), rel=precision, abs=0)
        assert {tuple(np.trim_zeros(row, "b")) for row in found.indices} == {tuple(SHAPES[kind][0])}
        contracted = found.contract(patterns={"sc": SHAPES["sc"]})
        assert contracted.fractions[kind] == 1
        assert shape(contracted, -1) == SHAPES[kind]
        assert (
            contracted.simplices.counts
            == found.simplices.counts
            == {k: n * len(atoms) for k, n in SIMPLICES[kind].items()}
        )


def test_the_centre_of_an_icosahedron():
    particle = Icosahedron("Au", 5)
    contracted = tessellate(particle).contract()
    assert shape(contracted, 0) == [[0, 0, 12], [20], [30]]
    assert np.array_equal(contracted.labels, classify(particle).labels)


@pytest.mark.parametrize("name", ["fcc", "bcc", "liquid", "glass", "tilted"])
def test_agreement_with_voro_plus_plus(name):
    atoms, expected = reference(name)
    options = {
        "voronoi": {},
        "radical": {"radii": expected["radii"]},
        "trimmed": {"edge_threshold": 0.3, "area_threshold": 0.5},
    }
    for kind, chosen in options.items():
        found, indices = tessellate(atoms, **chosen), expected[f"{kind}_indices"]
        assert found.volumes.sum() == pytest.approx(atoms.get_volume(), rel=1e-12)
        assert found.volumes == pytest.approx(expected[f"{kind}_volumes"], rel=1e-6)
        assert np.array_equal(found.indices[:, : indices.shape[1]], indices)
        assert np.array_equal(found.n_faces, indices.sum(axis=1))
        if kind != "trimmed":
            pairs = expected[f"{kind}_pairs"].tolist()
            ours = Counter((i, j) for i, others in enumerate(found.neighbors) for j in others.tolist())
            assert ours == Counter([*map(tuple, pairs), *((j, i) for i, j in pairs)])


@pytest.mark.parametrize("seed", range(7, 64, 8))
def test_random_cells_match_the_slow_version(seed):
    atoms = random_cell(seed)
    found = tessellate(atoms)
    volumes, n_faces = zip(*(slow.radical_cell(v, 0, 0) for _, v in slow.shells(atoms, 4.0)), strict=True)
    assert found.volumes == pytest.approx(volumes, rel=1e-9)
    assert found.n_faces.tolist() == list(n_faces)
    pyramids = found.face_areas * np.linalg.norm(found.neighbors.vectors, axis=1) / 6
    assert np.add.reduceat(pyramids, found.neighbors.offsets[:-1]) == pytest.approx(volumes, rel=1e-9)
    assert np.sum(6 - found.face_orders) == 12 * len(atoms)  # Euler's formula


@pytest.mark.parametrize("seed", range(24))
def test_radical_cells_in_any_periodicity(seed):
    atoms = random_cell(seed)
    radii = np.random.default_rng(seed).uniform(0, 1.2, len(atoms))
    found = tessellate(atoms, radii=radii)
    assert np.array_equal(found.is_open, np.isnan(found.volumes))
    assert np.array_equal(found.is_empty, found.volumes == 0)
    assert found.is_open.any() != atoms.pbc.all()
    boxed = atoms.copy()
    boxed.cell[~atoms.pbc] *= 12
    boxed.pbc = True
    whole = tessellate(boxed, radii=radii)
    assert whole.volumes.sum() == pytest.approx(boxed.get_volume(), rel=1e-10)
    assert found.volumes[~found.is_open] == pytest.approx(whole.volumes[~found.is_open], rel=1e-8, abs=1e-12)


def test_a_cluster_agrees_with_qhull():
    atoms = piece(snapshot("al_liquid_1.0"), 600)
    found, expected = tessellate(atoms), SciPyVoronoi(atoms.positions)
    regions = [expected.regions[region] for region in expected.point_region]
    assert found.is_open[[-1 in region for region in regions]].all()
    closed = np.flatnonzero(~found.is_open)
    assert len(closed) > 300
    assert found.volumes[closed] == pytest.approx(
        [ConvexHull(expected.vertices[regions[atom]]).volume for atom in closed]
    )
    inner = {
        tuple(sorted(four)) for four in Delaunay(atoms.positions).simplices.tolist() if not found.is_open[four].any()
    }
    assert {tuple(sorted(simplex)) for simplex in found.simplices} == inner


@pytest.mark.parametrize("build", [fcc111, fcc100])
def test_only_the_surface_of_a_slab_is_open_or_unrecognised(build):
    slab = build("Cu", (3, 3, 5), vacuum=15)
    surface = np.isin(slab.get_tags(), [1, 5])
    assert np.array_equal(tessellate(slab).is_open, surface)
    assert np.array_equal(tessellate(slab).contract().labels, ~surface)
    assert set(tessellate(slab, pbc=True).contract().labels[~surface]) == {1}  # beside cells that span the vacuum
    for few in (build("Cu", (3, 3, 1)), Atoms("Cu"), Atoms("Cu9", [(k, k, 0) for k in range(9)])):
        assert tessellate(few).is_open.all()
        assert len(tessellate(few).contract().simplices) == 0


def test_a_large_void_with_one_atom_in_it():
    atoms = snapshot("al_liquid_1.0")
    middle = atoms.cell.sum(axis=0) / 2
    atoms = (
        Atoms("Al", [middle], cell=atoms.cell, pbc=True) + atoms[np.linalg.norm(atoms.positions - middle, axis=1) > 16]
    )
    atoms.positions[1:500] = middle + 15 * (lambda v: v / np.linalg.norm(v, axis=1)[:, None])(
        atoms.positions[1:500] - middle
    )
    found = tessellate(atoms)
    assert found.volumes.sum() == pytest.approx(atoms.get_volume(), rel=1e-11)
    assert (found.volumes[0], found.n_faces[0]) == pytest.approx(slow.radical_cell(atoms.positions[1:] - middle, 0, 0))
    assert found.n_faces[0] > 400
    assert found.contract().labels[0] == 0


def test_a_face_with_many_edges_widens_the_index():
    angles = np.arange(30) * 2 * np.pi / 30
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    found = tessellate(Atoms(positions=[(0, 0, 0), (0, 0, 1), (0, 0, -1), *ring]))
    assert found.indices[0, [1, 27]].tolist() == [30, 2]


def test_radii_by_element_and_chosen_centres(command, tmp_path):
    salt = bulk("NaCl", "rocksalt", a=2.0) * 2
    found = tessellate(salt, radii={"Na": 0.4, "Cl": 0.6, "K": 1}, select="element Na")
    assert found.volumes == pytest.approx([0.8**3, 0] * 8)
    assert set(salt.numbers[found.neighbors[0]]) == {17}
    assert found.n_faces.tolist() == [6, 0] * 8
    assert Voronoi(load(salt), radii={"Na": 0.4, "Cl": 0.6}).run().results.volumes[0, 0] == pytest.approx(0.8**3)
    swallowed = tessellate(salt, radii={"Na": 0, "Cl": 1.5})
    assert swallowed.is_empty.tolist() == [True, False] * 8
    assert nonzero(swallowed.contract().counts) == {"fcc": 8, "other": 8}
    salt.write(tmp_path / "salt.xyz")
    assert '"n_empty": 8' in command("voronoi", tmp_path / "salt.xyz", "--radii", "Na=0,Cl=1.5", "--json")[1]


def test_a_network_of_cells_with_unusually_many_faces():
    atoms = bulk("Si", cubic=True) * 6
    atoms.rattle(0.1, seed=0)
    found = tessellate(atoms, n_threads=2)
    assert found.n_faces.mean() > 18
    for atom in range(0, len(atoms), 37):
        assert ConvexHull(found.polyhedron(atom).vertices).volume == pytest.approx(found.volumes[atom], rel=1e-5)
    # Each face is an edge of two atoms, and a periodic triangulation has as many tetrahedra as edges less atoms.
    assert len(found.simplices.sizes) == found.n_faces.sum() / 2 - len(atoms)


def test_polyhedron():
    for atoms, n_vertices in ((lattice("fcc"), 14), (snapshot("fe_crystal_0.3"), 24)):
        found = tessellate(atoms)
        vertices, faces, neighbors = found.polyhedron(0)
        assert len(vertices) == n_vertices
        assert sorted(neighbors) == sorted(found.neighbors[0])
        fans = [vertices[[face[0], b, c]] for face in faces for b, c in itertools.pairwise(face[1:])]
        assert np.linalg.det(fans).sum() / 6 == pytest.approx(found.volumes[0], rel=1e-5)
    with pytest.raises(InputError, match="atom 12 is open"):
        tessellate(Icosahedron("Au", 2)).polyhedron(12)


@pytest.mark.parametrize("kind", ["fcc", "hcp", "bcc"])
def test_contraction_undoes_small_displacements(kind):
    assert tessellate(lattice(kind, 10, noise=0.03)).contract().fractions[kind] >= 0.99
    atoms = lattice(kind, 8, noise=0.03 / 3**0.5)
    found = tessellate(atoms)
    assert set(found.simplices.sizes) == {4}
    assert found.contract().simplices.counts == {size: count * len(atoms) for size, count in SIMPLICES[kind].items()}


@pytest.mark.parametrize("name", ["al_liquid_0.75", "fe_liquid_1.0", "si_liquid_1.0"])
def test_liquids_stay_unrecognised(name):
    assert np.isin(tessellate(snapshot(name)).contract().labels, [1, 2, 3]).mean() <= 0.01


def test_symmetries_and_threads_change_nothing():
    atoms = snapshot("al_faults_0.9")
    found, order = tessellate(atoms, n_threads=1), np.random.default_rng(0).permutation(len(atoms))
    expected = found.contract()
    assert 0.1 < expected.fractions["other"] < 0.9
    for changed, index in ((rotated(atoms)[order], order), (atoms * (1, 2, 1), np.tile(np.arange(len(atoms)), 2))):
        other = tessellate(changed, n_threads=3)
        assert np.allclose(other.volumes, found.volumes[index], rtol=1e-10)
        assert np.array_equal(other.indices, found.indices[index])
        assert np.array_equal(other.contract().shapes, expected.shapes[index])


def test_tetrahedrality():
    assert tessellate(lattice("bcc", 2)).simplices.tetrahedrality == pytest.approx(
        8 * (1 - 3**0.5 / 2) ** 2 / 15 / ((2 + 2 * 3**0.5) / 6) ** 2, rel=1e-4
    )
    simplices = tessellate(lattice("fcc")).simplices
    assert np.array_equal(np.isnan(simplices.tetrahedrality), simplices.sizes == 6)
    assert np.nanmax(simplices.tetrahedrality) < 1e-10


def test_clusters_of_the_close_packed_lattices():
    fcc, hcp = (tessellate(lattice(kind, 5, noise=0.01)).contract().simplices for kind in ("fcc", "hcp"))
    assert fcc.clusters(4).statistics == {"n_clusters": 250, "isolated": 1, "in_couples": 0, "largest": 1 / 250}
    assert fcc.clusters(4, joined_by="edge").sizes.tolist() == [250]
    assert hcp.clusters(4).statistics["in_couples"] == 1
    assert hcp.clusters(6).sizes.tolist() == [10] * 25  # columns along c


@pytest.mark.parametrize(("joined_by", "shared"), [("face", 3), ("edge", 2), ("vertex", 1)])
def test_clusters_match_those_from_shared_atoms(joined_by, shared):
    simplices = tessellate(piece(snapshot("al_liquid_1.0"), 500)).contract(0.5, 0.6).simplices
    members = np.array([np.bincount(simplex, minlength=500) for simplex in simplices if len(simplex) == 4], float)
    expected = np.bincount(connected_components(members @ members.T >= shared)[1])
    assert len(members) > len(expected) >= shared
    assert simplices.clusters(4, joined_by=joined_by).sizes.tolist() == sorted(expected, reverse=True)


def test_patterns_of_the_user():
    found = tessellate(bulk("Si") * 2)
    diamond = (12, 0, 0, 4), (4, 12), (0, 12, 18)
    assert found.contract(0.01, 0.02, patterns={Structure.CUBIC_DIAMOND: diamond}).counts["cubic_diamond"] == 16
    assert found.contract(0.01, 0.02, patterns={20: diamond}).fractions["pattern_20"] == 1


@pytest.mark.parametrize(
    ("options", "contraction", "message"),
    [
        ({"radii": [1, -1]}, {}, "radius of atom 1 is -1"),
        ({"radii": [1, np.nan]}, {}, "radius of atom 1 is nan"),
        ({"radii": [1, 1, 1]}, {}, "3 radii for 2 atoms"),
        ({"radii": {"Na": 1}}, {}, "none for Cl"),
        ({"radii": {"Na": 1, "Cl": -2}}, {}, "radius of 'Cl'"),
        ({"radii": "large"}, {}, "one number for each atom"),
        ({"edge_threshold": -1}, {}, "edge_threshold=-1"),
        ({}, {"x": 0.5, "y": 0.5}, "must be below"),
        ({}, {"x": -0.1}, "x=-0.1"),
        ({}, {"patterns": {0: SHAPES["sc"]}}, "label 0"),
        ({}, {"patterns": {5: ((0, 6), (8,))}}, r"not \(F, V, E\)"),
        ({}, {"patterns": {5: ((6,), (8,), (12,))}}, "No polyhedron"),
    ],
)
def test_bad_options(options, contraction, message):
    with pytest.raises(InputError, match=message):
        tessellate(bulk("NaCl", "rocksalt", a=5.6), **options).contract(**contraction)


def test_coincident_atoms_are_refused():
    atoms = lattice("fcc", 3)
    twin = atoms[4:5]
    twin.positions += atoms.cell[1]
    for doubled, message in (
        (atoms + twin, "Atoms 4 and 27 coincide"),
        (Atoms("Cu2"), "Atoms 0 and 1"),
        (Atoms("Cu50"), "coincide"),
    ):
        with pytest.raises(InputError, match=message):
            tessellate(doubled)
