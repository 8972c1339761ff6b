"""The private interfaces of MDAnalysis and ASE: that each is still there, and what happens without it."""

import gc
import inspect
import sys
from types import SimpleNamespace

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from MDAnalysis.analysis.base import AnalysisBase
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.coordinates.H5MD import H5MDReader
from MDAnalysis.coordinates.memory import MemoryReader

from rlsanalysis import InputError, iter_frames, load
from rlsanalysis.io.adapters import ase_internals
from rlsanalysis.io.adapters import mdanalysis_internals as internals
from rlsanalysis.io.opening import inputs

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis", "ignore::DeprecationWarning")

IMAGES = [bulk("Cu", a=3.6 + 0.1 * step, cubic=True) * 2 for step in range(4)]


def changed(what):
    """The message of a test that an upgrade has broken."""
    return f"{what} has changed with an upgrade. Adapt rlsanalysis/io/adapters/."


def reader_of(path):
    load(IMAGES).atoms.write(path, frames="all")
    return internals.new_reader(get_reader_for(str(path)), path)


class Counting(internals.WrapsEachPart, AnalysisBase):
    """Counts the parts of its run."""

    n_parts = 0

    def _single_frame(self):
        pass

    def _around_part(self, compute):
        self.n_parts += 1
        return compute()


@pytest.mark.parametrize("registry", ["_READERS", "_PARSERS"])
def test_the_registries_of_formats(registry):
    assert "PDB" in getattr(MDAnalysis, registry, ()), changed(f"MDAnalysis.{registry}")


@pytest.mark.parametrize("without_registries", [False, True])
def test_which_formats_are_read(without_registries, monkeypatch):
    if without_registries:
        monkeypatch.delattr(MDAnalysis, "_READERS")
        monkeypatch.delattr(MDAnalysis, "_PARSERS")
    formats = ["PDB", "XTC", "PSF", "ARC", "DIARY", ""]
    assert list(filter(internals.reads_coordinates, formats)) == ["PDB", "XTC", "ARC"]
    assert list(filter(internals.reads_topology, formats)) == ["PDB", "PSF", "ARC"]


def test_the_topology_of_a_universe():
    universe = load(IMAGES)
    assert hasattr(universe, "_topology"), changed("MDAnalysis's Universe._topology")
    topology = internals.topology_of(universe)
    assert topology.n_atoms == 32
    assert internals.topology_of(SimpleNamespace(renamed=topology)) is topology
    with pytest.raises(InputError, match=r"no longer has SimpleNamespace\._topology"):
        internals.topology_of(SimpleNamespace())


def test_a_reader_that_failed_is_collected_quietly(tmp_path, monkeypatch):
    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    (tmp_path / "a.dcd").write_bytes(b"no trajectory")
    with pytest.raises(OSError, match="DCD"):
        internals.new_reader(get_reader_for("a.dcd"), tmp_path / "a.dcd")
    gc.collect()
    assert not complaints, changed("MDAnalysis's ReaderBase.__del__ or its _auxs")


def test_the_header_of_a_dcd_file(tmp_path):
    reader = reader_of(tmp_path / "a.dcd")
    assert hasattr(reader, "_file"), changed("MDAnalysis's DCDReader._file")
    header = internals.dcd_header(reader)
    assert {"istart", "nsavc", "remarks"} <= set(header), changed("MDAnalysis's DCDFile.header")
    assert internals.dcd_header(SimpleNamespace(filename=reader.filename)) == header


@pytest.mark.parametrize(
    ("name", "end_of_frames", "attributes"),
    [
        ("a.dcd", internals.end_of_dcd_frames, "DCDReader._file, or its _header_size, _firstframesize or _framesize,"),
        ("a.xtc", internals.end_of_xdr_frames, "XTCReader._xdr._bytes_tell"),
        ("a.trr", internals.end_of_xdr_frames, "TRRReader._xdr._bytes_tell"),
    ],
)
def test_where_the_whole_frames_end(name, end_of_frames, attributes, tmp_path):
    path = tmp_path / name
    assert end_of_frames(reader_of(path)) == path.stat().st_size, changed(f"MDAnalysis's {attributes}")
    assert end_of_frames(["a reader without the attributes"]) is None


def test_a_trajectory_is_read_although_its_end_cannot_be_told(tmp_path, monkeypatch):
    reader_of(tmp_path / "a.dcd")
    monkeypatch.setattr(internals, "end_of_dcd_frames", lambda reader: None)
    assert len(list(iter_frames(tmp_path / "a.dcd"))) == len(IMAGES)


def test_the_box_of_an_h5md_file():
    assert "self._particle_group = " in inspect.getsource(H5MDReader), changed(
        "MDAnalysis's H5MDReader._particle_group"
    )
    with pytest.raises(InputError, match=r"MDAnalysis \S+ no longer has .*_particle_group"):
        internals.h5md_box(SimpleNamespace())


def test_the_reader_in_memory_reads_every_frame_through_one_hook():
    steps = []

    class Watching(MemoryReader):
        def _read_next_timestep(self, ts=None):
            ts = super()._read_next_timestep(ts)
            steps.append(ts.frame)
            return ts

    Watching(np.zeros((4, 2, 3)))[2]
    assert steps[-1:] == [2], changed("MDAnalysis's MemoryReader._read_frame, on which StoredReader relies,")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((None, None, None, None), [0, 1, 2, 3]),
        ((1, None, 2, None), [1, 3]),
        ((None, None, -2, None), [3, 1]),
        ((2, 2, None, None), []),
        ((None, None, None, [3, 0]), [3, 0]),
        ((None, None, None, [False, True, True, False]), [1, 2]),
    ],
)
def test_the_frames_of_a_run(arguments, expected):
    trajectory = load(IMAGES).trajectory
    message = changed("MDAnalysis's AnalysisBase._setup_computation_groups")
    assert hasattr(AnalysisBase, "_setup_computation_groups"), message
    assert internals.frames_of_run(Counting(trajectory), *arguments).tolist() == expected, message
    assert internals.frames_of_run(SimpleNamespace(_trajectory=trajectory), *arguments).tolist() == expected


def test_each_part_of_a_run_is_wrapped():
    analysis = Counting(load(IMAGES).trajectory).run(n_parts=2)
    assert analysis.n_parts == 2, changed("MDAnalysis's AnalysisBase._compute")


@pytest.fixture
def trajectory(tmp_path):
    ase.io.write(tmp_path / "a.traj", IMAGES)
    with ase.io.Trajectory(tmp_path / "a.traj") as opened:
        yield opened


def test_atoms_are_counted_without_being_read(trajectory, monkeypatch):
    def refuse(*_):
        pytest.fail(changed("ASE's TrajectoryReader.backend or its proxy"))

    monkeypatch.setattr(type(trajectory), "__getitem__", refuse)
    assert ase_internals.n_atoms_in_frame(trajectory, 1) == 32
    assert ase_internals.n_atoms_in_frame(IMAGES, 1) == 32


def test_the_file_behind_a_trajectory(trajectory, tmp_path):
    whole = ase_internals.file_behind(trajectory)
    assert whole, changed("ASE's TrajectoryReader.backend or .filename")
    assert (str(whole[0]), whole[1]) == (str(tmp_path / "a.traj"), None)
    sliced = ase_internals.file_behind(trajectory[1::2])
    assert sliced, changed("ASE's SlicedTrajectory.map or .trajectory")
    assert (sliced[0], list(sliced[1])) == (whole[0], [1, 3])


def test_a_trajectory_that_is_not_recognised_is_iterated_over(trajectory, monkeypatch):
    monkeypatch.setattr(inputs, "file_behind", lambda given: None)
    found = [atoms.positions for atoms in iter_frames(trajectory[1::2])]
    assert np.array_equal(found, [atoms.positions for atoms in IMAGES[1::2]])
