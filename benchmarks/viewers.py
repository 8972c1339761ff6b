"""Check that OVITO opens every kind of output with the right atoms, and reads LAMMPS's dumps as this package does.

python benchmarks/viewers.py
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from ovito.io import import_file

from rlsanalysis import iter_frames, sample
from rlsanalysis.cli.commands import commands
from rlsanalysis.cli.main import main as run_command

DATA = Path(__file__).resolve().parents[1] / "tests" / "data"
SUFFIXES = [kind + packing for kind in (".dump", ".lammpstrj", ".xyz", ".extxyz") for packing in ("", ".gz", ".zst")]
# These write no atoms, or only the columns of the commands that are checked.
OTHER_COMMANDS = {"demo", "identify", "report", "run", "short-range-order", "structures", "view"}
# Tilted and general boxes, no cell, a changing number of atoms, names, and two dimensions.
OTHER_INPUTS = [
    "dumps/tilted.dump",
    "dumps/general.dump",
    "inputs/colloids.csv",
    "inputs/shrinking.dump",
    "inputs/particle.pdb",
    "inputs/slab.extxyz",
    "cases/2d_no_z.dump",
    "cases/2d_triangular.gsd",
]
LAMMPS_DUMPS = ["tilted.yaml", "tilted_custom.bin", "tilted_atom.bin", "whole_chunks.bin"]


def difference(path: Path, expected_path: Path, colored: bool = False) -> str | None:
    """How OVITO's frames of one file differ from this package's frames of another, if they do."""
    expected = list(iter_frames(expected_path))
    try:
        frames = list(import_file(str(path), sort_particles=True).frames)
    except RuntimeError as error:
        return str(error).strip().splitlines()[0]
    if len(frames) != len(expected):
        return f"{len(frames)} frames, not {len(expected)}"
    for data, atoms in zip(frames, expected, strict=True):
        if data.particles.count != len(atoms) or not np.allclose(data.particles.positions, atoms.positions, atol=1e-4):
            return "other positions"
        if atoms.pbc.any() and not np.allclose(data.cell[:, :3].T[atoms.pbc], atoms.cell[atoms.pbc], atol=1e-4):
            return "another cell"
        if colored and not {"Color", "Structure Type"} <= set(data.particles.keys()):
            return "no colours or labels"
    return None


def check_outputs(command: list[str], source: Path, folder: Path) -> dict[str, str | None]:
    """Write each kind of output with one command, and open it."""
    outputs = [Path(tempfile.mkdtemp(dir=folder)) / f"out{suffix}" for suffix in SUFFIXES]
    with contextlib.redirect_stdout(io.StringIO()):
        code = run_command([*command, str(source), *(f"--output={path}" for path in outputs)])
    title = f"{' '.join(command)} {source.name}"
    if code:
        return {title: f"exit code {code}"}
    return {f"{title} -o {path.name}": difference(path, source, command[0] == "classify") for path in outputs}


def main() -> int:
    results = {name: difference(DATA / "dumps" / name, DATA / "dumps" / name) for name in LAMMPS_DUMPS}
    with tempfile.TemporaryDirectory() as folder:
        for name in sorted(set(commands.commands) - OTHER_COMMANDS):
            source = DATA / "dumps" / "flat.dump" if name == "hexatic" else sample("emb_shear")
            results |= check_outputs([name], Path(source), Path(folder))
        for name in OTHER_INPUTS:
            results |= check_outputs(["centrosymmetry" if "2d" in name else "classify"], DATA / name, Path(folder))
    failures = {title: cause for title, cause in results.items() if cause}
    for title, cause in failures.items():
        print(f"{title}: {cause}")
    print(f"OVITO opens {len(results) - len(failures)} of {len(results)} files with the right frames.")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
