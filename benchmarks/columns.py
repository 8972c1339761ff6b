"""Labels written beside a dump's own energies and velocities, by the command and by an OVITO script."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import Targets, in_new_process, race, show, tiled, write_dump

N_FRAMES = 10
KEPT = ("Velocity", "c_pe", "c_ke")
OVITO_SCRIPT = """
import sys
from ovito.io import export_file, import_file
from ovito.modifiers import CommonNeighborAnalysisModifier
pipeline = import_file(sys.argv[1])
pipeline.modifiers.append(CommonNeighborAnalysisModifier())
columns = ["Particle Identifier", "Particle Type", "Position.X", "Position.Y", "Position.Z", "Structure Type"]
columns += ["Color.R", "Color.G", "Color.B", "Velocity.X", "Velocity.Y", "Velocity.Z", "c_pe", "c_ke"]
export_file(pipeline, sys.argv[2], "lammps/dump", columns=columns, multiple_frames=True)
"""


def further_columns(n_atoms: int) -> dict[str, np.ndarray]:
    """Velocities and energies of the size that hot aluminium has."""
    rng = np.random.default_rng(0)
    vx, vy, vz = rng.normal(0, 4, (3, n_atoms))
    kinetic = 1.4e-3 * (vx**2 + vy**2 + vz**2)
    return {"vx": vx, "vy": vy, "vz": vz, "c_pe": rng.normal(-3.3, 0.05, n_atoms), "c_ke": kinetic}


def fraction_unchanged(source: Path, output: Path) -> float:
    """The least fraction of any kept property's values that OVITO reads alike from the last frames of both files."""
    from ovito.io import import_file

    before, after = (
        import_file(str(path), sort_particles=True).compute(N_FRAMES - 1).particles for path in (source, output)
    )
    return min(float(np.mean(before[name][...] == after[name][...])) for name in KEPT)


def main(folder: Path, n_atoms: int, rounds: int) -> None:
    atoms = tiled("al_crystal_0.7", n_atoms)
    source = folder / "run.dump"
    output = folder / "labelled.dump"
    write_dump(source, atoms, N_FRAMES, **further_columns(len(atoms)))
    command = ("-m", "rlsanalysis", "classify", source, "--keep-columns", "-o", output)
    runs = {
        "rlsanalysis classify --keep-columns": command,
        "OVITO import, adaptive CNA and export": ("-c", OVITO_SCRIPT, source, folder / "ovito.dump"),
    }
    seconds = race({name: lambda run=run: in_new_process(*run)[0] for name, run in runs.items()}, rounds)
    show(f"{N_FRAMES} frames, start-up included", seconds, N_FRAMES * len(atoms))
    targets = Targets()
    ours, theirs = seconds.values()
    targets.check("times as fast as OVITO", theirs / ours, at_least=1)
    targets.check("fraction of the kept values that are unchanged", fraction_unchanged(source, output), at_least=1)
    targets.exit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--atoms", type=int, default=300_000, help="The number of atoms in each frame.")
    parser.add_argument("--rounds", type=int, default=3, help="How often each program is timed.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), options.atoms, options.rounds)
