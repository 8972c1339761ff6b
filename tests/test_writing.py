"""Outputs, and what happens to them when a run goes wrong."""

import bz2
import contextlib
import io
import lzma
import os
import shutil
import signal
import stat
import subprocess
import sys
import warnings
import zipfile
import zlib

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest
from samples import DATA, INPUTS, MELT_FCC

from rlsanalysis import RLS, InputError, InputWarning, classify, iter_frames, load, load_results
from rlsanalysis.cli.stream import stream
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.io.text.streams import zstd
from rlsanalysis.io.writers.atoms import DumpFormatter, format_xyz
from rlsanalysis.io.writers.destinations import write_page
from rlsanalysis.io.writers.numbers import formatted_rows
from rlsanalysis.methods.rls import Rls


@pytest.mark.parametrize("suffix", ["dump", "xyz", "extxyz.gz"])
@pytest.mark.parametrize(
    "name", ["tilted.dump", "shrinking.dump", "rotated_cell.traj", "slab.extxyz", "colloids.csv", "time_and_units.dump"]
)
def test_atoms_come_back_as_they_were(name, suffix, tmp_path, frames_of):
    path = tmp_path / f"out.{suffix}"
    assert [f["counts"] for f in frames_of(INPUTS / name, "-o", path)] == [f["counts"] for f in frames_of(path)]
    for before, after in zip(iter_frames(INPUTS / name), iter_frames(path), strict=True):
        assert after.positions == pytest.approx(before.positions, rel=1e-11)
        assert after.cell[before.pbc] == pytest.approx(before.cell[before.pbc])
        assert (after.pbc == before.pbc).all()
        assert (after.numbers == before.numbers).all()
        for key in before.arrays.keys() & {"id", "type"}:
            assert np.array_equal(after.arrays[key], before.arrays[key])


def test_ase_reads_the_labels_and_colours(tmp_path, frames_of):
    frames_of(INPUTS / "particle.xyz", "-o", tmp_path / "a.xyz", "-o", tmp_path / "a.dump")
    labels = classify(ase.io.read(INPUTS / "particle.xyz")).labels
    atoms = ase.io.read(tmp_path / "a.xyz")
    assert np.array_equal(atoms.arrays["structure_type"], labels)
    assert np.allclose(atoms.arrays["color"][labels == 2], [1, 0.4, 0.4])
    assert np.array_equal(np.loadtxt(tmp_path / "a.dump", skiprows=9, usecols=6), labels)


def test_numbers_and_names_are_formatted_faithfully():
    rng = np.random.default_rng(0)
    values = np.append(
        rng.normal(size=500) * 10.0 ** rng.integers(-40, 40, 500), [0, 1, 1000, 0.001, 1 - 1e-15, np.nan]
    )
    names = np.array([b"a b\nc", b""] * 253)
    rows = [line.split() for line in b"".join(formatted_rows([values, names, np.arange(506) - 2**40])).splitlines()]
    assert [float(row[0]) for row in rows] == pytest.approx(values, rel=1e-11, abs=0, nan_ok=True)
    assert [row[1:] for row in rows[:2]] == [[b"a_b_c", b"-1099511627776"], [b"_", b"-1099511627775"]]


def test_csv_and_npz_hold_what_the_analysis_holds(tmp_path, frames_of):
    analysis = RLS(load(MELT_FCC), cutoff=1.35, select="id 1:500").run()
    analysis.save(tmp_path / "b.npz")
    analysis.save(tmp_path / "b.csv")
    frames_of(MELT_FCC, "--cutoff", 1.35, "--select", "id 1:500", "-o", tmp_path / "a.npz", "-o", tmp_path / "a.csv")
    for stem in "ab":
        saved = load_results(tmp_path / f"{stem}.npz")
        assert np.array_equal(saved.labels, analysis.results.labels)
        assert np.array_equal(saved["selected"], analysis.results.selected)
        assert np.array_equal(saved.ids[-1], np.arange(1, 2049))
        assert (saved.options["cutoff"], saved.options["select"], saved.complete) == (1.35, "id 1:500", True)
        pd.testing.assert_frame_equal(saved.to_dataframe(), analysis.to_dataframe())
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{stem}.csv", index_col=0), analysis.to_dataframe())
        with np.load(tmp_path / f"{stem}.npz", allow_pickle=False) as archive:
            assert all(archive[key].dtype != object for key in archive)


def test_format_version_1_opens_whole():
    saved = load_results(DATA / "saved" / "version_1.npz")
    assert (saved.format_version, saved.method, saved.inputs, saved.options["cutoff"]) == (
        1,
        "rls",
        ["shrinking.dump"],
        "auto",
    )
    assert [np.bincount(labels).tolist() for labels in saved.labels] == [[0, 108], [12, 95]]
    assert [len(ids) for ids in saved.ids] == saved.n_atoms.tolist() == [108, 107]
    assert saved.fractions["fcc"].tolist() == [1, 95 / 107]
    assert saved.cutoff == pytest.approx(3.0926, abs=1e-4)


def test_foreign_and_future_files_are_refused(tmp_path):
    np.savez(tmp_path / "foreign.npz", labels=np.array([{}]))
    np.savez(tmp_path / "future.npz", format_version=99)
    for path, message in (
        (tmp_path / "foreign.npz", "not a results"),
        (INPUTS / "POSCAR", "not a results"),
        (tmp_path / "future.npz", "Upgrade"),
    ):
        with pytest.raises(InputError, match=message):
            load_results(path)


def test_no_output_overwrites_an_input(tmp_path, command):
    content = (INPUTS / "tilted.dump").read_bytes()
    (tmp_path / "in.dump").write_bytes(content)
    (tmp_path / "soft.xyz").symlink_to(tmp_path / "in.dump")
    os.link(tmp_path / "in.dump", tmp_path / "hard.csv")
    for name in ("in.dump", "soft.xyz", "hard.csv"):
        code, _, messages = command("classify", tmp_path / "in.dump", "-o", tmp_path / name)
        assert code == 1
        assert "is an input" in messages
    with pytest.raises(InputError, match="is an input"):
        RLS(load(tmp_path / "in.dump")).run().save(tmp_path / "hard.csv")
    assert (tmp_path / "in.dump").read_bytes() == content


def test_an_older_result_is_replaced_only_by_a_finished_one(tmp_path, command):
    (tmp_path / "out.csv").write_text("older")
    before, _, after = (INPUTS / "plain.lammpstrj").read_text().rpartition("7.20358")
    (tmp_path / "bad.dump").write_text(before + "nan" + after)
    assert command("classify", tmp_path / "bad.dump", "-o", tmp_path / "out.csv")[0] == 1
    assert (tmp_path / "out.csv").read_text() == "older"
    assert len(pd.read_csv(tmp_path / "out.partial.csv")) == 2
    assert command("classify", INPUTS / "plain.lammpstrj", "-o", tmp_path / "out.csv")[0] == 0
    assert len(pd.read_csv(tmp_path / "out.csv")) == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.dump", "out.csv", "out.partial.csv"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_keeps_its_finished_frames(how, tmp_path):
    (tmp_path / "long.dump").write_text((INPUTS / "plain.lammpstrj").read_text() * 1000)
    (tmp_path / "out.dump").write_text("older")
    arguments = [
        sys.executable,
        "-m",
        "rlsanalysis",
        "classify",
        "long.dump",
        "--json",
        "-o",
        "out.dump",
        "-o",
        "out.npz",
    ]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert all(process.stdout.readline() for _ in range(5))
        process.send_signal(how)
        _, messages = process.communicate()
    assert "Traceback" not in messages
    assert process.returncode == (-how if how == signal.SIGKILL else 128 + how)
    assert zipfile.is_zipfile(tmp_path / "out.npz") == (how != signal.SIGKILL)
    with pytest.warns(InputWarning, match="did not finish"):
        saved = load_results(tmp_path / "out.npz")
    assert 5 <= len(saved.frames) < 3000
    assert (saved.labels == 1).all()
    assert (tmp_path / "out.dump").read_text() == "older"
    if how != signal.SIGKILL:
        assert len(load(tmp_path / "out.partial.dump").trajectory) == len(saved.frames)


PLAIN = INPUTS / "plain.lammpstrj"


def first_gzip_member(path):
    """Its content, and whether it is complete and is all that the file holds."""
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    return inflater.decompress(path.read_bytes()), inflater.eof and not inflater.unused_data


def test_compressed_outputs_hold_the_same_and_those_for_ovito_are_one_member(tmp_path, frames_of):
    frames_of(PLAIN, *(f"--output={tmp_path}/a.dump{suffix}" for suffix in ("", ".gz", ".bz2", ".xz", ".zst")))
    content = (tmp_path / "a.dump").read_bytes()
    assert first_gzip_member(tmp_path / "a.dump.gz") == (content, True)
    first_zstd_frame = zstd().ZstdDecompressor()
    assert first_zstd_frame.decompress((tmp_path / "a.dump.zst").read_bytes()) == content
    assert first_zstd_frame.eof
    for suffix, module in (("bz2", bz2), ("xz", lzma)):
        assert module.decompress((tmp_path / f"a.dump.{suffix}").read_bytes()) == content


def test_a_gzip_output_holds_each_frame_as_soon_as_it_is_written(tmp_path):
    path = tmp_path / "a.dump.gz"
    n_frames = []

    def count_frames(*_):
        n_frames.append(first_gzip_member(path)[0].count(b"\n") / (9 + 108))

    stream(Rls(structures=["fcc"]), [str(PLAIN)], outputs=[str(path)], watch=count_frames)
    assert n_frames == [1, 2, 3]


@pytest.mark.parametrize("name", ["a.dump", "a.xyz.gz", "a.dump.zst", "a.npz"])
@pytest.mark.parametrize("fraction", [0.01, 0.9, 0.99999])
def test_a_full_disk_names_the_file_and_keeps_the_whole_frames(name, fraction, tmp_path, command):
    resource = pytest.importorskip("resource")
    path = tmp_path / name
    arguments = ("classify", MELT_FCC, "--frames", ":3", "-o", path)
    assert command(*arguments)[0] == 0
    older = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(fraction * len(older)), limits[1]))
    try:
        code, _, messages = command(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    partial = tmp_path / name.replace("a.", "a.partial.")
    assert code == 1
    assert f"Cannot write {partial}: File too large" in messages
    assert path.read_bytes() == older
    assert partial.exists() == (fraction > 0.5)
    if partial.exists():
        with warnings.catch_warnings(action="ignore"):
            n_frames = len(load_results(partial).frames if name == "a.npz" else list(iter_frames(partial)))
        assert n_frames >= 2
        assert f"The {n_frames} finished frame" in messages
    if name == "a.xyz.gz" and fraction == 0.9:
        assert first_gzip_member(partial)[1]


@pytest.mark.parametrize(
    ("older", "name", "message"),
    [
        ("tilted.dump", "a.xyz", "replace a LAMMPS dump with an XYZ file"),
        ("tilted.dump", "a.npz", "replace a LAMMPS dump"),
        ("data.atomic", "a.dump", "replace a file of atoms"),
        ("colloids.csv", "a.csv", "replace a table of positions"),
    ],
)
def test_an_output_never_replaces_a_file_of_another_kind(older, name, message, tmp_path, command):
    shutil.copyfile(INPUTS / older, tmp_path / name)
    code, _, messages = command("classify", PLAIN, "-o", tmp_path / name)
    assert code == 1
    assert message in messages
    assert (tmp_path / name).read_bytes() == (INPUTS / older).read_bytes()


def test_a_dump_replaces_another_unless_that_is_in_the_inputs_series(tmp_path, command):
    series = [shutil.copyfile(PLAIN, tmp_path / f"run.{number}.dump") for number in range(3)]
    assert "numbered series" in command("classify", "-o", *series)[2]
    assert series[0].read_bytes() == PLAIN.read_bytes()
    assert command("classify", PLAIN, "-o", series[0])[0] == 0
    assert b"StructureType" in series[0].read_bytes()


def test_a_page_replaces_only_a_page_and_the_demo_only_an_image(tmp_path, command):
    (tmp_path / "notes").write_text("Dear diary")
    for name in ("dump.1", "dump.html", "dump.png"):
        shutil.copyfile(PLAIN, tmp_path / name)
    for name in ("dump.1", "dump.html", "notes"):
        with pytest.raises(InputError, match=r"with an HTML page|is not an HTML page"):
            write_page(tmp_path / name, "<!DOCTYPE html>", [])
    assert "replace a LAMMPS dump with an image" in command("demo", "-o", tmp_path / "dump")[2]
    write_page(tmp_path / "page", "<!DOCTYPE html>older", [])
    (tmp_path / "page").chmod(0o640)
    write_page(tmp_path / "page", "<!DOCTYPE html>newer", [])
    assert (tmp_path / "page").read_text().endswith("newer")
    assert stat.S_IMODE((tmp_path / "page").stat().st_mode) == 0o640


def test_replacing_keeps_the_permissions_and_spares_a_read_only_file(tmp_path, command):
    path = tmp_path / "a.csv"
    path.write_text("older")
    path.chmod(0o444)
    assert "is read-only" in command("classify", PLAIN, "-o", path)[2]
    path.chmod(0o660)
    with contextlib.suppress(PermissionError):
        os.chown(path, 1234, 5678)
    os.utime(path, (0, 0))
    before = path.stat()
    assert command("classify", PLAIN, "-o", path)[0] == 0
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)
    assert after.st_mtime > 0
    assert len(pd.read_csv(path)) == 3


@pytest.mark.parametrize(
    ("names", "spacing", "symbols"),
    [
        ("CU ni Au", 2.5, "Cu Ni Au"),
        ("CA C O", 2.5, "Ca C O"),
        ("CA CA CA", 3.95, "Ca Ca Ca"),
        ("CA CA CA", 3.8, "X X X"),
        ("N CA C O", 1.5, "N X C O"),
        ("CB CD HG ZN", 1.5, "X X X Zn"),
        ("PB OW HW1", 2.5, "Pb X X"),
        ("A B C", 1, "X X X"),
    ],
)
def test_ase_reads_the_elements_and_no_name_becomes_a_wrong_one(names, spacing, symbols):
    names = names.split()
    snapshot = Snapshot(np.arange(len(names))[:, None] * [spacing, 0.0, 0.0], species=np.array(names, bytes))
    text = b"".join(format_xyz(0, snapshot, {})).decode()
    atoms = ase.io.read(io.StringIO(text), format="extxyz")
    assert atoms.get_chemical_symbols() == symbols.split()
    if "X" in symbols:
        assert atoms.arrays["type"].tolist() == atoms.arrays["name"].tolist() == names


@pytest.mark.parametrize(("name", "output"), [("a.pdb", "b.xyz"), ("a.gro", "b.xyz"), ("a.pdb", "b.dump")])
def test_elements_in_capitals_are_written_in_their_proper_case(name, output, tmp_path, frames_of):
    ase.build.bulk("Cu", cubic=True).repeat(3).write(tmp_path / name)
    (tmp_path / name).write_text((tmp_path / name).read_text().upper())
    frames_of(tmp_path / name, "-o", tmp_path / output)
    assert "CU" not in (tmp_path / output).read_text()
    assert ase.io.read(tmp_path / output).get_chemical_formula() == "Cu108"


@pytest.mark.parametrize("formatter", [DumpFormatter(), format_xyz], ids=["dump", "xyz"])
@pytest.mark.parametrize(
    ("cell", "pbc"),
    [
        (np.zeros((3, 3)), (False, False, False)),
        (np.diag([5.0, 5, 0]), (True, True, False)),
        (np.diag([5.0, 0, 0]), (True, False, False)),
        (np.array([[4.0, 3, 0], [-3, 4, 0], [0, 0, 30]]), (True, True, True)),
    ],
)
def test_a_two_dimensional_system_is_read_back_as_one(formatter, cell, pbc, tmp_path):
    positions = np.random.default_rng(0).uniform([0, 0, 7], [5, 5, 7.1], (30, 3))
    (tmp_path / "out").write_bytes(b"".join(formatter(0, Snapshot(positions, cell, pbc, dimensions=2), {})))
    found = open_source([tmp_path / "out"]).read(0)
    assert found.n_dimensions() == 2
    assert found.positions[:, :2] == pytest.approx(positions[:, :2])
    assert found.pbc[:2] == pbc[:2]
    assert found.cell[:2][list(pbc[:2])] == pytest.approx(cell[:2][list(pbc[:2])])
