"""The figures of fractions and profiles, and their place in the demo and the report."""

import MDAnalysis
import numpy as np
import pandas
import pytest
from ase.build import bulk
from matplotlib.figure import Figure

import rlsanalysis
from rlsanalysis import CNA, RLS, InputError, load, load_results, plot, sample

MELT = sample("emb_melt_fcc")


def axes():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def write_frames(path, comments):
    """A copper crystal in each frame, as a dump if the name says so and otherwise as XYZ."""
    atoms = bulk("Cu", cubic=True) * 3
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in atoms.positions)
    with path.open("w") as file:
        for comment in comments:
            if path.suffix == ".dump":
                file.write(f"ITEM: TIMESTEP\n{comment}\nITEM: NUMBER OF ATOMS\n108\nITEM: BOX BOUNDS pp pp pp\n")
                file.write("0 10.83\n" * 3 + "ITEM: ATOMS id type x y z\n")
                file.writelines(f"{k} 1 {row}" for k, row in enumerate(rows.splitlines(keepends=True), 1))
            else:
                file.write(f"108\n{comment}\n")
                file.writelines(f"Cu {row}" for row in rows.splitlines(keepends=True))
    return path


@pytest.fixture
def drawn(monkeypatch):
    """The axes of all figures that are saved."""
    found = []
    save = Figure.savefig

    def watched(figure, *arguments, **options):
        found.extend(figure.axes)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", watched)
    return found


def test_the_curves_add_up_to_all_atoms():
    ax = plot.fractions(RLS(load(MELT)).run(), coverage=False, ax=axes())
    assert list(curves(ax))[-1] == "other"
    assert sum(line.get_ydata() for line in ax.lines) == pytest.approx(1)
    assert ax.get_ylabel() == "Fraction of atoms"


def test_tables_and_files_give_the_same_curves(tmp_path):
    analysis = RLS(load(MELT)).run(step=2)
    analysis.save(tmp_path / "run.csv")
    analysis.save(tmp_path / "run.npz")
    expected = curves(plot.fractions(analysis, ax=axes()))
    assert "crystal coverage" in expected
    csv = pandas.read_csv(tmp_path / "run.csv")
    for source in (analysis.to_dataframe(), csv, csv.set_index("frame"), load_results(tmp_path / "run.npz")):
        found = curves(plot.fractions(source, ax=axes()))
        assert list(found) == list(expected)
        assert np.allclose(list(found.values()), list(expected.values()))
    some = plot.fractions(analysis.to_dataframe()[["fcc"]].iloc[1:], ax=axes())
    assert (some.get_xlabel(), some.lines[0].get_xdata().tolist()) == ("Frame", [2, 4, 6])


@pytest.mark.parametrize(
    ("name", "comments", "label", "label_from_csv"),
    [
        ("run.dump", [0, 2000000], "Timestep", "Time or timestep"),
        ("run.xyz", ["time=0", "time=0.5"], "Time", "Time"),
        ("run.xyz", ["", ""], "Frame", "Frame"),
    ],
)
def test_the_axis_says_what_the_input_counts(name, comments, label, label_from_csv, tmp_path, command, drawn):
    path = write_frames(tmp_path / name, comments)
    analysis = CNA(load(path)).run()
    analysis.save(tmp_path / "class.npz")
    command("cna", path, "-o", tmp_path / "command.npz", "-o", tmp_path / "run.csv")
    saved = [load_results(tmp_path / f"{origin}.npz") for origin in ("class", "command")]
    for source in (analysis, analysis.to_dataframe(), *saved, saved[0].to_dataframe()):
        assert plot.fractions(source, ax=axes()).get_xlabel() == label
    assert plot.fractions(pandas.read_csv(tmp_path / "run.csv"), ax=axes()).get_xlabel() == label_from_csv

    command("report", path, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert drawn[0].get_xlabel() == label
    assert f"<th>{label.lower()}</th><th>atoms</th>" in page
    assert "2e+06" not in page.partition("<h2>Frame")[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "options", "label"),
    [
        ("run.dump", {"format": "LAMMPSDUMP"}, "Timestep"),
        ("run.dump", {"format": "LAMMPSDUMP", "dt": 0.002}, "Time"),
        ("run.xyz", {}, "Frame"),
        ("run.xyz", {"dt": 0.5}, "Time"),
    ],
)
def test_the_axis_with_the_readers_of_mdanalysis(name, options, label, tmp_path):
    universe = MDAnalysis.Universe(write_frames(tmp_path / name, [0, 100]), **options)
    assert plot.fractions(CNA(universe).run(), ax=axes()).get_xlabel() == label


def test_what_has_no_fractions_is_refused():
    universe = load(MELT)
    scalars = rlsanalysis.Centrosymmetry(universe).run(stop=1)
    for source in (RLS(universe), scalars, scalars.to_dataframe(), rlsanalysis.classify(universe), "run.csv"):
        with pytest.raises(InputError, match=r"no (column of )?fractions"):
            plot.fractions(source, ax=axes())
    with pytest.raises(InputError, match="each of the 1 frames"):
        plot.fractions(RLS(universe).run(stop=1), x=[1, 2], ax=axes())


def test_fractions_draw_a_twin_plane_one_layer_wide():
    sites = {"A": 0, "B": 1 / 3, "C": 2 / 3}
    layer = bulk("Cu", "hcp", a=2.5, c=4.08)[:1]
    layer.cell[2, 2] /= 2
    atoms = layer * (1, 1, 12)
    for atom, site in zip(atoms, "ABCABCACBACB", strict=True):
        atom.position += sites[site] * (layer.cell[0] - layer.cell[1]) + (0, 0, 1)
    data = rlsanalysis.profile(atoms * (4, 4, 1), n_bins=12, cutoff=3.0)

    def hcp_layers(**options):
        return [y for _, y in curves(plot.profile(data, ax=axes(), **options))["hcp"]]

    assert np.flatnonzero(hcp_layers(quantity="fractions")).tolist() == [0, 6]
    assert np.flatnonzero(hcp_layers()).tolist() == [0, 1, 5, 6, 7, 11]
    with pytest.raises(InputError, match="'fractions' or 'coverage'"):
        plot.profile(data, quantity="fraction")


@pytest.mark.parametrize("flags", [[], ["--coverage"]])
def test_the_report_draws_coverage_on_request(flags, tmp_path, command, drawn):
    assert command("report", MELT, "--frames", ":2", "-o", tmp_path / "report.html", *flags)[0] == 0
    labels = [ax.get_ylabel() for ax in drawn]
    assert labels.count("Fraction of atoms") == 2
    assert ("Coverage" in labels) == ("crystal coverage" in curves(drawn[0])) == bool(flags)


def test_the_demo_compares_the_two_methods(tmp_path, command, drawn):
    _, output, _ = command("demo", "-o", tmp_path / "demo.png")
    denoised, published = (ax.lines[0].get_ydata()[4] for ax in drawn)
    assert denoised > 0.99
    assert published < 0.2
    assert all(ax.get_title() in output for ax in drawn)
