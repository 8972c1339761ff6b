"""A probe or a reader that fails leaves the file to the next."""

import pickle

import ase.io
import numpy as np
import pytest
from samples import CASES, INPUTS

from rlsanalysis import InputError, iter_frames, load
from rlsanalysis.io.errors import Unfamiliar
from rlsanalysis.io.formats.xyz.frames import XyzSource
from rlsanalysis.io.opening import detect

FOUR_FRAMES = CASES / "four_frames.xyz"


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_a_failed_probe_is_reported_only_if_nothing_fits(monkeypatch, tmp_path):
    monkeypatch.setattr(detect, "PROBES", (raising(InputError("nearly a table")), *detect.PROBES))
    assert detect.detect_format(INPUTS / "POSCAR") == "poscar"
    (tmp_path / "notes").write_text("Dear diary\n")
    with pytest.raises(InputError, match="notes: nearly a table"):
        load(tmp_path / "notes")


@pytest.mark.parametrize("step", ["_header", "_atoms"])
def test_an_unfamiliar_file_is_handed_to_a_library(step, monkeypatch):
    monkeypatch.setattr(XyzSource, step, raising(Unfamiliar("a strange dialect")))
    expected = [atoms.positions for atoms in ase.io.read(FOUR_FRAMES, ":")]
    assert np.array_equal([atoms.positions for atoms in iter_frames(FOUR_FRAMES)], expected)
    universe = pickle.loads(pickle.dumps(load(FOUR_FRAMES, frames=[3, 1])))
    assert universe.trajectory[1].positions == pytest.approx(expected[1], abs=1e-5)


@pytest.mark.parametrize("step", ["_header", "_atoms"])
def test_our_message_stands_if_the_library_fails_too(step, monkeypatch, tmp_path):
    monkeypatch.setattr(XyzSource, step, raising(Unfamiliar("a strange dialect")))
    (tmp_path / "a.xyz").write_text("2\n\nCu 0 0 0\nCu 1 one 1\n")
    with pytest.raises(InputError) as caught:
        load(tmp_path / "a.xyz")
    assert str(caught.value) == f"{tmp_path / 'a.xyz'}, frame 0: a strange dialect"


@pytest.mark.parametrize("step", ["_header", "_atoms"])
def test_damage_is_not_handed_over(step, monkeypatch):
    monkeypatch.setattr(XyzSource, step, raising(InputError("a damaged row")))
    with pytest.raises(InputError, match="a damaged row"):
        load(FOUR_FRAMES)


def test_a_suffix_that_two_formats_use(tmp_path):
    atoms = ase.io.read(FOUR_FRAMES)
    ase.io.write(tmp_path / "a.crd", atoms, format="lammps-data")
    assert len(next(iter_frames(tmp_path / "a.crd"))) == len(atoms)
    (tmp_path / "amber.crd").write_text("title\n    1\n   1.0000000   2.0000000   3.0000000\n")
    assert next(iter_frames(tmp_path / "amber.crd")).positions.tolist() == [[1, 2, 3]]


def test_a_bundle_trajectory(tmp_path):
    images = ase.io.read(FOUR_FRAMES, ":")
    ase.io.write(tmp_path / "run", images, format="bundletrajectory")
    source = detect.open_file(tmp_path / "run", detect.detect_format(tmp_path / "run"))
    assert len(source) == 4
    assert np.array_equal(source.read(2).positions, images[2].positions)
