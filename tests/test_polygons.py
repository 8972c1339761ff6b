"""Voronoi cells in two dimensions, against SciPy, freud and analytic values."""

import json

import numpy as np
import pytest
from ase import Atoms
from samples import CASES
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial import Voronoi as SciPyVoronoi
from sheets import in_box, planar_reference, random_sheet, sheet

from rlsanalysis import InputError, InputWarning, Voronoi, load, steinhardt, tessellate


def polygon_by_scipy(atoms, radii, atom):
    """The area and the neighbours of one radical cell, as an intersection of half-planes. None if it is empty."""
    shifts = np.array([[i, j, 0] for i in range(-4, 5) for j in range(-4, 5)]) @ atoms.cell.array
    wrapped = atoms.get_positions(wrap=True)
    vectors = (wrapped[None] + shifts[:, None] - wrapped[atom]).reshape(-1, 3)[:, :2]
    others = np.tile(np.arange(len(atoms)), len(shifts))
    lengths = np.linalg.norm(vectors, axis=1)
    kept = lengths > 0
    limits = (lengths**2 + radii[atom] ** 2 - radii[others] ** 2) / 2
    # The centre of the largest disc in the cell, since a small atom need not lie inside it.
    disc = linprog([0, 0, -1], np.c_[vectors, lengths][kept], limits[kept], bounds=(None, None)).x
    if disc[2] <= 0:
        return None
    cell = HalfspaceIntersection(np.c_[vectors, -limits][kept], disc[:2])
    return ConvexHull(cell.intersections).volume, sorted(others[kept][np.unique(cell.dual_facets)])


def shoelace(vertices):
    x, y = vertices.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("largest_radius", [0, 0.9])
@pytest.mark.parametrize("seed", range(6))
def test_random_cells_are_those_of_scipy(seed, largest_radius):
    atoms = random_sheet(seed, [1, 2, 3, 7, 15, 30][seed])
    radii = np.random.default_rng(seed).uniform(0, largest_radius, len(atoms))
    found = tessellate(atoms, radii=radii)
    assert found.areas.sum() == pytest.approx(len(atoms))
    for atom in range(len(atoms)):
        expected = polygon_by_scipy(atoms, radii, atom)
        assert found.is_empty[atom] == (expected is None)
        if expected is None:
            continue
        area, neighbors = expected
        polygon = found.polygon(atom)
        assert found.areas[atom] == pytest.approx(area) == shoelace(polygon.vertices)
        assert sorted(found.neighbors[atom]) == neighbors == sorted(polygon.neighbors)
        entries = slice(*found.neighbors.offsets[atom : atom + 2])
        sides = np.roll(polygon.vertices, -1, axis=0) - polygon.vertices
        np.testing.assert_allclose(found.side_lengths[entries], np.linalg.norm(sides, axis=1), atol=1e-9)
        np.testing.assert_allclose((sides * found.neighbors.vectors[entries, :2]).sum(axis=1), 0, atol=1e-9)


@pytest.mark.parametrize("name", ["crystal", "disordered"])
def test_cells_and_weighted_steinhardt_are_those_of_freud(name):
    atoms, expected = planar_reference(name)
    found = tessellate(atoms)
    np.testing.assert_allclose(found.areas, expected["areas"], rtol=1e-5)
    assert np.array_equal(found.n_sides, expected["n_sides"])
    np.testing.assert_allclose(steinhardt(atoms, degrees=6, weighted=True).q[:, 0], expected["weighted_q6"], atol=1e-5)


@pytest.mark.parametrize("repeat", [1, 6])
@pytest.mark.parametrize(
    ("kind", "n_sides", "area"), [("triangular", 6, 0.75**0.5), ("square", 4, 1), ("honeycomb", 3, 0.75 * 3**0.5)]
)
def test_perfect_lattices(kind, n_sides, area, repeat):
    atoms = sheet(kind, repeat)
    atoms.rotate(17, "z", rotate_cell=True)
    for found in (tessellate(atoms), tessellate(load(atoms))):
        assert found.dimensions == 2
        assert set(found.n_sides) == {n_sides}
        assert len(found.polygon(-1).vertices) == n_sides
        np.testing.assert_allclose(found.areas, area, rtol=1e-5)


def test_cells_around_a_large_hole_fill_it():
    atoms = sheet("triangular", 70, noise=0.05)
    middle = atoms.cell.sum(axis=0) / 2
    holed = atoms[np.linalg.norm(atoms.positions - middle, axis=1) > 20]
    found = tessellate(holed, n_threads=2)
    assert found.areas.sum() == pytest.approx(atoms.cell.area(2))
    assert found.n_sides.mean() == 6  # Euler's formula on a torus


def test_only_the_rim_of_an_island_or_a_ribbon_is_open():
    atoms = sheet("triangular", 20, noise=0.03)
    distances = np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    island = atoms[distances < 7]
    found = tessellate(island, pbc=False)
    expected = SciPyVoronoi(island.positions[:, :2])
    assert not found.is_open[distances[distances < 7] < 5.8].any()
    for atom, region in enumerate(expected.point_region):
        corners = expected.regions[region]
        if -1 in corners:
            assert found.is_open[atom]
        elif not found.is_open[atom]:
            assert found.areas[atom] == pytest.approx(ConvexHull(expected.vertices[corners]).volume)
    rows = np.arange(400) % 20
    assert np.array_equal(tessellate(atoms, pbc=(True, False, False)).is_open, np.isin(rows, [0, 19]))


def test_thresholds_drop_short_sides_and_keep_the_areas():
    atoms = sheet("square", 6, noise=0.005)
    plain = tessellate(atoms)
    assert plain.n_sides.mean() == 6
    for threshold in ({"edge_threshold": 0.1}, {"area_threshold": 0.1}, {"relative_area_threshold": 0.025}):
        found = tessellate(atoms, **threshold)
        assert set(found.n_sides) == {4}
        assert np.array_equal(found.areas, plain.areas)
        assert len(found.polygon(0).vertices) == plain.n_sides[0]


def test_a_sheet_in_a_periodic_box_has_prisms():
    atoms = random_sheet(3, 30)
    polygons = tessellate(atoms)
    for height in (0.3, 12):
        prisms = tessellate(in_box(atoms, height))
        np.testing.assert_allclose(prisms.volumes, height * polygons.areas)
        assert np.array_equal(prisms.n_faces, polygons.n_sides + 2)
        assert not hasattr(prisms, "areas")


def test_what_needs_the_other_number_of_dimensions_is_refused(command):
    flat = tessellate(sheet("square", 3))
    for needs_polyhedra in (flat.contract, lambda: flat.simplices, lambda: flat.polyhedron(0)):
        with pytest.raises(InputError, match="two-dimensional"):
            needs_polyhedra()
    with pytest.raises(InputError, match="three-dimensional"):
        tessellate(in_box(sheet("square"), 1)).polygon(0)
    code, _, messages = command("voronoi", CASES / "hex2d.dump", "--contract")
    assert code == 1
    assert "two-dimensional" in messages


def test_a_line_of_atoms_has_nothing_to_contract():
    line = tessellate(Atoms("Cu9", [(k, k, 0) for k in range(9)]), dimensions=2)
    assert line.is_open.all()
    assert len(line.contract().simplices) == 0


def test_a_two_dimensional_gsd_file(command):
    pytest.importorskip("gsd")
    code, output, _ = command("voronoi", CASES / "2d_triangular.gsd", "--json")
    summary = json.loads(output.splitlines()[0])
    assert code == 0
    assert summary["mean_volume"] == summary["mean_area"] == pytest.approx(1.0863, abs=1e-4)
    assert summary["mean_faces"] == summary["mean_sides"] == 6
    results = Voronoi(load(CASES / "2d_triangular.gsd")).run().results
    np.testing.assert_allclose(results.areas.mean(), 1.0863, atol=1e-4)
    assert (results.n_sides == 6).all()


def test_a_frame_with_no_closed_cell_gets_a_warning(command):
    code, _, messages = command("voronoi", CASES / "hex2d.dump", "--dimensions", 3, "--pbc", "xy")
    assert code == 0
    assert "warning: Every Voronoi cell" in messages
    assert "--dimensions 2" in messages
    with pytest.warns(InputWarning, match="open or empty"):
        Voronoi(load(sheet("square", 2)), pbc=False).run()
