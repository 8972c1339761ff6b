"""Compiling on first use and ahead of time. Only a few small kernels are compiled here."""

import contextlib
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import record_kernels
from ase.build import bulk
from numba import typeof

from rlsanalysis import RLS, classify, load, tessellate
from rlsanalysis.runtime import catalogue, compilation, compiler_processes, first_use, locks
from rlsanalysis.runtime.catalogue import Entry
from rlsanalysis.runtime.compile_notice import Progress
from rlsanalysis.runtime.sets import join_pairs

ADVICE = "Run python tests/record_kernels.py, and commit rlsanalysis/data/kernels.json."
SMALL = [
    ["runtime.sets:flatten", ["int32 1C"]],
    ["runtime.sets:number_sets", ["int32 1C"]],
    ["runtime.sets:number_sets", ["int64 1C"]],
]
STALE = [
    ["runtime.gone:flatten", ["int32 1C"]],
    ["runtime.sets:gone", ["int32 1C"]],
    ["runtime.sets:flatten", ["int32 1C", "int64"]],
    ["runtime.sets:flatten", [{"geometry.grid:Grid": ["int64"]}]],
    ["runtime.sets:flatten", ["float64"]],
]
# The start of a script without a main guard, which has a catalogue of its own and takes two cores for granted.
PREAMBLE = """
import pathlib, sys, time
from rlsanalysis.runtime import catalogue, compilation, first_use, sets
catalogue.FILE = pathlib.Path("kernels.json")
entries = catalogue.read().entries
compilation.available_cores = lambda: 2
compilation._KERNELS_PER_PROCESS = 1

def n_compiled_here():
    return sum(sum(kernel.stats.cache_misses.values()) for kernel in (sets.flatten, sets.number_sets))
"""


@pytest.fixture
def start_script(tmp_path):
    """Starts a script, with a catalogue of some entries and with a cache that is empty at first."""

    def start(code, entries=SMALL):
        plans = {"joining": list(range(len(entries)))}
        (tmp_path / "kernels.json").write_text(json.dumps({"entries": entries, "plans": plans}))
        (tmp_path / "script.py").write_text(PREAMBLE + code)
        settings = {"RLSANALYSIS_COMPILE_NOTICE": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        return subprocess.Popen(
            [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | settings, text=True, **pipes
        )

    return start


def finish(process):
    output, messages = process.communicate()
    assert process.returncode == 0, messages
    return output, messages


def test_the_catalogue_has_every_kernel_and_a_plan_for_every_command():
    entries, plans = catalogue.read()
    assert {entry.kernel for entry in entries if entry.fits_the_code()} == record_kernels.kernels_in_source(), ADVICE
    assert [name for name, _ in record_kernels.typical_runs() if not plans.get(name)] == [], ADVICE


def test_an_entry_keeps_the_types_of_the_arguments():
    frozen = np.zeros(3, np.float32)
    frozen.flags.writeable = False
    arrays = [frozen, np.zeros(2, [("x", np.float32), ("n", np.int64)]), np.zeros((3, 3)).T, np.zeros(4, bool)[::2]]
    types = tuple(typeof(value) for value in [*arrays, 1, True, np.float32(1), (1.0, 2.0), (1, frozen)])
    entry = Entry.of(join_pairs, types)
    assert (entry.dispatcher(), entry.argument_types()) == (join_pairs, types)


@pytest.mark.parametrize("content", ["", "[]", '{"entries": [], "plans": {"rls": [0]}}'])
def test_a_damaged_catalogue_is_an_empty_one(content, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "FILE", tmp_path / "kernels.json")
    catalogue.FILE.write_text(content)
    assert catalogue.read.__wrapped__() == ([], {})


def test_a_first_use_is_announced_and_helped_by_a_process_in_spite_of_stale_entries(start_script, tmp_path):
    script = """
print("started")
with first_use.running("joining", None, "the method"):
    entries[0].compile()
    (process,) = first_use._outermost_run().compilation._processes._processes
    process.wait()
    for entry in entries[1:3]:
        entry.dispatcher().compile(entry.argument_types())
print(n_compiled_here())
"""
    output, messages = finish(start_script(script, SMALL + STALE))
    assert output == "started\n1\n"
    assert "compiling the method for this machine" in messages.splitlines()[0]
    assert "the method is compiled" in messages.splitlines()[-1]
    assert [*tmp_path.rglob("*.tmp"), *tmp_path.rglob("*.lock")] == []


def test_the_notice_names_what_the_user_has_called(command, monkeypatch, tmp_path):
    titles = []
    monkeypatch.setattr(first_use, "running", lambda plan, n, title: contextlib.nullcontext(titles.append(title)))
    atoms = bulk("Cu")
    atoms.write(tmp_path / "cu.xyz")
    classify(atoms, denoise=True)
    tessellate(atoms)
    RLS(load(atoms)).run()
    command("classify", tmp_path / "cu.xyz")
    assert titles == ["classify with denoising", "tessellate", "RLS", "classify"]


@pytest.mark.skipif(sys.platform == "win32", reason="There are no locks.")
def test_two_runs_at_once_compile_each_kernel_once(start_script):
    script = """
print("ready", flush=True)
sys.stdin.readline()
for entry in entries:
    entry.dispatcher().compile(entry.argument_types())
print(n_compiled_here())
"""
    runs = []
    for _ in range(2):
        runs.append(start_script(script))
        assert runs[-1].stdout.readline() == "ready\n"
    for run in runs:
        print(file=run.stdin, flush=True)
    assert sum(int(finish(run)[0]) for run in runs) == len(SMALL)


@pytest.mark.skipif(sys.platform == "win32", reason="There are no locks.")
def test_a_lock_is_not_waited_for_for_ever_and_ends_with_its_process(tmp_path):
    path = tmp_path / "lock"
    code = (
        "import fcntl, sys; file = open(sys.argv[1], 'a'); fcntl.lockf(file, fcntl.LOCK_EX); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        with locks.holding(path, 0.1) as is_ours:
            assert not is_ours
        with locks.holding(path, 60, while_waiting=owner.kill) as is_ours:
            assert is_ours
    with locks.holding(tmp_path / "no folder" / "lock") as may_go_ahead:
        assert may_go_ahead


def test_compile_fills_the_cache_even_if_its_processes_die_and_loading_needs_no_compiler(start_script, tmp_path):
    script = """
import subprocess
from rlsanalysis.cli.main import main
from rlsanalysis.runtime import compiler_processes
compiler_processes._start_process = lambda: subprocess.Popen([sys.executable, "-c", ""], stdin=subprocess.PIPE)
print([main(["compile", *flags]) for flags in (["--check"], ["--threads", "2"])])
"""
    output, messages = finish(start_script(script, SMALL + STALE))
    assert output.endswith("[1, 0]\n")
    assert "runtime.sets:flatten does not compile as it is listed" in output
    assert "All 3 kernels are compiled" in output
    assert f"is in {tmp_path}" in output
    assert "4 of 4 kernels are not in the cache" in messages

    script = """
from rlsanalysis.cli.main import main
for entry in entries:
    entry.dispatcher().compile(entry.argument_types())
print(main(["compile", "--check"]), {"numba.np.arrayobj", "scipy.linalg"} & set(sys.modules))
"""
    output, messages = finish(start_script(script))
    assert output.endswith("0 set()\n")
    assert messages == ""


def test_compile_refuses_at_once_without_a_writable_folder(command, monkeypatch):
    monkeypatch.setattr(Entry, "file", lambda entry: None)
    monkeypatch.setattr(compilation, "cache_folder", lambda: None)
    code, output, messages = command("compile")
    assert (code, output) == (1, "")
    assert "NUMBA_CACHE_DIR" in messages


def test_a_process_ends_when_its_parent_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler_processes.numba.config, "CACHE_DIR", str(tmp_path))
    with compiler_processes._start_process() as process:
        process.stdin.write(json.dumps(catalogue.read().entries).encode() + b"\n")
        process.stdin.close()  # as the system does when the parent is killed
        assert process.wait(60) == 0
    assert len(list(tmp_path.rglob("*.nbc"))) < 2


@pytest.mark.parametrize("obstacle", [None, "one thread", "worker", "MPI", "read-only", "no interpreter"])
def test_processes_are_started_only_where_they_help(obstacle, tmp_path, monkeypatch):
    attempts = []

    def refuse():
        attempts.append("start")
        raise OSError("too many processes")

    monkeypatch.setattr(compiler_processes, "_start_process", refuse)
    monkeypatch.setattr(Entry, "file", lambda entry: None)
    monkeypatch.setattr(compilation, "available_cores", lambda: 2)
    monkeypatch.setattr(compilation, "_MOST_PROCESSES_ON_FIRST_USE", 1)
    monkeypatch.setattr(compilation.multiprocessing, "parent_process", lambda: 1 if obstacle == "worker" else None)
    monkeypatch.setattr(compilation, "cache_folder", lambda: None if obstacle == "read-only" else str(tmp_path))
    for name in compilation._JOB_SIZES:
        monkeypatch.setenv(name, "64" if obstacle == "MPI" else "1")
    if obstacle == "no interpreter":
        monkeypatch.setattr(sys, "executable", "/opt/viewer/bin/viewer")
    compiling = compilation.Compilation("report", "report", 1 if obstacle == "one thread" else None)
    with compiling.working_on(catalogue.read().plans["report"][0]):
        assert attempts == ([] if obstacle else ["start"])
    compiling.close(True)


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_is_a_bar_on_a_terminal_and_a_few_lines_in_a_log(on_terminal, monkeypatch):
    monkeypatch.setenv("RLSANALYSIS_COMPILE_NOTICE", "1")
    stream = io.StringIO()
    stream.isatty = lambda: on_terminal
    with contextlib.redirect_stderr(stream):
        progress = Progress()
        for n_done in range(41):
            progress.show(n_done, 40)
        progress.hide()
    text = stream.getvalue()
    assert "20 of 40" in text
    assert (text.count("\n"), text.endswith(" \r")) == ((0, True) if on_terminal else (3, False))


@pytest.mark.parametrize("stream", [None, object()])
def test_progress_needs_no_proper_stderr(stream, monkeypatch):
    monkeypatch.setenv("RLSANALYSIS_COMPILE_NOTICE", "1")
    with contextlib.redirect_stderr(stream):
        progress = Progress()
        progress.show(20, 40)
    assert not progress._on_terminal


def test_ctrl_c_during_the_first_imports_gives_no_traceback():
    script = """
import sys
before = set(sys.modules)
from rlsanalysis.__main__ import start
print(sorted(set(sys.modules) - before))

class Interrupting:
    def find_spec(self, *arguments):
        raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupting())
print(start())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("['rlsanalysis', 'rlsanalysis.__main__']\n130\n", "error: interrupted.\n")
