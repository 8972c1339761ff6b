"""Profiles, cross-sections and bond directions, as data, as figures and in the report."""

import json
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from ase.build import bulk
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from PIL import Image
from samples import INPUTS, MELT_FCC, lattice, rotated, snapshot, snapshot_path, stack
from scipy.spatial.transform import Rotation

import rlsanalysis
from rlsanalysis import InputError, bond_directions, classify, cross_section, load, plot, profile

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_profile_of_a_twin_plane():
    atoms = stack("ABCABACBA")
    turned = rotated(atoms)
    for found in (
        profile(atoms, n_bins=9),
        profile(turned, axis="c", n_bins=9),
        profile(turned, axis=turned.cell[2], n_bins=9),
    ):
        assert found.n_atoms.tolist() == [36] * 9
        assert found.fractions["hcp"].tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0]
        assert found.coverage["hcp"].tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]
        assert found.coverage["1CRY"].tolist() == found.coverage["2CRY"].tolist() == [1] * 9
    assert np.isnan(profile(atoms, n_bins=30).coverage["fcc"]).sum() == 21


@pytest.mark.parametrize("axis", ["x", "y", "z", "a", "b", "c", 1])
def test_profiles_in_a_tilted_cell_are_even_and_add_up(axis):
    atoms = snapshot("emb_shear")
    atoms.positions += np.random.default_rng(0).integers(-2, 3, (len(atoms), 3)) @ atoms.cell.array
    found, whole = profile(atoms, axis=axis, n_bins=4), classify(atoms)
    assert found.n_atoms == pytest.approx(1000, rel=0.12)
    for name in ("fcc", "hcp", "bcc", "crystal"):
        assert np.average(found.coverage[name], weights=found.n_atoms) == pytest.approx(whole.coverage[name])
    assert (found.coverage["2CRY"] <= found.coverage["1CRY"]).all()


def test_the_profile_starts_at_the_origin_of_the_box():
    assert profile(load(INPUTS / "plain.lammpstrj"), axis="x", n_bins=3).position == pytest.approx(
        [-1.8075, 1.8075, 5.4225]
    )


def test_cross_sections():
    atoms = bulk("Cu", a=4, cubic=True) * (3, 4, 5)
    atoms.cell[1, 0] = 8
    found = cross_section(atoms, axis="xz", center=16, thickness=1)  # the periodic image of y = 0
    assert sorted(found.atoms) == np.flatnonzero(atoms.positions[:, 1] == 0).tolist()
    assert found.coordinates == pytest.approx(atoms.positions[found.atoms][:, [0, 2]])
    assert len(cross_section(atoms, axis="x", center=1, thickness=2.5).atoms) == 2 * 40
    empty = cross_section(atoms, center=1, thickness=0.5)
    assert (len(empty.atoms), empty.coordinates.shape) == (0, (0, 2))
    assert plot.inverse_pole_figure(empty).get_xlabel() == plot.cross_section(empty).get_xlabel() == "x"


def test_bond_directions_match_a_histogram_of_the_vectors():
    atoms = rotated(snapshot("al_faults_0.9"))
    found, labelled = bond_directions(atoms, n_bins=(6, 8)), classify(atoms)
    x, y, z = labelled.neighbors.vectors[np.repeat(labelled.labels, labelled.coordination) == 2].T
    expected = np.histogram2d(np.arctan2(np.hypot(x, z), y), np.arctan2(x, z), [found.theta, found.phi])[0]
    assert np.array_equal(found.counts["hcp"], expected)
    assert found.counts["all"].sum() == labelled.coordination.sum()
    assert not found.normalized["bcc"].any()
    assert bond_directions(snapshot("al_liquid_1.0"), n_bins=(4, 4)).normalized["all"] == pytest.approx(1, abs=0.08)


def test_trajectories_pool_their_frames(tmp_path):
    universe = load(MELT_FCC)
    how = {"stop": 4, "backend": "multiprocessing", "n_workers": 2}
    profiles = rlsanalysis.Profile(universe, cutoff=1.35, axis="y", n_bins=5).run(**how)
    directions = rlsanalysis.BondDirections(universe, cutoff=1.35).run(**how).results
    sections = rlsanalysis.CrossSection(universe, cutoff=1.35).run(**how).results
    pairs = rlsanalysis.PairCorrelation(universe, r_max=3).run(**how).results
    universe.trajectory[3]
    assert np.array_equal(
        profiles.results.per_frame[3].n_covered, profile(universe, cutoff=1.35, axis="y", n_bins=5).n_covered
    )
    assert np.array_equal(directions.per_frame[3].n_bonds, bond_directions(universe, cutoff=1.35).n_bonds)
    assert np.array_equal(sections.per_frame[3].atoms, cross_section(universe, cutoff=1.35).atoms)
    assert np.array_equal(pairs.per_frame[3].g, rlsanalysis.pair_correlation(universe, r_max=3).g)
    assert profiles.results.pooled.n_atoms.sum() == 4 * 2048
    assert directions.pooled.n_bonds.sum() == sum(each.n_bonds.sum() for each in directions.per_frame)
    assert plot.profile(profiles).get_xlabel() == "y"
    profiles.save(tmp_path / "a.npz")
    assert np.array_equal(rlsanalysis.load_results(tmp_path / "a.npz").n_covered, profiles.results.n_covered)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        *((profile, {"axis": axis}) for axis in ("w", 3, (0, 0, 0), (1, 2))),
        (profile, {"n_bins": 0}),
        (cross_section, {"thickness": -1}),
        (cross_section, {"center": np.nan}),
        (bond_directions, {"n_bins": 10}),
    ],
)
def test_bad_options(function, options):
    with pytest.raises(InputError, match=next(iter(options))):
        function(lattice("fcc"), **options)


def test_summary(command):
    path = snapshot_path("emb_shear")
    arguments = "classify", path, "--frames", 0, "--cutoff", 1.4, "--summary", "--axis", "y", "--n-bins", 4
    lines, found = command(*arguments)[1].splitlines(), classify(snapshot("emb_shear", 0), cutoff=1.4)
    rows = [line.split() for line in lines]
    assert f"average coordination number {found.coordination.mean():.5f}" in lines
    assert ["atoms", "with", "12", "neighbours", str(found.coordination_histogram[12])] in rows
    assert ["position", "fcc", "hcp", "bcc", "ico", "1CRY", "2CRY"] in rows
    assert ["hcp", str(found.counts["hcp"]), f"{found.coverage['hcp']:.5f}"] in rows
    assert len(json.loads(command(*arguments, "--json")[1])["profile_2CRY"]) == 4


def test_figures_use_the_given_axes_and_one_colour_a_structure():
    analysis, atoms = rlsanalysis.RLS(load(MELT_FCC)).run(), snapshot("al_faults_0.9")
    section, (first, *rest) = cross_section(atoms, axis="x"), pyplot.subplots(1, 5)[1]
    assert plot.fractions(analysis, ax=first) is first
    assert to_rgb(first.lines[0].get_color()) == plot.COLORS["fcc"]
    assert np.array_equal(first.lines[0].get_ydata(), analysis.results.fractions["fcc"])
    discs = plot.cross_section(section, ax=rest[0]).collections[0]
    assert np.allclose(discs.get_facecolor()[section.labels == 2, :3], plot.COLORS["hcp"])
    marked = plot.pair_correlation(rlsanalysis.pair_correlation(atoms), ax=rest[1]).lines[1]
    assert marked.get_xdata()[0] == classify(atoms).cutoff
    plot.bond_directions(bond_directions(atoms), structure="hcp", normalized=False, ax=rest[2])
    plot.profile(profile(atoms), ax=rest[3])
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in (first, *rest))


@pytest.mark.parametrize(
    ("kind", "direction", "color"),
    [
        ("fcc", (0, 1, 0), 0),
        ("bcc", (1, -1, 0), 1),
        ("fcc", (-1, 1, 1), 2),
        ("hcp", (0, 0, -1), 0),
        ("hcp", (1, 3**0.5, 0), 1),
        ("hcp", (0, 1, 0), 2),
    ],
)
def test_inverse_pole_colours(kind, direction, color):
    atoms, rotation = lattice(kind, 3), Rotation.random(random_state=0)
    atoms.set_cell(rotation.apply(atoms.cell.array.copy()), scale_atoms=True)
    ax = plot.inverse_pole_figure(cross_section(atoms), direction=rotation.apply(direction))
    assert np.allclose(ax.collections[0].get_facecolor()[:, :3], np.eye(3)[color], atol=0.01)


def test_animation(tmp_path):
    plot.animate_cross_section(rlsanalysis.CrossSection(load(MELT_FCC)).run(step=3)).save(tmp_path / "a.gif", "pillow")
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 3


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_text_as_text(command, tmp_path):
    path = tmp_path / "<script>alert(1) & {{ 7 }} $x$.dump.gz"
    path.write_bytes(snapshot_path("al_faults_0.9").read_bytes())
    assert command("report", path, "--denoise", "--select", "prop x < 99", "-o", tmp_path / "a.html")[0] == 0
    page = Page(tmp_path / "a.html")
    assert "script" not in page.tags
    assert all(text in page.text for text in (path.name, "prop x < 99", "Grains: 2", "intrinsic"))
    assert len(page.links) == 5
    assert all(link.startswith("data:image/png") for link in page.links)
    assert command("report", path, "-o", path)[0] == 1


def test_the_report_of_a_frame_with_no_crystal(command, tmp_path):
    assert command("report", MELT_FCC, "-o", tmp_path / "a.html")[0] == 0
    assert "This frame has no grain." in Page(tmp_path / "a.html").text
    assert "--detail 9" in command("report", MELT_FCC, "--detail", 9, "-o", tmp_path / "a.html")[2]
