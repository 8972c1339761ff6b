"""The scene, and the picture that `plot.atoms` makes of it."""

import base64
import io
import pickle
import re

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.cluster import Decahedron
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.image import imread
from samples import random_cell, stack

import rlsanalysis
from rlsanalysis import RLS, InputError, Structure, classify, grains, load, plot, sample
from rlsanalysis.plot.rendering import skylight_on, visible_owners
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.of_results import subject_of
from rlsanalysis.scene.of_runs import Run
from rlsanalysis.structures import Criterion, Definition

TWINNED = "ABCABCBACBA"


def drawn(found, **options):
    return plot.atoms(found, ax=Figure(figsize=(3, 3)).subplots(), **options)


def pixels(ax, dpi=100):
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=dpi)
    buffer.seek(0)
    return imread(buffer)[..., :3]


def color_at(ax, x, y):
    """The colour at a point across the line of sight."""
    image = pixels(ax)
    column, row = ax.transData.transform((x, y))
    return image[len(image) - 1 - int(row), int(column)]


def n_pixels_of(image, channel):
    """How many pixels are clearly red (0), green (1) or blue (2)."""
    return (image[..., channel] > np.delete(image, channel, axis=-1).max(axis=-1) + 0.15).sum()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def scene_of(found, **options):
    return build_scene([subject_of(found)], Style(**options))


def positions_of(found, **options):
    return scene_of(found, **options).stills[0].positions


def test_a_picture_of_only_the_defects(tmp_path):
    found = classify(load(sample("al_faults_0.9")), denoise=True)
    plot.atoms(found, hide=["fcc"]).figure.savefig(tmp_path / "defects.png")

    assert legend_of(pyplot.gca()) == ["hcp"]
    pyplot.close()
    image = imread(tmp_path / "defects.png")[..., :3]
    assert n_pixels_of(image, 0) > 20_000
    assert n_pixels_of(image, 1) == 0


def test_the_depth_buffer_agrees_with_casting_each_ray():
    spheres = np.random.default_rng(0).uniform((-5, -5, -5, 1), (45, 35, 5, 7), (60, 4))
    y, x = np.indices((30, 40))[..., None] + 0.5
    heights2 = spheres[:, 3] ** 2 - (x - spheres[:, 0]) ** 2 - (y - spheres[:, 1]) ** 2
    depths = np.where(heights2 > 0, spheres[:, 2] + np.sqrt(np.abs(heights2)), -np.inf)
    expected = np.where((heights2 > 0).any(axis=-1), depths.argmax(axis=-1), -1)
    assert (expected == -1).any()
    np.testing.assert_array_equal(visible_owners(spheres, 30, 40), expected)


@pytest.mark.parametrize(("direction", "channel"), [("z", 0), ("-z", 2)])
def test_the_nearer_atom_hides_the_further(direction, channel):
    red_above_blue = Atoms("ON", [(0, 0, 3), (0, 0, 0)])
    assert color_at(drawn(red_above_blue, direction=direction), 0, 0).argmax() == channel


def test_the_picture_is_not_mirrored():
    ax = drawn(Atoms("ONCl", [(4, 0, 0), (0, 4, 0), (0, 0, 0)]), direction="z", radius=1, tripod=False)
    assert [color_at(ax, *point).argmax() for point in [(4, 0), (0, 4), (0, 0)]] == [0, 2, 1]


@pytest.mark.parametrize(("height", "is_hidden"), [(5, False), (15, True)])
def test_the_outline_is_hidden_only_behind_atoms(height, is_hidden):
    ax = drawn(Atoms("O", [(5, 0, height)], cell=[10] * 3), direction="z", radius=3, outline=True, legend=False)
    darkest = min(color_at(ax, 5, y)[0] for y in (-0.06, 0, 0.06))
    assert (darkest > 0.6) == is_hidden


def test_a_buried_atom_gets_less_light_than_one_in_the_surface():
    positions = (bulk("Cu", cubic=True) * 5).positions
    light = skylight_on(positions, 1.27)[:, 3]
    is_buried = np.linalg.norm(positions - positions.mean(axis=0), axis=1) < 3
    assert light[is_buried].max() < 0.2 * light[positions[:, 2] == positions[:, 2].max()].min()


def test_the_edge_of_a_sphere_is_smooth_and_sharp_at_any_resolution():
    ax = drawn(Atoms("N"), legend=False, tripod=False)
    for dpi in (50, 400):
        red = pixels(ax, dpi)[..., 0]
        is_edge = (red > 0.5) & (red < 1)
        diameter = (red < 0.5).any(axis=0).sum()
        assert diameter == pytest.approx(ax.get_position().width * 3 * dpi / 1.02, abs=2)
        assert 0.5 * diameter < is_edge.sum() < np.pi * diameter


def test_a_vector_file_holds_an_image_of_its_resolution():
    ax = drawn(Atoms("N"), legend=False, tripod=False)
    buffer = io.StringIO()
    ax.figure.savefig(buffer, format="svg", dpi=300)
    image = imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', buffer.getvalue())[1])))
    assert len(image) == pytest.approx(ax.get_position().height * 900 / 1.02, abs=2)


def test_zooming_in_renders_anew():
    ax = drawn(Atoms("ON", [(0, 0, 0), (4, 0, 0)], cell=[9] * 3), direction="z", outline=True, legend=False)
    assert n_pixels_of(pixels(ax), 0) > 0
    ax.set(xlim=(3.5, 4.5), ylim=(0.5, 1.5))
    assert n_pixels_of(pixels(ax), 0) == 0
    assert n_pixels_of(pixels(ax), 2) > 40_000


@pytest.mark.parametrize("seed", range(1, 8))
def test_atoms_are_wrapped_as_ase_wraps_them(seed):
    atoms = random_cell(seed)
    np.testing.assert_allclose(positions_of(atoms), atoms.get_positions(wrap=True), atol=1e-9)
    segments = scene_of(atoms).stills[0].lines[0].segments
    edges = np.unique((segments[:, 1] - segments[:, 0]).round(6), axis=0, return_counts=True)
    np.testing.assert_allclose(edges[0], np.unique(atoms.cell.array, axis=0), atol=1e-6)
    assert edges[1].tolist() == [4, 4, 4]


@pytest.mark.parametrize("analyse", [classify, grains])
def test_a_result_keeps_its_atoms_as_they_were(analyse):
    atoms = bulk("Cu", cubic=True) * 3
    atoms.new_array("energy", np.arange(108.0))
    before = atoms.positions.copy()
    found = analyse(atoms)
    atoms.positions += 0.3
    atoms.arrays["energy"] *= 2
    np.testing.assert_allclose(positions_of(pickle.loads(pickle.dumps(found))), before, atol=1e-9)
    assert scene_of(found, color="energy").key.limits == (0, 107)


def test_the_energies_of_a_calculator_count_only_while_they_are_current():
    atoms = bulk("Cu") * 2
    atoms.calc = SinglePointCalculator(atoms, energies=np.arange(8.0))
    assert scene_of(atoms, color="energies").key.limits == (0, 7)
    atoms.positions[0] += 0.1
    with pytest.raises(InputError, match="not known"):
        scene_of(atoms, color="energies")


def test_what_can_be_hidden():
    atoms = stack(TWINNED)
    found = classify(atoms)
    is_hcp = found.labels == Structure.HCP
    wrapped = positions_of(found)
    for hide in (["fcc", "other"], [Structure.FCC, Structure.OTHER], ~is_hcp, (~is_hcp).tolist()):
        np.testing.assert_array_equal(positions_of(found, hide=hide), wrapped[is_hcp])
    assert scene_of(found, hide=["fcc", "other"], color=np.where(is_hcp, wrapped[:, 0], 99)).key.limits[1] < 99
    assert len(positions_of(bulk("NaCl", "rocksalt", 5.6) * 2, hide="Na")) == 8


def test_grains_keep_their_colours_when_others_are_hidden():
    found = grains(Decahedron("Cu", 9, 1, 0))
    entries = scene_of(found).key.entries
    assert [entry.name for entry in entries][-5:] == list("12345")
    assert len({entry.color for entry in entries}) == len(entries)
    assert scene_of(found, hide=[0, 1, 2]).key.entries == entries[-3:]
    assert len(positions_of(found, hide=[0, 1, 2])) == found.sizes[2:].sum()


def test_unselected_atoms_do_not_pass_for_other():
    found = classify(bulk("Cu", cubic=True) * 3, select=np.arange(50))
    assert legend_of(drawn(found)) == ["fcc", "unselected"]
    assert len(positions_of(found, hide="unselected")) == 50
    assert legend_of(drawn(found, color="coordination")) == ["12"]


def test_a_further_structure_has_its_own_name_and_colour():
    mine = Definition(40, "mine", (0.0, 0.0, 1.0), Criterion({4: 12}, triangles=8, edge_sharing_pairs=3))
    ax = drawn(classify(stack(TWINNED), structures=["fcc", mine]), hide=["fcc", "other"], legend=True)
    assert legend_of(ax) == ["mine"]
    assert n_pixels_of(pixels(ax), 2) > 2000


def test_cuts():
    cube = bulk("Po", "sc", a=1.0) * 10
    assert positions_of(cube, cut="x")[:, 0].max() == 4
    assert positions_of(cube, cut="-y", cut_at=0.8)[:, 1].min() == 2
    left = positions_of(cube, cut="corner", direction=(-1, 1, 1))
    assert len(left) == 875
    assert not ((left[:, 0] < 5) & (left[:, 1] > 4) & (left[:, 2] > 4)).any()


@pytest.mark.parametrize("repeat", [1, 4, 30])
def test_neighbours_touch(repeat):
    assert scene_of(bulk("Cu", a=2**0.5 * 1e-10) * repeat).radius == pytest.approx(0.5e-10, abs=1e-16)


def test_numbers_get_a_colour_bar():
    row = Atoms("H4", [(2 * k, 0, 0) for k in range(4)])
    ax = drawn(row, color=[-1.0, 0.5, 7.0, np.nan], cmap="brg", limits=(0, 1), direction="z")
    assert [color_at(ax, x, 0).argmax() for x in (0, 2, 4)] == [2, 0, 1]
    assert np.ptp(color_at(ax, 6, 0)) < 0.01
    assert ax.figure.axes[1].get_ylim() == (0, 1)


def test_names_stay_text_and_a_long_legend_is_cut_short():
    atoms = bulk("Cu") * 7
    names = ["_a", r"$\nonsense$"]
    ax = drawn(atoms, color=np.resize(names, len(atoms)))
    assert legend_of(ax) == sorted(names)
    assert pixels(ax).min() < 0.5
    assert legend_of(drawn(atoms, color=np.arange(343).astype(str)))[-1] == "and 332 more"


def test_a_plane_is_seen_from_above():
    sheet = Atoms("C", cell=[[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, 0]], pbc=(1, 1, 0), info={"dimensions": 2})
    scene = scene_of(sheet * (5, 5, 1))
    np.testing.assert_allclose(scene.axes, np.eye(3))
    assert len(scene.stills[0].lines[0].segments) == 4
    assert scene.radius == pytest.approx(0.5)


@pytest.mark.parametrize("color", [None, "coordination", np.arange(64.0)])
@pytest.mark.parametrize("outline", [True, False])
def test_nothing_left_to_show(color, outline):
    ax = drawn(classify(bulk("Cu") * 4), hide="fcc", color=color, outline=outline)
    assert "No atoms" in ax.texts[0].get_text()
    assert n_pixels_of(pixels(ax), 1) == 0


def test_a_frame_of_an_analysis():
    universe = load([stack(TWINNED, noise=0.01 * k) for k in range(7)])
    rls = RLS(universe, denoise=True).run(start=1, stop=6, step=2)
    universe.trajectory[3]
    alone = classify(universe, denoise=True)
    universe.trajectory[2]
    np.testing.assert_array_equal(pixels(drawn(rls, frame=3, hide="fcc")), pixels(drawn(alone, hide="fcc")))
    np.testing.assert_array_equal(pixels(drawn(rls)), pixels(drawn(rls, frame=5)))
    assert universe.trajectory.ts.frame == 2
    with pytest.raises(InputError, match="from 1 to 5"):
        drawn(rls, frame=2)
    with pytest.raises(InputError, match="keep_labels=True"):
        drawn(RLS(universe, keep_labels=False).run(stop=1))
    with pytest.raises(RuntimeError, match="run"):
        drawn(RLS(universe))


def test_the_results_of_other_analyses():
    universe = load(sample("al_faults_0.9"))
    assert legend_of(drawn(rlsanalysis.PlanarFaults(universe, denoise=True).run(), hide="fcc")) == ["intrinsic", "twin"]
    assert legend_of(drawn(rlsanalysis.Grains(universe, denoise=True).run()))[-2:] == ["1", "2"]
    analysis = rlsanalysis.Centrosymmetry(universe, select="prop z < 20").run()
    values = analysis.results.centrosymmetry[analysis.results.selected]
    assert build_scene(Run(analysis).subjects([0]), Style()).key.limits == (values.min(), values.max())


def test_combined_analyses():
    universe = load(stack(TWINNED))
    voronoi = rlsanalysis.Voronoi(universe)
    combined = rlsanalysis.Combined(RLS(universe), voronoi, second=rlsanalysis.CNA(universe)).run()
    assert legend_of(drawn(combined, hide="fcc")) == ["other", "hcp"]
    assert legend_of(drawn(combined, color="second_structure")) == ["other", "fcc", "hcp"]
    volumes = build_scene(Run(voronoi).subjects([0]), Style(color="volume")).key.limits
    assert volumes[0] > 0.6  # an open cell has no volume, rather than one of zero


def test_a_template_has_its_name_and_a_misfit_where_it_fits():
    slab = Atoms("CsCl", scaled_positions=[(0, 0, 0), (0.5, 0.5, 0.5)], cell=[4.1] * 3, pbc=(1, 1, 0)) * 5
    slab.rattle(0.03)
    found = classify(slab, structures=["b2"])
    assert legend_of(drawn(found, hide="other")) == ["b2"]
    limits = (np.nanmin(found.misfit), np.nanmax(found.misfit))
    assert scene_of(found, color="misfit").key.limits == limits
    run = Run(RLS(load(slab), structures=["b2"]).run())
    assert build_scene(run.subjects([0]), Style(color="misfit")).key.limits == pytest.approx(limits, abs=1e-3)


def test_the_types_of_an_array_and_of_renamed_atoms():
    atoms = bulk("Cu") * 2
    types = ["Å", "B"] * 4
    for found in (classify(atoms.positions, cell=atoms.cell, pbc=True, types=types), classify(atoms, types=types)):
        assert legend_of(drawn(found, color="type")) == ["B", "Å"]


def test_the_columns_of_pymatgen():
    core = pytest.importorskip("pymatgen.core")
    sites = core.Structure(
        np.eye(3) * 4, ["Cs", "Cl"], [(0, 0, 0), (0.5, 0.5, 0.5)], site_properties={"q": [0.8, -0.8]}
    )
    assert legend_of(drawn(sites)) == ["Cl", "Cs"]
    assert scene_of(classify(sites), color="q").key.limits == (-0.8, 0.8)


def test_a_clash_of_names_is_refused():
    atoms = bulk("Cu") * 2
    atoms.new_array("coordination", np.zeros(8))
    with pytest.raises(InputError, match="both a result and a column"):
        drawn(classify(atoms), color="coordination")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hide": ["fc"]}, "'fc' cannot be hidden: give some of other, fcc"),
        ({"hide": [True, False]}, "each of the 8 atoms"),
        ({"color": "energy"}, "one of 'structure'"),
        ({"color": np.zeros((8, 3))}, "one component"),
        ({"color": np.zeros(8, complex)}, "magnitude"),
        ({"color": np.zeros(8), "cmap": "nothing"}, "colour map"),
        ({"color": np.zeros(8), "limits": (1, 1)}, "lower and the upper"),
        ({"cmap": "viridis"}, "are for numbers"),
        ({"direction": (0, 0, 0)}, "direction="),
        ({"direction": "x", "up": "-x"}, "parallel"),
        ({"cut": "half"}, "'corner'"),
        ({"cut_at": 2}, "fraction"),
        ({"radius": 0}, "positive"),
        ({"frame": 0}, "trajectory analysis"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        drawn(classify(bulk("Cu") * 2), **options)


def test_an_array_of_results_is_sent_back_with_its_atoms():
    with pytest.raises(TypeError, match="color=values"):
        drawn(np.zeros(8))
