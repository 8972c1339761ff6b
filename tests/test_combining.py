"""Several methods in one pass: the results of separate runs, for less work, under names that do not clash."""

import json
import pickle
from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

import ase.io
import numpy as np
import pandas
import pytest
from ase.build import bulk
from distributed import Client, LocalCluster
from samples import CASES, MELT_FCC, snapshot, snapshot_path

import rlsanalysis
from rlsanalysis import (
    CNA,
    CNP,
    RLS,
    Centrosymmetry,
    Combined,
    Grains,
    Hexatic,
    InputError,
    InputWarning,
    PlanarFaults,
    Profile,
    Steinhardt,
    Voronoi,
    load,
    load_results,
    method,
)
from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.cli.commands import COMMANDS, Listed, method_of
from rlsanalysis.domains import labelled
from rlsanalysis.io.sources.composite import Chosen
from rlsanalysis.methods import labelling
from rlsanalysis.record import Record

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")

FAULTS = snapshot_path("al_faults_0.9")
THREE = ["classify --denoise", "steinhardt --degrees 6", "voronoi"]
# Every class that needs only atoms in three dimensions, so that a new one is tested too.
CLASSES = [
    public
    for public in (getattr(rlsanalysis, name) for name in rlsanalysis.__all__)
    if isinstance(public, type) and issubclass(public, TrajectoryAnalysis) and public not in (Combined, Hexatic)
]


def flags(*methods):
    return [word for text in methods for word in ("-m", text)]


def assert_same(found, expected):
    """Compare results of any kind, exactly."""
    if hasattr(expected, "keys"):
        assert set(found) == set(expected)
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif hasattr(expected, "__dataclass_fields__"):
        for name in expected.__dataclass_fields__:
            assert_same(getattr(found, name), getattr(expected, name))
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def columns_of(path):
    """The columns of a dump's first frame."""
    lines = path.read_text().splitlines()
    names = lines[8].split()[2:]
    assert len(set(names)) == len(names)
    return pandas.read_csv(path, sep=" ", skiprows=9, nrows=int(lines[3]), names=names)


@pytest.fixture(scope="module")
def client():
    """Its worker is a thread, but the tasks are pickled for it all the same. The backend "dask" has new processes."""
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=2, **settings) as local, Client(local) as connection:
        yield connection


@pytest.fixture(scope="module")
def alloy(tmp_path_factory):
    """A dump of a warm alloy in three frames, with each atom's energy and with its lines out of order."""
    rng = np.random.default_rng(0)
    text = ""
    for step in range(3):
        atoms = snapshot("emb_melt_fcc", step)
        box = "".join(f"0 {length}\n" for length in atoms.cell.lengths())
        text += f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(atoms)}\nITEM: BOX BOUNDS pp pp pp\n{box}"
        text += "ITEM: ATOMS id type x y z c_pe\n"
        for index in rng.permutation(len(atoms)):
            x, y, z = atoms.positions[index]
            text += f"{index + 1} {index % 2 + 1} {x:g} {y:g} {z:g} {energy_of(index + 1):g}\n"
    path = tmp_path_factory.mktemp("alloy") / "alloy.dump"
    path.write_text(text)
    return path


def energy_of(ids):
    return -3 - ids / 1000


@pytest.fixture
def calls(monkeypatch):
    """Counts the calls of the work that can be shared."""
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments):
            counts[name] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(method, "automatic_cutoff")
    count(labelling, "denoised")
    count(labelling, "find_labels")
    count(labelled, "orientations_by_slot")
    count(Chosen, "read")
    return counts


@pytest.mark.parametrize("select", [None, "prop x < 6"])
def test_every_analysis_has_the_results_of_its_own_run(select, alloy, tmp_path):
    universe = load(alloy)
    members = [kind(universe, select=select) for kind in CLASSES]
    combined = Combined(*members).run(frames=[0, 2])
    assert len(members) > 12
    assert list(combined.members.values()) == members
    for kind, member in zip(CLASSES, members, strict=True):
        alone = kind(universe, select=select).run(frames=[0, 2])
        assert_same(member.results, alone.results)
        pandas.testing.assert_frame_equal(member.to_dataframe(), alone.to_dataframe(), check_like=True)
        member.save(tmp_path / "member.npz")
        assert load_results(tmp_path / "member.npz").method == member._method.name

    combined.save(tmp_path / "all.npz")
    saved = load_results(tmp_path / "all.npz")
    assert_same(saved.rls_labels, combined.members["rls"].results.labels)
    assert saved.options["members"]["voronoi"]["method"] == "voronoi"
    pandas.testing.assert_frame_equal(saved.to_dataframe(), combined.to_dataframe())


def three_analyses(universe):
    return RLS(universe, denoise=True), Steinhardt(universe, degrees=6), Voronoi(universe, radii={"1": 0.5})


@pytest.mark.parametrize("backend", ["multiprocessing", "dask", "client"])
@pytest.mark.usefixtures("dask_processes")
def test_every_backend_gives_the_serial_results(backend, request):
    options = {"backend": backend, "n_workers": 2}
    if backend == "client":
        options = {"backend": request.getfixturevalue("client")}
    universe = load(MELT_FCC)
    combined = Combined(*three_analyses(universe)).run(stop=3, **options)
    for member, alone in zip(combined.members.values(), three_analyses(universe), strict=True):
        assert_same(member.results, alone.run(stop=3).results)


def test_a_scheduler_gives_the_same_files(client, command, tmp_path):
    arguments = ["run", MELT_FCC, "--frames", ":3", *flags(*THREE, "cna")]
    here = command(*arguments, "-o", tmp_path / "here.dump")
    there = command(*arguments, "-o", tmp_path / "there.dump", "--scheduler", client.scheduler.address)
    assert here[0] == 0
    assert here[:2] == there[:2]
    assert (tmp_path / "here.dump").read_bytes() == (tmp_path / "there.dump").read_bytes()


def test_the_command_shares_its_work(command, calls):
    methods = ["classify --denoise", "grains --denoise", "planar-faults --denoise", "cnp", "cna --cutoff auto"]
    assert command("run", MELT_FCC, "--frames", ":2", *flags(*methods))[0] == 0
    # The first frame is read ahead, as for any command. Only classify looks for icosahedra, so it has its own labels.
    assert calls == {"read": 3, "automatic_cutoff": 1, "denoised": 2, "find_labels": 4, "orientations_by_slot": 2}


def test_python_shares_its_work(calls):
    universe = load(MELT_FCC)
    options = {"cutoff": "per-frame"}
    cubic = {"structures": ["fcc", "hcp", "bcc"], **options}
    calls.clear()
    RLS(universe, **cubic).run(stop=2)
    for_one = dict(calls)
    universe.trajectory[0]
    calls.clear()
    members = [
        RLS(universe, **cubic),
        Profile(universe, **cubic),
        Grains(universe, **options),
        CNP(universe, **options),
    ]
    combined = Combined(*members, PlanarFaults(universe, **options)).run(stop=2)
    assert for_one["automatic_cutoff"] == for_one["find_labels"] == 2
    assert calls == for_one | {"orientations_by_slot": 2}
    assert "structures" not in combined.results  # which is what PlanarFaults calls the labels of RLS
    assert {name for name in combined.results if name.endswith(("labels", "cutoff"))} == {
        "cutoff",
        "rls_labels",
        "planar_faults_labels",
    }


@pytest.mark.parametrize("selection", [[], ["--select", "prop z < 15"], ["--only", "prop z < 15"]])
def test_one_dump_has_the_columns_of_three(selection, command, tmp_path):
    assert command("run", FAULTS, *selection, *flags(*THREE), "-o", tmp_path / "all.dump")[0] == 0
    together = columns_of(tmp_path / "all.dump")
    names = set()
    for text in THREE:
        command(*text.split(), FAULTS, *selection, "-o", tmp_path / "one.dump")
        alone = columns_of(tmp_path / "one.dump")
        pandas.testing.assert_frame_equal(together[alone.columns], alone)
        names.update(alone.columns)
    assert set(together.columns) == names >= {"StructureType", "q6", "volume"}


def check_beside_energies(path, alloy):
    """Read the last frame with ASE, and compare it with the input and with the functions."""
    written = ase.io.read(path, -1, format="lammps-dump-text")
    columns = columns_of(path)
    first = ase.io.read(alloy, 0, format="lammps-dump-text")
    assert np.allclose(written.arrays["c_pe"].ravel(), energy_of(np.arange(1, 2049)))
    assert np.allclose(columns.c_pe, energy_of(columns.id))
    assert np.array_equal(columns.StructureType, rlsanalysis.classify(first, denoise=True).labels)
    assert np.allclose(columns.q6, rlsanalysis.steinhardt(first, degrees=6).q[:, 0], atol=1e-4)
    assert np.allclose(columns.volume, rlsanalysis.tessellate(first).volumes, atol=1e-4)


def test_labels_q6_and_volumes_beside_the_energies_from_python(alloy, tmp_path):
    u = load(alloy)
    combined = Combined(RLS(u, denoise=True), Steinhardt(u, degrees=6), Voronoi(u)).run()
    combined.save(tmp_path / "out.dump", keep_columns=True)
    check_beside_energies(tmp_path / "out.dump", alloy)


def test_labels_q6_and_volumes_beside_the_energies_from_the_command(alloy, command, tmp_path):
    methods = ["-m", "classify --denoise", "-m", "steinhardt --degrees 6", "-m", "voronoi"]
    command("run", alloy, *methods, "--keep-columns", "-o", tmp_path / "out.dump")
    check_beside_energies(tmp_path / "out.dump", alloy)


def test_every_command_and_every_output(command, alloy, tmp_path):
    methods = [name for name in COMMANDS if method_of(name) and name != "hexatic"]
    outputs = [word for suffix in ("dump", "xyz", "csv", "npz") for word in ("-o", tmp_path / f"out.{suffix}")]
    code, output, messages = command("run", alloy, "--frames", "0", *flags(*methods), *outputs, "--json")
    assert code == 0, messages
    printed = json.loads(output)
    saved = load_results(tmp_path / "out.npz")
    atoms = ase.io.read(tmp_path / "out.xyz")
    table = pandas.read_csv(tmp_path / "out.csv")
    alone = CNP(load(alloy)).run(stop=1).results
    assert printed["cnp_mean"] == saved.cnp_mean[0] == pytest.approx(table.cnp_mean[0]) == pytest.approx(alone.mean[0])
    assert np.allclose(atoms.arrays["cnp"], alone.cnp[0], rtol=1e-4)
    assert np.allclose(columns_of(tmp_path / "out.dump").cnp, alone.cnp[0], rtol=1e-4)
    assert atoms.arrays["orientation"].shape == (2048, 4)


def test_clashing_names_get_the_methods_in_front(command, tmp_path):
    methods = flags("classify", "cna", "cnp", "centrosymmetry")
    outputs = ["-o", tmp_path / "out.dump", "-o", tmp_path / "out.npz"]
    _, output, _ = command("run", FAULTS, *methods, *outputs)
    header = output.splitlines()[1].split()
    assert header[:4] == ["frame", "atoms", "cutoff", "rls_fcc"]
    assert {"cna_fcc", "cnp_mean", "centrosymmetry_mean"} < set(header)
    saved = load_results(tmp_path / "out.npz")
    assert "labels" not in saved
    assert "mean" not in saved
    columns = columns_of(tmp_path / "out.dump")
    assert np.array_equal(columns.StructureType, saved.rls_labels[0])
    assert np.array_equal(columns.cna_labels, saved.cna_labels[0])
    assert not np.array_equal(saved.rls_labels, saved.cna_labels)


def test_results_that_agree_by_chance_stay_apart():
    universe = load(MELT_FCC)
    results = Combined(RLS(universe, denoise=True), CNA(universe), CNP(universe)).run(frames=[0, 4]).results
    assert np.array_equal(results.rls_labels[0], results.cna_labels[0])
    assert not np.array_equal(results.rls_labels[1], results.cna_labels[1])
    assert (results.rls_cutoff != results.cnp_cutoff).all()


def test_a_method_runs_twice_under_a_name(command, tmp_path):
    methods = [
        "steinhardt --degrees=6",
        "smooth = steinhardt --degrees=6 --average",
        "hot=classify --denoise --keep-positions",
    ]
    assert command("run", FAULTS, *flags(*methods), "-o", tmp_path / "out.dump")[0] == 0
    columns = columns_of(tmp_path / "out.dump")
    assert list(columns)[5:9] == ["q6", "smooth_q6", "hot_labels", "hot_denoised_x"]
    assert columns.smooth_q6.std() < columns.q6.std()


def test_shared_columns_are_written_once(command, tmp_path):
    methods = flags("grains --denoise", "planar-faults --denoise", "coarse=grains --denoise --min-size 100")
    assert command("run", FAULTS, *methods, "-o", tmp_path / "out.dump")[0] == 0
    names = [name for name in columns_of(tmp_path / "out.dump") if not name.startswith(("Color.", "Orientation."))]
    assert names[5:] == ["StructureType", "grain_ids", "planar_fault", "coarse_grain_ids"]


def test_selections_know_the_results_of_all_members():
    universe = load(FAULTS)
    members = RLS(universe, denoise=True), CNA(universe), PlanarFaults(universe, denoise=True), CNP(universe)
    keywords = Combined(*members, raw=RLS(universe)).run().add_to_universe()
    assert keywords == ["structure", "cna_structure", "planar_fault", "cnp", "raw_structure"]
    for keyword, member in zip(("structure", "cna_structure"), members, strict=False):
        assert len(universe.select_atoms(f"{keyword} hcp")) == member.results.counts["hcp"][0] > 0
    assert members[1].add_to_universe(prefix="own_") == ["own_structure"]
    assert len(universe.select_atoms("own_structure hcp")) == members[1].results.counts["hcp"][0]


def test_labels_of_templates_keep_their_names():
    universe = load(bulk("NiAl", "cesiumchloride", a=2.88) * 4)
    keywords = Combined(CNA(universe), RLS(universe, structures="b2")).run().add_to_universe()
    assert keywords[:2] == ["structure", "rls_structure"]
    assert len(universe.select_atoms("structure bcc and rls_structure b2")) == 128


def test_a_member_keeps_only_what_it_was_asked_to():
    universe = load(MELT_FCC)
    rls = RLS(universe, keep_labels=False)
    combined = Combined(rls, CNP(universe)).run(stop=1)
    assert rls.results.labels is None
    assert "labels" not in combined.results
    assert pickle.loads(pickle.dumps(combined)).run(stop=2).members["cnp"].results.cnp.shape == (2, 2048)


def test_an_updating_group_and_an_empty_selection():
    group = load(MELT_FCC).select_atoms("prop x < 6", updating=True)
    cnp = CNP(group)
    Combined(cnp, Centrosymmetry(group)).run(stop=3)
    assert_same(cnp.results, CNP(group).run(stop=3).results)
    with pytest.warns(InputWarning, match="matches no atoms") as caught:
        Combined(CNP(group, select="type 9"), RLS(group, select="type 9")).run(stop=1)
    assert sum(warning.category is InputWarning for warning in caught) == 1


def test_two_dimensions(command):
    _, output, _ = command("run", CASES / "hex2d.dump", *flags("hexatic", "voronoi"), "--json")
    found = json.loads(output.splitlines()[0])
    assert (found["dimensions"], found["mean_sides"]) == (2, 6)
    assert found["mean_magnitude"] > 0.9


@dataclass(frozen=True, kw_only=True)
class Height(method.Method):
    """A method that the package does not know, with a result whose column clashes with one of Voronoi's."""

    name: ClassVar = "height"

    def compute(self, frame, selected, n_threads):
        return frame.positions[:, 2]

    def record(self, frame, selected, n_threads):
        return Record({"mean": {"volume": 7.0}}, {"height": self.compute(frame, selected, n_threads)})


def test_a_new_method_needs_no_further_code(command, monkeypatch, tmp_path):
    monkeypatch.setitem(COMMANDS, "height", Listed(f"{__name__}:Height", "Heights."))
    outputs = ["-o", tmp_path / "out.dump", "-o", tmp_path / "out.csv"]
    assert command("run", FAULTS, *flags("height", "voronoi"), *outputs)[0] == 0
    columns = columns_of(tmp_path / "out.dump")
    assert np.allclose(columns.height, columns.z, atol=1e-3)
    table = pandas.read_csv(tmp_path / "out.csv")
    assert table.height_mean_volume[0] == 7
    assert table.voronoi_mean_volume[0] == pytest.approx(columns.volume.mean(), rel=1e-4)


class Counting(CNP):
    def _single_frame(self):
        super()._single_frame()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (lambda u: [], "nothing to combine"),
        (lambda u: [RLS(u), RLS(u, denoise=True)], r"called 'rls'.*Combined\(first="),
        (lambda u: [RLS(u), CNP(load(MELT_FCC))], "different Universes"),
        (lambda u: [RLS(u), CNP(u.atoms[:100])], "rls and cnp have different atoms"),
        (lambda u: [RLS(u), CNP(u.atoms[::-1])], "different atoms"),
        (lambda u: [RLS(u), CNP(u.select_atoms("prop x < 99", updating=True))], "different atoms"),
        (lambda u: [RLS(u), CNP(u, select="type 1")], "select"),
        (lambda u: [RLS(u, select=[1, 2]), CNP(u, select=[1, 3])], "select"),
        (lambda u: [RLS(u, select=u.atoms[:5]), CNP(u, select=u.atoms[:6])], "select"),
        (lambda u: [RLS(u), CNP(u, pbc=False)], "pbc"),
        (lambda u: [RLS(u), CNP(u, dimensions=2)], "dimensions"),
        (lambda u: [Combined(RLS(u)), CNP(u)], "member of another"),
        (lambda u: [RLS(u), Counting(u)], "Run it separately"),
        (lambda u: [RLS, CNP], "takes analyses"),
    ],
)
def test_members_that_do_not_fit_are_refused(members, message):
    with pytest.raises((InputError, TypeError), match=message):
        Combined(*members(load(MELT_FCC)))


def test_equal_groups_and_selections_fit():
    universe = load(MELT_FCC)
    for select in (lambda: universe.atoms[:5], lambda: np.arange(5), lambda: "index 0:4"):
        members = [kind(universe.atoms[:1000], select=select()) for kind in (RLS, CNP)]
        assert Combined(*members).run(stop=1).results.selected.sum() == 5


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([], 2, "--method"),
        (["-m", "classify", "--denoise"], 2, "go in quotes"),
        (flags("clasify"), 2, "The methods are centrosymmetry, classify,"),
        (flags("report"), 2, "does not start with a method"),
        (flags(""), 2, "does not start with a method"),
        (flags("classify --select 'type 1'"), 2, "outside the quotes"),
        (flags("classify --denoize"), 2, "--denoise"),
        (flags("classify 'open"), 2, "quotation"),
        (flags("classify voronoi"), 2, "voronoi"),
        (flags("cnp --cutoff -1"), 1, "In -m 'cnp --cutoff -1': cutoff=-1"),
        (flags("cnp", "cnp --cutoff 2"), 1, '-m "first=..."'),
        (flags("a,b=cnp"), 1, "cannot name a method"),
        (flags("classify", "rls=cnp"), 1, "called 'rls'"),
        (flags("a=grains", "a_grain=grains --denoise"), 1, "would both be called 'a_grain_orientations'"),
    ],
)
def test_errors_of_the_command(arguments, code, message, command, tmp_path):
    exit_code, _, messages = command("run", FAULTS, *arguments, "-o", tmp_path / "out.dump")
    assert exit_code == code
    assert message in messages
    assert not list(tmp_path.iterdir())
