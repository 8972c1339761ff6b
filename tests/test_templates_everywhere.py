"""A built-in template and one of the user's, through every class, output and picture."""

import json
import logging
import pickle
import re

import ase.io
import numpy as np
import pandas
import pytest
from ase.build import bulk
from compounds import unit_cell
from matplotlib.figure import Figure

from rlsanalysis import (
    RLS,
    Combined,
    CrossSection,
    Grains,
    RLSCalculator,
    Template,
    bond_directions,
    classify,
    cross_section,
    grains,
    load,
    load_results,
    plot,
    profile,
    view,
)

ROCK_SALT = bulk("NaCl", "rocksalt", a=5.64, cubic=True)
STRUCTURES = ["fcc", "perovskite", Template(ROCK_SALT, name="salt")]
LABELS = {"perovskite": 24, "salt": 64}
COLORS = {"perovskite": (0.3, 0.3, 0.65), "salt": (0.0, 0.55, 0.55)}


def two_slabs(seed):
    """SrTiO₃ below MgO, with a vacuum between them."""
    atoms = unit_cell("perovskite") * 5
    atoms.symbols[atoms.symbols == "Ca"] = "Sr"
    oxide = bulk("MgO", "rocksalt", a=atoms.cell[0, 0] / 4, cubic=True) * 4
    oxide.translate([0, 0, 25])
    atoms += oxide
    atoms.cell[2, 2] = 50
    atoms.translate([0, 0, 2])
    atoms.rattle(0.05, seed=seed)
    return atoms


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates")
    ase.io.write(folder / "run.xyz", [two_slabs(seed) for seed in range(2)])
    ase.io.write(folder / "salt.cif", ROCK_SALT)
    return folder


@pytest.fixture(scope="module")
def atoms(folder):
    return ase.io.read(folder / "run.xyz")


@pytest.fixture(scope="module")
def expected(atoms):
    found = classify(atoms, structures=STRUCTURES)
    assert (atoms.positions[found.labels == LABELS["perovskite"], 2] < 22).sum() == found.counts["perovskite"] > 300
    assert (atoms.positions[found.labels == LABELS["salt"], 2] > 22).sum() == found.counts["salt"] > 300
    return found


@pytest.fixture(scope="module")
def analysis(folder):
    return RLS(load(folder / "run.xyz"), structures=STRUCTURES).run()


@pytest.fixture
def run(command, folder):
    """Runs a command with both templates."""

    def run(name, *arguments):
        templates = ("--structures", "fcc,perovskite", "--template", folder / "salt.cif")
        code, output, messages = command(name, folder / "run.xyz", *templates, *arguments)
        assert code == 0, messages
        return output

    return run


def assert_same(labels, sites, misfit, expected, missing=np.nan):
    assert np.array_equal(labels, expected.labels)
    assert np.array_equal(sites, expected.sites)
    assert np.allclose(misfit, np.nan_to_num(expected.misfit, nan=missing), atol=1e-4, equal_nan=True)


def assert_colored(colors, labels):
    for name, label in LABELS.items():
        assert np.abs(np.asarray(colors)[labels == label, :3] - COLORS[name]).max() < 0.005


def assert_lines_colored(ax):
    colors = {line.get_label(): line.get_color() for line in ax.lines}
    assert {name: colors[name] for name in COLORS} == COLORS


def new_axes():
    return Figure().subplots()


@pytest.mark.parametrize("backend", ["serial", "multiprocessing", "dask"])
@pytest.mark.usefixtures("dask_processes")
def test_backends_agree_and_name_the_species_once(backend, folder, expected, caplog):
    how = {} if backend == "serial" else {"backend": backend, "n_workers": 2}
    with caplog.at_level(logging.WARNING, "rlsanalysis"):
        results = RLS(load(folder / "run.xyz"), structures=STRUCTURES).run(**how).results
    assert_same(results.labels[1], results.sites[1], results.misfit[1], expected)
    assert results.names == expected.names
    assert caplog.text.count("sublattices of salt") == caplog.text.count("sublattices of perovskite") == 1


def test_a_cluster_agrees_and_names_the_species_once(folder, expected, caplog):
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with local, distributed.Client(local) as client, caplog.at_level(logging.WARNING, "rlsanalysis"):
        results = RLS(load(folder / "run.xyz"), structures=STRUCTURES).run(backend=client).results
    assert_same(results.labels[1], results.sites[1], results.misfit[1], expected)
    assert caplog.text.count("sublattices of salt") == 1


def test_results_can_be_pickled(atoms, expected):
    assert pickle.loads(pickle.dumps(expected)).names == expected.names
    found = pickle.loads(pickle.dumps(grains(atoms, structures=STRUCTURES)))
    assert found.to_dataframe()["structure"].tolist() == ["perovskite", "salt"]
    assert np.isnan(found.misorientations[0, 1])


def test_calculator_and_observer(atoms, expected):
    calculator = RLSCalculator(structures=STRUCTURES)
    assert_same(*(calculator.get_property(name, atoms) for name in ("structure", "sites", "misfit")), expected)
    observer = calculator.observer(atoms)
    observer()
    assert_same(observer.labels, observer.sites, observer.misfit, expected)
    assert observer.to_dataframe()["salt"].tolist() == [expected.fractions["salt"]]
    assert_lines_colored(plot.fractions(observer, ax=new_axes()))


def test_profile(atoms, expected):
    data = profile(atoms, structures=STRUCTURES, n_bins=2)
    n_below = np.count_nonzero(atoms.positions[:, 2] < 25)
    assert data.fractions["perovskite"] == pytest.approx([expected.counts["perovskite"] / n_below, 0])
    assert data.fractions["salt"] == pytest.approx([0, expected.counts["salt"] / (len(atoms) - n_below)])
    assert_lines_colored(plot.profile(data, quantity="fractions", ax=new_axes()))


def test_cross_sections(folder, atoms, expected):
    of_run = CrossSection(load(folder / "run.xyz"), structures=STRUCTURES, axis="x").run().results.per_frame[1]
    for section in (cross_section(atoms, structures=STRUCTURES, axis="x"), of_run):
        assert np.array_equal(section.labels, expected.labels[section.atoms])
        assert np.array_equal(section.orientations.any(axis=1), section.labels > 0)
        assert_colored(plot.cross_section(section, ax=new_axes()).collections[0].get_facecolor(), section.labels)
        colors = plot.inverse_pole_figure(section, ax=new_axes()).collections[0].get_facecolor()
        assert np.abs(colors[section.labels > 0, :3] - [1, 0, 0]).max() < 0.3


def test_bond_directions(atoms):
    """No one cutoff suits both oxides."""
    expected = classify(atoms, structures=STRUCTURES, cutoff="adaptive")
    data = bond_directions(atoms, structures=STRUCTURES, cutoff="adaptive")
    for name, label in LABELS.items():
        assert data.counts[name].sum() == expected.coordination[expected.labels == label].sum() > 0
        assert name in plot.bond_directions(data, structure=name, ax=new_axes()).get_title()


def test_fractions_keep_their_colors(analysis, tmp_path):
    analysis.save(tmp_path / "all.npz")
    analysis.save(tmp_path / "series.csv")
    saved = (load_results(tmp_path / "all.npz"), pandas.read_csv(tmp_path / "series.csv"))
    for source in (analysis, analysis.results, analysis.to_dataframe(), *saved):
        assert_lines_colored(plot.fractions(source, ax=new_axes()))


def test_results_file_table_and_json(run, expected, tmp_path):
    output = run("classify", "--json", "-o", tmp_path / "all.npz", "-o", tmp_path / "series.csv")
    assert json.loads(output.splitlines()[1])["counts"] == expected.counts
    saved = load_results(tmp_path / "all.npz")
    assert_same(saved.labels[1], saved.sites[1], saved.misfit[1], expected)
    assert saved.names == expected.names
    assert pandas.read_csv(tmp_path / "series.csv")["count_salt"][1] == expected.counts["salt"]


def test_xyz_in_ase(run, expected, tmp_path):
    run("classify", "-o", tmp_path / "out.xyz")
    arrays = ase.io.read(tmp_path / "out.xyz").arrays
    assert_same(arrays["structure_type"], arrays["sites"], arrays["misfit"], expected, missing=-1)
    assert_colored(arrays["color"], expected.labels)


@pytest.mark.parametrize("name", ["out.dump", "out.xyz", "modifier"])
def test_in_ovito(name, run, folder, expected, tmp_path):
    import_file = pytest.importorskip("ovito.io").import_file
    if name == "modifier":
        from rlsanalysis.ovito import RLSModifier

        pipeline = import_file(folder / "run.xyz")
        pipeline.modifiers.append(RLSModifier(structures=STRUCTURES))
        assert pipeline.compute(1).particles.structure_types.type_by_name("salt").id == LABELS["salt"]
    else:
        run("classify", "-o", tmp_path / name)
        pipeline = import_file(tmp_path / name)
    particles = pipeline.compute(1).particles
    assert_same(particles["Structure Type"], particles["sites"], particles["misfit"], expected, missing=-1)
    assert_colored(particles["Color"], expected.labels)


def test_summary(run, expected):
    last_frame = run("classify", "--summary").split("frame 1")[1]
    for name in LABELS:
        assert re.search(rf"^ +{name} +{expected.counts[name]} ", last_frame, re.MULTILINE)


def test_report(run, tmp_path):
    run("report", "-o", tmp_path / "report.html")
    table = (tmp_path / "report.html").read_text().split("Grains: 2")[1].split("</table>")[0]
    assert re.findall("perovskite|salt", table) == ["perovskite", "salt"]


def test_one_pass(command, folder, expected, tmp_path):
    templates = f"--structures fcc,perovskite --template '{folder / 'salt.cif'}'"
    methods = ("-m", f"classify {templates}", "-m", f"grains {templates}")
    code, _, messages = command("run", folder / "run.xyz", *methods, "-o", tmp_path / "out.xyz")
    assert code == 0, messages
    arrays = ase.io.read(tmp_path / "out.xyz").arrays
    assert_same(arrays["structure_type"], arrays["sites"], arrays["misfit"], expected, missing=-1)
    assert set(arrays["grain_ids"][expected.labels == LABELS["salt"]]) == {2}


def test_selections_and_tables(folder, atoms, expected):
    universe = load(folder / "run.xyz")
    labelling = RLS(universe, structures=STRUCTURES)
    Combined(labelling, Grains(universe, structures=STRUCTURES)).run().add_to_universe()
    universe.trajectory[1]
    is_magnesium = atoms.symbols == "Mg"
    is_salt = expected.labels == LABELS["salt"]
    selected = universe.select_atoms("structure salt and site 0 and grain 2")
    assert np.array_equal(selected.ix, np.flatnonzero(is_salt & (expected.sites == 0)))
    assert labelling.fractions_by("element")["Mg"]["salt"].iloc[1] == pytest.approx(is_salt[is_magnesium].mean())


@pytest.mark.parametrize("function", [classify, grains])
def test_pictures_know_the_names(function, atoms):
    found = function(atoms, structures=STRUCTURES)
    ax = plot.atoms(found, color="structure", hide=["perovskite", "other"], ax=new_axes())
    assert [text.get_text().split()[0] for text in ax.get_legend().get_texts()] == ["salt"]
    pytest.importorskip("k3d")
    assert "salt" in view(found, color="structure")._repr_html_()


def test_the_viewer_colors_the_grains_of_templates(run, tmp_path):
    pytest.importorskip("k3d")
    run("view", "--color", "grain", "--hide", "salt", "-o", tmp_path / "view.html")
    assert "perovskite" in (tmp_path / "view.html").read_text()
