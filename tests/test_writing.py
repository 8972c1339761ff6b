"""Outputs, and what happens to them when a run goes wrong."""

import os
import signal
import subprocess
import sys
import zipfile

import ase.io
import numpy as np
import pandas as pd
import pytest
from samples import DATA, INPUTS, MELT_FCC

from rlsanalysis import RLS, InputError, InputWarning, classify, iter_frames, load, load_results
from rlsanalysis.io.writers.numbers import formatted_rows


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
