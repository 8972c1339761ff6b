"""The input's own columns in the outputs, and saving atoms from Python."""

import gzip
import pickle

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from hypothesis import given
from hypothesis import strategies as st
from MDAnalysis.transformations import translate

import rlsanalysis
from rlsanalysis import RLS, InputError, InputWarning, classify, iter_frames, load, save, steinhardt, tessellate
from rlsanalysis.cli.stream import stream
from rlsanalysis.io.writers.exact import spelt_exactly
from rlsanalysis.io.writers.numbers import formatted_rows
from rlsanalysis.methods.rls import Rls
from rlsanalysis.methods.steinhardt import BondOrder
from rlsanalysis.methods.voronoi import Tessellate

CRYSTAL = bulk("Cu", a=3.6, cubic=True) * 3
OWN = ["vx", "vy", "vz", "c_pe", "c_stress[1]", "c_stress[2]", "f_ave[2]", "i_tag"]


def write_run(path, counts=(108, 108, 108)):
    """A dump whose rows are shuffled in each frame, and whose box does not start at the origin."""
    rng = np.random.default_rng(0)
    lines = []
    for step, count in enumerate(counts):
        lines += ["ITEM: TIMESTEP", str(100 * step), "ITEM: NUMBER OF ATOMS", str(count), "ITEM: BOX BOUNDS pp pp pp"]
        lines += ["-2 8.8"] * 3 + [f"ITEM: ATOMS id type x y z {' '.join(OWN)}"]
        for atom in rng.permutation(count).tolist():
            position = [f"{x - 2:.9f}" for x in CRYSTAL.positions[atom] + rng.normal(0, 0.02, 3)]
            reals = map(repr, rng.normal(size=len(OWN) - 1).tolist())
            lines.append(" ".join([str(2 * atom + 5), str(1 + atom % 2), *position, *reals, str(2**60 + atom)]))
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path / "run.dump")


def frames_in(path):
    """Each frame of a dump as {id: {column: value}}, read by Python alone."""
    text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
    frames = []
    for block in text.split("ITEM: ATOMS ")[1:]:
        names, *rows = (line.split() for line in block.partition("ITEM:")[0].splitlines())
        assert len(set(names)) == len(names)
        atoms = [dict(zip(names, map(value_of, row), strict=True)) for row in rows]
        frames.append({atom["id"]: atom for atom in atoms})
    return frames


def value_of(word):
    if word.isalpha():
        return word
    return int(word) if word.lstrip("-").isdigit() else float(word)


def first_atom(path):
    return next(iter(frames_in(path)[0].values()))


def assert_kept(before, after, names=("x", "y", "z", "type", *OWN)):
    for old, new in zip(before, after, strict=True):
        assert new
        for atom, values in new.items():
            assert {name: values[name] for name in names} == {name: old[atom][name] for name in names}


def text_of(column):
    return b"".join(formatted_rows([spelt_exactly(column)])).split()


@given(st.lists(st.floats(), min_size=1))
def test_real_numbers_come_back_bit_for_bit(values):
    back = [float(word) for word in text_of(np.array(values))]
    assert list(map(repr, back)) == list(map(repr, values))


@pytest.mark.parametrize(("real", "bits"), [(np.float64, np.uint64), (np.float32, np.uint32)])
def test_random_bits_come_back(real, bits):
    values = np.random.default_rng(0).integers(np.iinfo(bits).max, size=50_000, dtype=bits).view(real)
    values = np.concatenate([values[np.isfinite(values)], real(2) ** np.arange(-120, 120, dtype=real)])
    assert np.array_equal(np.array([float(word) for word in text_of(values)], real), values)


def test_short_numbers_stay_short():
    assert text_of(np.array([-3.36, 0.1, 1e-30, 2e6, 0])) == [b"-3.36", b"0.1", b"1e-30", b"2000000", b"0"]
    assert text_of(np.array([0.1], np.float32)) == [b"0.1"]


def test_a_command_keeps_columns_by_id_while_the_atoms_change(tmp_path, frames_of):
    path = write_run(tmp_path / "run.dump", (108, 100, 104))
    out = tmp_path / "out.dump.gz"
    frames_of(path, "--keep-columns", "-o", out, "--frames", "1:", "--only", "prop z < 5", "--select", "type 1")
    assert_kept(frames_in(path)[1:], frames_in(out))
    assert 0 < len(frames_in(out)[0]) < 100
    frames_of(path, "-o", out)
    assert "c_pe" not in first_atom(out)


def test_columns_come_back_from_a_cluster(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None, protocol="tcp") as cluster:
        outputs = [tmp_path / "out.dump"]
        stream(Rls(), [run], outputs=outputs, keep_columns=True, scheduler=cluster.scheduler_address)
    assert_kept(frames_in(run), frames_in(tmp_path / "out.dump"))


def test_ase_reads_the_xyz_file_and_a_dump_comes_back_from_it(run, tmp_path):
    stream(Rls(), [run], outputs=[tmp_path / "out.xyz"], keep_columns=True)
    for atoms, before in zip(ase.io.read(tmp_path / "out.xyz", ":"), frames_in(run), strict=True):
        rows = [before[atom] for atom in atoms.arrays["id"]]
        assert atoms.arrays["velo"].tolist() == [[row["vx"], row["vy"], row["vz"]] for row in rows]
        assert atoms.arrays["c_stress"].tolist() == [[row["c_stress[1]"], row["c_stress[2]"]] for row in rows]
        assert atoms.arrays["f_ave_2"].tolist() == [row["f_ave[2]"] for row in rows]
    stream(BondOrder(), [tmp_path / "out.xyz"], outputs=[tmp_path / "back.dump"], keep_columns=True)
    assert_kept(frames_in(run), frames_in(tmp_path / "back.dump"), [name for name in OWN if name != "f_ave[2]"])
    assert first_atom(tmp_path / "back.dump")["StructureType"] == 1


def test_a_second_command_keeps_the_labels_and_the_same_one_sets_them_aside(run, tmp_path):
    first, second, third, fourth = (tmp_path / f"{name}.dump" for name in "abcd")
    stream(Rls(), [run], outputs=[first], keep_columns=True)
    stream(BondOrder(), [first], outputs=[second], keep_columns=True)
    assert_kept(frames_in(first), frames_in(second), first_atom(first))
    assert "q6" in first_atom(second)
    with pytest.warns(InputWarning, match="'StructureType', 'Color.R'.* kept as 'input_StructureType'"):
        stream(Rls(structures=["bcc"]), [second], outputs=[third], keep_columns=True)
    with pytest.warns(InputWarning, match="input2_StructureType"):
        stream(Rls(), [third], outputs=[fourth], keep_columns=True)
    atom = first_atom(fourth)
    assert (atom["StructureType"], atom["input2_StructureType"], atom["input_StructureType"]) == (1, 0, 1)


def test_columns_need_an_output_that_holds_atoms(run, tmp_path):
    with pytest.raises(InputError, match=r"ends in \.dump or \.xyz"):
        stream(Rls(), [run], outputs=[tmp_path / "out.npz"], keep_columns=True)
    assert not (tmp_path / "out.npz").exists()


@pytest.mark.parametrize("suffix", ["dump", "xyz"])
def test_an_analysis_saves_what_the_command_writes(run, tmp_path, suffix):
    stream(Rls(), [run], outputs=[tmp_path / f"command.{suffix}"], keep_columns=True)
    universe = load(run)
    analysis = RLS(universe).run()
    universe.trajectory[1]
    analysis.save(tmp_path / f"class.{suffix}", keep_columns=True)
    assert (tmp_path / f"class.{suffix}").read_text() == (tmp_path / f"command.{suffix}").read_text()
    assert universe.trajectory.ts.frame == 1
    assert "c_pe" not in universe.trajectory[2].data


def in_memory(path):
    universe = load(path)
    universe.transfer_to_memory(step=2)
    return universe


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
@pytest.mark.parametrize(
    ("make", "frames"),
    [
        (lambda path: MDAnalysis.Universe(path, format="LAMMPSDUMP"), slice(None)),
        (lambda path: load(path, frames=slice(1, None)).select_atoms("type 2")[::-1], slice(1, None)),
        (lambda path: load(path).select_atoms("prop z < 5", updating=True), slice(None)),
        (in_memory, slice(None, None, 2)),
    ],
)
def test_any_universe_or_group_is_saved_with_its_files_columns(run, tmp_path, make, frames):
    RLS(make(run), cutoff=3.0).run().save(tmp_path / "out.dump", keep_columns=True)
    assert_kept(frames_in(run)[frames], frames_in(tmp_path / "out.dump"))


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
def test_mdanalysis_keeps_the_rows_of_an_xyz_file_in_their_order(tmp_path):
    atoms = CRYSTAL.copy()
    atoms.new_array("id", np.random.default_rng(0).permutation(len(atoms)) + 1)
    atoms.new_array("row", np.arange(len(atoms)))
    atoms.write(tmp_path / "in.xyz")
    save(tmp_path / "out.xyz", MDAnalysis.Universe(tmp_path / "in.xyz"), mine=np.arange(len(atoms)), keep_columns=True)
    back = ase.io.read(tmp_path / "out.xyz")
    assert np.array_equal(back.arrays["row"], back.arrays["mine"])
    assert np.array_equal(back.arrays["id"], atoms.arrays["id"])


def test_a_universe_without_a_file_gives_its_velocities_and_charges(tmp_path):
    universe = MDAnalysis.Universe.empty(len(CRYSTAL), trajectory=True, velocities=True)
    universe.add_TopologyAttr("charges", np.full(len(CRYSTAL), 0.25))
    universe.dimensions = CRYSTAL.cell.cellpar()
    universe.atoms.positions = universe.atoms.velocities = CRYSTAL.positions
    RLS(universe).run().save(tmp_path / "out.dump", keep_columns=True)
    for atom in frames_in(tmp_path / "out.dump")[0].values():
        assert (atom["vx"], atom["q"], atom["StructureType"]) == (pytest.approx(atom["x"]), 0.25, 1)


def test_vectors_stay_with_the_positions_in_a_cell_of_any_orientation(tmp_path):
    atoms = CRYSTAL.copy()
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    atoms.new_array("velocities", atoms.positions.copy())
    RLS(load(atoms, keep_columns=True)).run().save(tmp_path / "out.dump", keep_columns=True)
    for atom in frames_in(tmp_path / "out.dump")[0].values():
        assert [atom["vx"], atom["vy"], atom["vz"]] == pytest.approx([atom["x"], atom["y"], atom["z"]], abs=1e-9)


def test_moved_atoms_are_written_where_they_are_with_a_warning(run, tmp_path):
    universe = load(run)
    universe.trajectory.add_transformations(translate([1, 0, 0]))
    with pytest.warns(InputWarning, match="have been moved"):
        RLS(universe).run().save(tmp_path / "out.dump", keep_columns=True)
    assert first_atom(tmp_path / "out.dump")["x"] == pytest.approx(frames_in(run)[0][5]["x"] + 1, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("CNA", "StructureType"),
        ("CNP", "cnp"),
        ("Centrosymmetry", "centrosymmetry"),
        ("Steinhardt", "q6"),
        ("SolidClusters", "cluster_ids"),
        ("Grains", "Orientation.W"),
        ("PlanarFaults", "planar_fault"),
        ("Voronoi", "volume"),
    ],
)
def test_every_class_saves_atoms(run, tmp_path, name, column):
    getattr(rlsanalysis, name)(load(run)).run(step=2).save(tmp_path / "out.dump.gz", keep_columns=True)
    assert_kept(frames_in(run)[::2], frames_in(tmp_path / "out.dump.gz"))
    assert column in first_atom(tmp_path / "out.dump.gz")


def test_an_analysis_without_per_atom_results_says_so(run, tmp_path):
    with pytest.raises(InputError, match="keep_labels"):
        RLS(load(run), keep_labels=False).run().save(tmp_path / "out.dump")


def test_labels_q6_and_volumes_beside_a_dumps_own_energies(run, tmp_path):
    atoms = load(run)
    save(tmp_path / "all.dump", atoms, classify(atoms), steinhardt(atoms), tessellate(atoms), keep_columns=True)

    assert_kept(frames_in(run)[:1], frames_in(tmp_path / "all.dump"))
    for method in (Rls(), BondOrder(), Tessellate()):
        stream(method, [run], outputs=[tmp_path / "one.dump"])
        expected = first_atom(tmp_path / "one.dump")
        assert {name: first_atom(tmp_path / "all.dump")[name] for name in expected} == pytest.approx(expected, 1e-4)


def test_a_classification_saves_the_frame_that_it_describes(run, tmp_path):
    universe = load(run)
    found = [classify(universe) for _ in universe.trajectory]
    found[1].save(tmp_path / "out.dump", keep_columns=True)
    assert_kept(frames_in(run)[1:2], frames_in(tmp_path / "out.dump"))
    assert universe.trajectory.ts.frame == 0
    with pytest.raises(InputError, match="no longer knows its atoms"):
        pickle.loads(pickle.dumps(found[1])).save(tmp_path / "out.dump")


def test_a_classification_by_templates_saves_the_commands_columns(tmp_path):
    alloy = CRYSTAL.copy()
    alloy.numbers[::4] = 79
    alloy.write(tmp_path / "in.traj")
    stream(Rls(structures=["l12"]), [tmp_path / "in.traj"], outputs=[tmp_path / "command.dump"])
    classify(alloy, structures=["l12"]).save(tmp_path / "function.dump")
    assert "sites" in first_atom(tmp_path / "function.dump")
    assert (tmp_path / "function.dump").read_text() == (tmp_path / "command.dump").read_text()


def test_image_flags_are_set_aside_if_a_universe_is_given_another_box(tmp_path):
    save(tmp_path / "in.dump", CRYSTAL, ix=np.ones(len(CRYSTAL), int))
    universe = load(tmp_path / "in.dump")
    universe.dimensions = [20, 20, 20, 90, 90, 90]
    with pytest.warns(InputWarning, match="cell that they refer to"):
        save(tmp_path / "out.dump", universe, keep_columns=True)
    assert first_atom(tmp_path / "out.dump")["input_ix"] == 1


def test_ase_atoms_are_saved_with_their_calculators_results(tmp_path):
    atoms = CRYSTAL.copy()
    atoms.rattle(0.02)
    atoms.calc = EMT()
    forces = atoms.get_forces()
    found = classify(atoms)
    found.save(tmp_path / "out.xyz", keep_columns=True)
    back = ase.io.read(tmp_path / "out.xyz")
    assert np.array_equal(back.get_forces(), forces)
    assert np.array_equal(back.get_potential_energies(), atoms.get_potential_energies())
    atoms.positions[50] += 0.1
    with pytest.raises(InputError, match="changed since they were analysed"):
        found.save(tmp_path / "out.xyz")


def test_text_in_a_dump_is_written_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="'site' holds text"):
        save(tmp_path / "out.dump", CRYSTAL, site=["corner"] * len(CRYSTAL))
    assert first_atom(tmp_path / "out.dump")["site"] == "corner"


def test_named_arrays_of_every_kind(tmp_path):
    n_atoms = len(CRYSTAL)
    tensor = np.arange(9.0 * n_atoms).reshape(-1, 3, 3) / 7
    arrays = {"strain": tensor, "odd": np.arange(n_atoms) % 2 == 1, "site": ["a b"] * n_atoms}
    with pytest.warns(InputWarning, match="kept as 'size_nm'"):
        save(tmp_path / "out.xyz", CRYSTAL, labels=rlsanalysis.cna(CRYSTAL), **arrays, **{"size (nm)": tensor[:, 0, 0]})
    back = ase.io.read(tmp_path / "out.xyz").arrays
    assert np.array_equal(back["strain"], tensor.reshape(-1, 9))
    assert back["odd"].tolist() == arrays["odd"].tolist()
    assert (back["site"][0], back["structure_type"][0]) == ("a_b", 1)


@pytest.mark.parametrize(
    ("results", "arrays", "message"),
    [
        ([np.zeros(108)], {}, "needs a name"),
        ([], {"a": np.zeros(5)}, "each of the 108 atoms"),
        ([], {"x": np.zeros(108)}, "its own column 'x'"),
        ([], {"labels": np.full(108, 0.5)}, "each atom's Structure"),
        ([lambda: classify(CRYSTAL[1:])], {}, "for 107 atoms"),
        ([lambda: steinhardt(CRYSTAL)] * 2, {}, "Two results have a column 'q4'"),
    ],
)
def test_save_refuses_what_does_not_fit(tmp_path, results, arrays, message):
    with pytest.raises(InputError, match=message):
        save(tmp_path / "out.dump", CRYSTAL, *(item() if callable(item) else item for item in results), **arrays)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
def test_no_way_of_saving_replaces_the_input(run):
    before = run.read_bytes()
    own = MDAnalysis.Universe(run, format="LAMMPSDUMP")
    for result in (RLS(load(run)).run(), RLS(own).run(), classify(load(run)), classify(next(iter_frames(run)))):
        with pytest.raises(InputError, match="is an input"):
            result.save(run, keep_columns=True)
    assert run.read_bytes() == before


@pytest.mark.parametrize("suffix", ["dump", "xyz"])
def test_ovito_reads_the_kept_columns(run, tmp_path, suffix):
    ovito_io = pytest.importorskip("ovito.io")
    stream(Rls(), [run], outputs=[tmp_path / f"out.{suffix}"], keep_columns=True)
    before = ovito_io.import_file(str(run), sort_particles=True).compute(2).particles
    after = ovito_io.import_file(str(tmp_path / f"out.{suffix}"), sort_particles=True).compute(2).particles
    for name in ("Velocity", "c_pe"):
        assert np.array_equal(after[name], before[name])
    assert (after.structure_types[...] == 1).all()
