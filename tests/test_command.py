"""The command line's manners, and the package as a whole."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from samples import CASES, INPUTS

import rlsanalysis


def test_table_and_json(command, frames_of):
    code, output, _ = command("classify", INPUTS / "slab.extxyz")
    caption, header, row = output.splitlines()
    assert code == 0
    assert caption.endswith("1 frame, periodic along a, b")
    assert dict(zip(header.split(), row.split(), strict=True))["fcc"] == "60.00%"
    assert {"frame", "n_atoms", "cutoff", "counts", "fractions", "coverage"} <= frames_of(INPUTS / "slab.extxyz")[
        0
    ].keys()


def test_demo(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, output, _ = command("demo")
    assert code == 0
    assert "100.00%" in output
    assert (tmp_path / "rlsanalysis-demo.png").read_bytes().startswith(b"\x89PNG")


def test_progress_goes_to_standard_error(command):
    _, output, messages = command("classify", INPUTS / "plain.lammpstrj", "--progress", "--json")
    assert "/3" in messages
    assert len(output.splitlines()) == 3


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("missing.dump", 1, "no such file"),
        (".", 1, "folder"),
        ("POSCAR --cutoff -1", 1, "cutoff=-1"),
        ("POSCAR --structures fcx", 1, "fcx"),
        ("POSCAR --format nonsense", 1, "nonsense"),
        ("POSCAR --frames 3", 1, "1 frames"),
        ("POSCAR --select typo", 1, "typo"),
        ("POSCAR --cell 1,2", 1, "cell="),
        ("POSCAR -o out.docx", 1, "suffix"),
        ("POSCAR -o nowhere/out.csv", 1, "does not exist"),
        ("particle.xyz --pbc xyz", 1, "no cell"),
        ("POSCAR --pbc maybe", 2, "TTF"),
        ("POSCAR --frames a:b", 2, "::10"),
        ("POSCAR --colour", 2, "--colour"),
    ],
)
def test_errors(arguments, code, message, command, monkeypatch):
    monkeypatch.chdir(INPUTS)
    exit_code, output, messages = command("classify", *arguments.split())
    assert (exit_code, output) == (code, "")
    assert message in messages
    assert "TRACEBACK" not in messages


def python(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env={**os.environ, **environment}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_every_public_name_resolves():
    assert all(hasattr(rlsanalysis, name) for name in rlsanalysis.__all__)


def test_the_cache_is_used_noticed_when_stale_and_not_needed(tmp_path):
    package = tmp_path / "rlsanalysis"
    shutil.copytree(Path(rlsanalysis.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "inner.py").write_text("VALUE = 1\n")
    (package / "outer.py").write_text(
        "from rlsanalysis.inner import VALUE\nfrom rlsanalysis.runtime.jit import kernel\n"
        "@kernel\ndef f(): return VALUE\n"
    )

    def run(**environment):
        code = "from rlsanalysis.outer import f; print(f())"
        environment.update(RLSANALYSIS_COMPILE_NOTICE="1", NUMBA_CACHE_LOCATOR_CLASSES="")
        output, messages = python(code, tmp_path, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1", **environment)
        return output, "compiling" in messages

    assert run() == ("1", True)
    assert run() == ("1", False)
    (package / "inner.py").write_text("VALUE = 2\n")
    assert run() == ("2", True)
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()  # a file in place of a folder is not writable, even for root
    assert run(HOME=str(package / "inner.py"), XDG_CACHE_HOME=str(package / "inner.py")) == ("2", True)


def test_a_report_does_not_replace_a_trajectory(command, tmp_path):
    content = (CASES / "hex2d.dump").read_bytes()
    for name in ("dump.1", "dump.2"):
        (tmp_path / name).write_bytes(content)
    code, _, messages = command("report", "-o", tmp_path / "dump.1", tmp_path / "dump.2")
    assert code == 1
    assert "HTML page" in messages
    assert (tmp_path / "dump.1").read_bytes() == content
