"""The viewer's page, its limits, its command and its place in the report. No browser is needed for these."""

import base64
import json
import re
import sys

import numpy as np
import pytest
from ase.build import bulk
from samples import stack

from rlsanalysis import RLS, InputError, classify, load, sample, view, viewer
from rlsanalysis.cli import report_pictures

pytest.importorskip("k3d")

FAULTS = sample("al_faults_0.9")


def data_in(page):
    """What the page hands to its script."""
    return json.loads(re.search(r"^startViewer\(K3DInstance, (.*)\);$", page, re.MULTILINE)[1])


def n_atoms_in(page):
    return [len(base64.b64decode(frame["groups"])) for frame in data_in(page)["frames"]]


@pytest.fixture(scope="module")
def six_frames():
    return RLS(load([bulk("Cu") * 3] * 6)).run()


def test_choosing_frames(six_frames):
    def captions(frames):
        return [frame["caption"] for frame in data_in(view(six_frames, frames=frames).html)["frames"]]

    assert captions(slice(None, None, 4)) == ["frame 0", "frame 4"]
    assert captions([2, -1]) == ["frame 2", "frame 5"]
    assert captions(0) == ["frame 0"]
    with pytest.raises(InputError, match="chooses none"):
        captions([])


def test_all_frames_share_one_colour_bar(six_frames):
    values = np.arange(6.0)[:, None] * np.ones(six_frames.results.labels.shape)
    data = data_in(view(six_frames, color=values, frames=[1, 2, 5]).html)
    assert data["limits"] == ["1", "5"]
    assert [set(base64.b64decode(frame["colors"])) for frame in data["frames"]] == [{0}, {63}, {254}]


def test_half_a_million_atoms_are_shown_and_too_many_are_refused():
    assert n_atoms_in(view(bulk("Cu", cubic=True) * 50).html) == [500_000]
    with pytest.raises(InputError, match=r"1,000,188 atoms .* at most 1,000,000\. Hide the bulk"):
        view(bulk("Cu", cubic=True) * 63)


def test_hidden_atoms_do_not_count(monkeypatch):
    found = classify(stack("ABCABCBACBA"))
    assert n_atoms_in(view(found, hide="fcc").html) == [396]
    monkeypatch.setattr(viewer, "MOST_WITH_HIDDEN", 200)
    monkeypatch.setattr(viewer, "MOST_VISIBLE", 200)
    page = view(found, hide="fcc").html
    assert n_atoms_in(page) == [396 - found.counts["fcc"]]
    assert [group["name"] for group in data_in(page)["groups"] if group["isLeftOut"]] == ["fcc"]


def test_a_long_trajectory_gets_a_hint_or_a_step_that_fits(six_frames, monkeypatch, caplog):
    monkeypatch.setattr(viewer, "MOST_STORED", 2.5 * six_frames.results.n_atoms[0])
    monkeypatch.setattr(viewer, "_LARGE_PAGE", 1000)
    with pytest.raises(InputError, match=r"first 3 of 6 frames .* frames=slice\(None, None, 3\)"):
        view(six_frames)
    assert len(n_atoms_in(view(six_frames, frames=slice(None, None, 3)).html)) == 2
    assert "MB" in caplog.text


def test_saving_does_not_replace_a_trajectory(tmp_path):
    path = tmp_path / "run.dump.gz"
    path.write_bytes(b"precious")
    with pytest.raises(InputError):
        view(bulk("Cu")).save(path)
    assert path.read_bytes() == b"precious"


def test_the_command(command, tmp_path):
    path = tmp_path / "view.html"
    code, output, _ = command("view", FAULTS, "--denoise", "--hide", "fcc,other", "-o", path)
    assert code == 0
    assert "MB" in output
    assert {group["name"]: group["isHidden"] for group in data_in(path.read_text())["groups"]} == {
        "fcc": True,
        "hcp": False,
    }
    assert command("view", FAULTS, "--denoise", "--color", "grain", "--cut", "-z", "-o", path)[0] == 0
    assert data_in(path.read_text())["title"] == "grain"
    code, _, messages = command("view", FAULTS, "--hide", "fc", "-o", path)
    assert code == 1
    assert "cannot be hidden" in messages


def test_without_the_extra(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "k3d", None)
    with pytest.raises(ImportError, match=re.escape('pip install "k3d==3.*"')):
        view(bulk("Cu"))
    code, _, messages = command("view", FAULTS, "-o", tmp_path / "view.html")
    assert code == 1
    assert 'pip install "k3d==3.*"' in messages
    assert command("report", FAULTS, "-o", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "The atoms, coloured by structure." in page
    assert "k3d==3.*" in page
    assert "<iframe" not in page


def test_an_old_k3d_counts_as_missing(monkeypatch):
    monkeypatch.setattr("k3d.__version__", "2.16.1")
    with pytest.raises(ImportError, match=r"not 2\.16\.1\. Run pip install"):
        view(bulk("Cu"))


def test_the_report_of_a_frame_that_is_too_large(command, tmp_path, monkeypatch):
    monkeypatch.setattr(viewer, "MOST_VISIBLE", 10)
    monkeypatch.setattr(report_pictures, "_MOST_DRAWN", 10)
    assert command("report", FAULTS, "-o", tmp_path / "report.html")[0] == 0
    assert "too large for the viewer" in (tmp_path / "report.html").read_text()


def test_a_column_of_a_file_follows_its_atoms(command, tmp_path):
    header = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n" + "0 3\n" * 3
    frame = header + "ITEM: ATOMS id type x y z c_pe\n2 1 1.5 1.5 1.5 {}\n1 1 0 0 0 -4.0\n"
    dump = tmp_path / "run.dump"
    dump.write_text(frame.format(0, -3.5) + frame.format(10, -2.0))
    assert command("view", dump, "--color", "c_pe", "-o", tmp_path / "view.html")[0] == 0
    in_python = view(RLS(load(dump, keep_columns=True)).run(), color="c_pe")
    for data in map(data_in, [(tmp_path / "view.html").read_text(), in_python.html]):
        assert data["limits"] == ["-4", "-2"]
        assert [list(base64.b64decode(frame["colors"])) for frame in data["frames"]] == [[0, 63], [0, 254]]
