"""The hint at better options: who gets it, in which words, and what it costs."""

import functools
import logging
import subprocess
import sys

import ase.io
import numpy as np
import pytest
from ase.build import bcc111, fcc110, fcc111
from ase.cluster import Icosahedron
from distributed import Client, LocalCluster
from samples import CASES, MELT_FCC, snapshot, snapshot_path

from rlsanalysis import RLS, Grains, RLSCalculator, classify, grains, load, planar_faults
from rlsanalysis.analysis.advice import trials
from rlsanalysis.analysis.advice.adviser import python_adviser
from rlsanalysis.methods import labelling

HOT = "al_crystal_1.0"


@pytest.fixture(autouse=True)
def as_in_a_new_process():
    python_adviser.cache_clear()


@pytest.fixture
def calls_of(monkeypatch):
    """Gives a list that grows with each call of a module's function."""

    def watch(module, name):
        calls = []
        original = getattr(module, name)

        @functools.wraps(original)
        def counted(*arguments, **options):
            calls.append(arguments)
            return original(*arguments, **options)

        monkeypatch.setattr(module, name, counted)
        return calls

    return watch


def hints(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "rlsanalysis"]


@pytest.mark.parametrize(
    "analyse",
    [
        classify,
        grains,
        planar_faults,
        lambda atoms: RLS(load([atoms] * 3)).run(),
        lambda atoms: Grains(load([atoms] * 3)).run(),
        lambda atoms: RLS(load([atoms] * 4)).run(backend="multiprocessing", n_workers=2),
        lambda atoms: RLSCalculator().get_property("structure", atoms),
        lambda atoms: RLSCalculator().observer(atoms)(),
    ],
)
def test_python_gets_the_hint_once(analyse, caplog):
    atoms = snapshot(HOT)
    analyse(atoms)
    analyse(atoms)
    classify(atoms)
    (hint,) = hints(caplog)
    assert "In a trial, denoise=True recognised" in hint
    assert "--" not in hint


@pytest.mark.parametrize("name", ["classify", "grains", "planar-faults", "report"])
def test_commands_get_the_hint_once(name, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, messages = command(name, MELT_FCC, "--frames", "3,4")
    assert (code, messages.count("hint:")) == (0, 1)
    assert "of frame 3 is 'other'. In a trial, --denoise recognised" in messages


def test_the_hint_comes_back_from_a_cluster(command, caplog):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster, Client(cluster) as client:
        for _ in range(2):
            RLS(load(MELT_FCC)).run(backend=client)
        (hint,) = hints(caplog)
        assert "denoise=True" in hint
        _, _, messages = command("classify", MELT_FCC, "--scheduler", client.scheduler.address)
    assert messages.count("hint:") == messages.count("--denoise") == 1


def test_a_chosen_cutoff_is_named_too(caplog):
    RLS(load(snapshot_path(HOT)), cutoff=3.6).run()
    assert "denoise=True, cutoff='adaptive' recognised" in caplog.text


@pytest.mark.parametrize(
    ("analyse", "words"),
    [
        (classify, "passing only atoms[atoms.symbols == 'Ni'] recognised 100%"),
        (lambda atoms: RLS(load(atoms)).run(), "passing only atoms.select_atoms('type Ni') recognised 100%"),
        (
            lambda atoms: classify(atoms.positions, cell=atoms.cell[:], pbc=True, types=atoms.get_chemical_symbols()),
            "passing only the atoms that are of type Ni recognised 100%",
        ),
    ],
)
def test_the_host_is_named_as_the_input_would_select_it(analyse, words, caplog):
    analyse(ase.io.read(CASES / "ni_64H_300K.xyz"))
    assert words in caplog.text


def test_a_large_frame_is_tried_in_part(calls_of, caplog):
    atoms = snapshot(HOT)
    while len(atoms) < 50_000:
        atoms *= np.where(np.arange(3) == np.argmin(atoms.cell.lengths()), 2, 1)
    denoisings = calls_of(labelling, "denoised")
    classify(atoms)
    assert "denoise=True recognised" in caplog.text
    assert max(frame.n_atoms for frame, _ in denoisings) < 20_000


def alloyed(atoms):
    atoms.numbers[np.random.default_rng(0).random(len(atoms)) < 0.5] = 28
    return atoms


FINE = {
    "liquid": lambda: snapshot("al_liquid_0.75"),
    "liquid alloy": lambda: alloyed(snapshot("fe_liquid_1.0")),
    "monolayer": lambda: fcc111("Cu", (5, 5, 1), vacuum=8),
    "bilayer": lambda: fcc111("Cu", (5, 5, 2), vacuum=8),
    "thin slab": lambda: fcc111("Cu", (4, 4, 3), vacuum=8),
    "alloy slab": lambda: alloyed(fcc111("Cu", (4, 4, 3), vacuum=8)),
    "open fcc surface": lambda: fcc110("Cu", (4, 4, 5), vacuum=8),
    "open bcc surface": lambda: bcc111("Fe", (4, 4, 9), vacuum=8),
    "cluster": lambda: Icosahedron("Au", 3),
    "warm crystal": lambda: snapshot("al_crystal_0.3"),
}


@pytest.mark.parametrize("name", FINE)
def test_a_fine_result_gets_no_hint_and_is_never_denoised(name, calls_of, caplog):
    caplog.set_level(logging.DEBUG, "rlsanalysis")  # which would show a failed trial
    denoisings = calls_of(labelling, "denoised")
    classify(FINE[name]())
    assert not denoisings
    assert not hints(caplog)


def test_a_long_loop_pays_for_a_few_looks(calls_of, caplog):
    looks = calls_of(trials, "advice_for")
    labellings = calls_of(labelling, "find_labels")
    slab = FINE["thin slab"]()
    for _ in range(1000):
        classify(slab, cutoff=3.0)
    assert 1 <= len(looks) <= 4
    assert len(labellings) == 1000


def test_a_long_liquid_does_not_put_off_the_hint_for_a_crystal(caplog):
    liquid = snapshot("al_liquid_1.0")
    for _ in range(10):
        classify(liquid)
    classify(snapshot(HOT))
    assert len(hints(caplog)) == 1


def test_a_silenced_logger_saves_the_trials_and_the_labels_are_the_same(calls_of, caplog):
    looks = calls_of(trials, "advice_for")
    atoms = snapshot(HOT)
    with caplog.at_level(logging.ERROR, "rlsanalysis"):
        unadvised = classify(atoms)
    assert not looks
    advised = classify(atoms)
    assert len(looks) == 1
    assert np.array_equal(advised.labels, unadvised.labels)


@pytest.mark.parametrize("failure", [MemoryError, RuntimeError])
def test_a_failed_trial_does_not_reach_the_user(failure, monkeypatch, caplog):
    failed = []

    def fail(*_):
        failed.append(True)
        raise failure

    monkeypatch.setattr(labelling, "denoised", fail)
    assert classify(snapshot(HOT)).counts["fcc"] > 0
    assert failed
    assert not hints(caplog)


def test_the_hint_is_shown_and_is_no_error_where_warnings_are():
    code = f"import rlsanalysis as r; r.classify(next(iter(r.iter_frames(r.sample({HOT!r})))))"
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("denoise=True") == 1
