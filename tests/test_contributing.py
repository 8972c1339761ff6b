"""The method that docs/contributing.md adds works as a function, as a class and as a command."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.neighborlist import neighbor_list
from samples import lattice

import rlsanalysis

GUIDE = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text()
STEPS = dict(re.findall(r"^```python\n# (rlsanalysis/\S+)\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL))
CUTOFF = 1.2

USE = f"""
import json, sys
import ase.io
from rlsanalysis import BondLength, bond_length, load
from rlsanalysis.cli.main import main

by_function = bond_length(ase.io.read("crystal.xyz"), cutoff={CUTOFF})
by_class = BondLength(load("crystal.xyz"), cutoff={CUTOFF}).run().results.bond_length[0]
print(json.dumps([by_function.tolist(), by_class.tolist(), bond_length.__doc__]))
sys.exit(main(["bond-length", "crystal.xyz", "--cutoff", "{CUTOFF}", "--json", "-o", "out.xyz"]))
"""


def follow_the_guide(folder):
    """Copy the package, with its cache of kernels, and make each change that the guide shows."""
    short_lived = shutil.ignore_patterns("*.tmp", "*.lock")  # another process may be compiling
    shutil.copytree(Path(rlsanalysis.__file__).parent, folder / "rlsanalysis", ignore=short_lived)
    for name, code in STEPS.items():
        path = folder / name
        text = path.read_text() if path.exists() else ""
        if "COMMANDS = {\n" in text:
            path.write_text(text.replace("COMMANDS = {\n", "COMMANDS = {\n" + code))
        else:
            path.write_text(text + code)


def test_a_new_method_takes_a_kernel_and_three_files(tmp_path):
    assert len(STEPS) == 1 + 3
    follow_the_guide(tmp_path)
    atoms = lattice("fcc", 4, noise=0.05)
    atoms.write(tmp_path / "crystal.xyz")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    (by_function, by_class, docstring), by_command = map(json.loads, run.stdout.splitlines())

    centres, lengths = neighbor_list("id", atoms, CUTOFF)
    expected = np.bincount(centres, lengths) / np.bincount(centres)
    assert by_function == pytest.approx(expected, abs=1e-5)
    assert by_class == pytest.approx(expected, abs=1e-5)
    assert by_command["mean"] == pytest.approx(expected.mean(), abs=1e-5)
    assert ase.io.read(tmp_path / "out.xyz").arrays["bond_length"] == pytest.approx(expected, abs=1e-4)
    assert "The longest bond." in docstring
