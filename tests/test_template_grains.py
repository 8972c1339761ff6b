"""The orientations and the grains of templates."""

import itertools

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, nanotube
from compounds import PHASES, grains_of, hot, turned, unit_cell
from matplotlib.figure import Figure
from samples import snapshot
from scipy.spatial.transform import Rotation

from rlsanalysis import Grains, InputError, Template, classify, cross_section, grains, load, load_results, plot
from rlsanalysis.matching.library import LIBRARY

# The proper rotations of the Laue groups, from the crystal systems. B19' has its twofold axis along y.
GROUPS = {
    "O": "b2 l12 l21 c15 a15 perovskite fluorite spinel cristobalite",
    "D6": "d019 c14 c36 omega quartz graphene hexagonal_2d",
    "D4": "l10 d022 sigma rutile anatase square_2d",
    "D3": "corundum",
    "C2": "b19p",
}
GROUP_OF = {
    name: Rotation.create_group(group, axis="Y" if group == "C2" else "Z")
    for group, names in GROUPS.items()
    for name in names.split()
}
TURN = Rotation.from_rotvec([0.9, -1.7, 0.6])


def degrees_apart(group, one, other):
    """The smallest angles between orientations."""
    cosines = np.abs(np.atleast_2d((one.inv() * other).as_quat()) @ group.as_quat().T).max(axis=1)
    return 2 * np.degrees(np.arccos(cosines.clip(max=1)))


@pytest.mark.parametrize("name", LIBRARY)
@pytest.mark.parametrize("hand", [1, -1])
def test_every_built_in_crystal_has_its_orientation_and_is_one_grain(name, hand):
    atoms = turned(unit_cell(name, form=-1), TURN)
    atoms.positions *= hand
    found = Rotation.from_quat(classify(atoms, structures=name).orientations)
    assert degrees_apart(GROUP_OF[name], found, TURN).max() < 0.1
    smallest = degrees_apart(GROUP_OF[name], TURN, Rotation.identity())
    assert np.degrees(found.magnitude()) == pytest.approx(smallest[0], abs=0.1)
    assert grains(atoms, structures=name).sizes.tolist() == [len(atoms)]


@pytest.mark.parametrize(("name", "degrees"), [("quartz", 0), ("l10", 0), ("d022", 0), ("cristobalite", 45)])
def test_forms_have_the_axes_of_the_most_symmetric_one(name, degrees):
    found = Rotation.from_quat(classify(turned(unit_cell(name), TURN), structures=name).orientations)
    expected = TURN * Rotation.from_euler("z", degrees, degrees=True)
    assert degrees_apart(GROUP_OF[name], found, expected).max() < 0.1


def test_a_built_in_template_keeps_its_axes_under_another_name():
    atoms = turned(unit_cell("cristobalite"), TURN)
    renamed = classify(atoms, structures=Template("cristobalite", name="silica"))
    assert renamed.orientations == pytest.approx(classify(atoms, structures="cristobalite").orientations, abs=1e-6)


def test_axes_are_those_of_the_users_cell():
    setting = Rotation.from_rotvec([0.3, 0.5, -0.2])
    template = Template(turned(unit_cell("rutile"), setting), name="mine")
    found = Rotation.from_quat(classify(turned(unit_cell("rutile"), TURN), structures=template).orientations)
    assert degrees_apart(GROUP_OF["rutile"], found * setting, TURN).max() < 0.1


def test_a_template_overrides_the_orientation_of_the_graph():
    """The a axis of L1₀ is a <110> direction of fcc, and its c axis is any of the cube's."""
    atoms = turned(unit_cell("l10", form=1) * 3, TURN)
    assert classify(atoms).counts["fcc"] == len(atoms)
    found = Rotation.from_quat(classify(atoms, structures=["fcc", "l10"]).orientations)
    assert degrees_apart(GROUP_OF["l10"], found, TURN).max() < 0.1


def test_a_half_turn_of_a_crystal_without_symmetry():
    cell = [[3.1, 0, 0], [0.5, 3.6, 0], [0.9, 0.7, 4.2]]
    triclinic = Atoms("CuOS", scaled_positions=[[0, 0, 0], [0.4, 0.45, 0.2], [0.6, 0.2, 0.65]], cell=cell, pbc=True)
    atoms = turned(triclinic * 3, Rotation.from_quat([0, 0, 1, 0]))
    found = grains(atoms, structures=Template(triclinic))
    assert found.sizes.tolist() == [81]
    assert np.abs(found.orientations[0]) == pytest.approx([0, 0, 1, 0], abs=1e-4)


@pytest.mark.parametrize("name", ["c15", "c14", "a15", "omega", "l12", "perovskite", "quartz", "graphene"])
@pytest.mark.parametrize("beside", [(), ("fcc", "hcp", "bcc")])
def test_a_hot_single_crystal_is_one_grain(name, beside):
    atoms = hot(name)
    found = grains(atoms, structures=[name, *beside])
    assert found.sizes.tolist() == [len(atoms)]
    assert found.spanning.all()
    assert Rotation.from_quat(found.orientations).magnitude() < np.radians(0.5)


@pytest.mark.parametrize("options", [{"cutoff": 2.3}, {"denoise": True}])
def test_grains_do_not_need_the_bonds_of_the_labels(options):
    assert grains(hot("perovskite"), structures="perovskite", **options).sizes.tolist() == [2560]


def test_the_layers_of_graphite_are_one_grain():
    graphite = unit_cell("graphene") * (1, 1, 2)
    graphite.set_cell([*graphite.cell[:2], [0, 0, 6.7]], scale_atoms=True)
    graphite.pbc = True
    graphite.positions[2:] += graphite.positions[1] - graphite.positions[0]
    assert grains(graphite * (5, 5, 3), structures=Template(graphite)).sizes.tolist() == [300]


def test_only_selected_atoms_are_in_grains():
    atoms = hot("c15")
    selected = atoms.positions[:, 0] < 18
    assert np.array_equal(grains(atoms, structures="c15", select=selected).ids, selected)


@pytest.mark.parametrize(("name", "side"), [("c15", 46), ("perovskite", 40), ("rutile", 38), ("graphene", 70)])
def test_polycrystals(name, side):
    rotations = Rotation.random(4, random_state=3)
    if name == "graphene":
        rotations = Rotation.from_euler("z", [[0], [13], [25], [42]], degrees=True)
    atoms, owners = grains_of(unit_cell(name), rotations, side)
    if name == "graphene":  # ripples that tilt it by up to 15°
        atoms.positions[:, 2] += 0.75 * np.sin(8 * np.pi * atoms.positions[:, 0] / side)
    found = grains(atoms, structures=name)
    assert found.to_dataframe()["structure"].tolist() == [name] * 4
    built = [np.bincount(owners[found.ids == grain]).argmax() for grain in range(1, 5)]
    assert sorted(built) == [0, 1, 2, 3]
    assert (np.take(built, found.ids - 1) == owners)[found.ids > 0].mean() > 0.97
    assert (found.ids > 0).mean() > 0.75
    group = GROUP_OF[name]
    assert degrees_apart(group, Rotation.from_quat(found.orientations), rotations[built]).max() < 1
    for one, other in itertools.combinations(range(4), 2):
        expected = degrees_apart(group, rotations[built[one]], rotations[built[other]])
        assert found.misorientations[one, other] == pytest.approx(expected[0], abs=1)


def test_a_quarter_turn_about_a_is_another_grain_of_a_tetragonal_crystal():
    atoms, _ = grains_of(unit_cell("rutile"), Rotation.from_euler("x", [[0], [90]], degrees=True), 30)
    assert grains(atoms, structures="rutile").misorientations == pytest.approx(90 - 90 * np.eye(2), abs=0.5)


def test_separate_sheets_keep_their_tilts_and_a_tube_is_not_flattened():
    flake = unit_cell("graphene") * (10, 10, 1)
    other = turned(flake, Rotation.from_euler("x", 20, degrees=True))
    other.translate([0, 0, 10])
    found = grains(flake + other, structures="graphene", pbc=False)
    assert found.misorientations == pytest.approx(20 - 20 * np.eye(2), abs=0.1)
    assert len(grains(nanotube(10, 10, length=12, vacuum=5), structures="graphene")) > 10


def test_metal_grains_are_the_same_beside_a_template():
    metal = snapshot("al_faults_0.9")
    alone = grains(metal, denoise=True)
    metal = Atoms(f"Al{len(metal)}", positions=metal.positions, cell=metal.cell, pbc=[True, True, False])
    expected = grains(metal, denoise=True)
    oxide = unit_cell("perovskite") * 5
    oxide.translate([0, 0, metal.positions[:, 2].max() + 15])
    found = grains(metal + oxide, structures=["fcc", "hcp", "bcc", "perovskite"], denoise=True)
    names = found.to_dataframe()["structure"].to_numpy()
    assert (names == "perovskite").sum() == 1
    assert len(expected) >= len(alone) > 1
    assert found.sizes[names != "perovskite"] == pytest.approx(expected.sizes, rel=0.02)
    assert np.isnan(found.misorientations[names == "perovskite"][:, names != "perovskite"]).all()


@pytest.mark.parametrize("name", ["ico", "cubic_diamond", "all"])
def test_structures_without_an_orientation_are_refused(name):
    with pytest.raises(InputError, match=r"Grains need a lattice orientation.*Template"):
        grains(bulk("Si"), structures=name)


def test_class_and_command(command, tmp_path):
    path = PHASES / "c15_hot.xyz.gz"
    results = Grains(load(path), structures=Template(PHASES / "c15.cif", name="laves")).run().results
    assert results.grain_sizes[0].tolist() == [3000]
    code, _, _ = command("grains", path, "--template", PHASES / "c15.cif", "-o", tmp_path / "grains.npz")
    assert code == 0
    saved = load_results(tmp_path / "grains.npz")
    assert np.array_equal(saved.grain_ids, results.grain_ids)
    assert np.allclose(saved.orientations, results.orientations, atol=1e-4)


def pole_figure(atoms, template, direction):
    section = cross_section(atoms, structures=template, thickness=100.0)
    ax = plot.inverse_pole_figure(section, direction=direction, ax=Figure().subplots())
    return ax.collections[0].get_facecolor()[:, :3], ax.get_title()


@pytest.mark.parametrize(
    ("name", "corners"), [("c15", [(0, 1, 0), (1, 1, 0), (1, -1, 1)]), ("c14", [(0, 0, 1), (1, 0, 0), (0, 1, 0)])]
)
def test_the_pole_figure_does_not_depend_on_how_the_cell_was_given(name, corners):
    template = Template(turned(unit_cell(name), Rotation.from_rotvec([0.3, 0.5, -0.2])), name="mine")
    for corner, color in zip(corners, np.eye(3), strict=True):
        colors, title = pole_figure(turned(unit_cell(name), TURN), template, TURN.apply(corner))
        assert np.abs(colors - color).max() < 0.02
        assert "Grey" not in title


def test_the_pole_figure_names_the_crystals_that_it_cannot_colour():
    colors, title = pole_figure(unit_cell("rutile"), "rutile", "z")
    assert np.allclose(colors, plot.COLORS["other"])
    assert title.endswith("neither cubic nor hexagonal: rutile")
