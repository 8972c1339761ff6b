"""Tiles read every kind of input in pieces, write what the whole frame would, and fail cleanly."""

import errno
import gzip
import os
import pickle
import re
import signal
import struct
import subprocess
import sys
import threading

import numpy as np
import pytest
from samples import lattice
from tiled import TINY, small_tiles, tile_log, tilted

import rlsanalysis
from rlsanalysis import CNP, RLS, Combined, InputError, InputWarning, classify, cna, load, load_results
from rlsanalysis.io.writers import outputs, portions
from rlsanalysis.tiling import budget, costs, inputs, machine, scratch, tasks

N_CELLS = np.array([48, 4, 4])
BOUNDS = [(0, 4.0 * n_cells) for n_cells in N_CELLS]
COLUMNS = "id type x y z c_pe"


def table(seed):
    """The rows of a warm alloy in random order. One type, and the first real energy, come only at the end."""
    rng = np.random.default_rng(seed)
    corners = np.indices(2 * N_CELLS).reshape(3, -1).T
    positions = 2.0 * corners[corners.sum(axis=1) % 2 == 0]
    positions = rng.permutation((positions + rng.normal(0, 0.2, positions.shape)).round(5))
    ids = 3 * rng.permutation(len(positions)) + 7
    rows = np.column_stack([ids, rng.integers(1, 3, len(ids)), positions, rng.integers(-4, 0, len(ids))])
    rows[-1, [1, 5]] = 12, -3.25
    return rows


def text_frame(rows, timestep):
    header = f"ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS pp pp ff\n"
    lines = "".join(" ".join(f"{value:.10g}" for value in row) + "\n" for row in rows.tolist())
    bounds = "".join(f"{low} {high}\n" for low, high in BOUNDS)
    return (header + bounds + f"ITEM: ATOMS {COLUMNS}\n" + lines).encode()


def binary_frame(rows, timestep):
    header = struct.pack("<q10siiqqi6i", -10, b"DUMPCUSTOM", 1, 2, timestep, len(rows), 0, 0, 0, 0, 0, 1, 1)
    header += struct.pack("<6diibi", *np.ravel(BOUNDS), 6, 0, 0, len(COLUMNS)) + COLUMNS.encode() + struct.pack("<i", 2)
    return header + b"".join(struct.pack("<i", chunk.size) + chunk.tobytes() for chunk in np.split(rows, [700]))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The same two frames in each format."""
    folder = tmp_path_factory.mktemp("inputs")
    frames = {0: table(0), 50: table(1)}
    text = b"".join(text_frame(rows, timestep) for timestep, rows in frames.items())
    (folder / "run.dump").write_bytes(text)
    (folder / "run.dump.gz").write_bytes(gzip.compress(text, 1))
    (folder / "run.bin").write_bytes(b"".join(binary_frame(rows, timestep) for timestep, rows in frames.items()))
    for rank in range(3):
        pieces = (text_frame(np.array_split(rows, 3)[rank], timestep) for timestep, rows in frames.items())
        (folder / f"piece.{rank}.dump").write_bytes(b"".join(pieces))
    lines = (f"{['Cu', 'zr'][int(row[1]) % 2]} {row[2]} {row[3]} {row[4]}" for row in frames[0])
    (folder / "cluster.xyz").write_text("\n".join([str(len(frames[0])), "", *lines]))
    return folder


@pytest.fixture
def tiles(monkeypatch, tmp_path):
    """Makes tiles and pieces small. Gives the scratch folder, which must be empty in the end."""
    small_tiles(monkeypatch, 1500)
    monkeypatch.setattr(inputs, "_SMALLEST_PIECE", 500)
    monkeypatch.setattr(budget, "_STILL_TO_LOAD", 0)
    monkeypatch.setattr(budget, "resident", lambda: 0)
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("run.dump", ["classify", "--keep-columns", "--select", "type 1"]),
        ("run.dump.gz", ["classify", "--denoise", "--keep-positions", "--frames", "1"]),
        ("run.bin", ["cna", "--keep-columns", "--only", "prop x < 160"]),
        ("piece.%.dump", ["run", "-m", "classify", "-m", "cna --cutoff auto"]),
        ("cluster.xyz", ["classify", "--summary"]),
    ],
)
def test_the_command_writes_and_prints_the_same(name, arguments, files, tiles, command, tmp_path):
    def run(stem, *more):
        paths = [tmp_path / f"{stem}.{suffix}" for suffix in ("dump", "xyz", "csv", "npz")]
        code, printed, messages = command(*arguments, files / name, *(f"-o{path}" for path in paths), *more)
        assert code == 0, messages
        return printed, *(path.read_text().splitlines() for path in paths[:3]), vars(load_results(paths[3]))

    whole = run("whole")
    with tile_log():
        tiled = run("tiled", "--memory", TINY)
    np.testing.assert_equal(tiled[-1], whole[-1])
    assert tiled[:-1] == whole[:-1]


@pytest.mark.parametrize("method", ["voronoi", "steinhardt --degrees 6 --wl", "cnp", "centrosymmetry"])
def test_means_are_those_of_the_whole_frame(method, files, tiles, command):
    arguments = (*method.split(), files / "run.dump", "--frames", "0", "--select", "type 2")
    code, printed, _ = command(*arguments)
    assert (code, printed) == command(*arguments, "--memory", TINY)[:2]
    assert code == 0


def test_a_function_takes_a_file_and_saves_it(files, tiles, tmp_path):
    path = f"{files / 'run.dump'}@-1"
    whole = classify(path, memory="1G")
    tiled = classify(path, memory=TINY)
    assert isinstance(tiled.labels, np.memmap)
    np.testing.assert_array_equal(tiled.labels, whole.labels)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(tiled)).labels, whole.labels)
    whole.save(tmp_path / "whole.dump", keep_columns=True)
    tiled.save(tmp_path / "tiled.dump", keep_columns=True)
    assert (tmp_path / "tiled.dump").read_text().splitlines() == (tmp_path / "whole.dump").read_text().splitlines()
    assert tiled.fractions_by("type").equals(whole.fractions_by("type"))
    with pytest.raises(InputError, match="is an input"):
        tiled.save(files / "run.dump")
    for name in ("neighbors", "orientations"):
        with pytest.raises(InputError, match="analysed in tiles"):
            getattr(tiled, name)
    with pytest.warns(InputWarning, match="only the first"):
        cna(files / "run.dump", memory=TINY)


@pytest.mark.parametrize("is_array", [False, True])
def test_atoms_that_have_changed_are_not_saved(is_array, tiles, tmp_path):
    atoms = lattice("fcc", (30, 8, 8), 0.05)
    found = classify(atoms.positions, cell=atoms.cell, memory=TINY) if is_array else classify(atoms, memory=TINY)
    found.save(tmp_path / "before.dump")
    atoms.positions[:] += 0.1
    with pytest.raises(InputError, match="changed since"):
        found.save(tmp_path / "after.dump")


def test_memory_maps_and_dask_arrays(tiles, tmp_path):
    dask_array = pytest.importorskip("dask.array")
    atoms = tilted((40, 9, 9))
    positions = atoms.positions.astype(np.float32)
    np.save(tmp_path / "positions.npy", positions)
    options = {"cell": atoms.cell.array, "types": np.arange(len(atoms)) % 2 + 1, "select": "type 2"}
    whole = classify(positions, **options)
    for given in (np.load(tmp_path / "positions.npy", mmap_mode="r"), dask_array.from_array(positions, (700, 3))):
        tiled = classify(given, memory=TINY, **options)
        np.testing.assert_array_equal(tiled.labels, whole.labels)
        assert tiled.fractions == whole.fractions


@pytest.mark.filterwarnings("ignore:.*ids or types change between frames")
def test_classes_keep_the_cutoff_of_the_first_frame(files, tiles):
    universe = load(files / "run.dump")

    def results(memory):
        both = Combined(RLS(universe, select="type 1", memory=memory), CNP(universe, select="type 1")).run()
        return [dict(member.results) for member in both.members.values()]

    labels, cnp = results(None)
    with tile_log():
        tiled_labels, tiled_cnp = results(TINY)
    np.testing.assert_equal(tiled_labels, labels)
    np.testing.assert_array_equal(tiled_cnp["cnp"], cnp["cnp"])


def test_tiles_that_are_mostly_halo_get_a_hint(monkeypatch, caplog):
    atoms = lattice("fcc", 18, 0.05)
    for goal, is_wasteful in [(5000, False), (1500, True)]:
        small_tiles(monkeypatch, goal, capacity=int(1.3 * goal))
        classify(atoms, cutoff=1.2, memory=TINY)
        assert ("faster with more memory" in caplog.text) == is_wasteful


def test_tiles_have_a_progress_bar(files, tiles, command):
    _, _, messages = command("cna", files / "run.dump", "--memory", TINY, "--progress")
    assert "tile/s" in messages


def test_messages_number_the_atoms_as_the_frame_does(tiles):
    atoms = lattice("fcc", (40, 9, 9))
    atoms.positions[3000] = atoms.positions[2500]
    with pytest.warns(InputWarning, match="Atoms 2500 and 3000 coincide"):
        classify(atoms, cutoff=1.2, memory=TINY)
    with pytest.raises(InputError, match="Atoms 2500 and 3000 coincide"):
        rlsanalysis.tessellate(atoms, memory=TINY)
    atoms = lattice("fcc", (60, 9, 9))
    atoms.positions[4500] = np.nan
    with pytest.raises(InputError, match="Atom 4500 has a position that is NaN"):
        classify(atoms, memory=TINY)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["grains"], "needs the whole frame"),
        (["voronoi", "--contract"], "needs the whole frame"),
        (["classify", "--select", "around 3 type 12"], "because of 'around'"),
        (["classify", "--scratch", "no/such/folder"], "does not exist"),
        (["classify", "--memory", "plenty"], "such as '500M'"),
    ],
)
def test_what_cannot_be_tiled_is_refused(arguments, message, files, tiles, command):
    code, printed, messages = command(arguments[0], files / "run.dump", "--memory", TINY, *arguments[1:])
    assert (code, printed) == (1, "")
    assert message in messages


def test_an_atom_in_two_pieces_is_refused(files, tiles, command, tmp_path):
    for rank, rows in enumerate(np.array_split(table(0), 2)):
        later = np.array_split(table(1), 2)[0]
        (tmp_path / f"twice.{rank}.dump").write_bytes(text_frame(rows, 0) + text_frame(later, 1))
    code, _, messages = command("cna", tmp_path / "twice.%.dump", "--memory", TINY)
    assert code == 1
    assert "frame 1: an atom is in two" in messages


@pytest.mark.parametrize("n_atoms", [4000, 40_000])
def test_the_minimum_that_a_refusal_names_is_enough(n_atoms):
    atoms = lattice("fcc", (n_atoms // 1000, 40, 25), 0.05)
    with pytest.raises(InputError, match="too small") as refusal:
        cna(atoms, memory="100K")
    least = re.search(r"The minimum is (\w+)", str(refusal.value))[1]
    assert (cna(atoms, memory=least) == 1).mean() > 0.9
    with pytest.raises(InputError, match="too small"):
        cna(atoms, memory=0.4 * budget.checked_memory(least))


def test_tiles_that_prove_too_full_are_cut_again_or_refused(monkeypatch, tiles):
    from rlsanalysis.tiling import filling

    atoms = tilted((40, 9, 9))
    monkeypatch.setattr(filling, "N_SAMPLED", 60)
    small_tiles(monkeypatch, 1000, capacity=1000)
    np.testing.assert_array_equal(cna(atoms, memory=TINY), cna(atoms))
    small_tiles(monkeypatch, 50, capacity=50)
    with pytest.raises(InputError, match=r"too small for one tile with its halo.*The minimum is"):
        cna(atoms, memory=TINY)


def test_tiles_that_would_be_nearly_all_halo_are_refused_with_a_budget_that_works(monkeypatch):
    atoms = lattice("fcc", (240, 10, 10), 0.05)
    monkeypatch.setattr(costs, "ADAPTIVE_COST", costs.ADAPTIVE_COST._replace(smallest_tile=2000))
    with pytest.raises(InputError, match="too small for one tile with its halo") as refusal:
        classify(atoms, cutoff="adaptive", memory="1M")
    least = re.search(r"The minimum is (\w+)", str(refusal.value))[1]
    with tile_log():
        tiled = classify(atoms, cutoff="adaptive", memory=least)
    np.testing.assert_array_equal(tiled.labels, classify(atoms, cutoff="adaptive").labels)


def test_without_a_budget_a_frame_that_cannot_fit_is_tiled_or_refused(monkeypatch):
    atoms = lattice("fcc", 44, 0.05)
    whole = cna(atoms)
    monkeypatch.setattr(budget, "_ALWAYS_AVAILABLE", 0)
    monkeypatch.setattr(budget, "available", lambda: 8 * 2**20)
    with tile_log() as lines:
        np.testing.assert_array_equal(cna(atoms), whole)
    assert "8M is available, so they are analysed in tiles" in lines[0]
    with pytest.raises(InputError, match=r"8M is available\. This analysis needs the whole frame"):
        rlsanalysis.grains(atoms)


@pytest.mark.parametrize(
    ("membership", "folder", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        ("4:memory:/job/step", "memory/job", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")),
    ],
)
def test_the_limit_of_a_control_group_counts(membership, folder, names, tmp_path):
    limit, used, cached = names
    contents = {
        "proc/meminfo": "MemAvailable: 900 kB\n",
        "proc/self/cgroup": f"2:cpu:/other\n{membership}\n",
        f"sys/fs/cgroup/{folder}/step/{limit}": "max",
        f"sys/fs/cgroup/{folder}/{limit}": "5000",
        f"sys/fs/cgroup/{folder}/{used}": "3000",
        f"sys/fs/cgroup/{folder}/memory.stat": f"anon 2000\n{cached} 700\n",
    }
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.available(tmp_path) == 2700
    (tmp_path / "proc/self/cgroup").unlink()
    assert machine.available(tmp_path) == 900 * 1024


def after_the_first_frame(monkeypatch, owner, name, act):
    """Call `act` before each call of a function, once a frame has been written."""
    written = []
    write = outputs.Outputs.write
    original = getattr(owner, name)

    def noting(self, entry):
        write(self, entry)
        written.append(entry.number)

    def acting(*arguments):
        if written:
            act()
        return original(*arguments)

    monkeypatch.setattr(outputs.Outputs, "write", noting)
    monkeypatch.setattr(owner, name, acting)


def fill_the_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def press_control_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.parametrize(
    ("owner", "name", "act", "expected", "message"),
    [
        (scratch.Column, "put", fill_the_disk, 1, "is full"),
        (tasks, "write_packet", fill_the_disk, 1, "is full"),
        (tasks, "write_packet", press_control_c, 130, "interrupted"),
        (portions, "_padded", press_control_c, 130, "interrupted"),
    ],
    ids=["full while reading", "full in a tile", "interrupted in a tile", "interrupted while writing"],
)
def test_trouble_keeps_the_finished_frames(owner, name, act, expected, message, files, tiles, command, monkeypatch):
    whole = tiles.with_name("whole.dump")
    tiled = tiles.with_name("tiled.dump")
    command("cna", files / "run.dump", "--frames", "0", "-o", whole)
    after_the_first_frame(monkeypatch, owner, name, act)
    code, _, messages = command("cna", files / "run.dump", "--memory", TINY, "-o", tiled)
    assert code == expected
    assert message in messages
    assert tiled.read_bytes() == whole.read_bytes()


WAITS_IN_A_FOLDER = """
import pathlib, sys, time
from rlsanalysis.tiling.scratch import scratch_folder
with scratch_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "tile").touch()
    print(flush=True)
    time.sleep(600)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has neither these signals nor these locks.")
@pytest.mark.parametrize(("name", "n_left"), [("SIGTERM", 0), ("SIGKILL", 1)])
def test_the_folder_of_a_killed_program_is_removed_but_not_while_it_runs(name, n_left, tmp_path):
    number = getattr(signal, name)
    with subprocess.Popen([sys.executable, "-c", WAITS_IN_A_FOLDER, tmp_path], stdout=subprocess.PIPE) as program:
        program.stdout.readline()
        scratch.check_room(tmp_path, 0)
        tiles_while_running = list(tmp_path.glob("*/tile"))
        program.send_signal(number)
    assert (len(tiles_while_running), program.returncode) == (1, -number)
    assert len(list(tmp_path.iterdir())) == n_left
    scratch.check_room(tmp_path, 0)
    assert not list(tmp_path.iterdir())


def test_too_little_scratch_space_is_refused_beforehand(files, tiles, command, monkeypatch):
    usage = scratch.shutil.disk_usage(tiles)
    monkeypatch.setattr(scratch.shutil, "disk_usage", lambda _: usage._replace(free=2048))
    code, _, messages = command("cna", files / "run.dump", "--memory", TINY)
    assert code == 1
    assert f"{tiles} has 2K free" in messages


class KillsItsWorker(tasks.Work):
    """The first task that would give results ends its process instead."""

    def on(self, tile):
        mark = self.folder.parent.with_name("killed")
        if not self.is_rehearsal and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().on(tile)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_killed_worker_changes_nothing(files, tiles, command, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("rlsanalysis.tiling.council.Work", KillsItsWorker)
    paths = [tiles.with_name(name) for name in ("serial.dump", "spread.dump")]
    arguments = ("cna", files / "run.dump", "--cutoff", "3.4", "--frames", "0", "-o")
    serial = command(*arguments, paths[0])
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tiles.parent}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, tile_log():
        spread = command(*arguments, paths[1], "--memory", TINY, "--scheduler", cluster.scheduler_address)
    assert tiles.with_name("killed").exists()
    assert spread[:2] == serial[:2]
    assert paths[1].read_bytes() == paths[0].read_bytes()
