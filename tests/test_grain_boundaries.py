"""Grain boundaries: their names, and their areas and normals against analytic values."""

import json

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.cluster import Decahedron
from bicrystals import HCP_TWINS, mirrored, without_overlaps
from compounds import unit_cell
from samples import DATA, lattice, rotated, scaled, snapshot, snapshot_path, stack
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from rlsanalysis import (
    GrainBoundaries,
    InputError,
    InputWarning,
    Template,
    grain_boundaries,
    grains,
    load,
    load_results,
    plot,
    save,
    tessellate,
)
from rlsanalysis.domains.dividing_faces import Radii, dividing_faces
from rlsanalysis.frame import make_frame

FCC = bulk("Cu", "fcc", a=2**0.5, cubic=True)
BCC = bulk("Fe", "bcc", a=2 / 3**0.5, cubic=True)
GENERAL = Rotation.from_rotvec([0.2, 0.3, 0.35])


def hcp(axial_ratio):
    return bulk("Mg", "hcp", a=1, covera=axial_ratio)


def bicrystal(unit, plane, width=4, thickness=9, noise=0.04):
    atoms = mirrored(unit, plane, width, thickness)
    atoms.rattle(noise, seed=1)
    return atoms


def cross_section_of(atoms):
    return np.linalg.norm(np.cross(atoms.cell[0], atoms.cell[1]))


def filled(shape, is_inside, turn=GENERAL, kinds=(FCC, FCC), noise=0.03):
    """A box with open ends. One crystal fills the places where `is_inside`, and another the rest."""
    parts = []
    for unit, rotation, side in zip(kinds, (turn, Rotation.identity()), (True, False), strict=True):
        points = (unit * int(1.1 * np.linalg.norm(shape) / unit.cell[0, 0] + 2)).positions
        points = rotation.apply(points - points.mean(axis=0) + 0.123)
        points = points[(np.abs(points) < np.array(shape) / 2).all(axis=1)]
        parts.append(points[is_inside(*points.T) == side])
    atoms = without_overlaps(Atoms(positions=np.vstack(parts)), 0.7)
    atoms.rattle(noise, seed=1)
    return atoms


def degrees_between(one, other):
    return np.degrees(np.arccos(min(abs(np.dot(one, other)) / np.linalg.norm(other), 1)))


@pytest.mark.parametrize(
    ("unit", "plane", "name", "degrees", "axis"),
    [
        (FCC, (1, 1, 1), "Σ3", 60, (1, 1, 1)),
        (FCC, (1, 1, 2), "Σ3", 60, (1, 1, 1)),
        (FCC, (3, 1, 0), "Σ5", 36.87, (1, 0, 0)),
        (FCC, (1, 2, 3), "Σ7", 38.21, (1, 1, 1)),
        (FCC, (2, 2, 1), "Σ9", 38.94, (1, 1, 0)),
        (FCC, (1, 1, 3), "Σ11", 50.48, (1, 1, 0)),
        (FCC, (9, 1, 0), "low-angle", 12.68, (1, 0, 0)),
        (FCC, (5, 1, 0), "", 22.62, (1, 0, 0)),
        (FCC, (4, 1, 0), "", 28.07, (1, 0, 0)),  # 8.8° from Σ5, where Brandon allows 6.7°
        (FCC, (7, 2, 0), "Σ5", 31.89, (1, 0, 0)),
        (BCC, (1, 1, 2), "{112} twin", 60, (1, 1, 1)),
        (BCC, (1, 1, 1), "Σ3", 60, (1, 1, 1)),
        (BCC, (3, 3, 2), "Σ11", 50.48, (1, 1, 0)),
    ],
)
def test_symmetric_tilt_boundaries_of_cubic_crystals(unit, plane, name, degrees, axis):
    atoms = rotated(bicrystal(unit, plane))
    found = grain_boundaries(atoms)
    assert found.names.tolist() == [name]
    assert found.misorientations[0] == pytest.approx(degrees, abs=1)
    assert degrees_between(found.axes[0], axis) < 2
    assert found.areas[0] == pytest.approx(2 * cross_section_of(atoms), rel=0.03)
    assert degrees_between(found.normals[0], atoms.cell[2]) < 0.01
    assert max(degrees_between(side, sorted(plane, reverse=True)) for side in found.planes[0]) < 1
    is_coherent = plane == ((1, 1, 1) if unit is FCC else (1, 1, 2))
    assert found.twin_fractions[0] == pytest.approx(float(is_coherent), abs=0.01)
    assert np.isnan(found.deviations[0]) == (name == "")


@pytest.mark.parametrize("axial_ratio", [1.57, 1.75])
@pytest.mark.parametrize("name", HCP_TWINS)
def test_hcp_twins_for_the_measured_axial_ratio(name, axial_ratio):
    found = grain_boundaries(rotated(bicrystal(hcp(axial_ratio), HCP_TWINS[name], noise=0.03)))
    assert found.names.tolist() == [f"{name} twin"]
    assert found.deviations[0] < 1


def test_other_boundaries_of_hcp_have_no_name():
    assert grain_boundaries(bicrystal(hcp(1.62), (1, 0, 3))).names.tolist() == [""]
    unit = bulk("Mg", "hcp", a=1, covera=1.62, orthorhombic=True)
    normal = np.array([0, 2 / 3**0.5, 1 / 1.62])  # of {10-11}
    twin = Rotation.from_rotvec(np.pi * normal / np.linalg.norm(normal))
    for across, name in ((normal, "{10-11} twin"), ([1, 0, 0], "")):
        atoms = filled((11, 11, 11), lambda *point, across=across: np.dot(across, point) > 0, twin, (unit, unit))
        assert grain_boundaries(atoms).names.tolist() == [name]


@pytest.mark.parametrize("structure", ["auto", "cubic_diamond", "own"])
def test_a_twin_in_silicon(structure):
    unit = bulk("Si", cubic=True)
    unit.translate(-unit.cell.sum(axis=0) / 8)
    atoms = bicrystal(unit, (1, 1, 1), 10, 20, noise=0.1)
    turned = bulk("Si")
    turned.rotate(20, (1, 2, 3), rotate_cell=True)
    found = grain_boundaries(atoms, structure=Template(turned) if structure == "own" else structure)
    assert found.names.tolist() == ["Σ3"]
    assert found.areas[0] == pytest.approx(2 * cross_section_of(atoms), rel=0.01)
    assert found.twin_fractions[0] > 0.99


def test_a_boundary_in_a_compound():
    atoms = bicrystal(unit_cell("perovskite"), (3, 1, 0), 10, 22)
    found = grain_boundaries(atoms, structure="perovskite")
    assert found.names.tolist() == ["Σ5"]
    assert found.areas[0] == pytest.approx(2 * cross_section_of(atoms), rel=0.03)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_thin_and_tilted_cell(noise):
    atoms = bicrystal(FCC, (3, 1, 0), width=1, noise=noise)
    area = 2 * cross_section_of(atoms)
    atoms.cell[2] += 3 * atoms.cell[0] - 2 * atoms.cell[1]
    found = grain_boundaries(scaled(atoms, 1e-10))
    assert found.areas == pytest.approx([area * 1e-20], rel=0.01, abs=0)
    assert found.normals[0] == pytest.approx([0, 0, 1], abs=1e-5)


def test_both_sides_of_a_thin_lamella_count():
    atoms = stack("ABCABCBACABCAB", noise=0.02)
    found = grain_boundaries(atoms)
    assert found.areas.sum() == pytest.approx(2 * cross_section_of(atoms), rel=0.01)


def test_a_sphere():
    found = grain_boundaries(filled((19, 19, 19), lambda x, y, z: x**2 + y**2 + z**2 < 6**2))
    assert found.areas == pytest.approx([4 * np.pi * 6**2], rel=0.05)
    assert found.flatness[0] == pytest.approx(0.5, abs=0.05)


def test_a_closed_lens_has_the_normal_of_its_faces():
    found = grain_boundaries(filled((22, 22, 12), lambda x, y, z: (x**2 + y**2) / 8**2 + z**2 / 3**2 < 1))
    assert degrees_between(found.normals[0], [0, 0, 1]) < 5


def test_steep_facets_between_free_surfaces():
    found = grain_boundaries(filled((32, 10, 18), lambda x, y, z: z > 1.2 * np.abs(x % 16 - 8) - 4.8))
    assert found.areas == pytest.approx([32 * 10 * np.hypot(1, 1.2)], rel=0.15)  # the creases are rounded off
    assert degrees_between(found.normals[0], [0, 0, 1]) < 4


@pytest.mark.parametrize("vacuum", [None, 6])
def test_a_film_with_free_surfaces(vacuum):
    atoms = bicrystal(FCC, (3, 1, 0), width=5)
    area = 2 * cross_section_of(atoms)
    atoms.pbc[0] = vacuum is not None
    atoms.cell[0] *= 1 + (vacuum or 0) / atoms.cell.lengths()[0]
    found = grain_boundaries(atoms)
    assert found.areas == pytest.approx([area], rel=0.05)


def test_a_polycrystal_has_the_faces_of_the_voronoi_cells_of_its_seeds():
    side = 22
    seeds = np.random.default_rng(2).random((6, 3)) * side
    block = (FCC * 28).positions - 14 * FCC.cell[0, 0]
    parts = []
    for grain, rotation in enumerate(Rotation.random(6, random_state=3)):
        points = rotation.apply(block)
        points = (points[(np.abs(points) < side / 2).all(axis=1)] + seeds[grain]) % side
        parts.append(points[cKDTree(seeds, boxsize=side).query(points)[1] == grain])
    points = np.vstack(parts)
    atoms = Atoms(positions=points, cell=[side] * 3, pbc=True)
    del atoms[np.unique(cKDTree(points, boxsize=side).query_pairs(0.6, output_type="ndarray")[:, 1])]
    found = grain_boundaries(atoms)
    assert np.array_equal(found.grains.ids, grains(atoms, denoise=True).ids)

    cells = tessellate(seeds, cell=side)
    expected = np.zeros((6, 6))
    np.add.at(
        expected, (np.repeat(range(6), np.diff(cells.neighbors.offsets)), cells.neighbors.indices), cells.face_areas
    )
    owners = cKDTree(seeds, boxsize=side).query(atoms.positions)[1]
    built = np.array([np.bincount(owners[found.grains.ids == grain]).argmax() for grain in range(1, 7)])
    areas = np.zeros((6, 6))
    areas[tuple(built[found.pairs - 1].T)] = found.areas
    upper = np.triu_indices(6, 1)
    assert (areas + areas.T)[upper] == pytest.approx(expected[upper], rel=0.15, abs=10)
    assert areas.sum() == pytest.approx(expected[upper].sum(), rel=0.06)


def test_the_faces_are_those_of_the_tessellation():
    atoms = snapshot("emb_shear")
    owners = np.random.default_rng(0).integers(1, 3, len(atoms)).astype(np.int32)
    faces = dividing_faces(make_frame(atoms.positions, atoms.cell.array, (True,) * 3), owners, Radii(1.4, 0.75), 2)
    cells = tessellate(atoms)
    centres = np.repeat(np.arange(len(atoms)), np.diff(cells.neighbors.offsets))
    expected = np.bincount(centres, cells.face_areas * (owners[centres] < owners[cells.neighbors.indices]))
    areas = np.bincount(faces.atoms[:, 0], np.linalg.norm(faces.vectors, axis=1), len(atoms))
    assert areas == pytest.approx(expected, abs=1e-3)


def test_the_open_face_of_two_atoms_is_a_disc():
    pair = make_frame([[0, 0, 0], [0.6, 0, 0.8]], None, (False,) * 3)
    (vector,) = dividing_faces(pair, np.array([1, 2], np.int32), Radii(1.2, 0.7), 1).vectors
    assert vector == pytest.approx(np.pi * (0.7**2 - 0.5**2) * np.array([0.6, 0, 0.8]), abs=1e-5)


@pytest.mark.parametrize("between", ["vacuum", "melt"])
def test_grains_that_are_apart_do_not_touch(between):
    crystal = filled((10, 10, 16), lambda x, y, z: z > 0)
    gap = 1.5 if between == "vacuum" else 5.5
    crystal.positions[:, 2] += np.sign(crystal.positions[:, 2]) * gap / 2
    if between == "melt":
        liquid = scaled(snapshot("al_liquid_1.0"), 1 / 2.93) * 2
        points = liquid.positions - liquid.positions.mean(axis=0)
        crystal += Atoms(positions=points[(np.abs(points) < [5, 5, gap / 2]).all(axis=1)])
    found = grain_boundaries(without_overlaps(crystal, 0.6))
    assert (len(found.grains), len(found), found.ids.any()) == (2, 0, False)


def test_a_boundary_between_phases():
    atoms = filled((10, 10, 14), lambda x, y, z: z > 0, kinds=(BCC, FCC))
    found = grain_boundaries(atoms)
    assert found.names.tolist() == [""]
    assert np.isnan(found.misorientations).all()
    assert found.areas == pytest.approx([100], rel=0.1)
    assert len(grain_boundaries(atoms, structure="fcc")) == 0


def test_a_fivefold_twin_and_a_selection():
    found = grain_boundaries(Decahedron("Ag", 10, 2, 0))
    assert found.names.tolist() == ["Σ3"] * 5
    atoms = snapshot("al_faults_0.9")
    half = grain_boundaries(atoms, select=atoms.get_scaled_positions()[:, 0] < 0.5)
    assert half.areas == pytest.approx([cross_section_of(atoms)], rel=0.15)


def test_a_single_crystal_has_none_and_needs_no_warning():
    found = grain_boundaries(lattice("bcc", 4))
    assert (len(found), len(found.grains), len(found.to_dataframe()), found.planes.shape) == (0, 1, 0, (0, 2, 3))
    assert "0 boundaries among 1 grain," in found._repr_html_()


@pytest.mark.parametrize(
    ("name", "structure", "message"),
    [
        ("al_liquid_1.0", "auto", "no known crystal"),
        ("al_faults_0.9", "bcc", "is fcc, not bcc"),
        ("al_faults_0.9", "cubic_diamond", "is fcc, not cubic_diamond"),
    ],
)
def test_a_liquid_or_another_crystal_gives_nothing_and_a_warning(name, structure, message):
    with pytest.warns(InputWarning, match=message):
        assert len(grain_boundaries(snapshot(name), structure=structure)) == 0


def test_grains_that_are_too_small_give_a_warning():
    with pytest.warns(InputWarning, match="lower min_size"):
        assert len(grain_boundaries(Decahedron("Ag", 6, 1, 0))) == 0


def test_a_crystalline_core_is_a_part_of_its_boundary():
    """This is the hot frame of the sample fe_332 of benchmarks/boundary_samples.py."""
    atoms = ase.io.read(DATA / "boundary_fe_332.xyz.gz")
    found = grain_boundaries(atoms)
    assert found.grains.structures.tolist() == [3, 3, 2, 2]
    assert found.names.tolist() == ["Σ11"]
    assert found.areas == pytest.approx([2 * cross_section_of(atoms)], rel=0.03)


@pytest.mark.parametrize("repeats", [1, (1, 2, 1)])
def test_the_lattice_between_two_dislocations_is_a_part_of_their_boundary(repeats):
    """This is the hot frame of the sample cu_low of benchmarks/boundary_samples.py."""
    atoms = ase.io.read(DATA / "boundary_cu_low.xyz.gz") * repeats
    found = grain_boundaries(atoms)
    assert len(found.grains) > 2
    assert (found.pairs.tolist(), found.names.tolist()) == ([[1, 2]], ["low-angle"])
    assert found.areas == pytest.approx([2 * cross_section_of(atoms)], rel=0.03)


@pytest.mark.parametrize(("radius", "degrees", "name"), [(3.5, 22, ""), (5.5, 10, "low-angle")])
def test_a_small_grain_that_has_room_for_dislocations_keeps_its_boundary(radius, degrees, name):
    turn = Rotation.from_euler("z", degrees, degrees=True)
    found = grain_boundaries(filled((17, 17, 17), lambda x, y, z: x**2 + y**2 + z**2 < radius**2, turn))
    assert found.names.tolist() == [name]


@pytest.mark.parametrize("option", [{"structure": "ico"}, {"max_misorientation": 0}, {"min_size": 0}])
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        grain_boundaries(lattice("fcc"), **option)


def test_the_class_the_command_and_the_files(command, tmp_path):
    path = snapshot_path("al_faults_0.9")
    atoms = snapshot("al_faults_0.9")
    found = grain_boundaries(atoms)
    assert found.areas == pytest.approx([2 * cross_section_of(atoms)], rel=0.002)
    assert "Σ3" in found._repr_html_()
    assert np.count_nonzero(found.ids) == pytest.approx(4 * 168, rel=0.1)  # a layer on each side of two planes

    universe = load([atoms, snapshot("al_faults_0.9")[::-1]])
    analysis = GrainBoundaries(universe).run(backend="multiprocessing", n_workers=2)
    assert analysis.to_dataframe()["area_sigma3"].to_numpy() == pytest.approx(found.areas[0], rel=1e-4)
    assert analysis.boundary_table()[["frame", "name"]].to_numpy().tolist() == [[0, "Σ3"], [1, "Σ3"]]
    analysis.add_to_universe()
    assert np.array_equal(universe.select_atoms("grain_boundary 1").ix, np.flatnonzero(found.ids))
    analysis.save(tmp_path / "class.npz")
    assert load_results(tmp_path / "class.npz").boundary_names.tolist() == [["Σ3"], ["Σ3"]]

    outputs = [word for name in ("a.xyz", "a.csv") for word in ("-o", tmp_path / name)]
    assert json.loads(command("grain-boundaries", path, "--json", *outputs)[1])["boundary_names"] == ["Σ3"]
    assert "sigma3" in command("grain-boundaries", path, "--structure", "fcc")[1]
    save(tmp_path / "b.xyz", atoms, found)
    for name in ("a.xyz", "b.xyz"):
        assert np.array_equal(ase.io.read(tmp_path / name).arrays["boundary_ids"], found.ids)
    assert plot.atoms(found, color="grain_boundary").get_legend().get_texts()
