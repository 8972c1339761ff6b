"""RLS as an MDAnalysis analysis."""

import os
import pickle
import signal
from pathlib import Path

import ase.build
import ase.io
import MDAnalysis
import numpy as np
import pytest
from distributed import Client, LocalCluster
from MDAnalysis.lib.distances import self_distance_array
from samples import INPUTS, MELT_FCC, lattice, nonzero, rotated, scaled, snapshot_path

from rlsanalysis import (
    RLS,
    Centrosymmetry,
    DistributedBackend,
    InputError,
    InputWarning,
    Voronoi,
    classify,
    iter_frames,
    load,
)
from rlsanalysis.runtime import cluster

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")


@pytest.fixture(scope="module")
def melt():
    return RLS(load(MELT_FCC)).run()


def assert_same(one, other):
    assert np.array_equal(one.results.labels, other.results.labels)
    assert one.to_dataframe().equals(other.to_dataframe())


@pytest.mark.parametrize(("path", "kind"), [(MELT_FCC, "fcc"), (snapshot_path("emb_melt_bcc"), "bcc")])
def test_the_model_metal_melts(path, kind):
    results = RLS(load(path)).run().results
    assert results.fractions[kind][0] >= 0.95
    assert sum(results.fractions[name][5] for name in ("fcc", "hcp", "bcc")) < 0.01


def test_an_unknown_backend_is_named():
    with pytest.raises(InputError, match=r"backend='mpi' is not known.*'multiprocessing'"):
        RLS(load(MELT_FCC)).run(backend="mpi")


def test_shear_agrees_with_the_paper():
    results = RLS(load(snapshot_path("emb_shear")), cutoff=1.40).run().results
    assert results.mean_coordination == pytest.approx(12.458, abs=0.15)
    assert results.coverage["crystal"] == pytest.approx(0.893, abs=0.025)


def test_results_match_classify_frame_by_frame(melt):
    images = ase.io.read(MELT_FCC, ":", format="lammps-dump-text")
    assert melt.results.labels.dtype == np.int8
    assert melt.results.cutoff == pytest.approx(classify(images[0]).cutoff, rel=1e-5)
    for row, atoms in enumerate(images):
        assert np.array_equal(melt.results.labels[row], classify(atoms, cutoff=melt.results.cutoff[0]).labels)
    per_frame = RLS(load(MELT_FCC), cutoff="per-frame").run()
    assert per_frame.results.cutoff == pytest.approx([classify(atoms).cutoff for atoms in images], rel=1e-4)


@pytest.mark.parametrize(
    ("choice", "frames"),
    [
        ({"start": 1, "stop": 6, "step": 2}, [1, 3, 5]),
        ({"frames": [4, 0]}, [4, 0]),
        ({"frames": range(2, 4)}, [2, 3]),
        ({"step": -3}, [6, 3, 0]),
    ],
)
def test_the_cutoff_comes_from_the_first_analysed_frame(choice, frames):
    universe = load(MELT_FCC)
    analysis = RLS(universe).run(**choice)
    assert analysis.to_dataframe().index.tolist() == frames
    universe.trajectory[frames[0]]
    assert set(analysis.results.cutoff) == {classify(universe).cutoff}


@pytest.mark.parametrize(
    "how",
    [{"n_parts": 3}, {"backend": "multiprocessing", "n_workers": 2, "n_parts": 3}, {"backend": "dask", "n_workers": 2}],
)
@pytest.mark.usefixtures("dask_processes")
def test_backends_agree(melt, how):
    analysis = RLS(load(MELT_FCC)).run(**how)
    assert_same(analysis, melt)
    assert analysis._n_threads * how.get("n_workers", 1) <= max(os.cpu_count(), 2)


def test_running_again_and_without_labels(melt, capsys):
    analysis = RLS(load(MELT_FCC), keep_labels=False, n_threads=1).run(start=3)
    analysis.run(verbose=True)
    assert "7/7" in capsys.readouterr().err
    assert analysis.results.labels is None
    assert analysis.to_dataframe().equals(melt.to_dataframe())


def test_selections_are_evaluated_in_every_frame(melt):
    universe = load(MELT_FCC)
    inside = np.array([ts.positions[:, 2] < 6.4 for ts in universe.trajectory])
    assert len(set(inside.sum(axis=1))) > 1
    for select in ("prop z < 6.4", universe.select_atoms("prop z < 6.4", updating=True)):
        for how in ({}, {"backend": "multiprocessing", "n_workers": 2}):
            results = RLS(universe, select=select).run(**how).results
            assert np.array_equal(results.selected, inside)
            assert np.array_equal(results.labels, melt.results.labels * inside)
            assert results.fractions["fcc"] == pytest.approx((results.labels == 1).sum(axis=1) / inside.sum(axis=1))


def test_a_group_has_only_its_own_atoms_as_neighbours():
    universe = load(MELT_FCC)
    updating = RLS(universe.select_atoms("prop z < 6.4", updating=True), cutoff=1.35).run(stop=3).results
    for ts in universe.trajectory[:3]:
        group = universe.select_atoms("prop z < 6.4")
        assert np.array_equal(updating.labels[ts.frame, group.ix], classify(group, cutoff=1.35).labels)
    assert 0.5 < updating.fractions["fcc"][0] < 0.9
    assert RLS(group[::-1]).run(stop=1).results.labels.shape == (1, len(group))


def test_atoms_with_a_changing_rotated_left_handed_cell(tmp_path):
    images = [scaled(rotated(lattice("bcc", 4, 0.07, seed), seed), -1 - 0.01 * seed) for seed in range(3)]
    images[2].pbc = True, False, True
    ase.io.write(tmp_path / "run.traj", images)
    for universe in (load(images), load(tmp_path / "run.traj"), load(ase.io.Trajectory(tmp_path / "run.traj"))):
        results = RLS(universe, cutoff=1.4).run(backend="multiprocessing", n_workers=2).results
        assert np.array_equal(results.labels, [classify(atoms, cutoff=1.4).labels for atoms in images])
        universe = pickle.loads(pickle.dumps(universe)).copy()
        ts = universe.trajectory[1]
        expected = images[1].get_all_distances(mic=True)[np.triu_indices(64, 1)]
        assert self_distance_array(ts.positions, ts.dimensions) == pytest.approx(expected, abs=1e-4)
        ours, theirs = (classify(given, cutoff=1.4).neighbors.vectors for given in (universe, images[1]))
        assert np.sort(ours, axis=0) == pytest.approx(np.sort(theirs, axis=0), abs=1e-4)


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize(
    ("name", "format", "counts"),
    [
        ("slab_shrink_wrapped.dump", "LAMMPSDUMP", {"fcc": 90, "other": 36}),
        ("tilted.dump", "LAMMPSDUMP", {"fcc": 108}),
        ("rotated_cell.xyz", "XYZ", {"bcc": 54}),
        ("slab.extxyz", "XYZ", {"fcc": 12, "other": 8}),
        ("particle.pdb", "PDB", {"ico": 1, "hcp": 30, "other": 116}),
    ],
)
def test_boundaries_are_recovered_for_a_universe_that_the_user_built(name, format, counts, in_memory):
    for universe in (MDAnalysis.Universe(INPUTS / name, format=format, topology_format=format), load(INPUTS / name)):
        if in_memory:
            universe.transfer_to_memory()
        assert nonzero(classify(universe).counts) == counts
        assert nonzero({key: value[-1] for key, value in RLS(universe).run().results.counts.items()}) == counts


def test_a_file_that_is_gone_gets_a_warning(tmp_path):
    path = tmp_path / "slab.lammpsdump"
    path.write_bytes((INPUTS / "slab_shrink_wrapped.dump").read_bytes())
    universe = MDAnalysis.Universe(path, in_memory=True)
    path.unlink()
    with pytest.warns(InputWarning, match="boundary flags"):
        RLS(universe)
    assert RLS(universe, pbc=(True, True, False)).run().results.counts["fcc"].tolist() == [90]


def test_a_changing_atom_count_says_what_to_use():
    path = INPUTS / "shrinking.dump"
    for build in (lambda: load(path), lambda: MDAnalysis.Universe(path, format="LAMMPSDUMP")):
        with pytest.raises(InputError, match=r"108 to 107 in frame 1.*iter_frames"):
            RLS(build())
    assert [classify(atoms).counts["fcc"] for atoms in iter_frames(path)] == [108, 95]


def test_mistakes_are_named():
    images = [lattice("fcc", 3) for _ in range(3)]
    images[2].positions[5] = np.nan
    with pytest.raises(InputError, match="Frame 2: Atom 5"):
        RLS(load(images)).run()
    with pytest.raises(TypeError, match="load"):
        RLS(images[0])
    with pytest.raises(InputError, match="no atoms"):
        RLS(load(images).atoms[:0])
    with pytest.raises(InputError, match="No frame"):
        RLS(load(images)).run(start=5)
    with pytest.raises(RuntimeError, match="run"):
        RLS(load(images)).to_dataframe()


class KillsItsWorkerOnce:
    """A transformation that ends the process which first reaches frame 4."""

    parallelizable = True

    def __init__(self, marker):
        self.marker, self.parent = marker, os.getpid()

    def __call__(self, ts):
        if ts.frame == 4 and os.getpid() != self.parent and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return ts


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "env": {"PYTHONPATH": str(Path(__file__).parent)},
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, **settings) as local, Client(local) as connection:
        yield connection


def test_a_cluster_gives_the_serial_result(client, melt, frames_of):
    assert_same(RLS(load(MELT_FCC)).run(backend=client, verbose=True), melt)
    assert_same(RLS(load(MELT_FCC)).run(backend=DistributedBackend(client)), melt)
    for arguments in ([MELT_FCC, "--select", "prop x < 5"], [INPUTS / "shrinking.dump"]):
        assert frames_of(*arguments, "--scheduler", client.scheduler.address) == frames_of(*arguments)


@pytest.mark.usefixtures("dask_processes")
def test_hints_and_warnings_come_back_from_a_cluster(client, command, tmp_path, caplog):
    flat = ase.build.fcc111("Cu", (3, 3, 1))
    iron = ase.build.bulk("Fe", cubic=True) * 3
    for backend in ({"backend": client}, {"backend": "dask", "n_workers": 2}):
        with pytest.warns(InputWarning, match="Every Voronoi cell"):
            Voronoi(load([flat] * 4)).run(**backend)
        caplog.clear()
        Centrosymmetry(load([iron] * 4)).run(**backend)
        assert caplog.text.count("8 or 14") == 1
    for name, atoms, expected in (("voronoi", flat, "Every Voronoi cell"), ("centrosymmetry", iron, "8 or 14")):
        ase.io.write(tmp_path / "in.xyz", [atoms] * 4)
        code, _, messages = command(name, tmp_path / "in.xyz", "--scheduler", client.scheduler.address)
        assert code == 0
        assert messages.count(expected) == 1


def test_a_worker_that_is_killed_loses_nothing(client, melt, tmp_path):
    universe = load(MELT_FCC)
    universe.trajectory.add_transformations(KillsItsWorkerOnce(tmp_path / "killed"))
    assert_same(RLS(universe).run(backend=client), melt)
    assert (tmp_path / "killed").exists()


def test_a_cluster_without_workers_does_not_hang(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local, Client(local) as empty:
        with pytest.raises(InputError, match="no worker"):
            RLS(load(MELT_FCC)).run(backend=empty)
