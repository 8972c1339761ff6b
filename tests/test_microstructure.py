"""Orientations, grains and planar faults."""

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.cluster import Decahedron
from samples import MELT_FCC, lattice, polycrystal, rotated, scaled, snapshot, snapshot_path, stack
from scipy.spatial.transform import Rotation

from rlsanalysis import (
    Grains,
    InputError,
    PlanarFaults,
    classify,
    fault_planes,
    grains,
    load,
    load_results,
    planar_faults,
)
from rlsanalysis import PlanarFault as Fault

GROUPS = {"fcc": Rotation.create_group("O"), "bcc": Rotation.create_group("O"), "hcp": Rotation.create_group("D6")}


def degrees_apart(kind, one, other):
    return np.degrees(min((one.inv() * other * symmetry).magnitude() for symmetry in GROUPS[kind]))


def turned(atoms, rotation):
    return Atoms(positions=rotation.apply(atoms.positions), cell=rotation.apply(atoms.cell.array.copy()), pbc=atoms.pbc)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", GROUPS)
def test_orientation_of_a_perfect_lattice_is_the_smallest_equivalent_rotation(kind, seed):
    rotation = Rotation.random(random_state=seed)
    for found in Rotation.from_quat(classify(turned(lattice(kind, 1 + seed % 2), rotation)).orientations):
        assert degrees_apart(kind, found, rotation) < 1e-3
        assert np.degrees(found.magnitude()) == pytest.approx(
            degrees_apart(kind, Rotation.identity(), rotation), abs=1e-3
        )


@pytest.mark.parametrize("kind", GROUPS)
def test_orientation_is_the_least_squares_fit_of_the_bonds(kind):
    ideal = classify(lattice(kind, 4)).neighbors
    found = classify(lattice(kind, 4, noise=0.07))
    assert not found.orientations[found.labels == 0].any()
    assert np.count_nonzero(found.labels) > 20
    for atom in np.flatnonzero(found.labels):
        pairs = [
            each.vectors[each.offsets[atom] : each.offsets[atom + 1]][np.argsort(each[atom])]
            for each in (found.neighbors, ideal)
        ]
        expected, _ = Rotation.align_vectors(*(bonds / np.linalg.norm(bonds, axis=1, keepdims=True) for bonds in pairs))
        assert degrees_apart(kind, Rotation.from_quat(found.orientations[atom]), expected) < 1e-3


@pytest.mark.parametrize(
    ("kind", "noise", "denoise"), [("fcc", 0.04, False), ("fcc", 0.08, True), ("bcc", 0.05, False), ("hcp", 0.05, True)]
)
def test_twenty_grains(kind, noise, denoise):
    rotations = Rotation.random(20, random_state=3)
    atoms, owners = polycrystal(kind, 32, rotations, noise)
    found = grains(atoms, denoise=denoise)
    assert len(found) == 20
    assert found.sizes.tolist() == np.bincount(found.ids)[1:].tolist() == sorted(found.sizes, reverse=True)
    built = [np.bincount(owners[found.ids == grain]).argmax() for grain in range(1, 21)]
    assert sorted(built) == list(range(20))
    assert np.mean(np.array([-1, *built])[found.ids] == owners) > 0.85
    for quaternion, grain in zip(found.orientations, built, strict=True):
        assert degrees_apart(kind, Rotation.from_quat(quaternion), rotations[grain]) < 0.5
    assert found.misorientations[0] == pytest.approx(
        [degrees_apart(kind, rotations[built[0]], rotations[k]) for k in built], abs=0.7
    )


def test_a_low_angle_boundary_parts_grains_unless_it_is_allowed():
    atoms, _ = polycrystal("fcc", 20, Rotation.from_euler("z", [[0], [6]], degrees=True), 0.04)
    assert len(grains(atoms)) == 2
    assert len(grains(atoms, max_misorientation=10)) == 1


def test_the_shape_of_a_grain_across_the_boundaries():
    points = lattice("fcc", 45).positions
    points -= points.mean(axis=0)
    axes, semi_axes, centre = (
        Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix(),
        np.array([12, 8, 5]),
        np.array([1, 39, 2]),
    )
    atoms = Atoms(
        positions=points[np.linalg.norm(points @ axes.T / semi_axes, axis=1) < 1] + centre, cell=[40] * 3, pbc=True
    )
    atoms.wrap()
    found = grains(atoms)
    assert found.shapes == pytest.approx(semi_axes[None], rel=0.02)
    assert np.abs(found.axes[0] @ axes.T) == pytest.approx(np.eye(3), abs=0.02)
    assert found.centers[0] == pytest.approx(centre, abs=0.05)
    assert found.to_dataframe().loc[1, ["structure", "spanning"]].tolist() == ["fcc", False]
    assert grains(lattice("fcc")).spanning.tolist() == [True]


def test_a_frame_with_no_crystal_has_no_grains_or_faults():
    liquid = snapshot("al_liquid_1.0")
    found = grains(liquid, denoise=True)
    assert (len(found), found.ids.any(), found.misorientations.shape, len(found.to_dataframe())) == (
        0,
        False,
        (0, 0),
        0,
    )
    assert fault_planes(liquid) == []
    assert not planar_faults(liquid).any()


@pytest.mark.parametrize("noise", [0, 0.04])
@pytest.mark.parametrize(
    ("sequence", "layers", "planes", "n_grains"),
    [
        ("ABCABCABC", "000000000", [], 1),
        ("ABCABABCAB", "0000220000", [Fault.INTRINSIC], 1),
        ("ABCABACABCA", "00005050000", [Fault.EXTRINSIC], 1),
        ("ABCABACBA", "000030000", [Fault.TWIN], 2),
        ("ABCABACBCABC", "000030030000", [Fault.TWIN] * 2, 3),
        ("ABCABABABCAB", "000044440000", [], 3),
        ("ABABABAB", "04444440", [], 1),
        ("ABA", "010", [], 1),
    ],
)
def test_stacking_sequences(sequence, layers, planes, n_grains, noise):
    atoms = rotated(stack(sequence, noise=noise))
    assert planar_faults(atoms).tolist() == [int(digit) for digit in layers] * 36
    found = fault_planes(atoms)
    assert [plane.kind for plane in found] == planes
    assert all(abs(plane.normal @ atoms.cell[2]) == pytest.approx(atoms.cell.lengths()[2], rel=1e-3) for plane in found)
    assert len(grains(atoms)) == n_grains


@pytest.mark.parametrize("denoise", [False, True])
def test_the_faulted_snapshot(denoise):
    atoms = snapshot("al_faults_0.9")
    for changed in (atoms, scaled(rotated(atoms), 1e-10)[::-1]):
        assert [plane.kind for plane in fault_planes(changed, denoise=denoise)] == [
            Fault.INTRINSIC,
            Fault.TWIN,
            Fault.TWIN,
        ]
        assert grains(changed, denoise=denoise).misorientations == pytest.approx(np.array([[0, 60], [60, 0]]), abs=0.3)
    assert np.array_equal(
        planar_faults(atoms * (2, 1, 1), denoise=denoise), np.tile(planar_faults(atoms, denoise=denoise), 2)
    )


def test_a_fivefold_twin():
    particle = Decahedron("Ag", 8, 2, 0)
    assert [plane.kind for plane in fault_planes(particle)] == [Fault.TWIN] * 5
    assert len(grains(particle)) == 5


def partition(ids):
    """The sets of atoms, whatever their numbers."""
    return {frozenset(np.flatnonzero(ids == number).tolist()) for number in range(1, ids.max() + 1)}


def ids_in_other_guises(atoms, n_guises=4, **options):
    """The grain ids after shuffling, turning and moving the atoms, each in the original order."""
    for seed in range(n_guises):
        order = np.random.default_rng(seed).permutation(len(atoms))
        changed = rotated(atoms[order], seed)
        changed.translate([seed, 0.3, -7])
        yield grains(changed, **options).ids[np.argsort(order)]


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("sequence", "layers"),
    [
        ("ABCABCABACBA", "111111122222"),  # the twin plane, the eighth layer, goes to the thinner side
        ("ABCABCBACABCAB", "11111333322222"),
        ("ABCABCACABCABACBACB", "1111111111112222222"),  # a stacking fault does not make its grain thinner
    ],
)
def test_a_twin_plane_belongs_to_the_thinner_grain(sequence, layers, noise):
    atoms = stack(sequence, noise=noise)
    expected = partition(np.array([int(digit) for digit in layers] * 36))
    for ids in ids_in_other_guises(atoms):
        assert partition(ids) == expected


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_twin_plane_between_equal_grains_goes_to_one_of_them_whole(noise):
    atoms = stack("ABCABACBA", noise=noise)
    found = grains(atoms)
    assert found.sizes.tolist() == [5 * 36, 4 * 36]
    assert (found.ids.reshape(36, 9) == found.ids[:9]).all()
    assert np.array_equal(grains(atoms * (1, 2, 1)).ids, np.tile(found.ids, 2))
    for ids in ids_in_other_guises(atoms):
        assert np.array_equal(ids, found.ids)


def test_a_particle_without_a_cell_has_the_same_grains_however_it_is_turned():
    particle = Decahedron("Ag", 8, 2, 0)
    particle.cell = np.zeros((3, 3))
    particle.rattle(0.03, seed=1)
    expected = grains(particle).ids
    assert expected.max() == 5
    for ids in ids_in_other_guises(particle):
        assert np.array_equal(ids, expected)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_evenly_twisted_bar_is_cut_into_grains_within_the_misorientation(noise):
    bar = bulk("Cu", cubic=True) * (5, 5, 40)
    bar.pbc = False
    bar.positions -= bar.positions.mean(axis=0)
    twists = 30 * bar.positions[:, 2:] / bar.cell[2, 2]
    bar.positions = Rotation.from_euler("z", twists, degrees=True).apply(bar.positions)
    bar.rattle(noise, seed=1)
    found = grains(bar)
    along = np.argsort(found.centers[:, 2])
    assert 3 <= len(found) <= 8
    assert (found.misorientations[along[:-1], along[1:]] > 4).all()
    if noise:  # without it, the bar's two ends are exactly alike
        for ids in ids_in_other_guises(bar):
            assert np.array_equal(ids, found.ids)


def test_the_shape_of_a_spanning_grain_is_that_of_one_period():
    slab = stack("ABCABC", width=8)
    found = grains(slab)
    a, b, _ = slab.cell
    covariance = (np.outer(a, a) + np.outer(b, b)) / 12 + np.diag([0, 0, slab.positions[:, 2].var()])
    assert found.shapes[0] == pytest.approx(np.sqrt(5 * np.linalg.eigvalsh(covariance))[::-1])
    assert found.centers[0] == pytest.approx((a + b) / 2 + [0, 0, slab.positions[:, 2].mean()])


def test_selection_and_threads():
    atoms = snapshot("al_faults_0.9") * (2, 2, 1)
    assert np.array_equal(grains(atoms, n_threads=1).ids, grains(atoms, n_threads=3).ids)
    chosen = atoms.positions[:, 0] < 20
    assert np.array_equal(grains(atoms, denoise=True, select=chosen).ids > 0, chosen)


def test_classes_commands_and_columns(command, tmp_path):
    melt = Grains(load(MELT_FCC), denoise=True).run(backend="multiprocessing", n_workers=2)
    assert melt.results.n_grains.tolist() == [1, 1, 1, 1, 1, 0, 0]
    assert [sizes.tolist() for sizes in melt.results.grain_sizes[4:6]] == [[2048], []]
    melt.save(tmp_path / "melt.npz")
    assert [
        len(each) for each in load_results(tmp_path / "melt.npz").grain_orientations
    ] == melt.results.n_grains.tolist()
    path, atoms = snapshot_path("al_faults_0.9"), snapshot("al_faults_0.9")
    table = PlanarFaults(load(path), denoise=True).run().to_dataframe()
    assert table.loc[0, ["n_planes_intrinsic", "n_planes_extrinsic", "n_planes_twin"]].tolist() == [1, 0, 2]
    assert '"grain_sizes": [2016, 1512]' in command("grains", path, "--denoise", "--json", "-o", tmp_path / "a.xyz")[1]
    assert command("planar-faults", path, "--denoise", "-o", tmp_path / "b.xyz")[0] == 0
    arrays = ase.io.read(tmp_path / "a.xyz").arrays
    assert np.array_equal(arrays["grain_ids"], grains(atoms, denoise=True).ids)
    assert arrays["orientation"] == pytest.approx(classify(atoms, denoise=True).orientations, abs=1e-5)
    assert np.array_equal(ase.io.read(tmp_path / "b.xyz").arrays["planar_fault"], planar_faults(atoms, denoise=True))


@pytest.mark.parametrize("option", [{"max_misorientation": 0}, {"max_misorientation": 90}, {"min_size": 0}])
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        grains(lattice("fcc"), **option)
