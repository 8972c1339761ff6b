"""What becomes of dislocations once they are found: runs, files, pictures and the command."""

import base64
import dataclasses
import json
import pickle

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.build import bulk
from dislocated import straight
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from samples import lattice

from rlsanalysis import (
    RLS,
    Combined,
    Dislocations,
    InputError,
    InputWarning,
    Template,
    classify,
    dislocations,
    iter_frames,
    load,
    load_results,
    plot,
    sample,
    view,
)
from rlsanalysis.defects.lines.result import DislocationLine, Junction
from rlsanalysis.defects.lines.tables import junctions_in, lines_in, tables_of
from rlsanalysis.frame import make_frame
from rlsanalysis.io.writers.lines import format_ca
from rlsanalysis.scene.building import Style, build_scene
from rlsanalysis.scene.of_results import subject_of
from rlsanalysis.scene.space import wrapped_segments

LOOP = sample("fe_loop_0.9")
IRON = bulk("Fe", cubic=True)
MAGNESIUM = bulk("Mg")
GREEN = (0.0, 1.0, 0.0)


def molten(atoms):
    melt = atoms.copy()
    melt.positions += np.random.default_rng(0).normal(0, 0.7, (len(atoms), 3))
    return melt


@pytest.fixture(scope="module")
def screw():
    return straight(IRON, (0.5, 0.5, 0.5), (1, 1, 1), radius=14, in_plane=(1, -1, 0), noise=0.03).atoms


@pytest.fixture(scope="module")
def found(screw):
    return dislocations(screw)


@pytest.fixture(scope="module")
def frames(screw):
    """A melt, on which "auto" cannot settle, and then a dislocation in two places."""
    moved = screw.copy()
    moved.translate((3, 0, 0))
    return [molten(screw), screw, moved]


@pytest.fixture(scope="module")
def run(frames):
    with pytest.warns(InputWarning, match="no known crystal"):
        return Dislocations(load(frames)).run()


@pytest.fixture(scope="module")
def node(found):
    """Two 1/2<111> lines that join to a <100> line, and a loop of no family."""

    def line(family, burgers, points, closed=False):
        burgers = np.array(burgers)
        return DislocationLine(family, 2.87 * burgers[[1, 2, 0]], burgers, "[...]", np.array(points, float), closed)

    lines = [
        line("1/2<111>", (0.5, 0.5, 0.5), [(2, 2, 2), (9, 8, 9), (9, 9, 9)]),
        line("1/2<111>", (0.5, -0.5, -0.5), [(16, 2, 2), (9, 9, 9)]),
        line("<100>", (1.0, 0, 0), [(9, 9, 9), (9, 19, 9)]),
        line("other", (2.0, 1, 0), [(1, 1, 1), (4, 1, 1), (1, 5, 1), (1, 1, 1)], closed=True),
    ]
    lengths = {name: sum(line.length for line in lines if line.family == name) for name in found.lengths}
    junctions = [Junction(np.full(3, 9.0), ((0, -1), (1, -1), (2, 1)))]
    made = dataclasses.replace(found, lines=lines, junctions=junctions, lengths=lengths)
    made._keep(*found._kept)
    return made


def assert_same_lines(lines, expected, tolerance=0):
    assert len(lines) == len(expected)
    for line, other in zip(lines, expected, strict=True):
        assert (line.family, line.indices, line.closed) == (other.family, other.indices, other.closed)
        for name in ("burgers", "burgers_lattice", "points"):
            np.testing.assert_allclose(getattr(line, name), getattr(other, name), rtol=0, atol=tolerance)


def test_a_run_has_every_family_in_every_frame(run, found):
    results = run.results
    assert results.n_lines.tolist() == [0, 1, 1]
    assert results.unresolved_fraction[0] == 1
    assert {"1/6<112>", "1/3<1-210>", "other"} < results.lengths.keys()
    assert results.lengths["1/2<111>"] == pytest.approx([0, found.length, found.length], rel=1e-3)
    assert results.density == pytest.approx([0, found.density, found.density], rel=1e-3)
    assert_same_lines(results.lines[1], found.lines, 1e-3)
    assert run.line_table().index.tolist() == [(1, 0), (2, 0)]


def test_a_settled_run_has_the_families_of_its_crystal(frames):
    with pytest.warns(InputWarning, match="no bcc crystal"):
        analysis = Dislocations(load(frames)).run(frames=[1, 0])
    assert list(analysis.results.lengths) == ["1/2<111>", "<100>", "<110>", "other"]


def test_a_template_has_its_families_in_a_melt_too():
    crystal = bulk("NiAl", "cesiumchloride", a=2.88) * 5
    with pytest.warns(InputWarning, match="no b2 crystal"):
        analysis = Dislocations(load([molten(crystal), crystal]), structure="b2").run()
    assert list(analysis.results.lengths) == list(dislocations(crystal, structure="b2").lengths)


def test_workers_give_the_same(run, frames):
    with pytest.warns(InputWarning, match="no known crystal"):
        parallel = Dislocations(load(frames)).run(backend="multiprocessing", n_workers=2)
    pd.testing.assert_frame_equal(parallel.to_dataframe(), run.to_dataframe(), check_exact=True)
    assert_same_lines(parallel.results.lines[2], run.results.lines[2])


def test_lines_and_junctions_survive_as_arrays(node):
    tables = node._tables()
    assert_same_lines(lines_in(tables), node.lines)
    ((position, arms),) = junctions_in(tables)
    assert (position.tolist(), arms) == ([9, 9, 9], node.junctions[0].arms)


@pytest.mark.parametrize("chosen", [[1, 2], [0, 1]], ids=["equal shapes", "unequal shapes"])
@pytest.mark.filterwarnings("ignore:There is no bcc")
def test_the_results_file_gives_the_lines_back(chosen, frames, tmp_path):
    analysis = Dislocations(load(frames), structure="bcc").run(frames=chosen)
    analysis.save(tmp_path / "run.npz")
    saved = load_results(tmp_path / "run.npz")
    assert saved.format_version == 1
    assert saved.junctions == [[], []]
    for lines, expected in zip(saved.lines, analysis.results.lines, strict=True):
        assert_same_lines(lines, expected)
    assert np.array_equal(saved.cores, analysis.results.cores)


def test_in_a_combination(screw, found, tmp_path):
    universe = load(screw)
    member = Dislocations(universe)
    combined = Combined(RLS(universe), iron=member).run()
    combined.save(tmp_path / "run.npz")
    for lines in (member.results.lines, combined.results.iron_lines, load_results(tmp_path / "run.npz").iron_lines):
        assert_same_lines(lines[0], found.lines, 1e-3)
    combined.save(tmp_path / "all.ca")
    member.save(tmp_path / "one.ca")
    assert (tmp_path / "all.ca").read_text() == (tmp_path / "one.ca").read_text()
    assert legend_of(drawn(combined, hide="bcc")) == ["other", "1/2<111>"]


def test_the_atoms_get_their_results(screw, found, tmp_path):
    found.save(tmp_path / "atoms.xyz")
    written = ase.io.read(tmp_path / "atoms.xyz")
    assert np.array_equal(written.arrays["cores"], found.cores)
    assert np.array_equal(written.arrays["unresolved"], found.unresolved)
    universe = load(screw)
    Dislocations(universe).run().add_to_universe()
    assert universe.select_atoms("core 0").ix.tolist() == np.flatnonzero(found.cores == 0).tolist() != []
    assert len(universe.select_atoms("unresolved")) == found.unresolved.sum()


def test_the_command(frames, command, tmp_path):
    ase.io.write(tmp_path / "run.xyz", [frames[0], frames[1], lattice("fcc", 4)])
    outputs = [word for suffix in ("ca", "csv") for word in ("-o", tmp_path / f"out.{suffix}")]
    code, printed, _ = command("dislocations", tmp_path / "run.xyz", "--json", *outputs)
    assert code == 0
    assert [json.loads(line)["line_families"] for line in printed.splitlines()] == [[], ["1/2<111>"], []]
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["lengths_1/2<111>"].tolist() == table["length"].tolist()
    assert table["n_lines"].tolist() == [0, 1, 0]
    text = (tmp_path / "out.ca").read_text()
    assert [row for row in text.splitlines() if row.startswith("DISLOCATIONS")] == [
        f"DISLOCATIONS {n}" for n in (0, 1, 0)
    ]


def test_outputs_that_are_refused(found, screw, command, tmp_path):
    code, _, message = command("cnp", LOOP, "-o", tmp_path / "lines.ca")
    assert code == 1
    assert "is for dislocation lines" in message
    with pytest.raises(InputError, match=r"End it in .*\.ca"):
        found.save(tmp_path / "lines.txt")
    ase.io.write(tmp_path / "atoms.ca", screw, format="extxyz")
    with pytest.raises(InputError, match="would replace an XYZ file"):
        found.save(tmp_path / "atoms.ca")
    assert [path.name for path in tmp_path.iterdir()] == ["atoms.ca"]


def test_a_star_gives_a_ca_file_for_each_frame(run, tmp_path):
    with pytest.warns(InputWarning, match="put a . in the name"):
        run.save(tmp_path / "all.ca")
    run.save(tmp_path / "lines.*.ca")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.ca", "lines.0.ca", "lines.1.ca", "lines.2.ca"]
    joined = "".join((tmp_path / f"lines.{frame}.ca").read_text() for frame in range(3))
    assert joined == (tmp_path / "all.ca").read_text()


def test_a_pickled_result_still_saves_its_lines(found, tmp_path):
    found.save(tmp_path / "one.ca")
    pickle.loads(pickle.dumps(found)).save(tmp_path / "other.ca")
    assert (tmp_path / "one.ca").read_text() == (tmp_path / "other.ca").read_text()


def test_the_rings_of_ends_in_a_ca_file(node, tmp_path):
    node.save(tmp_path / "node.ca")
    rows = (tmp_path / "node.ca").read_text().partition("DISLOCATION_JUNCTIONS\n")[2].splitlines()
    assert rows == ["1 0", "0 1", "1 1", "1 2", "0 0", "0 2", "0 3", "1 3"]


def test_a_vtk_file(node, tmp_path):
    node.save(tmp_path / "node.vtk")
    rows = (tmp_path / "node.vtk").read_text().splitlines()
    points = np.loadtxt(rows[5 : rows.index("LINES 4 15")])
    for row, line in zip(rows[rows.index("LINES 4 15") + 1 :], node.lines, strict=False):
        assert np.array_equal(points[[int(word) for word in row.split()[1:]]], line.points)
    assert rows[rows.index("LOOKUP_TABLE default") + 1 :][:4] == ["0", "0", "1", "3"]
    assert np.allclose(np.loadtxt(rows[-4:]), [line.burgers for line in node.lines])


def assert_ovito_agrees(path, expected, frame=0):
    data = pytest.importorskip("ovito.io").import_file(path).compute(frame)
    assert len(data.dislocations.lines) == len(expected)
    for line, own in zip(data.dislocations.lines, expected, strict=True):
        assert line.is_loop == own.closed
        assert np.allclose(line.points[::-1], own.points)
        assert np.allclose(line.spatial_burgers_vector, own.burgers, atol=1e-5)
    return data


def test_a_ca_file_has_the_sign_that_ovito_itself_finds(screw, found, tmp_path):
    modifier = pytest.importorskip("ovito.modifiers").DislocationAnalysisModifier
    by_ovito = pytest.importorskip("ovito.io.ase").ase_to_ovito(screw)
    by_ovito.apply(modifier(input_crystal_structure=modifier.Lattice.BCC))
    found.save(tmp_path / "screw.ca")
    by_us = assert_ovito_agrees(tmp_path / "screw.ca", found.lines)
    (own,), (peer,) = by_us.dislocations.lines, by_ovito.dislocations.lines
    screw_parts = [line.spatial_burgers_vector @ (line.points[-1] - line.points[0]) for line in (own, peer)]
    assert screw_parts[0] == pytest.approx(screw_parts[1], rel=0.05)


def lengths_in_ovito(data):
    table = data.tables["disloc-lengths"]
    lengths = {}
    for number, length in table.xy():
        name = table.x.type_by_id(int(number)).name.lower()
        lengths[name] = lengths.get(name, 0) + length
    return lengths


def test_ovito_reads_junctions_tilted_cells_and_frames(node, run, tmp_path):
    node.save(tmp_path / "node.ca")
    data = assert_ovito_agrees(tmp_path / "node.ca", node.lines)
    assert lengths_in_ovito(data) == pytest.approx(node.lengths)
    assert max(node.arm_count for node in data.dislocations.find_nodes()) == 3
    assert np.allclose(data.dislocations.lines[1].true_burgers_vector, (0.5, -0.5, -0.5))

    atoms = next(iter_frames(LOOP))
    loop = dislocations(atoms)
    loop.save(tmp_path / "loop.ca.gz")
    assert np.allclose(assert_ovito_agrees(tmp_path / "loop.ca.gz", loop.lines).cell[:, :3].T, atoms.cell)

    run.save(tmp_path / "run.*.ca")
    for frame, lines in enumerate(run.results.lines):
        assert_ovito_agrees(tmp_path / "run.*.ca", lines, frame)


@pytest.mark.parametrize(
    ("cell", "vectors"),
    [
        (MAGNESIUM.cell.array, {"1/3<1-210>": [(1, 0, 0), (1, 1, 0), (0, -1, 0)], "<0001>": [(0, 0, 1)]}),
        (np.diag([3, 3, 4.0]), {"<100>": [(0, 1, 0)], "<001>": [(0, 0, -1)], "<101>": [(0, 1, 1)]}),
    ],
    ids=["hexagonal", "tetragonal"],
)
def test_ovito_tells_apart_the_families_of_other_crystals(cell, vectors, found, tmp_path):
    """The frame has no cell at all."""
    members = [(family, np.array(vector, float)) for family, own in vectors.items() for vector in own]
    lines = [
        DislocationLine(family, vector @ cell, vector, "", np.array([(0, 0, 0), (2.0**place, 0, 0)]), False)
        for place, (family, vector) in enumerate(members)
    ]
    lengths = {name: sum(line.length for line in lines if line.family == name) for name in (*vectors, "other")}
    made = dataclasses.replace(found, lines=lines, lengths=lengths)
    frame = make_frame(np.zeros((1, 3)), None, (False, False, False))
    (tmp_path / "lines.ca").write_bytes(b"".join(format_ca(tables_of(made, frame, cell))))
    data = assert_ovito_agrees(tmp_path / "lines.ca", lines)
    assert lengths_in_ovito(data) == pytest.approx(lengths)
    assert data.cell.volume > 0


def drawn(found, **options):
    return plot.atoms(found, ax=FigureCanvasAgg(Figure(figsize=(4, 3))).figure.subplots(), **options)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def n_green_pixels(ax):
    ax.figure.canvas.draw()
    red, green, blue, _ = np.moveaxis(np.asarray(ax.figure.canvas.buffer_rgba(), int), -1, 0)
    return np.count_nonzero((green > 100) & (red < 60) & (blue < 60))


@pytest.mark.parametrize("pbc", [(True, True, True), (False, True, True), (True, False, False)])
def test_wrapped_lines_keep_their_length_and_stay_in_the_cell(pbc):
    cell = np.array([(10, 0, 0), (4, 9, 0), (-3, 2, 3.0)])
    origin = np.array([5, -7, 1.0])
    segments = np.random.default_rng(0).normal(0, 15, (40, 2, 3))
    pieces = wrapped_segments(make_frame(np.zeros((1, 3)), cell, pbc, origin), segments)
    assert len(pieces) > 2 * len(segments)
    assert np.allclose(np.abs(np.diff(pieces, axis=1)).sum(axis=0), np.abs(np.diff(segments, axis=1)).sum(axis=0))
    fractions = ((pieces - origin) @ np.linalg.inv(cell))[:, :, list(pbc)]
    assert np.abs(fractions - 0.5).max() < 0.5 + 1e-5


def test_lines_are_drawn_and_can_be_hidden(node):
    assert legend_of(drawn(node, hide="unresolved")) == ["1/2<111>", "<100>", "other lines"]
    assert n_green_pixels(drawn(node, legend=False)) > 100
    assert n_green_pixels(drawn(node, legend=False, hide="1/2<111>")) == 0
    assert "core" in legend_of(drawn(node, color="region"))
    with pytest.raises(InputError, match=r"'1/6<112>' cannot be hidden.*<110>"):
        drawn(node, hide="1/6<112>")


def test_a_cut_takes_lines_away(found):
    def length(**options):
        _, family = build_scene([subject_of(found)], Style(**options)).stills[0].lines
        assert family.color == GREEN
        return np.linalg.norm(np.diff(family.segments, axis=1), axis=2).sum()

    assert length() == pytest.approx(found.length)
    assert length(cut="z") == pytest.approx(found.length / 2, rel=0.2)


def test_lines_over_other_results(screw, found, run, frames):
    assert legend_of(drawn(classify(screw), hide="bcc", lines=found)) == ["other", "1/2<111>"]
    assert legend_of(drawn(RLS(load(frames), cutoff=3.4).run(), hide="bcc", lines=run)) == ["other", "1/2<111>"]
    with pytest.raises(InputError, match="another cell"):
        drawn(lattice("fcc", 2), lines=found)
    with pytest.raises(InputError, match="one configuration"):
        drawn(screw, lines=run)
    with pytest.raises(InputError, match="lines takes the result of dislocations"):
        drawn(screw, lines=found.lines)


def test_a_perfect_crystal_and_a_run_without_atoms(screw):
    assert [text.get_text() for text in drawn(dislocations(IRON * 5)).texts] == ["There are no dislocations to show."]
    assert legend_of(drawn(Dislocations(load(screw), keep_values=False).run())) == ["1/2<111>"]


def test_lengths_against_time(run, tmp_path):
    run.save(tmp_path / "run.csv")
    for source in (run, pd.read_csv(tmp_path / "run.csv")):
        total, family = plot.dislocation_lengths(source, density=True, x=[0, 1, 4], ax=Figure().subplots()).lines
        assert (total.get_label(), family.get_label()) == ("total", "1/2<111>")
        assert np.allclose(family.get_xydata().T, [[0, 1, 4], run.results.density])
    with pytest.raises(InputError, match="no lengths of dislocations"):
        plot.dislocation_lengths(RLS(load(IRON * 3)).run())


def test_the_viewer_has_the_lines_of_each_frame(run):
    pytest.importorskip("k3d")
    from test_viewer import data_in

    data = data_in(view(run).html)
    assert [family["name"] for family in data["families"]] == ["1/2<111>"]
    ends = [base64.b64decode(frame["lines"][data["lineNames"].index("1/2<111>")]) for frame in data["frames"]]
    assert ends[0] == b""
    assert b"" != ends[1] != ends[2]


def test_the_report_and_the_command_view(screw, found, command, tmp_path):
    ase.io.write(tmp_path / "screw.xyz", screw)
    assert command("report", tmp_path / "screw.xyz", "-o", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "<h2>Dislocations: 1</h2>" in page
    assert f"<td>1/2&lt;111&gt;</td><td>1</td><td>{found.length:.5g}</td>" in page

    pytest.importorskip("k3d")
    from test_viewer import data_in

    assert command("view", tmp_path / "screw.xyz", "--dislocations", "--hide", "bcc", "-o", tmp_path / "v.html")[0] == 0
    assert [family["name"] for family in data_in((tmp_path / "v.html").read_text())["families"]] == ["1/2<111>"]


def test_a_template_is_named_in_its_file(tmp_path):
    unit = bulk("NiAl", "cesiumchloride", a=2.88)
    atoms = straight(unit, (1, 0, 0), (0, 0, 1), radius=14, periods=6).atoms
    found = dislocations(atoms, structure=Template(unit, name="nial"))
    found.save(tmp_path / "lines.ca")
    assert "\nNAME nial\n" in (tmp_path / "lines.ca").read_text()
    assert lengths_in_ovito(assert_ovito_agrees(tmp_path / "lines.ca", found.lines)) == pytest.approx(found.lengths)
    assert found.lengths["<100>"] > 0
