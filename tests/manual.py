"""Find and run the examples on the manual's pages. docs/make_figures.py uses this too."""

import contextlib
import gzip
import io
import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import ase.io
from ase.build import fcc111
from MDAnalysis import Universe, Writer

from rlsanalysis import iter_frames, sample
from rlsanalysis.cli.main import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [
    ROOT / "README.md",
    *sorted(DOCS.glob("*.md")),
    *sorted(DOCS.glob("howto/*.md")),
    *sorted(DOCS.glob("methods/*.md")),
]

# A block of code, and the block of text directly below it, which is what the code prints.
_EXAMPLE = re.compile(r"^```(python|sh|bash)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


class Example(NamedTuple):
    language: str
    code: str
    printed: str
    """What the page says that it prints, or nothing."""


def examples_on(page):
    return [Example(*groups) for groups in _EXAMPLE.findall(page.read_text())]


def commands_in(example):
    """The arguments of each call of rlsanalysis in a block of shell commands, except for the two kinds below."""
    lines = example.code.replace("\\\n", "").splitlines()
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rlsanalysis ")]
    # These need a cluster, or take minutes. .ci/examples runs them.
    return [arguments for arguments in calls if not {"--scheduler", "compile"} & set(arguments)]


def make_inputs(folder):
    """Fill a folder with docs/data, and with small files that stand in for the reader's own."""
    shutil.copytree(DOCS / "data", folder, dirs_exist_ok=True)
    faulted = gzip.decompress(sample("al_faults_0.9").read_bytes())
    for name in ("run.dump", "dump.0"):
        (folder / name).write_bytes(faulted)
    ase.io.write(folder / "monolayer.xyz", fcc111("Cu", (6, 6, 1)), write_info=False)

    (oxygens,) = iter_frames(sample("al_crystal_1.0"))
    ice = Universe.empty(len(oxygens), trajectory=True)
    for attribute, values in {"names": ["OW"] * len(oxygens), "resnames": ["SOL"], "resids": [1]}.items():
        ice.add_TopologyAttr(attribute, values)
    ice.atoms.positions = oxygens.positions
    ice.dimensions = oxygens.cell.cellpar()
    for name in ("conf.gro", "run.xtc"):
        with Writer(str(folder / name), len(oxygens)) as writer:
            writer.write(ice.atoms)


def run(page):
    """Run a page's examples in order, in the current folder. Yields each with what it printed."""
    names = {"__name__": "__main__"}
    for example in examples_on(page):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if example.language == "python":
                exec(example.code, names)
            else:
                for arguments in commands_in(example):
                    assert main(arguments) == 0, f"rlsanalysis {shlex.join(arguments)} failed"
        yield example, output.getvalue()
