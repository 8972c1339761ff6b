"""The whole command on a text dump beside an OVITO script, its growth with frames, and OVITO's view of its output."""

import tempfile
from pathlib import Path

import numpy as np
from common import Targets, in_new_process, race, show, snapshot, tiled, write_dump

from rlsanalysis import classify
from rlsanalysis.structures import COLORS

OVITO_SCRIPT = """
import sys
from ovito.io import import_file
from ovito.modifiers import CommonNeighborAnalysisModifier
pipeline = import_file(sys.argv[1])
pipeline.modifiers.append(CommonNeighborAnalysisModifier())
for data in pipeline.frames:
    print(data.attributes["CommonNeighborAnalysis.counts.FCC"] / data.particles.count)
"""
COMMAND = ("-m", "rlsanalysis", "classify")


def fraction_right_in_ovito(path: Path, labels: np.ndarray) -> float:
    from ovito.io import import_file

    particles = import_file(str(path), sort_particles=True).compute().particles
    colored = np.abs(particles.colors[...] - np.array(list(COLORS.values()))[labels]).max(axis=1) < 1e-3
    return float(np.mean(colored & (particles.structure_types[...] == labels)))


def main(folder: Path) -> None:
    targets = Targets()
    atoms = tiled("al_crystal_0.7", 300_000)
    path = write_dump(folder / "large.dump", atoms, 10)
    runs = {"rlsanalysis classify": (*COMMAND, path), "OVITO import and adaptive CNA": ("-c", OVITO_SCRIPT, path)}
    seconds = race({name: lambda run=run: in_new_process(*run)[0] for name, run in runs.items()}, 3)
    show("10 frames, start-up included", seconds, 10 * len(atoms))
    ours, theirs = seconds.values()
    targets.check("times as fast as OVITO", theirs / ours, at_least=1)

    atoms = tiled("al_crystal_0.7", 10_000)
    outputs = [word for suffix in ("npz", "csv", "dump") for word in ("-o", folder / f"out.{suffix}")]
    paths = {n: write_dump(folder / f"{n}.dump", atoms, n) for n in (1, 100, 1000)}
    in_new_process(*COMMAND, paths[1], *outputs)
    cost = {n: in_new_process(*COMMAND, path, *outputs) for n, path in paths.items()}
    per_frame = {n: (cost[n][0] - cost[1][0]) / (n - 1) for n in (100, 1000)}
    print(f"\nFrames of {len(atoms):,} atoms, with three outputs")
    for n in per_frame:
        print(f"  {n:5} frames: {per_frame[n] * 1e3:.1f} ms per frame, {cost[n][1] / 1e6:.0f} MB")
    targets.check("peak memory, 1000 over 100 frames", cost[1000][1] / cost[100][1], at_most=1.2)
    targets.check("time per frame, 1000 over 100 frames", per_frame[1000] / per_frame[100], at_most=1.2)

    print("\nOutputs opened in OVITO")
    atoms = snapshot("al_faults_0.9")
    atoms.rotate(20, "x", rotate_cell=True)
    atoms.write(folder / "rotated.traj")
    for name in ("out.dump", "out.xyz"):
        in_new_process(*COMMAND, folder / "rotated.traj", "-o", folder / name)
        fraction = fraction_right_in_ovito(folder / name, classify(atoms).labels)
        targets.check(f"fraction of {name} with the right structure type and colour", fraction, at_least=1)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
